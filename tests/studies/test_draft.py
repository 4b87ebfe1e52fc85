"""A drafted [data] table reads the file that it was drafted from."""

import pytest

from tests.data import forms
from tests.data.forms import GAMMA, KINDS, SUMMARY, WEAR, delimited, likeliest_table, rows_of, save, variables, workbook
from tunnelcast.data.tables.reader import read_table

RAM = [forms.LOG, forms.UPTIMES, forms.AGES, forms.MEANS]


@pytest.mark.parametrize("kind", KINDS)
def test_roles_and_layout_are_guessed(tmp_path, kind):
    layout, columns, rows = KINDS[kind]
    layouts = {"wear": [WEAR], "gamma": [GAMMA, SUMMARY], "summary": [GAMMA, SUMMARY], "limit-state": []}
    path = save(tmp_path, delimited([["Title"], [], columns.values(), *rows], ";"))
    spec, mapping = likeliest_table(path, layouts.get(kind, RAM))
    assert mapping == columns
    assert len(read_table(spec, layout, tmp_path).frame) == len(rows)


def test_wide_tables_and_their_units(tmp_path):
    path = save(tmp_path, workbook({"Notes": [["x"]], "Head": [["Zone", "0 km", "0.5 km"], [1, 7.5, 6.5]]}))
    spec, _ = likeliest_table(path, [WEAR])
    assert (spec.wide, spec.sheet, spec.units) == (True, "Head", {"age": "km"})
    spec, _ = likeliest_table(save(tmp_path, "Zone,2024-01-01,2024-01-31\n1,7.5,6.5\n"), [WEAR])
    assert rows_of(read_table(spec, WEAR, tmp_path)) == [["1", 0, 7.5], ["1", 30, 6.5]]


def test_grouped_headers(tmp_path):
    spec, mapping = likeliest_table(save(tmp_path, "A;;B;\nc;fi;c;fi\n1;2;3;4\n;;5;6\n"), [])
    assert rows_of(read_table(spec, variables(*mapping), tmp_path)) == [[1, 2]]


def test_variable_names_are_identifiers(tmp_path):
    _, mapping = likeliest_table(save(tmp_path, 'φ (°),if,2nd,"a""\\b",压力,沉降,note\n1,2,3,4,5,6,x\n'), [])
    assert list(mapping) == ["phi", "x_if", "x_2nd", "a_b", "x", "x_2"]
