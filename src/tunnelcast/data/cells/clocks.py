"""Times of day that are written as numbers: 0730, 7.30, 7.5, or a spreadsheet's 0.3125."""

import re
from collections.abc import Sequence

import numpy as np

from tunnelcast.data.cells.numerals import plain_digits

HHMM, POINTED, HOURS, DAYS = "hhmm", "h.mm", "h", "days"
EXAMPLES = {HHMM: "730", POINTED: "7.30", HOURS: "7.5", DAYS: "0.3125"}  # Each is half past seven.
MANY = 10  # So many decimal hours would hardly all stay under .60.

_NUMERAL = re.compile(r"[0-9]{1,4}(?:[.,][0-9]{1,17})?")


def numeral(cell: object) -> str | None:
    """A cell that is a bare number, as text with a point."""
    text = f"{cell:.10g}" if isinstance(cell, int | float) else plain_digits(str(cell)[:30])
    return text.replace(",", ".") if _NUMERAL.fullmatch(text) else None


def clock_hours(numerals: Sequence[str], form: str) -> np.ndarray:
    """The hours since midnight, and NaN for a numeral that is no time of day in that form."""
    numbers = np.array(numerals, dtype=float)
    if form in (HOURS, DAYS):
        hours = numbers * (24 if form == DAYS else 1)
    else:
        digits = (numbers * (100 if form == POINTED else 1)).round(6)
        hours = np.where((digits % 1 == 0) & (digits % 100 < 60), digits // 100 + digits % 100 / 60, np.nan)
    return np.where(hours <= 24, hours, np.nan)


def clock_forms(numerals: Sequence[str]) -> list[str]:
    """The forms that the numerals may be in. More than one means that they cannot say."""
    numbers = np.array(numerals, dtype=float)
    fractions = (100 * (numbers % 1)).round(6)
    if not fractions.any():
        return [HHMM if numbers.max() > 24 or any(len(each) > 2 for each in numerals) else HOURS]
    if numbers.max() <= 1:
        return [DAYS]
    # One slip, such as 7.75 among clock times, is a fault of its cell and no proof of decimal hours.
    if np.isnan(clock_hours(numerals, POINTED)).sum() > len(numerals) / MANY:
        return [HOURS]
    telling = ~np.isin(fractions, (0, 25, 50))
    has_two_digits = all(len(each.partition(".")[2]) in (0, 2) for each in numerals)
    is_clock = telling.sum() >= MANY or (telling.any() and (has_two_digits or (fractions[telling] % 10).any()))
    return [POINTED] if is_clock else [POINTED, HOURS]
