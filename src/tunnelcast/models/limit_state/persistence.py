"""Standard normal scores that persist along the order. Two that lie d steps apart have the correlation φ^d:

    w(t + d) | w(t)  ~  Normal(φ^d · w(t), 1 − φ^2d)

A series is one variable's scores, under one family. It skips the rows where it has none.

Under that law, a series' likelihood is that of its shape times that of its level m, which is independent of the shape:

    m  =  (mean of the two end scores  +  T · a) / (1 + T)  ~  Normal(0, 1 / (1 + T))

    T  Σ (1 − φ^d) / (1 + φ^d) over neighbouring scores: how many independent ones the stretch is worth
    a  the average along the series: the neighbours' midpoints, weighed by those terms

In a smooth record T is near 1, so two readings would count for as much as all the rest. Such a record is too short to
bear that out, and its ends are often a launch and a breakthrough. So its level is a, with the same variance. The shape
keeps its law, and the whole is still a density.
"""

from dataclasses import dataclass

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.stats.maths import NUMPY, TINY, Maths

MOST_PERSISTENT = 0.999


@dataclass(frozen=True, eq=False)
class Links:
    """Each score's link to the one before it in its series. Here "before" is in the table, as the law is reversible."""

    previous: Array  # (series, row): where that score lies among all of them, flattened
    distance: Array  # (series, row): in steps
    is_linked: Array  # (series, row): 0 for a series' first score, and where it has none
    is_end: Array  # (series, row): 1 for its first score and its last
    is_smooth: Array | None  # (series,): whether its level is its average. None where no series is smooth.

    @classmethod
    def of(cls, has_score: Array, places: Array, is_smooth: Array | None = None) -> "Links":
        series, rows = has_score.shape
        latest = np.maximum.accumulate(np.where(has_score, np.arange(rows), -1), axis=1)
        before = np.c_[np.full(series, -1), latest][:, :-1]
        is_linked = has_score & (before >= 0)
        distance = np.where(is_linked, np.abs(places - places[before]), 1.0)
        smooth = is_smooth.astype(float) if is_smooth is not None and is_smooth.any() else None
        is_end = has_score & (~is_linked | (np.arange(rows) == latest[:, -1:]))
        previous = before.clip(0) + rows * np.arange(series)[:, None]
        return cls(previous, distance, is_linked.astype(float), is_end.astype(float), smooth)

    def gain(self, xp: Maths, scores: Tensor, persistence: Tensor) -> Tensor:
        """The log density of each score given the one before, less its log density alone. By (series, row)."""
        correlation = self._correlation(xp, persistence)
        variance = 1 - correlation**2
        innovation = scores - correlation * xp.flatten_last(scores)[..., self.previous]
        gain = (scores**2 - innovation**2 / variance - xp.log(variance)) / 2
        if self.is_smooth is not None:
            level, average, worth = self._levels(xp, scores, correlation)
            each_row = (1 + worth) * (level**2 - average**2) / 2 / xp.maximum(self.is_linked.sum(axis=-1), 1.0)
            gain = gain + (self.is_smooth * each_row)[..., None]
        return self.is_linked * gain

    def levelled(self, scores: Array, persistence: Array) -> Array:
        """Scores drawn from the law, with each smooth series moved so that its average is the level that it drew."""
        if self.is_smooth is None:
            return scores
        level, average, _ = self._levels(NUMPY, scores, self._correlation(NUMPY, persistence))
        return scores + (self.is_smooth * (level - average))[..., None]

    def _correlation(self, xp: Maths, persistence: Tensor) -> Tensor:
        return xp.exp(self.distance * xp.log(xp.maximum(persistence, TINY))[..., None])

    def _levels(self, xp: Maths, scores: Tensor, correlation: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each series' m, a and T."""
        weights = self.is_linked * (1 - correlation) / (1 + correlation)
        along = (weights * (scores + xp.flatten_last(scores)[..., self.previous])).sum(axis=-1) / 2
        ends, worth = (self.is_end * scores).sum(axis=-1) / 2, weights.sum(axis=-1)
        return (ends + along) / (1 + worth), along / xp.maximum(worth, 1e-12), worth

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
