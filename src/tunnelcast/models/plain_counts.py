"""What any kind can ask of its own rows: where they end, and whether some were pasted twice."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.documents.parts import DataEnd
from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.origin import age_in_words
from tunnelcast.data.table import BATCH, ROW, SOURCE
from tunnelcast.models.inputs import Inputs
from tunnelcast.models.spelling import place_of

PASTED = 5  # rows, one after another
RARE = 3  # Rows whose values occur more often than this may recur by chance.


def ending_at(rows: pd.DataFrame, at: str | None = None) -> DataEnd:
    """The last of these `rows` is the latest."""
    place: DataEnd = {"source": str(rows[SOURCE].iloc[-1]), "row": int(rows[ROW].iloc[-1])}
    return place if at is None else {"at": at, **place}


def end_by_age(inputs: Inputs[Any, Any], machine: str | None = None) -> DataEnd | None:
    """The greatest age at which anything was read, on one `machine` if there are several. Or the last row."""
    rows = inputs.frame
    rows = rows[rows["machine"] == machine] if machine and "machine" in rows else rows
    rows = rows[rows["reading"].notna()] if "reading" in rows else rows
    if rows.empty or not rows[ROW].any():
        return None
    if "age" not in rows:
        return ending_at(rows.sort_values([column for column in (BATCH, ROW) if column in rows]))
    rows = rows.sort_values(["age", ROW])
    return ending_at(rows, age_in_words(rows["age"].iloc[-1], inputs.units.get("age", ""), inputs.site.origin))


def pasted(rows: pd.DataFrame, columns: Sequence[str]) -> list[Finding]:
    """A block of rows whose `columns` repeat an earlier block exactly. The `rows` are in order of time."""
    rows = rows.dropna(subset=list(columns), how="all")
    if len(rows) < 2 * PASTED:
        return []
    values = pd.Series(rows.groupby(list(columns), dropna=False).ngroup().to_numpy())
    is_rare = values.groupby(values).transform("size") <= RARE
    # Each row with the few before it, so that a repeat is one of the whole block.
    blocks = pd.concat([values.where(is_rare).shift(back) for back in range(PASTED)], axis=1).dropna()
    ends = blocks.index[blocks.duplicated()].to_numpy()
    if not len(ends):
        return []
    copies = np.unique(ends[:, None] - np.arange(PASTED))
    code = Code.LATEST if copies[-1] == len(rows) - 1 else Code.SLIP
    cause = place_of(rows.iloc[copies]) + ": these rows repeat earlier ones, figure for figure."
    return [Finding(code, cause, "If they were pasted, put the real figures in their place, or delete them.")]
