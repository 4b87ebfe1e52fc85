"""The likelihood of a gamma process that is read with normal noise, or whose items have trends of their own.

The true levels are integrated out by an assumed-density filter. Each step is exact for a gamma
increment plus normal error; only the level's distribution between steps is taken as normal. That is
exact for a first reading, as the noise vanishes, and as the increments become normal. An item's departure
(degradation/item_trend.py) is filtered beside its level: each increment is the gamma with the moments that it implies.

In the tests, the filter is within 0.003 a reading of a fine grid's log-likelihood, and with departures within 0.15 an
item of brute force. An item's own rate takes two Gauss–Laguerre nodes about its least-squares pace. That is within 0.01
an item on average, and 0.06 where the noise is as large as the item's whole change.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.degradation.item_trend import whitened
from tunnelcast.models.density import Tensors
from tunnelcast.models.gamma.data import NoisyData
from tunnelcast.models.gamma.density import GammaDensity, Process
from tunnelcast.models.stats.maths import LOG_2PI, NUMPY, Maths

type Rule = Callable[[Maths, Array], tuple[Array, Array]]
"""From the shape of a unit-rate gamma distribution to nodes and weights for it, along the last axis."""

LEAST_FACTOR = 1e-3  # by which one reading can slow an item's own trend, so that its log stays finite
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


class State(NamedTuple):
    """What is known of an item: its true level, and the multiplier that its own trend gives."""

    level: Tensor
    level_variance: Tensor
    log_multiplier: Tensor  # the log of its mean
    covariance: Tensor  # of the level and the multiplier, over the multiplier's mean
    multiplier_variance: Tensor  # over the square of its mean

    def carried(self, xp: Maths, kept: Tensor, trend_variance: Tensor) -> "State":
        """Into the next step. The multiplier is lognormal, and its log has `kept` that share of its departure."""
        log_variance = xp.log1p(self.multiplier_variance)
        log_multiplier = kept * (self.log_multiplier + (1 - kept) * (trend_variance - log_variance) / 2)
        variance = xp.expm1(kept**2 * log_variance + (1 - kept**2) * trend_variance)
        return State(self.level, self.level_variance, log_multiplier, kept * self.covariance, variance)

    def increment(self, xp: Maths, shape: Tensor, rate: Tensor) -> tuple[Tensor, Tensor]:
        """Its mean and variance."""
        mean = shape / rate * xp.exp(self.log_multiplier)
        return mean, mean / rate + mean**2 * self.multiplier_variance


@dataclass(frozen=True)
class Filtered:
    """For each path and each trial rate: its weighted log-likelihood, and its state at the last reading."""

    log_weight: Array
    rate: Array
    state: State


def _exact_step(xp: Maths, shape: Tensor, rate: Tensor, reading: Tensor, state: State) -> tuple[Tensor, State]:
    """The reading's log density, and the state after it."""
    mean, variance = state.increment(xp, shape, rate)
    rise, gain = xp.maximum(reading - state.level, 1e-30 * mean), mean**2 * state.multiplier_variance / variance
    own_shape, scaled = mean**2 / variance, rise * mean / variance
    term = own_shape * xp.log(scaled) - scaled - xp.gammaln(own_shape) - xp.log(rise)
    log_multiplier = state.log_multiplier + xp.log(1 - gain + gain * rise / mean + LEAST_FACTOR * gain)
    left = state.multiplier_variance * (1 - gain)
    return term, State(reading, state.level_variance, log_multiplier, state.covariance, left)


def _noisy_step(
    xp: Maths, shape: Tensor, rate: Tensor, reading: Tensor, state: State, noise: Tensor
) -> tuple[Tensor, State]:
    """The same for a reading with `noise`, which is a variance.

    The level and the multiplier are regressed on the increment. The reading is then a known multiple of the increment,
    plus a normal `error`: the noise, and what the increment does not tell of the level.
    """
    mean, variance = state.increment(xp, shape, rate)
    level_slope, multiplier_slope = mean * state.covariance / variance, mean * state.multiplier_variance / variance
    multiple = xp.maximum(1 + level_slope, 0.1)
    error_variance = xp.maximum(state.level_variance - level_slope**2 * variance, 0.0) + noise
    sd, own_shape, own_rate = xp.sqrt(error_variance), mean**2 / variance, mean / (variance * multiple)

    rise = (reading - state.level + level_slope * mean) / sd
    log_integral, tilted_mean, tilted_variance = tilted(xp, own_shape, rise - own_rate * sd)
    term = own_shape * xp.log(own_rate * sd) - xp.gammaln(own_shape) - (rise**2 + LOG_2PI) / 2 - xp.log(sd)

    # The multiplier's two regressions act as factors, so that it stays above 0.
    error, share = sd * (rise - tilted_mean), noise / error_variance
    with_error = state.covariance - level_slope * multiplier_slope * variance  # their covariance
    gain, error_slope = multiplier_slope * mean, with_error / error_variance
    factor = 1 - gain + gain * (sd * tilted_mean / (multiple * mean) + LEAST_FACTOR)
    unexplained = xp.maximum(state.multiplier_variance * (1 - gain) - error_slope * with_error, 0.0)
    slope = error_slope - multiplier_slope / (multiple * factor)  # on the error, now that the reading is known
    return term + log_integral, State(
        level=reading - share * error,
        level_variance=noise * (1 - share + share * tilted_variance),
        log_multiplier=state.log_multiplier + xp.log(factor) + xp.clip(error_slope * error, -1.0, 1.0),
        covariance=share * (with_error - slope * error_variance * tilted_variance),
        multiplier_variance=unexplained + slope**2 * error_variance * tilted_variance,
    )


