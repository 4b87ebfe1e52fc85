"""An xlsb workbook, written here record by record, is read as its sheet shows it."""

import io
import struct
import zipfile

import pytest

from tunnelcast.core.errors import InputError
from tunnelcast.data.formats.grid import Percent
from tunnelcast.data.formats.workbook import Workbook

LINKS = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'


def record(kind, body=b""):
    return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body


def text(words):
    return struct.pack("<I", len(words)) + words.encode("utf-16-le")


def xlsb(cells, merged=(), in_1904=False):
    """`cells` are (row, column, number, style). Style 1 is a built-in percentage, and 2 the workbook's own."""
    plain, *percentages = (record(47, struct.pack("<HH12x", 0, number)) for number in (0, 10, 164))
    styles = [record(615, struct.pack("<I", 1)), record(44, struct.pack("<H", 164) + text("0.0%")), record(616)]
    styles += [record(626, struct.pack("<I", 1)), plain, record(627)]
    styles += [record(617, struct.pack("<I", 3)), plain, *percentages, record(618)]
    book = [record(153, struct.pack("<III", in_1904, 0, 0)), record(156, bytes(8) + text("rId1") + text("Rings"))]
    sheet = [record(129), record(148, struct.pack("<4I", 0, 1, 0, 2)), record(145)]
    for row, column, number, style in cells:
        sheet += [record(0, struct.pack("<I13x", row)), record(5, struct.pack("<IId", column, style, number))]
    sheet += [record(146), *(record(176, struct.pack("<4I", *area)) for area in merged), record(130)]
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("xl/_rels/workbook.bin.rels", LINKS)
        archive.writestr("xl/workbook.bin", b"".join([*book, record(144), record(157), record(132)]))
        archive.writestr("xl/styles.bin", b"".join(styles))
        archive.writestr("xl/worksheets/sheet1.bin", b"".join(sheet))
    return content.getvalue()


def test_percentages_merged_cells_and_the_calendar_are_seen():
    cells = [(0, 0, 7, 0), (0, 1, 0.005, 1), (0, 2, 0.25, 0), (1, 1, 0.012, 2), (1, 2, 0.5, 0)]
    grid = Workbook(xlsb(cells, merged=[(0, 1, 0, 0)], in_1904=True), "rings.xlsb").grid("Rings")
    assert grid.cells.tolist() == [[7, 0.5, 0.25], [7, 1.2, 0.5]]
    assert isinstance(grid.cells[1, 1], Percent)
    assert grid.day_zero.year == 1904


def test_a_sparse_sheet_is_refused_before_it_is_loaded():
    with pytest.raises(InputError, match="limit"):
        Workbook(xlsb([(0, 0, 1, 0), (1_000_000, 4000, 1, 0)]), "rings.xlsb")
