"""One component's parameters under steady wear, with default priors on the scale of its readings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tunnelcast.models.degradation.paths import Course
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, SPREAD, Prior, around, up_to


def shows_start(rows: pd.DataFrame) -> bool:
    """One inspection of worn items says nothing of how they began."""
    ages = rows["age"] - rows["born"]
    return bool(ages.nunique() > 1 or (ages == 0).any())


def steady_parameters(
    rows: pd.DataFrame, course: Course, stated_rate: float | None, units: Mapping[str, str], shared_ground: bool
) -> list[Parameter]:
    """A default is None where the readings cannot give one, so that the study must."""
    reading, age = units.get("reading", ""), units.get("age", "")
    pace = f"{reading}/{age}" if reading and age else ""
    margin = course.span
    oldest = float((rows["age"] - rows["born"]).max()) if len(rows) else 0.0
    start = Prior(between=(course.start - margin / 2, course.start + margin / 2)) if shows_start(rows) else None
    rate = around(margin / (2 * oldest), 15) if oldest else None
    ground = around(0.25 * np.sqrt(oldest or margin / (2 * (stated_rate or 1))), 3.5)
    return [
        Parameter("initial", "initial", REAL, start, "mean reading when new", reading),
        Parameter("rate", "rate", POSITIVE, rate, "long-run mean wear rate", pace),
        Parameter("initial_sd", "initial_sd", SPREAD, up_to(0.1 * margin), "scatter of items when new", reading),
        Parameter("rate_cv", "rate_cv", SPREAD, up_to(0.5), "scatter of items' rates, over their mean"),
        Parameter("noise", "noise", SPREAD, up_to(0.1 * margin), "measurement error", reading),
        Parameter("unevenness", "unevenness", SPREAD, up_to(0.2), "local scatter, over the mean wear"),
        Parameter("ground_cv", "ground_cv", POSITIVE, ground, f"scatter of the ground over 1 {age or 'unit of age'}")
        if shared_ground
        else Parameter.constant("ground_cv", "ground_cv", 0.0),
    ]
