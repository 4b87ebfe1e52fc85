"""A commented study, drafted for the user's own file and tried as `check` would try it."""

import math
import textwrap
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code
from tunnelcast.core.kinds import KINDS
from tunnelcast.core.schema import choose
from tunnelcast.data.cells.units import SECONDS
from tunnelcast.data.tables.patterns import in_folder, is_folder, split_pattern, stem_of
from tunnelcast.models.blueprint import Blueprint, blueprint_of
from tunnelcast.studies.doubts import data_doubts
from tunnelcast.studies.drafting.candidate import Candidate, doubt
from tunnelcast.studies.drafting.data_table import data_lines
from tunnelcast.studies.drafting.drafters import Drafter, drafter_of
from tunnelcast.studies.drafting.kind import shown_kind
from tunnelcast.studies.drafting.rivals import difference, distinct_rivals
from tunnelcast.studies.drafting.shifts import day_start, keeps_the_nights, shift_keys
from tunnelcast.studies.drafting.toml_text import assignment, comment, printable
from tunnelcast.studies.spec import Spec
from tunnelcast.studies.studyfile import problem_of

MOST_TRIED = 6
MOST_SIMPLIFIED = 2
MOST_FAULTS = 3
# The parts that a study can do without, and what follows if it does.
DISPENSABLE = {
    "equations": "the numbering is taken to run on",
    "effects": "all items and all ground count as alike",
    "position": "neighbours no longer count as alike",
    "weight": "all items count equally",
    "order": "the rows count as independent, and the answer may be too sure",
    "progress": "there is no advance rate or breakthrough",
}
AGAINST_THE_LIMIT = (Code.SIGN, Code.SIZE)  # These doubts say nothing while the limit is a stand-in.
REVIEW = (
    "",
    "# [review]                # for the risk register",
    '# owner = "?"',
    '# consequence = "?"',
    "# next_review = ?         # a date, or words in quotes",
)


@dataclass(frozen=True)
class Drafted:
    """`guesses` change the answer if they are wrong. `fault` is why `check` refuses the study, if it does.

    `doubts` are what it finds in a study that it passes, and would hold back the verdict for.
    """

    text: str
    guesses: list[str]
    alternatives: list[str]
    fault: str | None
    doubts: list[str]
    lacks_limit: bool
    kind: str
    studies: Mapping[str, str] = field(default_factory=dict, kw_only=True)  # a project's, by file name


def draft(data: Path, kind: str | None, folder: Path, limit: str | None = None) -> Drafted:
    """`folder` is where the study will lie. A limit is never guessed: without one, its line is left to fill in."""
    guesses = []
    data = in_folder(data) if is_folder(data) else data
    if kind is None:
        kind, reason = shown_kind(data, limit)
        guesses.append(f"The kind is taken to be {kind}, because {reason}. If not, give --kind.")
    try:
        request = _Request(data, choose(kind, tuple(KINDS)), folder, limit)
    except ValueError as error:
        raise InputError(f"--kind: {error}") from None
    request.stated_limit()  # A faulty --limit is refused before the file is read.
    candidates = request.drafter.read(data, request.blueprint.layouts, limit or "")[:MOST_TRIED]
    tried = cache(request.check)

    def fault_of(candidate: Candidate) -> str | None:
        return tried(candidate).fault

    likeliest = candidates[0]
    simpler = (each for candidate in candidates[:MOST_SIMPLIFIED] for each in _simpler(candidate))
    chosen = next((candidate for candidate in chain(candidates, simpler) if fault_of(candidate) is None), likeliest)
    written = _with_shift_keys(chosen, tried(chosen).rows)
    written = written if fault_of(written) is None else chosen
    written = _with_day_start(written, tried)
    fault, doubts, _ = tried(written)

    guesses += written.doubts.values()
    if {"order", "equations"} <= set(written.data) and split_pattern(data)[1]:
        guesses.append(
            "If the numbers come again because the files are of several machines, remove equations. In place of file, "
            'write files = { East = "east*.csv", West = "west*.csv" } and part_role = "machine".'
        )
    if chosen is not likeliest:
        how = f", with {difference(likeliest, chosen)}," if chosen in candidates else ""
        guesses.append(f"A likelier draft{how} was refused. {fault_of(likeliest)}")
    guesses = [printable(guess) for guess in guesses]
    rivals = distinct_rivals(chosen, candidates, lambda rival: fault is not None or fault_of(rival) is None)
    alternatives = [printable(difference(rival, chosen)) for rival in rivals]
    notes = [f"REFUSED by check: {fault}"] * bool(fault)
    notes += [*(f"DOUBTED by check: {doubt}" for doubt in doubts), *(f"GUESSED: {guess}" for guess in guesses)]
    proposed = {key: value for key, value in written.model.items() if key not in chosen.model}
    rivals = [rival + Candidate(model=proposed) for rival in rivals]
    return Drafted(
        request.text(written, notes, rivals),
        guesses,
        alternatives,
        fault,
        doubts,
        request.lacks_limit(written),
        request.kind,
    )


def _simpler(candidate: Candidate) -> Iterator[Candidate]:
    """Without each of its dispensable parts, and then without them all."""
    own = [key for key in (*candidate.spare, *DISPENSABLE) if key in candidate.roles | candidate.data | candidate.model]
    for keys in [*([key] for key in own), *([own] if len(own) > 1 else [])]:
        told = f"The draft has no {' or '.join(keys)}, since check refuses it with that."
        if losses := [DISPENSABLE[key] for key in keys if key not in candidate.spare and key in DISPENSABLE]:
            told += f" So {'; '.join(losses)}. Mend what was refused, and draft again."
        yield candidate.without(*keys) + doubt(told)


