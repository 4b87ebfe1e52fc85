"""The plan for a machine's downtime: the availability gained by improving each subsystem."""

from typing import cast

from tunnelcast.decisions.base import Plan
from tunnelcast.inference.record import Record
from tunnelcast.inference.summary import generator
from tunnelcast.models.base import Unavailable
from tunnelcast.models.common.quantities import quantity
from tunnelcast.models.ram.model import Ram
from tunnelcast.schema import Probability, Section


class RamPlan(Section):
    """Failures fall by the share `improvement`, or the repair rate rises by it, or a stop takes that much less time."""

    improvement: Probability = 0.2


def changes(share: float) -> list[tuple[str, str, float]]:
    """Each rate that may be improved, the change in words, and its factor on the subsystem's downtime."""
    return [("failure_rate", "fewer failures", 1 - share), ("repair_rate", "higher repair rate", 1 / (1 + share))]


def plan(record: Record, asked: RamPlan) -> Plan:
    problem, share = record.problem, asked.improvement
    periods = cast(Ram, problem.model).reported(record.posterior.draws(problem), generator(problem))
    machine = list(periods.values())[-1]
    if not machine.repairs:
        raise Unavailable("There are no repair times, so there is no availability to improve. Add them to the data.")
    total, tried = 1 / machine.availability, []
    for name, load in machine.loads.items():
        for rate, words, factor in changes(share):
            gain = quantity(1 / (total - load * (1 - factor)) - machine.availability, problem.spec.wanted.interval)
            tried.append({"name": f"{name}: {100 * share:.4g}% {words}", "subsystem": name, "rate": rate, "gain": gain})
    return Plan({"what_ifs": sorted(tried, key=lambda each: -each["gain"]["mean"]), "warnings": []})
