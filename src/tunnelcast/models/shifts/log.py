"""A shift log as the model sees it: each machine's track, its stretches, its activities and its effects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.models.covariates.conditions import Conditions
from tunnelcast.models.covariates.effects import Effect, role_of
from tunnelcast.models.drive.conditions import check_direction, conditions_of
from tunnelcast.models.inputs import Site
from tunnelcast.models.ram.fleet import Fleet
from tunnelcast.models.ram.history import History
from tunnelcast.models.ram.options import CLOCK, Window
from tunnelcast.models.ram.stoppages import RUN, bound
from tunnelcast.models.ram.working import YEAR, Calendar, hours
from tunnelcast.models.shifts.activities import FAILURES, Activity, running_of, stops_of
from tunnelcast.models.shifts.stretches import stretches_of
from tunnelcast.models.shifts.tracks import Track, tracks_of
from tunnelcast.models.spelling import place_of

MOST_YEARS = 20  # Each week has parameters of its own.


@dataclass(frozen=True, eq=False)
class ShiftLog:
    """`calendar` is None without dated starts and ends. There are then no weeks and no stops, and effects alone act.

    The effects in `added` are the machine and the period. Each has its own failure rates already, so they act only on
    the activities. `unit` is that of progress, and is empty without any.
    """

    tracks: Mapping[str, Track]
    stretches: pd.DataFrame
    activities: Sequence[Activity]
    conditions: Conditions
    added: Sequence[str]
    calendar: Calendar | None
    unit: str

    @classmethod
    def of(cls, fleet: Fleet, history: History) -> "ShiftLog":
        frame, options, site = fleet.inputs.frame, fleet.inputs.options, fleet.inputs.site
        unit = fleet.inputs.units.get("progress", "") if "progress" in frame else ""
        _refuse_unsuited(history, site)
        is_timed = "end" in frame and frame["start"].dtype.kind == "M"
        if is_timed and site.saved_results is None:
            _refuse_endless(frame, options.observed)
        calendar = (history.calendar or Calendar.of(())) if is_timed else None
        zero = 0.0 if site.origin is None or site.origin.is_date else site.origin.place
        tracks = tracks_of(history, fleet.gaps, fleet.periods, zero, site.equations, options.guess_progress)
        check_direction(tracks, site)
        columns = {name: role_of(name) for name in options.effects if role_of(name) in frame}
        added = [role for role in RUN if is_timed and role not in options.effects and _is_news(frame, role, columns)]
        stretches = stretches_of(tracks, columns | {role: role for role in added}, site.route, calendar)
        stated = options.effects | {role: Effect(column=role, labels=True) for role in added}
        activities = [running_of(tracks, stretches, "progress" in frame)]
        activities += stops_of(tracks, stretches, options.stops_by) if is_timed else []
        conditions = conditions_of(stated, stretches, site, fleet.inputs.priors, unit)
        return cls({each.machine: each for each in tracks}, stretches, activities, conditions, added, calendar, unit)

    @property
    def series(self) -> list[str]:
        return [*(each.name for each in self.activities), FAILURES]

    @property
    def week_advance(self) -> float:
        """The distance made in a mean working week."""
        assert self.calendar is not None
        worked = sum(each.closes - each.opens for each in self.tracks.values())
        return float((self.stretches["until"] - self.stretches["since"]).sum()) * self.calendar.week / worked

    @cached_property
    def is_by_clock(self) -> Array:
        """Whether each activity comes by the clock, and not by progress."""
        return np.array([each.by == CLOCK for each in self.activities])

    @cached_property
    def met(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The stretches' pieces of ground, each with its stretch's machine and period; and the effects' values."""
        pieces, values = self.conditions.met(self.stretches)
        return pieces.join(self.stretches[RUN], on="interval"), values


def _refuse_unsuited(history: History, site: Site) -> None:
    if history.rows is None:
        raise InputError(
            "[model] effects: they need rows on one clock, which summaries and each subsystem's own uptimes lack. Give "
            'the log or the ages, or set uptime_since = "any" if that is true; or map the column as the period.'
        )
    if site.route is not None and "progress" not in history.frame:
        raise InputError('[route]: it needs the ring or chainage of each row. Map it, as progress = "Ring", in [data].')


def _refuse_endless(frame: pd.DataFrame, observed: Window) -> None:
    begin, end = bound(observed.begin, True), bound(observed.end, True)
    starts = hours(frame["start"])
    starts = starts[starts.between(-np.inf if begin is None else begin, np.inf if end is None else end)]
    ends = hours(frame["end"])[starts.index].fillna(starts)
    years = ((ends.max() if end is None else end) - (starts.min() if begin is None else begin)) / YEAR
    if years > MOST_YEARS:
        distance = np.maximum(abs(starts - starts.median()), abs(ends - starts.median()))
        is_window = np.ptp(np.r_[starts, ends]) <= MOST_YEARS * YEAR
        place = "[model] observed" if is_window else place_of(frame.loc[distance.index[distance > distance.max() / 2]])
        raise InputError(
            f"{place}: the shift log spans {years:.0f} years, over the limit of {MOST_YEARS}. Correct the year, or "
            "keep to a part of the log with observed under [model]."
        )


def _is_news(frame: pd.DataFrame, role: str, effects: Mapping[str, str]) -> bool:
    """Whether a role has several labels, and no effect already tells them apart."""
    if role not in frame or frame[role].nunique() < 2:
        return False
    count = frame[role].nunique()
    return not any(
        frame[own].nunique() == count == len(frame[[role, own]].drop_duplicates()) for own in effects.values()
    )
