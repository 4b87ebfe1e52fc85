"""Simulation-based calibration (Talts et al., 2018): truths drawn from the priors must rank uniformly."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import tunnelcast as tc
from tunnelcast.inference.record import Record
from validation import cutters, families, lines, lives, monitoring, progress, simulators, stages

NOT_RANKS = ["ok", "hot_spot", "alarm", "status", "reasons"]
SAMPLER = {"chains": 2, "draws": 800, "tune": 300}
WINDOW = {"from": 0, "to": 600}
RAM = {"kind": "ram", "failures": {"a": "weibull", "b": "exponential"}, "repairs": "exponential", "observed": WINDOW}
WEAR = {"kind": "wear", "limit": 1, "direction": "falling", "scatter": "normal", "copula": "gaussian"}
LINE_LIMIT, LINE_AHEAD = 15, 9
ONE_STEADY_RATE = {"item_effects": False, "drift": False}
FACE = {
    "kind": "limit-state",
    "marginals": {"p": "normal", "s": "lognormal"},
    "copula": "frank",
    "fails_when": "p < 70 or s > 24",
}

type Priors = dict[str, dict[str, Any]]


def lognormal(median: float, sigma: float) -> dict[str, Any]:
    return {"distribution": "LogNormal", "mu": float(np.log(median)), "sigma": sigma}


def normal(mu: float, sigma: float) -> dict[str, Any]:
    return {"distribution": "Normal", "mu": mu, "sigma": sigma}


def uniform(lower: float, upper: float) -> dict[str, Any]:
    return {"distribution": "Uniform", "lower": lower, "upper": upper}


def half_normal(bound: float) -> dict[str, Any]:
    return {"between": [0, bound]}


def draw(prior: dict[str, Any], rng: np.random.Generator) -> float:
    if "between" in prior:
        return abs(rng.normal(0, prior["between"][1] / stats.norm.ppf(0.95)))
    if prior["distribution"] == "Uniform":
        return rng.uniform(prior["lower"], prior["upper"])
    return (rng.lognormal if prior["distribution"] == "LogNormal" else rng.normal)(prior["mu"], prior["sigma"])


@dataclass(frozen=True)
class Case:
    """`simulate` gives the data and the true value of the fit's first headline, which is called `headline`.

    `acceptance` is a criterion that most of the truths meet. `data` and `results` have further keys of the study.
    `predicted` gives a fit's samples of the true value, where that is not its first headline.
    """

    model: dict[str, Any]
    priors: Priors
    simulate: Callable[[simulators.Truth, np.random.Generator], tuple[pd.DataFrame, float]]
    headline: str
    acceptance: dict[str, Any]
    data: dict[str, Any] = field(default_factory=dict)
    results: dict[str, Any] = field(default_factory=dict)
    predicted: Callable[[Record], Any] = lambda record: record.summary.curves["headline_0"]
    given: Priors = field(default_factory=dict)  # fixed, and so not ranked
    admits: Callable[[pd.DataFrame], bool] = lambda frame: True  # whether these data give the model of the priors


def _line(truth: simulators.Truth, rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """40 rings, of which four are not surveyed and three are strengthened."""
    works = lines.Works(strengthened={5: 4, 6: 4, 30: 5})
    frame, levels = lines.line(truth, rng, np.arange(2.0, 7), 40, LINE_AHEAD, works)
    return frame[~frame["item"].isin([11, 12, 13, 25])], (levels >= LINE_LIMIT).sum()


def _count_past_the_limit(record: Record) -> Any:
    model, rng = record.problem.model, np.random.default_rng(0)
    rings = model.rings(record.posterior.draws(record.problem), rng)
    return (rings.readings_at(LINE_AHEAD, rng) >= LINE_LIMIT).sum(axis=1)


COMPONENT = {
    "initial": normal(8, 0.5),
    "rate": lognormal(1.3, 0.25),
    "initial_sd": half_normal(0.3),
    "rate_cv": half_normal(0.2),
    "noise": lognormal(0.12, 0.4),
    "unevenness": half_normal(0.1),
    "ground_cv": lognormal(0.3, 0.5),
}
DRIFTING = COMPONENT | {"drift_sd": lognormal(0.25, 0.6), "drift_trend": normal(0, 0.15)}
PROCESS = {"shape": lognormal(2, 0.4), "exponent": lognormal(0.8, 0.2), "rate": lognormal(1.5, 0.3)}
CASES = {
    "wear": Case(
        WEAR | {"drift": False},
        {f"{name}.{key}": prior for name in "ab" for key, prior in COMPONENT.items()}
        | {"copula.tau": {"distribution": "Uniform", "lower": -0.3, "upper": 0.6}},
        lambda truth, rng: simulators.drive(truth, rng, np.array([0, 0.6, 1.5, 2.6]), items=6),
        "remaining life",
        {"reach": 3},
    ),
    "gamma": Case(
        {"kind": "gamma", "limit": 30, "noise": False, "item_effects": True, "direction": "rising", "drift": False},
        PROCESS | {"item_cv": half_normal(0.4)},
        lambda truth, rng: simulators.lining(truth, rng, np.array([1, 2.5, 4, 6]), 12, 30),
        "remaining life",
        {"reach": 8},
    ),
    "gamma with noise": Case(
        {"kind": "gamma", "limit": 30, "noise": True, "start": 0, "direction": "rising", **ONE_STEADY_RATE},
        PROCESS | {"noise": lognormal(0.8, 0.4)},
        lambda truth, rng: simulators.lining(truth, rng, np.arange(1.0, 7), 8, 30),
        "remaining life",
        {"reach": 8},
    ),
    "limit state": Case(
        FACE,
        {
            "p.mean": normal(93, 3),
            "p.sd": lognormal(9, 0.2),
            "s.mean": lognormal(15, 0.1),
            "s.sd": lognormal(2.5, 0.3),
            "copula.theta": normal(-5, 5),
        },
        lambda truth, rng: simulators.face(truth, rng, 30),
        "failure probability",
        {"max_failure_probability": 0.05},
    ),
    "ram": Case(
        RAM | {"subsystems": ["a", "b"]},
        {
            "a.failure_rate": lognormal(0.06, 0.4),
            "a.failure_shape": lognormal(1.3, 0.3),
            "a.repair_rate": lognormal(0.7, 0.5),
            "b.failure_rate": lognormal(0.015, 0.6),
            "b.repair_rate": lognormal(0.1, 0.5),
        },
        lambda truth, rng: simulators.log(truth, rng, WINDOW["to"]),
        "availability",
        {"min_availability": 0.5},
    ),
    "wear with drift": Case(
        WEAR | {"running_in_ends": False},
        {f"{name}.{key}": prior for name in "ab" for key, prior in DRIFTING.items()}
        | {"copula.tau": {"distribution": "Uniform", "lower": -0.3, "upper": 0.6}},
        lambda truth, rng: simulators.drive(truth, rng, np.array([0, 0.5, 1.1, 1.8, 2.6]), items=6),
        "remaining life",
        {"reach": 3},
    ),
    "gamma with drift": Case(
        {"kind": "gamma", "limit": 30, "noise": False, "direction": "rising", "stages": False},
        PROCESS | {"item_cv": half_normal(0.4), "drift_sd": lognormal(0.2, 0.6), "shock_sd": lognormal(0.15, 0.6)},
        lambda truth, rng: simulators.lining(truth, rng, np.arange(1.0, 7), 12, 30),
        "remaining life",
        {"reach": 8},
    ),
} | {name: Case(*fields) for name, fields in families.CASES.items()}
CASES["gamma on a line"] = Case(
    {"kind": "gamma", "limit": LINE_LIMIT, "noise": True, "start": 0, "direction": "rising", "stages": False},
    {
        "shape": lognormal(4, 0.3),
        "exponent": lognormal(0.8, 0.1),
        "rate": lognormal(2, 0.2),
        "noise": lognormal(0.6, 0.3),
        "item_cv": lognormal(0.3, 0.3),
        "drift_sd": lognormal(0.1, 0.6),
        "shock_sd": lognormal(0.05, 0.6),
        "neighbour_share": {"distribution": "Uniform", "lower": 0.3, "upper": 0.95},
        "correlation_length": lognormal(5, 0.5),
        "local_drift_sd": half_normal(0.3),
        "offset_sd": lognormal(0.2, 0.6),
        "strengthened_pace": {"distribution": "Uniform", "lower": 0.1, "upper": 0.7},
    },
    _line,
    "rings past the limit",
    {"reach": 7},
    predicted=_count_past_the_limit,
)
CASES |= {name: Case(*fields) for name, fields in cutters.CASES.items()}
STAGES = {
    "drift_sd": lognormal(0.3, 0.55),
    "levelling": normal(-0.3, 1.2),
    "wear_out_hazard": lognormal(3, 0.65),
    "wear_out_rate": lognormal(4, 0.85),
    "item_drift_sd": half_normal(0.5),
}
CASES["gamma with stages"] = Case(
    {"kind": "gamma", "limit": 20, "noise": True, "start": 0, "direction": "rising"},
    {"change_cv": lognormal(0.2, 0.4), "mean_change": lognormal(9, 0.25), "exponent": lognormal(0.8, 0.3)}
    | {"item_cv": half_normal(0.3), "noise": lognormal(0.15, 0.4), "shock_sd": lognormal(0.15, 0.6)}
    | STAGES,
    lambda truth, rng: stages.gamma_rings(truth, rng, np.arange(1.0, 7), 10, 20),
    "remaining life",
    {"reach": 7},
)
CASES["wear with stages"] = Case(
    WEAR | {"limit": 7, "direction": "rising"},
    COMPONENT | {"initial": normal(0, 0.2), "drift_trend": normal(-0.2, 0.2), "step_cv": half_normal(0.15)} | STAGES,
    lambda truth, rng: stages.wear_items(truth, rng, np.arange(1, 7) * 0.45, 8, 7),
    "remaining life",
    {"reach": 3.1},
)
CASES["monitoring"] = Case(
    {"kind": "limit-state", "marginals": "lognormal", "fails_when": f"s > {monitoring.FAILS_AT}"}
    | {"effects": {"ground": "ground"}},
    {"s.mean": lognormal(8, 0.15), "s.sd": lognormal(1.8, 0.25), "s.slow_length": lognormal(20, 0.5)}
    | {"s.persistence": uniform(0.1, 0.7), "s.slow_share": uniform(0.2, 0.8)}
    | {"s.effect.ground.rock": normal(-0.5, 0.3), "s.effect.machine.B": normal(0, 0.2)},
    monitoring.twin_bores,
    "greatest settlement ahead",
    {"max_any_failure": 0.3},
    {"order": "ring", "machine": "machine", "columns": {"s": "s"}},
    {"next": monitoring.RINGS_AHEAD, "machine": "B"},
    monitoring.greatest_ahead,
)
CASES["life"] = Case(
    {"kind": "life", "family": "weibull", "effects": {"load": {"column": "load", "log": True}}},
    {"wear.shape": lognormal(3, 0.3), "wear.scale": lognormal(1200, 0.2), "effect.load": normal(0.6, 0.3)}
    | {"shock.shape": lognormal(1, 0.25), "shock.scale": lognormal(3000, 0.3)},
    lives.fleet,
    "B10 life",
    {"reach": 100},
    {"columns": {role: role for role in ("age", "failed", "last_good", "entry", "mode")}},
    given={"reference.load": {"fixed": 1}},
    admits=lambda frame: set(lives.MODES) <= set(frame["mode"]),
)
CASES["life averaged"] = Case(
    {"kind": "life"},
    {"shape": lognormal(2, 0.4), "scale": lognormal(1200, 0.3)},
    lives.of_any_family,
    "B10 life",
    {"reach": 100},
    given={"matched_at": {"fixed": lives.TOUCH}},
)
CASES["progress"] = Case(
    {"kind": "progress"},
    {"drive.time": lognormal(4.2, 0.2), "drive.scatter": lognormal(0.15, 0.4), "drive.change_sd": lognormal(0.06, 0.8)}
    | {"drive.standstill_rate": lognormal(0.08, 0.7), "drive.standstill_weeks": lognormal(0.6, 0.6)},
    progress.from_the_model,
    "breakthrough",
    {"by": "2026-10-31"},
    results={"finish": progress.FINISH},
    given={"drive.week_advance": {"fixed": progress.WEEK_ADVANCE}},
)


def rank(samples: Any, value: float, rng: np.random.Generator) -> float:
    """The share of the samples below the value, with ties broken at random."""
    samples = np.ravel(samples)
    return float(np.mean(samples < value) + rng.random() * np.mean(samples == value))


def simulated(case: Case, rng: np.random.Generator) -> tuple[dict[str, float], pd.DataFrame, float]:
    """A truth, its data and its outcome. To choose by the data alone leaves the ranks uniform."""
    while True:
        truth = {name: draw(prior, rng) for name, prior in case.priors.items()}
        frame, outcome = case.simulate(truth, rng)
        if case.admits(frame):
            return truth, frame, outcome


def replicate(job: tuple[str, int]) -> dict[str, Any]:
    """Each truth's rank in its posterior. A fit whose diagnostics failed counts like any other."""
    case, rng = CASES[job[0]], np.random.default_rng([list(CASES).index(job[0]), job[1]])
    truth, frame, outcome = simulated(case, rng)
    columns = {name: name for name in frame if name != case.data.get("order")}
    tables = {
        "data": {"columns": columns} | case.data,
        "model": case.model,
        "priors": case.priors | case.given,
        "sampler": SAMPLER,
        "results": {"acceptance": case.acceptance} | case.results,
    }
    study = tc.Study.from_dict(tables, frame)
    fit = study.fit(seed=job[1], progress=False)
    posterior = fit._record.posterior.named
    ranks = {name: rank(posterior[name], value, rng) for name, value in truth.items()}
    ranks[case.headline] = rank(case.predicted(fit._record), outcome, rng)
    found = fit.summary()
    return ranks | {
        "ok": fit.ok,
        "alarm": not all(check["ok"] for check in found["checks"]),
        "hot_spot": bool(found["results"].get("hot_spots")),
        "status": found["acceptance"]["status"],
        "reasons": " ".join(reason["id"] for reason in found["acceptance"]["reasons"]),
    }
