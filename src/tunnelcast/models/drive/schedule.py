"""The rest of a drive in working hours, once for each draw."""

from collections.abc import Mapping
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

    @cached_property
    def elapsed(self) -> Array:
        """By (draw, distance): the working hours from the end of the log."""
        legs = sum([*self.activities.values(), *self.repairs.values()])
        return np.pad(np.cumsum(legs, axis=1), ((0, 0), (1, 0))).clip(max=ENDLESS)

    def distance_after(self, hours: float) -> Array:
        return np.array([np.interp(hours, own, self.distances) for own in self.elapsed])
