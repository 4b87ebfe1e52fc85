"""The present state of every item, sampled with the posterior, and the ages at which it passes a reading."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.degradation.item_trend import departures_ahead, drawn_state
from tunnelcast.models.density import Draws, evenly
from tunnelcast.models.gamma.data import NoisyData
from tunnelcast.models.gamma.density import GammaDensity, Process, SummaryDensity
from tunnelcast.models.gamma.noisy_density import NoisyDensity, State
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.gamma.passage import shape_needed
from tunnelcast.models.gamma.surveys import Surveys
from tunnelcast.models.gamma.time_scale import TimeScale
from tunnelcast.models.stats.maths import NUMPY, Maths

CELLS = 800_000
FILTERED_CELLS = 1_500_000
FEWEST_FILTERED = 100  # draws
PROPOSALS = (3, 12)  # the fewest and the most, for an item's own rate
MOST_VIRTUAL = 2000
OWN_CHANGE = 0.5  # times item_cv


def sample_count(items: int) -> int:
    return int(max(min(CELLS / items, 20_000 / np.sqrt(items)), 200))


def stratified_scores(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Normal scores by (sample, item), stratified so that close rings are ranked by their state, not by chance."""
    strata = rng.permuted(np.broadcast_to(np.arange(shape[0])[:, None], shape), axis=0)
    return special.ndtri((strata + rng.random(shape).clip(1e-9)) / shape[0])


