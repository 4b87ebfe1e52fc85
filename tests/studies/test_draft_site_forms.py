"""`init` on the forms that sites keep, and on tables that no kind takes."""

import tomllib
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import PatternFill
from typer.testing import CliRunner

import tunnelcast as tc
from tests.data.forms import delimited, save, workbook
from tunnelcast.cli import app
from tunnelcast.models.limit_state.expression import parse_event
from tunnelcast.studies.drafting.calendar import working_hours

DAY, MOMENT = date(2024, 3, 1), datetime(2024, 3, 1)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def init(tmp_path):
    """Drafts a study that must pass, and gives the draft with its [data] and [model] tables."""

    def run(rows, kind=None, limit=None):
        drafted = tc.draft(save(tmp_path, workbook(rows) if isinstance(rows, dict) else delimited(rows)), kind, limit)
        assert drafted.fault is None
        tables = tomllib.loads(drafted.text)
        return drafted, tables["data"], tables["model"]

    return run


def cutter_log(rng, worn="worn", broken="broken"):
    """Stop, cutter, wear and reason. Cutters 2 and 5 break while nearly new."""
    rows, wear = [], np.zeros(6)
    for stop in range(1, 13):
        wear += rng.uniform(2.6, 3.4, 6)
        for cutter in range(6):
            reason = broken if (stop, cutter) in ((1, 1), (8, 4)) else worn * bool(wear[cutter] > 19)
            rows.append([f"K{3 + stop // 10}+{stop % 10}00", cutter + 1, round(wear[cutter], 1), reason])
            wear[cutter] *= not reason
    return rows


def stoppages(rng, count=60):
    starts = [MOMENT + timedelta(hours=round(hours, 1)) for hours in rng.uniform(3, 11, count).cumsum()]
    return [[start, start + timedelta(minutes=int(rng.integers(10, 120)))] for start in starts]


def rings(rng, count=30):
    return [[ring, *rng.normal([2, 15], [0.2, 3]).round(2)] for ring in range(1, count + 1)]


@pytest.mark.parametrize("word", ["Lagerbruch", "Cracked", "XQ"])
def test_a_cutter_that_breaks_while_nearly_new(init, rng, word):
    _, data, _ = init([["Station", "Cutter", "Wear", "Reason"], *cutter_log(rng, broken=word)], "wear", 25)
    assert data["events"] == {"replaced": ["worn"], "broken": [word]}
    assert data["origin"] == "K3+000"


def test_a_log_of_changes_only(init, rng):
    rows = [[5 * n, f"D{rng.integers(12)}", rng.integers(1, 9), "changed" if n % 5 else "ok"] for n in range(1, 40)]
    drafted, data, model = init([["Ring", "Cutter", "Wear", "Status"], *rows], limit=15)
    assert (drafted.kind, data["columns"]["event"], data["read_at_event"]) == ("wear", "Status", "before")
    assert (data["events"], model["new"]) == ({"replaced": ["changed"], "none": ["ok"]}, 0)


def test_items_named_by_fractions_and_weak_evidence_is_told(init, rng):
    wear = rng.gamma(4, 0.5, (6, 8)).cumsum(axis=0).round(2)
    rows = [[40 * step, place + 0.25, wear[step, place]] for step in range(6) for place in range(8)]
    drafted, data, _ = init([list("pqr"), *rows], "wear", 25)
    assert data["columns"] == {"item": "q", "age": "p", "reading": "r"}
    assert any("No header says so" in guess for guess in drafted.guesses)


def test_a_repeated_header_is_named_by_its_letter(init, rng):
    def sheet():
        readings = rng.gamma(4, 0.3, 8).cumsum().round(1)
        rows = [[DAY + timedelta(n), 20, "", DAY + timedelta(2 * n), own] for n, own in enumerate(readings)]
        return [["Date", "Air", "", "Date", "Convergence"], *rows]

    _, data, _ = init({"A": sheet(), "B": sheet()}, "gamma", 30)
    assert data["columns"] == {"age": "D", "reading": "Convergence"}


@pytest.mark.parametrize(
    ("header", "limit"),
    [("隆起/mm", "隆起 > 30"), ("Heave, left (mm)", "Heave, left (mm) > 30"), ("Max heave (mm)", "max heave > 30")],
)
def test_the_limit_names_any_header(init, rng, header, limit):
    drafted, data, model = init([["ring", "p", header], *rings(rng)], limit=limit)
    assert (drafted.kind, model["fails_when"]) == ("limit-state", limit)
    assert header in data["columns"].values()


@pytest.mark.parametrize(
    ("text", "variable"),
    [("Wear (mm) > 1", "a"), ("wear > 1", "b"), ("`2024` > 2024", "c"), ("a > 1", "a"), ("max(max, 2) > 1", "e1")],
)
def test_fails_when_names_a_header(text, variable):
    headers = {"a": "Wear (mm)", "b": "Wear", "c": "2024", "d": "a", "e1": "max"}
    assert parse_event(text, list(headers), headers).conditions[0].left.variables == {variable}


