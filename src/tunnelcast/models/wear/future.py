"""Simulated futures: the ground still to come, the items in it, and when they reach the limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special, stats

from tunnelcast.core.arrays import Array
from tunnelcast.models.degradation.lives import past_limit
from tunnelcast.models.density import Draws, evenly
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.mixture import dispatch, drawn_indices
from tunnelcast.models.wear.data import Drives, MachineClock, WearData
from tunnelcast.models.wear.density import WearDensity
from tunnelcast.models.wear.ground import COPULA, SCATTER
from tunnelcast.models.wear.options import Rule, failures_needed
from tunnelcast.models.wear.scenarios import Scenarios

PROPOSALS = 64
CELLS_AT_ONCE = 1_000_000


def ground_factor(distance: Array, cv: Array, score: Array) -> Array:
    """How much more than usual a coming stretch wears, at a normal score of its ground."""
    variance = np.log1p(cv**2 / np.maximum(distance, 1e-300))
    return np.exp(np.sqrt(variance) * score - variance / 2)


def distance_for(needed: Array, cv: Array, score: Array) -> Array:
    """The distance that, times its `ground_factor`, is `needed`: by Newton's method on the logarithm."""
    if not np.any(cv):
        return needed + 0 * score
    scale = cv**2
    target = np.log(np.clip(needed / scale, 1e-12, 1e12)).astype(np.float32)
    guess, score = target + np.float32(0), np.asarray(score, dtype=np.float32)
    for _ in range(7):
        inverse = np.exp(-guess)
        spread = np.sqrt(np.log1p(inverse))
        slope = 1 - (score - spread) * inverse / (2 * spread * (1 + inverse))
        guess = guess - (guess + spread * (score - spread / 2) - target) / np.maximum(slope, 0.3)
    return needed * np.exp(guess - target)


