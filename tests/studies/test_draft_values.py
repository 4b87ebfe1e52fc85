"""`init` goes by the values, whatever the headers and the order of the columns."""

import json
import random
import re
import tomllib
from datetime import date, datetime, time, timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

import tunnelcast as tc
from tests.data.forms import delimited, save, workbook
from tunnelcast.cli import app
from tunnelcast.studies.drafting.study import draft

DAY = date(2024, 3, 1)


@pytest.fixture
def rng():
    return np.random.default_rng(4)


@pytest.fixture
def init(tmp_path):
    """Drafts a study that must pass, and gives the draft with its [data] table."""

    def run(rows, kind, limit=None, delimiter=","):
        content = workbook(rows) if isinstance(rows, dict) else delimited(rows, delimiter)
        drafted = draft(save(tmp_path, content), kind, tmp_path, limit)
        assert drafted.fault is None
        return drafted, tomllib.loads(drafted.text)["data"]

    return run


def study(drafted, folder):
    return tc.Study.from_dict(tomllib.loads(drafted.text), folder=folder)


def shuffled(headers, rows, seed):
    order = random.Random(seed).sample(range(len(headers)), len(headers))
    return [[row[index] for index in order] for row in (headers, *rows)]


def paths(rng, ages=(30, 75, 140, 200, 310), items=6, start=0.0):
    growth = start + rng.gamma(3, 0.5, (items, len(ages))).cumsum(axis=1).round(2)
    return [[101 + item, age, growth[item, step]] for item in range(items) for step, age in enumerate(ages)]


def fleet(rng, names, failed=1, unfailed=0):
    rows = []
    for name in names:
        rows += [[name, age, failed] for age in np.sort(rng.uniform(0, 1000, 8)).round(1)]
        rows.append([name, 1000, unfailed])
    return rows


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("headers", ["p q r s t", "Zeile Stelle Laufzeit Abtrag Wärme", "行 位置 推进 磨耗 温度"])
def test_item_age_and_reading(init, rng, headers, seed):
    rows = [[count, *row, round(rng.normal(20, 3), 1)] for count, row in enumerate(paths(rng), 1)]
    headers = headers.split()
    _, data = init(shuffled(headers, rows, seed), "gamma")
    assert data["columns"] == dict(zip(("item", "age", "reading"), headers[1:4], strict=True))


def test_rows_in_order_of_date(init, rng):
    rows = sorted([DAY + timedelta(age), item, 5500 + value] for item, age, value in paths(rng))
    drafted, data = init([["p", "q", "r"], *rows], "gamma")
    assert data["columns"] == {"item": "q", "age": "p", "reading": "r"}
    assert data["origin"] == "2024-03-31"
    assert "2024-03-31" in drafted.guesses[0]


def test_two_readings_are_both_shown(init, rng):
    rows = [[*one, other[2]] for one, other in zip(paths(rng), paths(rng), strict=True)]
    drafted, data = init([["p", "q", "links", "rechts"], *rows], "wear")
    (other,) = {"links", "rechts"} - {data["columns"]["reading"]}
    assert drafted.alternatives[0] == f"'{other}' as the reading"
    assert f'# columns.reading = "{other}"' in drafted.text


@pytest.mark.parametrize(("start", "key"), [(0, None), (50, "first")])
def test_readings_that_do_not_start_from_zero(init, rng, start, key):
    drafted, _ = init([["p", "q", "r"], *paths(rng, start=start)], "gamma")
    assert tomllib.loads(drafted.text)["model"].get("start") == key


def test_an_open_date_order_is_chosen_and_said(init, rng):
    rows = [[item, f"03/{day:02}/2024", value] for item, day, value in paths(rng, ages=(1, 3, 5, 8, 12))]
    drafted, data = init([["p", "q", "r"], *rows], "gamma")
    assert data["date_order"] == "month-first"
    assert "month-first" in drafted.guesses[0]


def test_one_series_is_one_item(init, rng):
    drafted, data = init(
        [["p", "q"], *([DAY + timedelta(age), value] for _, age, value in paths(rng, items=1))], "gamma"
    )
    assert (data["part_role"], data["columns"]) == ("item", {"age": "p", "reading": "q"})
    assert any("one item" in guess for guess in drafted.guesses)


