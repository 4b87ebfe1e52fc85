"""A slow level that belongs to the place, beside quick scatter that belongs to the machine.

    free score of machine m at place t  =  √ρ · s(t)  +  √(1 − ρ) · q_m(t)

s and each q_m are standard normal, and persist as the scores of persistence.py do. ρ is slow_share, and q has the
correlation `persistence` from step to step. s remembers for slow_length steps longer than q does. All machines meet one
s, so the lead bore's readings tell the trailing one what lies ahead. A Kalman filter integrates s and q out.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product

import numpy as np
import pandas as pd
from scipy import special, stats

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import Arrays, Tensors
from tunnelcast.models.limit_state.drive import APART, Drive
from tunnelcast.models.limit_state.persistence import stationary
from tunnelcast.models.stats.maths import NUMPY, TINY, Maths

FEWEST_TRIED, MOST_TRIED = 20, 2000  # readings, for a sign of a slow level


def slow_persistence(xp: Maths, values: Tensors) -> Tensor:
    """The slow level's correlation from step to step, by variable."""
    quick_length = -1 / xp.log(xp.maximum(values["persistence"], TINY))
    return xp.exp(-1 / (quick_length + values["slow_length"]))


@dataclass(frozen=True, eq=False)
class Track:
    """All machines' rows in order of place. A `turn` is a row's position in that order."""

    row: Array  # (turn,)
    turn: Array  # (row,)
    distance: Array  # (turn,): from the turn before, in steps
    is_own: dict[str, Array]  # for each machine, by (turn,)

    @classmethod
    def of(cls, drive: Drive) -> "Track":
        row = np.argsort(drive.places, kind="stable")
        distance = np.diff(drive.places[row], prepend=drive.places.min() - APART)
        is_own = {str(number): 1.0 * (drive.machine[row] == number) for number in range(len(drive.machines))}
        return cls(row, np.argsort(row), distance, is_own)

    def gain(self, xp: Maths, scores: Tensor, has_score: Tensor, share: Tensor, slow: Tensor, quick: Tensor) -> Tensor:
        """The log density of each score given those before it, less its log density alone. By (series, row).

        `share`, and the persistences `slow` and `quick`, broadcast against the series.
        """
        size = 1 + len(self.is_own)  # of the state: √ρ · s, and each machine's √(1 − ρ) · q
        pairs = list(combinations_with_replacement(range(size), 2))

        def step(score: Tensor, is_read: Tensor, kept_slow: Tensor, kept_quick: Tensor, *rest: Tensor) -> list[Tensor]:
            loading, (_, _, *state, share) = [1.0, *rest[: size - 1]], rest[size - 1 :]
            kept, spread = [kept_slow] + [kept_quick] * (size - 1), [share] + [1 - share] * (size - 1)
            mean = [kept[part] * state[part] for part in range(size)]
            covariance = {(a, b): kept[a] * kept[b] * own for (a, b), own in zip(pairs, state[size:], strict=True)}
            for part in range(size):
                covariance[part, part] = covariance[part, part] + (1 - kept[part] ** 2) * spread[part]

            with_score = [sum(covariance[min(a, b), max(a, b)] * loading[b] for b in range(size)) for a in range(size)]
            variance = sum(loading[part] * with_score[part] for part in range(size)) + 1e-12
            innovation = score - sum(loading[part] * mean[part] for part in range(size))
            weight = is_read / variance
            mean = [mean[part] + with_score[part] * weight * innovation for part in range(size)]
            return [
                innovation,
                variance,
                *mean,
                *(covariance[a, b] - with_score[a] * with_score[b] * weight for a, b in pairs),
            ]

        in_turn = scores[..., self.row]
        kept = [xp.exp(self.distance * xp.log(xp.maximum(each, TINY))[..., None]) for each in (slow, quick)]
        by_turn = [in_turn, has_score[..., self.row], *kept, *self.is_own.values()]
        sequences = [xp.moveaxis(each + xp.zeros_like(in_turn), -1, 0) for each in by_turn]
        zero = xp.zeros_like(sequences[0][0])
        states = xp.scan(step, sequences, [zero] * (2 + size + len(pairs)), [zero + share])
        innovation, variance = (xp.moveaxis(each, 0, -1)[..., self.turn] for each in states[:2])
        return has_score * (scores**2 - innovation**2 / variance - xp.log(variance)) / 2


def shows_slow_level(column: pd.Series, drive: Drive) -> bool:
    """Whether a slow level lowers the AIC of one machine's readings, as normal scores of their ranks, over a grid."""
    rows = np.flatnonzero(column.notna())
    rows = rows[np.argsort(drive.places[rows], kind="stable")][-MOST_TRIED:]
    if len(rows) < FEWEST_TRIED:
        return False
    scores = special.ndtri(stats.rankdata(column.to_numpy()[rows]) / (len(rows) + 1))
    alone = [(quick, 0.0, 1.0) for quick in special.expit(np.linspace(-4, 6, 100))]
    beside = product(np.linspace(0.02, 0.92, 10), (0.15, 0.3, 0.5, 0.7, 0.85, 0.95), (5, 12, 30, 100))
    values = dict(zip(("persistence", "slow_share", "slow_length"), np.array([*alone, *beside]).T, strict=True))
    track = Track.of(replace(drive, machine=drive.machine[rows], places=drive.places[rows]))
    law = values["slow_share"], slow_persistence(NUMPY, values), values["persistence"]
    gains = track.gain(NUMPY, np.tile(scores, (len(law[0]), 1)), np.ones(len(rows)), *law).sum(axis=-1)
    return bool(gains[len(alone) :].max() - gains[: len(alone)].max() > 2)  # for its two parameters


def simulated_scores(values: Arrays, drive: Drive, rows: Array, rng: np.random.Generator) -> Array:
    """Free scores in some of the drive's `rows`, given no readings. By (draw, row, variable)."""
    quick = stationary(values["persistence"], drive.one_after_another[rows], rng)
    if "slow_share" not in values:
        return quick
    places, place = np.unique(drive.places[rows], return_inverse=True)
    slow, share = stationary(slow_persistence(NUMPY, values), places, rng)[:, place], values["slow_share"][:, None]
    return np.sqrt(share) * slow + np.sqrt(1 - share) * quick
