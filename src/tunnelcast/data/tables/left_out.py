"""Rows that lack their reading. A few cost nothing, but the latest, or many, may hide what matters."""

import numpy as np
import pandas as pd

from tunnelcast.core.findings import Code
from tunnelcast.data.faults import Remarks, at_places
from tunnelcast.data.table import POSITION, ROW, SOURCE

MANY = 1 / 3  # of the rows
REMEDY = "Fill them in. If nothing was read then, delete them."


def warn_of_unread(read: pd.DataFrame, unread: pd.DataFrame, is_wide: bool, findings: Remarks) -> None:
    """A wide table has a cell for every item at every age, so there many blanks mean nothing."""
    if unread.empty or "age" not in read:
        return
    if len(latest := _latest(read, unread)):
        text = "many of the latest readings are blank, so the items' state there is unknown."
        findings.warn(at_places(latest[SOURCE], latest[ROW]), text, REMEDY, Code.LEFT_OUT)
    elif not is_wide and len(unread) > MANY * (len(read) + len(unread)):
        text = f"{len(unread)} of {len(read) + len(unread)} rows have no reading, and are left out."
        findings.warn(at_places(unread[SOURCE], unread[ROW]), text, REMEDY, Code.LEFT_OUT)


def _latest(read: pd.DataFrame, unread: pd.DataFrame) -> pd.DataFrame:
    """The blank rows from the last age on, if they are many beside the readings there. Items given up do not count."""
    key = POSITION if POSITION in read and POSITION in unread else "age"
    onward = (
        -1 if key == POSITION and read[key].iloc[read["age"].argmax()] < read[key].iloc[read["age"].argmin()] else 1
    )
    when, blank_when = onward * read[key], onward * unread[key]
    owners = [role for role in ("machine", "component", "item") if role in read]
    latest = unread[blank_when >= when.max()]
    if owners and len(latest):
        recent = read[when >= np.unique(when)[-2:][0]]
        is_given_up = ~pd.MultiIndex.from_frame(latest[owners]).isin(pd.MultiIndex.from_frame(recent[owners]))
        latest = latest[~is_given_up]
    return latest if 2 * len(latest) > (when == when.max()).sum() else latest[:0]
