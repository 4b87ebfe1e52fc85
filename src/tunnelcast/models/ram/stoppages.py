"""From a log of stop and restart times to failures at operating ages. Nothing ages while the machine is down."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.data.table import OFFSETS, ROW, SOURCE
from tunnelcast.models.ram.options import RamOptions, Window
from tunnelcast.models.ram.working import DAY, DIGITS, Calendar, covered_by, hours, hours_at
from tunnelcast.models.spelling import place_of

RUN = ["period", "machine"]
TIMES = ["start", "end"]
NOT_LOGGED = "not logged"  # the activity of working time that a log of the running leaves blank

type Tell = Callable[[pd.DataFrame, str], None]


class Stoppages(NamedTuple):
    """Times are in working hours, and an `age` is the running time since its run began.

    Each of the `rows` has the `hours` that it alone cost. Its progress and effects were `seen` at `age_seen`.
    Each of the `runs` has the time at which it `opens`, and its `exposure`: all its running time.
    """

    failures: pd.DataFrame
    runs: pd.DataFrame
    rows: pd.DataFrame


def bound(moment: float | date | None, dated: bool) -> float | None:
    if moment is not None and isinstance(moment, date) != dated:
        raise InputError(f"[model] observed: write {'dates' if dated else 'numbers'}, as the log does.")
    return hours_at(moment) if isinstance(moment, date) else moment


def working_span(window: Window, dated: bool, calendar: Calendar | None) -> list[float | None]:
    """The two ends of [model] observed, on the working clock."""
    ends = [bound(moment, dated) for moment in (window.begin, window.end)]
    return [each if each is None or calendar is None else float(calendar.working(each)) for each in ends]


def _covered(start: Array, end: Array) -> Array:
    """What each of the intervals, sorted by start, adds to their union."""
    return np.maximum(end - np.maximum(start, np.r_[-np.inf, np.maximum.accumulate(end)[:-1]]), 0)


def _spells(start: Array, end: Array) -> Array:
    """Those additions, by (interval, its two ends). They are in order and apart."""
    ends = np.maximum.accumulate(end)
    return np.c_[ends - _covered(start, end), ends]


def from_stoppages(rows: pd.DataFrame, options: RamOptions, calendar: Calendar | None, tell: Tell) -> Stoppages:
    """`rows` say whether each `fails`, merely `stops` the machine, or `runs` it."""
    dated, has_ends = rows["start"].dtype.kind == "M", "end" in rows
    by_day = dated and is_by_day(rows)
    begin, end = working_span(options.observed, dated, calendar)
    rows = _in_hours(rows, options, calendar, by_day, tell)
    repeated = rows.duplicated([*RUN, "subsystem", "fails", "stops", "start", "end"]) & rows["stops"] & (not by_day)
    tell(rows[repeated], "repeat an earlier row and are left out")
    rows = rows[~repeated].sort_values(["start", "end"], ascending=[True, False], na_position="first")
    periods, events, runs, logs = rows["period"].unique(), [], [], []
    for (period, machine), log in rows.groupby(RUN, sort=False):
        first = begin if begin is not None and period == periods[0] else log["start"].min()
        last = end if end is not None and period == periods[-1] else log[["start", "end", "seen"]].max().max()
        log = _with_unlogged(log, first, last) if options.running_categories else log
        found, exposure = _one_run(log[log["stops"]], first, last, apart=by_day or not has_ends)
        events.append(found)
        runs.append({"period": period, "machine": machine, "exposure": exposure, "opens": first})
        logs.append(_accounted(log, first, last))
    failures = _told(pd.concat(events), has_ends, tell)
    return Stoppages(failures, pd.DataFrame(runs), pd.concat(logs, ignore_index=True))


def _in_hours(
    rows: pd.DataFrame, options: RamOptions, calendar: Calendar | None, by_day: bool, tell: Tell
) -> pd.DataFrame:
    """The rows within [model] observed, with their times on the working clock."""
    dated = rows["start"].dtype.kind == "M"
    rows = rows.assign(start=hours(rows["start"]), end=hours(rows["end" if "end" in rows else "start"]))
    if len(backward := rows[_elapsed(rows) < 0]):
        raise InputError(place_of(backward) + ": the stoppage ends before it starts. Correct the times.")
    begin, end = bound(options.observed.begin, dated), bound(options.observed.end, dated)
    is_within = rows["start"].between(-np.inf if begin is None else begin, np.inf if end is None else end)
    tell(rows[~is_within], "start outside [model] observed and are left out")
    rows = rows[is_within]
    if rows.empty:
        raise InputError("[model] observed: no row of the log starts within it. Widen it.")
    if calendar is not None:
        rows = _on_the_working_clock(rows, calendar, by_day, tell)
    elif by_day and "progress" in rows:
        rows = rows.assign(seen=rows["start"] + DAY)
    if by_day:
        tell(rows[rows.duplicated([*RUN, "start"])], "share a date with an earlier row, and are taken to follow it")
        rows = _one_after_another(rows)
    return rows if "seen" in rows else rows.assign(seen=rows["end"].fillna(rows["start"]))


def _offsets(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Those of the starts and the ends from UTC, in hours. NaN where they are unknown."""
    start = rows.get(OFFSETS["start"], pd.Series(np.nan, rows.index))
    return start, rows.get(OFFSETS["end"], start)


