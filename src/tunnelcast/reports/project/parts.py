"""A project's review in parts that can be shown one at a time."""

from collections.abc import Sequence

from tunnelcast.core.documents.project import Reviewed
from tunnelcast.projects.review import Outcome
from tunnelcast.reports.content import Block
from tunnelcast.reports.project import front, tables
from tunnelcast.reports.project.review import review

PARTS = ("answer", "results", "changes", "checks")


def part(outcome: Outcome, document: Reviewed, name: str) -> Sequence[Block]:
    if name == "changes":
        return [front.studies(document), *([tables.changes(document)] if document["changes"] else [])]
    whole = review(outcome, document, brief=name != "checks")
    return {"answer": whole.front, "results": whole.sections, "checks": whole.sections[whole.signed :]}[name]
