"""Smooth functions without a closed form, as tables that NumPy and PyTensor both evaluate."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.stats.maths import Maths


@dataclass(frozen=True, eq=False)
class Spline:
    """Cubic splines on one even grid, straight beyond its ends.

    `coefficients` is by (cell, power), highest power first, for one curve after another.
    """

    start: float
    step: float
    cells: int
    coefficients: Array

    @classmethod
    def through(cls, grid: Array, values: Array) -> "Spline":
        """The curves through `values`, whose last axis runs along the even `grid`."""
        curves = np.reshape(values, (-1, len(grid)))
        pieces = CubicSpline(np.arange(len(grid)), curves, axis=1).c if len(curves) else np.zeros((4, 0, 0))
        return cls(float(grid[0]), float(grid[1] - grid[0]), len(grid) - 1, pieces.transpose(2, 1, 0).reshape(-1, 4))

    @classmethod
    def inverting(cls, inputs: Array, outputs: Array, knots: int = 201) -> "Spline":
        """The inverse of the monotone function that takes `inputs` to `outputs`."""
        order = np.argsort(outputs)
        grid = np.linspace(outputs.min(), outputs.max(), knots)
        return cls.through(grid, CubicSpline(outputs[order], inputs[order])(grid))

    def __call__(self, xp: Maths, x: Tensor, curve: Tensor = 0) -> Tensor:
        position = (x - self.start) / self.step
        inside = xp.clip(position, 0.0, self.cells - 1e-9)
        cell = xp.whole(inside)
        table = self.coefficients
        table = xp.constant(table) if isinstance(table, np.ndarray) else table
        row = curve * self.cells + cell
        a, b, c, d = (table[row, power] for power in range(4))
        t = inside - cell
        return ((a * t + b) * t + c) * t + d + (position - inside) * ((3 * a * t + 2 * b) * t + c)
