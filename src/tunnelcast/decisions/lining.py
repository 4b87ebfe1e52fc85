"""The plan for a lining: state-oriented maintenance, after Ai and Yuan (2018), and what to survey next."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.progress import RunOptions
from tunnelcast.core.schema import validate
from tunnelcast.core.seeds import Stream
from tunnelcast.decisions.base import Horizon, Plan, Planning, require_reachable
from tunnelcast.decisions.policies import Life, Maintenance, Policies
from tunnelcast.decisions.search import MOST_VERIFIED, Search
from tunnelcast.decisions.simulator import simulate
from tunnelcast.decisions.surveying import next_survey, rings_first
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.models.degradation.paths import Course
from tunnelcast.models.density import Draws
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.gamma.model import Gamma
from tunnelcast.models.gamma.options import GammaResultOptions
from tunnelcast.models.gamma.rings import Rings
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.studies.problem import Problem

EXAMPLE_LIVES = 40
RATES = 16_000


def plan(record: Record, horizon: Horizon, maintenance: Maintenance | None) -> Plan:
    problem = record.problem
    model, draws, rng = cast(Gamma, problem.model), record.predictive.draws, problem.seeds.rng(Stream.PLAN)
    require_reachable(model.courses)
    document: dict[str, Any] = {}
    if len(model.frame) or maintenance is None:
        rings = model.rings(
            draws, problem.seeds.rng(Stream.FUTURES) if model.line else rng
        )  # A line's are those of its summary.
        risk, reach = horizon.settled(cast(GammaResultOptions, problem.spec.result_options))
        limits = [course.target for course in model.courses]
        document["next_survey"] = next_survey(rings, limits, risk, reach)
        if "item" in model.frame:
            document["rings_first"] = rings_first(rings, limits, risk, reach)
    if maintenance is None:
        return Plan(document | {"warnings": ["The study has no [maintenance] table, so no policy was sought."]})
    component = maintained(model, maintenance)
    ring = _named_ring(model, draws, maintenance, component, rng)
    life = _life(model.courses[component], maintenance, ring)
    if ring and (model.line or model.conditions):
        process, weights = ring.process[:, 0], np.full(len(ring.level), 1 / len(ring.level))
    else:
        process, weights = _processes(model, draws, component, life)
    course = model.courses[component]
    search = Search(life, Policies.spanning(maintenance, course), process, weights)
    policies, interval = search.policies, problem.spec.result_options.interval
    with RunOptions.if_watched().bar("Weighing policies", MOST_VERIFIED) as advance:
        chosen = search.best(policies.complete, advance)
    found = _described(search, chosen, course, interval)
    document |= {
        "best": found if found["meets_cap"] else None,
        "safest": None if found["meets_cap"] else found,
        "policies": int(policies.complete.sum()),
        "max_failure_probability": maintenance.max_failure_probability,
        "start": {"age": life.age, "reading": course.start + course.sign * life.index},
        "no_maintenance": {"failure_probability": weights @ search.unmaintained},
        "lattice_error": search.lattice_error(chosen),
        "warnings": []
        if found["meets_cap"]
        else ["No policy meets the cap. The safest is shown; allow shorter intervals or lower thresholds."],
    }
    if not policies.complete.all():
        document["two_level"] = _described(search, search.best(~policies.complete), course, interval)
    if not search.fixed and len(model.frame):
        with suppress(Unavailable):
            point = Search(life, policies, model.classical_process()[:, component], np.ones(1))
            search.verify([number := point.best(policies.complete)])
            believed = _described(point, number, course, interval)["failure_probability"]
            document["point_estimate"] = _described(search, number, course, interval) | {
                "believed_failure_probability": believed
            }
    if document["lattice_error"] > 0.02:
        document["warnings"].append(
            f"The lattice leaves an error of about {document['lattice_error']:.0%} in these figures."
        )
    few = process[rng.choice(len(weights), EXAMPLE_LIVES, p=weights)]
    lives = simulate(life, policies.intervals[chosen], policies.thresholds[chosen], few, EXAMPLE_LIVES, rng, keep=True)
    cost, risk = search.expected()
    readings = {"thresholds": policies.thresholds, "lives": lives.indices, "limit": life.margin}
    arrays = {name: course.start + course.sign * index for name, index in readings.items()}
    return Plan(
        document,
        arrays | {"intervals": policies.intervals, "cost": cost, "risk": risk, "chosen": chosen, "ages": lives.ages},
    )


def maintained(model: Gamma, maintenance: Maintenance) -> int:
    name = maintenance.component or (model.components[0] if len(model.components) == 1 else "")
    if name not in model.components:
        raise InputError(
            f"[maintenance] component: name the one that the policy is for. {nearest(name, model.components)}"
        )
    return model.components.index(name)


def _named_ring(
    model: Gamma, draws: Draws, maintenance: Maintenance, component: int, rng: np.random.Generator
) -> Rings | None:
    """The item from which the policy starts, if the study names one."""
    if not (maintenance.start and (item := maintenance.start.item)):
        return None
    rings = model.rings(draws, rng)
    own = np.flatnonzero((rings.column("item") == item) & (rings.column("index") == component))
    if not len(own):
        known = map(str, rings.column("item"))
        raise InputError(f"[maintenance] start: there is no item '{item}'. {nearest(item, known)}")
    return rings.only(own[:1])


def _life(course: Course, maintenance: Maintenance, ring: Rings | None) -> Life:
    start = maintenance.start
    age, reading = (start.age, start.reading) if start else (0.0, course.start)
    if ring:
        age, reading = ring.column("end")[0], ring.column("origin")[0] + course.sign * ring.level.mean()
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
    return life


def _processes(model: Gamma, draws: Draws, component: int, life: Life) -> tuple[Process, Array]:
    """The ring's process for each draw, and the draws' weights.

    Where rates vary, the ring's own follows from its start. Fast rings carry the risk, so they are oversampled.
    """
    draws = draws.spread(RATES) if model.item_effects else draws
    process = model.process(draws)[:, component]
    if model.surveys.design is not None:  # Each draw is of an inspected item, taken in turn.
        kinds = np.resize(model.surveys.items["kind"][model.surveys.items["index"] == component], len(draws))
        process = process.faster(np.exp((draws.values["effect"] * model.surveys.kinds[0][kinds]).sum(axis=1)))
    if not model.item_effects:
        return process, np.full(len(draws), 1 / len(draws))
    scores = np.random.default_rng(0).permutation(np.linspace(-6.5, 4, RATES))
    k, weights = process.item_shape, special.softmax(-(scores**2) / 2)
    rate = special.gammaincinv(k + process.total(NUMPY, life.age), special.ndtr(scores)) / (
        k / process.rate + life.index
    )
    return replace(process, rate=np.maximum(rate, 1e-6 * process.rate)), weights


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


def planner(problem: Problem, brief: bool) -> Planning:
    spec, terms = problem.spec, None
    if (maintenance := spec.asked("maintenance")) is not None:
        terms = validate(Maintenance, maintenance, f"{spec.place} [maintenance]")
        maintained(cast("Gamma", problem.model), terms)
    horizon = validate(Horizon, spec.asked("plan"), f"{spec.place} [plan]")
    return partial(plan, horizon=horizon, maintenance=None if brief else terms)