@pytest.mark.parametrize("moment", ["before", "after"])
def test_replacements_and_when_they_are_read(init, rng, moment):
    rows = []
    for cutter in range(1, 7):
        wear = 0.0
        for stop in range(1, 13):
            wear += round(rng.uniform(2, 5), 1)
            changed = wear > 15
            remark = "getauscht" if changed else "geprüft" * (stop == 2)
            shown = 0 if changed and moment == "after" else round(wear, 1)
            rows.append([f"K{9 - stop // 10}+{950 - stop % 10 * 100:03}", cutter, shown, remark])
            wear *= not changed
    _, data = init([list("pqrs"), *sorted(rows, key=lambda row: row[0], reverse=True)], "wear")
    assert data["events"] == {"replaced": ["getauscht"], "none": ["geprüft"]}
    assert data.get("read_at_event", "after") == moment
    assert data["origin"] == "K9+850"


def test_a_sheet_per_section_under_two_headers(init, rng, tmp_path):
    def sheet(delay):
        daily = rng.gamma(3, 0.3, (8, 2)).round(1)
        days = [datetime(2024, 3, 1) + timedelta(delay + day) for day in range(8)]
        rows = np.column_stack([daily[:, 0], daily[:, 0].cumsum(), daily[:, 1], daily[:, 1].cumsum()]).tolist()
        body = [[day, *row] for day, row in zip(days, rows, strict=True)]
        return [["", "左", "", "右", ""], ["日期", "本次", "总", "本次", "总"], *body]

    drafted, data = init({f"S{count}": sheet(10 * count) for count in range(3)}, "gamma", "30")
    assert (data["sheets"], data["part_role"], data["origin"]) == ("all", "item", "first")
    assert data["readings"] == ["左 / 总", "右 / 总"]
    assert len(study(drafted, tmp_path).table) == 48


@pytest.mark.parametrize("seed", range(3))
def test_counters_and_dates_are_no_variables(init, rng, seed):
    rings = np.cumsum(rng.integers(1, 4, 40))
    rows = [
        [count, 400 + ring, DAY + timedelta(count), *rng.normal(10, 1, 2).round(2)] for count, ring in enumerate(rings)
    ]
    drafted, data = init(shuffled(list("pqrst"), rows, seed), "limit-state")
    assert set(data["columns"]) == {"s", "t"}
    assert "'q'" in drafted.guesses[0]


def test_a_sorted_sample_is_still_a_variable(init, rng):
    rows = zip(np.sort(rng.lognormal(3, 1, 40)).round(), rng.normal(size=40), strict=True)
    assert set(init([["p", "q"], *rows], "limit-state")[1]["columns"]) == {"p", "q"}


def test_rising_times_are_ages_or_were_sorted(init, rng):
    times = [[time] for time in rng.exponential(20, 25).cumsum().round(1)]
    drafted, data = init([["q"], *times], "ram")
    assert data["columns"] == {"age": "q"}
    assert drafted.alternatives == ["'q' as times between failures"]
    drafted, data = init([["TBF"], *times], "ram")
    assert data["columns"] == {"uptime": "TBF"}
    assert "sorted" in drafted.guesses[0]


def test_a_file_without_headers_keeps_its_first_row(init, rng, tmp_path):
    drafted, data = init(paths(rng), "gamma", "30")
    assert data["columns"] == {"item": "A", "age": "B", "reading": "C"}
    assert len(study(drafted, tmp_path).table) == 30


def test_sorted_lives_with_suspensions_are_no_ages(init, rng):
    rows = [[life, rng.choice(["F", "S"])] for life in np.sort(200 * rng.weibull(2, 30)).round(1)]
    drafted, data = init([["p", "q"], *rows], "ram")
    assert data["columns"] == {"uptime": "p", "failed": "q"}
    assert any("sorted" in guess for guess in drafted.guesses)


def test_a_single_survey_has_an_item_to_a_row(init, rng):
    rows = [[ring, 8.8, round(rng.gamma(3, 3), 1)] for ring in range(1, 30)]
    assert init([["Ring", "Jahre", "q"], *rows], "gamma")[1]["columns"] == {
        "item": "Ring",
        "age": "Jahre",
        "reading": "q",
    }


def test_times_that_come_and_go_are_uptimes(init, rng):
    rows = rng.exponential([2, 40], (25, 2)).round(2).tolist()
    assert init([["p", "q"], *rows], "ram")[1]["columns"] == {"uptime": "q", "repair_time": "p"}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("names", [[1, 2, 3], ["Anna", "Berta", "Clara"]])
@pytest.mark.parametrize("flags", [(1, 0), (0, 1), (-1, 0), (1, 2), ("Störung", "Ende"), ("坏", "好")])
def test_a_fleet_and_its_flag(init, rng, tmp_path, names, flags, seed):
    drafted, data = init(shuffled(list("pqr"), fleet(rng, names, *flags), seed), "ram")
    assert (data["columns"]["machine"], data["columns"]["age"]) == ("p", "q")
    assert study(drafted, tmp_path).table["failed"].sum() == 24


