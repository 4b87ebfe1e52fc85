"""Wide tables, grouped headers, several files or sheets, filters, and later files."""

import io

import pandas as pd
import pytest
import xlsxwriter

from tests.data.forms import (
    GAMMA,
    PLAIN,
    WEAR,
    delimited,
    read,
    rows_of,
    save,
    shared,
    variables,
    warnings_of,
    workbook,
)
from tunnelcast.core.errors import InputError
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.tables.reader import read_table

ZONE = {"item": "zone"}
HEAD = [["zone", "0 km", "0.614 km"], [1, 7.5, 6.5]]
SCREW = [["zone", "0 km", "0.614 km"], [1, 5.5, 4.5]]
LONG = [["head", "1", 0, 7.5], ["head", "1", 0.614, 6.5], ["screw", "1", 0, 5.5], ["screw", "1", 0.614, 4.5]]


@pytest.mark.parametrize("layout", [WEAR, GAMMA])
@pytest.mark.parametrize(
    "header",
    ["0;0.614", "0 km;0,614 km", "0km (new);Thickness at 0.614 km", "km 0;km 0.614", "t_0_km;0.614 (km)"],
)
def test_wide_ages(tmp_path, header, layout):
    table = read(tmp_path, f"Survey\nzone;{header}\n1;7,5;6,5\nMean;7,5;6,5\n", layout, ZONE, wide=True)
    assert rows_of(table) == [["1", 0, 7.5], ["1", 0.614, 6.5]]


def test_wide_dates_under_a_spanning_title(tmp_path):
    content = "zone,Thickness,\n,01/01/2024,31/01/2024\n1,7.5,6.5\n"
    table = read(tmp_path, content, columns=ZONE, wide=True, origin="2024-01-01", units={"age": "days"})
    assert rows_of(table) == [["1", 0, 7.5], ["1", 30, 6.5]]


def test_wide_columns_are_never_lost_or_mixed_in_silence(tmp_path):
    assert "'final'" in warnings_of(read(tmp_path, "zone,0 km,final\n1,7,6\n", columns=ZONE, wide=True))[0]
    assert len(read(tmp_path, "zone,0,2,Limit 1 mm\n1,7,6,1\n", columns=ZONE, wide=True).frame) == 2
    with pytest.raises(InputError, match="row 3: another table"):
        read(tmp_path, "zone,0,1\na,7,6\nzone,0,2\nb,7,6\n", columns=ZONE, wide=True)
    with pytest.raises(InputError, match="not in km"):
        read(tmp_path, "zone,0 km,614 m\n1,7,6\n", columns=ZONE, wide=True, units={"age": "km"})


def test_a_sheet_or_file_per_component(tmp_path):
    book = workbook({"A": HEAD, "B": SCREW})
    assert rows_of(read(tmp_path, book, columns=ZONE, wide=True, sheets={"head": "a", "screw": "B"})) == LONG
    with pytest.raises(InputError, match="several sheets"):
        read(tmp_path, book, columns=ZONE, wide=True)
    assert rows_of(read(tmp_path, book, columns=ZONE, wide=True, sheet="B"))[0] == ["1", 0, 5.5]

    files = {"head": save(tmp_path, delimited(HEAD), "h.csv").name, "screw": "s.csv"}
    save(tmp_path, delimited(SCREW, "\t"), "s.csv")
    spec = DataSpec(files=files, columns=ZONE, wide=True)
    assert spec.roles == {"component", "item", "age", "reading"}
    assert rows_of(read_table(spec, WEAR, tmp_path)) == LONG
    assert rows_of(read_table(spec, WEAR, tmp_path, tmp_path / "s.csv")) == LONG[2:]
    assert rows_of(read_table(spec, WEAR, tmp_path, pd.DataFrame(LONG, columns=["component", *PLAIN]))) == LONG
    with pytest.raises(InputError, match="which component"):
        read_table(spec, WEAR, tmp_path, save(tmp_path, delimited(HEAD)))


def test_wide_groups(tmp_path):
    content = ",head,,screw,\nzone,0 km,0.614 km,0 km,0.614 km\n1,7.5,6.5,5.5,4.5\n2,,,,\n"
    assert rows_of(read(tmp_path, content, columns={**ZONE, "component": "g"}, wide=True, groups="g")) == LONG
    with pytest.raises(InputError, match="groups ="):
        read(tmp_path, content, columns=ZONE, wide=True)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("group", ["WI-JK", "WI-AK", "CS-SK", "CS-ET"])
def test_ragged_groups_match_the_tidy_file(suffix, group):
    raw, clean = shared(f"raw/c_fi_data_geotechnical_example.{suffix}"), shared("copula_tang2013_c_phi.csv")
    layout, where = variables("c", "phi"), {"group": group}
    saved = DataSpec(file=raw.name, columns={"c": "c", "phi": "fi"}, groups="group", where=where)
    tidy = DataSpec(file=clean.name, columns={"c": "cohesion_kpa", "phi": "friction_deg"}, where=where)
    table = read_table(saved, layout, raw.parent)
    assert rows_of(table) == rows_of(read_table(tidy, layout, clean.parent))
    assert not warnings_of(table)


def test_a_group_name_over_its_last_column_is_refused(tmp_path):
    with pytest.raises(InputError, match="over its first column"):
        read(tmp_path, ",A,,B\nx,y,x,y\n1,2,3,4\n", variables("x"), {"x": "x"}, groups="g", where={"g": "B"})


def test_merged_cells_count_in_each_row(tmp_path):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row("B3", list(PLAIN))
        sheet.merge_range("B4:B5", "a")
        sheet.write_row("C4", [0, 5])
        sheet.write_row("C5", [1, 4])
    table = read(tmp_path, content.getvalue())
    assert rows_of(table) == [["a", 0, 5], ["a", 1, 4]]
    assert table.frame["_row"].tolist() == [4, 5]


def test_filters(tmp_path):
    content = "item,age,reading,load\n1.1,0,5,10.0\n1.10,0,4,50\n2,0,bad,100\n"
    assert len(read(tmp_path, content, where={"load": [10, 50]}).frame) == 2
    assert rows_of(read(tmp_path, content, exclude={"item": ["1.1", 2]})) == [["1.10", 0, 4]]
    with pytest.raises(InputError, match="no row has '500'"):
        read(tmp_path, content, where={"load": [10, 500]})


def test_a_later_file_may_differ_in_format_and_shape(tmp_path):
    columns = {**ZONE, "age": "km", "reading": "mm"}
    spec = DataSpec(file="x", columns=columns, delimiter=";", decimal=",", encoding="cp1252", header_row=3, sheet="S")
    rows = [["zone", "km", "mm"], [1, 0, 7.5], [1, 0.614, 6.5]]
    for content in (delimited(rows), delimited(rows, "\t"), workbook({"New": rows}), delimited(HEAD)):
        table = read_table(spec, WEAR, tmp_path, save(tmp_path, content))
        assert rows_of(table) == [row[1:] for row in LONG[:2]]


def test_every_header_is_accounted_for(tmp_path):
    table = read(tmp_path, "Zone,age,reading,by\n1,0,5,Li\n", columns={**PLAIN, **ZONE})
    assert dict(table.columns) == {"Zone": "item", "age": "age", "reading": "reading", "by": "not used"}
