"""What the labels of a failure record stand for: machines of a fleet, or subsystems of one machine."""

import re
from collections.abc import Iterator
from itertools import product

import numpy as np

from tunnelcast.core.errors import listing
from tunnelcast.studies.drafting.candidate import Candidate, doubt
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.evidence import counts_rows
from tunnelcast.studies.drafting.words import CLEAR

ROLES = ("machine", "period", "subsystem", "category")
MEANINGS = {"machine": "machines of a fleet", "period": "separate periods", "subsystem": "subsystems in series"}
MOST_LABELS = 4
MOST_SUBSYSTEMS = 30


def label_candidates(columns: list[Column]) -> Iterator[Candidate]:
    """Every way to give the labels their roles, scored by their headers and their looks. The times decide the rest."""
    labels = [column for column in columns if _could_be_label(column)]
    labels.sort(key=lambda column: (column.origin == "file", -max(map(column.hint, ROLES)), column.kind != "text"))
    labels = labels[:MOST_LABELS]
    options = [_role_scores(column) for column in labels]
    for chosen in product(*options):
        roles = {role: column for role, column in zip(chosen, labels, strict=True) if role}
        if len(roles) == len(list(filter(None, chosen))):
            score = sum(own[role] for own, role in zip(options, chosen, strict=True))
            yield Candidate(score, {role: roles[role] for role in ROLES if role in roles})


def _could_be_label(column: Column) -> bool:
    if not column.names_things or column.hint("bystander"):
        return False
    if column.origin != "file" or (max(map(column.hint, ROLES)) == CLEAR and column.unit is None):
        return True
    repeats = len(column.labels) < (0.8 if column.whole else 1) * len(column.texts)
    named = column.kind == "text" and len(column.texts) < 4
    return (repeats or named) and len(column.labels) > 1 and column.unit is None and not counts_rows(column)


def _role_scores(column: Column) -> dict[str, float]:
    """The roles that a column could have, with "" for none. Machines tend to be numbered, and subsystems named."""
    clear = [role for role in ROLES if column.hint(role) == CLEAR]
    if clear:
        return dict.fromkeys(clear, 2.0) | {"": 0.0}
    numbered = all(re.search(r"\d", label) or len(label) == 1 for label in column.labels)
    if column.whole or all(len(label) == 1 for label in column.labels):
        blocks = 1 + np.count_nonzero(np.diff(column.codes))
        in_blocks = blocks == len(column.labels) <= len(column.texts) / 4
        scores = {"machine": -0.2 + 0.6 * in_blocks, "subsystem": -0.4 + 0.6 * in_blocks}
    elif numbered:
        scores = {"machine": 1.3, "subsystem": 0.6}
    else:
        scores = {"machine": 0.6, "subsystem": 1.3}
    if len(column.labels) > MOST_SUBSYSTEMS:
        del scores["subsystem"]
    scores = {role: score + column.hint(role) for role, score in scores.items()}
    return scores | ({"": 0.0} if column.origin == "file" else {"period": -0.5})


def label_doubts(candidate: Candidate) -> Candidate:
    """Values cannot tell which stoppages are failures, so all are counted: that errs on the safe side."""
    told = Candidate()
    for role, meaning in MEANINGS.items():
        column = candidate.roles.get(role)
        if column and column.hint(role) != CLEAR and len(column.labels) > 1:
            told += doubt(f"'{column.header}' ({listing(column.labels, most=3)}) is taken to name {meaning}.")
    kinds = candidate.roles.get("category") or ("start" in candidate.roles and candidate.roles.get("subsystem"))
    if kinds and len(kinds.labels) > 1:
        told += Candidate(offers={"failure_categories": kinds.labels[:MOST_SUBSYSTEMS]}) + doubt(
            f"Every row counts as a failure, whatever its '{kinds.header}' ({listing(kinds.labels, most=4)}). "
            "If some are none, set failure_categories and stop_categories.",
            "failure_categories",
        )
    return told
