"""Stretches of a log that count as running time, although the machine probably stood or nothing was recorded."""

import math

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import listing
from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.table import SOURCE
from tunnelcast.models.ram.history import UNIT
from tunnelcast.models.ram.options import RamOptions, Window
from tunnelcast.models.ram.stoppages import RUN, bound, is_by_day, off_hours
from tunnelcast.models.ram.working import DAYS, Calendar, Hours, hours
from tunnelcast.models.spelling import place_of

BY_CHANCE = 0.001
BREAK = 5  # A long gap is this many times the next longest, which that of a heavy tail seldom is.
FAR = 30  # Or this many times the gap that nine in ten are shorter than.
NEARLY_A_YEAR = 8000  # hours
YEAR_LEAP = 50  # times the gap that a quarter are shorter than
SHARE_THAT_MATTERS = 0.05
CYCLES = {"week": 168.0, "day": 24.0}  # hours
OFF_HOURS_THAT_MATTER = 0.02  # of the rows
REMEDY = "If the machine stood then, log those times as rows of a category listed in stop_categories under [model]."
DATED_REMEDY = f"Give the site's hours as working, and its days off as holidays, under [model]. {REMEDY}"


def log_doubts(frame: pd.DataFrame, options: RamOptions, unit: str) -> list[Finding]:
    if "start" in frame:
        quiet = _quiet_stretches(frame, options.observed)
        if frame["start"].dtype.kind != "M":
            return _long_gaps(quiet, unit, REMEDY)
        calendar, starts = options.calendar, hours(frame["start"]).to_numpy()
        found = _work_in_off_hours(frame, calendar, options) if calendar else []
        if options.running_categories:  # Time without a row then counts as a stop.
            return found + _wrong_years(quiet)
        worked = quiet.assign(length=_worked(quiet["begin"], quiet["begin"] + quiet["length"], calendar))
        long = _wrong_years(quiet) or _long_gaps(worked[worked["length"] > 0], unit, DATED_REMEDY)
        return found + (long or _idle_hours(starts, quiet, calendar))
    if "age" in frame:
        quiet = pd.concat([log.assign(length=log["age"].diff()) for log in _logs(frame, "age")])
        remedy = "If nothing was recorded then, take that time off the later ages."
        return _late_start(frame, unit) + _long_gaps(quiet[quiet["length"] > 0], unit, remedy)
    return _rising_uptimes(frame) if "uptime" in frame else []


def _logs(frame: pd.DataFrame, order: str) -> list[pd.DataFrame]:
    """Each machine's rows in each period, in order."""
    runs = [frame[role] for role in ("period", "machine") if role in frame] or np.zeros(len(frame))
    return [log.sort_values(order) for _, log in frame.groupby(runs)]


def _quiet_stretches(frame: pd.DataFrame, window: Window) -> pd.DataFrame:
    """The times that no row covers, from `begin` for a `length`. Each has the row after it, or else the last."""
    dated, stretches = frame["start"].dtype.kind == "M", []
    opens, closes = bound(window.begin, dated), bound(window.end, dated)
    one_period = "period" not in frame or frame["period"].nunique() == 1
    for log in _logs(frame, "start"):
        start = hours(log["start"]).to_numpy()
        restart = np.maximum.accumulate(np.fmax(start, hours(log["end"]).to_numpy() if "end" in log else start))
        first = opens if opens is not None and one_period else start[0]
        last = closes if closes is not None and one_period else restart[-1]
        if "end" in log and log["end"].isna().any():  # A stoppage that is still open covers the rest.
            restart[-1] = last
        begin, end = np.r_[first, restart].clip(first, last), np.r_[start, last].clip(first, last)
        stretches.append(pd.concat([log, log.tail(1)]).assign(begin=begin, length=end - begin))
    quiet = pd.concat(stretches, ignore_index=True)
    return quiet[quiet["length"] > 0]


def _beyond_chance(others: Array | float, tries: int) -> Array | float:
    """How many times the mean of `others` exponential gaps one of `tries` more exceeds, with the chance BY_CHANCE."""
    return others * ((tries / BY_CHANCE) ** (1 / others) - 1)


