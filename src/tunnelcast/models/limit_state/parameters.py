"""The parameters of the marginals, the persistence and the dependence, with their default priors."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd

from tunnelcast.models.limit_state.options import LimitStateInputs
from tunnelcast.models.limit_state.persistence import MOST_PERSISTENT
from tunnelcast.models.stats.copulas import STRONGEST
from tunnelcast.models.stats.dependence import copula_parameters, spanning
from tunnelcast.models.stats.distributions import FAMILIES
from tunnelcast.models.stats.mixture import Mixture
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, Prior, Support, around

TAU_REACH = 0.85
MOST_SLOW = 0.999
FARTHEST_POINTS = 25  # steps. Further apart, the prior would pass MOST_PERSISTENT.

type Block = Literal[
    "mean", "sd", "persistence", "copula", "by_theta", "blank_score", "slow_share", "slow_length", "effect"
]


def joint_parameters(
    inputs: LimitStateInputs,
    readings: pd.DataFrame,
    mixtures: Sequence[Mixture],
    step: float | None,
    surveyed_every: Mapping[str, float],
    is_slow: bool,
) -> list[Parameter]:
    """`mixtures` has each variable's, and then the copula's. Rows in order lie a `step` apart.

    A variable whose rows were filled in is `surveyed_every` so many steps.
    """
    parameters, names, copula = [], list(readings.columns), spanning(mixtures[-1].families)
    for name, mixture in zip(names, mixtures, strict=False):
        parameters += marginal_parameters(name, readings[name], inputs.units.get(name, ""), mixture.families)
    if step is not None:
        parameters += persistence_parameters(names, copula.name != "independent", step, surveyed_every, is_slow)
        parameters += slow_parameters(names, step) if is_slow else []
    if len(names) <= 2 or copula.name == "independent":
        return parameters + copula_parameters(copula, len(names), inputs.priors, TAU_REACH)
    return parameters + partial_taus(names)


def marginal_parameters(name: str, column: pd.Series, unit: str, families: Sequence[str]) -> list[Parameter]:
    """The families of an average share one mean and one sd."""
    centre, spread = column.mean(), column.std()
    if families == ("lomax",):
        scale = around(3 * column.median(), 20) if spread > 0 else None
        return [
            Parameter(f"{name}.scale", "mean", POSITIVE, scale, "Lomax scale", unit),
            Parameter(f"{name}.shape", "sd", POSITIVE, around(3, 5), "Lomax shape: the lower, the longer the tail"),
        ]
    positive = any(FAMILIES[family].positive for family in families)
    mean = sd = None
    if spread > 0:
        # Named distributions keep their meaning if "auto" later changes the families.
        mean = Prior(distribution="Normal", mu=centre, sigma=3 * spread)
        if positive:
            mean = Prior(distribution="LogNormal", mu=np.log(centre), sigma=np.log1p(3 * spread / centre))
        sd = around(spread, 6)
    return [
        Parameter(f"{name}.mean", "mean", POSITIVE if positive else REAL, mean, "mean", unit),
        Parameter(f"{name}.sd", "sd", POSITIVE, sd, "standard deviation", unit),
    ]


def persistence_parameters(
    names: Sequence[str], are_dependent: bool, step: float, surveyed_every: Mapping[str, float], is_slow: bool
) -> list[Parameter]:
    """A record that was filled in has no scatter between its survey points, so the prior counts from those."""
    support, parameters = Support(0, MOST_PERSISTENT, closed=True), []
    for index, name in enumerate(names):
        steps = min(surveyed_every.get(name, 1.0), FARTHEST_POINTS)
        default = Prior(between=(0.05 ** (1 / steps), 0.95 ** (1 / steps)))
        before = names[:index] if are_dependent else []
        meaning = _given("correlation from one row to the next" + " in the quick scatter" * is_slow, before)
        basis = f"{step:.2g} {sorted(before)}" + " quick" * is_slow
        parameters.append(Parameter(f"{name}.persistence", "persistence", support, default, meaning, basis=basis))
    return parameters


def slow_parameters(names: Sequence[str], step: float) -> list[Parameter]:
    share, length = Prior(between=(0.05, 0.9)), Prior(between=(8, 100))
    meanings = "share of the variance that is the slow level", "rows for which it lasts longer than the quick scatter"
    return [
        each
        for name in names
        for each in (
            Parameter(f"{name}.slow_share", "slow_share", Support(0, MOST_SLOW, closed=True), share, meanings[0]),
            Parameter(f"{name}.slow_length", "slow_length", POSITIVE, length, meanings[1], basis=f"{step:.2g}"),
        )
    ]


def partial_taus(names: Sequence[str]) -> list[Parameter]:
    """For three variables or more: each pair's τ, given the variables before the first of the two."""
    support, parameters = Support(-STRONGEST, STRONGEST), []
    for first, second in combinations(range(len(names)), 2):
        reach = TAU_REACH / np.sqrt(len(names) - 1 - first)
        name = f"copula.{'partial_tau' if first else 'tau'}.{names[first]}.{names[second]}"
        meaning = _given("Kendall's τ", names[:first])
        parameters.append(Parameter(name, "copula", support, Prior(between=(-reach, reach)), meaning))
    return parameters


def _given(meaning: str, others: Sequence[str]) -> str:
    return f"{meaning}, given {', '.join(others)}" if others else meaning
