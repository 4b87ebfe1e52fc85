"""A copula's parameter as a model declares it, and the papers' estimate of it from ranks."""

from collections.abc import Container, Iterable
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special, stats

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import Arrays, Tensors
from tunnelcast.models.stats.copulas import COPULAS, Copula
from tunnelcast.models.stats.likelihood import criteria
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import Prior, Support


def copula_parameters(copula: Copula, variables: int, given: Container[str], reach: float) -> list[Parameter]:
    """τ, or θ if the study gives that a prior. By default τ is 90% likely within `reach` of its range."""
    if copula.name == "independent" or variables < 2:
        return [Parameter.constant("copula", "copula", 0.0), Parameter.constant("by θ", "by_theta", 0.0)]
    lower, upper = copula.tau_range(variables)
    if "copula.theta" in given:
        least, most = copula.theta(NUMPY, np.array([lower, upper])).tolist()
        support = Support(least, most, closed=True)
        theta = Parameter("copula.theta", "copula", support, None, "the copula's own parameter", shared=True)
        return [theta, Parameter.constant("by θ", "by_theta", 1.0)]
    default = Prior(between=(lower * reach if lower < 0 else 0.03, upper * reach))
    tau = Parameter("copula.tau", "copula", Support(lower, upper, closed=True), default, "Kendall's τ", shared=True)
    return [tau, Parameter.constant("by θ", "by_theta", 0.0)]


def theta_of(xp: Maths, copula: Copula, values: Tensors) -> Tensor:
    """θ, with a last axis of length one."""
    direct, value = values["by_theta"][..., 0, None] > 0, values["copula"][..., 0, None]
    return xp.where(direct, value, copula.theta(xp, xp.clip(xp.where(direct, 0.2, value), *copula.taus)))


def spanning(names: Iterable[str]) -> Copula:
    """A family whose range of τ serves all of these, which share one τ when they are averaged."""
    first, *others = (COPULAS[name] for name in names)
    return first if all(each.taus == first.taus for each in others) else COPULAS["gaussian"]


def beyond_range(xp: Maths, copula: Copula, values: Tensors) -> Tensor:
    """A log weight that fades a family out of an average where it cannot express τ, with a last axis of length one."""
    tau, by_tau = values["copula"][..., 0, None], 1 - values["by_theta"][..., 0, None]
    return -by_tau * ((tau - xp.clip(tau, *copula.taus)) / 0.05) ** 2


def both_forms(copula: Copula, values: Arrays) -> dict[str, Array]:
    theta = theta_of(NUMPY, copula, values)[:, 0]
    tau = copula.tau(theta) if values["by_theta"].any() else values["copula"][:, 0]
    return {"copula.tau": tau, "copula.theta": theta}


def kendall(rows: Array) -> float:
    """Kendall's τ-b, averaged over the pairs of columns. 0 where there is too little to rank."""
    if len(rows) < 2:
        return 0.0
    taus = [stats.kendalltau(a, b).statistic for a, b in combinations(rows.T, 2)]
    return float(np.nan_to_num(taus).mean())


def theta_at(copula: Copula, tau: Array | float, variables: int = 2) -> Array:
    """θ at the nearest τ that the family can express."""
    return copula.theta(NUMPY, np.clip(tau, *copula.tau_range(variables)))


def expresses(copula: Copula, tau: float, variables: int = 2) -> bool:
    lower, upper = copula.tau_range(variables)
    return copula.name == "independent" or ((tau >= lower or lower < 0) and (tau <= upper or upper > 0.5))


def rank_copulas(rows: Array, names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each family at the θ that gives the rows' τ, with AIC and BIC on ranks over n + 1."""
    tau, variables = kendall(rows), rows.shape[1]
    scores = special.ndtri(stats.rankdata(rows, axis=0) / (len(rows) + 1))
    table: dict[str, dict[str, Any]] = {}
    for copula in (COPULAS[name] for name in names):
        if not expresses(copula, tau, variables):
            table[copula.name] = {"unfit": f"cannot express τ = {tau:.2f}"}
        elif variables == 2 or not copula.pairs_only:
            theta = float(theta_at(copula, tau, variables))
            total = copula.log_density(NUMPY, scores, theta).sum()
            table[copula.name] = {"theta": theta, **criteria(total, copula.name != "independent", len(rows))}
    return table


def lowest_aic(table: dict[str, dict[str, Any]]) -> str:
    return min(table, key=lambda name: table[name].get("aic", np.inf))


def near_best(table: dict[str, dict[str, Any]], within: float) -> list[str]:
    best = table[lowest_aic(table)].get("aic", np.inf)
    return [name for name, row in table.items() if row.get("aic", np.inf) < best + within]
