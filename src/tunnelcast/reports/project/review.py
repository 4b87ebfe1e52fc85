"""A project's review: page one, the rest of the signed part, and the checker's appendix."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tunnelcast.core.documents.project import Reviewed
from tunnelcast.projects.geology import geology_of
from tunnelcast.projects.review import Outcome
from tunnelcast.reports.action import advise
from tunnelcast.reports.content import Block, Document, Paragraph, Section, Table
from tunnelcast.reports.front import signatures
from tunnelcast.reports.numbers import estimate, plural
from tunnelcast.reports.project import figures, front, tables
from tunnelcast.reports.project.words import clipped, dated, for_signing, money, worded
from tunnelcast.reports.review import study_sections

MOST_CAUTIONS, LONGEST_CAUTION = 10, 240


def in_words(outcome: Outcome) -> Reviewed:
    """The review's JSON, with its register worded."""
    stops, refurbish_above = outcome.setting.tables.cutter_stops, ""
    if stops and stops.refurbish_above is not None:
        sources = (each.machine.cutters for each in outcome.joined)
        unit = next((each.member.problem.model.inputs.units.get("reading", "") for each in sources if each), "")
        refurbish_above = f"{stops.refurbish_above:g} {unit}".rstrip()
    alone = {each["id"] for each in outcome.document["register"] if each["kind"] == "study"}
    records = {Path(name).stem: fit.record for name, fit in outcome.fits.items()}
    actions = {name: advise(record, brief=True).action.text for name, record in records.items() if name in alone}
    return worded(outcome.document, refurbish_above, actions)


def review(outcome: Outcome, document: Reviewed, brief: bool) -> Document:
    setting, machines = outcome.setting, [each.futures for each in outcome.joined]
    short = for_signing(document)
    signed = [each for each in _signed(outcome, short) if each.blocks]
    return Document(
        document["title"],
        f"Risk review, {dated(document)}",
        [*front.page_one(short), figures.the_drive(machines, geology_of(setting), setting)],
        signed if brief else [*signed, *_appendix(outcome, document)],
        signed=len(signed),
    )


def _with_rows(*candidates: Table) -> list[Block]:
    return [table for table in candidates if table.rows]


def _signed(outcome: Outcome, document: Reviewed) -> list[Section]:
    dated = [each.futures for each in outcome.joined if each.futures.timetable]
    pictures = [figures.time_and_distance(dated, outcome.setting), figures.s_curves(dated, document)] if dated else []
    if "cost" in document["project"]:
        pictures.append(figures.time_against_cost(dated, document))
    risks: list[Block] = [figures.matrix(document), tables.register(document)] if document["register"] else []
    moved = [tables.changes(document)] if document["changes"] else []
    return [
        Section("Dates and cost", [tables.bands(document), *pictures]),
        Section("Drivers and options", _with_rows(tables.drivers(document), tables.options(document))),
        Section("Risk register", risks),
        Section("What has changed", [*moved, *_with_rows(tables.track_record(document))]),
        Section("What it rests on", _basis(outcome, document)),
    ]


def _basis(outcome: Outcome, document: Reviewed) -> list[Block]:
    remarks = [each for each in document["findings"] if each["severity"] != "note"]
    cautions = Table(
        "Doubts and cautions",
        ["", "What", "Remedy"],
        [
            [each["severity"].capitalize(), *(clipped(each[key], LONGEST_CAUTION) for key in ("cause", "remedy"))]
            for each in remarks
        ],
        'A doubt withholds "met" from the dates that rest on it.',
        most=MOST_CAUTIONS,
    )
    covered = "The signatures cover the pages up to here: the dates, the cost, the register and the cautions."
    return [
        *_with_rows(front.studies(document), cautions),
        *map(Paragraph, _assumptions(outcome, document)),
        replace(signatures(1), note=covered),
    ]


def _assumptions(outcome: Outcome, document: Reviewed) -> list[str]:
    stated, found = outcome.setting.tables, []
    if length := document.get("stop_length"):
        source = f"as learnt from {plural(length['stops'], 'stop')}" if length["stops"] else "as the project states"
        fixed, each = estimate(length["fixed"], "h"), estimate(length["per_cutter"], "h")
        found.append(f"A cutter stop takes {fixed}, and {each} for each cutter changed, {source}.")
    if prices := stated.costs:
        found.append(
            f"Each machine costs {front.priced(prices.day, document)} a calendar day until it breaks through, "
            f"{money(prices.cutter)} a cutter, and {money(prices.late_day)} more for a day past its due date."
        )
    hazards = f"the {plural(len(stated.hazards), 'hazard')} that the project lists" if stated.hazards else "no hazard"
    found.append(
        f"The dates hold the kinds of delay that the records have shown, and {hazards}. In each future all machines "
        "meet the same ground. The harm from a cutter past its limit, or from a monitored limit, is in no date or cost."
    )
    return found


def _appendix(outcome: Outcome, document: Reviewed) -> list[Section]:
    whole = [
        replace(each, most=None)
        for each in (tables.register(document), tables.drivers(document), tables.stops(document))
    ]
    remarks = [Paragraph(text) for text in document["warnings"]]
    studies = study_sections([each.record for each in outcome.fits.values()])
    return [Section("For the checker: the project", [*_with_rows(*whole), *remarks]), *studies]


def sheets(document: Reviewed) -> Sequence[Block]:
    """The register comes first."""
    moved = [tables.changes(document)] if document["changes"] else []
    others = tables.bands, tables.drivers, tables.options, tables.stops, tables.track_record, front.studies
    cautions = Table("Doubts and cautions", ["What"], [[text] for text in document["warnings"]])
    first = tables.register_sheet(document), front.dates_and_cost(document)
    return _with_rows(*first, *moved, *(table(document) for table in others), cautions)
