"""A gamma study's clock between its surveys: the drift, the mean curve within the drift's cells, and shared effects."""

from dataclasses import dataclass

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.covariates.conditions import Pieces, effective_lengths
from tunnelcast.models.degradation.drift import DriftData, curve_rates, past_multiplier
from tunnelcast.models.density import Tensors
from tunnelcast.models.stats.maths import Maths


def within_cells(xp: Maths, values: Tensors, data: DriftData, cells: Tensor, edges: Tensor, cell: Tensor) -> Tensor:
    """The mean curve's rate between the relative `edges`, over that in the `cell` where each such interval lies."""
    if "levelling" not in values:
        return 1.0
    return curve_rates(xp, values, data, edges) / curve_rates(xp, values, data, cells)[..., cell]


@dataclass(frozen=True, eq=False)
class IntervalData(DriftData):
    """An interval runs from one survey to the next, and lies within one of the drift's cells."""

    interval_length: Array  # (interval,)
    interval_cell: Array  # (interval,)
    interval_edges: Array  # (line, interval + 1): as `edges` are
    pieces: Pieces | None  # None without shared effects

    def multiplier(self, xp: Maths, values: Tensors) -> Tensor:
        """By (line, interval)."""
        drift = past_multiplier(xp, values, self) if "drift_sd" in values else xp.ones_like(self.share)
        curve = within_cells(xp, values, self, self.edges, self.interval_edges, self.interval_cell)
        if self.pieces is None:
            return drift[..., self.interval_cell] * curve
        effects = effective_lengths(xp, values, self.pieces) / self.interval_length
        return drift[..., self.interval_cell] * curve * effects[..., None, :]

    def log_effects(self, xp: Maths, values: Tensors) -> Tensor:
        """The log of the shared effects' mean multiplier, by (1, cell), or 0 if there are none."""
        if self.pieces is None:
            return 0.0
        lengths = xp.sum_by(effective_lengths(xp, values, self.pieces), self.interval_cell, 0 * self.length)
        return xp.log(lengths / self.length)[..., None, :]
