"""Chainages: places along a route, written as kilometres plus metres."""

import re

from tunnelcast.data.cells.numerals import plain_digits

METRES = {"m": 1.0, "km": 1000.0}

_CHAINAGE = re.compile(r"(?:[^\W\d_]{1,4}\.? ?)?([0-9]{1,5}) ?\+ ?([0-9]{1,3}(?:[.,][0-9]+)?)(?: ?m)?")


def parse_chainage(cell: object) -> float | None:
    """The metres that `K15+345.6`, `DK15+345.6` or `15+345.6` stands for; None for anything else."""
    match = _CHAINAGE.fullmatch(plain_digits(cell[:40])) if isinstance(cell, str) else None
    if not match:
        return None
    return round(1000 * int(match[1]) + float(match[2].replace(",", ".")), 6)
