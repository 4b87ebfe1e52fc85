"""A table as pages show it: the rows that fit, the alignment and the widths of its columns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from tunnelcast.reports.content import Cell, Table, printable

_QUANTITY = re.compile(r"[<>≤≥~±+−-]?\s?\d[\d,.]*(e[+-]?\d+)?(%?|%? .{0,28})")
_BLANKS = {"", "-", "–", "—"}


@dataclass(frozen=True)
class TextGrid:
    """Printable cells. The note says how many rows are left out; `numeric` columns align right."""

    title: str
    header: list[str]
    rows: list[list[Cell]]
    note: str
    numeric: list[bool]
    is_form: bool
    shares: Sequence[int] = ()


def as_cell(entry: str | Cell) -> Cell:
    """`entry` as a Cell with printable text."""
    cell = entry if isinstance(entry, Cell) else Cell(entry)
    return replace(cell, text=printable(cell.text))


def as_grid(table: Table) -> TextGrid:
    """The part of `table` that a page shows."""
    rows = [[as_cell(entry) for entry in row] for row in table.rows[: table.most]]
    hidden = len(table.rows) - len(rows)
    rest = f"{hidden:,} more {'row is' if hidden == 1 else 'rows are'} not shown." if hidden else ""
    columns = list(zip(map(Cell, table.header), *rows, strict=True))
    return TextGrid(
        title=printable(table.title),
        header=[printable(name) for name in table.header],
        rows=rows,
        note=printable(f"{rest} {table.note}".strip()),
        numeric=[
            _is_numeric(column[1:]) and (index > 0 or all(cell.values for cell in column[1:]))  # Others are labels.
            for index, column in enumerate(columns)
        ],
        is_form=table.is_form,
        shares=table.shares,
    )


def column_widths(grid: TextGrid, room: int, measure: Callable[[str], int], longest_word: int) -> list[int]:
    """Widths that keep words whole, so their sum exceeds `room` when the words cannot fit.

    Spare room goes first to keeping numbers on one line, then to other cells, then to the header.
    """
    columns = [[row[index].text for row in grid.rows] for index in range(len(grid.header))]
    widths = [
        min(longest_word, max(map(measure, " ".join([name, *column]).split()), default=1))
        for name, column in zip(grid.header, columns, strict=True)
    ]
    cells = [max(map(measure, column), default=0) for column in columns]
    numbers = [width if numeric else 0 for width, numeric in zip(cells, grid.numeric, strict=True)]
    for wanted in (numbers, cells, [measure(name) for name in grid.header]):
        while sum(widths) < room and (short := [i for i, width in enumerate(widths) if width < wanted[i]]):
            widths[min(short, key=widths.__getitem__)] += 1
    return widths


def _is_numeric(column: Sequence[Cell]) -> bool:
    filled = [cell for cell in column if cell.text not in _BLANKS]
    return bool(filled) and all(cell.values or _QUANTITY.fullmatch(cell.text) for cell in filled)