def _with_shift_keys(chosen: Candidate, rows: pd.DataFrame | None) -> Candidate:
    """Only a log as it was read shows its calendar: the reader has put each night's rows on their own date."""
    if rows is None or not (found := shift_keys(rows)).model:
        return chosen
    if {"failure_categories", "stop_categories", "running_categories"} & set(found.model):
        chosen = replace(chosen, offers={}).withdrawing("failure_categories")
    return chosen + found


class _Checked(NamedTuple):
    fault: str | None
    doubts: list[str]
    rows: pd.DataFrame | None = None


def _with_day_start(chosen: Candidate, tried: Callable[[Candidate], _Checked]) -> Candidate:
    """For a log whose nights stand under the date on which they began."""
    guess = day_start(chosen.model.get("working", []))
    if not guess.data or not {"date", "start"} <= set(chosen.roles):
        return chosen
    guessed = chosen + guess
    rows, moved = tried(chosen).rows, tried(guessed).rows
    if rows is None or moved is None or not keeps_the_nights(rows, moved, guess.data["day_starts"]):
        return chosen
    return guessed


@dataclass(frozen=True)
class _Request:
    data: Path
    kind: str
    folder: Path
    limit: str | None

    @cached_property
    def blueprint(self) -> Blueprint[Any, Any]:
        return blueprint_of(self.kind)

    @cached_property
    def drafter(self) -> Drafter:
        return drafter_of(self.kind)

    @property
    def limit_key(self) -> str | None:
        return self.drafter.limit_key

    def stated_limit(self) -> float | str | None:
        if not self.limit or self.limit_key == "fails_when":
            return self.limit or None
        if self.limit_key is None:
            raise InputError(f"--limit: a {self.kind} study has none. Leave it out.")
        try:
            number = float(self.limit)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"--limit: '{self.limit}' is not a number. Give the reading at which an item has failed.")
        return number

    def lacks_limit(self, candidate: Candidate) -> bool:
        has_column = self.limit_key == "limit" and "limit" in candidate.roles
        return self.limit_key is not None and not (self.limit or has_column)

    def check(self, candidate: Candidate) -> _Checked:
        """Why `check` would refuse the candidate's study, in a few lines; or else what it would doubt."""
        tables = tomllib.loads(self.text(candidate, [], []))
        if stands_in := self.lacks_limit(candidate):
            tables["model"][self.limit_key] = candidate.stand_in
        try:
            problem = problem_of(Spec.parse(tables, "The draft"), self.folder)
            problem.prior  # noqa: B018
        except InputError as error:
            faults = str(error).splitlines()
            rest = [f"There are {len(faults) - MOST_FAULTS} more."] * (len(faults) > MOST_FAULTS)
            return _Checked(printable(" ".join(faults[:MOST_FAULTS] + rest)), [])
        doubts = [doubt for doubt in data_doubts(problem) if not (stands_in and doubt.code in AGAINST_THE_LIMIT)]
        return _Checked(None, [printable(str(doubt)) for doubt in doubts], problem.table.frame)

    def text(self, chosen: Candidate, notes: list[str], rivals: list[Candidate]) -> str:
        lines = [assignment("title", stem_of(self.data)), ""]
        lines += [comment(line) for note in notes for line in textwrap.wrap(note, 116, subsequent_indent="  ")]
        lines += ["[data]", *data_lines(chosen, self.data, self.folder)]
        for rival in rivals:
            lines += ["", comment(f"OR, with {difference(rival, chosen)}, in place of the lines above:")]
            lines += map(comment, data_lines(rival, self.data, self.folder, samples=False))
            if rival.model != chosen.model:
                keys = ", ".join(assignment(key, value) for key, value in rival.model.items())
                lines.append(comment(f"# and under [model]: {keys or 'no ' + ', '.join(chosen.model)}"))
        lines += ["", "[model]", assignment("kind", self.kind), *self._limit_lines(chosen)]
        lines += [assignment(key, value) for key, value in chosen.model.items()]
        lines += [comment(assignment(key, value)) for key, value in chosen.offers.items()]
        shown = tuple(f"# {key} =" for key in chosen.model | chosen.offers)
        lines += [line for line in self.blueprint.draft.strip().splitlines() if not line.startswith(shown)]
        lines += [comment(f"  reach is {_reach_form(chosen)}")] * (self.limit_key == "limit")
        return "\n".join([*lines, *chosen.closing, *REVIEW, ""])

    def _limit_lines(self, chosen: Candidate) -> list[str]:
        if self.limit_key is None:
            return []
        if (limit := self.stated_limit()) is not None:
            return [assignment(self.limit_key, limit)]
        if self.limit_key == "limit":
            return ["# limit = ?  # REQUIRED: the reading at which an item has failed"] * ("limit" not in chosen.roles)
        return [f'# fails_when = "{next(iter(chosen.roles))} < ?"  # REQUIRED: comparisons joined by and, or']


def _reach_form(chosen: Candidate) -> str:
    """How this study's places ahead are written, since a bare number is always an age."""
    origin, unit = chosen.data.get("origin", "first"), chosen.units.get("age", "the unit of the file")
    if origin == "first":
        return f"an age from new, in {unit}"
    if unit in SECONDS:
        return f"a date such as 2030-06-01, or an age in {unit} from the origin"
    return f'a place in quotes, as the origin is: "{origin}"'
