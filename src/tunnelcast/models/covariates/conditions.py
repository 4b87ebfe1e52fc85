"""Which value each effect had, where and for whom.

A column of the route holds along the tunnel. A column of the data holds for the interval that ends at its row, and
its values show whose it is: the item's (a radius), the interval's (the thrust), or each reading's own (a load).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.data.faults import at_rows
from tunnelcast.data.origin import age_in_words
from tunnelcast.data.table import ROW, Route
from tunnelcast.models.covariates.effects import Effect, Effects, Factor, role_of
from tunnelcast.models.degradation.paths import OWNERS, restarts
from tunnelcast.models.density import Tensors
from tunnelcast.models.inputs import Site
from tunnelcast.models.spelling import place_of
from tunnelcast.models.stats.maths import Maths
from tunnelcast.priors.prior import Prior

ROUTE, INTERVAL, ITEM, READING = "route", "interval", "item", "reading"
STOP = ["machine", "age"]


@dataclass(frozen=True, eq=False)
class Pieces:
    """Intervals, cut wherever the ground changes. The kinds of ground in a mixed face are pieces side by side."""

    interval: Array  # (piece,)
    length: Array  # (piece,): times its share of the face
    design: Array  # (piece, term)
    zeros: Array  # (interval,)

    def mean_design(self) -> Array:
        """The terms' means over each interval, by (interval, term)."""
        sums = np.zeros((len(self.zeros), self.design.shape[1]))
        np.add.at(sums, self.interval, self.length[:, None] * self.design)
        return sums / np.bincount(self.interval, self.length, len(self.zeros))[:, None]


def log_multiplier(values: Tensors, design: Tensor) -> Tensor:
    """The effects' sum for each row of a design by (row, term). By (…, row)."""
    return (design * values["effect"][..., None, :]).sum(axis=-1)


def effective_lengths(xp: Maths, values: Tensors, pieces: Pieces) -> Tensor:
    """∫ exp(the effects that all items share) over each interval."""
    return xp.sum_by(pieces.length * xp.exp(log_multiplier(values, pieces.design)), pieces.interval, pieces.zeros)


