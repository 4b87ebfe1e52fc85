"""When to survey a lining next, and which rings to survey or treat first."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import optimize

from tunnelcast.core.documents.gamma import NextSurvey, RingDue, RingsFirst
from tunnelcast.models.gamma.futures import RingFutures
from tunnelcast.models.gamma.rings import Rings

LIKELY = 0.5  # A ring that is likelier than not to pass its limit needs treating, whatever a survey would show.
AHEAD = 1.5  # times the present age, where the study names no age to reach


def next_survey(futures: RingFutures, risk: float, reach: float | None) -> NextSurvey:
    """The age up to which the chance that any ring passes its limit stays within the accepted risk."""
    now = futures.now
    scale = now or float(futures.rings.draws.values["reference_age"].max())

    @cache
    def excess(log_wait: float) -> float:
        return float(np.log(max(futures.any_passed(now + scale * np.exp(log_wait)), 1e-300) / risk))

    if excess(-14) >= 0:
        wait = 0.0
    elif excess(14) <= 0:
        wait = np.inf
    else:
        wait = scale * np.exp(optimize.brentq(excess, -14, 14, xtol=1e-3))
    found: NextSurvey = {"risk": risk, "now": now, "age": now + wait}
    return {**found, "reach": reach, "probability": 1 - futures.any_passed(reach)} if reach else found


def rings_first(rings: Rings, limits: Sequence[float], risk: float, reach: float | None) -> RingsFirst:
    """The likeliest rings to pass their limit by `reach`: as many as leave the rest of the line within the risk.

    Each is due `by` the age at which its own chance reaches that risk, and they are listed soonest first.
    """
    now = rings.now
    reach = max(reach, now) if reach else AHEAD * now
    ends = rings.worst(rings.passage(limits), np.minimum)  # (sample, ring)
    chance = (ends <= reach).mean(axis=0)
    safest_first = np.argsort(chance, kind="stable")
    risk_of_the_rest = np.logical_or.accumulate(ends[:, safest_first] <= reach, axis=1).mean(axis=0)
    listed = safest_first[risk_of_the_rest > risk]
    due = np.quantile(ends[:, listed], risk, axis=0, method="lower").clip(now, reach)
    found: list[RingDue] = [
        {
            "item": rings.ring[1][ring],
            "action": "treat" if chance[ring] >= LIKELY else "survey",
            "by": by,
            "probability": chance[ring],
        }
        for ring, by in zip(listed, due, strict=True)
    ]
    return {"reach": reach, "risk": risk, "rings": sorted(found, key=lambda ring: (ring["by"], -ring["probability"]))}
