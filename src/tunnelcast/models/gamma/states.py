"""Service states: a ring's is its worst component's, and the tunnel's index is its rings' weighted mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.core.quantities import quantities, quantity
from tunnelcast.models.degradation.paths import Course, per_component
from tunnelcast.models.gamma.options import GammaOptions
from tunnelcast.models.gamma.rings import Rings

UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")


def level_names(thresholds: int) -> list[str]:
    return ["X" * (number // 10) + UNITS[number % 10] for number in range(1, thresholds + 2)]


def thresholds_of(options: GammaOptions, components: Sequence[str], courses: Sequence[Course]) -> Array:
    """The readings at which each level after the first begins: a row per component."""
    if options.service_levels is None:
        return np.array([np.linspace(course.start, course.limit, 5)[1:] for course in courses])
    stated = per_component(options.service_levels, components, "service_levels")
    for name, levels, course in zip(components, stated, courses, strict=True):
        if len(levels) != len(stated[0]) or (course.sign * np.diff([course.start, *levels]) <= 0).any():
            raise InputError(
                f"[model] service_levels: for {name} they must {'rise' if course.sign > 0 else 'fall'} strictly from "
                f"its start at {course.start:.4g}, and every component needs as many. List where II, III, … begin."
            )
    return np.array(stated)


@dataclass(frozen=True, eq=False)
class States:
    rings: Rings
    thresholds: Array
    courses: Sequence[Course]

    @cached_property
    def names(self) -> list[str]:
        return level_names(self.thresholds.shape[1])

    @cached_property
    def entered(self) -> list[Array]:
        """For each level after the first, the age at which each ring enters it."""
        return [self.rings.worst(self.rings.passage(readings), np.minimum) for readings in self.thresholds.T]

    def of_rings(self, age: float) -> Array:
        """Each ring's probability of each level."""
        past = np.array([(ages <= age).mean(axis=0) for ages in self.entered])
        return -np.diff(past, axis=0, prepend=1, append=0).T + 0.0

    def counts(self, ages: Array) -> Array:
        """How many rings have entered each level after the first, by (level, sample, age)."""
        counts = []
        for entered in self.entered:
            slots = np.searchsorted(ages, entered) + (len(ages) + 1) * np.arange(len(entered))[:, None]
            tally = np.bincount(slots.ravel(), minlength=len(entered) * (len(ages) + 1))
            counts.append(tally.reshape(len(entered), -1).cumsum(axis=1)[:, :-1])
        return np.array(counts) * self.rings.stands_for

    def tunnel_index(self, age: float, rng: np.random.Generator) -> Array:
        """Samples of equation 1, on the first component's scale: others are mapped to it level by level."""
        rings, readings = self.rings, self.rings.readings_at(age, rng)
        knots = [c.sign * np.r_[c.start, levels] for c, levels in zip(self.courses, self.thresholds, strict=True)]
        index = rings.sign * readings
        for component, own in enumerate(knots[1:], start=1):
            columns = rings.column("index") == component
            beyond = (
                (index[:, columns] - index[:, columns].clip(own[0], own[-1])) * np.ptp(knots[0]) / (np.ptp(own) or 1)
            )
            index[:, columns] = np.interp(index[:, columns], own, knots[0]) + beyond
        weights = rings.worst(rings.column("weight"), np.maximum) if "weight" in rings.items else None
        return self.courses[0].sign * np.average(rings.worst(index, np.maximum), axis=1, weights=weights)

    def at(self, age: float, whole_tunnel: bool, interval: float, rng: np.random.Generator) -> dict[str, Any]:
        found: dict[str, Any] = {
            "age": age,
            "ring": dict(zip(self.names, self.of_rings(age).mean(axis=0), strict=True)),
        }
        if whole_tunnel:
            index, sign = self.tunnel_index(age, rng), self.courses[0].sign
            levels = (sign * index[:, None] >= sign * self.thresholds[0]).sum(axis=1)
            shares = np.bincount(levels, minlength=len(self.names)) / len(index)
            found |= {"tunnel": dict(zip(self.names, shares, strict=True)), "tunnel_index": quantity(index, interval)}
        return found

    def yearly(self, ages: Array, interval: float) -> list[dict[str, Any]]:
        by_level = [quantities(counts, interval) for counts in self.counts(ages)]
        rows = zip(ages, zip(*by_level, strict=True), strict=True)
        return [{"age": age, "rings": dict(zip(self.names[1:], counts, strict=True))} for age, counts in rows]