def _wrong_years(quiet: pd.DataFrame) -> list[Finding]:
    """Gaps of a year in a log that is otherwise kept by the day, however many of them there are."""
    long = quiet[quiet["length"] > max(NEARLY_A_YEAR, YEAR_LEAP * quiet["length"].quantile(0.25))]
    if long.empty:
        return []
    cause = (
        place_of(long) + ": the log has a gap of a year or more beside these rows. That counts as running time, "
        f"and makes up {long['length'].sum() / quiet['length'].sum():.0%} of it."
    )
    return [Finding(Code.GAPS, cause, f"Check the years of any dates that were dragged down. {REMEDY}")]


def _long_gaps(quiet: pd.DataFrame, unit: str, remedy: str) -> list[Finding]:
    """The longest gaps, where they stand apart from the rest. Machines of a fleet may honestly differ in rate."""
    machines = quiet.groupby("machine") if "machine" in quiet else [("", quiet)]
    long = pd.concat([quiet[:0], *(own[own["length"] >= _shortest_long(own["length"])] for _, own in machines)])
    share = long["length"].sum() / (quiet["length"].sum() or 1)
    if share < SHARE_THAT_MATTERS:
        return []
    lengths = listing((f"{length:.3g}" for length in long["length"]), most=6)
    cause = (
        place_of(long) + f": the log has {len(long)} long {'gaps' if len(long) > 1 else 'gap'} beside these rows "
        f"({f'{lengths} {unit}'.rstrip()}). They count as running time, and make up {share:.0%} of it."
    )
    return [Finding(Code.GAPS, cause, remedy)]


def _shortest_long(lengths: pd.Series) -> float:
    ordered = np.sort(lengths)
    if len(ordered) < 6:
        return np.inf
    shorter = np.arange(1, len(ordered))
    total, candidate = ordered.cumsum()[:-1], ordered[1:]
    # Where failures come in bursts, the many tiny gaps tell nothing of the long ones. So the shorter gaps count as
    # the fewer exponential ones that have the same sum and the same sum of squares.
    effective = np.minimum(shorter, 2 * total**2 / (ordered**2).cumsum()[:-1])
    longer = len(ordered) - shorter
    # By chance, the step up to the k longest is k times smaller on a log scale than that to the longest.
    apart = (longer * np.log(candidate / ordered[:-1]) > np.log(BREAK * longer**2)) | (
        candidate > FAR * np.quantile(ordered, 0.9)
    )
    unlikely = candidate > _beyond_chance(effective, len(ordered)) * total / effective
    return float(candidate[apart & unlikely & (shorter >= 0.7 * len(ordered))].min(initial=np.inf))


def _worked(begin: Hours, end: Hours, calendar: Calendar | None) -> Array:
    return np.subtract(end, begin) if calendar is None else calendar.working(end) - calendar.working(begin)


def _quiet_so_far(quiet: pd.DataFrame, calendar: Calendar | None) -> tuple[Array, Array]:
    """Real times, and the working hours without a row up to each, over all machines."""
    begin, end = np.sort(quiet["begin"]), np.sort(quiet["begin"] + quiet["length"])
    edges = np.union1d(np.r_[begin, end], np.arange(np.ceil(begin[0]), end[-1], 1.0 if calendar else np.inf))
    open_stretches = np.searchsorted(begin, edges[:-1], "right") - np.searchsorted(end, edges[:-1], "right")
    return edges, np.r_[0, (open_stretches * _worked(edges[:-1], edges[1:], calendar)).cumsum()]


def _work_in_off_hours(frame: pd.DataFrame, calendar: Calendar, options: RamOptions) -> list[Finding]:
    """Rows outside the calendar that show the machine at work. A planned stop there shows nothing of the kind."""
    start = hours(frame["start"])
    is_off = off_hours(start, hours(frame["end"]) if "end" in frame else start, calendar, is_by_day(frame))
    category = frame.get("category", frame.get("subsystem", pd.Series("", frame.index)))
    is_work = ~category.map(fold).isin(list(map(fold, options.stop_categories)))
    if "progress" in frame:
        is_work |= frame["progress"].notna() & ~frame.sort_values("start").filter([*RUN, "progress"]).duplicated()
    if (is_off & is_work).mean() < OFF_HOURS_THAT_MATTER:
        return []
    cause = (
        place_of(frame[is_off & is_work]) + ": the machine was at work outside the working hours. Those rows are left "
        f"out, and are {(is_off & is_work).mean():.0%} of the log."
    )
    return [Finding(Code.DATES, cause, "Correct working and holidays under [model], or the rows' dates.")]


