"""Events in a wide table, where a mark beside a reading or the fill of its cell tells of them."""

import re

import numpy as np

from tunnelcast.core.errors import listing
from tunnelcast.core.findings import Code
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.numerals import is_missing, plain_digits, split_unit
from tunnelcast.data.cells.units import known_unit, same_unit
from tunnelcast.data.faults import Remarks, at_rows, quoted
from tunnelcast.data.formats.grid import Cell, distinct
from tunnelcast.data.spec import DataSpec, Events

_COLOUR = re.compile(r"#(?:[0-9a-f]{2})?([0-9a-f]{6})")
_AROUND_A_MARK = " ;:/()[]"


def split_marks(
    cells: np.ndarray, rows: np.ndarray, name: str, spec: DataSpec, findings: Remarks
) -> tuple[np.ndarray, np.ndarray]:
    """The readings without their marks; and the marks. `18 C`, `18(C)`, `C18` and `C` all have the mark C."""
    words = [word for _, own in spec.events for word in own if word and not _COLOUR.fullmatch(fold(word))]
    codes, found = distinct(cells)
    split = [_split(cell, sorted(words, key=len, reverse=True)) for cell in found]
    readings, marks = (np.array([pair[side] for pair in split], object) for side in (0, 1))
    strange = np.array([_unlisted_mark(cell, spec) for cell in readings], object)
    if (is_strange := strange != "").any():
        first = strange[is_strange][0]
        findings.fault(
            at_rows(name, rows[is_strange[codes]]),
            f"the mark {listing(map(quoted, dict.fromkeys(strange[is_strange])))} beside a reading is not known. In "
            f'[data], list what each means, as in events = {{ replaced = ["{first}"], broken = ["…"], none = ["…"] }}.',
        )
        readings[is_strange] = ""
    return readings[codes], marks[codes]


def _split(cell: Cell, words: list[str]) -> tuple[Cell, str]:
    if not isinstance(cell, str):
        return cell, ""
    text = plain_digits(cell).strip(_AROUND_A_MARK)
    for word in words:
        mark = re.escape(plain_digits(word).strip(_AROUND_A_MARK) or word)
        # A mark is a whole word, or a whole number: the C of "Cracked" is none, nor the 1 of "21".
        joined = r"[\d.,]" if word[0].isdigit() else r"[^\W\d]"
        leading = "" if word in ("-", "+") else rf"|^{mark}(?!{joined})"  # There it is a sign.
        rest, count = re.subn(rf"(?<!{joined}){mark}${leading}", "", text, count=1, flags=re.IGNORECASE)
        rest = rest.rstrip(", ").strip(_AROUND_A_MARK)
        if count and (rest or not word[0].isdigit()) and not is_missing(cell):
            return rest, word
    return cell, ""


def _unlisted_mark(cell: Cell, spec: DataSpec) -> str:
    """Words after a number that are no unit. The `+` of `25+` is a bound."""
    split = split_unit(cell) if isinstance(cell, str) else None
    mark = split[1].strip(_AROUND_A_MARK) if split else ""
    is_unit = known_unit(mark) is not None or same_unit(mark, spec.units.get("reading", ""))
    return "" if is_unit or mark == "+" else mark


def fill_words(fills: np.ndarray, rows: np.ndarray, name: str, events: Events, findings: Remarks) -> np.ndarray:
    """The study's word for each cell's fill, or a blank. `fills` is by (item, age), and `rows` by item."""
    listed = {
        f"#{match[1].upper()}": word for _, own in events for word in own if (match := _COLOUR.fullmatch(fold(word)))
    }
    # A colour that runs along a whole row or column is a band, and marks no cell.
    is_band = (fills == fills[:, :1]).all(axis=1, keepdims=True) | (fills == fills[:1]).all(axis=0)
    unlisted = ~np.isin(fills, ["", *listed])
    bands = set(fills[unlisted & is_band]) - set(fills[unlisted & ~is_band])
    unlisted &= ~np.isin(fills, list(bands))
    if unlisted.any():
        colours, place = list(dict.fromkeys(fills[unlisted])), at_rows(name, rows[unlisted.any(axis=1)])
        text = f"readings are filled with {listing(colours)}, which events does not list."
        remedy = (
            f'In [data], say what each means, as in events = {{ replaced = ["{colours[0]}"] }}, or list it under none.'
        )
        if listed:
            findings.fault(place, f"{text} {remedy}")
        else:
            findings.warn(place, f"{text} No change was read there.", remedy, Code.OTHER)
    elif listed and (fills == "").all():
        findings.warn(
            name,
            "events lists colours, but no reading has a fill.",
            "If some do, give the table as xlsx, xls or ods, with colours that are not conditional formats.",
        )
    return np.array([listed.get(fill, "") for fill in fills.ravel()], object)