def _elapsed(rows: pd.DataFrame) -> pd.Series:
    """The true hours from each start to its end."""
    start, end = _offsets(rows)
    return rows["end"] - rows["start"] - (end - start).fillna(0.0)


def off_hours(start: pd.Series, end: pd.Series, calendar: Calendar, by_day: bool) -> pd.Series:
    """Which rows lie wholly outside the working hours. The times are real ones."""
    if by_day:
        start = start + calendar.day_begins
        end = start + DAY
    return (calendar.working(end) == calendar.working(start)) & ((end > start) | ~calendar.is_working(start))


def _on_the_working_clock(rows: pd.DataFrame, calendar: Calendar, by_day: bool, tell: Tell) -> pd.DataFrame:
    is_off = off_hours(rows["start"], rows["end"], calendar, by_day)
    if is_off.all():
        raise InputError("[model] working: no row of the log lies within these hours. Correct them.")
    tell(rows[is_off], "lie outside the working hours of [model] working and holidays, and are left out")
    rows = rows[~is_off]
    length, (start_offset, end_offset) = _elapsed(rows), _offsets(rows)
    if by_day:
        start, seen = (calendar.working(rows["start"] + calendar.day_begins + days * DAY) for days in (0, 1))
        return rows.assign(start=start, end=(start + length).round(DIGITS), seen=seen)
    rows = rows.assign(
        start=calendar.working(rows["start"], start_offset), end=calendar.working(rows["end"], end_offset)
    )
    tell(
        rows[rows["end"] - rows["start"] < length - 1e-4], "reach beyond the working hours, and count only within them"
    )
    return rows


def _told(failures: pd.DataFrame, has_ends: bool, tell: Tell) -> pd.DataFrame:
    """One row for each failure."""
    tell(failures[failures["merged"]], "overlap an earlier failure's stoppage, or carry it on, and are merged into it")
    failures = failures[~failures["merged"]]
    tell(failures[~failures["repaired"]], "are still open, so their repair counts as unfinished")
    if not has_ends:
        failures = failures.assign(repair=np.nan)
    tell(
        failures[(failures["repair"] == 0) & failures["repaired"]],
        "have zero duration, and count as failures repaired at once",
    )
    tell(
        failures[~failures["counted"]],
        "begin the log with no run before them, so "
        + ("only their repair counts" if has_ends else "they only start the clock"),
    )
    return failures


def is_by_day(rows: pd.DataFrame) -> bool:
    """Whether the log gives each stoppage's date, and perhaps its length, but not its time of day."""
    timed = {role: (rows[role].dropna() != rows[role].dropna().dt.normalize()).any() for role in rows.filter(TIMES)}
    return not timed["start"] and bool(timed.get("end", True))


