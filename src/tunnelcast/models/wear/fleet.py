"""From the futures of each machine's items to those of its components and of the whole."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.memory import cached_by_owner
from tunnelcast.core.quantities import quantiles
from tunnelcast.models.degradation.diagram import Gate
from tunnelcast.models.degradation.futures import Rule, life_under, rule_for
from tunnelcast.models.degradation.paths import SYSTEM, Threshold
from tunnelcast.models.density import Draws
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.wear.drive import Drive, WearChange, WearStream
from tunnelcast.models.wear.options import WearResultOptions
from tunnelcast.models.wear.positions import PositionFutures

LIVES = 2**19


class MachineFutures(Protocol):
    """One machine's items in the futures of its drive."""

    @property
    def drive(self) -> Drive[Any]: ...

    @property
    def remaining_items(self) -> Array:
        """The distance that each item has left, by (draw, item)."""

    def remaining_mean(self, component: int) -> Array:
        """The distance until the mean of a component's items reaches the limit, by (draw,). It may have none."""

    def lives(self, posterior: Draws[Any], rule: Rule, levels: Sequence[float], total: int) -> Sequence[Array]:
        """For each component, about `total` lives from new, by (draw of the posterior, life)."""

    def readings(self, component: int, ages: Array) -> Array:
        """The readings of an item picked at random, by (sample, age)."""

    def at_stops(self, ages: Array) -> PositionFutures:
        """The positions' wear between `ages` that rise from now."""

    def on(self, drive: Drive[Any], rows: Array | slice = ...) -> Self:
        """The same items on another drive, whose draws are these `rows` of the present one's."""


def life_sample[Name: str](posterior: Draws[Name], levels: Sequence[float], total: int) -> tuple[Draws[Name], int]:
    """The draws for about `total` lives, and log₂ of the lives in each: enough to resolve the reliability levels."""
    rarest = min(min(levels), 1 - max(levels))
    power = int(np.clip(np.ceil(np.log2(max(50 / rarest, total / len(posterior)))), 9, 16))
    return posterior.thin(max(total >> power, 200)), power


def surviving(lives: Array, ages: Array) -> Array:
    """The share of the lives that last beyond each age."""
    return 1 - np.searchsorted(np.sort(lives), ages, side="right") / len(lives)


@dataclass(frozen=True, eq=False)
class SystemFutures[Machine: MachineFutures]:
    """One machine under a rule for failure and a block diagram. These are its `ItemFutures`."""

    machine: Machine
    rule: Rule
    diagram: Gate
    posterior: Draws[Any]

    @property
    def now(self) -> float:
        return self.machine.drive.now

    @property
    def thresholds(self) -> Sequence[Threshold]:
        return self.machine.drive.intervals.thresholds

    @property
    def items(self) -> pd.DataFrame:
        return self.machine.drive.items

    @property
    def remaining_items(self) -> Array:
        return self.machine.remaining_items

    def remaining(self, rule: Rule) -> dict[str, Array]:
        drive, lives = self.machine.drive, []
        picks = drive.seeds.rng(WearStream.TYPICAL_ITEM).random((len(self.thresholds), len(drive.draws)))
        for component, pick in enumerate(picks):
            own = self.remaining_items[:, drive.owner == component]
            if rule == "mean" or not own.shape[1]:
                lives.append(self.machine.remaining_mean(component))
            else:
                lives.append(life_under(rule, own, (pick * own.shape[1]).astype(int)))
        return self._with_system(lives)

    def passing(self, readings: Array) -> Array:
        further = np.array(
            [each.sign * (level - each.limit) for each, level in zip(self.thresholds, readings, strict=True)]
        )
        drive = replace(self.machine.drive, change=WearChange(further, has_one_limit=True))
        return self.now + self.machine.on(drive).remaining_items

    def chance(self, reach: float, rule: Rule) -> float:
        return float(np.mean(self.remaining(rule)[SYSTEM] > max(reach - self.now, 0)))

    @cached_by_owner
    def lives(self, levels: tuple[float, ...], total: int = LIVES) -> dict[str, Array]:
        """Lives from new of each component and of the system, by (draw, life)."""
        return self._with_system(self.machine.lives(self.posterior, self.rule, levels, total))

    def reliability(self, levels: tuple[float, ...], ages: Array) -> Array:
        """The system's, by (draw, age), from the lives that resolve these `levels`."""
        return np.array([surviving(lives, ages) for lives in self.lives(levels)[SYSTEM]])

    def _with_system(self, lives: Sequence[Array]) -> dict[str, Array]:
        named = dict(zip(self.machine.drive.intervals.paths.components, lives, strict=True))
        return {**named, SYSTEM: self.diagram.life(named)}


@dataclass(frozen=True, eq=False)
class FleetFutures[Machine: MachineFutures]:
    """The futures of a wear study: each machine's, and those of the one that its results are about."""

    machines: Mapping[str, SystemFutures[Machine]]
    chosen: SystemFutures[Machine]
    scenario: Scenario

    @property
    def names(self) -> list[str]:
        """The machines', with the chosen one's first."""
        return list(dict.fromkeys([self.chosen.machine.drive.machine, *self.machines]))


def chosen_machine[Machine: MachineFutures](
    machines: Mapping[str, SystemFutures[Machine]], result_options: WearResultOptions
) -> SystemFutures[Machine]:
    """The one that is asked for; or the least likely to meet the criterion, then with the least life left."""

    def prospects(futures: SystemFutures[Machine]) -> tuple[float, float]:
        criterion = result_options.acceptance
        chance = futures.chance(criterion.reach, rule_for(futures, criterion.of)) if criterion else 0
        return chance, float(quantiles(futures.remaining(futures.rule)[SYSTEM], 0.5))

    if (name := result_options.machine) is None:
        return min(machines.values(), key=prospects)
    if name not in machines:
        raise InputError(f"[results] machine: the data have no '{name}'. {nearest(name, machines)}")
    return machines[name]
