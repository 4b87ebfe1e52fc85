"""Readings of items by age, for wear and gamma.

An item is the column whose groups each hold a rising age, and the reading is the column that moves with that age.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from tunnelcast.core.errors import listing
from tunnelcast.data.cells.units import AGE_UNITS
from tunnelcast.studies.drafting.ages import age_keys, forward_age
from tunnelcast.studies.drafting.candidate import Candidate, doubt, headers, unit_of, unnamed
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.cutters import as_cutter_log
from tunnelcast.studies.drafting.events import changes_of, events_of, with_every_mark
from tunnelcast.studies.drafting.evidence import Series, counts_rows, follows_from, group_codes, same_quantity
from tunnelcast.studies.drafting.lining import position_of, strengthening_of
from tunnelcast.studies.drafting.missing import missing_of
from tunnelcast.studies.drafting.points import points_of
from tunnelcast.studies.drafting.sheet import Sheet
from tunnelcast.studies.drafting.words import CLEAR

STEADY = 0.5
NO_CURVES = "no curves"  # what a doubt is about, if the rows show no item whose reading moves with age
MOST_LABELS = 8
MOST_COMPONENTS = 12
MOST_FINISHED = 12


@dataclass(frozen=True)
class Outline:
    """A scored choice of the main columns. Only the best outlines are worked out in full."""

    score: float
    owners: dict[str, Column]
    age: Column
    reading: Column
    series: Series
    read_once: bool


def path_candidates(sheet: Sheet, roles: set[str], limit: float | None) -> list[Candidate]:
    """`roles` are those that the model has."""
    outlines = sorted(_outlines(sheet, roles, limit), key=lambda outline: -outline.score)
    return [with_every_mark(_finished(each, sheet, roles, limit), sheet.marks) for each in outlines[:MOST_FINISHED]]


def _outlines(sheet: Sheet, roles: set[str], limit: float | None) -> Iterator[Outline]:
    ages = [column for column in sheet.of_kind("number", "date", "chainage") if _could_be_age(column)]
    readings, ownerships = sheet.of_kind("number"), list(_ownerships(sheet, roles))
    if headed := sheet.made_from("headers"):
        ages, readings = [headed][: len(headed.numbers)], [each for each in readings if each.origin == "cells"]
        ownerships = [owners for owners in ownerships if any(each.origin == "file" for each in owners.values())]
    for age in ages:
        along = forward_age(age, sheet)
        sufficient: list[set[Column]] = []
        for owners in ownerships:
            labels = set(owners.values())
            groups = group_codes(list(labels), sheet.rows)
            clashes = _clashes(groups, age)
            read_once = bool(labels) and groups.max() + 1 > 0.8 * sheet.rows
            if age in labels or (clashes > 0.3 and not headed) or (read_once and len(labels) > 1):
                continue
            if any(fewer < labels for fewer in sufficient) and not _all_named(owners):
                continue
            if labels and clashes < 0.02:
                sufficient.append(labels)
            # Items that are read once each show their growth only side by side.
            series = Series(np.zeros_like(groups) if read_once else groups, along)
            score = _owner_score(owners) + _age_score(age, groups) - 6 * clashes - 0.7 * read_once
            for reading in readings:
                if reading is not age and reading not in labels and len(reading.labels) > 1:
                    total = score + _reading_score(reading, age, series, limit) - 2 * _is_apart(age, reading, sheet)
                    yield Outline(total, owners, age, reading, series, read_once)


def _is_apart(age: Column, reading: Column, sheet: Sheet) -> bool:
    """Tables side by side repeat a header. A reading goes with the nearest such age on its left."""
    twins = [column for column in sheet.columns if column.header == age.header]
    on_the_left = [column for column in sheet.columns[: sheet.columns.index(reading)] if column in twins]
    return len(twins) > 1 and age is not (on_the_left or twins)[-1 if on_the_left else 0]


def _could_be_age(column: Column) -> bool:
    if column.filled <= 0.8 or not len(column.numbers):
        return False
    varies = np.ptp(column.numbers) > 0 or column.hint("age") > 0
    return bool(varies and (column.kind == "date" or column.numbers.min() >= 0))


def _ownerships(sheet: Sheet, roles: set[str]) -> Iterator[dict[str, Column]]:
    """The sets of labels that could tell items apart, the smallest first."""
    labels = [column for column in sheet.columns if _could_be_label(column)]
    labels = sorted(labels, key=lambda column: (column.origin == "file", -column.hint("item")))[:MOST_LABELS]
    needed = {column for column in labels if column.is_part}
    for size in range(4 if "machine" in roles else 3):
        for chosen in combinations(labels, size):
            if needed <= set(chosen) and (owners := _ranked(list(chosen), roles)) is not None:
                yield owners


def _could_be_label(column: Column) -> bool:
    """Fractions may name items too, as places across a belt do, if each comes again at every inspection."""
    if column.origin != "file":
        return column.is_part
    counts = np.bincount(column.codes)
    recurs = column.kind == "number" and len(counts) > 1 and np.median(counts) >= max(0.8 * counts.max(), 2)
    return column.names_things or column.hint("item") == CLEAR or bool(recurs and not column.hint("reading"))


def _ranked(labels: list[Column], roles: set[str]) -> dict[str, Column] | None:
    """The finest label is the item, unless the headers say otherwise. Coarser ones are components or machines."""
    if not labels:
        return {}

    def fineness(column: Column) -> tuple[float, int]:
        return -max(column.hint("component"), column.hint("machine")), len(column.labels)

    *coarser, item = sorted(labels, key=fineness)
    coarser.sort(key=lambda column: -column.hint("machine"))
    owners = {}
    if "machine" in roles and coarser and (len(coarser) == 2 or coarser[0].hint("machine") == CLEAR):
        owners["machine"] = coarser.pop(0)
    if coarser:
        owners["component"] = coarser[0]
        if len(coarser[0].labels) > MOST_COMPONENTS and not coarser[0].hint("component"):
            return None
    return owners | {"item": item}


def _all_named(owners: dict[str, Column]) -> bool:
    return all(column.hint(role) == CLEAR for role, column in owners.items() if role != "item")


def _clashes(groups: np.ndarray, age: Column) -> float:
    """The share of rows that repeat the age of another row of their item."""
    return 1 - len(np.unique(groups * len(groups) + age.codes)) / len(groups)


def _owner_score(owners: dict[str, Column]) -> float:
    if not owners:
        return -1.0
    item = owners["item"]
    score = item.hint("item") + 0.5 * (item.kind == "text") - max(item.hint("age"), item.hint("reading"))
    score -= 0.5 * (item.unit is not None) + 0.5 * (not item.names_things)
    coarser = [column.hint(role) for role, column in owners.items() if role != "item"]
    return score + sum(1.2 if named == CLEAR else -0.5 for named in coarser)


def _age_score(age: Column, groups: np.ndarray) -> float:
    """Ages go one way down the file, never pause, and are often shared: items are inspected together."""
    in_file = Series(groups)
    direction = in_file.direction(age.values)
    score = 2 * max(direction, -0.9 * direction)
    score += 1 - len(age.labels) / len(groups)
    score += 1.5 * max(age.hint("age"), age.kind != "number", age.unit in AGE_UNITS and not age.hint("reading"))
    score += 0.3 * (age.kind == "chainage") - age.hint("reading")
    if not age.hint("age"):
        score -= (0.7 + age.hint("counter")) * in_file.counts(age) + 2 * (counts_rows(age) and in_file.count > 1)
    return score


def _reading_score(reading: Column, age: Column, series: Series, limit: float | None) -> float:
    movement = series.movement(reading.values)
    score = 3 * abs(movement) + reading.hint("reading") - max(reading.hint("age"), reading.hint("counter"))
    score -= 2.5 * _is_clock(reading, age, series) + 2 * (len(reading.labels) < 3) + (reading.filled < 0.5)
    if limit is not None:
        distance = np.sign(movement) * (limit - np.median(reading.numbers))
        score += 0.8 * (0 < distance < 50 * np.ptp(reading.numbers))
    return score


def _is_clock(column: Column, age: Column, series: Series) -> bool:
    """Whether a column only restates the age or counts the rows."""
    shared_ages = len(age.labels) < 0.6 * len(age.texts)
    restates = same_quantity(column, age) or (shared_ages and follows_from(column, age.codes))
    return restates or series.counts(column) or counts_rows(column)


def _finished(outline: Outline, sheet: Sheet, roles: set[str], limit: float | None) -> Candidate:
    age, reading, series = outline.age, outline.reading, outline.series
    movement = series.movement(reading.values)
    candidate = Candidate(outline.score, outline.owners | {"age": age, "reading": reading})
    events = changes_of(candidate.unused(sheet.columns)) if abs(movement) < STEADY else Candidate()
    if events.roles:
        movement = 1.0 if limit is None or limit > np.median(reading.numbers) else -1.0
        if movement > 0 and "weight" not in roles:
            events += Candidate(model={"new": 0}) + doubt("A new item is taken to read 0.")
    candidate += age_keys(age, sheet, series) + unit_of("reading", reading)
    candidate += missing_of([reading], takes_bounds="weight" not in roles)
    candidate += Candidate(stand_in=_beyond(reading.numbers, movement)) + unnamed(candidate, "item", "age", "reading")
    if not outline.owners:
        candidate += doubt("No column tells items apart, so all rows are taken as one item.")
    if abs(movement) < STEADY:
        candidate += doubt(
            f"The reading in {reading.shown} does not move steadily with age. It may be no reading of wear.", NO_CURVES
        )
    if outline.read_once and not events.roles:
        item = outline.owners["item"].shown
        return candidate + doubt(f"Each row is taken as another item, named by {item}.", "item")
    if not events.roles:
        events = events_of(candidate.unused(sheet.columns), np.copysign(1, movement) * reading.values, series)
    if events.roles:  # Replacements explain why the readings come and go.
        candidate = candidate.withdrawing(NO_CURVES)
    if "weight" not in roles:
        candidate = as_cutter_log(candidate + events, sheet.columns, series, movement >= 0)
    else:  # Gamma, which alone has weights, a start and a line.
        strengthening = strengthening_of(candidate + events, sheet.columns)
        candidate += strengthening if strengthening.roles and not events.roles else events + strengthening
        candidate += _start(candidate, series)
        candidate += _weights(candidate.unused(sheet.of_kind("number")), series)
        candidate += position_of(candidate, sheet.columns, series)
    unused = candidate.unused(sheet.columns)
    pooled = Candidate() if "effects" in candidate.model else _pooled(unused, series, outline.owners)
    moving = _moving(outline, unused)
    same_table = [column for column in moving if not _is_apart(age, column, sheet)]
    candidate += points_of(candidate, same_table, sheet.columns, series)
    left = [column for column in moving if column.name not in candidate.data.get("readings", ())]
    return candidate + _other_readings(candidate, left) + pooled


def _beyond(readings: np.ndarray, movement: float) -> float:
    spread = float(np.ptp(readings)) or 1.0
    return float(readings.max() + spread if movement >= 0 else readings.min() - spread)


def _start(candidate: Candidate, series: Series) -> Candidate:
    """Gamma takes items to start from 0, unless they are read at age 0. Readings that plainly do not need `start`."""
    age, reading = candidate.roles["age"], candidate.roles["reading"]
    if "origin" in candidate.data:
        return _start_with_an_earlier_origin(reading)
    if age.numbers.min() == 0:
        return Candidate()
    groups, readings = series.known(np.where(np.isfinite(age.values), reading.values, np.nan))
    _, ages = series.known(np.where(np.isfinite(reading.values), age.values, np.nan))
    first = np.flatnonzero((np.diff(groups, prepend=-1) != 0)[:-1] & (np.diff(groups) == 0))
    first = first[(readings[first] != 0) & (ages[first + 1] > ages[first])]
    if not len(first):
        return Candidate()
    # Growth from zero as age ** exponent: wear that runs in quickly still has an exponent of about a quarter.
    growth = np.log(np.maximum(readings[first + 1] / readings[first], 1e-9))
    exponent = np.median(growth / np.log(ages[first + 1] / ages[first]))
    if exponent > 0.2:
        return Candidate()
    return Candidate(model={"start": "first"}) + doubt(
        f"The readings seem not to start from 0, so each item counts from its first (about "
        f"{np.median(readings[first]):.4g}). If you know the reading when new, give it as start."
    )


def _start_with_an_earlier_origin(reading: Column) -> Candidate:
    """Whole diameters or levels are read at the draft's origin, but not at the earlier one that the user may give."""
    if np.abs(reading.numbers).min() <= np.ptp(reading.numbers):
        return Candidate()
    return Candidate(offers={"start": "first"}) + doubt(
        f'{reading.shown} does not count from 0. If you change origin, add start = "first" under [model] too.'
    )


