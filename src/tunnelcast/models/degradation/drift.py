"""Drift: the part of a change in rate that lasts. All the items of a line share it (docs/drift.md).

    log multiplier(t) = drift_trend · log t + size · g(t) + a constant

g is a random walk whose slope wanders too, less its own best fit by a constant and log t over the ages seen. The
constant makes the mean multiplier so far 1. So the other parameters keep their meaning, and g is the rest.
Its size is drift_sd, times a factor that grows as a time shape's exponent departs from 1. A kind with a
shock_sd adds shocks, which are new in each interval and have their own best fit taken out likewise.

With stages (docs/stages.md), the mean curve of levelling.py stands for the trend, and wear_out.py adds to g.
Without them, a falling trend in wear is running-in, and ends at a random age ahead.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.degradation import wear_out
from tunnelcast.models.degradation.clock import TimePoints, with_clock
from tunnelcast.models.degradation.inspections import inspection_of, inspections_among
from tunnelcast.models.degradation.levelling import Levelling, exponent_of
from tunnelcast.models.degradation.wandering import EVEN, Wandering
from tunnelcast.models.density import Arrays, Draws, Latent, Tensors
from tunnelcast.models.stats.maths import NUMPY, Maths

MOST_CELLS = 12
FUTURE_EDGES = np.array([1.05, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, 3, 4, 5, 7, 10, 15, 25, 50, 100, 1000])
MOST_SLOWING, MOST_SPEEDING = 1.0, 2.3  # of the log multiplier ahead, by g: to about a third, and to ten times
BENDING = 8.0  # how much more drift is expected per unit of (exponent − 1)²
WIDEST = 15.0  # log multiplier
TAIL = 1.5  # for the reparameterisation alone
BOUND = 2.3  # of size · g and wear-out under stages, behind and ahead: a tenth to ten times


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
    score_shape: Array  # (score, cell)
    score_shock: Array  # (score,): the variance that shocks of size 1 add to it
    # Straight from the readings, for the reparameterisation:
    rough_g: Array  # (line, cell)
    change: Array  # (line, cell): summed over the items
    items: Array  # (line, cell): how many were in it, or 0 where none was read


def standard_weights(xp: Maths, values: Tensors, data: DriftData) -> Tensor:
    """The shapes' weights over their sizes. Wear-out gives those a long tail, which the scores draw in."""
    return values["drift_score"] if data.onsets is None else TAIL * xp.sinh(values["drift_score"] / TAIL)


def _size(xp: Maths, values: Tensors) -> Tensor:
    """The factor on g. The further a time shape has had to bend to follow the readings, the less it is trusted."""
    bend = values.get("exponent", 1.0) - 1
    if "levelling" in values and "exponent" not in values:  # Wear's ground allows for the rest.
        bend = xp.maximum(values["drift_trend"], 0.0)
    return values["drift_sd"] * (1 + BENDING * bend**2 / (1 + bend**2 / 4))


def score_sizes(xp: Maths, values: Tensors, data: DriftData) -> Tensor:
    """The factor on each score's shape. Shocks are independent, so the shapes of g serve for them too."""
    component = data.component[data.score_line]
    if "shock_sd" not in values:
        return _size(xp, values)[..., component]
    return xp.sqrt(
        _size(xp, values)[..., component] ** 2 + values["shock_sd"][..., component] ** 2 * data.score_shock + 1e-30
    )


def mean_curve(xp: Maths, values: Tensors, data: DriftData, edges: Tensor) -> Tensor:
    """The mean change by the relative `edges` without g, over that so far. By (line, edge)."""
    exponent = exponent_of(xp, values)[..., data.component][..., None]
    levelling, may_level_off = (
        values.get(key, 0 * values["drift_sd"])[..., data.component][..., None]
        for key in ("levelling", "may_level_off")
    )
    return Levelling.of(xp, exponent, levelling, may_level_off)(xp, edges)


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


def _log_multiplier(xp: Maths, values: Tensors, data: DriftData, trend: Tensor, departure: Tensor) -> Tensor:
    if data.onsets is not None or "levelling" in values:
        bound = BOUND
        if "levelling" not in values:  # A time shape's exponent multiplies whatever its clock does.
            bound = BOUND / xp.maximum(values["exponent"], 1.0)[..., data.component][..., None]
        departure = departure / xp.sqrt(1 + (departure / bound) ** 2)
    return xp.clip(trend + departure, -WIDEST, WIDEST)


def detrended(data: DriftData, by_cell: Tensor) -> Tensor:
    """Less its best fit by a constant and log age. By (line, cell)."""
    centred = by_cell - (by_cell * data.share).sum(axis=-1)[..., None]
    slope = (centred * data.share * data.log_age).sum(axis=-1) / ((data.share * data.log_age**2).sum(axis=-1) + 1e-9)
    return centred - slope[..., None] * data.log_age


