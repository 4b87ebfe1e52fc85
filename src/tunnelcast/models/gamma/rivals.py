"""The risk under a power law, where the study names another time shape.

The power law has no rivals itself: it contains the linear shape, and the exponential falls below it from here on.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Finding
from tunnelcast.models.degradation.drift import Drift
from tunnelcast.models.degradation.lives import Reach
from tunnelcast.models.degradation.rivals import rival_doubts, rival_weights
from tunnelcast.models.density import Arrays, Draws
from tunnelcast.models.gamma.density import EARLY, GammaDensity, Process
from tunnelcast.models.gamma.results import chance_to_reach, remaining_lives
from tunnelcast.models.gamma.rings import Rings
from tunnelcast.models.gamma.surveys import Surveys
from tunnelcast.models.stats.maths import NUMPY

CELLS = 50_000  # draws × increments
STEP = 0.02  # in log exponent
EXPONENT_SD = 0.67  # of the log exponent under its default prior


def named_rival_doubts(
    named: str,
    surveys: Surveys,
    density: GammaDensity[Any],
    data: Any,
    drift: Drift | None,
    rings_under: Callable[[GammaDensity[Any], Draws, np.random.Generator], Rings],
    draws: Draws,
    criterion: Reach,
    risk_ratio: float,
    rng: np.random.Generator,
) -> list[Finding]:
    """`risk_ratio` is the fit's risk over that allowed."""
    draws = draws.thin(int(np.clip(CELLS // len(surveys.steps), 40, 1000)))
    power, seed = replace(density, saturates=False), int(rng.integers(2**63))
    values = _as_power_law(draws.values, density.saturates)
    for component in range(len(surveys.courses)):
        values = _with_drawn_exponent(power, values, data, component, rng)
    own, other = (
        each.log_likelihood(NUMPY, at, data).sum(axis=-1) for each, at in ((density, draws.values), (power, values))
    )
    if rival_weights(other - own) is None:
        return []

    def risk_under(density: GammaDensity[Any], draws: Draws) -> float:
        same_luck = np.random.default_rng(seed)
        draws = drift.with_future(draws, same_luck) if drift else draws
        rings = rings_under(density, draws, same_luck)
        return 1 - chance_to_reach(rings, surveys, *remaining_lives(rings, surveys), criterion.reach, criterion.of)

    added = risk_under(power, Draws(values)) - risk_under(density, draws)
    return rival_doubts("time_shape", named, criterion, risk_ratio * (1 - criterion.probability), {"power": added})


def _as_power_law(values: Arrays, saturates: bool) -> Arrays:
    """Each draw's power law with the same change by `reference_age`, and by an EARLY share of that age."""
    process, age = Process.of(NUMPY, values, saturates), values["reference_age"]
    total, ones = process.total(NUMPY, age), np.ones(age.shape)
    exponent = np.log(process.total(NUMPY, EARLY * age) / total) / np.log(EARLY)
    matched = {"shape": total**-0.5, "by_shape": 0 * ones, "rate": process.rate, "by_rate": ones, "time_scale": ones}
    if "drift_trend" in values:  # A linear shape's trend is an exponent by another name.
        exponent, matched["drift_trend"] = exponent * (1 + values["drift_trend"]), 0 * ones
    return {**values, **matched, "exponent": exponent.clip(0.01)}


def _with_drawn_exponent(
    power: GammaDensity[Any], values: Arrays, data: Any, component: int, rng: np.random.Generator
) -> Arrays:
    """One component's exponent, drawn given the rest of each draw: its log is taken as normal (Laplace)."""
    is_own = np.arange(values["exponent"].shape[1]) == component

    def moved(step: Array) -> Arrays:
        return {**values, "exponent": values["exponent"] * np.exp(np.multiply.outer(step, is_own))}

    below, at, above = (power.log_likelihood(NUMPY, moved(step), data).sum(axis=-1) for step in (-STEP, 0.0, STEP))
    precision = np.maximum(2 * at - below - above, 0) / STEP**2 + EXPONENT_SD**-2
    slope = (above - below) / (2 * STEP) - np.log(values["exponent"][:, component]) / EXPONENT_SD**2
    return moved(rng.normal(np.clip(slope / precision, -1, 1), precision**-0.5))
