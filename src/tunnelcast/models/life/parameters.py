"""The parameters of a life study, and their default priors."""

from collections.abc import Sequence

import pandas as pd

from tunnelcast.models.base import prefixed
from tunnelcast.models.life.options import LifeInputs
from tunnelcast.models.life.rows import failures_in
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, Prior, Support, around

USUAL_SHAPE = 1.5
NEARLY_FLAT = 0.02  # of one unit of cumulative hazard: the evidence in the prior of a record with no failure
MEANINGS = {
    "lognormal": ("1 / σ, where σ is the sd of log life", "median life"),
    "log-logistic": ("log-logistic shape", "median life"),
}
WEIBULL = ("Weibull shape: above 1, failures rise with age", "age by which 63% have failed")


def assumed_shape(inputs: LifeInputs, family: str, name: str = "shape") -> float:
    """The shape at which a record's ages are added up, before any fit."""
    stated = inputs.prior_median(name, POSITIVE) or 0
    return 1.0 if family == "exponential" else stated if stated > 0 else USUAL_SHAPE


def exposure(rows: pd.DataFrame, shape: float) -> float:
    """The age at which one Weibull unit has met as much hazard as all of the record: (Σ age^shape)^(1 / shape)."""
    if not (oldest := rows["age"].max()) > 0:
        return 0.0
    powers = (rows["age"] / oldest) ** shape - (rows["entry"] / oldest) ** shape
    return float(oldest * (rows["count"] @ powers) ** (1 / shape))


def mode_parameters(inputs: LifeInputs, rows: pd.DataFrame, modes: Sequence[str], family: str) -> list[Parameter]:
    """`family` is a name, or "auto" where families are averaged."""
    parameters, (of_shape, of_scale) = [], MEANINGS.get(family, WEIBULL)
    for mode in modes:
        shape, scale, matched_at = (prefixed(mode, name, modes) for name in ("shape", "scale", "matched_at"))
        failures = failures_in(rows[rows["mode"] == mode] if len(modes) > 1 else rows)
        power = assumed_shape(inputs, family, shape)
        if family == "exponential":
            parameters.append(Parameter.constant(shape, "shape", 1.0))
        else:
            parameters.append(Parameter(shape, "shape", POSITIVE, around(USUAL_SHAPE, 4), of_shape))
        default = _scale_prior(exposure(rows, power), failures, power)
        parameters.append(Parameter(scale, "scale", POSITIVE, default, of_scale, inputs.units.get("age", "")))
        if family == "auto":
            middle = Prior(fixed=float(f"{max(failures, 1) / max(rows['count'].sum(), 1) / 2:.2g}"))
            meaning = "share failed at which the other families touch the Weibull"
            parameters.append(Parameter(matched_at, "matched_at", Support(0, 1), middle, meaning))
    return parameters


def _scale_prior(exposed: float, failures: int, shape: float) -> Prior | None:
    """With no failure it is nearly flat in the cumulative hazard, which gives the classical bound."""
    if not exposed:
        return None
    if failures:
        return around(exposed / failures ** (1 / shape), 50)
    return Prior(distribution="InverseGamma", alpha=shape, beta=exposed * NEARLY_FLAT ** (1 / shape))
