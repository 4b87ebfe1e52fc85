"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from tunnelcast.core.errors import InputError
from tunnelcast.data.cells.numerals import split_unit
from tunnelcast.data.faults import Remarks, at_rows
from tunnelcast.data.formats.grid import HEADER_SEARCH, MAX_COLUMNS, Cell, Grid, check_size
from tunnelcast.data.formats.text import decode, guess_encoding
from tunnelcast.data.spec import DataSpec

type Score = Callable[[Sequence[Cell]], int]

_SEP_LINE = re.compile(r'"?sep=([^"\w\n])"?[ ,;\t]*\n', re.IGNORECASE)
_QUOTED_WITH_ESCAPES = re.compile(r'"(?:[^"\\]|\\.)*+"', re.DOTALL)


def delimited_grid(content: bytes, name: str, spec: DataSpec, score: Score, findings: Remarks) -> Grid:
    """Split text into cells, by the delimiter under which `score` finds the best header."""
    check_size(name, max(content.count(b"\n"), content.count(b"\r")), 1)
    text = _text(content, name, spec, findings)
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text[:200], re.IGNORECASE):
        raise InputError(f"{name}: this is a web page or XML. Open it in a spreadsheet; save as xlsx or CSV.")
    if declared := _SEP_LINE.match(text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text[:200_000], spec.delimiter, score)
    is_spaced = delimiter == " "
    if not declared and delimiter in " ," and _is_aligned(text[:200_000], delimiter, score):
        text, delimiter, is_spaced = _with_tabs(text), "\t", True
    check_size(name, 1, _longest_line(text, delimiter))
    check_size(name, text.count(delimiter) // 100, 100)

    if _has_escaped_quotes(text, delimiter):
        text = _QUOTED_WITH_ESCAPES.sub(lambda cell: re.sub(r'\\(["\\])', _unescaped, cell[0]), text)

    flat: list[str] = []
    lengths: list[int] = []
    try:
        for row in _rows(text, delimiter):
            flat += row
            lengths.append(len(row))
    except csv.Error:
        raise InputError(
            f"{name}, row {len(lengths) + 1}: a quotation mark is unmatched, or a cell is too long. "
            "Remove the stray mark, or save the file again from a spreadsheet."
        ) from None
    widths = np.array(lengths, int)
    width = int(widths.max(initial=0))
    check_size(name, len(widths), width)
    cells = np.full((len(widths), width), "", object)
    cells[np.arange(width) < widths[:, None]] = np.array(flat, object)
    if len(widths) < text.count("\n") + (not text.endswith("\n")):
        _refuse_swallowed_rows(cells, name, delimiter)
    if is_spaced and len(widths):
        _refuse_slipped_rows(widths, cells, name, score)
    return Grid(name, cells, delimiter=delimiter, widths=widths)


def _text(content: bytes, name: str, spec: DataSpec, findings: Remarks) -> str:
    text = decode(content, name, spec.encoding)
    if text is None:
        encoding = guess_encoding(content, name, spec.headers)
        text = decode(content, name, encoding) or ""
        word = re.search(r"\w{0,12}[^\x00-\x7f]\w{0,12}", text)
        findings.warn(
            name,
            f"not UTF-8, so read as {encoding}, which gives '{word[0] if word else ''}'. "
            f'If that is right, add encoding = "{encoding}" to [data]; if not, name the right code page.',
        )
    return text


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    lines = io.StringIO(text)
    padded = map(str.strip, lines) if delimiter == " " else lines
    return csv.reader(padded, delimiter=delimiter, skipinitialspace=True, strict=True)


def _has_escaped_quotes(text: str, delimiter: str) -> bool:
    """Whether quotation marks in cells are written with a backslash, and not doubled. A path may end in one too."""
    if '\\"' not in text:
        return False
    try:
        return any("\\" in cell and cell.endswith('"') for row in _rows(text, delimiter) for cell in row)
    except csv.Error:
        return True


def _unescaped(escape: re.Match[str]) -> str:
    return '""' if escape[1] == '"' else escape[1]


def _longest_line(text: str, delimiter: str) -> int:
    """The most cells in any very long line, found without splitting it into cells."""
    lines = re.finditer(rf"^.{{{MAX_COLUMNS},}}", text, re.MULTILINE)
    return max((text.count(delimiter, *line.span()) for line in lines), default=0)


def _delimiter(head: str, preferred: str | None, score: Score) -> str:
    def merit(delimiter: str) -> tuple[int, bool, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(islice(_rows(head, delimiter), HEADER_SEARCH))
        even = Counter(len(row) for row in rows if len(row) > 1 and delimiter != " ")
        best = max((score(row[:MAX_COLUMNS]) for row in rows), default=0)
        return best, delimiter == preferred, max(even.values(), default=0)

    best = max([*filter(None, [preferred]), "\t", ";", "|", ",", " "], key=merit)
    return best if best == preferred or best in head else ","


def _is_aligned(head: str, delimiter: str, score: Score) -> bool:
    """Whether runs of spaces part the columns, so that a single space may stand within a header or a date."""

    def best(text: str, mark: str) -> int:
        return max((score(line.split(mark)[:MAX_COLUMNS]) for line in text.split("\n")[:HEADER_SEARCH]), default=0)

    tabbed = _with_tabs(head)
    widths = Counter(line.count("\t") for line in tabbed.split("\n")[:HEADER_SEARCH] if line)
    if not widths or widths.most_common(1)[0][0] == 0 or '"' in head:
        return False
    spaces = Counter(len(line.split()) - 1 for line in head.split("\n")[:HEADER_SEARCH] if line.strip())
    has_spaces_within = delimiter == " " and spaces != widths and len(widths) <= len(spaces)
    return best(tabbed, "\t") + has_spaces_within > best(head, delimiter)


def _with_tabs(text: str) -> str:
    return "\n".join(re.sub(r"[ \t]{2,}", "\t", line.strip()) for line in text.split("\n"))


def _refuse_slipped_rows(widths: np.ndarray, cells: np.ndarray, name: str, score: Score) -> None:
    """Between spaces, a blank cell cannot be seen, and the cells after it would slip into the wrong columns."""
    scores = [score(list(row)) for row in cells[:HEADER_SEARCH]]
    top = scores.index(max(scores)) if scores else 0
    rows = np.flatnonzero((widths > 1) & (widths < widths[top]))
    # Rows without a number are titles, units or notes.
    short = np.array([row for row in rows if row > top and any(map(split_unit, cells[row]))], int)
    # A row that ends in a number, where whole rows have only words beyond, lacks just those words.
    whole = cells[top + 1 :][widths[top + 1 :] >= widths[top]][:HEADER_SEARCH]
    numbered = [column for column in range(widths[top]) if any(map(split_unit, whole[:, column]))]
    if numbered:
        is_complete = [widths[row] == numbered[-1] + 1 and bool(split_unit(cells[row, numbered[-1]])) for row in short]
        short = short[~np.array(is_complete, bool)]
    if any(scores) and len(short):
        raise InputError(
            f"{at_rows(name, short + 1)}: fewer cells than the header has, and spaces cannot show which is blank. "
            "Write - in each blank cell, or save the table with commas or tabs."
        )


def _refuse_swallowed_rows(cells: np.ndarray, name: str, delimiter: str) -> None:
    """Two stray quotation marks, such as ditto marks, turn the rows between them into one cell."""
    width = cells.shape[1]
    for index, cell in enumerate(cells.flat):
        if "\n" in cell and cell.count(delimiter) >= max(width - 1, 2) * cell.count("\n"):
            raise InputError(
                f"{name}, row {index // width + 1}: a quotation mark joins this row to the next ones. "
                "Remove the stray mark, or the line break in that cell."
            )
