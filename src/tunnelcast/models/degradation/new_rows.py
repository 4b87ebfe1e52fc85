"""The rows at which an analyst asks for readings: checked, and matched to the items of the fit."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.models.degradation.paths import OWNERS, indices_of


def refuse_column(column: str, cause: str) -> NoReturn:
    raise InputError(f"rows, column '{column}': {cause}")


def new_rows(
    asked: pd.DataFrame,
    items: pd.DataFrame,
    components: Sequence[str],
    machines: Sequence[str],
    effects: Sequence[str] = (),
) -> pd.DataFrame:
    """The rows in order of `life` and then of age, indexed by their places in `asked`.

    Each has its owners, its component's `index`, the age `born` of its life, and that life's place among `items` as
    `fitted`. A new item is born at 0, and has −1 there. The first of the `machines` is the default.
    """
    roles = ["age", *OWNERS, *effects]
    for column in map(str, asked.columns):
        if column not in roles:
            refuse_column(column, f"it is not a role of this study. {nearest(column, roles)}")
    if asked.empty or "age" not in asked:
        refuse_column("age", "it is missing or empty. Give the age of each reading to predict.")
    rows = asked.reset_index(drop=True)
    rows = rows.assign(
        age=_ages(rows["age"]),
        machine=_known_labels(rows, "machine", machines, machines[0]),
        component=_known_labels(rows, "component", components, components[0] if len(components) == 1 else None),
        item=_labels(rows, "item"),
    )
    rows["index"] = indices_of(rows["component"], components)
    rows["fitted"] = _fitted(rows, items)
    rows["born"] = np.r_[items["born"], 0.0][rows["fitted"]]
    require_from(rows, rows["born"].to_numpy(), "the item was fitted")
    # Rows that name no item are each of another.
    rows["unnamed"] = np.where(rows["item"] == "", rows.index, -1)
    rows["life"] = rows.groupby([*OWNERS, "fitted", "unnamed"]).ngroup()
    return rows.sort_values(["life", "age"], kind="stable")


def require_from(rows: pd.DataFrame, earliest: Array, event: str) -> None:
    """Refuse a row whose age is before its `earliest`, the age of some `event`."""
    for age, least in zip(rows["age"], earliest, strict=True):
        if age < least:
            refuse_column("age", f"{age:g} is before {event}, at {least:g}. Ask for that age or a later one.")


def as_asked(samples: Array, rows: pd.DataFrame, asked: pd.DataFrame) -> xr.DataArray:
    """Samples by (sample, row) of `new_rows`, back in the order and under the index of `asked`."""
    return xr.DataArray(samples[:, np.argsort(rows.index)], {"row": asked.index.to_numpy()}, ("sample", "row"))


def _ages(column: pd.Series) -> pd.Series:
    ages = pd.to_numeric(column, errors="coerce").astype(float)
    is_bad = ~ages.between(0, np.inf, inclusive="left") | (column.dtype.kind in "Mmb")
    if is_bad.any():
        refuse_column("age", f"'{column[is_bad].iloc[0]}' is no age. Give numbers from 0 up, in the study's unit.")
    return ages


def _labels(rows: pd.DataFrame, role: str) -> list[str]:
    """As text, with "" for a blank. Blanks make pandas hold the label 3 as 3.0."""
    cells = rows[role] if role in rows else [None] * len(rows)
    return ["" if pd.isna(cell) else f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in cells]


def _known_labels(rows: pd.DataFrame, role: str, known: Sequence[str], default: str | None) -> list[str]:
    labels = [label or default or "" for label in _labels(rows, role)]
    for label in labels:
        if label not in known:
            cause = f"the data have no {role} '{label}'." if label else f"each row needs its {role}."
            refuse_column(role, f"{cause} {nearest(label, known) if any(known) else 'Remove the column.'}")
    return labels


def _fitted(rows: pd.DataFrame, items: pd.DataFrame) -> Array:
    """The place among `items` of the life that each row's item was in at its age, or of its first; or −1."""
    fitted, lives = np.full(len(rows), -1), items.groupby(OWNERS).indices
    for owner, own in rows[rows["item"] != ""].groupby(OWNERS).groups.items():
        if owner in lives:
            begun = np.searchsorted(items["born"].to_numpy()[lives[owner]], rows["age"][own], side="right")
            fitted[own] = lives[owner][np.maximum(begun - 1, 0)]
    return fitted
