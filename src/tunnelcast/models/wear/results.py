"""The wear model's results, from simulated futures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.quantities import BOUNDS, band, quantiles, quantities, quantity
from tunnelcast.data.origin import Origin
from tunnelcast.models.degradation.diagram import Gate
from tunnelcast.models.degradation.lives import (
    endless_warnings,
    far_flags,
    judge_reach,
    life_headlines,
    life_table,
    passed_flags,
)
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.density import Draws, evenly
from tunnelcast.models.unfrozen import Outcome
from tunnelcast.models.wear.data import Drives, WearData
from tunnelcast.models.wear.density import WearDensity
from tunnelcast.models.wear.future import Future, Items
from tunnelcast.models.wear.options import RULES, Rule, WearResultOptions, rule_in_words

LIVES = 2**19


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A fitted wear model, ready to look ahead."""

    drives: Drives
    density: WearDensity
    data: WearData
    diagram: Gate
    rule: Rule
    draws: Draws
    count: int
    seed: int

    @cached_property
    def futures(self) -> dict[str, Future]:
        draws = self.draws.spread(self.count)
        items = Items.sample(self.density, draws, self.data, np.random.default_rng(self.seed))
        return {name: Future(self.drives, self.density, draws, items, name, self.seed) for name in self.drives.stops}

    def named(self, lives: Sequence[Array]) -> dict[str, Array]:
        """The components' lives by name, and the system's."""
        named = dict(zip(self.drives.paths.components, lives, strict=True))
        return {**named, SYSTEM: self.diagram.life(named)}

    def remaining(self, future: Future, rule: Rule | None = None) -> Array:
        return self.named(future.remaining(rule or self.rule))[SYSTEM]

    def chance(self, future: Future, reach: float, rule: Rule | None = None) -> float:
        return float(np.mean(self.remaining(future, rule) > max(reach - future.now, 0)))

    def rule_for(self, items: str | None) -> Rule:
        """The rule for failure that a criterion `of` these items means."""
        return {"every": "first", "typical": "typical", None: self.rule}[items]

    def future(self, result_options: WearResultOptions) -> Future:
        """The machine that is asked for; or the least likely to meet the criterion, then with the least life left."""

        def outlook(future: Future) -> tuple[float, float]:
            criterion = result_options.acceptance
            chance = self.chance(future, criterion.reach, self.rule_for(criterion.of)) if criterion else 0
            return chance, quantiles(self.remaining(future), 0.5)

        if (machine := result_options.machine) is None:
            return min(self.futures.values(), key=outlook)
        if machine not in self.futures:
            raise InputError(f"[results] machine: the data have no '{machine}'. {nearest(machine, self.futures)}")
        return self.futures[machine]

    def lives(self, future: Future, levels: Sequence[float], total: int = LIVES) -> dict[str, Array]:
        """Lives from new, a row per draw, with enough in each row to resolve the reliability levels."""
        rarest = min(min(levels), 1 - max(levels))
        power = int(np.clip(np.ceil(np.log2(max(50 / rarest, total / len(self.draws)))), 9, 16))
        draws = self.draws.thin(max(total >> power, 200))
        return self.named(replace(future, draws=draws).lives(self.rule, power))


