"""Surveys as sites keep them: a sheet per section, chainages, and their own words for events."""

import numpy as np
import pandas as pd
import pytest

from tests.data.forms import GAMMA, PLAIN, WEAR, read, rows_of, save, warnings_of, workbook
from tunnelcast.core.errors import InputError
from tunnelcast.core.schema import validate
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.tables.merge import merge
from tunnelcast.data.tables.reader import read_table

FIRST = {"origin": "first", "units": {"age": "days"}}
SECTIONS = {"sheets": "all", "part_role": "item", **FIRST}
TOTAL = {"age": "Date", "reading": "P2 / Total"}
ROUTE = {"item": "cutter", "age": "at", "reading": "wear"}
WORDS = {"events": {"replaced": ["Worn out"], "none": ["Bolts checked"]}}
WITH_EVENTS = PLAIN | {"event": "why"}


def section(first_day, totals):
    rows = [[f"2024-05-{first_day + 2 * n:02}", 9, 8, 7, total] for n, total in enumerate(totals)]
    return [["Settlement"], ["Date", "P1", None, "P2", None], [None, "Daily", "Total", "Daily", "Total"], *rows]


def updated(folder, old, content, columns, **keys):
    new = read_table(DataSpec(columns=columns, **keys), WEAR, folder, save(folder, content, "new.csv"), old.frame)
    return merge(old.frame, new.frame, WEAR, "add")


@pytest.mark.parametrize("columns", [TOTAL, {"age": "Date", "reading": "E"}, {"age": "A", "reading": "E"}])
def test_a_sheet_per_section_under_a_two_row_header(tmp_path, columns):
    content = workbook({"Cover": [["Line 4"]], "S1": section(1, [0, 2]), "S2": section(11, [0, 3, 4])})
    table = read(tmp_path, content, GAMMA, columns, **SECTIONS)
    assert rows_of(table) == [["S1", 0, 0], ["S1", 2, 2], ["S2", 0, 0], ["S2", 2, 3], ["S2", 4, 4]]
    assert warnings_of(table) == ("data.csv: left out the sheets Cover, which lack the study's columns.",)


def test_what_many_sheets_share_is_said_once(tmp_path):
    sheets = {f"S{n}": section(1, [0, None, 2]) for n in range(100)}
    (warning,) = warnings_of(read(tmp_path, workbook(sheets), GAMMA, TOTAL, **SECTIONS))
    assert "[S0], row 5: 1 missing reading left out. Likewise in [S1 row 5]" in warning
    assert "91 more" in warning


def test_a_column_that_no_sheet_has_is_named(tmp_path):
    content = workbook({"Cover": [["Line 4"]], "S1": section(1, [0, 2])})
    with pytest.raises(InputError, match=r"\[S1\]: there is no column 'P3 / Total'"):
        read(tmp_path, content, GAMMA, TOTAL | {"reading": "P3 / Total"}, **SECTIONS)


def test_letters_count_from_the_sheets_edge_and_need_no_header(tmp_path):
    content = workbook({"a": [[None, "x", 1, 5], [None, "x", 2, 6]]})
    assert rows_of(read(tmp_path, content, columns={"item": "B", "age": "C", "reading": "D"})) == [
        ["x", 1, 5],
        ["x", 2, 6],
    ]


def test_a_label_is_not_taken_for_the_header_of_a_lettered_column(tmp_path):
    table = read(tmp_path, "zone,km,mm\nZ,1,5\nA,1,6\nA,2,7\n", columns={"item": "A", "age": "B", "reading": "C"})
    assert rows_of(table) == [["A", 1, 6], ["A", 2, 7], ["Z", 1, 5]]


def test_a_header_outranks_a_letter(tmp_path):
    assert rows_of(read(tmp_path, "item,age,A\nx,1,5\n", columns=PLAIN | {"reading": "A"})) == [["x", 1, 5]]


def test_one_column_in_two_roles(tmp_path):
    table = read(tmp_path, "ring,age,reading\n12,1,5\n", GAMMA, PLAIN | {"item": "ring", "weight": "ring"})
    assert rows_of(table) == [["12", 1, 5, 12]]
    assert dict(table.columns)["ring"] == "item and weight"


def test_new_rows_are_aged_from_the_first_date_in_the_fit(tmp_path):
    head = "item,age,reading\n"
    old = read(tmp_path, head + "a,2024-01-01,0\na,2024-01-05,1\n", **FIRST)
    merged = updated(tmp_path, old, head + "A,2024-01-11,2\nb,2024-02-01,0\n", PLAIN, **FIRST)
    assert merged.frame["age"].tolist() == [0, 4, 10, 0]
    with pytest.raises(InputError, match=r"new.csv, row 2: the date is before"):
        updated(tmp_path, old, head + "a,2023-12-01,0\n", PLAIN, **FIRST)


