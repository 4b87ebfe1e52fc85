"""Censored readings, which give bounds in place of a value: `>25`, `<1` and `3~4`."""

import re

from tunnelcast.data.cells.numerals import plain_digits

_FIGURE = r"-?[0-9][0-9.,]*+(?: ?[^\W\d_]{1,4}\b)?"
_ONE_SIDE = re.compile(rf"(>=?|≥|<=?|≤) ?({_FIGURE})")
_OR_MORE = re.compile(rf"({_FIGURE}) ?\+")
_BETWEEN = re.compile(r"(-?[0-9][0-9.,]*+) ?(?:~|〜|-|to) ?" + f"({_FIGURE})")


def split_bounds(cell: object) -> tuple[str, str] | None:
    """The lower and the upper bound as they are written, with "" for an open side. None for any other cell."""
    if not isinstance(cell, str):
        return None
    text = plain_digits(cell[:60])
    if match := _ONE_SIDE.fullmatch(text):
        return (match[2], "") if match[1][0] in ">≥" else ("", match[2])
    if match := _OR_MORE.fullmatch(text):
        return match[1], ""
    match = _BETWEEN.fullmatch(text)
    return (match[1], match[2]) if match else None


def bounds_as_text(lower: float, upper: float) -> str:
    """The one spelling that the tidy table holds. NaN is an open side."""
    if lower != lower:
        return f"<{upper:.10g}"
    return f">{lower:.10g}" if upper != upper else f"{lower:.10g}~{upper:.10g}"


def side_and_width(text: str) -> tuple[int, float]:
    """Of a tidy spelling: 1 for 'above', −1 for 'below' and else 0; and the width of a range."""
    lower, _, upper = text.partition("~")
    return {">": 1, "<": -1}.get(text[:1], 0), float(upper) - float(lower) if upper else 0.0
