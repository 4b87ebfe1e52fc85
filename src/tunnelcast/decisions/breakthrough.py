"""The plan for a drive: the days by which each improvement would bring the breakthrough forward."""

from collections.abc import Iterator
from functools import partial

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.documents.ram import RamPlan
from tunnelcast.core.estimates import Estimate, as_quantities
from tunnelcast.core.schema import validate
from tunnelcast.decisions import availability
from tunnelcast.decisions.base import Plan, Planning
from tunnelcast.inference.record import Record
from tunnelcast.models.drive.schedule import Schedule
from tunnelcast.models.ram.options import CLOCK
from tunnelcast.models.shifts.activities import RUNNING
from tunnelcast.models.shifts.futures import ShiftFutures
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.models.shifts.model import Shifts
from tunnelcast.studies.problem import Problem

NO_GAIN: Quantity = {"mean": 0.0, "median": 0.0, "lower": 0.0, "upper": 0.0}


def planner(problem: Problem, brief: bool) -> Planning:
    asked = validate(availability.RamPlanOptions, problem.spec.asked("plan"), f"{problem.spec.place} [plan]")
    return partial(plan, share=asked.improvement)


def plan(record: Record, share: float) -> Plan:
    """With no date ahead, the plan is for the availability alone."""
    found = _by_days(record, share) or {"what_ifs": availability.trials(record, share)}
    return Plan({**found, "warnings": []})


def _by_days(record: Record, share: float) -> RamPlan | None:
    """Every change is tried on the fit's own futures, for the machine that is expected last."""
    model = record.problem.model
    if not (isinstance(model, Shifts) and model.finishes):
        return None
    futures, result_options = record.predictive.futures, model.inputs.result_options
    assert isinstance(futures, ShiftFutures)
    end = list(futures.breakthroughs.values())[-1]
    if end.schedule is None:
        return None
    interval, by = result_options.interval, result_options.acceptance.by if result_options.acceptance else None
    gains = availability.trials(record, share) if end.schedule.repairs else []
    gain_of, tried = {(each["subsystem"], each["rate"]): each["gain"] for each in gains}, []
    for category, rate, words, hours in _savings(model.log, end.schedule, share):
        trial = availability.trial(category, rate, share, words, gain_of.get((category, rate), NO_GAIN))
        trial["days_gained"] = as_quantities(Estimate(7 * hours / end.calendar.week), interval)
        trial["breakthrough"] = end.dates(interval, hours)
        if by:
            trial["probability"] = end.chance_by(by, hours)
        tried.append(trial)
    tried.sort(key=lambda each: -(each["days_gained"]["median"] or 0))
    found: RamPlan = {"breakthrough": as_quantities(end.described(interval, by), interval), "what_ifs": tried}
    return {"machine": end.track.machine, **found} if len(model.log.tracks) > 1 else found


def _savings(log: ShiftLog, schedule: Schedule, share: float) -> Iterator[tuple[str, str, str, Array]]:
    """Each change's category, key and words, and the working hours that it saves in each draw."""
    total, hours = schedule.elapsed[:, -1], {name: each.sum(axis=1) for name, each in schedule.activities.items()}
    by_clock = sum(hours[each.name] for each in log.activities if each.by == CLOCK)
    # A shorter drive also needs fewer of the stops that come by the clock.
    knock_on = total / (total - by_clock).clip(1e-300)
    for each in log.activities:
        words = "less time per unit of progress" if each.name == RUNNING else "less time"
        yield each.name, "time", words, share * hours[each.name] * (1 if each.by == CLOCK else knock_on)
    for name, legs in schedule.repairs.items():
        lost = legs.sum(axis=1).clip(max=total) * knock_on
        for rate, words, factor in availability.changes(share):
            yield name, rate, words, (1 - factor) * lost
