"""The words that mark a replacement, known by the reading's return towards new."""

import numpy as np
import pandas as pd

from tunnelcast.core.errors import listing
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.tables.events import NO_EVENT, RESTARTS
from tunnelcast.studies.drafting.candidate import Candidate, doubt
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.evidence import Series

MOST_WORDS = 20


def events_of(columns: list[Column], wear: np.ndarray, series: Series) -> Candidate:
    """The column that best explains the restarts. `wear` is the reading, signed so that it rises."""
    rows = pd.DataFrame({"item": series.groups, "wear": wear - np.nanquantile(wear, 0.02)}).iloc[series.order]
    by_item = rows.groupby("item")["wear"]
    rows["latest"] = by_item.ffill()
    rows["previous"] = rows.groupby("item")["latest"].shift()
    rows["next"] = by_item.shift(-1)
    rows = rows.sort_index()

    marked = [column for column in columns if _marks_some_rows(column)]
    found = [_events(column, rows) for column in marked]
    best = max(found, key=lambda candidate: candidate.score, default=Candidate())
    if best.roles:
        return best + Candidate(score=-best.score)
    for column in marked:
        if column.kind == "text" and column.filled < 0.5:
            words = listing(column.labels, most=3)
            return doubt(f"'{column.header}' ({words}) is not used: no reading returns towards new there.")
    return Candidate()


def _marks_some_rows(column: Column) -> bool:
    if not 0 < len(column.labels) <= MOST_WORDS or not (column.kind == "text" or column.whole):
        return False
    commonest = np.bincount(column.codes).max() / len(column.codes)
    return column.hint("event") == 1 or bool(0.5 <= commonest < 1)


def _events(column: Column, rows: pd.DataFrame) -> Candidate:
    """The score is the number of restarts explained."""
    words = {word: rows[column.texts == word] for word in column.labels}
    worn = 0.15 * rows["wear"].quantile(0.98)
    returns = {
        "after": {word: _returns(own["previous"], own["wear"], worn) for word, own in words.items()},
        "before": {word: _returns(own["latest"], own["next"], worn) for word, own in words.items()},
    }
    explained = {moment: sum(counts.values()) for moment, counts in returns.items()}
    moment = max(explained, key=explained.__getitem__)
    replaced = [word for word, count in returns[moment].items() if count]
    if replaced or column.hint("event") == 1:
        replaced = [word for word in words if word in replaced or fold(word) in RESTARTS]
    none = [word for word in words if word not in replaced]
    if not replaced or (column.filled == 1 and not none):
        return Candidate()

    needless = sum(len(words[word]) for word in replaced) / len(rows)
    tie_break = (column.hint("event") + (moment == "after")) / 4 - needless
    candidate = Candidate(explained[moment] + tie_break, {"event": column})
    if any(fold(word) not in RESTARTS for word in replaced) or any(fold(word) not in NO_EVENT for word in none):
        candidate += Candidate(data={"events": {"replaced": replaced} | ({"none": none} if none else {})})
    if moment == "before":
        candidate += Candidate(data={"read_at_event": "before"})
    ignored = f" These change nothing: {listing(none, most=4)}." if none else ""
    return candidate + doubt(
        f"In '{column.header}', these make an item new: {listing(replaced, most=4)}. "
        f"The reading on such a row is taken as made {moment} the work.{ignored}"
    )


def _returns(earlier: pd.Series, later: pd.Series, worn: float) -> int:
    """How often a worn reading is followed by one much nearer new; 0 unless that is usual."""
    both = earlier.notna() & later.notna()
    count = int((later < 0.6 * earlier).sum())
    usual = count > both.sum() / 2 and count >= len(both) / 4
    return count if usual and earlier[both].median() > worn else 0