@dataclass(frozen=True, eq=False)
class Rings:
    """A row per sample and a column per row of `items`: `level` is the change by age `end`, at its own `rate`.

    Without readings of single items the rings are virtual, and each stands for `stands_for` real ones. On a line,
    `multiplier` is each ring's at the last survey, over the line's mean, and `process` includes it.
    """

    items: pd.DataFrame
    sign: Array
    draws: Draws[GammaName]
    process: Process
    level: Array
    rate: Array
    scores: Array
    stands_for: float = 1.0
    multiplier: Array | None = None

    @classmethod
    def sample(
        cls,
        surveys: Surveys,
        data: Any,
        density: GammaDensity[Any],
        scale: TimeScale | None,
        draws: Draws[GammaName],
        rng: np.random.Generator,
        columns: int,
    ) -> "Rings":
        """There are fewer samples where there are very many items, or other `columns`, to simulate."""
        real = len(surveys.items) and not isinstance(density, SummaryDensity)
        items, stands_for = (surveys.items[surveys.items["current"]], 1.0) if real else _virtual(surveys)
        count, owner = sample_count(max(len(items), columns)), items["index"].to_numpy(dtype=int)
        trials = 1
        if isinstance(density, NoisyDensity) and real:
            affordable = FILTERED_CELLS // data.is_read.size  # runs of the filter
            trials = int(np.clip(affordable // count, *PROPOSALS)) if density.item_effects else 1
            draws = draws.thin(int(np.clip(affordable // trials, FEWEST_FILTERED, count)))
        spread = draws.spread(count)
        if scale and len(draws) < count:
            spread = scale.with_future(spread, rng)
        process = Process.ahead(spread.values, density.saturates)[:, owner]
        process = process.faster(surveys.own_multiplier(spread.values, items["kind"]))
        total = process.between(NUMPY, items["begin"].to_numpy(), items["end"].to_numpy(), items["born"].to_numpy())
        level, rate = np.broadcast_to(items["change"].to_numpy(), total.shape), process.rate
        if isinstance(density, NoisyDensity) and real:
            states = _filtered(density, data, draws, count, trials, rng)
            level, rate, log_multiplier = (each[:, items.index] for each in states)
            if "item_drift_sd" in draws.values:
                middle, sd = surveys.last_middles[items.index], spread.values["item_drift_sd"][:, owner]
                ahead = departures_ahead(
                    log_multiplier + sd**2 / 2, middle, items["end"].to_numpy(), sd, surveys.oldest, rng
                )
                process = process.trending(*ahead, sd, items["born"].to_numpy())
        elif isinstance(density, SummaryDensity):
            # Given their mean, the items' changes are Dirichlet shares of it.
            shares = pd.DataFrame(np.transpose(rng.gamma(total)) + 1e-300)
            level = level * (shares / shares.groupby(owner).transform("mean")).to_numpy().T
        elif density.item_effects:
            rate = rng.gamma(process.item_shape + total) / (process.item_shape / rate + level)
        if scale and scale.drift.leans and density.drifts and density.item_effects:
            # Items that differ from each other also differ from their own past (docs/stages.md).
            rate = rate * np.exp(rng.normal(0, OWN_CHANGE * spread.values["item_cv"][:, owner]))
        scores = stratified_scores(total.shape, rng)
        return cls(items, surveys.sign[owner], spread, process, level, rate, scores, stands_for)

    def column(self, name: str) -> Array:
        return self.items[name].to_numpy()

    @cached_property
    def total(self) -> Array:
        return self.process.total(NUMPY, self.column("end"), self.column("born"))

    @property
    def now(self) -> float:
        return float(self.column("age").max())

    def _needed(self, readings: ArrayLike) -> tuple[Array, Array]:
        """Each item's change from its origin to its component's entry in `readings`, and whether it was read beyond."""
        needed = self.sign * (np.asarray(readings)[self.column("index")] - self.column("origin"))
        return needed, self.sign * (self.column("reading") - self.column("origin")) >= needed

    def passage(self, readings: ArrayLike) -> Array:
        """The age at which each item passes its component's entry in `readings`: its last age if it has."""
        needed, was_read_beyond = self._needed(readings)
        further = shape_needed(self.rate * (needed - self.level), self.scores)
        later = self.process.age(self.total + further, self.column("born"))
        if "levelling" in self.draws.values and self.process.clock:
            later = self.process.clock.or_never(later)
        passed = (needed <= self.level) | was_read_beyond
        return np.where(passed, self.column("age"), np.maximum(self.column("born") + later, self.column("age")))

    def any_passed(self, readings: ArrayLike, age: float) -> float:
        """The chance that any item has passed its component's entry in `readings` by `age`, in closed form."""
        needed, was_read_beyond = self._needed(readings)
        if was_read_beyond.any():
            return 1.0
        total = self.process.total(NUMPY, age - self.column("born"), self.column("born"))
        total, margin = np.maximum(total - self.total, 1e-10), self.rate * np.maximum(needed - self.level, 0)
        with np.errstate(all="ignore"):  # Chernoff's bound spares the many that are far from their limits.
            is_near = (margin < total) | (total * np.log(margin / total) + total - margin > -40)
        each = np.zeros(total.shape)
        each[is_near] = special.gammaincc(total[is_near], margin[is_near])
        return float(-np.expm1(self.stands_for * np.log1p(-each.clip(max=1 - 1e-16)).sum(axis=1)).mean())

    def readings_at(self, age: float, rng: np.random.Generator) -> Array:
        """The true readings at an age no earlier than any item's last."""
        growth = rng.gamma(
            np.maximum(self.process.total(NUMPY, age - self.column("born"), self.column("born")) - self.total, 0)
        )
        return self.column("origin") + self.sign * (self.level + growth / self.rate)

    def only(self, columns: Array) -> "Rings":
        level, rate, scores = (each[:, columns] for each in (self.level, self.rate, self.scores))
        return Rings(
            self.items.iloc[columns], self.sign[columns], self.draws, self.process[:, columns], level, rate, scores
        )

    def at_random(self, columns: Array, count: int, rng: np.random.Generator) -> "Rings":
        """One sample of `count` items, each picked from `columns` and from a sample of its own."""
        rows, picked = evenly(len(self.level), count)[None], rng.choice(columns, count)
        level, rate, scores = (each[rows, picked] for each in (self.level, self.rate, self.scores))
        return Rings(
            self.items.iloc[picked], self.sign[picked], self.draws, self.process[rows, picked], level, rate, scores
        )

    @cached_property
    def ring(self) -> tuple[Array, Array]:
        """The ring that each item belongs to, and the rings' names."""
        codes, names = pd.factorize(self.items["item"])
        return codes, names.to_numpy()

    def worst(self, values: Array, reduce: np.ufunc) -> Array:
        """Reduce over each ring's components, along the last axis."""
        codes, names = self.ring
        if len(names) == len(codes):
            return values
        order = np.argsort(codes, kind="stable")
        return reduce.reduceat(values[..., order], np.searchsorted(codes[order], np.arange(len(names))), axis=-1)


@dataclass(frozen=True, eq=False)
class RingSampler:
    """A model's way to `sample` its rings, with the density and the time scale that it does so under."""

    sample: Callable[[Any, TimeScale | None, Draws[GammaName], np.random.Generator, int], Rings]
    density: GammaDensity[Any]
    scale: TimeScale | None

    def __call__(self, draws: Draws[GammaName], rng: np.random.Generator, columns: int = 0) -> Rings:
        return self.sample(self.density, self.scale, draws, rng, columns)

    def with_drift_ahead(self, draws: Draws[GammaName], rng: np.random.Generator) -> Draws[GammaName]:
        return self.scale.with_future(draws, rng) if self.scale else draws


def _virtual(surveys: Surveys) -> tuple[pd.DataFrame, float]:
    last = surveys.items.assign(reading=np.nan)
    if last.empty:
        new = {"born": 0.0, "age": 0.0, "begin": 0.0, "end": 0.0, "change": 0.0, "reading": np.nan, "kind": 0}
        origins = [threshold.start for threshold in surveys.thresholds]
        last = pd.DataFrame(
            {"component": surveys.paths.components, "origin": origins, "index": range(len(origins)), **new}
        )
    real = int(surveys.paths.rows.groupby("path")["count"].last().max()) if len(surveys.items) else 1
    count = min(real, MOST_VIRTUAL)
    return last.loc[last.index.repeat(count)].assign(item=np.tile(np.arange(count), len(last))), real / count


def _filtered(
    density: NoisyDensity, data: NoisyData, draws: Draws[GammaName], count: int, trials: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """`count` samples of each path's level, its rate and the log multiplier of its own trend, spread over `draws`."""

    def stratified(xp: Maths, shape: Tensor) -> tuple[Tensor, Tensor]:
        """The cube of a normal variable is nearly gamma (Wilson–Hilferty). The weights make up the difference."""
        scores = 1.3 * special.ndtri((np.arange(trials) + rng.random(shape.shape)) / trials)
        root = np.maximum(1 - 1 / (9 * shape) + scores / np.sqrt(9 * shape), 1e-3)
        log_weights = (3 * shape - 1) * np.log(root) - shape * (root**3 - 1) + (scores / 1.3) ** 2 / 2
        return shape * root**3, special.softmax(log_weights, axis=-1) + 1e-300

    parts = []
    for chunk in np.array_split(np.arange(len(draws)), min(len(draws), 20)):
        found = density.filter(NUMPY, draws[chunk].values, data, stratified)
        parts.append([special.softmax(found.log_weight, axis=-1).cumsum(axis=-1), found.rate, *found.state])
    weights, *states = (np.concatenate(arrays)[evenly(len(draws), count)] for arrays in zip(*parts, strict=True))
    chosen = (rng.random((*weights.shape[:2], 1)) > weights[..., :-1]).sum(axis=-1, keepdims=True)
    rate, *picked = (np.take_along_axis(each, chosen, axis=-1)[..., 0] for each in states)
    state = State(*picked)
    log_variance = np.log1p(state.multiplier_variance)
    means = state.level, state.log_multiplier - log_variance / 2
    level, log_multiplier = drawn_state(means, (state.level_variance, state.covariance, log_variance), rng)
    return level, rate, log_multiplier
