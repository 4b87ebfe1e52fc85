"""The gamma model's results."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import listing
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.quantities import BOUNDS, age_at, band, quantiles, quantities, quantity
from tunnelcast.data.origin import Origin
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
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.gamma.options import GammaResultOptions
from tunnelcast.models.gamma.passage import surviving
from tunnelcast.models.gamma.rings import Rings
from tunnelcast.models.gamma.states import States
from tunnelcast.models.gamma.surveys import Surveys
from tunnelcast.models.unfrozen import Flag, Outcome

PICKS = 20_000
ORIGINS = 9
WHOSE = "an item picked at random"


@dataclass(frozen=True, eq=False)
class Population:
    """New items like those inspected, for each draw. A system is one ring: its components in series."""

    surveys: Surveys
    draws: Draws
    saturates: bool

    @cached_property
    def process(self) -> Process:
        return Process.ahead(self.draws.values, self.saturates)

    @cached_property
    def origins(self) -> list[tuple[Array, Array, Array]]:
        """For each component, the first ages and readings, and own paces, of a few items that stand for all."""
        origins = []
        for index, course in enumerate(self.surveys.courses):
            items = self.surveys.items
            own = items.loc[items["index"] == index, ["origin", "begin", "kind"]].sort_values(["kind", "origin"])
            few = own.to_numpy()[evenly(len(own), 2 * ORIGINS)[1::2]] if len(own) else np.array([[course.start, 0, 0]])
            reading, age, kind = (few[:1] if (few == few[0]).all() else few).T
            origins.append((age, reading, np.atleast_2d(self.surveys.own_pace(self.draws.values, kind))))
        return origins

    def component(self, index: int, ages: Array) -> Array:
        (begin, origin, pace), course = self.origins[index], self.surveys.courses[index]
        process = self.process[:, index, None, None].faster(pace[:, None])
        return surviving(process, begin, ages[..., None], course.sign * (course.target - origin)).mean(axis=-1)

    @cached_property
    def curves(self) -> dict[str, Callable[[Array], Array]]:
        def series(*indices: int) -> Callable[[Array], Array]:
            return lambda ages: np.prod([self.component(index, np.atleast_2d(ages)) for index in indices], axis=0)

        names = self.surveys.paths.components
        return {name: series(index) for index, name in enumerate(names)} | {SYSTEM: series(*range(len(names)))}

    def each[T](self, of: Callable[[Callable[[Array], Array]], T]) -> dict[str, T]:
        """Something of each component's curve and the system's, which with one component is the same."""
        found = {name: of(curve) for name, curve in self.curves.items() if name != SYSTEM or len(self.curves) > 2}
        return found if SYSTEM in found else found | {SYSTEM: next(iter(found.values()))}

    def lives(self, levels: Array) -> dict[str, Array]:
        scale = float(self.draws.values["reference_age"].max())
        return self.each(lambda curve: age_at(curve, np.asarray(levels), scale))


def remaining_lives(rings: Rings, surveys: Surveys) -> tuple[dict[str, Array], Array]:
    """What each component's items, and each ring, have left after their last readings; and the rings' end ages."""
    ends = rings.passage([course.target for course in surveys.courses])
    left = {
        name: (ends - rings.column("age"))[:, rings.column("index") == index]
        for index, name in enumerate(surveys.paths.components)
    }
    ring_ends = rings.worst(ends, np.minimum)
    return left | {SYSTEM: np.maximum(ring_ends - rings.worst(rings.column("age"), np.maximum), 0)}, ring_ends


def chance_to_reach(
    rings: Rings, surveys: Surveys, left: dict[str, Array], ends: Array, reach: float, items: str | None
) -> float:
    """For "every" item, or else a typical one. `left` and `ends` are those of `remaining_lives`."""
    if items != "every":
        return float(((ends > reach) & (left[SYSTEM] > 0)).mean())
    limits = [course.target for course in surveys.courses]
    return 1 - rings.any_passed(limits, max(reach, float(rings.column("age").max())))


def at_random(lives: Array, rng: np.random.Generator) -> Array:
    """The lives of items picked at random, in the order of the draws."""
    return np.take_along_axis(lives, rng.integers(lives.shape[1], size=(len(lives), PICKS // len(lives))), 1).ravel()


def predict(
    population: Population,
    states: States,
    named_items: bool,
    ages_trusted: bool,
    result_options: GammaResultOptions,
    unit: str,
    origin: Origin | None,
    rng: np.random.Generator,
) -> Outcome:
    rings, surveys, interval = states.rings, population.surveys, result_options.interval
    now, has_data = float(rings.column("age").max()), len(surveys.items) > 0
    lives = population.lives(result_options.reliability)
    left, ends = remaining_lives(rings, surveys)
    picked = {name: at_random(each, rng) for name, each in left.items()}
    if len(picked) == 2:
        picked = dict.fromkeys(picked, picked[SYSTEM])
    ages, warnings = _ages(result_options, now, picked[SYSTEM])
    results: dict[str, Any] = {
        "age": now,
        "life": life_table(lives, result_options),
        "remaining_life": {name: quantity(each, interval) for name, each in picked.items()},
        "service_states": [states.at(age, has_data, interval, rng) for age in ages],
    }
    if has_data:
        results["first_to_fail"] = quantity(np.maximum(ends.min(axis=1) - now, 0), interval)
        results["past_limit"] = [
            {"age": age, "count": quantity(rings.stands_for * (ends <= age).sum(axis=1), interval)}
            for age in (age for age in ages if age > now or age in (result_options.ages or ()))
        ]
        steps = (
            np.arange(np.floor(now) + 1, ages[-1] + 0.5)
            if 3 <= ages[-1] - now <= 150
            else np.linspace(now, ages[-1], 21)
        )
        results["rings_past_level"] = states.yearly(np.union1d([now], steps), interval)
    if named_items:
        results["items"] = _ranked(states, left[SYSTEM], ages, interval)
    acceptance = None
    if criterion := result_options.acceptance:

        def chance_of(items: str | None) -> tuple[float, str]:
            whose = "every item" if items == "every" else WHOSE
            return chance_to_reach(rings, surveys, left, ends, criterion.reach, items), whose

        acceptance = judge_reach(criterion, chance_of, unit, surveys.courses, origin)
    flags = _coverage_flags(rings, ends, surveys, ages_trusted) if named_items else []
    return Outcome(
        results,
        _curves(population, states, lives, now, ages[-1], interval, rng),
        life_headlines(lives[SYSTEM], picked[SYSTEM], WHOSE, result_options, unit),
        acceptance,
        warnings + endless_warnings(results),
        flags + far_flags(picked[SYSTEM], WHOSE, now, result_options, unit),
    )


def _coverage_flags(rings: Rings, ends: Array, surveys: Surveys, ages_trusted: bool) -> list[Flag]:
    """Rings that are beyond the limit, may have passed it unseen, or lack a component."""
    (codes, names), last = rings.ring, rings.worst(rings.column("age"), np.maximum)
    flags = passed_flags(surveys.items, surveys.courses)
    unseen = names[((ends > last) & (ends <= last.max())).mean(axis=0) > 0.01]
    if len(unseen) and ages_trusted:
        cause = (
            f"Items {listing(unseen)} missed the last survey and may have passed the limit since. Their remaining "
            "lives count from their own last readings. Survey them."
        )
        flags.append(Finding(Code.UNSEEN, cause))
    if len(partial := names[np.bincount(codes) < len(surveys.courses)]):
        cause = (
            f"Items {listing(partial)} lack a component, so the system's remaining life and service states leave it "
            "out for them and are too hopeful."
        )
        flags.append(Finding(Code.INCOMPLETE, cause, "Give a ring's components the same item label."))
    return flags


def _ages(result_options: GammaResultOptions, now: float, remaining: Array) -> tuple[list[float], list[str]]:
    """Now, then the ages asked for, or round ones at about twice, thrice and five times the present age."""
    base = now or float(np.nan_to_num(quantiles(remaining, 0.5), posinf=100)) / 5 or 1.0
    asked = result_options.ages or [float(f"{factor * base:.1g}") for factor in (2, 3, 5)]
    past = [age for age in asked if age < now]
    warnings = [f"[results] ages: the last survey is later than {listing(past)}, so they are left out."] * bool(past)
    return sorted({now, *asked} - set(past)), warnings


def _ranked(states: States, left: Array, ages: list[float], interval: float) -> list[dict[str, Any]]:
    """The rings, worst first. `levels` has a row for each age of `service_states` and a column per level."""
    rings = states.rings
    levels = np.stack([states.of_rings(age) for age in ages], axis=1).round(4)
    lives, last = quantities(left, interval), rings.worst(rings.column("age"), np.maximum)
    order = np.argsort([life["median"] for life in lives] + last, kind="stable")
    found = {"item": rings.ring[1], "age": last, "remaining_life": lives, "levels": levels}
    if rings.pace is not None:
        found |= (
            {"position": rings.worst(rings.column("position"), np.minimum)} if rings.column("position").any() else {}
        )
        found |= {"surveyed": rings.worst(rings.column("surveyed"), np.logical_or)}
        found |= {"pace": quantities(rings.worst(rings.pace, np.maximum), interval)}
    return [{key: each[ring] for key, each in found.items()} for ring in order]


def _curves(
    population: Population,
    states: States,
    lives: dict[str, Array],
    now: float,
    last: float,
    interval: float,
    rng: np.random.Generator,
) -> xr.Dataset:
    rings, surveys = states.rings, population.surveys
    medians = quantiles(lives[SYSTEM], 0.5)
    ages = np.linspace(0, max(1.3 * medians[np.isfinite(medians)].max(initial=0), last), 81)
    few = Population(surveys, population.draws.thin(400), population.saturates)
    reliability = few.each(lambda curve: band(curve(ages), interval))
    ahead = np.linspace(now, last, 25)
    past = states.counts(ahead).mean(axis=1) / (len(rings.ring[1]) * rings.stands_for)
    fans = []
    for index in range(len(surveys.courses)):
        own = rings.at_random(np.flatnonzero(rings.column("index") == index), 4000, rng)
        fans.append(band(np.stack([own.readings_at(age, rng)[0] for age in ahead], axis=1), interval))
    return xr.Dataset(
        {
            "reliability": (("block", "bound", "age"), list(reliability.values())),
            "reading": (("component", "bound", "path_age"), fans),
            "state": (("service_level", "path_age"), -np.diff(past, axis=0, prepend=1, append=0)),
            "limit": ("component", [course.limit for course in surveys.courses]),
        },
        {
            "block": list(reliability),
            "component": surveys.paths.components,
            "bound": list(BOUNDS),
            "service_level": states.names,
            "age": ages,
            "path_age": ahead,
        },
    )
