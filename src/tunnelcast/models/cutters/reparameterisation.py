"""Rough centres and scales of the cutters' posterior. The sampler moves in their units, and no result depends on them.

The readings hold the product of ground, effects and position closely. So each location allows for how far the factors
before it have moved from their rough values.
"""

from dataclasses import replace

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.covariates.conditions import log_multiplier
from tunnelcast.models.cutters.data import CutterData
from tunnelcast.models.density import Arrays, Tensors
from tunnelcast.models.stats.maths import Maths
from tunnelcast.models.wear import reparameterisation

LEAST_POSITION_VARIANCE = 1e-10  # so that position_sd may be fixed at 0
BEND = 0.5  # a power of wear: 0 moves in its log throughout, and 1 in wear itself far above the centre


def position_variance(values: Arrays, data: CutterData) -> Array:
    """The prior variance of each worn position's log multiplier."""
    return values["position_sd"][..., data.position_component] ** 2 + LEAST_POSITION_VARIANCE


def _moved(values: Arrays, data: CutterData) -> Arrays:
    return {"effect": values["effect"] - data.rough.effect}


def _as_ground(xp: Maths, values: Tensors, data: CutterData) -> Tensors:
    """The values as the wear model reads them: what the items' own scatter leaves in a mean is like ground."""
    ground_cv = xp.sqrt(values["ground_cv"] ** 2 + values["own_cv"] ** 2 / data.rough.item_count + 1e-30)
    copula = {key: values[key] for key in ("copula", "by_theta", "noise")}
    return copula | {"ground_cv": ground_cv, "unevenness": 0 * ground_cv}


def parameter_variances(xp: Maths, values: Tensors, data: CutterData) -> Tensor:
    """Of each component's log rate; then of its `initial`, which is only shifted; then, with drift, of its trend."""
    rough, plain = data.rough, _as_ground(xp, values, data)
    ground = xp.log1p(plain["ground_cv"] ** 2 / xp.maximum(rough.drive_length[0], 1e-30))
    items = (values["position_sd"] ** 2 + values["rate_cv"] ** 2) / rough.item_count
    rates = ground + items + rough.rate_doubt
    trends = [] if data.ages is None else [reparameterisation.trend_variances(xp, plain, data.ages)]
    return xp.concatenate([rates, xp.zeros_like(rates) + reparameterisation.UNHELD, *trends], axis=-1)


def drift_scores(xp: Maths, values: Tensors, data: CutterData) -> tuple[Tensor, Tensor]:
    assert data.ages is not None
    explained = (data.rough.cell_design * _moved(values, data)["effect"][..., None, None, :]).sum(axis=-1)
    ages = replace(data.ages, rough=replace(data.ages.rough, log_rate=data.ages.rough.log_rate - explained))
    drift = {key: values[key] for key in ("drift_sd", "drift_trend")}
    return reparameterisation.drift_scores(xp, {**_as_ground(xp, values, data), **drift}, ages)


def positions(xp: Maths, values: Tensors, data: CutterData) -> tuple[Tensor, Tensor]:
    rough = data.rough
    cv, own, noise = (values[key][..., data.position_component] for key in ("rate_cv", "own_cv", "noise"))
    start = values["initial_sd"][..., data.position_component]
    read = rough.position_lives * (2 * noise**2 + start**2) / rough.position_wear**2
    variance = cv**2 / rough.position_lives + own**2 / rough.position_length + read + reparameterisation.LEAST_VARIANCE
    measured = rough.log_multiplier - log_multiplier(_moved(values, data), rough.position_design)
    precision = 1 / position_variance(values, data) + 1 / variance
    common = _common_log_multiplier(xp, values, data)[..., data.position_component]
    return measured / variance / precision + common, 1 / xp.sqrt(precision)


def _common_log_multiplier(xp: Maths, values: Tensors, data: CutterData) -> Tensor:
    """Each component's shift. The log holds the rate times its positions' mean multiplier, so they trade off."""
    rough = data.rough
    faster = xp.log(values["rate"]) - rough.log_rate + log_multiplier(_moved(values, data), rough.rate_design)
    of_positions = values["position_sd"] ** 2 / rough.item_count
    of_ground = _as_ground(xp, values, data)["ground_cv"] ** 2 / xp.maximum(rough.drive_length[0], 1e-30)
    return -faster * of_positions / (of_positions + of_ground + reparameterisation.LEAST_VARIANCE)


def excess_scores(xp: Maths, values: Tensors, data: CutterData) -> tuple[Tensor, Tensor]:
    zero = xp.zeros_like(values["rate"][..., 0, None]) * data.censored_scale
    return zero, zero + 1


def log_mean_wear(
    xp: Maths, values: Tensors, data: CutterData, mean: Tensor, variance: Tensor
) -> tuple[Tensor, Tensor]:
    rough, owner = data.rough, data.stretch_component
    faster = (rough.position_share * (values["log_position_pace"] - rough.log_multiplier)[..., None, :]).sum(axis=-1)
    measured = rough.log_wear - faster[..., owner] - log_multiplier(_moved(values, data), rough.stretch_design)
    cv, own, noise = (values[key][..., owner] for key in ("rate_cv", "own_cv", "noise"))
    items = (own**2 / data.stretch_length + cv**2 / 2) / rough.stretch_items + reparameterisation.LEAST_VARIANCE
    errors = 2 * noise**2 + rough.stretch_from_new * values["initial_sd"][..., owner] ** 2
    precision = rough.stretch_squares / (errors + items * rough.stretch_squares + 1e-300)
    return reparameterisation.log_mean_wear(xp, values, mean, variance, measured, precision)


def bent(xp: Maths, offset: Tensor) -> tuple[Tensor, Tensor]:
    """An `offset` of log wear from its centre, drawn in where it is far above; and the log of the map's slope.

    A reading that spans many stretches bounds their sum. In the log of any one, that bound rises like a wall.
    """
    stretched, zero = 2 * np.log(2) * BEND * offset, 0 * offset
    log_soft = xp.log(xp.log_add(stretched, zero) / np.log(2))
    return log_soft / BEND, np.log(2) - xp.log_add(-stretched, zero) - log_soft
