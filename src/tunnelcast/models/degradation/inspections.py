"""Whole inspections that disagree with the others. A fit would take them for good news."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.degradation.paths import Paths, Threshold
from tunnelcast.models.spelling import place_of

SAME_INSPECTION = 0.25  # of the usual wait between an item's readings
FAR_BETTER = 0.25  # of the change that the earlier inspections lead one to expect
RECENT = 5  # inspections. A curve that has levelled off is held to these alone.
ERRORS = 2.5  # standard errors, for the latest inspection
ERRORS_EARLIER = 4.0  # and for each of the others, which are many
SLIGHT = 0.02  # of the way from new to the limit
COPIED, SELDOM_EQUAL = 0.8, 0.4  # of an inspection's readings, that equal the one before
HEADROOM = 2.0  # times the rate of the fast steps. A criterion that holds even then does not need the inspection.
REMEDY = (
    "Check its unit, sign, datum and date, and that it is no copy. If the items were changed, mark them 'replaced'."
)


def inspection_ages(rows: pd.DataFrame) -> Array:
    """The age at which each inspection begins. One may take several nights."""
    return inspections_among(rows["age"], rows.groupby("path")["age"].diff().dropna())


def inspections_among(ages: pd.Series, waits: pd.Series) -> Array:
    """The same from the `ages` read, and the `waits` between an item's readings."""
    window, begins = SAME_INSPECTION * (waits.median() if len(waits) else 0.0), list[float]()
    for age in np.unique(ages):
        if not begins or age - begins[-1] > window:
            begins.append(age)
    return np.array(begins)


def count_inspections(rows: pd.DataFrame) -> int:
    """Those of worn items."""
    return int(np.count_nonzero(inspection_ages(rows)))


def inspection_of(begins: Array, ages: Array | pd.Series) -> Array:
    return np.maximum(np.searchsorted(begins, ages, side="right") - 1, 0)


