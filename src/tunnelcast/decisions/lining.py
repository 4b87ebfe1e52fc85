"""The plan for a lining: state-oriented maintenance, after Ai and Yuan (2018), and what to survey next."""

from contextlib import suppress
from dataclasses import replace
from enum import IntEnum
from functools import partial

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.gamma import GammaPlan, PolicyEntry
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.progress import RunOptions
from tunnelcast.core.schema import validate
from tunnelcast.core.seeds import Seeds, Stream
from tunnelcast.decisions.base import Horizon, Plan, Planning, require_reachable
from tunnelcast.decisions.policies import Life, Maintenance, Policies
from tunnelcast.decisions.search import MOST_VERIFIED, PolicySearch
from tunnelcast.decisions.simulator import simulate
from tunnelcast.decisions.surveying import next_survey, rings_first
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.models.degradation.clock import RateClock
from tunnelcast.models.degradation.item_trend import departures_ahead
from tunnelcast.models.degradation.paths import Threshold
from tunnelcast.models.density import Draws
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.gamma.futures import RingFutures
from tunnelcast.models.gamma.model import GammaProcess
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.gamma.rings import Rings
from tunnelcast.models.gamma.terms import GammaTerms
from tunnelcast.models.lining.model import Lining
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.studies.problem import Problem

EXAMPLE_LIVES = 40
RATES = 16_000
CLOCK_CELLS = 80


class PolicyStream(IntEnum):
    RATE_ORDER = 0


def plan(record: Record, model: GammaProcess | Lining, horizon: Horizon, maintenance: Maintenance | None) -> Plan:
    terms, draws, rng = model.terms, record.predictive.draws, record.problem.seeds.rng(Stream.PLAN)
    require_reachable(terms.surveys.thresholds)
    document, futures = GammaPlan(), record.predictive.futures
    assert isinstance(futures, RingFutures)
    rings = futures.rings
    if len(model.inputs.frame) or maintenance is None:
        risk, reach = horizon.settled(model.inputs.result_options)
        document["next_survey"] = next_survey(futures, risk, reach)
        if "item" in model.inputs.frame:
            document["rings_first"] = rings_first(rings, futures.limits, risk, reach)
    if maintenance is None:
        return Plan({**document, "warnings": ["The study has no [maintenance] table, so no policy was sought."]})
    policy = _policy_plan(model, draws, rings, maintenance, rng)
    return Plan({**document, **policy.document}, policy.arrays)


def _policy_plan(
    model: GammaProcess | Lining,
    draws: Draws[GammaName],
    rings: Rings,
    maintenance: Maintenance,
    rng: np.random.Generator,
) -> Plan:
    terms, interval = model.terms, model.inputs.result_options.interval
    component = maintained(terms.components, maintenance)
    failure, ring = terms.surveys.thresholds[component], _named_ring(rings, maintenance, component)
    life = _life(failure, maintenance, ring)
    if ring and (isinstance(model, Lining) or terms.readings.conditions or terms.drifts):
        process, weights = (
            replace(ring.process[:, 0], rate=ring.rate[:, 0]),
            np.full(len(ring.rate), 1 / len(ring.rate)),
        )
        process = _tabulated(process, life, ring.column("born")[0])
    else:
        process, weights = _processes(terms, draws, component, life, rng)
        process = _tabulated(process, life, 0.0) if terms.staged else process
    policies = Policies.spanning(maintenance, failure)
    search = PolicySearch(life, policies, process, weights)
    with RunOptions.if_watched().bar("Weighing policies", MOST_VERIFIED) as advance:
        chosen = search.best(policies.complete, advance)
    found, error, warnings = _described(search, chosen, failure, interval), search.lattice_error(chosen), []
    document: GammaPlan = {
        "best": found if found["meets_cap"] else None,
        "safest": None if found["meets_cap"] else found,
        "policies": int(policies.complete.sum()),
        "max_failure_probability": maintenance.max_failure_probability,
        "start": {"age": life.age, "reading": failure.start + failure.sign * life.index},
        "no_maintenance": {"failure_probability": float(weights @ search.unmaintained)},
        "lattice_error": error,
    }
    if not policies.complete.all():
        document["two_level"] = _described(search, search.best(~policies.complete), failure, interval)
    if not search.fixed and len(model.inputs.frame):
        with suppress(Unavailable):
            point = PolicySearch(life, policies, model.paper.process(terms.classical_shape)[:, component], np.ones(1))
            search.verify([number := point.best(policies.complete)])
            believed = _described(point, number, failure, interval)["failure_probability"]
            document["point_estimate"] = {
                **_described(search, number, failure, interval),
                "believed_failure_probability": believed,
            }
    if not found["meets_cap"]:
        warnings.append("No policy meets the cap. The safest is shown; allow shorter intervals or lower thresholds.")
    if error > 0.02:
        warnings.append(f"The lattice leaves an error of about {error:.0%} in these figures.")
    few = process[rng.choice(len(weights), EXAMPLE_LIVES, p=weights)]
    lives = simulate(life, policies.intervals[chosen], policies.thresholds[chosen], few, EXAMPLE_LIVES, rng, keep=True)
    cost, risk = search.expected()
    readings = {"thresholds": policies.thresholds, "lives": lives.indices, "limit": np.array(life.margin)}
    arrays = {name: failure.start + failure.sign * index for name, index in readings.items()}
    arrays |= {"intervals": policies.intervals, "cost": cost, "risk": risk, "ages": lives.ages}
    return Plan({**document, "warnings": warnings}, {**arrays, "chosen": chosen})


