"""The column that a limit state's rows follow along the drive."""

import re

import numpy as np
from scipy import stats

from tunnelcast.core.errors import listing
from tunnelcast.studies.drafting.candidate import Candidate, doubt
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.drives import are_drives, machine_keys, machines_in
from tunnelcast.studies.drafting.evidence import Series
from tunnelcast.studies.drafting.numbering import equations_of
from tunnelcast.studies.drafting.sheet import Sheet

ENOUGH_ROWS = 8
MOST_GROUPS = 12
ONWARD = 0.9  # the share of the steps that go one way, which leaves room for a mistyped ring
LOGGER_ROWS = 10  # to a ring: more than anyone samples by hand
RING = re.compile(r"(?<![a-z])ring|环|管片", re.IGNORECASE)


def order_of(sheet: Sheet, variables: list[Column]) -> Candidate:
    """A ring, a chainage or a date; or any counter, if neighbouring rows are alike."""
    if sheet.made_from("groups"):
        return Candidate()
    others = [each for each in sheet.columns if each not in variables and np.isfinite(each.places).mean() > ONWARD]
    rings = [each for each in others if RING.search(each.header) and not (each.places % 1 > 0).any()]
    if (machines := machines_in(sheet, variables)) and (found := _along_machines(machines, rings, others, variables)):
        return found
    if sheet.made_from("sheets"):
        return Candidate()
    for ring in rings[:1]:
        if found := _repeated_rings(ring, sheet, variables):
            return found
    if any(map(one_way, variables)):
        return Candidate()
    steady = [each for each in others if each.kind != "clock" and _goes_on(each, np.zeros(sheet.rows, int))]
    along = [each for each in steady if each in rings or each.kind in ("date", "chainage") or each.hint("age")]
    order = next(iter(along or (steady if any(map(_persists, variables)) else [])), None)
    return Candidate(data={"order": order.name}) + equations_of(order) if order else Candidate()


def _along_machines(
    machines: Column, rings: list[Column], others: list[Column], variables: list[Column]
) -> Candidate | None:
    """A ring or a chainage that each machine's rows follow, one to a row or a logger's many."""
    for order in [*rings[:1], *(each for each in others if each.kind == "chainage" or each.hint("chainage"))]:
        if not are_drives(machines, order):
            continue
        found = Candidate(data={"order": order.name}) + machine_keys(machines, order)
        if _goes_on(order, machines.codes):
            return found
        per_ring = len(order.codes) / len(set(zip(machines.codes, order.codes, strict=True)))
        if order in rings and _is_logged(order, per_ring, variables, machines.codes):
            return found + _reduced(order, per_ring)
    return None


def one_way(column: Column) -> bool:
    steps = np.diff(column.numbers)
    return len(steps) >= ENOUGH_ROWS - 1 and bool((steps >= 0).all() or (steps <= 0).all())


def _goes_on(column: Column, groups: np.ndarray) -> bool:
    """Whether nearly every row lies beyond the one before it in its group."""
    steps = Series(groups).steps(column.places)
    return len(steps) >= ENOUGH_ROWS - 1 and bool(max(np.mean(steps > 0), np.mean(steps < 0)) > ONWARD)


def _repeated_rings(ring: Column, sheet: Sheet, variables: list[Column]) -> Candidate | None:
    """A ring number may come again on another drive, or because each ring has several rows."""
    per_ring = sheet.rows / len(ring.labels)
    if per_ring < 1 / ONWARD:
        return None
    are_alike = any(map(_persists, variables))
    for label in sheet.columns:
        names_drives = label.names_things and 1 < len(label.labels) <= MOST_GROUPS and not label.hint("ground")
        is_unique = names_drives and len(set(zip(label.codes, ring.codes, strict=True))) > 0.99 * sheet.rows
        # Labels that take turns within each ring, as its segments do, may only number its samples.
        is_apart = are_alike or label.hint("machine") or np.count_nonzero(np.diff(label.codes)) < len(ring.labels)
        if is_unique and is_apart and label not in variables and _goes_on(ring, label.codes):
            return Candidate(data={"order": ring.name, "where": {label.header: label.labels[0]}}) + doubt(
                f"The rings come again for each {label.shown}, so only {label.labels[0]} is read. Choose from "
                f"{listing(dict.fromkeys(label.texts))} with where.",
                "where",
            )
    if _goes_on(ring, np.zeros(sheet.rows, int)) and (equations := equations_of(ring)).doubts:
        return equations + Candidate(data={"order": ring.name})
    if _is_logged(ring, per_ring, variables, np.zeros(sheet.rows, int)):
        return _reduced(ring, per_ring) + equations_of(ring)
    told = f"Rings come more than once in {ring.shown}, so the rows are taken as separate samples in no order."
    if are_alike:
        told += " Neighbouring rows are alike, so the answer will be too sure. Better give one row for each ring."
    return doubt(told)


def _is_logged(ring: Column, per_ring: float, variables: list[Column], machines: np.ndarray) -> bool:
    """Whether rings have many rows that are alike, or else more rows on end than anyone would sample."""
    stretches = np.count_nonzero(np.diff(ring.codes[np.argsort(machines, kind="stable")])) + 1
    lie_together = len(ring.codes) >= 2 * LOGGER_ROWS * stretches and stretches >= ENOUGH_ROWS
    return bool(per_ring >= LOGGER_ROWS and (lie_together or any(map(_persists, variables))))


def _reduced(ring: Column, per_ring: float) -> Candidate:
    """The limit will say how each variable is best reduced."""
    told = f"There are about {per_ring:.0f} rows for each ring in {ring.shown}"
    return Candidate(data={"order": ring.name, "reduce": "max"}) + doubt(told, "reduce")


def _persists(column: Column) -> bool:
    """Whether neighbouring rows are more alike than chance would make them once in a hundred."""
    if len(column.numbers) < ENOUGH_ROWS:
        return False
    ranks = stats.zscore(stats.rankdata(column.numbers))
    return bool(ranks[1:] @ ranks[:-1] / np.sqrt(len(ranks)) > stats.norm.isf(0.01))
