"""A mean curve that runs in, and then settles to a steady rate or levels off (docs/stages.md).

    mean change by age t = that by the reference age T, times Levelling(t/T)

One curve serves the ages that were read and those to come.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tunnelcast.core.arrays import Tensor
from tunnelcast.core.errors import InputError
from tunnelcast.models.base import prefixed
from tunnelcast.models.density import Tensors
from tunnelcast.models.inputs import Inputs
from tunnelcast.models.stats.maths import Maths
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, Prior

EARLY = 1 / 3  # of the reference age. There and at that age, every curve meets the power law of its exponent.
LEAST_SATURATION, MOST_SATURATION = 1e-9, 30.0
FLATTEST = 0.03  # exponent
STRAIGHT = 0.9  # A curve with a greater exponent does not level off.
FEWEST_INSPECTIONS = 5


def levelling_parameters(inspections: int, curve_age: float | None = None) -> list[Parameter]:
    """It takes several `inspections` of worn items to show that a curve levels off. With fewer, none does.

    The reference age is the last age read. A curve that is known from elsewhere has a `curve_age` in its place.
    """
    prior = Prior(distribution="Normal", mu=-0.3, sigma=1.2)
    meaning = "above 0 a slowing curve levels off, and below 0 part of the pace is steady"
    is_shown = inspections >= FEWEST_INSPECTIONS or curve_age is not None
    parameters = [
        Parameter("levelling", "levelling", REAL, prior, meaning, leads_a_ridge=True),
        Parameter.constant("may level off", "may_level_off", is_shown),
    ]
    if curve_age is None:
        return parameters
    meaning = "the age up to which the rate and the shape of the curve are stated"
    return [*parameters, Parameter("curve_age", "curve_age", POSITIVE, Prior(fixed=curve_age), meaning)]


def curve_age_of(inputs: Inputs[Any, Any], component: str, components: Sequence[str], last_age: float) -> float | None:
    """If any component is given one, the others have their last age."""
    if not inputs.has_prior("curve_age"):
        return None
    name = prefixed(component, "curve_age", components)
    if name in inputs.priors and inputs.fixed(name) is None:
        raise InputError(f"[priors] '{name}' is an age. Write {{ fixed = value }}.")
    return inputs.fixed(name) or last_age


def exponent_of(xp: Maths, values: Tensors) -> Tensor:
    """That of age in each component's mean change: a time shape's own, or else 1 plus the trend of its pace."""
    return xp.maximum(values.get("exponent", 1.0) * (1 + values["drift_trend"]), FLATTEST)


@dataclass(frozen=True, eq=False)
class Levelling:
    """(1 − steady) · (1 − exp(−saturation·x^exponent)) / (1 − exp(−saturation)) + steady·x, at the relative age x.

    A curve has a saturation or a steady part, and never both. With neither, it is the power law. One that slows
    settles to its steady part, and one that speeds up starts from it.
    """

    exponent: Tensor
    saturation: Tensor
    steady: Tensor

    @classmethod
    def of(cls, xp: Maths, exponent: Tensor, levelling: Tensor, may_level_off: Tensor = 1.0) -> "Levelling":
        """The curve that meets the power law of this `exponent`. So the readings hold that alike, whatever the rest."""
        # A curve can level off only as far as it has been slowing. A plain exponential has `levelling` near 1.
        slowing = may_level_off * xp.maximum(xp.log(STRAIGHT / exponent), 0.0)
        saturation = slowing / EARLY * xp.maximum(levelling, 0.0) ** 2
        saturation = xp.minimum(saturation, MOST_SATURATION) + LEAST_SATURATION
        # The steady rate is at most the power law's mean rate before EARLY, and at most that after it.
        by_early = xp.exp(exponent * np.log(EARLY))
        most_steady = xp.minimum(by_early / EARLY, (1 - by_early) / (1 - EARLY))
        settling = xp.minimum(levelling, 0.0) ** 2
        steady = most_steady * settling / (1 + settling)

        early_share = (by_early - steady * EARLY) / (1 - steady)
        early_power = -xp.log1p(early_share * xp.expm1(-saturation)) / saturation
        return cls(xp.log(early_power) / np.log(EARLY), saturation, steady)

    def __call__(self, xp: Maths, age: Tensor) -> Tensor:
        """For relative ages above 0."""
        power = xp.exp(xp.minimum(self.exponent * xp.log(age), 600.0))
        early = xp.expm1(-self.saturation * power) / xp.expm1(-self.saturation)
        return (1 - self.steady) * early + self.steady * age
