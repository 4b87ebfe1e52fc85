"""Effects in the gamma model (docs/gamma.md).

Those that all items share, such as the ground or the weather, act on the clock. An item's own multiply its change.
"""

from dataclasses import dataclass

import pandas as pd

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.errors import InputError, listing
from tunnelcast.models.covariates.conditions import READING, Conditions, Pieces, effective_lengths
from tunnelcast.models.degradation.drift import DriftData, past_multiplier
from tunnelcast.models.degradation.paths import Paths
from tunnelcast.models.density import Tensors
from tunnelcast.models.stats.maths import Maths


def refuse_unsuited(conditions: Conditions) -> None:
    if names := conditions.named(READING):
        raise InputError(
            f"[model] effects.{listing(names)}: the values differ both between items and over an item's life. "
            'A gamma study takes those of an item, or of a whole survey. Use kind = "wear", or a study for each group.'
        )


def own_design(conditions: Conditions, paths: Paths) -> Array:
    """Own effects by (path, term), from the row that ends each path's first interval, or else its first."""
    rows = paths.rows[paths.rows["age"] > paths.rows["born"]].groupby("path")["table_row"].first()
    table_rows = rows.reindex(paths.items.index).fillna(paths.items["table_row"]).to_numpy(dtype=int)
    return conditions.effects.design(conditions.own(table_rows))


@dataclass(frozen=True, eq=False)
class SharedEffectData(DriftData):
    """An interval runs from one survey to the next, and lies within one of the drift's cells."""

    interval_length: Array  # (interval,)
    interval_cell: Array  # (interval,)
    pieces: Pieces

    def multiplier(self, xp: Maths, values: Tensors) -> Tensor:
        """The drift times the shared effects, by (line, interval)."""
        effects = effective_lengths(xp, values, self.pieces) / self.interval_length
        drift = past_multiplier(xp, values, self) if "drift_sd" in values else xp.ones_like(self.share)
        return drift[..., self.interval_cell] * effects[..., None, :]

    def unexplained(self, xp: Maths, values: Tensors) -> Tensor:
        """`rough_g`, less what the effects account for."""
        lengths = xp.sum_by(effective_lengths(xp, values, self.pieces), self.interval_cell, 0 * self.length)
        effects = xp.log(lengths / self.length)[..., None, :]
        centred = effects - (effects * self.share).sum(axis=-1)[..., None]
        slope = (centred * self.share * self.log_age).sum(axis=-1) / (
            (self.share * self.log_age**2).sum(axis=-1) + 1e-9
        )
        return self.rough_g - centred + slope[..., None] * self.log_age


def met_design(conditions: Conditions, steps: pd.DataFrame) -> Array:
    """The mean of every effect over each increment, by (increment, term)."""
    spans = pd.DataFrame({"machine": "", "since": steps["born"] + steps["begin"], "until": steps["age"]})
    shared = conditions.pieces(spans).mean_design()
    return shared + conditions.effects.design(conditions.own(steps["table_row"].to_numpy()))
