"""One-parameter copulas: density, CDF, sampling and Kendall's τ ↔ θ (Nelsen, 2006).

Densities and samples use normal scores z = Φ⁻¹(u), which keep their precision in both tails.
Variables lie along the last axis, and θ broadcasts against the other axes. With three or more
variables, every pair has the same τ, which is not negative.
"""

from abc import ABC, abstractmethod
from functools import cached_property, reduce
from math import comb

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.stats.maths import NUMPY, TINY, Maths, unit_rule
from tunnelcast.models.stats.spline import Spline

STRONGEST = 0.98
NEAR_ZERO = 1e-6


class Copula(ABC):
    name: str
    taus: tuple[float, float] = (-STRONGEST, STRONGEST)
    pairs_only = False

    def tau_range(self, variables: int = 2) -> tuple[float, float]:
        return self.taus if variables <= 2 else (0.0, self.taus[1])

    @abstractmethod
    def theta(self, xp: Maths, tau: Tensor) -> Tensor:
        """The family's own parameter."""

    @abstractmethod
    def tau(self, theta: Array) -> Array:
        """Kendall's τ."""

    @abstractmethod
    def log_density(self, xp: Maths, scores: Tensor, theta: Tensor) -> Tensor: ...

    @abstractmethod
    def _cdf(self, u: Array, theta: Array) -> Array: ...

    @abstractmethod
    def _second(self, first: Array, free: Array, theta: Array) -> Array:
        """The score of the second variable whose conditional score, given the first, is `free`."""

    def _many(self, free: Array, theta: Array, rng: np.random.Generator) -> Array:
        raise ValueError(f"The {self.name} copula joins two variables only.")

    def cdf(self, u: Array, theta: Array | float) -> Array:
        """P(U ≤ u), held within the Fréchet bounds."""
        u = np.asarray(u, dtype=float)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            value = self._cdf(np.clip(u, 1e-150, 1 - 1e-16), np.asarray(theta, dtype=float))
        upper = u.min(axis=-1)
        return np.clip(value, np.maximum(upper - ((1 - u).sum(axis=-1) - (1 - upper)), 0), upper)

    def couple(self, free: Array, theta: Array | float, rng: np.random.Generator) -> Array:
        """Turn independent normal scores into a sample of scores. For pairs, `rng` is not used."""
        theta = np.asarray(theta, dtype=float)
        free = np.broadcast_to(free, (*np.broadcast_shapes(free.shape[:-1], theta.shape), free.shape[-1]))
        if free.shape[-1] == 1:
            return free
        if free.shape[-1] > 2:
            return self._many(free, np.broadcast_to(theta, free.shape[:-1]), rng)
        return np.stack([free[..., 0], self._second(free[..., 0], free[..., 1], theta)], axis=-1)


class Gaussian(Copula):
    """θ is the correlation of the normal scores: θ = sin(πτ/2)."""

    name = "gaussian"

    def theta(self, xp: Maths, tau: Tensor) -> Tensor:
        return xp.sin(np.pi / 2 * tau)

    def tau(self, theta: Array) -> Array:
        return 2 / np.pi * np.arcsin(theta)

    def log_density(self, xp: Maths, scores: Tensor, theta: Tensor) -> Tensor:
        others = scores.shape[-1] - 1
        squares, total = (scores**2).sum(axis=-1), scores.sum(axis=-1)
        quadratic = theta / (1 - theta) * (squares - total**2 / (1 + others * theta))
        return -0.5 * (others * xp.log1p(-theta) + xp.log1p(others * theta) + quadratic)

    def _cdf(self, u: Array, theta: Array) -> Array:
        z, rho = special.ndtri(u), theta[..., None]
        if u.shape[-1] != 2:
            factor = np.linspace(-12, 12, 601)
            each = special.ndtr((z[..., None] - np.sqrt(rho)[..., None] * factor) / np.sqrt(1 - rho)[..., None])
            return each.prod(axis=-2) @ special.softmax(-(factor**2) / 2)
        # Integrate the density over the correlation, up from 0 or −1, so that no terms cancel.
        nodes, weights = unit_rule()
        a, b, sign = z[..., :1], z[..., 1:], np.where(rho < 0, -1.0, 1.0)
        begin = np.where(rho < 0, -np.pi / 2, 0.0)
        length = np.arcsin(rho) - begin
        angle = begin + length * nodes
        exponent = (a - sign * b) ** 2 / (2 * np.cos(angle) ** 2) + sign * a * b / (1 + sign * np.sin(angle))
        base = np.where(theta < 0, np.maximum(u.sum(axis=-1) - 1, 0), u.prod(axis=-1))
        return base + (length * np.exp(-exponent)) @ weights / (2 * np.pi)

    def _second(self, first: Array, free: Array, theta: Array) -> Array:
        return theta * first + np.sqrt(1 - theta**2) * free

    def _many(self, free: Array, theta: Array, rng: np.random.Generator) -> Array:
        rho, mean = theta[..., None], free.mean(axis=-1, keepdims=True)
        return np.sqrt(1 - rho) * (free - mean) + np.sqrt(1 + (free.shape[-1] - 1) * rho) * mean


