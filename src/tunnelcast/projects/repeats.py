"""A review with nothing new gives the figures that are in the history, and leaves its pages as they are.

The history keeps a digest of all that a review was made from, and one of each page or PDF that it wrote.
"""

import hashlib
import json
from functools import cache
from pathlib import Path

from tunnelcast.core.quantities import jsonable
from tunnelcast.projects.geology import geology_of
from tunnelcast.projects.history import Stored
from tunnelcast.projects.review import Outcome

# Tables are always written, since they are quick, and may go to several files.
DRAWN = (".html", ".htm", ".pdf")
PACKAGE = Path(__file__).parents[1]
SOURCES = (".py", ".html", ".css", ".typ")


def digest_of(outcome: Outcome) -> str:
    """Of all that its figures, its words and its pages depend on."""
    reading, geology = outcome.reading, geology_of(outcome.setting)
    studies = {
        name: {
            "study and rows": fit.member.problem.fingerprint(),
            "workbooks": [(source.name, source.checksum) for source in fit.member.problem.table.sources],
            "fit": _checksum(fit.file),
        }
        for name, fit in outcome.fits.items()
    }
    inputs = {
        "code": _code(),
        "dates": [str(outcome.today), str(reading.as_of)],
        "project": [outcome.setting.place, outcome.setting.tables.stated],
        "geology": None if geology is None else geology.to_csv(),
        "studies": studies,
        "failed": reading.failed,
        "earlier reviews": outcome.history.before(outcome.today),
    }
    return hashlib.sha256(json.dumps(jsonable(inputs)).encode()).hexdigest()


@cache
def _code() -> list[str | None]:
    """An upgrade from git may mend a figure, and keep the version's number."""
    return [_checksum(path) for path in sorted(PACKAGE.rglob("*")) if path.suffix in SOURCES]


def repeated(outcome: Outcome, inputs: str) -> Stored | None:
    """The history's review from these `inputs`, if it has one. It now says that its fits are unchanged."""
    for stored in outcome.history.reviews:
        if stored.get("inputs") == inputs:
            studies = [
                study | {"status": "unchanged"} if study["name"] in outcome.fits else study
                for study in stored["review"]["studies"]
            ]
            return stored | {"review": stored["review"] | {"studies": studies}}
    return None


def is_current(stored: Stored, report: Path, brief: bool, paper: str) -> bool:
    """Whether the file is, byte for byte, what this review wrote in that form."""
    noted = stored.get("reports", {}).get(_form(report, brief, paper))
    return noted is not None and noted == _checksum(report)


def with_report(stored: Stored, report: Path, brief: bool, paper: str) -> Stored:
    if report.suffix.lower() not in DRAWN or not (checksum := _checksum(report)):
        return stored
    return stored | {"reports": stored.get("reports", {}) | {_form(report, brief, paper): checksum}}


def _form(report: Path, brief: bool, paper: str) -> str:
    return f"{'brief' if brief else 'whole'} {paper} {report.suffix}".lower()


def _checksum(path: Path) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None
