"""Simulated futures of a machine's positions, on which any plan of stops and changes can be tried."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.wear.drive import Drive


@dataclass(frozen=True, eq=False)
class PositionFutures:
    """A place is one of the `ages` at which the machine might stop. The first is now.

    Between two places an item wears by its multiplier times the rise in `mean_wear`, plus the rise in `own_wear`.
    Where there is a `new_wear`, a replacement wears by its multiplier times the rise in that alone.
    """

    ages: Array  # (place,)
    positions: pd.DataFrame  # component, item, limit, and the last `reading` with its `age`
    read_left: Array  # (position,): to the limit as it was read now, or NaN
    left: Array  # (future, position): to the limit, of the item now fitted
    full_margin: Array  # (future, position): to the limit, of a usual new item
    multiplier: Array  # (future, position)
    mean_wear: Array  # (place, future, position): since now
    own_wear: Array  # (place, future, position): since now
    breakages: Array  # (place, future, position): since now
    new_left: Array  # (place, future, position): of the item that would be fitted there
    new_multiplier: Array  # (place, future, position)
    error: Array  # (place, future, position): of a reading there
    new_wear: Array | None = None  # (place, future, position): since now

    @classmethod
    def of(cls, drive: Drive[Any], ages: Array, more: Array, **arrays: Array) -> "PositionFutures":
        """`more` is any margin that a what-if adds. `own_wear` and `breakages` may be left out, as none."""
        items = drive.items.reset_index(drop=True)
        sign, limit = np.array([(threshold.sign, threshold.limit) for threshold in drive.intervals.thresholds])[
            items["index"]
        ].T
        positions = items.assign(limit=items.get("limit", limit))[["component", "item", "limit", "reading", "age"]]
        read_left = (sign * (positions["limit"] - positions["reading"]) + more).where(positions["age"] == ages[0])
        nothing = np.zeros((len(ages), 1, 1))
        arrays = {"own_wear": nothing, "breakages": nothing} | arrays
        # Single precision halves the time of a search.
        compact = {name: np.ascontiguousarray(each, dtype=np.float32) for name, each in arrays.items()}
        return cls(ages, positions, read_left.to_numpy(), **compact)

    def wear(self, multiplier: Array, begin: int, end: int, is_replacement: Array | bool = False) -> Array:
        """The wear between two places, by (future, position)."""
        wear = multiplier * (self.mean_wear[end] - self.mean_wear[begin]) + (self.own_wear[end] - self.own_wear[begin])
        if self.new_wear is None:
            return wear
        return wear + is_replacement * (multiplier * (self.new_wear[end] - self.new_wear[begin]) - wear)