class Independent(Gaussian):
    """C = Π u."""

    name = "independent"
    taus = (0.0, 0.0)

    def theta(self, xp: Maths, tau: Tensor) -> Tensor:
        return 0 * tau

    def _cdf(self, u: Array, theta: Array) -> Array:
        return u.prod(axis=-1) + 0 * theta


class Clayton(Copula):
    """C = (1 + Σ(u^−θ − 1))^(−1/θ): low values come together."""

    name = "clayton"
    taus = (0.0, STRONGEST)

    def theta(self, xp: Maths, tau: Tensor) -> Tensor:
        return 2 * tau / (1 - tau)

    def tau(self, theta: Array) -> Array:
        return theta / (theta + 2)

    @staticmethod
    def _log_inner(xp: Maths, logs: list[Tensor], theta: Tensor) -> Tensor:
        return reduce(xp.log_add, [xp.log1mexp(-theta * log) - theta * log for log in logs], 0 * theta)

    def log_density(self, xp: Maths, scores: Tensor, theta: Tensor) -> Tensor:
        theta = xp.maximum(theta, NEAR_ZERO)
        logs = [xp.log_ndtr(score) for score in xp.columns(scores)]
        factors = sum(xp.log1p(k * theta) for k in range(len(logs)))
        return factors - (1 + theta) * sum(logs) - (len(logs) + 1 / theta) * self._log_inner(xp, logs, theta)

    def _cdf(self, u: Array, theta: Array) -> Array:
        theta = np.maximum(theta, NEAR_ZERO)
        return np.exp(-self._log_inner(NUMPY, NUMPY.columns(np.log(u)), theta) / theta)

    def _second(self, first: Array, free: Array, theta: Array) -> Array:
        theta = np.maximum(theta, NEAR_ZERO)
        excess = np.log(np.expm1(-theta / (1 + theta) * special.log_ndtr(free)))
        return special.ndtri_exp(-np.logaddexp(0, excess - theta * special.log_ndtr(first)) / theta)

    def _many(self, free: Array, theta: Array, rng: np.random.Generator) -> Array:
        theta = np.maximum(theta, NEAR_ZERO)[..., None]
        log_frailty = np.log(rng.gamma(1 + 1 / theta)) - theta * rng.exponential(size=theta.shape)
        return special.ndtri_exp(-np.logaddexp(0, np.log(-special.log_ndtr(free)) - log_frailty) / theta)


class GumbelCopula(Copula):
    """C = exp(−(Σ(−log u)^θ)^(1/θ)): high values come together."""

    name = "gumbel"
    taus = (0.0, STRONGEST)

    def theta(self, xp: Maths, tau: Tensor) -> Tensor:
        return 1 / (1 - tau)

    def tau(self, theta: Array) -> Array:
        return 1 - 1 / theta

    def log_density(self, xp: Maths, scores: Tensor, theta: Tensor) -> Tensor:
        logs = [xp.log_ndtr(xp.minimum(score, 25.0)) for score in xp.columns(scores)]
        log_logs = [xp.log(-log) for log in logs]
        log_t = reduce(xp.log_add, [theta * log_log for log_log in log_logs])
        x = xp.exp(log_t / theta)
        # The n-th derivative of exp(−t^(1/θ)) is ± exp(−x) t^−n times a polynomial in x = t^(1/θ).
        terms: list[Tensor] = [1 / theta]
        for n in range(1, len(logs)):
            pairs = enumerate(zip([*terms, 0], [0, *terms], strict=True), start=1)
            terms = [(n - k / theta) * same + lower / theta for k, (same, lower) in pairs]
        polynomial = reduce(lambda total, term: total * x + term, reversed(terms))
        margins = len(logs) * xp.log(theta) + (theta - 1) * sum(log_logs) - sum(logs)
        return xp.log(polynomial) + (1 / theta - len(logs)) * log_t - x + margins

    def _cdf(self, u: Array, theta: Array) -> Array:
        return np.exp(-np.exp(special.logsumexp(theta[..., None] * np.log(-np.log(u)), axis=-1) / theta))

    def _second(self, first: Array, free: Array, theta: Array) -> Array:
        x, target = -special.log_ndtr(first), -special.log_ndtr(free)
        growth = np.minimum(np.log1p(target / x), target / (x + (theta - 1)))
        for _ in range(8):
            excess = x * np.expm1(growth) + (theta - 1) * growth - target
            growth = growth - excess / (x * np.exp(growth) + (theta - 1))
        return special.ndtri_exp(-x * np.exp(growth + NUMPY.log1mexp(theta * growth) / theta))

    def _many(self, free: Array, theta: Array, rng: np.random.Generator) -> Array:
        alpha = np.minimum(1 / theta, 1 - 1e-12)[..., None]
        angle, wait = rng.uniform(0, np.pi, alpha.shape), rng.exponential(size=alpha.shape)
        # Kanter's form of a positive stable frailty, raised to the power α.
        frailty = np.sin(alpha * angle) ** alpha * (np.sin((1 - alpha) * angle) / wait) ** (1 - alpha)
        return special.ndtri_exp(-((-special.log_ndtr(free)) ** alpha) * np.sin(angle) / frailty)


