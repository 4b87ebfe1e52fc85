"""Steady wear in plain PyMC, with nothing integrated out. model.py states the model, and its symbols."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from tunnelcast.models.base import Priors
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import theta_of
from tunnelcast.models.stats.pymc_families import PYTENSOR, multiplier_at
from tunnelcast.models.wear.data import Intervals, WearData


def wear_model(priors: Priors, intervals: Intervals, data: WearData, scatter: str, copula: str) -> pm.Model:
    """reading = intercept + slope × effective distance + error."""
    paths, rows = intervals.paths, intervals.paths.rows
    item = rows["path"].to_numpy()  # (row,)
    component = rows["index"].to_numpy()  # (row,)
    owner = data.component  # (item,): its component
    coords = {"component": paths.components, "item": paths.item_labels, "row": range(len(rows))}

    with pm.Model(coords=coords) as model:
        # The study's priors, such as "cutter_head.rate". Each vector has an entry for each component.
        prior = {block: pt.stack(variables) for block, variables in priors().items()}
        rate = prior["rate"]

        # Each item has a line of its own, non-centred. Its slope is negative where the readings fall.
        intercept_score = pm.Normal("intercept_score", dims="item")
        slope_score = pm.Normal("slope_score", dims="item")
        offset = prior["initial_sd"][owner] * intercept_score
        multiplier = multiplier_at(scatter, slope_score, prior["rate_cv"][owner])
        intercept = pm.Deterministic("intercept", prior["initial"][owner] + offset, dims="item")
        slope = pm.Deterministic("slope", data.sign * rate[owner] * multiplier, dims="item")

        if len(intervals.lengths):
            # The ground sets each component's mean wear over each interval between inspections.
            model.add_coord("interval", intervals.labels)
            length = intervals.lengths[:, None]
            sigma = pt.sqrt(pt.log1p(prior["ground_cv"] ** 2 / length))
            mu = pt.log(rate * length) - sigma**2 / 2
            ground = pm.LogNormal("mean_wear", mu, sigma, dims=("interval", "component"))
            wear = (intervals.driven * ground.T[component]).sum(axis=1)

            # Hard ground wears all components at once.
            if copula != "independent":
                theta = theta_of(PYTENSOR, COPULAS[copula], prior)[0]
                if "copula.theta" not in model.named_vars:
                    theta = pm.Deterministic("copula.theta", theta)
                scores = pt.specify_shape((pt.log(ground) - mu) / sigma, data.interval_stretches.shape)
                pm.Potential("copula", COPULAS[copula].log_density(PYTENSOR, scores, theta), dims="interval")
        else:
            wear = rate[component] * (rows["age"] - rows["born"]).to_numpy(dtype=float)

        distance = wear / rate[component]
        variance = prior["noise"][component] ** 2 + (prior["unevenness"][component] * wear) ** 2
        error_sd = pt.sqrt(variance + data.least_variance[item])
        readings = np.asarray(rows["reading"], dtype=float)
        pm.Normal("reading", intercept[item] + slope[item] * distance, error_sd, observed=readings, dims="row")
    return model