@dataclass(frozen=True)
class NoisyDensity(GammaDensity[NoisyData]):
    is_exact: bool = False  # Readings without noise need the filter too, where items have trends of their own.

    def rate_guess(
        self, xp: Maths, process: Process, shapes: Tensor, noise: Tensor, trend_variance: Tensor, data: NoisyData
    ) -> tuple[Tensor, Tensor]:
        """Each path's likelihood for its relative rate r, roughly, as r^shape · exp(−change · r): those two numbers.

        They come from its least-squares multiplier, and are exact as the noise and its own trend vanish.
        `shapes` is by (step, path).
        """
        total, k = (shapes * data.is_read).sum(axis=-2) + 1e-10, process.item_shape
        useful = total / (total + 2 * noise * process.rate**2)
        scale = (k / process.rate + useful * data.path_change) / (k + useful * total)
        expected = shapes * scale[..., None, :]
        series, scatter = [xp.cumsum(expected, axis=-2), data.level], expected * scale[..., None, :]
        start_variance = noise * data.uncertain_start
        new = whitened(xp, series, expected, scatter, noise[..., None, :], data.kept, start_variance, trend_variance)
        weighted = data.is_read * new.innovations[0] / new.variance
        shape, change = ((weighted * each).sum(axis=-2) for each in new.innovations)
        return shape, xp.maximum(change, 0.0) * scale * process.rate

    def trial_rates(
        self, xp: Maths, process: Process, guess: tuple[Tensor, Tensor], rule: Rule
    ) -> tuple[Tensor, Tensor]:
        """Adaptive quadrature over an item's own rate: the nodes, and their log weights under its prior."""
        shape, change = (each[..., None] for each in guess)
        k = process.item_shape[..., None]
        nodes, weights = rule(xp, k + shape)
        ratio = nodes / (k + change)
        normaliser = xp.gammaln(k + shape) - xp.gammaln(k) - k * xp.log1p(change / k)
        return process.rate[..., None] * ratio, xp.log(weights) + normaliser - shape * xp.log(nodes) + change * ratio

    def filter(self, xp: Maths, values: Tensors, data: NoisyData, rule: Rule = laguerre_rule) -> Filtered:
        every, component = Process.of(xp, values, self.saturates), data.lives.component
        noise = (values["noise"] ** 2 + data.rounding_variance)[..., component]
        trend_variance = (values.get("item_drift_sd", 0 * values["noise"]) ** 2)[..., component]
        shapes = xp.maximum(every.over(xp, data.groups.effective(xp, values, data.drift)), 1e-5)[..., data.group]
        process = every[..., component]
        rate, log_weight = process.rate[..., None], 0.0
        if self.item_effects:
            guess = self.rate_guess(xp, process, shapes, noise, trend_variance, data)
            rate, log_weight = self.trial_rates(xp, process, guess, rule)

        def step(*inputs: Tensor) -> list[Tensor]:
            shape, reading, read, kept = (each[..., None] for each in inputs[:4])
            total, *before, rate, noise, trend_variance = inputs[4:]
            state = State(*before).carried(xp, kept, trend_variance)
            if self.is_exact:
                term, state = _exact_step(xp, shape, rate, reading, state)
            else:
                term, state = _noisy_step(xp, shape, rate, reading, state, noise)
            return [total + read * term, *(old + read * (new - old) for old, new in zip(before, state, strict=True))]

        zero, constants = xp.zeros_like(rate), [rate, noise[..., None], trend_variance[..., None]]
        start_variance = zero + (data.uncertain_start * noise)[..., None]
        start = [zero + log_weight, zero, start_variance, zero, zero, zero + xp.expm1(trend_variance[..., None])]
        states = xp.scan(step, [xp.moveaxis(shapes, -2, 0), data.level, data.is_read, data.kept], start, constants)
        return Filtered(states[0][-1], rate, State(*(each[-1] for each in states[1:])))

    def given_shape(self, xp: Maths, values: Tensors, data: NoisyData) -> Tensor:
        weights = self.filter(xp, values, data).log_weight
        return xp.log_sum(weights) if self.item_effects else weights[..., 0]
