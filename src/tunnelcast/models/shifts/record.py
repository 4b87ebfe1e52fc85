"""A shift log's answer, held against its own rows."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.drive.breakthrough import Breakthrough
from tunnelcast.models.drive.record import latest_week
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.models.shifts.tracks import Track
from tunnelcast.models.spelling import place_of

FEWEST_ROWS = 20
ONE_ROW = 0.2  # of the working time
LATELY = 0.25  # of the working time
MATERIAL = 0.05  # of the working time, for a category
LEEWAY = 1.2  # times the logged figure, which hardly any draw comes within


def track_doubts(log: ShiftLog, finishes: Mapping[str, float], by: date | None) -> list[Finding]:
    if log.calendar is None:
        return []
    found = []
    for name, track in log.tracks.items():
        end = Breakthrough(track, log.calendar, finishes[name], None) if name in finishes else None
        found += _one_stop(track, end) + (latest_week(track, log.calendar, end, by) if log.unit else [])
    return found


def _one_stop(track: Track, end: Breakthrough | None) -> list[Finding]:
    """It makes the answer gloomy, so it withholds nothing."""
    rows = track.rows[track.rows["stops"].astype(bool)]
    longest, worked = rows.nlargest(1, "hours"), track.closes - track.opens
    if len(rows) < FEWEST_ROWS or (hours := longest["hours"].iloc[0]) < ONE_ROW * worked:
        return []
    cause = (
        place_of(longest) + f": this one stop took {hours / worked:.0%} of the working time. It sets the answer, since "
        "the forecast expects more like it."
    )
    if end is not None:
        rate = np.ptp(track.marks.distances) / (worked - hours)
        cause += f" Without it, the log's mean advance gives breakthrough on {end.day_at(rate)}."
    remedy = "Check its dates. If it cannot recur, list its days as holidays under [model]."
    return [Finding(Code.ONE_ROW, cause, remedy, is_mild=True)]


def against_the_track(track: Track, shares: Mapping[str, Array], advance: Array | None) -> list[Finding]:
    """The draws of each stoppage's share of the working time, and of the `advance` in an hour, against the log's.

    A crew learns, so a figure may follow either the whole log or its latest part.
    """
    begins = track.closes - np.array([1, LATELY]) * (track.closes - track.opens)
    spans, rows, found = track.closes - begins, track.rows, []
    remedy = "Go by the log. Check any priors and [earlier], and stops_by under [model]."
    if advance is not None:
        logged = (track.distance - track.distance_by(begins)) / spans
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
