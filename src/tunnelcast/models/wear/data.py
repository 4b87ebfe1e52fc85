"""The inspections of each machine, and the arrays that the wear density reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tunnelcast.core.arrays import Array
from tunnelcast.models.base import prefixed
from tunnelcast.models.degradation.clock import RateClock, TimePoints
from tunnelcast.models.degradation.drift import DriftData
from tunnelcast.models.degradation.drift_cells import Drift
from tunnelcast.models.degradation.item_trend import kept_by_step
from tunnelcast.models.degradation.paths import Paths, Threshold, indices_of, per_component
from tunnelcast.models.degradation.wandering import Wandering
from tunnelcast.models.density import Arrays
from tunnelcast.models.stats.mixture import MixtureComponents
from tunnelcast.models.wear.options import WearInputs
from tunnelcast.models.wear.rough import RoughRates
from tunnelcast.priors.prior import REAL


@dataclass(frozen=True, eq=False)
class GroundAges:
    """Where the stretches lie on their lines' clocks."""

    drift: DriftData
    stretch_begin: TimePoints  # (stretch,)
    stretch_end: TimePoints  # (stretch,)
    rough: RoughRates


@dataclass(frozen=True, eq=False)
class WearAges(GroundAges):
    """And where the readings do."""

    read: TimePoints  # (step, path)
    born: TimePoints  # (path,)


@dataclass(frozen=True, eq=False, kw_only=True)
class GroundData:
    """A stretch is one component's share of an interval."""

    stretch_component: Array  # (stretch,)
    stretch_length: Array  # (stretch,)
    interval_stretches: Array  # (interval, component)
    ages: GroundAges | None = None  # None without drift
    copulas: MixtureComponents | None = None  # None unless they are averaged


@dataclass(frozen=True, eq=False, kw_only=True)
class WearData(GroundData):
    """A path is one item's life, and a step one of its readings."""

    reading: Array  # (step, path)
    is_read: Array  # (step, path): 0 beyond a path's last reading
    reading_number: Array  # (step, path): its place among all the readings
    stretches_by_reading: Array  # (step, path): how many stretches come before the reading
    stretches_by_birth: Array  # (path,): how many come before the item was fitted
    item_age: Array  # (step, path)
    has_noise: Array  # (step, path): 0 for a reading that is exact by definition
    kept: Array  # (step, path): the share of an item's departure that it keeps from the step before
    last_step: Array  # (path,): that of its last reading
    component: Array  # (path,)
    sign: Array  # (path,): 1 where readings rise towards the limit, −1 where they fall
    least_variance: Array  # (path,): of a reading's error
    rough_log_wear: Array  # (stretch,): straight from the readings, for the reparameterisation
    rough_precision: Array  # (stretch,)
    worn_start_share: Array  # (component, path): 1 over its paths, for a component that was never read when new
    item_count: Array  # (component,): at least 1
    mean_change: Array  # (component,): of an item over its readings, roughly
    drive_length: Array  # (1,): of all the machines together
    ages: WearAges | None = None
    scatters: MixtureComponents | None = None  # None unless they are averaged


def thresholds_of(inputs: WearInputs, paths: Paths) -> list[Threshold]:
    """A component that was never read when new starts at any prior on its `initial`."""
    thresholds, limits = [], per_component(inputs.options.limit, paths.components, "limit")
    for name, limit in zip(paths.components, limits, strict=True):
        rows = paths.rows_of(name)
        ages = (rows["age"] - rows["born"]).to_numpy()
        start = None if 0 in ages else inputs.prior_median(prefixed(name, "initial", paths.components), REAL)
        thresholds.append(Threshold.of(ages, rows["reading"].to_numpy(), limit, inputs.options.direction, start))
    return thresholds


