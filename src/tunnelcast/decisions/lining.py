"""The plan for a lining: state-oriented maintenance, after Ai and Yuan (2018), and the next survey."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np

from tunnelcast.decisions.base import Horizon, Plan
from tunnelcast.decisions.policies import Life, Maintenance, Policies
from tunnelcast.decisions.search import Search
from tunnelcast.decisions.simulator import simulate
from tunnelcast.errors import InputError, nearest
from tunnelcast.inference.record import Record
from tunnelcast.inference.summary import generator
from tunnelcast.models.base import Draws, Unavailable, evenly
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.gamma.model import Gamma
from tunnelcast.models.gamma.options import GammaWanted
from tunnelcast.models.gamma.results import remaining_lives
from tunnelcast.models.maths import Array
from tunnelcast.models.paths import Course
from tunnelcast.models.quantities import quantiles

EXAMPLE_LIVES = 40


def plan(record: Record, horizon: Horizon, maintenance: Maintenance | None) -> Plan:
    problem = record.problem
    model, draws, rng = cast(Gamma, problem.model), record.posterior.draws(problem), generator(problem, 3)
    document: dict[str, Any] = {}
    if len(model.frame) or maintenance is None:
        document["next_survey"] = _next_survey(model, draws, horizon, cast(GammaWanted, problem.spec.wanted), rng)
    if maintenance is None:
        return Plan(document | {"warnings": ["The study has no [maintenance] table, so no policy was sought."]})
    component = _component(model, maintenance)
    life, process = _life(model, draws, maintenance, component, rng)
    course = model.courses[component]
    search = Search(life, Policies.spanning(maintenance, course), process)
    policies, interval = search.policies, problem.spec.wanted.interval
    chosen = search.best(policies.complete)
    found = _described(search, chosen, course, interval)
    document |= {
        "best": found if found["meets_cap"] else None,
        "safest": None if found["meets_cap"] else found,
        "policies": int(policies.complete.sum()),
        "max_failure_probability": maintenance.max_failure_probability,
        "start": {"age": life.age, "reading": course.start + course.sign * life.index},
        "no_maintenance": {"failure_probability": search.unmaintained.mean()},
        "lattice_error": search.lattice_error(chosen),
        "warnings": []
        if found["meets_cap"]
        else ["No policy meets the cap. The safest is shown; allow shorter intervals or lower thresholds."],
    }
    if not policies.complete.all():
        document["two_level"] = _described(search, search.best(~policies.complete), course, interval)
    if not search.fixed and len(model.frame):
        with suppress(Unavailable):
            point = Search(life, policies, model.process(model.point_estimate()[1])[:, component])
            search.verify([number := point.best(policies.complete)])
            believed = _described(point, number, course, interval)["failure_probability"]
            document["point_estimate"] = _described(search, number, course, interval) | {
                "believed_failure_probability": believed
            }
    if document["lattice_error"] > 0.02:
        document["warnings"].append(
            f"The lattice leaves an error of about {document['lattice_error']:.0%} in these figures."
        )
    few = process[evenly(len(process.rate), EXAMPLE_LIVES)]
    lives = simulate(life, policies.intervals[chosen], policies.thresholds[chosen], few, EXAMPLE_LIVES, rng, keep=True)
    cost, risk = search.expected()
    readings = {"thresholds": policies.thresholds, "lives": lives.indices, "limit": life.margin}
    arrays = {name: course.start + course.sign * index for name, index in readings.items()}
    return Plan(
        document,
        arrays | {"intervals": policies.intervals, "cost": cost, "risk": risk, "chosen": chosen, "ages": lives.ages},
    )


def _next_survey(
    model: Gamma, draws: Draws, horizon: Horizon, wanted: GammaWanted, rng: np.random.Generator
) -> dict[str, Any]:
    """The age up to which the chance that any ring passes its limit stays within the accepted risk."""
    rings, (risk, reach) = model.rings(draws, rng), horizon.settled(wanted)
    first = remaining_lives(rings, model.surveys)[1].min(axis=1)
    found = {"risk": risk, "now": rings.column("age").max(), "age": quantiles(first, risk)}
    return found | ({"reach": reach, "probability": np.mean(first > reach)} if reach else {})


def _component(model: Gamma, maintenance: Maintenance) -> int:
    name = maintenance.component or (model.components[0] if len(model.components) == 1 else "")
    if name not in model.components:
        raise InputError(
            f"[maintenance] component: name the one that the policy is for. {nearest(name, model.components)}"
        )
    if not model.courses[index := model.components.index(name)].reachable:
        raise InputError("[model] limit: the readings move away from it, so there is nothing to plan for. Correct it.")
    return index


def _life(
    model: Gamma, draws: Draws, maintenance: Maintenance, component: int, rng: np.random.Generator
) -> tuple[Life, Process]:
    """Where the ring starts, and its process for each draw, with its own rate where rates vary."""
    course, start = model.courses[component], maintenance.start
    draws = draws.spread(4000) if model.options.item_effects else draws
    process = model.process(draws)[:, component]
    age, reading = (start.age, start.reading) if start else (0.0, course.start)
    if model.options.item_effects:
        process = replace(process, rate=process.rate * rng.gamma(process.item_shape) / process.item_shape)
    if start and start.item:
        rings = model.rings(draws, rng)
        own = np.flatnonzero((rings.column("item") == start.item) & (rings.column("index") == component))
        if not len(own):
            raise InputError(
                f"[maintenance] start: there is no item '{start.item}'. "
                f"{nearest(start.item, map(str, rings.column('item')))}"
            )
        age, reading = (
            rings.column("end")[own[0]],
            rings.column("origin")[own[0]] + course.sign * rings.level[:, own[0]].mean(),
        )
        process = replace(rings.process, rate=rings.rate)[:, own[0]] if model.options.item_effects else process
    life = Life(
        maintenance,
        course.sign * (course.limit - course.start),
        age or 0.0,
        max(course.sign * ((reading or 0) - course.start), 0),
    )
    if life.age >= maintenance.service_life or life.index >= life.margin:
        raise InputError(
            "[maintenance] start: it is at or beyond the service life or the limit, so there is nothing to "
            "plan. Correct it."
        )
    return life, process


def _described(search: Search, number: int, course: Course, interval: float) -> dict[str, Any]:
    """A policy's `cost` and `failure_probability` are posterior-predictive: means over the draws."""
    (costs, risks), weights, terms = search.verified[number], search.sample[1], search.life.maintenance

    def spread(values: Array) -> dict[str, float]:
        median, lower, upper = np.quantile(
            values, [0.5, 0.5 - interval / 2, 0.5 + interval / 2], weights=weights, method="inverted_cdf"
        )
        return {"mean": weights @ values, "median": median, "lower": lower, "upper": upper}

    named = zip(terms.repairs, search.policies.thresholds[number], strict=True)
    return {
        "interval": search.policies.intervals[number],
        "thresholds": {
            repair.name: round(course.start + course.sign * index, 10) for repair, index in named if index < np.inf
        },
        "cost": weights @ costs,
        "failure_probability": weights @ risks,
        "meets_cap": weights @ risks <= terms.max_failure_probability,
        "cost_band": spread(costs),
        "failure_probability_band": spread(risks),
        "probability_cap_met": min(weights @ (risks <= terms.max_failure_probability), 1.0),
    }
