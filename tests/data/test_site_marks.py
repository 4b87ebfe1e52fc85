"""Marks for no value, changes marked in a wide table, and struck-out rows."""

import io

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt

import tunnelcast as tc
from tests.data.forms import PLAIN, read, rows_of, warnings_of
from tests.data.test_route import HEAD, ROWS, study
from tests.support import ROOT
from tunnelcast.core.errors import InputError
from tunnelcast.data.table import Route

WIDE = {"columns": {"item": "item"}, "wide": True, "read_at_event": "before"}
LONG = "item,age,reading,event\na,1,9,\na,2,18,C\na,3,4,\nb,1,7,B\nb,2,3,\nb,3,8,\n"
MARKS = {"replaced": ["C"], "broken": ["B"]}
COLOURED = [["item", 1, 2, 3], ["a", 9, (18, "yellow"), 4], ["b", (7, "red"), 3, 8]]
COLOURS = {"replaced": ["#ffff00"], "broken": ["#FF0000"]}


def xlsx(rows):
    """A pair is a value with its fill, or with "struck"."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        for top, row in enumerate(rows, 1):
            for left, cell in enumerate(row, 1):
                value, look = cell if isinstance(cell, tuple) else (cell, "white")
                style = {"font_strikeout": True} if look == "struck" else {"bg_color": look}
                sheet.write(top, left, value, book.add_format(style))
    return content.getvalue()


def xls(rows):
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for top, row in enumerate(rows, 1):
        for left, cell in enumerate(row, 1):
            value, look = cell if isinstance(cell, tuple) else (cell, "white")
            style = "font: struck_out on" if look == "struck" else f"pattern: pattern solid, fore_colour {look}"
            sheet.write(top, left, value, xlwt.easyxf(style))
    book.save(content)
    return content.getvalue()


def ods(rows):
    from odf import opendocument, style, table, text

    book, sheet, content = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data"), io.BytesIO()
    for name, look in {
        "yellow": style.TableCellProperties(backgroundcolor="#ffff00"),
        "red": style.TableCellProperties(backgroundcolor="#ff0000"),
        "struck": style.TextProperties(textlinethroughstyle="solid"),
    }.items():
        book.automaticstyles.addElement(own := style.Style(name=name, family="table-cell"))
        own.addElement(look)
    for row in [[""], *rows]:
        sheet.addElement(line := table.TableRow())
        for cell in row:
            value, look = cell if isinstance(cell, tuple) else (cell, "Default")
            line.addElement(own := table.TableCell(valuetype="string", stylename=look))
            own.addElement(text.P(text=str(value)))
    book.spreadsheet.addElement(sheet)
    book.save(content)
    return content.getvalue()


def long_form(folder):
    return read(folder, LONG, columns=PLAIN | {"event": "event"}, events=MARKS, read_at_event="before")


def same(one, other):
    return str(rows_of(one)) == str(rows_of(other))


@pytest.mark.parametrize("cell", ["18 C", "18c", "18 (C)", "C18", "C 18", "18 mm C"])
def test_marks_in_cells_are_events(tmp_path, cell):
    table = read(tmp_path, f"item,1,2,3\na,9,{cell},4\nb,7 B,3,8\n", events=MARKS, units={"reading": "mm"}, **WIDE)
    assert same(table, long_form(tmp_path))


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_fills_are_events(tmp_path, write):
    assert same(read(tmp_path, write(COLOURED), events=COLOURS, **WIDE), long_form(tmp_path))


def test_unlisted_marks_and_fills_are_named(tmp_path):
    with pytest.raises(InputError, match=r"row 2: the mark 'C'.*replaced = \[\"C\"\]"):
        read(tmp_path, "item,1,2\na,9,18 C\n", **WIDE)
    with pytest.raises(InputError, match="row 4: readings are filled with #FF0000"):
        read(tmp_path, xlsx(COLOURED), events={"replaced": ["#FFFF00"]}, **WIDE)
    [finding] = read(tmp_path, xlsx(COLOURED), **WIDE).findings
    assert finding.severity == "caution"
    assert '["#FFFF00"]' in finding.remedy


@pytest.mark.parametrize("review", ["R1", "R2", "R3"])
def test_three_forms_of_a_cutter_log_give_one_table(review):
    folder = ROOT.parent / "shared" / "twin" / review
    if not folder.exists():
        pytest.skip("../shared/twin is absent")
    columns = {"item": "Cutter", "limit": "Limit (mm)"}
    wide = {"wide": True, "sheets": "all", "part_role": "machine", "columns": columns}
    long = {"machine": "TBM", "age": "Chainage", "reading": "Wear (mm)", "event": "Reason for change"}
    forms = {
        "long": {"columns": columns | long, "events": {"replaced": ["Worn", "Preventive"], "broken": ["Broken"]}},
        "wide": wide | {"events": MARKS},
        "wide_colour": wide | {"events": {"replaced": ["#FFFF00"], "broken": ["#FF8080"]}},
    }
    model = {"kind": "wear", "new": 0, "effects": {"type": "Type", "radius": "Radius (mm)"}}
    shared = {"origin": "K10+000", "read_at_event": "before"}
    first, *others = (
        tc.Study.from_dict({"data": {"file": f"Cutter_log_{name}.xlsx"} | shared | own, "model": model}, None, folder)
        for name, own in forms.items()
    )
    for other in others:
        pd.testing.assert_frame_equal(other.table, first.table)


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_a_struck_row_is_kept_and_doubted(tmp_path, write):
    table = read(tmp_path, write([[*PLAIN, "by"], ["a", 1, 2, ("Li", "struck")], ["a", 2, (3, "struck"), "Wu"]]))
    [finding] = table.findings
    assert (len(table.frame), finding.severity) == (2, "doubt")
    assert "row 4: cells are struck out" in finding.cause


def test_listed_marks_are_blank_in_any_spelling_but_leave_items_and_ages(tmp_path):
    content = "item;age;reading\n999;999;1,5\n999;1000;999,0\n999;1001;N.M.\n999;1002;2,5\n"
    table = read(tmp_path, content, missing=[999, "n.m."])
    assert rows_of(table) == [["999", 999, 1.5], ["999", 1002, 2.5]]
    assert "rows 3, 4: read '999,0', 'N.M.'" in warnings_of(table)[0]


SENTINEL = HEAD + "K5+000,K4+850,2\nK4+850,K4+600,4.5\nK4+600,K4+000,-1\n"


def test_a_mark_in_the_route_is_doubted_until_it_is_listed(tmp_path):
    [doubt] = [each for each in study(tmp_path, SENTINEL).check()["findings"] if each["severity"] == "doubt"]
    assert "missing = [-1] to [route]" in doubt["remedy"]
    listed = study(tmp_path, SENTINEL, {"missing": [-1]})
    assert not [each for each in listed.check()["findings"] if each["severity"] == "doubt"]
    assert any("row 4: the route gives no rock" in flag for flag in listed.check()["flags"])
    route = listed._problem.table.route
    assert route.is_like(Route(pd.DataFrame(route.listed), "saved", -1, 0.0))


@pytest.mark.parametrize(("overrule", "is_ground"), [([], False), (["slip"], True)])
def test_a_doubted_mark_is_not_also_told_as_new_ground(tmp_path, overrule, is_ground):
    flags = study(tmp_path, SENTINEL, results={"overrule": overrule}).check()["flags"]
    assert any("a rock of -1" in flag for flag in flags) == is_ground


def test_ground_that_is_unknown_repeats_what_was_met(tmp_path):
    from tunnelcast.models.covariates.ahead import EffectsAhead

    def ahead(content, keys=()):
        conditions = study(tmp_path, content, keys)._problem.model.log.conditions
        effects = EffectsAhead(conditions, {"effect": np.ones((50, 1))}, "", np.array([0.0, 300]), {}, 1)
        return effects.shared_multiplier(np.linspace(300, 900, 7))[0]

    np.testing.assert_allclose(ahead(SENTINEL, {"missing": [-1]}), ahead(SENTINEL.rpartition("K4+600,K")[0]))


def test_a_stop_without_its_effect_is_read_with_a_warning(tmp_path):
    made = study(tmp_path, rows=ROWS.assign(Thrust=[10, 10, None, None, 15, 15]), effects={"thrust": "Thrust"})
    assert any("rows 3, 4: 'Thrust' is blank" in each for each in made.check()["warnings"])


def test_empty_text_in_an_unsigned_xls_is_no_formula(tmp_path):
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for top, row in enumerate([PLAIN, ["a", 1, 2], ["a", 2]]):
        for left, cell in enumerate(row):
            sheet.write(top, left, cell)
    sheet.row(2).set_cell_text(2, "")
    book.save(content)
    assert rows_of(read(tmp_path, content.getvalue())) == [["a", 1, 2]]
