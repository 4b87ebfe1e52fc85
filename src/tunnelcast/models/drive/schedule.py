"""The rest of a drive in working hours, once for each draw."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tunnelcast.core.arrays import Array

LEGS = 24
ENDLESS = 1e9  # hours


@dataclass(frozen=True, eq=False)
class Schedule:
    """The working hours of each leg between rising `distances`, by (draw, leg): by activity, and by subsystem."""

    distances: Array
    activities: Mapping[str, Array]
    repairs: Mapping[str, Array]
    by_clock: Collection[str] = ()  # the activities that go on for as long as the others take

    @property
    def categories(self) -> dict[str, Array]:
        """A name may be both a kind of stop and a subsystem."""
        return {**self.activities, **{name: own + self.activities.get(name, 0) for name, own in self.repairs.items()}}

    def replacing(self, category: str, hours: Array) -> "Schedule":
        """With these `hours` in place of the category's own."""
        others = {name: own for name, own in self.categories.items() if name != category}
        rest = sum(own for name, own in others.items() if name not in self.by_clock)
        before = rest + (0 if category in self.by_clock else self.categories.get(category, 0))
        longer = (rest + hours) / np.maximum(before, 1e-300)
        scaled = {name: own * longer if name in self.by_clock else own for name, own in others.items()}
        return Schedule(self.distances, scaled | {category: hours}, {}, set(self.by_clock) - {category})

    @cached_property
    def elapsed(self) -> Array:
        """By (draw, distance): the working hours from the end of the log."""
        legs = sum([*self.activities.values(), *self.repairs.values()])
        return np.pad(np.cumsum(legs, axis=1), ((0, 0), (1, 0))).clip(max=ENDLESS)

    def distance_after(self, hours: float) -> Array:
        return np.array([np.interp(hours, own, self.distances) for own in self.elapsed])
