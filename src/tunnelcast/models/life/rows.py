"""Every way of writing a life as one table, and the rows that contradict themselves or each other.

In that table a unit was watched from `entry`. It is still running at `age`, or it `failed`: at `age` if `last_good` is
NaN, and otherwise between the two. A failure's `mode` is "" where it is unknown.
"""

import re

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.data.cells.flags import flag_word
from tunnelcast.data.table import ROW, SOURCE
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.life.options import Censoring
from tunnelcast.models.spelling import place_of

MOST_MODES = 12
MOST_UNITS = 1e9  # in one row
BLANKS: dict[str, str | float] = {
    "item": "",
    "mode": "",
    "age": np.nan,
    "last_good": np.nan,
    "entry": 0.0,
    "count": 1.0,
    ROW: 0,
    SOURCE: "",
}
UNKNOWN_MODES = ("", "unknown", "?", "masked", "unclear")
_WORDS = {
    "exact": "exact|f|fail|failed|failure|event|observed|complete|uncensored|dead|died|death|broken|故障|失效",
    "right": "right|r|rc|c|s|censored|censor|susp|suspended|suspension|survived|survivor|alive|running|still running"
    "|in service|operating|working|unfailed|not failed|no failure|ok|good|pass|passed|intact|runout|run out"
    "|removed|withdrawn|preventive|preventive change|preventive replacement|planned|planned change|scheduled"
    "|删失|截尾|正常",
    "left": "left|l|lc|failed before",
    "interval": "interval|i|ic|failed between",
}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split("|")}


def censoring_of(label: str, stated: Censoring | None = None) -> str | None:
    """Which of exact, right, left and interval a word means, if any."""
    word = flag_word(label)
    for meaning, own in stated or ():
        if word in map(flag_word, own):
            return meaning
    word = re.sub("[-_]", " ", word)
    return _MEANINGS.get(word) or _MEANINGS.get(word.removesuffix("censored").strip())


def is_no_mode(label: str) -> bool:
    """Whether a cell of the column of modes says that there was no failure. A letter such as C may name a mode."""
    return flag_word(label) == "none" or (len(label) > 2 and censoring_of(label) == "right")


def read_rows(frame: pd.DataFrame, stated: Censoring) -> tuple[pd.DataFrame, list[Finding]]:
    rows = frame.assign(**{role: blank for role, blank in BLANKS.items() if role not in frame})
    words = _censoring(rows, stated)
    said_unfailed = rows["mode"].isin([label for label in rows["mode"].unique() if is_no_mode(label)])
    failed, findings = _failed(frame, rows, words, said_unfailed)

    # A table of lower and upper bounds leaves the upper blank for a survivor, and the lower for an early failure.
    only_bounds = "last_good" in frame and not {"failed", "censoring"} & set(frame)
    is_left = (words == "left") | (only_bounds & failed & rows["last_good"].isna())
    age = rows["age"].fillna(rows["last_good"].where(~failed | words.isin(["exact", "left"])))
    unknown = rows["mode"].isin([label for label in rows["mode"].unique() if flag_word(label) in UNKNOWN_MODES])
    rows = rows.assign(age=age, failed=failed, entry=rows["entry"].fillna(0.0), mode=rows["mode"].mask(unknown, ""))
    _refuse_contradictions(rows, words, said_unfailed)

    in_interval = failed & (rows["last_good"] < age)
    if "censoring" not in frame and in_interval.any() and len(equal := rows[failed & (rows["last_good"] == age)]):
        cause = place_of(equal) + ": last_good equals age, so these failed at exactly that age."
        remedy = "If they failed at some time before it, write 0 as last_good, or map the column that says so as"
        findings.append(Finding(Code.OTHER, cause, f"{remedy} censoring."))
    last_good = rows["last_good"].where(in_interval).mask(is_left, 0.0).clip(lower=rows["entry"])
    rows = rows.assign(last_good=last_good, mode=rows["mode"].where(failed, ""))
    return rows[rows["count"] > 0].reset_index(drop=True), findings


