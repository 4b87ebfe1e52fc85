"""A review in parts that can be shown one at a time."""

from collections.abc import Callable, Sequence
from typing import cast

from tunnelcast.core.documents.commands import Summary
from tunnelcast.inference.record import Record
from tunnelcast.reports import answer
from tunnelcast.reports.action import advise
from tunnelcast.reports.checker import checker_section
from tunnelcast.reports.content import Block, Paragraph
from tunnelcast.reports.figures import common
from tunnelcast.reports.reporter import reporter_of
from tunnelcast.reports.review import figures_of, plan_blocks, provisions
from tunnelcast.reports.text import updates


def _answer(record: Record) -> list[Block]:
    advice = advise(record, brief=True)
    return [answer.card(record.document, advice.action), *provisions(record, advice), *figures_of(record)[:1]]


def _results(record: Record) -> list[Block]:
    document = record.document
    results = reporter_of(document["kind"]).results(document)
    return [Paragraph(answer.headline(document)), *results, *figures_of(record)[1:]]


def _plan(record: Record) -> list[Block]:
    advice = advise(record)
    return plan_blocks(record, advice) or [Paragraph(f"{advice.action.text} {advice.obstacle}".rstrip(), "Action.")]


def change_list(record: Record) -> list[Block]:
    """With the action, which says so if the fit is not to be acted on."""
    advice = advise(record, brief=True)
    listed = reporter_of(record.document["kind"]).change_list(advice.plan.document) if advice.plan else []
    return [Paragraph(advice.action.text, "Action."), *listed] if listed else []


def _changes(record: Record) -> list[Block]:
    document = record.document
    if len(document["history"]) < 2:
        return []
    latest = updates.what_changed(cast(Summary[object], {**document, "update": document["history"][-1]}))
    return [*latest, common.history(document), updates.history(document)]


def _checks(record: Record) -> Sequence[Block]:
    return checker_section(record, advise(record, brief=True)).blocks


PARTS: dict[str, Callable[[Record], Sequence[Block]]] = {
    "answer": _answer,
    "results": _results,
    "plan": _plan,
    "change list": change_list,
    "changes": _changes,
    "checks": _checks,
}
