"""A gamma study's data as one random vector: its density item by item, and simulation of it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.degradation.item_trend import departures_by_step, kept_between
from tunnelcast.models.degradation.paths import observed_readings
from tunnelcast.models.density import Arrays, Observed, Part, Tensors
from tunnelcast.models.gamma.data import AgeSpans, ExactData, NoisyData, SummaryData
from tunnelcast.models.gamma.density import ExactDensity, GammaDensity, Process, SummaryDensity, own_multiplier
from tunnelcast.models.gamma.noisy_density import NoisyDensity
from tunnelcast.models.gamma.surveys import Surveys
from tunnelcast.models.gamma.time_scale import TimeScale
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.stats.mixture import with_families


def observed_paths(
    surveys: Surveys, density: ExactDensity | NoisyDensity, data: Any, scale: TimeScale | None
) -> Observed[Any]:
    """The readings. One that is its item's origin is given, not modelled."""
    steps, items = surveys.steps, surveys.items
    position, path = steps.index.to_numpy(dtype=int), steps["path"].to_numpy(dtype=int)
    sign, origin = surveys.sign[steps["index"]].astype(float), items["origin"].to_numpy(dtype=float)[path]
    is_first = np.diff(path, prepend=-1) > 0
    firsts = np.flatnonzero(is_first)
    lasts = np.r_[firsts[1:], len(path)][: len(firsts)] - 1
    step_number, spans = surveys.grid(np.arange(len(steps))), AgeSpans.of(steps, surveys, scale)

    def exact(xp: Maths, values: Tensors, data: ExactData, readings: Tensor) -> Tensor:
        assert isinstance(density, ExactDensity)
        level = sign * (readings[position] - origin)
        rise = level - xp.where(is_first, 0.0, level[np.arange(len(path)) - 1])
        singly = replace(
            data, groups=spans, count=np.ones(len(path)), total=rise, log_total=xp.log(rise), path_change=level[lasts]
        )

        def by_path(values: Tensors) -> Tensor:
            increments, own_rates = density.terms(xp, values, singly)
            running = xp.cumsum(increments, axis=-1)
            total = running[..., lasts] - running[..., firsts] + increments[..., firsts]
            return total + own_rates if density.item_effects else total

        return density.over_shapes(xp, values, data, by_path)[0]

    def noisy(xp: Maths, values: Tensors, data: NoisyData, readings: Tensor) -> Tensor:
        assert isinstance(density, NoisyDensity)
        level = (sign * (readings[position] - origin))[step_number] * data.is_read
        return density.log_likelihood(xp, values, replace(data, level=level))[..., path[firsts]]

    def simulate(values: Arrays, data: Any, rng: np.random.Generator) -> Array:
        values = with_time_shapes(density, values, data, rng)
        every = Process.of(NUMPY, values, density.saturates)
        process, item = every[:, spans.component[firsts]], is_first.cumsum() - 1
        rate = process.rate * rng.gamma(process.item_shape) / process.item_shape
        shape = every.over(NUMPY, spans.effective(NUMPY, values, data.drift))
        rise = rng.gamma(shape * own_multipliers(steps, values, surveys.oldest, rng)) / rate[:, item]
        level = rise.cumsum(axis=1)
        level -= (level - rise)[:, firsts][:, item]
        if isinstance(data, NoisyData):
            sd = np.sqrt(values["noise"] ** 2 + data.rounding_variance)[:, spans.component]
            start = rng.normal(0, sd[:, firsts] * data.uncertain_start[path[firsts]])
            level += rng.normal(start[:, item], sd)
        readings = np.tile(surveys.paths.rows["reading"].to_numpy(dtype=float), (len(level), 1))
        readings[:, position] = origin + sign * level
        return readings

    log_density: Any = exact if isinstance(density, ExactDensity) else noisy
    return observed_readings(surveys.paths, data, log_density, simulate, surveys.informative)


def own_multipliers(steps: pd.DataFrame, values: Arrays, oldest: float, rng: np.random.Generator) -> Array | float:
    """The factor that the items' own trends put on their `steps`, drawn from the prior. By (draw, step)."""
    if "item_drift_sd" not in values:
        return 1.0
    middle = steps[["begin", "end"]].mean(axis=1).to_numpy()
    kept = kept_between(np.roll(middle, 1), middle, oldest) * (steps["path"].diff() == 0).to_numpy()
    scores = departures_by_step(kept[:, None], np.ones((len(values["rate"]), 1)), rng)[..., 0]
    sd = values["item_drift_sd"][:, steps["index"]]
    return own_multiplier(sd * scores, sd)


def observed_summaries(surveys: Surveys, density: SummaryDensity, data: SummaryData) -> Observed[SummaryData]:
    """Each survey's total change since the one before, then the log cv² of those that have an sd."""
    steps, count = surveys.steps, len(data.count)
    spread = np.flatnonzero(data.has_sd)
    spread_position = np.where(data.has_sd > 0, count + data.has_sd.cumsum() - 1, 0).astype(int)
    names = [f"{name} at {age:.10g}" for name, age in zip(steps["component"], steps["age"], strict=True)]

    def log_density(xp: Maths, values: Tensors, data: SummaryData, observed: Tensor) -> Tensor:
        log_cv2 = observed[spread_position] * data.has_sd
        before = log_cv2[np.arange(count) - 1] * (np.arange(count) > 0)
        return density.log_likelihood(
            xp, values, replace(data, total=observed[:count], log_cv2=log_cv2, log_cv2_before=before)
        )

    def simulate(values: Arrays, data: SummaryData, rng: np.random.Generator) -> Array:
        """Each spread is drawn given the real survey before it."""
        values = with_time_shapes(density, values, data, rng)
        every = Process.of(NUMPY, values, density.saturates)
        process = every[:, data.surveys.component]
        total = (
            rng.gamma(data.count * every.over(NUMPY, data.surveys.effective(NUMPY, values, data.drift))) / process.rate
        )
        residual, variance = density.residuals(NUMPY, values, data)
        return np.c_[total, rng.normal(data.log_cv2 - residual, np.sqrt(variance))[:, spread]]

    return Observed(
        name="summary",
        values=np.r_[data.total, data.log_cv2[spread]],
        labels=[*(f"total change, {name}" for name in names), *(f"log cv², {names[n]}" for n in spread)],
        parts={"total_change": Part(np.arange(count)), "log_cv2": Part(count + np.arange(len(spread)))},
        unit="survey",
        units=names,
        data=data,
        log_density=log_density,
        simulate=simulate,
    )


def with_time_shapes(density: GammaDensity[Any], values: Arrays, data: Any, rng: np.random.Generator) -> Arrays:
    return with_families(density, values, data, rng) if density.averages else values
