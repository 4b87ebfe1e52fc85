"""The size and the looks of an xlsx workbook's sheets."""

import posixpath
import re
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from tunnelcast.data.formats.grid import check_size, column_index
from tunnelcast.data.formats.looks import BUILT_IN_PERCENT, DAY_ZERO_1900, DAY_ZERO_1904, Area, Looks, Style, is_percent
from tunnelcast.data.formats.xlsx_styles import cell_styles

_COLUMN = re.compile(rb"""\sr=["']([A-Za-z]+)[0-9]""")
_ROW = re.compile(rb"""\sr=["'][A-Za-z]+([0-9]+)""")
_FORMULA = re.compile(rb"[<:]f[\s/>]")
_EMPTY_CELL = re.compile(rb"<(?:\w+:)?c [^<>]*+(?:(?<=/)>|>\s*</(?:\w+:)?c>)")
_TRUE = ("1", "true")


def check_xlsx_size(part: IO[bytes], name: str) -> None:
    rows = columns = 0
    tail = b""
    while chunk := part.read(1 << 20):
        # Empty cells that only carry a format take no room.
        xml = _EMPTY_CELL.sub(b"", tail + chunk)
        # The last two tags may be the halves of one such cell.
        cut = max(xml.rfind(b"<", 0, xml.rfind(b"<")), len(xml) - 400, 0)
        xml, tail = xml[:cut], xml[cut:]
        rows = max([rows, *map(int, set(_ROW.findall(xml)))])
        columns = max([columns, *(column_index(letters[:5].decode()) + 1 for letters in set(_COLUMN.findall(xml)))])
        check_size(name, rows, columns)


class XlsxLooks:
    """Gives the looks of a sheet by its name."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._members = {member.replace("\\", "/").casefold(): member for member in archive.namelist()}
        book = self._tree("xl/workbook.xml")
        in_1904 = any(each.get("date1904") in _TRUE for each in book.iterfind("{*}workbookPr"))
        self._day_zero = DAY_ZERO_1904 if in_1904 else DAY_ZERO_1900
        # A program that writes formulas without working them out asks the spreadsheet to do so.
        self._awaits_calculation = any(each.get("fullCalcOnLoad") in _TRUE for each in book.iterfind("{*}calcPr"))
        targets = {each.get("Id"): each.get("Target", "") for each in self._tree("xl/_rels/workbook.xml.rels")}
        self._paths = {
            sheet.get("name"): posixpath.normpath(posixpath.join("/xl", targets.get(link, ""))).lstrip("/")
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id")
        }
        self._percent_styles = self._find_percent_styles()
        self._styles = cell_styles(self._tree("xl/styles.xml"), self._tree("xl/theme/theme1.xml"))

    def __call__(self, sheet: str) -> Looks:
        xml = self._read(self._paths.get(sheet, ""))
        scan = _SheetScan(self._percent_styles, self._styles)
        if xml and (self._percent_styles or self._styles or _FORMULA.search(xml)):
            scan.parse(xml)
        # Such a program saves 0 for every result. A column that has other results was worked out.
        placeholders = [cell for cell in scan.zeros if self._awaits_calculation and cell.column not in scan.calculated]
        return Looks(self._day_zero, scan.percent, uncalculated=scan.unsaved + placeholders, styled=scan.styled)

    def _read(self, path: str) -> bytes:
        member = self._members.get(path.casefold())
        return self._archive.read(member) if member else b""

    def _tree(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._read(path) or b"<absent/>")

    def _find_percent_styles(self) -> set[str]:
        styles = self._tree("xl/styles.xml")
        own = {each.get("numFmtId", ""): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/{*}numFmt")}
        formats = {str(number): code for number, code in BUILT_IN_PERCENT.items()} | own
        used = [formats.get(each.get("numFmtId", ""), "") for each in styles.iterfind("{*}cellXfs/{*}xf")]
        return {str(index) for index, number_format in enumerate(used) if is_percent(number_format)}


class _SheetScan:
    """One pass over a sheet's cells. Of its formulas, `zeros` saved 0, and the columns in `calculated` more."""

    def __init__(self, percent_styles: set[str], styles: dict[str, Style]) -> None:
        self.styled: list[tuple[Area, Style]] = []
        self.percent: list[Area] = []
        self.unsaved: list[Area] = []
        self.zeros: list[Area] = []
        self.calculated: set[int] = set()
        self._percent_styles = percent_styles
        self._styles = styles
        self._row = self._column = self._last_filled_row = -1
        self._cell: dict[str, str] = {}
        self._has_formula = self._in_value = False
        self._value: str | None = None

    def parse(self, xml: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._open
        parser.EndElementHandler = self._close
        parser.CharacterDataHandler = self._text
        parser.Parse(xml, True)

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "row":
                self._row = int(attributes["r"]) - 1 if "r" in attributes else self._row + 1
                self._column = -1
            case "c":
                letters = attributes.get("r", "").rstrip("0123456789")
                self._column = column_index(letters) if letters else self._column + 1
                self._cell, self._has_formula, self._value = attributes, False, None
            case "f":
                self._has_formula = True
            case "v" | "is":
                self._in_value, self._value = True, ""

    def _text(self, text: str) -> None:
        if self._in_value:
            self._value = (self._value or "") + text

    def _close(self, tag: str) -> None:
        self._in_value = False
        if tag.rpartition(":")[2] != "c":
            return
        cell = Area(self._row, self._column)
        if self._value and self._cell.get("s", "0") in self._percent_styles:
            self.percent.append(cell)
        if self._value:
            self._last_filled_row = self._row
        # Whole sheets are often coloured, so an empty cell counts only to the right of a value.
        if self._last_filled_row == self._row and (style := self._styles.get(self._cell.get("s", "0"))):
            self.styled.append((cell, style))
        if not self._has_formula:
            return
        is_text = self._cell.get("t") in ("str", "inlineStr")
        if self._value is None or not (self._value or is_text):
            self.unsaved.append(cell)
        elif self._value == "0":
            self.zeros.append(cell)
        else:
            self.calculated.add(self._column)
