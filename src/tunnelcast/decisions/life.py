"""The plan for units with a life: the spares to hold and, given costs, the age at which to replace."""

from functools import partial
from typing import Any

import numpy as np

from tunnelcast.core.documents.life import LifePlan, Replacement, Replacing
from tunnelcast.core.schema import Section, validate
from tunnelcast.decisions.base import Plan, Planning
from tunnelcast.decisions.replacement import DRAWS, CostCurve, Costs, cheapest_age
from tunnelcast.inference.record import Record
from tunnelcast.models.life.model import Life
from tunnelcast.models.life.population import Population
from tunnelcast.studies.problem import Problem

NO_FAILURE = "No unit has failed, so nothing shows an age at which to replace. The costs are used once some have."
UNSEEN = "No unit has yet reached the age of replacement, so it rests on the family. Update the study as they near it."


class LifePlanOptions(Section):
    #: With costs, the plan gives the cheapest age of replacement.
    costs: Costs | None = None
    """Costs. These give the cheapest age of replacement."""


def planner(problem: Problem, brief: bool) -> Planning:
    asked = validate(LifePlanOptions, problem.spec.asked("plan"), f"{problem.spec.place} [plan]")
    return partial(plan, costs=asked.costs)


def plan(record: Record, costs: Costs | None) -> Plan[Any]:
    model, results = record.problem.model, record.document["results"]
    assert isinstance(model, Life)
    found: LifePlan = {"unit": results["unit"], "forecast": results["forecast"]}
    if costs is None:
        return Plan({**found, "warnings": []})
    if model.record.is_bound:
        return Plan({**found, "replace_at": None, "warnings": [NO_FAILURE]})
    design, rows = model.record.new_design, model.record.rows
    effect = record.predictive.draws.values["effect"].mean(axis=0)
    as_new = rows["age"] * np.exp((model.record.design - design) @ effect)
    seen = float(as_new.max()) if len(rows) else np.inf

    def advice(population: Population) -> tuple[Replacement, CostCurve]:
        surviving = partial(population.surviving, design=design)
        return cheapest_age(surviving, population.typical_life(design), costs, record.document["interval"], seen)

    best, curve = advice(model.population(record.predictive.draws.thin(DRAWS).values))
    replacing: Replacing = {**best}
    if (maximum := next(iter(model.maxima.values()), None)) and maximum.exists:
        replacing["classical_replace_at"] = advice(maximum.population)[0]["replace_at"]
    if (age := best["replace_at"]) is not None:
        replacing["overdue"] = int(rows["count"][~rows["failed"] & (as_new > age)].sum())
    found |= {"replace_at": age, "replacement": replacing}
    return Plan({**found, "warnings": [UNSEEN] if age and age > seen else []}, {"cost_curves": {"": curve}})
