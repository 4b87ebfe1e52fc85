"""Effective age: age, counted faster or slower as the pace is high or low.

    effective age at t = ∫₀ᵗ pace(s) ds

The pace is constant within each cell of age. A line is one component of one machine: its items share one clock.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import Arrays
from tunnelcast.models.stats.maths import Maths


@dataclass(frozen=True, eq=False)
class TimePoints:
    """Ages on the lines' clocks. Both arrays have the ages' shape."""

    cell: Array  # counted through one line's cells after another's
    into: Array  # the age, less that at which its cell begins

    @classmethod
    def of(cls, edges: Array, line: Array, age: Array) -> "TimePoints":
        """The last cell has no end."""
        age = np.asarray(age, dtype=float)
        cell = np.searchsorted(edges[1:-1], age)
        return cls(np.asarray(line, dtype=int) * (len(edges) - 1) + cell, age - edges[cell])


def running_totals(xp: Maths, pace: Tensor, lengths: Tensor) -> Tensor:
    """The effective age at which each cell begins. `pace` has a last axis of cells."""
    return xp.cumsum(pace * lengths, axis=-1) - pace * lengths


def effective_age(xp: Maths, pace: Tensor, lengths: Tensor, moments: TimePoints) -> Tensor:
    """`pace` is by (line, cell)."""
    begun = xp.flatten_last(running_totals(xp, pace, lengths))
    return begun[..., moments.cell] + xp.flatten_last(pace)[..., moments.cell] * moments.into


@dataclass(frozen=True, eq=False)
class Clock:
    """Many clocks, past and future, for predictions. `row` says whose clock each age is on, and broadcasts with it."""

    edges: Array  # (cell + 1,)
    pace: Array  # (row, cell)

    @classmethod
    def of(cls, values: Arrays) -> "Clock | None":
        """From draws that have their future pace, if there is drift. Its row is draw × lines + line."""
        if "pace" not in values:
            return None
        return cls(values["pace_edges"][0], values["pace"].reshape(-1, values["pace"].shape[-1]))

    @cached_property
    def begun(self) -> Array:
        return np.pad((self.pace * np.diff(self.edges)).cumsum(axis=-1)[:, :-1], ((0, 0), (1, 0)))

    def effective(self, row: Array, age: Array) -> Array:
        moments = TimePoints.of(self.edges, row, age)
        return self.begun.ravel()[moments.cell] + self.pace.ravel()[moments.cell] * moments.into

    def age(self, row: Array, effective: Array) -> Array:
        """The inverse of `effective`."""
        cells = self.pace.shape[1]
        cell = np.zeros(np.broadcast_shapes(np.shape(row), np.shape(effective)), dtype=int)
        first, begun = np.asarray(row) * cells, self.begun.ravel()
        for power in reversed(range(cells.bit_length())):
            further = np.minimum(cell + 2**power, cells - 1)
            cell = np.where(begun[first + further] <= effective, further, cell)
        return self.edges[cell] + (effective - begun[first + cell]) / self.pace.ravel()[first + cell]