@dataclass(frozen=True, eq=False)
class _Inspections:
    """One component's, on one machine. A step leads to a reading from the one before, or from a replacement.

    Its `change` is towards the limit. Its `exposure` is its length, scaled by any effects.
    """

    rows: pd.DataFrame
    steps: pd.DataFrame
    threshold: Threshold

    @classmethod
    def of(cls, rows: pd.DataFrame, items: pd.DataFrame, threshold: Threshold) -> "_Inspections":
        rows = rows.assign(inspection=inspection_of(inspection_ages(rows), rows["age"]))
        life = items.loc[rows["path"]].set_index(rows.index)
        before = rows.groupby("path")[["age", "reading"]].shift()
        is_from_new = before["age"].isna() & life["restart"]
        length = rows["age"] - before["age"].mask(is_from_new, rows["born"])
        change = threshold.sign * (rows["reading"] - before["reading"].mask(is_from_new, threshold.start))
        steps = rows.assign(length=length, change=change, exposure=rows.get("exposure", length))
        is_comparable = (steps["length"] > 0) & (steps["exposure"] > 0) & (rows["age"] <= life["strengthened"])
        return cls(rows.assign(is_current=life["current"]), steps[is_comparable], threshold)

    def findings(self, reach: float | None) -> list[Finding]:
        means = self.steps.groupby("inspection")[["change", "exposure"]].mean()
        if len(means) < 2:
            return []
        latest = int(means.index[-1])
        if latest == self.rows["inspection"].max() and (cause := self._too_good(means)):
            return [self._finding(Code.LATEST, cause, latest, self._is_needed(reach, latest, 0.0))]
        earlier = means["change"].iloc[:-1]
        worst, back = int(earlier.index[int(earlier.argmin())]), -float(earlier.min())
        if back <= max(ERRORS_EARLIER * self._error(worst), 2 * SLIGHT * self.threshold.span):
            return []
        cause = f"this inspection's readings lie {back:.3g} further from the limit than those of the one before."
        return [self._finding(Code.SLIP, cause, worst, self._is_needed(reach, None, back))]

    def _finding(self, code: Code, cause: str, inspection: int, is_needed: bool) -> Finding:
        place = place_of(self.rows[self.rows["inspection"] == inspection])
        return Finding(code, place + f": {cause}", REMEDY, is_mild=not is_needed)

    def _too_good(self, means: pd.DataFrame) -> str:
        """What is wrong with the latest inspection, if anything."""
        latest, seen = int(means.index[-1]), float(means["change"].iloc[-1])
        rates = (means["change"] / means["exposure"]).to_numpy()[:-1]
        rate, error = float(min(np.median(rates), np.median(rates[-RECENT:]))), self._error(latest)
        if len(rates) > 1 and 0 < rates[-1] < rates[-2]:  # A curve that has been slowing may slow further.
            rate = min(rate, rates[-1] ** 2 / rates[-2])
        expected, slight = rate * means["exposure"].iloc[-1], SLIGHT * self.threshold.span
        worn = self.rows[self.rows["age"] > self.rows["born"]]
        repeats = (worn.groupby("owner")["reading"].diff() == 0).groupby(worn["inspection"]).agg(["mean", "size"])
        is_copy = repeats["size"].iloc[-1] >= 3 and repeats["mean"].iloc[-1] >= COPIED
        if is_copy and repeats["mean"].iloc[:-1].max() < SELDOM_EQUAL:
            return "the latest inspection's readings are the very same as those of the one before."
        if -seen > max(ERRORS * error, slight):
            return (
                f"the latest inspection's readings lie {-seen:.3g} further from the limit than those of the one before."
            )
        if len(rates) > 1 and seen < FAR_BETTER * expected and expected - seen > max(ERRORS * error, slight):
            return (
                f"the latest inspection shows a change of {seen:.2g} towards the limit, where the earlier ones lead "
                f"one to expect {expected:.2g}."
            )
        return ""

    def _error(self, inspection: int) -> float:
        """The standard error of an inspection's mean change, from how the others' steps scatter."""
        is_own = self.steps["inspection"] == inspection
        others = self.steps[~is_own]
        sums = others.groupby("inspection")[["change", "exposure"]].sum()
        rates = sums["change"] / sums["exposure"]
        within = others["change"] - others["inspection"].map(rates) * others["exposure"]
        freedom = len(others) - len(rates)
        variance = (within**2).sum() / freedom / is_own.sum() if freedom >= 3 else np.inf
        if len(rates) < 5:
            return float(np.sqrt(variance))
        # With enough inspections, what all the readings of one share can be seen too.
        nearby = (rates.shift(1) + rates.shift(-1)) / 2
        between = ((rates - nearby) * others.groupby("inspection")["exposure"].mean()).abs().median() / 0.83
        return float(max(between, np.sqrt(variance) if freedom >= 3 else 0.0))

    def _is_needed(self, reach: float | None, without: int | None, lost: float) -> bool:
        """Whether an item could pass its limit by `reach`, `without` an inspection or with a `lost` change put back."""
        rows, steps = (each[each["inspection"] != without] for each in (self.rows, self.steps))
        if reach is None:
            return True
        fast = float((steps["change"] / steps["length"]).quantile(0.9))
        last = rows[rows["is_current"]].groupby("path").last()
        left = self.threshold.sign * (last.get("limit", self.threshold.limit) - last["reading"]) - lost
        return last.empty or bool((left <= HEADROOM * max(fast, 0) * (reach - last["age"])).any())


def odd_inspections(paths: Paths, thresholds: Sequence[Threshold], reach: float | None) -> list[Finding]:
    """`reach` is the criterion's age. Where there are effects, `paths.rows` has each step's `exposure`."""
    findings = []
    for _, rows in paths.rows.groupby(["machine", "index"]):
        threshold = thresholds[rows["index"].iloc[0]]
        findings += _Inspections.of(rows, paths.items, threshold).findings(reach) if threshold.reachable else []
    return findings
