"""The cells under a header, before anything is known of what they hold."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.units import is_unit, known_unit
from tunnelcast.data.formats.grid import Cell, Grid, as_text, column_letter
from tunnelcast.data.tables.body import SUMMARY
from tunnelcast.data.tables.headers import likely_header
from tunnelcast.studies.drafting.column import Origin, parse_cell

MOST_ROWS = 30_000


@dataclass(frozen=True)
class Head:
    """What stands over one column. `upper` is the name above the header, where the header has two rows."""

    header: Cell
    upper: str = ""
    unit: str | None = None
    letter: str = ""
    origin: Origin = "file"


@dataclass(frozen=True)
class Block:
    """`fills` has each cell's colour, if any has one. `notes` are the texts above and below the table."""

    heads: list[Head]
    cells: np.ndarray
    fills: np.ndarray | None = None
    notes: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """What a study calls each column: `P2 / Total` where `Total` alone would not do."""
        lower = [as_text(head.header) for head in self.heads]
        uses = Counter(lower)
        pairs = zip((head.upper for head in self.heads), lower, strict=True)
        return [f"{up} / {low}" if up and low and uses[low] > 1 else low for up, low in pairs]


def block_of(grid: Grid) -> Block:
    top = likely_header(grid)
    lower = list(grid.cells[top])
    letters = [column_letter(grid.first_column + index) for index in range(len(lower))]
    if _is_no_header(grid.cells[top:]):
        return Block([Head(letter) for letter in letters], grid.cells[top : top + MOST_ROWS])
    above = [as_text(cell) for cell in grid.cells[top - 1]] if top else [""] * len(lower)
    heads, current = [], ""
    for name, header, letter in zip(above, lower, letters, strict=True):
        shared = header == "" or name == as_text(header)
        current = "" if shared else name or current
        heads.append(Head(name if header == "" else header, current, letter=letter))

    cells = grid.cells[: top + 1 + MOST_ROWS]
    rows = [row for row in range(top + 1, len(cells)) if _holds_data(cells[row], lower)]
    if rows and _is_units_row(cells[rows[0]]):
        units = [known_unit(as_text(cell)) for cell in cells[rows.pop(0)]]
        heads = [replace(head, unit=unit) for head, unit in zip(heads, units, strict=True)]
    outside = list(range(top))
    while len(rows) > 1 and np.count_nonzero(cells[rows[-1]] != "") == 1 < np.count_nonzero(cells[rows[0]] != ""):
        outside.append(rows.pop())
    notes = tuple(filter(None, map(as_text, cells[outside].flat)))
    return Block(heads, cells[rows], None if grid.fills is None else grid.fills[rows], notes)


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
    return any(map(is_unit, texts)) and not any(text[:1].isdigit() or _is_label(text) for text in texts)


def _is_label(text: str) -> bool:
    """As `K1+200` or `P3` is, and `kN/m2` is not."""
    return any(map(str.isdigit, text)) and not is_unit(text)


def groups_of(block: Block) -> dict[str, Block]:
    """A block for each name in the upper header, if the same columns stand under all."""
    shared = [index for index, head in enumerate(block.heads) if not head.upper]
    groups = {}
    for name in dict.fromkeys(head.upper for head in block.heads if head.upper):
        own = [index for index, head in enumerate(block.heads) if head.upper == name]
        filled = (block.cells[:, own] != "").any(axis=1)
        heads = [Head(block.heads[index].header, unit=block.heads[index].unit) for index in shared + own]
        groups[name] = Block(heads, block.cells[filled][:, shared + own])
    return groups if len({tuple(group.names) for group in groups.values()}) == 1 else {}


def stacked(blocks: dict[str, Block], head: Head) -> Block:
    """Like blocks end to end, behind a column of their names."""
    first = next(iter(blocks.values()))
    names = np.concatenate([np.full(len(block.cells), name, object) for name, block in blocks.items()])
    cells = np.column_stack([names, np.concatenate([block.cells for block in blocks.values()])])
    notes = tuple(note for block in blocks.values() for note in block.notes)
    return Block([head, *first.heads], cells[:MOST_ROWS], notes=notes)
