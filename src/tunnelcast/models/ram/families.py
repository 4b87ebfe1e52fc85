"""The families of times between failures and of repair times."""

from functools import cache

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import Arrays, Tensors
from tunnelcast.models.ram import kijima, wakeby
from tunnelcast.models.stats.maths import LOG_2PI, NUMPY, Maths

FORM = ("shape", "tail", "location", "reference", "gamma", "delta")
NO_MEAN = {"burr": "kα < 1", "lomax": "a shape under 1", "wakeby": "δ ≥ 1"}


class Times:
    """The exponential, and the base of the other families.

    `form` holds the parameters. Its `rate` is 1 / mean. `begin` is the time so far, which only a trend heeds.
    """

    by_scale = False  # Whether `rate` holds 1 / scale instead, since there may be no mean.

    def hazard(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        """−log P(longer than `time`)."""
        return form["rate"] * time

    def log_density(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return xp.log(form["rate"]) - form["rate"] * time

    def time(self, form: Arrays, begin: Array, hazard: Array) -> Array:
        """The inverse of `hazard`."""
        return hazard / form["rate"]

    def rate(self, form: Arrays) -> Array:
        return form["rate"]


class Weibull(Times):
    def _log_hazard(self, xp: Maths, form: Tensors, time: Tensor) -> Tensor:
        return form["shape"] * (xp.log(form["rate"] * time) + xp.gammaln(1 + 1 / form["shape"]))

    def hazard(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return xp.exp(self._log_hazard(xp, form, time))

    def log_density(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        log_hazard = self._log_hazard(xp, form, time)
        return xp.log(form["shape"] / time) + log_hazard - xp.exp(log_hazard)

    def time(self, form: Arrays, begin: Array, hazard: Array) -> Array:
        return hazard ** (1 / form["shape"]) / (form["rate"] * special.gamma(1 + 1 / form["shape"]))


class LogNormal(Times):
    """`shape` is the sd of the logarithm."""

    def _score(self, xp: Maths, form: Tensors, time: Tensor) -> Tensor:
        return xp.log(form["rate"] * time) / form["shape"] + form["shape"] / 2

    def hazard(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return -xp.log_ndtr(-self._score(xp, form, time))

    def log_density(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return -(self._score(xp, form, time) ** 2 + LOG_2PI) / 2 - xp.log(form["shape"] * time)

    def time(self, form: Arrays, begin: Array, hazard: Array) -> Array:
        return np.exp(-form["shape"] * (special.ndtri_exp(-hazard) + form["shape"] / 2)) / form["rate"]


class LogLogistic(Times):
    """S = 1 / (1 + (t/scale)^β): a tail that falls as a power. `shape` is β − 1, so that there is always a mean."""

    def _log_scale(self, xp: Maths, form: Tensors) -> Tensor:
        angle = np.pi / (1 + form["shape"])
        return xp.log(xp.sin(angle) / (angle * form["rate"]))

    def _log_odds(self, xp: Maths, form: Tensors, time: Tensor) -> Tensor:
        return (1 + form["shape"]) * (xp.log(xp.maximum(time, 1e-300)) - self._log_scale(xp, form))

    def hazard(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        log_odds = self._log_odds(xp, form, time)
        return xp.log_add(0 * log_odds, log_odds)

    def log_density(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        log_odds = self._log_odds(xp, form, time)
        return xp.log((1 + form["shape"]) / time) + log_odds - 2 * xp.log_add(0 * log_odds, log_odds)

    def time(self, form: Arrays, begin: Array, hazard: Array) -> Array:
        return np.exp(self._log_scale(NUMPY, form)) * np.expm1(hazard) ** (1 / (1 + form["shape"]))


@cache
def _laguerre() -> tuple[Array, Array]:
    return special.roots_laguerre(40)


class Gamma(Times):
    def hazard(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        shape, x = form["shape"], form["shape"] * form["rate"] * time
        if xp is NUMPY:
            return -np.log(np.maximum(special.gammaincc(shape, x), 1e-300))
        # The incomplete gamma function with a gradient: its series below the mean, and quadrature above.
        low, high, (nodes, weights) = xp.minimum(x, shape + 2), xp.maximum(x, shape + 1), _laguerre()
        powers = shape[..., None] + np.arange(80.0)
        below = xp.exp(powers * xp.log(low)[..., None] - low[..., None] - xp.gammaln(powers + 1)).sum(axis=-1)
        beyond = xp.log_sum((shape - 1)[..., None] * xp.log(high[..., None] + nodes) + np.log(weights))
        return xp.where(x < shape + 1.5, -xp.log1p(-below), high + xp.gammaln(shape) - beyond)

    def log_density(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        x = form["shape"] * form["rate"] * time
        return form["shape"] * xp.log(x) - x - xp.gammaln(form["shape"]) - xp.log(time)

    def time(self, form: Arrays, begin: Array, hazard: Array) -> Array:
        return special.gammainccinv(form["shape"], np.exp(-hazard)) / (form["shape"] * form["rate"])


class Burr(Times):
    """S = (1 + ((t − location)/scale)^α)^−k, with α `shape` and k `tail`. With α = 1 it is the Lomax."""

    by_scale = True

    def _odds(self, xp: Maths, form: Tensors, time: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        beyond = xp.maximum(time - form["location"], 1e-30)
        log_odds = form["shape"] * xp.log(form["rate"] * beyond)
        return beyond, log_odds, xp.log_add(0 * log_odds, log_odds)

    def hazard(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return form["tail"] * self._odds(xp, form, time)[2]

    def log_density(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        beyond, log_odds, log_total = self._odds(xp, form, time)
        return xp.log(form["tail"] * form["shape"] / beyond) + log_odds - (form["tail"] + 1) * log_total

    def time(self, form: Arrays, begin: Array, hazard: Array) -> Array:
        return form["location"] + np.expm1(hazard / form["tail"]) ** (1 / form["shape"]) / form["rate"]

    def rate(self, form: Arrays) -> Array:
        """0 where kα ≤ 1, since the mean is then infinite."""
        spare = form["tail"] - 1 / form["shape"]
        mean = form["tail"] * special.beta(np.maximum(spare, 1e-300), 1 + 1 / form["shape"]) / form["rate"]
        return np.where(spare > 0, 1 / (form["location"] + mean), 0.0)


class PowerLaw(Times):
    """A Poisson process with expected count (t/η)^β. β is `shape`, and `rate` the intensity at the age `reference`."""

    def _count(self, xp: Maths, form: Tensors, age: Tensor) -> Tensor:
        relative = xp.exp(form["shape"] * xp.log(xp.where(age > 0, age / form["reference"], 1.0)))
        return xp.where(age > 0, relative, 0.0) * form["rate"] * form["reference"] / form["shape"]

    def hazard(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return self._count(xp, form, begin + time) - self._count(xp, form, begin)

    def log_density(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        trend = (form["shape"] - 1) * xp.log((begin + time) / form["reference"])
        return xp.log(form["rate"]) + trend - self.hazard(xp, form, begin, time)

    def time(self, form: Arrays, begin: Array, hazard: Array) -> Array:
        relative = (self._count(NUMPY, form, begin) + hazard) * form["shape"] / (form["rate"] * form["reference"])
        return form["reference"] * relative ** (1 / form["shape"]) - begin


class Kijima(Times):
    """A Weibull that has already lasted the virtual age `begin`. β is `shape`, and the age kept is `tail`."""

    by_scale = True

    def hazard(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return kijima.weibull_hazard(xp, form, begin + time) - kijima.weibull_hazard(xp, form, begin)

    def log_density(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        ageing = (form["shape"] - 1) * xp.log(form["rate"] * (begin + time))
        return xp.log(form["shape"] * form["rate"]) + ageing - self.hazard(xp, form, begin, time)

    def time(self, form: Arrays, begin: Array, hazard: Array) -> Array:
        return (kijima.weibull_hazard(NUMPY, form, begin) + hazard) ** (1 / form["shape"]) / form["rate"] - begin


class Wakeby(Times):
    """α is `shape`, and β is `tail`."""

    def _parameters(self, form: Arrays) -> list[Array]:
        return [form[name] for name in ("shape", "tail", "gamma", "delta", "location")]

    def hazard(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        return wakeby.hazard_at(xp, time, *self._parameters(form))

    def log_density(self, xp: Maths, form: Tensors, begin: Tensor, time: Tensor) -> Tensor:
        hazard = self.hazard(xp, form, begin, time)
        return -hazard - xp.log(wakeby.slope(xp, hazard, *self._parameters(form)[:-1]))

    def time(self, form: Arrays, begin: Array, hazard: Array) -> Array:
        return np.maximum(wakeby.quantile(hazard, *self._parameters(form)), 0)

    def rate(self, form: Arrays) -> Array:
        return 1 / wakeby.mean(*self._parameters(form))


COMMON = {
    "weibull": Weibull(),
    "lognormal": LogNormal(),
    "gamma": Gamma(),
    "burr": Burr(),
    "power-law": PowerLaw(),
    "log-logistic": LogLogistic(),
}
TIMES: dict[str, Times] = {"exponential": Times(), **COMMON, "lomax": Burr(), "wakeby": Wakeby()}
TIMES |= dict.fromkeys(kijima.KIJIMAS, Kijima())
