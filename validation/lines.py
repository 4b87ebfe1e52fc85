"""Lines of rings from known truths, for calibration and for hot spots. Nothing here uses tunnelcast's own formulas."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from validation.simulators import Rng, Truth, drifting_shapes

LINE = {
    "shape": 4.0,
    "exponent": 0.8,
    "rate": 2.0,
    "noise": 0.6,
    "item_cv": 0.3,
    "neighbour_share": 0.8,
    "correlation_length": 6.0,
    "local_drift_sd": 0.0,
    "offset_sd": 0.0,
    "strengthened_pace": 0.3,
}


@dataclass(frozen=True)
class Works:
    """What happened to a line. The `surge` is its first ring, its last, its age and its factor on the pace."""

    surge: tuple[int, int, float, float] | None = None
    strengthened: Mapping[int, float] = field(default_factory=dict)  # by ring: the age
    offsets: Mapping[float, float] = field(default_factory=dict)  # by the survey's age


def line(
    truth: Truth, rng: Rng, ages: Any, rings: int, later: float, works: Works | None = None
) -> tuple[pd.DataFrame, Any]:
    """Readings that rise from 0 with no row at age 0, and each ring's true level at the age `later`."""
    works, numbers, edges = works or Works(), np.arange(1, rings + 1), np.r_[0, ages, later]
    share, distance = truth["neighbour_share"], np.abs(numbers - numbers[:, None])
    alike = np.linalg.cholesky(share * np.exp(-distance / truth["correlation_length"]) + (1 - share) * np.eye(rings))
    usual, drift, _ = (alike @ rng.standard_normal((rings, 3))).T[..., None]  # The examples' seeds count on three.
    # The drift runs from −1/2 to 1/2 over the record, and then fades towards 1.
    ramp = (edges[1:-1] + edges[:-2]) / (2 * ages[-1]) - 0.5
    ramp_ahead = 1 - np.exp(2 - 2 * np.linspace(ages[-1], later, 50) / ages[-1]) / 2
    behind, ahead = (_factor(drift, truth["local_drift_sd"], each) for each in (ramp, ramp_ahead))
    pace = _factor(usual, truth["item_cv"]) * np.c_[behind, ahead.mean(axis=1)]
    if works.surge:
        first, last, onset, factor = works.surge
        pace[first - 1 : last, edges[:-1] >= onset] *= factor
    for ring, age in works.strengthened.items():
        pace[ring - 1, edges[:-1] >= age] *= truth["strengthened_pace"] * _factor(rng.standard_normal(), 0.5)
    shapes = truth["shape"] * np.diff(edges ** truth["exponent"])
    shapes = drifting_shapes(truth, ages, edges, rng) if "drift_sd" in truth else shapes
    levels = np.cumsum(rng.gamma(pace * shapes) / truth["rate"], axis=1)
    offsets = truth["offset_sd"] * rng.standard_t(3, len(ages)) + [works.offsets.get(age, 0) for age in ages]
    readings = levels[:, :-1] + offsets + rng.normal(0, truth["noise"], (rings, len(ages)))
    frame = pd.DataFrame({"item": numbers.repeat(len(ages)), "age": np.tile(ages, rings), "reading": readings.ravel()})
    events = np.where(frame["item"].map(works.strengthened) == frame["age"], "strengthened", "")
    return frame.assign(position=frame["item"], event=events), levels[:, -1]


def _factor(score: Any, cv: float, exposure: Any = 1.0) -> Any:
    """Lognormal, with mean 1."""
    sd = exposure * np.sqrt(np.log1p(cv**2))
    return np.exp(sd * score - sd**2 / 2)
