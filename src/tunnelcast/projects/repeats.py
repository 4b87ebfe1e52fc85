"""A review with nothing new gives the figures that are in the history, and leaves its pages as they are.

The history keeps a digest of all that each review was made from.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from tunnelcast.core.documents.project import Reviewed
from tunnelcast.core.errors import InputError
from tunnelcast.core.files import checksum_of, write_atomically
from tunnelcast.core.quantities import jsonable
from tunnelcast.projects.geology import geology_of
from tunnelcast.projects.history import History, Stored
from tunnelcast.projects.review import Outcome

# Tables are always written, since they are quick, and may go to several files.
DRAWN = (".html", ".htm", ".pdf")
PACKAGE = Path(__file__).parents[1]
SOURCES = (".py", ".html", ".css", ".typ")
LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "arviz-stats", "matplotlib", "jinja2", "typst")


def _checksum(path: Path) -> str | None:
    try:
        return checksum_of(path)
    except OSError:
        return None


# An upgrade from git may mend a figure, and keep the version's number. It may also come while this process runs.
CODE = [*(_checksum(path) for path in sorted(PACKAGE.rglob("*")) if path.suffix in SOURCES), *map(version, LIBRARIES)]


def digest_of(outcome: Outcome) -> str:
    """Of all that its figures, its words and its pages depend on."""
    reading, geology = outcome.reading, geology_of(outcome.setting)
    studies = {
        name: {
            "as written": fit.member.as_written,
            "as read": fit.member.problem.fingerprint(),
            "workbooks": [(source.name, source.checksum) for source in fit.member.problem.table.sources],
            "findings": list(map(str, fit.member.problem.table.findings)),
            "fit": _checksum(fit.file),
        }
        for name, fit in outcome.fits.items()
    }
    inputs = {
        "code": CODE,
        "dates": [str(outcome.today), str(reading.as_of)],
        "project": [outcome.setting.place, outcome.setting.tables.stated],
        "geology": None if geology is None else geology.to_csv(),
        "studies": studies,
        "findings": list(map(str, reading.shared_findings)),
        "earlier reviews": outcome.history.before(outcome.today),
    }
    return _digest(inputs)


def sealed(stored: Stored, inputs: str) -> Stored:
    """With a digest of its `inputs` and of its own figures, so that a history that was edited is not trusted."""
    return stored | {"seal": _digest([inputs, {**stored, "seal": ""}])}


def repeated(history: History, inputs: str) -> Stored | None:
    """The review that was made from these `inputs`, if there is one."""
    return next((each for each in history.reviews if each.get("seal") == sealed(each, inputs)["seal"]), None)


def with_nothing_fitted(document: Reviewed) -> Reviewed:
    """The history says what the first run did with each study, and a repeat's JSON what the repeat did."""
    studies = [each if each["status"] == "failed" else each | {"status": "unchanged"} for each in document["studies"]]
    return document | {"studies": studies}


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(jsonable(content)).encode()).hexdigest()


@dataclass(frozen=True)
class Pages:
    """The pages and PDFs of one review, in one form. The history's `folder` has a note of the last of each kind."""

    folder: Path
    inputs: str
    brief: bool
    paper: str

    def is_current(self, report: Path) -> bool:
        """Whether the file is, byte for byte, what was written from these inputs in this form."""
        try:
            return self._note_path(report).read_bytes() == self._note(report)
        except OSError:
            return False

    def note(self, report: Path) -> None:
        if report.suffix.lower() in DRAWN and report.is_file():
            with suppress(InputError):  # Without the note, the page is only written again.
                write_atomically(self._note_path(report), self._note(report))

    def _note_path(self, report: Path) -> Path:
        return self.folder / f"last{report.suffix.lower()}.txt"

    def _note(self, report: Path) -> bytes:
        return f"{self.inputs} {self.brief} {self.paper} {_checksum(report)}".encode()
