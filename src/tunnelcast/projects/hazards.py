"""Hazards that no record shows: how often each strikes one machine from here on, and what that costs."""

import zlib
from dataclasses import dataclass

import numpy as np
from scipy import stats

from tunnelcast.core.arrays import Array
from tunnelcast.projects.setting import SLACK, Setting
from tunnelcast.projects.spec import Hazard, amounts_at


@dataclass(frozen=True, eq=False)
class Strikes:
    """One hazard's events in all futures, along (event,). `chance` is that of any."""

    chance: float
    futures: int
    future: Array
    distance: Array
    days: Array
    cost: Array

    def total(self, amounts: Array) -> Array:
        """By future."""
        return np.bincount(self.future, amounts, self.futures).astype(float)

    def days_by(self, distances: Array) -> Array:
        """By (future, distance): the days lost on the way there."""
        return np.stack([self.total(self.days * (self.distance <= each)) for each in distances], axis=1)


@dataclass(frozen=True, eq=False)
class HazardAhead:
    """Before and after its mitigation, on the same luck. `stretch` is what is left of its own."""

    hazard: Hazard
    stretch: tuple[float, float]
    strikes: Strikes
    mitigated: Strikes
    event: tuple[float, float]  # the mean days and cost of one event
    mitigated_event: tuple[float, float]


def hazard_ahead(hazard: Hazard, machine: str, position: float, setting: Setting, futures: int) -> HazardAhead | None:
    """None once the machine has left its stretch. Each hazard and machine has luck of its own."""
    near, far = setting.stretch_of(hazard)
    if position >= far - SLACK:
        return None
    stretch = max(near, position), far
    # A probability is for the whole of a stated stretch, or else for what is left of the drive.
    share = (far - stretch[0]) / (far - near) if hazard.begin or hazard.end else 1.0
    kilometres = (far - stretch[0]) * (setting.metres or 0.0) / 1000
    seed = [setting.tables.seed, zlib.crc32(f"{hazard.id}\n{machine}".encode())]
    before, after = (_strikes(each, stretch, share, kilometres, futures, seed) for each in (hazard, hazard.mitigated))
    return HazardAhead(hazard, stretch, before, after, _one_event(hazard), _one_event(hazard.mitigated))


def _even(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


def _one_event(hazard: Hazard) -> tuple[float, float]:
    days, cost = (float(amounts_at(each, _even(10_000)).mean()) for each in (hazard.delay_days, hazard.cost))
    return days, cost


def _strikes(
    hazard: Hazard, stretch: tuple[float, float], share: float, kilometres: float, futures: int, seed: list[int]
) -> Strikes:
    """The counts and the sizes are stratified, so that a rare hazard's mean is not left to luck."""
    rng = np.random.default_rng(seed)
    luck = rng.permutation(_even(futures))
    if hazard.per_km is not None:
        mean = hazard.per_km * kilometres
        chance, counts = -np.expm1(-mean), stats.poisson.isf(luck, mean).astype(int) if mean else 0 * luck.astype(int)
    else:
        chance = 1 - (1 - (hazard.probability or 0.0)) ** share
        counts = (luck < chance).astype(int)
    future = np.arange(futures).repeat(counts)
    # A future's first event is as bad after mitigation as before, by rank. A long event is a dear one too.
    is_first = np.diff(future, prepend=-1) > 0
    badness = np.where(is_first, rng.random(futures)[future], rng.random(len(future)))
    levels = (stats.rankdata(badness, "ordinal") - 0.5) / max(len(future), 1)
    places = rng.uniform(*stretch, len(future))
    days, cost = (amounts_at(each, levels) for each in (hazard.delay_days, hazard.cost))
    return Strikes(float(chance), futures, future, places, days, cost)
