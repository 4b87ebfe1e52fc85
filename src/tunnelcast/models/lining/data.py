"""The rings in their order along the line, and the arrays that its density reads."""

from dataclasses import dataclass, replace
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
from tunnelcast.models.lining.offsets import OffsetData
from tunnelcast.models.lining.places import unsurveyed
from tunnelcast.models.lining.surges import FEWEST_RINGS, SurgePosterior, Surges, share_after
from tunnelcast.models.stats.mixture import MixtureComponents

# The effects on a ring's log multiplier: first its own, then those that it shares with its neighbours.
EFFECTS = ("own rate", "own drift", "strengthening", "shared rate", "shared drift", "surge")
OWN = 3
EXPOSURE = np.array([0, 1, 2, 0, 1, 3])  # Each effect's row of LineData.exposure. Own and shared ones act alike.
APART = 1e30  # the gap before a line's first ring
DRIFT_MEMORY = 0.5  # of the record's length: how soon a local drift fades beyond it
GRAIN = 0.1  # The likelihood's mean surge is rounded to this, so that rings still share patterns.


@dataclass(frozen=True, eq=False)
class LineData:
    """A step is a ring's n-th increment. Rings whose histories are alike share a pattern, and its arithmetic."""

    groups: AgeSpans  # (group,): the distinct ages of the increments
    group: Array  # (step, pattern)
    is_read: Array  # (step, pattern)
    since: Array  # (step, pattern): the age at which the step begins
    until: Array  # (step, pattern)
    surge: Array  # (step, pattern): its factor on the multiplier, or 1. The likelihood has the geometric mean.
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

    def given(self, surges: Surges) -> "LineData":
        """With one sample of the surges in place of their mean. Each ring must be a pattern of its own."""
        within = share_after(surges.onset, self.since, self.until)
        exposure = np.concatenate([self.exposure[:-1], within[None]])
        return replace(self, surge=1 + within * (surges.factor - 1), exposure=exposure)


@dataclass(frozen=True, eq=False)
class RingLine:
    """Without positions the rings have no neighbours, and without a `spacing` none is added between them."""

    surveys: Surveys
    spacing: float | None
    may_surge: bool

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
    def surges(self) -> dict[int, SurgePosterior]:
        """By component. One with few rings, or with a single increment, has none."""
        if not (self.is_placed and self.may_surge):
            return {}
        items = self.surveys.items
        exact = items[~items["uncertain"] & (items["born"] + items["begin"] == 0)].assign(level=0.0, age=0.0, survey=-1)
        rows = pd.concat([exact[list(self.readings)], self.readings], ignore_index=True)
        own = items.loc[rows["path"]].set_axis(rows.index)
        rows = rows.assign(position=own["position"].to_numpy(), survey=rows["survey"].where(rows["age"] > 0, -1))
        rows = rows[(own["born"] == 0).to_numpy() & (rows["age"].to_numpy() <= own["strengthened"].to_numpy())]
        rows = rows.assign(age=rows.groupby("survey")["age"].transform("median"))
        components = np.unique(rows["index"])
        tables = ((index, rows[rows["index"] == index].pivot_table("level", "age", "position")) for index in components)
        tables = ((index, levels.dropna(axis=1, thresh=3)) for index, levels in tables)
        return {
            int(index): SurgePosterior.of(levels.dropna(how="all"))
            for index, levels in tables
            if levels.shape[1] >= FEWEST_RINGS
        }

    def sample_surges(self, rings: pd.DataFrame, count: int, rng: np.random.Generator) -> Surges:
        found = Surges(np.full((count, len(rings)), np.inf), np.ones((count, len(rings))))
        for index, posterior in self.surges.items():
            is_own = rings["index"].to_numpy() == index
            own = posterior.sample(rings["position"].to_numpy()[is_own], count, rng)
            found.onset[:, is_own], found.factor[:, is_own] = own.onset, own.factor
        return found

    @cached_property
    def surveyed(self) -> pd.DataFrame:
        """The paths along the line, each `like` itself."""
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
        rings = rings.assign(position=rings.get("position", 0.0))
        rings = rings.sort_values(["index", "position"], kind="stable").reset_index(drop=True)
        gap = rings.groupby("index")["position"].diff().fillna(APART)
        return rings.assign(gap=gap if self.is_placed else APART)

    @cached_property
    def record(self) -> tuple[float, float]:
        """The age at which the first increment begins, and the time from then until the last one ends."""
        steps = self.surveys.steps
        first = (steps["born"] + steps["begin"]).min()
        return (first, steps["age"].max() - first) if len(steps) else (0.0, 1.0)

    def drift_exposure(self, ages: Array) -> Array:
        """How much of a ring's local drift acts: from −1/2 to 1/2 over the record, and then on, ever more slowly."""
        share = (ages - self.record[0]) / self.record[1]
        return np.minimum(share, 1) - 0.5 - DRIFT_MEMORY * np.expm1(-np.maximum(share - 1, 0) / DRIFT_MEMORY)

    def data(self, rings: pd.DataFrame, scale: TimeScale | None, shared_patterns: bool) -> LineData:
        """A ring that was not surveyed has the steps of the one that it is like, unread."""
        surveys, steps, like = self.surveys, self.surveys.steps, rings["like"].to_numpy()

        def by_step(values: ArrayLike) -> Array:
            return surveys.grid(np.asarray(values))[:, like]

        is_step = by_step(np.ones(len(steps)))
        since, until = by_step(steps["born"] + steps["begin"]), by_step(steps["age"])
        strengthened = share_after(rings["strengthened"].to_numpy(), since, until)
        surged, log_surge = self._usual_surge(rings, since, until)
        ramp = is_step * self.drift_exposure((since + until) / 2)
        after = by_step(self._offset_numbers(steps["index"], steps["age"]))
        at_origin = self._offset_numbers(rings["index"], rings["born"] + rings["begin"]) * rings["uncertain"].to_numpy()
        before = np.vstack([at_origin, after[:-1]])
        alike = {
            "offset_after": after,
            "offset_before": before,
            "group": by_step(steps.groupby(AGES).ngroup().to_numpy(dtype=int)),
            "is_read": is_step * rings["surveyed"].to_numpy(),
            "since": since,
            "until": until,
            "surge": np.exp(log_surge),
            "strengthened": strengthened,
            "exposure": np.array([is_step, ramp, strengthened, surged]),
            "component": rings["index"].to_numpy(dtype=int),
            "uncertain_start": rings["uncertain"].to_numpy(dtype=float),
        }
        example = pattern = np.arange(len(rings))
        if shared_patterns:
            histories = np.vstack([each.reshape(-1, len(rings)) for each in alike.values()])
            _, example, pattern = np.unique(histories, axis=1, return_index=True, return_inverse=True)
        rise = by_step(steps["rise"].to_numpy(dtype=float))
        rough = {"rise": rise, "multiplier": alike["surge"] * (1 - strengthened / 2), "group": alike["group"]}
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

    def _usual_surge(self, rings: pd.DataFrame, since: Array, until: Array) -> Array:
        """As `SurgePosterior.usual`, for the rings of every component."""
        usual = np.zeros((2, *since.shape))
        for index, posterior in self.surges.items():
            own = rings["index"].to_numpy() == index
            usual[..., own] = posterior.usual(rings["position"].to_numpy()[own], since[:, own], until[:, own])
        return GRAIN * np.round(usual / GRAIN)

    def _offset_numbers(self, component: pd.Series, age: pd.Series) -> Array:
        keys = pd.MultiIndex.from_arrays([component, inspection_of(self.begins, age)])
        return 1 + self.offsets.index.get_indexer(keys)
