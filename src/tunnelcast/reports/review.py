"""A risk review of one fit or many: the answers, then each asset, then the checker's part."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from tunnelcast.decisions.base import Plan
from tunnelcast.decisions.planner import plan
from tunnelcast.errors import InputError
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.reports import front
from tunnelcast.reports.checker import checker_section
from tunnelcast.reports.content import Block, Document, Paragraph, Section
from tunnelcast.reports.figures import plans
from tunnelcast.reports.figures.common import history
from tunnelcast.reports.kinds import figures_of, text_of
from tunnelcast.reports.render.output import SUFFIXES, write_document
from tunnelcast.reports.render.sheets import write_tables
from tunnelcast.reports.text import common
from tunnelcast.reports.text.plans import plan_blocks

MOST_NOTES = 4
SHEETS = (".xlsx", ".csv")


def write_review(records: Sequence[Record], path: Path, title: str | None, brief: bool) -> tuple[list[Path], list[str]]:
    """The files written, in the form that the name's ending asks for, and any warnings."""
    if path.suffix.lower() not in SUFFIXES + SHEETS:
        raise InputError(f"{path}: end the name with .html or .pdf for the review, or .xlsx or .csv for its tables.")
    if not records:
        raise InputError("A report needs at least one fit. Give it one.")
    document = review(records, title, brief)
    if path.suffix.lower() in SHEETS:
        registers = [front.register([records[0].document])] * (len(records) == 1)
        return write_tables([*registers, *document.front, *document.sections[: len(records)]], path), []
    return [path], write_document(document, path)


def review(records: Sequence[Record], title: str | None = None, brief: bool = False) -> Document:
    records = sorted(records, key=lambda record: front.severity(record.document))
    documents, planned = [record.document for record in records], list(map(_plan, records))
    cards = [
        front.card(document, made.document if made else None) for document, made in zip(documents, planned, strict=True)
    ]
    return Document(
        title or (documents[0]["title"] if len(records) == 1 else "Risk review"),
        f"Reliability review, {date.today():%d %B %Y}",
        [*[front.register(documents)] * (len(records) > 1), *cards],
        [] if brief else [*map(_asset, records, planned), *map(checker_section, records)],
    )


def _plan(record: Record) -> Plan | None:
    try:
        return plan(record)
    except Unavailable:
        return None


def _asset(record: Record, made: Plan | None) -> Section:
    document, kind = record.document, record.document["kind"]
    blocks: list[Block] = [
        Paragraph(common.headline(document)),
        *figures_of(kind).pictures(record),
        *[history(document)] * (len(document["history"]) > 1),
        *text_of(kind).results(document),
        *common.weights(document),
        *(Paragraph(text, "Note.") for text in record.problem.model.warnings[:MOST_NOTES]),
    ]
    if made:
        notes = [Paragraph(text, "Note.") for text in made.document["warnings"] if text not in document["flags"]]
        blocks.append(Section("Plan", [*plan_blocks(made.document), *notes, *plans.pictures(made)]))
    beside = [*common.classical(document), common.parameters(document)]
    return Section(document["title"], [*blocks, Section("The classical estimate beside the posterior", beside)])
