"""Drafting a study's [data] table from a file's own columns."""

import keyword
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from tunnelcast.data.cells.dates import fitting_orders, parse_date
from tunnelcast.data.cells.numerals import split_unit
from tunnelcast.data.cells.units import header_unit, known_unit
from tunnelcast.data.formats.delimited import delimited_grid
from tunnelcast.data.formats.grid import MAX_FILE_BYTES, Cell, Grid, as_text
from tunnelcast.data.formats.text import read_bytes
from tunnelcast.data.formats.workbook import Workbook
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import Layout
from tunnelcast.data.tables.headers import header_age, likely_header
from tunnelcast.data.tables.sources import WORKBOOK_MARKS
from tunnelcast.errors import InputError, listing
from tunnelcast.studies.drafting.roles import Guess, Profile, guess_roles, merit, profile


def draft_data_section(path: Path, layouts: Sequence[Layout], relative_to: Path) -> tuple[str, dict[str, str]]:
    """The commented TOML of a [data] table for `path`, and the header that it gives each role.

    The best of `layouts` is used. With none, every numeric column becomes a variable.
    """
    lines = ["[data]", f"file = {_string(_relative(path, relative_to))}"]
    grid = _open(path, lines)
    top = likely_header(grid)
    headers = list(grid.cells[top])
    upper = list(grid.cells[top - 1]) if top else [""] * len(headers)
    repeated = max(Counter(filter(None, map(as_text, headers))).values(), default=0) > 1
    groups = list(dict.fromkeys(filter(None, map(as_text, upper)))) if repeated else []

    roles = [{role.name for role in layout.roles} for layout in layouts]
    by_age = [layout for layout, own in zip(layouts, roles, strict=True) if {"age", "reading"} <= own]
    ages = {i: age for i, header in enumerate(headers) if (age := header_age(header)) is not None}
    if len(ages) < 2 or not by_age:
        ages = {}
    profiles: dict[str, Profile] = {}
    for index, header in enumerate(headers):
        column = profile(header, grid.cells[top + 1 :, index])
        if column.header and column.values and index not in ages:
            profiles.setdefault(column.header, column)
    columns = list(profiles.values())
    if not columns and not ages:
        raise InputError(f"{grid.name}: no column has a header with values under it. Name a file that does.")

    if layouts:
        supplied = {"age", "reading", "event"} if ages else set()
        guesses = max((guess_roles(own, columns, supplied) for own in (by_age if ages else layouts)), key=merit)
    else:
        guesses = _variables(columns, grid.name)
    mapping = {role: guess.column.header for role, guess in guesses.items() if guess.column}

    if ages:
        found = listing(map(as_text, ages.values()), most=4)
        lines.append("wide = true  " + _comment(f"guessed: a column of readings at each of {found}"))
    lines += [_comment("Which column plays each role. These are guesses: check them.")]
    lines += [_column_line(role, guess) for role, guess in guesses.items()]
    if groups:
        lines += _group_lines(groups, set().union(*roles), mapping)
    if unused := [column.header for column in columns if column.header not in mapping.values()]:
        lines.append(_comment(f"Not used: {listing(unused, most=20)}"))
    used = {role: guess.column for role, guess in guesses.items() if guess.column}
    if ages:
        values = tuple(ages.values())
        dated = fitting_orders(values)[0]
        used["age"] = Profile("", "date" if parse_date(values[0], dated[0]) else "number", values)
    labels = {role.name for layout in layouts for role in layout.roles if role.type in ("label", "flag")}
    lines += _unit_lines({role: column for role, column in used.items() if role not in labels})
    return "\n".join(lines) + "\n", mapping


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # Another drive.
        return path.resolve().as_posix()