def test_a_row_of_units_is_no_header(init, rng):
    rows = [["Ring", "Thrust", "Heave", ""], ["ring", "kN/m2", "mm", "note"], *([*row, ""] for row in rings(rng))]
    _, data, _ = init(rows, "limit-state", "heave > 30")
    assert (data["columns"], data["order"]) == ({"thrust": "Thrust", "heave": "Heave"}, "Ring")


def test_error_texts_are_blank_and_marks_are_missing(init, rng):
    rows = rings(rng)
    rows[3][1], rows[5][2], rows[8][2], rows[9][2] = "#DIV/0!", "#VALUE!", -999, "n.m."
    drafted, data, _ = init([["ring", "energy", "heave"], *rows], "limit-state", "heave > 30")
    assert (data["columns"], data["missing"]) == ({"heave": "heave"}, [-999, "n.m."])
    assert drafted.study().table["heave"].count() == 27


@pytest.mark.parametrize(("kind", "remedy"), [("wear", 'as a bound, such as ">25"'), ("gamma", "as a number")])
def test_a_word_among_the_readings_may_be_the_worst_of_them(init, rng, kind, remedy):
    rows = [[item, age, round(2 * age + rng.uniform(0, 1), 2)] for item in "ABCDE" for age in range(1, 7)]
    rows[11][2] = "off scale"
    drafted, data, _ = init([["item", "age", "reading"], *rows], kind, "25")
    assert data["missing"] == ["off scale"]
    assert any("worst readings" in each and remedy in each for each in drafted.guesses)


def test_rings_of_two_drives_are_read_one_drive_at_a_time(init, rng):
    rows = [[drive, *row] for drive in ("east", "west") for row in rings(rng)]
    _, data, _ = init([["drive", "ring", "p", "s"], *rows], "limit-state", "s > 30")
    assert (data["order"], data["where"]) == ("ring", {"drive": "east"})


def test_rings_that_begin_again(init, rng):
    _, data, _ = init([["ring", "p", "s"], *rings(rng), *rings(rng, 20)], "limit-state", "s > 30")
    assert (data["order"], data["equations"]) == ("ring", [[30, 0]])


def test_headers_with_units_after_a_slash_are_no_row_of_units(init, rng):
    rows = [["Ring", "Place", "Survey", ""], ["Ring", "Crown/mm", "Left/mm", "Right/mm"]]
    _, data, _ = init([*rows, *([*row, rng.normal()] for row in rings(rng))], "limit-state")
    assert list(data["columns"].values()) == rows[1][1:]


def test_a_repeated_header_that_is_also_the_name_of_its_role(init, rng):
    drafted, data, _ = init([["ring", "heave", "heave"], *rings(rng)], "limit-state", "heave > 30")
    assert data["columns"] == {"heave": "B", "heave_2": "C"}
    assert any("heave is 'heave' (column B)" in guess for guess in drafted.guesses)


@pytest.mark.parametrize(("samples", "batches"), [(12, 0), (3, 5)])
def test_samples_from_each_ring_are_all_read(init, rng, samples, batches):
    means = rng.normal(55, batches, 20)
    rows = [[ring, n + 1, rng.normal(mean, 2)] for ring, mean in enumerate(means, 1) for n in range(samples)]
    rows = [["Ring", "Segment", "Strength"], *rows]
    drafted, _, _ = init([row[::2] for row in rows] if batches else rows, "limit-state", "strength < 45")
    assert len(drafted.study().table) == 20 * samples
    assert any("too sure" in guess for guess in drafted.guesses) == bool(batches)


@pytest.mark.parametrize(("header", "step"), [("Unit number", 1), ("n", 0)])
def test_a_plain_list_of_lives_has_no_counts(init, rng, header, step):
    rows = [[1 + step * n, round(rng.exponential(900), 1), int(n % 4 > 0)] for n in range(30)]
    _, data, _ = init([[header, "Hours", "Failed"], *rows], "ram")
    assert "Hours" in data["columns"].values()


def test_times_in_utc_are_offered_a_zone(init, rng):
    drafted, _, _ = init([["start", "end"], *([f"{own.isoformat()}Z" for own in row] for row in stoppages(rng))])
    assert drafted.kind == "ram"
    assert "# time_zone =" in drafted.text


def test_boring_that_is_seldom_logged_is_no_failure(init, rng):
    rows = [[*row, "Excavation" if n == 9 else ("Pump fault", "Survey")[n % 2]] for n, row in enumerate(stoppages(rng))]
    _, _, model = init([["start", "end", "event"], *rows], "ram")
    assert model == {"kind": "ram", "failure_categories": ["Pump fault"], "stop_categories": ["Survey"]}


def test_chance_gaps_make_no_calendar(rng):
    for _ in range(20):
        start = pd.Timestamp(MOMENT) + pd.to_timedelta(rng.exponential(50, 200).cumsum(), "h")
        log = pd.DataFrame({"start": start, "end": start + pd.to_timedelta(rng.exponential(2, 200), "h")})
        assert working_hours(log) == []


