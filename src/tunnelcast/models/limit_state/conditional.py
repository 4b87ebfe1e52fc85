"""The second of two variables, given the first (Rosenblatt, 1952).

Its free score is Φ⁻¹(∂C/∂u), which is a standard normal whatever the first variable is. This undoes `Copula.couple`.
"""

from collections.abc import Callable

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.stats.copulas import NEAR_ZERO
from tunnelcast.models.stats.distributions import normal_score
from tunnelcast.models.stats.maths import Maths

FARTHEST = 25.0  # standard deviations


def free_score(xp: Maths, copula: str, first: Tensor, second: Tensor, theta: Tensor) -> Tensor:
    """From both variables' normal scores."""
    if copula in ("gaussian", "independent"):
        return (second - theta * first) / xp.sqrt(1 - theta**2)
    first, second = (xp.clip(score, -FARTHEST, FARTHEST) for score in (first, second))
    return _FREE_SCORES[copula](xp, first, second, theta)


def _softplus(xp: Maths, x: Tensor) -> Tensor:
    return xp.log_add(0 * x, x)


def _from_hazard(xp: Maths, hazard: Tensor) -> Tensor:
    """The normal score of the chance exp(−hazard)."""
    return normal_score(xp, -hazard, xp.log1mexp(hazard))


def _from_log_odds(xp: Maths, log_odds: Tensor) -> Tensor:
    log_above = -_softplus(xp, log_odds)
    return normal_score(xp, log_odds + log_above, log_above)


def _chance(xp: Maths, score: Tensor) -> Tensor:
    return xp.exp(xp.log_ndtr(score))


def _clayton(xp: Maths, first: Tensor, second: Tensor, theta: Tensor) -> Tensor:
    """∂C/∂u = (1 + u^θ (v^−θ − 1))^(−1 − 1/θ)."""
    theta, log_u, log_v = xp.maximum(theta, NEAR_ZERO), xp.log_ndtr(first), xp.log_ndtr(second)
    log_excess = theta * (log_u - log_v) + xp.log1mexp(-theta * log_v)
    return _from_hazard(xp, (1 + 1 / theta) * _softplus(xp, log_excess))


def _gumbel(xp: Maths, first: Tensor, second: Tensor, theta: Tensor) -> Tensor:
    """−log ∂C/∂u = x (e^g − 1) + (θ − 1) g, where x = −log u, y = −log v and θg = log(1 + (y/x)^θ)."""
    x, y = -xp.log_ndtr(first), -xp.log_ndtr(second)
    growth = _softplus(xp, theta * (xp.log(y) - xp.log(x))) / theta
    return _from_hazard(xp, x * xp.expm1(growth) + (theta - 1) * growth)


def _frank(xp: Maths, first: Tensor, second: Tensor, theta: Tensor) -> Tensor:
    """The odds of ∂C/∂u are e^θ(v−u) (1 − e^−θv) / (1 − e^−θ(1−v)). A negative θ mirrors u."""
    size, u = xp.maximum(xp.abs(theta), NEAR_ZERO), _chance(xp, xp.where(theta < 0, -first, first))
    below, above = _chance(xp, second), _chance(xp, -second)
    return _from_log_odds(xp, size * (below - u) + xp.log1mexp(size * below) - xp.log1mexp(size * above))


def _plackett(xp: Maths, first: Tensor, second: Tensor, theta: Tensor) -> Tensor:
    """The log odds of ∂C/∂u are 2 asinh(((θ + 1) v − (θ − 1) u − 1) / (2 √(θ v (1 − v))))."""
    u, below, above = _chance(xp, first), _chance(xp, second), _chance(xp, -second)
    lead = (theta + 1) * below - (theta - 1) * u - 1
    return _from_log_odds(xp, 2 * xp.arcsinh(lead / (2 * xp.sqrt(theta * below * above))))


def _number_16(xp: Maths, first: Tensor, second: Tensor, theta: Tensor) -> Tensor:
    """∂C/∂u = (1 + θ/u²) / (1 + θ/C²), where C − θ/C = S."""
    u, v = (_chance(xp, xp.clip(score, -12.0, 7.0)) for score in (first, second))
    s = u + v - 1 - theta * (1 / u + 1 / v - 1)
    log_ratio = -2 * xp.arcsinh(s / (2 * xp.sqrt(theta)))  # log(θ/C²)
    return _from_hazard(xp, xp.maximum(_softplus(xp, log_ratio) - xp.log1p(theta / u**2), 1e-15))


_FREE_SCORES: dict[str, Callable[[Maths, Array, Array, Array], Array]] = {
    "clayton": _clayton,
    "gumbel": _gumbel,
    "frank": _frank,
    "plackett": _plackett,
    "no16": _number_16,
}
