"""How long a cutter stop takes, learnt from the shift log and the cutter log together.

    log hours  ~  Normal(log(fixed + per_cutter · cutters changed), sd²)

The usual stop's length has a flat prior on its log, the share of it that goes by the cutter a uniform one, and sd² a
scaled inverse chi-squared one. Given that share the posterior is conjugate, so the share alone is put on a grid.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from tunnelcast.core.arrays import Array

SHARES = (np.arange(100) + 0.5) / 100
PRIOR_SD, PRIOR_STOPS = 0.35, 4  # The scatter of log hours, and as how many stops that guess counts
WIDEST_SD = 1.5


@dataclass(frozen=True, eq=False)
class StopLengths:
    """In working hours, by (future, 1). `stops` is how many they were learnt from."""

    fixed: Array
    per_cutter: Array
    sd: Array
    stops: int = 0

    @classmethod
    def learnt(cls, hours: Array, changed: Array, count: int, rng: np.random.Generator) -> "StopLengths":
        """From one stop or more."""
        usual_cutters, stops = max(changed.mean(), 1.0), len(hours)
        levels = np.log(hours) - np.log(1 - SHARES[:, None] + SHARES[:, None] * changed / usual_cutters)
        squares, freedom = stops * levels.var(axis=1) + PRIOR_STOPS * PRIOR_SD**2, PRIOR_STOPS + stops - 1
        drawn = rng.choice(len(SHARES), (count, 1), p=special.softmax(-freedom / 2 * np.log(squares)))
        sd = np.sqrt(squares[drawn] / rng.chisquare(freedom, (count, 1))).clip(max=WIDEST_SD)
        usual = np.exp(rng.normal(levels.mean(axis=1)[drawn], sd / np.sqrt(stops)))
        return cls(usual * (1 - SHARES[drawn]), usual * SHARES[drawn] / usual_cutters, sd, stops)

    def hours(self, changed: Array, rng: np.random.Generator) -> Array:
        """By (future, stop). Equal seeds give each rule's first stop the same luck, and so on."""
        luck = rng.standard_normal(changed.shape[::-1]).T
        return (self.fixed + self.per_cutter * changed) * np.exp(self.sd * luck)


def matched(logged: pd.Series, inspected: Mapping[float, int], tolerance: float) -> tuple[pd.DataFrame, pd.Series]:
    """Each inspection's `hours` and the cutters `changed`; and the stops that lie beyond the last inspection.

    `logged` has the shift log's hours by distance. Every other stop counts to the nearest inspection, so that no
    time is lost. `is_near` says whether one lay within the `tolerance`.
    """
    places = np.array(list(inspected))
    is_later = logged.index > places.max(initial=-np.inf) + tolerance
    gaps = np.abs(logged.index.to_numpy()[~is_later, None] - places)
    nearest = gaps.argmin(axis=1) if len(places) else np.zeros(0, dtype=int)
    stops = {
        "hours": np.bincount(nearest, logged[~is_later], len(places)),
        "changed": list(inspected.values()),
        "is_near": (gaps <= tolerance).any(axis=0),
    }
    return pd.DataFrame(stops), logged[is_later]
