"""A project and its studies, drafted for a folder of unlike workbooks."""

import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError
from tunnelcast.data.table import POSITION
from tunnelcast.data.tables.patterns import in_folder, tables_in
from tunnelcast.studies.drafting.data_table import relative
from tunnelcast.studies.drafting.line import GeologyTable, geology_in, ring_length_in
from tunnelcast.studies.drafting.sheet import Sheet, open_sheets
from tunnelcast.studies.drafting.study import Drafted, draft
from tunnelcast.studies.drafting.toml_text import assignment, comment, literal, printable
from tunnelcast.studies.drafting.words import hint
from tunnelcast.studies.spec import Spec
from tunnelcast.studies.studyfile import problem_of

PROJECT = "project"
MOST_WORKBOOKS = 20
ALIKE = 0.5  # the share of their headers that two parts of one table have in common
LISTS = ("stop_categories", "failure_categories")
THE_REST = """
# [costs]            # for each machine
# day = ?            # a calendar day until it breaks through
# cutter = ?
# late_day = ?       # more for a day past due

# [[hazards]]        # what no record shows; one such table for each
# id = "H1"
# name = "?"
# probability = ?    # or per_km
# delay_days = { between = [10, 60] }
# owner = "?"
"""


@dataclass(frozen=True, eq=False)
class Member:
    """A drafted study. `rows` are its table as read, if it passes `check`."""

    name: str
    drafted: Drafted
    tables: Mapping[str, Any]
    rows: pd.DataFrame | None

    @property
    def changes_items(self) -> bool:
        return self.rows is not None and self.drafted.kind == "wear" and "event" in self.rows

    @property
    def visits(self) -> set[tuple[str, float]]:
        """Where each machine's items were read."""
        assert self.rows is not None
        places = self.rows.get(POSITION, self.rows["age"])
        return set(zip(self.rows.get("machine", pd.Series("", self.rows.index)), places, strict=True))


def _sheets(folder: Path) -> dict[Path, Sheet]:
    found = {}
    for file in tables_in(folder)[:MOST_WORKBOOKS]:
        with suppress(InputError, StopIteration):
            found[file] = next(open_sheets(file, wide=False))
    return found


def holds_a_project(folder: Path) -> bool:
    """Whether its tables are of several things, and not the parts of one record."""
    like_files = list(folder.glob(in_folder(folder).name))
    if len(like_files) > MOST_WORKBOOKS:
        return False
    sheets = {file: sheet for file, sheet in _sheets(folder).items() if len(like_files) == 1 or file in like_files}
    headers = [{column.header for column in sheet.columns} for sheet in sheets.values()]
    return any(len(one & other) < ALIKE * len(one | other) for one, other in combinations(headers, 2))


def draft_project(data: Path, folder: Path, limit: str | None) -> Drafted:
    """`folder` is where the project and its studies will lie."""
    sheets = _sheets(data)
    geology = next(filter(None, (geology_in(file, sheet) for file, sheet in sheets.items())), None)
    members, guesses = list[Member](), ["The folder's tables are taken to be of one drive. If not, name one file."]
    for file in (file for file in tables_in(data) if geology is None or file != geology.file):
        try:
            member = _member(file, folder, limit, geology, [each.name for each in members])
        except InputError as error:
            guesses.append(f"{file.name} is left out. {error}")
            continue
        if same := [
            each for each in members if each.changes_items and member.changes_items and each.visits == member.visits
        ]:
            guesses.append(f"{file.name} is left out, since it has the same inspections as {same[0].name}.")
        else:
            members.append(member)
    if not members:
        raise InputError("\n".join([f"{data}: no study could be drafted from this folder.", *guesses[1:]]))
    lines, told = _project_lines(data, folder, members, geology, sheets)
    guesses = [printable(each) for each in [*guesses, *told]]
    text = "\n".join([lines[0], "", *(comment(f"GUESSED: {each}") for each in guesses), *lines[1:], THE_REST])
    guesses += [f"{each.name}: {guess}" for each in members for guess in each.drafted.guesses]
    doubts = [f"{each.name}: {doubt}" for each in members for doubt in each.drafted.doubts]
    fault = " ".join(f"{each.name}: {each.drafted.fault}" for each in members if each.drafted.fault) or None
    is_unfinished = geology is None or any(each.drafted.lacks_limit for each in members)
    studies = {each.name: each.drafted.text for each in members}
    return Drafted(text, guesses, [], fault, doubts, is_unfinished, PROJECT, studies=studies)


def _member(file: Path, folder: Path, limit: str | None, geology: GeologyTable | None, taken: list[str]) -> Member:
    """A --limit is for the study that lacks one."""
    drafted = draft(file, None, folder)
    if limit and drafted.lacks_limit:
        with suppress(InputError):
            with_limit = draft(file, drafted.kind, folder, limit)
            drafted = drafted if with_limit.fault else with_limit
    tables, rows = tomllib.loads(drafted.text), None
    with suppress(InputError):
        rows = problem_of(Spec.parse(tables, file.name), folder).table.frame
    name = next(each for each in (f"{file.stem}.toml", f"{file.name}.toml") if each not in [*taken, "project.toml"])
    return Member(name, _on_the_drive(drafted, tables, rows, geology) if geology else drafted, tables, rows)