def _one_after_another(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of one date are separate events, so they are laid end to end."""
    length = rows["end"] - rows["start"]
    taken = length.fillna(0.0) * (rows["stops"] | rows["runs"])
    wait = taken.groupby([rows[role] for role in (*RUN, "start")]).cumsum() - taken
    return rows.assign(start=(rows["start"] + wait).round(8), end=(rows["end"] + wait).round(8))


def _with_unlogged(log: pd.DataFrame, first: float, last: float) -> pd.DataFrame:
    """In a log that lists the running too, the machine stood wherever no row says anything."""
    told = log[log["stops"] | log["runs"]]
    since = np.r_[first, np.maximum.accumulate(told["end"].fillna(last).to_numpy())]
    until = np.r_[told["start"], last].clip(max=last)
    blanks = pd.DataFrame({"start": since, "end": until, "seen": until})[until > since + 1e-6]
    labels = {"subsystem": NOT_LOGGED, "activity": NOT_LOGGED, "fails": False, "stops": True, "runs": False, ROW: 0}
    blanks = blanks.assign(**log[[*RUN, SOURCE]].iloc[0], **labels)
    return pd.concat([log, blanks], ignore_index=True).sort_values("start", kind="stable")


def _one_run(log: pd.DataFrame, first: float, last: float, apart: bool) -> tuple[pd.DataFrame, float]:
    """With `apart`, rows that merely touch are separate stoppages."""
    if len(stale := log[log["end"].isna() & (log["start"] < log["start"].max())]):
        raise InputError(
            place_of(stale) + ": the stoppage has no end, yet later ones follow. Fill in the end, or delete the row."
        )
    start, end = log["start"].to_numpy(), log["end"].fillna(last).clip(upper=last).to_numpy()
    down, so_far = _covered(start, end), np.r_[-np.inf, np.maximum.accumulate(end)][:-1]
    # A row that starts just as the machine restarts is the same stoppage if it is the same subsystem's.
    again = (log["subsystem"] == log["subsystem"].shift()).to_numpy()
    begins = (start > so_far) | ((start == so_far) & ~again & (start > np.r_[-np.inf, start][:-1]))
    if apart:
        begins = start >= so_far - 1e-6
    age = np.maximum(start - first - (down.cumsum() - down), 0).round(9)
    log = log.assign(stoppage=begins.cumsum(), age=age[begins][begins.cumsum() - 1], ended=log["end"] <= last)
    failures = log[log["fails"]].assign(repair=_covered(start[log["fails"]], end[log["fails"]]))
    whole = failures.groupby("stoppage")
    failures = failures.assign(
        repair=whole["repair"].transform("sum"),
        repaired=whole["ended"].transform("all"),
        merged=failures["stoppage"].duplicated(),
        counted=(failures["age"] > 0) | (apart & (failures["stoppage"] > 1)),
    )
    return failures, max(round(last - first - down.sum(), 9), 0.0)


def _accounted(log: pd.DataFrame, first: float, last: float) -> pd.DataFrame:
    """Each hour is charged once: to a failure if one covers it, and otherwise to the stop that began first."""
    start, end = log["start"].to_numpy(), log["end"].fillna(last).clip(upper=last).to_numpy()
    fails, stops = log["fails"].to_numpy(dtype=bool), log["stops"].to_numpy(dtype=bool)
    repairs, others, every = (_spells(start[own], end[own]) for own in (fails, stops & ~fails, stops))
    lost = np.zeros(len(log))
    lost[fails] = np.diff(repairs).ravel()
    lost[stops & ~fails] = np.diff(others - covered_by(repairs, others)).ravel()
    seen = log["seen"].clip(upper=last)
    age, age_seen = (np.round(time - first - covered_by(every, time), 6).clip(0) for time in (start, seen.to_numpy()))
    return log.assign(hours=lost.round(DIGITS).clip(0), age=age, seen=seen, age_seen=age_seen)
