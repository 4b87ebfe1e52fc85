"""Coverage under the default priors when an assumption is broken, and whether the product's checks warn."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import tunnelcast as tc
from validation import families, simulators
from validation.calibration import FACE, RAM, SAMPLER, WINDOW, rank

ONE = {
    "initial": 9,
    "rate": 1.3,
    "initial_sd": 0.1,
    "rate_cv": 0.1,
    "noise": 0.15,
    "unevenness": 0.03,
    "ground_cv": 0.3,
}
DRIVE = {f"{name}.{key}": value for name in "ab" for key, value in ONE.items()} | {"copula.tau": 0.3}
AGES = np.arange(6) * 0.5
WEAR = {"kind": "wear", "limit": 1}
RINGS = {"shape": 2, "exponent": 0.8, "rate": 1.5, "item_cv": 0.3}
PRESSURE = {"p.mean": 93, "p.sd": 9, "s.mean": 15, "s.sd": 1, "copula.theta": -8}
MACHINE = {
    "a.failure_rate": 0.06,
    "a.failure_shape": 1.3,
    "a.repair_rate": 0.7,
    "b.failure_rate": 0.04,
    "b.repair_rate": 0.1,
}


def heavy(rng: np.random.Generator, shape: Any) -> Any:
    return rng.standard_t(2.5, shape)


def skewed(rng: np.random.Generator, shape: Any) -> Any:
    return 2 * (rng.exponential(size=shape) - 1)


def weibull_face(rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    return simulators.face(PRESSURE, rng, 61, stats.weibull_min(12.6, scale=96.9))


SCENARIOS: dict[str, tuple[dict[str, Any], Callable[[np.random.Generator], tuple[pd.DataFrame, float]]]] = {
    "wear: as assumed": (WEAR, lambda rng: simulators.drive(DRIVE, rng, AGES)),
    "wear: ground persists (0.8 between intervals)": (
        WEAR,
        lambda rng: simulators.drive(DRIVE, rng, AGES, persistence=0.8),
    ),
    "wear: heavy-tailed noise (t, 2.5)": (WEAR, lambda rng: simulators.drive(DRIVE, rng, AGES, errors=heavy)),
    "wear: exponential paces, fitted as normal": (WEAR, lambda rng: simulators.drive(DRIVE, rng, AGES, paces=skewed)),
    "gamma: rates vary, fitted as one": (
        {"kind": "gamma", "limit": 30},
        lambda rng: simulators.lining(RINGS, rng, np.arange(1.0, 7), 30, 30),
    ),
    "gamma: rates vary, with item effects": (
        {"kind": "gamma", "limit": 30, "item_effects": True},
        lambda rng: simulators.lining(RINGS, rng, np.arange(1.0, 7), 30, 30),
    ),
    "limit state: Weibull, fitted as normal": (FACE, weibull_face),
    "limit state: Weibull, marginal by auto": (FACE | {"marginals": {"s": "lognormal"}}, weibull_face),
    "ram: lognormal repairs, fitted as exponential": (RAM, lambda rng: simulators.log(MACHINE, rng, WINDOW["to"], 1.4)),
    "ram: lognormal repairs, family by auto": (
        RAM | {"repairs": "auto"},
        lambda rng: simulators.log(MACHINE, rng, WINDOW["to"], 1.4),
    ),
} | families.SCENARIOS


def replicate(job: tuple[str, int]) -> dict[str, float]:
    (model, simulate), rng = SCENARIOS[job[0]], np.random.default_rng([99, job[1]])
    frame, outcome = simulate(rng)
    fit = tc.Study.from_frame(frame, model=model, sampler=SAMPLER).fit(seed=job[1], progress=False)
    share, found = rank(fit._record.summary.curves["headline_0"], outcome, rng), fit.summary()
    warned = not all(check["ok"] for check in found["checks"]) or any(
        words in flag for flag in found["flags"] for words in ("straight line", "cannot rule out")
    )
    unsafe = share > 0.95 if model["kind"] == "limit-state" else share < 0.05
    return {
        "coverage": 0.05 < share < 0.95,
        "worse_than_band": unsafe,
        "warned": warned,
        "worse_and_unwarned": unsafe and not warned,
        "diagnostics_ok": fit.ok,
    }
