"""Finding the header row, and the column that plays each role."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from tunnelcast.core.errors import InputError
from tunnelcast.data.cells.chainage import parse_chainage
from tunnelcast.data.cells.dates import is_date
from tunnelcast.data.cells.labels import fold, tidy
from tunnelcast.data.cells.numerals import plain_digits, split_unit
from tunnelcast.data.cells.rings import ring_number
from tunnelcast.data.cells.units import AGE_UNITS, is_unit, known_unit, same_unit
from tunnelcast.data.formats.grid import HEADER_SEARCH, Cell, Grid, as_text, column_letter
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import Layout, Role

_ONE_NUMBER = re.compile(r"([^0-9]*?)(-?[0-9][0-9.,]*+) ?([^0-9]*)")


def bare(header: str) -> str:
    """A header without its case and punctuation: `Thickness (mm)` is `thickness_mm`."""
    return re.sub(r"[\s_()\[\]./:#*]|(?<=\w)-(?=\w)", "", fold(header)) or fold(header)


def is_letter(name: str) -> bool:
    """Whether `name` could be a column's letter."""
    return re.fullmatch(r"[A-Z]{1,2}", name) is not None


def two_row_names(upper: Sequence[Cell], lower: Sequence[Cell]) -> list[str]:
    """Each column's name under a two-row header, as in `P2 / Total`. An upper name runs on to the next."""
    names, group = [], ""
    for above, below in zip(map(as_text, upper), map(as_text, lower), strict=True):
        group = above or group
        names.append(f"{group} / {below}" if group and below and below != group else below or above)
    return names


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
        found = {name: {bare(name), bare(self.spec.columns.get(name, name))} for name in self.spec.roles}
        if self.spec.readings:
            found["reading"] |= set(map(bare, self.spec.readings))
        return found

    def age(self, header: Cell) -> Cell | None:
        if not self.may_be_wide:
            return None
        if (self.spec.wide or self.spec.origin_chainage is not None) and parse_chainage(header) is not None:
            return header
        if self.spec.wide and self.spec.age_unit == "rings" and ring_number(header) is not None:
            return header
        return header_age(header, self.spec.units.get("age", ""))

    @cached_property
    def letters(self) -> set[str]:
        """The study's names that stand for a column's letter, unless a column is headed so."""
        return set(filter(is_letter, self.spec.columns.values()))

    def names_in(self, grid: Grid, index: int) -> Sequence[Cell]:
        """The row as a header: by itself, or joined to the row above where the study names columns so."""
        row = list(grid.cells[index])
        if not index or not any("/" in name for name in self.spec.headers):
            return row
        joined = two_row_names(grid.cells[index - 1], row)
        return [
            name if "/" in name and self.score([name]) else cell or (name if self.score([name]) else "")
            for name, cell in zip(joined, row, strict=True)
        ]

    def scores(self, grid: Grid) -> list[int]:
        """The score of each row that could be the header."""
        scores: list[int] = []
        wanted = len(self.spec.columns) + bool(self.spec.readings)
        for index in range(min(len(grid.cells), HEADER_SEARCH)):
            scores.append(self.score(self.names_in(grid, index)))
            if scores[-1] >= 2 * wanted > 0 and not (self.spec.wide or self.substitute):
                break
        return scores

    def has_columns(self, grid: Grid) -> bool:
        """Whether a sheet has every column that the study cannot do without."""
        scores = self.scores(grid)
        if not scores:
            return False
        header = self.names_in(grid, scores.index(max(scores)))
        present = {bare(as_text(cell)) for cell in header}
        lettered = set(self.letters_of(grid))
        ages = self.may_be_wide and any(self.age(cell) is not None for row in grid.cells[: len(scores)] for cell in row)
        spared = {"event", self.spec.part_role, *(("age", "reading") if ages else ())}
        if self.spec.readings:
            spared.add(self.spec.point_role)
        return all(
            role in spared or spellings & present or self.spec.columns.get(role) in lettered
            for role, spellings in self.spellings.items()
        )

    def letters_of(self, grid: Grid) -> list[str]:
        return [column_letter(grid.first_column + index) for index in range(grid.cells.shape[1])]

    def score(self, row: Sequence[Cell]) -> int:
        """How well `row` would do as the header: two points a role, and one for a wide table's ages."""
        present = {bare(as_text(cell)) for cell in row if cell != ""}
        if self.letters and not self.spec.wide and any(map(_is_bare_value, row)):
            # In a row of data, A is a label and not the header of a column.
            present -= set(map(bare, self.letters))
        found = {name for name, spellings in self.spellings.items() if spellings & present}
        wide = bool(found) and "reading" not in found and any(self.age(cell) is not None for cell in row)
        return 2 * len(found) + wide

    def header_index(self, grid: Grid) -> int:
        """The index of the header row in `grid`; -1 if columns named by letter have none."""
        if grid.header is not None:
            return grid.header
        scores = self.scores(grid)
        if self.spec.header_row is not None:
            index = self.spec.header_row - grid.first_row
            inside = 0 <= index < len(grid.cells)
            if inside and (not self.substitute or self.score(self.names_in(grid, index)) >= max(scores)):
                return index
            if not self.substitute:
                raise InputError(f"{grid.name}: row {self.spec.header_row} is empty. Correct header_row.")
        index = scores.index(max(scores)) if max(scores) else likely_header(grid)
        if self.letters - set(map(as_text, grid.cells[index])) and not self.spec.wide:
            return self._above_lettered_values(grid, index, named=max(scores) > 0)
        # The heading of a wide table's items often stands a row above its ages.
        if self.spec.wide and scores[index] % 2 == 0 and self._continues_below(grid, index):
            return index + 1
        return index

    def _continues_below(self, grid: Grid, index: int) -> bool:
        """Whether the study's headers in this row have nothing of their own in the next."""
        if index + 1 >= len(grid.cells):
            return False
        upper, lower = grid.cells[index : index + 2]
        return all(lower[i] in ("", upper[i]) for i, cell in enumerate(upper) if self.score([cell]))

    def _above_lettered_values(self, grid: Grid, index: int, named: bool) -> int:
        """Letters do not say where the header ends, so look for the first values under them."""
        lettered = [letter in self.letters for letter in self.letters_of(grid)]

        def has_values(row: int) -> bool:
            return any(_is_bare_value(cell) or is_date(cell) for cell in grid.cells[row, lettered])

        if not named and has_values(index):
            return index - 1
        if self._continues_below(grid, index) and any(lettered) and not has_values(index + 1):
            return index + 1 if all(as_text(cell) for cell in grid.cells[index + 1, lettered]) else index
        return index


def likely_header(grid: Grid) -> int:
    """The header row by its looks: the first that is as full as the rows of data and names things."""
    rows = grid.cells[:HEADER_SEARCH]
    filled = [sum(as_text(cell) != "" for cell in row) for row in rows]
    usual = sorted(filter(None, filled))[sum(map(bool, filled)) // 2] if any(filled) else 0
    first = next((i for i, count in enumerate(filled) if count > max(0.6 * usual, min(usual - 1, 1))), 0)
    below = rows[first + 1] if first + 1 < len(rows) else []
    fuller = len(below) and filled[first + 1] > filled[first]
    are_units = fuller and 2 * sum(is_unit(as_text(cell)) for cell in below) > filled[first + 1]
    return first + 1 if fuller and not are_units and not any(map(_is_bare_value, below)) else first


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
        f"{place}: several columns are headed '{header}'. Name one by its letter, or with the name above it, as in "
        f'"P2 / {header}". Or, to stack the groups that the row above names, add groups = "group" to [data].'
    )
