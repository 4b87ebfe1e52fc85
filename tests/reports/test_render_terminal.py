import io
import subprocess
import sys

import pytest

from tunnelcast.reports.content import Cell, Paragraph, Picture, Table
from tunnelcast.reports.render.terminal import as_text, show


def test_text_is_never_markup(awkward_document, awkward_text):
    text = as_text([*awkward_document.front, *awkward_document.sections])
    assert text.count(awkward_text) == 13


def test_control_characters_are_spelt_out():
    assert as_text([Paragraph("a\x1b[2Jb\rc\u202e")]) == r"a\x1b[2Jb\rc\u202e"


def test_pictures_are_not_drawn():
    assert as_text([Picture("wear", "Wear", lambda: 1 / 0)]) == ""


def test_a_piped_paragraph_stays_on_one_line(capsys):
    show([Paragraph("word " * 60 + "end")], stderr=True)
    assert capsys.readouterr() == ("", "word " * 60 + "end\n")


@pytest.mark.parametrize("columns", [2, 5, 8])
def test_tables_fit_80_columns_with_every_number_whole(columns, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    numbers = [f"{index},234,567.891" for index in range(columns)]
    show([Table("Lives", ["A rather long heading"] * columns, [[Cell(number) for number in numbers]])])
    text = capsys.readouterr().out
    assert set(numbers) <= set(text.split())
    assert max(map(len, text.splitlines())) <= 80


def test_rows_left_out_are_counted():
    text = as_text([Table("Data", ["Ring"], [["first"], ["second"], ["third"]], most=1)])
    assert "second" not in text
    assert "2 more rows are not shown." in text


def test_an_ascii_stream_gets_stand_ins(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    show([Table("Risk", ["Limit"], [["≤ 2×10⁻⁶ 盾"]])])
    assert rb"<= 2x10^-6 \u76fe" in stream.buffer.getvalue()


def test_importing_loads_no_heavy_library():
    code = "import sys; from tunnelcast.reports.render import output, terminal; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"matplotlib", "numpy", "pandas"} & set(loaded.stdout.split())
