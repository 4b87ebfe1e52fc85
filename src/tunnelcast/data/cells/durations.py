"""Lengths of time and times of day, as seconds."""

import re

from tunnelcast.data.cells.numerals import plain_digits
from tunnelcast.data.cells.units import SECONDS, known_unit

DAY = SECONDS["days"]

# 26:30, 1:30:15, and the 1 day, 2:30:00 that Python and pandas write.
_COLONS = re.compile(r"(-)?(?:(\d+) ?d(?:ays?)?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?h)?")
_HOURS_MINUTES = re.compile(r"(\d+) ?h ?([0-5]\d) ?m?")
# Three digits after the mark could be thousands, and are left to the rules for numbers.
_TERM = re.compile(r"(\d++(?:[.,](?!\d{3}\D)\d++)?) ?([^\W\d]++)\.? ?")
# 06:14 Uhr, 0614 hrs, 6.14 Uhr and 6时14分. The word shows that the number is a time of day.
_WITH_A_WORD = (
    re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))? ?(?:uhr|uur|hrs?|hours|hs|น|ч)\.?"),
    re.compile(r"([0-2]\d)(\d\d)() ?(?:uhr|hrs?|hours|h)\.?"),
    re.compile(r"(\d{1,2})(?:\.(\d\d))?() ?(?:uhr|uur|น)\.?"),
    re.compile(r"(\d{1,2}) ?[时時点點시](?: ?(\d{1,2}) ?[分분]?(?: ?(\d{1,2}) ?[秒초])?)?"),
)
_TWELVE_HOUR = re.compile(r"(0?[1-9]|1[0-2])((?::\d\d){0,2}) ?([ap])\.?m\.?")


def parse_duration(cell: object, fewest_terms: int = 2) -> float | None:
    """The seconds in `26:30`, `1h30` or `1 h 30 min`. A lone `90 min` counts if `fewest_terms` is 1."""
    if not isinstance(cell, str):
        return None
    text = plain_digits(cell[:60]).casefold()
    if match := _COLONS.fullmatch(text):
        days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups()[1:])
        length = days * DAY + hours * 3600 + minutes * 60 + seconds
        return -length if match[1] else length
    if match := _HOURS_MINUTES.fullmatch(text):
        return int(match[1]) * 3600.0 + int(match[2]) * 60
    terms = [(figure, known_unit(word) or "") for figure, word in _TERM.findall(text)]
    if len(terms) < fewest_terms or _TERM.sub("", text) or any(unit not in SECONDS for _, unit in terms):
        return None
    return sum(float(figure.replace(",", ".")) * SECONDS[unit] for figure, unit in terms)


def parse_clock(cell: object) -> float | None:
    """The seconds from midnight to `08:30` or `8:30 PM`. `24:00` ends the day, and `25:30` is in the next."""
    if not isinstance(cell, str):
        return None
    text = plain_digits(cell[:60]).casefold()
    if worded := next(filter(None, (spelling.fullmatch(text) for spelling in _WITH_A_WORD)), None):
        cell = ":".join(f"{int(part or 0):02d}" for part in worded.groups())
    elif match := _TWELVE_HOUR.fullmatch(text):
        hour = int(match[1]) % 12 + 12 * (match[3] == "p")
        cell = f"{hour}{match[2] or ':00'}"
    seconds = parse_duration(cell)
    return seconds if seconds is not None and 0 <= seconds < 2 * DAY else None
