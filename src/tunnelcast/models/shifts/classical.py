"""A shift log's point estimates: its own shares of the time, and the date at its mean advance rate."""

from collections.abc import Mapping
from typing import Any

from tunnelcast.core.quantities import date_after
from tunnelcast.models.shifts.breakthrough import Breakthrough
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.models.shifts.results import observed_budget


def at_the_mean(log: ShiftLog, finishes: Mapping[str, float]) -> dict[str, Any]:
    """Of the machine that would finish last."""
    if log.calendar is None:
        return {}
    dates = {}
    for name, finish in finishes.items():
        end = Breakthrough(log.tracks[name], log.calendar, finish, None)
        hours = (finish - end.track.distance) / observed_budget(log, end.track)["advance_rate"]
        days = float(end.days_after(hours) if hours > 0 else end.days[0])
        dates[name] = date_after(end.since, days) or "never"
    last = max(dates, key=dates.__getitem__, default=list(log.tracks)[-1])
    found = {key: value for key, value in observed_budget(log, log.tracks[last]).items() if key != "time_budget"}
    return found | ({"breakthrough": dates[last]} if dates else {})
