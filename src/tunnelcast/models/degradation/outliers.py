"""Outliers: single readings that lie so far from their item's path that they would steer the whole fit."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.degradation.paths import Paths, Threshold
from tunnelcast.models.spelling import place_of

FEWEST_STEPS = 12
SPIKE = 4  # sds of a step, for both the step to the reading and the step back from it
AT_AN_END = 6  # sds of a step, where there is only one
APART = 2.5  # times the largest residual of any other step
MOST = 0.02  # of the readings: more are a feature of the data
KEEP = 'Correct it; or, if it is real, write wild_readings = "keep" under [model].'


def find_outliers(paths: Paths, thresholds: Sequence[Threshold]) -> pd.DataFrame:
    """Those rows of `paths.rows`, with `is_last` for one that no later reading contradicts.

    Where items differ in rate, the rows may have the `usual` change since the reading before.
    """
    rows = paths.rows.assign(is_last=~paths.rows["path"].duplicated(keep="last"))
    found = [_outliers(rows[rows["index"] == index], threshold) for index, threshold in enumerate(thresholds)]
    return rows.loc[sorted(label for labels in found for label in labels)]


def _outliers(rows: pd.DataFrame, threshold: Threshold) -> list[int]:
    residual = _residuals(rows, threshold).reindex(rows.index)
    if residual.count() < FEWEST_STEPS:
        return []
    onward, before = residual.groupby(rows["path"]).shift(-1), residual.groupby(rows["path"]).shift(1)
    spike = (residual * onward < 0) & (np.minimum(residual.abs(), onward.abs()) > SPIKE)
    # The second step must undo most of the first. A sudden real change stays.
    spike &= np.minimum(residual.abs(), onward.abs()) > 0.5 * np.maximum(residual.abs(), onward.abs())
    explained = spike | spike.groupby(rows["path"]).shift(1, fill_value=False)
    sizes = residual[~explained].abs().nlargest(2)
    lone = len(sizes) == 2 and sizes.iloc[0] > max(AT_AN_END, APART * sizes.iloc[1])
    labels = list(rows.index[spike])
    if lone:
        step = sizes.index[0]
        if np.isnan(onward[step]) and not np.isnan(before[step]):
            labels.append(step)
        elif np.isnan(before[step]) and not np.isnan(onward[step]):
            labels += _first_outlier(rows, step)
    return labels if len(labels) <= max(1, MOST * len(rows)) else []


def _first_outlier(rows: pd.DataFrame, step: int) -> list[int]:
    """A path's first reading is to blame for an outlying first step if it is the further from its fellows."""
    offsets = (rows["reading"] - rows.groupby("step")["reading"].transform("median")).abs()
    return [step - 1] if offsets[step - 1] > 2 * offsets[step] else []


def _residuals(rows: pd.DataFrame, threshold: Threshold) -> pd.Series:
    """How far each step is from what is usual at its age, in robust standard deviations."""
    steps = rows.groupby("path")[["age", "reading"]].diff().assign(until=rows["age"], machine=rows["machine"])
    steps = steps[steps["age"] > 0].sort_values(["machine", "until"])
    change = threshold.sign * steps["reading"]
    rate, together = change / steps["age"], [steps["machine"], steps["until"]]
    nearby = rate.rolling(7, center=True, min_periods=1).median()
    usual = steps["age"] * rate.groupby(together).transform("median").where(
        rate.groupby(together).transform("size") >= 4, nearby
    )
    usual = rows["usual"][steps.index] if "usual" in rows else usual
    residual = change - usual
    if residual.empty:
        return residual
    # Longer steps scatter more, but short ones no less than the error of a reading.
    width = np.sqrt(np.maximum(usual / (usual.abs().median() or np.inf), 1.0))
    sd = (residual / width).abs().quantile(0.8) / 1.28
    return residual / (width * max(sd, 0.005 * threshold.span))


def outlier_findings(outliers: pd.DataFrame) -> list[Finding]:
    """A doubt for last readings, which may be the first sign of something real, and a caution for the others."""

    def cause(rows: pd.DataFrame) -> str:
        values = ", ".join(f"{reading:.10g}" for reading in rows["reading"][:8])
        return place_of(rows) + f": the reading ({values}) lies far from its item's path, so the fit sets it aside."

    last, earlier = outliers[outliers["is_last"]], outliers[~outliers["is_last"]]
    real = "As the item's last, it may be real damage, or a replacement that was not logged."
    remedy = f"{KEEP} For a replacement, write 'replaced' on that row in a column headed 'event'."
    doubts = [Finding(Code.OUTLIERS, f"{cause(last)} {real}", remedy)] if len(last) else []
    return [*doubts, Finding(Code.SET_ASIDE, cause(earlier), KEEP)] if len(earlier) else doubts


def without(frame: pd.DataFrame, readings: pd.DataFrame) -> pd.DataFrame:
    """The table with these readings blank. Any event on their rows stays."""
    if readings.empty:
        return frame
    return frame.assign(reading=frame["reading"].mask(np.isin(np.arange(len(frame)), readings["table_row"])))


def screened(
    frame: pd.DataFrame, every_reading: Paths, thresholds_of: Callable[[Paths], list[Threshold]], keep: bool
) -> tuple[Paths, list[Threshold], list[Finding]]:
    """The paths and their thresholds once any outliers are set aside, unless the study says to `keep` them."""
    thresholds = thresholds_of(every_reading)
    if keep or (outliers := find_outliers(every_reading, thresholds)).empty:
        return every_reading, thresholds, []
    paths = Paths.of(without(frame, outliers), every_reading.components)
    return paths, thresholds_of(paths), outlier_findings(outliers)
