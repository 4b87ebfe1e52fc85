"""The rows ahead of the latest readings, and the chance that any of them fails.

That chance is an average over simulated paths. Half of them run freely. The others are led through a point of the
failure region, at a row picked at random, so that a rare failure is found as surely as a common one. A path's weight
undoes that (the balance heuristic of multiple importance sampling):

    1 / weight  =  ½  +  ½ · mean over the rows t of  [t fails] · φ(w_t) / (p · p_t(w_t))

    p    the failure probability of any one row
    φ    the density of the free scores w in the long run; p_t is theirs at row t, given the latest readings
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.models.density import Draws, evenly
from tunnelcast.models.limit_state.data import JointData
from tunnelcast.models.limit_state.expression import Event, variables_of
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.limit_state.parameters import Block
from tunnelcast.models.limit_state.persistence import wander
from tunnelcast.models.limit_state.probability import POINTS_AT_ONCE, failing_points
from tunnelcast.models.stats.maths import NUMPY, TINY, log_normal

POINTS = 6_400_000  # draws × paths × rows
DRAWS = (100, 500)
PATHS = (32, 20_000)


@dataclass(frozen=True, eq=False)
class LatestState:
    """Where the variables stand at the latest row, for each draw."""

    joint: Joint
    persistence: Array  # (draw, variable)
    latest: Array  # (draw, variable): its last free score
    since: Array  # (variable,): the steps from that score to the latest row; infinite if there is none

    @classmethod
    def of(cls, joint: Joint, draws: Draws[Block], data: JointData, steps: Array | None) -> "LatestState":
        """`steps` has each row's place after the latest row. Rows without an order have none, and no persistence."""
        latest, since = np.zeros(joint.mean.shape), np.full(len(joint.names), np.inf)
        if steps is None:
            return cls(joint, np.zeros(joint.mean.shape), latest, since)
        guesses = np.pad(draws.values["blank_score"], ((0, 0), (1, 0)))
        for index in np.flatnonzero(data.has_score.any(axis=1)):
            row = np.where(data.has_score[index], steps, -np.inf).argmax()
            read = np.hstack([joint.scores(n, x[None]) for n, x in enumerate(data.reading[:, row])])
            scores = np.where(data.is_read[:, row], read, guesses[:, data.blank_number[:, row]])
            latest[:, index] = joint.freed(scores)[:, index]
            since[index] = -steps[row]
        return cls(joint, draws.values["persistence"], latest, since)

    def __getitem__(self, rows: Array) -> "LatestState":
        return LatestState(self.joint[rows], self.persistence[rows], self.latest[rows], self.since)

    def first(self, count: int) -> "LatestState":
        """The first variables, which run on without regard to the others."""
        joint = self.joint.only(frozenset(self.joint.names[:count]))
        return LatestState(joint, self.persistence[:, :count], self.latest[:, :count], self.since[:count])

    def memory(self, steps: Array) -> Array:
        """The correlation of the last free scores with those `steps` ahead, by (draw, row, variable)."""
        return self.persistence[:, None] ** (steps[:, None] + self.since)

    def paths(self, steps: Array, count: int, rng: np.random.Generator) -> Array:
        """Free scores at rising `steps` ahead, by (draw, path, row, variable)."""
        distances = np.diff(steps[:, None] + self.since.clip(max=1e12), axis=0, prepend=0)
        start = self.latest[:, None].repeat(count, axis=1)
        return np.moveaxis(wander(start, self.persistence[:, None], distances, rng), 0, 2)


@dataclass(frozen=True, eq=False)
class AnyFailure:
    chance: Array  # (draw,)
    error: float  # the relative standard error of one draw's chance


def any_of(failure: Array, rows: int) -> Array:
    """The chance of at least one failure among independent rows."""
    return -np.expm1(special.xlog1py(rows, -failure))


def any_failure(state: LatestState, event: Event, failure: Array, rows: int, rng: np.random.Generator) -> AnyFailure:
    """Within the next `rows`. `failure` is each draw's probability for one row. The event's variables come first."""
    draws = min(len(failure), int(np.clip(POINTS // (PATHS[0] * rows), *DRAWS)))
    half = int(np.clip(POINTS // (draws * max(rows, 25)), *PATHS)) // 2
    kept = evenly(len(failure), draws)
    state, failure = state[kept].first(len(variables_of(event))), failure[kept]
    targets = failing_points(state.joint, event, half, rng)
    chunks = np.array_split(np.arange(draws), min(1 + 2 * draws * half * rows // POINTS_AT_ONCE, draws))
    parts = [_estimate(state[own], event, failure[own], targets[own], rows, rng) for own in chunks]
    chance, error = np.concatenate(parts, axis=1)
    return AnyFailure(chance, float(np.quantile(error / np.maximum(chance, TINY), 0.75)))


def _estimate(
    state: LatestState, event: Event, failure: Array, targets: Array, rows: int, rng: np.random.Generator
) -> Array:
    """Each draw's chance, and its standard error. `targets` are by (draw, path, variable), or NaN."""
    (draws, half, variables), steps = targets.shape, np.arange(1.0, rows + 1)
    can_lead = np.isfinite(targets).all(axis=(1, 2)) & (failure > 0)
    free = np.ascontiguousarray(state.paths(steps, 2 * half, rng))
    _lead_through(free[:, half:], np.nan_to_num(targets), state, rng)
    fails = event.holds(state.joint.at(free.reshape(draws, -1, variables))).reshape(draws, 2 * half, rows)

    draw, path, row = np.nonzero(fails)
    scores, memory = free[draw, path, row], state.memory(steps)[draw, row]
    given_latest = log_normal(NUMPY, scores, memory * state.latest[draw], 1 - memory**2)
    log_ratio = (log_normal(NUMPY, scores, 0, 1) - given_latest).sum(axis=1) - np.log(failure[draw].clip(TINY))
    favour = np.zeros((draws, 2 * half))
    np.add.at(favour, (draw, path), np.exp(log_ratio.clip(max=600)) / rows)
    weights = np.where(can_lead[:, None], 2 / (1 + favour), np.arange(2 * half) < half)

    has_failed = fails.any(axis=2)
    chance = np.average(has_failed, axis=1, weights=weights)
    residuals = (weights * (has_failed - chance[:, None])).reshape(draws, 2, half)
    return np.array([chance, np.sqrt(half * residuals.var(axis=2, ddof=1).sum(axis=1)) / weights.sum(axis=1)])


def _lead_through(paths: Array, targets: Array, state: LatestState, rng: np.random.Generator) -> None:
    """Condition each path on meeting its target at one row, by kriging the amount by which it misses."""
    _, count, rows, _ = paths.shape
    steps = np.arange(1.0, rows + 1)
    chosen = ((rng.permutation(count) + rng.random((len(paths), count))) * rows / count).astype(int)
    draw, path = np.indices(chosen.shape)
    memory, by_distance = state.memory(steps), state.persistence[:, None] ** (steps[:, None] - 1)
    distance, there = np.abs(np.arange(rows) - chosen[..., None]), memory[draw, chosen]
    covariance = by_distance[draw[..., None], distance] - memory[:, None] * there[:, :, None]
    miss = targets - paths[draw, path, chosen]
    paths += covariance * (miss / (1 - there**2))[:, :, None]
