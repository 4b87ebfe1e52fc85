"""Doubt about the family: stress rows under the default settings, and calibration of the averaged models.

Nothing here uses tunnelcast's own formulas.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from validation import simulators
from validation.simulators import Rng, Truth

type Simulated = tuple[pd.DataFrame, float]

FACE = {"kind": "limit-state", "fails_when": "p < 70 or s > 24"}
PRESSURE = {"p.mean": 93, "p.sd": 9, "s.mean": 15, "s.sd": 1, "copula.theta": -8}
MACHINE = {"a.failure_rate": 0.06, "a.repair_rate": 0.7, "b.failure_rate": 0.04, "b.repair_rate": 0.1}
RUNNING_HOURS = 400
MARGINALS = ("normal", "lognormal", "weibull", "gumbel", "gumbel-min", "logistic", "student-t", *["student-t3"] * 3)


def face(pressure: Any) -> Callable[[Rng], Simulated]:
    return lambda rng: simulators.face(PRESSURE, rng, 61, pressure)


def machine(repair: Any) -> Callable[[Rng], Simulated]:
    """Two subsystems that fail at random, and whose repair times have the shape of `repair`."""

    def simulate(rng: Rng) -> Simulated:
        logs, load = [], 0.0
        for name in "ab":
            failure_rate, repair_rate = MACHINE[f"{name}.failure_rate"], MACHINE[f"{name}.repair_rate"]
            ages = rng.uniform(0, RUNNING_HOURS, rng.poisson(failure_rate * RUNNING_HOURS))
            repairs = repair.rvs(len(ages), random_state=rng) / repair.mean() / repair_rate
            logs.append(_log(np.sort(ages), repairs).assign(subsystem=name))
            load += failure_rate / repair_rate
        return pd.concat(logs), 1 / (1 + load)

    return simulate


def _log(ages: Any, repairs: Any) -> pd.DataFrame:
    rows = {"age": np.r_[ages, RUNNING_HOURS], "repair_time": np.r_[repairs, np.nan]}
    return pd.DataFrame(rows | {"failed": np.r_[np.ones(len(ages), int), 0]})


SCENARIOS: dict[str, tuple[dict[str, Any], Callable[[Rng], Simulated]]] = {
    "limit state, defaults: as assumed": (FACE, face(stats.norm(93, 9))),
    "limit state, defaults: Weibull": (FACE, face(stats.weibull_min(12.6, scale=96.9))),
    "limit state, defaults: logistic": (FACE, face(stats.logistic(93, 9 * 3**0.5 / np.pi))),
    "limit state, defaults: hyperbolic secant, outside the candidates": (FACE, face(stats.hypsecant(93, 18 / np.pi))),
    "limit state, defaults: Laplace, outside the candidates": (FACE, face(stats.laplace(93, 9 / 2**0.5))),
    "ram, defaults: as assumed": ({"kind": "ram"}, machine(stats.expon())),
    "ram, defaults: lognormal repairs": ({"kind": "ram"}, machine(stats.lognorm(1.4))),
    "ram, defaults: log-logistic repairs": ({"kind": "ram"}, machine(stats.fisk(1.8))),
    "ram, defaults: Lomax repairs, outside the candidates": ({"kind": "ram"}, machine(stats.lomax(1.8))),
}


def _marginal(family: str, mean: float, sd: float) -> Any:
    """The spreads here are so small that a cut at zero makes no difference."""
    if family == "lognormal":
        variance = np.log1p((sd / mean) ** 2)
        return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))
    if family == "weibull":
        shape = optimize.brentq(lambda k: stats.weibull_min.std(k) / stats.weibull_min.mean(k) - sd / mean, 1, 200)
        return stats.weibull_min(shape, scale=mean / stats.weibull_min.mean(shape))
    if family == "gumbel":
        scale = sd * 6**0.5 / np.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    if family == "gumbel-min":
        scale = sd * 6**0.5 / np.pi
        return stats.gumbel_l(mean + np.euler_gamma * scale, scale)
    if family == "logistic":
        return stats.logistic(mean, sd * 3**0.5 / np.pi)
    if freedom := {"student-t": 4, "student-t3": 3}.get(family):
        return stats.t(freedom, mean, sd / stats.t.std(freedom))
    return stats.norm(mean, sd)


def _copula(family: str, tau: float) -> Callable[[Any, Any], Any]:
    """The distribution function."""
    if family == "clayton":
        return lambda u, v: (u ** (power := -2 * tau / (1 - tau)) + v**power - 1) ** (1 / power)
    if family == "gumbel":
        return lambda u, v: np.exp(-(((-np.log(u)) ** (1 / (1 - tau)) + (-np.log(v)) ** (1 / (1 - tau))) ** (1 - tau)))
    nodes = (np.arange(2000) + 0.5) / 2000
    theta = optimize.brentq(lambda t: 1 - 4 / t * (1 - np.mean(t * nodes / np.expm1(t * nodes))) - tau, 0.01, 50)
    return lambda u, v: -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta


def any_face(truth: Truth, rng: Rng) -> Simulated:
    """40 pairs from families picked at random; and P(p > 105 and s > 17), which the copula bears on."""
    families = rng.choice(MARGINALS, 2)
    p, s = (_marginal(family, truth[f"{n}.mean"], truth[f"{n}.sd"]) for n, family in zip("ps", families, strict=True))
    cdf = _copula(rng.choice(["clayton", "gumbel", "frank"]), truth["copula.tau"])
    u, chance = rng.uniform(1e-5, 1 - 1e-5, (2, 40))
    v = np.full(40, 0.5)
    for step in 0.5 ** np.arange(2, 32):  # Bisection, on the distribution of v given u.
        v += np.where((cdf(u + 1e-6, v) - cdf(u - 1e-6, v)) / 2e-6 < chance, step, -step)
    low_p, low_s = p.cdf(105), s.cdf(17)
    return pd.DataFrame({"p": p.ppf(u), "s": s.ppf(v)}), 1 - low_p - low_s + cdf(low_p, low_s)


def ordered_face(truth: Truth, rng: Rng, rings: int = 80, ahead: int = 30) -> Simulated:
    """Lognormal settlement s and normal pressure p under a Frank copula, ring by ring, with gaps and blanks.

    The outcome is the chance that s > 19 or p < 75 in any of the rings `ahead`, by simulating them.
    The columns stand in the order in which their scores are conditioned, as the model takes them.
    """
    persistence, theta = np.array([truth["s.persistence"], truth["p.persistence"]]), truth["copula.theta"]
    settlement = _marginal("lognormal", truth["s.mean"], truth["s.sd"])

    def drive(start: Any, count: int) -> Any:
        scores = [start]
        for _ in range(count):
            scores.append(persistence * scores[-1] + np.sqrt(1 - persistence**2) * rng.standard_normal(start.shape))
        return np.array(scores[1:])

    def ranks(scores: Any) -> tuple[Any, Any]:
        u, w = special.ndtr(scores[..., 0]), special.ndtr(scores[..., 1])
        return u, -np.log1p(w * np.expm1(-theta) / (w + (1 - w) * np.exp(-theta * u))) / theta

    pressure, past = stats.norm(truth["p.mean"], truth["p.sd"]), drive(rng.standard_normal(2), rings)
    u, v = ranks(past)
    frame = pd.DataFrame({"ring": np.arange(rings), "s": settlement.ppf(u), "p": pressure.ppf(v)})
    frame[["p", "s"]] = frame[["p", "s"]].mask(np.r_[rng.random((rings - 1, 2)) < 0.05, [[False, False]]])
    u, v = ranks(drive(np.tile(past[-1], (20_000, 1)), ahead))
    fails = (u > settlement.cdf(19)) | (v < pressure.cdf(75))
    return frame.drop(range(30, 36)), float(fails.any(axis=0).mean())


def _renewal_times(family: str, rng: Rng, count: int) -> Any:
    """Of mean 1, with a shape from the default prior."""
    shape = rng.lognormal(0, np.log(4) / special.ndtri(0.95))
    if family == "weibull":
        return rng.weibull(shape, count) / special.gamma(1 + 1 / shape)
    if family == "lognormal":
        return rng.lognormal(-(shape**2) / 2, shape, count)
    if family == "log-logistic":
        return stats.fisk.rvs(1 + shape, size=count, random_state=rng) / stats.fisk.mean(1 + shape)
    return rng.gamma(shape, 1 / shape, count) if family == "gamma" else rng.exponential(size=count)


def any_machine(truth: Truth, rng: Rng) -> Simulated:
    """Failures and repairs from families picked at random. Logs of 10 to 300 failures are kept."""
    renewals, rate = ["exponential", "weibull", "lognormal", "gamma"], truth["failure_rate"]
    ages = np.zeros(0)
    while not 10 <= len(ages) <= 300:
        if (family := rng.choice([*renewals, "power-law"])) == "power-law":
            growth = rng.lognormal(0, np.log(3) / special.ndtri(0.95))
            ages = RUNNING_HOURS * np.sort(rng.random(rng.poisson(rate * RUNNING_HOURS / growth))) ** (1 / growth)
        else:
            ages = _renewal_times(family, rng, 400).cumsum() / rate
            ages = ages[ages < RUNNING_HOURS]
    repair_family = rng.choice([*renewals, "log-logistic"], p=np.array([1, 1, 4, 1, 4]) / 11)
    repairs = _renewal_times(repair_family, rng, len(ages)) / truth["repair_rate"]
    return _log(ages, repairs), 1 / (1 + rate / truth["repair_rate"])


def _lognormal(median: float, sigma: float) -> dict[str, Any]:
    return {"distribution": "LogNormal", "mu": float(np.log(median)), "sigma": sigma}


# The fields of calibration.Case.
CASES: dict[str, tuple[Any, ...]] = {
    "limit state, averaged": (
        {"kind": "limit-state", "fails_when": "p > 105 and s > 17"},
        {
            "p.mean": _lognormal(93, 0.03),
            "p.sd": _lognormal(9, 0.2),
            "s.mean": _lognormal(15, 0.05),
            "s.sd": _lognormal(2, 0.2),
            "copula.tau": {"distribution": "Uniform", "lower": 0.1, "upper": 0.6},
        },
        any_face,
        "failure probability",
        {"max_failure_probability": 0.1},
    ),
    "ram, averaged": (
        {"kind": "ram"},
        {"failure_rate": _lognormal(0.08, 0.3), "repair_rate": _lognormal(0.3, 0.5)},
        any_machine,
        "availability",
        {"min_availability": 0.6},
    ),
    "limit state, in order": (
        {
            "kind": "limit-state",
            "fails_when": "s > 19 or p < 75",
            "marginals": {"s": "lognormal", "p": "normal"},
            "copula": "frank",
        },
        {
            "s.mean": _lognormal(14, 0.05),
            "s.sd": _lognormal(2, 0.2),
            "s.persistence": {"distribution": "Uniform", "lower": 0.3, "upper": 0.95},
            "p.mean": _lognormal(95, 0.03),
            "p.sd": _lognormal(8, 0.2),
            "p.persistence": {"distribution": "Uniform", "lower": 0.3, "upper": 0.95},
            "copula.theta": {"distribution": "Normal", "mu": -4, "sigma": 3},
        },
        ordered_face,
        "any failure",
        {"max_any_failure": 0.8},
        {"order": "ring"},
        {"next": 30},
    ),
}
