"""Cells to the typed values that their role takes."""

import re
from dataclasses import replace

import numpy as np

from tunnelcast.core.errors import InputError
from tunnelcast.data.cells.bounds import bounds_as_text, split_bounds
from tunnelcast.data.cells.chainage import parse_chainage
from tunnelcast.data.cells.column import RoleCells
from tunnelcast.data.cells.flags import OPPOSITE, flag_word, is_reversed, meanings, stated_meanings
from tunnelcast.data.cells.numbers import read_numbers
from tunnelcast.data.cells.rings import ring_number, ring_numbers
from tunnelcast.data.cells.sheet import ChosenCells
from tunnelcast.data.cells.times import Times
from tunnelcast.data.cells.units import SECONDS, header_unit, known_unit
from tunnelcast.data.faults import Remarks
from tunnelcast.data.formats.grid import Grid, as_text, distinct
from tunnelcast.data.table import BOUNDS, POSITION, Form
from tunnelcast.data.tables.headers import Request
from tunnelcast.data.tables.selection import Selection


class Parser:
    """Parses the columns of one file or sheet. A cell that cannot be read is a fault and becomes NaN.

    Parsing also finds the `time_units` that columns are in.
    Where the layout has a role for them, it finds the `bounds` of censored readings too.
    """

    def __init__(self, grid: Grid, selection: Selection, request: Request, findings: Remarks) -> None:
        columns = [
            RoleCells(role, selection.headers[role.name], *distinct(selection.cells[role.name]))
            for role in request.layout.roles
            if role.name in selection.cells
        ]
        self.sheet = ChosenCells(grid, selection.rows, columns, request.spec, request.substitute, findings)
        self.times = Times(self.sheet)
        self.time_units: dict[str, str] = {}
        self.bounds: dict[str, np.ndarray] = {}
        self.takes_bounds = any(role.name == BOUNDS for role in request.layout.roles)

    def values(self, column: RoleCells) -> np.ndarray:
        """The typed value in each row."""
        parse = {"label": self._labels, "flag": self._flags, "number": self._amounts, "age": self._ages}
        parse["place"] = self._progress if column.role.name == "progress" else self._places
        if column in self.times.timed:
            column = self.times.with_clock_times(column)
        if self.takes_bounds and column.role.name == "reading" and not column.plain:
            parse["number"] = self._readings
        if unit := self._time_unit(column):
            self.time_units[column.role.name] = unit
        values = parse.get(column.role.type, self.times.ages_or_times)(column)
        least = column.role.minimum
        if least is not None and values.dtype == float:
            dated = self.sheet.spec.origin and column.role.type == "age"
            cause = "negative" if least == 0 else f"below {least:g}"
            remedy = f" (origin is {self.sheet.spec.origin}). Correct the date or origin." if dated else ". Correct it."
            self.sheet.fault(column, values < least, f"the {column.role.name} is {cause}{remedy}")
        return values[column.codes]

    def unanswered(self, column: RoleCells) -> np.ndarray:
        """The blank cells, but for those that have a meaning as flags."""
        if column.role.type != "flag":
            return column.blank
        words = [flag_word(as_text(cell)) for cell in column.cells]
        known = meanings(column.role.name, words, self.sheet.spec.flags)
        return column.blank & np.array([word not in known for word in words], bool)

    def _labels(self, column: RoleCells) -> np.ndarray:
        texts = ["" if blank else as_text(cell) for cell, blank in zip(column.cells, column.blank, strict=True)]
        if all(re.fullmatch(r"([0-9]+[.,]0)?", text) for text in texts):
            texts = [text[:-2] for text in texts]
        return np.array([text.encode(errors="replace").decode() for text in texts], object)

    def _flags(self, column: RoleCells) -> np.ndarray:
        role, words = column.role.name, [flag_word(as_text(cell)) for cell in column.cells]
        if is_reversed(role, column.header, words):
            raise InputError(
                f"{self.sheet.grid.name}: columns.{role} names '{column.header}', whose header says the opposite. "
                f'If a yes there means {OPPOSITE[role]}, write {OPPOSITE[role]} = "{column.header}" in its place. '
                "If not, rename the column."
            )
        known = meanings(role, words, self.sheet.spec.flags)
        unknown = np.array([word not in known for word in words], bool) & ~column.blank
        remedy = f'In [data], list the words for {role} and for not {role}: flags = {{ yes = ["…"], no = ["…"] }}.'
        self.sheet.fault(column, unknown, f"not a yes or a no. {remedy}")
        if "-1" in words and "-1" in known and "-1" not in stated_meanings(self.sheet.spec.flags):
            answer, meaning = ("yes", role) if known["-1"] else ("no", f"not {role}")
            self.sheet.findings.warn(
                self.sheet.grid.name,
                f"in '{column.header}', read -1 as {meaning}. Confirm with "
                f"flags = {{ {answer} = [-1] }} in [data], or list the yes and the no there.",
            )
        if "" in words and "" in known and "" not in stated_meanings(self.sheet.spec.flags):
            self.sheet.findings.warn(
                self.sheet.grid.name,
                f"'{column.header}' has ticks and blanks, and a blank is read as not {role}. "
                'Confirm with flags = { no = [""] } in [data].',
            )
        return np.array([known.get(word, False) for word in words], bool)

    def _unit(self, column: RoleCells) -> str | None:
        return (
            self.sheet.spec.units.get(column.role.name)
            or header_unit(column.header)
            or self.sheet.spec.units.get("time")
        )

    def _time_unit(self, column: RoleCells) -> str | None:
        unit = known_unit(self._unit(column) or "")
        return unit if unit in SECONDS else None

    def _amounts(self, column: RoleCells) -> np.ndarray:
        """Numbers, or durations such as 26:30 in the column's unit of time."""
        name, timed = column.role.name, ~np.isnan(column.seconds)
        if not timed.any():
            return read_numbers(self.sheet, column)
        numbers = read_numbers(self.sheet, column.without(timed))
        bare = np.nan_to_num(numbers) != 0
        unit = self._time_unit(column)
        # Beside 1:30, a bare number could be hours, minutes or a spreadsheet's fraction of a day.
        if bare.any() and (unit is None or any(":" in str(cell) for cell in column.cells)):
            rarer = bare if bare.sum() <= timed.sum() else timed
            self.sheet.fault(column, rarer, "durations are mixed with plain numbers. Write them all one way.")
        elif unit is None and not column.role.becomes:
            others = [other for other in self.sheet.columns if other.role.type in ("number", "age")]
            if self._unit(column) or any(np.isnan(other.seconds).all() and not other.blank.all() for other in others):
                self.sheet.fault(
                    column, timed, f'a duration. Give its unit of time in [data], as in units.{name} = "h".'
                )
            self.sheet.findings.warn(self.sheet.grid.name, f"read the durations in '{column.header}' as hours.")
        self.time_units[name] = unit or "h"
        return np.where(timed, column.seconds / SECONDS[unit or "h"], numbers)

    def _readings(self, column: RoleCells) -> np.ndarray:
        """Numbers. A censored reading gives its one bound, or the middle of its two."""
        split = [split_bounds(cell) for cell in column.cells]
        if not any(split):
            return self._amounts(column)
        lower, upper = (
            read_numbers(
                self.sheet,
                replace(
                    column, cells=[own[side] if own else cell for own, cell in zip(split, column.cells, strict=True)]
                ),
            )
            for side in (0, 1)
        )
        self.sheet.fault(column, lower > upper, "the range runs backwards. Write the smaller bound first.")
        texts = [bounds_as_text(*ends) if own else "" for own, *ends in zip(split, lower, upper, strict=True)]
        self.bounds[BOUNDS] = np.array(texts, object)[column.codes]
        return (np.fmin(lower, upper) + np.fmax(lower, upper)) / 2

    def _ages(self, column: RoleCells) -> np.ndarray:
        """Ages, or NaN where only the whole table can say: see the sheet's `positions`."""
        if self.sheet.spec.from_first or self.sheet.spec.origin_chainage is not None:
            self.sheet.positions[POSITION] = np.full(len(self.sheet.rows), np.nan)
        if not column.plain and self.sheet.spec.age_unit in (None, "rings"):
            rings = map(ring_number, column.cells)
            cells = [cell if ring is None else ring for cell, ring in zip(column.cells, rings, strict=True)]
            column = replace(column, cells=cells)
        metres = np.array([None if column.plain else parse_chainage(cell) for cell in column.cells], float)
        written = ~np.isnan(metres)
        if self.sheet.spec.origin_chainage is not None and (written.any() or not self.sheet.is_tidy(column)):
            numbers = read_numbers(self.sheet, column.without(written))
            places = np.where(written, metres / (self.sheet.spec.metres_per_age or np.nan), numbers)
            self.sheet.fault(column, written & np.isnan(places), "a chainage among ring numbers. Correct it.")
            self.sheet.positions[POSITION] = places[column.codes]
            form: Form = "chainages" if self.sheet.spec.metres_per_age else "ring numbers"
            self.sheet.findings.written_as(column.role.name, column.header, form)
            return np.full(len(metres), np.nan)
        if written.any():
            self.sheet.findings.fault(
                self.sheet.grid.name,
                f"'{column.header}' holds chainages. In [data], give the one at age zero, "
                f'as in origin = "{column.cells[written.argmax()]}".',
            )
            return np.full(len(metres), np.nan)
        return self.times.ages_or_times(column) if np.isnan(column.seconds).all() else self._amounts(column)

    def _places(self, column: RoleCells) -> np.ndarray:
        """Ring numbers, chainages in metres, or dates in days."""
        metres = np.array([None if column.plain else parse_chainage(cell) for cell in column.cells], float)
        written = ~np.isnan(metres)
        if written.any():
            self.sheet.findings.written_as(column.role.name, column.header, "chainages")
            return np.where(written, metres, read_numbers(self.sheet, column.without(written)))
        if not column.plain and not np.isnan(rings := ring_numbers(column.cells, column.codes)).all():
            return np.where(np.isnan(rings), read_numbers(self.sheet, column.without(~np.isnan(rings))), rings)
        found = self.times.ages_or_times(replace(column, role=replace(column.role, type="time")))
        return found if found.dtype == float else (found - np.datetime64(0, "us")) / np.timedelta64(1, "D")

    def _progress(self, column: RoleCells) -> np.ndarray:
        """Ring numbers, or chainages in the unit of progress."""
        if column.plain:
            return read_numbers(self.sheet, column)
        metres, rings = (
            np.array(list(map(parse_chainage, column.cells)), float),
            ring_numbers(column.cells, column.codes),
        )
        if not np.isnan(metres).all():
            self.sheet.fault(column, ~np.isnan(rings), "a ring number among chainages. Correct it.")
            self.sheet.findings.written_as(column.role.name, column.header, "chainages")
        written = np.fmin(metres / (self.sheet.spec.metres_per_age or 1.0), rings)
        return np.where(np.isnan(written), read_numbers(self.sheet, column.without(~np.isnan(written))), written)
