"""A site's marks for no value, in the columns of measurements that a draft reads."""

from collections.abc import Iterable

from tunnelcast.core.errors import listing
from tunnelcast.studies.drafting.candidate import Candidate, doubt
from tunnelcast.studies.drafting.column import Column

MOST_WORDS = 4


def missing_of(columns: Iterable[Column], takes_bounds: bool = False) -> Candidate:
    """Numbers such as -999, and words such as `n.m.`. A word that tells of damage or of work is no gap."""
    marks: list[float | str] = []
    for column in columns:
        marks += [int(mark) if mark.is_integer() else mark for mark in column.placeholders]
        words = [label for label in column.labels if not any(map(str.isdigit, label))]
        if len(words) <= MOST_WORDS:
            marks += [word for word in words if not column.says(word, "breakage", "replacement", "fault")]
    if not (marks := list(dict.fromkeys(marks))):
        return Candidate()
    text = f"These are taken to stand for no value: {listing(map(str, marks))}. Remove any real reading from missing."
    if any(isinstance(mark, str) for mark in marks):
        remedy = 'as a bound, such as ">25"' if takes_bounds else "as a number, the worst that it may have been"
        text += (
            ' A word such as "off scale" or "lost" may stand for the worst readings, and without them the answer is '
            f"too hopeful. Write such a reading {remedy}."
        )
    return Candidate(data={"missing": marks}) + doubt(text)
