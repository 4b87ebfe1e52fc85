"""Age replacement: change each unit at the age T, or at failure if that is sooner. In the long run it costs

    C(T) = (planned · R(T) + failure · (1 − R(T))) / ∫₀ᵀ R(t) dt

per unit of age. The advice is the T with the least posterior mean of C.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.life import Replacement
from tunnelcast.core.quantities import band, quantity
from tunnelcast.core.schema import Positive, Section

DRAWS = 1000
LEAST_SAVING = 0.01  # of the cost of running to failure
SURE_ENOUGH = 0.8  # the chance of saving anything, where failures are not shown to rise with age
SHOWN_TO_RISE = 0.95  # the chance that they do
AGES = np.r_[0, np.geomspace(1e-6, 1e-2, 80, endpoint=False), np.geomspace(1e-2, 10, 500), np.geomspace(10.5, 1e5, 90)]


class Costs(Section):
    """The whole cost of one `planned` change, and of one change after a `failure`."""

    #: The whole cost of one planned change.
    planned: Positive
    """A planned change."""
    #: The whole cost of one change after a failure.
    failure: Positive
    """A failure."""


@dataclass(frozen=True, eq=False)
class CostCurve:
    ages: Array
    rates: Array  # (bound, age)


def cheapest_age(
    surviving: Callable[[Array], Array], life: float, costs: Costs, interval: float, seen: float = np.inf
) -> tuple[Replacement, CostCurve]:
    """`surviving` gives R by (draw, age). `life` is roughly the median life, which scales the search.

    `seen` is the greatest age in the record.
    """
    ages = life * AGES
    reliability = np.nan_to_num(surviving(ages[1:]))
    served = integrate.cumulative_trapezoid(np.c_[np.ones(len(reliability)), reliability], ages)
    rates = (costs.planned * reliability + costs.failure * (1 - reliability)) / served
    unplanned, mean = costs.failure / served[:, -1], rates.mean(axis=0)

    best = int(mean[AGES[1:] <= 10].argmin())
    age, saving = _lowest_point(ages[1:], mean, best), unplanned - rates[:, best]
    share, chance = float(saving.mean() / unplanned.mean()), float(np.mean(saving > 1e-6 * unplanned))
    rises = _chance_of_rising(surviving, min(seen, life))
    is_sure = chance >= SURE_ENOUGH or rises >= SHOWN_TO_RISE
    advice: Replacement = {
        "replace_at": age if share >= LEAST_SAVING and is_sure else None,
        "cheapest_age": age,
        "cost_rate": quantity(rates[:, best], interval),
        "saving": quantity(saving, interval),
        "saving_share": share,
        "probability_saves": chance,
        "probability_rises": rises,
        "run_to_failure_cost_rate": quantity(unplanned, interval),
    }
    shown = (ages[1:] > min(age, life) / 5) & (ages[1:] < 3 * min(age, life) + life)
    return advice, CostCurve(ages[1:][shown], band(rates[:, shown], interval))


def _chance_of_rising(surviving: Callable[[Array], Array], age: float) -> float:
    """The chance that the second half of the way to an age holds more hazard than the first."""
    half, whole = -np.log(np.maximum(surviving(np.array([age / 2, age])), 1e-300)).T
    return float(np.mean(whole > (2 + 1e-6) * half))


def _lowest_point(ages: Array, costs: Array, best: int) -> float:
    """That of the parabola through the cheapest age of the grid and its neighbours."""
    if best == 0 or not costs[best] < min(costs[best - 1], costs[best + 1]):
        return float(ages[best])
    near = slice(best - 1, best + 2)
    curvature, slope, _ = np.polyfit(ages[near] / ages[best] - 1, costs[near] / costs[best], 2)
    return float(ages[best] * (1 - slope / (2 * curvature)))
