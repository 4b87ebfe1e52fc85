"""Drift: the part of a change in rate that lasts. All the items of a line share it (docs/drift.md).

    log multiplier(t) = drift_trend · log t + size · g(t) + a constant

g is a random walk whose slope wanders too, less its own best fit by a constant and log t over the ages seen. The
constant makes the mean multiplier so far 1. So the other parameters keep their meaning, and g is the rest.
Its size is drift_sd, times a factor that grows as a time shape's exponent departs from 1. A kind with a
shock_sd adds shocks, which are new in each interval and have their own best fit taken out likewise.
In wear, a falling trend is running-in, and ends at a random age ahead.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.degradation.clock import TimePoints, with_clock
from tunnelcast.models.density import Arrays, Draws, Tensors
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, SPREAD, Prior

MOST_CELLS = 12
FUTURE_EDGES = np.array([1.05, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, 3, 4, 5, 7, 10, 15, 25, 50, 100, 1000])
MOST_SLOWING, MOST_SPEEDING = 1.0, 2.3  # of the log multiplier ahead, by g: to about a third, and to ten times
BENDING = 8.0  # how much more drift is expected per unit of (exponent − 1)²
EVEN = (1.0, 1.0)  # no leaning
WIDEST = 15.0  # log multiplier


@dataclass(frozen=True)
class Wandering:
    """A kind's drift: the prior on its size, the parts of g that are its steps and its slope, and its trend."""

    size: Prior
    step_sd: float
    slope_sd: float
    slope_memory: float  # in log age
    trend_freedom: int = 1  # of the Student's t that is the trend's prior
    trend_width: float = 1.0  # a factor on its scale
    leaning: tuple[float, float] = EVEN  # factors on what is new in g ahead, where it speeds up and slows down

    def variogram(self, distance: Array) -> Array:
        """The variance of the change in g over a distance in log age."""
        reach = np.abs(distance) / self.slope_memory
        return self.step_sd**2 * np.abs(distance) + 2 * (self.slope_sd * self.slope_memory) ** 2 * (
            reach + np.expm1(-reach)
        )


# Wear's trend has lighter tails than a Cauchy's, whose normal scores rise like a wall where a few intervals bound it.
# Ground changes in steps, and is expected to. A structure's rate changes smoothly: often hardly, now and then much.
# What is new in it is likelier to speed it up, since damage feeds on itself.
GROUND = Wandering(
    Prior(distribution="Exponential", lam=3.5),
    step_sd=1.0,
    slope_sd=1.5,
    slope_memory=0.7,
    trend_freedom=4,
    trend_width=2.0,
)
STRUCTURE = Wandering(
    Prior(distribution="Weibull", alpha=0.6, beta=0.07), step_sd=0.3, slope_sd=2.0, slope_memory=0.4, leaning=(1.5, 0.5)
)
SHOCK = Parameter(
    "shock_sd",
    "shock_sd",
    POSITIVE,
    Prior(distribution="Weibull", alpha=0.7, beta=0.07),
    "how far the pace differs from one survey to the next, without lasting",
)


def drift_parameters(wandering: Wandering, ages: pd.Series, trend: bool) -> list[Parameter]:
    """A time shape with an exponent has its own `trend`.

    Its prior is wide where the `ages` read span enough to show a trend; otherwise that would only be
    extrapolated.
    """
    ages = ages[ages > 0]
    scale = float(np.clip(0.012 * ages.max() / ages.min(), 0.06, 0.5)) if len(ages) else 0.06
    scale *= wandering.trend_width
    slope = Prior(distribution="StudentT", nu=wandering.trend_freedom, mu=0, sigma=scale, lower=-1.5, upper=1)
    return [
        Parameter("drift_sd", "drift_sd", POSITIVE, wandering.size, "how far the pace wanders, as a share of itself"),
        Parameter("drift_trend", "drift_trend", REAL, slope, "power of age in the pace: below 0, it runs in")
        if trend
        else Parameter.constant("drift_trend", "drift_trend", 0.0),
    ]


def running_in_left(ages: pd.Series) -> Parameter:
    """No reading tells when running-in will end. The longer it has been watched, the longer it may last."""
    ages = ages[ages > 0]
    watched = float(np.log(ages.max() / ages.min())) if len(ages) else 0.0
    default = Prior(fixed=round(max(watched / 2, 1.0), 2))
    return Parameter("running_in_left", "running_in_left", SPREAD, default, "how long running-in lasts yet, in log age")


@dataclass(frozen=True, eq=False)
class DriftData:
    """The past of g is a sum of fixed shapes, each times a standard normal score."""

    length: Array  # (cell,)
    component: Array  # (line,)
    share: Array  # (line, cell): of the line's age so far
    log_age: Array  # (line, cell): its mean over the cell, less its mean so far
    shapes: Array  # (line, cell, shape)
    shape_score: Array  # (line, shape): 1 + its place among the scores, or 0
    score_line: Array  # (score,)
    score_shape: Array  # (score, cell)
    score_shock: Array  # (score,): the variance that shocks of size 1 add to it
    # Straight from the readings, for the reparameterisation:
    rough_g: Array  # (line, cell)
    change: Array  # (line, cell): summed over the items
    items: Array  # (line, cell): how many were in it, or 0 where none was read


def _size(values: Tensors) -> Tensor:
    """The factor on g. The further a time shape has had to bend to follow the readings, the less it is trusted."""
    bend = values.get("exponent", 1.0) - 1
    return values["drift_sd"] * (1 + BENDING * bend**2 / (1 + bend**2 / 4))


