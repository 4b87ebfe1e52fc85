"""Finding the header row, and the column that plays each role."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from tunnelcast.data.cells.dates import is_date
from tunnelcast.data.cells.labels import fold, tidy
from tunnelcast.data.cells.numerals import plain_digits, split_unit
from tunnelcast.data.cells.units import AGE_UNITS, known_unit, same_unit
from tunnelcast.data.formats.grid import HEADER_SEARCH, Cell, Grid, as_text
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import Layout, Role
from tunnelcast.errors import InputError

_ONE_NUMBER = re.compile(r"([^0-9]*?)(-?[0-9][0-9.,]*+) ?([^0-9]*)")


def bare(header: str) -> str:
    """A header without its case and punctuation: `Thickness (mm)` is `thickness_mm`."""
    return re.sub(r"[\s_()\[\]./:#*]|(?<=\w)-(?=\w)", "", fold(header)) or fold(header)


def header_age(header: Cell, unit: str = "") -> Cell | None:
    """The age or date that heads a column of a wide table, as in `0.614 km`, `Day 30` or `2024-03-01`."""
    if not isinstance(header, str):
        return header
    text = plain_digits(header[:200])
    if not re.search("[0-9]", text):
        return None
    plain = re.sub(r" ?\([^()0-9]*\)$", "", text)
    for candidate in (text, plain, re.sub(r"^[^0-9]*[ _]", "", plain)):
        if is_date(candidate):
            return candidate
    if (figure := split_unit(text)) and not figure[1]:
        return text
    for match in filter(None, (_ONE_NUMBER.fullmatch(text), _ONE_NUMBER.fullmatch(plain))):
        before, after = re.split(r"[ _]", match[1].strip(" _=:"))[-1], match[3].strip(" _()[]")
        word = after or (before if len(before) > 1 else "")
        if word and (known_unit(word) in AGE_UNITS or same_unit(word, unit)):
            return f"{match[2]} {word}"
    return None


@dataclass(frozen=True)
class Request:
    """What a study wants of a file. A `substitute` is read in place of the study's own file."""

    spec: DataSpec
    layout: Layout
    substitute: bool = False

    @cached_property
    def roles(self) -> list[Role]:
        """The mapped roles, in the layout's order."""
        return [role for role in self.layout.roles if role.name in self.spec.roles]

    @cached_property
    def may_be_wide(self) -> bool:
        return self.spec.wide or (self.substitute and {"age", "reading"} <= self.spec.roles)

    @cached_property
    def spellings(self) -> dict[str, set[str]]:
        """The bare headers that could play each role."""
        return {name: {bare(name), bare(self.spec.columns.get(name, name))} for name in self.spec.roles}

    def age(self, header: Cell) -> Cell | None:
        return header_age(header, self.spec.units.get("age", "")) if self.may_be_wide else None

    def score(self, row: Sequence[Cell]) -> int:
        """How well `row` would do as the header: two points a role, and one for a wide table's ages."""
        present = {bare(as_text(cell)) for cell in row if cell != ""}
        found = {name for name, spellings in self.spellings.items() if spellings & present}
        wide = bool(found) and "reading" not in found and any(self.age(cell) is not None for cell in row)
        return 2 * len(found) + wide

    def header_index(self, grid: Grid) -> int:
        """The index of the header row in `grid`."""
        if grid.header is not None:
            return grid.header
        scores = [self.score(row) for row in grid.cells[:HEADER_SEARCH]]
        if self.spec.header_row is not None:
            index = self.spec.header_row - grid.first_row
            inside = 0 <= index < len(grid.cells)
            if inside and (not self.substitute or self.score(grid.cells[index]) >= max(scores)):
                return index
            if not self.substitute:
                raise InputError(f"{grid.name}: row {self.spec.header_row} is empty. Correct header_row.")
        index = scores.index(max(scores)) if max(scores) else likely_header(grid)
        # The heading of a wide table's items often stands a row above its ages.
        if self.spec.wide and scores[index] % 2 == 0 and index + 1 < len(grid.cells):
            upper, lower = grid.cells[index : index + 2]
            named = [i for i, cell in enumerate(upper) if self.score([cell])]
            if all(lower[i] in ("", upper[i]) for i in named):
                return index + 1
        return index


def likely_header(grid: Grid) -> int:
    """The header row by its looks: the first that is as full as the rows of data and names things."""
    rows = grid.cells[:HEADER_SEARCH]
    filled = [sum(as_text(cell) != "" for cell in row) for row in rows]
    usual = sorted(filter(None, filled))[sum(map(bool, filled)) // 2] if any(filled) else 0
    first = next((i for i, count in enumerate(filled) if count > max(0.6 * usual, min(usual - 1, 1))), 0)
    below = rows[first + 1] if first + 1 < len(rows) else []
    fuller = len(below) and filled[first + 1] > filled[first]
    return first + 1 if fuller and not any(map(_is_bare_value, below)) else first


def _is_bare_value(cell: Cell) -> bool:
    if isinstance(cell, str):
        figure = split_unit(cell)
        return figure is not None and not figure[1]
    return not isinstance(cell, datetime)


def find_column(wanted: str, headers: Sequence[str], place: str) -> int | None:
    """The column headed `wanted`, by the closest spelling that any header has."""
    spellings: tuple[Callable[[str], str], ...] = (tidy, fold, bare)
    for spelling in spellings:
        key = spelling(wanted)
        found = [index for index, header in enumerate(headers) if spelling(header) == key]
        if len(found) > 1:
            raise repeated_header(wanted, place)
        if found:
            return found[0]
    return None


def repeated_header(header: str, place: str) -> InputError:
    return InputError(
        f"{place}: several columns are headed '{header}'. Rename all but one; or, if the row above names "
        'groups of columns, each name over its first column, add groups = "group" to [data].'
    )
