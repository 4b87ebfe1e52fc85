"""Labels, numbers and dates; faults and warnings."""

from datetime import datetime

import pandas as pd
import pytest

from tests.data.forms import LOG, PLAIN, WEAR, read, rows_of, shared, variables, warnings_of, workbook
from tunnelcast.core.errors import InputError
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import ROW
from tunnelcast.data.tables.reader import read_table

HEAD = "item,age,reading\n"
TIMES = {"start": "start", "end": "end"}
DATED = {"origin": "2024-01-01", "units": {"age": "days"}}


def test_labels_sort_naturally_and_merge_across_case(tmp_path):
    table = read(tmp_path, HEAD + "Z10,0,1\nZ2,0,1\nz2 ,1,2\nZ2,2,3\n007,0,1\nNA,0,1\n")
    assert table.frame["item"].tolist() == ["007", "NA", "Z2", "Z2", "Z2", "Z10"]
    assert "row 4: read the item 'z2' as 'Z2'" in warnings_of(table)[0]


def test_whole_numbers_are_labels_without_a_point(tmp_path):
    for content in (workbook({"a": [list(PLAIN), [1.0, 0, 5]]}), HEAD + "1.0,0,5\n"):
        assert rows_of(read(tmp_path, content)) == [["1", 0, 5]]


def test_labels_that_differ_in_punctuation_are_pointed_out(tmp_path):
    assert "kept apart" in warnings_of(read(tmp_path, HEAD + "disc,0,1\ndisc.,1,2\n"))[0]


def test_missing_readings_are_counted(tmp_path):
    table = read(tmp_path, HEAD + "a,0,5\na,1,\na,2,n/a\na,3,-\n,,\n")
    assert table.frame[ROW].tolist() == [2]
    assert warnings_of(table)[0] == "data.csv, rows 3, 4, 5: 3 missing readings left out."
    assert [finding.code for finding in table.findings] == ["note", "left-out"]


def test_events(tmp_path):
    table = read(tmp_path, "item,age,reading,Event\na,0,5,-\na,1,,replaced\na,2,,\n")
    assert table.frame["event"].tolist() == ["", "replaced"]
    assert "event" not in read(tmp_path, "item,age,reading,event\na,0,5,1\n").frame
    assert rows_of(read(tmp_path, HEAD + "a,0,5\n", columns={**PLAIN, "event": "work"})) == [["a", 0, 5, ""]]


def test_all_faults_come_at_once_with_rows(tmp_path):
    rows = "a,0,5\na,0,6\na,-1,5\na,2,worn\n,3,5\nb,0,5\nb,0,5\nb,1,5000\n"
    with pytest.raises(InputError) as error:
        read(tmp_path, "Title\n\n" + HEAD + rows)
    for part in ("rows 4, 5: conflicting", "row 6, 'age'", "row 7, 'reading' has 'worn'", "row 8: 'item' is"):
        assert part in str(error.value)
    assert "rows 9, 10: exact duplicates" in str(error.value)
    assert "row 11: reading 5000" in str(error.value)


def test_duplicates_merge(tmp_path):
    table = read(tmp_path, HEAD + "a,0,5\na,1,4\nA,0.0,5.0\n")
    assert len(table.frame) == 2
    assert "rows 2, 4: exact duplicates" in warnings_of(table)[-1]


@pytest.mark.parametrize("slip", [6500, 0.0065])
def test_a_slip_of_units_is_kept_and_reported(tmp_path, slip):
    table = read(tmp_path, HEAD + f"a,0,7.5\na,1,{slip}\na,2,5.5\na,3,4.5\n")
    assert table.frame["reading"][1] == slip
    assert "row 3" in warnings_of(table)[0]


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("copula_loss_alae.csv", "loss"),
        ("copula_loss_alae.csv", "alae"),
        ("gamma_gaas_laser.csv", "current_increase_pct"),
    ],
)
def test_honestly_wide_ranges_raise_no_warning(name, header):
    path = shared(name)
    assert not warnings_of(read_table(DataSpec(file=name, columns={"x": header}), variables("x"), path.parent))


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (HEAD + "a,0,7,62\n", {}, "row 2: more cells than the header"),
        ("item,age,reading,note\na,0,7,62,\na,1,7,\na,2,6,\n", {}, "row 2: more cells than the header"),
        (HEAD + 'a,0,"1,234"\n', {}, "decimal ="),
        ("item;age;reading\na;0;1.234\n", {}, "decimal ="),
        ("item;age;reading\na;0;1,5\na;1;2,5\na;2;2.75\n", {}, "row 4, 'reading' has '2.75'"),
        (HEAD + "a,0,7 mm\na,1,0.6 cm\n", {"units": {"reading": "mm"}}, "row 3.*not in mm"),
        (HEAD + "a,0,7\na,1,0.6 cm\n", {}, "row 3.*only some values have a unit"),
        (HEAD + "a,0,7\n〃,1,6\n", {}, "row 3: 'item' is blank"),
        (HEAD + ",m,mm\na,0,7\n", {"units": {"age": "km"}}, "the age is in m"),
        (HEAD + "a,0,5\na,1,4~3\n", {}, "row 3.*runs backwards"),
        (HEAD + "a,0,10²\n", {}, "not a number"),
        (HEAD + "a,0,1e999\n", {}, "not a number"),
        (HEAD + 'a,0,5\n"b,1,4\nc,2,3\n', {}, "row 3: a quotation mark"),
        ('item,age,reading,note\na,0,5,"\nb,0,4,"\n', {}, "row 2: a quotation mark"),
        ("item,age,reading,reading\na,0,5,6\n", {}, "several columns"),
        ("item,age,readng\na,0,5\n", {}, "Did you mean 'readng'"),
        (HEAD + "a,0,5\n", {"columns": {**PLAIN, "componnt": "x"}}, "Did you mean 'component'"),
        (HEAD + "a,0,5\n", {"columns": {"item": "item"}}, "columns.age: is required"),
        (HEAD + "a,01/02/2024,5\n", DATED, "row 2.*date_order"),
        (HEAD + "a,24/01/31,5\n", DATED, "year-first"),
        (HEAD + "a,13/02/2024,5\na,02/13/2024,4\n", DATED, "date_order"),
        (HEAD + "a,2024-02-30,5\n", DATED, "row 2"),
        (HEAD + "a,2023-02-01,5\n", DATED, "negative"),
        (HEAD + "a,12,5\n", DATED, "a date is expected"),
        (HEAD + "a,2024-02-01,5\n", {}, "origin ="),
        (HEAD, {}, "no row holds data"),
        ("", {}, "no data"),
    ],
)
def test_refusals_name_the_cause(tmp_path, content, keys, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, **keys)


