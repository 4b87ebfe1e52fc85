"""A fit or a plan as the terminal and a notebook show it. Nothing here needs more than their JSON."""

from typing import Any

from tunnelcast.core.documents.commands import Planned, Summary
from tunnelcast.core.findings import Action
from tunnelcast.reports.answer import card
from tunnelcast.reports.cautions import notes
from tunnelcast.reports.content import Block, Paragraph, Section
from tunnelcast.reports.names import in_plain_names
from tunnelcast.reports.reporter import names_in, reporter_of
from tunnelcast.reports.text import common, updates


def family_tables(document: Summary[Any]) -> list[Block]:
    return [*common.weights(document), *reporter_of(document["kind"]).family_tables(document)]


def summary(document: Summary[Any], action: Action, full: bool = False) -> list[Block]:
    """The answer; and if `full`, every table after it."""
    blocks = updates.what_changed(document) if "update" in document else []
    blocks.append(card(document, action, remedies=True))
    if not full:
        return in_plain_names(blocks, names_in(document))
    blocks += [*reporter_of(document["kind"]).results(document), *family_tables(document)]
    blocks += common.classical(document["classical"], document, families=False)
    return [*in_plain_names(blocks, names_in(document)), common.parameters(document), common.verdict(document)]


def with_notes(document: Summary[Any], action: Action) -> list[Block]:
    """All of it, for Python, which has no other place for the notes."""
    return [
        *summary(document, action, full=True),
        *(Paragraph(text, "Warning.", "caution") for text in notes(document)),
    ]


def plan_summary(plan: Planned) -> list[Block]:
    blocks = [Paragraph(plan["action"], "Action."), *reporter_of(plan["kind"]).plan(plan)]
    return in_plain_names([Section(plan["title"], blocks)], plan["names"])
