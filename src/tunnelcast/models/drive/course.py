"""How far one machine had come at each working hour so far."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Finding
from tunnelcast.data.equations import Equations
from tunnelcast.models.drive.marks import Marks
from tunnelcast.models.ram.working import DAY, EPOCH, Calendar, hours_at

MOST_POINTS = 1500  # of the line so far
JUST_AFTER = 1e-4  # hours. A time on the edge of a break then lies after it.


@dataclass(frozen=True, eq=False, kw_only=True)
class Course(ABC):
    """Times are working hours, and ages are the hours for which the machine has been on the move.

    Its `rows` have their `start` as a time.
    """

    machine: str
    rows: pd.DataFrame
    marks: Marks
    equations: Equations
    findings: Sequence[Finding]

    @property
    @abstractmethod
    def knots(self) -> tuple[Array, Array]:
        """Rising times, and the age at each. The age stands still through a stoppage."""

    @property
    def opens(self) -> float:
        return float(self.knots[0][0])

    @property
    def closes(self) -> float:
        return float(self.knots[0][-1])

    @property
    def distance(self) -> float:
        """Where the machine is now."""
        return float(self.marks.distances[-1])

    @property
    def mean_advance(self) -> float:
        """The distance made in a working hour, over the whole record."""
        return float(np.ptp(self.marks.distances)) / (self.closes - self.opens)

    def time_at(self, ages: Array | float) -> Array:
        times, known = self.knots
        return np.interp(np.asarray(ages), known, times)

    def distance_by(self, times: Array) -> Array:
        return self.marks.distance_at(np.interp(times, *self.knots))

    def written_at(self, distance: float) -> float:
        """The ring or chainage at a distance, in the site's numbering there."""
        return self.equations.written(self.marks.progress_at(distance))

    def first_day(self, calendar: Calendar) -> date:
        """The date on which its record begins."""
        return EPOCH.date() + timedelta(days=int(calendar.real(self.opens + JUST_AFTER) // DAY))

    def line_so_far(self, calendar: Calendar) -> xr.Dataset:
        """The progress by each day of the record, counted from its first."""
        midnight = hours_at(self.first_day(calendar))
        first, last = (calendar.real(np.array([self.opens + JUST_AFTER, self.closes])) - midnight) / DAY
        days = np.linspace(first, last, int(np.clip(8 * (last - first), 50, MOST_POINTS)))
        distances = self.distance_by(calendar.working(midnight + DAY * days))
        return xr.Dataset({"progress": ("day", self.marks.progress_at(distances))}, {"day": days})