def _weights(columns: list[Column], series: Series) -> Candidate:
    named = [column for column in columns if column.hint("weight") and follows_from(column, series.groups)]
    if not named:
        return Candidate()
    return Candidate(roles={"weight": named[0]}) + doubt(
        f"{named[0].shown} is taken as each item's importance.", "weight"
    )


def _moving(outline: Outline, unused: list[Column]) -> list[Column]:
    return [
        column
        for column in unused
        if column.kind == "number"
        and abs(outline.series.movement(column.values)) > STEADY
        and not _is_clock(column, outline.age, outline.series)
    ]


def _other_readings(candidate: Candidate, moving: list[Column]) -> Candidate:
    if not moving:
        return Candidate()
    others = listing(headers(moving), most=4)
    if "readings" in candidate.data:
        return doubt(f"These move with age too, and are left out: {others}.")
    return doubt(f"The reading is taken to be {candidate.roles['reading'].shown}. These move with age too: {others}.")


def _pooled(unused: list[Column], series: Series, owners: dict[str, Column]) -> Candidate:
    """Columns that sort the items into a few kinds, which the draft does not keep apart."""
    most = min(MOST_COMPONENTS, series.count / 2)
    kinds = [column for column in unused if 1 < len(column.labels) <= most and follows_from(column, series.groups)]
    if not kinds:
        return Candidate()
    remedy = "choose one with where" if "component" in owners else "name one as columns.component"
    return doubt(f"Items that differ in {listing(headers(kinds), most=4)} are pooled. To keep them apart, {remedy}.")
