"""A risk review of one fit or many: the answers, then each asset, then the checker's part."""

from collections.abc import Sequence
from datetime import date

from tunnelcast.inference.record import Record
from tunnelcast.reports.checker import checker_section
from tunnelcast.reports.content import Block, Card, Document, Paragraph, Section
from tunnelcast.reports.figures.common import history
from tunnelcast.reports.kinds import figures_of, text_of
from tunnelcast.reports.text import common


def review(records: Sequence[Record]) -> Document:
    title = records[0].document["title"] if len(records) == 1 else "Risk review"
    sections = [*map(asset_section, records), *map(checker_section, records)]
    return Document(title, f"Reliability review, {date.today():%d %B %Y}", list(map(_card, records)), sections)


def _card(record: Record) -> Card:
    document = record.document
    status = common.status(document) or Paragraph("", "No criterion")
    facts = [
        Paragraph(common.headline(document)),
        *(Paragraph(flag, "Caution.", "caution") for flag in document["flags"]),
    ]
    return Card(document["title"], status.lead, status.tone, facts)


def asset_section(record: Record) -> Section:
    document, kind = record.document, record.document["kind"]
    blocks: list[Block] = [
        Paragraph(common.headline(document)),
        *figures_of(kind).pictures(record),
        *([history(document)] if len(document["history"]) > 1 else []),
        *text_of(kind).results(document),
        Section(
            "The classical estimate beside the posterior",
            [*common.classical(document), common.parameters(document)],
        ),
    ]
    return Section(document["title"], blocks)