def modes_of(rows: pd.DataFrame) -> list[str]:
    """The modes that have failed. Fewer than two are the system itself."""
    modes = sorted(set(rows["mode"].unique()) - {""})
    if len(modes) > MOST_MODES or (SYSTEM in modes and len(modes) > 1):
        raise InputError(
            f"[data] columns.mode: the modes are {listing(modes, 4)}. There may be {MOST_MODES} at most, and none "
            f"called '{SYSTEM}'. Group or rename them, or remove the column."
        )
    return modes if len(modes) > 1 else [SYSTEM]


def failures_in(rows: pd.DataFrame) -> int:
    return int(rows["count"][rows["failed"]].sum())


def as_at(rows: pd.DataFrame, age: float) -> pd.DataFrame:
    """The table as if no unit had been watched beyond an age."""
    is_later = rows["age"] > age
    seen = rows["age"].mask(is_later, np.fmin(rows["last_good"], age))
    cut = rows.assign(age=seen, failed=rows["failed"] & ~is_later, last_good=rows["last_good"].mask(is_later))
    return cut.assign(mode=cut["mode"].mask(is_later, ""))[cut["age"] > cut["entry"]]


def _censoring(rows: pd.DataFrame, stated: Censoring) -> pd.Series:
    if "censoring" not in rows:
        return pd.Series("", rows.index)
    meanings = {label: censoring_of(label, stated) for label in rows["censoring"].unique()}
    if strange := [label for label, meaning in meanings.items() if meaning is None]:
        raise InputError(
            place_of(rows[rows["censoring"].isin(strange)])
            + f": the censoring {listing(map(repr, strange), 4)} is not "
            'known. List it under [model] as exact, right, left or interval: censoring = { right = ["…"] }.'
        )
    return rows["censoring"].map(meanings)


def _failed(
    frame: pd.DataFrame, rows: pd.DataFrame, words: pd.Series, said_unfailed: pd.Series
) -> tuple[pd.Series, list[Finding]]:
    """From the most direct column that the study maps."""
    if "failed" in frame:
        return frame["failed"].astype(bool), []
    if "censoring" in frame or frame.empty:
        return words != "right", []
    if "last_good" in frame:
        text = "A blank age is read as still running at last_good, and a blank last_good as failed by that age."
        return rows["age"].notna(), [note(text)]
    if "mode" in frame:
        return ~said_unfailed & (rows["mode"] != ""), [note("A row with no mode is read as a unit still running.")]
    cause = "No column says which units failed, so all are taken to have."
    return words == "", [Finding(Code.OTHER, cause, "Add the units that are still running, and map failed.")]


def _refuse_contradictions(rows: pd.DataFrame, words: pd.Series, said_unfailed: pd.Series) -> None:
    age, last_good, entry, failed = (rows[role] for role in ("age", "last_good", "entry", "failed"))
    has_mode = rows["mode"].isin(set(rows["mode"][failed & ~said_unfailed].unique()) - {""})
    is_named = rows["item"] != ""
    contradictions = {
        "the age is blank. Fill it in, or delete the row.": age.isna(),
        "last_good is after age, but a unit is last seen good before it is found failed. Correct one.": last_good > age,
        "entry is after age, but a unit is watched from entry until age. Correct one.": entry > age,
        "it failed at the age from which it was watched. Give a later age, or delete the row.": failed & (entry == age),
        "the count is not a whole number of units. Correct it.": (rows["count"] % 1 > 0) | (rows["count"] > MOST_UNITS),
        "failed and censoring disagree. Correct one.": (words != "") & (failed == (words == "right")),
        "it failed in an interval, but has no last_good before its age. Give one.": (
            (words == "interval") & ~(last_good < age) & ~(last_good > age)
        ),
        "it is left-censored, but was seen good at last_good. Call it interval, or clear that.": (
            (words == "left") & (last_good > entry) & (last_good < age)
        ),
        "it failed, but its mode says that it did not. Correct one.": failed & said_unfailed,
        "it has not failed, but has a mode of failure. Clear the mode; or, if the column gives the type of unit, "
        "name it under [model] effects.": ~failed & has_mode,
        "these are of the same item, which has one life. Keep its latest row, or give each life a name of its own.": (
            is_named & rows["item"].duplicated(keep=False)
        ),
    }
    if faults := [place_of(rows[wrong]) + f": {text}" for text, wrong in contradictions.items() if wrong.any()]:
        raise InputError("\n".join(faults))