def _open(path: Path, lines: list[str]) -> Grid:
    """The file's cells; of a workbook, those of its fullest sheet."""
    content = read_bytes(path, MAX_FILE_BYTES)
    if content.startswith(WORKBOOK_MARKS):
        book = Workbook(content, path.name)
        sizes = {sheet: int((book.grid(sheet).cells != "").sum()) for sheet in book.visible}
        filled = [sheet for sheet, size in sizes.items() if size]
        if filled:
            sheet = max(filled, key=sizes.__getitem__)
            if len(filled) > 1:
                lines.append(f"sheet = {_string(sheet)}  " + _comment(f"the fullest of {listing(filled)}"))
                each = ", ".join(f"{_string(name)} = {_string(name)}" for name in filled)
                lines.append(_comment(f"Or, with a sheet per component: sheets = {{ {each} }}"))
            return book.grid(sheet)
    else:
        warnings: list[str] = []
        grid = delimited_grid(content, path.name, DataSpec(), lambda row: 0, warnings)
        lines += map(_comment, warnings)
        if grid.cells.size:
            return grid
    raise InputError(f"{path.name}: there are no data. Name a file that holds the table.")


def _variables(columns: list[Profile], place: str) -> dict[str, Guess]:
    variables: dict[str, Guess] = {}
    for column in columns:
        if column.kind == "number":
            words = re.findall(r"[a-z0-9]+", re.sub(r"[\u0300-\u036f]", "", _decomposed(column.header)))
            if len(words) > 1 and header_unit(column.header) and known_unit(words[-1]):
                words.pop()
            stem = "_".join(words) or "x"
            stem = f"x_{stem}" if stem[0].isdigit() or keyword.iskeyword(stem) or stem == "copula" else stem
            names = (stem if count == 1 else f"{stem}_{count}" for count in range(1, len(columns) + 2))
            variables[next(name for name in names if name not in variables)] = Guess(column, named=True)
    if not variables:
        raise InputError(f"{place}: no column holds numbers. Name a file with a column per variable.")
    return variables


def _decomposed(header: str) -> str:
    """Accents apart from their letters, and Greek letters by name: φ is phi."""
    text = unicodedata.normalize("NFKD", header).casefold()
    return re.sub(r"[α-ω]", lambda letter: f" {unicodedata.name(letter[0]).split()[-1].lower()} ", text)


def _column_line(role: str, guess: Guess) -> str:
    if guess.column is None:
        return _comment(f'columns.{role} = ""  # required, but no column seems to fit: name one')
    sample = listing((as_text(value)[:20] for value in guess.column.values[:3]), most=3)
    doubt = "" if guess.named else "guessed from its contents alone: "
    return f"columns.{role} = {_string(guess.column.header)}  " + _comment(f"{doubt}{sample}")


def _group_lines(groups: list[str], roles: set[str], mapping: dict[str, str]) -> list[str]:
    lines = ['groups = "group"  ' + _comment(f"the upper header names {listing(groups)}")]
    role = next((name for name in ("component", "subsystem") if name in roles and name not in mapping), None)
    if role is None:
        return [*lines, f"where.group = {_string(groups[0])}  # the first group: choose yours"]
    mapping[role] = "group"
    return [*lines, f'columns.{role} = "group"']


def _unit_lines(columns: dict[str, Profile]) -> list[str]:
    lines = []
    dates: list[Cell] = [cell for column in columns.values() if column.kind == "date" for cell in column.values]
    orders, doubt = fitting_orders(dates)
    if doubt is not None:
        choices = " or ".join(f'"{order}"' for order in orders)
        lines.append(_comment(f'date_order = "{orders[0]}"  # required, as {doubt} could be {choices}'))
    for role, column in columns.items():
        if column.kind == "date" and role == "age":
            days = (parse_date(cell, orders[0]) for cell in column.values)
            first = min((day.date() for day in days if day), default="")
            origin = f'origin = "{first}"  # guessed from the earliest date: give the date of age zero'
            lines += ['units.age = "days"', origin if doubt is None else _comment(origin)]
        elif column.kind == "number":
            splits = (split_unit(cell) for cell in column.values if isinstance(cell, str))
            written = (known_unit(split[1]) for split in splits if split)
            if unit := header_unit(column.header) or next(filter(None, written), None):
                lines.append(f"units.{role} = {_string(unit)}")
    return lines


def _string(text: str) -> str:
    """A TOML string."""
    escaped = re.sub(r'["\\]', lambda mark: "\\" + mark[0], text.encode(errors="replace").decode())
    return '"' + re.sub(r"[\x00-\x1f\x7f]", lambda mark: f"\\u{ord(mark[0]):04x}", escaped) + '"'


def _comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)
