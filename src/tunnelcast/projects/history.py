"""What a project keeps beside its file: every past review's figures, and the fits of the latest two.

    NAME.reviews/history.json   the one file that a review replaces, in one step, when all else is done
    NAME.reviews/fits/          a file for each state of each study
    NAME.reviews/last.*.txt     what the latest page or PDF was made from (repeats.py)

A change that a reader must know of raises FORMAT and needs a migration, as for a fit. tests/fixtures has each format.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from tunnelcast.core.documents.project import Reviewed, RiskEntry, StudyReview
from tunnelcast.core.errors import InputError
from tunnelcast.core.files import clear_drafts, write_atomically
from tunnelcast.core.quantities import jsonable
from tunnelcast.storage.locks import locked

FORMAT, FORMAT_KEY = 1, "tunnelcast_reviews"
KEPT = 2  # reviews whose fits are kept
FIT_PATTERN = f"*-{'[0-9a-f]' * 10}.nc"


class Forecast(TypedDict):
    """One machine's. Bands are by (lower, median and upper; distance), and days are ordinals."""

    distances: list[float]
    days: list[list[float]]
    holidays: list[float]  # as its calendar has them
    stops: NotRequired[list[float]]  # the last inspection, and then each stop
    cutters: NotRequired[list[list[float]]]  # changed up to each of those


class StoredRoute(TypedDict):
    sections: dict[str, list[object]]
    boundary_sd: float


class Stored(TypedDict):
    review: Reviewed
    tables: dict[str, Any]  # the project as it stood
    routes: dict[str, StoredRoute]  # by study: the geology as it stood, in distances
    fits: dict[str, str]  # by study: the name of its latest fit
    forecasts: dict[str, Forecast]  # by machine
    seal: NotRequired[str]  # Without it, the same review is only worked out again (repeats.py).


def _failed(studies: Sequence[StudyReview]) -> set[str]:
    return {each["name"] for each in studies if each["status"] == "failed"}


def _joined(studies: Sequence[StudyReview]) -> set[str]:
    return {each["name"] for each in studies if {"dates", "cutters"} & set(each.get("gives", ()))}


def last_comparable(reviews: Sequence[Stored], studies: Sequence[StudyReview]) -> Stored | None:
    """The latest whose dates rest on the same parts as today's: no study is joined in one and failed in the other."""
    for stored in reversed(reviews):
        then = stored["review"]["studies"]
        if not (_failed(then) & _joined(studies) or _joined(then) & _failed(studies)):
            return stored
    return None


def last_risks(reviews: Sequence[Stored]) -> list[RiskEntry]:
    """The last register, after those that its failed studies have left out."""
    risks: list[RiskEntry] = []
    for each in (stored["review"] for stored in reviews):
        risks = [*(risks if _failed(each["studies"]) else ()), *each["register"]]
    return risks


@dataclass(frozen=True)
class History:
    """`reviews` are by rising date, with one for each."""

    folder: Path
    reviews: Sequence[Stored]

    @staticmethod
    def folder_of(project: Path) -> Path:
        return project.with_suffix(".reviews")

    @classmethod
    def load(cls, folder: Path) -> "History":
        path = folder / "history.json"
        if not path.exists():
            return cls(folder, [])
        try:
            content = json.loads(path.read_text(encoding="utf-8"))
            if content[FORMAT_KEY] > FORMAT:
                raise InputError(
                    f"{path}: it has format {content[FORMAT_KEY]}, and this tunnelcast reads up to format {FORMAT}. "
                    "Upgrade tunnelcast to open the newer format."
                )
            reviews: list[Stored] = content["reviews"]
            for each in reviews:
                _ = date.fromisoformat(each["review"]["date"]), [each[key] for key in Stored.__required_keys__]  # type: ignore[literal-required]
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            raise InputError(
                f"{path}: the history of reviews is damaged or cannot be read. Restore it from a copy, or move it "
                "away to begin a new one."
            ) from None
        return cls(folder, reviews)

    @classmethod
    @contextmanager
    def claimed(cls, folder: Path) -> Iterator["History"]:
        """Another review of the same project waits."""
        with locked(folder / "history.json"):
            clear_drafts(folder / "history.json")
            yield cls.load(folder)

    @property
    def fits_folder(self) -> Path:
        return self.folder / "fits"

    def before(self, day: date) -> list[Stored]:
        return [each for each in self.reviews if each["review"]["date"] < day.isoformat()]

    @property
    def last_fits(self) -> dict[str, Path]:
        """By study. Only a name counts, so that the file leads nowhere else."""
        names = self.reviews[-1]["fits"] if self.reviews else {}
        return {study: self.fits_folder / Path(name).name for study, name in names.items()}

    def save(self, stored: Stored) -> None:
        """In place of any review of the same date. Only then are the fits of older ones removed."""
        by_date = {each["review"]["date"]: each for each in [*self.reviews, stored]}
        reviews = [by_date[day] for day in sorted(by_date)]
        content = json.dumps(jsonable({FORMAT_KEY: FORMAT, "reviews": reviews}), ensure_ascii=False, allow_nan=False)
        write_atomically(self.folder / "history.json", content.encode())
        needed = {name for each in [*reviews[-KEPT:], stored] for name in each["fits"].values()}
        for path in self.fits_folder.glob(FIT_PATTERN):
            with suppress(OSError):
                if path.name not in needed:
                    path.unlink()
