"""Dates in their usual spellings. The order of day and month is never guessed."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone

from tunnelcast.data.cells.numerals import plain_digits
from tunnelcast.data.formats.grid import Cell
from tunnelcast.data.formats.looks import DAY_ZERO_1900

ORDERS = ("day-first", "month-first", "year-first")
# A time of day with no date stands on this day, as it does in a spreadsheet.
CLOCK_ZERO = DAY_ZERO_1900
YEARS = range(1800, 2200)
OUTSIDE_THE_YEARS = f"the year is outside the limit of {YEARS[0]} to {YEARS[-1]}"
BUDDHIST_ERA = 543  # years ahead of the common one

_BUDDHIST_YEARS = range(2500, 2600)
_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:n]: i for i, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, 9)}
_ISO = re.compile(r"(?!25)[12][0-9]{3}-[0-9]{2}-[0-9]{2}(?:[T ](?!24)[0-9]{2}:[0-9]{2}(?::[0-9.]+)?)?")
_CLOCK = re.compile(
    r"[t, ]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?|uhr|hrs?|h)? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_CHINESE = re.compile(r"(\d{4}) ?年 ?(\d{1,2}) ?月 ?(\d{1,2}) ?日?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+")
_NAMED = (
    re.compile(r"(?P<d>\d{1,2})(?:st|nd|rd|th)?[-/. ]*(?P<m>[a-z]+)[-/., ]*(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<m>[a-z]+)[-/. ]*(?P<d>\d{1,2})(?:st|nd|rd|th)?[-/., ]+(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<y>\d{4})[-/. ]*(?P<m>[a-z]+)[-/. ]*(?P<d>\d{1,2})"),
)


def parse_date(cell: Cell, order: str) -> datetime | None:
    """The moment that `cell` names. `order` matters only where the spelling leaves it open."""
    if not isinstance(cell, str | datetime):
        return None
    try:
        if isinstance(cell, datetime):
            return cell.replace(year=cell.year - BUDDHIST_ERA) if cell.year in _BUDDHIST_YEARS else cell
        if _ISO.fullmatch(cell):
            return datetime.fromisoformat(cell)
        text = _WEEKDAY.sub("", plain_digits(cell[:80]).casefold())
        clock = _CLOCK.search(text)
        day = _day(text[: clock.start()] if clock else text, order)
        return _at(day, clock) if day and clock else day
    except (ValueError, KeyError, OverflowError):
        return None


def has_buddhist_year(cell: Cell) -> bool:
    """Whether a date's year is one that `parse_date` takes to be of the Buddhist era, as Thai sites write it."""
    if isinstance(cell, str):
        return re.search(r"(?<!\d)25\d\d(?!\d)", plain_digits(cell[:80]).partition(":")[0]) is not None
    return isinstance(cell, datetime) and cell.year in _BUDDHIST_YEARS


def is_date(cell: Cell) -> bool:
    """Whether `cell` is a date in any order."""
    return any(parse_date(cell, order) for order in ORDERS)


def fitting_orders(cells: Sequence[Cell]) -> tuple[list[str], Cell | None]:
    """The orders that read the most of `cells`, and a cell on which those disagree, if any."""
    unsettled = [cell for cell in cells if isinstance(cell, str) and not _ISO.fullmatch(cell)]
    read = {order: [parse_date(cell, order) for cell in unsettled] for order in ORDERS}
    fewest = min(dates.count(None) for dates in read.values())
    orders = [order for order in ORDERS if read[order].count(None) == fewest]
    doubts = (cell for i, cell in enumerate(unsettled) if len({read[order][i] for order in orders}) > 1)
    return orders, next(doubts, None)


def from_serial(days: float, day_zero: datetime = DAY_ZERO_1900) -> datetime:
    """The moment, to the second, that a spreadsheet stores as `days`."""
    return day_zero + timedelta(seconds=round(days * 86400))


def _day(text: str, order: str) -> datetime | None:
    if match := _CHINESE.fullmatch(text):
        return _date(match[1], int(match[2]), match[3])
    if match := _NUMERIC.fullmatch(text):
        first, _, second, third = match.groups()
        if len(first) == 4 or order == "year-first":
            return _date(first, int(second), third)
        return _date(third, int(second), first) if order == "day-first" else _date(third, int(first), second)
    for spelling in _NAMED:
        if match := spelling.fullmatch(text):
            return _date(match["y"], _MONTH[match["m"]], match["d"])
    return None


def _date(year: str, month: int, day: str) -> datetime | None:
    if len(year) == 2:
        return datetime(int(year) + (2000 if int(year) < 69 else 1900), month, int(day))
    common = int(year) - BUDDHIST_ERA * (int(year) in _BUDDHIST_YEARS)
    return datetime(common, month, int(day)) if common >= 1000 else None


def _at(day: datetime, clock: re.Match[str]) -> datetime | None:
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if clock[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (clock[4] == "p")
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
        return None
    if zone := clock[5]:
        digits = "0000" if zone.isalpha() else zone[1:].replace(":", "").ljust(4, "0")
        offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
        day = day.replace(tzinfo=timezone(-offset if zone[0] == "-" else offset))
    return day + timedelta(hours=hour, minutes=minute, seconds=second)
