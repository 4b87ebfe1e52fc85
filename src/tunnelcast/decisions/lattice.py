"""A policy's expected cost and failure probability, without simulation (Ai and Yuan, 2018, equation 15).

The index's distribution is carried on a lattice from one inspection to the next, for each multiplier that
repairs have brought. Mass between two nodes is shared so that its mean is kept, which leaves an error in
the square of the spacing; two spacings extrapolate it away. Policies with one interval share every
transition matrix, so they advance together in one matrix product.
"""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.decisions.policies import Life, Policies
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.stats.maths import NUMPY

NUMBERS_AT_ONCE = 1_500_000
MOST_THREADS = 4  # Each holds its own batch in memory.


def cells_for(life: Life, process: Process) -> int:
    """A spacing under half the scale of the increments, in a number of cells that round thresholds fall on."""
    return int(np.clip(32 * np.ceil(np.median(process.rate) * life.margin / 15), 64, 256))


def evaluate(
    life: Life, policies: Policies, process: Process, cells: int, extrapolate: bool = True
) -> tuple[Array, Array]:
    """The cost and the failure probability, by (draw, policy). `process` has a vector of draws."""
    grids = (cells, 2 * cells) if extrapolate else (cells,)
    found = np.zeros((len(grids), 3, len(process.rate), len(policies)))
    batches = []
    for interval in np.unique(policies.intervals):
        own, ages = np.flatnonzero(policies.intervals == interval), life.ages(interval)
        multipliers = len(life.multipliers(len(ages) - 1)[0])
        for rows in _batches(np.arange(len(process.rate)), multipliers * grids[-1] * max(grids[-1], len(own))):
            batches += [(ages, rows, columns) for columns in _batches(own, multipliers * grids[-1])]

    def carry(batch: tuple[Array, Array, Array]) -> None:
        ages, rows, columns = batch
        found[:, :, rows[:, None], columns] = _carry(life, ages, policies.thresholds[columns], process[rows], grids)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as threads:
        list(threads.map(carry, batches))
    upkeep, risk, discounted = found[0]
    if extrapolate:
        with np.errstate(divide="ignore", invalid="ignore"):
            upkeep, risk, discounted = found[1] * np.nan_to_num((found[1] / found[0]) ** (1 / 3), nan=1).clip(0.5, 2)
    return upkeep + life.maintenance.costs.failure * discounted, risk.clip(max=1)


