"""How each kind's pace is expected to wander, and the priors of its drift (docs/stages.md). g is as in drift.py."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, SPREAD, Prior, around

EVEN = (1.0, 1.0)  # no leaning
STAGE_PARAMETERS = ("levelling", "wear_out_hazard", "wear_out_rate", "item_drift_sd")


@dataclass(frozen=True)
class Wandering:
    """A kind's drift: the prior on its size, the parts of g that are its steps and its slope, and its trend."""

    size: Prior
    step_sd: float
    slope_sd: float
    slope_memory: float  # in log age
    trend_freedom: int = 1  # of the Student's t that is the trend's prior
    trend_width: float = 1.0  # a factor on its scale
    leaning: tuple[float, float] = EVEN  # factors on what is new in g ahead, where it speeds up and slows down
    staged: bool = False
    wears_out: bool = True  # where it is staged

    def variogram(self, distance: Array) -> Array:
        """The variance of the change in g over a distance in log age."""
        reach = np.abs(distance) / self.slope_memory
        return self.step_sd**2 * np.abs(distance) + 2 * (self.slope_sd * self.slope_memory) ** 2 * (
            reach + np.expm1(-reach)
        )


# Wear's trend has lighter tails than a Cauchy's, whose normal scores rise like a wall where a few intervals bound it.
# Ground changes in steps, and is expected to. A structure's rate changes smoothly: often hardly, now and then much.
# What is new in it is likelier to speed it up, since damage feeds on itself.
GROUND = Wandering(
    Prior(distribution="Exponential", lam=3.5),
    step_sd=1.0,
    slope_sd=1.5,
    slope_memory=0.7,
    trend_freedom=4,
    trend_width=2.0,
)
STRUCTURE = Wandering(
    Prior(distribution="Weibull", alpha=0.6, beta=0.07), step_sd=0.3, slope_sd=2.0, slope_memory=0.4, leaning=(1.5, 0.5)
)


def with_stages(wandering: Wandering) -> Wandering:
    """Both kinds then drift alike. The size avoids 0: a curve that fits the past closely may still not hold."""
    return replace(
        wandering, size=around(0.3, 2.5), step_sd=0.7, slope_sd=2.0, slope_memory=1.0, leaning=EVEN, staged=True
    )


def shock_parameter(staged: bool) -> Parameter:
    prior = around(0.2, 4) if staged else Prior(distribution="Weibull", alpha=0.7, beta=0.07)
    meaning = "how far the pace differs from one survey to the next, without lasting"
    return Parameter("shock_sd", "shock_sd", POSITIVE, prior, meaning, superseded=not staged)


def drift_parameters(wandering: Wandering, ages: pd.Series, trend: bool) -> list[Parameter]:
    """A time shape with an exponent has its own `trend`.

    Its prior is wide where the `ages` read span enough to show a trend; otherwise that would only be
    extrapolated.
    """
    ages = ages[ages > 0]
    scale = float(np.clip(0.012 * ages.max() / ages.min(), 0.06, 0.5)) if len(ages) else 0.06
    scale *= wandering.trend_width
    lower = -0.95 if wandering.staged else -1.5  # Stages need a mean change that rises from 0.
    slope = Prior(distribution="StudentT", nu=wandering.trend_freedom, mu=0, sigma=scale, lower=lower, upper=1)
    parameters = [
        Parameter("drift_sd", "drift_sd", POSITIVE, wandering.size, "how far the pace wanders, as a share of itself"),
        Parameter("drift_trend", "drift_trend", REAL, slope, "power of age in the pace: below 0, it runs in")
        if trend
        else Parameter.constant("drift_trend", "drift_trend", 0.0),
    ]
    return [replace(each, superseded=not wandering.staged) for each in parameters]


def running_in_left(ages: pd.Series) -> Parameter:
    """No reading tells when running-in will end. The longer it has been watched, the longer it may last."""
    ages = ages[ages > 0]
    watched = float(np.log(ages.max() / ages.min())) if len(ages) else 0.0
    default = Prior(fixed=round(max(watched / 2, 1.0), 2))
    meaning = "how long running-in lasts yet, in log age"
    return Parameter("running_in_left", "running_in_left", SPREAD, default, meaning, superseded=True)
