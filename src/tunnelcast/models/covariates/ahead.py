"""The effects still to come. They follow the route; where it does not say, they repeat what was met."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.seeds import Seeds
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.table import Route
from tunnelcast.models.covariates.conditions import INTERVAL, ITEM, READING, ROUTE, Conditions, intervals_between
from tunnelcast.models.covariates.effects import Ahead, Effects
from tunnelcast.models.density import Arrays
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.maths import NUMPY


class GroundStream(IntEnum):
    REPEATED_PAST = 11
    BOUNDARIES = 12


def stated_ahead(effects: Effects, ahead: Ahead) -> dict[str, float | str]:
    """[results] ahead, checked, with labels as text."""
    checked: dict[str, float | str] = {}
    for name, value in ahead.items():
        place = f"[results] ahead.{name}"
        if name not in effects.factors:
            offer = nearest(name, effects.factors) if effects.factors else "Add it to effects under [model]."
            raise InputError(f"{place}: the study has no such effect. {offer}")
        factor = effects.factors[name]
        if not factor.labels and (isinstance(value, str) or (factor.log and value <= 0)):
            expected = "a number above 0" if factor.log else "a number"
            raise InputError(f"{place}: it must be {expected}, not {value!r}. Correct it.")
        checked[name] = f"{value:.10g}" if factor.labels and not isinstance(value, str) else value
    return checked


@dataclass(frozen=True, eq=False)
class EffectsAhead:
    """The effects ahead of one machine, for each draw. Equal seeds give equal futures, on any grid of ages.

    `stops` are the machine's ages so far, from the first that its log covers. `stated` is [results] ahead.
    """

    conditions: Conditions
    values: Arrays
    machine: str
    stops: Array
    stated: Ahead
    seed: int
    scenario: Scenario = field(default_factory=Scenario)

    def shared_multiplier(self, ages: Array) -> tuple[Array, Array]:
        """The mean multiplier that all items share between rising `ages`, and the interval repeated. By (draw, cell).

        That interval is where the values that no route gives are taken from. It had the same ground, if any had.
        """
        length, middle = np.diff(ages), (ages[:-1] + ages[1:]) / 2
        piece = self._repeated(middle)
        route, (pieces, met) = self.conditions.route, self._met
        driving = self._multiplier(met, INTERVAL)[np.arange(len(piece))[:, None], piece]
        interval = pieces["interval"].to_numpy()[piece]
        if route is None:
            return driving, interval
        beyond = np.diff(np.maximum(ages, route.sections["until"].iloc[-1]))
        repeated = self._multiplier(met, ROUTE)[np.arange(len(piece))[:, None], piece]
        along = np.diff(self._along_route(route, ages)) * self._where_unknown(route, ages, piece)
        return driving * (along + beyond * repeated) / length, interval

    def _where_unknown(self, route: Route, ages: Array, piece: Array) -> Array | float:
        """The factor from effects that the route leaves blank, which repeat the `piece` met. By (draw, cell)."""
        factor: Array | float = 1.0
        ground, met = self.conditions.ground, self._met[1]
        within = np.diff(np.minimum(ages, route.sections["until"].iloc[-1])).clip(1e-12)
        for name in ground.columns[ground.isna().any()]:
            since, until, share = route.sections[ground[name].isna()][["since", "until", "share"]].to_numpy().T
            unknown = np.diff(ages[:, None].clip(since, until) @ share) / within
            values = met[[name]].assign(**{key: value for key, value in self.stated.items() if key == name})
            repeated = np.exp(self.conditions.effects.log_multiplier(self.values, values, self.seed))
            factor = factor * (1 - unknown + unknown * repeated[np.arange(len(piece))[:, None], piece])
        return factor

    def logged_multiplier(self, logged: Conditions, ages: Array) -> Array:
        """The mean multiplier between rising `ages`, from the values that were `logged` there. By (draw, cell)."""
        pieces, met = logged.met(intervals_between(ages, self.machine))
        by_piece = (
            np.exp(self.conditions.effects.log_multiplier(self.values, met, self.seed)) * pieces["length"].to_numpy()
        )
        return NUMPY.sum_by(by_piece, pieces["interval"].to_numpy(), np.zeros(len(ages) - 1)) / np.diff(ages)

    def own_log_multiplier(self, table: pd.DataFrame) -> Array:
        """The sum of the items' own effects in a table of their values, by (draw, row)."""
        names = self.conditions.named(ITEM, READING)
        stated = {name: value for name, value in self.stated.items() if name in names}
        return self.conditions.effects.log_multiplier(self.values, table.assign(**stated), self.seed)

    @property
    def _count(self) -> int:
        return len(self.values["effect"])

    def _multiplier(self, met: pd.DataFrame, scope: str) -> Array:
        """The multiplier from one scope's effects, with any stated values in place of those met. By (draw, piece)."""
        names = self.conditions.named(scope)
        stated = {name: value for name, value in self.stated.items() if name in names}
        table = met[[name for name in names if name in met]].assign(**stated)
        return np.exp(self.conditions.effects.log_multiplier(self.values, table, self.seed))

    @cached_property
    def _met(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The pieces that may be repeated, and their values. Before the first stop, those are the route's own."""
        stops, route = self.stops, self.conditions.route
        if len(stops) < 2:
            stops = np.array([0.0, 1.0 if route is None else route.sections["until"].iloc[-1]])
        return self.conditions.met(intervals_between(stops, self.machine))

    def _repeated(self, ages: Array) -> Array:
        """A piece of the past, by (draw, age). Each future repeats the past from a random place, runs and all."""
        pieces, met = self._met
        start = Seeds(self.seed).rng(GroundStream.REPEATED_PAST).random((self._count, 1))
        like_now = self._kinds_at(ages)
        past_kinds = self._kinds(met)
        chosen = np.zeros((self._count, len(ages)), dtype=int)
        for kind in set(like_now):
            pool = np.flatnonzero(past_kinds == kind) if kind in past_kinds else np.arange(len(pieces))
            ends = pieces["length"].to_numpy()[pool].cumsum()
            along = (start * ends[-1] + ages[like_now == kind] - self.stops[-1]) % ends[-1]
            chosen[:, like_now == kind] = pool[np.searchsorted(ends[:-1], along, side="right")]
        return chosen

    def _kinds(self, values: pd.DataFrame) -> Array:
        """One text for each row's labels of ground."""
        kinds = np.full(len(values), "", dtype=object)
        for name in self.conditions.named(ROUTE):
            if self.conditions.effects.factors[name].labels and name in values:
                kinds += np.array([f"{name}={fold(str(label))};" for label in values[name]], dtype=object)
        return kinds

    def _kinds_at(self, ages: Array) -> Array:
        """The main kind of ground at each age: the route's, and beyond it any that is stated."""
        route = self.conditions.route
        if route is None:
            return np.full(len(ages), "", dtype=object)
        main = route.sections.sort_values("share").drop_duplicates("since", keep="last").sort_values("since")
        beyond = self._kinds(pd.DataFrame(dict(self.stated), index=[0]))
        # A blank ahead may be any ground, so it must not match the blanks behind, which count as the usual.
        ground = self.conditions.ground.loc[main.index].astype(object)
        kinds = np.r_[self._kinds(ground.where(ground.notna(), "")), beyond]
        return kinds[np.searchsorted(main["until"], ages)]

    def _along_route(self, route: Route, ages: Array) -> Array:
        """∫ exp(the route's effects) up to each age, with each draw's own boundaries. By (draw, age)."""
        sections, now = route.sections, self.stops[-1]
        begins, first_row = np.unique(sections["since"], return_index=True)
        multiplier = np.exp(self.conditions.effects.log_multiplier(self.values, self.conditions.ground, self.seed))
        multiplier = np.add.reduceat(multiplier * sections["share"].to_numpy(), first_row, axis=1)  # (draw, section)
        edges = np.tile(np.r_[begins, sections["until"].iloc[-1]], (self._count, 1))
        is_unsure = np.r_[False, begins[1:] >= now, False]
        error = route.boundary_sd * self._boundary_scores(is_unsure[1:-1])
        # A boundary that is still ahead cannot turn out to lie behind.
        edges[:, is_unsure] = np.sort((edges[:, is_unsure] + error).clip(now, edges[0, -1]), axis=1)
        totals = np.pad((multiplier * np.diff(edges)).cumsum(axis=1), ((0, 0), (1, 0)))
        return np.array([np.interp(ages, own, total) for own, total in zip(edges, totals, strict=True)])

    def _boundary_scores(self, is_ahead: Array) -> Array:
        """The scenario's standard errors of the boundaries' places, or else new ones. By (draw, boundary ahead)."""
        scores = self.scenario.scores_for(self._count, len(is_ahead))
        if scores is None:
            return Seeds(self.seed).rng(GroundStream.BOUNDARIES).standard_normal((self._count, is_ahead.sum()))
        return scores[:, is_ahead]