class Tabulated(Copula):
    """A family whose τ = 4 E[C(U, V)] − 1 has no closed form, and is tabulated against a stretch of θ."""

    stretches: tuple[float, float]
    ceiling = 1.0

    def _from_stretch(self, xp: Maths, stretch: Tensor) -> Tensor:
        return xp.exp(stretch)

    def _to_stretch(self, theta: Array) -> Array:
        return np.log(theta)

    def _odds(self, xp: Maths, tau: Tensor) -> Tensor:
        return xp.log((1 + tau) / (self.ceiling - tau))

    @cached_property
    def _tables(self) -> tuple[Spline, Spline]:
        grid, z = np.linspace(*self.stretches, 61), np.linspace(-6, 6, 61)
        weights, theta = special.softmax(-(z**2) / 2), self._from_stretch(NUMPY, grid)[:, None, None]
        pairs = np.stack(np.broadcast_arrays(z[:, None], self._second(z[:, None], z, theta)), axis=-1)
        odds = self._odds(NUMPY, 4 * self.cdf(special.ndtr(pairs), theta) @ weights @ weights - 1)
        return Spline.through(grid, odds), Spline.inverting(grid, odds)

    def theta(self, xp: Maths, tau: Tensor) -> Tensor:
        return self._from_stretch(xp, self._tables[1](xp, self._odds(xp, tau)))

    def tau(self, theta: Array) -> Array:
        return (1 + self.ceiling) * special.expit(self._tables[0](NUMPY, self._to_stretch(theta))) - 1


class Frank(Tabulated):
    """C = −log(1 − h)/θ, h = Π(1 − e^(−θu)) / (1 − e^−θ)^(d−1): no tail dependence."""

    name = "frank"
    stretches = (-4.7, 4.7)

    def _from_stretch(self, xp: Maths, stretch: Tensor) -> Tensor:
        return 4 * xp.sinh(stretch)

    def _to_stretch(self, theta: Array) -> Array:
        return np.arcsinh(theta / 4)

    @staticmethod
    def _log_h(xp: Maths, u: list[Tensor], size: Tensor) -> Tensor:
        return sum(xp.log1mexp(size * each) for each in u) - (len(u) - 1) * xp.log1mexp(size)

    def log_density(self, xp: Maths, scores: Tensor, theta: Tensor) -> Tensor:
        first, *rest = xp.columns(xp.maximum(scores, -25.0))
        u = [xp.exp(xp.log_ndtr(score)) for score in (xp.where(theta < 0, -first, first), *rest)]
        size, n = xp.maximum(xp.abs(theta), NEAR_ZERO), len(rest)
        log_h = self._log_h(xp, u, size)
        eulerian = [sum((-1) ** j * comb(n + 1, j) * (k + 1 - j) ** n for j in range(k + 1)) for k in range(n)]
        polynomial = sum(float(number) * xp.exp(k * log_h) for k, number in enumerate(eulerian))
        scale = n * (xp.log(size) - xp.log1mexp(size))
        return scale + xp.log(polynomial) - (n + 1) * xp.log1mexp(-log_h) - size * sum(u)

    def _cdf(self, u: Array, theta: Array) -> Array:
        size = np.maximum(np.abs(theta), NEAR_ZERO)
        log_h = self._log_h(NUMPY, NUMPY.columns(u), size)
        negative = np.logaddexp(0, log_h + size * (u.sum(axis=-1) - 1))
        return np.where(theta < 0, negative, -NUMPY.log1mexp(-log_h)) / size

    def _second(self, first: Array, free: Array, theta: Array) -> Array:
        size, p = np.maximum(np.abs(theta), NEAR_ZERO), special.ndtr(free)
        u = special.ndtr(np.where(theta < 0, -first, first))
        ratio = -p * np.expm1(-size) / (special.ndtr(-free) * np.exp(-size * u) + p * np.exp(-size))
        return _score(np.log1p(ratio) / size)

    def _many(self, free: Array, theta: Array, rng: np.random.Generator) -> Array:
        size = np.maximum(theta, NEAR_ZERO)[..., None]
        # Kemp's logarithmic-series frailty.
        frailty = np.floor(1 - rng.exponential(size=size.shape) / NUMPY.log1mexp(size * rng.random(size.shape)))
        return _score(-NUMPY.log1mexp(-special.log_ndtr(free) / frailty - NUMPY.log1mexp(size)) / size)


