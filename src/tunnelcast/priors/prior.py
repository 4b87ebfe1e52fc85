"""A prior as a study states it, and its quantiles."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import inf
from typing import Any, Self

import numpy as np
from pydantic import model_validator
from scipy import special, stats

from tunnelcast.core.schema import Positive, Probability, Section, choose

# PyMC's names and arguments.
DISTRIBUTIONS: dict[str, dict[tuple[str, ...], Callable[..., Any]]] = {
    "Normal": {("mu", "sigma"): stats.norm},
    "TruncatedNormal": {("mu", "sigma"): stats.norm},
    "HalfNormal": {("sigma",): lambda sigma: stats.halfnorm(0, sigma)},
    "LogNormal": {("mu", "sigma"): lambda mu, sigma: stats.lognorm(sigma, 0, np.exp(mu))},
    "StudentT": {("nu", "mu", "sigma"): stats.t},
    "HalfCauchy": {("beta",): lambda beta: stats.halfcauchy(0, beta)},
    "Exponential": {("lam",): lambda lam: stats.expon(0, 1 / lam)},
    "Gamma": {
        ("alpha", "beta"): lambda alpha, beta: stats.gamma(alpha, 0, 1 / beta),
        ("mu", "sigma"): lambda mu, sigma: stats.gamma((mu / sigma) ** 2, 0, sigma**2 / mu if mu else 0),
    },
    "InverseGamma": {("alpha", "beta"): lambda alpha, beta: stats.invgamma(alpha, 0, beta)},
    "Weibull": {("alpha", "beta"): lambda alpha, beta: stats.weibull_min(alpha, 0, beta)},
    "Beta": {("alpha", "beta"): stats.beta},
    "Uniform": {("lower", "upper"): lambda lower, upper: stats.uniform(lower, upper - lower)},
}


@dataclass(frozen=True)
class Support:
    """The values a parameter can take, and the link that stretches them over the whole line.

    `closed` says that the parameter may be fixed at an end, as a spread may be at zero.
    """

    lower: float = -inf
    upper: float = inf
    closed: bool = False

    def link(self, value: Any) -> Any:
        if self.lower == -inf:
            return value
        if self.upper == inf:
            return np.log(np.maximum(value - self.lower, 1e-300))
        return special.logit(np.clip((value - self.lower) / (self.upper - self.lower), 1e-300, 1 - 1e-16))

    def unlink(self, line: Any) -> Any:
        if self.lower == -inf:
            return line
        if self.upper == inf:
            return self.lower + np.exp(line)
        return self.lower + (self.upper - self.lower) * special.expit(line)

    def __str__(self) -> str:
        if self.upper == inf:
            return f"{'at least' if self.closed else 'above'} {self.lower:g}"
        return f"between {self.lower:.4g} and {self.upper:.4g}"


REAL = Support()
POSITIVE = Support(0.0)
SPREAD = Support(0.0, closed=True)


class Prior(Section):
    """One of `fixed`, `between` with its `probability`, or a `distribution` with its arguments.

    `between` is normal on the parameter's link scale, so lognormal for a positive one. A distribution
    is truncated to the parameter's range, and to `lower` and `upper` where they are given.
    """

    #: The value is known.
    fixed: float | None = None
    #: The value lies in this range. It is normal for a free parameter, lognormal for a positive one, logit-normal for a
    #: bounded one, and half-normal from 0.
    between: tuple[float, float] | None = None
    """Between."""
    #: The chance that it lies `between`.
    probability: Probability = 0.9
    """With a chance of."""
    #: By PyMC's name: Normal, TruncatedNormal, LogNormal, HalfNormal, StudentT, HalfCauchy, Exponential, Gamma,
    #: InverseGamma, Weibull, Beta or Uniform. It is cut to the parameter's range.
    distribution: str | None = None
    #: For Normal, TruncatedNormal, LogNormal, StudentT and Gamma.
    mu: float | None = None
    #: For those, and HalfNormal.
    sigma: Positive | None = None
    #: For Gamma, InverseGamma, Weibull and Beta.
    alpha: Positive | None = None
    #: For those, and HalfCauchy.
    beta: Positive | None = None
    #: For Exponential.
    lam: Positive | None = None
    #: For StudentT.
    nu: Positive | None = None
    #: Cuts any distribution off below.
    lower: float | None = None
    #: Cuts it off above.
    upper: float | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = set(self.stated)
        if self.distribution is not None:
            self.named()
        elif given != {"fixed"} and given - {"probability"} != {"between"}:
            raise ValueError(
                "write { between = [low, high], probability = 0.9 }, { fixed = value } or "
                '{ distribution = "LogNormal", mu = 0, sigma = 1 }.'
            )
        for low, high in (self.between or (None, None), (self.lower, self.upper)):
            if low is not None and high is not None and low >= high:
                raise ValueError(f"the lower bound {low:g} must be below the upper, {high:g}.")
        return self

    @property
    def stated(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    def named(self) -> Any:
        """The named distribution in SciPy, before any truncation."""
        name = choose(self.distribution or "", tuple(DISTRIBUTIONS))
        given = set(self.stated) - {"distribution"}
        for arguments, build in DISTRIBUTIONS[name].items():
            if set(arguments) <= given <= {*arguments, "lower", "upper"}:
                return _frozen(build, *(getattr(self, argument) for argument in arguments))
        raise ValueError(f"{name} takes {', or '.join(' and '.join(each) for each in DISTRIBUTIONS[name])}.")

    def linked_quantiles(self, support: Support, scores: Any) -> Any:
        """The prior's quantiles at normal `scores`, on the link scale. ValueError if it misses `support`."""
        if self.between is None:
            lower = support.lower if self.lower is None else max(self.lower, support.lower)
            upper = support.upper if self.upper is None else min(self.upper, support.upper)
            return _truncated_quantiles(self.named(), lower, upper, support, scores)
        low, high = self.between
        if low < support.lower or high >= support.upper:
            raise ValueError(f"the parameter must be {support}. Move both bounds inside that range.")
        half_width = special.ndtri(0.5 + self.probability / 2)
        if low == support.lower:
            half_normal = _frozen(stats.halfnorm, low, (high - low) / half_width)
            return _truncated_quantiles(half_normal, low, support.upper, support, scores)
        low, high = support.link(low), support.link(high)
        return (low + high) / 2 + (high - low) / (2 * half_width) * scores

    def median(self, support: Support) -> float:
        if self.fixed is not None:
            return self.fixed
        return float(support.unlink(self.linked_quantiles(support, np.zeros(1))[0]))

    def __str__(self) -> str:
        if self.fixed is not None:
            return f"fixed at {self.fixed:.6g}"
        if self.between is not None:
            return f"{100 * self.probability:.4g}% between {self.between[0]:.4g} and {self.between[1]:.4g}"
        arguments = ", ".join(f"{key}={value:.4g}" for key, value in self.stated.items() if key != "distribution")
        return f"{self.distribution}({arguments})"


@lru_cache(1024)
def _frozen(build: Callable[..., Any], *arguments: float) -> Any:
    """SciPy takes longer to set a distribution up than to give its quantiles."""
    return build(*arguments)


def _truncated_quantiles(distribution: Any, lower: float, upper: float, support: Support, scores: Any) -> Any:
    below, above = distribution.cdf(lower), distribution.sf(upper)
    kept = 1 - below - above
    if not kept > 1e-3:
        raise ValueError(f"almost none of this prior is in the parameter's range, {support}. Move it there.")
    low = distribution.ppf(below + kept * special.ndtr(scores))
    high = distribution.isf(above + kept * special.ndtr(-scores))
    return support.link(np.where(scores < 0, low, high))


def around(median: float, factor: float) -> Prior:
    """A lognormal prior with 90% of its weight within `factor` of `median`."""
    return Prior(between=(median / factor, median * factor))


def up_to(bound: float) -> Prior:
    """A half-normal prior with 90% of its weight below `bound`."""
    return Prior(between=(0.0, bound))
