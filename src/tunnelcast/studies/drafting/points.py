"""Several points to a section, each with a column of readings."""

import re

import numpy as np

from tunnelcast.core.errors import listing
from tunnelcast.studies.drafting.candidate import Candidate, doubt, headers
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.evidence import Series

MOST_POINTS = 12
MOST_UNLIKE = 10.0  # the factor by which the points' changes may differ
ONE_QUANTITY = 0.01  # of their change: two columns whose difference varies less than this are one point


def points_of(candidate: Candidate, moving: list[Column], columns: list[Column], series: Series) -> Candidate:
    """The reading and those of the `moving` columns that are like it, as components. `columns` gives their order."""
    item, reading = candidate.roles.get("item"), candidate.roles["reading"]
    if reading.origin != "file" or reading.hint("derived") or {"component", "event"} & set(candidate.roles):
        return Candidate()
    points = [reading]
    for column in moving:
        is_named_alike = _stem(column) == _stem(reading) or (
            item is not None and item.origin == "sheets" and not _is_of_another_kind(column)
        )
        if is_named_alike and all(_is_another_point(column, other, series) for other in points):
            points.append(column)
    points.sort(key=columns.index)
    if not 1 < len(points) <= MOST_POINTS or any(column.letter or column.placeholders for column in points):
        return Candidate()
    found = Candidate(roles={"reading": points[0]}, data={"readings": [column.name for column in points]})
    return found + doubt(f"{listing(headers(points))} are taken as points of each item, with one limit.", "readings")


def _stem(column: Column) -> str:
    return re.sub(r"\d+", "", column.header)


def _is_of_another_kind(column: Column) -> bool:
    """Its header speaks of a mean, a temperature, or the distance to the face."""
    return any(column.hint(role) > column.hint("reading") for role in ("measurement", "age")) or bool(
        column.hint("derived")
    )


def _is_another_point(column: Column, other: Column, series: Series) -> bool:
    """It moves the same way, about as far and from about the same level, and is no copy with another zero."""
    change, others = (series.steps(each.values).sum() / series.count for each in (column, other))
    if column.unit != other.unit or not (others and 1 / MOST_UNLIKE < change / others < MOST_UNLIKE):
        return False
    apart = column.values - other.values
    if not len(steps := series.steps(apart)):
        return False
    is_level = abs(np.nanmedian(apart)) < 2 * max(abs(change), abs(others))
    return bool(is_level and np.abs(steps).max() > ONE_QUANTITY * abs(change))
