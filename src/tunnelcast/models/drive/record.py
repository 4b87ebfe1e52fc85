"""A drive's latest week, held against those before it."""

from datetime import date

import numpy as np

from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.drive.breakthrough import Breakthrough
from tunnelcast.models.drive.course import Course
from tunnelcast.models.ram.working import Calendar
from tunnelcast.models.spelling import place_of

FEWEST_WEEKS = 3
FAR_BETTER = 2.0  # times the advance of the best earlier week
HEADROOM = 1.5  # times the hours at the earlier weeks' rate. A date that holds even then does not need the latest.


def latest_week(track: Course, calendar: Calendar, end: Breakthrough | None, by: date | None) -> list[Finding]:
    edges = np.arange(track.closes, track.opens, -calendar.week)[::-1]
    made = np.diff(track.distance_by(edges))  # (week,)
    if len(made) <= FEWEST_WEEKS or made[-1] <= FAR_BETTER * made[:-1].max():
        return []
    rows = track.rows[track.rows["start"] >= edges[-2]]
    cause = f"the latest week's advance is {made[-1]:.4g}, and that of the best before it {made[:-1].max():.4g}."
    is_needed = True
    if end is not None and by is not None:
        left = max(end.finish - track.distance, 1e-9)
        rate = made[:-1].mean() / calendar.week * left / (left + made[-1]) / HEADROOM
        is_needed = end.day_at(rate) > by.isoformat()
    remedy = "Check its ring numbers or chainages, and its dates."
    return [Finding(Code.LATEST, place_of(rows) + f": {cause}", remedy, is_mild=not is_needed)]
