"""The working calendar, and a log's hours on it."""

import io
from datetime import date

import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tunnelcast.core.findings import DOUBT, only
from tunnelcast.models.ram.working import Calendar, hours

MINUTES = pd.Series(pd.date_range("2025-04-07", "2025-05-05", freq="min", inclusive="left"))
DAY, HOUR = MINUTES.dt.day_of_week, MINUTES.dt.hour + MINUTES.dt.minute / 60
FROM_SEVEN = MINUTES - pd.Timedelta(hours=7)


@pytest.mark.parametrize(
    ("working", "holidays", "is_working"),
    [
        (["Mon-Fri 06:00-22:00"], [], (DAY < 5) & (HOUR >= 6) & (HOUR < 22)),
        (["Mon 07:00 - Sat 07:00"], [], FROM_SEVEN.dt.day_of_week < 5),
        (["monday to friday 19:00–07:00"], [], (FROM_SEVEN.dt.day_of_week < 5) & (FROM_SEVEN.dt.hour >= 12)),
        (["Sun 22:00 - Tue 02:00"], [], (24 * DAY + HOUR + 2) % 168 < 28),
        (
            ["Sat-Mon", "Wed, Thu 7:30-12:00"],
            [],
            DAY.isin([5, 6, 0]) | (DAY.isin([2, 3]) & (HOUR >= 7.5) & (HOUR < 12)),
        ),
        ([], [date(2025, 4, 18)], MINUTES.dt.day != 18),
        (
            ["Mon 07:00 - Sat 07:00"],
            [date(2025, 4, day) for day in (18, 19, 21)],
            (FROM_SEVEN.dt.day_of_week < 5) & ~FROM_SEVEN.dt.day.isin([18, 21]),
        ),
    ],
)
def test_the_clock_counts_the_working_minutes_and_back(working, holidays, is_working):
    calendar, real = Calendar.of(working, holidays), hours(MINUTES).to_numpy()
    worked = calendar.working(real + 1 / 60)
    np.testing.assert_allclose(worked - calendar.working(real[0]), is_working.cumsum() / 60, atol=1e-6)
    np.testing.assert_allclose(calendar.real(worked[is_working] - 1 / 120), real[is_working] + 1 / 120, atol=1e-6)


def read(text, data=None, **model):
    frame = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    return tc.Study.from_frame(frame, data=data or {}, model={"kind": "ram"} | model)._problem.model


def lengths(model, side):
    return model.fleet.gaps["length"][model.fleet.gaps["side"] == side].round(6).tolist()


SPLIT = """date,start,end,subsystem
2025-04-11,06:00,07:00,Build
2025-04-11,13:00,14:00,Pump
2025-04-11,14:00,14:30,Pump
2025-04-11,21:00,22:00,Pump
2025-04-12,09:00,11:00,Build
2025-04-14,06:00,08:00,Pump
2025-04-14,07:30,09:00,Build
2025-04-14,20:00,21:00,Build
"""
WEEKDAYS = {"working": ["Mon-Fri 06:00-22:00"], "stop_categories": ["Build"]}


def test_a_stoppage_that_a_shift_change_or_a_weekend_splits_is_one():
    model = read(SPLIT, **WEEKDAYS)
    assert (lengths(model, "repair"), lengths(model, "failure")) == ([1.5, 3], [6, 6.5, 11])
    assert model.log.activities[1].hours.sum() == pytest.approx(3)  # The half hour of overlap is the pump's.
    assert any("outside the working hours" in str(each) and "row 5 " in str(each) for each in model.findings)
    assert not only(DOUBT, model.findings)


def test_a_failure_outside_the_calendar_holds_back_the_verdict():
    model = read(SPLIT.replace("11:00,Build", "11:00,Pump"), **WEEKDAYS)
    assert [doubt.code for doubt in only(DOUBT, model.findings)] == ["dates"]


def test_in_a_log_of_the_boring_too_blank_time_is_a_stop():
    rows = ["06:00,08:00,Bore", "07:00,07:30,Pump", "08:00,09:00,Build", "11:00,12:00,Bore", "12:00,13:00,Pump"]
    text = "date,start,end,subsystem\n" + "".join(f"2025-04-11,{row}\n" for row in rows)
    model = read(text, running_categories=["Bore"], stop_categories=["Build"])
    assert {each.name: each.hours.sum() for each in model.log.activities} == {
        "running": 2.5,
        "Build": 1,
        "not logged": 2,
    }
    assert lengths(model, "failure") == [1, 1.5]


def test_a_log_of_dates_alone_fills_each_working_day():
    text = "date,duration,subsystem,progress\n2025-04-11,2:00,Pump,10\n2025-04-11,5:00,Build,10\n"
    model = read(text + "2025-04-14,5:00,Build,20\n2025-04-15,1:00,Pump,32\n", **WEEKDAYS)
    (track,) = model.log.tracks.values()
    assert (track.running, track.closes - track.opens) == (35, 48)
    np.testing.assert_allclose(track.marks.distance_at([9, 20, 35]), [10, 20, 32])


@pytest.mark.parametrize(
    ("cells", "units"),
    [
        (["0730", "915", "2345"], {}),
        (["7.30", "9.15", "23.45"], {}),
        (["7,30", "9:15", "23,45"], {}),
        ([7.3, 9.15, 23.45], {}),
        ([7.5, 9.25, 23.75], {}),
        ([7.5 / 24, 9.25 / 24, 23.75 / 24], {}),
        (["7.3", "9:15", "23:45"], {"start": "h.mm"}),
        (["7.5", "9:15", "23:45"], {"start": "h"}),
    ],
)
def test_times_of_day_without_a_colon(cells, units):
    frame = pd.DataFrame({"date": "2025-04-11", "start": cells, "duration": "0:10"})
    table = tc.Study.from_frame(frame, units=units, model={"kind": "ram"}).table
    assert table["start"].dt.strftime("%H:%M").tolist() == ["07:30", "09:15", "23:45"]


@pytest.mark.parametrize(
    ("text", "model", "message"),
    [
        (SPLIT, {"working": ["weekdays"]}, "'weekdays' is not a day of the week. Write it as"),
        (SPLIT, {"working": ["Mon-Fri 6-22"]}, "not a time of work"),
        (SPLIT, {"working": ["Mon-Fri 06:00-25:00"]}, "25:00 is not a time of day"),
        (SPLIT, {"working": ["Sun"]}, "no row of the log lies within"),
        (SPLIT, {"holidays": ["18/04/2025"]}, "is not a date. Write 2025-04-18"),
        (SPLIT, {"holidays": [["2025-04-18", "2025-04-01"]]}, "runs backwards"),
        (SPLIT, {"running_categories": ["Build"], "stop_categories": ["Build"]}, "listed as a stoppage too"),
        (SPLIT, {"running_categories": ["Biuld"]}, "Did you mean 'Build'"),
        (SPLIT.replace("13:00", "1375").replace("21:00", "2100"), {}, "row 2, 'start' has '1375': not a time of day"),
        ("start,end\n1,2\n5,6\n", {"working": ["Mon-Fri"]}, "working: it is for a log of dated rows"),
    ],
)
def test_faults_name_their_remedy(text, model, message):
    with pytest.raises(tc.InputError, match=message):
        read(text, **model)
