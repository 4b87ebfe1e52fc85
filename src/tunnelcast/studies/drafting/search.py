"""Every plausible way to read a file for a model, the likeliest first."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from tunnelcast.core.errors import InputError, listing
from tunnelcast.data.table import Layout
from tunnelcast.studies.drafting.candidate import PLAUSIBLE, Candidate
from tunnelcast.studies.drafting.failures import failure_candidates
from tunnelcast.studies.drafting.paths import path_candidates
from tunnelcast.studies.drafting.sheet import Sheet, open_sheets
from tunnelcast.studies.drafting.summaries import summary_candidates
from tunnelcast.studies.drafting.variables import variable_candidates

PART_OF_THE_FILE = 2.0


def candidates_for(path: Path, layouts: Sequence[Layout], limit: str | None = None) -> list[Candidate]:
    """With no `layouts`, the columns are a limit state's variables."""
    roles = {role.name for layout in layouts for role in layout.roles}
    found: list[Candidate] = []
    contents: list[str] = []
    for sheet in open_sheets(path, wide="reading" in roles):
        # Each shape holds less of the file than the one before.
        shape = Candidate(-PART_OF_THE_FILE * bool(found), data=sheet.keys, doubts=sheet.doubts)
        with np.errstate(all="ignore"):
            found += [shape + candidate for candidate in _candidates(sheet, layouts, roles, limit)]
        contents = [f"'{column.header}' ({column.kind})" for column in sheet.columns]
    if not found:
        raise InputError(
            f"{path.name}: its columns are {listing(contents) or 'empty'}, and this kind of study needs "
            f"{_needs(roles)}. Name another file or --kind, or write the [data] table yourself."
        )
    found.sort(key=lambda candidate: -candidate.score)
    return [candidate for candidate in found if candidate.score >= found[0].score - PLAUSIBLE]


def _candidates(sheet: Sheet, layouts: Sequence[Layout], roles: set[str], limit: str | None) -> Iterator[Candidate]:
    if not layouts:
        yield from variable_candidates(sheet, limit or "")
    for layout in layouts:
        own = {role.name for role in layout.roles}
        if "reading" in own:
            yield from path_candidates(sheet, own, _number(limit))
        elif own & {"mean", "mtbf"}:
            yield from summary_candidates(sheet, layout)
    if "uptime" in roles:
        yield from failure_candidates(sheet)


def _number(limit: str | None) -> float | None:
    with suppress(ValueError):
        return float(limit or "")
    return None


def _needs(roles: set[str]) -> str:
    if "reading" in roles:
        return "an age, and a reading that moves with it"
    return "the dates, ages or running times of failures" if roles else "a column of numbers for each variable"
