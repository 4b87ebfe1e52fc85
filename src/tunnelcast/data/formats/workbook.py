"""Sheets of xlsx, xlsb, xls and ods workbooks, with each cell as the sheet shows it."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from tunnelcast.core.errors import InputError
from tunnelcast.data.formats.grid import MAX_UNPACKED_BYTES, UNCALCULATED, Cell, Grid, Percent, as_cell, check_size
from tunnelcast.data.formats.looks import Area, Looks
from tunnelcast.data.formats.ods import ods_looks
from tunnelcast.data.formats.xls import xls_looks
from tunnelcast.data.formats.xlsb import BOOK, xlsb_looks
from tunnelcast.data.formats.xlsx import XlsxLooks, check_xlsx_size

# A cell formatted as a time of day comes back as a date in the calendar's first years once it reaches 24 hours.
_LONGEST_TIME = timedelta(days=1000)
# Calamine skips the 29 February 1900 that spreadsheets count.
_MARCH_1900 = datetime(1900, 3, 1)
_ISO_DURATION = re.compile(r"P(?:(\d{1,5})D)?T(?=\d)(?:(\d{1,7})H)?(?:(\d{1,7})M)?(?:(\d\d?(?:\.\d+)?)S)?")


class Workbook:
    """A workbook within the size limits. `sheets` names all its worksheets, `visible` those on show."""

    def __init__(self, content: bytes, name: str) -> None:
        self.name = name
        with self._damage_reported():
            self._looks_of = _survey(content, name)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        found = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.sheets = [sheet.name for sheet in found]
        self.visible = [sheet.name for sheet in found if sheet.visible == SheetVisibleEnum.Visible]

    def grid(self, sheet_name: str) -> Grid:
        """A sheet's cells. A cell merged down several rows counts in each of them."""
        name = self.name if len(self.sheets) == 1 else f"{self.name} [{sheet_name}]"
        with self._damage_reported():
            sheet = self._book.get_sheet_by_name(sheet_name)
            if sheet.start is None:
                return Grid(name, np.empty((0, 0), object))
            looks = self._looks_of(sheet_name) or Looks()
            stored = Area(*sheet.start, sheet.height, sheet.width)
            whole = _around([stored, *looks.uncalculated])
            check_size(name, whole.height, whole.width)
            cells = np.full((whole.height, whole.width), "", object)
            shown = np.frompyfunc(partial(_as_shown, day_zero=looks.day_zero), 1, 1)
            _part(cells, whole, stored)[:] = shown(np.array(sheet.to_python(), object))
            ranges = sheet.merged_cell_ranges or ()
            merged = [Area(first, column, last - first + 1) for (first, column), (last, _) in ranges]
            _apply(looks, merged or looks.merged, cells, whole)
        grid = Grid(name, cells, first_row=whole.row + 1, first_column=whole.column, day_zero=looks.day_zero)
        return _with_styles(grid, looks, whole) if looks.styled else grid

    @contextmanager
    def _damage_reported(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
            raise
        except BaseException as error:  # A panic in calamine is not an Exception.
            raise InputError(
                f"{self.name}: this is not a workbook, or it is damaged or has a password ({error!s:.80}). "
                "Open it in a spreadsheet and save it again as xlsx or CSV."
            ) from None


def _survey(content: bytes, name: str) -> Callable[[str], Looks | None]:
    """The looks of each sheet, by name. Calamine allocates the whole rectangle around a sheet, so measure it first."""
    if not content.startswith(b"PK"):
        return xls_looks(content, name).get
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name}: unpacked, the workbook is over the limit of {MAX_UNPACKED_BYTES // 10**6} MB. "
            "Save the sheet that the study needs as CSV."
        )
    for member in archive.namelist():
        if re.search(r"sheets/[^/]+\.xml$", member, re.IGNORECASE):
            with archive.open(member) as part:
                check_xlsx_size(part, name)
    if "content.xml" in archive.namelist():
        with archive.open("content.xml") as part:
            return ods_looks(part, name).get
    return xlsb_looks(archive, name).get if BOOK in archive.namelist() else XlsxLooks(archive)


def _as_shown(value: Any, day_zero: datetime) -> Cell:
    """A cell, with the durations that calamine gives as something else put right."""
    cell = as_cell(value)
    if isinstance(cell, datetime) and timedelta(0) < cell.replace(tzinfo=None) - day_zero < _LONGEST_TIME:
        return as_cell(cell - day_zero - timedelta(days=cell < _MARCH_1900))
    if isinstance(cell, str) and cell.startswith("P") and (match := _ISO_DURATION.fullmatch(cell)):
        days, hours, minutes, seconds = map(float, match.groups("0"))
        return as_cell(timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds))
    return cell


def _around(areas: list[Area]) -> Area:
    top, left = min(area.row for area in areas), min(area.column for area in areas)
    bottom, right = max(area.row + area.height for area in areas), max(area.column + area.width for area in areas)
    return Area(top, left, bottom - top, right - left)


def _part(cells: np.ndarray, whole: Area, area: Area) -> np.ndarray:
    """A view of `area` in the `cells` of `whole`. It is empty if the area begins outside."""
    top, left = area.row - whole.row, area.column - whole.column
    return cells[top : top + area.height, left : left + area.width] if min(top, left) >= 0 else cells[:0]


def _with_styles(grid: Grid, looks: Looks, whole: Area) -> Grid:
    fills, struck = np.full(grid.cells.shape, "", object), np.zeros(grid.cells.shape, bool)
    for area, style in looks.styled:
        _part(fills, whole, area).fill(style.fill)
        _part(struck, whole, area).fill(style.struck)
    return replace(grid, fills=fills, struck=struck & (grid.cells != ""))


def _apply(looks: Looks, merged: list[Area], cells: np.ndarray, whole: Area) -> None:
    for area in looks.percent:
        part = _part(cells, whole, area)
        if part.size and isinstance(part[0, 0], int | float):
            part.fill(Percent.of(part[0, 0]))
    for area in looks.uncalculated:
        _part(cells, whole, area).fill(UNCALCULATED)
    for area in merged:
        part = _part(cells, whole, area)
        part[1:] = part[:1]
