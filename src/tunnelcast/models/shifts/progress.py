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
MANY_ASTRAY, TURNED = 0.05, 3  # of the rows; and different values, one after another
LEAP = 10  # times the usual progress for so much running
LEAP_THAT_MATTERS = 0.02  # of all the progress
UNMARKED = 3  # times the longest running time between two marks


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


def marks_of(
    rows: pd.DataFrame, running: float, zero: float, whose: str, may_guess: bool
) -> tuple[Marks, list[Finding]]:
    """A ring is taken as finished at the last row that names it. Without progress, the distance is the running time.

    Where the running goes on long after the last mark, its progress is guessed; or unless `may_guess`, is nil.
    """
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
            "the chainage as progress, not the advance in a shift; and if there are several drives, map their machine. "
            "If the numbers begin again, give the step as equations under [data]."
        )
    marks = onward.drop_duplicates("distance", keep="last").drop_duplicates("age_seen", keep="last")
    # Running that goes on long after the last mark made a progress that is unknown, not nil.
    last_mark, longest_wait = onward["age_seen"].max(), marks["age_seen"].diff().max()
    is_unmarked = running - last_mark > UNMARKED * longest_wait
    marked = last_mark if is_unmarked and may_guess else running
    marks = marks[marks["age_seen"] < marked - 1e-5]
    ages, distances = np.r_[marks["age_seen"], marked], np.r_[marks["distance"], onward["distance"].max()]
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
    if marked < running:  # And the way from the last at that of the last quarter.
        late = -1 - max(len(ages) // 4, 1)
        last = distances[-1] + (running - marked) * (distances[-1] - distances[late]) / (marked - ages[late])
        ages, distances = np.r_[ages, running], np.r_[distances, last]
    if len(astray):
        findings.append(_astray(read, is_onward))
    if is_unmarked and is_onward[-1]:  # A last mark that is astray is doubted already.
        findings.append(_unmarked(rows[rows["age_seen"] >= last_mark], (running - last_mark) / running, may_guess))
    return Marks(ages, distances, direction, zero), findings


def _astray(read: pd.DataFrame, is_onward: Array) -> Finding:
    """For progress that is out of order. A stray row costs only itself, unless it is the latest."""
    astray, runs = read[~is_onward], is_onward.cumsum()[~is_onward]
    cause = f"{place_of(astray)}: the progress is out of order, and is not used. Their times count."
    if astray["distance"].groupby(runs).nunique().max() >= TURNED:
        remedy = "If the rings or chainages begin again there, give the step as equations under [data]."
        return Finding(
            Code.LEAP, f"{place_of(astray)}: the progress turns back, so these values of it are not used.", remedy
        )
    if not is_onward[-1] or len(astray) > max(MANY_ASTRAY * len(read), TURNED):
        return Finding(Code.LEFT_OUT, cause, "Correct their ring numbers or chainages.")
    return note(cause)


def _unmarked(rows: pd.DataFrame, share: float, is_guessed: bool) -> Finding:
    taken = "is guessed from its recent advance" if is_guessed else "it is taken to have made none"
    cause = (
        f"{place_of(rows)}: the last {share:.0%} of the running time has no progress. Where the machine is now is "
        f"unknown, and {taken}."
    )
    return Finding(Code.LEFT_OUT, cause, "Fill in the latest ring or chainage.")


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
