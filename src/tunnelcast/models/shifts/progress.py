"""How far a machine had come at each running age, from the ring numbers or chainages of its rows."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.data.table import SOURCE
from tunnelcast.models.spelling import place_of

MOST_ASTRAY = 0.2  # of the rows
LEAP = 10  # times the usual progress for so much running
LEAP_THAT_MATTERS = 0.05  # of all the progress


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


def marks_of(rows: pd.DataFrame, running: float, zero: float, whose: str) -> tuple[Marks, list[Finding]]:
    """A ring is taken as finished at the last row that names it. Without progress, the distance is the running time."""
    if "progress" not in rows:
        return Marks(np.array([0, running]), np.array([0, running])), []
    read = rows[rows["progress"].notna() & (rows["age_seen"] <= running + 1e-5)]
    direction = -1 if read["progress"].nunique() > 1 and _falls(read) else 1
    read = read.assign(distance=direction * (read["progress"] - zero)).sort_values(["age_seen", "distance"])
    is_onward = _longest_rise(read["distance"].to_numpy())
    astray, onward = read[~is_onward], read[is_onward]
    if len(astray) > MOST_ASTRAY * len(read):
        raise InputError(
            f"{place_of(astray)}: the progress goes back in {len(astray)} of {len(read)} rows. Map the ring number or "
            "the chainage as progress, not the advance in a shift; and if there are several drives, map their machine."
        )
    marks = onward.drop_duplicates("distance", keep="last").drop_duplicates("age_seen", keep="last")
    marks = marks[marks["age_seen"] < running - 1e-5]
    ages, distances = np.r_[marks["age_seen"], running], np.r_[marks["distance"], onward["distance"].max()]
    is_distinct = np.diff(distances, append=np.inf) > 0
    ages, distances = ages[is_distinct], distances[is_distinct]
    if len(ages) < 2:
        raise InputError(
            f"{listing(rows[SOURCE].unique())}: the progress{whose} does not change while the machine runs. Add rows "
            "of later rings, or check columns.progress under [data]."
        )
    findings = _leaps(ages, distances, onward)
    if ages[0] > 0:  # The way to the first mark is taken at the rate of the first tenth of the log.
        early = max(len(ages) // 10, 1)
        first = distances[0] - ages[0] * (distances[early] - distances[0]) / (ages[early] - ages[0])
        ages, distances = np.r_[0, ages], np.r_[first, distances]
    if len(astray):
        findings.append(note(f"{place_of(astray)}: the progress is out of order, and is not used. Their times count."))
    return Marks(ages, distances, direction, zero), findings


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


def _leaps(ages: Array, distances: Array, rows: pd.DataFrame) -> list[Finding]:
    """Steps that no machine could have bored, as where the first or the last ring is mistyped."""
    steps, times = np.diff(distances), np.diff(ages)
    usual = np.median(steps / times) * np.maximum(times, np.median(times))
    is_leap = (steps > LEAP * usual) & (steps > LEAP_THAT_MATTERS * steps.sum())
    if not is_leap.any():
        return []
    beside = rows[rows["distance"].isin([*distances[1:][is_leap], *distances[:-1][is_leap]])]
    cause = (
        f"{place_of(beside)}: the progress leaps by {steps[is_leap].max():.6g}, far more than that running time gives."
    )
    return [Finding(Code.SLIP, cause, "Correct the ring number or chainage, or add the rows that are missing.")]
