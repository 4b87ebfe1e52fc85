"""The joined futures of a project: one ground, then wear, stops, hours, dates and money.

Each study draws some thousands of futures on the same ground. They repeat along the longer axis of FUTURES, which
rare hazards need. Days are ordinals, as `date.toordinal` gives them, with the fraction of the day gone by.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import IntEnum
from functools import cached_property

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.quantities import FARTHEST_DATE
from tunnelcast.decisions.stops_ahead import StopsAhead
from tunnelcast.models.drive.breakthrough import Breakthrough
from tunnelcast.projects.hazards import HazardAhead, Strikes
from tunnelcast.projects.setting import Scale
from tunnelcast.projects.spec import Costs

FUTURES, GROUNDS = 20_000, 2000


class ProjectStream(IntEnum):
    GROUND = 30
    DATES = 31
    CUTTERS = 32
    STOP_LENGTHS = 33
    STOP_LUCK = 34


def repeated(samples: Array) -> Array:
    """Along FUTURES. Future i meets the ground i modulo GROUNDS."""
    return samples[np.arange(FUTURES) % len(samples)]


@dataclass(frozen=True, eq=False)
class Cutting:
    """What one rule makes of a machine's cutters. `hours` is by (future, stop), where the stops' lengths are known."""

    ahead: StopsAhead
    scale: Scale
    hours: Array | None = None

    @property
    def distances(self) -> Array:
        """Of the stops."""
        return self.scale.distance_at(self.ahead.stops)


@dataclass(frozen=True, eq=False)
class Timetable:
    """One machine's way to the finish in working hours, as its study of dates gives it."""

    end: Breakthrough
    scale: Scale

    @property
    def distances(self) -> Array:
        """At the ends of its legs."""
        own = np.array([self.end.finish]) if self.end.schedule is None else self.end.schedule.distances
        return self.scale.distance(self.end.track.marks.progress_at(own))

    def days_after(self, hours: Array | float) -> Array:
        return self.end.since.toordinal() + np.minimum(self.end.days_after(hours), FARTHEST_DATE)

    def day_passed(self, distance: float) -> float:
        """When the machine reached a place that lies behind it."""
        track = self.end.track
        age = np.interp(track.marks.distance_of(self.scale.place(distance)), track.marks.distances, track.marks.ages)
        return float(self.days_after(float(track.time_at(age)) - track.closes))

    def with_stops(self, category: str, cutting: Cutting) -> "Timetable":
        """With the rule's stops in place of the category, so that they count once."""
        if (schedule := self.end.schedule) is None or cutting.hours is None:
            return self
        legs = len(schedule.distances) - 1
        leg = (np.searchsorted(self.distances, cutting.distances) - 1).clip(0, legs - 1)
        hours = cutting.hours @ (leg[:, None] == np.arange(legs))
        hours = hours[np.arange(len(schedule.elapsed)) % len(hours)]
        return replace(self, end=replace(self.end, schedule=schedule.replacing(category, hours)))


@dataclass(frozen=True, eq=False)
class MachineFutures:
    """Every array is by (future,) unless it says otherwise. Costs run from the end of `today`."""

    name: str
    position: float
    today: date
    due: date | None
    prices: Costs | None
    timetable: Timetable | None
    cutting: Cutting | None
    hazards: Sequence[HazardAhead]
    is_mitigated: bool = False

    @property
    def strikes(self) -> Mapping[str, Strikes]:
        return {each.hazard.id: each.mitigated if self.is_mitigated else each.strikes for each in self.hazards}

    @cached_property
    def day(self) -> Array:
        """Of breakthrough. It needs a timetable."""
        assert self.timetable is not None
        lost = sum(each.total(each.days) for each in self.strikes.values())
        return repeated(self.timetable.days_after(self.timetable.end.hours)) + lost

    def days_along(self) -> Array:
        """By (future, distance of the timetable): when each is reached."""
        assert self.timetable is not None
        if (schedule := self.timetable.end.schedule) is None:
            return self.day[:, None]
        lost = sum(each.days_by(self.timetable.distances) for each in self.strikes.values())
        return repeated(self.timetable.days_after(schedule.elapsed)) + lost

    @cached_property
    def cutters(self) -> Array:
        return repeated(np.zeros(1) if self.cutting is None else 1.0 * self.cutting.ahead.changed.sum(axis=1))

    def days_late(self, day: Array) -> Array:
        """Past the midnight that ends the due date."""
        return np.zeros(len(day)) if self.due is None else (day - self.due.toordinal() - 1).clip(0)

    @property
    def is_on_time(self) -> Array:
        return self.days_late(self.day) == 0

    def cost_of_time(self, day: Array) -> Array:
        """Of breaking through on such days. The days that were late before today are behind us."""
        prices, now = self.prices or Costs(), np.array([self.today.toordinal() + 1.0])
        late = (self.days_late(day) - self.days_late(now)).clip(0)
        return prices.day * (day - now).clip(0) + prices.late_day * late

    @cached_property
    def cost(self) -> Array:
        direct = sum(each.total(each.cost) for each in self.strikes.values())
        return self.cost_of_time(self.day) + (self.prices or Costs()).cutter * self.cutters + direct
