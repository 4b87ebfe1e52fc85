"""Columns whose chainages or ring numbers begin again: continued through [data] equations, or else warned of."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.equations import Equations, steadiest
from tunnelcast.data.faults import Remarks, at_places
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import ORDER, POSITION, ROW, SOURCE

OFFER = (
    "If the chainage or the ring numbers begin again, give back and ahead under [data], as in equations = [[205, 0]]."
)
STEADY = 3  # steps on each side of a turn, to tell it from a slip

type Rows = list[pd.DataFrame]


def continued(frame: pd.DataFrame, known: pd.DataFrame | None, spec: DataSpec, findings: Remarks) -> pd.DataFrame:
    """`frame` with its places continued through the equations. `known` holds the rows of a fit that these will join."""
    column = _column(frame, spec, findings)
    if column is None and spec.origin_chainage is not None:
        return frame  # Its ages are counted already.
    if column is None:
        raise InputError(
            "[data] equations: no column holds chainages or ring numbers. For ages, give the one at age zero as "
            "origin; or remove the key."
        )
    rows, places = frame.dropna(subset=column), frame[column].copy()
    before = known.dropna(subset=column) if known is not None and column in known else rows[:0]
    for _, own in rows.groupby(rows.get("machine", pd.Series("", rows.index))):
        earlier = before[before["machine"].map(fold) == fold(own["machine"].iloc[0])] if "machine" in own else before
        if column == "progress" and len(earlier):
            earlier = earlier[earlier["start"] <= own["start"].max()]
        places[own.index] = steadiest(_readings(own, earlier, column, spec))[1]
    if len(skipped := rows[places[rows.index].isna()]):
        findings.fault(
            at_places(skipped[SOURCE], skipped[ROW]),
            "the place is among the numbers that equations skip. Correct it; or write each equation in the order of "
            "the drive, with the number that is reached and then the one that goes on from there.",
        )
    elif len(beyond := rows[places[rows.index] != rows[column].round(9)]):
        findings.warn(at_places(beyond[SOURCE], beyond[ROW]), "counted as lying beyond an equation.")
    return frame.assign(**{column: places})


def _column(frame: pd.DataFrame, spec: DataSpec, findings: Remarks) -> str | None:
    if "progress" in frame:
        return "progress"
    if ORDER in frame and findings.forms.get(ORDER) != "dates":
        return ORDER
    return POSITION if POSITION in frame and spec.origin_chainage is not None else None


def _readings(rows: pd.DataFrame, earlier: pd.DataFrame, column: str, spec: DataSpec) -> Iterator[tuple[float, Array]]:
    """One machine's places, under each way in which its rows may follow the drive. The likeliest come first."""
    directions = [1, -1]
    if spec.origin_chainage is not None:
        directions = [spec.equations_from_origin.direction]
    elif len(earlier) and _heading(earlier.sort_values("start" if "start" in earlier else ROW)[column]) < 0:
        directions = [-1, 1]
    for sequences in _sequences(rows):
        for direction in directions:
            equations = Equations(spec.equation_pairs, direction)
            reached = direction * (direction * earlier[column]).max() if len(earlier) else None
            cost, places = 0.0, pd.Series(np.nan, rows.index)
            for own in sequences:
                more, places[own.index] = equations.followed(own[column].to_numpy(), reached)
                cost += more
            yield cost, places.to_numpy()


def _sequences(rows: pd.DataFrame) -> Iterator[Rows]:
    """A log goes by its times. Another table goes down its rows or up them, all together or item by item."""
    if "start" in rows:
        yield [rows.sort_values("start", kind="stable")]
        return
    for whole in ([rows], *([_by_item(rows)] if "item" in rows else [])):
        yield whole
        yield [own[::-1] for own in whole]


def _by_item(rows: pd.DataFrame) -> Rows:
    owners = [role for role in ("machine", "component", "item") if role in rows]
    return [own for _, own in rows.groupby([SOURCE, *owners], sort=False)]


def _heading(places: pd.Series) -> int:
    return int(np.sign(np.sign(places.diff()).sum()))


def warn_of_restarts(frame: pd.DataFrame, spec: DataSpec, findings: Remarks) -> None:
    """Places that go steadily one way, turn back once, and go over the same numbers again.

    The table is about to be sorted, which would shuffle the two stretches together.
    """
    column = _column(frame, spec, findings)
    if column in (None, "progress"):
        return
    turns = []
    for own in _by_item(frame.dropna(subset=column)):
        own = own[own[column].diff() != 0]
        onward = _heading(own[column]) * own[column].to_numpy()
        backs = np.flatnonzero(np.diff(onward) < 0) + 1
        if len(backs) == 1 and STEADY < (turn := int(backs[0])) <= len(own) - STEADY:
            again = onward[turn : turn + STEADY]
            if again[-1] < onward[turn - 1] and again[-1] >= onward[0] and not _is_a_copy(own, turn, str(column)):
                turns.append(own.iloc[turn - 1 : turn + 1])
    if turns:
        rows = pd.concat(turns)
        back, ahead = turns[0][column]
        text = f"the numbering turns back from {back:.10g} to {ahead:.10g}, and goes over the same stretch again."
        findings.warn(at_places(rows[SOURCE], rows[ROW]), text, OFFER, Code.LEAP)


def _is_a_copy(rows: pd.DataFrame, turn: int, column: str) -> bool:
    """Rows that were pasted twice, or entered late into a gap, are merely out of order."""
    before = np.sort(rows[column].to_numpy()[:turn])
    beside = np.searchsorted(before, rows[column].iloc[turn]).clip(1, turn - 1)
    fills_a_gap = before[beside] - before[beside - 1] > STEADY * np.median(np.diff(before))
    return bool(fills_a_gap or rows.drop(columns=ROW).duplicated().iloc[turn])
