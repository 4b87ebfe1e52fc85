"""The cells of age in which a study's lines drift, and the shapes of g in them. drift.py states the model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.models.degradation import wear_out
from tunnelcast.models.degradation.clock import TimePoints
from tunnelcast.models.degradation.drift import DriftData
from tunnelcast.models.degradation.inspections import inspection_of, inspections_among
from tunnelcast.models.degradation.wandering import EVEN, Wandering

MOST_CELLS = 12
FUTURE_EDGES = np.array([1.05, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, 3, 4, 5, 7, 10, 15, 25, 50, 100, 1000])


@dataclass(frozen=True, eq=False)
class Drift:
    """The cells of a study's lines, and how each line's future follows from its past."""

    edges: Array  # (cell + 1,): of the past, then of the future
    data: DriftData
    labels: list[str]  # (score,)
    log_age: Array  # (line, cell), past and future
    shapes: Array  # (line, cell, shape), past and future
    fresh: Array  # (line, cell, cell): a factor of the covariance that the scores leave
    shocks: Array  # (line, cell, cell): the same for shocks of size 1
    detrend: Array  # (line, cell, cell): takes out the best fit by a constant and log age so far
    wandering: Wandering

    @classmethod
    def of(
        cls,
        steps: pd.DataFrame,
        names: Sequence[str],
        component: Array,
        span: float,
        wandering: Wandering,
    ) -> "Drift":
        """`steps` has each increment's `line`, the ages `since` and `until` which it ran, and its `change`.

        A line with no increments is taken to be steady up to the others' last age, or else up to `span`. With stages,
        the ages of an inspection that took several nights count as one.
        """
        past = _past_edges(inspection_ends(steps) if wandering.staged else steps["until"], span)
        edges, cells = np.r_[past, past[-1] * FUTURE_EDGES], len(past) - 1
        lines = [_Line.of(edges, cells, steps[steps["line"] == line], wandering) for line in range(len(names))]
        counts = np.array([line.shapes.shape[1] for line in lines])
        shapes = np.array(
            [
                np.pad(line.shapes, ((0, 0), (0, max(cells - 2, 1) - count)))
                for line, count in zip(lines, counts, strict=True)
            ]
        )
        used = np.arange(shapes.shape[2]) < counts[:, None]
        log_age = np.array([line.log_age for line in lines])
        age = np.array([line.age for line in lines])
        data = DriftData(
            length=np.diff(past),
            edges=relative_edges(past, age),
            age=age,
            onsets=None,
            component=np.asarray(component, dtype=int),
            share=np.array([line.share for line in lines]),
            log_age=log_age[:, :cells],
            shapes=shapes[:, :cells],
            shape_score=used * used.cumsum().reshape(used.shape),
            score_line=np.nonzero(used)[0],
            score_rank=np.nonzero(used)[1],
            score_shape=shapes[:, :cells].transpose(0, 2, 1)[used],
            score_shock=np.concatenate([line.score_shock for line in lines]),
            change=np.array([line.change for line in lines]),
            items=np.array([line.items for line in lines]),
        )
        data = (
            replace(data, onsets=_onset_data(past, data, steps)) if wandering.staged and wandering.wears_out else data
        )
        labels = [f"{names[line]}, shape {shape + 1}" for line, shape in np.argwhere(used)]
        fresh, shocks, detrend = np.array([(line.fresh, line.shocks, line.detrend) for line in lines]).swapaxes(0, 1)
        return cls(edges, data, labels, log_age, shapes, fresh, shocks, detrend, wandering)

    @property
    def is_ahead(self) -> Array:
        """Whether a cell lies beyond the line's last age, by (line, cell)."""
        return np.arange(self.log_age.shape[1]) >= np.count_nonzero(self.data.share, axis=1)[:, None]

    @property
    def leans(self) -> bool:
        return self.wandering.leaning != EVEN

    def time_points(self, line: ArrayLike, age: ArrayLike) -> TimePoints:
        """For ages in the past."""
        return TimePoints.of(self.edges[: len(self.data.length) + 1], line, age)


def _onset_data(edges: Array, data: DriftData, steps: pd.DataFrame) -> wear_out.OnsetData:
    """A line without steps is taken to use up its margin as the others do."""
    lines = np.arange(len(data.age))
    by_line = [steps[steps["line"] == line] for line in lines]
    used = np.array([wear_out.shares_used(edges, own if len(own) else steps) for own in by_line])
    weighted = data.share[data.score_line] * data.score_shape
    return wear_out.OnsetData(
        component=data.component,
        used=used,
        exposure=wear_out.exposures(edges, used) * (data.share > 0),
        since=wear_out.since_onset(edges, (edges[:-1] + edges[1:]) / 2),
        score_line=data.score_line,
        projection=weighted / (weighted * data.score_shape).sum(axis=1, keepdims=True),
        owns=1.0 * (data.score_line == lines[:, None]),
    )