def _needed(margin: Array, slope: Array) -> Array:
    """The mean wear at which a margin is used up."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(margin <= 0, 0.0, np.where(slope > 0, margin / slope, np.inf))


@dataclass(frozen=True, eq=False)
class Items:
    """One draw of every path's α and δ for each posterior draw, and the `local` pace of the spot last read."""

    offset: Array
    slope: Array
    local: Array

    @classmethod
    def sample(cls, density: WearDensity, draws: Draws, data: WearData, rng: np.random.Generator) -> "Items":
        cells = data.is_read.size + len(data.stretches_by_birth) * PROPOSALS * (density.scatters != ("normal",))
        chunks = np.array_split(np.arange(len(draws)), min(1 + len(draws) * cells // CELLS_AT_ONCE, len(draws)))
        parts = [cls._chunk(density, draws[chunk], data, rng) for chunk in chunks]
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def __getitem__(self, rows: Array) -> "Items":
        return Items(self.offset[rows], self.slope[rows], self.local[rows])

    @staticmethod
    def _chunk(density: WearDensity, draws: Draws, data: WearData, rng: np.random.Generator) -> tuple[Array, ...]:
        wear = density.mean_wear(NUMPY, draws.values, data)
        seen = density.evidence(NUMPY, draws.values, wear, data)
        cv = draws.values["rate_cv"][:, data.component]

        def slopes_under(place: int, rows: Array) -> Array:
            scatter, centre, sd = density.scatters[place], seen.slope[rows], seen.slope_sd[rows]
            if scatter == "normal":
                return rng.normal(centre, sd)
            # Importance resampling, from a proposal wider than any family's tails.
            steps = 2 * special.ndtri((np.arange(PROPOSALS) + rng.random((*centre.shape, 1))) / PROPOSALS)
            slopes = centre[..., None] + sd[..., None] * steps
            log_weights = density.log_family_ratio(NUMPY, scatter, slopes, cv[rows, :, None]) - 3 / 8 * steps**2
            chosen = np.argmax(log_weights + rng.gumbel(size=slopes.shape), axis=-1)
            return np.take_along_axis(slopes, chosen[..., None], axis=-1)[..., 0]

        slope = dispatch(density.scatter_places(draws.values, data, rng), slopes_under)
        offset, last = (
            rng.normal(seen.offset - seen.offset_per_slope * cv * slope, np.sqrt(seen.offset_variance)),
            data.is_read.sum(axis=0),
        )
        place = (slice(None), np.maximum(last - 1, 0).astype(int), np.arange(len(last)))
        (residual, variance), wear = (each[place] for each in density.errors(draws.values, wear, data)), wear[place]
        uneven = draws.values["unevenness"][:, data.component]
        gain = uneven**2 * wear / variance
        local = rng.normal(gain * (residual - offset - cv * slope * wear), uneven * np.sqrt(1 - gain * wear))
        return offset, cv * slope, local


@dataclass(frozen=True, eq=False)
class Change:
    """For each component, as if from new: more `margin`, and its rate times `factor` less `slower`.

    With `ahead`, the wear so far stays as it was. `has_one_limit` first puts the component's limit for its items' own.
    """

    margin: Array = 0.0
    slower: Array = 0.0
    factor: Array = 1.0
    has_one_limit: Array = False
    ahead: bool = False


UNCHANGED = Change()


@dataclass(frozen=True, eq=False)
class Future:
    """One future of one machine for each draw. Equal seeds give equal futures, whatever the `change`."""

    drives: Drives
    density: WearDensity
    draws: Draws
    items: Items
    machine: str
    seed: int
    change: Change = UNCHANGED

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])

    @property
    def now(self) -> float:
        return float(self.drives.stops[self.machine][-1])

    @cached_property
    def fitted(self) -> Array:
        """The paths of the items now on the machine."""
        items = self.drives.paths.items
        return np.flatnonzero(items["current"] & (items["machine"] == self.machine))

    @cached_property
    def owner(self) -> Array:
        return self.drives.paths.items["index"].to_numpy(dtype=int)[self.fitted]

    @cached_property
    def margin(self) -> Array:
        sign, target = np.array([(course.sign, course.target) for course in self.drives.courses]).T
        return sign * (target - self.draws.values["initial"]) + self.change.margin

    @cached_property
    def rate(self) -> Array:
        rate = self.draws.values["rate"]
        return np.maximum(rate * self.change.factor - self.change.slower, 1e-3 * rate)

    @cached_property
    def past_factor(self) -> Array:
        """By (draw, component): what the change does to the wear so far."""
        return np.ones(self.rate.shape) if self.change.ahead else self.rate / self.draws.values["rate"]

    def another(self, count: int, stream: int) -> Self:
        """At most `count` of the draws, each with a fresh future."""
        rows = evenly(len(self.draws), min(count, len(self.draws)))
        seed = int(self.rng(100 + stream).integers(2**63))
        return replace(self, draws=self.draws[rows], items=self.items[rows], seed=seed)

    @cached_property
    def history(self) -> list[Array]:
        paces = self.past_factor.T[..., None]
        return [pace * self.drives.history(self.draws, self.machine, index) for index, pace in enumerate(paces)]

    @cached_property
    def ground(self) -> Array:
        return self.couple(self.rng(0).standard_normal((len(self.draws), 1, len(self.drives.courses))))[:, 0]

    def couple(self, free: Array) -> Array:
        return self.density.couple(self.draws.values, self.families[:, COPULA], free, self.rng(1))

    def paces(self, scores: Array, cv: Array) -> Array:
        return self.density.paces(self.families[:, SCATTER], scores, cv)

    @property
    def families(self) -> Array:
        """By (draw, choice)."""
        return drawn_indices(self.draws.values, 2)

    @cached_property
    def state(self) -> tuple[Array, Array, Array]:
        """Each item's margin when new, its wear per unit of mean wear, and its mean wear so far."""
        owner, items = self.owner, self.drives.paths.items.iloc[self.fitted]
        born = np.searchsorted(self.drives.stops[self.machine], items["born"])
        history = np.stack(self.history, axis=1)
        worn = history[:, owner, -1] - history[:, owner, born]
        return (
            self.margin[:, owner] - self.items.offset[:, self.fitted],
            1 + (self.items.slope + self.items.local)[:, self.fitted],
            worn,
        )

    @cached_property
    def clock(self) -> MachineClock:
        return self.drives.clock(self.draws, self.machine)

    def _distance(self, needed: Array, owner: Array, ground: Array | None = None) -> Array:
        """How far the machine goes for `needed` mean wear, at a normal score of the ground. Axes: (draw, …)."""
        cv, steady = self.draws.values["ground_cv"][:, owner], np.maximum(needed, 0) / self.rate[:, owner]
        ground = self.ground[:, owner] if ground is None else ground
        if self.clock.clock is None:
            return distance_for(steady, cv, ground)
        so_far = self.clock.effective(owner, np.full((1,) * steady.ndim, self.now))

        def distance(effective: Array) -> Array:
            return np.maximum(self.clock.age(owner, so_far + effective) - self.now, 0) * (effective > 0)

        # The ground evens out over real distance, so its scatter is that at the mean pace on the way.
        with np.errstate(invalid="ignore", divide="ignore"):
            pace = np.nan_to_num(steady / distance(steady), nan=1.0, posinf=1.0).clip(1e-9)
        return distance(distance_for(steady, cv * np.sqrt(pace), ground))

    @cached_property
    def passed(self) -> Array:
        """Which items were last read beyond the limit, or under a change would have been."""
        items, courses = self.drives.paths.items.iloc[self.fitted], self.drives.courses
        start, sign = np.array([(course.start, course.sign) for course in courses]).T
        pace = np.median(self.past_factor, axis=0)[self.owner]
        shift = (sign * self.change.margin)[self.owner] + (1 - pace) * (items["reading"] - start[self.owner])
        return past_limit(items.assign(reading=items["reading"] - shift), courses)

    @cached_property
    def remaining_items(self) -> Array:
        """The distance that each item has left. One last read beyond the limit has none."""
        margin, slope, worn = self.state
        return np.where(self.passed, 0.0, self._distance(_needed(margin, slope) - worn, self.owner))

    def remaining(self, rule: Rule) -> list[Array]:
        """The distance that each component has left. One with no readings here counts as a new item."""
        lives, picks = [], self.rng(3).random((len(self.drives.courses), len(self.draws)))
        for index, pick in enumerate(picks):
            own = self.remaining_items[:, self.owner == index]
            if not own.shape[1]:
                needed = self._new_items(index, *self.rng(4).standard_normal((3, len(own), 1)))
                lives.append(self._distance(needed - self.history[index][:, -1:], [index])[:, 0])
            elif rule == "typical":
                lives.append(own[np.arange(len(own)), (pick * own.shape[1]).astype(int)])
            elif rule == "mean":
                margin, slope, worn = (each[:, self.owner == index] for each in self.state)
                needed = _needed((margin - slope * worn).mean(axis=1), slope.mean(axis=1))
                lives.append(self._distance(needed, index))
            else:
                lives.append(np.sort(own, axis=1)[:, failures_needed(rule, own.shape[1]) - 1])
        return lives

    def ground_ahead(self, ages: Array) -> Array:
        """By (draw, cell, component): the effective distance between rising `ages`, with drift and shocks."""
        components = np.arange(len(self.drives.courses))
        distance = np.diff(self.clock.effective(components, ages[None, :, None]), axis=1)
        scores = self.couple(self.rng(8).standard_normal((len(self.draws), len(ages) - 1, len(components))))
        return distance * ground_factor(np.diff(ages)[:, None], self.draws.values["ground_cv"][:, None], scores)

    def scenarios(self, ages: Array) -> Scenarios:
        """`ages` rise from now."""
        value = {key: self.draws.values[key][:, self.owner] for key in ("initial_sd", "rate_cv", "unevenness", "noise")}
        wear = np.pad((self.rate[:, None] * self.ground_ahead(ages)).cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        margin, slope, worn = self.state
        start, pace, local, error = self.rng(9).standard_normal((4, len(ages), *margin.shape), dtype=np.float32)
        return Scenarios.of(
            self.drives,
            self.fitted,
            ages,
            np.broadcast_to(self.change.margin, len(self.drives.courses))[self.owner],
            left=np.where(self.passed, np.minimum(margin - slope * worn, 0), margin - slope * worn),
            pace=slope,
            mean_wear=wear[..., self.owner].swapaxes(0, 1),
            new_left=self.margin[:, self.owner] - value["initial_sd"] * start,
            new_pace=np.array([self.paces(each, value["rate_cv"]) for each in pace]) + value["unevenness"] * local,
            error=value["noise"] * error,
        )

    def readings(self, index: int, ages: Array) -> Array:
        """The readings of an item picked at random: any item so far, one of those now fitted from here on."""
        rng, rows = self.rng(7), evenly(len(self.draws), min(len(self.draws), 2000))
        blocks = ("initial", "initial_sd", "rate", "rate_cv", "noise", "unevenness", "ground_cv")
        value = {key: self.draws.values[key][rows, index, None] for key in blocks}
        stops, history = self.drives.stops[self.machine], self.history[index][rows]
        wear = np.array([np.interp(ages, stops, known) for known in history])
        coming = np.maximum(ages, self.now)
        on_the_clock = np.broadcast_to(
            self.clock.effective(index, np.r_[self.now, coming][None]), (len(self.draws), 1 + len(ages))
        )[rows]
        luck = ground_factor(coming - self.now, value["ground_cv"], self.ground[rows, index, None])
        wear += value["rate"] * (on_the_clock[:, 1:] - on_the_clock[:, :1]) * luck
        own = self.fitted[self.owner == index]
        if len(own):
            picked = rng.choice(own, len(rows))
            offset, slope = self.items.offset[rows, picked, None], self.items.slope[rows, picked, None]
            born = np.searchsorted(stops, self.drives.paths.items["born"].to_numpy()[picked])
            wear -= np.where(ages >= stops[born, None], history[np.arange(len(rows)), born, None], 0)
        else:
            offset, slope = rng.normal(0, value["initial_sd"]), rng.normal(0, value["rate_cv"])
        error = np.hypot(value["noise"], value["unevenness"] * wear) * rng.standard_normal((len(rows), 1))
        return value["initial"] + self.drives.courses[index].sign * (offset + (1 + slope) * wear + error)

    def _new_items(self, index: int, start: Array, pace: Array, local: Array, averaged: int = 1) -> Array:
        """The mean wear that new items can take, from their normal scores; or the mean of `averaged` items."""
        start_sd, cv, uneven = (
            self.draws.values[key][:, index, None] for key in ("initial_sd", "rate_cv", "unevenness")
        )
        root = np.sqrt(averaged)
        slope = self.paces(pace, cv / root) + uneven * local / root
        return _needed(self.margin[:, index, None] - start_sd * start / root, slope)

    def lives(self, rule: Rule, power: int) -> Sequence[Array]:
        """For each component and draw, 2**power lives from new: in the ground met so far, then in unknown ground."""
        components, stops = len(self.drives.courses), self.drives.stops[self.machine]
        points = stats.qmc.Sobol(4 * components, rng=self.rng(5)).random_base2(power).reshape(-1, 4, components)
        scores = special.ndtri(np.clip(points, 1e-12, 1 - 1e-12))
        ground, lives = self.couple(scores[None, :, 0]), []
        for index in range(components):
            count = max(int((self.owner == index).sum()), 1)
            pace, local, start = scores[:, 1:, index].T
            if rule == "typical" or rule == "mean":
                needed = self._new_items(index, start, pace, local, count if rule == "mean" else 1)
            else:
                needed = self._order_statistic(index, failures_needed(rule, count), count, points[:, 1, index])
            history = self.history[index]
            within = np.array([np.interp(wear, known, stops) for wear, known in zip(needed, history, strict=True)])
            lives.append(within + self._distance(needed - history[:, -1:], [index], ground[..., index]))
        return lives

    def _order_statistic(self, index: int, rank: int, count: int, uniform: Array) -> Array:
        """The wear that the `rank`-th weakest of `count` new items can take, at quantiles `uniform`."""
        # Items are sampled twice as widely as they occur, and weighted, to reach far into the tails.
        scores = 2 * special.ndtri(stats.qmc.Sobol(3, rng=self.rng(6)).random_base2(12).clip(1e-12, 1 - 1e-12)).T
        weights = special.softmax(-3 / 8 * (scores**2).sum(axis=0))
        levels = special.betaincinv(rank, count - rank + 1, uniform)
        needed = self._new_items(index, *scores)
        picked = []
        for row, order in zip(needed, np.argsort(needed, axis=1), strict=True):
            picked.append(row[order[np.searchsorted(weights[order].cumsum()[:-1], levels)]])
        return np.array(picked)
