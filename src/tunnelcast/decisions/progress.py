"""The plan for a record of progress: what a faster pace or shorter standstills would gain, and what the date needs."""

from functools import partial

import numpy as np

from tunnelcast.core.documents.drive import ProgressPlan, ProgressTrial
from tunnelcast.core.estimates import Estimate, as_quantities
from tunnelcast.core.schema import Probability, Section, validate
from tunnelcast.decisions.base import Plan, Planning
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.models.drive.results import required_rate
from tunnelcast.models.progress.futures import MOVING, STANDSTILLS, ProgressFutures
from tunnelcast.studies.problem import Problem


class ProgressPlanOptions(Section):
    #: The share by which each what-if cuts the time on the move, or at a standstill.
    improvement: Probability = 0.2
    """What if it were better by."""


def planner(problem: Problem, brief: bool) -> Planning:
    asked = validate(ProgressPlanOptions, problem.spec.asked("plan"), f"{problem.spec.place} [plan]")
    return partial(plan, share=asked.improvement)


def plan(record: Record, share: float) -> Plan:
    """Every change is tried on the fit's own futures, for the machine that is expected last."""
    futures, asked = record.predictive.futures, record.problem.model.inputs.result_options
    assert isinstance(futures, ProgressFutures)
    if not futures.breakthroughs:
        raise Unavailable("[results] finish: a plan needs it. Give the last ring or chainage.")
    end, criterion = list(futures.breakthroughs.values())[-1], asked.acceptance
    if end.schedule is None:
        raise Unavailable("[results] finish: the record has reached it, so there is nothing to plan.")
    by, trials = criterion.by if criterion else None, []
    for activity, words in ((MOVING, "less time for each ring or metre"), (STANDSTILLS, "less time at a standstill")):
        saved = share * end.schedule.activities[activity].sum(axis=1)
        trial: ProgressTrial = {
            "name": f"{100 * share:g}% {words}",
            "days_gained": as_quantities(Estimate(7 * saved / end.calendar.week), asked.interval),
            "breakthrough": end.dates(asked.interval, saved),
        }
        if by:
            trial["probability"] = end.chance_by(by, saved)
        trials.append(trial)
    found: ProgressPlan = {
        "breakthrough": as_quantities(end.described(asked.interval, by), asked.interval),
        "what_ifs": sorted(trials, key=lambda each: -(each["days_gained"]["mean"] or 0)),
        "unit": futures.paces.drives.unit,
    }
    if len(futures.breakthroughs) > 1:
        found["machine"] = end.track.machine
    if criterion:
        needed, left = np.quantile(end.hours, criterion.probability), end.hours_until(criterion.by)
        found["speed_up"] = float(needed / left) if left > 0 else np.inf
        found["weekly_advance"] = end.calendar.week * required_rate(end, criterion.by)
    return Plan({**found, "warnings": []})
