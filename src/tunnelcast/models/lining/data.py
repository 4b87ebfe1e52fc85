"""The rings in their order along the line, and the arrays that its density reads."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Finding, note
from tunnelcast.models.degradation.drift import DriftData
from tunnelcast.models.degradation.inspections import inspection_ages, inspection_of
from tunnelcast.models.gamma.data import AgeSpans
from tunnelcast.models.gamma.surveys import AGES, Surveys
from tunnelcast.models.gamma.time_scale import TimeScale
from tunnelcast.models.lining.change_points import ChangePoint, find_change_points
from tunnelcast.models.lining.offsets import OffsetData
from tunnelcast.models.lining.places import unsurveyed
from tunnelcast.models.stats.mixture import MixtureComponents

# The effects on a ring's log multiplier: first its own, then those that it shares with its neighbours.
EFFECTS = ("own rate", "own drift", "strengthening", "shared rate", "shared drift", "change point")
OWN = 3
EXPOSURE = np.array([0, 1, 2, 0, 1, 3])  # Each effect's row of LineData.exposure. Own and shared ones act alike.
APART = 1e30  # the gap before a line's first ring


@dataclass(frozen=True, eq=False)
class LineData:
    """A step is a ring's n-th increment. Rings whose histories are alike share a pattern, and its arithmetic."""

    groups: AgeSpans  # (group,): the distinct ages of the increments
    group: Array  # (step, pattern)
    is_read: Array  # (step, pattern)
    change_point: Array  # (step, pattern): its rough factor on the multiplier, or 1
    strengthened: Array  # (step, pattern): the share of the step that came after strengthening
    exposure: Array  # (exposure, step, pattern): how much of each kind of effect acts on the step
    offset_after: Array  # (step, pattern): 1 + the place among the offsets of the survey that ends the step, or 0
    offset_before: Array  # (step, pattern)
    component: Array  # (pattern,)
    uncertain_start: Array  # (pattern,)
    pattern: Array  # (ring,)
    gap: Array  # (ring,): from the ring before
    rise: Array  # (step, ring): as read, towards the limit
    offsets: OffsetData
    rounding_variance: Array  # (component,)
    drift: DriftData | None
    time_shapes: MixtureComponents | None = None  # None unless they are averaged


