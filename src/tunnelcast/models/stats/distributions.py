"""Families of distributions, each described by its own mean and standard deviation.

A truncated family is cut at zero, and its mean and sd are those of what remains. The Lomax may have neither,
so its scale and its shape stand in their places.
"""

from abc import ABC, abstractmethod
from functools import cache, cached_property

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.stats.maths import LOG_2PI, NUMPY, TINY, Maths, unit_rule
from tunnelcast.models.stats.spline import Spline

LOG_HALF = float(np.log(0.5))


@cache
def _score_table() -> Spline:
    depth = np.linspace(1.0, 40.0, 1301)
    return Spline.through(depth, special.ndtri_exp(-(depth**2) / 2))


def normal_score(xp: Maths, log_below: Tensor, log_above: Tensor) -> Tensor:
    """Φ⁻¹(p) from log p and log(1 − p), using whichever is the smaller tail."""
    low = log_below < log_above
    depth = xp.sqrt(-2 * xp.minimum(xp.where(low, log_below, log_above), LOG_HALF / 2))
    return xp.where(low, 1.0, -1.0) * _score_table()(xp, depth)


class Family(ABC):
    name: str
    positive = False
    largest_cv = np.inf
    parameters = ("mean", "sd")

    def moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        """The mean and sd, from the family's two `parameters`."""
        return mean, sd

    def has_member(self, mean: Array, sd: Array) -> Array:
        """Whether one of the family has this mean and sd."""
        return np.isfinite(sd) & ((not self.positive) | (mean > np.minimum(sd, 1e300) / self.largest_cv))

    @abstractmethod
    def log_density(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor: ...

    @abstractmethod
    def score(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        """Φ⁻¹(F(x))."""

    @abstractmethod
    def quantile(self, score: Array, mean: Array, sd: Array) -> Array:
        """F⁻¹(Φ(score))."""


class Normal(Family):
    name = "normal"

    def log_density(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        return -0.5 * (LOG_2PI + ((x - mean) / sd) ** 2) - xp.log(sd)

    def score(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        return (x - mean) / sd

    def quantile(self, score: Array, mean: Array, sd: Array) -> Array:
        return mean + sd * score

    def log_tails(self, xp: Maths, standard: Tensor) -> tuple[Tensor, Tensor]:
        return xp.log_ndtr(standard), xp.log_ndtr(-standard)

    def exceeded(self, log_above: Array) -> Array:
        """The standard value with this log chance above it."""
        return -special.ndtri_exp(log_above)


class Logistic(Family):
    name = "logistic"
    SCALE = np.sqrt(3) / np.pi

    def log_density(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        size = xp.abs(x - mean) / (self.SCALE * sd)
        return -size - 2 * xp.log1p(xp.exp(-size)) - xp.log(self.SCALE * sd)

    def score(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        z = (x - mean) / (self.SCALE * sd)
        return normal_score(xp, -xp.log_add(0 * z, -z), -xp.log_add(0 * z, z))

    def quantile(self, score: Array, mean: Array, sd: Array) -> Array:
        return mean + self.SCALE * sd * (special.log_ndtr(score) - special.log_ndtr(-score))


class StudentT(Family):
    """With 4 degrees of freedom: both tails fall as a power, and the distribution function has a closed form."""

    name = "student-t"

    def log_density(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        return float(np.log(3 / 32**0.5)) - xp.log(sd) - 2.5 * xp.log1p(((x - mean) / sd) ** 2 / 2)

    def score(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        standard = (x - mean) / sd
        side = xp.where(standard < 0, -1.0, 1.0)
        root = xp.sqrt(2 + standard**2)
        gap = 2 / (root * (root + side * standard))  # 1 − |standard| / root, without cancellation
        beyond = gap**2 * (3 - gap) / 4
        return -side * _score_table()(xp, xp.sqrt(-2 * xp.log(beyond)))

    def quantile(self, score: Array, mean: Array, sd: Array) -> Array:
        # The trigonometric root of gap² (3 − gap) / 4 = the chance beyond.
        angle = 2 / 3 * np.arcsin(np.sqrt(np.maximum(special.ndtr(-np.abs(score)), TINY)))
        gap = 4 * np.sin(angle / 2) * np.sin(np.pi / 3 + angle / 2)
        return mean + sd * np.sign(score) * (1 - gap) * np.sqrt(2 / (gap * (2 - gap)))


class LongerStudentT(Family):
    """With 3 degrees of freedom, the fewest whole ones that leave an sd. Its scores come from tables."""

    name = "student-t3"

    @cached_property
    def _tables(self) -> tuple[Spline, Spline]:
        """The normal score against the arcsinh of the standard value, and the reverse."""
        stretches, scores = np.linspace(-60, 60, 6001), np.linspace(-18, 18, 1801)
        found = -np.sign(stretches) * special.ndtri(special.stdtr(3, -np.sqrt(3) * np.abs(np.sinh(stretches))))
        standard = -np.sign(scores) * special.stdtrit(3, special.ndtr(-np.abs(scores))) / np.sqrt(3)
        return Spline.through(stretches, found), Spline.through(scores, np.arcsinh(standard))

    def log_density(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        return float(np.log(2 / np.pi)) - xp.log(sd) - 2 * xp.log1p(((x - mean) / sd) ** 2)

    def score(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        return self._tables[0](xp, xp.arcsinh(xp.clip((x - mean) / sd, -1e100, 1e100)))

    def quantile(self, score: Array, mean: Array, sd: Array) -> Array:
        return mean + sd * np.sinh(self._tables[1](NUMPY, np.clip(score, -40, 40)))


class Gumbel(Family):
    """The distribution of largest values, with its long tail upwards."""

    name = "gumbel"
    SCALE = np.sqrt(6) / np.pi

    def _reduced(self, xp: Maths, standard: Tensor) -> Tensor:
        return xp.maximum(standard / self.SCALE + np.euler_gamma, -300.0)

    def log_density(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        z = self._reduced(xp, (x - mean) / sd)
        return -z - xp.exp(-z) - xp.log(self.SCALE * sd)

    def log_tails(self, xp: Maths, standard: Tensor) -> tuple[Tensor, Tensor]:
        hazard = xp.exp(-self._reduced(xp, standard))
        return -hazard, xp.log1mexp(hazard)

    def exceeded(self, log_above: Array) -> Array:
        """The standard value with this log chance above it."""
        return -self.SCALE * (np.euler_gamma + np.log(np.maximum(-NUMPY.log1mexp(-log_above), TINY)))

    def score(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        return normal_score(xp, *self.log_tails(xp, (x - mean) / sd))

    def quantile(self, score: Array, mean: Array, sd: Array) -> Array:
        return mean - self.SCALE * sd * (np.euler_gamma + np.log(np.maximum(-special.log_ndtr(score), TINY)))


class SmallestGumbel(Family):
    """The distribution of smallest values: a Gumbel's mirror image, with its long tail downwards."""

    name = "gumbel-min"
    mirror = Gumbel()

    def log_density(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        return self.mirror.log_density(xp, -x, -mean, sd)

    def score(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        return -self.mirror.score(xp, -x, -mean, sd)

    def quantile(self, score: Array, mean: Array, sd: Array) -> Array:
        return -self.mirror.quantile(-score, -mean, sd)


class LogNormal(Family):
    name = "lognormal"
    positive = True

    @staticmethod
    def natural(xp: Maths, mean: Tensor, sd: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and sd of the logarithm."""
        variance = xp.log1p((sd / mean) ** 2)
        return xp.log(mean) - variance / 2, xp.sqrt(variance)

    def log_density(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        return NORMAL.log_density(xp, xp.log(x), *self.natural(xp, mean, sd)) - xp.log(x)

    def score(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        return NORMAL.score(xp, xp.log(xp.maximum(x, TINY)), *self.natural(xp, mean, sd))

    def quantile(self, score: Array, mean: Array, sd: Array) -> Array:
        return np.exp(NORMAL.quantile(score, *self.natural(NUMPY, mean, sd)))


class Weibull(Family):
    name = "weibull"
    positive = True

    @cached_property
    def _log_shape(self) -> Spline:
        log_shape = np.linspace(-2.5, 7, 300)
        inverse = np.exp(-log_shape)
        squared_cv = np.expm1(special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse))
        return Spline.inverting(log_shape, np.log(squared_cv) / 2, 401)

    def natural(self, xp: Maths, mean: Tensor, sd: Tensor) -> tuple[Tensor, Tensor]:
        """The shape, and the logarithm of the scale."""
        shape = xp.exp(self._log_shape(xp, xp.log(xp.maximum(sd / mean, 1e-12))))
        return shape, xp.log(mean) - xp.gammaln(1 + 1 / shape)

    def _log_hazard(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> tuple[Tensor, Tensor]:
        shape, log_scale = self.natural(xp, mean, sd)
        return shape, xp.minimum(shape * (xp.log(xp.maximum(x, 1e-100)) - log_scale), 300.0)

    def log_density(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        shape, log_hazard = self._log_hazard(xp, x, mean, sd)
        return xp.where(x > 0, xp.log(shape / xp.maximum(x, 1e-100)) + log_hazard - xp.exp(log_hazard), -1e100)

    def score(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        hazard = xp.exp(self._log_hazard(xp, x, mean, sd)[1])
        return normal_score(xp, xp.log1mexp(hazard), -hazard)

    def quantile(self, score: Array, mean: Array, sd: Array) -> Array:
        shape, log_scale = self.natural(NUMPY, mean, sd)
        return np.exp(log_scale) * (-special.log_ndtr(-score)) ** (1 / shape)


class Lomax(Family):
    """P(X > x) = (1 + x/scale)^−shape: a tail so long that there is no sd up to shape 2, and no mean up to 1."""

    name = "lomax"
    positive = True
    parameters = ("scale", "shape")

    def moments(self, scale: Array, shape: Array) -> tuple[Array, Array]:
        with np.errstate(divide="ignore"):
            mean = scale / np.maximum(shape - 1, 0)
            return mean, mean * np.sqrt(shape / np.maximum(shape - 2, 0))

    def log_density(self, xp: Maths, x: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return xp.log(shape / scale) - (shape + 1) * xp.log1p(x / scale)

    def score(self, xp: Maths, x: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        hazard = shape * xp.log1p(xp.maximum(x, 1e-100) / scale)
        return normal_score(xp, xp.log1mexp(hazard), -hazard)

    def quantile(self, score: Array, scale: Array, shape: Array) -> Array:
        return scale * np.expm1(np.minimum(-special.log_ndtr(-score) / shape, 300))


class Truncated(Family):
    """The part of `parent` above zero. Its coefficient of variation cannot reach 1."""

    positive = True
    largest_cv = 0.97

    def __init__(self, parent: Normal | Gumbel, deepest_cut: float) -> None:
        self.name, self.parent, self.deepest_cut = f"truncated-{parent.name}", parent, deepest_cut

    def _above(self, cut: Array, score: Array) -> Array:
        """The standard parent's value that has `score` among its values above `cut`."""
        log_above = special.log_ndtr(-score) + self.parent.log_tails(NUMPY, cut)[1]
        return np.maximum(self.parent.exceeded(log_above), cut)

    @cached_property
    def _tables(self) -> Spline:
        """Against the log-odds of the coefficient of variation: log(sd / parent's sd), and (mean − parent's)."""
        cut, (nodes, weights) = np.sinh(np.linspace(-3, np.arcsinh(self.deepest_cut), 400)), unit_rule()
        values = self._above(cut[:, None], special.ndtri(nodes))
        mean = values @ weights
        sd = np.sqrt((values - mean[:, None]) ** 2 @ weights)
        odds = special.logit(sd / (mean - cut))
        spread, shift = Spline.inverting(np.log(sd), odds, 601), Spline.inverting(mean, odds, 601)
        return Spline(spread.start, spread.step, spread.cells, np.r_[spread.coefficients, shift.coefficients])

    def natural(self, xp: Maths, mean: Tensor, sd: Tensor) -> tuple[Tensor, Tensor]:
        """The parent's mean and sd."""
        cv = xp.clip(sd / mean, 0.1, 0.995)
        odds = xp.log(cv / (1 - cv))
        scale = sd * xp.exp(-self._tables(xp, odds, 0))
        return mean - scale * self._tables(xp, odds, 1), scale

    def log_density(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        centre, scale = self.natural(xp, mean, sd)
        return self.parent.log_density(xp, x, centre, scale) - self.parent.log_tails(xp, -centre / scale)[1]

    def score(self, xp: Maths, x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
        centre, scale = self.natural(xp, mean, sd)
        kept = self.parent.log_tails(xp, -centre / scale)[1]
        log_above = self.parent.log_tails(xp, (x - centre) / scale)[1] - kept
        return normal_score(xp, xp.log1mexp(-log_above), log_above)

    def quantile(self, score: Array, mean: Array, sd: Array) -> Array:
        centre, scale = self.natural(NUMPY, mean, sd)
        return centre + scale * self._above(-centre / scale, score)


NORMAL = Normal()
FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        NORMAL,
        Logistic(),
        StudentT(),
        LongerStudentT(),
        Gumbel(),
        SmallestGumbel(),
        LogNormal(),
        Weibull(),
        Lomax(),
        Truncated(NORMAL, deepest_cut=15.0),
        Truncated(Gumbel(), deepest_cut=2.6),
    )
}
