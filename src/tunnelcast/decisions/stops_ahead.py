"""One machine's cutter stops: those in its log, and what a site's rule makes of those to come."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.seeds import Seeds
from tunnelcast.decisions.base import require_reachable
from tunnelcast.decisions.changes import Played, play
from tunnelcast.decisions.stop_rule import SAME_PLACE, StopIntervals, StopRule
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.models.cutters.model import Cutters
from tunnelcast.models.degradation.paths import OWNERS, restarts
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.wear.drive import WearStream
from tunnelcast.models.wear.fleet import MachineFutures
from tunnelcast.models.wear.model import Wear
from tunnelcast.models.wear.positions import PositionFutures

FUTURES = 2000


@dataclass(frozen=True, eq=False)
class PastStops:
    ages: Array  # (stop,): rising
    changed: Array  # (stop,): items changed there, broken ones included


@dataclass(frozen=True, eq=False)
class Crossing:
    """Whether any item passes its limit in a stretch where nobody can enter, by (future,)."""

    overrun: Array
    without_refurbishing: Array


@dataclass(frozen=True, eq=False)
class StopsAhead:
    """What a rule comes to in each future. Neither the last inspection nor the finish is one of its `stops`.

    Leg k ends at stop k. The first begins at the `last_inspection`, and one more ends at the `finish`.
    """

    last_inspection: float
    finish: float
    stops: Array  # (stop,): ages
    changed: Array  # (future, stop): items changed
    overrun: Array  # (future, leg): whether any item passes its limit
    no_stop: Mapping[str, Crossing]  # those that the machine has yet to leave


def past_stops(record: Record) -> dict[str, PastStops]:
    """By machine. A study that names none has one, called "". Fitting the first items, at age 0, is no stop."""
    frame = _model_of(record).inputs.frame
    rows = frame.assign(machine=frame.get("machine", ""), is_change=restarts(frame))
    owners = list(dict.fromkeys(["machine", *(role for role in OWNERS if role in rows)]))
    by_item = rows[rows["age"] > 0].groupby([*owners, "age"])["is_change"].any()
    changed = by_item.groupby(["machine", "age"]).sum()
    return {
        str(machine): PastStops(own.index.get_level_values("age").to_numpy(dtype=float), own.to_numpy(dtype=int))
        for machine, own in changed.groupby("machine")
    }


def stops_ahead(
    record: Record,
    machine: str,
    rules: Sequence[StopRule],
    *,
    finish: float,
    position: float = 0.0,
    scenario: Scenario,
    seeds: Seeds,
    count: int = FUTURES,
) -> list[StopsAhead]:
    """Each of the `rules`, all played on the same `count` futures. `position` is the age that the machine has reached.

    Under equal seeds, future i has the same parameters for every machine, and each machine has luck of its own.
    The stops follow the route as it is drawn; the wear follows the scenario's boundaries.
    """
    inputs = _model_of(record).inputs
    with threadpool_limits(1):
        items = _machine_futures(record, machine, scenario, seeds, count)
        now = items.drive.now
        position = max(position, now)
        if finish <= position:
            nothing = np.zeros((count, 0), dtype=np.int32), np.zeros((count, 1), dtype=bool)
            return [StopsAhead(now, finish, np.zeros(0), *nothing, {}) for _ in rules]
        stops = [rule.stops(StopIntervals.of(rule, inputs, "every"), now, position, finish) for rule in rules]
        futures = items.at_stops(np.unique(np.concatenate([[now, finish], *stops])))
        return [_followed(rule, own, futures, position) for rule, own in zip(rules, stops, strict=True)]


def _model_of(record: Record) -> Wear | Cutters:
    model = record.problem.model
    if not isinstance(model, Wear | Cutters):
        raise Unavailable(f"A {record.problem.spec.kind} study has no cutter stops. Use a wear study.")
    return model


def _machine_futures(record: Record, machine: str, scenario: Scenario, seeds: Seeds, count: int) -> MachineFutures:
    model, draws = _model_of(record), record.predictive.draws
    require_reachable(model.system.intervals.thresholds)
    names = list(model.system.intervals.stops)
    if machine not in names:
        raise InputError(
            f"{record.problem.spec.place}: the data have no machine '{machine}'. {nearest(machine, names)}"
        )
    number = names.index(machine)
    own_seeds = Seeds.drawn(seeds.rng(WearStream.SITE_RULE).spawn(len(names))[number])
    if isinstance(model, Cutters):
        return model.machines(draws, scenario, own_seeds, count=count)[number]
    return model.machines(draws, own_seeds, count=count)[number]


def _followed(rule: StopRule, stops: Array, futures: PositionFutures, position: float) -> StopsAhead:
    now, finish = float(futures.ages[0]), float(futures.ages[-1])
    ends = np.r_[now, stops, finish]

    def played(rule: StopRule) -> Played:
        # What was changed at the last inspection is in the log, so nothing more is changed there.
        margins = [-np.inf, *rule.margins(futures, ends[1:])]
        return play(futures, np.searchsorted(futures.ages, ends[1:]).tolist(), margins)

    as_stated = played(rule)
    unrefurbished = as_stated if rule.refurbish_above is None else played(replace(rule, refurbish_above=None))
    overrun, otherwise = (each.overruns[1:].T > 0 for each in (as_stated, unrefurbished))
    crossings = {}
    for name, (begin, end) in zip(rule.no_stop, rule.closed, strict=True):
        if end > position + SAME_PLACE and begin < finish - SAME_PLACE:
            legs = (ends[:-1] < end - SAME_PLACE) & (ends[1:] > begin + SAME_PLACE)
            crossings[name] = Crossing(overrun[:, legs].any(axis=1), otherwise[:, legs].any(axis=1))
    return StopsAhead(now, finish, stops, as_stated.changed[1:-1].T, overrun, crossings)
