"""What the wear density integrates out, drawn for each posterior draw: each item's line, and its own trend."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.models.degradation.clock import RateClock
from tunnelcast.models.degradation.item_trend import OwnRates, departures_ahead, drawn_state
from tunnelcast.models.density import Arrays, Draws
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.mixture import dispatch
from tunnelcast.models.wear.data import WearData
from tunnelcast.models.wear.density import WearDensity, step_variance
from tunnelcast.models.wear.drive import in_chunks
from tunnelcast.models.wear.parameters import WearName

PROPOSALS = 64


@dataclass(frozen=True, eq=False)
class ItemLines:
    """By (draw, path): α, δ, and the `local` multiplier of the spot last read.

    `trend` has each item's departures along its mean wear: their mean up to its last reading, and then one future.
    """

    offset: Array
    slope: Array
    local: Array
    trend: OwnRates

    @classmethod
    def sample(
        cls, density: WearDensity, draws: Draws[WearName], data: WearData, rng: np.random.Generator
    ) -> "ItemLines":
        proposals = 0 if density.scatters == ("normal",) else len(data.stretches_by_birth) * PROPOSALS
        parts = [_sample(density, chunk.values, data, rng) for chunk in in_chunks(draws, data.is_read.size + proposals)]
        offset, slope, local = (np.concatenate(arrays) for arrays in zip(*(part[:3] for part in parts), strict=True))
        begins = np.concatenate([part[3].begins for part in parts], axis=1)
        return cls(
            offset, slope, local, OwnRates(begins, np.concatenate([part[3].multiplier for part in parts], axis=1))
        )

    def __getitem__(self, rows: Array | slice) -> "ItemLines":
        return ItemLines(self.offset[rows], self.slope[rows], self.local[rows], self.trend[rows])


def _sample(
    density: WearDensity, values: Arrays, data: WearData, rng: np.random.Generator
) -> tuple[Array, Array, Array, OwnRates]:
    wear, cv = density.mean_wear(NUMPY, values, data), values["rate_cv"][:, data.component]
    seen = density.posterior(NUMPY, values, wear, data)

    def slopes_under(place: int, rows: Array | slice) -> Array:
        scatter, centre, sd = density.scatters[place], seen.slope[rows], seen.slope_sd[rows]
        if scatter == "normal":
            return rng.normal(centre, sd)
        # Importance resampling, from a proposal wider than any family's tails.
        steps = 2 * special.ndtri((np.arange(PROPOSALS) + rng.random((*centre.shape, 1))) / PROPOSALS)
        slopes = centre[..., None] + sd[..., None] * steps
        log_weights = density.log_family_ratio(NUMPY, scatter, slopes, cv[rows, :, None]) - 3 / 8 * steps**2
        chosen = np.argmax(log_weights + rng.gumbel(size=slopes.shape), axis=-1)
        return np.take_along_axis(slopes, chosen[..., None], axis=-1)[..., 0]

    slope = cv * dispatch(density.scatter_indices(values, data, rng), slopes_under)
    offset = rng.normal(seen.offset - seen.offset_per_slope * slope, np.sqrt(seen.offset_variance))
    residual, variance = (_at_last(each, data) for each in density.errors(values, wear, data))
    last_wear = _at_last(wear, data)
    trend = OwnRates(*np.zeros((2, 1, *slope.shape), dtype=np.float32))
    if "item_drift_sd" in values:
        trend = _trends(density, values, wear, data, offset, slope, rng)

    uneven = values["unevenness"][:, data.component]
    gain, error = uneven**2 * last_wear / variance, residual - offset - slope * last_wear - trend.change(last_wear)
    return offset, slope, rng.normal(gain * error, uneven * np.sqrt(1 - gain * last_wear)), trend


def _at_last(by_step: Array, data: WearData) -> Array:
    """At each path's last reading, by (..., path)."""
    return by_step[..., data.last_step, np.arange(len(data.last_step))]


def _trends(
    density: WearDensity,
    values: Arrays,
    wear: Array,
    data: WearData,
    offset: Array,
    slope: Array,
    rng: np.random.Generator,
) -> OwnRates:
    new, last_wear = density.filtered(NUMPY, values, wear, data), _at_last(wear, data)

    def given_the_line(by_series: list[Array]) -> Array:
        residual, one, per_slope = (_at_last(each, data) for each in by_series)
        return residual - offset * one - slope * per_slope

    variances = (_at_last(each, data) for each in (new.level_variance, new.covariance, new.departure_variance))
    level, departure = drawn_state((given_the_line(new.levels), given_the_line(new.departures)), list(variances), rng)

    age, age_before = (_at_last(each, data) for each in (data.item_age, np.pad(data.item_age, ((1, 0), (0, 0)))))
    sd, oldest = values["item_drift_sd"][:, data.component], data.item_age.max(initial=0) or 1.0
    ages, departures = departures_ahead(departure, (age + age_before) / 2, age, sd, oldest, rng)
    further = np.broadcast_to((ages - age)[:, None], departures.shape)
    if (clock := RateClock.of(values)) and data.ages:
        lines = len(data.ages.drift.component)
        row = np.arange(len(sd))[:, None] * lines + data.ages.born.cell // len(data.ages.drift.length)
        further = clock.effective(row, ages[:, None]) - clock.effective(row, age)
    begins = last_wear + values["rate"][:, data.component] * further
    lengths = np.diff(begins, axis=0, append=2 * begins[-1:]).clip(1e-12)
    departures += rng.normal(0, np.sqrt(step_variance(values, data)[:, data.component] / lengths))
    so_far = np.divide(level, last_wear, out=np.zeros(level.shape), where=last_wear > 0)
    return OwnRates(np.concatenate([0 * begins[:1], begins]), np.concatenate([so_far[None], departures]))