@pytest.mark.parametrize(("decimal", "value"), [(".", 1.234), (",", 1234)])
def test_decimal_settles_a_doubt(tmp_path, decimal, value):
    assert rows_of(read(tmp_path, "item;age;reading\na;0;1.234\n", decimal=decimal)) == [["a", 0, value]]


def test_units_in_cells_and_under_the_header(tmp_path):
    assert rows_of(read(tmp_path, HEAD + ",km,(mm)\na,0.5 km,７.５mm\n")) == [["a", 0.5, 7.5]]


@pytest.mark.parametrize(
    "day",
    [
        *("2024-01-31", "2024/1/31", "31/01/2024", "1/31/2024", "31.01.2024", "31 Jan 2024", "31-Jan-24"),
        *("January 31st, 2024", "Wed, 31 Jan 2024", "2024年1月31日", "2024-01-31T00:00:00+08:00", "45322"),
    ],
)
def test_dates_as_ages(tmp_path, day):
    assert rows_of(read(tmp_path, f'{HEAD}a,"{day}",5\n', **DATED)) == [["a", 30, 5]]


@pytest.mark.parametrize(("order", "age"), [("day-first", 31), ("Month first", 1)])
def test_date_order_settles_a_doubt(tmp_path, order, age):
    assert rows_of(read(tmp_path, HEAD + "a,01/02/2024,5\n", date_order=order, **DATED)) == [["a", age, 5]]


def test_typed_dates(tmp_path):
    rows = [["a", datetime(2024, 1, 31), 5]]
    assert rows_of(read(tmp_path, workbook({"a": [list(PLAIN), *rows]}), **DATED)) == [["a", 30, 5]]
    frame = pd.DataFrame(rows, columns=list(PLAIN))
    assert rows_of(read_table(DataSpec(columns=PLAIN, **DATED), WEAR, tmp_path, frame)) == [["a", 30, 5]]


def test_times_share_a_date_order_and_may_be_open(tmp_path):
    table = read(tmp_path, "start,end\n01/02/2024 1:30 PM,13/02/2024 24:00\n02/03/2024,\n", LOG, TIMES)
    assert rows_of(table)[0] == [datetime(2024, 2, 1, 13, 30), datetime(2024, 2, 14)]
    assert table.frame["end"].isna()[1]
    assert read(tmp_path, "start,end\n2024-02-01,\n", LOG, TIMES).frame["end"].dtype.kind == "M"


def test_times_with_zones_stay_on_their_clock(tmp_path):
    [[start, end]] = rows_of(read(tmp_path, "start,end\n2024-03-31 01:00+01,2024-03-31 04:00+02\n", LOG, TIMES))
    assert (start.hour, end.hour) == (1, 4)
    with pytest.raises(InputError, match="time zone"):
        read(tmp_path, "start,end\n2024-03-31 01:00+08,2024-03-31 04:00\n", LOG, TIMES)


def test_serials_and_hour_meters_are_never_confused(tmp_path):
    content = "start,end\n45322.5,45323\n"
    with pytest.raises(InputError, match="serial_dates"):
        read(tmp_path, content, LOG, TIMES)
    assert rows_of(read(tmp_path, content, LOG, TIMES, serial_dates=False)) == [[45322.5, 45323]]
    assert rows_of(read(tmp_path, content, LOG, TIMES, serial_dates=True))[0][0] == datetime(2024, 1, 31, 12)
