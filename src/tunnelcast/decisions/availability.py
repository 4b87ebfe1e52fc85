"""The plan for a machine's downtime: the availability gained by improving each subsystem."""

from functools import partial
from typing import cast

from tunnelcast.core.quantities import quantity
from tunnelcast.core.schema import Probability, Section, validate
from tunnelcast.core.seeds import Stream
from tunnelcast.decisions.base import Plan, Planning
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.models.ram.model import Ram
from tunnelcast.models.ram.options import RamResultOptions
from tunnelcast.studies.problem import Problem


class RamPlan(Section):
    """Failures fall by the share `improvement`, or the repair rate rises by it, or a stop takes that much less time."""

    improvement: Probability = 0.2


def changes(share: float) -> list[tuple[str, str, float]]:
    """Each rate that may be improved, the change in words, and its factor on the subsystem's downtime."""
    return [("failure_rate", "fewer failures", 1 - share), ("repair_rate", "higher repair rate", 1 / (1 + share))]


def plan(record: Record, asked: RamPlan) -> Plan:
    problem, share = record.problem, asked.improvement
    periods = cast(Ram, problem.model).reported(record.predictive.draws, problem.seeds.rng(Stream.FUTURES))
    machine = list(periods.values())[-1]
    if not machine.repairs:
        raise Unavailable("There are no repair times, so there is no availability to improve. Add them to the data.")
    total, tried = 1 / machine.availability, []
    for name, load in machine.loads.items():
        for rate, words, factor in changes(share):
            gain = quantity(
                1 / (total - load * (1 - factor)) - machine.availability, problem.spec.result_options.interval
            )
            tried.append({"name": f"{name}: {100 * share:.4g}% {words}", "subsystem": name, "rate": rate, "gain": gain})
    return Plan({"what_ifs": sorted(tried, key=lambda each: -each["gain"]["mean"]), "warnings": []})


def planner(problem: Problem, brief: bool) -> Planning:
    from tunnelcast.decisions import breakthrough

    planned = plan if cast("RamResultOptions", problem.spec.result_options).finish is None else breakthrough.plan
    return partial(planned, asked=validate(RamPlan, problem.spec.asked("plan"), f"{problem.spec.place} [plan]"))