def maintained(components: list[str], maintenance: Maintenance) -> int:
    name = maintenance.component or (components[0] if len(components) == 1 else "")
    if name not in components:
        raise InputError(f"[maintenance] component: name the one that the policy is for. {nearest(name, components)}")
    return components.index(name)


def _named_ring(rings: Rings, maintenance: Maintenance, component: int) -> Rings | None:
    """The item from which the policy starts, if the study names one."""
    if not (maintenance.start and (item := maintenance.start.item)):
        return None
    own = np.flatnonzero((rings.column("item") == item) & (rings.column("index") == component))
    if not len(own):
        known = map(str, rings.column("item"))
        raise InputError(f"[maintenance] start: there is no item '{item}'. {nearest(item, known)}")
    return rings.only(own[:1])


def _life(failure: Threshold, maintenance: Maintenance, ring: Rings | None) -> Life:
    start = maintenance.start
    age, reading = (start.age, start.reading) if start else (0.0, failure.start)
    if ring:
        age, reading = ring.column("end")[0], ring.column("origin")[0] + failure.sign * ring.level.mean()
    life = Life(
        maintenance,
        failure.sign * (failure.limit - failure.start),
        age or 0.0,
        max(failure.sign * ((reading or 0) - failure.start), 0),
    )
    if life.age >= maintenance.service_life or life.index >= life.margin:
        raise InputError(
            "[maintenance] start: it is at or beyond the service life or the limit, so there is nothing to "
            "plan. Correct it."
        )
    return life


def _processes(
    terms: GammaTerms, draws: Draws[GammaName], component: int, life: Life, rng: np.random.Generator
) -> tuple[Process, Array]:
    """The ring's process for each draw, and the draws' weights.

    Where rates vary, the ring's own follows from its start. Fast rings carry the risk, so they are oversampled.
    """
    draws, surveys = draws.spread(RATES) if terms.item_effects else draws, terms.surveys
    process = Process.ahead(draws.values, terms.saturates)[:, component]
    if surveys.design is not None:  # Each draw is of an inspected item, taken in turn.
        kinds = np.resize(surveys.items["kind"][surveys.items["index"] == component], len(draws))
        process = process.faster(np.exp((draws.values["effect"] * surveys.kinds[0][kinds]).sum(axis=1)))
    if not terms.item_effects:
        return process, np.full(len(draws), 1 / len(draws))
    scores = Seeds(0).rng(PolicyStream.RATE_ORDER).permutation(np.linspace(-6.5, 4, RATES))
    k, weights = process.item_shape, special.softmax(-(scores**2) / 2)
    rate = special.gammaincinv(k + process.total(NUMPY, life.age), special.ndtr(scores)) / (
        k / process.rate + life.index
    )
    if terms.trends:
        sd, age = draws.values["item_drift_sd"][:, component], np.full(1, life.age)
        process = process.trending(*departures_ahead(rng.normal(0, sd), age, age, sd, surveys.oldest, rng), sd)
    return replace(process, rate=np.maximum(rate, 1e-6 * process.rate)), weights


def _tabulated(process: Process, life: Life, born: float) -> Process:
    """The same growth from the start on, as a linear time shape on a fine clock. The search averages such clocks."""
    edges = np.r_[0, life.age + (life.maintenance.service_life - life.age) * np.linspace(0, 1, CLOCK_CELLS + 1) ** 2]
    edges, ones = np.unique(edges), np.ones(len(process.rate))
    multiplier = process[:, None].between(NUMPY, edges[:-1], edges[1:], born) / np.diff(edges)
    clock, rows = RateClock(edges, multiplier), np.arange(len(ones))
    return Process(ones, ones, ones, process.rate, process.item_shape, False, clock, rows)


def _described(search: PolicySearch, number: int, failure: Threshold, interval: float) -> PolicyEntry:
    """A policy's `cost` and `failure_probability` are posterior-predictive: means over the draws."""
    (costs, risks), weights, terms = search.verified[number], search.sample[1], search.life.maintenance

    def spread(values: Array) -> Quantity:
        median, lower, upper = np.quantile(
            values, [0.5, 0.5 - interval / 2, 0.5 + interval / 2], weights=weights, method="inverted_cdf"
        )
        return {"mean": float(weights @ values), "median": median, "lower": lower, "upper": upper}

    named, risk = zip(terms.repairs, search.policies.thresholds[number], strict=True), float(weights @ risks)
    return {
        "interval": search.policies.intervals[number],
        "thresholds": {
            repair.name: round(failure.start + failure.sign * index, 10) for repair, index in named if index < np.inf
        },
        "cost": float(weights @ costs),
        "failure_probability": risk,
        "meets_cap": risk <= terms.max_failure_probability,
        "cost_band": spread(costs),
        "failure_probability_band": spread(risks),
        "probability_cap_met": min(float(weights @ (risks <= terms.max_failure_probability)), 1.0),
    }


def planner(problem: Problem, brief: bool) -> Planning:
    spec, model, terms = problem.spec, problem.model, None
    assert isinstance(model, GammaProcess | Lining)
    if (maintenance := spec.asked("maintenance")) is not None:
        terms = validate(Maintenance, maintenance, f"{spec.place} [maintenance]")
        maintained(model.terms.components, terms)
    horizon = validate(Horizon, spec.asked("plan"), f"{spec.place} [plan]")
    return partial(plan, model=model, horizon=horizon, maintenance=None if brief else terms)
