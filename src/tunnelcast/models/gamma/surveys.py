"""From readings or published summaries to increments, and to the arrays that the densities read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.errors import InputError
from tunnelcast.models.base import Arrays
from tunnelcast.models.common.maths import Array
from tunnelcast.models.common.paths import Course, Paths, per_component
from tunnelcast.models.common.spelling import place_of
from tunnelcast.models.gamma.options import GammaOptions

AGES = ["index", "begin", "end"]


def courses_of(paths: Paths, options: GammaOptions) -> list[Course]:
    """A component starts at its readings of age 0, else at the study's `start`, else at 0."""
    names, courses = paths.components, []
    limits, starts = per_component(options.limit, names, "limit"), per_component(options.start, names, "start")
    for name, limit, stated in zip(names, limits, starts, strict=True):
        rows = paths.rows[paths.rows["component"] == name]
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
        courses.append(Course.of(ages, readings, limit, options.direction, start))
    return courses


@dataclass(frozen=True, eq=False)
class Surveys:
    """Ages count from a path's birth, and changes from its origin towards the limit."""

    paths: Paths
    courses: Sequence[Course]
    from_first: bool

    @cached_property
    def sign(self) -> Array:
        return np.array([course.sign for course in self.courses])

    @cached_property
    def items(self) -> pd.DataFrame:
        """Each path's `origin` at age `begin`, and its `change` by its last reading at `end`."""
        items, rows = self.paths.items, self.paths.rows
        first = rows[rows["step"] == 0].set_index("path").reindex(items.index)
        measured = (first["age"] == first["born"]) | (self.from_first & first["age"].notna())
        origin = first["reading"].where(measured, np.array([course.start for course in self.courses])[items["index"]])
        # Starts that are all alike, such as no convergence at the baseline survey, are exact by definition.
        varied = origin.where(measured).groupby(items["index"]).transform("nunique") > 1
        return items.assign(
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
        steps = rows.assign(level=level, end=rows["age"] - rows["born"])
        before = steps.groupby("path")[["level", "end"]].shift().fillna(0.0)
        steps = steps.assign(begin=before["end"], rise=level - before["level"])
        return steps[(steps["step"] > 0) | ~items["measured"].to_numpy()[path]]

    @cached_property
    def resolution(self) -> Array:
        """Each component's smallest gap between different readings, at most a tenth of its span."""
        gaps = [
            np.diff(np.unique(self.paths.rows["reading"][self.paths.rows["index"] == n]))
            for n in range(len(self.courses))
        ]
        return np.array([gap.min(initial=course.span / 10) for gap, course in zip(gaps, self.courses, strict=True)])

    def exact_arrays(self) -> Arrays:
        sums = {"count": ("rise", "size"), "sum": ("rise", "sum"), "log_sum": ("log", "sum")}
        groups = self.steps.assign(log=np.log(self.steps["rise"])).groupby(AGES).agg(**sums).reset_index()
        items = self.items[self.items["end"] > self.items["begin"]]
        spans = items.groupby(AGES).size().reset_index(name="count")
        return {
            **_ages(groups, ""),
            **{name: groups[name].to_numpy(dtype=float) for name in sums},
            **_ages(spans, "span_"),
            "span_count": spans["count"].to_numpy(dtype=float),
            "path_span": items.groupby(AGES).ngroup().to_numpy(dtype=int),
            "path_change": items["change"].to_numpy(dtype=float),
        }

    def noisy_arrays(self) -> Arrays:
        steps, items = self.steps, self.items
        place = steps.groupby("path").cumcount().to_numpy(dtype=int), steps["path"].to_numpy(dtype=int)
        intervals = steps[AGES].drop_duplicates().sort_values(AGES) if len(steps) else items[AGES].head(1)

        def grid(values: Array) -> Array:
            laid = np.zeros((place[0].max(initial=0) + 1, len(items)), dtype=values.dtype)
            laid[place] = values
            return laid

        return {
            **_ages(intervals, ""),
            **_ages(items, "path_"),
            "interval": grid(steps.groupby(AGES).ngroup().to_numpy(dtype=int)),
            "reading": grid(steps["level"].to_numpy(dtype=float)),
            "read": grid(np.ones(len(steps))),
            "path_change": items["change"].clip(lower=0).to_numpy(dtype=float),
            "uncertain_start": items["uncertain"].to_numpy(dtype=float),
            "floor": self.resolution**2 / 12 + 1e-10 * np.array([course.span for course in self.courses]) ** 2,
        }

    def summary_arrays(self) -> Arrays:
        """Consecutive surveys with one count and a growing mean are taken to be of the same items."""
        steps = self.steps
        if len(bad := steps[(steps["level"] <= 0) | (steps["count"] % 1 != 0)]):
            raise InputError(
                f"{place_of(bad)}: a count must be whole, and a mean must lie beyond the start, towards "
                "the limit. Correct them, or set start under [model]."
            )
        has_sd = (steps["sd"] > 0) & (steps["count"] > 1)
        log_cv2 = 2 * np.log(steps["sd"].where(has_sd) / steps["level"])
        same = (steps[["path", "count"]] == steps[["path", "count"]].shift()).all(axis=1) & (steps["rise"] > 0)
        return {
            **_ages(steps.assign(begin=steps["begin"].where(same, 0.0)), ""),
            "count": steps["count"].to_numpy(dtype=float),
            "sum": (steps["count"] * steps["rise"].where(same, steps["level"])).to_numpy(),
            "has_sd": has_sd.to_numpy(dtype=float),
            "linked": (same & log_cv2.shift().notna()).to_numpy(dtype=float),
            "log_cv2": log_cv2.fillna(0).to_numpy(),
            "log_cv2_before": log_cv2.shift().fillna(0).to_numpy(),
        }


def _ages(frame: pd.DataFrame, prefix: str) -> Arrays:
    ages = {prefix + name: frame[name].to_numpy(dtype=float) for name in ("begin", "end")}
    return {f"{prefix}component": frame["index"].to_numpy(dtype=int), **ages}
