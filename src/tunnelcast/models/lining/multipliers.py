"""Each ring's rate multiplier and true level, drawn given the parameters and the readings of the whole line.

Here they are lognormal, and a fast ring scatters more. The readings are linear in the effects about the mean of their
posterior, which is found by iteration; the effects are then normal, with a banded precision.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from tunnelcast.core.arrays import Array
from tunnelcast.models.density import Arrays, Draws
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.gamma.whitening import innovation_variances, innovations
from tunnelcast.models.lining.data import EFFECTS, EXPOSURE, OWN, LineData
from tunnelcast.models.lining.density import (
    SURGE_CV,
    LineDensity,
    RingStatistics,
    effect_sizes,
    false_rise,
    neighbour_correlation,
)
from tunnelcast.models.lining.offsets import offsets
from tunnelcast.models.lining.surges import Surges
from tunnelcast.models.stats.maths import NUMPY

ROUNDS, PILOT_DRAWS, PILOT_REPEATS = 7, 8, 8
LARGEST_MOVE = 0.7  # in log multiplier, in one round


def log_sizes(values: Arrays, component: Array) -> Array:
    """The sds of the effects on log multiplier, by (draw, effect, ring)."""
    return effect_sizes(NUMPY, values, component, lambda cv: np.sqrt(np.log1p(cv**2)))


def log_factor(loadings: Array, effects: Array | float) -> Array:
    """The log of a factor whose prior mean is 1. Both arrays have the effects along their second axis."""
    return (loadings * (effects - loadings / 2)).sum(axis=1)


def prior_effects(correlation: Array, rng: np.random.Generator) -> Array:
    """Standard scores by (draw, effect, ring). `correlation` is each ring's with the one before, by (draw, ring)."""
    effects = rng.standard_normal((len(correlation), len(EFFECTS), correlation.shape[1]))
    for ring in range(1, correlation.shape[1]):
        kept = correlation[:, ring, None]
        effects[:, OWN:, ring] = kept * effects[:, OWN:, ring - 1] + np.sqrt(1 - kept**2) * effects[:, OWN:, ring]
    return effects


@dataclass(frozen=True, eq=False)
class RingMultipliers:
    """Samples for one draw of the parameters. Each ring is a pattern of its own."""

    effects: Array  # (sample, effect, ring), as standard scores
    expected: Array  # (sample, step, ring): the mean rise at that multiplier
    rise: Array  # (1, step, ring): as read, less the surveys' offsets
    origin_offset: Array  # (1, ring)
    rate: Array  # (1, ring)
    noise: Array  # (1, ring): a variance

    def surprises(self, data: LineData, rise: Array) -> tuple[Array, Array]:
        """The innovations of `rise`, and their variances, by (sample, step, ring)."""
        noise = np.broadcast_to(self.noise, self.expected[:, 0].shape)
        variance = innovation_variances(NUMPY, self.expected / self.rate, noise, data.uncertain_start)
        return innovations(NUMPY, rise - self.expected, self.noise / variance), variance

    def levels(self, data: LineData, rng: np.random.Generator) -> Array:
        """The true change from the origin as read, at the last reading. By (sample, ring)."""
        count = data.is_read.sum(axis=0).astype(int)
        last = np.maximum(count - 1, 0), np.arange(len(count))
        surprise, variance = (each[:, *last] for each in self.surprises(data, self.rise))
        carried = np.where(count > 0, self.noise / variance, 0.0)
        read = (self.rise * data.is_read).sum(axis=1) - self.origin_offset
        left_over = self.noise * np.where(count > 0, 1 - carried, data.uncertain_start)
        unread = (self.expected * (data.exposure[0] - data.is_read)).sum(axis=1)
        return rng.normal(read - carried * surprise, np.sqrt(left_over)) + rng.gamma(unread * self.rate) / self.rate


