"""Lives under one policy by plain simulation: the lattice's independent check, and the example lives of a report."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.decisions.policies import Life
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.stats.maths import NUMPY


@dataclass(frozen=True)
class SimulatedLives:
    """A column per life. `indices` has a row for each of `ages`, before and after any repair, if they were kept."""

    costs: Array
    failed: Array
    ages: Array
    indices: Array


def simulate(
    life: Life,
    interval: float,
    thresholds: Array,
    process: Process,
    count: int,
    rng: np.random.Generator,
    keep: bool = False,
) -> SimulatedLives:
    """`process` is one set of parameters, or one for each life."""
    terms, ages = life.maintenance, life.ages(interval)
    index, multiplier, costs, alive = np.full(count, life.index), np.ones(count), np.zeros(count), np.ones(count, bool)
    made, indices = np.zeros((len(thresholds), count), int), []
    for step, (begin, end) in enumerate(pairwise(ages)):
        costs += alive * (step > 0) * terms.costs.inspection * life.discount(begin)
        waiting = alive.copy()
        for number, repair in reversed(list(enumerate(terms.repairs))):
            due = np.flatnonzero(waiting & (index >= thresholds[number]))
            waiting[due] = False
            costs[due] += repair.cost * life.discount(begin)
            multiplier[due] *= np.take(repair.slows, made[number, due], mode="clip")
            index[due] = np.maximum(index[due] - rng.uniform(*repair.reduction, len(due)), 0)
            made[number, due] += 1
        later = index + rng.gamma(multiplier * process.between(NUMPY, begin, end)) / process.rate
        indices += [np.where(alive, each, np.nan) for each in (index, later) if keep]
        failing = alive & (later >= life.margin)
        costs += failing * terms.costs.failure * life.discount((begin + end) / 2)
        index, alive = later, alive & ~failing
    return SimulatedLives(costs, ~alive, np.repeat(ages, 2)[1:-1], np.array(indices))
