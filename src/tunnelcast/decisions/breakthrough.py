"""The plan for a drive: the days by which each improvement would bring the breakthrough forward."""

from collections.abc import Iterator
from typing import Any, cast

from tunnelcast.core.arrays import Array
from tunnelcast.core.quantities import dates_of, quantity
from tunnelcast.core.seeds import Stream
from tunnelcast.decisions import availability
from tunnelcast.decisions.base import Plan
from tunnelcast.inference.record import Record
from tunnelcast.models.ram.options import CLOCK, RamResultOptions
from tunnelcast.models.shifts.activities import RUNNING
from tunnelcast.models.shifts.future import Way
from tunnelcast.models.shifts.log import Log
from tunnelcast.models.shifts.model import Shifts


def plan(record: Record, asked: availability.RamPlan) -> Plan:
    """Every change is tried on the fit's own futures, for the machine that is expected last."""
    problem, result_options = record.problem, cast(RamResultOptions, record.problem.spec.result_options)
    model, by = cast(Shifts, problem.model), result_options.acceptance.by if result_options.acceptance else None
    end = list(
        model.breakthroughs(record.predictive.draws, result_options, problem.seeds.rng(Stream.FUTURES)).values()
    )[-1]
    if end.way is None:
        return availability.plan(record, asked)
    gains = availability.plan(record, asked).document["what_ifs"] if end.way.repairs else []
    gain_of = {(each["subsystem"], each["rate"]): each["gain"] for each in gains}
    no_gain, tried = dict.fromkeys(("mean", "median", "lower", "upper"), 0.0), list[dict[str, Any]]()
    for category, rate, words, hours in _savings(model.log, end.way, asked.improvement):
        found: dict[str, Any] = {
            "name": f"{category}: {100 * asked.improvement:.4g}% {words}",
            "subsystem": category,
            "rate": rate,
            "gain": gain_of.get((category, rate), no_gain),
            "days_gained": quantity(7 * hours / end.calendar.week, result_options.interval),
            "breakthrough": dates_of(quantity(end.days_after(end.hours - hours), result_options.interval), end.since),
        }
        tried.append(found | ({"probability": end.chance_by(by, hours)} if by else {}))
    tried.sort(key=lambda each: -each["days_gained"]["median"])
    document = {"machine": end.track.machine} if len(model.log.tracks) > 1 else {}
    return Plan(
        document | {"breakthrough": end.described(result_options.interval, by), "what_ifs": tried, "warnings": []}
    )


def _savings(log: Log, way: Way, share: float) -> Iterator[tuple[str, str, str, Array]]:
    """Each change's category, key and words, and the working hours that it saves in each draw."""
    total, hours = way.elapsed[:, -1], {name: each.sum(axis=1) for name, each in way.activities.items()}
    by_clock = sum(hours[each.name] for each in log.activities if each.by == CLOCK)
    # A shorter drive also needs fewer of the stops that come by the clock.
    knock_on = total / (total - by_clock).clip(1e-300)
    for each in log.activities:
        words = "less time per unit of progress" if each.name == RUNNING else "less time"
        yield each.name, "time", words, share * hours[each.name] * (1 if each.by == CLOCK else knock_on)
    for name, legs in way.repairs.items():
        lost = legs.sum(axis=1).clip(max=total) * knock_on
        for rate, words, factor in availability.changes(share):
            yield name, rate, words, (1 - factor) * lost
