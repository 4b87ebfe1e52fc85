"""A commented study, drafted for the user's own file and tried as `check` would try it."""

import math
import textwrap
import tomllib
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from tunnelcast.errors import InputError
from tunnelcast.models.base import Model
from tunnelcast.models.kinds import KINDS, kind_named
from tunnelcast.schema import choose
from tunnelcast.studies.drafting.candidate import Candidate
from tunnelcast.studies.drafting.data_table import data_lines
from tunnelcast.studies.drafting.rivals import difference, distinct_rivals
from tunnelcast.studies.drafting.search import candidates_for
from tunnelcast.studies.drafting.toml_text import assignment, comment, printable
from tunnelcast.studies.spec import Spec
from tunnelcast.studies.studyfile import problem_of

MOST_TRIED = 6
MOST_FAULTS = 3


@dataclass(frozen=True)
class Draft:
    """`guesses` change the answer if they are wrong. `fault` is why `check` refuses the study, if it does."""

    text: str
    guesses: list[str]
    alternatives: list[str]
    fault: str | None


def draft(data: Path, kind: str, folder: Path, limit: str | None = None) -> Draft:
    """`folder` is where the study will lie. A limit is never guessed: without one, its line is left to fill in."""
    try:
        request = _Request(data, choose(kind, tuple(KINDS)), folder, limit)
    except ValueError as error:
        raise InputError(f"--kind: {error}") from None
    request.stated_limit()  # A faulty --limit is refused before the file is read.
    candidates = candidates_for(data, request.model.layouts, limit)[:MOST_TRIED]
    fault_of = cache(request.fault)
    likeliest = candidates[0]
    chosen = next((candidate for candidate in candidates if fault_of(candidate) is None), likeliest)
    fault = fault_of(chosen)

    guesses = list(chosen.doubts)
    if chosen is not likeliest:
        guesses.append(f"A likelier draft, with {difference(likeliest, chosen)}, was refused. {fault_of(likeliest)}")
    guesses = [printable(guess) for guess in guesses]
    rivals = distinct_rivals(chosen, candidates, lambda rival: fault is not None or fault_of(rival) is None)
    alternatives = [printable(difference(rival, chosen)) for rival in rivals]
    return Draft(request.text(chosen, guesses, rivals, fault), guesses, alternatives, fault)


def draft_study(data: Path, kind: str, folder: Path, limit: str | None = None) -> str:
    """The text of the draft alone."""
    return draft(data, kind, folder, limit).text


@dataclass(frozen=True)
class _Request:
    data: Path
    kind: str
    folder: Path
    limit: str | None

    @cached_property
    def model(self) -> type[Model[Any, Any]]:
        return kind_named(self.kind)

    @cached_property
    def limit_key(self) -> str | None:
        return next((key for key in ("limit", "fails_when") if key in self.model.Options.model_fields), None)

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

    def fault(self, candidate: Candidate) -> str | None:
        """Why `check` would refuse the candidate's study, in a few lines."""
        tables = tomllib.loads(self.text(candidate, [], [], None))
        if self.limit_key:
            tables["model"].setdefault(self.limit_key, candidate.stand_in)
        try:
            problem_of(Spec.parse(tables, "The draft"), self.folder).prior  # noqa: B018
        except InputError as error:
            faults = str(error).splitlines()
            rest = [f"There are {len(faults) - MOST_FAULTS} more."] * (len(faults) > MOST_FAULTS)
            return printable(" ".join(faults[:MOST_FAULTS] + rest))
        return None

    def text(self, chosen: Candidate, guesses: list[str], rivals: list[Candidate], fault: str | None) -> str:
        lines = [assignment("title", self.data.stem), ""]
        notes = [f"REFUSED by check: {fault}"] * bool(fault) + [f"GUESSED: {guess}" for guess in guesses]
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
        lines += [line for line in self.model.draft.strip().splitlines() if not line.startswith(shown)]
        return "\n".join([*lines, ""])

    def _limit_lines(self, chosen: Candidate) -> list[str]:
        if self.limit_key is None:
            return []
        if (limit := self.stated_limit()) is not None:
            return [assignment(self.limit_key, limit)]
        if self.limit_key == "limit":
            return ["# limit = ?  # REQUIRED: the reading at which an item has failed"]
        return [f'# fails_when = "{next(iter(chosen.roles))} < ?"  # REQUIRED: comparisons joined by and, or']
