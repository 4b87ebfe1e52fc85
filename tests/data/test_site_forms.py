"""Spellings that sites use, and the limits on what a log may ask."""

import io
import zipfile
from datetime import date

import pandas as pd
import pytest

import tunnelcast as tc
from tests.data.forms import LOG, PLAIN, read, rows_of, warnings_of, workbook
from tests.data.logs import log_study, shift_log
from tests.data.test_cells_as_shown import xls, xlsx

DATED = {"date": "date", "start": "start", "end": "end"}
STOP = [[pd.Timestamp("2024-02-29 06:14"), pd.Timestamp("2024-02-29 07:00")]]


@pytest.mark.parametrize("times", ["06:14 Uhr,7 Uhr", "6时14分,7时", "0614 hrs,0700hrs", "6.14 Uhr,07:00 h"])
def test_times_of_day_with_a_word(tmp_path, times):
    assert rows_of(read(tmp_path, f"date,start,end\n2024-02-29,{times}\n", LOG, DATED)) == STOP


@pytest.mark.parametrize("day", ["29/02/2567", "2567-02-29"])
def test_buddhist_years(tmp_path, day):
    table = read(tmp_path, f"date,start,end\n{day},06:14,07:00\n", LOG, DATED)
    assert rows_of(table) == STOP
    assert "2567 is 2024" in warnings_of(table)[0]


@pytest.mark.parametrize("day", ["2567-03-01", "2924-03-01", "9999-12-31", "1024-03-01"])
def test_a_far_date_is_refused(tmp_path, day):
    with pytest.raises(tc.InputError, match=r"row 3.*1800 to 2199"):
        read(tmp_path, f"date,start,end\n2024-02-29,06:14,07:00\n{day},06:14,07:00\n", LOG, DATED)


def test_a_date_that_is_written_once(tmp_path):
    table = read(tmp_path, "date,start,end\n2024-02-29,05:00,05:30\n,06:14,07:00\n", LOG, DATED)
    assert rows_of(table)[1:] == STOP
    assert "row 3: 'date' is blank" in warnings_of(table)[0]


@pytest.mark.parametrize(("cell", "item"), [(r'"a \"B\", c"', 'a "B", c'), (r'"a \"B\""', 'a "B"'), (r'"C:\"', "C:\\")])
def test_escaped_quotes(tmp_path, cell, item):
    assert rows_of(read(tmp_path, f"item,age,reading\n{cell},1,2\n")) == [[item, 1, 2]]


def test_unlabelled_figures_at_the_foot(tmp_path):
    table = read(tmp_path, "item,age,reading\na,1,2\na,2,3\n,,2.5\n")
    assert len(table.frame) == 2
    assert "row 4: left out as notes or totals" in warnings_of(table)[0]
    assert [each.severity for each in table.findings] == ["note"]


@pytest.mark.parametrize(("foot", "reasons"), [(",,9\n,,8\n", ["left-out"]), ("Mean,,2.5\nMax,,3\n", [])])
def test_several_unlabelled_rows_at_the_foot_may_be_the_latest_readings(tmp_path, foot, reasons):
    table = read(tmp_path, f"item,age,reading\na,1,2\nb,1,3\n{foot}")
    assert [each.code for each in table.findings if each.severity == "doubt"] == reasons


@pytest.mark.parametrize("keys", [{}, {"delimiter": "space"}, {"delimiter": "  "}])
def test_columns_parted_by_spaces(tmp_path, keys):
    assert rows_of(read(tmp_path, "item age  reading\n a  1 2\n", **keys)) == [["a", 1, 2]]
    content = "Ring no   age  Wear (mm)\nRing 1      1        2.5\n"
    columns = {"item": "Ring no", "age": "age", "reading": "Wear (mm)"}
    assert rows_of(read(tmp_path, content, columns=columns, **keys)) == [["Ring 1", 1, 2.5]]
    with pytest.raises(tc.InputError, match="row 3: fewer cells"):
        read(tmp_path, "item age reading thrust\na 1 2 900\na 2   900\n", **keys)


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize("days", [1.5, 40.25, 61.5, 400.5])
def test_long_time_cells(tmp_path, write, days):
    table = read(tmp_path, write([list(PLAIN), ["a", (days, "h:mm"), 2]]), units={"age": "h"})
    assert rows_of(table) == [["a", 24 * days, 2]]


def test_an_empty_cell_with_two_tags_takes_no_room(tmp_path):
    source, content = zipfile.ZipFile(io.BytesIO(workbook({"Data": [list(PLAIN), ["a", 1, 2]]}))), io.BytesIO()
    far = b'<row r="900000"><c r="XFD900000" s="0"></c></row></sheetData>'
    with zipfile.ZipFile(content, "w") as book:
        for name in source.namelist():
            book.writestr(name, source.read(name).replace(b"</sheetData>", far))
    assert rows_of(read(tmp_path, content.getvalue())) == [["a", 1, 2]]


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        (shift_log(501).assign(Code=lambda rows: "Fault " + rows["Ring"].astype(str)), {}, "limit of 500 in all"),
        (shift_log(), {"results": {"finish": 10**9}}, "limit of 100 years"),
        (pd.concat([shift_log(), shift_log(1, "2125-03-03")]), {}, "row 61: .* limit of 20"),
        (shift_log(), {"model": {"observed": {"to": date(2125, 1, 1)}}}, "observed: .* limit of 20"),
        (shift_log(), {"results": {"finish": 99, "acceptance": {"by": date(9999, 12, 31)}}}, "by: .* 1800 to 2199"),
        (shift_log(), {"model": {"holidays": ["2569-04-13"]}}, "holidays: .* 1800 to 2199"),
    ],
)
def test_what_would_take_hours_is_refused(rows, keys, message):
    with pytest.raises(tc.InputError, match=message):
        log_study(rows, **keys).check()


def test_a_column_of_free_text_is_no_component(tmp_path):
    content = "component,item,age,reading\n" + "".join(f"c{number},a,1,2\n" for number in range(201))
    with pytest.raises(tc.InputError, match=r"201 components .* limit of 200"):
        read(tmp_path, content, columns=PLAIN | {"component": "component"})


def test_ten_subsystems_by_the_month_are_within_the_limit():
    rows = [(f"m{month}", f"s{number}", 5, 100) for month in range(12) for number in range(10)]
    frame = pd.DataFrame(rows, columns=["period", "subsystem", "failures", "mtbf"])
    assert tc.Study.from_frame(frame, model={"kind": "ram"}).check()["rows"] == 120


def test_a_code_that_looks_like_a_far_date_is_none():
    assert log_study(shift_log().assign(Code="4100-10-20"), {"failure_categories": ["4100-10-20"]}).check()["rows"]


def test_between_spaces_a_last_column_of_words_may_be_blank(tmp_path):
    content = "item age reading note\na 1 2\na 2 4 wet\n"
    assert rows_of(read(tmp_path, content, delimiter=" ")) == [["a", 1, 2], ["a", 2, 4]]
    with pytest.raises(tc.InputError, match="row 4: fewer cells"):
        read(tmp_path, content + "a 3 wet\n", delimiter=" ")
