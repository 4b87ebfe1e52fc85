"""An item's own damped trend: a departure from its usual rate that fades as new ones arise (docs/stages.md).

    the item's multiplier at age t = its lasting one, and a departure u(t)

u is an Ornstein–Uhlenbeck process in log(t + T/4), with mean 0 and the sd item_drift_sd. T is the greatest age read.
It is constant over each step between readings. A Kalman filter integrates it out, and futures carry it on from there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.stats.maths import Maths
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import SPREAD, up_to

MEMORY = 2.0  # in log age
YOUTH = 0.25  # of the greatest age read. It is added to each age, so that an item's first days have a memory too.
UNSHARED = 0.2  # of its variance: roughly what is new to a departure in a cell of the drift
STEPS_AHEAD = np.array([0, 0.04, 0.12, 0.25, 0.5, 1, 2, 5, 15])  # of an item's age so far

ITEM_DRIFT = Parameter("item_drift_sd", "item_drift_sd", SPREAD, up_to(0.5), "how far an item's own pace wanders")


def kept_between(earlier: Array, later: Array, oldest: float) -> Array:
    """The correlation of an item's departures at two of its ages. `oldest` is the greatest age read."""
    return np.exp(-np.abs(np.log((later + YOUTH * oldest) / (earlier + YOUTH * oldest))) / MEMORY)


def kept_by_step(begin: Array, end: Array, oldest: float) -> Array:
    """Each step's correlation with the one before, by (step, path). A path's first step has none."""
    middle = (begin + end) / 2
    return np.concatenate([np.zeros_like(middle[:1]), kept_between(middle[:-1], middle[1:], oldest)])


def share_that_stays(age: Array, oldest: float) -> Array:
    """The variance of a departure's mean from new to an age, over that of the departure itself."""
    memories = np.clip(np.log1p(age / (YOUTH * oldest)) / MEMORY, 1e-4, 1e4)
    return 2 * (memories + np.expm1(-memories)) / memories**2


@dataclass(frozen=True, eq=False)
class Whitened:
    """What each reading holds that those before it did not foretell. Arrays are by (..., step, path).

    The filter's state after each reading is the level that the item's own scatter has added, and its departure.
    Its mean is linear in the readings, so each list has an entry for each series.
    """

    innovations: list[Tensor]
    variance: Tensor
    levels: list[Tensor]
    departures: list[Tensor]
    level_variance: Tensor
    covariance: Tensor
    departure_variance: Tensor


def whitened(
    xp: Maths,
    series: Sequence[Tensor],
    growth: Tensor,
    growth_variance: Tensor,
    noise: Tensor,
    kept: Tensor,
    start_variance: Tensor,
    trend_variance: Tensor,
) -> Whitened:
    """A Kalman filter for each of the `series`, as if it were a level that is read with an error of variance `noise`.

    In a step the level rises by the departure times `growth`, and by a normal term. The last two arguments are by path.
    """
    count, zeros = len(series), xp.zeros_like(growth)

    def step(*inputs: Tensor) -> list[Tensor]:
        readings, (growth, growth_variance, noise, kept) = inputs[:count], inputs[count : count + 4]
        _, level_variance, covariance, departure_variance, *means, trend_variance = inputs[count + 4 :]
        departure_variance = kept**2 * departure_variance + (1 - kept**2) * trend_variance
        level_variance = level_variance + growth * (2 * kept * covariance + growth * departure_variance)
        level_variance = level_variance + growth_variance
        covariance = kept * covariance + growth * departure_variance
        variance = level_variance + noise
        level_gain, departure_gain = level_variance / variance, covariance / variance

        updated = []
        for number, reading in enumerate(readings):
            _, level, departure = means[3 * number : 3 * number + 3]
            innovation = reading - level - growth * kept * departure
            level = reading - (1 - level_gain) * innovation
            updated += [innovation, level, kept * departure + departure_gain * innovation]
        left = [level_gain * noise, departure_gain * noise, departure_variance - departure_gain * covariance]
        return [variance, *left, *updated]

    sequences = [xp.moveaxis(each + zeros, -2, 0) for each in (*series, growth, growth_variance, noise, kept)]
    zero = xp.zeros_like(sequences[0][0])
    start = [zero, zero + start_variance, zero, zero + trend_variance] + [zero] * (3 * count)
    states = [xp.moveaxis(each, 0, -2) for each in xp.scan(step, sequences, start, [zero + trend_variance])]
    return Whitened(states[4::3], states[0], states[5::3], states[6::3], *states[1:4])