def score_sizes(xp: Maths, values: Tensors, data: DriftData) -> Tensor:
    """The factor on each score's shape. Shocks are independent, so the shapes of g serve for them too."""
    component = data.component[data.score_line]
    if "shock_sd" not in values:
        return _size(values)[..., component]
    return xp.sqrt(
        _size(values)[..., component] ** 2 + values["shock_sd"][..., component] ** 2 * data.score_shock + 1e-30
    )


def _log_multiplier(xp: Maths, values: Tensors, data: DriftData, log_age: Tensor, departure: Tensor) -> Tensor:
    return xp.clip(values["drift_trend"][..., data.component][..., None] * log_age + departure, -WIDEST, WIDEST)


def _by_shape(xp: Maths, values: Tensors, data: DriftData, by_score: Tensor) -> Tensor:
    """The scores' values laid out by (line, shape), with 0 where a line has no such shape."""
    zero = xp.zeros_like(values["drift_sd"][..., :1])
    return xp.concatenate([zero, by_score], axis=-1)[..., data.shape_score]


def past_multiplier(xp: Maths, values: Tensors, data: DriftData) -> Tensor:
    """The rate multiplier so far, whose mean is 1. By (line, cell)."""
    weights = _by_shape(xp, values, data, score_sizes(xp, values, data) * values["drift_score"])
    multiplier = xp.exp(
        _log_multiplier(xp, values, data, data.log_age, (data.shapes * weights[..., None, :]).sum(axis=-1))
    )
    return multiplier / (multiplier * data.share).sum(axis=-1)[..., None]


def score_location_scale(
    xp: Maths, data: DriftData, size: Tensor, measured: Tensor, weight: Tensor
) -> tuple[Tensor, Tensor]:
    """The normal update of the scores by a `measured` g, whose precision is `weight`. Both are by (line, cell)."""
    weighted = data.score_shape * weight[..., data.score_line, :]  # (score, cell)
    precision = 1 + size**2 * (weighted * data.score_shape).sum(axis=-1)
    return size * (weighted * measured[..., data.score_line, :]).sum(axis=-1) / precision, 1 / xp.sqrt(precision)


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
    wandering: Wandering

    @classmethod
    def of(
        cls, steps: pd.DataFrame, names: Sequence[str], component: Array, span: float, wandering: Wandering
    ) -> "Drift":
        """`steps` has each increment's `line`, the ages `since` and `until` which it ran, and its `change`.

        A line with no increments is taken to be steady up to the others' last age, or else up to `span`.
        """
        past = _past_edges(steps["until"], span)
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
        data = DriftData(
            length=np.diff(past),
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
        labels = [f"{names[line]}, shape {shape + 1}" for line, shape in np.argwhere(used)]
        fresh, shocks = np.array([(line.fresh, line.shocks) for line in lines]).swapaxes(0, 1)
        return cls(edges, data, labels, log_age, shapes, fresh, shocks, wandering)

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
        whole = score_sizes(NUMPY, values, data) * values["drift_score"]
        lasting = self._lasting(values, whole, rng)
        past, expected = (
            np.einsum("lcs,dls->dlc", self.shapes, _by_shape(NUMPY, values, data, each)) for each in (whole, lasting)
        )
        news = _size(values)[:, data.component, None] * _drawn(self.fresh, count, rng)
        news *= np.where(news > 0, *self.wandering.leaning)

        # A walk left to itself would stop the clock for ever in some futures, and race in others.
        now = np.take_along_axis(expected, latest[None], axis=-1)
        change = expected + news - now
        bound = np.where(change < 0, MOST_SLOWING, MOST_SPEEDING)
        ahead = now + bound * np.tanh(change / bound)
        if "shock_sd" in values:
            ahead += values["shock_sd"][:, data.component, None] * _drawn(self.shocks, count, rng)

        log_age = self._until_run_in(values, latest, rng) if "running_in_left" in values else self.log_age
        multiplier = np.exp(_log_multiplier(NUMPY, values, data, log_age, np.where(is_ahead, ahead, past)))
        multiplier /= (multiplier[..., : len(data.length)] * data.share).sum(axis=-1, keepdims=True)
        return multiplier

    def with_future[Name: str](self, draws: Draws[Name], rng: np.random.Generator) -> Draws[Name]:
        return with_clock(draws, self.edges, self.multipliers(draws.values, rng))

    def _lasting(self, values: Arrays, whole: Array, rng: np.random.Generator) -> Array:
        """The part of each shape's weight that is drift, drawn given the `whole`. The rest was shocks."""
        if "shock_sd" not in values:
            return whole
        size = _size(values)[:, self.data.component[self.data.score_line]]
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


def _past_edges(ages: pd.Series, span: float) -> Array:
    """The ages of the readings, or as many of them, evenly chosen, as there may be cells."""
    read = np.unique(ages[ages > 0].to_numpy(dtype=float))
    count = min(len(read), MOST_CELLS)
    return np.r_[0.0, read[np.arange(1, count + 1) * len(read) // count - 1]] if count else np.array([0.0, span])


@dataclass(frozen=True, eq=False)
class _Line:
    """One line's part of Drift and DriftData."""

    share: Array
    log_age: Array
    shapes: Array
    fresh: Array
    shocks: Array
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
            share,
            log_age,
            shapes,
            fresh,
            detrend @ _shock_factor(edges / last * seen, share[:seen] * seen),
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
