"""Maximum likelihood, for a model without latent variables."""

from typing import Any

import numpy as np
from scipy import optimize

from tunnelcast.core.arrays import Array
from tunnelcast.models.base import Model
from tunnelcast.models.density import Draws
from tunnelcast.models.stats.likelihood import criteria
from tunnelcast.models.stats.maths import NUMPY

STEP = 1e-5


def maximise(model: Model[Any, Any]) -> tuple[Draws, float, int]:
    """The estimates as one draw, the log-likelihood, and how many parameters the study leaves free.

    Priors only give the start and the scale of the search, which stays within twelve of their deviations.
    """
    given = model.inputs.priors
    priors = {each.name: each.default or given[each.name] for each in model.parameters}
    free = [each for each in model.parameters if (given.get(each.name) or priors[each.name]).fixed is None]
    anchors = [priors[each.name].linked_quantiles(each.support, np.array([0.0, 1.0])) for each in free]

    def at(points: Array) -> Draws:
        triples = zip(free, anchors, points.T, strict=True)
        named = {each.name: each.support.unlink(mid + (high - mid) * column) for each, (mid, high), column in triples}
        return model.draws(named, np.zeros((len(points), 0)))

    def heights(points: Array) -> Array:
        with np.errstate(all="ignore"):
            draws = at(points)
            return np.nan_to_num(model.density(NUMPY, draws.values, model.data), nan=-1e30, neginf=-1e30)

    def loss(point: Array) -> tuple[float, Array]:
        steps = STEP * np.eye(len(free))
        centre, up, down = np.split(heights(point + np.r_[0 * steps[:1], steps, -steps]), [1, 1 + len(free)])
        # Far from the optimum the likelihood falls by many orders of magnitude, which would end the line search.
        return float(np.arcsinh(-centre[0] / scale)), (down - up) / (2 * STEP * np.hypot(scale, centre[0]))

    point = np.zeros(len(free))
    for _ in range(3 if free else 0):
        scale = max(abs(heights(point[None])[0]), 10.0)
        reach, options = [(-12, 12)] * len(free), {"ftol": 1e-13, "gtol": 1e-9, "maxiter": 300}
        point = optimize.minimize(loss, point, jac=True, method="L-BFGS-B", bounds=reach, options=options).x
    return at(point[None]), float(heights(point[None])[0]), len(free)


def information(model: Model[Any, Any], units: int) -> dict[str, float]:
    """The criteria at the maximum, or none if there are latent variables."""
    if model.latents:
        return {}
    _, log_likelihood, free = maximise(model)
    return criteria(log_likelihood, free, units)