def test_a_part_that_check_refuses_is_left_out_and_told(init, rng):
    rows = [[*row, "?x" if n == 20 else n + 1] for n, row in enumerate(stoppages(rng))]
    drafted, data, _ = init([["start", "end", "ring"], *rows], "ram")
    assert "progress" not in data["columns"]
    assert any("no advance rate" in guess for guess in drafted.guesses)
    assert any("was refused" in guess and "row 22" in guess for guess in drafted.guesses)


@pytest.mark.parametrize(
    ("legend", "marks"),
    [
        ("", {"worn": "C", "broken": "B"}),
        ("W = changed; K = broken", {"worn": "W", "broken": "K"}),
        ("green = changed, blue = broken", {"worn": "#92D050", "broken": "#00B0F0"}),
    ],
)
def test_a_wide_cutter_log(rng, tmp_path, legend, marks):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for machine, stops in (("TBM A", 12), ("TBM B", 9)):
        sheet, log = book.create_sheet(machine), cutter_log(rng)[: 6 * stops]
        sheet.append([legend])
        sheet.append(["Cutter", *(row[0] for row in log[::6])])
        for index, (_, cutter, wear, reason) in enumerate(log):
            mark = marks.get(reason, "")
            sheet.cell(2 + cutter, 1, cutter)
            cell = sheet.cell(2 + cutter, 2 + index // 6, f"{wear} {mark}" if mark.isalpha() else wear)
            if mark.startswith("#"):
                cell.fill = PatternFill("solid", fgColor=f"FF{mark[1:]}")
    book.save(tmp_path / "wide.xlsx")
    drafted = tc.draft(tmp_path / "wide.xlsx", limit=25)
    data = tomllib.loads(drafted.text)["data"]
    assert (drafted.kind, drafted.fault, data["part_role"]) == ("wear", None, "machine")
    assert data["events"] == {"replaced": [marks["worn"]], "broken": [marks["broken"]]}


OTHER_TABLES = {
    "record of progress": ["ram", ["Ring", "Date", "p"], lambda n: [n + 1, DAY + timedelta(n // 3), 1 + n % 7 / 9]],
    "no failure log": ["ram", ["t", "p"], lambda n: [MOMENT + timedelta(minutes=n), 50.5 * (n % 20)]],
    "life data": ["ram", ["hours", "state", "count"], lambda n: [90 * n, ("Failed", "Censored")[n % 2], 1 + n % 4]],
}


@pytest.mark.parametrize("statement", OTHER_TABLES)
def test_a_table_that_no_kind_takes_is_named(tmp_path, statement):
    kind, headers, row = OTHER_TABLES[statement]
    with pytest.raises(tc.InputError, match=f"data.csv: .*{statement}"):
        tc.draft(save(tmp_path, delimited([headers, *map(row, range(60))])), kind)


@pytest.mark.parametrize(
    ("limit", "reduce"),
    [("p > 9", "max"), ("0.1 >= p", "min"), ("p < 0 or p > 9", "mean"), ("p > 9 or q < -1", {"p": "max", "q": "min"})],
)
def test_a_loggers_rings_are_taken_at_their_worst(rng, tmp_path, limit, reduce):
    rows = [[1 + n // 25, *rng.normal(5, 1, 2).round(2)] for n in range(750)]
    drafted = tc.draft(save(tmp_path, delimited([["ring", "p", "q"], *rows])), limit=limit)
    data = tomllib.loads(drafted.text)["data"]
    assert (drafted.fault, data["order"], data["reduce"]) == (None, "ring", reduce)


@pytest.mark.parametrize(("names", "per_ring"), [(("East", "West"), 1), ((1, 2), 1), (("East", "West"), 25)])
def test_machines_and_ground_are_drafted(rng, tmp_path, names, per_ring):
    places = [(ring, name) for ring in range(1, 41) for _ in range(per_ring) for name in names]
    rows = [[name, ring, ("Clay", "Sand")[ring > 20], round(rng.normal(5, 1), 2)] for ring, name in places]
    drafted = tc.draft(save(tmp_path, delimited([["TBM", "Ring", "Ground", "p"], *rows])), limit="p > 9")
    tables = tomllib.loads(drafted.text)
    assert (drafted.fault, tables["data"]["machine"], tables["data"]["columns"]) == (None, "TBM", {"p": "p"})
    assert (tables["model"]["effects"], len(drafted.study().table)) == ({"ground": "Ground"}, 80)


@pytest.mark.parametrize(("header", "kind"), [("Thickness lost", "wear"), ("Convergence", "gamma"), ("r", None)])
def test_the_kind_is_told_or_asked_for(rng, tmp_path, header, kind):
    rows = [[f"S{item}", age, own] for item in range(4) for age, own in enumerate(rng.gamma(4, 1, 6).cumsum(), 1)]
    path = save(tmp_path, delimited([["item", "age", header], *rows]))
    result = CliRunner().invoke(app, ["init", str(path)])
    told = " ".join(result.stderr.split())
    if kind:
        assert f"The kind is taken to be {kind}, because" in told
    else:
        assert result.exit_code != 0
        assert "It suits wear or gamma" in f"{told} {result.exception}"
