"""The futures of a gamma study: those of the rings in service, and the reliability of new ones."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.memory import cached_by_owner
from tunnelcast.core.quantities import age_at
from tunnelcast.core.seeds import Seeds, Stream
from tunnelcast.models.degradation.futures import Rule
from tunnelcast.models.degradation.item_trend import share_that_stays
from tunnelcast.models.degradation.lives import Reach
from tunnelcast.models.degradation.paths import SYSTEM, Threshold
from tunnelcast.models.density import Draws, evenly
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.gamma.passage import surviving
from tunnelcast.models.gamma.rings import Rings, RingSampler
from tunnelcast.models.gamma.surveys import Surveys
from tunnelcast.models.outcomes import risk_error
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.maths import NUMPY, TINY

PICKS = 20_000
ORIGINS = 9
# The chance for every item is simulated until its error is this share of the cap, or this many errors from the cap.
FINE, CLEAR, MOST_RUNS = 0.1, 3, 16
WAITS = 2.0 ** np.arange(-2, 2.1, 0.5)  # over the wait until the criterion's age


@dataclass(frozen=True, eq=False)
class Population:
    """New items like those inspected, for each draw. A system is one ring: its components in series."""

    surveys: Surveys
    draws: Draws[GammaName]
    saturates: bool

    @cached_property
    def process(self) -> Process:
        return Process.ahead(self.draws.values, self.saturates)

    @cached_property
    def origins(self) -> list[tuple[Array, Array, Array]]:
        """For each component, the first ages and readings, and own multipliers, of a few items that stand for all."""
        origins = []
        for index, threshold in enumerate(self.surveys.thresholds):
            items = self.surveys.items
            own = items.loc[items["index"] == index, ["origin", "begin", "kind"]].sort_values(["kind", "origin"])
            few = (
                own.to_numpy()[evenly(len(own), 2 * ORIGINS)[1::2]] if len(own) else np.array([[threshold.start, 0, 0]])
            )
            reading, age, kind = (few[:1] if (few == few[0]).all() else few).T
            origins.append((age, reading, np.atleast_2d(self.surveys.own_multiplier(self.draws.values, kind))))
        return origins

    def component(self, index: int, ages: Array) -> Array:
        (begin, origin, multiplier), threshold = self.origins[index], self.surveys.thresholds[index]
        process = self.process[:, index, None, None].faster(multiplier[:, None])
        if "item_drift_sd" in self.draws.values:  # What stays of an item's own trend counts as part of its rate.
            stays = share_that_stays(ages[..., None], self.surveys.oldest)
            variance = 1 / process.item_shape + self.draws.values["item_drift_sd"][:, index, None, None] ** 2 * stays
            process = replace(process, item_shape=1 / variance)
        return surviving(process, begin, ages[..., None], threshold.sign * (threshold.target - origin)).mean(axis=-1)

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

    def lives(self, levels: Sequence[float]) -> dict[str, Array]:
        scale = float(self.draws.values["reference_age"].max())
        lives = self.each(lambda curve: age_at(curve, np.asarray(levels), scale))
        if "levelling" in self.draws.values and (clock := self.process.clock):
            return {name: clock.or_never(each) for name, each in lives.items()}
        return lives


@dataclass(frozen=True, eq=False)
class FurtherRuns:
    """More futures than would fit in memory. Each run leaves only the chance that any item has passed its limit."""

    ages: Array  # (age,): on either side of the criterion's
    risks: Array  # (run, age)

    def pooled(self, first: float, age: float) -> float:
        """With the `first` run's risk at that age, which stands alone beyond the `ages`."""
        if not self.ages[0] <= age <= self.ages[-1]:
            return first
        further = np.exp(np.interp(age, self.ages, np.log(self.risks.sum(axis=0) + TINY)))
        return float((first + further) / (1 + len(self.risks)))


