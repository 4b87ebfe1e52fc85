"""The Wakeby distribution, which is defined by its quantile function, and its fit by L-moments (Hosking, 1986).

In terms of the hazard h = −log S, the density at x(h) is exp(−h) / x′(h).
"""

import numpy as np
from scipy import stats

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.stats.maths import Maths

NAMES = ("alpha", "beta", "gamma", "delta", "location")
BLOCKS = ("shape", "tail", "gamma", "delta", "location")  # that hold them
LOG_HAZARDS = (-30.0, 6.5)


def _exprel(xp: Maths, x: Tensor) -> Tensor:
    """(eˣ − 1) / x."""
    is_small = xp.abs(x) < 1e-6
    away = xp.where(is_small, 1.0, xp.minimum(x, 600.0))
    return xp.where(is_small, 1 + x / 2, xp.expm1(away) / away)


def quantile(
    xp: Maths, hazard: Tensor, alpha: Tensor, beta: Tensor, gamma: Tensor, delta: Tensor, location: Tensor
) -> Tensor:
    """x = ξ + α/β (1 − S^β) − γ/δ (1 − S^−δ), at the survival S = exp(−hazard)."""
    return location + hazard * (alpha * _exprel(xp, -beta * hazard) + gamma * _exprel(xp, delta * hazard))


def slope(xp: Maths, hazard: Tensor, alpha: Tensor, beta: Tensor, gamma: Tensor, delta: Tensor) -> Tensor:
    """x′(h), kept above zero."""
    return xp.maximum(alpha * xp.exp(-beta * hazard) + gamma * xp.exp(xp.minimum(delta * hazard, 600.0)), 1e-100)


def hazard_at(xp: Maths, x: Tensor, *parameters: Tensor) -> Tensor:
    """The inverse of `quantile`: by bisection, and then by Newton's steps, which carry the gradient."""
    low: Tensor = xp.constant(np.float64(LOG_HAZARDS[0]))
    width = LOG_HAZARDS[1] - LOG_HAZARDS[0]
    alpha, beta, gamma, delta, location = parameters

    def excess(hazard: Tensor) -> Tensor:
        return quantile(xp, hazard, alpha, beta, gamma, delta, location) - x

    for _ in range(14):
        width /= 2
        low = xp.where(excess(xp.exp(low + width)) < 0, low + width, low)
    hazard = xp.exp(low + width / 2)
    for _ in range(2):
        step = excess(hazard) / slope(xp, hazard, alpha, beta, gamma, delta)
        hazard = hazard - xp.clip(step, -hazard / 10, hazard / 10)
    return hazard


def mean(alpha: Array, beta: Array, gamma: Array, delta: Array, location: Array) -> Array:
    return np.where(delta < 1, location + alpha / (1 + beta) + gamma / np.maximum(1 - delta, 1e-300), np.inf)


def is_valid(alpha: float, beta: float, gamma: float, delta: float, location: float) -> bool:
    return (
        gamma >= 0
        and alpha + gamma >= 0
        and (alpha > 0 or gamma > 0)
        and beta > -1
        and (beta + delta >= 0 or not alpha * gamma)
    )


def fit(times: Array) -> dict[str, float]:
    """From five L-moments; where they admit no Wakeby, its special case the generalised Pareto, from three."""
    l1, l2, l3, l4, l5 = stats.lmoment(times, order=range(1, 6), standardize=False)
    n = np.array([[3, -25, 32], [-3, 5, 8], [3, 5, 2]]) @ [l2, l3, l4]
    c = np.array([[7, -85, 203, -125], [-7, 25, 7, -25], [7, 5, -7, -5]]) @ [l2, l3, l4, l5]
    roots = np.roots([n[1] * c[2] - c[1] * n[2], n[0] * c[2] - c[0] * n[2], n[0] * c[1] - c[0] * n[1]])
    if len(roots) == 2 and np.isreal(roots).all() and np.ptp(roots) > 0:
        beta, delta = float(roots.real.max()), -float(roots.real.min())
        alpha = (1 + beta) * (2 + beta) * (3 + beta) / (4 * (beta + delta)) * ((1 + delta) * l2 - (3 - delta) * l3)
        gamma = -(1 - delta) * (2 - delta) * (3 - delta) / (4 * (beta + delta)) * ((1 - beta) * l2 - (3 + beta) * l3)
        if delta < 1 and is_valid(alpha, beta, gamma, delta, 0):
            location = l1 - alpha / (1 + beta) - gamma / (1 - delta)
            return dict(zip(NAMES, (alpha, beta, gamma, delta, location), strict=True))
    delta = min((3 * l3 - l2) / (l2 + l3), 0.999)
    gamma = (1 - delta) * (2 - delta) * l2
    return dict(zip(NAMES, (0.0, 0.0, gamma, delta, l1 - gamma / (1 - delta)), strict=True))
