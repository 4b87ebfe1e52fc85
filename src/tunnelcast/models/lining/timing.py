"""The likelihood of when each ring made its rise, given how much it rose in all.

A ring's usual pace drops out of that, so it can be worked out before the fit. What is left depends on the line's mean
curve, its surveys' offsets, and the scatter of increments and of readings, which are estimated here.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import optimize

from tunnelcast.core.arrays import Array

STRAYS, STRAY_WIDTH = (0.002, 0.2), 5.0  # bounds on the chance that a ring jumps by itself; and by how many sds
LEAST_PACE = 0.1  # over the line's
CELLS = 50_000  # worked on at a time


@dataclass(frozen=True, eq=False)
class Timing:
    """Levels are in units of the line's mean rise over the record."""

    clock: Array  # (survey,): the line's mean curve
    levels: Array  # (survey, ring): less the surveys' offsets, and NaN where unread
    spread: float  # the variance of the rings' whole rises, as read
    scale: float = 1.0  # of a gamma increment: its variance over its mean
    noise: float = 1.0  # the variance of a reading
    strays: float = 0.0  # the share of increments that follow neither

    @classmethod
    def of(cls, levels: pd.DataFrame, weights: Array) -> "Timing":
        """`levels` has a row for each survey's age and a column for each ring. Rings count by their `weights`."""
        ages, read = levels.index.to_numpy(dtype=float), levels.to_numpy(dtype=float)
        usual = _usual_level(read, weights)
        excess = pd.DataFrame(read - usual[:, None], ages).interpolate("index", limit_direction="both").to_numpy()
        shared = np.cov(excess, excess[-1] - excess[0], aweights=weights)[-1]  # with each ring's whole rise
        clock = _mean_curve(ages, usual, np.diff(shared[:-1]) / (shared[-1] or 1.0))
        unit = max(clock[-1], 1e-3 * excess.std()) or 1.0
        rough = cls(clock / unit, (read - (usual - clock)[:, None]) / unit, shared[-1] / unit**2)
        steady = np.ones((len(ages) - 1, 1))

        def scattered(logs: Array) -> "Timing":
            scale, noise, strays = np.exp(logs)
            return replace(rough, scale=scale, noise=noise, strays=strays)

        def misfit(logs: Array) -> float:
            return -float(weights @ scattered(logs).log_likelihood(steady)[:, 0]) / weights.sum()

        best = scattered(optimize.minimize(misfit, [-3.0, -5.0, -4.0], bounds=[(-16, 16)] * 2 + [np.log(STRAYS)]).x)
        # An offset is known only as well as a survey's mean, so no reading is more exact than that.
        return replace(best, noise=best.noise + best.scale / len(weights))

    def log_likelihood(self, paces: Array) -> Array:
        """By (ring, course). A course is a pace in each step between surveys, so `paces` is by (step, course)."""
        rises = np.diff(self.clock)[:, None] * paces
        curves = np.cumulative_sum(rises, axis=0, include_initial=True)
        parts = np.array_split(self.levels, 1 + self.levels.shape[1] * paces.shape[1] // CELLS, axis=1)
        return np.concatenate([self._filtered(part, curves) for part in parts])

    def _filtered(self, levels: Array, curves: Array) -> Array:
        """A Kalman filter carries each reading's error into the next increment."""
        is_read, rings = ~np.isnan(levels), np.arange(levels.shape[1])
        first, last = is_read.argmax(axis=0), len(levels) - 1 - is_read[::-1].argmax(axis=0)
        whole = levels[last, rings] - levels[first, rings]
        usual = self.clock[last] - self.clock[first]
        expected = self._believed(whole, usual, 2 * self.noise)
        # A ring that rose far by chance has as few jumps as any other, and larger ones.
        scale = (self.scale * expected / self._believed(whole, usual, 2 * self.noise + self.scale * usual))[:, None]
        pace = expected[:, None] / np.maximum(curves[last] - curves[first], 1e-12)  # (ring, course)
        level, before = levels[first, rings][:, None] + 0 * pace, first.copy()
        variance, total = np.full(pace.shape, self.noise), np.zeros(pace.shape)
        for survey in range(1, len(levels)):
            own = np.flatnonzero(is_read[survey] & (first < survey))
            mean = pace[own] * (curves[survey] - curves[before[own]]) + 1e-12
            rise, error = levels[survey, own, None] - level[own], variance[own] + self.noise
            total[own] += self._log_rise(rise, mean, scale[own], error)
            carried = self.noise / (mean * scale[own] + error)
            level[own] += rise - carried * (rise - mean)
            variance[own], before[own] = self.noise * (1 - carried), survey
        given = self._log_rise(whole, expected, scale[:, 0], 2 * self.noise)
        return total - np.where(first < last, given, 0.0)[:, None]

    def _believed(self, whole: Array, usual: Array, error: Array | float) -> Array:
        """Whole rises, drawn towards the usual as far as an `error` of that variance explains how they differ."""
        spread = np.maximum(np.maximum(self.spread, error), (whole - usual) ** 2 / 9)  # None is beyond 3 sds.
        return np.maximum(whole - error / spread * (whole - usual), LEAST_PACE * usual) + 1e-12

    def _log_rise(self, rise: Array, mean: Array, scale: Array, error: Array | float) -> Array:
        """The log density of a gamma increment plus a normal error, as the shifted lognormal with its three moments.

        Strays are Cauchy.
        """
        sd = np.sqrt(mean * scale + error)
        score, skewness = (rise - mean) / sd, 2 * mean / sd * (scale / sd) ** 2
        cv = 2 * np.sinh(np.arcsinh(skewness / 2) / 3) + 1e-9
        variance, logs = np.log1p(cv**2), np.log1p(np.maximum(cv * score, 1e-15 - 1))
        usual = cv / np.sqrt(2 * np.pi * variance) * np.exp(-logs - (logs + variance / 2) ** 2 / (2 * variance))
        stray = STRAY_WIDTH / (np.pi * (STRAY_WIDTH**2 + score**2))
        return np.log(((1 - self.strays) * usual + self.strays * stray) / sd)


def _usual_level(levels: Array, weights: Array) -> Array:
    """The line's level at each survey, with its offset: by least squares, with a level of its own for each ring."""
    is_read = ~np.isnan(levels)
    weighted, departures = is_read * weights, np.nan_to_num(levels - np.nanmean(levels, axis=0))
    normal = np.diag(weighted.sum(axis=1)) - weighted @ (is_read / is_read.sum(axis=0)).T
    return np.linalg.lstsq(normal, departures @ weights, rcond=1e-10)[0]


def _mean_curve(ages: Array, usual: Array, shares: Array) -> Array:
    """The line's true rise by each survey. Each step lies between that of a power of age and that which was read.

    Fast rings outrun slow ones in a true rise, and not in an offset. So the `shares` of their lead that come in each
    step say where between the two it lies.
    """
    smooth, read = np.diff(_smoothed(ages, usual)), np.diff(usual)
    steps = np.clip(shares * smooth.sum(), np.minimum(smooth, read), np.maximum(smooth, read))
    return np.cumulative_sum(np.maximum(steps, LEAST_PACE * smooth), include_initial=True)


def _smoothed(ages: Array, usual: Array) -> Array:
    """The power of age that follows `usual` best."""

    def curve(log_exponent: float) -> Array:
        return (ages / ages[-1]) ** np.exp(log_exponent)

    def misfit(log_exponent: float) -> float:
        return -float(np.cov(curve(log_exponent), usual)[0, 1] / curve(log_exponent).std())

    best = curve(optimize.minimize_scalar(misfit, bounds=np.log([0.2, 3])).x)
    return best * max(np.polyfit(best, usual, 1)[0], 1e-9 * (np.ptp(usual) or 1))
