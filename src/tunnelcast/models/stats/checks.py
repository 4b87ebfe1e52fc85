"""Posterior-predictive checks: the real residuals beside those of data simulated from the fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code, Finding

DRAWS = 400
ALARM = 0.01
SHARED_ALARM = 0.025  # Half of the 5% of sound results that may be held back. The rest is for the other reasons.
LEANING = 0.1

type Statistic = Callable[[Array], Array]
"""From residuals by (draw, residual) to one number for each draw."""


@dataclass(frozen=True)
class Check:
    """`p_value` is the share of replicated data sets that stray further than the real one.

    `observed` and `replicated` are the 5%, 50% and 95% points of how far, in replicates' standard deviations.
    `unsafe` says that the check failed in a way that makes the results too hopeful or too sure.
    """

    id: Code
    assumption: str
    p_value: float
    remedy: str
    observed: list[float]
    replicated: list[float]
    unsafe: bool
    alarm: float = ALARM  # the `p_value` below which it fails

    @property
    def failed(self) -> bool:
        return self.p_value < self.alarm

    @property
    def doubt(self) -> Finding:
        return Finding(self.id, f'The data contradict the assumption "{self.assumption}".', self.remedy, True)


@dataclass(frozen=True)
class Assumption:
    """A `claim` of the model, and a `statistic` that is large where it is false.

    Where only some failures are dangerous, `harm` is large for those.
    """

    id: Code
    claim: str
    remedy: str
    statistic: Statistic
    harm: Statistic | None = None

    def check(self, residuals: Array, replicate: Array | np.random.Generator, least: int = 3) -> list[Check]:
        """Compare each draw's residuals with a replicate, if there are `least` of them.

        A generator stands for a replicate of independent standard normals.
        """
        if residuals[0].size < least:
            return []
        if isinstance(replicate, np.random.Generator):
            replicate = replicate.standard_normal(residuals.shape)
        observed, replicated = self.statistic(residuals), self.statistic(replicate)
        # With too few readings a statistic is the same for any data, and rounding must not break the tie.
        p_value = float(np.mean((replicated >= observed) | np.isclose(replicated, observed, rtol=1e-9, atol=0)))
        harmful = self.harm is None or np.mean(self.harm(replicate) >= self.harm(residuals)) < LEANING
        points = np.quantile([observed, replicated], [0.05, 0.5, 0.95], axis=1).T
        real, copies = ((points - replicated.mean()) / (replicated.std() or 1)).tolist()
        return [Check(self.id, self.claim, p_value, self.remedy, real, copies, bool(p_value < ALARM and harmful))]


def allowing_for(count: int, checks: Sequence[Check]) -> list[Check]:
    """The `checks`, where any of `count` can withhold "met". Those share SHARED_ALARM, by Bonferroni's rule."""
    alarm = min(ALARM, SHARED_ALARM / max(count, 1))
    return [replace(each, alarm=alarm, unsafe=each.unsafe and each.p_value < alarm) for each in checks]


def tails(residuals: Array) -> Array:
    """Large where the tails are heavy."""
    squares = residuals * residuals
    return (squares * squares).mean(axis=-1) / squares.mean(axis=-1) ** 2


def upward_skew(residuals: Array) -> Array:
    """Large where the long tail points upwards."""
    centred = residuals - residuals.mean(axis=-1, keepdims=True)
    squares = centred * centred
    return (squares * centred).mean(axis=-1) / (squares.mean(axis=-1) ** 1.5 + 1e-300)


def skew(residuals: Array) -> Array:
    """Large where the residuals are lopsided."""
    return np.abs(upward_skew(residuals))


def group_scores(groups: Array, residuals: Array) -> Array:
    """Each group's sum over the root of its size, by (draw, group)."""
    order = np.argsort(groups, kind="stable")
    _, starts, counts = np.unique(groups[order], return_index=True, return_counts=True)
    return np.add.reduceat(residuals[:, order], starts, axis=-1) / np.sqrt(counts)


def between(groups: Array) -> Statistic:
    """Large where the residuals of a group lean the same way."""
    return lambda residuals: (group_scores(groups, residuals) ** 2).sum(axis=-1)


def persistence(follows: Array) -> Statistic:
    """Large where a residual resembles the one before it. `follows` marks those that have one."""
    return lambda residuals: (residuals[:, 1:] * residuals[:, :-1])[:, follows[1:]].sum(axis=-1)
