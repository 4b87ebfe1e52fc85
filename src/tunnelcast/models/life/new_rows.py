"""An analyst's questions about single units."""

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.table import ROW
from tunnelcast.models.degradation.new_rows import refuse_column
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.life.effects import checked
from tunnelcast.models.life.futures import LifeFutures
from tunnelcast.models.life.record import LifeRecord


def remaining_life(futures: LifeFutures, of: str | None, item: str | None) -> Array:
    modes = list(futures.record.modes)
    if of not in (known := [None, "typical", "every", SYSTEM, *modes]):
        raise InputError(f"of: '{of}' is not known. {nearest(str(of), map(str, known[1:]))}")
    if of == "every" and item is None:
        return futures.first
    by_mode = futures.typical if item is None else futures.remaining(_running_row(futures.record, item))
    return by_mode[:, modes.index(of)] if of in modes else by_mode.min(axis=1)


def _running_row(record: LifeRecord, item: str) -> int:
    """A unit with no name is called after its row, as in "row 7"."""
    rows = record.rows
    names = rows["item"].mask(rows["item"] == "", "row " + rows[ROW].astype(str))
    if not len(found := np.flatnonzero(names.map(fold) == fold(item))):
        raise InputError(f"item: the fit has no '{item}'. {nearest(item, names[~rows['failed']][:1000])}")
    if rows["failed"][found[0]]:
        raise InputError(f"item: '{item}' has failed. Name a unit that is still running.")
    return int(found[0])


def ages_at_failure(futures: LifeFutures, asked: pd.DataFrame, rng: np.random.Generator) -> xr.DataArray:
    """A row is a running `item`, or a unit that has lasted to an `age` in the conditions that its columns give."""
    record = futures.record
    age = pd.to_numeric(asked.get("age", pd.Series(0.0, asked.index)), errors="coerce").to_numpy(float)
    if not (np.isfinite(age) & (age >= 0)).all():
        refuse_column("age", "each must be a number of 0 or more: the age that the unit has reached. Correct it.")
    stated = checked(record.effects, asked.drop(columns=["age", "item"], errors="ignore"), "rows")
    usual = {name: value for name, value in record.conditions.items() if name not in stated}
    design = record.effects.design(stated.assign(**usual))
    if "item" in asked:
        if len(asked.columns) > 1:
            refuse_column("item", "the fit has each item's age and conditions. Remove the other columns.")
        own = [_running_row(record, str(item)) for item in asked["item"]]
        age, design = record.rows["age"].to_numpy()[own], record.design[own]
    ages = age + futures.ahead.remaining(age, design, rng).min(axis=-1)
    return xr.DataArray(ages, dims=("sample", "row"), name="age", attrs={"unit": record.unit})
