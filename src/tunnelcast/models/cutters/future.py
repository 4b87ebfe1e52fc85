"""Simulated futures of a cutter head: each item's state now, and its wear through the ground ahead."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special, stats

from tunnelcast.core.arrays import Array
from tunnelcast.models.covariates.ahead import EffectsAhead
from tunnelcast.models.covariates.conditions import ITEM, READING
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.cutters.data import CutterData, Grid, error_variances
from tunnelcast.models.cutters.density import CutterDensity
from tunnelcast.models.cutters.log import Log
from tunnelcast.models.density import Draws
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.wear.future import CELLS_AT_ONCE, Future, ground_factor
from tunnelcast.models.wear.options import Rule, failures_needed
from tunnelcast.models.wear.scenarios import Scenarios

AHEAD = np.r_[np.geomspace(0.005, 5, 50), np.geomspace(5, 1000, 14)[1:]]  # in lives of a usual item
MOST_BOUNDARIES = 40


@dataclass(frozen=True, eq=False)
class Lives:
    """By (draw, life): one draw of 1 + δ, and of the true reading when it was last read, or when it was fitted."""

    pace: Array
    level: Array

    @classmethod
    def sample(
        cls, density: CutterDensity, draws: Draws, data: CutterData, log: Log, rng: np.random.Generator
    ) -> "Lives":
        chunks = min(1 + 4 * len(draws) * data.steps.slot.size // CELLS_AT_ONCE, len(draws))
        grid, errors = Grid.of(log), error_variances(log)
        last = log.steps.drop_duplicates("path", keep="last")
        step, column, life = grid.step[last.index], grid.column[last.index], last["path"].to_numpy()
        is_unknown, limit = log.paths.items["is_worn"].to_numpy(dtype=bool), log.paths.items["limit"].to_numpy()
        paces, levels = [], []
        for rows in np.array_split(np.arange(len(draws)), chunks):
            values = draws[rows].values
            new = density.innovations(NUMPY, values, data)
            seen = density.evidence(NUMPY, values, data, new)
            own_pace: Array = rng.normal(seen.pace, seen.pace_sd)
            initial, initial_sd = (values[key][:, data.life_component] for key in ("initial", "initial_sd"))
            # An item that was part worn and has never been read may be anywhere on its way.
            level = rng.normal(initial, initial_sd) + is_unknown * (limit - initial) * rng.random(initial.shape)
            # The last reading's error, given all the readings of its life.
            surprise = new.residual[:, step, column] - own_pace[:, life] * new.wear[:, step, column]
            variance = values["noise"][:, last["index"]] ** 2 + errors[last.index]
            gain = variance / new.variance[:, step, column]
            error = rng.normal(gain * surprise, np.sqrt(variance * (1 - gain).clip(0)))
            read = density.slots(NUMPY, values, data)[:, data.steps.slot[step, column]]
            level[:, life] = read - data.column_sign[column] * error
            paces.append(1 + own_pace)
            levels.append(level)
        return cls(np.concatenate(paces), np.concatenate(levels))

    def __getitem__(self, rows: Array) -> "Lives":
        return Lives(self.pace[rows], self.level[rows])


@dataclass(frozen=True, eq=False)
class Cell:
    """What the way between two ages brings, by (draw, position): m, the item's own scatter, and the breakage hazard."""

    mean_wear: Array
    own_wear: Array
    hazard: Array


@dataclass(frozen=True, eq=False)
class Passages:
    """The distance until the limit or a breakage is reached, with the draws first."""

    items: Array  # (draw, position)
    means: Array  # (draw, component): of the items' mean
    breakage: Array  # (draw,): the first


