"""Calendars are local, and durations are true elapsed time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tunnelcast as tc
from tests.data.logs import log_study, merged, shift_log
from tunnelcast.data.site_clock import SiteClock
from tunnelcast.data.table import OFFSETS
from tunnelcast.models.ram.working import Calendar, hours_at

BERLIN = "Europe/Berlin"


def zoned(rows, zone, shown=None):
    times = {name: rows[name].dt.tz_localize(zone).dt.tz_convert(shown or zone) for name in ("Start", "End")}
    return rows.assign(**{name: own.map(pd.Timestamp.isoformat) for name, own in times.items()})


def track(study):
    return study._problem.model.log.tracks[""]


@pytest.mark.parametrize(("shown", "keys"), [(None, {}), ("UTC", {"time_zone": "Asia/Shanghai"})])
def test_working_hours_are_local(shown, keys):
    model, rows = {"working": ["Mon-Fri 06:00-18:00"]}, shift_log()
    local, other = log_study(rows, model), log_study(zoned(rows, "Asia/Shanghai", shown), model, **keys)
    pd.testing.assert_frame_equal(other.table, local.table)
    assert track(other).running == track(local).running


@pytest.mark.parametrize("model", [{}, {"working": ["Mon-Sun"]}])
@pytest.mark.parametrize(
    ("first", "start", "end", "keys", "hours"),
    [
        ("2025-03-20", "2025-03-30 01:00", "2025-03-30 04:00", {"time_zone": BERLIN}, 2),
        ("2025-10-16", "2025-10-26 01:00", "2025-10-26 04:00", {"time_zone": BERLIN}, 4),
        ("2025-10-16", "2025-10-26 02:45", "2025-10-26 02:15", {"time_zone": BERLIN}, 0.5),
        ("2025-03-20", "2025-03-30 01:00+01:00", "2025-03-30 04:00+02:00", {}, 2),
        ("2025-10-16", "2025-10-26 02:30+02:00", "2025-10-26 02:45+01:00", {}, 1.25),
    ],
)
def test_a_stop_across_a_change_of_the_clock_has_its_true_length(model, first, start, end, keys, hours):
    rows = shift_log(30, first)
    rows = rows.astype(str) if keys else zoned(rows, BERLIN)
    rows.loc[30] = [start, end, "Belt", "31" if keys else 31]
    assert track(log_study(rows, model, **keys)).rows["hours"].iloc[-1] == pytest.approx(hours)


def test_a_calendar_gains_an_hour_only_if_it_is_working_then():
    clock = SiteClock.of(BERLIN, pd.DataFrame())
    ends = np.array([hours_at(pd.Timestamp(day)) for day in ("2025-10-20 09:00", "2025-10-27 09:00")])
    for working, hours in (([], 169), (["Mon-Fri 06:00-18:00"], 60)):
        calendar = replace(Calendar.of(working), clock=clock)
        assert np.diff(calendar.working(ends)) == pytest.approx(hours)
        assert calendar.real(calendar.working(ends)) == pytest.approx(ends)


def test_the_same_rows_in_another_form_add_nothing():
    rows = shift_log()
    local, in_utc = zoned(rows, BERLIN), zoned(rows, BERLIN, "UTC")
    for fitted, later, keys in (
        (rows, local, {}),
        (local, rows, {}),
        (local, in_utc, {}),
        (rows, in_utc, {"time_zone": BERLIN}),
    ):
        assert merged(log_study(fitted, **keys), later).added == 0
    with pytest.raises(tc.InputError, match="time_zone"):
        merged(log_study(rows[:3]), in_utc[:3])


def test_a_fit_saved_in_utc_stays_so():
    rows = shift_log()
    in_utc = rows.assign(Start=rows["Start"] - pd.Timedelta(hours=8), End=rows["End"] - pd.Timedelta(hours=8))
    for saved in (in_utc, rows):
        study = log_study(saved[:40])
        grown = merged(study, zoned(rows, "Asia/Shanghai"), replace(study._problem.table, in_utc=None))
        assert grown.frame["start"].tolist() == saved["Start"].tolist()


def test_an_unknown_zone_is_refused():
    with pytest.raises(tc.InputError, match=r"time_zone.*Asia/Shanghai"):
        log_study(shift_log(), time_zone="Asia/Shangai")


def test_an_update_cannot_move_the_fit_to_another_clock():
    rows = zoned(shift_log(), "Asia/Shanghai", "UTC")
    later, in_utc = log_study(rows, time_zone="Asia/Shanghai"), log_study(rows)._problem.table
    unmarked = replace(in_utc, frame=in_utc.frame.drop(columns=list(OFFSETS.values())), in_utc=None)
    for fitted in (in_utc, unmarked):
        with pytest.raises(tc.InputError, match="another clock"):
            merged(later, rows, fitted)
    assert merged(later, rows).added == 0


def test_a_stop_across_a_change_of_the_clock_does_not_bar_an_update():
    rows = shift_log(30, "2025-03-20").astype(str)
    rows.loc[30] = ["2025-03-30 01:00", "2025-03-30 02:30", "Belt", "31"]
    assert merged(log_study(rows, time_zone=BERLIN), rows).added == 0
