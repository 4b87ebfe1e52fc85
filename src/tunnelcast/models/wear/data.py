"""The inspections of each machine, and the arrays that the wear density reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from tunnelcast.models.common.maths import Array
from tunnelcast.models.common.paths import Course, Paths
from tunnelcast.models.density import Draws


@dataclass(frozen=True, eq=False)
class WearData:
    """A path is one item's life, and a step one of its readings. A stretch is one component's share of an interval."""

    reading: Array  # (step, path)
    is_read: Array  # (step, path): 0 beyond a path's last reading
    reading_number: Array  # (step, path): its place among all the readings
    stretches_by_reading: Array  # (step, path): how many stretches come before the reading
    stretches_by_birth: Array  # (path,): how many come before the item was fitted
    unshared_age: Array  # (step, path): the item's age where there is no shared ground, else 0
    component: Array  # (path,)
    sign: Array  # (path,): 1 where readings rise towards the limit, −1 where they fall
    least_variance: Array  # (path,): of a reading's error
    stretch_component: Array  # (stretch,)
    stretch_length: Array  # (stretch,)
    interval_stretches: Array  # (interval, component)
    rough_log_wear: Array  # (stretch,): straight from the readings, to guide the sampler
    rough_precision: Array  # (stretch,)


@dataclass(frozen=True, eq=False)
class Drives:
    """Every age at which anything on a machine was inspected cuts its drive into intervals."""

    paths: Paths
    courses: Sequence[Course]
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

    def position(self, machine: Array, component: Array, age: Array) -> Array:
        """How many latents come before an inspection."""
        position, before = np.zeros(len(age), dtype=np.int64), 0
        if self.shared_ground:
            for name, stops in self.stops.items():
                own = np.asarray(machine == name)
                position[own] = before + np.searchsorted(stops, np.asarray(age)[own])
                before += len(stops) - 1
        return position + np.asarray(component) * len(self.lengths)

    def history(self, draws: Draws, machine: str, component: int) -> Array:
        """A component's mean wear at each of its machine's stops, a row per draw."""
        stops = self.stops[machine]
        if not self.shared_ground:
            return draws.values["rate"][:, component, None] * stops
        begin = self.position(np.array([machine]), np.array([component]), np.zeros(1))[0]
        steps = np.exp(draws.values["log_mean_wear"][:, begin : begin + len(stops) - 1])
        return np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))

    def arrays(self) -> WearData:
        paths, rows, items = self.paths, self.paths.rows, self.paths.items
        components, count = len(self.courses), len(self.lengths)
        owner = items["index"].to_numpy(dtype=np.int64)
        begin = self.position(items["machine"], owner, items["born"])
        end = self.position(rows["machine"], rows["index"], rows["age"])
        sign = np.array([float(course.sign) for course in self.courses])
        spread = rows.groupby("index")["reading"].std().reindex(range(components)).to_numpy()
        spread = np.where(spread > 0, spread, [course.span for course in self.courses])
        rough_log_wear, rough_precision = self._rough(end, sign)
        return WearData(
            reading=paths.grid(rows["reading"].to_numpy(dtype=float)),
            is_read=paths.mask,
            reading_number=paths.grid(np.arange(len(rows))),
            stretches_by_reading=np.where(paths.mask > 0, paths.grid(end), begin),
            stretches_by_birth=begin,
            unshared_age=paths.grid((rows["age"] - rows["born"]).to_numpy(dtype=float) * (not self.shared_ground)),
            component=owner,
            sign=sign[owner],
            # Readings that all start at exactly 0 would otherwise have an unbounded likelihood.
            least_variance=(0.005 * spread[owner]) ** 2,
            stretch_component=np.repeat(np.arange(components), count),
            stretch_length=np.tile(self.lengths, components),
            interval_stretches=np.arange(components * count).reshape(components, count).T.copy(),
            rough_log_wear=rough_log_wear,
            rough_precision=rough_precision,
        )

    def stretch_labels(self) -> list[str]:
        intervals = [
            f"{machine} {begin:.10g} to {end:.10g}".lstrip()
            for machine, stops in self.stops.items()
            for begin, end in pairwise(stops)
        ]
        return [f"{name}, {interval}" for name in self.paths.components for interval in intervals[: len(self.lengths)]]

    def _rough(self, end: Array, sign: Array) -> tuple[Array, Array]:
        """A rough log(mean wear) of each interval, and its precision. They only guide the sampler."""
        rows = self.paths.rows.assign(end=end)
        seen, precision = np.zeros((2, len(self.courses) * len(self.lengths)))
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
