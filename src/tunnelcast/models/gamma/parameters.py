"""The gamma process's parameters, with their default priors (docs/gamma.md)."""

from dataclasses import replace
from typing import TYPE_CHECKING

from tunnelcast.models.base import prefixed
from tunnelcast.models.degradation.drift import SHOCK, STRUCTURE, drift_parameters
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, SPREAD, Prior, around, up_to

if TYPE_CHECKING:
    from tunnelcast.models.gamma.model import Gamma


def optional(present: bool, parameter: Parameter, otherwise: float) -> Parameter:
    return parameter if present else Parameter.constant(parameter.name, parameter.block, otherwise)


def process_parameters(model: "Gamma", index: int, item_effects: bool, drifts: bool) -> list[Parameter]:
    """For the component at `index`."""
    reading, age, margin = model.units.get("reading", ""), model.units.get("age", ""), model.courses[index].span

    def full(name: str) -> str:
        return prefixed(model.components[index], name, model.components)

    span = model.reference_age(index)
    time_scale = Parameter(
        "time_scale", "time_scale", POSITIVE, around(2 * span, 8) if span else None, "age of saturation", age
    )
    by_shape, by_rate = (full(name) in model.given or not span for name in ("shape", "rate"))
    own = [
        Parameter("shape", "shape", POSITIVE, None, "shape of the process")
        if by_shape
        else Parameter(
            "change_cv", "shape", POSITIVE, around(0.3, 6), "scatter of the change by reference_age, over its mean"
        ),
        Parameter("rate", "rate", POSITIVE, None, "rate of the increments", reading and f"1/{reading}")
        if by_rate
        else Parameter(
            "mean_change", "rate", POSITIVE, around(margin / 3, 15), "mean change by reference_age", reading
        ),
        optional(
            model.time_shapes != ("linear",),
            Parameter("exponent", "exponent", POSITIVE, around(1, 3), "time exponent"),
            1,
        ),
        optional(model.time_shapes == ("exponential",), time_scale, 1),
        *[replace(time_scale, block="saturation_age")] * (len(model.time_shapes) > 1),
        optional(
            item_effects,
            Parameter("item_cv", "item_cv", SPREAD, up_to(0.5), "scatter of items' rates"),
            0,
        ),
        optional(
            model.noise,
            Parameter("noise", "noise", SPREAD, up_to(0.1 * margin), "measurement error", reading),
            0,
        ),
        optional(
            not (by_shape and by_rate),
            Parameter("reference_age", "reference_age", POSITIVE, Prior(fixed=span), "last age at the first fit", age),
            span or 1,
        ),
        Parameter.constant("by shape", "by_shape", by_shape),
        Parameter.constant("by rate", "by_rate", by_rate),
        *drift_parameters(STRUCTURE, model.surveys.steps["age"], trend=model.time_shapes == ("linear",)) * drifts,
        *[SHOCK] * (drifts and model.shocks),
    ]
    return [replace(each, name=full(each.name)) for each in own]
