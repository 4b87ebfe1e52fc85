"""The gamma process's parameters, with their default priors (docs/lining.md)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from tunnelcast.models.base import prefixed
from tunnelcast.models.degradation.paths import optional, owned
from tunnelcast.models.degradation.wandering import STRUCTURE, drift_parameters, shock_parameter, with_stages
from tunnelcast.models.gamma.readings import SurveyReadings
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, SPREAD, Prior, around, up_to

type GammaName = Literal[
    "shape", "rate", "exponent", "time_scale", "saturation_age", "item_cv", "noise", "reference_age", "by_shape",
    "by_rate", "family", "effect", "effect_reference", "drift_sd", "drift_trend", "shock_sd", "drift_score",
    "multiplier", "multiplier_edges", "levelling", "wear_out_hazard", "wear_out_rate", "item_drift_sd",
    "may_level_off", "last_age", "curve_age",
    # Only on a line:
    "neighbour_share", "correlation_length", "local_drift_sd", "offset_sd", "strengthened_pace", "offset_score",
]  # fmt: skip


def process_parameters(
    readings: SurveyReadings,
    index: int,
    time_shapes: Sequence[str],
    item_effects: bool = False,
    drifts: bool = False,
    shocks: bool = False,
    staged: bool = False,
) -> list[Parameter]:
    """For the component at `index`. Without the further terms, they are the paper's."""
    inputs, surveys, span = readings.inputs, readings.surveys, readings.reference_age(index)
    reading, age, margin = inputs.units.get("reading", ""), inputs.units.get("age", ""), surveys.thresholds[index].span
    component, components = surveys.paths.components[index], surveys.paths.components
    by_shape, by_rate = (
        prefixed(component, name, components) in inputs.priors or not span for name in ("shape", "rate")
    )

    shape = Parameter(
        "change_cv", "shape", POSITIVE, around(0.3, 6), "scatter of the change by reference_age, over its mean"
    )
    if by_shape:
        shape = Parameter("shape", "shape", POSITIVE, None, "shape of the process")
    rate = Parameter("mean_change", "rate", POSITIVE, around(margin / 3, 15), "mean change by reference_age", reading)
    if by_rate:
        rate = Parameter("rate", "rate", POSITIVE, None, "rate of the increments", reading and f"1/{reading}")
    # With stages, a curve that has all but stopped has a small exponent, and wear-out does the work of a large one.
    exponents = Prior(distribution="Gamma", alpha=3, beta=3) if staged else around(1, 3)
    exponent = Parameter("exponent", "exponent", POSITIVE, exponents, "time exponent")
    usual_scale = around(2 * span, 8) if span else None
    time_scale = Parameter("time_scale", "time_scale", POSITIVE, usual_scale, "age of saturation", age)
    item_cv = Parameter("item_cv", "item_cv", SPREAD, up_to(0.5), "scatter of items' rates")
    noise = Parameter("noise", "noise", SPREAD, up_to(0.1 * margin), "measurement error", reading)
    last = Parameter("reference_age", "reference_age", POSITIVE, Prior(fixed=span), "last age at the first fit", age)

    is_linear = time_shapes == ("linear",)
    own = [shape, rate, optional(not is_linear, exponent, 1), optional(time_shapes == ("exponential",), time_scale, 1)]
    if len(time_shapes) > 1:
        own.append(replace(time_scale, block="saturation_age"))
    own += [
        optional(item_effects, item_cv, 0),
        optional(readings.noise, noise, 0),
        optional(not (by_shape and by_rate), last, span or 1),
        Parameter.constant("by shape", "by_shape", by_shape),
        Parameter.constant("by rate", "by_rate", by_rate),
    ]
    if drifts:
        own += drift_parameters(with_stages(STRUCTURE) if staged else STRUCTURE, surveys.steps["age"], trend=is_linear)
    if shocks:
        own.append(shock_parameter(staged))
    return owned(own, component, components)
