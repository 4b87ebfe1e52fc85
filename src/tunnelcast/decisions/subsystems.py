"""The plan for a RAM study: its what-ifs and, given costs, the age at which to replace each subsystem."""

from functools import partial
from typing import Any

import numpy as np

from tunnelcast.core.schema import validate
from tunnelcast.core.seeds import Stream
from tunnelcast.decisions import breakthrough
from tunnelcast.decisions.availability import RamPlanOptions
from tunnelcast.decisions.base import Plan, Planning
from tunnelcast.decisions.replacement import DRAWS, Costs, cheapest_age
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.models.ram.model import Ram
from tunnelcast.models.shifts.model import Shifts
from tunnelcast.studies.problem import Problem


def planner(problem: Problem, brief: bool) -> Planning:
    what_ifs = breakthrough.planner(problem, brief)
    costs = validate(RamPlanOptions, problem.spec.asked("plan"), f"{problem.spec.place} [plan]").costs
    return what_ifs if costs is None else partial(plan, what_ifs=what_ifs, costs=costs)


def plan(record: Record, what_ifs: Planning, costs: Costs) -> Plan[Any]:
    """A planned change leaves a subsystem as a repair does, so under a trend it gains nothing."""
    try:
        made = what_ifs(record)
    except Unavailable:  # There are no repair times.
        made = Plan({"what_ifs": [], "warnings": []})
    model = record.problem.model
    assert isinstance(model, Ram | Shifts)
    draws, rng = record.predictive.draws.thin(DRAWS), record.problem.seeds.rng(Stream.FUTURES)
    machine, advice, curves = list(model.reported(draws, rng).values())[-1], {}, {}
    for name, fitted in machine.failures.items():
        life = 1 / (float(np.median(fitted.rate)) or 1)
        advice[name], curves[name] = cheapest_age(fitted.surviving, life, costs, record.document["interval"])
        if fitted.process.family == "power-law":  # The curve counts from now, and no change brings it back there.
            advice[name]["replace_at"] = None
    found = {**made.document, "unit": record.document["results"]["unit"], "replacements": advice}
    if len(advice) == 1:
        found["replace_at"] = next(iter(advice.values()))["replace_at"]
    return Plan(found, {**made.arrays, "cost_curves": curves})
