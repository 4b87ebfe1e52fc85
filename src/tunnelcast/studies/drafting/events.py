"""The words that mark a replacement, known by the reading's return towards new, or else by what they say."""

import numpy as np
import pandas as pd

from tunnelcast.core.errors import listing
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.tables.events import NO_EVENT, RESTARTS
from tunnelcast.studies.drafting.candidate import Candidate, doubt
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.evidence import Series
from tunnelcast.studies.drafting.words import CLEAR

MOST_WORDS = 20
# The reading before the work and the next one, for a row that is read before or after the work.
ACROSS = {"after": ("previous", "wear"), "before": ("latest", "next")}


def events_of(columns: list[Column], wear: np.ndarray, series: Series) -> Candidate:
    """The column that best explains the restarts. `wear` is the reading, signed so that it rises."""
    rows = pd.DataFrame({"item": series.groups, "wear": wear - np.nanquantile(wear, 0.02)}).iloc[series.order]
    by_item = rows.groupby("item")["wear"]
    rows["latest"] = by_item.ffill()
    rows["previous"] = rows.groupby("item")["latest"].shift()
    rows["next"] = by_item.shift(-1)
    rows = rows.sort_index()

    marked = [column for column in columns if _marks_some_rows(column)]
    if found := [candidate for column in marked if (candidate := _events(column, rows)).roles]:
        best = max(found, key=lambda candidate: candidate.score)
        return best + Candidate(score=-best.score)
    for column in marked:
        if column.kind == "text" and (column.filled < 0.5 or column.hint("event")):
            words = listing(column.labels, most=3)
            return doubt(f"No reading returns towards new at {words} in {column.shown}, so these change nothing.")
    return Candidate()


def changes_of(columns: list[Column]) -> Candidate:
    """A log of changes only: most rows say that the item was changed, and each reading is of the one that came out."""
    for column in columns:
        if column.kind == "text" and len(column.labels) <= MOST_WORDS:
            replaced = [word for word in column.labels if column.says(word, "replacement", "breakage")]
            if np.isin(column.texts, replaced).mean() > 0.5:
                return _candidate(column, replaced, "before")
    return Candidate()


def with_every_mark(candidate: Candidate, marks: tuple[str, ...]) -> Candidate:
    """A wide table's study must list each mark and colour, if only as meaning nothing."""
    events = candidate.data.get("events", {})
    unlisted = [mark for mark in marks if not any(mark in words for words in events.values())]
    if not unlisted:
        return candidate
    return candidate + Candidate(data={"events": events | {"none": [*events.get("none", []), *unlisted]}})


def _marks_some_rows(column: Column) -> bool:
    if not 0 < len(column.labels) <= MOST_WORDS or not (column.kind == "text" or column.whole):
        return False
    commonest = np.bincount(column.codes).max() / len(column.codes)
    return column.hint("event") == CLEAR or bool(0.5 <= commonest < 1)


def _events(column: Column, rows: pd.DataFrame) -> Candidate:
    """The score is the number of restarts explained."""
    words = {word: rows[column.texts == word] for word in column.labels}
    worn = 0.15 * rows["wear"].quantile(0.98)
    returns = {
        moment: {word: _returns(own[earlier], own[later], worn) for word, own in words.items()}
        for moment, (earlier, later) in ACROSS.items()
    }
    explained = {moment: sum(counts.values()) for moment, counts in returns.items()}
    moment = max(explained, key=explained.__getitem__)
    shown = [word for word, count in returns[moment].items() if count]
    named = [word for word in words if column.says(word, "replacement", "breakage")]
    if not shown and (rows["wear"][np.isin(column.texts, named)] > worn).any():
        moment = "before"  # A new item would not read so much.
    steps = rows["wear"] - rows["previous"]
    step = steps[steps > 0].median()

    def is_change(word: str) -> bool:
        earlier, later = (words[word][side] for side in ACROSS[moment])
        as_new = _goes_on_as_new(earlier, later, step if moment == "before" else 0, step)
        if fold(word) in RESTARTS and (shown or column.hint("event") == CLEAR):
            return True
        if word in named:  # Unless the readings gainsay it.
            return bool(shown or column.hint("event")) and not as_new[earlier[as_new.index] > step].mean() < 0.5
        return bool(shown) and len(as_new) > 1 and as_new.mean() > 0.8

    replaced = [word for word in words if word in shown or is_change(word)]
    if not replaced or (column.filled == 1 and len(replaced) == len(words)):
        return Candidate()
    needless = sum(len(words[word]) for word in replaced) / len(rows)
    tie_break = (column.hint("event") + (moment == "after")) / 4 - needless
    return _candidate(column, replaced, moment) + Candidate(explained[moment] + tie_break)


def _candidate(column: Column, replaced: list[str], moment: str) -> Candidate:
    none = [word for word in column.labels if word not in replaced]
    candidate = Candidate(roles={"event": column})
    is_built_in = all(fold(word) in RESTARTS for word in replaced) and all(fold(word) in NO_EVENT for word in none)
    if not is_built_in or column.origin == "marks":
        candidate += Candidate(data={"events": {"replaced": replaced} | ({"none": none} if none else {})})
    if moment == "before":
        candidate += Candidate(data={"read_at_event": "before"})
    ignored = f" These change nothing: {listing(none, most=4)}." if none else ""
    return candidate + doubt(
        f"In {column.shown}, these make an item new: {listing(replaced, most=4)}. "
        f"The reading on such a row is taken as made {moment} the work.{ignored}"
    )


def _returns(earlier: pd.Series, later: pd.Series, worn: float) -> int:
    """How often a worn reading is followed by one much nearer new; 0 unless that is usual."""
    both = earlier.notna() & later.notna()
    count = int((later < 0.6 * earlier).sum())
    usual = count > both.sum() / 2 and count >= len(both) / 4
    return count if usual and earlier[both].median() > worn else 0


def _goes_on_as_new(earlier: pd.Series, later: pd.Series, if_new: float, step: float) -> pd.Series:
    """Whether each later reading is that of a new item, and not one `step` on. It shows for little-worn items too."""
    is_nearer = (later - if_new).abs() < (later - earlier - step).abs()
    is_new = (is_nearer | (later < 0.6 * earlier)) & (later < earlier + step / 2)
    return is_new[earlier.notna() & later.notna()]
