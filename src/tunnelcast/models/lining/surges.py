"""Surges: stretches of rings that have sped up together, as under a new surcharge (docs/lining.md).

Their prior is a Markov chain along the line. At each ring there is none, or one with an onset and a factor on the
pace. Local drift is the rival explanation, so the chain carries that too, and its size and length are averaged over.
A surge's length is exponential, with a mean of √n gaps on a line of n. Its onset is equally likely at each survey and
halfway between two, after the first increment.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

from tunnelcast.core.arrays import Array
from tunnelcast.models.density import evenly
from tunnelcast.models.lining.chain import Chain
from tunnelcast.models.lining.timing import Timing

EXPECTED_SURGES = 0.1  # on a whole line
FACTORS = np.geomspace(1.5, 15, 7)  # Their prior chances are as their inverses.
FEWEST_RINGS, MOST_ONSETS = 10, 16
# The local drift, on grids that follow the default priors of its parameters:
DRIFTS = np.linspace(-2, 2, 13)  # a ring's change in log pace over the record
DRIFT_SDS = {0.1: 0.55, 0.3: 0.33, 0.5: 0.11, 0.8: 0.01}  # with their chances
DRIFT_SHARE, DRIFT_LENGTHS, DRIFT_LEVELS = 0.7, (4, 16), 9  # Lengths are in usual gaps between rings.
CANDIDATES = 10  # for each sample that is kept


@dataclass(frozen=True, eq=False)
class Surges:
    """Samples, by (sample, ring). Without a surge the onset is infinite, and the factor 1."""

    onset: Array
    factor: Array

    def __getitem__(self, index: int | Array) -> "Surges":
        return Surges(self.onset[index], self.factor[index])


@dataclass(frozen=True, eq=False)
class SurgePosterior:
    """Of one component. A state is an onset and a factor, and the first state is no surge."""

    positions: Array  # (ring,)
    onset: Array  # (state,)
    factor: Array  # (state,)
    likelihood: Array  # (ring, state, drift)

    @classmethod
    def of(cls, levels: pd.DataFrame) -> "SurgePosterior":
        """`levels` has a row for each survey's age and a column for each position, both rising, and NaN where unread.

        The line's usual course is estimated twice: chiefly from the slower rings, then from those without a surge.
        """
        ages, positions = levels.index.to_numpy(dtype=float), levels.columns.to_numpy(dtype=float)
        halves = np.interp(np.arange(1, len(ages) - 1, 0.5), np.arange(len(ages)), ages)
        onsets = halves[::-1][evenly(len(halves), min(len(halves), MOST_ONSETS))]
        onset, factor = np.array([(np.inf, 1.0), *product(onsets, FACTORS)]).T
        ramp = ((ages[1:] + ages[:-1]) / 2 - ages[0]) / np.ptp(ages) - 0.5
        surged = 1 + (factor - 1) * share_after(onset, ages[:-1, None], ages[1:, None])  # (step, state)
        paces = (surged[..., None] * np.exp(ramp[:, None, None] * DRIFTS)).reshape(len(ramp), -1)

        def given(weights: Array) -> "SurgePosterior":
            logs = Timing.of(levels, weights).log_likelihood(paces)
            likelihood = np.exp((logs - logs.max(axis=1, keepdims=True)).clip(-100))
            return cls(positions, onset, factor, likelihood.reshape(len(positions), len(onset), -1))

        lead = levels.sub(levels.mean(axis=1), axis=0)
        slowness = (lead.bfill().iloc[0] - lead.ffill().iloc[-1]).rank(pct=True).to_numpy()
        return given(given(slowness).chances[:, 0] + 1e-3)

    def chains(self) -> Iterator[tuple[float, Chain]]:
        """One for each size and length of the local drift, with its prior chance."""
        gaps = np.diff(self.positions) / np.median(np.diff(self.positions))
        length, begins = np.sqrt(gaps.sum()), EXPECTED_SURGES / gaps.sum()  # A surge's mean length, and their rate
        is_surge = self.onset < np.inf
        new = is_surge / self.factor / (is_surge / self.factor).sum()
        # Along a surge the factor is drawn anew as often as the surge ends.
        alike = (self.onset[:, None] == self.onset) / self.factor
        jump = np.where(is_surge[:, None], (alike / alike.sum(axis=1, keepdims=True) + ~is_surge) / 2, new)
        stay = np.exp(-gaps[:, None] * np.where(is_surge, 2 / length, begins))
        start = (~is_surge + begins * length * new) / (1 + begins * length)
        scores, usual = _levels()
        for sd, chance in DRIFT_SDS.items():
            own = np.sqrt((1 - DRIFT_SHARE) * sd**2 + (DRIFTS[1] - DRIFTS[0]) ** 2 / 4)  # The grid must resolve it.
            drifts = special.softmax(-(((DRIFTS[:, None] - np.sqrt(DRIFT_SHARE) * sd * scores) / own) ** 2) / 2, axis=0)
            likelihood = self.likelihood @ drifts
            for reach in DRIFT_LENGTHS:
                move = _moves(np.exp(-gaps / reach))
                yield chance / len(DRIFT_LENGTHS), Chain(np.outer(start, usual), stay, jump, move, likelihood)

    @cached_property
    def _averaged(self) -> tuple[Array, Array]:
        logs, chances = zip(
            *((np.log(p) + each.log_evidence, each.chances()) for p, each in self.chains()), strict=True
        )
        weights = special.softmax(logs)
        return weights, np.tensordot(weights, chances, 1)

    @property
    def chances(self) -> Array:
        """By (ring, state)."""
        return self._averaged[1]

    def usual(self, positions: Array, since: Array, until: Array) -> tuple[Array, Array]:
        """The means of each step's share within a surge, and of its log factor. Steps are by (step, ring)."""
        left, right, share = self._between(positions)
        chances = (1 - share[:, None]) * self.chances[left] + share[:, None] * self.chances[right]
        within, logs = np.empty((2, *since.shape))
        for step in range(len(since)):
            after = share_after(self.onset, since[step, :, None], until[step, :, None])
            within[step], logs[step] = (
                np.vecdot(chances, each) for each in (after, np.log1p(after * (self.factor - 1)))
            )
        return within, logs

    def states(self, count: int, rng: np.random.Generator) -> Array:
        """Joint draws, by (sample, ring)."""
        counts = zip(rng.multinomial(count, self._averaged[0]), self.chains(), strict=True)
        return np.concatenate([chain.sample(own, rng) for own, (_, chain) in counts if own])

    def sample(self, positions: Array, count: int, rng: np.random.Generator) -> Surges:
        """Draws in random order, stratified by how much surge they have. One may end anywhere between two rings."""
        states = self.states(CANDIDATES * count, rng)
        by_size = np.argsort(np.log(self.factor, dtype=np.float32)[states].sum(axis=1), kind="stable")
        states = states[rng.permutation(by_size[rng.integers(CANDIDATES) :: CANDIDATES])]
        left, right, share = self._between(positions)
        states = np.where(rng.random(states.shape)[:, left] < share, states[:, right], states[:, left])
        return Surges(self.onset[states], self.factor[states])

    def _between(self, positions: Array) -> tuple[Array, Array, Array]:
        """The rings on either side of each position, and how far it is from the one to the other."""
        place = np.interp(positions, self.positions, np.arange(len(self.positions)))
        return np.floor(place).astype(int), np.ceil(place).astype(int), place % 1


def share_after(age: Array, since: Array, until: Array) -> Array:
    """The share of a step that comes after an age."""
    return np.clip((until - age) / np.maximum(until - since, 1e-300), 0, 1)


def _levels() -> tuple[Array, Array]:
    """The shared drift's standard scores, and their chances: those of the heads among some coins."""
    heads, coins = np.arange(DRIFT_LEVELS), DRIFT_LEVELS - 1
    return (2 * heads - coins) / np.sqrt(coins), stats.binom.pmf(heads, coins, 0.5)


def _moves(correlation: Array) -> Array:
    """Rouwenhorst's chain, by (gap, level, next level): each coin turns over as often as gives that correlation."""
    heads, usual = np.arange(DRIFT_LEVELS), _levels()[1]
    turns = np.sqrt(heads[1:] * heads[:0:-1]) / 2
    _, vectors = linalg.eigh_tridiagonal(0 * usual, -turns)  # Its generator, made symmetric
    moves = (vectors * correlation[:, None, None] ** heads) @ vectors.T
    return (moves * np.sqrt(usual / usual[:, None])).clip(1e-14)
