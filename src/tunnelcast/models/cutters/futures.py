"""Simulated futures of a cutter head: each item's state now, and its wear through the ground ahead."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import special, stats

from tunnelcast.core.arrays import Array
from tunnelcast.models.covariates.ahead import EffectsAhead
from tunnelcast.models.covariates.conditions import ITEM, READING
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.cutters.clusters import hazard_of_any, shared_hazard
from tunnelcast.models.cutters.data import CutterData, StepGrid, error_variances
from tunnelcast.models.cutters.density import CutterDensity
from tunnelcast.models.cutters.log import CutterLog
from tunnelcast.models.cutters.parameters import CutterName
from tunnelcast.models.degradation.futures import Rule, life_under
from tunnelcast.models.density import Draws
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.wear.drive import Drive, WearStream, ground_factor, in_chunks
from tunnelcast.models.wear.fleet import life_sample
from tunnelcast.models.wear.positions import PositionFutures

AHEAD = np.r_[np.geomspace(0.005, 5, 50), np.geomspace(5, 1000, 14)[1:]]  # in lives of a usual item
MOST_BOUNDARIES = 40
POSITIONS_AT_FULL_SIZE = 16


@dataclass(frozen=True, eq=False)
class CutterStates:
    """One draw of 1 + δ, and of the true reading when it was last read, or when it was fitted. By (draw, life)."""

    multiplier: Array
    level: Array

    @classmethod
    def sample(
        cls,
        density: CutterDensity,
        draws: Draws[CutterName],
        data: CutterData,
        log: CutterLog,
        rng: np.random.Generator,
    ) -> "CutterStates":
        grid, errors = StepGrid.of(log), error_variances(log)
        last = log.steps.drop_duplicates("path", keep="last")
        step, column, life = grid.step[last.index], grid.column[last.index], last["path"].to_numpy()
        is_unknown, limit = log.paths.items["is_worn"].to_numpy(dtype=bool), log.paths.items["limit"].to_numpy()
        multipliers, levels = [], []
        for chunk in in_chunks(draws, 4 * data.steps.slot.size):
            values = chunk.values
            new = density.innovations(NUMPY, values, data)
            seen = density.posterior(NUMPY, values, data, new)
            slope: Array = rng.normal(seen.slope, seen.slope_sd)
            initial, initial_sd = (values[key][:, data.life_component] for key in ("initial", "initial_sd"))
            # An item that was part worn and has never been read may be anywhere on its way.
            level = rng.normal(initial, initial_sd) + is_unknown * (limit - initial) * rng.random(initial.shape)
            # The last reading's error, given all the readings of its life.
            surprise = new.residual[:, step, column] - slope[:, life] * new.wear[:, step, column]
            variance = values["noise"][:, last["index"]] ** 2 + errors[last.index]
            gain = variance / new.variance[:, step, column]
            error = rng.normal(gain * surprise, np.sqrt(variance * (1 - gain).clip(0)))
            read = density.slots(NUMPY, values, data)[:, data.steps.slot[step, column]]
            level[:, life] = read - data.column_sign[column] * error
            multipliers.append(1 + slope)
            levels.append(level)
        return cls(np.concatenate(multipliers), np.concatenate(levels))

    def __getitem__(self, rows: Array | slice) -> "CutterStates":
        return CutterStates(self.multiplier[rows], self.level[rows])


@dataclass(frozen=True, eq=False)
class CellWear:
    """What the way between two ages brings, by (draw, position): m, the item's own scatter, and the breakage hazard.

    That `hazard` has its clusters drawn. `any_hazard`, by (draw,), is the first breakage's, with them averaged out.
    """

    mean_wear: Array
    own_wear: Array
    hazard: Array
    any_hazard: Array


@dataclass(frozen=True, eq=False)
class Passages:
    """The distance until the limit or a breakage is reached, with the draws first."""

    items: Array  # (draw, position)
    means: Array  # (draw, component): of the items' mean
    breakage: Array  # (draw,): the first


@dataclass(frozen=True, eq=False)
class CutterFutures:
    """One machine's `MachineFutures`. `stated` is [results] ahead. Arrays by position are over this machine's."""

    drive: Drive[CutterName]
    density: CutterDensity
    data: CutterData
    log: CutterLog
    items: CutterStates
    stated: Ahead
    scenario: Scenario

    def on(self, drive: Drive[CutterName], rows: Array | slice = slice(None)) -> Self:
        return replace(self, drive=drive, items=self.items[rows])

    @cached_property
    def stops(self) -> Array:
        """From where the log begins. A machine that it does not have stands at 0."""
        items = self.log.paths.items
        born = items["born"][items["machine"] == self.drive.machine]
        stops = self.log.intervals.stops.get(self.drive.machine, np.zeros(1))
        return stops[stops >= born.min()] if items["is_worn"].any() and len(born) else stops

    @cached_property
    def effects_ahead(self) -> EffectsAhead:
        drive = self.drive
        values, machine, seed = drive.draws.values, drive.machine, drive.seeds.seed
        return EffectsAhead(self.log.conditions, values, machine, self.stops, self.stated, seed, self.scenario)

    def _of_positions(self, block: CutterName) -> Array:
        return self.drive.draws.values[block][:, self.drive.owner]

    @cached_property
    def _sign(self) -> Array:
        return np.array([threshold.sign for threshold in self.drive.intervals.thresholds])[self.drive.owner]

    @cached_property
    def _more(self) -> Array:
        """The margin that the change adds to each position."""
        drive = self.drive
        thresholds = drive.intervals.thresholds
        usual, margin, has_one = np.broadcast_arrays(
            [threshold.limit for threshold in thresholds], drive.change.margin, drive.change.has_one_limit
        )
        to_usual = self._sign * (usual[drive.owner] - drive.items["limit"].to_numpy())
        return margin[drive.owner] + has_one[drive.owner] * to_usual

    @cached_property
    def full_margin(self) -> Array:
        """The way from a usual new item to the limit, by (draw, position)."""
        drive = self.drive
        is_reachable = np.array([threshold.reachable for threshold in drive.intervals.thresholds])[drive.owner]
        margin = self._sign * (drive.items["limit"].to_numpy() - self._of_positions("initial")) + self._more
        return np.where(is_reachable, margin, np.inf)

    @cached_property
    def position_log_multiplier(self) -> Array:
        """p, drawn afresh for a position that has not been seen to wear. By (draw, position)."""
        drive = self.drive
        latent = self.log.positions["latent"][drive.items["owner"]].to_numpy()
        known = np.pad(drive.draws.values["log_position_pace"], ((0, 0), (1, 0)))[:, latent]
        return np.where(
            latent > 0, known, drive.seeds.rng(WearStream.UNWORN_POSITIONS).normal(0, self._of_positions("position_sd"))
        )

    @cached_property
    def _latest_values(self) -> pd.DataFrame:
        return self.log.latest_values.reindex(self.drive.items["owner"]).reset_index(drop=True)

    @cached_property
    def _lasting_log_multiplier(self) -> Array:
        """p plus those of the position's effects that stay as they are, by (draw, position)."""
        lasting = self._latest_values[self.log.conditions.named(ITEM)]
        return self.position_log_multiplier + self.effects_ahead.own_log_multiplier(lasting)

    @cached_property
    def _passing_design(self) -> Array | None:
        """The effects that each reading has for itself, where none is stated. By (past interval, position, term)."""
        conditions = self.log.conditions
        if not (names := [name for name in conditions.named(READING) if name not in self.stated]):
            return None
        owner = self.log.setting_position[self.log.row_setting]
        by_visit = conditions.values[names].groupby([conditions.rows["age"], owner]).first()
        ends = self.stops[1:] if len(self.stops) > 1 else self.stops
        table = by_visit.reindex(pd.MultiIndex.from_product([ends, self.drive.items["owner"]]))
        table = table.groupby(level=1).bfill().groupby(level=1).ffill()
        return conditions.effects.design(table).reshape(len(ends), len(self.drive.items), -1)

    def _own_log_multiplier(self, interval: Array) -> Array:
        """p plus all its own effects, where each draw repeats a past `interval`. By (draw, position)."""
        if self._passing_design is None:
            return self._lasting_log_multiplier
        passing = np.einsum("dpt,dt->dp", self._passing_design[interval], self.drive.draws.values["effect"])
        return self._lasting_log_multiplier + passing

    @cached_property
    def past_wear(self) -> Array:
        """W by (draw, component, stop), from the first of `stops`."""
        drive = self.drive
        components = np.arange(len(drive.intervals.thresholds))
        machine, ages = np.full(len(self.stops), drive.machine), self.stops
        places = [drive.intervals.position(machine, np.full(len(ages), index), ages) for index in components]
        totals = self.density.totals(NUMPY, drive.draws.values, self.data)[:, places]
        return totals - totals[..., :1]

    @cached_property
    def left(self) -> Array:
        """The way from the true reading now to the limit, by (draw, position). Not all were read at the last stop."""
        drive = self.drive
        last = np.searchsorted(self.stops, drive.items["age"])
        since = self.past_wear[:, drive.owner, -1] - self.past_wear[:, drive.owner, last]
        latest = self.log.conditions.effects.log_multiplier(drive.draws.values, self._latest_values, drive.seeds.seed)
        unseen, length = since * np.exp(self.position_log_multiplier + latest), drive.now - self.stops[last]
        scatter = self._of_positions("own_cv") / np.sqrt(np.where(length > 0, length, 1.0))
        level = self._sign * (self.items.level[:, drive.fitted] - self._of_positions("initial"))
        worn = level + unseen * drive.seeds.rng(WearStream.UNREAD_WEAR).normal(
            self.items.multiplier[:, drive.fitted], scatter
        )
        left = self.full_margin - worn * drive.past_factor[:, drive.owner]
        return np.where(self.passed, np.minimum(left, 0), left)

    @cached_property
    def passed(self) -> Array:
        drive = self.drive
        start = np.array([threshold.start for threshold in drive.intervals.thresholds])[drive.owner]
        worn = self._sign * (drive.items["reading"].to_numpy() - start)
        margin = self._sign * (drive.items["limit"].to_numpy() - start) + self._more
        is_beyond = worn * np.median(drive.past_factor, axis=0)[drive.owner] >= margin
        return is_beyond & np.isfinite(self.full_margin[0])

    def cells(self, ages: Array) -> Iterator[CellWear]:
        """One after another, between `ages` that rise from now."""
        drive = self.drive
        shared, repeated = self.effects_ahead.shared_multiplier(ages)
        distance = shared[..., None] * drive.effective_distances(ages)  # (draw, cell, component)
        own_cv, rate = self._of_positions("own_cv"), drive.rate[:, drive.owner]
        values, power = drive.draws.values, self._of_positions("breakage_power")
        is_own = 1.0 * (drive.owner[:, None] == np.arange(distance.shape[-1]))
        rng, clusters = drive.seeds.rng(WearStream.OWN_WEAR), drive.seeds.rng(WearStream.CLUSTERS)
        for cell, length in enumerate(np.diff(ages)):
            if cell == 0 or self._passing_design is not None:
                log_multiplier = self._own_log_multiplier(repeated[:, cell])
                wearing, breaking = rate * np.exp(log_multiplier), np.exp(power * log_multiplier)
                total = breaking @ is_own
            mean = wearing * distance[:, cell, drive.owner]
            own = mean * own_cv * (rng.standard_normal(mean.shape, dtype=np.float32) / np.sqrt(length))
            shared = values["breakage_rate"] * distance[:, cell]
            any_hazard = shared * total
            if (clustering := values.get("breakage_clustering")) is not None:
                any_hazard = hazard_of_any(NUMPY, shared, clustering, total)
                shared = shared_hazard(shared, clustering, clusters)
            yield CellWear(mean, own, breaking * shared[:, drive.owner], any_hazard.sum(axis=1))

    @cached_property
    def far_ages(self) -> Array:
        """From now to well beyond any life, ever further apart, and through the nearest boundaries of the route."""
        drive = self.drive
        span = np.array([threshold.span for threshold in drive.intervals.thresholds])[drive.owner]
        usual_life = np.median(span / (self._of_positions("rate") * np.exp(self._lasting_log_multiplier)))
        route = self.log.conditions.route
        ends = np.zeros(0) if route is None else np.unique(route.sections["until"])
        return np.unique(np.r_[drive.now, drive.now + usual_life * AHEAD, ends[ends > drive.now][:MOST_BOUNDARIES]])

    @cached_property
    def passages(self) -> Passages:
        drive = self.drive
        ahead, multiplier = self.far_ages - drive.now, self.items.multiplier[:, drive.fitted]
        is_own = drive.owner[:, None] == np.arange(len(drive.intervals.thresholds))
        averaging = is_own / is_own.sum(axis=0).clip(1)
        is_open = np.isfinite(self.left[0])
        first_breakage = drive.seeds.rng(WearStream.FIRST_BREAKAGE).standard_exponential((len(drive.draws), 1))
        mean_left = np.where(is_open @ is_own, np.where(is_open, self.left, 0) @ averaging, np.inf)
        left = np.c_[self.left, mean_left, first_breakage]
        distance = np.where(left <= 0, 0.0, np.inf)
        left[left <= 0] = np.inf
        for number, cell in enumerate(self.cells(self.far_ages)):
            wear = multiplier * cell.mean_wear + cell.own_wear
            used = np.c_[wear, wear @ averaging, cell.any_hazard]
            reached = np.nonzero(used >= left)
            distance[reached] = ahead[number] + (ahead[number + 1] - ahead[number]) * left[reached] / used[reached]
            left -= used
            left[reached] = np.inf
        return Passages(distance[:, : len(drive.owner)], distance[:, len(drive.owner) : -1], distance[:, -1])

    @cached_property
    def remaining_items(self) -> Array:
        return self.passages.items

    def remaining_mean(self, component: int) -> Array:
        """A component that this machine does not have never stops it."""
        return self.passages.means[:, component]

    def at_stops(self, ages: Array) -> PositionFutures:
        drive = self.drive
        rng, shape = drive.seeds.rng(WearStream.CUTTER_REPLACEMENTS), (len(ages), *self.left.shape)
        mean_wear, own_wear, breakages = np.zeros((3, *shape), dtype=np.float32)
        for place, cell in enumerate(self.cells(ages), start=1):
            mean_wear[place], own_wear[place] = (
                mean_wear[place - 1] + cell.mean_wear,
                own_wear[place - 1] + cell.own_wear,
            )
            breakages[place] = breakages[place - 1] + (rng.standard_exponential(shape[1:]) < cell.hazard)

        def scattered(block: CutterName) -> Array:
            return self._of_positions(block).astype(np.float32) * rng.standard_normal(shape, dtype=np.float32)

        return PositionFutures.of(
            drive,
            ages,
            self._more,
            left=self.left,
            full_margin=self.full_margin,
            multiplier=self.items.multiplier[:, drive.fitted],
            mean_wear=mean_wear,
            own_wear=own_wear,
            breakages=breakages,
            new_left=self.full_margin.astype(np.float32) - scattered("initial_sd"),
            new_multiplier=1 + scattered("rate_cv"),
            error=scattered("noise"),
        )

    def left_ahead(self, ages: Array) -> Iterator[Array]:
        """`left` at each of the `ages` that rise from now, if nothing is changed."""
        left = self.left
        yield left
        for cell in self.cells(ages) if len(ages) > 1 else ():
            left = left - self.items.multiplier[:, self.drive.fitted] * cell.mean_wear - cell.own_wear
            yield left

    def readings(self, index: int, ages: Array) -> Array:
        """Of an item picked at random among those now fitted. They are NaN before now."""
        drive = self.drive
        some = self.on(*drive.another(1000, WearStream.FAN))
        readings = np.full((len(some.drive.draws), len(ages)), np.nan)
        own, rng = np.flatnonzero(drive.owner == index), drive.seeds.rng(WearStream.READINGS)
        if len(own) and drive.intervals.thresholds[index].reachable:
            picked, coming = (np.arange(len(readings)), rng.choice(own, len(readings))), np.unique(ages.clip(drive.now))
            left = np.array([each[picked] for each in some.left_ahead(np.union1d(drive.now, coming))])[-len(coming) :]
            level = drive.items["limit"].to_numpy()[picked[1]] - self._sign[picked[1]] * left
            read = rng.normal(level, some.drive.draws.values["noise"][:, index])
            readings[:, ages >= drive.now] = read.T[:, np.searchsorted(coming, ages[ages >= drive.now])]
        return readings

    def lives(self, posterior: Draws[CutterName], rule: Rule, levels: Sequence[float], total: int) -> Sequence[Array]:
        """Each life takes a draw of every position, so many positions get fewer draws."""
        fewer = posterior.thin(max(len(posterior) * POSITIONS_AT_FULL_SIZE // max(4 * len(self.drive.owner), 1), 200))
        draws, power = life_sample(fewer, levels, min(total, 512 * len(fewer)))
        return self.on(replace(self.drive, draws=draws))._lives(rule, power)

    def _lives(self, rule: Rule, power: int) -> Sequence[Array]:
        """For each component and draw, 2**power lives of a set of new items, fitted where the log begins."""
        drive = self.drive
        components, values = np.arange(len(drive.intervals.thresholds)), drive.draws.values
        points = stats.qmc.Sobol(
            len(components) + 2 * len(drive.owner), rng=drive.seeds.rng(WearStream.LIVES)
        ).random_base2(power)
        scores = special.ndtri(points.clip(1e-12, 1 - 1e-12))
        ground = drive.couple(scores[None, :, components])
        start, multiplier = np.split(scores[:, len(components) :], 2, axis=1)

        shared, repeated = self.effects_ahead.shared_multiplier(self.far_ages)
        drifting = np.diff(drive.clock.effective(components[:, None], self.far_ages[None, None]), axis=-1)
        past = self.past_wear * drive.past_factor[..., None]
        coming = past[..., -1:] + (drive.rate[..., None] * shared[:, None] * drifting).cumsum(axis=-1)
        wear, ages = np.concatenate([past, coming], axis=-1), np.r_[self.stops, self.far_ages[1:]] - self.stops[0]
        # Effects that come and go count at their mean over the repeated past.
        item_multiplier = np.mean([np.exp(self._own_log_multiplier(each)) for each in repeated.T[-20:]], axis=0)

        lives = np.full((len(components), len(drive.draws), len(scores)), np.inf)
        for index in np.unique(drive.owner):
            own = drive.owner == index
            for draw, total in enumerate(wear[:, index]):
                value = {key: values[key][draw, index] for key in ("initial_sd", "rate_cv", "own_cv", "ground_cv")}
                margin, usual = self.full_margin[draw, own], item_multiplier[draw, own]
                length = np.interp(margin / usual, total, ages).clip(1e-30)
                cv = np.sqrt(value["rate_cv"] ** 2 + value["own_cv"] ** 2 / length)
                needed = _needed(
                    rule, margin - value["initial_sd"] * start[:, own], usual * (1 + cv * multiplier[:, own])
                )
                # The part of a life that lies ahead meets ground of its own.
                beyond = (needed - past[draw, index, -1]).clip(0)
                distance = np.interp(needed, total, ages) - ages[len(self.stops) - 1]
                luck = ground_factor(distance.clip(1e-30), value["ground_cv"], ground[draw, :, index])
                with np.errstate(invalid="ignore", divide="ignore"):
                    needed = np.where(beyond > 0, past[draw, index, -1] + beyond / luck, needed)
                lives[index, draw] = np.interp(needed, total, ages, right=np.inf)
        return list(lives)


def _needed(rule: Rule, margin: Array, multiplier: Array) -> Array:
    """The mean wear at which a set of items fails. Their margins and multipliers are by (set, item)."""
    if rule == "mean":
        margin, multiplier = margin.mean(axis=1, keepdims=True), multiplier.mean(axis=1, keepdims=True)
    needed = margin.clip(0) / multiplier.clip(1e-30)
    return life_under(rule, needed, np.arange(len(needed)) % needed.shape[1])
