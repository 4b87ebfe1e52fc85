"""A sheet's cells as they stand in the file, and the limits on its size."""

import hashlib
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError
from tunnelcast.data.cells.labels import tidy
from tunnelcast.data.formats.looks import DAY_ZERO_1900

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 400_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 20_000_000
HEADER_SEARCH = 100

UNCALCULATED = "#UNCALCULATED"

type Cell = str | int | float | datetime


class Percent(float):
    """The number that a cell shows before its percent sign."""

    @classmethod
    def of(cls, fraction: float) -> "Percent":
        return cls(f"{100 * fraction:.15g}")


@dataclass(frozen=True, eq=False)
class Folded:
    """Of a grid whose rows each stand for a run of a file's rows, which differ only in their plain numbers.

    By row of the grid: its own number among the `rows`, the first and the count of its run, and by role the run's
    numbers as `reduced` and its `last`. `owners` has the grid's row for each of the file's.
    """

    rows: np.ndarray
    firsts: np.ndarray
    counts: np.ndarray
    owners: np.ndarray
    reduced: dict[str, np.ndarray]
    last: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Grid:
    """A rectangle of cells, with "" for an empty one. Its top row is row `first_row` to the user, and its
    left column is the one of index `first_column`. Serial dates count from `day_zero`.

    Delimited text has a `delimiter` and the `widths` of its rows; a DataFrame knows its `header`.
    A sheet with coloured or struck-out cells has their `fills`, as in "#FFFF00" or "", and which are `struck`.
    """

    name: str
    cells: np.ndarray
    first_row: int = 1
    header: int | None = None
    delimiter: str | None = None
    widths: np.ndarray | None = None
    first_column: int = 0
    day_zero: datetime = DAY_ZERO_1900
    fills: np.ndarray | None = None
    struck: np.ndarray | None = None
    folded: Folded | None = None

    @property
    def rows(self) -> np.ndarray:
        """The number of each row, to the user."""
        return np.arange(len(self.cells)) + self.first_row if self.folded is None else self.folded.rows

    def index_of(self, rows: np.ndarray) -> np.ndarray:
        """Where the rows with these numbers are in `cells`."""
        return rows - self.first_row if self.folded is None else self.folded.rows.searchsorted(rows)

    def every(self, rows: np.ndarray) -> np.ndarray:
        """The numbers of all the file's rows that these stand for."""
        if self.folded is None or not len(rows):
            return rows
        return np.flatnonzero(np.isin(self.folded.rows, rows)[self.folded.owners]) + 1


def check_size(place: str, rows: int, columns: int) -> None:
    """Refuse a table that is over a stated limit."""
    sizes = (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    )
    for size, most, what in sizes:
        if size > most:
            raise InputError(
                f"{place}: the table is over the limit of {most:,} {what}. "
                "Delete stray cells far from the data, or keep only the part that the study needs."
            )


def as_cell(value: Any) -> Cell:
    """Any value as text, a number or a date and time. Durations and times of day become text, as h:mm:ss."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | Decimal):
        return "" if value != value else float(value)
    if isinstance(value, np.floating):
        # Through its shortest spelling, so that a float32 0.614 is the same age as any other 0.614.
        return as_cell(float(str(value)))
    if isinstance(value, np.timedelta64):
        return as_cell(pd.Timedelta(value))
    if isinstance(value, timedelta):
        return _elapsed(value)
    if isinstance(value, int | np.integer) and abs(int(value)) < 2**64:
        return int(value)
    if isinstance(value, datetime):
        return value
    return datetime(value.year, value.month, value.day) if isinstance(value, date) else str(value)


def _elapsed(length: timedelta) -> str:
    minutes, milliseconds = divmod(round(abs(length.total_seconds()) * 1000), 60_000)
    sign = "-" if length < timedelta(0) else ""
    return f"{sign}{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}".removesuffix(".000")


def column_letter(index: int) -> str:
    """A spreadsheet's name for a column: A for 0, AA for 26."""
    before, last = divmod(index, 26)
    return (column_letter(before - 1) if before else "") + chr(ord("A") + last)


def column_index(letters: str) -> int:
    """The inverse of `column_letter`."""
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1])) - 1


def as_text(cell: Cell) -> str:
    """A cell as its author sees it: 1 for 1.0, and a date without its midnight."""
    if isinstance(cell, str):
        return tidy(cell)
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, Percent):
        return f"{cell:.15g}%"
    return str(cell) if isinstance(cell, int) else f"{cell:.15g}"


def distinct(cells: np.ndarray) -> tuple[np.ndarray, list[Any]]:
    """Each cell's index into the list of distinct cells, so that each is parsed once."""
    codes, values = pd.factorize(cells)
    return codes, values.tolist()


def frame_grid(frame: pd.DataFrame) -> tuple[Grid, str]:
    """A DataFrame's cells, with its named index as columns, and their checksum."""
    check_size("DataFrame", *frame.shape)
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(named, allow_duplicates=True)
    depth = frame.columns.nlevels
    cells = np.empty((depth + len(frame), frame.shape[1]), object)
    checksum = hashlib.sha256()
    for index, (header, column) in enumerate(frame.items()):
        headers = header if isinstance(header, tuple) and depth > 1 else (header,)
        values = list(column.array) if column.dtype in ("float32", "Float32") else column.tolist()
        cells[:, index] = converted = [as_cell(value) for value in (*headers, *values)]
        checksum.update("\x1f".join(map(str, converted)).encode(errors="replace") + b"\x1e")
    return Grid("DataFrame", cells, first_row=1 - depth, header=depth - 1), checksum.hexdigest()
