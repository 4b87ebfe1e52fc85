"""Equations: places where the chainage or the ring numbers begin again, so that "back" equals "ahead".

They cut the drive into stretches, each with a numbering of its own. Tables and models hold *continued* places, which
count on in the first stretch's numbering. Only what is read and what is printed is *written* in the site's.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.data.cells.chainage import parse_chainage
from tunnelcast.data.cells.numerals import parse_number
from tunnelcast.data.cells.rings import ring_number

SLACK = 1e-6
LEAP = 10  # times the median step

type Pairs = Sequence[Sequence[float]]


def parse_place(written: str, metres_per_unit: float = 1.0) -> float | None:
    """A chainage, a ring number or a plain number, in the unit of the drive."""
    if (metres := parse_chainage(written)) is not None:
        return metres / metres_per_unit
    ring = ring_number(written)
    return parse_number(written.strip(), ".") if ring is None else ring


@dataclass(frozen=True)
class Equations:
    """`pairs` of (back, ahead), in the order of the drive. `direction` is −1 where its numbers fall."""

    pairs: Pairs = ()
    direction: int = 1

    @property
    def shifts(self) -> Array:
        """Written less continued, in each stretch."""
        return np.cumsum([0.0, *(ahead - back for back, ahead in self.pairs)])

    def fitting(self, written: Array) -> Array:
        """Whether each written place occurs in each stretch, by (place, stretch)."""
        backs, aheads = self.direction * np.reshape(self.pairs, (-1, 2)).T
        onward = self.direction * written[:, None]
        return (onward >= np.r_[-np.inf, aheads] - SLACK) & (onward <= np.r_[backs, np.inf] + SLACK)

    def continued(self, written: float) -> float:
        """Of a place that a study names. One that occurs twice is the later."""
        stretches = np.flatnonzero(self.fitting(np.array([written]))[0])
        if not len(stretches):
            raise InputError(f"{written:.10g} is among the numbers that [data] equations skip. Correct it, or them.")
        return round(written - float(self.shifts[stretches[-1]]), 9)

    def written(self, continued: float) -> float:
        if not self.pairs:
            return continued
        ends = np.array([back for back, _ in self.pairs]) - self.shifts[:-1]
        return round(continued + float(self.shifts[(self.direction * (continued - ends) > SLACK).sum()]), 9)

    def followed(self, written: Array, reached: float | None = None) -> tuple[float, Array]:
        """How far from a steady drive the best reading of successive places is; and that reading, continued.

        A place that no stretch has is NaN. Of equally steady readings the earliest is taken, among those that end
        no sooner than a place known to be `reached`.
        """
        fits = self.fitting(written)
        is_new = fits.any(axis=1) & (np.diff(written, prepend=np.inf) != 0)
        cost, stretches = self._steadiest(written[is_new], fits[is_new], reached) if is_new.any() else (0.0, [0])
        continued = written - self.shifts[np.asarray(stretches)[(is_new.cumsum() - 1).clip(0)]]
        return cost + len(written) * (~fits.any(axis=1)).sum(), np.where(fits.any(axis=1), continued.round(9), np.nan)

    def _steadiest(self, written: Array, fits: Array, reached: float | None) -> tuple[float, list[int]]:
        """Viterbi's algorithm. A step back or a leap costs 1, so one mistyped number moves no other row."""
        onward, count = self.direction * (written[:, None] - self.shifts), len(written)
        longest = LEAP * np.median(abs(np.diff(written))) if count > 1 else np.inf
        lateness = np.where(fits, 1e-6 * np.arange(fits.shape[1]) / count, np.inf)
        costs, sources = lateness[0], []
        for row in range(1, count):
            steps = onward[row] - onward[row - 1][:, None]
            # Numbers that fall back and stay back have begun again, even if rows are missing there.
            stays_back = row + 1 < count and onward[row : row + 2, 0].max() < onward[row - 1, 0]
            totals = costs[:, None] + (steps < -SLACK) + (steps > longest) * (0.5 if stays_back else 1)
            sources.append(totals.argmin(axis=0))
            costs = totals.min(axis=0) + lateness[row]
        if reached is not None:
            costs = costs + 0.25 * (onward[-1] < self.direction * reached - SLACK)
        stretches = [int(costs.argmin())]
        for source in reversed(sources):
            stretches.append(int(source[stretches[-1]]))
        return round(float(costs.min()), 3), stretches[::-1]


def steadiest(readings: Iterable[tuple[float, Array]]) -> tuple[float, Array]:
    """The first of those that cost least."""
    return min(readings, key=lambda reading: reading[0])
