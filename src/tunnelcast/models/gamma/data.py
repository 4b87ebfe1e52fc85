"""The arrays that the gamma densities read. An increment is the change between two readings of one path."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.models.covariates.conditions import log_multiplier
from tunnelcast.models.degradation.clock import TimePoints, effective_age
from tunnelcast.models.degradation.drift import DriftData, past_multiplier
from tunnelcast.models.degradation.item_trend import kept_by_step
from tunnelcast.models.density import Tensors
from tunnelcast.models.gamma.intervals import IntervalData
from tunnelcast.models.gamma.surveys import AGES, Surveys
from tunnelcast.models.gamma.time_scale import TimeScale
from tunnelcast.models.spelling import place_of
from tunnelcast.models.stats.maths import Maths
from tunnelcast.models.stats.mixture import MixtureComponents


@dataclass(frozen=True, eq=False)
class AgeSpans:
    """Stretches of items' lives, along one axis. Ages count from when the item was new."""

    component: Array
    begin: Array
    end: Array
    time_points: TimePoints | None = None  # (3, span): the birth, the beginning and the end on the component's clock
    design: Array | None = None  # (span, term): the items' own effects, if there are any
    multiplier: Array | None = None  # (..., span): the factor that those give, once the spans are `effective`

    @classmethod
    def of(cls, rows: pd.DataFrame, surveys: Surveys, scale: TimeScale | None) -> "AgeSpans":
        component = rows["index"].to_numpy(dtype=int)
        born, begin, end = (rows[key].to_numpy(dtype=float) for key in ("born", "begin", "end"))
        time_points = scale.time_points(component, np.array([born, born + begin, born + end])) if scale else None
        design = None if surveys.design is None else surveys.kinds[0][rows["kind"].to_numpy(dtype=int)]
        return cls(component, begin, end, time_points, design)

    def effective(self, xp: Maths, values: Tensors, drift: DriftData | None) -> "AgeSpans":
        """With effective ages for its ages."""
        own = replace(self, multiplier=None if self.design is None else xp.exp(log_multiplier(values, self.design)))
        if drift is None or self.time_points is None:
            return own
        if isinstance(drift, IntervalData):
            ages = effective_age(xp, drift.multiplier(xp, values), drift.interval_length, self.time_points)
        else:
            ages = effective_age(xp, past_multiplier(xp, values, drift), drift.length, self.time_points)
        return replace(own, begin=ages[..., 1, :] - ages[..., 0, :], end=ages[..., 2, :] - ages[..., 0, :])


@dataclass(frozen=True, eq=False)
class ExactData:
    """Increments that share their ages form a group, and paths that do so share a life."""

    groups: AgeSpans  # (group,)
    count: Array  # (group,): of its increments
    total: Array  # (group,): their sum
    log_total: Array  # (group,): the sum of their logarithms
    lives: AgeSpans  # (life,): from the origin to the last reading
    path_life: Array  # (path,)
    path_change: Array  # (path,): over its life
    drift: DriftData | None
    time_shapes: MixtureComponents | None = None  # None unless they are averaged

    @classmethod
    def of(cls, surveys: Surveys, scale: TimeScale | None) -> "ExactData":
        steps = surveys.steps.assign(log=np.log(surveys.steps["rise"]))
        groups = steps.groupby(AGES).agg(count=("rise", "size"), total=("rise", "sum"), log_total=("log", "sum"))
        items = surveys.items.loc[surveys.informative]
        return cls(
            drift=scale.data if scale else None,
            groups=AgeSpans.of(groups.reset_index(), surveys, scale),
            count=groups["count"].to_numpy(dtype=float),
            total=groups["total"].to_numpy(dtype=float),
            log_total=groups["log_total"].to_numpy(dtype=float),
            lives=AgeSpans.of(items.groupby(AGES).size().reset_index(), surveys, scale),
            path_life=items.groupby(AGES).ngroup().to_numpy(dtype=int),
            path_change=items["change"].to_numpy(dtype=float),
        )


