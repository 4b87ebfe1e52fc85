"""However a table is saved, it reads as the clean one does."""

import csv

import pandas as pd
import pytest

from tests.data.forms import KINDS, delimited, read, rows_of, warnings_of, workbook
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.tables.reader import read_table


def continental(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "bom": lambda rows: delimited(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: delimited(rows, "\t", end="\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda rows: delimited(rows).encode("utf-16-be"),
    "windows-1252": lambda rows: delimited(rows).encode("cp1252"),
    "old mac": lambda rows: delimited(rows, end="\r"),
    "semicolons": lambda rows: delimited(rows, ";"),
    "bars": lambda rows: delimited(rows, "|"),
    "sep line": lambda rows: "sep=;\n" + delimited(rows, ";"),
    "quoted": lambda rows: delimited(rows, quoting=csv.QUOTE_ALL),
    "decimal commas": lambda rows: delimited(rows, ";", continental),
    "thousands commas": lambda rows: delimited(rows, number="{:,}".format),
    "thousands spaces": lambda rows: delimited(rows, ";", lambda x: continental(x).replace(".", "\xa0")),
    "exponents": lambda rows: delimited(rows, number="{:.8E}".format),
    "title": lambda rows: delimited([["Survey, 2024"], ["By:", "Wang"], [], *rows]),
    "notes": lambda rows: delimited([*rows, [], ["Measured by ultrasound in 2024"], ["Checked:", "Li"]]),
    "total": lambda rows: delimited([*rows, ["Total", *[99.5] * (len(rows[0]) - 1)]]),
    "empty rows and columns": lambda rows: delimited([r for row in rows for r in (["", *row, ""], [""] * 3)]),
    "header spelling": lambda rows: delimited([[f" {h.upper().replace('_', ' ')} " for h in rows[0]], *rows[1:]]),
    "repeated header": lambda rows: delimited([*rows[:2], rows[0], *rows[2:]]),
    "stray spaces": lambda rows: delimited([[f" {cell} " for cell in row] for row in rows]),
    "xlsx": lambda rows: workbook({"Notes": [["About"]], "Data": [["Title"], [], *rows]}),
    "xls": lambda rows: workbook({"Data": rows}, "xls"),
    "ods": lambda rows: workbook({"Data": rows}, "ods"),
}


def expected(kind):
    layout, columns, rows = KINDS[kind]
    types = {role.name: role.type for role in layout.roles}
    parse = {"time": pd.Timestamp, "flag": "yes".__eq__}
    table = [[parse.get(types[r], lambda x: x)(c) for r, c in zip(columns, row, strict=True)] for row in rows]
    return sorted(table) if layout.key else table


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_table(tmp_path, kind, form):
    layout, columns, rows = KINDS[kind]
    table = read(tmp_path, FORMS[form]([list(columns.values()), *rows]), layout, columns)
    assert rows_of(table) == expected(kind)


@pytest.mark.parametrize("kind", KINDS)
def test_dataframes_and_clean_files_read_without_warnings(tmp_path, kind):
    layout, columns, rows = KINDS[kind]
    spec = DataSpec(columns=columns)
    tables = [read(tmp_path, delimited([columns.values(), *rows]), layout, columns)]
    for headers in (list(columns), list(columns.values())):
        frame = pd.DataFrame(rows, columns=headers)
        tables += [read_table(spec, layout, tmp_path, own) for own in (frame, frame.set_index(headers[0]))]
    tables.append(read_table(spec, layout, tmp_path, tables[0].frame))
    for table in tables:
        assert rows_of(table) == expected(kind)
        assert not warnings_of(table)
        assert table.frame.dtypes.equals(tables[0].frame.dtypes)


@pytest.mark.parametrize(("encoding", "name"), [("gb18030", "刀盘"), ("cp1252", "Schneidräder")])
def test_a_code_page_is_guessed_aloud(tmp_path, encoding, name):
    content = f"item,age,reading\n{name},0,7.5\n".encode(encoding)
    table = read(tmp_path, content)
    assert rows_of(table) == [[name, 0, 7.5]]
    assert "encoding =" in warnings_of(table)[0]
    assert not warnings_of(read(tmp_path, content, encoding=encoding))


def test_a_mapped_header_settles_the_code_page(tmp_path):
    content = "Зона,age,reading\nПервая,0,7.5\n".encode("cp1251")
    table = read(tmp_path, content, columns={"item": "Зона", "age": "age", "reading": "reading"})
    assert rows_of(table) == [["Первая", 0, 7.5]]