@dataclass(frozen=True, eq=False)
class Intervals:
    """Every age at which anything on a machine was inspected cuts its drive into intervals."""

    paths: Paths
    thresholds: Sequence[Threshold]
    shared_ground: bool

    @cached_property
    def stops(self) -> dict[str, Array]:
        """Each machine's inspection ages, from 0."""
        ages = pd.concat([self.paths.rows, self.paths.items.assign(age=self.paths.items["born"])])
        stops = {str(name): np.unique([0.0, *group["age"]]) for name, group in ages.groupby("machine", sort=False)}
        return stops or {"": np.zeros(1)}

    @cached_property
    def lengths(self) -> Array:
        """The intervals of one machine after another. There are none without shared ground."""
        return np.concatenate([np.diff(stops) for stops in self.stops.values()])[: None if self.shared_ground else 0]

    def position(self, machine: ArrayLike, component: ArrayLike, age: ArrayLike) -> Array:
        """How many latents come before an inspection."""
        position, before = np.zeros(np.size(age), dtype=np.int64), 0
        if self.shared_ground:
            for name, stops in self.stops.items():
                own = np.asarray(machine) == name
                position[own] = before + np.searchsorted(stops, np.asarray(age)[own])
                before += len(stops) - 1
        return position + np.asarray(component) * len(self.lengths)

    def line(self, machine: ArrayLike, component: ArrayLike) -> Array:
        """The number of each component's clock on each machine. A machine with no readings has the first's."""
        number = indices_of(np.atleast_1d(machine), list(self.stops)).clip(0)
        return number * len(self.thresholds) + np.asarray(component)

    def clock(self, values: Arrays, machine: str) -> "MachineClock":
        lines = len(self.stops) * len(self.thresholds)
        return MachineClock(RateClock.of(values), np.arange(len(values["rate"])) * lines + self.line(machine, 0))

    @cached_property
    def steps(self) -> pd.DataFrame:
        """The change from each reading to the next, or from new to the first."""
        rows, sign = self.paths.rows, np.array([threshold.sign for threshold in self.thresholds])
        before = rows.groupby("path")[["age", "reading"]].shift()
        start = np.array([threshold.start for threshold in self.thresholds])[rows["index"]]
        span = np.array([threshold.span for threshold in self.thresholds])[rows["index"]]
        steps = pd.DataFrame(
            {
                "component": rows["index"],
                "line": self.line(rows["machine"], rows["index"]),
                "since": before["age"].fillna(rows["born"]),
                "until": rows["age"],
                "change": sign[rows["index"]] * (rows["reading"] - before["reading"].fillna(pd.Series(start))),
                "used": sign[rows["index"]] * (rows["reading"] - start) / span,
                "is_measured": before["reading"].notna(),
            }
        )
        return steps[steps["until"] > steps["since"]]

    def rough_rates(self) -> Array:
        """Each component's change over its items' time, or 0 where that shows no wear."""
        sums = (
            self.steps.assign(time=self.steps["until"] - self.steps["since"])
            .groupby("component")[["change", "time"]]
            .sum()
        )
        return (
            (sums["change"] / sums["time"])
            .reindex(range(len(self.thresholds)))
            .fillna(0)
            .clip(lower=0)
            .to_numpy(dtype=float)
        )

    def drift(self, steps: pd.DataFrame, span: float, wandering: Wandering) -> Drift:
        names = [f"{machine} {name}".lstrip() for machine in self.stops for name in self.paths.components]
        component = np.tile(np.arange(len(self.thresholds)), len(self.stops))
        return Drift.of(steps, names, component, span, wandering)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The `machine` of each of the `lengths`, and the ages `since` and `until` which it ran."""
        intervals = [(machine, *ends) for machine, stops in self.stops.items() for ends in pairwise(stops)]
        return pd.DataFrame(intervals[: len(self.lengths)], columns=["machine", "since", "until"])

    @property
    def labels(self) -> list[str]:
        rows = self.table.itertuples(index=False)
        return [f"{machine} {begin:.10g} to {end:.10g}".lstrip() for machine, begin, end in rows]

    @property
    def driven(self) -> Array:
        """Whether a reading's item had been through an interval, by (reading, interval)."""
        machine, born, age = (self.paths.rows[key].to_numpy()[:, None] for key in ("machine", "born", "age"))
        own, since, until = (self.table[key].to_numpy() for key in ("machine", "since", "until"))
        return (machine == own) & (born <= since) & (until <= age)

    def ground_ages(self, steps: pd.DataFrame, drift: Drift) -> GroundAges:
        stretches = pd.concat([self.table] * len(self.thresholds))
        line = self.line(stretches["machine"], np.repeat(np.arange(len(self.thresholds)), len(self.lengths)))
        return GroundAges(
            drift=drift.data,
            stretch_begin=drift.time_points(line, stretches["since"]),
            stretch_end=drift.time_points(line, stretches["until"]),
            rough=RoughRates.of(steps[steps["is_measured"]], drift),
        )

    def ages(self, drift: Drift) -> WearAges:
        items, read = self.paths.items, self.paths.grid(self.paths.rows["age"].to_numpy(dtype=float))
        line, born = self.line(items["machine"], items["index"]), items["born"].to_numpy(dtype=float)
        return WearAges(
            **vars(self.ground_ages(self.steps, drift)),
            read=drift.time_points(line, np.where(self.paths.mask > 0, read, born)),
            born=drift.time_points(line, born),
        )

    def history(self, values: Arrays, machine: str, component: int) -> Array:
        """A component's mean wear at each of its machine's stops, a row per draw."""
        stops = self.stops[machine]
        if not self.shared_ground:
            return values["rate"][:, component, None] * self.clock(values, machine).effective(component, stops[None])
        begin = self.position(np.array([machine]), np.array([component]), np.zeros(1))[0]
        steps = np.exp(values["log_mean_wear"][:, begin : begin + len(stops) - 1])
        return np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))

    def arrays(self) -> WearData:
        paths, rows, items = self.paths, self.paths.rows, self.paths.items
        components, count = len(self.thresholds), len(self.lengths)
        owner = items["index"].to_numpy(dtype=np.int64)
        begin = self.position(items["machine"], owner, items["born"])
        end = self.position(rows["machine"], rows["index"], rows["age"])
        sign = np.array([float(threshold.sign) for threshold in self.thresholds])
        spread = rows.groupby("index")["reading"].std().reindex(range(components)).to_numpy()
        spread = np.where(spread > 0, spread, [threshold.span for threshold in self.thresholds])
        rough_log_wear, rough_precision = self._rough(end, sign)
        owns = owner == np.arange(components)[:, None]
        read_new = np.isin(np.arange(components), rows["index"][rows["age"] == rows["born"]])
        item_age = paths.grid((rows["age"] - rows["born"]).to_numpy(dtype=float))
        return WearData(
            reading=paths.grid(rows["reading"].to_numpy(dtype=float)),
            is_read=paths.mask,
            reading_number=paths.grid(np.arange(len(rows))),
            stretches_by_reading=np.where(paths.mask > 0, paths.grid(end), begin),
            stretches_by_birth=begin,
            item_age=item_age,
            has_noise=np.ones(item_age.shape),
            kept=kept_by_step(np.pad(item_age, ((1, 0), (0, 0)))[:-1], item_age, item_age.max(initial=0) or 1.0),
            last_step=(paths.mask.sum(axis=0).astype(int) - 1).clip(0),
            component=owner,
            sign=sign[owner],
            # Readings that all start at exactly 0 would otherwise have an unbounded likelihood.
            least_variance=(0.005 * spread[owner]) ** 2,
            stretch_component=np.repeat(np.arange(components), count),
            stretch_length=np.tile(self.lengths, components),
            interval_stretches=np.arange(components * count).reshape(components, count).T.copy(),
            rough_log_wear=rough_log_wear,
            rough_precision=rough_precision,
            worn_start_share=owns / owns.sum(axis=1, keepdims=True).clip(1) * ~read_new[:, None],
            item_count=np.bincount(owner, minlength=components).clip(1).astype(float),
            mean_change=self.rough_rates()
            * (items["age"] - items["born"]).groupby(owner).mean().reindex(range(components)).fillna(0).to_numpy(),
            drive_length=np.array([sum(stops[-1] for stops in self.stops.values())]),
        )

    @property
    def is_nominal(self) -> Array:
        """Which readings are exact by definition, such as no wear when new. They say nothing of the errors."""
        rows = self.paths.rows
        together = rows.groupby(["machine", "component", "age"])["reading"]
        are_alike = (together.transform("nunique") == 1) & ((together.transform("size") > 1) | (rows["reading"] == 0))
        return ((rows["age"] == 0) & are_alike).to_numpy()

    def stretch_labels(self) -> list[str]:
        intervals = self.labels
        return [f"{name}, {interval}" for name in self.paths.components for interval in intervals]

    def _rough(self, end: Array, sign: Array) -> tuple[Array, Array]:
        """A rough log(mean wear) of each interval, and its precision. They only reparameterise the sampler."""
        rows = self.paths.rows.assign(end=end)
        seen, precision = np.zeros((2, len(self.thresholds) * len(self.lengths)))
        change = rows.groupby("path")[["reading", "end"]].diff()
        steps = rows.assign(wear=change["reading"] * sign[rows["index"]])[change["end"] == 1]
        for _, own in steps.groupby("index"):
            wear = own.groupby("end")["wear"].agg(["mean", "count", "var"])
            pooled = wear["var"].mean() if wear["var"].max() > 0 else 0.1 * (own["wear"] ** 2).mean()
            error = np.sqrt((wear["var"].fillna(pooled) + pooled) / 2 / wear["count"])
            if pooled > 0:
                size = np.maximum(wear["mean"], error)
                seen[wear.index - 1], precision[wear.index - 1] = (
                    np.log(size),
                    np.minimum((size / error) ** 2, 1e6),
                )
        return seen, precision


@dataclass(frozen=True, eq=False)
class MachineClock:
    """One machine's clocks. Ages have a first axis of draws, or of length one, and `component` broadcasts with them."""

    clock: RateClock | None
    first_row: Array  # (draw,)

    def _row(self, component: Array | int, ages: Array) -> Array:
        return self.first_row.reshape(-1, *[1] * (np.ndim(ages) - 1)) + component

    def effective(self, component: Array | int, age: Array) -> Array:
        return age if self.clock is None else self.clock.effective(self._row(component, age), age)

    def age(self, component: Array | int, effective: Array) -> Array:
        return effective if self.clock is None else self.clock.age(self._row(component, effective), effective)
