"""A site's rule for its cutter stops: where it puts them, and what is changed at each (docs/cutters.md)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing, nearest
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.table import Route
from tunnelcast.models.covariates.effects import role_of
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

    def stops(self, intervals: "StopIntervals", last: float, position: float, finish: float) -> Array:
        """The ages of the stops before the `finish`, counted on from the `last` one.

        None lies behind the machine's `position`: one that is overdue is made there.
        """
        ends = [float(end) for end in np.unique(self.closed) if end >= position and not self.is_inside(end)]
        stops: list[float] = []
        while True:
            due = max(intervals.due_after(last), position)
            next_end = min((end for end in ends if end > last + SAME_PLACE), default=np.inf)
            last = next_end if self.is_inside(due) else min(due, next_end)
            if last >= finish - SAME_PLACE:
                return np.array(stops)
            if len(stops) == MOST_STOPS:
                raise InputError(f"The interval between stops makes over {MOST_STOPS} of them. Check its unit.")
            stops.append(last)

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
    def of(cls, every: float | Mapping[str, float], by: str | None, route: Route | None, key: str) -> "StopIntervals":
        """A mixed face takes its shortest interval, and unknown ground the shortest of all. `key` names `every`."""
        if not isinstance(every, Mapping):
            return cls(np.array([-np.inf]), np.array([every], dtype=float))
        if route is None:
            raise InputError(f"{key}: an interval for each ground needs a [route]. Add one, or give one number.")
        sections, stated = route.sections, {fold(label): each for label, each in every.items()}
        labels = sections[_column_of_labels(route, by, key)].dropna().astype(str)
        if lacking := [label for label in labels.unique() if fold(label) not in stated]:
            raise InputError(f"{key}: there is none for {listing(lacking)}, which {route.name} has. Add it.")
        by_row = labels.map(lambda label: stated[fold(label)]).reindex(sections.index).fillna(min(stated.values()))
        by_section = by_row.groupby(sections["since"]).min()
        return cls(np.r_[-np.inf, by_section.index[1:]], by_section.to_numpy(dtype=float))

    def due_after(self, stop: float) -> float:
        """The first age at which the way since this stop is as long as the interval of the ground there."""
        due = np.maximum(stop + self.every, self.since)
        return float(due[due <= np.r_[self.since[1:], np.inf]].min())


def _column_of_labels(route: Route, by: str | None, key: str) -> str:
    """The route's column for the effect `by`, which may be left out where only one effect has labels."""
    prefix, sections = role_of(""), route.sections
    names = [
        str(column).removeprefix(prefix)
        for column in sections
        if str(column).startswith(prefix) and sections[column].dtype.kind != "f"
    ]
    if not names:
        raise InputError(f"{key}: no effect takes labels from {route.name}. Add one under [model] effects.")
    if by is None and len(names) > 1:
        raise InputError(f"{key}: its labels may be those of {listing(names)}. Name one as by.")
    found = [name for name in names if by is None or fold(name) == fold(by)]
    if not found:
        raise InputError(f"{key}: no effect '{by}' takes labels from {route.name}. {nearest(str(by), names)}")
    return role_of(found[0])
