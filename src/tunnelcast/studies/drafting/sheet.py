"""The user's file as columns, in each shape that it could have: one sheet or many, long, wide or grouped."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tunnelcast.core.errors import InputError, listing
from tunnelcast.data.cells.labels import tidy
from tunnelcast.data.faults import Remarks
from tunnelcast.data.formats.delimited import delimited_grid
from tunnelcast.data.formats.grid import HEADER_SEARCH, MAX_FILE_BYTES, Grid
from tunnelcast.data.formats.lines import chunks, first_bytes, is_file
from tunnelcast.data.formats.text import read_bytes
from tunnelcast.data.formats.workbook import Workbook
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.tables.patterns import matching, split_pattern
from tunnelcast.data.tables.sources import WORKBOOK_MARKS
from tunnelcast.studies.drafting.block import MOST_ROWS, Block, Head, block_of, groups_of, stacked
from tunnelcast.studies.drafting.column import Column, Origin, column_of
from tunnelcast.studies.drafting.spelling import spelling_of
from tunnelcast.studies.drafting.wide import as_long, legend_of

MOST_COLUMNS = 40
MOST_FILES = 200
LONG = 10_000_000  # bytes
GROUP = "group"


@dataclass(frozen=True)
class Sheet:
    """Columns of equal length, with the [data] `keys` that give them and the `doubts` about those.

    A wide table has a row for each reading here. `marks` are all the marks and colours in its cells.
    """

    columns: list[Column]
    keys: dict[str, Any] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    marks: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return len(self.columns[0].texts)

    def of_kind(self, *kinds: str) -> list[Column]:
        return [column for column in self.columns if column.kind in kinds]

    def made_from(self, origin: Origin) -> Column | None:
        """The column that holds the names of the sheets or groups, or a part of a wide table."""
        return next((column for column in self.columns if column.origin == origin), None)


def open_sheets(path: Path, wide: bool) -> Iterator[Sheet]:
    """The file's shapes, the most complete first. `wide` allows a column per inspection."""
    remarks = Remarks()
    first, *others = _files(path)
    grids = _grids(first, remarks)
    warnings = [str(message.finding) for message in remarks.warnings]
    blocks = {name: block for name, grid in grids.items() if len((block := block_of(grid)).cells)}
    blocks = _continued(blocks, others)
    if not blocks:
        raise InputError(f"{path.name}: no column has a header with values under it. Name a file that does.")
    fullest = max(blocks, key=lambda name: np.count_nonzero(blocks[name].cells != ""))
    long = {name: (as_long(block) if wide else None) or block for name, block in blocks.items()}
    delimiter = grids[fullest].delimiter

    alike = {name: own for name, own in long.items() if own.names == long[fullest].names}
    if len(alike) > 1:
        sheet = _sheet(stacked(alike, Head("sheet", origin="sheets")), delimiter)
        yield replace(sheet, keys={"sheets": "all"} | sheet.keys)

    keys = {"sheet": fullest} if len(grids) > 1 else {}
    if len(blocks) > 1:
        warnings.append(f"Only the sheet '{fullest}' is read, the fullest of {listing(blocks, most=4)}.")
    if len(groups := groups_of(blocks[fullest])) > 1:
        sheet = _sheet(stacked(groups, Head(GROUP, origin="groups")), delimiter)
        yield Sheet(sheet.columns, keys | {"groups": GROUP} | sheet.keys, (*warnings, *sheet.doubts))
    sheet = _sheet(long[fullest], delimiter)
    if sheet.columns:
        yield replace(sheet, keys=keys | sheet.keys, doubts=(*warnings, *sheet.doubts))


def _files(path: Path) -> list[Path]:
    """The file, or those that it matches as a pattern."""
    if not split_pattern(path)[1]:
        return [path]
    found = list(matching(path).values())
    return [file for file in found if file.stat().st_size] or found


def _continued(blocks: dict[str, Block], files: list[Path]) -> dict[str, Block]:
    """With the rows of later files under the same headers, as far as a draft looks."""
    blocks = dict(blocks)
    for file in files[:MOST_FILES]:
        if all(len(block.cells) >= MOST_ROWS for block in blocks.values()):
            break
        with suppress(InputError):  # The draft is tried on them all, which will say what is wrong.
            for name, grid in _grids(file, Remarks()).items():
                if name in blocks and (later := block_of(grid)).names == blocks[name].names:
                    cells = np.concatenate([blocks[name].cells, later.cells])[:MOST_ROWS]
                    blocks[name] = replace(blocks[name], cells=cells, fills=None)
    return blocks


def _content(path: Path) -> bytes:
    """Of long text, only the first lines: a draft looks no further."""
    if is_file(path) and path.stat().st_size > LONG and not first_bytes(path).startswith(WORKBOOK_MARKS):
        lines = next(chunks(path, LONG)).split(b"\n", MOST_ROWS + 2 * HEADER_SEARCH)[:-1]
        closed = np.flatnonzero(np.cumsum([line.count(b'"') for line in lines]) % 2 == 0)  # A cell may span lines.
        return b"\n".join(lines[: closed.max(initial=0) + 1])
    return read_bytes(path, MAX_FILE_BYTES)


def _grids(path: Path, remarks: Remarks) -> dict[str, Grid]:
    content = _content(path)
    if content.startswith(WORKBOOK_MARKS):
        book = Workbook(content, path.name)
        grids = {name: book.grid(name) for name in book.visible}
    else:
        grids = {"": delimited_grid(content, path.name, DataSpec(), lambda row: 0, remarks)}
    filled = {name: grid for name, grid in grids.items() if (grid.cells != "").any()}
    if not filled:
        raise InputError(f"{path.name}: there are no data. Name a file that holds the table.")
    return filled


def _sheet(block: Block, delimiter: str | None) -> Sheet:
    if not len(block.cells):
        return Sheet([])
    spelling = spelling_of(list(block.cells.T), delimiter)
    uses = Counter(tidy(name) for name, head in zip(block.names, block.heads, strict=True) if head.origin == "file")
    columns: list[Column] = []
    marks: list[str] = []
    for name, head, cells in zip(block.names, block.heads, block.cells.T, strict=True):
        is_repeat = head.origin == "file" and uses[tidy(name)] > 1
        if not name or (is_repeat and not head.letter) or (head.origin == "file" and len(columns) >= MOST_COLUMNS):
            continue
        column = column_of(name, cells, spelling.decimal, spelling.date_order, head.unit)
        column = replace(column, origin=head.origin, letter=head.letter if is_repeat else "")
        if column.is_part:
            column = replace(column, kind="text")
        elif head.origin in ("marks", "fills"):
            marks += column.labels
            column = replace(column, legend=legend_of(column.labels, block.notes))
        if column.labels and head.origin != "fills":
            columns.append(column)
    shape = {"wide": True} if any(head.origin == "cells" for head in block.heads) else {}
    return Sheet(columns, shape | spelling.keys, spelling.doubts, tuple(dict.fromkeys(marks)))
