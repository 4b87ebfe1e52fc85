"""A shift log's point estimates: its own shares of the time, and the date at its mean advance rate."""

from collections.abc import Mapping
from typing import Any

from tunnelcast.models.drive.breakthrough import Breakthrough
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.models.shifts.results import observed_budget


def at_the_mean(log: ShiftLog, finishes: Mapping[str, float]) -> dict[str, Any]:
    """Of the machine that would finish last."""
    if log.calendar is None:
        return {}
    dates = {}
    for name, finish in finishes.items():
        end = Breakthrough(log.tracks[name], log.calendar, finish, None)
        dates[name] = end.day_at(observed_budget(log, log.tracks[name])["advance_rate"])
    last = max(dates, key=dates.__getitem__, default=list(log.tracks)[-1])
    found = {key: value for key, value in observed_budget(log, log.tracks[last]).items() if key != "time_budget"}
    return found | ({"breakthrough": dates[last]} if dates else {})
