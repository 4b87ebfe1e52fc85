"""Ring numbers or chainages that begin again along a drive."""

import numpy as np

from tunnelcast.studies.drafting.candidate import Candidate, doubt
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.toml_text import assignment

STEADY = 3  # steps on each side of a turn, to tell it from a slip
FIRST_RINGS = 5  # A log of stoppages need not have a row for ring 1.


def equations_of(column: Column) -> Candidate:
    """Rings that begin again at 1 are drafted. Any other turn is only offered: the rows do not show its very place."""
    rows = np.flatnonzero(np.isfinite(column.places))
    rows = rows[np.diff(column.places[rows], prepend=np.nan) != 0]
    places = column.places[rows]
    onward = np.sign(np.sign(np.diff(places)).sum()) * places
    turns = np.flatnonzero(np.diff(onward) < 0) + 1
    if len(turns) != 1 or not STEADY < (turn := int(turns[0])) <= len(rows) - STEADY:
        return Candidate()
    if onward[turn + STEADY - 1] >= onward[turn - STEADY]:
        return Candidate()  # One place is mistyped, and the rest go on from those before it.
    back, ahead = column.texts[rows[[turn - 1, turn]]]
    told = f"{column.shown} turns back from {back} to {ahead}"
    if column.kind != "chainage" and not (places % 1).any() and 0 <= onward[turn] <= FIRST_RINGS:
        equation = [int(places[turn - 1]), 0 if places[turn] else -1]
        return Candidate(data={"equations": [equation]}) + doubt(
            f"{told}, so the rings are taken to be numbered afresh after {back}. Check equations.", "equations"
        )
    offer = assignment("equations", [[back, ahead]]) + "  # back and ahead, from the survey"
    return Candidate(data_offers=(offer,)) + doubt(f"{told}. If the numbering changes there, fill in equations.")
