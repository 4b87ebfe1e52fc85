"""A cell means what the sheet shows."""

import io
import subprocess
import sys
from datetime import time, timedelta

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

from tests.data.forms import LOG, UPTIMES, read, rows_of, save, variables
from tunnelcast.core.errors import InputError
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.tables.reader import read_table

HEAD = ["item", "age", "reading"]
RUNS = {"uptime": "uptime", "repair_time": "repair"}


def xlsx(rows, **options):
    """A pair is a value with its number format. The table starts at B2."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, options) as book:
        sheet = book.add_worksheet()
        for top, row in enumerate(rows, 1):
            for left, cell in enumerate(row, 1):
                value, shown = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.write(top, left, value, book.add_format({"num_format": shown}))
    return content.getvalue()


def xls(rows, date_1904=False):
    book, content = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = date_1904
    sheet = book.add_sheet("Data")
    for top, row in enumerate(rows, 1):
        for left, cell in enumerate(row, 1):
            value, shown = cell if isinstance(cell, tuple) else (cell, "General")
            value = xlwt.Formula(value[1:]) if str(value).startswith("=") else value
            sheet.write(top, left, value, xlwt.easyxf(num_format_str=shown))
    book.save(content)
    return content.getvalue()


def ods(rows):
    """A dictionary is a cell's attributes, and None a cell that a merged one covers."""
    book, sheet, content = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data"), io.BytesIO()
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for cell in row:
            if cell is None:
                line.addElement(table.CoveredTableCell())
            elif isinstance(cell, str):
                line.addElement(own := table.TableCell(valuetype="string"))
                own.addElement(text.P(text=cell))
            else:
                attributes = cell if isinstance(cell, dict) else {"valuetype": "float", "value": cell}
                line.addElement(table.TableCell(**attributes))
    book.spreadsheet.addElement(sheet)
    book.write(content)
    return content.getvalue()


def through_openpyxl(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "item,age,reading\na,1,0.47%\na,2,110%\n",
        xlsx([HEAD, ["a", 1, (0.0047, "0.00%")], ["a", 2, (1.1, "0.0 %;[Red]-0.0 %")]]),
        xlsx([HEAD, ["a", 1, (0.47, '0.00"%"')], ["a", 2, (110, "0\\%")]]),
        xls([HEAD, ["a", 1, (0.0047, "0.00%")], ["a", 2, (1.1, "0.000%")]]),
        ods([HEAD, *(["a", age, {"valuetype": "percentage", "value": v}] for age, v in ((1, 0.0047), (2, 1.1)))]),
    ],
    ids=["csv", "xlsx", "quoted", "xls", "ods"],
)
def test_percentages(tmp_path, content):
    assert rows_of(read(tmp_path, content, units={"reading": "%"})) == [["a", 1, 0.47], ["a", 2, 110]]


def test_percentages_must_all_be_percentages(tmp_path):
    rows = [HEAD, ["a", 1, (0.004, "0.0%")], ["a", 2, 0.005]]
    with pytest.raises(InputError, match=r"row 4.*plain number among percentages"):
        read(tmp_path, xlsx(rows))
    with pytest.raises(InputError, match=r"'0.4%'.*not in mm"):
        read(tmp_path, xlsx(rows), units={"reading": "mm"})


def duration_cells(shown):
    return [["uptime", "repair"], [(1.25, shown), (1 / 16, shown)], [(0.5, shown), (1, shown)]]


def ods_times(*lengths):
    return [{"valuetype": "time", "timevalue": length} for length in lengths]


@pytest.mark.parametrize(
    "content",
    [
        "uptime,repair\n30:00,1:30\n12:00:00,24:00\n",
        "uptime,repair\n1 days 06:00:00,1h30\n11 h 60 min,1 day 0 h\n",
        xlsx(duration_cells("[h]:mm")),
        xlsx(duration_cells("h:mm")),
        xlsx(duration_cells("h:mm"), date_1904=True),
        xls(duration_cells("[h]:mm")),
        ods([["uptime", "repair"], ods_times("PT30H00M00S", "PT01H30M00S"), ods_times("PT12H", "PT24H00M00S")]),
    ],
    ids=["text", "words", "elapsed", "clock", "1904", "xls", "ods"],
)
def test_durations(tmp_path, content):
    assert rows_of(read(tmp_path, content, UPTIMES, RUNS)) == [[30, 1.5], [12, 24]]
    assert rows_of(read(tmp_path, content, UPTIMES, RUNS, units={"time": "min"})) == [[1800, 90], [720, 1440]]