@dataclass(frozen=True, eq=False)
class NoisyData:
    """A step is a path's n-th increment. Levels count from the path's origin, towards the limit."""

    groups: AgeSpans  # (group,): the distinct ages of the increments
    group: Array  # (step, path)
    level: Array  # (step, path): as read
    is_read: Array  # (step, path): 0 beyond a path's last reading
    kept: Array  # (step, path): the share of an item's departure that it keeps from the step before
    lives: AgeSpans  # (path,): from the origin to the last reading
    path_change: Array  # (path,): over its life, and at least 0
    uncertain_start: Array  # (path,): 1 where the origin is itself a noisy reading
    rounding_variance: Array  # (component,)
    drift: DriftData | None
    time_shapes: MixtureComponents | None = None  # None unless they are averaged

    @classmethod
    def of(cls, surveys: Surveys, scale: TimeScale | None) -> "NoisyData":
        steps, items = surveys.steps, surveys.items
        groups = steps[AGES].drop_duplicates().sort_values(AGES) if len(steps) else items[AGES].head(1)
        begin, end = (surveys.grid(steps[key].to_numpy(dtype=float)) for key in ("begin", "end"))
        return cls(
            drift=scale.data if scale else None,
            groups=AgeSpans.of(groups, surveys, scale),
            group=surveys.grid(steps.groupby(AGES).ngroup().to_numpy(dtype=int)),
            level=surveys.grid(steps["level"].to_numpy(dtype=float)),
            is_read=surveys.grid(np.ones(len(steps))),
            kept=kept_by_step(begin, end, surveys.oldest),
            lives=AgeSpans.of(items, surveys, scale),
            path_change=items["change"].clip(lower=0).to_numpy(dtype=float),
            uncertain_start=items["uncertain"].to_numpy(dtype=float),
            rounding_variance=surveys.rounding_variance,
        )


@dataclass(frozen=True, eq=False)
class SummaryData:
    """Every array runs along the surveys. One with the count of the last, and a larger mean, is of the same items."""

    surveys: AgeSpans  # since the last survey of the same items, or since new
    count: Array
    total: Array  # the change of all its items over that span
    has_sd: Array
    linked: Array  # 1 where the survey before is of the same items, and has an sd
    log_cv2: Array  # log(sd² / mean²)
    log_cv2_before: Array
    drift: DriftData | None
    time_shapes: MixtureComponents | None = None  # None unless they are averaged

    @classmethod
    def of(cls, surveys: Surveys, scale: TimeScale | None) -> "SummaryData":
        steps = surveys.steps
        if len(bad := steps[(steps["level"] <= 0) | (steps["count"] % 1 != 0)]):
            raise InputError(
                place_of(bad) + ": a count must be whole, and a mean must lie beyond the start, towards "
                "the limit. Correct them, or set start under [model]."
            )
        has_sd = (steps["sd"] > 0) & (steps["count"] > 1)
        log_cv2 = 2 * np.log(steps["sd"].where(has_sd) / steps["level"])
        same = (steps[["path", "count"]] == steps[["path", "count"]].shift()).all(axis=1) & (steps["rise"] > 0)
        return cls(
            drift=scale.data if scale else None,
            surveys=AgeSpans.of(steps.assign(begin=steps["begin"].where(same, 0.0)), surveys, scale),
            count=steps["count"].to_numpy(dtype=float),
            total=(steps["count"] * steps["rise"].where(same, steps["level"])).to_numpy(dtype=float),
            has_sd=has_sd.to_numpy(dtype=float),
            linked=(same & log_cv2.shift().notna()).to_numpy(dtype=float),
            log_cv2=log_cv2.fillna(0).to_numpy(),
            log_cv2_before=log_cv2.shift().fillna(0).to_numpy(),
        )
