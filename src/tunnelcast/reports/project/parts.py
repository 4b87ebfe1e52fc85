"""A project's review in parts that can be shown one at a time."""

from collections.abc import Sequence

from tunnelcast.core.documents.project import Reviewed
from tunnelcast.projects.review import Outcome
from tunnelcast.reports.content import Block, Section
from tunnelcast.reports.names import in_plain_names
from tunnelcast.reports.parts import change_list
from tunnelcast.reports.project import front, tables
from tunnelcast.reports.project.review import review
from tunnelcast.reports.reporter import names_in

PARTS = ("answer", "results", "change list", "changes", "checks")


def part(outcome: Outcome, document: Reviewed, name: str) -> Sequence[Block]:
    if name == "changes":
        return [front.studies(document), *([tables.changes(document)] if document["changes"] else [])]
    if name == "change list":
        return _change_lists(outcome)
    whole = review(outcome, document, brief=name != "checks")
    return {"answer": whole.front, "results": whole.sections, "checks": whole.sections[whole.signed :]}[name]


def _change_lists(outcome: Outcome) -> list[Block]:
    """One for each machine that is still boring, under the project's rule for stops."""
    sections: list[Block] = []
    for machine in (each.machine for each in outcome.joined):
        if not machine.cutters or machine.is_through(outcome.setting):
            continue
        record, label = outcome.fits[machine.cutters.member.name].record, machine.cutters.label
        if label and record.document["results"].get("machine", label) != label:
            spec = record.problem.spec
            record = record.asking(spec.place, results=spec.stated.get("results", {}) | {"machine": label})
        if listed := change_list(record):
            sections.append(Section(machine.name, in_plain_names(listed, names_in(record.document))))
    return sections
