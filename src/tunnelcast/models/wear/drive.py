"""The ground that one machine has yet to meet, in each future. Wear and cutters put their own items in it."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.seeds import Seeds
from tunnelcast.models.density import Draws, evenly
from tunnelcast.models.stats.mixture import drawn_indices
from tunnelcast.models.wear.data import Intervals, MachineClock
from tunnelcast.models.wear.ground import COPULA, GroundDensity, GroundName

CELLS_AT_ONCE = 1_000_000


class WearStream(IntEnum):
    """The streams under a drive's own seed. Two names with one number draw the same numbers, in other shapes."""

    ITEMS = GROUND = 0
    COUPLING = 1
    TYPICAL_ITEM = 3
    UNREAD_COMPONENT = 4
    LIVES = 5
    ORDER_STATISTIC = 6
    READINGS = 7
    GROUND_BY_CELL = RIVAL_ITEMS = 8
    REPLACEMENTS = RIVAL_TAU = 9
    CURVES = 10
    UNWORN_POSITIONS = 20
    UNREAD_WEAR = 21
    OWN_WEAR = 22
    FIRST_BREAKAGE = 23
    CUTTER_REPLACEMENTS = 24
    BREAKAGE_COUNT = 25
    CLUSTERS = 26
    # Each of these seeds a fresh set of futures.
    FAN = 100
    WORST_ITEM = 101
    CHANGES_NOW = 102
    SITE_RULE = 103
    CAMPAIGN_SEARCH = 104
    FIRST_CAMPAIGN, SECOND_CAMPAIGN, THIRD_CAMPAIGN, SAFEST_CAMPAIGN = 105, 106, 107, 108


def in_chunks[Name: str](draws: Draws[Name], cells: int) -> list[Draws[Name]]:
    """The draws in parts that fit in memory, where each draw takes so many `cells`."""
    parts = min(1 + len(draws) * cells // CELLS_AT_ONCE, len(draws))
    return [draws[rows] for rows in np.array_split(np.arange(len(draws)), parts)]


def ground_factor(distance: Array, cv: Array, score: Array) -> Array:
    """How much more than usual a coming stretch wears, at a normal score of its ground."""
    variance = np.log1p(cv**2 / np.maximum(distance, 1e-300))
    return np.exp(np.sqrt(variance) * score - variance / 2)


@dataclass(frozen=True, eq=False)
class WearChange:
    """For each component, as if from new: more `margin`, and its rate times `factor` less `slower`.

    With `ahead`, the wear so far stays as it was. `has_one_limit` first puts the component's limit for its items' own.
    """

    margin: Array | float = 0.0
    slower: Array | float = 0.0
    factor: Array | float = 1.0
    has_one_limit: Array | bool = False
    ahead: bool = False


UNCHANGED = WearChange()


@dataclass(frozen=True, eq=False)
class Drive[Name: str]:
    """One future for each draw. Equal seeds give equal futures, whatever the `change`."""

    intervals: Intervals
    density: GroundDensity[Any]
    draws: Draws[Name | GroundName]
    machine: str
    seeds: Seeds
    change: WearChange = UNCHANGED

    @property
    def now(self) -> float:
        """A machine that the data do not have stands at 0."""
        return float(self.intervals.stops.get(self.machine, np.zeros(1))[-1])

    @cached_property
    def items(self) -> pd.DataFrame:
        """The paths of the items now on the machine."""
        items = self.intervals.paths.items
        return items[items["current"] & (items["machine"] == self.machine)]

    @cached_property
    def fitted(self) -> Array:
        """Their places among all paths."""
        return self.items.index.to_numpy()

    @cached_property
    def owner(self) -> Array:
        """Their components."""
        return self.items["index"].to_numpy(dtype=int)

    @cached_property
    def rate(self) -> Array:
        """The wear rate under the change, by (draw, component)."""
        rate = self.draws.values["rate"]
        return np.maximum(rate * self.change.factor - self.change.slower, 1e-3 * rate)

    @cached_property
    def past_factor(self) -> Array:
        """What the change does to the wear so far, by (draw, component)."""
        return np.ones(self.rate.shape) if self.change.ahead else self.rate / self.draws.values["rate"]

    @cached_property
    def clock(self) -> MachineClock:
        return self.intervals.clock(self.draws.values, self.machine)

    def another(self, count: int, stream: WearStream) -> tuple[Self, Array]:
        """At most `count` of the draws, each with a fresh future; and which they are."""
        rows = evenly(len(self.draws), min(count, len(self.draws)))
        return replace(self, draws=self.draws[rows], seeds=Seeds.drawn(self.seeds.rng(stream))), rows

    def couple(self, free: Array) -> Array:
        """Normal scores under each draw's copula, from independent ones by (draw or 1, point, component)."""
        copulas = drawn_indices(self.draws.values, 2)[:, COPULA]
        return self.density.couple(self.draws.values, copulas, free, self.seeds.rng(WearStream.COUPLING))

    def effective_distances(self, ages: Array, slowest: float = 0.0) -> Array:
        """The distances between rising `ages`, weighted by the drift and the ground. By (draw, cell, component).

        The drift's multiplier counts as at least `slowest`.
        """
        components, rng = np.arange(len(self.intervals.thresholds)), self.seeds.rng(WearStream.GROUND_BY_CELL)
        distance = np.diff(self.clock.effective(components, ages[None, :, None]), axis=1)
        if slowest:
            distance = np.maximum(distance, slowest * np.diff(ages)[:, None])
        scores = self.couple(rng.standard_normal((len(self.draws), len(ages) - 1, len(components))))
        return distance * ground_factor(np.diff(ages)[:, None], self.draws.values["ground_cv"][:, None], scores)
