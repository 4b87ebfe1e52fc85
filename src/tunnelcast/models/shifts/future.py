"""The rest of the drive, simulated once for each draw: week by week, through the ground ahead."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.models.covariates.ahead import EffectsAhead
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.ram.machine import Clock, Machine
from tunnelcast.models.ram.options import CLOCK
from tunnelcast.models.ram.streams import Stream
from tunnelcast.models.shifts.paces import STRANGERS, Paces

LEGS = 24
MOST_WEEKS = 1000
STRAGGLERS = 0.005  # So few of the draws finish at the pace of their last week.
MOST_FAILURES = 2000  # of one subsystem. Any more take their mean repair time.
ENDLESS = 1e9  # hours


@dataclass(frozen=True, eq=False)
class Way:
    """The working hours of each leg between rising `distances`, by (draw, leg): by activity, and by subsystem."""

    distances: Array
    activities: Mapping[str, Array]
    repairs: Mapping[str, Array]

    @cached_property
    def elapsed(self) -> Array:
        """By (draw, distance): the working hours from the end of the log."""
        legs = sum([*self.activities.values(), *self.repairs.values()])
        return np.pad(np.cumsum(legs, axis=1), ((0, 0), (1, 0))).clip(max=ENDLESS)

    def distance_after(self, hours: float) -> Array:
        return np.array([np.interp(hours, own, self.distances) for own in self.elapsed])


def simulate_way(paces: Paces, machine: Machine, finish: float, stated: Ahead, rng: np.random.Generator) -> Way:
    """`machine` has its rates at a pace of 1."""
    log, track = paces.log, paces.track
    distances = np.linspace(track.distance, finish, LEGS + 1)
    expected = _expected(paces, np.diff(distances), _ground_ahead(paces, distances, stated), rng)
    repairs = {
        name: _repair_hours(machine.failures[name], clock, track.machine, expected[..., -1], rng)
        for name, clock in machine.repairs.items()
    }

    def scattered(number: int, factor: Array = 1.0) -> Array:
        dispersion = log.activities[number].dispersion
        return rng.gamma(factor * expected[..., number] / dispersion, dispersion)

    hours = {each.name: scattered(n) for n, each in enumerate(log.activities) if each.by != CLOCK}
    # Stops by the clock go on for as long as all the rest turns out to take.
    overrun = sum([*hours.values(), *repairs.values()]) / paces.hours(expected[..., ~np.r_[log.is_by_clock, False]])
    hours |= {each.name: scattered(n, overrun) for n, each in enumerate(log.activities) if each.by == CLOCK}
    return Way(distances, hours, repairs)


def _ground_ahead(paces: Paces, distances: Array, stated: Ahead) -> Array:
    """By (draw, leg, series). One seed gives every series the same boundaries, and the same past to repeat."""
    log, track = paces.log, paces.track
    if not log.conditions.effects.terms:
        return np.ones((1, len(distances) - 1, 1))
    own = log.stretches[log.stretches["machine"] == track.machine]
    stops = np.r_[own["since"].iloc[0], own["until"]]
    stated = {"period": track.period} | dict(stated) if "period" in log.added else stated
    outlooks = (
        EffectsAhead(log.conditions, each, track.machine, stops, stated, STRANGERS) for each in paces.coefficients()
    )
    return np.stack([outlook.shared_multiplier(distances)[0] for outlook in outlooks], axis=-1)


def _expected(paces: Paces, lengths: Array, ground: Array, rng: np.random.Generator) -> Array:
    """By (draw, leg, series): the mean amounts, given the weeks. A slow week covers less ground than a fast one."""
    assert paces.log.calendar is not None
    left = np.tile(lengths, (len(paces), 1))
    totals = np.zeros((*left.shape, len(paces.log.series)))
    for week, log_pace in enumerate(paces.coming_weeks(rng)):
        is_last = paces.weeks is None or week == MOST_WEEKS or np.mean(left[:, -1] > 0) < STRAGGLERS
        legs = np.flatnonzero(left.any(axis=0))
        amounts = paces.amounts(log_pace, ground[:, legs])
        per_unit = paces.hours(amounts)
        needed = left[:, legs] * per_unit
        spare = (np.inf if is_last else paces.log.calendar.week) - (needed.cumsum(axis=1) - needed)
        made = np.clip(spare / per_unit, 0, left[:, legs])
        totals[:, legs] += made[..., None] * amounts
        left[:, legs] -= made
        if is_last:
            break
    return totals


def _repair_hours(failures: Clock, repairs: Clock, machine: str, running: Array, rng: np.random.Generator) -> Array:
    """By (draw, leg), from the effective `running` in each. A repair that is still open comes first."""
    so_far, usual = running.cumsum(axis=1), failures.rate * running.sum(axis=1)
    most = int(min(12 + 1.5 * np.quantile(usual, 0.99), MOST_FAILURES))
    if failures.stream.family == "exponential" and failures.place is None:
        counts = rng.poisson((failures.rate[:, None] * running).clip(max=ENDLESS)).cumsum(axis=1)
    else:
        ages = failures.gaps(most, rng, *_of(failures.stream, machine).now).cumsum(axis=1)
        counts = np.array([np.searchsorted(own, limits) for own, limits in zip(ages, so_far, strict=True)])
        counts = np.maximum(counts, np.where(counts == most, most * so_far / ages[:, -1:], 0))
    most = int(np.clip(counts.max(), 1, most))
    totals = np.pad(repairs.gaps(most, rng, repairs.stream.age).clip(max=ENDLESS).cumsum(axis=1), ((0, 0), (1, 0)))
    hours = np.take_along_axis(totals, np.minimum(counts, most).astype(int), axis=1) * np.maximum(counts / most, 1)
    if elapsed := _of(repairs.stream, machine).now.elapsed:
        hours += repairs.gaps(1, rng, repairs.stream.age, elapsed).clip(max=ENDLESS)
    return np.diff(hours, axis=1, prepend=0).clip(0)


def _of(stream: Stream, machine: str) -> Stream:
    return Stream(stream.side, stream.period, stream.subsystem, "", stream.gaps[stream.gaps["machine"] == machine])
