"""Service states: a ring's is its worst component's, and the tunnel's index is its rings' weighted mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.gamma import PastLevels, ServiceState
from tunnelcast.core.estimates import Estimate
from tunnelcast.models.degradation.paths import Threshold
from tunnelcast.models.gamma.rings import Rings

UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")


def level_names(service_levels: int) -> list[str]:
    return ["X" * (number // 10) + UNITS[number % 10] for number in range(1, service_levels + 2)]


@dataclass(frozen=True, eq=False)
class States:
    rings: Rings
    service_levels: Array
    thresholds: Sequence[Threshold]

    @cached_property
    def names(self) -> list[str]:
        return level_names(self.service_levels.shape[1])

    @cached_property
    def entered(self) -> list[Array]:
        """For each level after the first, the age at which each ring enters it."""
        return [self.rings.worst(self.rings.passage(readings), np.minimum) for readings in self.service_levels.T]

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
        knots = [
            c.sign * np.r_[c.start, levels] for c, levels in zip(self.thresholds, self.service_levels, strict=True)
        ]
        index = rings.sign * readings
        for component, own in enumerate(knots[1:], start=1):
            columns = rings.column("index") == component
            beyond = (
                (index[:, columns] - index[:, columns].clip(own[0], own[-1])) * np.ptp(knots[0]) / (np.ptp(own) or 1)
            )
            index[:, columns] = np.interp(index[:, columns], own, knots[0]) + beyond
        weights = rings.worst(rings.column("weight"), np.maximum) if "weight" in rings.items else None
        return self.thresholds[0].sign * np.average(rings.worst(index, np.maximum), axis=1, weights=weights)

    def at(self, age: float, whole_tunnel: bool, unit: str, rng: np.random.Generator) -> ServiceState[Estimate]:
        """`unit` is that of the readings."""
        state: ServiceState[Estimate] = {
            "age": age,
            "ring": dict(zip(self.names, self.of_rings(age).mean(axis=0), strict=True)),
        }
        if whole_tunnel:
            index, sign = self.tunnel_index(age, rng), self.thresholds[0].sign
            levels = (sign * index[:, None] >= sign * self.service_levels[0]).sum(axis=1)
            shares = np.bincount(levels, minlength=len(self.names)) / len(index)
            state["tunnel"] = dict(zip(self.names, shares, strict=True))
            state["tunnel_index"] = Estimate(index, f"The tunnel's index at age {age:g}", unit)
        return state

    def yearly(self, ages: Array, noun: str) -> list[PastLevels[Estimate]]:
        found: list[PastLevels[Estimate]] = []
        for age, by_level in zip(ages, np.moveaxis(self.counts(ages), 2, 0), strict=True):
            rings = {
                name: Estimate(counts, f"{noun.capitalize()}s at level {name} or worse by age {age:g}", f"{noun}s")
                for name, counts in zip(self.names[1:], by_level, strict=True)
            }
            found.append({"age": age, "rings": rings})
        return found
