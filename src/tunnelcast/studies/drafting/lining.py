"""What a lining's table adds to its readings: where the rings lie, and which were strengthened."""

from tunnelcast.core.errors import listing
from tunnelcast.studies.drafting.candidate import Candidate, doubt
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.events import MOST_WORDS
from tunnelcast.studies.drafting.evidence import Series, follows_from

FEWEST_PLACES = 10


def position_of(candidate: Candidate, columns: list[Column], series: Series) -> Candidate:
    """A chainage or ring number that each item keeps. The item's own column comes first."""
    for column in [*filter(None, [candidate.roles.get("item")]), *candidate.unused(columns)]:
        is_place = column.kind == "chainage" or (column.kind == "number" and column.hint("position"))
        is_whole = column.filled == 1 and len(column.numbers) == len(column.texts)
        if is_place and is_whole and len(column.labels) >= FEWEST_PLACES and follows_from(column, series.groups):
            said = f"'{column.header}' is taken as each ring's place along the tunnel, so neighbours count as alike."
            return Candidate(roles={"position": column}) + doubt(said, "position")
    return Candidate()


def strengthening_of(candidate: Candidate, columns: list[Column]) -> Candidate:
    """Remarks that speak of strengthening, in the events' column if there is one."""
    remarks = [column for column in candidate.unused(columns) if column.kind == "text" and column.filled < 0.5]
    for column in [candidate.roles["event"]] if "event" in candidate.roles else remarks:
        replaced = candidate.data.get("events", {}).get("replaced", [])
        words = [word for word in column.labels if column.says(word, "strengthening") and word not in replaced]
        if words and len(column.labels) <= MOST_WORDS:
            none = [word for word in column.labels if word not in words + replaced]
            events = {"replaced": replaced, "strengthened": words, "none": none}
            return Candidate(
                roles={"event": column}, data={"events": {key: own for key, own in events.items() if own}}
            ) + doubt(f"In {column.shown}, these are taken to slow a ring down from then on: {listing(words, most=4)}.")
    return Candidate()