@dataclass(frozen=True, eq=False)
class RingFutures:
    """These are `CurveFutures`. The `sampler` gave the `rings` from the `draws`, and left `rng` as it is."""

    surveys: Surveys
    sampler: RingSampler
    draws: Draws[GammaName]
    rings: Rings
    rng: np.random.Generator  # Only copies of it are drawn from.
    rule: Rule = "typical"
    further: FurtherRuns | None = None

    @classmethod
    def of(
        cls, surveys: Surveys, sampler: RingSampler, draws: Draws[GammaName], scenario: Scenario, seeds: Seeds
    ) -> "RingFutures":
        if sampler.scale and scenario.boundary_scores is not None:
            sampler = replace(sampler, scale=replace(sampler.scale, scenario=scenario))
            draws = sampler.with_drift_ahead(draws, seeds.rng(Stream.DRIFT_AHEAD))
        rng = seeds.rng(Stream.FUTURES)
        return cls(surveys, sampler, draws, sampler(draws, rng), rng)

    def refined(self, criterion: Reach | None) -> "RingFutures":
        """With further runs, where the simulation's error matters to a criterion for every item."""
        if not criterion or criterion.of != "every" or criterion.reach <= self.now:
            return self
        rng, cap, found = np.random.default_rng(Seeds.drawn(deepcopy(self.rng)).seed), 1 - criterion.probability, self
        ages, risks = self.now + (criterion.reach - self.now) * WAITS, []
        while found.runs < MOST_RUNS:
            risk = found.any_passed(criterion.reach)
            error = risk_error(1 - max(risk, cap), criterion.probability, found.runs * len(self.rings.level))
            if error <= FINE or abs(risk / cap - 1) >= CLEAR * error:
                break
            others = self.draws[np.roll(np.arange(len(self.draws)), rng.integers(len(self.draws)))]
            rings = self.sampler(self.sampler.with_drift_ahead(others, rng), rng)
            risks.append([rings.any_passed(self.limits, age) for age in ages])
            found = replace(self, further=FurtherRuns(ages, np.array(risks)))
        return found

    @property
    def runs(self) -> int:
        return 1 + len(self.further.risks) if self.further else 1

    @property
    def limits(self) -> list[float]:
        return [threshold.target for threshold in self.thresholds]

    @cached_by_owner
    def any_passed(self, age: float) -> float:
        """The chance that any item has passed its limit by an age, from all the runs."""
        first = self.rings.any_passed(self.limits, max(age, self.now))
        return self.further.pooled(first, age) if self.further else first

    @property
    def now(self) -> float:
        return self.rings.now

    @property
    def thresholds(self) -> Sequence[Threshold]:
        return self.surveys.thresholds

    @property
    def items(self) -> pd.DataFrame:
        """Virtual rings have no names."""
        are_real = len(self.surveys.items) and "count" not in self.surveys.items
        return self.rings.items if are_real else self.surveys.items[:0]

    @cached_property
    def population(self) -> Population:
        return Population(self.surveys, self.draws.thin(2000), self.sampler.density.saturates)

    @cached_property
    def ends(self) -> Array:
        """The age at which each item passes its limit, by (sample, item)."""
        return self.rings.passage(self.limits)

    @cached_property
    def ring_ends(self) -> Array:
        """The age at which each ring's first component does, by (sample, ring)."""
        return self.rings.worst(self.ends, np.minimum)

    @property
    def remaining_items(self) -> Array:
        return self.ends - self.rings.column("age")

    @cached_property
    def left(self) -> dict[str, Array]:
        """What each component's items, and each ring, have left after their last readings. By (sample, item)."""
        last = self.rings.worst(self.rings.column("age"), np.maximum)
        return self._by_component(self.remaining_items) | {SYSTEM: np.maximum(self.ring_ends - last, 0)}

    def remaining(self, rule: Rule) -> dict[str, Array]:
        """Under "first", or else for a typical item."""
        if rule != "first":
            return self._picked[0]
        ends = self._by_component(self.ends) | {SYSTEM: self.ring_ends}
        return {name: np.maximum(each.min(axis=1) - self.now, 0) for name, each in ends.items()}

    def chance(self, reach: float, rule: Rule) -> float:
        if rule != "first":
            return float(((self.ring_ends > reach) & (self.left[SYSTEM] > 0)).mean())
        return 1 - self.any_passed(reach)

    def passing(self, readings: Array) -> Array:
        return self.rings.passage(readings)

    def expected(self, age: float) -> Array:
        rings = self.rings
        total = rings.process.total(NUMPY, np.maximum(age - rings.column("born"), 0), rings.column("born"))
        begun = rings.process.total(NUMPY, rings.column("begin"), rings.column("born"))
        seen = rings.total - begun  # An item with one reading has the usual change before it.
        per_total = np.divide(rings.level, seen, out=1 / rings.rate, where=seen > 0)
        so_far = rings.level + per_total * (total - rings.total)
        change = np.where(total < rings.total, so_far, rings.level + (total - rings.total) / rings.rate)
        return rings.column("origin") + rings.sign * change

    def true_readings(self, age: float, rng: np.random.Generator) -> Array:
        return self.rings.readings_at(age, rng)

    def further_rng(self) -> np.random.Generator:
        """A generator that goes on where these futures' own numbers end."""
        return deepcopy(self._picked[1])

    @cached_property
    def _picked(self) -> tuple[dict[str, Array], np.random.Generator]:
        """The lives of items picked at random, in the order of the draws; and the generator after that."""
        rng, picked = deepcopy(self.rng), {}
        for name, lives in self.left.items():
            columns = rng.integers(lives.shape[1], size=(len(lives), PICKS // len(lives)))
            picked[name] = np.take_along_axis(lives, columns, 1).ravel()
        return dict.fromkeys(picked, picked[SYSTEM]) if len(self.thresholds) == 1 else picked, rng

    def _by_component(self, by_item: Array) -> dict[str, Array]:
        owner = self.rings.column("index")
        return {name: by_item[:, owner == index] for index, name in enumerate(self.surveys.paths.components)}
