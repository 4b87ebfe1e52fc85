"""The user's file as columns, in each shape that it could have: one sheet or many, long, wide or grouped."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tunnelcast.core.errors import InputError, listing
from tunnelcast.data.cells.chainage import parse_chainage
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.units import known_unit
from tunnelcast.data.faults import Remarks
from tunnelcast.data.formats.delimited import delimited_grid
from tunnelcast.data.formats.grid import MAX_FILE_BYTES, Cell, Grid, as_text, column_letter
from tunnelcast.data.formats.text import read_bytes
from tunnelcast.data.formats.workbook import Workbook
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.tables.body import SUMMARY
from tunnelcast.data.tables.headers import header_age, likely_header
from tunnelcast.data.tables.sources import WORKBOOK_MARKS
from tunnelcast.studies.drafting.column import Column, column_of, parse_cell
from tunnelcast.studies.drafting.spelling import spelling_of

MOST_ROWS = 30_000
MOST_COLUMNS = 40
GROUP = "group"


@dataclass(frozen=True)
class Sheet:
    """Columns of equal length, with the [data] `keys` that give them and the `doubts` about those.

    A wide table's `ages` are its headers, and its `readings` the cells under them.
    """

    columns: list[Column]
    keys: dict[str, Any] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    ages: Column | None = None
    readings: np.ndarray | None = None  # (row, age)

    @property
    def rows(self) -> int:
        return len(self.columns[0].texts)

    def of_kind(self, *kinds: str) -> list[Column]:
        return [column for column in self.columns if column.kind in kinds]

    def made_from(self, origin: str) -> Column | None:
        """The column that holds the names of the sheets, or of the groups."""
        return next((column for column in self.columns if column.origin == origin), None)


@dataclass(frozen=True)
class Block:
    """The cells under a header. `upper` has the name over each column, where the header has two rows."""

    headers: list[Cell]
    upper: list[str]
    cells: np.ndarray
    units: list[str | None]

    @property
    def names(self) -> list[str]:
        """What a study calls each column: `P2 / Total` where `Total` alone would not do."""
        lower = [as_text(header) for header in self.headers]
        uses = Counter(lower)
        pairs = zip(self.upper, lower, strict=True)
        return [f"{up} / {low}" if up and low and uses[low] > 1 else low for up, low in pairs]


def open_sheets(path: Path, wide: bool) -> Iterator[Sheet]:
    """The file's shapes, the most complete first. `wide` allows a column per inspection."""
    remarks = Remarks()
    grids = _grids(path, remarks)
    warnings = [str(message.finding) for message in remarks.warnings]
    blocks = {name: block for name, grid in grids.items() if len((block := _block(grid)).cells)}
    if not blocks:
        raise InputError(f"{path.name}: no column has a header with values under it. Name a file that does.")
    fullest = max(blocks, key=lambda name: np.count_nonzero(blocks[name].cells != ""))
    block, delimiter = blocks[fullest], grids[fullest].delimiter

    alike = {name: own for name, own in blocks.items() if own.names == block.names}
    if len(alike) > 1:
        sheet = _sheet(_stacked(alike, "sheet"), delimiter, wide)
        keys = {"sheets": "all"} | sheet.keys
        yield replace(sheet, columns=_first_made_from(sheet, "sheets"), keys=keys)

    keys = {"sheet": fullest} if len(grids) > 1 else {}
    if len(blocks) > 1:
        warnings.append(f"Only the sheet '{fullest}' is read, the fullest of {listing(blocks, most=4)}.")
    if len(groups := _groups(block)) > 1:
        sheet = _sheet(_stacked(groups, GROUP), delimiter, wide=False)
        grouped = keys | {"groups": GROUP} | sheet.keys
        yield Sheet(_first_made_from(sheet, "groups"), grouped, (*warnings, *sheet.doubts))
    sheet = _sheet(block, delimiter, wide)
    if sheet.columns:
        yield replace(sheet, keys=keys | sheet.keys, doubts=(*warnings, *sheet.doubts))


def _grids(path: Path, remarks: Remarks) -> dict[str, Grid]:
    content = read_bytes(path, MAX_FILE_BYTES)
    if content.startswith(WORKBOOK_MARKS):
        book = Workbook(content, path.name)
        grids = {name: book.grid(name) for name in book.visible}
    else:
        grids = {"": delimited_grid(content, path.name, DataSpec(), lambda row: 0, remarks)}
    filled = {name: grid for name, grid in grids.items() if (grid.cells != "").any()}
    if not filled:
        raise InputError(f"{path.name}: there are no data. Name a file that holds the table.")
    return filled