@dataclass(frozen=True, eq=False)
class Conditions:
    """`rows` has the owner and the age of each row of the table, and `values` its effects under their names.

    Blanks are filled from the item's or the stop's other rows. `scope` says whose each effect is.
    """

    effects: Effects
    scope: Mapping[str, str]
    rows: pd.DataFrame
    values: pd.DataFrame
    route: Route | None
    findings: tuple[Finding, ...] = ()  # of the blanks that had to be guessed

    @classmethod
    def of(
        cls,
        stated: Mapping[str, Effect],
        frame: pd.DataFrame,
        site: Site,
        given: Mapping[str, Prior],
        unit: str,
        starts_worn: bool = False,
    ) -> "Conditions":
        """With `starts_worn`, the log says nothing of the way to an item's first row."""
        route, rows = site.route, _places(frame, starts_worn)
        on_route = [name for name in stated if route is not None and role_of(name) in route.sections]
        if route is not None:
            _check_route(route, on_route, rows, site, unit)
        factors, scope, filled, findings = {}, {}, {}, []
        for name, effect in stated.items():
            if route is not None and name in on_route:
                sections, scope[name] = route.sections, ROUTE
                known = sections[role_of(name)]
                amount = sections["share"] * _overlap(sections, *_span(rows))
                if effect.log and (known <= 0).any():
                    raise InputError(_no_log(at_rows(route.name, sections[ROW][known <= 0].to_numpy()), effect))
                if known.isna().any():
                    findings.append(_unknown_ground(at_rows(route.name, sections[ROW][known.isna()].to_numpy()), name))
                    known, amount = known.dropna(), amount[known.notna()]
            else:
                column = frame[role_of(name)] if role_of(name) in frame else pd.Series(np.nan, frame.index)
                if effect.log and (column <= 0).any():
                    raise InputError(_no_log(place_of(frame[column <= 0]), effect))
                scope[name], filled[name] = _filled(column.mask(column == ""), rows, frame, effect)
                if (is_blank := filled[name].isna() & rows["is_reached"]).any():
                    place = place_of(frame[is_blank])
                    findings.append(note(f"{place}: '{effect.column}' is blank, and is taken from a stop beside it."))
                    filled[name] = _from_neighbours(filled[name], rows, scope[name])
                known = filled[name].dropna()
                amount = rows["waited"][known.index]
            met = amount.groupby(known.to_numpy()).sum()
            # Labels that another fit knew stay known. Without any values, the study's priors name the labels.
            priors = [key for key in (site.kept if len(known) else given) if key.startswith(f"effect.{name}.")]
            if priors and (known.dtype.kind != "f" or not len(known)):
                known = pd.Series([*known.unique(), *(key.split(".", 2)[2] for key in priors)], dtype=object)
            factors[name] = Factor.of(name, effect, known, met, given)
        return cls(Effects(factors), scope, rows, pd.DataFrame(filled, frame.index), route, tuple(findings))

    def named(self, *scopes: str) -> list[str]:
        return [name for name, scope in self.scope.items() if scope in scopes]

    @property
    def choices(self) -> dict[str, object]:
        """Whose each effect is, and the route, as a model's choices list them."""
        choices: dict[str, object] = {"effects": dict(self.scope)} if self.scope else {}
        if self.route is not None:
            choices["route"] = {"file": self.route.name, "boundary_sd": self.route.boundary_sd}
        return choices

    @cached_property
    def ground(self) -> pd.DataFrame:
        """The route's values, a row for each of its sections' kinds of ground."""
        sections = pd.DataFrame() if self.route is None else self.route.sections
        return pd.DataFrame({name: sections[role_of(name)] for name in self.named(ROUTE)}, sections.index)

    def own(self, table_rows: Array) -> pd.DataFrame:
        """The values that are the item's or the reading's, at these rows of the table."""
        return self.values[self.named(ITEM, READING)].iloc[table_rows].reset_index(drop=True)

    def met(self, intervals: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The pieces of intervals (`machine`, `since`, `until`), and the values that all items shared in each.

        A piece has its `interval`, its `length`, and its `section` among the route's rows, or −1.
        """
        since, until = (intervals[key].to_numpy(dtype=float) for key in ("since", "until"))
        pieces = pd.DataFrame({"interval": np.arange(len(since)), "length": until - since, "section": -1})
        if self.route is not None:
            sections = self.route.sections
            inside = sections["share"].to_numpy() * _overlap(sections, since[:, None], until[:, None])
            # Before the route begins, nothing was read. That stretch counts as the reference ground.
            before = np.minimum(until, sections["since"].iloc[0]) - since
            lengths = np.c_[before.clip(0), inside]
            interval, place = np.nonzero(lengths)
            pieces = pd.DataFrame({"interval": interval, "length": lengths[interval, place], "section": place - 1})
        shared = self._at_stops(intervals).iloc[pieces["interval"]].reset_index(drop=True)
        return pieces, shared.join(self.ground.reindex(pieces["section"]).reset_index(drop=True))

    def pieces(self, intervals: pd.DataFrame) -> Pieces:
        pieces, values = self.met(intervals)
        interval, length = pieces["interval"].to_numpy(), pieces["length"].to_numpy()
        return Pieces(interval, length, self.effects.design(values), np.zeros(len(intervals)))

    def _at_stops(self, intervals: pd.DataFrame) -> pd.DataFrame:
        """The intervals' own values: those of the stop at which each ends, or of the next that has any."""
        names = self.named(INTERVAL)
        if not names or self.rows.empty:
            return pd.DataFrame(index=range(len(intervals)))
        at_stops = self.values[names].groupby([self.rows[key] for key in STOP]).first()
        ends = pd.MultiIndex.from_arrays([intervals["machine"], intervals["until"]])
        filled = at_stops.reindex(at_stops.index.union(ends.unique())).groupby(level=0).bfill().groupby(level=0).ffill()
        return filled.reindex(ends).reset_index(drop=True)


def intervals_between(stops: Array, machine: str = "") -> pd.DataFrame:
    """The intervals between rising ages, as `Conditions.met` takes them."""
    return pd.DataFrame({"machine": machine, "since": stops[:-1], "until": stops[1:]})


def _places(frame: pd.DataFrame, starts_worn: bool) -> pd.DataFrame:
    """Each row's owner, the `life` in which the interval that ends at it lay, and how long that was `waited`."""
    rows = pd.DataFrame({role: frame.get(role, "") for role in OWNERS}, frame.index)
    rows = rows.assign(age=frame.get("age", 0.0), restart=restarts(frame))
    rows["owner"] = rows.groupby(OWNERS).ngroup()
    visits = rows.groupby(["owner", "age"])["restart"].any().reset_index()
    by_owner = visits.groupby("owner")
    visits["life"] = by_owner["restart"].cumsum() - visits["restart"]
    visits["waited"] = visits["age"] - by_owner["age"].shift().fillna(visits["age"] if starts_worn else 0.0)
    rows = rows.join(visits.set_index(["owner", "age"])[["life", "waited"]], on=["owner", "age"])
    rows["is_reached"] = rows["waited"] > 0
    return rows.assign(waited=rows["waited"].mask(rows.duplicated(["owner", "age"]), 0.0))


def _span(rows: pd.DataFrame) -> tuple[float, float]:
    """The ages that the log covers."""
    return (float((rows["age"] - rows["waited"]).min()), float(rows["age"].max())) if len(rows) else (0.0, 0.0)


def _overlap(sections: pd.DataFrame, since: Array | float, until: Array | float) -> Array:
    """How much of each of the route's rows lies between two ages."""
    return (np.minimum(until, sections["until"].to_numpy()) - np.maximum(since, sections["since"].to_numpy())).clip(0)


def _no_log(place: str, effect: Effect) -> str:
    return f"{place}: '{effect.column}' is not above 0, so it has no log. Correct it, or remove log = true."


def _check_route(route: Route, used: list[str], rows: pd.DataFrame, site: Site, unit: str) -> None:
    if not used:
        raise InputError(
            f"[route]: no effect is a column of {route.name}, so the route would change nothing. Name one under "
            '[model], as in effects = { rock = "Rock" }, and check its spelling.'
        )
    begin, end = route.sections["since"].iloc[0], route.sections["until"].iloc[-1]
    first, last = _span(rows)
    begins, ends, from_first, to_last = (age_in_words(age, unit, site.origin) for age in (begin, end, first, last))
    if begin > first:
        raise InputError(
            f"{route.name}: the route has a gap at its start: it begins at {begins}, and the drive at {from_first}. "
            "Add a row for the ground between, or check origin under [data]."
        )
    if end < last:
        raise InputError(
            f"{route.name}: the route ends at {ends}, and the data go on to {to_last}. Add rows for the ground "
            "between. An update reads the longer route with --study."
        )


def _filled(column: pd.Series, rows: pd.DataFrame, frame: pd.DataFrame, effect: Effect) -> tuple[str, pd.Series]:
    """Whose the column is, and its values with their blanks filled."""
    if column.isna().all() and not rows["is_reached"].any():
        return INTERVAL, column
    # No interval ends where the log begins, so a value there counts only for an item that has no other.
    later = column.where(rows["is_reached"])

    def is_constant(keys: list[str]) -> bool:
        return bool((later.groupby([rows[key] for key in keys]).nunique() <= 1).all())

    def spread_over(keys: list[str], values: pd.Series) -> pd.Series:
        return values.groupby([rows[key] for key in keys]).transform("first")

    owners_at_stop = rows.groupby(STOP)["owner"].transform("nunique")
    are_read_together = (owners_at_stop > 1).mean() >= 0.5 or rows["owner"].nunique() == 1
    is_on_every_item = spread_over(["owner"], column).notna().all()
    if is_constant(["owner"]) and (is_on_every_item or not is_constant(STOP)):
        scope, filled = ITEM, spread_over(["owner"], later).fillna(spread_over(["owner"], column))
    elif is_constant(STOP) and are_read_together:
        scope, filled = INTERVAL, spread_over(STOP, column)
    elif is_constant(["owner", "life"]) and (rows["life"] > 0).any():
        scope, filled = ITEM, spread_over(["owner", "life"], later).fillna(column)
    else:
        scope, filled = READING, spread_over(["owner", "age"], column)
    has_none = spread_over(["machine" if scope == INTERVAL else "owner"], filled).isna()
    if len(blank := frame[filled.isna() if scope == ITEM else has_none & rows["is_reached"]]):
        whose = {ITEM: "item", INTERVAL: "stop", READING: "row"}[scope]
        raise InputError(place_of(blank) + f": '{effect.column}' is blank. Give each {whose} its value.")
    return scope, filled


def _from_neighbours(values: pd.Series, rows: pd.DataFrame, scope: str) -> pd.Series:
    """A blank takes the value at the next stop that has one, or else at the last."""
    ordered = rows.sort_values("age", kind="stable")
    whose = ordered["machine" if scope == INTERVAL else "owner"]
    return values[ordered.index].groupby(whose).bfill().groupby(whose).ffill()[values.index]


def _unknown_ground(place: str, name: str) -> Finding:
    cause = place + f": the route gives no {name}. Ahead it is taken to repeat what was met, and behind as the usual."
    return Finding(Code.UNMET, cause, "Fill in the best estimate, if there is one.")
