"""Rows that a site has filled in by straight lines between its survey points. They are no further evidence."""

from itertools import pairwise

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.limit_state.drive import Drive
from tunnelcast.models.spelling import place_of

FEWEST_ROWS, LEAST_SHARE = 10, 0.1  # on sloping lines
FEWEST_BENDS = 3
NEAR = 3  # times the rounding
MOST_DECIMALS = 9


def without_filled_rows(
    readings: pd.DataFrame, frame: pd.DataFrame, drive: Drive
) -> tuple[pd.DataFrame, list[Finding]]:
    """The readings with blanks in those rows, and where they are."""
    surveyed, findings = readings.copy(), []
    for name in readings.columns:
        is_filled = np.zeros(len(readings), bool)
        for machine in range(len(drive.machines)):
            own = np.flatnonzero((drive.machine == machine) & readings[name].notna().to_numpy())
            is_filled[own] = filled_in(drive.places[own], readings[name].to_numpy()[own])
        if is_filled.any():
            surveyed[name] = readings[name].mask(is_filled)
            cause = (
                place_of(frame[is_filled]) + f": {is_filled.sum()} values of {name} lie on straight lines between "
                f"the other {surveyed[name].count()}. They seem to be filled in, so only those others count."
            )
            remedy = 'If each was really measured, set filled_rows = "keep" under [model].'
            findings.append(Finding(Code.SET_ASIDE, cause, remedy))
    return surveyed, findings


def survey_spacings(written: pd.DataFrame, counted: pd.DataFrame, drive: Drive) -> dict[str, float]:
    """For each variable that was filled in, the usual number of steps between its survey points."""
    filled = [name for name in written.columns if counted[name].count() < written[name].count()]
    waits = {name: np.abs(np.diff(drive.one_after_another[counted[name].notna()])) for name in filled}
    return {name: max(float(np.median(own)), 1.0) for name, own in waits.items()}


def filled_in(places: Array, values: Array) -> Array:
    """Which of one machine's values are filled in. The `places` are in order.

    By chance, about as many values lie near the line through their neighbours as on it. In a smooth record few lie far
    from it. So a record is filled in if many lie on that line, few near it, and some far from it: the survey points.
    """
    is_filled = np.zeros(len(values), bool)
    if len(values) < FEWEST_ROWS + FEWEST_BENDS:
        return is_filled
    rounding, inner = _rounding(values), np.arange(1, len(values) - 1)
    miss = np.abs(values[inner] - _on_line(places, values, inner - 1, inner + 1, inner)) / rounding
    slopes = np.abs(values[2:] - values[:-2]) > 2 * rounding
    on, near, far = (slopes & (miss <= 1)).sum(), (slopes & (miss > 1) & (miss <= NEAR)).sum(), (miss > NEAR).sum()
    if on < max(FEWEST_ROWS, LEAST_SHARE * len(values), NEAR * int(near)) or far < max(FEWEST_BENDS, int(near) / 2):
        return is_filled

    # A slight bend passes for a straight line from row to row, so each line is checked from end to end.
    bends = np.r_[0, inner[miss > 1], len(values) - 1]
    lines = list(pairwise(bends))
    while lines:
        first, last = lines.pop()
        between = np.arange(first + 1, last)
        misses = np.abs(values[between] - _on_line(places, values, first, last, between))
        if misses.max(initial=0) <= rounding:
            is_filled[between] = True
        else:
            lines += [(first, between[misses.argmax()]), (between[misses.argmax()], last)]
    return is_filled


def _on_line(places: Array, values: Array, first: Array | int, last: Array | int, rows: Array) -> Array:
    share = (places[rows] - places[first]) / (places[last] - places[first])
    return values[first] + share * (values[last] - values[first])


def _rounding(values: Array) -> float:
    """How far rounding alone can put a value off a line: one unit of the last decimal that is written."""
    units = (10.0**-decimals for decimals in range(MOST_DECIMALS))
    written = next((unit for unit in units if np.allclose(values / unit, np.round(values / unit), 0, 1e-4)), 0.0)
    return 1.001 * max(written, 1e-6 * float(values.std()), 1e-300)