def _block(grid: Grid) -> Block:
    top = likely_header(grid)
    lower = list(grid.cells[top])
    if _is_no_header(grid.cells[top:]):
        letters: list[Cell] = [column_letter(grid.first_column + index) for index in range(len(lower))]
        return Block(letters, [""] * len(lower), grid.cells[top : top + MOST_ROWS], [None] * len(lower))
    above = [as_text(cell) for cell in grid.cells[top - 1]] if top else [""] * len(lower)
    upper, current = [], ""
    for name, header in zip(above, lower, strict=True):
        shared = header == "" or name == as_text(header)
        current = "" if shared else name or current
        upper.append(current)
    headers = [name if header == "" and top else header for name, header in zip(above, lower, strict=True)]

    rows = [row for row in grid.cells[top + 1 : top + 1 + MOST_ROWS] if _holds_data(row, lower)]
    units: list[str | None] = [None] * len(lower)
    if rows and _is_units_row(rows[0]):
        units = [known_unit(as_text(cell)) for cell in rows.pop(0)]
    while len(rows) > 1 and np.count_nonzero(rows[-1] != "") == 1 < np.count_nonzero(rows[0] != ""):
        rows.pop()  # A note under the table.
    return Block(headers, upper, np.array(rows, object).reshape(-1, len(lower)), units)


def _is_no_header(cells: np.ndarray) -> bool:
    """Whether the first row holds values, and no text but labels that recur below it."""
    valued = [parse_cell(cell, ".", "day-first")[0] != "text" for cell in cells[0]]
    recurs = (cells[1:MOST_ROWS] == cells[0]).any(axis=0)
    return any(valued) and bool((recurs | valued).all())


def _holds_data(row: np.ndarray, headers: list[Cell]) -> bool:
    first = next((cell for cell in row if cell != ""), None)
    if first is None or list(row) == headers:
        return False
    return not (isinstance(first, str) and SUMMARY.fullmatch(fold(first).rstrip(".:")))


def _is_units_row(row: np.ndarray) -> bool:
    texts = [as_text(cell) for cell in row]
    return any(map(known_unit, texts)) and not any(letter.isdigit() for text in texts for letter in text)


def _groups(block: Block) -> dict[str, Block]:
    """A block for each name in the upper header, if the same columns stand under all."""
    shared = [index for index, name in enumerate(block.upper) if not name]
    groups = {}
    for name in dict.fromkeys(filter(None, block.upper)):
        own = [index for index, other in enumerate(block.upper) if other == name]
        filled = (block.cells[:, own] != "").any(axis=1)
        kept = shared + own
        headers, units = [block.headers[i] for i in kept], [block.units[i] for i in kept]
        groups[name] = Block(headers, [""] * len(kept), block.cells[filled][:, kept], units)
    return groups if len({tuple(group.headers) for group in groups.values()}) == 1 else {}


def _stacked(blocks: dict[str, Block], header: str) -> Block:
    """Like blocks end to end, behind a column of their names."""
    first = next(iter(blocks.values()))
    names = np.concatenate([np.full(len(block.cells), name, object) for name, block in blocks.items()])
    cells = np.column_stack([names, np.concatenate([block.cells for block in blocks.values()])])
    return Block([header, *first.headers], ["", *first.upper], cells[:MOST_ROWS], [None, *first.units])


def _first_made_from(sheet: Sheet, origin: Literal["sheets", "groups"]) -> list[Column]:
    return [replace(sheet.columns[0], kind="text", origin=origin), *sheet.columns[1:]]


def _age_in(header: Cell) -> Cell | None:
    return header if parse_chainage(header) is not None else header_age(header)


def _sheet(block: Block, delimiter: str | None, wide: bool) -> Sheet:
    headed = {i: age for i, header in enumerate(block.headers) if wide and (age := _age_in(header)) is not None}
    ages = headed if len(headed) > 1 else {}
    age_cells = np.array(list(ages.values()), object)
    spelling = spelling_of([age_cells, *block.cells.T], delimiter)

    def column(header: str, cells: np.ndarray, unit: str | None = None) -> Column:
        return column_of(header, cells, spelling.decimal, spelling.date_order, unit)

    columns: dict[str, Column] = {}
    for index, name in enumerate(block.names):
        if name and name not in columns and index not in ages and len(columns) < MOST_COLUMNS:
            own = column(name, block.cells[:, index], block.units[index])
            columns |= {name: own} if own.labels else {}
    sheet = Sheet(list(columns.values()), spelling.keys, spelling.doubts)
    if not ages:
        return sheet
    readings = np.column_stack([column("", block.cells[:, index]).values for index in ages])
    return replace(sheet, ages=column("", age_cells), readings=readings)
