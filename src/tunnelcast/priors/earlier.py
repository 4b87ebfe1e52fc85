"""Priors from an earlier project: its joint posterior, discounted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from tunnelcast.priors.joint import SCORES, Carried, JointPrior


def carry(prior: JointPrior, draws: Mapping[str, Any], names: Mapping[str, str], weight: float, source: str) -> Carried:
    """posterior^weight × prior^(1 − weight), which counts the earlier data as that share of themselves.

    The posterior is taken as normal in the parameters' prior scores. `names` maps old names to new.
    """
    free = [each for each in prior.free if each.name in names]
    if not free:
        return Carried(source=source)
    scores = np.empty((len(free), np.size(draws[free[0].name])))
    for row, each in zip(scores, free, strict=True):
        line, first = np.unique(prior.priors[each.name].linked_quantiles(each.support, SCORES), return_index=True)
        row[:] = make_interp_spline(line, SCORES[first], k=1)(each.support.link(np.ravel(draws[each.name])))
    precision = weight * np.linalg.inv(np.atleast_2d(np.cov(scores)) + 1e-12 * np.eye(len(free)))
    covariance = np.linalg.inv(precision + (1 - weight) * np.eye(len(free)))
    mean = covariance @ precision @ scores.mean(axis=1)
    symmetric, supports = (covariance + covariance.T) / 2, [str(each.support) for each in free]
    renamed, bases = [names[each.name] for each in free], [each.basis for each in free]
    return Carried(renamed, mean.tolist(), symmetric.tolist(), source, supports, bases)
