"""The site's clock: how far it is ahead of UTC, and when it is put forward or back."""

from bisect import bisect_left
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.data.table import OFFSETS

HOUR = timedelta(hours=1)
UNIX = pd.Timestamp("1970-01-01")
WEEK = 168
LAST_WEEK = 6800  # since 1970, to the year 2100
SUNDAY_NIGHT = 3 * 24 + 2  # hours from the start of 1970 to a Sunday at 02:00, when most clocks change


def since_1970(times: pd.Series) -> Array:
    """In hours."""
    return ((times - UNIX) / HOUR).to_numpy(dtype=float)


@dataclass(frozen=True, eq=False)
class SiteClock:
    """`changes` are hours of UTC since 1970. `offsets` are in hours, and hold before, between and after them."""

    changes: Array = field(default_factory=lambda: np.zeros(0))
    offsets: Array = field(default_factory=lambda: np.zeros(1))

    @classmethod
    def of(cls, zone: str | None, frame: pd.DataFrame) -> "SiteClock":
        """That of a named zone, or else the one that a table's times show."""
        if zone is not None:
            return _of_zone(zone)
        utc, offsets = zoned_moments(frame)
        if not len(utc):
            return cls()
        after = np.flatnonzero(np.diff(offsets)) + 1
        sunday = (utc[after] + offsets[after - 1] - SUNDAY_NIGHT) // WEEK * WEEK + SUNDAY_NIGHT - offsets[after - 1]
        return cls(np.where(sunday > utc[after - 1], sunday, utc[after]), offsets[np.r_[0, after]])

    def offset_at(self, utc: Array) -> Array:
        return self.offsets[np.searchsorted(self.changes, utc + 1e-7)]

    def offset_shown(self, local: Array, later: bool = False) -> Array:
        """The offset when the clock shows these times. Of an hour that comes twice, the first or the `later`."""
        before, after = self.offsets[:-1], self.offsets[1:]
        shown = self.changes + (after if later else np.maximum(before, after))
        return self.offsets[np.searchsorted(shown, local + 1e-7)]


def zoned_moments(frame: pd.DataFrame) -> tuple[Array, Array]:
    """A table's times that have an offset, as rising hours of UTC since 1970; and their offsets."""
    roles = [role for role, column in OFFSETS.items() if column in frame]
    offsets = np.concatenate([[], *(frame[OFFSETS[role]].to_numpy(dtype=float) for role in roles)])
    utc = np.concatenate([[], *(since_1970(frame[role]) for role in roles)]) - offsets
    order = np.argsort(utc)[: np.isfinite(utc).sum()]
    return utc[order], offsets[order]


@cache
def _of_zone(name: str) -> SiteClock:
    zone = ZoneInfo(name)

    def offset(minute: int) -> float:
        return (datetime.fromtimestamp(60 * minute, zone).utcoffset() or timedelta()) / HOUR

    minutes = range(24 * 60, LAST_WEEK * WEEK * 60, WEEK * 60)
    weekly = np.array([offset(minute) for minute in minutes])
    weeks = np.flatnonzero(np.diff(weekly))

    def change_in(week: int) -> float:
        within = range(minutes[week], minutes[week + 1])
        return (within.start + bisect_left(within, True, key=lambda minute: offset(minute) != weekly[week])) / 60

    return SiteClock(np.array([change_in(week) for week in weeks.tolist()]), weekly[np.r_[0, weeks + 1]])
