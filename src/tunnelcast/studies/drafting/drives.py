"""What a ring report has beside its readings: the machines, and the ground."""

import numpy as np

from tunnelcast.core.errors import listing
from tunnelcast.studies.drafting.candidate import Candidate, doubt
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.sheet import Sheet
from tunnelcast.studies.drafting.words import CLEAR

MOST_LABELS = 12


def machines_in(sheet: Sheet, variables: list[Column]) -> Column | None:
    """The sheets' names, or a column whose header speaks of machines."""
    named = (each for each in sheet.columns if each.hint("machine") == CLEAR and each.names_things)
    found = [each for each in (sheet.made_from("sheets"), *named) if each and each not in variables]
    return next((each for each in found if 1 < len(each.labels) <= MOST_LABELS and each.filled == 1), None)


def are_drives(machines: Column, order: Column) -> bool:
    """Sheets may be months of one drive. They are machines if they are named so, or pass the same places."""
    pairs = len(set(zip(machines.codes, order.codes, strict=True)))
    return machines.hint("machine") == CLEAR or pairs - len(np.unique(order.codes)) > 2 * len(machines.labels)


def machine_keys(machines: Column, order: Column) -> Candidate:
    keys = {"part_role": "machine"} if machines.origin == "sheets" else {"machine": machines.name}
    return Candidate(data=keys) + doubt(
        f"{listing(machines.labels)} are taken to be machines that bore side by side, so that the same {order.shown} "
        "is the same ground for all. If it is not, order by a chainage, or fit each machine by itself."
    )


def ground_in(sheet: Sheet) -> Column | None:
    labelled = (each for each in sheet.of_kind("text") if each.hint("ground") and each.filled > 0.9)
    return next((each for each in labelled if 1 < len(each.labels) <= MOST_LABELS), None)


def ground_effect(ground: Column) -> Candidate:
    return Candidate(model={"effects": {"ground": ground.name}}) + doubt(
        f"The readings are taken to depend on {ground.shown}. Give the ground ahead as [route].", "effects"
    )
