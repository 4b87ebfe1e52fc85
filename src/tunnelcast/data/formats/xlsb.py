"""The size and the looks of an xlsb workbook's sheets. Its parts are those of an xlsx, written as binary records."""

import posixpath
import struct
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

from tunnelcast.data.formats.grid import check_size
from tunnelcast.data.formats.looks import BUILT_IN_PERCENT, DAY_ZERO_1900, DAY_ZERO_1904, Area, Looks, is_percent

BOOK = "xl/workbook.bin"

# Record types.
_ROW, _FORMAT, _STYLE, _BOOK_PROPERTIES, _SHEET, _MERGE, _CELL_STYLES = 0, 44, 47, 153, 156, 176, 617
_FILLED_CELLS = range(2, 12)


def xlsb_looks(archive: ZipFile, name: str) -> dict[str, Looks]:
    """The looks of each sheet, by name. A sheet over the size limits is refused."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    paths = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/") for link in links}
    percent_styles = _percent_styles(archive)
    day_zero, looks = DAY_ZERO_1900, {}
    for kind, body in _records(archive.read(BOOK)):
        if kind == _BOOK_PROPERTIES and body[0] & 1:
            day_zero = DAY_ZERO_1904
        elif kind == _SHEET:
            link, after = _text(body, 8)
            if paths.get(link) in archive.namelist():
                percent, merged = _scan(archive.read(paths[link]), percent_styles, name)
                looks[_text(body, after)[0]] = Looks(day_zero, percent, merged)
    return looks


def _percent_styles(archive: ZipFile) -> set[int]:
    formats, used = dict(BUILT_IN_PERCENT), []
    for kind, body in _records(archive.read("xl/styles.bin") if "xl/styles.bin" in archive.namelist() else b""):
        if kind == _FORMAT:
            formats[int.from_bytes(body[:2], "little")] = _text(body, 2)[0]
        elif kind == _STYLE:
            used.append(int.from_bytes(body[2:4], "little"))
        elif kind == _CELL_STYLES:
            used.clear()  # Those before were named styles, which cells do not count.
    return {index for index, number in enumerate(used) if is_percent(formats.get(number, ""))}


def _scan(sheet: bytes, percent_styles: set[int], name: str) -> tuple[list[Area], list[Area]]:
    """The cells that show a percentage, and the first column of each merged block."""
    percent, merged = [], []
    row = height = width = 0
    for kind, body in _records(sheet):
        if kind == _ROW:
            row = int.from_bytes(body[:4], "little")
        elif kind in _FILLED_CELLS:
            column = int.from_bytes(body[:4], "little")
            height, width = max(height, row + 1), max(width, column + 1)
            if int.from_bytes(body[4:7], "little") in percent_styles:
                percent.append(Area(row, column))
        elif kind == _MERGE:
            first, last, column = struct.unpack_from("<III", body)
            merged.append(Area(first, column, last - first + 1))
    check_size(name, height, width)
    return percent, merged


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(part):
        kind, at = _number(part, at)
        size, at = _number(part, at)
        yield kind, part[at : at + size]
        at += size


def _number(part: bytes, at: int) -> tuple[int, int]:
    """A number of up to four bytes, whose top bits say that another follows; and the place after it."""
    number = 0
    for length, byte in enumerate(part[at : at + 4], 1):
        number |= (byte & 0x7F) << 7 * (length - 1)
        if byte < 0x80:
            return number, at + length
    raise ValueError("a record is cut short")


def _text(body: bytes, at: int) -> tuple[str, int]:
    """Text that follows its own length, and the place after it."""
    end = at + 4 + 2 * max(struct.unpack_from("<i", body, at)[0], 0)
    return body[at + 4 : end].decode("utf-16-le", "replace"), end
