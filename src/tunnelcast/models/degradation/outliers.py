"""Wild readings: single ones that lie so far from their item's path that they would steer the whole fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.degradation.paths import Course, Paths
from tunnelcast.models.spelling import place_of
from tunnelcast.models.unfrozen import Flag

FEWEST_STEPS = 12
SPIKE = 4  # sds of a step, for both the step to the reading and the step back from it
AT_AN_END = 6  # sds of a step, where there is only one
APART = 2.5  # times the largest stray of any other step
MOST = 0.02  # of the readings: more are a feature of the data
KEEP = 'Correct it; or, if it is real, write wild_readings = "keep" under [model].'


def wild_readings(paths: Paths, courses: Sequence[Course]) -> pd.DataFrame:
    """Those rows of `paths.rows`, with `is_last` for one that no later reading contradicts.

    Where items differ in pace, the rows may have the `usual` change since the reading before.
    """
    rows = paths.rows.assign(is_last=~paths.rows["path"].duplicated(keep="last"))
    found = [_wild(rows[rows["index"] == index], course) for index, course in enumerate(courses)]
    return rows.loc[sorted(label for labels in found for label in labels)]


def _wild(rows: pd.DataFrame, course: Course) -> list[int]:
    stray = _strays(rows, course).reindex(rows.index)
    if stray.count() < FEWEST_STEPS:
        return []
    onward, before = stray.groupby(rows["path"]).shift(-1), stray.groupby(rows["path"]).shift(1)
    spike = (stray * onward < 0) & (np.minimum(stray.abs(), onward.abs()) > SPIKE)
    # The second step must undo most of the first. A sudden real change stays.
    spike &= np.minimum(stray.abs(), onward.abs()) > 0.5 * np.maximum(stray.abs(), onward.abs())
    explained = spike | spike.groupby(rows["path"]).shift(1, fill_value=False)
    sizes = stray[~explained].abs().nlargest(2)
    lone = len(sizes) == 2 and sizes.iloc[0] > max(AT_AN_END, APART * sizes.iloc[1])
    labels = list(rows.index[spike])
    if lone:
        step = sizes.index[0]
        if np.isnan(onward[step]) and not np.isnan(before[step]):
            labels.append(step)
        elif np.isnan(before[step]) and not np.isnan(onward[step]):
            labels += _wild_first(rows, step)
    return labels if len(labels) <= max(1, MOST * len(rows)) else []


def _wild_first(rows: pd.DataFrame, step: int) -> list[int]:
    """A path's first reading is to blame for a wild first step if it is the further from its fellows."""
    offsets = (rows["reading"] - rows.groupby("step")["reading"].transform("median")).abs()
    return [step - 1] * bool(offsets[step - 1] > 2 * offsets[step])


def _strays(rows: pd.DataFrame, course: Course) -> pd.Series:
    """How far each step is from what is usual at its age, in robust standard deviations."""
    steps = rows.groupby("path")[["age", "reading"]].diff().assign(until=rows["age"], machine=rows["machine"])
    steps = steps[steps["age"] > 0].sort_values(["machine", "until"])
    change = course.sign * steps["reading"]
    pace, together = change / steps["age"], [steps["machine"], steps["until"]]
    nearby = pace.rolling(7, center=True, min_periods=1).median()
    usual = steps["age"] * pace.groupby(together).transform("median").where(
        pace.groupby(together).transform("size") >= 4, nearby
    )
    usual = rows["usual"][steps.index] if "usual" in rows else usual
    stray = change - usual
    if stray.empty:
        return stray
    # Longer steps scatter more, but short ones no less than the error of a reading.
    width = np.sqrt(np.maximum(usual / (usual.abs().median() or np.inf), 1.0))
    sd = (stray / width).abs().quantile(0.8) / 1.28
    return stray / (width * max(sd, 0.005 * course.span))


def wild_remarks(wild: pd.DataFrame) -> tuple[list[Finding], list[Flag]]:
    """A doubt for last readings, which may be the first sign of something real, and a flag for the others."""

    def cause(rows: pd.DataFrame) -> str:
        values = ", ".join(f"{reading:.10g}" for reading in rows["reading"][:8])
        return f"{place_of(rows)}: the reading ({values}) lies far from its item's path, so the fit sets it aside."

    last, earlier = wild[wild["is_last"]], wild[~wild["is_last"]]
    real = "As the item's last, it may be real damage, or a replacement that was not logged."
    remedy = f"{KEEP} For a replacement, write 'replaced' on that row in a column headed 'event'."
    doubts = [Finding(Code.OUTLIERS, f"{cause(last)} {real}", remedy)] if len(last) else []
    return doubts, [Finding(Code.SET_ASIDE, cause(earlier), KEEP)] if len(earlier) else []


def without(frame: pd.DataFrame, wild: pd.DataFrame) -> pd.DataFrame:
    """The table with these readings blank. Any event on their rows stays."""
    return (
        frame.assign(reading=frame["reading"].mask(np.isin(np.arange(len(frame)), wild["table_row"])))
        if len(wild)
        else frame
    )