class Plackett(Tabulated):
    """C = (S − √(S² − 4uvθ(θ−1))) / (2(θ−1)), S = 1 + (θ−1)(u+v): θ is a constant odds ratio."""

    name = "plackett"
    pairs_only = True
    stretches = (-10.0, 10.0)

    @staticmethod
    def _discriminant(u: Array, v: Array, theta: Array) -> Array:
        return 1 + 2 * (theta - 1) * (u + v - 2 * u * v) + (theta - 1) ** 2 * (u - v) ** 2

    def log_density(self, xp: Maths, scores: Tensor, theta: Tensor) -> Tensor:
        u, v = (xp.exp(xp.log_ndtr(score)) for score in xp.columns(scores))
        top = theta * (1 + (theta - 1) * (u + v - 2 * u * v))
        return xp.log(top) - 1.5 * xp.log(self._discriminant(u, v, theta))

    def _cdf(self, u: Array, theta: Array) -> Array:
        s, root = 1 + (theta - 1) * u.sum(axis=-1), np.sqrt(self._discriminant(u[..., 0], u[..., 1], theta))
        return np.where(s > 0, 2 * theta * u.prod(axis=-1) / (s + root), (s - root) / (2 * (theta - 1)))

    def _second(self, first: Array, free: Array, theta: Array) -> Array:
        u, p = special.ndtr(first), special.ndtr(free)
        a = p * (1 - p)
        centre = 2 * a * (u * theta**2 + 1 - u) + theta * (1 - 2 * a)
        root = np.sqrt(theta * (theta + 4 * a * u * (1 - u) * (1 - theta) ** 2))
        return _score((centre - (1 - 2 * p) * root) / (2 * (theta + a * (theta - 1) ** 2)))


class Number16(Tabulated):
    """Nelsen's No. 16: C = (S + √(S² + 4θ))/2, S = u + v − 1 − θ(1/u + 1/v − 1). τ stays below 1/3."""

    name = "no16"
    pairs_only = True
    taus = (-STRONGEST, 0.33)
    stretches = (-12.0, 5.0)
    ceiling = 1 / 3

    def log_density(self, xp: Maths, scores: Tensor, theta: Tensor) -> Tensor:
        u, v = (xp.exp(xp.log_ndtr(xp.maximum(score, -20.0))) for score in xp.columns(scores))
        s_uv = u * v * (u + v - 1) - theta * (u + v - u * v)
        top = xp.log(2 * theta * (u**2 + theta) * (v**2 + theta) * u * v)
        return top - 1.5 * xp.log(s_uv**2 + 4 * theta * (u * v) ** 2)

    @staticmethod
    def _root(s: Array, theta: Array) -> Array:
        """The positive root of x − θ/x = s."""
        large = (np.abs(s) + np.hypot(s, 2 * np.sqrt(theta))) / 2
        return np.where(s > 0, large, theta / large)

    def _cdf(self, u: Array, theta: Array) -> Array:
        return self._root(u.sum(axis=-1) - 1 - theta * ((1 / u).sum(axis=-1) - 1), theta)

    def _second(self, first: Array, free: Array, theta: Array) -> Array:
        u, p = special.ndtr(first), special.ndtr(free)
        joint = u * np.sqrt(theta * p / (theta + special.ndtr(-free) * u**2))
        return _score(self._root(joint - theta / joint - u + theta / u + 1 - theta, theta))


def _score(probability: Array) -> Array:
    return special.ndtri(np.clip(probability, TINY, 1 - 1e-16))


COPULAS: dict[str, Copula] = {
    copula.name: copula
    for copula in (Gaussian(), Clayton(), Frank(), GumbelCopula(), Plackett(), Number16(), Independent())
}
