"""The share failed by each age, from the record alone: the points of a probability plot."""

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array

ROUNDS = 200


def share_failed(rows: pd.DataFrame) -> tuple[Array, Array]:
    """The ages at which failures were seen, and the share failed by each.

    It is Kaplan and Meier's estimate, with late entry. Failures in intervals are shared among those ages in proportion
    to the estimate, again and again, which gives Turnbull's.
    """
    failed, running = rows[rows["failed"]], rows[~rows["failed"]]
    ages = np.unique(failed["age"])
    last = np.searchsorted(ages, failed["age"])
    first = np.where(failed["last_good"].isna(), last, np.searchsorted(ages, failed["last_good"], side="right"))

    def at_or_beyond(own: Array, counts: Array) -> Array:
        reached = np.bincount(np.searchsorted(ages, own, side="right"), counts, len(ages) + 1)
        return reached[::-1].cumsum()[::-1][1:]

    others = at_or_beyond(running["age"].to_numpy(), running["count"].to_numpy())
    others = others - at_or_beyond(rows["entry"].to_numpy(), rows["count"].to_numpy())
    mass = np.ones(len(ages))
    surviving = mass
    for _ in range(ROUNDS if (first < last).any() else 1):
        below = np.r_[0, mass.cumsum()]
        weights = failed["count"].to_numpy() / np.maximum(below[last + 1] - below[first], 1e-12)
        changes = np.bincount(first, weights, len(ages) + 1) - np.bincount(last + 1, weights, len(ages) + 1)
        deaths = mass * changes.cumsum()[:-1]
        at_risk = deaths[::-1].cumsum()[::-1] + others
        surviving = np.cumprod(1 - (deaths / np.maximum(at_risk, 1e-12)).clip(0, 1))
        mass = np.maximum(-np.diff(surviving, prepend=1), 1e-10)
    return ages, 1 - surviving