def _by_shape(xp: Maths, values: Tensors, data: DriftData, by_score: Tensor) -> Tensor:
    """The scores' values laid out by (line, shape), with 0 where a line has no such shape."""
    zero = xp.zeros_like(values["drift_sd"][..., :1])
    return xp.concatenate([zero, by_score], axis=-1)[..., data.shape_score]


def past_multiplier(xp: Maths, values: Tensors, data: DriftData) -> Tensor:
    """The rate multiplier so far, whose mean is 1. By (line, cell)."""
    weights = _by_shape(xp, values, data, score_sizes(xp, values, data) * standard_weights(xp, values, data))
    trend, g = log_trend(xp, values, data, data.log_age, data.edges), (data.shapes * weights[..., None, :]).sum(axis=-1)
    multiplier = xp.exp(_log_multiplier(xp, values, data, trend, g))
    return multiplier / (multiplier * data.share).sum(axis=-1)[..., None]


def score_location_scale(
    xp: Maths, data: DriftData, size: Tensor, measured: Tensor, weight: Tensor
) -> tuple[Tensor, Tensor]:
    """The normal update of the scores by a `measured` g, whose precision is `weight`. Both are by (line, cell)."""
    weighted = data.score_shape * weight[..., data.score_line, :]  # (score, cell)
    precision = 1 + size**2 * (weighted * data.score_shape).sum(axis=-1)
    return size * (weighted * measured[..., data.score_line, :]).sum(axis=-1) / precision, 1 / xp.sqrt(precision)


