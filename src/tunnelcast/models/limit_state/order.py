"""Where a limit state's rows lie along their order: the step between rows, and which end is the latest."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.data.table import ORDER, ROW, SOURCE

DAYS, LENGTHS = "day", ("m", "km", "ft")
COMMON_STEP = 0.1  # the share of the rows that must be this close, for the least distance to count as the step


@dataclass(frozen=True)
class Order:
    """`unit` is DAYS for dates, a unit of length for a chainage, and otherwise the column's header."""

    unit: str
    step: float
    sign: int  # −1 where later rows have lower values

    @classmethod
    def of(cls, frame: pd.DataFrame, unit: str, step: float | None, direction: str) -> "Order":
        step = step or _usual_step(values_of(frame))
        if direction == "auto":
            # Dates and ring numbers rise, even in a file that has its newest row first.
            is_counter = step == 1 and unit not in LENGTHS
            direction = "falling" if file_falls(frame) and unit != DAYS and not is_counter else "rising"
        return cls(unit, step, -1 if direction == "falling" else 1)

    def places(self, frame: pd.DataFrame) -> Array:
        """Each row's place, in steps. Later rows have higher places."""
        return self.sign * values_of(frame) / self.step

    @property
    def one_step(self) -> str:
        """What one row stands for, to follow "per": "ring", "1.5 m"."""
        if self.unit == DAYS:
            scale, unit = (1, DAYS) if self.step >= 1 else (24, "hour") if self.step > 0.0416 else (1440, "minute")
            size = f"{self.step * scale:.3g}"
            return unit if size == "1" else f"{size} {unit}s"
        if self.unit in LENGTHS:
            return f"{self.step:.3g} {self.unit}"
        return self.counter if self.step == 1 else f"step of {self.step:.3g} in {self.counter}"

    @property
    def counter(self) -> str:
        """What a column such as 'Ring No.' counts."""
        return re.sub(r"[ _]*(\b|_)(no|nr|number|id)\.?$|[ _]*#$", "", self.unit.casefold()) or "row"

    def steps(self, count: int) -> str:
        """So many steps, to follow "the next": "100 rings", "100 rows (one per 1.5 m)"."""
        if count == 1:
            return self.one_step
        if self.one_step in ("ring", "row", "day", "hour", "minute", "shift", "stroke", "round", "cycle"):
            return f"{count} {self.one_step}s"
        return f"{count} rows (one per {self.one_step})"


def values_of(frame: pd.DataFrame) -> Array:
    return frame.reindex(columns=[ORDER])[ORDER].to_numpy(dtype=float)


def file_falls(frame: pd.DataFrame) -> bool:
    """Whether the order mostly falls down the user's files. The table itself is sorted to rise."""
    return len(frame) > 1 and bool(np.sign(frame.groupby(SOURCE)[ROW].diff()).sum() < 0)


def _usual_step(values: Array) -> float:
    """The least distance between rows, if it is common and the others are its multiples; otherwise the median."""
    distances = np.diff(values)
    if not len(distances):
        return 1.0
    multiples = distances / distances.min()
    is_regular = np.allclose(multiples, multiples.round(), atol=1e-3) and np.mean(multiples < 1.5) >= COMMON_STEP
    return float(f"{distances.min() if is_regular else np.median(distances):.6g}")