def test_durations_in_a_dataframe(tmp_path):
    frame = pd.DataFrame({"uptime": pd.to_timedelta([30, 12], unit="h"), "repair": [time(1, 30), timedelta(days=1)]})
    assert rows_of(read_table(DataSpec(columns=RUNS), UPTIMES, tmp_path, frame)) == [[30, 1.5], [12, 24]]


def test_durations_beside_plain_numbers_are_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"units\.repair_time"):
        read(tmp_path, "uptime,repair\n3,1:30\n4,0:20\n", UPTIMES, RUNS)
    with pytest.raises(InputError, match=r"row 4.*mixed with plain numbers"):
        read(tmp_path, "x\n1:30\n0:20\n0.25\n", variables("x"), {"x": "x"}, units={"x": "h"})


def test_24_00_ends_the_day(tmp_path):
    log = read(tmp_path, "a,b\n2024-02-29 22:00,2024-02-29 24:00\n", LOG, {"start": "a", "end": "b"})
    assert log.frame["end"][0] == pd.Timestamp("2024-03-01")


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize(("date_1904", "serial"), [(False, 45292), (True, 43830)])
def test_serial_dates_count_from_the_workbooks_own_day_zero(tmp_path, write, date_1904, serial):
    content = write([HEAD, ["a", serial + 3, 1], ["a", (serial + 5, "yyyy-mm-dd"), 2]], date_1904=date_1904)
    assert read(tmp_path, content, origin="2024-01-01", units={"age": "days"}).frame["age"].tolist() == [3, 5]


def test_merged_cells_in_ods(tmp_path):
    merged = {"valuetype": "float", "value": 7, "numberrowsspanned": 2}
    content = ods([HEAD, [merged, 1, 5], [None, 2, 6], ["b", 1, 4]])
    assert rows_of(read(tmp_path, content)) == [["7", 1, 5], ["7", 2, 6], ["b", 1, 4]]


FORMULAS = [HEAD, ["a", 1, 5], ["a", 2, "=5+1"]]


@pytest.mark.parametrize(
    "content",
    [xlsx(FORMULAS), xls(FORMULAS), through_openpyxl(FORMULAS), ods([*FORMULAS[:2], ["a", 2, {"formula": "of:=6"}]])],
    ids=["placeholder", "xls", "no value", "ods"],
)
def test_a_formula_without_its_value_needs_recalculating(tmp_path, content):
    with pytest.raises(InputError, match=r"data.csv, row [34]: .*recalculate"):
        read(tmp_path, content)


def test_saved_results_are_read_and_unused_formulas_do_no_harm(tmp_path):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*HEAD, "double"])
        for row, value in enumerate([0, 3], 1):
            sheet.write_row(row, 0, ["a", row, None, "=2*C2"])
            sheet.write_formula(row, 2, f"={value}", None, value)
    assert rows_of(read(tmp_path, content.getvalue())) == [["a", 1, 0], ["a", 2, 3]]


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_a_sparse_xls_is_refused_in_little_memory(tmp_path):
    book = xlwt.Workbook()
    for name in "abc":
        sheet = book.add_sheet(name)
        sheet.write(0, 0, "item")
        sheet.write(65535, 255, 1)
    book.save(content := io.BytesIO())
    script = (
        "import sys; from tunnelcast.data.formats.workbook import Workbook\n"
        "try: Workbook(open(sys.argv[1], 'rb').read(), 'a.xls')\n"
        "except Exception as error: print(error, open('/proc/self/status').read())"
    )
    shown = subprocess.check_output([sys.executable, "-c", script, save(tmp_path, content.getvalue())], text=True)
    assert "Delete stray cells" in shown
    assert int(shown.split("VmHWM:")[1].split()[0]) < 500_000
