"""A shift log's answer, held against its own rows."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.quantities import date_after
from tunnelcast.models.ram.working import Calendar
from tunnelcast.models.shifts.breakthrough import Breakthrough
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.models.shifts.tracks import Track
from tunnelcast.models.spelling import place_of

FEWEST_ROWS, FEWEST_WEEKS = 20, 3
ONE_ROW = 0.2  # of the working time
FAR_BETTER = 2.0  # times the advance of the best earlier week
HEADROOM = 1.5  # times the hours at the earlier weeks' rate. A date that holds even then does not need the latest.
LATELY = 0.25  # of the working time
MATERIAL = 0.05  # of the working time, for a category
LEEWAY = 1.2  # times the logged figure, which hardly any draw comes within


def track_doubts(log: ShiftLog, finishes: Mapping[str, float], by: date | None) -> list[Finding]:
    if log.calendar is None:
        return []
    found = []
    for name, track in log.tracks.items():
        end = Breakthrough(track, log.calendar, finishes[name], None) if name in finishes else None
        found += _one_stop(track, end) + (_latest_week(track, log.calendar, end, by) if log.unit else [])
    return found


def _day_at(end: Breakthrough, rate: float) -> str:
    """The date of breakthrough at a steady advance in each working hour."""
    hours = max(end.finish - end.track.distance, 0) / rate if rate > 0 else np.inf
    return date_after(end.since, float(end.days_after(min(hours, 1e9)))) or "never"


def _one_stop(track: Track, end: Breakthrough | None) -> list[Finding]:
    """It makes the answer gloomy, so it withholds nothing."""
    rows = track.rows[track.rows["stops"].astype(bool)]
    longest, worked = rows.nlargest(1, "hours"), track.closes - track.opens
    if len(rows) < FEWEST_ROWS or (hours := longest["hours"].iloc[0]) < ONE_ROW * worked:
        return []
    cause = (
        f"{place_of(longest)}: this one stop took {hours / worked:.0%} of the working time. It sets the answer, since "
        "the forecast expects more like it."
    )
    if end is not None:
        rate = np.ptp(track.marks.distances) / (worked - hours)
        cause += f" Without it, the log's mean advance gives breakthrough on {_day_at(end, rate)}."
    remedy = "Check its dates. If it cannot recur, list its days as holidays under [model]."
    return [Finding(Code.ONE_ROW, cause, remedy, is_mild=True)]


def _distances_at(track: Track, times: Array) -> Array:
    return track.marks.distance_at(np.interp(times, *track.knots))


def _latest_week(track: Track, calendar: Calendar, end: Breakthrough | None, by: date | None) -> list[Finding]:
    edges = np.arange(track.closes, track.opens, -calendar.week)[::-1]
    made = np.diff(_distances_at(track, edges))  # (week,)
    if len(made) <= FEWEST_WEEKS or made[-1] <= FAR_BETTER * made[:-1].max():
        return []
    rows = track.rows[track.rows["start"] >= edges[-2]]
    cause = f"the latest week's advance is {made[-1]:.4g}, and that of the best before it {made[:-1].max():.4g}."
    is_needed = True
    if end is not None and by is not None:
        left = max(end.finish - track.distance, 1e-9)
        rate = made[:-1].mean() / calendar.week * left / (left + made[-1]) / HEADROOM
        is_needed = _day_at(end, rate) > by.isoformat()
    remedy = "Check its ring numbers or chainages, and its dates."
    return [Finding(Code.LATEST, f"{place_of(rows)}: {cause}", remedy, is_mild=not is_needed)]


def against_the_track(track: Track, shares: Mapping[str, Array], advance: Array | None) -> list[Finding]:
    """The draws of each stoppage's share of the working time, and of the `advance` in an hour, against the log's.

    A crew learns, so a figure may follow either the whole log or its latest part.
    """
    begins = track.closes - np.array([1, LATELY]) * (track.closes - track.opens)
    spans, rows, found = track.closes - begins, track.rows, []
    remedy = "Go by the log. Check any priors and [earlier], and stops_by under [model]."
    if advance is not None:
        logged = (track.distance - _distances_at(track, begins)) / spans
        if np.quantile(advance, 0.005) > LEEWAY * logged.max():
            cause = f"it shows an advance of {logged[0]:.3g} an hour, and the fit gives {np.median(advance):.3g}."
            found.append(Finding(Code.RECORD, f"The record contradicts this figure: {cause}", remedy))
    category = rows["subsystem"].where(rows["fails"].astype(bool), rows["activity"])
    lately = rows["hours"].where(rows["start"] >= begins[1], 0.0)
    by_category = pd.DataFrame({"whole": rows["hours"], "lately": lately}).groupby(category).sum() / spans
    for name in by_category.index.intersection(list(shares)):
        logged, (low, high) = by_category.loc[name].to_numpy(), np.quantile(shares[name], [0.005, 0.995])
        is_understated = logged.min() > max(LEEWAY * high, high + MATERIAL / 2)
        if is_understated or low > max(LEEWAY * logged.max(), logged.max() + MATERIAL):
            cause = f"it shows {logged[0]:.0%} of the time in {name}, and the fit gives {np.median(shares[name]):.0%}."
            cause = f"The record contradicts this figure: {cause}"
            found.append(Finding(Code.RECORD, cause, remedy, is_mild=not is_understated))
    return found
