"""Ages whose zero or direction comes from the rows: each item's first date, and chainages.

Each row keeps its POSITION, so that an update counts new rows just as the fit counted its own.
"""

import numpy as np
import pandas as pd

from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.units import SECONDS, known_unit
from tunnelcast.data.faults import Remarks, at_places
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import POSITION, ROW, SOURCE

_OWNERS = ("machine", "component", "item")


def count_ages(frame: pd.DataFrame, known: pd.DataFrame | None, spec: DataSpec, findings: Remarks) -> pd.Series:
    """The age of each row. `known` holds the rows of the fit that these will join."""
    placed = frame.dropna(subset=POSITION)
    if placed.empty:
        return frame["age"]
    earlier = known.dropna(subset=POSITION) if known is not None and POSITION in known else placed[:0]
    if spec.origin_chainage is None:
        ages = _since_first(placed, earlier, spec)
        cause = "the date is before the item's first in the fit. Correct it, or give the whole table with --replace."
    else:
        ages = _along_route(placed, earlier, spec.origin_chainage, findings)
        cause = f"the chainage is on the other side of the origin, {spec.origin}, from the rest. Correct it or origin."
    if len(behind := placed[ages < 0]):
        findings.fault(at_places(behind[SOURCE], behind[ROW]), f"{cause}")
    return ages.reindex(frame.index).fillna(frame["age"])


def direction_of(frame: pd.DataFrame, spec: DataSpec) -> int | None:
    """1 if the chainage rises along the drive, and −1 if it falls. None until a row has left the origin."""
    if spec.origin_chainage is None or POSITION not in frame:
        return None
    return int(np.sign(np.sign(frame[POSITION] - spec.origin_chainage).sum())) or None


def _since_first(rows: pd.DataFrame, earlier: pd.DataFrame, spec: DataSpec) -> pd.Series:
    owner = _owner(rows)
    first = rows[POSITION].groupby(owner).transform("min")
    if len(earlier):
        first = owner.map(earlier[POSITION].groupby(_owner(earlier)).min()).fillna(first)
    return (rows[POSITION] - first) / SECONDS[known_unit(spec.units["age"]) or ""]


def _along_route(rows: pd.DataFrame, earlier: pd.DataFrame, origin: float, findings: Remarks) -> pd.Series:
    """The drive goes from the origin towards the side where the rows lie."""
    sides = np.sign(earlier[POSITION] - origin).sum() or np.sign(rows[POSITION] - origin).sum()
    ages = ((rows[POSITION] - origin) * (-1 if sides < 0 else 1)).round(9) + 0.0
    if np.sign(ages.groupby(_owner(rows)).diff()).sum() < 0:
        findings.warn(
            rows[SOURCE].iloc[0],
            "the rows go towards the origin, so they are taken as newest first. If they "
            "are oldest first, correct origin in [data]: it is the chainage where the drive began.",
        )
    return ages


def _owner(rows: pd.DataFrame) -> pd.Series:
    """One text for each item, whatever the spelling of its labels."""
    owner = pd.Series("", rows.index)
    for role in _OWNERS:
        if role in rows:
            owner = owner + "\n" + rows[role].map({label: fold(label) for label in rows[role].unique()})
    return owner
