"""One future of the drift for each draw: the process of drift.py, carried on from what the readings showed of it."""

from dataclasses import dataclass

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.models.degradation import unstaged, wear_out
from tunnelcast.models.degradation.clock import with_clock
from tunnelcast.models.degradation.drift import (
    bounded_log_multiplier,
    by_shape,
    drift_size,
    log_onsets,
    log_trend,
    mean_curve,
    pace_so_far,
    score_sizes,
    standard_weights,
)
from tunnelcast.models.degradation.drift_cells import Drift, relative_edges
from tunnelcast.models.density import Arrays, Draws
from tunnelcast.models.stats.maths import NUMPY


@dataclass(frozen=True, eq=False)
class WornOut:
    """What each draw's onset does. Wear-out so far is part of g, and stays so. Its growth from now on is added."""

    in_g: Array | float = 0.0  # (draw, line, cell)
    in_weights: Array | float = 0.0  # (draw, score)
    added: Array | float = 0.0  # (draw, line, cell): to the multiplier


def with_future[Name: str](drift: Drift, draws: Draws[Name], rng: np.random.Generator) -> Draws[Name]:
    return with_clock(draws, drift.edges, multipliers(drift, draws.values, rng))


def multipliers(drift: Drift, values: Arrays, rng: np.random.Generator) -> Array:
    """Each draw's rate multipliers: those of the past, and one possible future. By (draw, line, cell)."""
    data, count = drift.data, len(values["drift_sd"])

    def g_of(weights: Array) -> Array:
        return np.einsum("lcs,dls->dlc", drift.shapes, by_shape(NUMPY, data, weights))

    weights = score_sizes(NUMPY, values, data) * standard_weights(NUMPY, values, data)
    worn = _worn_out(drift, values, data.onsets, rng) if data.onsets else WornOut()
    expected = g_of(_lasting(drift, values, weights - worn.in_weights, rng))
    news = drift_size(NUMPY, values)[:, data.component, None] * _drawn(drift.fresh, count, rng)
    ahead = expected + news + worn.in_g if drift.wandering.staged else unstaged.leaning_ahead(drift, expected, news)
    if "shock_sd" in values:
        ahead += values["shock_sd"][:, data.component, None] * _drawn(drift.shocks, count, rng)
    g = np.where(drift.is_ahead, ahead, g_of(weights))

    log_age = unstaged.until_run_in(drift, values, rng) if "running_in_left" in values else drift.log_age
    trend = log_trend(NUMPY, values, data, log_age, relative_edges(drift.edges, data.age))
    multiplier = np.exp(bounded_log_multiplier(NUMPY, values, data, trend, g))
    mean_so_far = (multiplier[..., : len(data.length)] * data.share).sum(axis=-1, keepdims=True)
    return pace_so_far(NUMPY, values, data) * (multiplier / mean_so_far + worn.added)


def _onsets(drift: Drift, values: Arrays, onsets: wear_out.OnsetData, rng: np.random.Generator) -> Array:
    """The age of each line's onset, by (draw, line): a past one as the shapes' weights suggest, or else one to come."""
    data, edges = drift.data, drift.edges
    cell = wear_out.drawn_cells(log_onsets(NUMPY, values, data), rng)
    used = onsets.used[:, -1:] * mean_curve(NUMPY, values, data, relative_edges(edges, data.age))
    exposure = wear_out.exposures(edges, used) * drift.is_ahead
    coming = wear_out.onsets_ahead(edges, exposure, values["wear_out_hazard"][:, data.component], rng)
    return np.where(cell < len(data.length), (edges[cell] + edges[cell + 1]) / 2, coming)


def _worn_out(drift: Drift, values: Arrays, onsets: wear_out.OnsetData, rng: np.random.Generator) -> WornOut:
    data, onset = drift.data, _onsets(drift, values, onsets, rng)
    grown = wear_out.since_onset(drift.edges, onset)
    seen = np.minimum(grown, (grown * ~drift.is_ahead).max(axis=-1, keepdims=True))
    steepness = wear_out.steepness(NUMPY, values)[:, data.component, None]
    log_factor = np.log1p(steepness * seen)

    in_the_end = steepness  # A clock that does not hold the mean curve has had a mean pace of 1.
    if "levelling" in values:
        relative_onset = (onset / data.age)[..., None]
        mean_pace = mean_curve(NUMPY, values, data, relative_onset) / relative_onset
        in_the_end = values["wear_out_rate"][:, data.component, None] * mean_pace
    return WornOut(
        in_g=np.einsum("lck,dlk->dlc", drift.detrend, log_factor),
        in_weights=(log_factor[:, data.score_line, : len(data.length)] * onsets.projection).sum(axis=-1),
        added=in_the_end * (grown - seen),
    )


def _lasting(drift: Drift, values: Arrays, whole: Array, rng: np.random.Generator) -> Array:
    """The part of each shape's weight that is drift, drawn given the `whole`. The rest was shocks."""
    if "shock_sd" not in values:
        return whole
    size = drift_size(NUMPY, values)[:, drift.data.component[drift.data.score_line]]
    share = (size / score_sizes(NUMPY, values, drift.data)) ** 2
    return rng.normal(share * whole, size * np.sqrt(np.maximum(1 - share, 0)))


def _drawn(factor: Array, count: int, rng: np.random.Generator) -> Array:
    """Normal vectors by (draw, line, cell), from a factor of each line's covariance."""
    return np.einsum("lck,dlk->dlc", factor, rng.standard_normal((count, len(factor), factor.shape[2])))
