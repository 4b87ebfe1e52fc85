"""What happens next to the units that are still running."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.quantities import age_at
from tunnelcast.core.seeds import Seeds, Stream
from tunnelcast.models.life.population import Population
from tunnelcast.models.life.record import LifeRecord

FUTURES = 2000
MOST_DRAWS = 4000
MOST_COHORTS = 100
STEPS_A_LIFE, FEWEST_STEPS, MOST_STEPS = 10, 4, 60


@dataclass(frozen=True, eq=False)
class Cohorts:
    """Running units of one age, in the same conditions."""

    age: Array  # (cohort,)
    count: Array  # (cohort,)
    design: Array  # (cohort, term)


@dataclass(frozen=True, eq=False)
class LifeFutures:
    """`population` is the posterior, and `ahead` its draw for each future. Arrays have the futures first."""

    record: LifeRecord
    population: Population
    ahead: Population
    seeds: Seeds
    typical: Array  # (future, mode): the remaining life of a running unit picked at random
    first: Array  # until the first of them fails
    horizon: float
    failures: Array  # (future, mode): among the units now running
    replacements: Array  # those, and the failures of the units that replace them

    def remaining(self, row: int) -> Array:
        """By (future, mode), for a unit of one row of the record."""
        rng = np.random.default_rng([self.seeds.seed, Stream.FUTURES, row + 1])
        return self.ahead.remaining(self.record.rows["age"].to_numpy()[[row]], self.record.design[[row]], rng)[:, 0]


def life_futures(record: LifeRecord, posterior: Population, seeds: Seeds) -> LifeFutures:
    """With no unit running, they are those of one new unit."""
    population, ahead = posterior.spread(min(len(posterior), MOST_DRAWS)), posterior.spread(FUTURES)
    rng, cohorts = seeds.rng(Stream.FUTURES), _cohorts(record, posterior)
    life = population.typical_life(record.new_design)
    horizon = record.inputs.result_options.horizon or float(f"{(record.oldest or life) / 5:.1g}")

    picked = rng.choice(len(cohorts.age), FUTURES, p=cohorts.count / cohorts.count.sum())
    typical = ahead.remaining(cohorts.age, cohorts.design, rng)[np.arange(FUTURES), picked]
    spent = ahead.hazards(cohorts.age, cohorts.design)

    def all_last(more: Array) -> Array:
        hazards = ahead.hazards(cohorts.age + more, cohorts.design) - spent
        return np.exp(-hazards.sum(axis=-1) @ cohorts.count)[:, None]

    first = age_at(all_last, rng.random((FUTURES, 1)), life)[:, 0]

    steps = int(np.clip(np.ceil(STEPS_A_LIFE * horizon / life), FEWEST_STEPS, MOST_STEPS))
    by_step = _first_failures(ahead, cohorts, np.linspace(0, horizon, steps + 1), rng)
    replacements = _with_renewals(ahead, record.new_design, by_step.sum(axis=-1), horizon / steps, rng)
    return LifeFutures(record, population, ahead, seeds, typical, first, horizon, by_step.sum(axis=0), replacements)


def _cohorts(record: LifeRecord, population: Population) -> Cohorts:
    """Where there are many, those that are near in age and in pace are joined at their mean."""
    running = ~record.rows["failed"].to_numpy(bool)
    if not running.any():
        return Cohorts(np.zeros(1), np.ones(1, int), record.new_design)
    age, count = (record.rows[role].to_numpy(float)[running] for role in ("age", "count"))
    design = record.design[running]
    keys = pd.DataFrame({"age": age, "pace": design @ population.effect.mean(axis=0)})
    if len(keys.drop_duplicates()) > MOST_COHORTS:
        paces = min(keys["pace"].nunique(), 8)
        keys = (keys.rank(method="dense", pct=True) * [MOST_COHORTS // paces, paces]).apply(np.ceil)
    cohort = keys.groupby(["age", "pace"]).ngroup().to_numpy()
    total = np.bincount(cohort, count)
    means = np.array([np.bincount(cohort, count * column) / total for column in (age, *design.T)])
    return Cohorts(means[0], total.astype(int), means[1:].T)


def _first_failures(ahead: Population, cohorts: Cohorts, times: Array, rng: np.random.Generator) -> Array:
    """By (step, future, mode): the failures among the cohorts between each two `times`."""
    alive, before, steps = np.tile(cohorts.count, (len(ahead), 1)), ahead.hazards(cohorts.age, cohorts.design), []
    for time in times[1:]:
        after = ahead.hazards(cohorts.age + time, cohorts.design)
        within = np.maximum(after - before, 1e-300)
        failed = rng.binomial(alive, -np.expm1(-within.sum(axis=-1)))
        blame = (failed[..., None] * within / within.sum(axis=-1, keepdims=True)).sum(axis=1) + 1e-300
        steps.append(rng.multinomial(failed.sum(axis=1), blame / blame.sum(axis=1, keepdims=True)))
        alive, before = alive - failed, after
    return np.array(steps)


def _with_renewals(ahead: Population, design: Array, first: Array, step: float, rng: np.random.Generator) -> Array:
    """All failures, if a new unit replaces each at the middle of its step. `first` is by (step, future)."""
    hazards = ahead.hazards(step * (np.arange(len(first)) + 0.5), design).sum(axis=-1)
    chances = -np.expm1(-np.diff(hazards, prepend=0).clip(0))  # (future, steps since it was new)
    alive, total = np.zeros((len(ahead), 0), int), np.zeros(len(ahead), int)
    for done, originals in enumerate(first):
        failed = rng.binomial(alive, chances[:, 1 : done + 1])
        fitted = originals + failed.sum(axis=1)
        at_once = rng.binomial(fitted, chances[:, 0])
        alive, total = np.c_[fitted, alive - failed], total + fitted + at_once
    return total
