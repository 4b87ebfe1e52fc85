"""What lies ahead of one machine: its rows, their worst ground, and their chances of failing."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.limit_state import Stretch
from tunnelcast.core.memory import cached_by_owner
from tunnelcast.core.seeds import Seeds
from tunnelcast.data.table import MACHINE
from tunnelcast.models.covariates.effects import role_of
from tunnelcast.models.density import evenly
from tunnelcast.models.limit_state.ahead import AnyFailure, RowsAhead, any_failure, any_of, draws_for
from tunnelcast.models.limit_state.coming import Coming
from tunnelcast.models.limit_state.expression import Event, Joined, variables_of
from tunnelcast.models.limit_state.ground import Ground, section_at
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.limit_state.probability import probabilities
from tunnelcast.models.limit_state.state import LatestState

DRAWN_AHEAD = 20  # rows, where neither the study nor a route says
MOST_ROWS = 10_000
MOST_KINDS, TRIALS = 40, 400  # to find the worst ground by
PARTS = 4  # A stretch is at most about this part of the rows ahead,
SHORTEST = 10  # or this many rows.
MOST_STRETCHES = 3


class AheadStream(IntEnum):
    GROUND = 21
    FAILURE = 22
    TRIGGERS = 23
    BANDS = 24
    LEVERS = 25
    RECORD = 26


def places_ahead(ground: Ground, machine: int, count: int | None) -> Array:
    """Those of the next `count` rows; without that, of the rest of the route."""
    drive = ground.drive
    if count is None and ground.route is not None:
        ends = ground.route.sections[["since", "until"]].to_numpy() * drive.order.sign / drive.order.step
        count = int(np.clip(ends.max() - drive.latest(machine), 1, MOST_ROWS))
    return drive.latest(machine) + np.arange(1.0, (count or DRAWN_AHEAD) + 1)


@dataclass(frozen=True, eq=False)
class Outlook:
    """`count` is [results] next. Without a `ground`, the state's rows are independent."""

    state: LatestState
    event: Event
    machine: int
    count: int | None
    seeds: Seeds

    @property
    def ground(self) -> Ground:
        assert self.state.ground is not None
        return self.state.ground

    @cached_property
    def places(self) -> Array:
        return places_ahead(self.ground, self.machine, self.count)

    @cached_property
    def kept(self) -> Array:
        """The draws whose rows ahead are simulated."""
        return evenly(len(self.state), min(len(self.state), draws_for(len(self.places))))

    @cached_property
    def coming(self) -> Coming:
        rng = self.seeds.rng(AheadStream.GROUND)
        return Coming.of(self.ground, self.machine, self.places, len(self.kept), self.state.scenario, rng)

    @cached_property
    def worst_kind(self) -> int:
        """The ground ahead in which one row is likeliest to fail."""
        design = self.coming.design
        if len(design) == 1:
            return 0
        tried = self._kinds_to_try() if len(design) > MOST_KINDS else np.arange(len(design))
        each = TRIALS // len(tried)
        trials = self.state[np.tile(evenly(len(self.state), each), len(tried))].under(design[tried.repeat(each)])
        return int(tried[probabilities(trials, [self.event])[0].reshape(len(tried), each).mean(axis=1).argmax()])

    def _kinds_to_try(self) -> Array:
        """Of very many: those that most often move a variable of the event furthest, and a spread of the rest."""
        coefficients = self.state.spread(min(len(self.state), TRIALS)).coefficients[:, : len(variables_of(self.event))]
        effects = coefficients @ self.coming.design.T  # (draw, variable, kind)
        extremes, counts = np.unique([effects.argmin(axis=2), effects.argmax(axis=2)], return_counts=True)
        by_effect = np.argsort(np.median(effects[:, 0], axis=0), kind="stable")
        spread = by_effect[np.linspace(0, len(by_effect) - 1, MOST_KINDS // 4).round().astype(int)]
        return np.union1d(extremes[np.argsort(-counts, kind="stable")][: MOST_KINDS - len(spread)], spread)

    @property
    def worst_design(self) -> Array:
        return self.coming.design[self.worst_kind] if self.state.ground else np.zeros(1)

    @cached_property
    def joint(self) -> Joint:
        """In the worst ground ahead."""
        return self.state.under(self.worst_design)

    @cached_property
    def one_row(self) -> tuple[Array, float]:
        """As `probabilities` gives them there: for the event, and then for it with each of several conditions."""
        conditions = {each.text: Joined(np.logical_and, (self.event, each)) for each in self.event.conditions}
        return probabilities(self.joint, [self.event, *(conditions.values() if len(conditions) > 1 else [])])

    @property
    def failure(self) -> Array:
        return self.one_row[0][0]

    @cached_by_owner
    def rows_ahead(self, variables: int) -> RowsAhead:
        """For the first so many variables."""
        state = self.state[self.kept]
        coefficients = state.coefficients[:, :variables]
        return RowsAhead(
            joint=state.joint.only(frozenset(state.joint.names[:variables])),
            chain=state.chain(self.machine, self.places, variables),
            effect=self.coming.effects(coefficients),
            scales=state.scales[:variables],
            worst=coefficients @ self.worst_design,
            is_worst=self.coming.kind == self.worst_kind,
        )

    @property
    def failing_ahead(self) -> RowsAhead:
        """The event's variables come first."""
        return self.rows_ahead(len(variables_of(self.event)))

    @cached_property
    def any_failure(self) -> AnyFailure:
        assert self.count is not None
        if self.state.ground is None:
            return AnyFailure(any_of(self.failure, self.count), self.one_row[1], np.zeros(0))
        rng = self.seeds.rng(AheadStream.FAILURE)
        return any_failure(self.failing_ahead, self.event, self.failure[self.kept], self.firsts, rng)

    @cached_property
    def sections(self) -> Array:
        """Each row's section of the route, as that is drawn."""
        return section_at(self.ground.route, self.ground.drive, self.places)

    @cached_property
    def firsts(self) -> Array:
        """The row at which each stretch begins. A stretch is a section of the route, or a part of a long one."""
        rows, begins = len(self.places), np.flatnonzero(np.diff(self.sections, prepend=-2))
        lengths = np.diff(begins, append=rows)
        parts = np.maximum(np.round(lengths / max(rows / PARTS, SHORTEST)), 1).astype(int)
        return np.concatenate(
            [begin + evenly(length, count) for begin, length, count in zip(begins, lengths, parts, strict=True)]
        )

    def likeliest(self, by_stretch: Array) -> list[Stretch]:
        """The stretches with the highest of these chances, from the highest down. One with none is left out."""
        drive, lasts, found = self.ground.drive, np.r_[self.firsts[1:], len(self.places)] - 1, list[Stretch]()
        for stretch in np.argsort(-by_stretch, kind="stable")[: min(MOST_STRETCHES, np.count_nonzero(by_stretch))]:
            first, last = map(float, drive.values_at(self.places[[self.firsts[stretch], lasts[stretch]]]))
            found.append(
                {
                    "from": drive.order.written(first),
                    "to": drive.order.written(last),
                    "begins": drive.order.in_words(first),
                    "ends": drive.order.in_words(last),
                    "rows_ahead": int(self.firsts[stretch]) + 1,
                    "ground": self.ground_at(self.firsts[stretch]),
                    "probability": float(by_stretch[stretch]),
                }
            )
        return found

    def ground_at(self, row: int) -> str:
        """The route's labels at one of the rows ahead."""
        route, factors = self.ground.route, self.ground.effects.factors
        if route is None or self.sections[row] < 0:
            return ""
        section = route.sections[pd.factorize(route.sections["since"])[0] == self.sections[row]]
        names = [name for name, each in factors.items() if each.labels and name != MACHINE and role_of(name) in section]
        return ", ".join(dict.fromkeys(label for name in names for label in section[role_of(name)].dropna()))

    @property
    def worst_ground(self) -> str:
        """In words, for a study with effects."""
        factors = [each for name, each in self.ground.effects.factors.items() if name != MACHINE]
        terms = dict(zip(self.ground.effects.terms, self.worst_design, strict=False))
        labels = [
            label for each in factors for label, term in zip(each.labels, each.terms, strict=False) if terms[term]
        ]
        return "the worst ground ahead" + f" ({', '.join(labels)})" * bool(labels) if factors else ""
