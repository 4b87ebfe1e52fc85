"""Wear and gamma scenarios for the stress table. The default model does not know any of these truths."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from validation import simulators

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
SURVEYS = np.arange(1.0, 7)
GAMMA = {"kind": "gamma", "limit": 30}
PLAIN = {"drift": False, "wild_readings": "keep"}

type Scenario = tuple[dict[str, Any], Callable[[np.random.Generator], tuple[pd.DataFrame, float]]]


def heavy(rng: np.random.Generator, shape: Any) -> Any:
    return rng.standard_t(2.5, shape)


def skewed(rng: np.random.Generator, shape: Any) -> Any:
    return 2 * (rng.exponential(size=shape) - 1)


def steps_up(last: float) -> simulators.Pace:
    """By half, for the last third or so of the readings and ever after."""
    return lambda ages: np.where(ages > 0.6 * last, 1.5, 1.0)


def speeds_up(last: float) -> simulators.Pace:
    """By half over the readings, and by as much again over each such time after."""
    return lambda ages: 1 + 0.5 * ages / last


def drive(**changes: Any) -> Callable[[np.random.Generator], tuple[pd.DataFrame, float]]:
    return partial(simulators.drive, DRIVE, ages=AGES, **changes)


def lining(item_cv: float, **changes: Any) -> Callable[[np.random.Generator], tuple[pd.DataFrame, float]]:
    return partial(simulators.lining, RINGS | {"item_cv": item_cv}, ages=SURVEYS, items=30, limit=30, **changes)


SCENARIOS: dict[str, Scenario] = {
    "wear: as assumed": (WEAR, drive()),
    "wear: as assumed, fitted plain": (WEAR | PLAIN, drive()),
    "wear: ground persists (0.8 between intervals)": (WEAR, drive(persistence=0.8)),
    "wear: heavy-tailed noise (t, 2.5)": (WEAR, drive(errors=heavy)),
    "wear: exponential paces": (WEAR, drive(paces=skewed)),
    "wear: the pace steps up": (WEAR, drive(pace=steps_up(AGES[-1]))),
    "wear: the pace speeds up": (WEAR, drive(pace=speeds_up(AGES[-1]))),
    "gamma: one rate": (GAMMA, lining(0)),
    "gamma: one rate, fitted plain": (GAMMA | PLAIN | {"item_effects": False}, lining(0)),
    "gamma: rates vary": (GAMMA, lining(0.3)),
    "gamma: the pace steps up": (GAMMA, lining(0.3, pace=steps_up(SURVEYS[-1]))),
    "gamma: the pace speeds up": (GAMMA, lining(0.3, pace=speeds_up(SURVEYS[-1]))),
}
