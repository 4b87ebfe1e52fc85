"""Simulated futures of the wear model's items: their lines through the ground ahead, and when they reach the limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special, stats

from tunnelcast.core.arrays import Array
from tunnelcast.models.degradation.futures import Rule, failures_needed
from tunnelcast.models.degradation.item_trend import OwnRates, share_that_stays
from tunnelcast.models.degradation.lives import past_limit
from tunnelcast.models.density import Draws, evenly
from tunnelcast.models.stats.mixture import drawn_indices
from tunnelcast.models.wear.data import WearData
from tunnelcast.models.wear.density import WearDensity, step_variance
from tunnelcast.models.wear.drive import Drive, WearStream, ground_factor
from tunnelcast.models.wear.fleet import life_sample
from tunnelcast.models.wear.ground import SCATTER
from tunnelcast.models.wear.items import ItemLines
from tunnelcast.models.wear.parameters import WearName
from tunnelcast.models.wear.positions import PositionFutures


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
class WearFutures:
    """One machine's items on their lines, in the futures of its drive. These are its `MachineFutures`."""

    drive: Drive[WearName]
    density: WearDensity
    data: WearData
    items: ItemLines

    def on(self, drive: Drive[WearName], rows: Array | slice = slice(None)) -> Self:
        return replace(self, drive=drive, items=self.items[rows])

    @cached_property
    def margin(self) -> Array:
        """From a usual new item to the limit, by (draw, component)."""
        drive = self.drive
        sign, target = np.array([(threshold.sign, threshold.target) for threshold in drive.intervals.thresholds]).T
        return sign * (target - drive.draws.values["initial"]) + drive.change.margin

    @cached_property
    def history(self) -> list[Array]:
        """Each component's mean wear so far, by (draw, stop)."""
        drive = self.drive
        return [
            factor[:, None] * drive.intervals.history(drive.draws.values, drive.machine, component)
            for component, factor in enumerate(drive.past_factor.T)
        ]

    @cached_property
    def ground(self) -> Array:
        """The normal score of all the ground ahead, by (draw, component)."""
        drive = self.drive
        free = drive.seeds.rng(WearStream.GROUND).standard_normal((len(drive.draws), 1, len(self.history)))
        return drive.couple(free)[:, 0]

    def multipliers(self, scores: Array, cv: Array) -> Array:
        """1 + δ at normal scores, under each draw's scatter family."""
        return self.density.multipliers(drawn_indices(self.drive.draws.values, 2)[:, SCATTER], scores, cv)

    @cached_property
    def state(self) -> tuple[Array, Array, Array]:
        """Each item's margin now, its lasting wear per unit of mean wear, and its mean wear so far."""
        drive = self.drive
        owner, items = drive.owner, drive.items
        born = np.searchsorted(drive.intervals.stops[drive.machine], items["born"])
        history = np.stack(self.history, axis=1)
        worn = history[:, owner, -1] - history[:, owner, born]
        slope = 1 + (self.items.slope + self.items.local)[:, drive.fitted]
        used = self.items.offset[:, drive.fitted] + slope * worn + self.trend.change(worn)
        return self.margin[:, owner] - used, slope, worn

    @cached_property
    def trend(self) -> OwnRates:
        """The departures of the items now fitted."""
        trend = self.items.trend[:, self.drive.fitted]
        return replace(trend, begins=trend.begins * self.drive.past_factor[:, self.drive.owner])

    def _distance(self, needed: Array, owner: Array | int, ground: Array | None = None) -> Array:
        """How far the machine goes for `needed` mean wear, at a normal score of the ground. Axes: (draw, …)."""
        drive = self.drive
        cv, steady = drive.draws.values["ground_cv"][:, owner], np.maximum(needed, 0) / drive.rate[:, owner]
        ground = self.ground[:, owner] if ground is None else ground
        if drive.clock.clock is None:
            return distance_for(steady, cv, ground)
        so_far = drive.clock.effective(owner, np.full((1,) * steady.ndim, drive.now))

        def distance(effective: Array) -> Array:
            return np.maximum(drive.clock.age(owner, so_far + effective) - drive.now, 0) * (effective > 0)

        # The ground evens out over real distance, so its scatter is that at the mean multiplier on the way.
        with np.errstate(invalid="ignore", divide="ignore"):
            multiplier = np.nan_to_num(steady / distance(steady), nan=1.0, posinf=1.0).clip(1e-9)
        found = distance(distance_for(steady, cv * np.sqrt(multiplier), ground))
        return drive.clock.clock.or_never(found) if "levelling" in drive.draws.values else found

    @cached_property
    def passed(self) -> Array:
        """Which items were last read beyond the limit, or under a change would have been."""
        drive = self.drive
        items, thresholds = drive.items, drive.intervals.thresholds
        start, sign = np.array([(threshold.start, threshold.sign) for threshold in thresholds]).T
        multiplier = np.median(drive.past_factor, axis=0)[drive.owner]
        shift = (sign * drive.change.margin)[drive.owner] + (1 - multiplier) * (items["reading"] - start[drive.owner])
        return past_limit(items.assign(reading=items["reading"] - shift), thresholds)

    @cached_property
    def remaining_items(self) -> Array:
        """The distance that each item has left. One last read beyond the limit has none."""
        left, slope, worn = self.state
        needed = replace(self.trend, multiplier=slope + self.trend.multiplier).until(worn, left)
        return np.where(self.passed, 0.0, self._distance(needed, self.drive.owner))

    def remaining_mean(self, component: int) -> Array:
        """A component with no readings here counts as a new item."""
        is_own = self.drive.owner == component
        if not is_own.any():
            start, slope, local = self.drive.seeds.rng(WearStream.UNREAD_COMPONENT).standard_normal(
                (3, len(self.margin), 1)
            )
            needed = self._new_items(component, start, slope, local) - self.history[component][:, -1:]
            return self._distance(needed, np.array([component]))[:, 0]
        left, slope, worn = (each[:, is_own].mean(axis=1) for each in self.state)
        trend = self.trend[:, is_own]
        mean_item = OwnRates(trend.begins.mean(axis=2), slope + trend.multiplier.mean(axis=2))
        return self._distance(mean_item.until(worn, left), component)

    def at_stops(self, ages: Array) -> PositionFutures:
        drive = self.drive
        value = {
            key: drive.draws.values[key][:, drive.owner] for key in ("initial_sd", "rate_cv", "unevenness", "noise")
        }
        (left, slope, worn), mean_wear = self.state, self._mean_wear_by(ages)
        # A replacement does not inherit the slowing of the items before it.
        staged = {"new_wear": self._mean_wear_by(ages, slowest=1.0)} if "wear_out_rate" in drive.draws.values else {}
        start, multiplier, local, error = drive.seeds.rng(WearStream.REPLACEMENTS).standard_normal(
            (4, len(ages), *left.shape), dtype=np.float32
        )
        return PositionFutures.of(
            drive,
            ages,
            np.broadcast_to(drive.change.margin, len(drive.intervals.thresholds))[drive.owner],
            left=np.where(self.passed, np.minimum(left, 0), left),
            full_margin=self.margin[:, drive.owner],
            multiplier=slope,
            mean_wear=mean_wear,
            own_wear=np.array([self.trend.change(worn + each) for each in mean_wear]) - self.trend.change(worn),
            new_left=self.margin[:, drive.owner] - value["initial_sd"] * start,
            new_multiplier=np.array([self.multipliers(each, value["rate_cv"]) for each in multiplier])
            + value["unevenness"] * local,
            error=value["noise"] * error,
            **staged,
        )

    def _mean_wear_by(self, ages: Array, slowest: float = 0.0) -> Array:
        """Since now, by (place, draw, item)."""
        drive = self.drive
        wear = (drive.rate[:, None] * drive.effective_distances(ages, slowest)).cumsum(axis=1)
        return np.pad(wear, ((0, 0), (1, 0), (0, 0)))[..., drive.owner].swapaxes(0, 1)

    def readings(self, index: int, ages: Array) -> Array:
        """The readings of an item picked at random: any item so far, one of those now fitted from here on."""
        drive = self.drive
        rng, rows = drive.seeds.rng(WearStream.READINGS), evenly(len(drive.draws), min(len(drive.draws), 2000))
        blocks: list[WearName] = ["initial", "initial_sd", "rate", "rate_cv", "noise", "unevenness", "ground_cv"]
        value = {key: drive.draws.values[key][rows, index, None] for key in blocks}
        stops, history = drive.intervals.stops[drive.machine], self.history[index][rows]
        wear = np.array([np.interp(ages, stops, known) for known in history])
        coming = np.maximum(ages, drive.now)
        on_the_clock = np.broadcast_to(
            drive.clock.effective(index, np.r_[drive.now, coming][None]), (len(drive.draws), 1 + len(ages))
        )[rows]
        luck = ground_factor(coming - drive.now, value["ground_cv"], self.ground[rows, index, None])
        wear += value["rate"] * (on_the_clock[:, 1:] - on_the_clock[:, :1]) * luck
        own = drive.fitted[drive.owner == index]
        if len(own):
            picked = rng.choice(own, len(rows))
            offset, slope = self.items.offset[rows, picked, None], self.items.slope[rows, picked, None]
            born = np.searchsorted(stops, drive.intervals.paths.items["born"].to_numpy()[picked])
            wear -= np.where(ages >= stops[born, None], history[np.arange(len(rows)), born, None], 0)
            offset = offset + self.items.trend[rows[:, None], picked[:, None]].change(wear)
        else:
            offset, slope = rng.normal(0, value["initial_sd"]), rng.normal(0, value["rate_cv"])
        error = np.hypot(value["noise"], value["unevenness"] * wear) * rng.standard_normal((len(rows), 1))
        return value["initial"] + drive.intervals.thresholds[index].sign * (offset + (1 + slope) * wear + error)

    def item_readings(self, age: float, with_ground: bool) -> Array:
        """The true readings by (draw, item): from now on, or at any age without the ground's luck."""
        drive, (_, slope, worn), owner = self.drive, self.state, self.drive.owner
        so_far, then = (drive.clock.effective(owner, np.full((1, 1), each)) for each in (drive.now, age))
        further = drive.rate[:, owner] * np.maximum(then - so_far, 0)
        if with_ground:  # A curve that levels off meets less ground than its distance would.
            distance = np.minimum(max(age - drive.now, 0), (then - so_far).clip(0))
            further = further * ground_factor(
                distance, drive.draws.values["ground_cv"][:, owner], self.ground[:, owner]
            )
        own = slope * worn + self.trend.change(worn)
        change = slope * further + self.trend.change(worn + further) - self.trend.change(worn)
        if age < drive.now and not with_ground:
            born = drive.clock.effective(owner, drive.items["born"].to_numpy(dtype=float)[None])
            change = -own * np.minimum((so_far - then) / np.maximum(so_far - born, 1e-300), 1)
        sign = np.array([threshold.sign for threshold in drive.intervals.thresholds])[owner]
        return drive.draws.values["initial"][:, owner] + sign * (self.items.offset[:, drive.fitted] + own + change)

    def own_sd(self, component: Array, age: Array, wear: Array) -> Array:
        """What its own trend and steps add to the sd of a new item's mean multiplier, by that age and mean wear."""
        values, stays = self.drive.draws.values, share_that_stays(age, self.drive.now or 1.0)
        steps = step_variance(values, self.data)[:, component] / wear.clip(1e-12)
        return np.sqrt(values["item_drift_sd"][:, component] ** 2 * stays + steps)

    def _new_items(self, index: int, start: Array, multiplier: Array, local: Array, averaged: int = 1) -> Array:
        """The mean wear that new items can take, from their normal scores; or the mean of `averaged` items."""
        start_sd, cv, uneven = (
            self.drive.draws.values[key][:, index, None] for key in ("initial_sd", "rate_cv", "unevenness")
        )
        if "item_drift_sd" in self.drive.draws.values:
            margin = self.margin[:, index, None].clip(1e-12)
            uneven = np.hypot(uneven, self.own_sd(np.array([index]), margin / self.drive.rate[:, index, None], margin))
        root = np.sqrt(averaged)
        slope = self.multipliers(multiplier, cv / root) + uneven * local / root
        return _needed(self.margin[:, index, None] - start_sd * start / root, slope)

    def lives(self, posterior: Draws[WearName], rule: Rule, levels: Sequence[float], total: int) -> Sequence[Array]:
        draws, power = life_sample(posterior, levels, total)
        return self.on(replace(self.drive, draws=draws))._lives(rule, power)

    def _lives(self, rule: Rule, power: int) -> Sequence[Array]:
        """For each component and draw, 2**power lives from new: in the ground met so far, then in unknown ground."""
        drive = self.drive
        components, stops = len(drive.intervals.thresholds), drive.intervals.stops[drive.machine]
        points = (
            stats.qmc.Sobol(4 * components, rng=drive.seeds.rng(WearStream.LIVES))
            .random_base2(power)
            .reshape(-1, 4, components)
        )
        scores = special.ndtri(np.clip(points, 1e-12, 1 - 1e-12))
        ground, lives = drive.couple(scores[None, :, 0]), []
        for index in range(components):
            count = max(int((drive.owner == index).sum()), 1)
            multiplier, local, start = scores[:, 1:, index].T
            if rule == "typical" or rule == "mean":
                needed = self._new_items(index, start, multiplier, local, count if rule == "mean" else 1)
            else:
                needed = self._order_statistic(index, failures_needed(rule, count), count, points[:, 1, index])
            history = self.history[index]
            within = np.array([np.interp(wear, known, stops) for wear, known in zip(needed, history, strict=True)])
            lives.append(within + self._distance(needed - history[:, -1:], np.array([index]), ground[..., index]))
        return lives

    def _order_statistic(self, index: int, rank: int, count: int, uniform: Array) -> Array:
        """The wear that the `rank`-th weakest of `count` new items can take, at quantiles `uniform`."""
        # Items are sampled twice as widely as they occur, and weighted, to reach far into the tails.
        scores = (
            2
            * special.ndtri(
                stats.qmc.Sobol(3, rng=self.drive.seeds.rng(WearStream.ORDER_STATISTIC))
                .random_base2(12)
                .clip(1e-12, 1 - 1e-12)
            ).T
        )
        weights = special.softmax(-3 / 8 * (scores**2).sum(axis=0))
        levels = special.betaincinv(rank, count - rank + 1, uniform)
        needed = self._new_items(index, *scores)
        picked = []
        for row, order in zip(needed, np.argsort(needed, axis=1), strict=True):
            picked.append(row[order[np.searchsorted(weights[order].cumsum()[:-1], levels)]])
        return np.array(picked)