@dataclass(frozen=True, eq=False)
class MultiplierSampler:
    """`mean` and `mean_log` are those of each step's expected rise over the posterior, by (step, ring)."""

    density: LineDensity
    data: LineData
    mean: Array
    mean_log: Array

    @classmethod
    def settled(
        cls, density: LineDensity, data: LineData, draws: Draws[GammaName], rng: np.random.Generator
    ) -> "MultiplierSampler":
        pilots = draws.spread(PILOT_DRAWS)
        start = density.moments(NUMPY, pilots.values, data)[0].mean(axis=0)
        sampler = cls(density, data, start, np.log(start))
        singly = (pilots[draw : draw + 1].values for draw in range(len(pilots)))
        each = [(values, density.moments(NUMPY, values, data)) for values in singly]
        for _ in range(ROUNDS):
            found = [sampler._drawn(values, moments, PILOT_REPEATS, rng).expected for values, moments in each]
            logs = np.log(np.concatenate(found))
            centre, spread = logs.mean(axis=0), logs.var(axis=0)
            mean_log = sampler.mean_log + np.clip(centre - sampler.mean_log, -LARGEST_MOVE, LARGEST_MOVE)
            sampler = replace(sampler, mean=np.exp(mean_log + spread / 2), mean_log=mean_log)
        return sampler

    def sample(self, values: Arrays, surges: Surges, count: int, rng: np.random.Generator) -> RingMultipliers:
        """`values` and `surges` hold one draw. Where its surges are not the usual ones, it is linearised afresh."""
        sampler = replace(self, data=self.data.given(surges))
        moments = self.density.moments(NUMPY, values, sampler.data)
        if np.abs(np.log(sampler.data.surge / self.data.surge)).max(initial=0) > SURGE_CV:
            move = np.log(sampler._drawn(values, moments, 1, None).expected[0]) - self.mean_log
            sampler = replace(sampler, mean=self.mean * np.exp(move), mean_log=self.mean_log + move)
        return sampler._drawn(values, moments, count, rng)

    def _drawn(
        self, values: Arrays, moments: tuple[Array, ...], count: int, rng: np.random.Generator | None
    ) -> RingMultipliers:
        """Without a generator, at the effects' mean."""
        data, (usual, rate, noise) = self.data, moments
        sizes, rise = log_sizes(values, data.component), data.rise - false_rise(NUMPY, values, data)
        loadings = data.exposure[EXPOSURE] * sizes[:, :, None]
        at_zero = self.mean * (1 + np.log(usual) + log_factor(loadings, 0.0) - self.mean_log)
        statistics = RingStatistics.of(NUMPY, self.mean[None], rise - at_zero, rate, noise, sizes, data)
        shape = count, statistics.projection.size
        scores = rng.standard_normal(shape) if rng else np.zeros(shape)
        effects = _normal_effects(statistics, neighbour_correlation(NUMPY, values, data)[0], scores)
        logs = np.einsum("esr,ner->nsr", loadings[0], effects) + log_factor(loadings, 0.0)
        origin_offset = offsets(NUMPY, values, data.offsets)[:, data.offset_before[0]]
        return RingMultipliers(effects, usual * np.exp(logs.clip(-30, 30)), rise, origin_offset, rate, noise)


def _normal_effects(statistics: RingStatistics, correlation: Array, scores: Array) -> Array:
    """Samples of the posterior by (sample, effect, ring). In its precision, a ring's effects lie side by side."""
    size, gram = len(EFFECTS), statistics.gram[0]
    bands = np.zeros((size + 1, len(correlation), size))  # (diagonals below the main one, ring, effect)
    for below in range(size):
        bands[below, :, : size - below] = np.diagonal(gram, below)
    tightness = 1 / (1 - correlation**2)
    bands[0, :, :OWN] += 1
    bands[0, :, OWN:] += (tightness + np.r_[tightness[1:] - 1, 0])[:, None]
    bands[size, :-1, OWN:] = -(correlation * tightness)[1:, None]
    factor = linalg.cholesky_banded(bands.reshape(size + 1, -1), lower=True)
    mean = linalg.cho_solve_banded((factor, True), statistics.projection[0].T.ravel())
    scatter, _ = linalg.lapack.dtbtrs(factor, scores.T, uplo="L", trans="T")
    return (mean + scatter.T).reshape(len(scores), -1, size).transpose(0, 2, 1)
