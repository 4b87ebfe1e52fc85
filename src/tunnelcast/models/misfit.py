"""Readings that do not look as if they belonged with their limit."""

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code, Finding

SIZE_SLIP = 30  # Slips of units are factors of 100 or 1,000, and readings may be a few times their limit.


def misfit(readings: Array, limit: float, whose: str, either_sign: bool = False) -> list[Finding]:
    """Readings whose sign or size is not the limit's, so that they could hardly ever reach it."""
    readings = np.asarray(readings, dtype=float)
    readings = readings[np.isfinite(readings) & (readings != 0)]
    if not len(readings) or not limit:
        return []
    seen = f"{whose} run from {readings.min():.4g} to {readings.max():.4g}, and the limit is {limit:g}"
    doubts = []
    if not either_sign and np.mean(readings * limit < 0) > 0.9:
        remedy = "If the file counts the other way, change the limit's sign, and the comparison with it."
        doubts.append(Finding(Code.SIGN, f"{seen}: their signs differ.", remedy))
    # Percentiles, so that a few rows in the right unit do not hide the rest.
    smallest, largest = np.quantile(np.abs(readings), [0.05, 0.95])
    if not smallest / SIZE_SLIP < abs(limit) < largest * SIZE_SLIP:
        remedy = "They seem to be in different units, such as metres and millimetres. Give the limit in the file's."
        doubts.append(Finding(Code.SIZE, f"{seen}: their sizes differ over {SIZE_SLIP} times.", remedy))
    return doubts
