"""Times that are written with an offset from UTC."""

import re

from tunnelcast.studies.drafting.candidate import Candidate, doubt
from tunnelcast.studies.drafting.column import Column

_OFFSET = re.compile(r":\d\d(?:[.,]\d+)? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)$", re.IGNORECASE)
OFFER = 'time_zone = "?"  # the site\'s clock, such as "Asia/Shanghai"'


def zone_of(start: Column) -> Candidate:
    """An offset does not name a zone, so `time_zone` is only offered. Times in UTC are seldom the site's own."""
    offsets = {match[1] for text in start.labels if (match := _OFFSET.search(text))} if start.kind == "date" else set()
    if not offsets:
        return Candidate()
    if any(re.search("[1-9]", offset) for offset in offsets):
        return Candidate(data_offers=(OFFER,))
    return Candidate(data_offers=(OFFER,)) + doubt(
        f"The times in {start.shown} are in UTC, and so are any working hours. Give the site's clock as time_zone."
    )
