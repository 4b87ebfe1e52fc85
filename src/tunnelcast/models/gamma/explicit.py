"""The steady gamma process in plain PyMC, with nothing integrated out. model.py states the model, and its symbols."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.base import Priors
from tunnelcast.models.gamma.density import LEAST_CHANGE_CV
from tunnelcast.models.gamma.surveys import Surveys
from tunnelcast.models.stats.pymc_families import NonCentredGamma


def gamma_model(priors: Priors, surveys: Surveys, saturates: bool, item_effects: bool) -> pm.Model:
    """increment from age s to t ~ Gamma(A(t) − A(s), rate)."""
    paths, steps = surveys.paths, surveys.steps
    item = steps["path"].to_numpy()  # (step,)
    component = steps["index"].to_numpy()  # (step,)
    begin, end, rise = (steps[column].to_numpy(dtype=float) for column in ("begin", "end", "rise"))
    coords = {"component": paths.components, "item": paths.item_labels, "step": range(len(steps))}

    with pm.Model(coords=coords) as model:
        # The study's priors, such as "exponent". Each vector has an entry for each component.
        prior = {block: pt.stack(variables) for block, variables in priors().items()}

        def growth(age: Tensor, owner: Array) -> Tensor:
            """A(age) / shape, for each entry's component. The linear time shape has an exponent of 1."""
            log_age = pt.log(pt.where(age > 0, age, 1.0) / prior["time_scale"][owner])
            power = (age > 0) * pt.exp(prior["exponent"][owner] * log_age)
            return -pt.expm1(-power) if saturates else power

        # A study gives priors to the shape and the rate, or to the scatter and the mean of the change by an age.
        reference = growth(prior["reference_age"], np.arange(len(paths.components)))
        change_cv = pt.maximum(prior["shape"], LEAST_CHANGE_CV * (1 - prior["by_rate"]))
        mean_change = prior["rate"]
        shape = pt.where(prior["by_shape"], prior["shape"], 1 / (change_cv**2 * reference))
        rate = pt.where(prior["by_rate"], prior["rate"], shape * reference / mean_change)
        shape = pm.Deterministic("gamma_shape", shape, dims="component")
        rate = pm.Deterministic("gamma_rate", rate, dims="component")

        if item_effects:
            # Each item has a rate of its own, with a coefficient of variation of item_cv.
            owner = paths.items["index"].to_numpy()  # (item,): its component
            alpha = 1 / (prior["item_cv"][owner] ** 2 + 1e-6)
            item_rate = pm.Gamma(
                "item_rate", alpha, alpha / rate[owner], dims="item", default_transform=NonCentredGamma()
            )
            step_rate = item_rate[item]
        else:
            step_rate = rate[component]

        step_shape = shape[component] * (growth(end, component) - growth(begin, component))
        pm.Gamma("increment", pt.maximum(step_shape, 1e-10), step_rate, observed=rise, dims="step")
    return model
