"""Drift: the part of a change in rate that lasts. All the items of a line share it (docs/stages.md).

    log multiplier(t) = drift_trend · log t + size · g(t) + a constant

g is a random walk whose slope wanders too, less its own best fit by a constant and log t over the ages seen. The
constant makes the mean multiplier so far 1. So the other parameters keep their meaning, and g is the rest.
Its size is drift_sd, times a factor that grows as a time shape's exponent departs from 1. A kind with a
shock_sd adds shocks, which are new in each interval and have their own best fit taken out likewise.

With stages, the mean curve of levelling.py stands for the trend, and g holds any wear-out so far.
This is the past, as the likelihood has it. drift_cells.py lays it out, and drift_ahead.py carries it on.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.degradation import wear_out
from tunnelcast.models.degradation.levelling import Levelling, exponent_of
from tunnelcast.models.density import Arrays, Latent, Tensors
from tunnelcast.models.stats.maths import NUMPY, Maths

BENDING = 8.0  # how much more drift is expected per unit of (exponent − 1)²
WIDEST = 15.0  # log multiplier
TAIL = 1.5  # for the reparameterisation alone
LATELY = 0.9  # of the age so far: from there on is a curve's present pace
BOUND = 2.3  # of size · g under stages, behind and ahead: a tenth to ten times


@dataclass(frozen=True, eq=False)
class DriftData:
    """The past of g is a sum of fixed shapes, each times a standard normal score."""

    length: Array  # (cell,)
    component: Array  # (line,)
    share: Array  # (line, cell): of the line's age so far
    log_age: Array  # (line, cell): its mean over the cell, less its mean so far
    edges: Array  # (line, cell + 1): over the line's age so far, and above 0
    age: Array  # (line,): so far
    onsets: wear_out.OnsetData | None  # None without stages
    shapes: Array  # (line, cell, shape)
    shape_score: Array  # (line, shape): 1 + its place among the scores, or 0
    score_line: Array  # (score,)
    score_rank: Array  # (score,): its shape's place among those of its line
    score_shape: Array  # (score, cell)
    score_shock: Array  # (score,): the variance that shocks of size 1 add to it
    # Straight from the readings, for the reparameterisation:
    change: Array  # (line, cell): summed over the items
    items: Array  # (line, cell): how many were in it, or 0 where none was read


def standard_weights(xp: Maths, values: Tensors, data: DriftData) -> Tensor:
    """The shapes' weights over their sizes. Wear-out gives those a long tail, which the scores draw in."""
    return values["drift_score"] if data.onsets is None else TAIL * xp.sinh(values["drift_score"] / TAIL)


def drawn_in(xp: Maths, data: DriftData, weights: Tensor) -> tuple[Tensor, Tensor]:
    """The scores that have these `standard_weights`, and the weights' slope on the scores there. All by score."""
    if data.onsets is None:
        return weights, xp.ones_like(weights)
    return TAIL * xp.arcsinh(weights / TAIL), xp.sqrt(1 + (weights / TAIL) ** 2)


def drift_size(xp: Maths, values: Tensors) -> Tensor:
    """The factor on g. The further a time shape has had to bend to follow the readings, the less it is trusted."""
    bend = values.get("exponent", 1.0) - 1
    if "levelling" in values and "exponent" not in values:  # Wear's ground allows for the rest.
        bend = xp.maximum(values["drift_trend"], 0.0)
    return values["drift_sd"] * (1 + BENDING * bend**2 / (1 + bend**2 / 4))


def score_sizes(xp: Maths, values: Tensors, data: DriftData) -> Tensor:
    """The factor on each score's shape. Shocks are independent, so the shapes of g serve for them too."""
    component = data.component[data.score_line]
    if "shock_sd" not in values:
        return drift_size(xp, values)[..., component]
    return xp.sqrt(
        drift_size(xp, values)[..., component] ** 2 + values["shock_sd"][..., component] ** 2 * data.score_shock + 1e-30
    )


