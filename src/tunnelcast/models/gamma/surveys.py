"""From readings or published summaries to increments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.models.covariates.conditions import log_multiplier
from tunnelcast.models.degradation.drift_cells import Drift
from tunnelcast.models.degradation.paths import Paths, Threshold, per_component
from tunnelcast.models.degradation.wandering import EVEN, STRUCTURE, with_stages
from tunnelcast.models.density import Arrays
from tunnelcast.models.gamma.options import GammaOptions

AGES = ["index", "born", "begin", "end", "kind"]  # Increments that agree in these have one distribution.


def thresholds_of(options: GammaOptions, paths: Paths) -> list[Threshold]:
    """A component starts at its readings of age 0, else at the study's `start`, else at 0."""
    names, thresholds = paths.components, []
    limits, starts = per_component(options.limit, names, "limit"), per_component(options.start, names, "start")
    for name, limit, stated in zip(names, limits, starts, strict=True):
        rows = paths.rows_of(name)
        ages, readings = (rows["age"] - rows["born"]).to_numpy(), rows["reading"].to_numpy()
        start = stated if isinstance(stated, float) else float(np.median(readings[ages == 0])) if 0 in ages else None
        if start is None and stated is None:
            start, steps = 0.0, rows.groupby("path")["reading"].diff().dropna()
            if len(steps) > 2 and np.mean(steps * np.median(readings) < 0) > 0.7:
                raise InputError(
                    f"{name}: there is no reading at age 0, and the readings move towards 0, so they cannot start "
                    'there. Give their value when new under [model], as start = 12.5, or write start = "first".'
                )
        if start is not None and len(rows):
            ages, readings = np.r_[np.zeros(len(rows)), ages], np.r_[np.full(len(rows), start), readings]
        thresholds.append(Threshold.of(ages, readings, limit, options.direction, start))
    return thresholds


@dataclass(frozen=True, eq=False)
class Surveys:
    """Ages count from a path's birth, and changes from its origin towards the limit.

    `design` has the items' own effects, by (path, term). Items with equal ones are of one `kind`.
    """

    paths: Paths
    thresholds: Sequence[Threshold]
    from_first: bool
    design: Array | None = None

    @cached_property
    def kinds(self) -> tuple[Array, Array]:
        """Each kind's design, and each path's kind."""
        if self.design is None:
            return np.zeros((1, 0)), np.zeros(len(self.paths.items), dtype=int)
        return np.unique(self.design, axis=0, return_inverse=True)

    def own_multiplier(self, values: Arrays, kind: ArrayLike) -> Array | float:
        """The factor that the items' own effects put on the change, by (draw, entry of `kind`)."""
        return (
            1.0 if self.design is None else np.exp(log_multiplier(values, self.kinds[0][np.asarray(kind, dtype=int)]))
        )

    @cached_property
    def sign(self) -> Array:
        return np.array([threshold.sign for threshold in self.thresholds])

    @cached_property
    def items(self) -> pd.DataFrame:
        """Each path's `origin` at age `begin`, and its `change` by its last reading at `end`."""
        items, rows = self.paths.items, self.paths.rows
        first = rows[rows["step"] == 0].set_index("path").reindex(items.index)
        measured = (first["age"] == first["born"]) | (self.from_first & first["age"].notna())
        origin = first["reading"].where(
            measured, np.array([threshold.start for threshold in self.thresholds])[items["index"]]
        )
        # Starts that are all alike, such as no convergence at the baseline survey, are exact by definition.
        varied = origin.where(measured).groupby(items["index"]).transform("nunique") > 1
        return items.assign(
            kind=self.kinds[1],
            origin=origin,
            measured=measured,
            uncertain=measured & (varied | (origin != 0)),
            begin=(first["age"] - first["born"]).where(measured, 0.0),
            end=items["age"] - items["born"],
            change=(self.sign[items["index"]] * (items["reading"] - origin)).fillna(0.0),
        )

    @cached_property
    def steps(self) -> pd.DataFrame:
        """A row per increment, of size `rise`, that brings its path to `level`."""
        rows, items = self.paths.rows, self.items
        path = rows["path"].to_numpy()
        level = self.sign[rows["index"]] * (rows["reading"] - items["origin"].to_numpy()[path])
        steps = rows.assign(kind=self.kinds[1][path], level=level, end=rows["age"] - rows["born"])
        before = steps.groupby("path")[["level", "end"]].shift().fillna(0.0)
        steps = steps.assign(begin=before["end"], rise=level - before["level"])
        return steps[(steps["step"] > 0) | ~items["measured"].to_numpy()[path]]

    @cached_property
    def resolution(self) -> Array:
        """Each component's smallest gap between different readings, at most a tenth of its span."""
        gaps = [
            np.diff(np.unique(self.paths.rows["reading"][self.paths.rows["index"] == n]))
            for n in range(len(self.thresholds))
        ]
        return np.array(
            [gap.min(initial=threshold.span / 10) for gap, threshold in zip(gaps, self.thresholds, strict=True)]
        )

    @property
    def rounding_variance(self) -> Array:
        return self.resolution**2 / 12 + 1e-10 * np.array([threshold.span for threshold in self.thresholds]) ** 2

    @cached_property
    def informative(self) -> Array:
        """The paths that have an increment."""
        return np.unique(self.steps["path"]).astype(int)

    @cached_property
    def oldest(self) -> float:
        """The greatest age at which an item was read."""
        return float(self.items["end"].max()) if len(self.steps) else 1.0

    @cached_property
    def last_middles(self) -> Array:
        """The age in the middle of each path's last increment, or its own if it has none."""
        last = self.steps.groupby("path")[["begin", "end"]].last().mean(axis=1)
        return last.reindex(self.items.index).fillna(self.items["end"]).to_numpy(dtype=float)

    def grid(self, values: Array) -> Array:
        """One value an increment, laid out with a row per step and a column per path."""
        step, path = self.steps.groupby("path").cumcount().to_numpy(dtype=int), self.steps["path"].to_numpy(dtype=int)
        grid = np.zeros((step.max(initial=0) + 1, len(self.items)), dtype=values.dtype)
        grid[step, path] = values
        return grid

    def drift(self, span: float, leaning: bool, staged: bool = False) -> Drift:
        steps, names = self.steps, self.paths.components
        runs = pd.DataFrame(
            {
                "line": steps["index"],
                "since": steps["born"] + steps["begin"],
                "until": steps["age"],
                "change": steps["rise"] * steps.get("count", 1),
                "used": steps["level"] / np.array([threshold.span for threshold in self.thresholds])[steps["index"]],
            }
        )
        wandering = STRUCTURE if leaning else replace(STRUCTURE, leaning=EVEN)
        return Drift.of(runs, names, np.arange(len(names)), span, with_stages(wandering) if staged else wandering)