def _batches(items: Array, size: int) -> list[Array]:
    return np.array_split(items, min(1 + len(items) * size // NUMBERS_AT_ONCE, len(items)))


def _carry(life: Life, ages: Array, thresholds: Array, process: Process, grids: Sequence[int]) -> Array:
    """The upkeep, the failure probability, and the latter discounted. By (grid, quantity, draw, policy)."""
    factors, following = life.multipliers(len(ages) - 1)
    shapes = process[:, None].between(NUMPY, ages[:-1], ages[1:])
    lattices = [_Lattice(life, thresholds, following, cells, len(shapes), len(factors)) for cells in grids]
    steps = np.arange(-1, grids[-1] + 3) * life.margin / grids[-1]
    for number, shape in enumerate(shapes.T):
        excess = _excess(shape[:, None, None] * factors[:, None], process.rate[:, None, None], steps[1:])
        for lattice in lattices:
            lattice.repair(life.discount(ages[number]), inspected=number > 0)
            lattice.advance(excess[..., :: grids[-1] // lattice.cells], life.discount(ages[number : number + 2].mean()))
    return np.array([(each.upkeep, each.risk, each.discounted) for each in lattices])


def _excess(shape: Array, rate: Array, x: Array) -> Array:
    """E[max(increment − x, 0)]. Its second differences are the increment's weights on a lattice."""
    level = rate * x
    density = np.exp(special.xlogy(shape, level) - level - special.gammaln(shape))
    return ((shape - level) * special.gammaincc(shape, level) + density) / rate


class _Lattice:
    """`mass` has the axes (draw, multiplier, policy, node). The last node holds those just short of the limit."""

    def __init__(
        self, life: Life, thresholds: Array, following: Array, cells: int, draws: int, multipliers: int
    ) -> None:
        self.life, self.following, self.cells, self.spacing = life, following, cells, life.margin / cells
        nodes = np.arange(cells + 1.0)
        self.mass = np.zeros((draws, multipliers, len(thresholds), cells + 1))
        self.mass[:, 0] = np.maximum(1 - np.abs(nodes - life.index / self.spacing), 0)
        self.upkeep, self.risk, self.discounted = np.zeros((3, draws, len(thresholds)))
        # The share of a node's tent that lies beyond a threshold. The known start is on one side of it.
        offset = np.clip(nodes - thresholds.T[..., None] / self.spacing, -1, 1)
        self.due = self._heaviest(0.5 + offset - offset * np.abs(offset) / 2)
        self.due_at_start = self._heaviest(1.0 * (life.index >= thresholds.T[..., None]) + 0 * nodes)
        self.restorations = [self._restoration(*repair.reduction) for repair in life.maintenance.repairs]

    @staticmethod
    def _heaviest(beyond: Array) -> Array:
        """Each repair's share, where only the heaviest that is due is made."""
        return -np.diff(np.maximum.accumulate(beyond[::-1], axis=0)[::-1], axis=0, append=0) if len(beyond) else beyond

    def _restoration(self, low: float, high: float) -> Array | None:
        if not high:
            return None
        low, high, x = (
            low / self.spacing,
            max(high / self.spacing, low / self.spacing + 1e-3),
            np.arange(-1.0, self.cells + 2),
        )
        excess = (np.maximum(high - x, 0) ** 2 - np.maximum(low - x, 0) ** 2) / (2 * (high - low))
        matrix = _toeplitz(np.diff(excess, 2).clip(0)).T.copy()
        matrix[:, 0] += 1 - matrix.sum(axis=1)
        return matrix

    def repair(self, discount: float, inspected: bool) -> None:
        mass, shares = self.mass, self.due if inspected else self.due_at_start
        prices = np.array([repair.cost for repair in self.life.maintenance.repairs])
        price = inspected * self.life.maintenance.costs.inspection + np.tensordot(prices, shares, 1)
        self.upkeep += discount * (mass.sum(axis=1) * price).sum(axis=-1)
        self.mass = mass * (1 - shares.sum(axis=0))
        for share, matrix, targets in zip(shares, self.restorations, self.following, strict=True):
            first = int(share.any(axis=0).argmax())
            moved = (
                mass * share
                if matrix is None
                else (mass[..., first:] * share[:, first:]).reshape(-1, self.cells + 1 - first) @ matrix[first:]
            )
            for multiplier, target in enumerate(targets):
                self.mass[:, target] += moved.reshape(mass.shape)[:, multiplier]

    def advance(self, excess: Array, discount: float) -> None:
        beyond = (-np.diff(excess[..., : self.cells + 2], axis=-1) / self.spacing).clip(0, 1)
        weights = -np.diff(beyond, axis=-1, prepend=1)
        matrix = _toeplitz(weights).copy()
        matrix[..., :-1, -1] /= 2
        failing = beyond[..., ::-1].copy()
        failing[..., :-1] += matrix[..., :-1, -1]
        failed = (self.mass @ failing[..., None]).sum(axis=(1, 3))
        self.risk += failed
        self.discounted += discount * failed
        self.mass = self.mass @ matrix


def _toeplitz(weights: Array) -> Array:
    """The matrix that moves mass up by j nodes with probability weights[j]."""
    padded = np.concatenate([np.zeros_like(weights[..., 1:]), weights], axis=-1)
    return sliding_window_view(padded, weights.shape[-1], axis=-1)[..., ::-1, :]
