"""The gamma process and its exact likelihoods. model.py states the model, and its symbols."""

from dataclasses import dataclass

from tunnelcast.models.common.maths import NUMPY, Array, Maths, log_normal
from tunnelcast.models.density import Arrays, Density
from tunnelcast.models.gamma.data import ExactData, Spans, SummaryData


@dataclass(frozen=True, eq=False)
class Process:
    """Parameters in their natural form. They broadcast against each other and against ages."""

    shape: Array
    exponent: Array
    time_scale: Array
    rate: Array
    item_shape: Array
    saturates: bool

    @classmethod
    def of(cls, xp: Maths, values: Arrays, saturates: bool) -> "Process":
        """Unless the study speaks of shape and rate, the mean and scatter at `reference_age` stand for them."""
        unit = cls(1.0, values["exponent"], values["time_scale"], 1.0, 1.0, saturates)
        reference = unit.total(xp, values["reference_age"])
        total = xp.where(values["by_shape"] > 0, values["shape"] * reference, 1 / values["shape"] ** 2)
        rate = xp.where(values["by_rate"] > 0, values["rate"], total / values["rate"])
        item_shape = 1 / (values["item_cv"] ** 2 + 1e-6)
        return cls(total / reference, values["exponent"], values["time_scale"], rate, item_shape, saturates)

    def __getitem__(self, index: Array) -> "Process":
        shape, exponent, time_scale = self.shape[index], self.exponent[index], self.time_scale[index]
        return Process(shape, exponent, time_scale, self.rate[index], self.item_shape[index], self.saturates)

    def total(self, xp: Maths, age: Array) -> Array:
        """A(age)."""
        power = xp.exp(xp.minimum(self.exponent * xp.log(xp.where(age > 0, age, 1.0) / self.time_scale), 600.0))
        return xp.where(age > 0, self.shape * (-xp.expm1(-power) if self.saturates else power), 0.0)

    def between(self, xp: Maths, begin: Array, end: Array) -> Array:
        return xp.maximum(self.total(xp, end) - self.total(xp, begin), 1e-10)

    def over(self, xp: Maths, spans: Spans) -> Array:
        """The shape of the change over each span. This process has a last axis of components."""
        return self[..., spans.component].between(xp, spans.begin, spans.end)

    def age(self, total: Array) -> Array:
        """The inverse of `total`: infinite beyond saturation."""
        with NUMPY.errstate(divide="ignore", over="ignore"):
            power = -NUMPY.log1p(-NUMPY.minimum(total / self.shape, 1)) if self.saturates else total / self.shape
            return self.time_scale * power ** (1 / self.exponent)


def item_term(xp: Maths, process: Process, total: Array) -> Array:
    """The part of an item's likelihood, with its rate integrated out, that its readings do not enter."""
    k = process.item_shape
    return xp.gammaln(k + total) - xp.gammaln(k) - total * xp.log(k / process.rate)


@dataclass(frozen=True)
class ExactDensity(Density[ExactData]):
    """Readings without noise, through sums over the increments that share their ages."""

    saturates: bool
    item_effects: bool

    def terms(self, xp: Maths, values: Arrays, data: ExactData) -> tuple[Array, Array]:
        """The log-likelihood's terms for each group of increments, and for each path's own rate."""
        every = Process.of(xp, values, self.saturates)
        shape, rate = every.over(xp, data.groups), every.rate[..., data.groups.component]
        groups = (shape - 1) * data.log_total - data.count * xp.gammaln(shape)
        if not self.item_effects:
            return groups + data.count * shape * xp.log(rate) - rate * data.total, groups[..., :0]
        process, total = every[..., data.lives.component], every.over(xp, data.lives)
        unread, power = item_term(xp, process, total), process.item_shape + total
        growth = xp.log1p((process.rate / process.item_shape)[..., data.path_life] * data.path_change)
        return groups, unread[..., data.path_life] - power[..., data.path_life] * growth

    def log_likelihood(self, xp: Maths, values: Arrays, data: ExactData) -> Array:
        return xp.concatenate(self.terms(xp, values, data), axis=-1)


@dataclass(frozen=True)
class SummaryDensity(Density[SummaryData]):
    """The count, mean and sd of each survey. `before` is the previous survey of the same items, if any.

    The means are themselves a gamma process, exactly. The squared coefficients of variation are
    independent of the means; their logarithms are taken as normal, with the process's correlation.
    """

    saturates: bool

    def residuals(self, xp: Maths, process: Process, data: SummaryData) -> tuple[Array, Array]:
        """Each log(cv²) less what the previous survey leads one to expect, and the variance of that."""
        now, count = process.total(xp, data.surveys.end), data.count
        before = xp.maximum(process.total(xp, data.surveys.begin), 1e-10)

        def standardised(total: Array, log_cv2: Array) -> tuple[Array, Array]:
            # The variance is taken at the survey's own cv². At the model's it would grow without bound as the shape
            # falls, and a spread at odds with the means would be explained by a process of nothing but rare jumps.
            variance = 2 * (1 + xp.exp(log_cv2)) / xp.maximum(count - 1, 1.0) * count / (count + 5 * xp.exp(log_cv2))
            return (log_cv2 - xp.log(count / (count * total + 1)) + variance / 2) / xp.sqrt(variance), variance

        (own, variance), (earlier, _) = standardised(now, data.log_cv2), standardised(before, data.log_cv2_before)
        link = data.linked * xp.sqrt(before * (before + 1) / (now * (now + 1)))
        return xp.sqrt(variance) * (own - link * earlier), variance * xp.maximum(1 - link**2, 1e-6)

    def log_likelihood(self, xp: Maths, values: Arrays, data: SummaryData) -> Array:
        process = Process.of(xp, values, self.saturates)[..., data.surveys.component]
        shape, grown = data.count * process.between(xp, data.surveys.begin, data.surveys.end), data.total
        means = shape * xp.log(process.rate * grown) - process.rate * grown - xp.gammaln(shape) - xp.log(grown)
        residual, variance = self.residuals(xp, process, data)
        return means + data.has_sd * log_normal(xp, residual, 0.0, variance)
