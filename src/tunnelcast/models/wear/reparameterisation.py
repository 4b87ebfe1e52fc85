"""Rough centres and scales of the wear posterior. The sampler moves in their units, and no result depends on them.

The readings hold the rate, the trend and the drift as closely as the ground is even, and more closely under a strong
copula. A sampler that did not allow for that would meet a funnel.
"""

import numpy as np

from tunnelcast.core.arrays import Tensor
from tunnelcast.models.degradation.drift import log_trend, score_location_scale, score_sizes
from tunnelcast.models.degradation.item_trend import UNSHARED
from tunnelcast.models.density import Tensors
from tunnelcast.models.stats.maths import Maths
from tunnelcast.models.wear.data import GroundAges, WearData

LEAST_VARIANCE = 1e-5
UNSEEN_START_VARIANCE = 0.04  # of the log rate, where the drift alone says how much wore before the first reading
PARTLY = 1.5  # a power of `_freedom`: 0 ignores the other components' ground, and 2 takes it as known
UNHELD = 1e100  # a variance that leaves a parameter in its prior's units


def _freedom(xp: Maths, values: Tensors) -> Tensor:
    """The sd of one component's ground score given another's, were the copula Gaussian; by (…, 1)."""
    tau = xp.where(values["by_theta"][..., 0, None] > 0, 0.0, values["copula"][..., 0, None])
    return xp.cos(np.pi / 2 * tau)


def parameter_variances(xp: Maths, values: Tensors, data: WearData) -> Tensor:
    """Of each component's log rate; then of its `initial`, which is only shifted; then, with drift, of its trend."""
    length = xp.maximum(data.drive_length[0], 1e-30)
    ground = xp.log1p(values["ground_cv"] ** 2 / length) * _freedom(xp, values) ** PARTLY
    noise = 2 * (values["noise"] ** 2 + 1e-20) / (data.mean_change**2 + 1e-30)
    items = (values["rate_cv"] ** 2 + values["unevenness"] ** 2 + noise) / data.item_count
    rates = ground + items + LEAST_VARIANCE
    initials = xp.zeros_like(rates) + UNHELD
    if data.ages is None:
        return xp.concatenate([rates, initials], axis=-1)
    rates = rates + UNSEEN_START_VARIANCE * data.worn_start_share.sum(axis=-1)
    return xp.concatenate([rates, initials, trend_variances(xp, values, data.ages)], axis=-1)


def trend_variances(xp: Maths, values: Tensors, ages: GroundAges) -> Tensor:
    """The rough trend is a weighted sum of the cells' log rates."""
    by_line = (ages.rough.trend_weight**2 * _cell_variances(xp, values, ages)).sum(axis=-1)
    trends = (ages.rough.owns_line * by_line[..., None, :]).sum(axis=-1)
    return xp.where(trends > 0, trends, UNHELD)


def _cell_variances(xp: Maths, values: Tensors, ages: GroundAges) -> Tensor:
    """Of the rough log rates, by (line, cell)."""
    ground_cv, noise, uneven = (
        values[key][..., ages.drift.component][..., None] for key in ("ground_cv", "noise", "unevenness")
    )
    ground = xp.log1p(ground_cv**2 / ages.drift.length) * _freedom(xp, values)[..., None] ** PARTLY
    if "item_drift_sd" in values:
        trend, step = (values[key][..., ages.drift.component][..., None] for key in ("item_drift_sd", "step_cv"))
        own = UNSHARED * trend**2 + step**2 / xp.maximum(ages.drift.share, 1e-3)
        ground = ground + own / xp.maximum(ages.drift.items, 1.0)
    return ground + noise**2 * ages.rough.noise_gain + uneven**2 * ages.rough.unevenness_gain + LEAST_VARIANCE


def drift_scores(xp: Maths, values: Tensors, ages: GroundAges) -> tuple[Tensor, Tensor]:
    """The scores' prior, and what the trend leaves of the rough log rates, together."""
    drift = ages.drift
    weight = ages.rough.is_measured / _cell_variances(xp, values, ages)  # (line, cell)
    left = ages.rough.log_rate - log_trend(xp, values, drift, drift.log_age, drift.edges)
    level = (weight * left).sum(axis=-1) / (weight.sum(axis=-1) + 1e-30)
    left = left - level[..., None]

    return score_location_scale(xp, drift, score_sizes(xp, values, drift), left, weight)


def log_mean_wear(
    xp: Maths, values: Tensors, mean: Tensor, variance: Tensor, rough: Tensor, precision: Tensor
) -> tuple[Tensor, Tensor]:
    """The prior, of this `mean` and `variance`, and a `rough` measurement together. It suits whichever is sharper."""
    centre = (mean / variance + rough * precision) / (1 / variance + precision)
    return centre, 1 / xp.sqrt(1 / (variance * _freedom(xp, values)) + precision)
