"""Effects in the gamma model (docs/lining.md).

Those that all items share, such as the ground or the weather, act on the clock. An item's own multiply its change.
"""

import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing
from tunnelcast.models.covariates.conditions import READING, Conditions
from tunnelcast.models.degradation.paths import Paths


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


def met_design(conditions: Conditions, steps: pd.DataFrame) -> Array:
    """The mean of every effect over each increment, by (increment, term)."""
    spans = pd.DataFrame({"machine": "", "since": steps["born"] + steps["begin"], "until": steps["age"]})
    shared = conditions.pieces(spans).mean_design()
    return shared + conditions.effects.design(conditions.own(steps["table_row"].to_numpy()))
