"""One set of array functions for NumPy and PyTensor, so that each formula is written once.

A formula takes `xp: Maths` first. Leading axes are draws in NumPy and absent in PyTensor. Both
branches of a `where` must stay finite, or the gradient is NaN.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array, Tensor

LOG_2PI = float(np.log(2 * np.pi))
TINY = 1e-300


class _Borrowed:
    """A function that NumPy and PyTensor both have under the attribute's name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, xp: "Maths", owner: type) -> Callable[..., Tensor]:
        return getattr(xp.library, self.name)


class Maths:
    """The NumPy implementation. A formula may use the functions of this class and no others, since all compile."""

    library: Any = np

    abs, sqrt, exp, expm1, log, log1p = (_Borrowed() for _ in range(6))
    sin, cos, sinh, arcsinh = (_Borrowed() for _ in range(4))
    minimum, maximum, clip, where, cumsum = (_Borrowed() for _ in range(5))
    zeros_like, ones_like, concatenate, stack, moveaxis = (_Borrowed() for _ in range(5))

    def constant(self, values: Tensor) -> Tensor:
        return values

    def gammaln(self, x: Tensor) -> Tensor:
        return special.gammaln(x)

    def log_ndtr(self, z: Tensor) -> Tensor:
        return special.log_ndtr(z)

    def whole(self, x: Tensor) -> Tensor:
        """The integer part of a non-negative x, as an index. NaN gives 0."""
        return self.where(x > 0, x, 0.0).astype("int64")

    def flatten_last(self, array: Tensor) -> Tensor:
        """With the last two axes as one."""
        return array.reshape(*array.shape[:-2], array.shape[-2] * array.shape[-1])

    def columns(self, matrix: Tensor) -> list[Tensor]:
        return [matrix[..., index] for index in range(matrix.shape[-1])]

    def scan(
        self,
        step: Callable[..., Sequence[Tensor]],
        sequences: Sequence[Tensor],
        start: Sequence[Tensor],
        constants: Sequence[Tensor],
    ) -> list[Tensor]:
        """The states after each `step(*inputs, *state, *constants)`, stacked along the first axis."""
        states = [start]
        for inputs in zip(*sequences, strict=True):
            states.append(step(*inputs, *states[-1], *constants))
        return [np.stack(history) for history in zip(*states[1:], strict=True)]

    def log_add(self, a: Tensor, b: Tensor) -> Tensor:
        """log(exp(a) + exp(b))."""
        top, bottom = self.where(a > b, a, b), self.where(a > b, b, a)
        return top + self.log1p(self.exp(bottom - top))

    def log_sum(self, terms: Tensor) -> Tensor:
        """log Σ exp(terms) over the last axis."""
        top = np.max(terms, axis=-1, initial=-np.inf)  # SciPy's logsumexp takes several times as long.
        top = np.where(np.isfinite(top), top, 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            return top + np.log(np.exp(terms - top[..., None]).sum(axis=-1))

    def sum_by(self, terms: Tensor, group: Tensor, zeros: Tensor) -> Tensor:
        """The sum of the terms in each `group`, along the last axis. `zeros` has an entry for each group."""
        rows, groups = math.prod(terms.shape[:-1]), len(zeros)
        places = groups * np.arange(rows)[:, None] + group
        sums = np.bincount(places.ravel(), terms.ravel(), rows * groups).astype(float, copy=False)
        return sums.reshape(*terms.shape[:-1], groups)

    def log1mexp(self, x: Tensor) -> Tensor:
        """log(1 − exp(−x)) for x > 0."""
        small, large = self.clip(x, TINY, 1.0), self.maximum(x, 0.5)
        return self.where(x < 0.7, self.log(-self.expm1(-small)), self.log1p(-self.exp(-large)))


class Symbolic(Maths):
    """The PyTensor implementation. It uses only operations that inference/compiler can compile."""

    def __init__(self) -> None:
        import pytensor.tensor

        self.library = pytensor.tensor

    def constant(self, values: Tensor) -> Tensor:
        return self.library.constant(values)

    def gammaln(self, x: Tensor) -> Tensor:
        return self.library.gammaln(x)

    def log_ndtr(self, z: Tensor) -> Tensor:
        size = self.where(z < 0, -z, z)
        near, far = self.where(size < 30, size, 30.0), self.maximum(size, 29.0)
        tail = 0.5 * self.library.erfc(near / np.sqrt(2))
        asymptote = -0.5 * (far**2 + LOG_2PI) - self.log(far) - 1 / far**2 + 2.5 / far**4
        return self.where(z < 0, self.where(size < 30, self.log(tail), asymptote), self.log1p(-tail))

    def flatten_last(self, array: Tensor) -> Tensor:
        return array.reshape([array.shape[0] * array.shape[1]])

    def columns(self, matrix: Tensor) -> list[Tensor]:
        return [matrix[..., index] for index in range(matrix.type.shape[-1])]

    def scan(
        self,
        step: Callable[..., Sequence[Tensor]],
        sequences: Sequence[Tensor],
        start: Sequence[Tensor],
        constants: Sequence[Tensor],
    ) -> list[Tensor]:
        from pytensor import scan

        states: Any = scan(step, list(sequences), list(start), list(constants), return_updates=False)
        return list(states) if len(start) > 1 else [states]

    def sum_by(self, terms: Tensor, group: Tensor, zeros: Tensor) -> Tensor:
        return self.library.inc_subtensor(self.library.as_tensor(zeros)[group], terms)

    def log_sum(self, terms: Tensor) -> Tensor:
        from pytensor.gradient import disconnected_grad

        top = disconnected_grad(terms.max(axis=-1))
        return top + self.log(self.exp(terms - top[..., None]).sum(axis=-1))


NUMPY = Maths()


def log_normal(xp: Maths, x: Tensor, mean: Tensor, variance: Tensor) -> Tensor:
    """The log density of a normal distribution."""
    return -0.5 * (LOG_2PI + xp.log(variance) + (x - mean) ** 2 / variance)


@cache
def normal_rule(nodes: int) -> tuple[Array, Array]:
    """Gauss–Hermite nodes and weights for an expectation over a standard normal."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return points, weights / weights.sum()


@cache
def unit_rule(nodes: int = 101) -> tuple[Array, Array]:
    """Tanh–sinh nodes and weights on (0, 1), which resolve sharp features at either end."""
    steps = np.linspace(-3, 3, nodes)
    inner = np.pi * np.sinh(steps)
    weights = np.cosh(steps) * special.expit(inner) * special.expit(-inner)
    return special.expit(inner), weights / weights.sum()


def normal_update(xp: Maths, weighted: Tensor, information: Tensor) -> tuple[Tensor, Tensor]:
    """The posterior mean and sd of a standard normal, from measurements' total `information` and `weighted` sum."""
    precision = 1 + information
    return weighted / precision, 1 / xp.sqrt(precision)
