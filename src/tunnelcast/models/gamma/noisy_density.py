"""The likelihood of a gamma process that is read with normal noise.

The true levels are integrated out by an assumed-density filter. Each step is exact for a gamma
increment plus normal error; only the level's distribution between steps is taken as normal. That is
exact for a first reading, as the noise vanishes, and as the increments become normal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import Tensors
from tunnelcast.models.gamma.data import NoisyData
from tunnelcast.models.gamma.density import GammaDensity, Process
from tunnelcast.models.gamma.whitening import innovation_variances, innovations
from tunnelcast.models.stats.maths import LOG_2PI, NUMPY, Maths

type Rule = Callable[[Maths, Array], tuple[Array, Array]]
"""From the shape of a unit-rate gamma distribution to nodes and weights for it, along the last axis."""

LOG_SHAPES = np.linspace(-12, 9, 31)
STRETCHES = np.linspace(-6, 6, 241)


def _width(xp: Maths, shape: Tensor) -> Tensor:
    return 3 * xp.sqrt(1 + shape)


def _laplace(xp: Maths, shape: Tensor, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Smooth first guesses at `tilted`, which are right in form as x → ±∞."""
    large = (xp.abs(x) + xp.sqrt(x**2 + 4 * (shape + 1))) / 2
    peak = xp.where(x > 0, large, (shape + 1) / large)
    curvature = peak**2 + shape + 1
    return shape * xp.log(peak) + peak * (x - peak / 2) - xp.log(curvature) / 2, peak, peak**2 / curvature


@cache
def _corrections() -> Array:
    """Bicubic coefficients, by (cell, term), of the log ratios of `tilted` to its first guess.

    The terms run through (quantity, power, power).
    """
    shape = np.exp(LOG_SHAPES)[:, None]
    x = np.sinh(STRETCHES) * _width(NUMPY, shape)

    def integral(power: Array) -> tuple[Array, Array, Array]:
        guess, peak, variance = (each[..., None] for each in _laplace(NUMPY, power, x))
        steps, spread = np.linspace(-6, 3, 271), np.sqrt(variance) / peak
        offset = spread * np.sinh(steps)
        rise = peak * np.expm1(offset)
        terms = power[..., None] * offset + rise * (x[..., None] - peak - rise / 2) + np.log(np.cosh(steps) / 30)
        # One exponential serves the weights and their sum. SciPy's softmax and logsumexp would take it twice.
        top = terms.max(axis=-1, keepdims=True)
        weights = np.exp(np.maximum(terms - top, -600))
        mass = weights.sum(axis=-1, keepdims=True)
        weights /= mass
        shift = (weights * rise).sum(axis=-1)
        total = (top + np.log(mass * spread) + guess + np.log(peak**2 / variance) / 2)[..., 0]
        return total, peak[..., 0] + shift, (weights * (rise - shift[..., None]) ** 2).sum(axis=-1)

    # A small shape puts a spike at zero, so integrate one power up: I(a) = I(a+1)·(E_{a+1}[t] − x)/a.
    (above, mean_above, _), guess = integral(shape + 1), _laplace(NUMPY, shape, x)
    direct = integral(shape)
    spiked = (shape < 1) & (x < 7)
    with np.errstate(all="ignore"):
        mean = np.where(spiked, shape / (mean_above - x), direct[1])
        total = np.where(spiked, above - np.log(mean), direct[0])
        variance = np.where(spiked, mean * (mean_above - mean), direct[2])
    ratios = np.stack([total - guess[0], np.log(mean / guess[1]), np.log(variance / guess[2])], axis=-1)
    along = CubicSpline(np.arange(len(LOG_SHAPES)), ratios).c
    both = CubicSpline(np.arange(len(STRETCHES)), along, axis=2).c
    return np.ascontiguousarray(both.transpose(3, 1, 4, 2, 0)).reshape(-1, 3 * 4 * 4)