def _on_the_drive(
    drafted: Drafted, tables: Mapping[str, Any], rows: pd.DataFrame | None, geology: GeologyTable
) -> Drafted:
    """Without a guessed origin, which the drive gives, and with the ground as an effect."""
    text, guesses, data = drafted.text, drafted.guesses, tables["data"]
    has_chainages = rows is not None and POSITION in rows and data.get("origin") != "first"
    if has_chainages and not geology.is_in_rings:
        text = re.sub(r"(?m)^origin = .*\n|^# GUESSED: Ages count from .*\n(#   .*\n)*", "", text)
        guesses = [each for each in guesses if not each.startswith("Ages count from")]
    if has_chainages or "order" in data or {"progress", "advance"} & set(data.get("columns", ())):
        effects = assignment("effects", tables["model"].get("effects", {}) | {"ground": geology.ground.name})
        text = re.sub(r"(?m)^effects = .*\n", "", text)
        text = re.sub(r"(?m)^kind = .*$", lambda kind: f"{kind[0]}\n{effects}", text, count=1)
    return replace(drafted, text=text, guesses=guesses)


def _project_lines(
    data: Path, folder: Path, members: list[Member], geology: GeologyTable | None, sheets: Mapping[Path, Sheet]
) -> tuple[list[str], list[str]]:
    """Its lines, and what was guessed."""
    lines, guesses = [assignment("title", data.resolve().name), "studies = ["], []
    for each in members:
        entry = f"{literal(each.name)},"
        lines.append(
            "  "
            + (comment(f"{entry}  # REQUIRED first: the limit in that study") if each.drafted.lacks_limit else entry)
        )
    lines += ["]", "", "[drive]"]
    if geology:
        lines += [assignment(key, end) for key, end in zip(("from", "to"), geology.ends, strict=True)]
        lines += [assignment("unit", "rings")] if geology.is_in_rings else []
        guesses.append(f"The drive is taken to run from the first row of {geology.file.name} to its last.")
    else:
        lines += [
            '# from = "?"  # REQUIRED: the chainage at the start; or ring numbers, with unit = "rings"',
            '# to = "?"    # REQUIRED',
        ]
    if length := next(filter(None, map(ring_length_in, sheets.values())), None):
        lines.append(assignment("ring_length", length))
        guesses.append(f"A ring is taken to be {length:g} m long, and ring 1 to be the first.")
    else:
        lines.append("# ring_length = ?  # in metres, if any study counts in rings")
    machines = dict.fromkeys(name for each in members if each.rows is not None for name in each.rows.get("machine", ()))
    due = "{ " + ", ".join(f"{literal(name)} = 2030-01-31" for name in machines) + " }" if machines else "2030-01-31"
    lines += [
        comment(f"due = {due}"),
        "# probability = 0.9",
        '# no_stop = { river = ["?", "?"] }  # where nobody can enter',
    ]
    if geology:
        ends = {"from": geology.begin.name, "to": geology.end.name}
        keys = {"file": relative(geology.file, folder), **geology.sheet.keys, "columns": ends}
        lines += ["", "[route]", *(assignment(key, value) for key, value in keys.items())]
    if (cutters := next((each for each in members if each.changes_items), None)) and (
        rule := _rule(cutters, members, geology)
    ):
        lines += ["", "[cutter_stops]", *(assignment(key, value) for key, value in rule.items())]
        lines.append("# refurbish_above = ?  # before a stretch of no_stop, change all that has worn more")
        guesses.append(f"The rule under [cutter_stops] is read off {cutters.name}. Put the site's own in its place.")
    elif cutters:
        lines += ["", "# [cutter_stops]", "# every = ?  # metres", "# change_within = ?"]
        guesses.append(f"No rule for the stops is read off {cutters.name}. Fill in [cutter_stops] to join it.")
    return lines, guesses


def _rule(cutters: Member, members: list[Member], geology: GeologyTable | None) -> dict[str, Any]:
    """The usual interval in each ground, or the shortest where none was met; and the widest margin at a usual stop."""
    rows, rule = cutters.rows, dict[str, Any]()
    assert rows is not None
    stops = pd.DataFrame(sorted(cutters.visits), columns=["machine", "place"])
    stops = stops.assign(gap=stops.groupby("machine")["place"].diff()).dropna()
    # A reading before a change has a row of its own, just before that of the change.
    worn = rows["reading"].shift().where(rows["age"].diff() == 0)[rows["event"] == "replaced"]
    margins = (rows.get("limit", cutters.tables["model"].get("limit", np.nan)) - worn).abs().dropna()
    if stops.empty or POSITION not in rows:
        return rule
    categories = (name for each in members for key in LISTS for name in each.tables["model"].get(key, ()))
    if category := next((name for name in categories if hint(name, "wear")), None):
        rule["category"] = category
    rule["every"] = float(f"{stops['gap'].median():.2g}")
    if geology and not geology.is_in_rings:
        ground = geology.ground_at(np.abs(stops["place"].to_numpy() - geology.begin.values[0]))
        usual = stops["gap"].groupby(ground).median().map(lambda gap: float(f"{gap:.2g}"))
        rule |= {
            "by": geology.ground.name,
            "every": {name: usual.get(name, usual.min()) for name in geology.ground.labels},
        }
    # By stop, so that the many changes of one refurbishment count once.
    widest = margins.groupby([rows[key] for key in ("machine", POSITION) if key in rows]).max()
    return rule | {"change_within": float(f"{np.nan_to_num(widest.quantile(0.75)):.2g}")}
