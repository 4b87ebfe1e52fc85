"""Every plausible way to read a file for a kind, the likeliest first."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from tunnelcast.core.errors import InputError, listing
from tunnelcast.data.table import Layout
from tunnelcast.data.tables.headers import find_column
from tunnelcast.studies.drafting.candidate import PLAUSIBLE, Candidate, unit_of
from tunnelcast.studies.drafting.failures import failure_candidates
from tunnelcast.studies.drafting.paths import path_candidates
from tunnelcast.studies.drafting.sheet import Sheet, open_sheets
from tunnelcast.studies.drafting.summaries import summary_candidates
from tunnelcast.studies.drafting.variables import variable_candidates

PART_OF_THE_FILE = 2.0


@dataclass(frozen=True)
class Drafter:
    """`candidates` takes a sheet, the kind's layouts and the user's --limit, which becomes `limit_key` of [model]."""

    candidates: Callable[[Sheet, Sequence[Layout], str], Iterator[Candidate]]
    needs: str  # what a file must hold, in words
    limit_key: Literal["limit", "fails_when"] | None = None
    wide: bool = False  # whether a file may have a column for each inspection

    def read(self, path: Path, layouts: Sequence[Layout], limit: str) -> list[Candidate]:
        found: list[Candidate] = []
        contents: list[str] = []
        for sheet in open_sheets(path, self.wide):
            # Each shape holds less of the file than the one before.
            shape = Candidate(
                -PART_OF_THE_FILE * bool(found), data=sheet.keys, doubts={text: text for text in sheet.doubts}
            )
            with np.errstate(all="ignore"):
                found += [shape + candidate for candidate in self.candidates(sheet, layouts, limit)]
            contents = [f"'{column.header}' ({column.kind})" for column in sheet.columns]
        if not found:
            raise InputError(
                f"{path.name}: its columns are {listing(contents) or 'empty'}, and this kind of study needs "
                f"{self.needs}. Name another file or --kind, or write the [data] table yourself."
            )
        found.sort(key=lambda candidate: -candidate.score)
        return [candidate for candidate in found if candidate.score >= found[0].score - PLAUSIBLE]


def _by_headers(sheet: Sheet, layouts: Sequence[Layout], limit: str) -> Iterator[Candidate]:
    columns = {column.header: column for column in sheet.columns}
    for layout in layouts:
        candidate = Candidate()
        for role in layout.roles:
            if (index := find_column(role.name, list(columns), "The file")) is not None:
                column = list(columns.values())[index]
                candidate += Candidate(1.0, {role.name: column}) + unit_of(role.name, column)
        if all(role.name in candidate.roles for role in layout.roles if role.required):
            yield candidate


def _readings(sheet: Sheet, layouts: Sequence[Layout], limit: str) -> Iterator[Candidate]:
    number = None
    with suppress(ValueError):
        number = float(limit)
    for layout in layouts:
        roles = {role.name for role in layout.roles}
        yield from path_candidates(sheet, roles, number) if "reading" in roles else summary_candidates(sheet, layout)


def _failures(sheet: Sheet, layouts: Sequence[Layout], limit: str) -> Iterator[Candidate]:
    for layout in layouts:
        if any(role.name == "mtbf" for role in layout.roles):
            yield from summary_candidates(sheet, layout)
    yield from failure_candidates(sheet)


PLAIN = Drafter(_by_headers, "columns that are headed like its roles")
READINGS = Drafter(_readings, "an age, and a reading that moves with it", "limit", wide=True)
FAILURES = Drafter(_failures, "the dates, ages or running times of failures")
VARIABLES = Drafter(
    lambda sheet, _, limit: variable_candidates(sheet, limit), "a column of numbers for each variable", "fails_when"
)
