"""Standard normal scores that persist along the order. Two that lie d steps apart have the correlation φ^d:

    w(t + d) | w(t)  ~  Normal(φ^d · w(t), 1 − φ^2d)

A series is one variable's scores, under one family. It skips the rows where it has none.
"""

from dataclasses import dataclass

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.stats.maths import TINY, Maths

MOST_PERSISTENT = 0.999


@dataclass(frozen=True, eq=False)
class Links:
    """Each score's link to the one before it in its series. Here "before" is in the table, as the law is reversible."""

    previous: Array  # (series, row): where that score lies among all of them, flattened
    distance: Array  # (series, row): in steps
    is_linked: Array  # (series, row): 0 for a series' first score, and where it has none

    @classmethod
    def of(cls, has_score: Array, places: Array) -> "Links":
        series, rows = has_score.shape
        latest = np.maximum.accumulate(np.where(has_score, np.arange(rows), -1), axis=1)
        before = np.c_[np.full(series, -1), latest][:, :-1]
        is_linked = has_score & (before >= 0)
        distance = np.where(is_linked, np.abs(places - places[before]), 1.0)
        return cls(before.clip(0) + rows * np.arange(series)[:, None], distance, is_linked.astype(float))

    def gain(self, xp: Maths, scores: Tensor, persistence: Tensor) -> Tensor:
        """The log density of each score given the one before, less its log density alone. By (series, row)."""
        correlation = xp.exp(self.distance * xp.log(xp.maximum(persistence, TINY))[..., None])
        variance = 1 - correlation**2
        innovation = scores - correlation * xp.flatten_last(scores)[..., self.previous]
        return self.is_linked * (scores**2 - innovation**2 / variance - xp.log(variance)) / 2

    def rough_gain(self, xp: Maths, scores: Tensor) -> Tensor:
        """Each series' whole `gain`, at the correlation that its own neighbours show."""
        count = xp.maximum(self.is_linked.sum(axis=-1), 1.0)
        before = xp.flatten_last(scores)[..., self.previous]
        squares = (self.is_linked * (scores**2 + before**2)).sum(axis=-1)
        products = (self.is_linked * scores * before).sum(axis=-1)
        correlation = xp.clip(1 - (squares / 2 - products) / count, 0.0, 1 - 1e-6)
        variance = 1 - correlation**2
        return (correlation * products - correlation**2 * squares / 2) / variance - count * xp.log(variance) / 2


def wander(start: Array, persistence: Array, distances: Array, rng: np.random.Generator) -> Array:
    """Scores that go on from `start`, with a new first axis for the rows. `distances` lie between them."""
    scores = rng.standard_normal((len(distances), *start.shape))
    for row, distance in enumerate(distances):
        correlation = persistence**distance
        start = scores[row] = correlation * start + np.sqrt(1 - correlation**2) * scores[row]
    return scores


def stationary(persistence: Array, places: Array, rng: np.random.Generator) -> Array:
    """Scores at all the `places`, by (draw, row, variable), given no readings."""
    distances = np.abs(np.diff(places, prepend=-np.inf))
    return wander(np.zeros_like(persistence), persistence, distances, rng).swapaxes(0, 1)
