"""Numbers as people write them: either decimal mark, thousands separators, a unit alongside."""

import re
import unicodedata

from tunnelcast.data.cells.labels import fold, tidy
from tunnelcast.data.formats.grid import Cell

_MISSING = {"", "-", "--", "---", "–", "—", "——", "/", "?", ".", "n/a", "na", "n.a.", "#n/a", "nan", "nat"}
_MISSING |= {"null", "none", "<na>", "missing", "无"}
_MISSING |= {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"}  # a formula's errors
_MISSING |= {"#wert!", "#bezug!", "#zahl!", "#nv"}
_WITH_UNIT = re.compile(r"([-+]?[0-9.,][0-9.,' ]*+(?:[eE][-+]?[0-9]+)?) ?([^0-9]{0,20})")
_SPELLING = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_MARKS = str.maketrans({"−": "-", "–": "-", "’": "'", "٫": ".", "٬": "'"})


def is_missing(cell: Cell) -> bool:
    """Whether a cell is blank or says that there is no value."""
    return isinstance(cell, str) and not cell[-1:].isdigit() and fold(cell) in _MISSING


def plain_digits(text: str) -> str:
    """`text` with full-width and other scripts' digits as ASCII. Superscripts stay as they are."""
    if not text.isascii():
        text = re.sub(r"[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text).translate(_MARKS)
    return tidy(text)


def split_unit(text: str) -> tuple[str, str] | None:
    """The figure in `text` and the words after it, or None if it is not written as a number."""
    match = _WITH_UNIT.fullmatch(plain_digits(text))
    return (match[1].strip(), match[2]) if match else None


def parse_number(figure: str, decimal: str) -> float | None:
    """The value of `figure` where the decimal mark is `decimal`, or None if it has none."""
    match = _SPELLING[decimal].fullmatch(figure)
    if not match:
        return None
    return float((figure.replace(match[1], "") if match[1] else figure).replace(",", "."))


def decimal_shown(figure: str) -> str | None:
    """The decimal mark that `figure` proves: none for 12 or 1,234, a comma for 1,23 or 1.234.567."""
    point, comma = _SPELLING["."].fullmatch(figure), _SPELLING[","].fullmatch(figure)
    return None if bool(point) == bool(comma) else "." if point else ","