@dataclass(frozen=True, eq=False, kw_only=True)
class CutterFuture(Future):
    """`stated` is [results] ahead. Arrays by position are over those of this machine."""

    density: CutterDensity  # type: ignore[assignment]
    items: Lives  # type: ignore[assignment]
    data: CutterData
    log: Log
    stated: Ahead

    @cached_property
    def stops(self) -> Array:
        """From where the log begins. A machine that it does not have stands at 0."""
        born = self.drives.paths.items["born"][self.drives.paths.items["machine"] == self.machine]
        stops = self.drives.stops.get(self.machine, np.zeros(1))
        return stops[stops >= born.min()] if self.drives.paths.items["is_worn"].any() and len(born) else stops

    @property
    def now(self) -> float:
        return float(self.stops[-1])

    @cached_property
    def positions(self) -> pd.DataFrame:
        return self.drives.paths.items.iloc[self.fitted]

    @cached_property
    def outlook(self) -> EffectsAhead:
        return EffectsAhead(self.log.conditions, self.draws.values, self.machine, self.stops, self.stated, self.seed)

    def _of_positions(self, block: str) -> Array:
        return self.draws.values[block][:, self.owner]

    @cached_property
    def _sign(self) -> Array:
        return np.array([course.sign for course in self.drives.courses])[self.owner]

    @cached_property
    def _more(self) -> Array:
        """The margin that the change adds to each position."""
        courses = self.drives.courses
        usual, margin, has_one = np.broadcast_arrays(
            [course.limit for course in courses], self.change.margin, self.change.has_one_limit
        )
        to_usual = self._sign * (usual[self.owner] - self.positions["limit"].to_numpy())
        return margin[self.owner] + has_one[self.owner] * to_usual

    @cached_property
    def full_margin(self) -> Array:
        """By (draw, position): from a usual new item to the limit."""
        is_reachable = np.array([course.reachable for course in self.drives.courses])[self.owner]
        margin = self._sign * (self.positions["limit"].to_numpy() - self._of_positions("initial")) + self._more
        return np.where(is_reachable, margin, np.inf)

    @cached_property
    def position_log_pace(self) -> Array:
        """By (draw, position). One that has not been seen to wear is drawn afresh."""
        latent = self.log.positions["latent"][self.positions["owner"]].to_numpy()
        known = np.pad(self.draws.values["log_position_pace"], ((0, 0), (1, 0)))[:, latent]
        return np.where(latent > 0, known, self.rng(20).normal(0, self._of_positions("position_sd")))

    @cached_property
    def _latest_values(self) -> pd.DataFrame:
        """Each position's own effects, as they were last written."""
        conditions = self.log.conditions
        in_order = conditions.rows.sort_values(["age", "restart"], kind="stable").index
        owner = self.log.setting_position[self.log.row_setting]
        latest = conditions.own(in_order).groupby(owner[in_order]).last()
        return latest.reindex(self.positions["owner"]).reset_index(drop=True)

    @cached_property
    def _lasting_log_pace(self) -> Array:
        """By (draw, position): from the position, and from those of its effects that stay as they are."""
        lasting = self._latest_values[self.log.conditions.named(ITEM)]
        return self.position_log_pace + self.outlook.own_log_pace(lasting)

    @cached_property
    def _passing_design(self) -> Array | None:
        """By (past interval, position, term): the effects that each reading has for itself, where none is stated."""
        conditions = self.log.conditions
        if not (names := [name for name in conditions.named(READING) if name not in self.stated]):
            return None
        owner = self.log.setting_position[self.log.row_setting]
        by_visit = conditions.values[names].groupby([conditions.rows["age"], owner]).first()
        ends = self.stops[1:] if len(self.stops) > 1 else self.stops
        table = by_visit.reindex(pd.MultiIndex.from_product([ends, self.positions["owner"]]))
        table = table.groupby(level=1).bfill().groupby(level=1).ffill()
        return conditions.effects.design(table).reshape(len(ends), len(self.positions), -1)

    def _own_log_pace(self, interval: Array) -> Array:
        """By (draw, position), where each draw repeats a past `interval`."""
        if self._passing_design is None:
            return self._lasting_log_pace
        passing = np.einsum("dpt,dt->dp", self._passing_design[interval], self.draws.values["effect"])
        return self._lasting_log_pace + passing

    @cached_property
    def past_wear(self) -> Array:
        """W by (draw, component, stop), from the first of `stops`."""
        components = np.arange(len(self.drives.courses))
        machine, ages = np.full(len(self.stops), self.machine), self.stops
        places = [self.drives.position(machine, np.full(len(ages), index), ages) for index in components]
        totals = self.density.totals(NUMPY, self.draws.values, self.data)[:, places]
        return totals - totals[..., :1]

    @cached_property
    def left(self) -> Array:
        """By (draw, position): from the true reading now to the limit. Not every item was read at the last stop."""
        last = np.searchsorted(self.stops, self.positions["age"])
        since = self.past_wear[:, self.owner, -1] - self.past_wear[:, self.owner, last]
        latest = self.log.conditions.effects.log_multiplier(self.draws.values, self._latest_values, self.seed)
        unseen, length = since * np.exp(self.position_log_pace + latest), self.now - self.stops[last]
        scatter = self._of_positions("own_cv") / np.sqrt(np.where(length > 0, length, 1.0))
        level = self._sign * (self.items.level[:, self.fitted] - self._of_positions("initial"))
        worn = level + unseen * self.rng(21).normal(self.items.pace[:, self.fitted], scatter)
        left = self.full_margin - worn * self.past_factor[:, self.owner]
        return np.where(self.passed, np.minimum(left, 0), left)

    @cached_property
    def passed(self) -> Array:
        start = np.array([course.start for course in self.drives.courses])[self.owner]
        worn = self._sign * (self.positions["reading"].to_numpy() - start)
        margin = self._sign * (self.positions["limit"].to_numpy() - start) + self._more
        is_beyond = worn * np.median(self.past_factor, axis=0)[self.owner] >= margin
        return is_beyond & np.isfinite(self.full_margin[0])

    def cells(self, ages: Array) -> Iterator[Cell]:
        """One after another, between `ages` that rise from now."""
        shared, repeated = self.outlook.shared_multiplier(ages)
        distance = shared[..., None] * self.ground_ahead(ages)  # (draw, cell, component)
        own_cv, rate, breakage_rate, power = (
            *(self._of_positions("own_cv"), self.rate[:, self.owner]),
            *(self._of_positions(block) for block in ("breakage_rate", "breakage_power")),
        )
        rng = self.rng(22)
        for cell, length in enumerate(np.diff(ages)):
            if cell == 0 or self._passing_design is not None:
                log_pace = self._own_log_pace(repeated[:, cell])
                wearing, breaking = rate * np.exp(log_pace), breakage_rate * np.exp(power * log_pace)
            effective = distance[:, cell, self.owner]
            mean = wearing * effective
            own = mean * own_cv * (rng.standard_normal(mean.shape, dtype=np.float32) / np.sqrt(length))
            yield Cell(mean, own, breaking * effective)

    @cached_property
    def far_ages(self) -> Array:
        """From now to well beyond any life, ever further apart, and through the nearest boundaries of the route."""
        span = np.array([course.span for course in self.drives.courses])[self.owner]
        usual_life = np.median(span / (self._of_positions("rate") * np.exp(self._lasting_log_pace)))
        route = self.log.conditions.route
        ends = np.zeros(0) if route is None else np.unique(route.sections["until"])
        return np.unique(np.r_[self.now, self.now + usual_life * AHEAD, ends[ends > self.now][:MOST_BOUNDARIES]])

    @cached_property
    def passages(self) -> Passages:
        ahead, pace = self.far_ages - self.now, self.items.pace[:, self.fitted]
        is_own = self.owner[:, None] == np.arange(len(self.drives.courses))
        averaging = is_own / is_own.sum(axis=0).clip(1)
        is_open = np.isfinite(self.left[0])
        first_breakage = self.rng(23).standard_exponential((len(self.draws), 1))
        mean_left = np.where(is_open @ is_own, np.where(is_open, self.left, 0) @ averaging, np.inf)
        left = np.c_[self.left, mean_left, first_breakage]
        distance = np.where(left <= 0, 0.0, np.inf)
        left[left <= 0] = np.inf
        for number, cell in enumerate(self.cells(self.far_ages)):
            wear = pace * cell.mean_wear + cell.own_wear
            used = np.c_[wear, wear @ averaging, cell.hazard.sum(axis=1)]
            reached = np.nonzero(used >= left)
            distance[reached] = ahead[number] + (ahead[number + 1] - ahead[number]) * left[reached] / used[reached]
            left -= used
            left[reached] = np.inf
        return Passages(distance[:, : len(self.owner)], distance[:, len(self.owner) : -1], distance[:, -1])

    @cached_property
    def remaining_items(self) -> Array:
        return self.passages.items

    def remaining(self, rule: Rule) -> list[Array]:
        """A component that this machine does not have never stops it."""
        lives, picks = [], self.rng(3).random((len(self.drives.courses), len(self.draws)))
        for index, pick in enumerate(picks):
            own = self.remaining_items[:, self.owner == index]
            if rule == "mean" or not own.shape[1]:
                lives.append(self.passages.means[:, index])
            elif rule == "typical":
                lives.append(own[np.arange(len(own)), (pick * own.shape[1]).astype(int)])
            else:
                lives.append(np.sort(own, axis=1)[:, failures_needed(rule, own.shape[1]) - 1])
        return lives

    def scenarios(self, ages: Array) -> Scenarios:
        rng, shape = self.rng(24), (len(ages), *self.left.shape)
        mean_wear, own_wear, breakages = np.zeros((3, *shape), dtype=np.float32)
        for place, cell in enumerate(self.cells(ages), start=1):
            mean_wear[place], own_wear[place] = (
                mean_wear[place - 1] + cell.mean_wear,
                own_wear[place - 1] + cell.own_wear,
            )
            breakages[place] = breakages[place - 1] + (rng.standard_exponential(shape[1:]) < cell.hazard)

        def scattered(block: str) -> Array:
            return self._of_positions(block).astype(np.float32) * rng.standard_normal(shape, dtype=np.float32)

        return Scenarios.of(
            self.drives,
            self.fitted,
            ages,
            self._more,
            left=self.left,
            pace=self.items.pace[:, self.fitted],
            mean_wear=mean_wear,
            own_wear=own_wear,
            breakages=breakages,
            new_left=self.full_margin.astype(np.float32) - scattered("initial_sd"),
            new_pace=1 + scattered("rate_cv"),
            error=scattered("noise"),
        )

    def left_ahead(self, ages: Array) -> Iterator[Array]:
        """`left` at each of the `ages` that rise from now, if nothing is changed."""
        left = self.left
        yield left
        for cell in self.cells(ages) if len(ages) > 1 else ():
            left = left - self.items.pace[:, self.fitted] * cell.mean_wear - cell.own_wear
            yield left

    def readings(self, index: int, ages: Array) -> Array:
        """Of an item picked at random among those now fitted. They are NaN before now."""
        future, readings = self.another(1000, 0), np.full((min(1000, len(self.draws)), len(ages)), np.nan)
        own, rng = np.flatnonzero(self.owner == index), self.rng(7)
        if len(own) and self.drives.courses[index].reachable:
            picked, coming = (np.arange(len(readings)), rng.choice(own, len(readings))), np.unique(ages.clip(self.now))
            left = np.array([each[picked] for each in future.left_ahead(np.union1d(self.now, coming))])[-len(coming) :]
            level = self.positions["limit"].to_numpy()[picked[1]] - self._sign[picked[1]] * left
            read = rng.normal(level, future.draws.values["noise"][:, index])
            readings[:, ages >= self.now] = read.T[:, np.searchsorted(coming, ages[ages >= self.now])]
        return readings

    def lives(self, rule: Rule, power: int) -> Sequence[Array]:
        """For each component and draw, 2**power lives of a set of new items, fitted where the log begins."""
        components, values = np.arange(len(self.drives.courses)), self.draws.values
        points = stats.qmc.Sobol(len(components) + 2 * len(self.owner), rng=self.rng(5)).random_base2(power)
        scores = special.ndtri(points.clip(1e-12, 1 - 1e-12))
        ground = self.couple(scores[None, :, components])
        start, pace = np.split(scores[:, len(components) :], 2, axis=1)

        shared, repeated = self.outlook.shared_multiplier(self.far_ages)
        drifting = np.diff(self.clock.effective(components[:, None], self.far_ages[None, None]), axis=-1)
        past = self.past_wear * self.past_factor[..., None]
        coming = past[..., -1:] + (self.rate[..., None] * shared[:, None] * drifting).cumsum(axis=-1)
        wear, ages = np.concatenate([past, coming], axis=-1), np.r_[self.stops, self.far_ages[1:]] - self.stops[0]
        # Effects that come and go count at their mean over the repeated past.
        item_pace = np.mean([np.exp(self._own_log_pace(each)) for each in repeated.T[-20:]], axis=0)

        lives = np.full((len(components), len(self.draws), len(scores)), np.inf)
        for index in np.unique(self.owner):
            own = self.owner == index
            for draw, total in enumerate(wear[:, index]):
                value = {key: values[key][draw, index] for key in ("initial_sd", "rate_cv", "own_cv", "ground_cv")}
                margin, usual = self.full_margin[draw, own], item_pace[draw, own]
                length = np.interp(margin / usual, total, ages).clip(1e-30)
                cv = np.sqrt(value["rate_cv"] ** 2 + value["own_cv"] ** 2 / length)
                needed = _needed(rule, margin - value["initial_sd"] * start[:, own], usual * (1 + cv * pace[:, own]))
                # The part of a life that lies ahead meets ground of its own.
                beyond = (needed - past[draw, index, -1]).clip(0)
                distance = np.interp(needed, total, ages) - ages[len(self.stops) - 1]
                luck = ground_factor(distance.clip(1e-30), value["ground_cv"], ground[draw, :, index])
                with np.errstate(invalid="ignore", divide="ignore"):
                    needed = np.where(beyond > 0, past[draw, index, -1] + beyond / luck, needed)
                lives[index, draw] = np.interp(needed, total, ages, right=np.inf)
        return list(lives)


def _needed(rule: Rule, margin: Array, pace: Array) -> Array:
    """The mean wear at which a set of items fails. Their margins and paces are by (set, item)."""
    if rule == "mean":
        margin, pace = margin.mean(axis=1, keepdims=True), pace.mean(axis=1, keepdims=True)
    needed = margin.clip(0) / pace.clip(1e-30)
    if rule == "typical":
        return needed[np.arange(len(needed)), np.arange(len(needed)) % needed.shape[1]]
    rank = failures_needed(rule, needed.shape[1]) - 1
    return np.partition(needed, rank, axis=1)[:, rank]
