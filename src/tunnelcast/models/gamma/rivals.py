"""The risk under a power law, where the study names another time shape.

The power law has no rivals itself: it contains the linear shape, and the exponential falls below it from here on.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Finding
from tunnelcast.core.seeds import Seeds
from tunnelcast.models.base import Model
from tunnelcast.models.degradation.futures import rule_for
from tunnelcast.models.degradation.levelling import EARLY
from tunnelcast.models.degradation.rivals import is_ruled_out, rival_doubts
from tunnelcast.models.density import Arrays, Draws
from tunnelcast.models.gamma.density import GammaDensity, Process
from tunnelcast.models.gamma.futures import RingFutures
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.gamma.terms import GammaTerms
from tunnelcast.models.outcomes import Acceptance
from tunnelcast.models.stats.maths import NUMPY

CELLS = 50_000  # draws × increments
STEP = 0.02  # in log exponent
EXPONENT_SD = 0.67  # of the log exponent under its default prior


def named_rival_doubts(
    terms: GammaTerms, model: Model[Any, Any], futures: RingFutures, found: Acceptance | None, rng: np.random.Generator
) -> list[Finding]:
    """For a criterion that was `found` to pass."""
    inputs, surveys, time_shapes = model.inputs, terms.surveys, terms.time_shapes.families
    criterion, data, density, draws = (
        inputs.result_options.acceptance,
        model.data,
        futures.sampler.density,
        futures.draws,
    )
    if not (criterion and found and found.passes) or "power" in time_shapes or surveys.steps.empty:
        return []
    if not inputs.has_free_parameters(model.parameters):
        return []
    draws = draws.thin(int(np.clip(CELLS // len(surveys.steps), 40, 1000)))
    power, seed = replace(density, saturates=False), Seeds.drawn(rng).seed
    values = as_power_law(draws.values, density.saturates)
    for component in range(len(surveys.thresholds)):
        values = _with_drawn_exponent(power, values, data, component, rng)
    own, other = (
        each.log_likelihood(NUMPY, at, data).sum(axis=-1) for each, at in ((density, draws.values), (power, values))
    )
    if is_ruled_out(other - own):
        return []

    def risk_under(density: GammaDensity[Any], draws: Draws[GammaName]) -> float:
        sampler, same_luck = replace(futures.sampler, density=density), np.random.default_rng(seed)
        rings = sampler(sampler.with_drift_ahead(draws, same_luck), same_luck)
        return 1 - replace(futures, rings=rings, further=None).chance(criterion.reach, rule_for(futures, criterion.of))

    added = risk_under(power, Draws(values)) - risk_under(density, draws)
    risk = found.risk_ratio * (1 - criterion.probability)
    return rival_doubts("time_shape", time_shapes[0], criterion, risk, {"power": added})


def as_power_law(values: Arrays, saturates: bool) -> Arrays:
    """Each draw's power law with the same change by `reference_age`, and by an EARLY share of that age."""
    process, age = Process.without_stages(NUMPY, values, saturates), values["reference_age"]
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

    def moved(step: Array | float) -> Arrays:
        return {**values, "exponent": values["exponent"] * np.exp(np.multiply.outer(step, is_own))}

    below, at, above = (power.log_likelihood(NUMPY, moved(step), data).sum(axis=-1) for step in (-STEP, 0.0, STEP))
    precision = np.maximum(2 * at - below - above, 0) / STEP**2 + EXPONENT_SD**-2
    slope = (above - below) / (2 * STEP) - np.log(values["exponent"][:, component]) / EXPONENT_SD**2
    return moved(rng.normal(np.clip(slope / precision, -1, 1), precision**-0.5))
