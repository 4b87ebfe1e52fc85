"""How far a machine had come at each running age, from the ring numbers or chainages of its rows."""

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.table import SOURCE
from tunnelcast.models.drive.marks import Marks, astray_finding, in_driving_order, leaps
from tunnelcast.models.spelling import place_of

UNMARKED = 3  # times the longest running time between two marks


def marks_of(
    rows: pd.DataFrame, running: float, zero: float, whose: str, may_guess: bool
) -> tuple[Marks, list[Finding]]:
    """A ring is taken as finished at the last row that names it. Without progress, the distance is the running time.

    Where the running goes on long after the last mark, its progress is guessed; or unless `may_guess`, is nil.
    """
    if "progress" not in rows:
        return Marks(np.array([0, running]), np.array([0, running])), []
    read = rows[rows["progress"].notna() & (rows["age_seen"] <= running + 1e-5)]
    direction, read, is_onward = in_driving_order(read, "age_seen", zero)
    onward = read[is_onward]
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
    findings = leaps(ages, distances, onward)
    if ages[0] > 0:  # The way to the first mark is taken at the rate of the first tenth of the log.
        early = max(len(ages) // 10, 1)
        first = distances[0] - ages[0] * (distances[early] - distances[0]) / (ages[early] - ages[0])
        ages, distances = np.r_[0, ages], np.r_[first, distances]
    if marked < running:  # And the way from the last at that of the last quarter.
        late = -1 - max(len(ages) // 4, 1)
        last = distances[-1] + (running - marked) * (distances[-1] - distances[late]) / (marked - ages[late])
        ages, distances = np.r_[ages, running], np.r_[distances, last]
    if not is_onward.all():
        findings.append(astray_finding(read, is_onward, times_count=True))
    if is_unmarked and is_onward[-1]:  # A last mark that is astray is doubted already.
        findings.append(_unmarked(rows[rows["age_seen"] >= last_mark], (running - last_mark) / running, may_guess))
    return Marks(ages, distances, direction, zero), findings


def _unmarked(rows: pd.DataFrame, share: float, is_guessed: bool) -> Finding:
    taken = "is guessed from its recent advance" if is_guessed else "it is taken to have made none"
    cause = (
        place_of(rows) + f": the last {share:.0%} of the running time has no progress. Where the machine is now is "
        f"unknown, and {taken}."
    )
    return Finding(Code.LEFT_OUT, cause, "Fill in the latest ring or chainage.")
