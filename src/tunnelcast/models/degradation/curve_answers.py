"""What is asked of a curve beyond its life: trigger levels, where it levels off, and when it is stable."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.wear import ItemCurve, Lives, Trigger
from tunnelcast.core.errors import InputError
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.quantities import BOUNDS, LIKELY, band
from tunnelcast.models.degradation.futures import ItemFutures
from tunnelcast.models.degradation.lives import LifeResultOptions
from tunnelcast.models.degradation.paths import OWNERS, Paths, Threshold, item_in_words, per_component, places_among

FAR = 100  # times the present age
DOUBLINGS = 2.0 ** np.arange(5)  # times the present age
STILL = 0.01  # A curve levels off if it makes under this share of its change while its age doubles.
RATE_AGES = np.r_[np.linspace(0, 1, 41), np.geomspace(1, FAR, 41)[1:]]  # times the present age
MOST_FANS, FAN_AGES = 24, 25


class CurveFutures(ItemFutures, Protocol):
    def expected(self, age: float) -> Array:
        """Each item's reading without the scatter still to come, by (sample, item).

        Before its last reading, that is the usual curve, scaled to its own change so far.
        """

    def true_readings(self, age: float, rng: np.random.Generator) -> Array:
        """By (sample, item), with that scatter. An item that was read later stands as it was then."""


def trigger_levels(options: LifeResultOptions, paths: Paths, thresholds: Sequence[Threshold]) -> dict[str, Array]:
    """Each trigger's reading for each component."""
    levels = {}
    for name, stated in options.triggers.items():
        levels[name] = np.array(per_component(stated, paths.components, f"triggers.{name}", "[results]"))
        for level, threshold in zip(levels[name], thresholds, strict=True):
            if threshold.sign * (level - threshold.start) <= 0:
                raise InputError(
                    f"[results] triggers.{name}: the readings {'rise' if threshold.sign > 0 else 'fall'} from about "
                    f"{threshold.start:.4g}, so they never pass {level:g}. Write the level as a reading, with its sign."
                )
    return levels


def require_curves(options: LifeResultOptions, paths: Paths, thresholds: Sequence[Threshold], has_items: bool) -> None:
    """Refuse, before anything is fitted, what cannot be answered."""
    if (options.triggers or options.stable_rate) and not (has_items and (paths.rows["age"] > 0).any()):
        raise InputError("[results] triggers and stable_rate need each item's readings over time. Remove them.")
    trigger_levels(options, paths, thresholds)


def triggers(
    futures: ItemFutures, paths: Paths, options: LifeResultOptions, horizon: float, unit: str, owner: Array
) -> dict[str, Trigger[Estimate]]:
    """`horizon` is the age to count by. The `futures.items` with one `owner` pass a level with the first of them."""
    found: dict[str, Trigger[Estimate]] = {}
    sign, rows = np.array([threshold.sign for threshold in futures.thresholds]), paths.rows
    for name, levels in trigger_levels(options, paths, futures.thresholds).items():
        beyond = rows[sign[rows["index"]] * (rows["reading"] - levels[rows["index"]]) >= 0]
        first_beyond = beyond.groupby([*OWNERS, "born"], as_index=False)["age"].min()
        seen = np.r_[first_beyond["age"], np.nan][places_among(futures.items, first_beyond, [*OWNERS, "born"])]
        ages = pd.DataFrame(np.fmin(futures.passing(levels), seen).T).groupby(owner).min().T
        count = (ages <= horizon).sum(axis=1).to_numpy()
        found[name] = {
            "level": dict(zip(paths.components, levels, strict=True)),
            "passed": len(set(owner[~np.isnan(seen)])),
            "first": Estimate(ages.min(axis=1).to_numpy(), f"Age at which the first item passes {name}", unit),
            "age": horizon,
            "count": Estimate(count, f"Items past {name} by age {horizon:g}", "items"),
            "probability": float(np.mean(count > 0)),
        }
    return found


