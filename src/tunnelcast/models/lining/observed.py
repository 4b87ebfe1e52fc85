"""A line's readings as one random vector, and checks of them against the fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.findings import Code
from tunnelcast.models.degradation.paths import observed_readings
from tunnelcast.models.density import Arrays, Draws, Observed, Tensors
from tunnelcast.models.gamma.checks import NO_OUTLIERS
from tunnelcast.models.gamma.observed import with_time_shapes
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.gamma.time_scale import TimeScale
from tunnelcast.models.lining.data import EXPOSURE, LineData, RingLine
from tunnelcast.models.lining.density import LineDensity, false_rise, neighbour_correlation
from tunnelcast.models.lining.multipliers import MultiplierSampler, log_factor, log_sizes, prior_effects
from tunnelcast.models.stats.checks import Assumption, Check, persistence
from tunnelcast.models.stats.maths import NUMPY, Maths

CHECKED_DRAWS, CHECKED_REPEATS = 50, 4


def observed_line(line: RingLine, density: LineDensity, data: LineData) -> Observed[Any]:
    """A reading that is its ring's origin is given, not modelled. Each ring's term is given the rings before it."""
    surveys, paths = line.surveys, line.surveyed["like"].to_numpy()
    is_read = data.is_read[:, data.pattern] > 0
    number = surveys.grid(surveys.steps.index.to_numpy(dtype=int))[:, paths]  # (step, ring): among the readings
    sign, origin = surveys.sign[line.surveyed["index"]], line.surveyed["origin"].to_numpy(dtype=float)
    informative = np.flatnonzero(is_read[0])

    def log_density(xp: Maths, values: Tensors, data: LineData, readings: Tensor) -> Tensor:
        level = sign * (readings[number] - origin)
        rise = level - xp.concatenate([0 * level[:1], level[:-1]])
        return density.log_likelihood(xp, values, replace(data, rise=rise))[..., informative]

    def simulate(values: Arrays, data: LineData, rng: np.random.Generator) -> Array:
        values = with_time_shapes(density, values, data, rng)
        usual, rate, noise = (each[..., data.pattern] for each in density.moments(NUMPY, values, data))
        loadings = (data.exposure[EXPOSURE] * log_sizes(values, data.component)[:, :, None])[..., data.pattern]
        effects = prior_effects(neighbour_correlation(NUMPY, values, data), rng)
        expected = usual * np.exp(log_factor(loadings, effects[:, :, None]))
        rise = _rises(expected, rate, noise, data.uncertain_start[data.pattern], rng)
        level = (rise + false_rise(NUMPY, values, data)[..., data.pattern]).cumsum(axis=1)
        readings = np.tile(surveys.paths.rows["reading"].to_numpy(dtype=float), (len(level), 1))
        readings[:, number[is_read]] = (origin + sign * level)[:, is_read]
        return readings

    return observed_readings(surveys.paths, data, log_density, simulate, paths[informative])


def _rises(expected: Array, rate: Array, noise: Array, uncertain_start: Array, rng: np.random.Generator) -> Array:
    """Increments as they would be read, by (draw, step, ring)."""
    errors = np.sqrt(noise[:, None]) * rng.standard_normal((len(expected), expected.shape[1] + 1, expected.shape[2]))
    errors[:, 0] *= uncertain_start
    return rng.gamma(expected * rate[:, None]) / rate[:, None] + np.diff(errors, axis=1)


def line_checks(
    line: RingLine, density: LineDensity, scale: TimeScale | None, draws: Draws[GammaName], rng: np.random.Generator
) -> list[Check]:
    """What is left of the readings once each ring has its multiplier, beside what the model would leave."""
    data = line.data(line.surveyed, scale, shared_patterns=False)
    sampler, draws = MultiplierSampler.settled(density, data, draws, rng), draws.spread(CHECKED_DRAWS)
    is_read, real, copies = data.is_read.T > 0, list[Array](), list[Array]()
    surges = line.sample_surges(line.surveyed, len(draws), rng)
    for draw in range(len(draws)):
        multipliers = sampler.sample(draws[draw : draw + 1].values, surges[draw], CHECKED_REPEATS, rng)
        copy = _rises(multipliers.expected, multipliers.rate, multipliers.noise, data.uncertain_start, rng)
        for found, rise in ((real, multipliers.rise), (copies, copy)):
            surprise, variance = multipliers.surprises(data, rise)
            found.append((surprise / np.sqrt(variance)).transpose(0, 2, 1)[:, is_read])
    follows = np.nonzero(is_read)[1] > 0
    assumptions = [
        NO_OUTLIERS,
        Assumption(
            Code.PACE,
            "Each ring keeps to its pace, or changes it with its neighbours",
            "Rings speed up or slow down by themselves, so their own forecasts are too narrow. Survey again early.",
            lambda each: persistence(follows)(each) / (each**2).sum(axis=-1),
        ),
    ]
    return [check for each in assumptions for check in each.check(np.concatenate(real), np.concatenate(copies))]
