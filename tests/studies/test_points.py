"""A synthetic convergence workbook, with a sheet for each section and a column for each point."""

import tomllib
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import tunnelcast as tc
from tests.support import ROOT, run
from tunnelcast.core.findings import Code
from tunnelcast.network import _sections
from tunnelcast.studies.doubts import misreadings
from tunnelcast.studies.drafting.study import draft

DAYS, SECTIONS = np.arange(0, 32, 4), ["K12+100", "K12+120", "K12+140"]
CURVE = 1 - np.exp(-DAYS / 8)
POINTS = {"Crown (mm)": -14, "Left wall (mm)": -8}


def workbook(path, points=POINTS, **more):
    """Returns its readings in long form. `more` are further columns, each made from the first point's readings."""
    book, rng, rows = openpyxl.Workbook(), np.random.default_rng(0), []
    book.remove(book.active)
    for number, section in enumerate(SECTIONS):
        readings = (np.outer(CURVE, list(points.values())) + rng.normal(0, 0.1, (len(DAYS), len(points)))).round(1)
        readings[0] = 0
        sheet = book.create_sheet(section)
        for row in ([f"Section {section} (synthetic)"], [], ["Date", *points, *more]):
            sheet.append(row)
        for day, own in zip(DAYS.tolist(), readings.tolist(), strict=True):
            sheet.append([date(2025, 3, 1) + timedelta(5 * number + day), *own, *(f(own[0]) for f in more.values())])
            rows += [(name.split(" (")[0], section, day, each) for name, each in zip(points, own, strict=True)]
    book.save(path)
    return sorted(rows)


def study_of(folder, **data):
    data = tomllib.loads(draft(folder / "book.xlsx", None, folder, "-30").text)["data"] | data
    return tc.Study.from_dict({"data": data, "model": {"kind": "gamma", "limit": -30}}, folder=folder)


@pytest.mark.parametrize("points", [POINTS, {"P1": -14, "P2": -8, "P3": -9}])
def test_every_point_of_every_section_is_read(tmp_path, points):
    rows = workbook(tmp_path / "book.xlsx", points)
    table = study_of(tmp_path).table[["component", "item", "age", "reading"]]
    assert sorted(table.itertuples(index=False, name=None)) == rows


def test_levels_means_and_other_signs_are_no_points(tmp_path):
    more = {"Level (mm)": lambda x: 5000 + x, "Mean (mm)": lambda x: 0.8 * x, "Heave (mm)": lambda x: -x / 2}
    workbook(tmp_path / "book.xlsx", **more)
    drafted = draft(tmp_path / "book.xlsx", "gamma", tmp_path, "-30")
    assert tomllib.loads(drafted.text)["data"]["readings"] == list(POINTS)
    assert any("left out" in guess and "Heave" in guess for guess in drafted.guesses)


def test_a_temperature_is_no_point(tmp_path):
    more = {"Temperature": lambda x: 0.4 * x}
    workbook(tmp_path / "book.xlsx", {"Crown": 14, "Wall": 8}, **more)
    drafted = draft(tmp_path / "book.xlsx", "gamma", tmp_path, "30")
    assert tomllib.loads(drafted.text)["data"]["readings"] == ["Crown", "Wall"]


def test_the_columns_are_the_items_where_nothing_else_is(tmp_path):
    frame = pd.DataFrame({"day": DAYS, "a": 3 * CURVE, "b": 4 * CURVE})
    frame.to_csv(tmp_path / "data.csv", index=False)
    data = {"file": "data.csv", "columns": {"age": "day"}, "readings": ["a", "b"]}
    table = tc.Study.from_dict({"data": data, "model": {"kind": "gamma", "limit": 9}}, folder=tmp_path).table
    assert table.groupby("item")["reading"].last().to_dict() == pytest.approx(frame.iloc[-1, 1:].to_dict())


def test_readings_that_cannot_be_read_are_named(tmp_path):
    workbook(tmp_path / "book.xlsx", **{"Floor (cm)": lambda x: x / 20})
    assert any("'Invert'" in each for each in study_of(tmp_path, readings=[*POINTS, "Invert"]).check()["warnings"])
    with pytest.raises(tc.InputError, match="readings are in cm, mm"):
        study_of(tmp_path, readings=[*POINTS, "Floor (cm)"]).check()
    with pytest.raises(tc.InputError, match="each column of readings is one component"):
        study_of(tmp_path, columns={"age": "Date", "reading": "Crown (mm)"})


