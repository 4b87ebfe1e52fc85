"""Tables as an xlsx workbook or CSV files, with every row and the unrounded numbers."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import xlsxwriter

from tunnelcast.core.errors import InputError
from tunnelcast.core.files import write_atomically
from tunnelcast.reports.content import Block, Cell, Table, printable, walk
from tunnelcast.reports.render.grid import as_cell

type Entry = str | float | None

_NUMBER = re.compile(r"[+−-]?\d[\d,]*(\.\d+)?(e[+-]?\d+)?")
_PARTS = ("estimate", "lower", "upper")
_LONGEST_SHEET_NAME = 31
_LONGEST_FILE_NAME = 60


def write_tables(blocks: Sequence[Block], path: Path) -> list[Path]:
    """Write every table, and return the files written.

    A name ending .xlsx gets a sheet for each table, and a folder a CSV file for each. A name ending
    .csv holds a lone table; several go beside it, as NAME-TITLE.csv.
    """
    suffix = "" if path.is_dir() else path.suffix.lower()
    if suffix not in (".xlsx", ".csv", ""):
        raise InputError(
            f"{path}: tables are written as xlsx or CSV. End the name with .xlsx or .csv, or name a folder."
        )
    titles, tables = _titled_tables(blocks)
    if not tables:
        raise InputError(f"{path}: there is no table to write. Choose results that include one.")
    if suffix == ".xlsx":
        write_atomically(path, _workbook(titles, tables))
        return [path]

    slugs = _distinct((re.sub(r"\W+", "-", title.lower()).strip("-") for title in titles), _LONGEST_FILE_NAME)
    if not suffix:
        paths = [path / f"{slug}.csv" for slug in slugs]
    else:
        paths = [path] if len(tables) == 1 else [path.with_stem(f"{path.stem}-{slug}") for slug in slugs]
    for target, table in zip(paths, tables, strict=True):
        write_atomically(target, _csv(table))
    return paths


def _titled_tables(blocks: Sequence[Block]) -> tuple[list[str], list[Table]]:
    """A title that repeats is put after that of its outermost section."""
    found = [(under, block) for under, block in walk(blocks) if isinstance(block, Table)]
    uses = Counter(table.title for _, table in found)
    titles = [" ".join([*under[:1], table.title]) if uses[table.title] > 1 else table.title for under, table in found]
    return [printable(title) for title in titles], [table for _, table in found]


def _distinct(names: Iterable[str], longest: int) -> list[str]:
    taken: dict[str, str] = {}
    for name in names:
        stem = name[:longest].strip("' ") or "table"
        choice, copy = stem, 1
        while choice.casefold() in taken:
            copy += 1
            choice = f"{stem[: longest - len(str(copy)) - 1]}-{copy}"
        taken[choice.casefold()] = choice
    return list(taken.values())


def _rows(table: Table) -> list[tuple[Entry, ...]]:
    """The header and the rows."""
    columns = [
        column
        for name, *cells in zip(table.header, *table.rows, strict=True)
        for column in _columns(printable(name), [as_cell(cell) for cell in cells])
    ]
    return list(zip(*columns, strict=True))


def _columns(name: str, cells: Sequence[Cell]) -> Iterator[list[Entry]]:
    """The text as shown, unless it is a bare number, and then a column for each of the values."""
    count = max((len(cell.values) for cell in cells), default=0)
    if count == 1 and all(not cell.text or (cell.values and _NUMBER.fullmatch(cell.text)) for cell in cells):
        yield [name, *(_value(cell, 0) for cell in cells)]
        return
    yield [name, *(cell.text for cell in cells)]
    for index, part in enumerate(("value",) if count == 1 else _PARTS[:count]):
        yield [f"{name} ({part})", *(_value(cell, index) for cell in cells)]


def _value(cell: Cell, index: int) -> float | None:
    value = cell.values[index] if index < len(cell.values) else None
    return float(value) if value is not None and math.isfinite(value) else None


def _csv(table: Table) -> bytes:
    """With a byte-order mark, without which Excel misreads Chinese."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in _rows(table))
    return text.getvalue().encode("utf-8-sig")


def _inert(entry: Entry) -> Entry:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    if isinstance(entry, str) and re.match(r"\s*[=+@-].", entry, re.S) and not _NUMBER.fullmatch(entry):
        return f"'{entry}"
    return entry


def _workbook(titles: Sequence[str], tables: Sequence[Table]) -> bytes:
    content = io.BytesIO()
    names = _distinct((re.sub(r"[\[\]:*?/\\\s]+", " ", title) for title in titles), _LONGEST_SHEET_NAME)
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#F1F4F7"})
        for name, title, table in zip(names, titles, tables, strict=True):
            sheet = book.add_worksheet(name)
            for row, entries in enumerate(_rows(table)):
                for column, entry in enumerate(entries):
                    if isinstance(entry, float):
                        sheet.write_number(row, column, entry)
                    elif entry:
                        sheet.write_string(row, column, entry, None if row else heading)
            if table.note or name != title:
                sheet.write_comment(0, 0, f"{title}\n{printable(table.note)}".strip(), {"x_scale": 3, "y_scale": 2})
            sheet.freeze_panes(1, 0)
            sheet.autofit(400)
    return content.getvalue()
