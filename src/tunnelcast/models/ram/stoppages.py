"""From a log of stop and restart times to failures at operating ages. Nothing ages while the machine is down."""

from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd

from tunnelcast.data.findings import at_places
from tunnelcast.data.table import ROW, SOURCE
from tunnelcast.errors import InputError
from tunnelcast.models.common.maths import Array
from tunnelcast.models.ram.options import Window

RUN = ["period", "machine"]
TIMES = ["start", "end"]
EPOCH = pd.Timestamp("2000-01-01")

type Tell = Callable[[pd.DataFrame, str], None]


def place(rows: pd.DataFrame) -> str:
    return at_places(rows[SOURCE], rows[ROW])


def hours(times: pd.Series) -> pd.Series:
    """Dates become hours; numbers stay as they are."""
    return (times - EPOCH) / pd.Timedelta(hours=1) if times.dtype.kind == "M" else times.astype(float)


def bound(moment: float | date | None, dated: bool) -> float | None:
    if moment is not None and isinstance(moment, date) != dated:
        raise InputError(f"[model] observed: write {'dates' if dated else 'numbers'}, as the log does.")
    return (
        (pd.Timestamp(moment).tz_localize(None) - EPOCH) / pd.Timedelta(hours=1) if isinstance(moment, date) else moment
    )


def _covered(start: Array, end: Array) -> Array:
    """What each of the intervals, sorted by start, adds to their union."""
    return np.maximum(end - np.maximum(start, np.r_[-np.inf, np.maximum.accumulate(end)[:-1]]), 0)


def from_stoppages(rows: pd.DataFrame, window: Window, tell: Tell) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The failures, and each run's operating time. `rows` say whether each `fails` or merely `stops` the machine."""
    dated = rows["start"].dtype.kind == "M"
    begin, end = bound(window.begin, dated), bound(window.end, dated)
    has_ends = "end" in rows
    by_day = dated and _is_by_day(rows)
    rows = rows.assign(start=hours(rows["start"]), end=hours(rows["end" if has_ends else "start"]))
    if len(backward := rows[rows["end"] < rows["start"]]):
        raise InputError(f"{place(backward)}: the stoppage ends before it starts. Correct the times.")
    early, late = (
        rows["start"] < (-np.inf if begin is None else begin),
        rows["start"] > (np.inf if end is None else end),
    )
    tell(rows[early | late], "start outside [model] observed and are left out")
    rows = rows[~(early | late)]
    if rows.empty:
        raise InputError("[model] observed: no row of the log starts within it. Widen it.")
    if by_day:
        tell(rows[rows.duplicated([*RUN, "start"])], "share a date with an earlier row, and are taken to follow it")
        rows = _one_after_another(rows)
    repeated = rows.duplicated([*RUN, "subsystem", "fails", "stops", "start", "end"]) & rows["stops"] & (not by_day)
    tell(rows[repeated], "repeat an earlier row and are left out")
    rows = rows[~repeated].sort_values(["start", "end"], ascending=[True, False], na_position="first")
    periods, events, runs = rows["period"].unique(), [], {}
    for (period, machine), log in rows.groupby(RUN, sort=False):
        first = begin if begin is not None and period == periods[0] else log["start"].min()
        last = end if end is not None and period == periods[-1] else log[["start", "end"]].max().max()
        found, runs[period, machine] = _one_run(log[log["stops"]], first, last, apart=by_day or not has_ends)
        events.append(found)
    failures = pd.concat(events)
    tell(failures[failures["merged"]], "overlap an earlier failure's stoppage and are merged into it")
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
    return failures, pd.Series(runs).rename_axis(RUN).rename("exposure").reset_index()


def _is_by_day(rows: pd.DataFrame) -> bool:
    """Whether the log gives each stoppage's date, and perhaps its length, but not its time of day."""
    timed = {role: (rows[role].dropna() != rows[role].dropna().dt.normalize()).any() for role in rows.filter(TIMES)}
    return not timed["start"] and bool(timed.get("end", True))


def _one_after_another(rows: pd.DataFrame) -> pd.DataFrame:
    """Stoppages of one date are separate events, so they are laid end to end."""
    length = rows["end"] - rows["start"]
    down = length.fillna(0.0) * rows["stops"]
    wait = down.groupby([rows[role] for role in (*RUN, "start")]).cumsum() - down
    return rows.assign(start=(rows["start"] + wait).round(8), end=(rows["end"] + wait).round(8))


def _one_run(log: pd.DataFrame, first: float, last: float, apart: bool) -> tuple[pd.DataFrame, float]:
    """With `apart`, rows that merely touch are separate stoppages."""
    if len(stale := log[log["end"].isna() & (log["start"] < log["start"].max())]):
        raise InputError(
            f"{place(stale)}: the stoppage has no end, yet later ones follow. Fill in the end, or delete the row."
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
