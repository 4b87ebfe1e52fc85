"""Every plausible way to read a file for a kind, the likeliest first."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Literal

import numpy as np

from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.kinds import KINDS
from tunnelcast.data.table import Layout
from tunnelcast.data.tables.headers import find_column
from tunnelcast.studies.drafting.candidate import PLAUSIBLE, Candidate, unit_of
from tunnelcast.studies.drafting.failures import failure_candidates
from tunnelcast.studies.drafting.other_tables import OtherTable, refuse_life_data
from tunnelcast.studies.drafting.paths import path_candidates
from tunnelcast.studies.drafting.sheet import Sheet, open_sheets
from tunnelcast.studies.drafting.signs import Sign, no_sign, of_deformation, of_failures, of_monitoring, of_wear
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
    sign: Callable[[Candidate], Sign | None] = no_sign  # what in its likeliest candidate shows the kind

    def read(self, path: Path, layouts: Sequence[Layout], limit: str) -> list[Candidate]:
        """The plausible candidates. A file that has none is refused."""
        shapes = list(open_sheets(path, self.wide))
        if found := self.ranked(path, shapes, layouts, limit):
            return found
        contents = [f"{column.shown} ({column.kind})" for sheet in shapes[-1:] for column in sheet.columns]
        raise InputError(
            f"{path.name}: its columns are {listing(contents) or 'empty'}, and this kind of study needs "
            f"{self.needs}. Name another file or --kind, or write the [data] table yourself."
        )

    def ranked(self, path: Path, shapes: list[Sheet], layouts: Sequence[Layout], limit: str) -> list[Candidate]:
        found: list[Candidate] = []
        for sheet in shapes:
            # Each shape holds less of the file than the one before.
            shape = Candidate(
                -PART_OF_THE_FILE * bool(found), data=sheet.keys, doubts={text: text for text in sheet.doubts}
            )
            try:
                with np.errstate(all="ignore"):
                    found += [shape + candidate for candidate in self.candidates(sheet, layouts, limit)]
            except OtherTable as refusal:
                if not found:
                    raise OtherTable(f"{path.name}: {refusal}") from None
        found.sort(key=lambda candidate: -candidate.score)
        return [candidate for candidate in found if candidate.score >= found[0].score - PLAUSIBLE]


def drafter_of(kind: str) -> Drafter:
    name = KINDS[kind].drafter
    return resolve_name(name) if name else PLAIN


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
    refuse_life_data(sheet)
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
WEAR = replace(READINGS, sign=of_wear)
DEFORMATION = replace(READINGS, sign=of_deformation)
FAILURES = Drafter(_failures, "the dates, ages or running times of failures", sign=of_failures)
VARIABLES = Drafter(
    lambda sheet, _, limit: variable_candidates(sheet, limit),
    "a column of numbers for each variable",
    "fails_when",
    sign=of_monitoring,
)
