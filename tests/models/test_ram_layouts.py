"""RAM logs as sites keep them, and runs that end without a failure."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tunnelcast as tc


def study(text, columns=None, data=None, **model):
    frame = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False) if isinstance(text, str) else text
    return tc.Study.from_frame(frame, columns=columns, data=data or {}, model={"kind": "ram"} | model)


def times(found, role):
    return found.table[role].dt.strftime("%d %H:%M").tolist()


def estimates(found):
    return found.classical()["classical"]["parameters"]


def weibull_shape(failed, censored):
    return stats.weibull_min.fit(stats.CensoredData(failed, right=censored), floc=0)[0]


def test_a_date_beside_clock_times():
    rows = "2024-04-01,8:00 AM,9:15 am\n2024-04-02,22:00,24:00\n2024-04-03,23:30,00:45\n2024-04-05,00:00,24:00\n"
    found = study("date,start,end\n" + rows)
    assert times(found, "start") == ["01 08:00", "02 22:00", "03 23:30", "05 00:00"]
    assert times(found, "end") == ["01 09:15", "03 00:00", "04 00:45", "06 00:00"]


NIGHT = ["2024-04-01,21:00,21:30", "2024-04-01,01:00,02:00", "2024-04-01,05:00,05:10", "2024-04-02,20:00,20:30"]


@pytest.mark.parametrize("step", [1, -1])
def test_a_night_shift_under_one_date(step):
    found = study("\n".join(["date,start,end", *NIGHT[::step]]))
    assert times(found, "start")[::step] == ["01 21:00", "02 01:00", "02 05:00", "02 20:00"]
    assert "taken as past midnight" in found.check()["warnings"][0]


@pytest.mark.parametrize(("day_starts", "first"), [("07:00", "02 01:00"), ("00:00", "01 01:00")])
def test_the_study_can_say_when_the_logs_day_starts(day_starts, first):
    found = study("\n".join(["date,start,end", *NIGHT[1:]]), data={"day_starts": day_starts})
    assert times(found, "start")[0] == first


def nights(rings=None):
    """Five dates, each with a row at 02:00 and then one at 14:00."""
    rows = [f"2024-04-0{day},{hour:02d}:00,{hour:02d}:30" for day in range(1, 6) for hour in (2, 14)]
    if rings is None:
        return "\n".join(["date,start,end", *rows])
    return "\n".join(["date,start,end,progress", *(f"{row},{ring}" for row, ring in zip(rows, rings, strict=True))])


@pytest.mark.parametrize("rings", [range(1, 11), range(10, 0, -1)])
def test_day_starts_is_refused_if_the_progress_shows_calendar_dates(rings):
    with pytest.raises(tc.InputError, match=r"rows 1, 3, 5, 7, 9: day_starts moves these .* remove day_starts"):
        study(nights(rings), data={"day_starts": "07:00"}).check()


def test_day_starts_is_questioned_if_the_order_suggests_calendar_dates():
    found = study(nights(), data={"day_starts": "07:00"})
    assert times(found, "start")[0] == "02 02:00"
    assert "remove day_starts" in found.check()["warnings"][0]


def test_day_starts_suits_nights_that_a_spreadsheet_has_sorted():
    found = study(nights([2, 1, 4, 3, 6, 5, 8, 7, 10, 9]), data={"day_starts": "07:00"})
    assert "day_starts" not in " ".join(found.check()["warnings"])


def test_rows_that_are_merely_out_of_order_keep_their_date():
    found = study("date,start,end\n2024-04-01,14:00,15:00\n2024-04-01,09:00,10:00\n2024-04-02,09:00,10:00\n")
    assert times(found, "start") == ["01 14:00", "01 09:00", "02 09:00"]


@pytest.mark.parametrize(
    ("header", "cells", "units"),
    [
        ("Down (min)", ("90", "1560"), {"time": "h"}),
        ("Down", ("1.5", "26"), {"duration": "h"}),
        ("Down", ("1:30", "26:00"), {}),
        ("Down", ("90 min", "26 h"), {}),
    ],
)
def test_a_duration_in_place_of_the_end(header, cells, units):
    text = f"at,{header}\n2024-04-01 23:00,{cells[0]}\n2024-04-03 08:00,{cells[1]}\n"
    assert times(study(text, {"start": "at", "duration": header}, {"units": units}), "end") == ["02 00:30", "04 10:00"]


def test_a_duration_beside_an_hour_meter():
    found = study("at (h),down (min)\n10,30\n50,90\n", {"start": "at (h)", "duration": "down (min)"})
    assert found.table["end"].tolist() == [10.5, 51.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,duration\n2024-04-01 08:00,30\n", r"units\.duration"),
        ("start,end\n08:00,09:00\n", "Add date ="),
        ("date,start,end\n2024-04-01,8.5,9.5\n", r'units.start = "h.mm" .* or "h"'),
        ("start,end,duration\n1,2,1\n", "in place of columns.end"),
        ("start,end\n1,2\n9,8\n12,11\n", "DataFrame, rows 2, 3: the stoppage ends before"),
        ("uptime,failed\n5,1\n6,scrapped\n", r"'scrapped'.*flags = \{ yes"),
        ("uptime,failed\n5,F\n6,F\n", r"flags = \{ yes"),
        ("uptime,failed\n5,1\n6,0\n7,-1\n", r"'-1'.*flags = \{ yes"),
    ],
)
def test_what_cannot_be_known_is_asked_for(text, message):
    with pytest.raises(tc.InputError, match=message):
        study(text)


@pytest.mark.parametrize("role", ["start", "date"])
def test_failure_dates_alone_count_every_row(role):
    found = estimates(study("day\n2024-01-01\n2024-01-04\n2024-01-04\n2024-01-11\n", {role: "day"}))
    assert found == pytest.approx({"failure_rate": 3 / 240})


def test_stoppages_with_only_a_date_and_a_length_do_not_overlap():
    text = "date,duration\n2024-01-01,1:00\n2024-01-03,0:20\n2024-01-03,0:20\n2024-01-03,1:20\n2024-01-05,2:00\n"
    assert estimates(study(text)) == pytest.approx({"failure_rate": 4 / (98 - 5), "repair_rate": 5 / 5})


def test_ages_with_no_flag_are_all_failures():
    assert estimates(study("age\n10\n30\n80\n")) == pytest.approx({"failure_rate": 3 / 80})


@pytest.mark.parametrize(
    ("role", "failure", "survival", "flags"),
    [
        ("censored", "0", "1", {}),
        ("censored", "Failed", "Running", {}),
        ("failed", "-1.0", "0.0", {}),
        ("failed", "1", "-1", {}),
        ("failed", "F", "S", {}),
        ("failed", "T", "F", {}),
        ("failed", "x", "", {"no": [""]}),
        ("failed", "Bruch", "Planwechsel", {"yes": ["bruch"], "no": ["Planwechsel"]}),
    ],
)
def test_flags(role, failure, survival, flags):
    found = study(f"uptime,{role}\n5,{failure}\n6,{survival}\n", data={"flags": flags})
    assert found.table.to_dict("list") == {"uptime": [5, 6], "failed": [True, False]}


@pytest.mark.parametrize(
    ("role", "header"), [("failed", "Censored?"), ("failed", "is_suspended"), ("censored", "fail")]
)
def test_a_flag_headed_like_its_opposite_is_refused(role, header):
    with pytest.raises(tc.InputError, match="says the opposite"):
        study(f"uptime,{header}\n5,1\n6,0\n", {"uptime": "uptime", role: header})


@pytest.mark.parametrize("header", ["uncensored", "1=failed 0=censored"])
def test_a_header_that_only_mentions_censoring_is_accepted(header):
    assert study(f"uptime,{header}\n5,1\n", {"uptime": "uptime", "failed": header}).table["failed"].all()


@pytest.fixture
def runs():
    rng = np.random.default_rng(4)
    columns = {"uptime": rng.weibull(2.5, 60) * 100, "failed": rng.random(60) < 0.6}
    return pd.DataFrame(columns | {"subsystem": rng.choice(["belt", "pump"], 60)})


def peer(runs):
    return pytest.approx(weibull_shape(runs["uptime"][runs["failed"]], runs["uptime"][~runs["failed"]]), rel=1e-3)


def test_unfailed_runs_are_censored_wherever_they_stand(runs):
    by_subsystem = estimates(study(runs, failures="weibull"))
    for name, own in runs.groupby("subsystem"):
        assert by_subsystem[f"{name}.failure_shape"] == peer(own)
    fleet = runs.rename(columns={"subsystem": "machine"})
    ages = pd.DataFrame({"age": runs["uptime"].cumsum(), "failed": runs["failed"]})
    for frame in (runs[["uptime", "failed"]], fleet, ages):
        assert estimates(study(frame, failures="weibull"))["failure_shape"] == peer(runs)


def test_on_one_clock_an_unfailed_row_ends_only_its_own_subsystems_run(runs):
    clock = runs["uptime"].cumsum()
    own = clock[runs["subsystem"] == "belt"]
    lives, failed = np.diff(own, prepend=0), runs["failed"][own.index].to_numpy()
    rest = [clock.max() - own.max()] * int(clock.max() > own.max())
    found = estimates(study(runs, failures="weibull", uptime_since="any"))["belt.failure_shape"]
    assert found == pytest.approx(weibull_shape(lives[failed], [*lives[~failed], *rest]), rel=1e-3)


def test_a_planned_stop_renews_nothing():
    text = "uptime,failed,category\n40,1,fault\n30,0,lunch\n25,1,fault\n20,0,change\n70,1,fault\n35,1,fault\n"
    found = estimates(study(text, failures="weibull", stop_categories=["lunch"], failure_categories=["fault"]))
    assert found["failure_shape"] == pytest.approx(weibull_shape([40, 55, 70, 35], [20]), rel=1e-3)


def test_lives_mapped_as_ages_are_flagged(runs):
    found = study(runs[["uptime", "failed"]], {"age": "uptime", "failed": "failed"}).check()
    assert "map that column as uptime" in found["flags"][0]