def _idle_hours(starts: Array, quiet: pd.DataFrame, calendar: Calendar | None) -> list[Finding]:
    """A part of every week, or every day, in which nothing is ever logged."""
    if quiet.empty:
        return []
    found, (edges, quiet_by) = [], _quiet_so_far(quiet, calendar)
    whole_days = not np.any(starts % 24)
    # Rows that come in a burst are one piece of evidence.
    time_points = starts[np.unique(np.floor(starts), return_index=True)[1]]
    for name, cycle in CYCLES.items():
        if np.ptp(starts) < 2 * cycle or (whole_days and name == "day"):
            continue
        phases = np.sort(time_points % cycle)
        waits = np.diff(phases, append=phases[0] + cycle) - 24 * whole_days
        begins, length = phases[waits.argmax()] + 24 * whole_days, waits.max()
        if len(phases) * (1 - length / cycle) ** (len(phases) - 1) > BY_CHANCE:
            continue
        idle_from = np.arange(starts.min() // cycle - 1, starts.max() // cycle + 1) * cycle + begins
        idle = np.diff(np.interp([idle_from, idle_from + length], edges, quiet_by), axis=0).sum()
        if (share := idle / (quiet_by[-1] or 1)) >= SHARE_THAT_MATTERS:
            day = f"{DAYS[int(begins % 168 // 24)]} " if name == "week" else ""
            cause = (
                f"The log has a gap every {name}: nothing is logged for {length:.0f} h from {day}"
                f"{int(begins % 24):02d}:00. Those hours count as running time, and make up {share:.0%} of it."
            )
            found.append((share, Finding(Code.GAPS, cause, DATED_REMEDY)))
    return [doubt for _, doubt in sorted(found, key=lambda pair: -pair[0])]


def _rising_uptimes(frame: pd.DataFrame) -> list[Finding]:
    """Uptimes in an order that chance would not give. If they are an hour meter's, their sum is far too long."""
    units = [frame[role] for role in UNIT if role in frame] or np.zeros(len(frame))
    runs = [own for _, own in frame["uptime"].groupby(units)]
    ordered = all(own.is_monotonic_increasing for own in runs) or all(own.is_monotonic_decreasing for own in runs)
    orders = sum(math.lgamma(own.nunique() + 1) for own in runs)
    if not ordered or 2 * math.exp(-orders) > BY_CHANCE:
        return []
    cause = f"{listing(frame[SOURCE].unique())}: the uptimes go only one way down the rows, as an hour meter would."
    remedy = 'If they are ages, map that column as age. If they were sorted, add overrule = ["ages"] to [results].'
    return [Finding(Code.AGES, cause, remedy)]


def _late_start(frame: pd.DataFrame, unit: str) -> list[Finding]:
    """A machine whose first row comes far later than the rows after it would suggest. Later periods may run on."""
    if "period" in frame:
        frame = frame[frame["period"] == frame["period"].iloc[int(frame["age"].argmin())]]
    logs, late = _logs(frame, "age"), []
    for log in logs:
        ages = np.unique(log["age"])[:11]
        if len(ages) > 3 and ages[0] > _beyond_chance(len(ages) - 1, len(logs)) * np.diff(ages).mean():
            late.append(log.head(1))
    if not late:
        return []
    first = pd.concat(late)
    age = f"{first['age'].iloc[0]:g} {unit}".rstrip()
    cause = (
        place_of(first) + f": the log seems to begin late, at age {age}, and all the time before that counts as "
        "running without a failure."
    )
    return [Finding(Code.LATE_START, cause, "Count the ages from the moment when recording began.")]
