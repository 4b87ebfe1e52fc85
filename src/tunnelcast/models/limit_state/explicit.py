"""The limit state's variables in plain PyMC, with independent rows. model.py states the model, and its symbols."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from tunnelcast.core.arrays import Tensor
from tunnelcast.models.base import Priors
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import theta_of
from tunnelcast.models.stats.distributions import FAMILIES
from tunnelcast.models.stats.pymc_families import PYTENSOR, by_moments, pymc_name


def limit_state_model(priors: Priors, readings: pd.DataFrame, marginals: Mapping[str, str], copula: str) -> pm.Model:
    """density of a row = the copula's density × each variable's marginal density."""
    complete = readings.dropna()

    with pm.Model(coords={"marginal": list(readings.columns), "complete_row": complete.index}) as model:
        # The study's priors, such as "pressure.mean". A Lomax has its scale and shape for a mean and an sd.
        prior = {block: pt.stack(variables) for block, variables in priors().items()}
        means = pm.Deterministic("marginal_mean", prior["mean"], dims="marginal")
        sds = pm.Deterministic("marginal_sd", prior["sd"], dims="marginal")

        scores = []  # Φ⁻¹(F(reading)) of each variable, in the complete rows
        for index, name in enumerate(readings.columns):
            family, mean, sd = FAMILIES[marginals[name]], means[index], sds[index]
            column, label = readings[name].dropna(), pymc_name(name)
            model.add_coord(f"{label}.row", column.index)
            marginal = by_moments(family.name, mean, sd)
            marginal(f"{label}.reading", observed=column.to_numpy(), dims=f"{label}.row")
            scores.append(family.score(PYTENSOR, pt.constant(complete[name].to_numpy()), mean, sd))

            # A family that is cut at zero has no member whose sd reaches its mean.
            if np.isfinite(family.largest_cv):
                excess = pt.maximum(sd / mean - family.largest_cv, 0.0)
                pm.Potential(f"{label}.widest", -((excess / 0.05) ** 2))

        # The copula says how the variables move together.
        if copula != "independent" and len(scores) == 2:
            theta = theta_of(PYTENSOR, COPULAS[copula], prior)[0]
            if "copula.theta" not in model.named_vars:
                theta = pm.Deterministic("copula.theta", theta)
            log_density = COPULAS[copula].log_density(PYTENSOR, pt.stack(scores, axis=1), theta)
            pm.Potential("copula", log_density, dims="complete_row")
        elif copula != "independent":
            pm.Potential("copula", _gaussian_vine(scores, prior["copula"]), dims="complete_row")
    return model


def _gaussian_vine(scores: Sequence[Tensor], partial_taus: Tensor) -> Tensor:
    """Each row's log density under the Gaussian copula of three variables or more."""
    free, log_density = list(scores), 0.0
    for number, (first, second) in enumerate(combinations(range(len(scores)), 2)):
        rho = pt.sin(np.pi / 2 * partial_taus[number])
        given_first = (free[second] - rho * free[first]) / pt.sqrt(1 - rho**2)
        log_density += (free[second] ** 2 - given_first**2 - pt.log1p(-(rho**2))) / 2
        free[second] = given_first
    return log_density
