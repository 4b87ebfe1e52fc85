"""One component's parameters in the cutters' model, with default priors on the scale of its log."""

from typing import Literal

import numpy as np
from scipy import special

from tunnelcast.models.base import prefixed
from tunnelcast.models.cutters.data import LEAST_ERROR
from tunnelcast.models.cutters.readings import CutterReadings
from tunnelcast.models.degradation.paths import optional
from tunnelcast.models.wear.ground import GroundName
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, SPREAD, Prior, around, up_to

type CutterName = GroundName | Literal[
    "position_sd", "own_cv", "breakage_rate", "breakage_power", "effect", "effect_reference", "log_position_pace",
    "excess_score", "breakage_clustering",
]  # fmt: skip

CLUSTERING = Parameter(
    "breakage_clustering",
    "breakage_clustering",
    POSITIVE,
    around(0.05, 20),
    "about the share of the other items that break along with one",
)


def steady_parameters(readings: CutterReadings, index: int, breaks: bool, clustered: bool) -> list[Parameter]:
    """For the component at `index`. A default is None where the log cannot give one, so that the study must."""
    inputs, steps, intervals = readings.inputs, readings.rough.steps, readings.rough.log.intervals
    reading, age = inputs.units.get("reading", ""), inputs.units.get("age", "")
    rate_unit, one = f"{reading}/{age}" if reading and age else "", f"1 {age or 'unit of age'}"
    threshold, components = intervals.thresholds[index], intervals.paths.components
    margin, ways = threshold.span, (steps["until"] - steps["since"])[steps["index"] == index]
    stated_rate = inputs.prior_median(prefixed(components[index], "rate", components), POSITIVE)
    # How long an item has been watched, and how long the way from one reading to the next is.
    life = float(ways.groupby(steps["path"]).sum().mean()) if len(ways) else margin / (2 * (stated_rate or 1))
    step = float(ways.median()) if len(ways) else life / 4

    start = Prior(between=(threshold.start - margin / 2, threshold.start + margin / 2)) if len(ways) else None
    if readings.new[index] is not None:
        start = Prior(fixed=readings.new[index])
    rate = around(margin / (2 * life), 30) if len(ways) else None
    ground = around(0.3 * np.sqrt(step), 3.5), f"scatter of the ground over {one}"
    breaking = around(0.1 / life, 30), "breakages of one item, with each effect at its reference", age and f"1/{age}"
    power = Prior(between=(-0.5, 1.5)), "power of an item's own pace in its breakage rate"
    positions, own = up_to(0.7), up_to(0.6 * np.sqrt(step))
    if readings.rough.log.is_of_changes:  # One reading to an item cannot show that either is nil.
        positions, own = (around(each.median(SPREAD), 3) for each in (positions, own))
    noise = _noise(readings.resolution(index), margin)
    parameters = [
        Parameter("initial", "initial", REAL, start, "reading when new", reading),
        Parameter("rate", "rate", POSITIVE, rate, "mean wear rate, with each effect at its reference", rate_unit),
        Parameter("initial_sd", "initial_sd", SPREAD, up_to(0.1 * margin), "scatter of items when new", reading),
        Parameter("position_sd", "position_sd", SPREAD, positions, "scatter of the positions' log paces"),
        Parameter("rate_cv", "rate_cv", SPREAD, up_to(0.3), "scatter of the paces of one position's items"),
        Parameter("own_cv", "own_cv", SPREAD, own, f"scatter of an item's wear over {one}"),
        Parameter("noise", "noise", SPREAD, noise, "measurement error", reading),
        optional(inputs.options.shared_ground, Parameter("ground_cv", "ground_cv", POSITIVE, *ground), 0.0),
        optional(breaks, Parameter("breakage_rate", "breakage_rate", POSITIVE, *breaking), 0.0),
        optional(breaks, Parameter("breakage_power", "breakage_power", REAL, *power), 0.0),
    ]
    return [*parameters, CLUSTERING] if clustered else parameters


def _noise(resolution: float, margin: float) -> Prior:
    """It is at least the error of rounding. A few coarse readings could otherwise pass for exact, and be fitted so."""
    rounding, most = resolution / np.sqrt(12), 0.1 * margin
    if rounding <= LEAST_ERROR * margin:
        return up_to(most)
    return Prior(distribution="HalfNormal", sigma=most / special.ndtri(0.95), lower=rounding)
