"""A family that a wear or gamma study names stays as named. Would a rival fail the criterion that it passes?"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import percent
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.degradation.lives import Reach
from tunnelcast.models.stats.mixture import RULED_OUT

MATERIAL = 1.25  # A rival's risk must be this many times the fit's own: less is within the error of reweighting.


def is_ruled_out(log_ratio: Array) -> bool:
    """`log_ratio` has each draw's log-likelihood under the rival, less that under the named family."""
    log_bayes_factor = special.logsumexp(np.nan_to_num(log_ratio, nan=-np.inf)) - np.log(len(log_ratio))
    return bool(-2 * log_bayes_factor > RULED_OUT)


def rival_doubts(key: str, named: str, criterion: Reach, risk: float, added: Mapping[str, float]) -> list[Finding]:
    """`risk` is the fit's chance of falling short. `added` has what each rival for the [model] `key` adds to it."""
    worst = max(added, key=added.__getitem__, default=None)
    if worst is None or risk + added[worst] <= max(1 - criterion.probability, MATERIAL * risk):
        return []
    cause = (
        f"The readings cannot rule out a {worst} {key.replace('_', ' ')}, under which the chance of the criterion is "
        f"{percent(1 - risk - added[worst])}, against {percent(1 - risk)} under {named}. The band leaves that out."
    )
    remedy = f'Unless other evidence excludes it, choose "auto" or {worst} under [model] {key}.'
    return [Finding(Code.COPULA if key == "copula" else Code.FAMILY, cause, remedy)]