def test_it_goes_from_init_to_a_report(tmp_path):
    workbook(tmp_path / "book.xlsx")
    study, fit, page = (tmp_path / name for name in ("study.toml", "study.nc", "report.html"))
    run("init", tmp_path / "book.xlsx", "--limit", "-30", "-o", study)
    asked = "[results]\nstable_rate = 0.1\ntriggers = { alert = -12 }"
    study.write_text(
        study.read_text().replace("[results]", asked) + "\n[sampler]\nchains = 2\ndraws = 100\ntune = 150\n"
    )
    tc.Study.load(study).fit(progress=False).save(fit)
    found = tc.Fit.load(fit).summary()["results"]
    for item in found["items"]:
        assert item["final"]["median"] == pytest.approx(-14, abs=1)
        assert item["stable_from"]["median"] == pytest.approx(8 * np.log(14 / 8 / 0.1), abs=4)
    tc.Fit.load(fit).report(page)
    assert all(words in page.read_text() for words in ("Final reading", "Stable from", "alert"))


def test_sections_with_points_show_their_kind(tmp_path):
    path = ROOT.parent / "shared" / "real" / "crown_daxiagu.csv"
    if not path.exists():
        pytest.skip("crown_daxiagu.csv is not in ../shared/real")
    drafted = draft(path, None, tmp_path, "-30")
    assert (drafted.kind, drafted.fault) == ("gamma", None)


def in_columns(folder, text, **data):
    (folder / "data.csv").write_text(text)
    data = {"file": "data.csv", "columns": {"age": "day"}} | data
    return tc.Study.from_dict({"data": data, "model": {"kind": "gamma", "limit": 9}}, folder=folder)


@pytest.mark.parametrize("readings", [["a (cm)", "b (cm)"], ["a", "b (cm)"]])
def test_points_in_another_unit_than_the_study_says_are_a_doubt(tmp_path, readings):
    text = f"day,{','.join(readings)}\n0,0,0\n5,1,2\n"
    assert in_columns(tmp_path, text, readings=readings)._problem.model.inputs.units["reading"] == "cm"
    study = in_columns(tmp_path, text, readings=readings, units={"reading": "mm"})
    assert Code.UNIT in [each.code for each in misreadings(study._problem)]


def test_a_letter_that_names_a_point_is_no_unit(tmp_path):
    readings = ["Chord H", "Chord M", "Chord V"]
    study = in_columns(tmp_path, f"day,{','.join(readings)}\n0,0,0,0\n5,1,2,3\n", readings=readings)
    assert list(study.table["item"].unique()) == readings
    assert "reading" not in study._problem.model.inputs.units


def test_a_fault_is_not_blamed_on_the_last_point(tmp_path):
    with pytest.raises(tc.InputError, match=r"row 3, 'a or b \(mm\)' has 'x'"):
        in_columns(tmp_path, "day,a (mm),b (mm)\n0,0,0\n5,x,2\n", readings=["a (mm)", "b (mm)"]).check()


def test_points_are_not_merged_under_a_column_of_their_role(tmp_path):
    with pytest.raises(tc.InputError, match="there is also a column 'Item'"):
        in_columns(tmp_path, "Item,day,a,b\nx,0,0,0\nx,5,1,\nx,6,,7\n", readings=["a", "b"]).check()


def test_a_point_plays_no_other_role(tmp_path):
    with pytest.raises(tc.InputError, match="'day' is already the age"):
        in_columns(tmp_path, "day,a\n0,0\n5,1\n", readings=["a", "day"]).check()


def test_a_table_of_points_can_be_split(tmp_path):
    study = in_columns(
        tmp_path, "bore,day,a,b\nN,0,0,0\nN,5,1,2\nS,0,0,0\nS,5,3,4\n", readings=["a", "b"], where={"bore": "N"}
    )
    assert list(_sections(study._problem.spec, tmp_path, "bore")) == ["N"]


@pytest.mark.parametrize("kind", ["gamma", "wear"])
def test_every_point_of_a_single_section_is_read(tmp_path, kind):
    readings = np.outer(CURVE, [14, 8, 9]) + np.random.default_rng(0).normal(0, 0.1, (len(DAYS), 3))
    frame = pd.DataFrame(readings.round(1) * (DAYS > 0)[:, None], columns=["P1", "P2", "P3"])
    frame.insert(0, "Date", [date(2025, 3, 1) + timedelta(day) for day in DAYS.tolist()])
    frame.to_csv(tmp_path / "section.csv", index=False)
    drafted = tc.draft(tmp_path / "section.csv", kind=kind, limit="30")
    assert (drafted.fault, tomllib.loads(drafted.text)["data"]["readings"]) == (None, ["P1", "P2", "P3"])
    assert len(drafted.study().table) == readings.size
