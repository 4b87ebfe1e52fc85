"""Surveys' offsets: the error that all the readings of one survey share.

The readings hold some patterns of offsets tightly, such as a zigzag, and others hardly at all, such as a steady rise.
The sampler moves along those patterns, each in its own units. That is a rotation, and changes no result.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.degradation.inspections import inspection_of
from tunnelcast.models.density import Arrays, Draws, Tensors
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.stats.maths import Maths

FREEDOM = 3  # of Student's t, so that one survey may be far out while the rest agree
ROUGH_MULTIPLIER_CV, ROUGH_NEIGHBOURS = 0.3, 8  # for the reparameterisation alone


@dataclass(frozen=True, eq=False)
class OffsetData:
    """A link is all the increments from one survey to another."""

    component: Array  # (survey,), and so (shape,)
    shapes: Array  # (survey, shape): orthonormal
    # Straight from the readings, for the reparameterisation:
    precision: Array  # (shape,)
    projection: Array  # (shape, link): takes the links' excess rise to each shape's size, times its precision
    link_rise: Array  # (link,): the mean
    link_multiplier: Array  # (link,): the mean of its rings' rough factors
    link_group: Array  # (link,): a group of increments that has its ages
    link_component: Array  # (link,)

    @classmethod
    def of(cls, component: Array, steps: pd.DataFrame) -> "OffsetData":
        """`steps` has each increment's `rise`, `multiplier`, `group` and `component`.

        It has the surveys `before` and `after` it too. Those count from 1, and 0 is no survey.
        """
        by_link = steps[steps["after"] > 0].groupby(["before", "after"], as_index=False)
        links = by_link.agg(
            rise=("rise", "mean"),
            variance=("rise", "var"),
            count=("rise", "size"),
            multiplier=("multiplier", "mean"),
            group=("group", lambda groups: groups.sort_values().iloc[len(groups) // 2]),
            component=("component", "first"),
        )
        shapes, precision = np.eye(len(component)), np.zeros(len(component))
        projection = np.zeros((len(component), len(links)))
        for index, own in links.groupby("component"):
            surveys = np.flatnonzero(component == index)
            ends = (own[key].to_numpy()[:, None] == surveys + 1 for key in ("after", "before"))
            design = next(ends) - 1.0 * next(ends)  # (link, survey)
            weighted = linalg.solve(_rough_covariance(own, design), design, assume_a="pos")
            sizes, directions = linalg.eigh(design.T @ weighted)
            directions *= np.where(directions[-1] < 0, -1, 1)
            precision[surveys], shapes[np.ix_(surveys, surveys)] = sizes.clip(0), directions
            projection[np.ix_(surveys, own.index.to_numpy())] = (weighted @ directions).T
        rise, multiplier = (links[key].to_numpy(dtype=float) for key in ("rise", "multiplier"))
        group, owner = (links[key].to_numpy(dtype=int) for key in ("group", "component"))
        return cls(component, shapes, precision, projection, rise, multiplier, group, owner)


def _rough_covariance(links: pd.DataFrame, design: Array) -> Array:
    """Of the links' mean rises: the scatter of increments and of readings, and the line's own mean rate and drift."""
    rise, count = links["rise"].abs().to_numpy(), links["count"].to_numpy()
    variance = np.nan_to_num(links["variance"].median()) + (0.1 * rise.mean()) ** 2 + 1e-100
    read = design / np.sqrt(np.maximum(np.abs(design).T @ count, 1))
    ramp = links["after"].rank(pct=True).to_numpy() - 0.5
    shared = ROUGH_MULTIPLIER_CV**2 * min(ROUGH_NEIGHBOURS / count.max(), 1) * np.outer(rise, rise)
    return variance * (np.diag(0.5 / count) + 0.15 * read @ read.T) + shared * (1 + np.outer(ramp, ramp))


def _standard(values: Arrays, data: OffsetData) -> Array:
    return (data.shapes * values["offset_score"][..., None, :]).sum(axis=-1)


def offsets(xp: Maths, values: Tensors, data: OffsetData) -> Tensor:
    """0, and then each survey's offset towards the limit."""
    zero = xp.zeros_like(values["offset_sd"][..., :1])
    return xp.concatenate([zero, values["offset_sd"][..., data.component] * _standard(values, data)], axis=-1)


def log_density(xp: Maths, values: Tensors, data: OffsetData) -> Tensor:
    at_zero = np.log(2 / (np.pi * np.sqrt(3)))
    return at_zero - (FREEDOM + 1) / 2 * xp.log1p(_standard(values, data) ** 2 / FREEDOM)


def location_scale(xp: Maths, values: Tensors, data: OffsetData, usual_rise: Tensor) -> tuple[Tensor, Tensor]:
    """`usual_rise` is the model's mean, by link."""
    size = 1.3 * values["offset_sd"][..., data.component]  # A normal about as wide as the t.
    excess = data.link_rise - data.link_multiplier * usual_rise
    precision = 1 + size**2 * data.precision
    return 1.3 * size * (data.projection * excess[..., None, :]).sum(axis=-1) / precision, 1.3 / xp.sqrt(precision)


def simulate(values: Arrays, data: OffsetData, rng: np.random.Generator) -> Array:
    return rng.standard_t(FREEDOM, values["offset_sd"][..., data.component].shape) @ data.shapes


def new_offsets(begins: Array | None, draws: Draws[GammaName], rows: pd.DataFrame, rng: np.random.Generator) -> Array:
    """Those of the rows' surveys, by (draw, row). The surveys begin at `begins`, or else each age is one."""
    sd, component, ages = draws.values["offset_sd"], rows["index"].to_numpy(), rows["age"].to_numpy()
    survey = inspection_of(np.unique(ages) if begins is None else begins, ages) * sd.shape[1] + component
    return sd[:, component] * rng.standard_t(FREEDOM, (len(sd), survey.max(initial=0) + 1))[:, survey]
