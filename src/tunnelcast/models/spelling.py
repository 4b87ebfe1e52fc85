"""Labels that look like slips of the keyboard."""

import re
from difflib import SequenceMatcher

import pandas as pd

from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.faults import at_places
from tunnelcast.data.table import ROW, SOURCE

ALIKE = 0.75
RARER = 3
MOST_LABELS = 200


def place_of(rows: pd.DataFrame) -> str:
    """Where rows stand in the user's files, as in `wear.csv, rows 4, 9`."""
    return at_places(rows[SOURCE], rows[ROW])


def misspelt(frame: pd.DataFrame, role: str) -> dict[str, Finding]:
    """The labels of a role that are nearly a much commoner one."""
    if role not in frame:
        return {}
    counts = {str(label): uses for label, uses in frame[role].value_counts().head(MOST_LABELS).items()}
    doubts = {}
    for rare, uses in counts.items():
        usual = next((name for name, more in counts.items() if more >= RARER * uses and _slip(rare, name)), None)
        if usual is not None:
            cause = place_of(frame[frame[role] == rare]) + f": the {role} '{rare}' looks like a misspelt '{usual}'."
            doubts[rare] = Finding(Code.SPELLING, cause, "Correct it; or, if it is another, give it a name less alike.")
    return doubts


def _slip(one: str, other: str) -> bool:
    """Numbers and single letters, as in 'pump 2' or 'ring B', tell things apart on purpose."""
    one, other = fold(one), fold(other)
    marks = [re.findall(r"\d+|(?<![^\W_])[^\W\d_](?![^\W_])", label) for label in (one, other)]
    if marks[0] != marks[1] or min(len(one), len(other)) < 4:
        return False
    matcher = SequenceMatcher(None, one, other)
    shared = sum(block.size for block in matcher.get_matching_blocks())
    return matcher.ratio() >= ALIKE and max(len(one), len(other)) - shared <= 2