@dataclass(frozen=True, eq=False)
class RingLine:
    """Without positions the rings have no neighbours, and without a `spacing` none is added between them."""

    surveys: Surveys
    spacing: float | None
    seeks_change_points: bool

    @property
    def is_placed(self) -> bool:
        return "position" in self.surveys.items

    @cached_property
    def begins(self) -> Array:
        return inspection_ages(self.surveys.paths.rows)

    @cached_property
    def readings(self) -> pd.DataFrame:
        """Each `level` that was read, with its `survey`. An origin that is known exactly was not read."""
        items = self.surveys.items
        origins = items.assign(level=0.0, age=items["born"] + items["begin"])[items["uncertain"]]
        rows = pd.concat([origins, self.surveys.steps])[["path", "index", "age", "level"]]
        return rows.assign(survey=inspection_of(self.begins, rows["age"])).reset_index(drop=True)

    @cached_property
    def offsets(self) -> pd.DataFrame:
        """A row for each survey of each component, with its `age`."""
        rows = self.readings if self.is_placed else self.readings[:0]
        return rows.groupby(["index", "survey"])[["age"]].median()

    @cached_property
    def change_points(self) -> list[ChangePoint]:
        if not (self.is_placed and self.seeks_change_points):
            return []
        items = self.surveys.items
        exact = items[~items["uncertain"] & (items["born"] + items["begin"] == 0)].assign(level=0.0, age=0.0, survey=-1)
        rows = pd.concat([exact[list(self.readings)], self.readings], ignore_index=True)
        own = items.loc[rows["path"]].set_axis(rows.index)
        rows = rows.assign(position=own["position"].to_numpy(), survey=rows["survey"].where(rows["age"] > 0, -1))
        rows = rows[(own["born"] == 0).to_numpy() & (rows["age"].to_numpy() <= own["strengthened"].to_numpy())]
        rows = rows.assign(age=rows.groupby("survey")["age"].transform("median"))
        components = np.unique(rows["index"])
        tables = ((index, rows[rows["index"] == index].pivot_table("level", "age", "position")) for index in components)
        return [change_point for index, levels in tables for change_point in find_change_points(int(index), levels)]

    @cached_property
    def surveyed(self) -> pd.DataFrame:
        """The paths along the line, each `like` itself, with the `onset` and `factor` of any change point."""
        items = self.surveys.items
        return self._along(items.assign(like=items.index, distance=0.0, surveyed=True))

    @cached_property
    def every_ring(self) -> pd.DataFrame:
        """As `surveyed`, with the rings between them."""
        if not (self.is_placed and self.spacing):
            return self.surveyed
        added = unsurveyed(self.surveys.items, self.spacing).assign(surveyed=False)
        return self._along(pd.concat([self.surveyed, added]))

    @property
    def offset_labels(self) -> list[str]:
        names = self.surveys.paths.components
        shapes = zip(
            self.offsets.index.get_level_values("index"), self.offsets.groupby("index").cumcount(), strict=True
        )
        return [f"{names[index]}, shape {shape + 1}" for index, shape in shapes]

    @property
    def described(self) -> dict[str, Any]:
        rings = self.every_ring[self.every_ring["current"]]
        return {
            "placed": self.is_placed,
            "spacing": self.spacing,
            "unsurveyed": rings.loc[~rings["surveyed"], "item"].nunique(),
            "strengthened": list(rings.loc[rings["strengthened"] < np.inf, "item"].unique()),
        }

    @property
    def notes(self) -> list[Finding]:
        if self.is_placed and not self.spacing:
            return [note("Only the surveyed rings are counted. To add those between them, give spacing under [model].")]
        if count := self.described["unsurveyed"]:
            spacing = f"At a spacing of {self.spacing:g}"
            return [note(f"{spacing}, {count} rings were not surveyed. They are forecast and counted.")]
        return []

    def _along(self, rings: pd.DataFrame) -> pd.DataFrame:
        rings = rings.assign(position=rings.get("position", 0.0), onset=np.inf, factor=1.0)
        rings = rings.sort_values(["index", "position"], kind="stable").reset_index(drop=True)
        for change_point in self.change_points:
            inside = (rings["index"] == change_point.component) & rings["position"].between(
                change_point.first, change_point.last
            )
            rings.loc[inside, ["onset", "factor"]] = change_point.onset, change_point.factor
        gap = rings.groupby("index")["position"].diff().fillna(APART)
        return rings.assign(gap=gap if self.is_placed else APART)

    def exposure_now(self, rings: pd.DataFrame) -> Array:
        """How much of each effect acts at the last survey, by (effect, ring)."""
        ones = np.ones(len(rings))
        return np.array([ones, ones / 2, rings["strengthened"] < np.inf, ones, ones / 2, rings["onset"] < np.inf])

    def data(self, rings: pd.DataFrame, scale: TimeScale | None, shared_patterns: bool) -> LineData:
        """A ring that was not surveyed has the steps of the one that it is like, unread."""
        surveys, steps, like = self.surveys, self.surveys.steps, rings["like"].to_numpy()

        def by_step(values: ArrayLike) -> Array:
            return surveys.grid(np.asarray(values))[:, like]

        is_step = by_step(np.ones(len(steps)))
        since, until = by_step(steps["born"] + steps["begin"]), by_step(steps["age"])
        length = np.where(is_step > 0, until - since, 1.0).clip(1e-300)
        strengthened, changed = (
            is_step * np.clip(until - rings[key].to_numpy(), 0, length) / length for key in ("strengthened", "onset")
        )
        first, last = (since[is_step > 0].min(), until.max()) if len(steps) else (0.0, 1.0)
        ramp = is_step * ((since + until - first - last) / (2 * (last - first)))
        after = by_step(self._offset_numbers(steps["index"], steps["age"]))
        at_origin = self._offset_numbers(rings["index"], rings["born"] + rings["begin"]) * rings["uncertain"].to_numpy()
        before = np.vstack([at_origin, after[:-1]])
        alike = {
            "offset_after": after,
            "offset_before": before,
            "group": by_step(steps.groupby(AGES).ngroup().to_numpy(dtype=int)),
            "is_read": is_step * rings["surveyed"].to_numpy(),
            "change_point": 1 + changed * (rings["factor"].to_numpy() - 1),
            "strengthened": strengthened,
            "exposure": np.array([is_step, ramp, strengthened, changed]),
            "component": rings["index"].to_numpy(dtype=int),
            "uncertain_start": rings["uncertain"].to_numpy(dtype=float),
        }
        example = pattern = np.arange(len(rings))
        if shared_patterns:
            histories = np.vstack([each.reshape(-1, len(rings)) for each in alike.values()])
            _, example, pattern = np.unique(histories, axis=1, return_index=True, return_inverse=True)
        rise = by_step(steps["rise"].to_numpy(dtype=float))
        rough = {"rise": rise, "multiplier": alike["change_point"] * (1 - strengthened / 2), "group": alike["group"]}
        rough |= {"before": before, "after": after, "component": 0 * after + alike["component"]}
        links = pd.DataFrame({name: each[alike["is_read"] > 0] for name, each in rough.items()})
        groups = steps[AGES].drop_duplicates().sort_values(AGES) if len(steps) else rings[AGES].head(1)
        return LineData(
            **{name: each[..., example] for name, each in alike.items()},
            groups=AgeSpans.of(groups, surveys, scale),
            pattern=pattern.ravel(),
            gap=rings["gap"].to_numpy(dtype=float),
            rise=rise,
            offsets=OffsetData.of(self.offsets.index.get_level_values("index").to_numpy(dtype=int), links),
            rounding_variance=surveys.rounding_variance,
            drift=scale.data if scale else None,
        )

    def _offset_numbers(self, component: pd.Series, age: pd.Series) -> Array:
        keys = pd.MultiIndex.from_arrays([component, inspection_of(self.begins, age)])
        return 1 + self.offsets.index.get_indexer(keys)
