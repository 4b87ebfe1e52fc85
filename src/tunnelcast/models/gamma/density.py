"""The gamma process and its exact likelihoods. model.py states the model, and its symbols."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.degradation.clock import RateClock
from tunnelcast.models.degradation.drift import drift_scores, score_location_scale, score_sizes
from tunnelcast.models.degradation.item_trend import OwnRates
from tunnelcast.models.degradation.levelling import EARLY
from tunnelcast.models.density import FAMILY, Arrays, Density, Latent, Tensors, map_arrays
from tunnelcast.models.gamma.data import AgeSpans, ExactData, SummaryData
from tunnelcast.models.gamma.reparameterisation import MeasuredDrift, RoughPosterior
from tunnelcast.models.stats.averaging import averaged
from tunnelcast.models.stats.maths import NUMPY, Maths, log_normal

AVERAGED = ("power", "exponential")  # in the order of their places. The power law contains the linear shape.
NO_SATURATION = 1e-12
# Beside a mean_change, change_cv counts as at least this. Readings that a formula made would be ever likelier as it
# went to 0, and the likelihood would end as rounding error. Beside a stated rate, a floor would move the mean.
LEAST_CHANGE_CV = 1e-3


def own_multiplier(departure: Array, sd: Array) -> Array:
    """An item's own trend is lognormal here, with a mean of 1."""
    return np.exp(departure - sd**2 / 2, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Process:
    """Parameters in their natural form. They broadcast against each other and against ages.

    A(t) = shape·x, with x = (t/time_scale)^exponent. Where it `saturates`, (1 − exp(−saturation·x))/saturation stands
    for x: that is the exponential shape at a saturation of 1, and the power law again as the saturation vanishes.

    With `levelling` the mean curve is part of the clock, and A is linear in effective age. Ahead of an item's last
    reading, its `own` trend multiplies the rise in x.

    Ages count from an item's birth. With a `clock`, on which `row` says whose each entry is, they are real ages;
    without one they are effective ages.
    """

    shape: Tensor
    exponent: Tensor
    time_scale: Tensor
    rate: Tensor
    item_shape: Tensor
    saturates: bool
    clock: RateClock | None = None
    row: Tensor = None
    saturation: Tensor = 1.0
    own: OwnRates | None = None

    @classmethod
    def of(cls, xp: Maths, values: Tensors, saturates: bool) -> "Process":
        process = cls.without_stages(xp, values, saturates)
        if "levelling" not in values:
            return process
        shape = process.total(xp, values["last_age"]) / values["last_age"]
        return replace(process, shape=shape, exponent=1 + 0 * shape)

    @classmethod
    def without_stages(cls, xp: Maths, values: Tensors, saturates: bool) -> "Process":
        """Unless the study speaks of shape and rate, the mean and scatter at `reference_age` stand for them."""
        unit = cls(1.0, values["exponent"], values["time_scale"], 1.0, 1.0, saturates)
        if FAMILY in values:
            unit = cls._in_an_average(xp, values)
        reference = unit.total(xp, values["reference_age"])
        change_cv = xp.maximum(values["shape"], LEAST_CHANGE_CV * (1 - values["by_rate"]))
        total = xp.where(values["by_shape"] > 0, values["shape"] * reference, 1 / change_cv**2)
        rate = xp.where(values["by_rate"] > 0, values["rate"], total / values["rate"])
        item_shape = 1 / (values["item_cv"] ** 2 + 1e-6)
        return replace(unit, shape=total / reference, rate=rate, item_shape=item_shape)

    @classmethod
    def _in_an_average(cls, xp: Maths, values: Tensors) -> "Process":
        """The time shape of each draw's family.

        The exponential takes the exponent at which it meets the power law at an EARLY age, as well as at
        `reference_age`. So the data hold the shared parameters alike under both, and the sampler meets one mode.
        """
        exponent, age = values["exponent"], values["reference_age"]
        log_saturation = xp.clip(exponent * xp.log(age / values["saturation_age"]), -25.0, 5.0)
        saturation = NO_SATURATION + values[FAMILY] * xp.exp(log_saturation)
        early_share = xp.exp(exponent * np.log(EARLY))
        early_power = -xp.log1p(early_share * xp.expm1(-saturation)) / saturation
        return cls(1.0, xp.log(early_power) / np.log(EARLY), age, 1.0, 1.0, True, saturation=saturation)

    @classmethod
    def ahead(cls, values: Arrays, saturates: bool) -> "Process":
        """For predictions: on the draws' clocks, if they have any."""
        process, clock = cls.of(NUMPY, values, saturates), RateClock.of(values)
        rows = np.arange(process.rate.size).reshape(process.rate.shape)
        return process if clock is None else replace(process, clock=clock, row=rows)

    def __getitem__(self, index: object) -> "Process":
        def taken(_: str, entries: Tensor) -> Tensor:
            return entries if isinstance(entries, float | bool) else entries[index]

        indexed = map_arrays(replace(self, clock=None, own=None), taken)
        return replace(indexed, clock=self.clock, own=self.own and self.own[index])

    def usual(self, xp: Maths, age: Tensor, born: Tensor = 0.0) -> Tensor:
        """A(age)/shape, without the item's own trend."""
        if self.clock is not None:
            age = self.clock.effective(self.row, born + age) - self.clock.effective(self.row, born)
        power = xp.exp(xp.minimum(self.exponent * xp.log(xp.where(age > 0, age, 1.0) / self.time_scale), 600.0))
        if self.saturates:
            power = -xp.expm1(-self.saturation * power) / self.saturation
        return xp.where(age > 0, power, 0.0)

    def total(self, xp: Maths, age: Tensor, born: Tensor = 0.0) -> Tensor:
        """A(age)."""
        power = self.usual(xp, age, born)
        if self.own:
            power = np.minimum(power, self.own.begins[0]) + self.own.change(power)
        return self.shape * power

    def between(self, xp: Maths, begin: Tensor, end: Tensor, born: Tensor = 0.0) -> Tensor:
        return xp.maximum(self.total(xp, end, born) - self.total(xp, begin, born), 1e-10)

    def over(self, xp: Maths, spans: AgeSpans) -> Tensor:
        """The shape of the change over each span. This process has a last axis of components."""
        shape = self[..., spans.component].between(xp, spans.begin, spans.end)
        return shape if spans.multiplier is None else shape * spans.multiplier

    def faster(self, multiplier: Array | float) -> "Process":
        return replace(self, shape=self.shape * multiplier)

    def trending(self, begins: Array, departures: Array, sd: Array, born: Array | float = 0.0) -> "Process":
        """With the items' own trends, as `departures_ahead` gives them."""
        usual = np.array([self.usual(NUMPY, ages, born) for ages in begins])
        return replace(self, own=OwnRates(usual, own_multiplier(departures, sd)))

    def age(self, total: Array, born: Array | float = 0.0) -> Array:
        """The inverse of `total`: infinite beyond saturation."""
        with np.errstate(divide="ignore", over="ignore"):
            power = total / self.shape
            if self.own:
                now = self.own.begins[0]
                power = np.minimum(power, now) + self.own.until(now, power - now)
            if self.saturates:
                power = -NUMPY.log1p(-NUMPY.minimum(self.saturation * power, 1)) / self.saturation
            age = self.time_scale * power ** (1 / self.exponent)
            if self.clock is None:
                return age
            return self.clock.age(self.row, self.clock.effective(self.row, born) + age) - born


@dataclass(frozen=True)
class GammaDensity[Data](Density[Data]):
    """What the likelihoods of exact readings, noisy readings and summaries share."""

    saturates: bool
    item_effects: bool
    drifts: bool
    averages: bool = False  # over the AVERAGED time shapes

    @property
    def latents(self) -> Sequence[Latent[Data]]:
        drift = drift_scores(lambda data: cast(Any, data).drift, self.drift_location_scale)
        return [replace(drift, jointly=self.drift_jointly)] if self.drifts else []

    def measured_drift(self, xp: Maths, values: Tensors, data: Any) -> MeasuredDrift:
        rate = Process.of(xp, values, self.saturates).rate
        return MeasuredDrift.of(xp, values, data.drift, rate, self.shared_error(values))

    def drift_location_scale(self, xp: Maths, values: Tensors, data: Any) -> tuple[Tensor, Tensor]:
        size, measured = score_sizes(xp, values, data.drift), self.measured_drift(xp, values, data)
        return score_location_scale(xp, data.drift, size, measured.g, measured.precision)

    def drift_jointly(self, xp: Maths, values: Tensors, standard: Tensor, data: Any) -> tuple[Tensor, Tensor]:
        size, measured = score_sizes(xp, values, data.drift), self.measured_drift(xp, values, data)
        return RoughPosterior.of(xp, data.drift, size, measured).scores(xp, data.drift, standard)

    def shared_error(self, values: Arrays) -> Array:
        """The sd of an error that all the readings of a survey have in common."""
        return 0 * values["noise"]

    @abstractmethod
    def given_shape(self, xp: Maths, values: Tensors, data: Data) -> Tensor:
        """The log-likelihood's terms under one time shape."""

    def over_shapes(
        self, xp: Maths, values: Tensors, data: Any, terms: Callable[[Tensors], Tensor]
    ) -> tuple[Tensor, Tensor]:
        """`terms(values)` with any unknown time shape summed out, and then the shapes' chances."""
        if not self.averages or FAMILY in values:
            return terms(values), None
        return averaged(
            xp, data.time_shapes, [terms({**values, FAMILY: place}) for place in range(len(AVERAGED))], None
        )

    def log_likelihood(self, xp: Maths, values: Tensors, data: Data) -> Tensor:
        return self.over_shapes(xp, values, data, lambda own: self.given_shape(xp, own, data))[0]

    def family_chances(self, values: Arrays, data: Data) -> list[Array]:
        return [self.over_shapes(NUMPY, values, data, lambda own: self.given_shape(NUMPY, own, data))[1]]


def item_term(xp: Maths, process: Process, total: Tensor) -> Tensor:
    """The part of an item's likelihood, with its rate integrated out, that its readings do not enter."""
    k = process.item_shape
    return xp.gammaln(k + total) - xp.gammaln(k) - total * xp.log(k / process.rate)


@dataclass(frozen=True)
class ExactDensity(GammaDensity[ExactData]):
    """Readings without noise, through sums over the increments that share their ages."""

    def terms(self, xp: Maths, values: Tensors, data: ExactData) -> tuple[Tensor, Tensor]:
        """The log-likelihood's terms for each group of increments, and for each path's own rate."""
        every = Process.of(xp, values, self.saturates)
        shape, rate = (
            every.over(xp, data.groups.effective(xp, values, data.drift)),
            every.rate[..., data.groups.component],
        )
        groups = (shape - 1) * data.log_total - data.count * xp.gammaln(shape)
        if not self.item_effects:
            return groups + data.count * shape * xp.log(rate) - rate * data.total, groups[..., :0]
        process, total = every[..., data.lives.component], every.over(xp, data.lives.effective(xp, values, data.drift))
        unread, power = item_term(xp, process, total), process.item_shape + total
        growth = xp.log1p((process.rate / process.item_shape)[..., data.path_life] * data.path_change)
        return groups, unread[..., data.path_life] - power[..., data.path_life] * growth

    def given_shape(self, xp: Maths, values: Tensors, data: ExactData) -> Tensor:
        return xp.concatenate(self.terms(xp, values, data), axis=-1)


@dataclass(frozen=True)
class SummaryDensity(GammaDensity[SummaryData]):
    """The count, mean and sd of each survey. `before` is the previous survey of the same items, if any.

    The means are themselves a gamma process, exactly. The squared coefficients of variation are
    independent of the means; their logarithms are taken as normal, with the process's correlation.
    """

    def residuals(self, xp: Maths, values: Tensors, data: SummaryData) -> tuple[Tensor, Tensor]:
        """Each log(cv²) less what the previous survey leads one to expect, and the variance of that."""
        surveys = data.surveys.effective(xp, values, data.drift)
        process = Process.of(xp, values, self.saturates)[..., surveys.component]
        now, count = process.total(xp, surveys.end), data.count
        before = xp.maximum(process.total(xp, surveys.begin), 1e-10)

        def standardised(total: Tensor, log_cv2: Tensor) -> tuple[Tensor, Tensor]:
            # The variance is taken at the survey's own cv². At the model's it would grow without bound as the shape
            # falls, and a spread at odds with the means would be explained by a process of nothing but rare jumps.
            variance = 2 * (1 + xp.exp(log_cv2)) / xp.maximum(count - 1, 1.0) * count / (count + 5 * xp.exp(log_cv2))
            return (log_cv2 - xp.log(count / (count * total + 1)) + variance / 2) / xp.sqrt(variance), variance

        (own, variance), (earlier, _) = standardised(now, data.log_cv2), standardised(before, data.log_cv2_before)
        link = data.linked * xp.sqrt(before * (before + 1) / (now * (now + 1)))
        return xp.sqrt(variance) * (own - link * earlier), variance * xp.maximum(1 - link**2, 1e-6)

    def given_shape(self, xp: Maths, values: Tensors, data: SummaryData) -> Tensor:
        process = Process.of(xp, values, self.saturates)[..., data.surveys.component]
        surveys = data.surveys.effective(xp, values, data.drift)
        shape, grown = data.count * process.between(xp, surveys.begin, surveys.end), data.total
        means = shape * xp.log(process.rate * grown) - process.rate * grown - xp.gammaln(shape) - xp.log(grown)
        residual, variance = self.residuals(xp, values, data)
        return means + data.has_sd * log_normal(xp, residual, 0.0, variance)
