"""A site's rule for its cutter stops: where it puts them, and what is changed at each (docs/cutters.md)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing, nearest
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.table import Route
from tunnelcast.models.covariates.effects import Effect, role_of
from tunnelcast.models.wear.options import WearInputs
from tunnelcast.models.wear.positions import PositionFutures

MOST_STOPS = 1000
SAME_PLACE = 1e-6  # in the unit of age


@dataclass(frozen=True)
class StopRule:
    """Distances are ages from the origin, and margins are in the unit of the readings.

    The machine stops once it has gone `every` since its last stop: one number, or one for each label of the route's
    effect `by`, of which that of the ground it is in counts. It stops at each end of a stretch of `no_stop`, and
    never inside. At a stop the crew changes what is broken or reads within `change_within` of its limit; and before
    a stretch of `no_stop`, all that has worn more than `refurbish_above`.
    """

    every: float | Mapping[str, float]
    change_within: float
    by: str | None = None
    no_stop: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    refurbish_above: float | None = None

    @property
    def closed(self) -> Array:
        """The stretches of `no_stop`, by (stretch, end), with the nearer end first."""
        return np.sort(np.reshape(list(self.no_stop.values()), (-1, 2)), axis=1)

    def is_inside(self, age: float) -> bool:
        """Whether nobody can enter at this age. They can at a stretch's ends."""
        begin, end = self.closed.T
        return bool(np.any((begin + SAME_PLACE < age) & (age < end - SAME_PLACE)))

    def next_stop(self, intervals: "StopIntervals", last: float, position: float) -> float:
        """It counts on from the `last` one. One that is overdue is made at the machine's `position`."""
        due = max(intervals.due_after(last), position)
        ends = [float(end) for end in self.closed.ravel() if end >= position and end > last + SAME_PLACE]
        next_end = min((end for end in ends if not self.is_inside(end)), default=np.inf)
        return next_end if next_end <= due + SAME_PLACE or self.is_inside(due) else due

    def stops(self, intervals: "StopIntervals", last: float, position: float, finish: float) -> Array:
        """The ages of the stops after the `last` one and before the `finish`. None lies behind the `position`."""
        stops: list[float] = []
        while (last := self.next_stop(intervals, last, position)) < finish - SAME_PLACE:
            if len(stops) == MOST_STOPS:
                raise InputError(f"The interval between stops makes over {MOST_STOPS} of them. Check its unit.")
            stops.append(last)
        return np.array(stops)

    def margins(self, futures: PositionFutures, ages: Sequence[float] | Array) -> list[float | Array]:
        """At each of these stops, how near its limit an item must read to be changed.

        That is one number, or for a refurbishment one by (future, position).
        """
        if self.refurbish_above is None:
            return [self.change_within] * len(ages)
        refurbishing = np.maximum(futures.full_margin - np.float32(self.refurbish_above), self.change_within)
        is_entry = (np.abs(np.c_[ages] - self.closed[:, 0]) <= SAME_PLACE).any(axis=1)
        return [refurbishing if each else self.change_within for each in is_entry]


@dataclass(frozen=True, eq=False)
class StopIntervals:
    """The interval between stops in each section of the route. The last section has no end."""

    since: Array  # (section,)
    every: Array  # (section,)

    @classmethod
    def of(cls, rule: StopRule, inputs: WearInputs, key: str) -> "StopIntervals":
        """A mixed face takes its shortest interval, and unknown ground the shortest of all. `key` names `every`."""
        every, route = rule.every, inputs.site.route
        if not isinstance(every, Mapping):
            return cls(np.array([-np.inf]), np.array([every], dtype=float))
        if route is None:
            raise InputError(f"{key}: an interval for each ground needs a [route]. Add one, or give one number.")
        sections, stated = route.sections, {fold(label): each for label, each in every.items()}
        labels = sections[_column_of_labels(route, inputs.options.effects, rule.by, key)].dropna().astype(str)
        if lacking := [label for label in labels.unique() if fold(label) not in stated]:
            raise InputError(f"{key}: there is none for {listing(lacking)}, which {route.name} has. Add it.")
        by_row = labels.map(lambda label: stated[fold(label)]).reindex(sections.index).fillna(min(stated.values()))
        by_section = by_row.groupby(sections["since"]).min()
        return cls(np.r_[-np.inf, by_section.index[1:]], by_section.to_numpy(dtype=float))

    def due_after(self, stop: float) -> float:
        """The first age at which the way since this stop is as long as the interval of the ground there."""
        due = np.maximum(stop + self.every, self.since)
        return float(due[due <= np.r_[self.since[1:], np.inf]].min())


def _column_of_labels(route: Route, effects: Mapping[str, Effect], by: str | None, key: str) -> str:
    """`by` is an effect's name or its header. It may be left out where only one effect has labels on the route."""
    sections = route.sections
    names = [name for name in effects if role_of(name) in sections and sections[role_of(name)].dtype.kind != "f"]
    if not names:
        raise InputError(f"{key}: no effect takes labels from {route.name}. Add one under [model] effects.")
    if by is None and len(names) > 1:
        raise InputError(f"{key}: its labels may be those of {listing(names)}. Say which.")
    found = [name for name in names if by is None or fold(by) in (fold(name), fold(effects[name].column))]
    if not found:
        raise InputError(f"{key}: no effect '{by}' takes labels from {route.name}. {nearest(str(by), names)}")
    return role_of(found[0])
