"""Repairs and replacements: from a site's own words to the rows that the models read."""

import re

import numpy as np
import pandas as pd

from tunnelcast.core.errors import listing
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.numerals import is_missing
from tunnelcast.data.faults import Remarks, at_rows, quoted
from tunnelcast.data.formats.grid import as_text, distinct
from tunnelcast.data.spec import Events
from tunnelcast.data.table import BOUNDS

BROKEN = "broken"
RESTARTS = (
    BROKEN,
    *("replaced", "rewelded", "repaired", "renewed", "changed", "new", "restart", "reset"),
    *("replace", "reweld", "repair", "replacement", "welded", "refurbished", "hardfaced"),
    *("yes", "true", "x", "1", "更换", "补焊", "修复"),
)
STRENGTHENED = "strengthened"
NO_EVENT = ("", "no", "none", "false", "0", "na")


def translate_events(cells: np.ndarray, rows: np.ndarray, name: str, stated: Events, findings: Remarks) -> np.ndarray:
    """`cells` with each of the study's words as its kind of event, or blank for `none`."""
    kinds = {fold(word): "" if kind == "none" else kind for kind, words in stated for word in words}
    codes, found = distinct(cells)
    texts = [as_text(cell) for cell in found]
    unknown = np.array([fold(text) not in kinds and not _is_built_in(text) for text in texts], bool)
    if unknown.any():
        words = listing(quoted(texts[index]) for index in np.flatnonzero(unknown))
        findings.fault(
            at_rows(name, rows[unknown[codes]]),
            f"the event {words} is not known. In [data], list the words that "
            'make an item new, slow it down, or do neither: events = { replaced = ["…"], strengthened = ["…"], '
            'none = ["…"] }.',
        )
    return np.array([kinds.get(fold(text), cell) for text, cell in zip(texts, found, strict=True)], object)[codes]


def readings_before_events(frame: pd.DataFrame) -> pd.DataFrame:
    """A reading taken before the work gets a row of its own, and the event's row is left without one."""
    both = ~frame["event"].map(_letters).isin(NO_EVENT) & frame["reading"].notna()
    readings = frame.assign(event=frame["event"].mask(both, ""))
    events = frame[both].assign(reading=np.nan, **{BOUNDS: ""} if BOUNDS in frame else {})
    return pd.concat([readings, events], ignore_index=True)


def _is_built_in(text: str) -> bool:
    return is_missing(text) or _letters(re.sub(r"(?<=^[01])[.,]0$", "", text)) in (*RESTARTS, STRENGTHENED, *NO_EVENT)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())
