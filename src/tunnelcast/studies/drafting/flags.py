"""The column that tells a failure from the end of observation, and which of its values is which."""

import numpy as np

from tunnelcast.core.errors import listing
from tunnelcast.data.cells.flags import OPPOSITE, flag_word, meanings
from tunnelcast.data.spec import Flags
from tunnelcast.studies.drafting.candidate import Candidate, doubt
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.evidence import Series
from tunnelcast.studies.drafting.words import CLEAR

MOST_VALUES = 4


def flag_of(columns: list[Column], ages: Series | None) -> Candidate:
    """The likeliest flag. Where rows are `ages`, a value that stands only on machines' last rows is no failure."""
    found = [_flag(column, ages) for column in columns if column.filled > 0.9 and len(column.labels) <= MOST_VALUES]
    found += [_marks(column) for column in columns if column.filled < 1 and len(column.labels) == 1]
    return max([Candidate(), *found], key=lambda candidate: candidate.score)


def unfailed_rows(flag: Candidate) -> np.ndarray | None:
    """The rows that a flag marks as no failure."""
    for role, column in flag.roles.items():
        if stated := flag.data.get("flags"):
            return np.isin(column.texts, stated["no" if role == "failed" else "yes"])
        if labels := _unfailed_by_words(column, role):
            return np.isin(column.texts, labels)
    return None


def _flag(column: Column, ages: Series | None) -> Candidate:
    named = max(column.hint("failed"), column.hint("censored"))
    headed_as = "censored" if column.hint("censored") else "failed"
    by_words = _unfailed_by_words(column, headed_as)
    by_place = _unfailed_by_place(column, ages) if ages else None
    # A bare 1 or yes may answer either question. A clear header, or a word such as "suspended", settles it.
    settled = by_words is not None and (named == CLEAR or by_words == _unfailed_by_words(column, OPPOSITE[headed_as]))
    unfailed = by_words if settled or by_place is None else by_place
    if unfailed is None and named and len(column.labels) == 2:
        unfailed = column.labels[1:]
    if unfailed is None or (len(column.labels) == 1 and not named):
        return Candidate()

    failed = [label for label in column.labels if label not in unfailed]
    role = next(
        (role for role in (headed_as, OPPOSITE[headed_as]) if _unfailed_by_words(column, role) == unfailed), None
    )
    candidate = Candidate(1 + max(named, settled) + (by_place == unfailed), {role or headed_as: column})
    if role is None:
        yes, no = (failed, unfailed) if headed_as == "failed" else (unfailed, failed)
        candidate += Candidate(data={"flags": {"yes": yes, "no": no}})
    if by_words == unfailed and (by_place == unfailed or (settled and by_place is None)):
        return candidate
    senses = ((failed, "a failure"), (unfailed, "the end of a run that did not fail"))
    told = ", and ".join(f"{listing(labels)} is {sense}" for labels, sense in senses if labels)
    return candidate + doubt(f"In '{column.header}', {told}.")


def _marks(column: Column) -> Candidate:
    """One mark on some rows, and blanks on the rest. The header, or the mark itself, must say what it stands for."""
    role = "censored" if column.hint("censored") else "failed"
    named, (mark,) = column.hint(role), column.labels
    unfailed = _unfailed_by_words(column, role)
    names_an_outcome = unfailed is not None and unfailed == _unfailed_by_words(column, OPPOSITE[role])
    if not (named or names_an_outcome):
        return Candidate()
    marks_failures = role == "failed" if unfailed is None else not unfailed
    failure, other = (mark, "") if marks_failures else ("", mark)
    yes, no = (failure, other) if role == "failed" else (other, failure)
    told = f"{failure or 'a blank'} is a failure, and {other or 'a blank'} is the end of a run that did not fail"
    flags = {"flags": {"yes": [yes], "no": [no]}}
    return Candidate(1.1 + named, {role: column}, flags) + doubt(f"In '{column.header}', {told}.")


def _unfailed_by_words(column: Column, role: str) -> list[str] | None:
    """The labels that the reader would take for no failure under `role`; None if it does not know them all."""
    words = {label: flag_word(label) for label in column.labels}
    answers = meanings(role, set(words.values()), Flags())
    if not set(words.values()) <= set(answers):
        return None
    return [label for label, word in words.items() if answers[word] == (role == "censored")]


def _unfailed_by_place(column: Column, ages: Series) -> list[str] | None:
    """The one value that stands only on last rows, if that is more than chance."""
    closing = [label for label in column.labels if ages.last[column.texts == label].all()]
    if len(closing) != 1 or len(column.labels) == 1:
        return None
    by_chance = ages.last.mean() ** np.count_nonzero(column.texts == closing[0])
    return closing if by_chance < 0.1 else None
