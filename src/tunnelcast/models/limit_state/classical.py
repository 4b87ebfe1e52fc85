"""The paper's estimates: each variable's moments, Kendall's τ from the ranks, and the failure probability at those."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy import special

from tunnelcast.core.documents.parts import ClassicalFit
from tunnelcast.models.base import Unavailable
from tunnelcast.models.limit_state.ahead import any_of
from tunnelcast.models.limit_state.expression import Event
from tunnelcast.models.limit_state.families import FamilyChoice
from tunnelcast.models.limit_state.joint import Joint, copula_numbers, family_numbers
from tunnelcast.models.limit_state.probability import probabilities
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import kendall, rank_copulas, theta_at
from tunnelcast.models.stats.distributions import FAMILIES


def classical(families: FamilyChoice, event: Event, marginals: Mapping[str, str], copula: str) -> ClassicalFit:
    readings, names = families.readings, list(marginals)
    if readings.nunique().min() < 2:
        raise Unavailable("The classical method needs two different readings of each variable. Add readings.")
    named = _marginal_estimates(families, marginals)
    mean, sd = np.reshape(list(named.values()), (1, -1, 2)).transpose(2, 0, 1)
    taus = np.eye(len(names))
    for first, second in combinations(range(len(names)), 2):
        taus[first, second] = taus[second, first] = kendall(readings.iloc[:, [first, second]].dropna().to_numpy())
    theta = theta_at(COPULAS[copula], taus)
    if len(names) > 2 and np.linalg.eigvalsh(np.where(np.eye(len(names)), 1, theta)).min() <= 0:
        raise Unavailable("The pairwise values of τ do not form a correlation matrix. Add complete rows.")

    tables = {f"marginal for {name}": table for name, table in families.tables.items()}
    copulas = ["independent", copula]
    if len(names) == 2:
        if copula != "independent":
            named |= {"copula.tau": taus[0, 1], "copula.theta": theta[0, 1]}
        tables["copula"] = rank_copulas(readings.dropna().to_numpy(), COPULAS)
        copulas += [name for name, row in tables["copula"].items() if "theta" in row]
    by_copula, numbers = {}, family_numbers(list(marginals.values()))[None]
    for name in dict.fromkeys(copulas):
        by_pair = theta_at(COPULAS[name], taus)[None]
        joint = Joint(names, numbers, mean, sd, copula_numbers([name]), by_pair, np.zeros(mean.shape))
        by_copula[name] = probabilities(joint, [event])[0].item()

    results: dict[str, object] = {
        "failure_probability": by_copula[copula],
        "reliability_index": -special.ndtri(by_copula[copula]),
        "under_independence": by_copula["independent"],
    }
    if rows := families.inputs.result_options.next:
        results["any_failure"] = any_of(by_copula[copula], rows)
    results["by_copula"] = by_copula
    return {"parameters": named, "results": results, "model": {"copula": copula}, "families": tables}


def _marginal_estimates(families: FamilyChoice, marginals: Mapping[str, str]) -> dict[str, float]:
    """Two parameters for each variable. A value that the study fixes stands."""
    named: dict[str, float] = {}
    for name, family in marginals.items():
        estimates = families.readings[name].mean(), families.readings[name].std()
        if family == "lomax":  # Its moments may not exist.
            fitted = families.fitted_alone(name, family, False)[0].values
            estimates = fitted["mean"].item(), fitted["sd"].item()
        named |= {f"{name}.{key}": value for key, value in zip(FAMILIES[family].parameters, estimates, strict=True)}
    return named | {name: value for name in named if (value := families.inputs.fixed(name)) is not None}
