"""The chance that any of the rows ahead fails.

That chance is an average over simulated paths. Half of them run freely. The others are led through a point of the
worst ground's failure region, at a row picked at random, so that a rare failure is found as surely as a common
one. A path's weight undoes that (the balance heuristic of multiple importance sampling):

    1 / weight  =  ½  +  ½ · Σ over the rows t of  c_t · [w_t would fail in the worst ground] · φ(w_t) / (p · p_t(w_t))

    c_t  the chance that t is picked: mostly in the worst ground, but other ground may be nearly as bad, and far longer
    p    the failure probability of any one row in the worst ground
    φ    the density of the free scores w in the long run; p_t is theirs at row t, given the readings
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.models.density import Arrays
from tunnelcast.models.limit_state.chain import Chain
from tunnelcast.models.limit_state.expression import Event
from tunnelcast.models.limit_state.ground import applied
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.limit_state.probability import failing_points
from tunnelcast.models.stats.maths import NUMPY, TINY, log_normal

POINTS = 6_400_000  # draws × paths × rows
POINTS_AT_ONCE = 1_600_000
DRAWS = (100, 500)
PATHS = (32, 20_000)
ANYWHERE = 0.3  # the share of the led paths whose row is picked whatever its ground


def draws_for(rows: int) -> int:
    return int(np.clip(POINTS // (PATHS[0] * rows), *DRAWS))


@dataclass(frozen=True, eq=False)
class RowsAhead:
    """One machine's next rows, for each draw. `joint` is under the effects' references."""

    joint: Joint
    chain: Chain
    effect: Array  # (draw, row, variable): η
    scales: Array  # (variable,)
    worst: Array  # (draw, variable): η in the worst ground
    is_worst: Array  # (draw, row)

    def __len__(self) -> int:
        return len(self.joint)

    def __getitem__(self, own: Array) -> "RowsAhead":
        return RowsAhead(
            self.joint[own], self.chain[own], self.effect[own], self.scales, self.worst[own], self.is_worst[own]
        )

    @property
    def rows(self) -> int:
        return self.effect.shape[1]

    @property
    def in_worst_ground(self) -> Joint:
        return self.joint.moved(self.worst, self.scales)

    def changed(self, effect: Array) -> "RowsAhead":
        """With a further η in every row, by (draw, variable)."""
        return replace(self, effect=self.effect + effect[:, None], worst=self.worst + effect)

    @property
    def picking(self) -> Array:
        """By (draw, row): the chance that a led path is led through it."""
        in_worst = self.is_worst / np.maximum(self.is_worst.sum(axis=1, keepdims=True), 1)
        chances = (1 - ANYWHERE) * in_worst + ANYWHERE / self.rows
        return chances / chances.sum(axis=1, keepdims=True)

    def readings(self, free: Array) -> Arrays:
        """Each variable by (draw, path, row), from free scores with a last axis of variables."""
        return self.under(self.effect, self.under_references(free))

    def under_references(self, free: Array) -> Arrays:
        values = self.joint.at(free.reshape(len(free), -1, free.shape[-1]))
        return {name: y.reshape(free.shape[:-1]) for name, y in values.items()}

    def under(self, effect: Array, under_references: Arrays) -> Arrays:
        """`effect` is by (draw, row, variable)."""
        return {
            name: applied(y, effect[:, None, :, index], self.scales[index])
            for index, (name, y) in enumerate(under_references.items())
        }

    def paths_for(self, points: int) -> int:
        """How many paths each draw has, out of about so many `points` in all. It is even."""
        return int(np.clip(points // (len(self) * max(self.rows, 25)), *PATHS)) // 2 * 2

    def chunks(self, paths: int) -> Iterator[Array]:
        """Of the draws, so that their paths fit in memory."""
        yield from np.array_split(
            np.arange(len(self)), min(1 + len(self) * paths * self.rows // POINTS_AT_ONCE, len(self))
        )


@dataclass(frozen=True, eq=False)
class AnyFailure:
    chance: Array  # (draw,)
    error: float  # the relative standard error of one draw's chance
    by_stretch: Array  # (stretch,): the mean chance of any failure in each


def any_of(failure: Array, rows: int) -> Array:
    """The chance of at least one failure among independent rows."""
    return -np.expm1(special.xlog1py(rows, -failure))


def any_failure(
    ahead: RowsAhead, event: Event, failure: Array, firsts: Array, rng: np.random.Generator, points: int = POINTS
) -> AnyFailure:
    """`failure` is each draw's probability for one row in the worst ground. Stretches begin at the rows `firsts`."""
    paths = ahead.paths_for(points)
    targets = failing_points(ahead.in_worst_ground, event, paths // 2, rng)
    parts = [_estimate(ahead[own], event, failure[own], targets[own], firsts, rng) for own in ahead.chunks(paths)]
    chance, error, by_stretch = (np.concatenate(each) for each in zip(*parts, strict=True))
    return AnyFailure(chance, float(np.quantile(error / np.maximum(chance, TINY), 0.75)), by_stretch.mean(axis=0))


def _estimate(
    ahead: RowsAhead, event: Event, failure: Array, targets: Array, firsts: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Each draw's chance, its standard error, and its chance by stretch. `targets` are by (draw, path, variable)."""
    (draws, half, _), chain, picking = targets.shape, ahead.chain, ahead.picking
    can_lead = np.isfinite(targets).all(axis=(1, 2)) & (failure > 0)
    shares = (rng.permutation(half) + rng.random((draws, half))) / half
    chosen = np.array(list(map(np.searchsorted, picking.cumsum(axis=1)[:, :-1], shares)))
    free = chain.paths(2 * half, rng)
    free[:, half:] = chain.led_through(free[:, half:], chosen, np.nan_to_num(targets))
    values = ahead.under_references(free)
    fails = event.holds(ahead.under(ahead.effect, values))

    would_fail = fails if ahead.is_worst.all() else event.holds(ahead.under(ahead.worst[:, None], values))
    draw, path, row = np.nonzero(would_fail)
    scores = free[draw, path, row]
    given_readings = log_normal(NUMPY, scores, chain.mean[draw, row], chain.variance[draw, row])
    log_ratio = (log_normal(NUMPY, scores, 0, 1) - given_readings).sum(axis=1) - np.log(failure[draw].clip(TINY))
    favour = np.zeros((draws, 2 * half))
    np.add.at(favour, (draw, path), np.exp(log_ratio.clip(max=600)) * picking[draw, row])
    weights = np.where(can_lead[:, None], 2 / (1 + favour), np.arange(2 * half) < half)
    weights /= weights.sum(axis=1, keepdims=True)

    has_failed = fails.any(axis=2)
    chance = (weights * has_failed).sum(axis=1).clip(max=1)
    residuals = (weights * (has_failed - chance[:, None])).reshape(draws, 2, half)
    by_stretch = (weights[..., None] * np.logical_or.reduceat(fails, firsts, axis=2)).sum(axis=1)
    return chance, np.sqrt(half * residuals.var(axis=2, ddof=1).sum(axis=1)), by_stretch