@pytest.mark.parametrize(
    ("cells", "ages"),
    [
        (["K15+445.6", "DK16+000", "16+45.6", "16345.6"], [100, 654.4, 700, 1000]),
        (["K15+345.6", "K15+245.6", "ZK14+945.6", "9000"], [0, 100, 400, 6345.6]),
    ],
)
def test_chainages_count_from_the_origin_either_way(tmp_path, cells, ages):
    content = "cutter,at,wear\n" + "".join(f"1,{cell},2\n" for cell in cells)
    assert read(tmp_path, content, columns=ROUTE, origin="K15+345.6").frame["age"].tolist() == ages


def test_chainages_in_kilometres_and_across_the_top(tmp_path):
    keys = {"origin": "K2+000", "wide": True, "units": {"age": "km"}}
    table = read(tmp_path, "cutter,K1+500,K0+750\n1,2,3\n", columns={"item": "cutter"}, **keys)
    assert rows_of(table) == [["1", 0.5, 2], ["1", 1.25, 3]]


def test_an_update_keeps_the_direction_of_the_drive(tmp_path):
    head = "cutter,at,wear\n"
    old = read(tmp_path, head + "1,K4+900,1\n1,K4+800,2\n", columns=ROUTE, origin="K5+000")
    assert updated(tmp_path, old, head + "1,4650,3\n", ROUTE, origin="K5+000").frame["age"].tolist() == [100, 200, 350]
    with pytest.raises(InputError, match=r"new.csv, row 2: the chainage is on the other side"):
        updated(tmp_path, old, head + "1,K5+350,3\n", ROUTE, origin="K5+000")


def test_chainages_need_the_origin_where_the_drive_began(tmp_path):
    content = "cutter,at,wear\n1,K4+900,1\n1,K4+800,2\n"
    with pytest.raises(InputError, match=r'holds chainages.*origin = "K4\+900"'):
        read(tmp_path, content, columns=ROUTE)
    assert "go towards the origin" in warnings_of(read(tmp_path, content, columns=ROUTE, origin="K4+000"))[0]


def test_a_reading_taken_before_the_work_stays_with_the_old_item(tmp_path):
    content = "item,age,reading,why\na,1,5,bolts checked\na,2,24,WORN OUT\na,3,4,\n"
    keys = WORDS | {"read_at_event": "before"}
    table = read(tmp_path, content, columns=WITH_EVENTS, **keys)
    expected = [["a", 1, 5, ""], ["a", 2, 24, ""], ["a", 2, np.nan, "replaced"], ["a", 3, 4, ""]]
    assert pd.DataFrame(rows_of(table)).equals(pd.DataFrame(expected).astype({1: float}))
    merged = updated(tmp_path, table, content.replace("a,3,4,", "a,3,4,Worn out"), WITH_EVENTS, **keys)
    assert (merged.added, merged.corrected) == (1, 0)
    assert rows_of(read(tmp_path, content, columns=WITH_EVENTS, **WORDS))[1] == ["a", 2, 24, "replaced"]


def test_an_unknown_event_is_shown_the_key(tmp_path):
    with pytest.raises(InputError, match=r"data.csv, rows 2, 3: the event 'Flat' .*events = \{ replaced"):
        read(tmp_path, "item,age,reading,why\na,1,5,Flat\nb,1,5,Flat\n", columns=WITH_EVENTS, **WORDS)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"events": {"mended": ["x"]}}, "mended"),
        ({"events": {"replaced": ["x"], "none": ["X"]}}, "under both"),
        ({"sheets": "every"}, 'must be "all"'),
        ({"day_starts": "dawn"}, "time of day"),
        ({"origin": "K1+000", "units": {"age": "days"}}, '"m" or "km"'),
    ],
)
def test_keys_that_make_no_sense(keys, message):
    with pytest.raises(InputError, match=message):
        validate(DataSpec, keys, "[data]")


def test_a_wrong_mapping_gets_one_short_error(tmp_path):
    rows = [f"{ring},{year},{5.5 + ring / 1000},{'AB'[ring % 2]}\n" for year in range(5) for ring in range(30)]
    with pytest.raises(InputError, match=r"^\[data\] columns: .*item \('zone'\).*Not used: 'size'") as caught:
        read(tmp_path, "ring,age,size,zone\n" + "".join(rows), columns=PLAIN | {"item": "zone", "reading": "ring"})
    assert "\n" not in str(caught.value)
