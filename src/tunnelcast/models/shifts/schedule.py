"""The rest of the drive, simulated once for each draw: week by week, through the ground ahead."""

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.models.covariates.ahead import EffectsAhead
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.drive.schedule import ENDLESS, LEGS, Schedule
from tunnelcast.models.ram.machine import FittedProcess
from tunnelcast.models.ram.options import CLOCK
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.shifts.rates import STRANGERS, WorkRates

MOST_WEEKS = 1000
STRAGGLERS = 0.005  # So few of the draws finish at the rate of their last week.
MOST_FAILURES = 2000  # of one subsystem. Any more take their mean repair time.


def simulate_schedule(
    rates: WorkRates, finish: float, stated: Ahead, scenario: Scenario, rng: np.random.Generator
) -> Schedule:
    log, track, machine = rates.log, rates.track, rates.machine
    distances = np.linspace(track.distance, finish, LEGS + 1)
    ground = _ground_ahead(rates, distances, stated, scenario) * rates.changes_ahead(distances, rng)
    expected = _expected(rates, np.diff(distances), ground, rng)
    repairs = {
        name: _repair_hours(machine.failures[name], fitted, track.machine, expected[..., -1], rng)
        for name, fitted in machine.repairs.items()
    }

    def scattered(number: int, factor: Array | float = 1.0) -> Array:
        dispersion = log.activities[number].dispersion
        return rng.gamma(factor * expected[..., number] / dispersion, dispersion)

    hours = {each.name: scattered(n) for n, each in enumerate(log.activities) if each.by != CLOCK}
    # Stops by the clock go on for as long as all the rest turns out to take.
    overrun = sum([*hours.values(), *repairs.values()]) / rates.hours(expected[..., ~np.r_[log.is_by_clock, False]])
    hours |= {each.name: scattered(n, overrun) for n, each in enumerate(log.activities) if each.by == CLOCK}
    return Schedule(distances, hours, repairs, [each.name for each in log.activities if each.by == CLOCK])


def _ground_ahead(rates: WorkRates, distances: Array, stated: Ahead, scenario: Scenario) -> Array:
    """By (draw, leg, series). One seed gives every series the same boundaries, and the same past to repeat."""
    log, track = rates.log, rates.track
    if not log.conditions.effects.terms:
        return np.ones((1, len(distances) - 1, 1))
    own = log.stretches[log.stretches["machine"] == track.machine]
    stops = np.r_[own["since"].iloc[0], own["until"]]
    stated = {"period": track.period} | dict(stated) if "period" in log.added else stated
    aheads = (
        EffectsAhead(log.conditions, each, track.machine, stops, stated, STRANGERS, scenario)
        for each in rates.coefficients()
    )
    return np.stack([ahead.shared_multiplier(distances)[0] for ahead in aheads], axis=-1)


def _expected(rates: WorkRates, lengths: Array, ground: Array, rng: np.random.Generator) -> Array:
    """By (draw, leg, series): the mean amounts, given the weeks. A slow week covers less ground than a fast one."""
    assert rates.log.calendar is not None
    left = np.tile(lengths, (len(rates), 1))
    totals = np.zeros((*left.shape, len(rates.log.series)))
    for week, log_multiplier in enumerate(rates.coming_weeks(rng)):
        is_last = rates.weeks is None or week == MOST_WEEKS or np.mean(left[:, -1] > 0) < STRAGGLERS
        legs = np.flatnonzero(left.any(axis=0))
        amounts = rates.amounts(log_multiplier, ground[:, legs])
        per_unit = rates.hours(amounts)
        needed = left[:, legs] * per_unit
        spare = (np.inf if is_last else rates.log.calendar.week) - (needed.cumsum(axis=1) - needed)
        made = np.clip(spare / per_unit, 0, left[:, legs])
        totals[:, legs] += made[..., None] * amounts
        left[:, legs] -= made
        if is_last:
            break
    return totals


def _repair_hours(
    failures: FittedProcess, repairs: FittedProcess, machine: str, running: Array, rng: np.random.Generator
) -> Array:
    """By (draw, leg), from the effective `running` in each. A repair that is still open comes first."""
    so_far, usual = running.cumsum(axis=1), failures.rate * running.sum(axis=1)
    most = int(min(12 + 1.5 * np.quantile(usual, 0.99), MOST_FAILURES))
    if failures.process.family == "exponential" and failures.drawn is None:
        counts = rng.poisson((failures.rate[:, None] * running).clip(max=ENDLESS)).cumsum(axis=1)
    else:
        ages = failures.gaps(most, rng, *failures.process.on(machine).now).cumsum(axis=1)
        counts = np.array([np.searchsorted(own, limits) for own, limits in zip(ages, so_far, strict=True)])
        counts = np.maximum(counts, np.where(counts == most, most * so_far / ages[:, -1:], 0))
    most = int(np.clip(counts.max(), 1, most))
    totals = np.pad(repairs.gaps(most, rng, repairs.process.age).clip(max=ENDLESS).cumsum(axis=1), ((0, 0), (1, 0)))
    hours = np.take_along_axis(totals, np.minimum(counts, most).astype(int), axis=1) * np.maximum(counts / most, 1)
    if elapsed := repairs.process.on(machine).now.elapsed:
        hours += repairs.gaps(1, rng, repairs.process.age, elapsed).clip(max=ENDLESS)
    return np.diff(hours, axis=1, prepend=0).clip(0)
