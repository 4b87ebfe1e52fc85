"""Cautions for page one; and doubts, which speak against the claim that a criterion is met."""

from dataclasses import dataclass

import numpy as np

from tunnelcast.models.common.maths import Array

REASONS = (
    *("diagnostics", "not-judged"),
    *("sign", "size", "slip", "unit", "dates", "late-start", "start", "restarts", "gaps", "spelling"),
    *("ages", "long-stoppage", "categories"),
    *("outliers", "pace", "scatter", "ground", "time-shape", "item-rates", "family", "copula", "trend", "runs"),
)
SIZE_SLIP = 30  # Slips of units are factors of 100 or 1,000, and readings may be a few times their limit.


@dataclass(frozen=True)
class Caution:
    """The `cause` is for whoever signs the review, and the `remedy` for whoever keeps the study.

    `id` gives its weight among the others, in reports/cautions.py.
    """

    id: str
    cause: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}".rstrip()


class Doubt(Caution):
    """Its `id` is one of REASONS: the name by which [results] overrule sets it aside."""


type Flag = Caution | str


def misfit(readings: Array, limit: float, whose: str, either_sign: bool = False) -> list[Doubt]:
    """Readings whose sign or size is not the limit's, so that they could hardly ever reach it."""
    readings = np.asarray(readings, dtype=float)
    readings = readings[np.isfinite(readings) & (readings != 0)]
    if not len(readings) or not limit:
        return []
    seen = f"{whose} run from {readings.min():.4g} to {readings.max():.4g}, and the limit is {limit:g}"
    doubts = []
    if not either_sign and np.mean(readings * limit < 0) > 0.9:
        remedy = "If the file counts the other way, change the limit's sign, and the comparison with it."
        doubts.append(Doubt("sign", f"{seen}: their signs differ.", remedy))
    # Percentiles, so that a few rows in the right unit do not hide the rest.
    smallest, largest = np.quantile(np.abs(readings), [0.05, 0.95])
    if not smallest / SIZE_SLIP < abs(limit) < largest * SIZE_SLIP:
        remedy = "They seem to be in different units, such as metres and millimetres. Give the limit in the file's."
        doubts.append(Doubt("size", f"{seen}: their sizes differ over {SIZE_SLIP} times.", remedy))
    return doubts
