"""Effective age: age, counted faster or slower by a multiplier on the rate.

    effective age at t = ∫₀ᵗ multiplier(s) ds

The multiplier is constant within each cell of age. A line is one component of one machine: its items share one clock.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import Arrays, Draws
from tunnelcast.models.stats.maths import Maths


@dataclass(frozen=True, eq=False)
class TimePoints:
    """Ages on the lines' clocks. Both arrays have the ages' shape."""

    cell: Array  # counted through one line's cells after another's
    into: Array  # the age, less that at which its cell begins

    @classmethod
    def of(cls, edges: Array, line: ArrayLike, age: ArrayLike) -> "TimePoints":
        """The last cell has no end."""
        age = np.asarray(age, dtype=float)
        cell = np.searchsorted(edges[1:-1], age)
        return cls(np.asarray(line, dtype=int) * (len(edges) - 1) + cell, age - edges[cell])


def running_totals(xp: Maths, multiplier: Tensor, lengths: Tensor) -> Tensor:
    """The effective age at which each cell begins. `multiplier` has a last axis of cells."""
    return xp.cumsum(multiplier * lengths, axis=-1) - multiplier * lengths


def effective_age(xp: Maths, multiplier: Tensor, lengths: Tensor, time_points: TimePoints) -> Tensor:
    """The effective age at each time point. `multiplier` is by (line, cell)."""
    begun = xp.flatten_last(running_totals(xp, multiplier, lengths))
    return begun[..., time_points.cell] + xp.flatten_last(multiplier)[..., time_points.cell] * time_points.into


@dataclass(frozen=True, eq=False)
class RateClock:
    """Many clocks, past and future, for predictions. `row` says whose clock each age is on, and broadcasts with it."""

    edges: Array  # (cell + 1,)
    multiplier: Array  # (row, cell)

    @classmethod
    def of(cls, values: Arrays) -> "RateClock | None":
        """From draws that have their future multiplier, if there is drift. Its row is draw × lines + line."""
        if "multiplier" not in values:
            return None
        return cls(values["multiplier_edges"][0], values["multiplier"].reshape(-1, values["multiplier"].shape[-1]))

    @cached_property
    def begun(self) -> Array:
        return np.pad((self.multiplier * np.diff(self.edges)).cumsum(axis=-1)[:, :-1], ((0, 0), (1, 0)))

    def effective(self, row: Array, age: Array | float) -> Array:
        time_points = TimePoints.of(self.edges, row, age)
        return self.begun.ravel()[time_points.cell] + self.multiplier.ravel()[time_points.cell] * time_points.into

    def or_never(self, age: Array) -> Array:
        """A clock that has stopped still creeps, for the arithmetic's sake. What it takes too long over never comes."""
        return np.where(age > self.edges[-1], np.inf, age)

    def age(self, row: Array, effective: Array) -> Array:
        """The inverse of `effective`."""
        cells = self.multiplier.shape[1]
        cell = np.zeros(np.broadcast_shapes(np.shape(row), np.shape(effective)), dtype=int)
        first, begun = np.asarray(row) * cells, self.begun.ravel()
        for power in reversed(range(cells.bit_length())):
            further = np.minimum(cell + 2**power, cells - 1)
            cell = np.where(begun[first + further] <= effective, further, cell)
        return self.edges[cell] + (effective - begun[first + cell]) / self.multiplier.ravel()[first + cell]


def with_clock[Name: str](draws: Draws[Name], edges: Array, multiplier: Array) -> Draws[Name]:
    """The draws with their rate multipliers by (draw, line, cell), from which `RateClock.of` makes their clocks."""
    clock: Arrays = {"multiplier": multiplier, "multiplier_edges": np.broadcast_to(edges, (len(draws), len(edges)))}
    return Draws({**draws.values, **clock})