def drawn_state(
    mean: tuple[Array, Array], covariance: Sequence[Array], rng: np.random.Generator
) -> tuple[Array, Array]:
    """A level and a departure. `covariance` has the level's variance, their covariance and the departure's variance."""
    level_variance, both, departure_variance = covariance
    surprise = rng.normal(0, np.sqrt(level_variance.clip(0)))
    slope = both / level_variance.clip(1e-300)
    return mean[0] + surprise, rng.normal(
        mean[1] + slope * surprise, np.sqrt((departure_variance - slope * both).clip(0))
    )


def departures_by_step(kept: Array, sd: Array, rng: np.random.Generator) -> Array:
    """From the prior, by (draw, step, path). `sd` is by (draw, path)."""
    departures = sd[:, None] * np.sqrt(1 - kept**2) * rng.standard_normal((len(sd), *kept.shape))
    for step in range(1, len(kept)):
        departures[:, step] += kept[step] * departures[:, step - 1]
    return departures


def departures_ahead(
    departure: Array, middle: Array, age: Array, sd: Array, oldest: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """One future of each item, from its `departure` in the step that ended at `age` and had this `middle`.

    It gives the ages at which its steps begin, by (step, item), and its departures in them, by (step, sample, item).
    """
    begins = age + (age + YOUTH * oldest) * STEPS_AHEAD[:, None]
    middles = (begins + np.concatenate([begins[1:], 2 * begins[-1:]])) / 2
    departures = np.empty((len(begins), *departure.shape), dtype=np.float32)
    for step, coming in enumerate(middles):
        kept, middle = kept_between(middle, coming, oldest), coming
        fresh = sd * np.sqrt(1 - kept**2) * rng.standard_normal(departure.shape, dtype=np.float32)
        departures[step] = departure = kept * departure + fresh
    return begins, departures


@dataclass(frozen=True, eq=False)
class OwnRates:
    """Items' multipliers, step by step along the change that a usual item would make. The last step has no end."""

    begins: Array  # (step, ...): the usual change by which each step begins
    multiplier: Array  # (step, ...)

    def __getitem__(self, index: object) -> "OwnRates":
        steps_first = (slice(None), *(index if isinstance(index, tuple) else (index,)))
        return OwnRates(self.begins[steps_first], self.multiplier[steps_first])

    def _steps(self) -> list[tuple[Array, Array | float, Array]]:
        return list(zip(self.begins, [*self.begins[1:], 1e300], self.multiplier, strict=True))

    def change(self, usual: Array) -> Array:
        """The item's, from the first step's beginning until a usual item has made this one."""
        total = np.zeros(np.broadcast_shapes(np.shape(usual), self.begins.shape[1:], self.multiplier.shape[1:]))
        for begin, end, rate in self._steps():
            if (usual <= begin).all():  # The later steps begin later still.
                break
            total += rate * (np.minimum(np.maximum(usual, begin), end) - begin)
        return total

    def until(self, since: Array, change: Array) -> Array:
        """The further usual change, from `since` on, over which the item makes this `change`. It never goes back."""
        left, further = np.maximum(change, 0), np.zeros(())
        for begin, end, rate in self._steps():
            length, rate = np.maximum(end - np.maximum(begin, since), 0), np.maximum(rate, 0).astype(float)
            with np.errstate(divide="ignore", invalid="ignore"):
                further = further + np.where(left > 0, np.minimum(left / rate, length), 0)
            left = left - rate * length
        return np.where(left > 0, np.inf, further)
