"""A limit state's variables: the columns of measurements, without those that only count or sort the rows."""

import keyword
import re
import unicodedata
from collections.abc import Iterator

import numpy as np
from scipy import stats

from tunnelcast.core.errors import listing
from tunnelcast.data.cells.units import header_unit, known_unit
from tunnelcast.models.limit_state.building import MOST_VARIABLES
from tunnelcast.models.limit_state.expression import with_names
from tunnelcast.studies.drafting.candidate import Candidate, doubt, headers, unit_of
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.drives import ground_effect, ground_in, machines_in
from tunnelcast.studies.drafting.evidence import Series, counts_rows
from tunnelcast.studies.drafting.missing import missing_of
from tunnelcast.studies.drafting.order import ENOUGH_ROWS, MOST_GROUPS, one_way, order_of
from tunnelcast.studies.drafting.reduce import reduce_of
from tunnelcast.studies.drafting.sheet import Sheet
from tunnelcast.studies.drafting.words import CLEAR

FEW = 4  # variables. Of more, only those that the limit names are drafted.


def variable_candidates(sheet: Sheet, fails_when: str) -> Iterator[Candidate]:
    """A column that `fails_when` names is a variable, whatever it holds."""
    numeric = sheet.of_kind("number")
    asked = _asked_for(numeric, fails_when)
    causes = {
        column: _why_no_variable(column) or _place_of_each(column, sheet) for column in numeric if column not in asked
    }
    kept = [column for column in numeric if not causes.get(column)]
    dispensable = sorted((each for each in reversed(kept) if each in causes), key=lambda each: each.hint("deformation"))
    for column in dispensable[: max(len(kept) - MOST_VARIABLES, 0)]:
        causes[column] = f"over {MOST_VARIABLES} variables"
        kept.remove(column)
    if not kept:
        return

    roles: dict[str, Column] = {}
    for column in kept:
        roles[_free_name(asked.get(column) or _stem(column.header), roles)] = column
    limit = with_names(fails_when, {name: column.name for name, column in roles.items()})
    words = re.findall(r"\w+", limit)
    needed = {name: column for name, column in roles.items() if name in words} or roles
    order = order_of(sheet, kept)
    if sheet.made_from("sheets") and "part_role" not in order.data:
        return
    if "order" in order.data and (ground := ground_in(sheet)):
        order += ground_effect(ground)
    told = [f"{each.shown} ({why})" for each, why in causes.items() if why and each.name not in _used(order)]
    found = order + doubt(f"Not taken as variables: {listing(told)}.") if told else order
    spare = {name: column for name, column in roles.items() if name not in needed}
    if fails_when and not set(words) & set(roles):
        found += doubt(f"The limit names no column. Choose from {listing(headers(numeric), most=len(numeric))}.")
    if is_reduced := "reduce" in found.data:
        found += reduce_of(list(needed), limit, found.doubts["reduce"])
    # The blanks and slips of many other columns would only weigh on the fit.
    if spare and (is_reduced or len(roles) > FEW or any(len(column.numbers) < sheet.rows for column in spare.values())):
        left_out = doubt(f"Not in fails_when, and so left out: {listing(headers(list(spare.values())))}.")
        yield _variables(needed, found + left_out, sheet)
    else:
        yield _variables(roles, found + Candidate(spare=tuple(spare)), sheet)


def _used(found: Candidate) -> list[object]:
    """The names of the columns that have a part other than a variable's."""
    return [found.data.get("order"), found.data.get("machine"), *found.model.get("effects", {}).values()]


def _asked_for(columns: list[Column], fails_when: str) -> dict[Column, str]:
    """The columns that `fails_when` names, with or without their units, and a name for each."""
    names: dict[str, Column] = {}
    for column in columns:
        names[_free_name(_own_name(column.header), names)] = column
    words = re.findall(r"\w+", with_names(fails_when, {name: column.name for name, column in names.items()}))
    return {column: name for name, column in names.items() if name in words}


def _variables(roles: dict[str, Column], found: Candidate, sheet: Sheet) -> Candidate:
    name, first = next(iter(roles.items()))
    variables = list(roles.values())
    candidate = Candidate(roles=roles, stand_in=f"{name} > {first.numbers.max():g}") + found + missing_of(variables)
    for name, column in roles.items():
        candidate += unit_of(name, column)
        if column.letter:
            candidate += doubt(f"Several columns share a header. In fails_when, {name} is {column.shown}.", name)
    if ordered := [column for column in variables if one_way(column)]:
        candidate += doubt(
            f"{listing(headers(ordered))} goes only one way. It is kept, as if the rows were sorted by it; "
            "remove it if it is a time or a position."
        )
    return candidate if "where" in found.data else candidate + _groups(sheet, variables, _used(found))


def _why_no_variable(column: Column) -> str:
    numbers = column.numbers
    steps = np.diff(numbers)
    moves = np.abs(steps[steps != 0])
    if len(numbers) > 2 and not len(moves):
        return "constant"
    if counts_rows(column) and (len(numbers) >= ENOUGH_ROWS or (steps == 1).all()):
        return "counts the rows"
    if column.hint("machine") == CLEAR and column.whole and len(column.labels) <= MOST_GROUPS:
        return "an identifier"
    if column.hint("counter") and column.unit in (None, "rings") and column.whole:
        return "an identifier"
    if len(numbers) < ENOUGH_ROWS:
        return ""
    # A sorted sample has uneven gaps, wide in its tails. A ring number or a clock advances evenly.
    if one_way(column) and (moves.std() < 0.75 * moves.mean() or column.hint("counter") or column.hint("age")):
        return "a time or a position"
    if column.whole and np.mean(steps == 1) > 0.7:
        return "counts the rows"
    if len(column.labels) == 2:
        return "a flag"
    if np.bincount(column.codes[column.texts != ""]).max() > 0.3 * len(numbers) > 3 * len(column.labels):
        return "a few values, much repeated"
    return ""


def _place_of_each(column: Column, sheet: Sheet) -> str:
    """A ring or a chainage begins again for each machine, so it does not go one way down the whole table."""
    machines = machines_in(sheet, [])
    if machines is None or not (column.hint("position") or column.hint("counter")):
        return ""
    steps = Series(machines.codes).steps(column.values)
    return "a time or a position" if len(steps) and ((steps >= 0).all() or (steps <= 0).all()) else ""


def _groups(sheet: Sheet, variables: list[Column], used: list[object]) -> Candidate:
    """Groups side by side are read one at a time. Groups that a column names are pooled, with a word if they differ."""
    if groups := sheet.made_from("groups"):
        first = groups.texts[0]
        return Candidate(score=2, data={"where": {groups.header: first}}) + doubt(
            f"Only the group '{first}' is read. Choose from {listing(dict.fromkeys(groups.texts))} with where."
        )
    for column in (each for each in sheet.of_kind("text") if each.name not in used and not each.is_part):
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


def _own_name(header: str) -> str:
    """A header in another script keeps its letters: `沉降/mm` is 沉降."""
    words = re.findall(r"\w+", unicodedata.normalize("NFKC", header))
    if len(words) > 1 and known_unit(words[-1]):
        words.pop()
    name = "_".join(words)
    return name if name.isidentifier() and re.search(r"[^\x00-\u03ff]", name) else _stem(header)


def _free_name(stem: str, taken: dict[str, Column]) -> str:
    names = (stem, *(f"{stem}_{count}" for count in range(2, len(taken) + 2)))
    return next(name for name in names if name not in taken)
