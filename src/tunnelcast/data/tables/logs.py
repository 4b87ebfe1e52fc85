"""A log's dates, clock times and durations, joined into a start and an end."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tunnelcast.data.cells.dates import CLOCK_ZERO
from tunnelcast.data.cells.durations import parse_clock
from tunnelcast.data.cells.units import SECONDS
from tunnelcast.data.faults import Remarks, at_places
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import ROW, SOURCE
from tunnelcast.data.tables.zones import with_offsets

HOUR = pd.Timedelta(hours=1)
DAY = 24 * HOUR
NOON = 12 * HOUR
LONGEST_SHIFT = 12 * HOUR
LATEST_NIGHT = 8 * HOUR
FEWEST_NIGHTS = 3  # out of order, before day_starts is doubted
LONGEST_DURATION = 100 * SECONDS["years"]


def join_times(log: pd.DataFrame, spec: DataSpec, units: Mapping[str, str], findings: Remarks) -> pd.DataFrame:
    """`log` with whole moments as `start` and `end`. `units` has the unit of time of each column that has one."""
    name, log = log[SOURCE].iloc[0], log.rename(columns={"time": "start"})
    if "start" not in log:
        log = log.assign(start=log["date"])
    elif "date" in log:
        log = log.assign(start=_on_dates(log, spec, findings))
    if _clock(log["start"]).notna().any() and "date" not in log:
        findings.fault(name, 'the start is a time of day with no date. Add date = "<its header>" to columns in [data].')
    if "duration" in log:
        log = log.assign(end=_after_duration(log, units, findings))
    elif "end" in log and _clock(log["end"]).notna().any():
        log = log.assign(end=_next_on_the_clock(log, findings))
    return with_offsets(log, spec.time_zone, "duration" in log).drop(columns=["date", "duration"], errors="ignore")


def _clock(times: pd.Series) -> pd.Series:
    """The time since midnight, of those that have no date."""
    if times.dtype.kind != "M":
        return pd.Series(np.full(len(times), np.timedelta64("NaT", "us")), times.index)  # pandas 3.0.0 garbles pd.NaT.
    return (times - CLOCK_ZERO).where(times < CLOCK_ZERO + 2 * DAY)


def _on_dates(log: pd.DataFrame, spec: DataSpec, findings: Remarks) -> pd.Series:
    for role, form in (("date", "2024-03-01"), ("start", "08:30")):
        if log[role].dtype.kind != "M":
            findings.fault(
                log[SOURCE].iloc[0],
                f"the {role} column holds plain numbers. Write them like {form}, or correct columns.{role} in [data].",
            )
            return log["start"]
    day, clock = log["date"].dt.normalize(), _clock(log["start"])
    if spec.day_starts is None:
        next_day = _past_midnight(log, day, clock, findings)
    else:
        next_day = clock < pd.Timedelta(seconds=parse_clock(spec.day_starts) or 0)
        _check_day_starts(log, day + clock, next_day, findings)
    return (day + clock + next_day.astype(int) * DAY).fillna(log["start"]).dt.as_unit("us")


def _check_day_starts(log: pd.DataFrame, written: pd.Series, next_day: pd.Series, findings: Remarks) -> None:
    """A log whose dates already change at midnight is thrown out of order by `day_starts`.

    The progress proves that. The order of the rows only suggests it, since a spreadsheet may have sorted them.
    """
    has_progress = "progress" in log and log["progress"].nunique() > 1
    sequence = log["progress"] if has_progress else log[ROW]
    machine = log.get("machine", pd.Series("", log.index))
    as_written = _reversals(written, sequence, machine)
    as_moved = _reversals(written + next_day.astype(int) * DAY, sequence, machine)
    if as_moved < FEWEST_NIGHTS + 4 * as_written:
        return
    remedy = "If each row has its calendar date, remove day_starts from [data]."
    if has_progress:
        place = at_places(log[SOURCE][next_day], log[ROW][next_day])
        findings.fault(place, f"day_starts moves these to the next day, so the progress goes back. {remedy}")
    else:
        _warn(log[next_day], f"day_starts moves these to the next day, after rows that follow them. {remedy}", findings)


def _reversals(times: pd.Series, sequence: pd.Series, machine: pd.Series) -> int:
    """How often a sequence steps against its usual direction, as time goes on."""
    rows = pd.DataFrame({"time": times, "sequence": sequence, "machine": machine}).dropna(subset=["time", "sequence"])
    steps = rows.sort_values("time", kind="stable").groupby("machine")["sequence"].diff()
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def _past_midnight(log: pd.DataFrame, day: pd.Series, clock: pd.Series, findings: Remarks) -> pd.Series:
    """The rows of a night shift that stand under the date on which it began.

    Down the rows of one date, the clock goes back once, from the evening to the small hours.
    """
    machine = log.get("machine", pd.Series("", log.index))
    date_step = pd.to_timedelta(day.groupby(machine).diff()) / DAY
    if np.sign(date_step).sum() < 0:
        return _past_midnight(log[::-1], day[::-1], clock[::-1], findings)[::-1]
    block = [machine, (date_step != 0).groupby(machine).cumsum()]
    previous = clock.groupby(block).shift()
    back = clock < previous
    overnight = (clock <= LATEST_NIGHT) | (clock + DAY - previous <= LONGEST_SHIFT)
    midnight = back & (previous >= NOON) & overnight & (back.groupby(block).transform("sum") == 1)
    after = midnight.groupby(block).cummax()
    # Rows that run on past the hour at which their date began are merely out of order.
    overrun = after & (clock >= clock.groupby(block).transform("first")) & (clock >= NOON)
    after &= ~overrun.groupby(block).transform("any")
    remedy = 'Give the hour at which the log\'s day begins, as in day_starts = "07:00" or "00:00" in [data].'
    _warn(log[after], f"taken as past midnight, on the day after their date. {remedy}", findings)
    _warn(log[back & ~after], f"earlier than the row before, and kept on their date. {remedy}", findings)
    return after


def _next_on_the_clock(log: pd.DataFrame, findings: Remarks) -> pd.Series:
    """An end is the first time after the start that the clock shows it."""
    if log["start"].dtype.kind != "M":
        findings.fault(log[SOURCE].iloc[0], "the end is a time of day, but the start is no date. Add one.")
        return log["end"]
    shown = _clock(log["end"]) - (log["start"] - log["start"].dt.normalize())
    length = shown.where(shown == DAY, shown % DAY)
    long = (shown < 0 * HOUR) & (length > LONGEST_SHIFT)
    _warn(log[long], "the end is taken as on the next day, over 12 hours later. Check the times.", findings)
    return (log["start"] + length).fillna(log["end"]).dt.as_unit("us")


def _after_duration(log: pd.DataFrame, units: Mapping[str, str], findings: Remarks) -> pd.Series:
    start, dated = log["start"], log["start"].dtype.kind == "M"
    if not dated and "duration" not in units:
        return start + log["duration"]
    for role in ("duration",) if dated else ("start",):
        if role not in units:
            findings.fault(
                log[SOURCE].iloc[0], f'the {role} has no unit of time. Add units.{role} = "min" or "h" to [data].'
            )
            return start
    seconds = log["duration"] * SECONDS[units["duration"]]
    if len(endless := log[seconds > LONGEST_DURATION]):
        findings.fault(
            at_places(endless[SOURCE], endless[ROW]), "the duration is over 100 years. Correct it, or its unit."
        )
        return start
    if dated:
        return (start + pd.to_timedelta(seconds.clip(lower=0).round(3), unit="s")).dt.as_unit("us")
    return start + seconds / SECONDS[units["start"]]


def _warn(rows: pd.DataFrame, what: str, findings: Remarks) -> None:
    if len(rows):
        findings.warn(at_places(rows[SOURCE], rows[ROW]), f"{what}")
