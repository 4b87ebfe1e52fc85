"""Posterior-predictive checks: the real residuals beside those of data simulated from the fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tunnelcast.models.common.maths import Array

DRAWS = 400
ALARM = 0.01


@dataclass(frozen=True)
class Check:
    """`p_value` is the share of replicated data sets that stray further than the real one.

    `observed` and `replicated` are the 5%, 50% and 95% points of how far, in replicates' standard deviations.
    """

    assumption: str
    p_value: float
    remedy: str
    observed: list[float]
    replicated: list[float]

    @property
    def failed(self) -> bool:
        return self.p_value < ALARM


def check(
    assumption: str,
    remedy: str,
    residuals: Array,
    statistic: Callable[[Array], Array],
    replicate: Array | np.random.Generator,
    least: int = 3,
) -> list[Check]:
    """Compare a `statistic` of each draw's residuals with that of a replicate, if there are `least` of them.

    A generator stands for a replicate of independent standard normals.
    """
    if residuals[0].size < least:
        return []
    if isinstance(replicate, np.random.Generator):
        replicate = replicate.standard_normal(residuals.shape)
    observed, replicated = statistic(residuals), statistic(replicate)
    points = np.quantile([observed, replicated], [0.05, 0.5, 0.95], axis=1).T
    scaled = (points - replicated.mean()) / (replicated.std() or 1)
    return [Check(assumption, float(np.mean(replicated >= observed)), remedy, *scaled.tolist())]


def tails(residuals: Array) -> Array:
    """Large where the tails are heavy."""
    squares = residuals * residuals
    return (squares * squares).mean(axis=-1) / squares.mean(axis=-1) ** 2


def skew(residuals: Array) -> Array:
    """Large where the residuals are lopsided."""
    centred = residuals - residuals.mean(axis=-1, keepdims=True)
    squares = centred * centred
    return np.abs((squares * centred).mean(axis=-1)) / (squares.mean(axis=-1) ** 1.5 + 1e-300)


def between(groups: Array) -> Callable[[Array], Array]:
    """Large where the residuals of a group lean the same way."""
    order = np.argsort(groups, kind="stable")
    _, starts, counts = np.unique(groups[order], return_index=True, return_counts=True)
    return lambda residuals: (np.add.reduceat(residuals[:, order], starts, axis=-1) ** 2 / counts).sum(axis=-1)


def persistence(follows: Array) -> Callable[[Array], Array]:
    """Large where a residual resembles the one before it. `follows` marks those that have one."""
    return lambda residuals: (residuals[:, 1:] * residuals[:, :-1])[:, follows[1:]].sum(axis=-1)
