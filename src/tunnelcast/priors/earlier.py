"""Priors from an earlier project: its joint posterior, discounted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tunnelcast.priors.joint import SCORES, Carried, JointPrior


def carry(prior: JointPrior, draws: Mapping[str, Any], names: Mapping[str, str], weight: float, source: str) -> Carried:
    """posterior^weight × prior^(1 − weight), which counts the earlier data as that share of themselves.

    The posterior is taken as normal in the parameters' prior scores. `names` maps old names to new.
    """
    free = [each for each in prior.free if each.name in names]
    if not free:
        return Carried(source=source)
    scores = np.array(
        [
            np.interp(
                each.support.link(np.ravel(draws[each.name])),
                prior.priors[each.name].linked_quantiles(each.support, SCORES),
                SCORES,
            )
            for each in free
        ]
    )
    precision = weight * np.linalg.inv(np.atleast_2d(np.cov(scores)) + 1e-12 * np.eye(len(free)))
    covariance = np.linalg.inv(precision + (1 - weight) * np.eye(len(free)))
    mean = covariance @ precision @ scores.mean(axis=1)
    return Carried(
        [names[each.name] for each in free], mean.tolist(), ((covariance + covariance.T) / 2).tolist(), source
    )
