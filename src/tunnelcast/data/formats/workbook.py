"""Sheets of xlsx, xlsb, xls and ods workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO
from xml.parsers import expat

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from tunnelcast.data.formats.grid import MAX_UNPACKED_BYTES, Grid, as_cell, check_size
from tunnelcast.errors import InputError

_COLUMN = re.compile(rb"""\sr=["']([A-Za-z]+)[0-9]""")
_ROW = re.compile(rb"""\sr=["'][A-Za-z]+([0-9]+)""")


class Workbook:
    """A workbook within the size limits. `sheets` names all its worksheets, `visible` those on show."""

    def __init__(self, content: bytes, name: str) -> None:
        self.name = name
        with self._damage_reported():
            if content.startswith(b"PK"):
                _check_archive(content, name)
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
            check_size(name, sheet.height, sheet.width)
            cells = np.frompyfunc(as_cell, 1, 1)(np.array(sheet.to_python(), object))
            top, left = sheet.start
            for (first, column), (last, _) in sheet.merged_cell_ranges or ():
                if 0 <= first - top < len(cells) and 0 <= column - left < cells.shape[1]:
                    cells[first - top : last - top + 1, column - left] = cells[first - top, column - left]
        return Grid(name, cells, first_row=top + 1, first_column=left)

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


def _check_archive(content: bytes, name: str) -> None:
    """Calamine allocates the whole rectangle around a sheet's cells, so measure it first."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name}: unpacked, the workbook is over the limit of {MAX_UNPACKED_BYTES // 10**6} MB. "
                "Save the sheet that the study needs as CSV."
            )
        for member in archive.infolist():
            with archive.open(member) as part:
                if member.filename == "content.xml":
                    _check_ods(part, name)
                elif re.search(r"sheets/[^/]+\.xml$", member.filename, re.IGNORECASE):
                    _check_xlsx(part, name)


def _check_xlsx(part: IO[bytes], name: str) -> None:
    rows = columns = 0
    tail = b""
    while chunk := part.read(1 << 20):
        # Empty cells that only carry a format take no room.
        xml = re.sub(rb"<c [^<>]*/>", b"", tail + chunk)
        cut = max(xml.rfind(b"<"), len(xml) - 200, 0)
        xml, tail = xml[:cut], xml[cut:]
        rows = max([rows, *map(int, set(_ROW.findall(xml)))])
        for letters in set(_COLUMN.findall(xml)):
            number = sum((letter - 64) * 26**i for i, letter in enumerate(letters.upper()[:5][::-1]))
            columns = max(columns, number)
        check_size(name, rows, columns)


def _check_ods(part: IO[bytes], name: str) -> None:
    row = column = columns = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, columns
        if tag == "table:table":
            row = columns = 0
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                columns = max(columns, column)
                check_size(name, row, columns)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(part)