@dataclass(frozen=True, eq=False)
class Curves:
    """The items' curves from here on. `units` are those of the study's roles."""

    futures: CurveFutures
    units: Mapping[str, str]
    stable_rate: float | None
    rng: np.random.Generator

    @cached_property
    def sign(self) -> Array:
        return np.array([threshold.sign for threshold in self.futures.thresholds])[self.futures.items["index"]]

    @cached_property
    def is_still(self) -> Array:
        """By (doubling, sample, item). Wear-out may start a curve again later: lives and triggers allow for that."""
        start, *later = (self.futures.expected(times * self.futures.now) for times in (0, *DOUBLINGS))
        return np.array([np.abs(end - begin) <= STILL * np.abs(end - start) for begin, end in pairwise(later)])

    @cached_property
    def levels_off(self) -> Array:
        """By (sample, item)."""
        return self.is_still.any(axis=0)

    @cached_property
    def final(self) -> Array:
        """By (sample, item): the reading at the end of the first doubling in which it is still."""
        final, first = np.empty(self.levels_off.shape), self.is_still.argmax(axis=0)
        for doubling in np.unique(first):
            np.copyto(
                final,
                self.futures.true_readings(DOUBLINGS[doubling + 1] * self.futures.now, self.rng),
                where=first == doubling,
            )
        return final

    @cached_property
    def stable_from(self) -> Array:
        """By (sample, item): from when it moves slower than `stable_rate`, until twice that age or the present one."""
        ages, before = self.futures.now * RATE_AGES, self.futures.expected(0.0)
        stable, rate_before = np.zeros(before.shape), np.zeros(before.shape)
        middles = np.r_[0, (ages[1:] + ages[:-1]) / 2]
        for step, age in enumerate(ages[1:]):
            reading = self.futures.expected(age)
            rate = np.abs(reading - before) / (age - ages[step])
            is_open = ages[step] < 2 * np.maximum(stable, self.futures.now)
            is_open |= (stable == 0) & ~self.levels_off  # One that is slow so far, and speeds up, never came to rest.
            stable[is_open & (rate >= self.stable_rate)] = np.inf
            slows = (rate < self.stable_rate) & np.isinf(stable)
            share = (rate_before[slows] - self.stable_rate) / (rate_before[slows] - rate[slows])
            stable[slows] = middles[step] + share * (middles[step + 1] - middles[step])
            before, rate_before = reading, rate
        return stable

    @cached_property
    def nearness(self) -> Array:
        """For each item, the median share of the way to its limit that it has gone by twice the present age."""
        start, span = np.array([(each.start, each.span) for each in self.futures.thresholds])[
            self.futures.items["index"]
        ].T
        return np.median(self.sign * (self.futures.expected(2 * self.futures.now) - start) / span, axis=0)

    def if_it_levels_off(self, readings: Array, item: int, whose: str) -> Estimate:
        """The `readings` in those futures in which the item's curve levels off."""
        kept = readings[self.levels_off[:, item]]
        label = f"Final reading of {whose}, if it levels off"
        return Estimate(kept if len(kept) else np.array([np.inf]), label, self.units.get("reading", ""))

    def of_item(self, columns: Array) -> ItemCurve[Estimate]:
        """For the item with its components in these `columns`. The nearest to its limit gives the final reading."""
        worst = int(columns[self.nearness[columns].argmax()])
        whose = item_in_words(*self.futures.items[["component", "item"]].iloc[worst])
        found: ItemCurve[Estimate] = {
            "final": self.if_it_levels_off(self.final[:, worst], worst, whose),
            "levels_off": float(self.levels_off[:, worst].mean()),
        }
        if self.stable_rate:
            label = f"Age from which {whose} is stable"
            found["stable_from"] = Estimate(self.stable_from[:, columns].max(axis=1), label, self.units.get("age", ""))
        return found

    def fans(self, interval: float) -> xr.Dataset:
        """The forecast of each of the items nearest their limits, from its last reading on."""
        items, shown = self.futures.items, np.argsort(-self.nearness, kind="stable")[:MOST_FANS]
        last = items["age"].to_numpy()[shown]
        ages = np.linspace(last.min(), 1.5 * self.futures.now, FAN_AGES)
        bands = np.array([band(self.futures.true_readings(age, self.rng)[:, shown], interval) for age in ages])
        is_ahead = ages[:, None] + ages[1] - ages[0] > last  # from the age before its last reading
        return xr.Dataset(
            {
                "item_reading": (("fan_age", "bound", "fan_item"), np.where(is_ahead[:, None], bands, np.nan)),
                "fan_component": ("fan_item", items["component"].to_numpy(dtype=object)[shown]),
                "fan_name": ("fan_item", items["item"].to_numpy(dtype=object)[shown]),
            },
            {"fan_age": ages, "bound": list(BOUNDS)},
        )


def add_curve_answers(
    curves: Curves,
    results: Lives[Estimate],
    entries: Sequence[tuple[ItemCurve[Estimate], Array]],
    new_readings: Callable[[pd.DataFrame], xr.DataArray],
    options: LifeResultOptions,
) -> xr.Dataset:
    """Into the `results`, and into the `entries` of their items, each with its columns. It gives any fans to draw."""
    worst = int(curves.nearness.argmax())
    ages = DOUBLINGS[1:] * curves.futures.now
    new = new_readings(
        pd.DataFrame({"component": curves.futures.items["component"].iloc[worst], "age": ages})
    ).to_numpy()
    final = new[np.arange(len(new)), curves.is_still[..., worst].argmax(axis=0)]
    results["levels_off"] = float(curves.levels_off.all(axis=1).mean())
    results["final"] = curves.if_it_levels_off(final, worst, "a new item")
    for entry, columns in entries:
        entry.update(curves.of_item(columns))
    is_any_likely_to_level_off = curves.levels_off.mean(axis=0).max() > LIKELY
    has_fans = options.stable_rate or options.triggers or is_any_likely_to_level_off
    return curves.fans(options.interval) if has_fans else xr.Dataset()
