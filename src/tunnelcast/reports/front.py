"""The front of a review: the risk register, and the block to sign."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from tunnelcast.core.documents.commands import Summary
from tunnelcast.reports.answer import REVIEW_KEYS, TONES, review_facts, status
from tunnelcast.reports.content import Cell, Table
from tunnelcast.reports.numbers import interval_words, leading

SIGNATORIES = ("Prepared by", "Checked by", "Accepted by the chair")


def register(documents: Sequence[Summary[Any]], actions: Sequence[str] = ()) -> Table:
    """A column of [review] is there if any study fills it. Pages leave the `actions` to each asset's answer."""
    facts = list(map(review_facts, documents))
    labels = [label for label in REVIEW_KEYS.values() if any(label in each for each in facts)]
    rows: list[list[str | Cell]] = []
    for number, document in enumerate(documents):
        figure, verdict = document["governing"], status(document)
        shown = leading(figure)
        if labels and not actions:  # The columns are narrow, and a range reads best unbroken.
            shown = replace(shown, text=shown.text.replace(" (", "\n("))
        row: list[str | Cell] = [
            document["title"],
            figure["label"],
            shown,
            Cell(verdict, tone=TONES[verdict]),
        ]
        rows.append([*row, *(facts[number].get(label, "") for label in labels), *actions[number : number + 1]])
    spreads = " or ".join(dict.fromkeys(map(interval_words, documents)))
    header = ["Asset", "Result", f"Estimate ({spreads})", "Criterion", *labels, *["Action"] * bool(actions)]
    return Table("Risk register, worst first", header, rows)


def signatures(assets: int) -> Table:
    answers = "the answer above" if assets == 1 else f"the register, and the {assets} answers that follow it"
    note = f"The signatures cover {answers}: the criterion, the action and the cautions."
    rows = [[role, "", "", ""] for role in SIGNATORIES]
    return Table("", ["Sign-off", "Name", "Signature", "Date"], rows, note, is_form=True)
