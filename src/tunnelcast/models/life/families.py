"""Families of lives. In each, z = shape · log(age / scale) has one standard distribution."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.stats.maths import LOG_2PI, NUMPY, Maths


class Standard(ABC):
    @abstractmethod
    def hazard(self, xp: Maths, z: Tensor) -> Tensor:
        """The cumulative hazard, −log P(Z > z)."""

    @abstractmethod
    def log_rate(self, xp: Maths, z: Tensor, hazard: Tensor) -> Tensor:
        """The log of the slope of `hazard` in z."""

    @abstractmethod
    def inverse(self, hazard: Array) -> Array:
        """The z that has this cumulative hazard."""


class SmallestExtreme(Standard):
    def hazard(self, xp: Maths, z: Tensor) -> Tensor:
        return xp.exp(xp.minimum(z, 200.0))

    def log_rate(self, xp: Maths, z: Tensor, hazard: Tensor) -> Tensor:
        return z

    def inverse(self, hazard: Array) -> Array:
        return np.log(hazard)


class Normal(Standard):
    def hazard(self, xp: Maths, z: Tensor) -> Tensor:
        return -xp.log_ndtr(-z)

    def log_rate(self, xp: Maths, z: Tensor, hazard: Tensor) -> Tensor:
        return hazard - (z**2 + LOG_2PI) / 2

    def inverse(self, hazard: Array) -> Array:
        return -special.ndtri_exp(-hazard)


class Logistic(Standard):
    def hazard(self, xp: Maths, z: Tensor) -> Tensor:
        return xp.log_add(0 * z, z)

    def log_rate(self, xp: Maths, z: Tensor, hazard: Tensor) -> Tensor:
        return z - hazard

    def inverse(self, hazard: Array) -> Array:
        return hazard + np.log(-np.expm1(-hazard))


FAMILIES: dict[str, Standard] = {
    "weibull": SmallestExtreme(),
    "lognormal": Normal(),
    "log-logistic": Logistic(),
    "exponential": SmallestExtreme(),  # with a shape of 1
}
AVERAGED = ("weibull", "lognormal", "log-logistic")


@dataclass(frozen=True, eq=False)
class Tangent:
    """A family's z as `offset` + `stretch` × the Weibull's, so that averaged families share a shape and a scale."""

    offset: Array  # (mode,)
    stretch: Array  # (mode,)

    @classmethod
    def own(cls, modes: int) -> "Tangent":
        """For a family that stands alone, and so keeps its own shape and scale."""
        return cls(np.zeros(modes), np.ones(modes))

    @classmethod
    def at(cls, family: str, failed: Array) -> "Tangent":
        """The curve that touches the Weibull's where this share has `failed`, with the same failure rate there."""
        standard, hazard = FAMILIES[family], -np.log1p(-failed)
        z = standard.inverse(hazard)
        stretch = hazard / np.exp(standard.log_rate(NUMPY, z, hazard))
        return cls(z - stretch * np.log(hazard), stretch)
