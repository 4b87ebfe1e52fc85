"""Wear-out: from an uncertain onset, a growing pace is added to a line's own (docs/stages.md).

    hazard of the onset, per unit of log age = wear_out_hazard · (the share of the margin that is used)⁵
    what it adds at age t                    = wear_out_rate · (the mean pace up to the onset) · (1 − onset/t)

The drift's scores stand for all that a line's multiplier has done so far, wear-out included. So their prior is a
mixture over the onset: in one of the past cells, or still to come. That sums it out. Each future then draws its own.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.degradation.levelling import exponent_of
from tunnelcast.models.density import Arrays, Tensors
from tunnelcast.models.stats.maths import NUMPY, Maths, log_normal
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import SPREAD, around

POWER = 5  # of the share used, in the hazard
ROUGHNESS = 0.7  # No wear-out keeps to its formula: the sd of each weight that it adds, over that weight

WEAR_OUT = (
    Parameter("wear_out_hazard", "wear_out_hazard", SPREAD, around(3, 3), "how readily wear-out begins near the limit"),
    Parameter(
        "wear_out_rate", "wear_out_rate", SPREAD, around(4, 4), "what wear-out adds in the end, over the mean pace"
    ),
)


def since_onset(edges: Array, onset: Array) -> Array:
    """The mean of 1 − onset/t over each cell, counting 0 before the onset. By (..., cell)."""
    beyond = np.maximum(edges / onset[..., None] - 1, 0)
    return np.diff(beyond - np.log1p(beyond)) * onset[..., None] / np.diff(edges)


def exposures(edges: Array, used: Array) -> Array:
    """Each cell's hazard over `wear_out_hazard`, from the share `used` at the edges. The first cell begins at 0."""
    hazard = np.clip(used, 0, 1) ** POWER
    later = (hazard[..., 1:-1] + hazard[..., 2:]) / 2 * np.diff(np.log(edges[1:]))
    return np.concatenate([hazard[..., 1:2] / POWER, later], axis=-1)


def shares_used(edges: Array, steps: pd.DataFrame) -> Array:
    """The mean share of its margin that a line's item had `used`, as read, at each of the past `edges`."""
    means = steps.groupby(np.searchsorted(edges, steps["until"]))[["until", "used"]].mean()
    return np.interp(edges, np.r_[0, means["until"]], np.r_[0, means["used"]])


@dataclass(frozen=True, eq=False)
class OnsetData:
    """A past onset lies in the middle of a cell."""

    component: Array  # (line,)
    used: Array  # (line, cell + 1)
    exposure: Array  # (line, cell): 0 beyond the line's last age
    since: Array  # (onset, cell)
    score_line: Array  # (score,)
    projection: Array  # (score, cell): from a log multiplier to the weight of the score's shape
    owns: Array  # (line, score)


def steepness(xp: Maths, values: Tensors) -> Tensor:
    """`wear_out_rate` in units of the pace at the onset, which is `exponent` times the mean so far. By component."""
    return values["wear_out_rate"] / exponent_of(xp, values)


def past_weights(xp: Maths, values: Tensors, data: OnsetData) -> Tensor:
    """What each past onset adds to the weight of each shape, by (onset, score)."""
    rate = steepness(xp, values)[..., data.component[data.score_line]]
    return (xp.log1p(rate[..., None, :, None] * data.since[:, None, :]) * data.projection).sum(axis=-1)


def log_chances(xp: Maths, values: Tensors, data: OnsetData) -> Tensor:
    """Of each past onset, and last of none so far. By (line, onset + 1)."""
    hazard = values["wear_out_hazard"][..., data.component][..., None] * data.exposure
    total = xp.cumsum(hazard, axis=-1)
    begins = hazard - total + xp.log(1e-100 - xp.expm1(-hazard))
    return xp.concatenate([begins, -total[..., -1, None]], axis=-1)


def log_joint(xp: Maths, values: Tensors, weights: Tensor, sizes: Tensor, data: OnsetData) -> Tensor:
    """The log density of a line's standard `weights` together with each onset, laid out as `log_chances` is."""
    scores, shifts = weights[..., None, :], past_weights(xp, values, data) / sizes[..., None, :]
    begun = log_normal(xp, scores, shifts, 1 + (ROUGHNESS * shifts) ** 2)
    terms = xp.concatenate([begun, log_normal(xp, scores, 0.0, 1.0)], axis=-2)  # (onset + 1, score)
    return log_chances(xp, values, data) + (data.owns[:, None, :] * terms[..., None, :, :]).sum(axis=-1)


def drawn_cells(log_weights: Array, rng: np.random.Generator) -> Array:
    """The cell of each line's onset, or their number for none so far. By (draw, line)."""
    chances = special.softmax(log_weights, axis=-1).cumsum(axis=-1)[..., :-1]
    return (rng.random((*chances.shape[:-1], 1)) > chances).sum(axis=-1)


def prior_shifts(values: Arrays, sizes: Array, data: OnsetData, rng: np.random.Generator) -> Array:
    """What an onset that is drawn from the prior adds to each score, by (draw, score)."""
    cell = drawn_cells(log_chances(NUMPY, values, data), rng)[:, data.score_line]
    weights = np.pad(past_weights(NUMPY, values, data), ((0, 0), (0, 1), (0, 0)))
    shifts = np.take_along_axis(weights, cell[:, None], axis=1)[:, 0] / sizes
    return shifts * rng.normal(1, ROUGHNESS, shifts.shape)


def onsets_ahead(edges: Array, exposure: Array, hazard: Array, rng: np.random.Generator) -> Array:
    """The age of each onset, by (draw, line), or the last edge if none comes. `exposure` is by (draw, line, cell)."""
    needed = rng.standard_exponential((*hazard.shape, 1)) / hazard[..., None].clip(1e-100)
    left = needed - (exposure.cumsum(axis=-1) - exposure)
    return (np.clip(left / exposure.clip(1e-100), 0, 1) * np.diff(edges)).sum(axis=-1)