def _levelling(xp: Maths, values: Tensors, data: DriftData) -> Levelling:
    """By (line, 1)."""
    exponent = exponent_of(xp, values)[..., data.component][..., None]
    levelling, may_level_off = (
        values.get(key, 0 * values["drift_sd"])[..., data.component][..., None]
        for key in ("levelling", "may_level_off")
    )
    return Levelling.of(xp, exponent, levelling, may_level_off)


def _share_driven(values: Tensors, data: DriftData) -> Tensor:
    """The line's age so far over its `curve_age`, by (line, 1)."""
    return (data.age / values["curve_age"][..., data.component])[..., None]


def mean_curve(xp: Maths, values: Tensors, data: DriftData, edges: Tensor) -> Tensor:
    """The mean change by the relative `edges` without g, over that so far. By (line, edge)."""
    curve = _levelling(xp, values, data)
    if "curve_age" not in values:
        return curve(xp, edges)
    return curve(xp, edges * _share_driven(values, data)) / curve(xp, _share_driven(values, data))


def pace_so_far(xp: Maths, values: Tensors, data: DriftData) -> Tensor:
    """The mean multiplier so far, by (line, 1). It is 1, unless the rate is the mean up to a `curve_age`."""
    if "curve_age" not in values:
        return 1.0
    return _levelling(xp, values, data)(xp, _share_driven(values, data)) / _share_driven(values, data)


def curve_rates(xp: Maths, values: Tensors, data: DriftData, edges: Tensor) -> Tensor:
    """The mean curve's rate between each two relative `edges`, over its mean so far. By (line, edge − 1)."""
    change = mean_curve(xp, values, data, edges)
    since = xp.where(edges[:, :-1] > 1e-20, change[..., :-1], 0.0)
    return xp.maximum((change[..., 1:] - since) / (edges[:, 1:] - edges[:, :-1]), 0.0) + np.exp(-WIDEST)


def log_trend(xp: Maths, values: Tensors, data: DriftData, log_age: Tensor, edges: Tensor) -> Tensor:
    """The log multiplier without g, by (line, cell). A model with `levelling` has its whole mean curve here."""
    if "levelling" in values:
        return xp.log(curve_rates(xp, values, data, edges))
    return values["drift_trend"][..., data.component][..., None] * log_age


def bounded_log_multiplier(xp: Maths, values: Tensors, data: DriftData, trend: Tensor, departure: Tensor) -> Tensor:
    if data.onsets is not None or "levelling" in values:
        bound = BOUND
        if "levelling" not in values:  # A time shape's exponent multiplies whatever its clock does.
            bound = BOUND / xp.maximum(values["exponent"], 1.0)[..., data.component][..., None]
        departure = departure / xp.sqrt(1 + (departure / bound) ** 2)
    return xp.clip(trend + departure, -WIDEST, WIDEST)


def by_shape(xp: Maths, data: DriftData, entries: Tensor) -> Tensor:
    """From `entries` by score to those by (line, shape), with 0 where a line has no such shape."""
    zero = xp.zeros_like(entries.sum(axis=-1)[..., None])
    return xp.concatenate([zero, entries], axis=-1)[..., data.shape_score]


def by_score(data: DriftData, entries: Tensor) -> Tensor:
    """The inverse of `by_shape`."""
    return entries[..., data.score_line, data.score_rank]


def past_multiplier(xp: Maths, values: Tensors, data: DriftData) -> Tensor:
    """The rate multiplier so far, by (line, cell)."""
    weights = by_shape(xp, data, score_sizes(xp, values, data) * standard_weights(xp, values, data))
    trend, g = log_trend(xp, values, data, data.log_age, data.edges), (data.shapes * weights[..., None, :]).sum(axis=-1)
    multiplier = xp.exp(bounded_log_multiplier(xp, values, data, trend, g))
    return pace_so_far(xp, values, data) * multiplier / (multiplier * data.share).sum(axis=-1)[..., None]


