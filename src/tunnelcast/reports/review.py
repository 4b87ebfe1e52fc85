"""A risk review of one fit or many: the answers, then each asset, then the checker's part."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from pkgutil import resolve_name

from tunnelcast.core.errors import InputError
from tunnelcast.core.schema import choose
from tunnelcast.decisions.base import Plan
from tunnelcast.inference.record import Record
from tunnelcast.reports import answer, front
from tunnelcast.reports.action import NOT_SHOWN, Advice, advise
from tunnelcast.reports.checker import checker_section, estimates
from tunnelcast.reports.content import Block, Document, Paragraph, Picture, Section
from tunnelcast.reports.figures.common import history
from tunnelcast.reports.names import in_plain_names
from tunnelcast.reports.render.output import PAPERS, SUFFIXES, write_document
from tunnelcast.reports.render.sheets import write_tables
from tunnelcast.reports.reporter import names_in, reporter_of

SHEETS = (".xlsx", ".csv")


def write_review(
    records: Sequence[Record], path: Path, title: str | None, brief: bool, paper: str
) -> tuple[list[Path], list[str]]:
    """The files written, in the form that the name's ending asks for, and any warnings."""
    paper = checked_target(path, paper)
    if not records:
        raise InputError("A report needs at least one fit. Give it one.")
    if path.suffix.lower() in SHEETS:
        return write_tables(_tables(records, brief), path), []
    return [path], write_document(review(records, title, brief), path, paper)


def checked_target(path: Path, paper: str) -> str:
    """The paper, as PAPERS spells it."""
    if path.suffix.lower() not in SUFFIXES + SHEETS:
        raise InputError(f"{path}: end the name with .html or .pdf for the review, or .xlsx or .csv for its tables.")
    try:
        return choose(paper, tuple(PAPERS))
    except ValueError as error:
        raise InputError(f"paper: {error}") from None


def study_sections(records: Sequence[Record]) -> list[Section]:
    """Each study's own results, and then each one's part for the checker."""
    advice = [advise(record.afresh()) for record in records]
    return [*map(_asset, records, advice, map(figures_of, records)), *map(checker_section, records, advice)]


def review(records: Sequence[Record], title: str | None = None, brief: bool = False) -> Document:
    records, advice = _worst_first(records)
    documents = [record.document for record in records]
    cards = [answer.card(document, each.action) for document, each in zip(documents, advice, strict=True)]
    signatures = front.signatures(len(cards))
    pictures = [figures_of(record) for record in records] if len(records) == 1 or not brief else []
    answers: list[Block]
    if len(records) == 1:
        # The main figure moves to page one.
        main, pictures = pictures[0][:1], [pictures[0][1:]]
        answers = [*cards, *provisions(records[0], advice[0]), *main, signatures]
    else:
        answers = [front.register(documents), signatures, *cards]
    return Document(
        title or (documents[0]["title"] if len(records) == 1 else "Risk review"),
        f"Reliability review, {date.today():%d %B %Y}",
        in_plain_names(answers, names_in(*documents)),
        [] if brief else [*map(_asset, records, advice, pictures), *map(checker_section, records, advice)],
    )


def _worst_first(records: Sequence[Record]) -> tuple[list[Record], list[Advice]]:
    records = sorted(records, key=lambda record: answer.severity(record.document))
    # Each of many plans gets futures of its own, which are freed before the next is made.
    return records, [advise(record if len(records) == 1 else record.afresh()) for record in records]


def _tables(records: Sequence[Record], brief: bool) -> list[Block]:
    records, advice = _worst_first(records)
    documents = [record.document for record in records]
    blocks: list[Block] = in_plain_names(
        [front.register(documents, [each.action.text for each in advice])], names_in(*documents)
    )
    for record, own, document in zip(records, advice, documents, strict=True) if not brief else ():
        asset = _asset(record, own, pictures=[])
        blocks.append(Section(asset.title, [*asset.blocks, *estimates(document)]))
    return blocks


def provisions(record: Record, advice: Advice) -> list[Block]:
    """A fit that is not to be acted on orders nothing."""
    document = record.document
    if advice.plan is None or not document["diagnostics"]["ok"] or advice.action is NOT_SHOWN:
        return []
    return reporter_of(document["kind"]).provisions(advice.plan.document)


def figures_of(record: Record) -> list[Picture]:
    return _pictures(reporter_of(record.document["kind"]).figures, record)


def _asset(record: Record, advice: Advice, pictures: Sequence[Picture]) -> Section:
    document, reporter = record.document, reporter_of(record.document["kind"])
    blocks: list[Block] = [Paragraph(answer.headline(document)), *pictures]
    if len(document["history"]) > 1:
        blocks.append(history(document))
    blocks += reporter.results(document)
    if planned := plan_blocks(record, advice):
        blocks.append(Section("Plan", planned))
    return Section(document["title"], in_plain_names(blocks, names_in(document)))


def plan_blocks(record: Record, advice: Advice) -> list[Block]:
    if not (made := advice.plan):
        return []
    reporter, action = reporter_of(record.document["kind"]), Paragraph(advice.action.text, "Action.")
    return [action, *reporter.plan(made.document), *_pictures(reporter.plan_figures, made)]


def _pictures(function: str | None, of: Record | Plan) -> list[Picture]:
    return resolve_name(function)(of) if function else []