def tilted(xp: Maths, shape: Tensor, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """log I, with I = ∫ t^(shape−1) exp(xt − t²/2) dt over t > 0, and the mean and variance of t under it."""
    cells, shares = [], []
    for grid, value in ((LOG_SHAPES, xp.log(shape)), (STRETCHES, xp.arcsinh(x / _width(xp, shape)))):
        position = xp.clip((value - grid[0]) / (grid[1] - grid[0]), 0.0, len(grid) - 1 - 1e-9)
        cells.append(xp.whole(position))
        shares.append(position - cells[-1])
    cell = cells[0] * (len(STRETCHES) - 1) + cells[1]

    def cubic(terms: list[Tensor], share: Tensor) -> Tensor:
        return ((terms[0] * share + terms[1]) * share + terms[2]) * share + terms[3]

    table = xp.constant(_corrections())
    total, mean, variance = (
        cubic([cubic([table[cell, term] for term in row], shares[1]) for row in quantity], shares[0])
        for quantity in np.arange(3 * 4 * 4).reshape(3, 4, 4).tolist()
    )
    guess = _laplace(xp, shape, x)
    return guess[0] + total, guess[1] * xp.exp(mean), guess[2] * xp.exp(variance)


def laguerre_rule(xp: Maths, shape: Tensor) -> tuple[Tensor, Tensor]:
    """Gauss–Laguerre with two nodes, which is exact for cubics."""
    sides, root = np.array([-1.0, 1.0]), xp.sqrt(shape + 1)
    return root * (root + sides), (1 - sides / root) / 2


@dataclass(frozen=True)
class Filtered:
    """For each path and each trial rate: its weighted log-likelihood, and its level at the last reading."""

    log_weight: Array
    rate: Array
    level: Array
    variance: Array


@dataclass(frozen=True)
class NoisyDensity(GammaDensity[NoisyData]):
    def rate_guess(
        self, xp: Maths, process: Process, shapes: Tensor, noise: Tensor, data: NoisyData
    ) -> tuple[Tensor, Tensor]:
        """Each path's likelihood for its relative rate r, roughly, as r^shape · exp(−change · r): those two numbers.

        They come from its least-squares multiplier, and are exact as the noise vanishes. `shapes` is by (step, path).
        """
        total, k = (shapes * data.is_read).sum(axis=-2) + 1e-10, process.item_shape
        useful = total / (total + 2 * noise * process.rate**2)
        scale = (k / process.rate + useful * data.path_change) / (k + useful * total)
        expected = shapes * scale[..., None, :]
        variance = innovation_variances(xp, expected * scale[..., None, :], noise, data.uncertain_start)
        rise = data.level - xp.concatenate([0 * data.level[:1], data.level[:-1]])
        expected, rise = (innovations(xp, each, noise[..., None, :] / variance) for each in (expected, rise))
        weighted = data.is_read * expected / variance
        shape, change = ((weighted * each).sum(axis=-2) for each in (expected, rise))
        return shape, xp.maximum(change, 0.0) * scale * process.rate

    def trial_rates(
        self, xp: Maths, process: Process, shapes: Tensor, noise: Tensor, data: NoisyData, rule: Rule
    ) -> tuple[Tensor, Tensor]:
        """Adaptive quadrature over an item's own rate: the nodes, and their log weights under its prior."""
        if not self.item_effects:
            return process.rate[..., None], 0.0
        shape, change = (each[..., None] for each in self.rate_guess(xp, process, shapes, noise, data))
        k = process.item_shape[..., None]
        nodes, weights = rule(xp, k + shape)
        ratio = nodes / (k + change)
        normaliser = xp.gammaln(k + shape) - xp.gammaln(k) - k * xp.log1p(change / k)
        return process.rate[..., None] * ratio, xp.log(weights) + normaliser - shape * xp.log(nodes) + change * ratio

    def filter(self, xp: Maths, values: Tensors, data: NoisyData, rule: Rule = laguerre_rule) -> Filtered:
        every = Process.of(xp, values, self.saturates)
        noise = (values["noise"] ** 2 + data.rounding_variance)[..., data.lives.component]
        shapes = xp.maximum(every.over(xp, data.groups.effective(xp, values, data.drift)), 1e-5)
        process = every[..., data.lives.component]
        rate, log_weight = self.trial_rates(xp, process, shapes[..., data.group], noise, data, rule)
        constants, noise = xp.gammaln(shapes), noise[..., None]

        def step(*inputs: Tensor) -> list[Tensor]:
            shape, constant, reading, read = (each[..., None] for each in inputs[:4])
            total, level, variance, rate, noise = inputs[4:]
            sd = xp.sqrt(variance + noise)
            rise, share = (reading - level) / sd, noise / (variance + noise)
            log_integral, mean, spread = tilted(xp, shape, rise - rate * sd)
            term = shape * xp.log(rate * sd) - constant - (rise**2 + LOG_2PI) / 2 - xp.log(sd) + log_integral
            return [
                total + read * term,
                level + read * (reading - share * sd * (rise - mean) - level),
                variance + read * (share * (variance + noise * spread) - variance),
            ]

        steps = [xp.moveaxis(each[..., data.group], -2, 0) for each in (shapes, constants)]
        zero = xp.zeros_like(rate)
        start = [zero + log_weight, zero, zero + data.uncertain_start[:, None] * noise]
        states = xp.scan(step, [*steps, data.level, data.is_read], start, [rate, noise])
        total, level, variance = (each[-1] for each in states)
        return Filtered(total, rate, level, variance)

    def given_shape(self, xp: Maths, values: Tensors, data: NoisyData) -> Tensor:
        weights = self.filter(xp, values, data).log_weight
        return xp.log_sum(weights) if self.item_effects else weights[..., 0]
