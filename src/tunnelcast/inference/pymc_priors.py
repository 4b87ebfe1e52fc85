"""A study's priors as PyMC's own distributions."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy import special

from tunnelcast.core.schema import choose
from tunnelcast.models.stats.maths import Symbolic
from tunnelcast.models.stats.pymc_families import pymc_name
from tunnelcast.priors.prior import DISTRIBUTIONS, Prior, Support
from tunnelcast.studies.problem import Problem, prior_quantiles

EARLIER = "earlier_scores"


def parameter_variables(problem: Problem) -> dict[str, Any]:
    """Every parameter, in the model at hand. A fixed one is data, so that `pm.do` and `pm.set_data` can change it."""
    prior, variables = problem.prior, _carried(problem)
    for parameter in prior.parameters:
        name, own = pymc_name(parameter.name), prior.priors[parameter.name]
        if parameter.internal:
            variables[parameter.name] = pt.constant(np.float64(own.fixed))
        elif own.fixed is not None:
            variables[parameter.name] = pm.Data(name, np.float64(own.fixed))
        elif parameter.name not in variables:
            distribution, support = _distribution(own, parameter.support)
            variables[parameter.name] = pm.modelcontext(None).register_rv(
                distribution, name, default_transform=_Standard(own, support)
            )
    return variables


def parameter_blocks(problem: Problem, variables: dict[str, Any]) -> dict[str, list[Any]]:
    """The `parameter_variables`, gathered into their blocks."""
    blocks: dict[str, list[Any]] = {}
    for parameter in problem.prior.parameters:
        blocks.setdefault(parameter.block, []).append(variables[parameter.name])
    return blocks


def _carried(problem: Problem) -> dict[str, Any]:
    """The parameters from an earlier fit are dependent: each is its old prior's quantile at a joint normal score."""
    free = problem.prior.free
    own = [index for index, parameter in enumerate(free) if parameter.name in problem.prior.carried.names]
    if not own:
        return {}
    names, (mean, factor) = [free[index].name for index in own], problem.prior.score_distribution
    pm.modelcontext(None).add_coord("earlier_parameter", names)
    scores = pm.MvNormal(EARLIER, mean[own], chol=factor[np.ix_(own, own)], dims="earlier_parameter")
    inputs = {name: pt.constant(array) for name, array in problem.inputs.items() if name.startswith("prior_")}
    values = prior_quantiles(Symbolic(), pt.zeros(len(free))[own].set(scores), inputs)
    return {name: pm.Deterministic(pymc_name(name), values[index]) for name, index in zip(names, own, strict=True)}


def _distribution(prior: Prior, support: Support) -> tuple[Any, Support]:
    """The prior, and the range that it covers."""
    if prior.between is not None:
        return _between(prior, support), support
    name = choose(prior.distribution or "", tuple(DISTRIBUTIONS))
    least, most = prior.named().support()
    lower = max(least, support.lower, -np.inf if prior.lower is None else prior.lower)
    upper = min(most, support.upper, np.inf if prior.upper is None else prior.upper)
    if name == "Uniform":
        return pm.Uniform.dist(lower, upper), Support(lower, upper)
    arguments = {key: value for key, value in prior.stated.items() if key not in ("distribution", "lower", "upper")}
    whole = getattr(pm, name.removeprefix("Truncated")).dist(**arguments)
    cuts = {key: float(end) for key, end, own in (("lower", lower, least), ("upper", upper, most)) if end != own}
    return pm.Truncated.dist(whole, **cuts) if cuts else whole, Support(lower, upper)


def _between(prior: Prior, support: Support) -> Any:
    low, high = prior.between or (0, 0)
    if low == support.lower:
        sigma = (high - low) / special.ndtri(0.5 + prior.probability / 2)
        if low == 0 and support.upper == np.inf:
            return pm.HalfNormal.dist(sigma)
        return pm.TruncatedNormal.dist(low, sigma, lower=low, upper=support.upper)
    mu, above = prior.linked_quantiles(support, np.array([0.0, 1.0]))
    if support.lower == -np.inf:
        return pm.Normal.dist(mu, above - mu)
    if (support.lower, support.upper) == (0, np.inf):
        return pm.LogNormal.dist(mu, above - mu)

    def stretched(mu: Any, sigma: Any, size: Any) -> Any:
        return _unlink(support, pm.Normal.dist(mu, sigma, size=size))

    name = "ShiftedLogNormal" if support.upper == np.inf else "ScaledLogitNormal"
    return pm.CustomDist.dist(mu, above - mu, dist=stretched, class_name=name)


def _unlink(support: Support, line: Any) -> Any:
    if support.lower == -np.inf:
        return line if support.upper == np.inf else support.upper - pt.exp(-line)
    if support.upper == np.inf:
        return support.lower + pt.exp(line)
    return support.lower + (support.upper - support.lower) * pt.sigmoid(line)


def _link(support: Support, value: Any) -> Any:
    above = 0.0 if support.lower == -np.inf else pt.log(value - support.lower)
    below = 0.0 if support.upper == np.inf else pt.log(support.upper - value)
    return value if (support.lower, support.upper) == (-np.inf, np.inf) else above - below


class _Standard(Transform):
    """A sampler moves a parameter on its link scale, in units of its prior, so the study's units do not matter."""

    name = "standard"
    ndim_supp = 0

    def __init__(self, prior: Prior, support: Support) -> None:
        self.support = support
        low, middle, high = map(float, prior.linked_quantiles(support, np.array([-1.0, 0.0, 1.0])))
        self.centre, self.scale = middle, (high - low) / 2
        if support.lower == -np.inf and support.upper < np.inf:
            self.centre, self.scale = -np.log(support.upper - middle), 1.0

    def forward(self, value: Any, *inputs: Any) -> Any:
        return (_link(self.support, value) - self.centre) / self.scale

    def backward(self, value: Any, *inputs: Any) -> Any:
        return _unlink(self.support, self.centre + self.scale * value)