def drift_scores[Data](
    drift_of: Callable[[Data], DriftData], location_scale: Callable[[Maths, Tensors, Data], tuple[Tensor, Tensor]]
) -> Latent[Data]:
    """The latent scores of g's shapes. `location_scale` is that of their `standard_weights`."""
    plain = Latent.standard_normal("drift_score", "drift_shape", location_scale)

    def log_density(xp: Maths, values: Tensors, data: Data) -> Tensor:
        if (drift := drift_of(data)).onsets is None:
            return plain.log_density(xp, values, data)
        weights = standard_weights(xp, values, drift)
        by_line = xp.log_sum(wear_out.log_joint(xp, values, weights, score_sizes(xp, values, drift), drift.onsets))
        return xp.concatenate([by_line, xp.log1p((weights / TAIL) ** 2) / 2], axis=-1)  # with the Jacobian

    def score_location_scale(xp: Maths, values: Tensors, data: Data) -> tuple[Tensor, Tensor]:
        centre, scale = location_scale(xp, values, data)
        if drift_of(data).onsets is None:
            return centre, scale
        return TAIL * xp.arcsinh(centre / TAIL), scale / xp.sqrt(1 + (centre / TAIL) ** 2)

    def simulate(values: Arrays, data: Data, rng: np.random.Generator) -> Array:
        weights, drift = plain.simulate(values, data, rng), drift_of(data)
        if drift.onsets is None:
            return weights
        weights += wear_out.prior_shifts(values, score_sizes(NUMPY, values, drift), drift.onsets, rng)
        return TAIL * np.arcsinh(weights / TAIL)

    return replace(plain, log_density=log_density, location_scale=score_location_scale, simulate=simulate)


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
            score_shape=shapes[:, :cells].transpose(0, 2, 1)[used],
            score_shock=np.concatenate([line.score_shock for line in lines]),
            rough_g=np.array([line.rough_g for line in lines]),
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
    def leans(self) -> bool:
        return self.wandering.leaning != EVEN

    def time_points(self, line: ArrayLike, age: ArrayLike) -> TimePoints:
        """For ages in the past."""
        return TimePoints.of(self.edges[: len(self.data.length) + 1], line, age)

    def multipliers(self, values: Arrays, rng: np.random.Generator) -> Array:
        """Each draw's rate multipliers: those of the past, and one possible future. By (draw, line, cell)."""
        data, count = self.data, len(values["drift_sd"])
        latest = np.count_nonzero(data.share, axis=1)[:, None] - 1  # (line, 1)
        is_ahead = np.arange(self.log_age.shape[1]) > latest
        whole = score_sizes(NUMPY, values, data) * standard_weights(NUMPY, values, data)
        worn, worn_weights, added = self._wearing_out(values, data.onsets, is_ahead, rng) if data.onsets else (0, 0, 0)
        lasting = self._lasting(values, whole - worn_weights, rng)
        past, expected = (
            np.einsum("lcs,dls->dlc", self.shapes, _by_shape(NUMPY, values, data, each)) for each in (whole, lasting)
        )
        news = _size(NUMPY, values)[:, data.component, None] * _drawn(self.fresh, count, rng)
        ahead = expected + news + worn if self.wandering.staged else self._unstaged_ahead(expected, news, latest)
        if "shock_sd" in values:
            ahead += values["shock_sd"][:, data.component, None] * _drawn(self.shocks, count, rng)

        log_age = self._until_run_in(values, latest, rng) if "running_in_left" in values else self.log_age
        trend = log_trend(NUMPY, values, data, log_age, relative_edges(self.edges, data.age))
        multiplier = np.exp(_log_multiplier(NUMPY, values, data, trend, np.where(is_ahead, ahead, past)))
        multiplier /= (multiplier[..., : len(data.length)] * data.share).sum(axis=-1, keepdims=True)
        return multiplier + added

    def with_future[Name: str](self, draws: Draws[Name], rng: np.random.Generator) -> Draws[Name]:
        return with_clock(draws, self.edges, self.multipliers(draws.values, rng))

    def _wearing_out(
        self, values: Arrays, onsets: wear_out.OnsetData, is_ahead: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """What a drawn onset adds to the log multiplier, by (draw, line, cell), and to the weight of each shape."""
        data, cells = self.data, len(self.data.length)
        standard, sizes = standard_weights(NUMPY, values, data), score_sizes(NUMPY, values, data)
        cell = wear_out.drawn_cells(wear_out.log_joint(NUMPY, values, standard, sizes, onsets), rng)
        used = onsets.used[:, -1:] * mean_curve(NUMPY, values, data, relative_edges(self.edges, data.age))
        hazard, rate = (
            each[:, data.component] for each in (values["wear_out_hazard"], wear_out.steepness(NUMPY, values))
        )
        coming = wear_out.onsets_ahead(self.edges, wear_out.exposures(self.edges, used) * is_ahead, hazard, rng)
        onset = np.where(cell < cells, (self.edges[cell] + self.edges[cell + 1]) / 2, coming)
        since = wear_out.since_onset(self.edges, onset)
        so_far = np.minimum(since, (since * ~is_ahead).max(axis=-1, keepdims=True))
        worn = np.log1p(rate[..., None] * so_far)
        weights = (worn[:, data.score_line, :cells] * onsets.projection).sum(axis=-1)
        most = rate[..., None]
        if "levelling" in values:
            relative = (onset / data.age)[..., None]
            most = (
                values["wear_out_rate"][:, data.component, None] * mean_curve(NUMPY, values, data, relative) / relative
            )
        return np.einsum("lck,dlk->dlc", self.detrend, worn), weights, most * (since - so_far)

    def _unstaged_ahead(self, expected: Array, news: Array, latest: Array) -> Array:
        """Without stages, what is new may lean, and only the change from now on is bounded."""
        now = np.take_along_axis(expected, latest[None], axis=-1)
        change = expected + news * np.where(news > 0, *self.wandering.leaning) - now
        bound = np.where(change < 0, MOST_SLOWING, MOST_SPEEDING)
        return now + bound * np.tanh(change / bound)

    def _lasting(self, values: Arrays, whole: Array, rng: np.random.Generator) -> Array:
        """The part of each shape's weight that is drift, drawn given the `whole`. The rest was shocks."""
        if "shock_sd" not in values:
            return whole
        size = _size(NUMPY, values)[:, self.data.component[self.data.score_line]]
        share = (size / score_sizes(NUMPY, values, self.data)) ** 2
        return rng.normal(share * whole, size * np.sqrt(np.maximum(1 - share, 0)))

    def _until_run_in(self, values: Arrays, latest: Array, rng: np.random.Generator) -> Array:
        """Log age, which under a falling trend stops where running-in ends. By (draw, line, cell)."""
        trend, mean_left = (values[key][:, self.data.component, None] for key in ("drift_trend", "running_in_left"))
        now = np.take_along_axis(self.log_age, latest + 1, axis=-1)
        end = now + rng.exponential(mean_left)
        return np.where(trend < 0, np.minimum(self.log_age, end), self.log_age)


def _drawn(factor: Array, count: int, rng: np.random.Generator) -> Array:
    """Normal vectors by (draw, line, cell), from a factor of each line's covariance."""
    return np.einsum("lck,dlk->dlc", factor, rng.standard_normal((count, len(factor), factor.shape[2])))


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
    rough_g: Array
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
        rough = np.log(
            np.divide(change, exposure, out=np.full(cells, change.sum() / (exposure.sum() or 1)), where=exposure > 0)
        )
        return cls(
            last,
            share,
            log_age,
            shapes,
            fresh,
            detrend @ _shock_factor(edges / last * seen, share[:seen] * seen),
            detrend,
            1 / (seen * sizes[kept]),
            detrend[:cells, :cells] @ rough,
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