def log_onsets(xp: Maths, values: Tensors, data: DriftData) -> Tensor:
    """The log density of the scores together with each past onset, and last with none. By (line, onset + 1).

    g is bounded, so it cannot hold a wear-out that would have dwarfed the curve's own pace, as where that has stopped.
    The readings follow the curve, and so rule such an onset out.
    """
    assert data.onsets is not None
    weights, sizes = standard_weights(xp, values, data), score_sizes(xp, values, data)
    joint = wear_out.log_joint(xp, values, weights, sizes, data.onsets)
    if "levelling" not in values:
        return joint
    onset = xp.minimum((data.edges[:, :-1] + data.edges[:, 1:]) / 2, 1.0)
    added = (
        mean_curve(xp, values, data, onset)
        / onset
        * (1 - onset)
        * values["wear_out_rate"][..., data.component][..., None]
    )
    own = (1 - mean_curve(xp, values, data, 0 * data.age[:, None] + LATELY)) / (1 - LATELY)
    unseen = xp.maximum(xp.log1p(added / (xp.maximum(own, 0.0) + np.exp(-WIDEST))) - BOUND, 0.0)
    return joint - xp.concatenate([unseen, 0 * own], axis=-1) ** 2


def score_location_scale(
    xp: Maths, data: DriftData, size: Tensor, measured: Tensor, weight: Tensor
) -> tuple[Tensor, Tensor]:
    """The normal update of the scores by a `measured` g, whose precision is `weight`. Both are by (line, cell).

    The shapes are orthogonal over age, and not under those weights. So the `first` centres come from the plain
    projection, which is exact for precise readings, and each is then moved by what they all leave unexplained.
    """
    shape, weight = data.score_shape, weight[..., data.score_line, :]  # (score, cell)
    projection = shape * data.share[data.score_line]
    projection = projection / (projection * shape).sum(axis=-1)[:, None]
    variance = (projection**2 / (weight + 1e-30)).sum(axis=-1)  # With a cell of no weight, `first` is 0.
    first = size * (projection * measured[..., data.score_line, :]).sum(axis=-1) / (size**2 + variance)

    explained = (data.shapes * by_shape(xp, data, size * first)[..., None, :]).sum(axis=-1)
    left = (measured - explained)[..., data.score_line, :]
    precision = 1 + size**2 * (weight * shape**2).sum(axis=-1)
    return first + (size * (weight * shape * left).sum(axis=-1) - first) / precision, 1 / xp.sqrt(precision)


def drift_scores[Data](
    drift_of: Callable[[Data], DriftData], location_scale: Callable[[Maths, Tensors, Data], tuple[Tensor, Tensor]]
) -> Latent[Data]:
    """The latent scores of g's shapes. `location_scale` is that of their `standard_weights`."""
    plain = Latent.standard_normal("drift_score", "drift_shape", location_scale)

    def log_density(xp: Maths, values: Tensors, data: Data) -> Tensor:
        if (drift := drift_of(data)).onsets is None:
            return plain.log_density(xp, values, data)
        weights = standard_weights(xp, values, drift)
        by_line = xp.log_sum(log_onsets(xp, values, drift))
        return xp.concatenate([by_line, xp.log1p((weights / TAIL) ** 2) / 2], axis=-1)  # with the Jacobian

    def score_location_scale(xp: Maths, values: Tensors, data: Data) -> tuple[Tensor, Tensor]:
        centre, scale = location_scale(xp, values, data)
        score, stretch = drawn_in(xp, drift_of(data), centre)
        return score, scale / stretch

    def simulate(values: Arrays, data: Data, rng: np.random.Generator) -> Array:
        weights, drift = plain.simulate(values, data, rng), drift_of(data)
        if drift.onsets is None:
            return weights
        weights += wear_out.prior_shifts(values, score_sizes(NUMPY, values, drift), drift.onsets, rng)
        return drawn_in(NUMPY, drift, weights)[0]

    return replace(plain, log_density=log_density, location_scale=score_location_scale, simulate=simulate)