def test_the_other_reading_can_be_uncommented(init, rng, tmp_path):
    drafted, _ = init([["System", "q", "r"], *fleet(rng, [1, 2, 3])], "ram")
    assert drafted.alternatives == ["'System' as subsystems in series"]
    other = re.search(r"# OR, .*\n((?:# .*\n)+)", drafted.text)[1].replace("# ", "")
    tables = tomllib.loads(drafted.text) | {"data": tomllib.loads(other)}
    assert "subsystem" in tc.Study.from_dict(tables, folder=tmp_path).table


def test_censored_beside_uptimes(init, rng):
    rows = [[round(rng.exponential(50), 1), int(count % 4 == 0)] for count in range(20)]
    assert init([["Laufzeit", "zensiert"], *rows], "ram")[1]["columns"] == {
        "uptime": "Laufzeit",
        "censored": "zensiert",
    }


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("third", ["end", "duration", None])
def test_a_date_beside_clock_times(init, rng, third, seed):
    rows = []
    for day in range(20):
        start, minutes = datetime.combine(DAY + timedelta(day), time(int(rng.integers(24)))), int(rng.integers(10, 150))
        last = {"end": f"{start + timedelta(minutes=minutes):%H:%M}", "duration": f"{minutes // 60}:{minutes % 60:02}"}
        rows.append([start.date(), f"{start:%H:%M}", last.get(third, "")])
    _, data = init(shuffled(list("pqr"), rows, seed), "ram")
    assert data["columns"] == {"date": "p", "start": "q"} | ({third: "r"} if third else {})


def test_a_duration_keeps_its_unit(init, rng):
    rows = [[f"{14 + day}.03.2024 08:00", int(rng.integers(10, 200)), "Band"] for day in range(12)]
    _, data = init([["Beginn", "Dauer (min)", "Ort"], *rows], "ram", delimiter=";")
    assert (data["columns"], data["units"]) == ({"start": "Beginn", "duration": "Dauer (min)"}, {"duration": "min"})


def test_text_stays_text(init, rng):
    header = 'a"\\\u202e]\n[model]'
    drafted, data = init([[header, "q", "r"], *fleet(rng, ['x"\n1', "y\\2"])], "ram")
    assert data["columns"]["machine"] == 'a"\\\u202e] [model]'
    assert all(line.isprintable() for line in drafted.guesses + drafted.alternatives)


def test_the_terminal_and_json_tell_of_guesses_and_faults(rng, tmp_path):
    path = save(tmp_path, delimited([["System", "q", "r"], *fleet(rng, [1, 2, 3])]))
    result = CliRunner().invoke(app, ["init", str(path), "--kind", "ram", "--json", "-o", str(tmp_path / "s.toml")])
    told = json.loads(result.stdout)
    assert (list(told), told["fault"]) == (["files", "guesses", "alternatives", "fault", "doubts", "kind"], None)
    assert "Also plausible: 'System' as subsystems" in result.stderr

    rows = paths(rng)
    rows[7][2] = "broken"
    path = save(tmp_path, delimited([["item", "age", "reading"], *rows]))
    result = CliRunner().invoke(app, ["init", str(path), "--kind", "gamma"])
    assert "No draft passes check: data.csv, row 9" in result.stderr
    assert tomllib.loads(result.stdout)["data"]["columns"]["reading"] == "reading"


@pytest.mark.parametrize(("new", "is_offered"), [(5500, True), (0, False)])
def test_whole_diameters_are_offered_the_start_that_an_earlier_origin_needs(init, rng, tmp_path, new, is_offered):
    rows = [["Ring", "Date", "Reading (mm)"]]
    for ring in range(1, 7):
        readings = new + rng.gamma(8, 0.5, 6).cumsum()
        rows += [[f"R{ring}", f"{2016 + year}-06-01", f"{reading:.1f}"] for year, reading in enumerate(readings)]
    drafted, _ = init(rows, "gamma", str(new + 80))
    assert any('start = "first"' in guess for guess in drafted.guesses) == is_offered
    text = drafted.text.replace('origin = "2016-06-01"', 'origin = "2015-06-01"')
    text = text.replace('\n# start = "first"', '\nstart = "first"')
    assert tc.Study.from_dict(tomllib.loads(text), folder=tmp_path).check()["rows"] == len(rows) - 1
