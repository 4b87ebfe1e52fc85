"""The column that tells a failure from the end of observation, and which of its values is which."""

import numpy as np

from tunnelcast.data.cells.labels import fold
from tunnelcast.errors import listing
from tunnelcast.studies.drafting.candidate import Candidate, doubt
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.evidence import Series
from tunnelcast.studies.drafting.words import CLEAR, FAILED, NO, UNFAILED, YES

MOST_VALUES = 4
PLAIN = {"1", "0", "true", "false", "yes", "no"}


def flag_of(columns: list[Column], ages: Series | None) -> Candidate:
    """The likeliest flag. Where rows are `ages`, a value that stands only on machines' last rows is no failure."""
    found = [_flag(column, ages) for column in columns if column.filled > 0.9 and len(column.labels) <= MOST_VALUES]
    return max([Candidate(), *found], key=lambda candidate: candidate.score)


def _flag(column: Column, ages: Series | None) -> Candidate:
    words = {label: _word(label, column) for label in column.labels}
    by_words = _unfailed_by_words(column, words)
    by_place = _unfailed_by_place(column, ages) if ages else None
    named = max(column.hint("failed"), column.hint("censored"))
    unfailed = by_words if by_place is None else by_place
    if unfailed is None and named and len(words) == 2:
        unfailed = column.labels[1:]
    if unfailed is None or (len(unfailed) == len(words) and not named):
        return Candidate()

    failed = [label for label in words if label not in unfailed]
    ticked = any(words[label] in YES for label in unfailed) or any(words[label] in NO for label in failed)
    role, yes, no = ("censored", unfailed, failed) if ticked else ("failed", failed, unfailed)
    candidate = Candidate(1 + named + (by_place is not None), {role: column})
    if not set(words.values()) <= PLAIN:
        candidate += Candidate(data={"flags": {"yes": yes, "no": no}})
    if column.hint(role) == CLEAR and by_words == unfailed and set(words.values()) <= PLAIN:
        return candidate
    if by_words == unfailed == by_place and set(words.values()) <= PLAIN:
        return candidate
    meanings = ((failed, "a failure"), (unfailed, "the end of a run that did not fail"))
    told = ", and ".join(f"{listing(labels)} is {meaning}" for labels, meaning in meanings if labels)
    return candidate + doubt(f"In '{column.header}', {told}.")


def _word(label: str, column: Column) -> str:
    """A label in its plain spelling: 1 for 1.0."""
    return f"{column.values[column.texts == label][0]:g}" if column.kind == "number" else fold(label)


def _unfailed_by_words(column: Column, words: dict[str, str]) -> list[str] | None:
    found = set(words.values())
    if found <= YES | NO:
        meaning_unfailed = YES if column.hint("censored") else NO
        return [label for label, word in words.items() if word in meaning_unfailed]
    if found == {"f", "s"} or (found & FAILED and len(found) <= 2):
        return [label for label, word in words.items() if word not in FAILED | {"f"}]
    if found & UNFAILED and len(found) > 1:
        return [label for label, word in words.items() if word in UNFAILED]
    return None


def _unfailed_by_place(column: Column, ages: Series) -> list[str] | None:
    """The one value that stands only on last rows, if that is more than chance."""
    closing = [label for label in column.labels if ages.last[column.texts == label].all()]
    if len(closing) != 1 or len(column.labels) == 1:
        return None
    by_chance = ages.last.mean() ** np.count_nonzero(column.texts == closing[0])
    return closing if by_chance < 0.1 else None
