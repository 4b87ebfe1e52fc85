"""Ring numbers or chainages as distances along the drive, and those that are out of order."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.models.spelling import place_of

MOST_ASTRAY = 0.2  # of the rows
MANY_ASTRAY, TURNED = 0.05, 3  # of the rows; and different values, one after another
LEAP = 10  # times the usual progress for so much running
LEAP_THAT_MATTERS = 0.02  # of all the progress


@dataclass(frozen=True, eq=False)
class Marks:
    """Distances rise along the drive: they are `direction` × (ring or chainage − `zero`). Both arrays rise strictly."""

    ages: Array  # (mark,): from 0 to all the running time
    distances: Array  # (mark,)
    direction: int = 1
    zero: float = 0.0

    def distance_at(self, ages: Array) -> Array:
        return np.interp(ages, self.ages, self.distances)

    def distance_of(self, progress: float) -> float:
        return self.direction * (progress - self.zero)

    def progress_at[Distance: (Array, float)](self, distances: Distance) -> Distance:
        return self.zero + self.direction * distances


def in_driving_order(read: pd.DataFrame, clock: str, zero: float) -> tuple[int, pd.DataFrame, Array]:
    """The direction; the rows by their `clock`, each with its `distance`; and which of them go onward."""
    direction = -1 if read["progress"].nunique() > 1 and _falls(read) else 1
    read = read.assign(distance=direction * (read["progress"] - zero)).sort_values([clock, "distance"])
    is_onward = _longest_rise(read["distance"].to_numpy())
    if len(astray := read[~is_onward]) > MOST_ASTRAY * len(read):
        raise InputError(
            place_of(astray) + f": the progress goes back in {len(astray)} of {len(read)} rows. Map the ring number or "
            "the chainage as progress, not the advance in a shift; and if there are several drives, map their machine. "
            "If the numbers begin again, give the step as equations under [data]."
        )
    return direction, read, is_onward


def astray_finding(read: pd.DataFrame, is_onward: Array, times_count: bool) -> Finding:
    """For progress that is out of order. A stray row costs only itself, unless it is the latest."""
    astray, runs = read[~is_onward], is_onward.cumsum()[~is_onward]
    cause = place_of(astray) + f": the progress is out of order, and is not used.{' Their times count.' * times_count}"
    if astray["distance"].groupby(runs).nunique().max() >= TURNED:
        remedy = "If the rings or chainages begin again there, give the step as equations under [data]."
        return Finding(
            Code.LEAP, place_of(astray) + ": the progress turns back, so these values of it are not used.", remedy
        )
    if not is_onward[-1] or len(astray) > max(MANY_ASTRAY * len(read), TURNED):
        return Finding(Code.LEFT_OUT, cause, "Correct their ring numbers or chainages.")
    return note(cause)


def _falls(rows: pd.DataFrame) -> bool:
    return bool(rows["progress"].rank().cov(rows["start"].rank()) < 0)


def _longest_rise(values: Array) -> Array:
    """Which values form the longest sequence that never falls. One mistyped ring then costs only itself."""
    lowest_ends: list[float] = []
    lengths = np.zeros(len(values), dtype=int)
    for index, value in enumerate(values.tolist()):
        lengths[index] = bisect_right(lowest_ends, value)
        lowest_ends[lengths[index] : lengths[index] + 1] = [value]
    is_kept, length_left = np.zeros(len(values), bool), len(lowest_ends) - 1
    for index in reversed(range(len(values))):
        if lengths[index] == length_left:
            is_kept[index], length_left = True, length_left - 1
    return is_kept


def leaps(ages: Array, distances: Array, rows: pd.DataFrame) -> list[Finding]:
    """Steps that no machine could have bored, as where the first or the last ring is mistyped."""
    steps, times = np.diff(distances), np.diff(ages)
    usual = np.median(steps / times) * np.maximum(times, np.median(times))
    is_leap = (steps > LEAP * usual) & (steps > LEAP_THAT_MATTERS * steps.sum())
    if not is_leap.any():
        return []
    beside = rows[rows["distance"].isin([*distances[1:][is_leap], *distances[:-1][is_leap]])]
    cause = (
        place_of(beside) + f": the progress leaps by {steps[is_leap].max():.6g}, far more than that much time gives."
    )
    return [Finding(Code.SLIP, cause, "Correct the ring number or chainage, or add the rows that are missing.")]
