"""Ring numbers as a drive's log writes them: temporary rings in the shaft, then permanent ones."""

import re
from collections.abc import Sequence

import numpy as np

from tunnelcast.data.cells.numerals import plain_digits

_TEMPORARY = re.compile(r"(?:t|tr|temp|temporary|负)[ .#-]*(?:ring ?)?([0-9]{1,3}) ?环?")
_PERMANENT = re.compile(r"(?:p|pr|r|ring|no|#|正|第)[ .#_]*(-?[0-9]{1,6}) ?环?")


def ring_numbers(cells: Sequence[object], codes: np.ndarray) -> np.ndarray:
    """The number of each cell such as `T7`, `P12` or `Ring 12`, and NaN for the rest. `codes` has each row's cell.

    The temporary ring next to the first permanent one is ring 0, whichever way the temporary ones are counted.
    """
    temporary, permanent = (_numbers(pattern, cells) for pattern in (_TEMPORARY, _PERMANENT))
    rows = np.flatnonzero(~np.isnan(temporary[codes]))
    if not len(rows):
        return permanent
    first, last = temporary[codes[rows[[0, -1]]]]
    is_newest_first = rows[0] > len(codes) - 1 - rows[-1]
    counts_up = first > last if is_newest_first else first < last
    before_the_first = np.nanmax(temporary) - temporary if counts_up else temporary - min(np.nanmin(temporary), 1)
    return np.where(np.isnan(temporary), permanent, 0 - before_the_first)


def ring_number(cell: object) -> float | None:
    """That of a permanent ring such as `R12`. None for anything else."""
    number = float(_numbers(_PERMANENT, [cell])[0])
    return None if np.isnan(number) else number


def _numbers(pattern: re.Pattern[str], cells: Sequence[object]) -> np.ndarray:
    found = (pattern.fullmatch(plain_digits(cell[:30]).casefold()) if isinstance(cell, str) else None for cell in cells)
    return np.array([float(match[1]) if match else np.nan for match in found])
