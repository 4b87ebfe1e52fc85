"""Rows that lack their reading. A few cost nothing, but the latest, or many, may hide what matters."""

import numpy as np
import pandas as pd

from tunnelcast.core.findings import Code
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.faults import Remarks, at_places
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import POSITION, ROW, SOURCE
from tunnelcast.data.tables.origins import direction_of

MANY = 1 / 3  # of the rows
REMEDY = "Fill them in. If nothing was read then, delete them."


def warn_of_unread(read: pd.DataFrame, unread: pd.DataFrame, spec: DataSpec, findings: Remarks) -> None:
    """A wide table has a cell for every item at every age, so there many blanks mean nothing."""
    if "time" in unread and "date" in unread:
        _warn_of_untimed(read, unread, findings)
    if unread.empty or "age" not in read:
        return
    onward, whose = direction_of(read, spec) or 1, _machines(unread)
    latest = pd.concat([_latest(own, unread[whose == name], onward) for name, own in read.groupby(_machines(read))])
    if len(latest):
        text = "many of the latest readings are blank, so the items' state there is unknown."
        findings.warn(at_places(latest[SOURCE], latest[ROW]), text, REMEDY, Code.LEFT_OUT)
    elif not spec.wide and len(unread) > MANY * (len(read) + len(unread)):
        text = f"{len(unread)} of {len(read) + len(unread)} rows have no reading, and are left out."
        findings.warn(at_places(unread[SOURCE], unread[ROW]), text, REMEDY, Code.LEFT_OUT)


def _warn_of_untimed(read: pd.DataFrame, unread: pd.DataFrame, findings: Remarks) -> None:
    """Rows without their time of day, on later dates than any that has one. They may tell of a standstill."""
    if read["start"].dtype.kind != "M" or unread["date"].dtype.kind != "M":
        return
    ends = read["start"].groupby(_machines(read)).max().reindex(_machines(unread)).to_numpy()
    if len(later := unread[~(unread["date"] <= ends) & unread["date"].notna()]):
        text = "the latest rows have no time, so the forecast counts from before them."
        findings.warn(at_places(later[SOURCE], later[ROW]), text, "Fill in their times.", Code.LEFT_OUT)


def reaches_the_end(new: pd.DataFrame, known: pd.DataFrame) -> bool:
    """Whether an update's rows go as far as each machine's known ones, so that they show any blanks there afresh."""
    if "age" not in known or "age" not in new:
        return True
    ends, reached = (rows["age"].groupby(_machines(rows)).max() for rows in (known, new))
    return bool((reached.reindex(ends.index) >= ends).all())


def _machines(rows: pd.DataFrame) -> pd.Series:
    if "machine" not in rows:
        return pd.Series("", rows.index)
    return rows["machine"].map({label: fold(label) for label in rows["machine"].dropna().unique()})


def _latest(read: pd.DataFrame, unread: pd.DataFrame, onward: int) -> pd.DataFrame:
    """One machine's blanks from its last age on, if many beside the readings there. Items given up do not count."""
    key = POSITION if POSITION in read and POSITION in unread else "age"
    when, blank_when = onward * read[key], onward * unread[key]
    owners = [role for role in ("component", "item") if role in read]
    latest = unread[blank_when >= when.max()]
    if owners and len(latest):
        recent = read[when >= np.unique(when)[-2:][0]]
        is_given_up = ~pd.MultiIndex.from_frame(latest[owners]).isin(pd.MultiIndex.from_frame(recent[owners]))
        latest = latest[~is_given_up]
    return latest if 2 * len(latest) > (when == when.max()).sum() else latest[:0]
