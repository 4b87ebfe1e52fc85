"""The density of a record of progress. model.py states the model, and its symbols."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.covariates.conditions import Pieces, effective_lengths
from tunnelcast.models.density import Arrays, Density, Latent, Tensors
from tunnelcast.models.drive import lasting
from tunnelcast.models.stats.maths import NUMPY, Maths

type ProgressBlock = Literal[
    "time", "scatter", "standstill_rate", "standstill_weeks", "week_advance", "change_sd", "change_score",
    "effect", "effect_reference",
]  # fmt: skip

TAIL = 3.0  # the shape of the Lomax distribution of a standstill's excess


@dataclass(frozen=True, eq=False)
class ProgressData:
    """What is observed is one vector: the stretches' hours, each machine's count of standstills, and their excesses."""

    length: Array  # (stretch,): its distance
    pieces: Pieces  # of ground, with the stretches for intervals
    walk: lasting.Walk
    moving_weeks: Array  # (machine,)
    is_over: Array  # (standstill,): 0 for one in which the record ends
    hours_at: Array  # (stretch,): positions in the vector
    count_at: Array  # (machine,)
    excess_at: Array  # (standstill,)
    observed: Array


def one(values: Tensors, block: ProgressBlock) -> Tensor:
    """A block's only parameter, ready to meet any last axis."""
    return values[block][..., 0, None]


def shapes(values: Tensors, length: Tensor) -> Tensor:
    """Of the gamma distribution of the hours that so much distance takes."""
    return length / (one(values, "week_advance") * one(values, "scatter") ** 2)


def usual_hours(xp: Maths, values: Tensors, data: ProgressData) -> Tensor:
    """By stretch: the mean in its ground, before any lasting change."""
    return one(values, "time") * effective_lengths(xp, values, data.pieces)


def mean_hours(xp: Maths, values: Tensors, data: ProgressData) -> Tensor:
    changed = lasting.log_multiplier(one(values, "change_sd"), lasting.so_far(xp, values, data.walk), xp)
    return usual_hours(xp, values, data) * xp.exp(changed)


def excess_scale(values: Tensors) -> Tensor:
    """The Lomax scale, in working weeks."""
    return (TAIL - 1) * one(values, "standstill_weeks")


def log_density(xp: Maths, values: Tensors, data: ProgressData, observed: Tensor) -> Tensor:
    hours, count, excess = observed[data.hours_at], observed[data.count_at], observed[data.excess_at]
    shape = shapes(values, data.length)
    scaled = shape * hours / mean_hours(xp, values, data)
    of_hours = shape * xp.log(scaled) - scaled - xp.gammaln(shape) - xp.log(hours)
    expected = one(values, "standstill_rate") * data.moving_weeks
    of_counts = count * xp.log(expected) - expected - xp.gammaln(count + 1)
    scale = excess_scale(values)
    of_excesses = data.is_over * xp.log(TAIL / (scale + excess)) - TAIL * xp.log1p(excess / scale)
    return xp.concatenate([of_hours, of_counts, of_excesses], axis=-1)


def simulate(values: Arrays, data: ProgressData, rng: np.random.Generator) -> Array:
    """A standstill in which the record ends is cut short there too."""
    shape = shapes(values, data.length)
    hours = rng.gamma(shape, mean_hours(NUMPY, values, data) / shape)
    counts = rng.poisson(one(values, "standstill_rate") * data.moving_weeks)
    excesses = excess_scale(values) * rng.pareto(TAIL, (len(hours), len(data.is_over)))
    return np.c_[hours, counts, np.minimum(excesses, np.where(data.is_over, np.inf, data.observed[data.excess_at]))]


def _walk_location_scale(xp: Maths, values: Tensors, data: ProgressData) -> tuple[Tensor, Tensor]:
    shape, change_sd = shapes(values, data.length), one(values, "change_sd")
    excess = xp.log(data.observed[data.hours_at] / usual_hours(xp, values, data))
    return lasting.location_scale(xp, values, data.walk, shape * change_sd * excess, shape * change_sd**2)


@dataclass(frozen=True)
class ProgressDensity(Density[ProgressData]):
    @property
    def latents(self) -> Sequence[Latent[ProgressData]]:
        return [Latent.standard_normal(lasting.SCORE, "change_curve", _walk_location_scale)]

    def log_likelihood(self, xp: Maths, values: Tensors, data: ProgressData) -> Tensor:
        return log_density(xp, values, data, data.observed)
