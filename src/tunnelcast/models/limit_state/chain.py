"""The free scores of one machine's rows ahead, given all machines' readings. slow_level.py states their law.

The state is the slow level and each machine's quick scatter. Given the readings, it is still a normal Markov chain:

    its departure from its mean at row t  =  transition_t · that at row t − 1  +  a fresh normal term

A filter from the far end back gives those matrices, and one along the rows behind gives the start. A third, along the
rows ahead, gives each free score's law given those before it.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.models.density import Arrays
from tunnelcast.models.limit_state.slow_level import slow_persistence
from tunnelcast.models.stats.maths import NUMPY

JITTER = 1e-9


@dataclass(frozen=True, eq=False)
class ReadScores:
    """The free scores of rows that were read."""

    places: Array  # (row,)
    machine: Array  # (row,)
    score: Array  # (draw, row, variable)
    has_score: Array  # (row, variable)


@dataclass(frozen=True, eq=False)
class _Belief:
    """A normal distribution of the state."""

    mean: Array  # (draw, variable, part)
    covariance: Array  # (draw, variable, part, part)

    def moved(self, kept: Array) -> "_Belief":
        """To another place, whose parts have the correlations `kept` with these."""
        fresh = (1 - kept**2)[..., None] * np.eye(kept.shape[-1])
        return _Belief(kept * self.mean, kept[..., None] * self.covariance * kept[..., None, :] + fresh)

    def given(self, loading: Array, score: Array, has_score: Array | float = 1.0) -> "_Belief":
        with_score = _times(self.covariance, loading)
        gain = with_score * (has_score / (_dot(with_score, loading) + JITTER))[..., None]
        innovation = score - _dot(self.mean, loading)
        return _Belief(
            self.mean + gain * innovation[..., None], self.covariance - gain[..., None] * with_score[..., None, :]
        )

    def with_the_past(self, past: "_Belief") -> "_Belief":
        """Each of the two is the standard normal, given readings of its own. This is that, given both."""
        unit = np.eye(self.mean.shape[-1])
        precision = np.linalg.inv(past.covariance + JITTER * unit)
        shrinking = np.linalg.inv(unit + self.covariance @ (precision - unit))
        pulled = self.mean + _times(self.covariance @ precision, past.mean)
        return _Belief(_times(shrinking, pulled), shrinking @ self.covariance)


@dataclass(frozen=True, eq=False)
class Chain:
    """Arrays are by (draw, row, variable), and then by the state's parts. A free score is `loading` times the state."""

    mean: Array  # of the free score
    with_score: Array  # (…, part): the state's covariance with the free score
    transition: Array  # (…, part, part)
    sd_in_turn: Array  # of the free score, given those of the rows ahead that come before it
    gain: Array  # (…, part): how far the state's mean then moves for each unit of that score's surprise
    loading: Array  # (draw, variable, part)

    @classmethod
    def of(cls, values: Arrays, read: ReadScores, machine: int, places: Array) -> "Chain":
        """`places` rise, and lie beyond the machine's own readings. `values` are cut to the variables of `read`."""
        persistence, loadings = _parts(values, max(read.machine.max(initial=0), machine) + 1)
        places, read_places = places.round(6), read.places.round(6)
        prior = _Belief(np.zeros(persistence.shape), np.eye(persistence.shape[-1]) + 0 * persistence[..., None])

        def given_rows_at(place: float, belief: _Belief) -> _Belief:
            for row in np.flatnonzero(read_places == place):
                belief = belief.given(loadings[read.machine[row]], read.score[:, row], read.has_score[row])
            return belief

        past, before = prior, -np.inf
        for place in np.unique(read_places[read_places < places[0]]):
            past, before = given_rows_at(place, past.moved(persistence ** (place - before))), place
        past = past.moved(persistence ** (places[0] - before))

        stops = np.union1d(places, read_places[read_places >= places[0]])
        filtered, belief = [], prior  # at each stop, given the readings there and beyond
        for place, distance in zip(stops[::-1], -np.diff(stops[::-1], prepend=np.inf), strict=True):
            belief = given_rows_at(place, belief.moved(persistence**distance))
            filtered.append(belief)
        return cls._onward(filtered[::-1], past, persistence, stops, np.isin(stops, places), loadings[machine])

    @classmethod
    def _onward(
        cls, filtered: list[_Belief], past: _Belief, persistence: Array, stops: Array, is_row: Array, loading: Array
    ) -> "Chain":
        """The steps to any stop that is no row ahead are joined to the next."""
        unit, start = np.eye(loading.shape[-1]), filtered[0].with_the_past(past)
        mean, covariance = start.mean, start.covariance
        transition, in_turn, rows = 0 * covariance, covariance, []
        for stop in range(np.flatnonzero(is_row)[-1] + 1):
            if stop:
                there, kept = filtered[stop], persistence ** (stops[stop] - stops[stop - 1])
                back = there.moved(kept)
                step = np.linalg.solve(back.covariance + JITTER * unit, kept[..., None] * there.covariance).mT
                new = there.covariance - step @ back.covariance @ step.mT
                mean, covariance = there.mean + _times(step, mean - back.mean), step @ covariance @ step.mT + new
                transition, in_turn = step @ transition, step @ in_turn @ step.mT + new
            if is_row[stop]:
                shared = _times(in_turn, loading)
                variance = np.maximum(_dot(shared, loading), 0) + 100 * JITTER
                gain = shared / variance[..., None]
                rows.append((_dot(mean, loading), _times(covariance, loading), transition, np.sqrt(variance), gain))
                transition, in_turn = unit + 0 * transition, in_turn - gain[..., None] * shared[..., None, :]
        mean, with_score, transition, sd_in_turn, gain = (np.stack(each, axis=1) for each in zip(*rows, strict=True))
        return cls(mean, with_score, transition, sd_in_turn, gain, loading)

    def __getitem__(self, draws: Array) -> "Chain":
        return Chain(*(getattr(self, each.name)[draws] for each in fields(self)))

    @property
    def variance(self) -> Array:
        """Of the free scores."""
        return np.maximum((self.with_score * self.loading[:, None]).sum(axis=-1), JITTER)

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Free scores by (draw, path, row, variable). Each is drawn given those before it, from one normal score."""
        draws, rows, variables, parts = self.with_score.shape
        scores = rng.standard_normal((draws, rows, variables, count))
        expected = np.zeros((draws, variables, parts, count))  # the state's departure, given the path so far
        for row in range(rows):
            expected = self.transition[:, row] @ expected
            surprise = scores[:, row] * self.sd_in_turn[:, row, :, None]
            scores[:, row] = (self.loading[..., None, :] @ expected)[..., 0, :] + surprise
            expected += self.gain[:, row, ..., None] * surprise[:, :, None]
        scores += self.mean[..., None]
        return np.ascontiguousarray(np.moveaxis(scores, -1, 1))

    def led_through(self, paths: Array, chosen: Array, targets: Array) -> Array:
        """The `paths`, each conditioned on meeting its target at its `chosen` row. That is by (draw, path)."""
        draw, path = np.indices(chosen.shape)
        pull = ((targets - paths[draw, path, chosen]) / self.variance[draw, chosen]).mT[:, :, None]
        draws, rows, variables, parts = self.with_score.shape
        shift = np.zeros((draws, rows, variables, chosen.shape[1]))
        onward, backward = np.zeros((2, draws, variables, parts, chosen.shape[1]))
        for row in range(rows):
            here = pull * (chosen == row)[:, None, None]
            onward = self.transition[:, row] @ onward + self.with_score[:, row, ..., None] * here
            shift[:, row] = (self.loading[..., None, :] @ onward)[..., 0, :]
        for row in reversed(range(rows)):
            shift[:, row] += (self.with_score[:, row, :, None] @ backward)[..., 0, :]
            here = pull * (chosen == row)[:, None, None]
            backward = self.transition[:, row].mT @ (backward + self.loading[..., None] * here)
        return paths + np.moveaxis(shift, -1, 1)

    def row_by_row(self, drawn: Callable[[int, Array, Array], Array]) -> Array:
        """By (draw, row, variable). `drawn(row, mean, sd)` draws a row's scores, given the rows before."""
        expected, scores = 0 * self.loading, np.empty(self.mean.shape)
        for row in range(scores.shape[1]):
            expected = _times(self.transition[:, row], expected)
            mean = self.mean[:, row] + _dot(expected, self.loading)
            scores[:, row] = drawn(row, mean, self.sd_in_turn[:, row])
            expected = expected + self.gain[:, row] * (scores[:, row] - mean)[..., None]
        return scores


def _parts(values: Arrays, machines: int) -> tuple[Array, Array]:
    """Each part's persistence, by (draw, variable, part); and each machine's loadings on them, with a first axis."""
    quick, own = values["persistence"][..., None].repeat(machines, axis=-1), np.eye(machines)[:, None, None]
    if "slow_share" not in values:
        return quick, own + 0 * quick
    share = values["slow_share"][..., None]
    loadings = np.concatenate([np.sqrt(share) + 0 * own[..., :1], np.sqrt(1 - share) * own], axis=-1)
    return np.concatenate([slow_persistence(NUMPY, values)[..., None], quick], axis=-1), loadings


def _times(matrix: Array, vector: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrix, vector)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("...i,...i->...", first, second)
