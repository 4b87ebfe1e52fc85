"""A limit state's variables: the columns of measurements, without those that only count or sort the rows."""

import keyword
import re
import unicodedata
from collections.abc import Iterator

import numpy as np
from scipy import stats

from tunnelcast.core.errors import listing
from tunnelcast.data.cells.units import header_unit, known_unit
from tunnelcast.models.limit_state.model import MOST_VARIABLES
from tunnelcast.studies.drafting.candidate import Candidate, doubt, headers, unit_of
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.evidence import counts_rows
from tunnelcast.studies.drafting.sheet import Sheet

ENOUGH_ROWS = 8
MOST_GROUPS = 12
RING = re.compile(r"(?<![a-z])ring|环", re.IGNORECASE)


def variable_candidates(sheet: Sheet, fails_when: str) -> Iterator[Candidate]:
    """A column that `fails_when` names is a variable, whatever it holds."""
    if sheet.made_from("sheets"):
        return
    asked = set(re.findall(r"\w+", fails_when))
    numeric = sheet.of_kind("number")
    causes = {column: _why_no_variable(column) for column in numeric if _stem(column.header) not in asked}
    kept = [column for column in numeric if not causes.get(column)]
    for column in [column for column in reversed(kept) if column in causes][: max(len(kept) - MOST_VARIABLES, 0)]:
        causes[column] = f"over {MOST_VARIABLES} variables"
        kept.remove(column)
    if not kept:
        return

    candidate = Candidate()
    for column in kept:
        name = _free_name(_stem(column.header), candidate.roles)
        candidate += Candidate(roles={name: column}) + unit_of(name, column)
    name, first = next(iter(candidate.roles.items()))
    candidate += Candidate(stand_in=f"{name} > {first.numbers.max():g}")
    if order := _order(sheet, kept):
        candidate += Candidate(data={"order": order.header})
    if left_out := [f"'{each.header}' ({cause})" for each, cause in causes.items() if cause and each is not order]:
        candidate += doubt(f"Not taken as variables: {listing(left_out)}.")
    if ordered := [column for column in kept if _one_way(column)]:
        candidate += doubt(
            f"{listing(headers(ordered))} goes only one way. It is kept, as if the rows were sorted by it; "
            "remove it if it is a time or a position."
        )
    yield candidate + _groups(sheet, kept)


def _order(sheet: Sheet, variables: list[Column]) -> Column | None:
    """The column that the rows follow: a ring, a chainage or a date; or any counter, if neighbouring rows are alike."""
    if sheet.made_from("groups") or any(map(_one_way, variables)):
        return None
    others = [each for each in sheet.columns if each not in variables and each.filled == 1]
    steady = [each for each in others if _one_way(each) and len(np.unique(each.numbers)) == len(each.values)]
    steady = [each for each in steady if each.kind in ("number", "chainage", "date")]
    along = [each for each in steady if each.kind != "number" or RING.search(each.header) or each.hint("age")]
    return next(iter(along or (steady if any(map(_persists, variables)) else [])), None)


def _persists(column: Column) -> bool:
    """Whether neighbouring rows are more alike than chance would make them once in a hundred."""
    if len(column.numbers) < ENOUGH_ROWS:
        return False
    ranks = stats.zscore(stats.rankdata(column.numbers))
    return bool(ranks[1:] @ ranks[:-1] / np.sqrt(len(ranks)) > stats.norm.isf(0.01))


def _why_no_variable(column: Column) -> str:
    numbers = column.numbers
    steps = np.diff(numbers)
    moves = np.abs(steps[steps != 0])
    if len(numbers) > 2 and not len(moves):
        return "constant"
    if counts_rows(column) and (len(numbers) >= ENOUGH_ROWS or (steps == 1).all()):
        return "counts the rows"
    if column.hint("counter") and column.unit in (None, "rings") and column.whole:
        return "an identifier"
    if len(numbers) < ENOUGH_ROWS:
        return ""
    # A sorted sample has uneven gaps, wide in its tails. A ring number or a clock advances evenly.
    if _one_way(column) and (moves.std() < 0.75 * moves.mean() or column.hint("counter") or column.hint("age")):
        return "a time or a position"
    if column.whole and np.mean(steps == 1) > 0.7:
        return "counts the rows"
    if len(column.labels) == 2:
        return "a flag"
    if np.bincount(column.codes[column.texts != ""]).max() > 0.3 * len(numbers) > 3 * len(column.labels):
        return "a few values, much repeated"
    return ""


def _one_way(column: Column) -> bool:
    steps = np.diff(column.numbers)
    return len(steps) >= ENOUGH_ROWS - 1 and bool((steps >= 0).all() or (steps <= 0).all())


def _groups(sheet: Sheet, variables: list[Column]) -> Candidate:
    """Groups side by side are read one at a time. Groups that a column names are pooled, with a word if they differ."""
    if groups := sheet.made_from("groups"):
        first = groups.texts[0]
        return Candidate(score=2, data={"where": {groups.header: first}}) + doubt(
            f"Only the group '{first}' is read. Choose from {listing(dict.fromkeys(groups.texts))} with where."
        )
    for column in sheet.of_kind("text"):
        if 1 < len(column.labels) <= MOST_GROUPS and any(_differs(own, column) for own in variables):
            return doubt(
                f"The groups in '{column.header}' ({listing(column.labels, most=4)}) differ, but are pooled. "
                "Choose one with where, or fit each with --split."
            )
    return Candidate()


def _differs(variable: Column, groups: Column) -> bool:
    known = np.isfinite(variable.values)
    samples = [own for label in groups.labels if len(own := variable.values[known & (groups.texts == label)])]
    return len(samples) > 1 and np.ptp(np.concatenate(samples)) > 0 and stats.kruskal(*samples).pvalue < 0.01


def _stem(header: str) -> str:
    """A header as a name that fails_when can use: `φ (deg)` is phi."""
    text = unicodedata.normalize("NFKD", header).casefold()
    text = re.sub(r"[α-ω]", lambda letter: f" {unicodedata.name(letter[0]).split()[-1].lower()} ", text)
    words = re.findall(r"[a-z0-9]+", re.sub(r"[\u0300-\u036f]", "", text))
    if len(words) > 1 and header_unit(header) and known_unit(words[-1]):
        words.pop()
    stem = "_".join(words) or "x"
    return f"x_{stem}" if stem[0].isdigit() or keyword.iskeyword(stem) or stem == "copula" else stem


def _free_name(stem: str, taken: dict[str, Column]) -> str:
    names = (stem, *(f"{stem}_{count}" for count in range(2, len(taken) + 2)))
    return next(name for name in names if name not in taken)
