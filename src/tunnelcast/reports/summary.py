"""A fit as the terminal and a notebook show it. Nothing here needs more than the fit's JSON."""

from dataclasses import replace

from tunnelcast.reports.answer import card
from tunnelcast.reports.content import Block, Paragraph
from tunnelcast.reports.kinds import text_of
from tunnelcast.reports.names import in_plain_names
from tunnelcast.reports.numbers import Document
from tunnelcast.reports.text import common, limit_state, updates

OF_THE_TABLES = ("classical estimate", "lowest AIC")  # Notes with these words are about nothing in the answer.


def notes(document: Document, full: bool = True) -> list[str]:
    """The warnings that the answer does not give."""
    found = [text for text in document["warnings"] if text not in document["flags"]]
    return found if full else [text for text in found if not any(words in text for words in OF_THE_TABLES)]


def family_tables(document: Document) -> list[Block]:
    others = limit_state.under_other_families(document) if document["kind"] == "limit-state" else []
    return [*common.weights(document), *others]


def summary(document: Document, action: str, full: bool = False) -> list[Block]:
    """The answer; and if `full`, every table after it."""
    answer = card(document, action, remedies=True)
    blocks: list[Block] = [answer]
    if "update" in document:
        answer = replace(answer, facts=[fact for fact in answer.facts if fact.lead != "Change"])
        blocks = [*updates.what_changed(document), answer]
    if not full:
        return in_plain_names(blocks, document)
    blocks += [*text_of(document["kind"]).results(document), *family_tables(document)]
    blocks += common.classical(document, families=False)
    return [*in_plain_names(blocks, document), common.parameters(document), common.verdict(document)]


def with_notes(document: Document, action: str) -> list[Block]:
    """All of it, for Python, which has no other place for the notes."""
    return [
        *summary(document, action, full=True),
        *(Paragraph(text, "Warning.", "caution") for text in notes(document)),
    ]
