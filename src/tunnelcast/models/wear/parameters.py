"""One component's parameters under steady wear, with default priors on the scale of its readings."""

from typing import Literal

import numpy as np
import pandas as pd

from tunnelcast.models.base import prefixed
from tunnelcast.models.degradation.paths import Paths, Threshold
from tunnelcast.models.wear.ground import GroundName
from tunnelcast.models.wear.options import WearInputs
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, SPREAD, Prior, around, up_to

type WearName = GroundName | Literal[
    "unevenness", "levelling", "may_level_off", "wear_out_hazard", "wear_out_rate", "item_drift_sd", "step_cv",
    "curve_age",
]  # fmt: skip


def shows_start(rows: pd.DataFrame) -> bool:
    """One inspection of worn items says nothing of how they began."""
    ages = rows["age"] - rows["born"]
    return bool(ages.nunique() > 1 or (ages == 0).any())


def steady_parameters(inputs: WearInputs, paths: Paths, component: str, threshold: Threshold) -> list[Parameter]:
    """A default is None where the readings cannot give one, so that the study must."""
    rows, units = paths.rows_of(component), inputs.units
    stated_rate = inputs.prior_median(prefixed(component, "rate", paths.components), POSITIVE)
    reading, age = units.get("reading", ""), units.get("age", "")
    rate_unit = f"{reading}/{age}" if reading and age else ""
    margin = threshold.span
    oldest = float((rows["age"] - rows["born"]).max()) if len(rows) else 0.0
    start = Prior(between=(threshold.start - margin / 2, threshold.start + margin / 2)) if shows_start(rows) else None
    rate = around(margin / (2 * oldest), 15) if oldest else None
    ground = around(0.25 * np.sqrt(oldest or margin / (2 * (stated_rate or 1))), 3.5)
    return [
        Parameter("initial", "initial", REAL, start, "mean reading when new", reading),
        Parameter("rate", "rate", POSITIVE, rate, "long-run mean wear rate", rate_unit),
        Parameter("initial_sd", "initial_sd", SPREAD, up_to(0.1 * margin), "scatter of items when new", reading),
        Parameter("rate_cv", "rate_cv", SPREAD, up_to(0.5), "scatter of items' rates, over their mean"),
        Parameter("noise", "noise", SPREAD, up_to(0.1 * margin), "measurement error", reading),
        Parameter("unevenness", "unevenness", SPREAD, up_to(0.2), "local scatter, over the mean wear"),
        Parameter("ground_cv", "ground_cv", POSITIVE, ground, f"scatter of the ground over 1 {age or 'unit of age'}")
        if inputs.options.shared_ground
        else Parameter.constant("ground_cv", "ground_cv", 0.0),
    ]
