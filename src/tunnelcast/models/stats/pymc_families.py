"""What the models' plain PyMC twins (explicit.py) share. Importing this imports PyMC."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from tunnelcast.core.arrays import Tensor
from tunnelcast.models.stats.distributions import FAMILIES, Gumbel, Logistic, LogNormal, Truncated, Weibull
from tunnelcast.models.stats.maths import Symbolic

PYTENSOR = Symbolic()

type Distribution = Callable[..., Tensor]
"""A PyMC distribution with its parameters filled in. Call it with a name, and with `observed` and `dims`."""


def pymc_name(name: str) -> str:
    """PyMC keeps the slash and the colon for nested models."""
    return name.replace("/", "∕").replace(":", "∶")


def by_moments(family: str, mean: Tensor, sd: Tensor) -> Distribution:
    """The member of a family of distributions.py that has this mean and sd. A Lomax takes its scale and shape."""
    own = FAMILIES[family]
    if isinstance(own, Truncated):
        parent = by_moments(own.parent.name, *own.natural(PYTENSOR, mean, sd))
        assert isinstance(parent, partial)
        return partial(pm.Truncated, dist=parent.func.dist(**parent.keywords), lower=0)  # type: ignore[attr-defined]
    if isinstance(own, Weibull):
        shape, log_scale = own.natural(PYTENSOR, mean, sd)
        return partial(pm.Weibull, alpha=shape, beta=pt.exp(log_scale))
    match family:
        case "normal":
            return partial(pm.Normal, mu=mean, sigma=sd)
        case "logistic":
            return partial(pm.Logistic, mu=mean, s=Logistic.SCALE * sd)
        case "student-t":
            return partial(pm.StudentT, nu=4, mu=mean, sigma=sd / np.sqrt(2))
        case "student-t3":
            return partial(pm.StudentT, nu=3, mu=mean, sigma=sd / np.sqrt(3))
        case "gumbel":
            return partial(pm.Gumbel, mu=mean - np.euler_gamma * Gumbel.SCALE * sd, beta=Gumbel.SCALE * sd)
        case "lognormal":
            mu, sigma = LogNormal.natural(PYTENSOR, mean, sd)
            return partial(pm.LogNormal, mu=mu, sigma=sigma)
    dist = {"gumbel-min": _smallest_gumbel, "lomax": _lomax}[family]
    return lambda name, **options: pm.CustomDist(name, mean, sd, dist=dist, **options)


def _smallest_gumbel(mean: Tensor, sd: Tensor, size: Tensor) -> Tensor:
    return mean - Gumbel.SCALE * sd * pm.Gumbel.dist(-np.euler_gamma, 1, size=size)


def _lomax(scale: Tensor, shape: Tensor, size: Tensor) -> Tensor:
    return pm.Pareto.dist(shape, scale, size=size) - scale


def multiplier_at(family: str, score: Tensor, cv: Tensor) -> Tensor:
    """A scatter family's quantile at a normal score, for a mean of 1 and this coefficient of variation."""
    log_below, log_above = PYTENSOR.log_ndtr(score), PYTENSOR.log_ndtr(-score)
    if isinstance(own := FAMILIES[family], Weibull):
        shape, log_scale = own.natural(PYTENSOR, 1.0, pt.maximum(cv, 1e-6))
        return pt.exp(log_scale + pt.log(-log_above) / shape)
    standard = {
        "normal": score,
        "logistic": Logistic.SCALE * (log_below - log_above),
        "gumbel": -Gumbel.SCALE * (np.euler_gamma + pt.log(-log_below)),
    }
    return 1 + cv * standard[family]


class NonCentredGamma(Transform):
    """A sampler moves a gamma variable's logarithm about its mean's, in units of its coefficient of variation."""

    name = "standard"
    ndim_supp = 0

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        shape, scale = inputs[-2:]
        return pt.log(value / (shape * scale)) * pt.sqrt(shape)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        shape, scale = inputs[-2:]
        return shape * scale * pt.exp(value / pt.sqrt(shape))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(self.backward(value, *inputs) / pt.sqrt(inputs[-2]))