def relative_edges(edges: Array, age: Array) -> Array:
    return np.maximum(edges / age[:, None], 1e-30)


def inspection_ends(steps: pd.DataFrame) -> pd.Series:
    """For each step, the last age of the inspection that ends it."""
    later = steps[steps["since"] > 0]  # The time from new to the first survey is no wait between surveys.
    timed = later if len(later) else steps
    inspection = inspection_of(inspections_among(steps["until"], timed["until"] - timed["since"]), steps["until"])
    return steps["until"].groupby(inspection).transform("max")


def _past_edges(ages: pd.Series, span: float) -> Array:
    """The ages of the readings, or as many of them, evenly chosen, as there may be cells."""
    read = np.unique(ages[ages > 0].to_numpy(dtype=float))
    count = min(len(read), MOST_CELLS)
    return np.r_[0.0, read[np.arange(1, count + 1) * len(read) // count - 1]] if count else np.array([0.0, span])


@dataclass(frozen=True, eq=False)
class _Line:
    """One line's part of Drift and DriftData."""

    age: float
    share: Array
    log_age: Array
    shapes: Array
    fresh: Array
    shocks: Array
    detrend: Array
    score_shock: Array
    change: Array
    items: Array

    @classmethod
    def of(cls, edges: Array, cells: int, steps: pd.DataFrame, wandering: Wandering) -> "_Line":
        last = float(steps["until"].max()) if len(steps) else edges[cells]
        share = np.diff(np.minimum(edges[: cells + 1], last)) / last
        seen = np.count_nonzero(share)
        log_age = np.diff(special.xlogy(edges, edges) - edges) / np.diff(edges)
        log_age -= log_age[:cells] @ share
        # Log age, but nearly plain age over the past, so that a late change is as likely as an early one.
        place = np.log((edges[:-1] + edges[1:]) / 2 + last / 2)
        trend = np.c_[np.ones(len(place)), log_age][:, : min(seen, 2)]
        root = np.sqrt(share[:seen, None])
        detrend = np.eye(len(place))
        detrend[:, :seen] -= trend @ np.linalg.pinv(root * trend[:seen]) * root.T
        covariance = -detrend @ wandering.variogram(place[:, None] - place) @ detrend.T / 2

        # Shapes that are orthogonal over the past, so that the readings inform each on its own.
        sizes, directions = np.linalg.eigh(root * covariance[:seen, :seen] * root.T)
        kept = np.argsort(-sizes)[: max(seen - 2, 0)]
        kept = kept[sizes[kept] > 1e-12]
        directions = directions[:, kept] * np.where(directions[-1, kept] < 0, -1, 1)
        shapes = covariance[:, :seen] @ (root * directions) / np.sqrt(sizes[kept])
        ahead = (covariance - shapes @ shapes.T)[seen:, seen:]
        fresh = np.zeros(covariance.shape)
        fresh[seen:, seen:] = np.linalg.cholesky(ahead + 1e-9 * np.eye(len(ahead)))
        change, exposure = by_cell(edges[: cells + 1], steps)
        return cls(
            last,
            share,
            log_age,
            shapes,
            fresh,
            detrend @ _shock_factor(edges / last * seen, share[:seen] * seen),
            detrend,
            1 / (seen * sizes[kept]),
            change,
            exposure / np.diff(edges[: cells + 1]),
        )


def _shock_factor(edges: Array, past: Array) -> Array:
    """A factor of the shocks' covariance, by (cell, cell). The edges, and the `past` lengths, are in usual intervals.

    A shock has variance 1 over a usual interval, and averages out over a longer one. Short cells ahead share theirs.
    """
    cells = np.arange(len(edges) - 1)
    interval = np.where(cells < len(past), cells, np.maximum((edges[:-1] + edges[1:]) // 2, len(past)))
    together = interval[:, None] == interval
    length = together @ np.r_[past, np.diff(edges)[len(past) :]]
    return together / np.sqrt(together.sum(axis=1) * length)[:, None]


def by_cell(edges: Array, steps: pd.DataFrame) -> tuple[Array, Array]:
    """The items' change in each cell, kept above 0, and the time that they spent in it."""
    sums = steps.groupby(["since", "until"])["change"].agg(["sum", "size"]).reset_index()
    since, until = (sums[key].to_numpy(dtype=float)[:, None] for key in ("since", "until"))
    overlap = np.diff(np.clip(edges, since, until))
    change = sums["sum"].to_numpy(dtype=float) @ (overlap / np.maximum(until - since, 1e-300))
    exposure = sums["size"].to_numpy(dtype=float) @ overlap
    usual = np.median(np.abs(change[exposure > 0] / exposure[exposure > 0])) if exposure.any() else 0.0
    return np.maximum(change, 0.1 * usual * exposure) + 1e-12 * (np.abs(change).sum() or 1.0), exposure
