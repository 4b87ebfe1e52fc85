"""The families of times between failures and of repair times."""

from functools import cache

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import Arrays, Tensors
from tunnelcast.models.ram import kijima, wakeby
from tunnelcast.models.stats.maths import LOG_2PI, NUMPY, Maths

SHAPE_BLOCKS = ("shape", "tail", "location", "reference", "gamma", "delta")
NO_MEAN = {"burr": "kα < 1", "lomax": "a shape under 1", "wakeby": "δ ≥ 1"}


class TimeFamily:
    """The exponential, and the base of the other families.

    Among the `parameters`, `rate` is 1 / mean. `begin` is the time so far, which only a trend heeds.
    """

    by_scale = False  # Whether `rate` holds 1 / scale instead, since there may be no mean.

    def hazard(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        """−log P(longer than `time`)."""
        return parameters["rate"] * time

    def log_density(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return xp.log(parameters["rate"]) - parameters["rate"] * time

    def time(self, parameters: Arrays, begin: Array | float, hazard: Array | float) -> Array:
        """The inverse of `hazard`."""
        return hazard / parameters["rate"]

    def rate(self, parameters: Arrays) -> Array:
        return parameters["rate"]


class WeibullTimes(TimeFamily):
    def _log_hazard(self, xp: Maths, parameters: Tensors, time: Tensor) -> Tensor:
        return parameters["shape"] * (xp.log(parameters["rate"] * time) + xp.gammaln(1 + 1 / parameters["shape"]))

    def hazard(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return xp.exp(self._log_hazard(xp, parameters, time))

    def log_density(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        log_hazard = self._log_hazard(xp, parameters, time)
        return xp.log(parameters["shape"] / time) + log_hazard - xp.exp(log_hazard)

    def time(self, parameters: Arrays, begin: Array | float, hazard: Array | float) -> Array:
        return hazard ** (1 / parameters["shape"]) / (parameters["rate"] * special.gamma(1 + 1 / parameters["shape"]))


class LogNormalTimes(TimeFamily):
    """`shape` is the sd of the logarithm."""

    def _score(self, xp: Maths, parameters: Tensors, time: Tensor) -> Tensor:
        return xp.log(parameters["rate"] * time) / parameters["shape"] + parameters["shape"] / 2

    def hazard(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return -xp.log_ndtr(-self._score(xp, parameters, time))

    def log_density(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return -(self._score(xp, parameters, time) ** 2 + LOG_2PI) / 2 - xp.log(parameters["shape"] * time)

    def time(self, parameters: Arrays, begin: Array | float, hazard: Array | float) -> Array:
        sigma = parameters["shape"]
        return np.exp(-sigma * (special.ndtri_exp(-hazard) + sigma / 2)) / parameters["rate"]


class LogLogisticTimes(TimeFamily):
    """S = 1 / (1 + (t/scale)^β): a tail that falls as a power. `shape` is β − 1, so that there is always a mean."""

    def _log_scale(self, xp: Maths, parameters: Tensors) -> Tensor:
        angle = np.pi / (1 + parameters["shape"])
        return xp.log(xp.sin(angle) / (angle * parameters["rate"]))

    def _log_odds(self, xp: Maths, parameters: Tensors, time: Tensor) -> Tensor:
        return (1 + parameters["shape"]) * (xp.log(xp.maximum(time, 1e-300)) - self._log_scale(xp, parameters))

    def hazard(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        log_odds = self._log_odds(xp, parameters, time)
        return xp.log_add(0 * log_odds, log_odds)

    def log_density(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        log_odds = self._log_odds(xp, parameters, time)
        return xp.log((1 + parameters["shape"]) / time) + log_odds - 2 * xp.log_add(0 * log_odds, log_odds)

    def time(self, parameters: Arrays, begin: Array | float, hazard: Array | float) -> Array:
        return np.exp(self._log_scale(NUMPY, parameters)) * np.expm1(hazard) ** (1 / (1 + parameters["shape"]))


@cache
def _laguerre() -> tuple[Array, Array]:
    return special.roots_laguerre(40)


class GammaTimes(TimeFamily):
    def hazard(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        shape, x = parameters["shape"], parameters["shape"] * parameters["rate"] * time
        if xp is NUMPY:
            return -np.log(np.maximum(special.gammaincc(shape, x), 1e-300))
        # The incomplete gamma function with a gradient: its series below the mean, and quadrature above.
        low, high, (nodes, weights) = xp.minimum(x, shape + 2), xp.maximum(x, shape + 1), _laguerre()
        powers = shape[..., None] + np.arange(80.0)
        below = xp.exp(powers * xp.log(low)[..., None] - low[..., None] - xp.gammaln(powers + 1)).sum(axis=-1)
        beyond = xp.log_sum((shape - 1)[..., None] * xp.log(high[..., None] + nodes) + np.log(weights))
        return xp.where(x < shape + 1.5, -xp.log1p(-below), high + xp.gammaln(shape) - beyond)

    def log_density(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        x = parameters["shape"] * parameters["rate"] * time
        return parameters["shape"] * xp.log(x) - x - xp.gammaln(parameters["shape"]) - xp.log(time)

    def time(self, parameters: Arrays, begin: Array | float, hazard: Array | float) -> Array:
        return special.gammainccinv(parameters["shape"], np.exp(-hazard)) / (parameters["shape"] * parameters["rate"])


class BurrTimes(TimeFamily):
    """S = (1 + ((t − location)/scale)^α)^−k, with α `shape` and k `tail`. With α = 1 it is the Lomax."""

    by_scale = True

    def _odds(self, xp: Maths, parameters: Tensors, time: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        beyond = xp.maximum(time - parameters["location"], 1e-30)
        log_odds = parameters["shape"] * xp.log(parameters["rate"] * beyond)
        return beyond, log_odds, xp.log_add(0 * log_odds, log_odds)

    def hazard(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return parameters["tail"] * self._odds(xp, parameters, time)[2]

    def log_density(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        beyond, log_odds, log_total = self._odds(xp, parameters, time)
        alpha, k = parameters["shape"], parameters["tail"]
        return xp.log(k * alpha / beyond) + log_odds - (k + 1) * log_total

    def time(self, parameters: Arrays, begin: Array | float, hazard: Array | float) -> Array:
        alpha, k = parameters["shape"], parameters["tail"]
        return parameters["location"] + np.expm1(hazard / k) ** (1 / alpha) / parameters["rate"]

    def rate(self, parameters: Arrays) -> Array:
        """0 where kα ≤ 1, since the mean is then infinite."""
        alpha, k = parameters["shape"], parameters["tail"]
        spare = k - 1 / alpha
        mean = k * special.beta(np.maximum(spare, 1e-300), 1 + 1 / alpha) / parameters["rate"]
        return np.where(spare > 0, 1 / (parameters["location"] + mean), 0.0)


class PowerLawTimes(TimeFamily):
    """A Poisson process with expected count (t/η)^β. β is `shape`, and `rate` the intensity at the age `reference`."""

    def _count(self, xp: Maths, parameters: Tensors, age: Tensor) -> Tensor:
        relative = xp.exp(parameters["shape"] * xp.log(xp.where(age > 0, age / parameters["reference"], 1.0)))
        return xp.where(age > 0, relative, 0.0) * parameters["rate"] * parameters["reference"] / parameters["shape"]

    def hazard(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return self._count(xp, parameters, begin + time) - self._count(xp, parameters, begin)

    def log_density(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        trend = (parameters["shape"] - 1) * xp.log((begin + time) / parameters["reference"])
        return xp.log(parameters["rate"]) + trend - self.hazard(xp, parameters, begin, time)

    def time(self, parameters: Arrays, begin: Array | float, hazard: Array | float) -> Array:
        beta, reference = parameters["shape"], parameters["reference"]
        relative = (self._count(NUMPY, parameters, begin) + hazard) * beta / (parameters["rate"] * reference)
        return reference * relative ** (1 / beta) - begin


class KijimaTimes(TimeFamily):
    """A Weibull that has already lasted the virtual age `begin`. β is `shape`, and the age kept is `tail`."""

    by_scale = True

    def hazard(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return kijima.weibull_hazard(xp, parameters, begin + time) - kijima.weibull_hazard(xp, parameters, begin)

    def log_density(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        ageing = (parameters["shape"] - 1) * xp.log(parameters["rate"] * (begin + time))
        return xp.log(parameters["shape"] * parameters["rate"]) + ageing - self.hazard(xp, parameters, begin, time)

    def time(self, parameters: Arrays, begin: Array | float, hazard: Array | float) -> Array:
        total = kijima.weibull_hazard(NUMPY, parameters, begin) + hazard
        return total ** (1 / parameters["shape"]) / parameters["rate"] - begin


class WakebyTimes(TimeFamily):
    """α is `shape`, and β is `tail`."""

    def _parameters(self, parameters: Arrays) -> list[Array]:
        return [parameters[block] for block in wakeby.BLOCKS]

    def hazard(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return wakeby.hazard_at(xp, time, *self._parameters(parameters))

    def log_density(self, xp: Maths, parameters: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        hazard = self.hazard(xp, parameters, begin, time)
        return -hazard - xp.log(wakeby.slope(xp, hazard, *self._parameters(parameters)[:-1]))

    def time(self, parameters: Arrays, begin: Array | float, hazard: Array | float) -> Array:
        return np.maximum(wakeby.quantile(NUMPY, hazard, *self._parameters(parameters)), 0)

    def rate(self, parameters: Arrays) -> Array:
        return 1 / wakeby.mean(*self._parameters(parameters))


COMMON = {
    "weibull": WeibullTimes(),
    "lognormal": LogNormalTimes(),
    "gamma": GammaTimes(),
    "burr": BurrTimes(),
    "power-law": PowerLawTimes(),
    "log-logistic": LogLogisticTimes(),
}
TIMES: dict[str, TimeFamily] = {"exponential": TimeFamily(), **COMMON, "lomax": BurrTimes(), "wakeby": WakebyTimes()}
TIMES |= dict.fromkeys(kijima.KIJIMAS, KijimaTimes())
