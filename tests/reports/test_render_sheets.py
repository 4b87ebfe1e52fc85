import csv
import math

import openpyxl
import pytest

from tunnelcast.core.errors import InputError
from tunnelcast.reports.content import Cell, Section, Table
from tunnelcast.reports.render.sheets import write_tables

LIVES = Table(
    "Lives",
    ["Zone", "Life", "Shift"],
    [
        ["A", Cell("2.1 (1 to 3)", (2.125, 1.0, 3.0)), Cell("-0.5", (-0.51,))],
        ["B", Cell("over 9", (math.inf, 9.0, None)), ""],
    ],
    most=1,
)
HEADER = ("Zone", "Life", "Life (estimate)", "Life (lower)", "Life (upper)", "Shift")


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_a_workbook_has_every_row_and_unrounded_numbers(tmp_path):
    (path,) = write_tables([Section("Cutters", [LIVES])], tmp_path / "tables.xlsx")
    assert list(openpyxl.load_workbook(path)["Lives"].values) == [
        HEADER,
        ("A", "2.1 (1 to 3)", 2.125, 1, 3, -0.51),
        ("B", "over 9", None, 9, None, None),
    ]


def test_a_lone_table_takes_the_csv_name(tmp_path):
    assert write_tables([LIVES], tmp_path / "out.csv") == [tmp_path / "out.csv"]
    assert read_csv(tmp_path / "out.csv")[:2] == [
        list(HEADER),
        ["A", "2.1 (1 to 3)", "2.125", "1.0", "3.0", "-0.51"],
    ]


@pytest.mark.parametrize(("name", "prefix"), [("out.csv", "out-"), ("out", "out/")])
def test_several_tables_get_a_file_each(name, prefix, tmp_path):
    paths = write_tables([Section("../Cutters", [LIVES, LIVES]), Section("Seals", [LIVES])], tmp_path / name)
    stems = ["cutters-lives", "cutters-lives-2", "seals-lives"]
    assert paths == [tmp_path / f"{prefix}{stem}.csv" for stem in stems]
    assert all(path.is_file() for path in paths)


def test_text_is_never_a_formula(awkward_text, tmp_path):
    table = Table(f"'{awkward_text}", [awkward_text], [[awkward_text], ["{=1+1}"], ["-2+3"], ["-2"]])
    (book,) = write_tables([table, table], tmp_path / "tables.xlsx")
    for sheet in openpyxl.load_workbook(book):
        assert {cell.data_type for cell in sheet["A"]} == {"s"}
        assert sheet["A2"].value == awkward_text
    (text,) = write_tables([table], tmp_path / "table.csv")
    assert read_csv(text) == [[f"'{awkward_text}"], [f"'{awkward_text}"], ["{=1+1}"], ["'-2+3"], ["-2"]]


@pytest.mark.parametrize(("blocks", "name", "cause"), [([LIVES], "a.xls", "xlsx or CSV"), ([], "a.csv", "no table")])
def test_refusals_name_the_cause(blocks, name, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        write_tables(blocks, tmp_path / name)