def predict(forecaster: Forecaster, result_options: WearResultOptions, unit: str, origin: Origin | None) -> Outcome:
    future, interval = forecaster.future(result_options), result_options.interval
    lives = forecaster.lives(future, result_options.reliability)
    at_levels = {
        name: quantiles(each, 1 - np.array(result_options.reliability), axis=1).T for name, each in lives.items()
    }
    remaining = forecaster.named(future.remaining(forecaster.rule))
    by_rule = {rule: forecaster.named(future.remaining(rule)) for rule in RULES}
    items = forecaster.drives.paths.items.iloc[future.fitted]
    each_item = zip(items["component"], items["item"], quantities(future.remaining_items, interval), strict=True)

    def summarise(samples: dict[str, Array]) -> dict[str, Any]:
        return {name: quantity(each, interval) for name, each in samples.items()}

    results: dict[str, Any] = {
        "age": future.now,
        "life": life_table(at_levels, result_options),
        "remaining_life": summarise(remaining),
        "remaining_life_by_rule": {rule: summarise(each) for rule, each in by_rule.items() if len(items)},
        "items": [{"component": owner, "item": item, "remaining_life": left} for owner, item, left in each_item],
        "bottleneck": _bottlenecks(remaining, forecaster.diagram),
    }
    if len(forecaster.futures) > 1:
        results["machine"] = future.machine
        results["machines"] = {
            name: {"age": each.now, "remaining_life": quantity(forecaster.remaining(each), interval)}
            for name, each in forecaster.futures.items()
        }
    whose, acceptance = rule_in_words(forecaster.rule), None
    if criterion := result_options.acceptance:

        def chance_of(items: str | None) -> tuple[float, str]:
            rule = forecaster.rule_for(items)
            return forecaster.chance(
                future, criterion.reach, rule
            ), "every item" if items == "every" else rule_in_words(rule)

        acceptance = judge_reach(criterion, chance_of, unit, forecaster.drives.courses, origin)
    return Outcome(
        results,
        _curves(future, lives, remaining, by_rule["first"], interval),
        life_headlines(at_levels[SYSTEM], remaining[SYSTEM], whose, result_options, unit),
        acceptance,
        endless_warnings(results),
        passed_flags(forecaster.drives.paths.items, forecaster.drives.courses)
        + far_flags(remaining[SYSTEM], whose, future.now, result_options, unit),
        chosen={"machine": future.machine},
    )


def _bottlenecks(remaining: dict[str, Array], diagram: Gate) -> dict[str, float]:
    """The chance that each component's failure is the one that stops the system. Ties are shared."""
    system = remaining[SYSTEM]
    decides = np.array([(remaining[name] == system) & np.isfinite(system) for name in diagram.components])
    shares = (decides / np.maximum(decides.sum(axis=0), 1)).mean(axis=1)
    return dict(zip(diagram.components, shares, strict=True))


def _surviving(lives: Array, ages: Array) -> Array:
    return 1 - np.searchsorted(np.sort(lives), ages, side="right") / len(lives)


def _curves(
    future: Future,
    lives: dict[str, Array],
    remaining: dict[str, Array],
    first: dict[str, Array],
    interval: float,
) -> xr.Dataset:
    ends = [float(quantiles(each.ravel()[::7], 0.98)) for each in lives.values()]
    end = max([future.now * 1.2, *(min(age, 3 * min(ends)) for age in ends if age < np.inf)]) or 1.0
    # Items that are changed many times in a drive last only a small part of it.
    ages, ahead = np.linspace(0, min(end, 1.5 * max(ends)) or end, 161), np.linspace(0, end - future.now, 121)
    reliability = [
        band(
            np.array([_surviving(row, ages) for row in each[evenly(len(each), min(len(each), 500))]]),
            interval,
        )
        for each in lives.values()
    ]
    path_ages = np.union1d(np.linspace(0, end, 40), future.drives.stops[future.machine][-200:])
    fans = [band(future.readings(index, path_ages), interval) for index in range(len(future.drives.courses))]
    return xr.Dataset(
        {
            "reliability": (("block", "bound", "age"), reliability),
            "remaining": (("block", "ahead"), [_surviving(each, ahead) for each in remaining.values()]),
            "remaining_first": (("block", "ahead"), [_surviving(each, ahead) for each in first.values()]),
            "reading": (("component", "bound", "path_age"), fans),
            "limit": ("component", [course.limit for course in future.drives.courses]),
        },
        {
            "block": list(lives),
            "component": future.drives.paths.components,
            "bound": list(BOUNDS),
            "age": ages,
            "ahead": ahead,
            "path_age": path_ages,
        },
    )
