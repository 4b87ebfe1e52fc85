"""Cells to typed values, with one decimal mark and one date order to a file."""

import re
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.data.cells.bounds import bounds_as_text, split_bounds
from tunnelcast.data.cells.chainage import parse_chainage
from tunnelcast.data.cells.clocks import EXAMPLES, clock_forms, clock_hours, numeral
from tunnelcast.data.cells.column import Column
from tunnelcast.data.cells.dates import CLOCK_ZERO, fitting_orders, from_serial, is_date, parse_date
from tunnelcast.data.cells.durations import parse_clock
from tunnelcast.data.cells.flags import OPPOSITE, flag_word, is_reversed, meanings, stated_meanings
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.numerals import decimal_shown, parse_number
from tunnelcast.data.cells.rings import ring_numbers
from tunnelcast.data.cells.units import SECONDS, header_unit, known_unit, same_unit
from tunnelcast.data.findings import CHECK_THE_UNIT, Findings, at_rows, quoted
from tunnelcast.data.formats.grid import Cell, Grid, Percent, as_text, distinct
from tunnelcast.data.table import BOUNDS, POSITION
from tunnelcast.data.tables.headers import Request
from tunnelcast.data.tables.selection import Selection
from tunnelcast.errors import InputError, listing

_DATE_WORD = re.compile(r"(?<![a-z])(date|datum|fecha)|日期")
_SERIALS = (20_000, 80_000)
_RECENT_SERIALS = (36_526, 55_000)


class Parser:
    """Parses the columns of one file or sheet. A cell that cannot be read is a fault and becomes NaN.

    Parsing also finds the `time_units` that columns are in, and the `positions` from which ages are yet to be counted.
    Where the layout has a role for them, it finds the `bounds` of censored readings too.
    """

    def __init__(self, grid: Grid, selection: Selection, request: Request, findings: Findings) -> None:
        self.grid, self.rows, self.findings = grid, selection.rows, findings
        self.spec, self.substitute = request.spec, request.substitute
        self.zoned: bool | None = None
        self.time_units: dict[str, str] = {}
        self.positions: dict[str, np.ndarray] = {}
        self.bounds: dict[str, np.ndarray] = {}
        self.takes_bounds = any(role.name == BOUNDS for role in request.layout.roles)
        self.columns = [
            Column(role, selection.headers[role.name], *distinct(selection.cells[role.name]))
            for role in request.layout.roles
            if role.name in selection.cells
        ]

    def values(self, column: Column) -> np.ndarray:
        """The typed value in each row."""
        parse = {"label": self._labels, "flag": self._flags, "number": self._amounts, "age": self._ages}
        parse["place"] = self._progress if column.role.name == "progress" else self._places
        if column in self._timed:
            column = self._with_clock_times(column)
        if self.takes_bounds and column.role.name == "reading" and not column.plain:
            parse["number"] = self._readings
        if unit := self._time_unit(column):
            self.time_units[column.role.name] = unit
        values = parse.get(column.role.type, self._ages_or_times)(column)
        least = column.role.minimum
        if least is not None and values.dtype == float:
            dated = self.spec.origin and column.role.type == "age"
            cause = "negative" if least == 0 else f"below {least:g}"
            remedy = f" (origin is {self.spec.origin}). Correct the date or origin." if dated else ". Correct it."
            self._fault(column, values < least, f"the {column.role.name} is {cause}{remedy}")
        return values[column.codes]

    def unanswered(self, column: Column) -> np.ndarray:
        """The blank cells, but for those that have a meaning as flags."""
        if column.role.type != "flag":
            return column.blank
        words = [flag_word(as_text(cell)) for cell in column.cells]
        known = meanings(column.role.name, words, self.spec.flags)
        return column.blank & np.array([word not in known for word in words], bool)

    def _fault(self, column: Column, wrong: np.ndarray, message: str) -> None:
        if wrong.any():
            shown = [quoted(as_text(column.cells[index])) for index in np.flatnonzero(wrong)[:8]]
            place = at_rows(self.grid.name, self.rows[wrong[column.codes]])
            self.findings.faults.append(f"{place}, '{column.header}' has {listing(shown)}: {message}")

    def _labels(self, column: Column) -> np.ndarray:
        texts = ["" if blank else as_text(cell) for cell, blank in zip(column.cells, column.blank, strict=True)]
        if all(re.fullmatch(r"([0-9]+[.,]0)?", text) for text in texts):
            texts = [text[:-2] for text in texts]
        return np.array([text.encode(errors="replace").decode() for text in texts], object)

    def _flags(self, column: Column) -> np.ndarray:
        role, words = column.role.name, [flag_word(as_text(cell)) for cell in column.cells]
        if is_reversed(role, column.header, words):
            raise InputError(
                f"{self.grid.name}: columns.{role} names '{column.header}', whose header says the opposite. If a yes "
                f'there means {OPPOSITE[role]}, write {OPPOSITE[role]} = "{column.header}" in its place. If not, '
                "rename the column."
            )
        known = meanings(role, words, self.spec.flags)
        unknown = np.array([word not in known for word in words], bool) & ~column.blank
        remedy = f'In [data], list the words for {role} and for not {role}: flags = {{ yes = ["…"], no = ["…"] }}.'
        self._fault(column, unknown, f"not a yes or a no. {remedy}")
        if "-1" in words and "-1" in known and "-1" not in stated_meanings(self.spec.flags):
            answer, meaning = ("yes", role) if known["-1"] else ("no", f"not {role}")
            self.findings.warnings.append(
                f"{self.grid.name}: in '{column.header}', read -1 as {meaning}. Confirm with "
                f"flags = {{ {answer} = [-1] }} in [data], or list the yes and the no there."
            )
        if "" in words and "" in known and "" not in stated_meanings(self.spec.flags):
            self.findings.warnings.append(
                f"{self.grid.name}: '{column.header}' has ticks and blanks, and a blank is read as not {role}. "
                'Confirm with flags = { no = [""] } in [data].'
            )
        return np.array([known.get(word, False) for word in words], bool)

    def _unit(self, column: Column) -> str | None:
        return self.spec.units.get(column.role.name) or header_unit(column.header) or self.spec.units.get("time")

    def _time_unit(self, column: Column) -> str | None:
        unit = known_unit(self._unit(column) or "")
        return unit if unit in SECONDS else None

    def _amounts(self, column: Column) -> np.ndarray:
        """Numbers, or durations such as 26:30 in the column's unit of time."""
        name, timed = column.role.name, ~np.isnan(column.seconds)
        if not timed.any():
            return self._numbers(column)
        numbers = self._numbers(column.without(timed))
        bare = np.nan_to_num(numbers) != 0
        unit = self._time_unit(column)
        # Beside 1:30, a bare number could be hours, minutes or a spreadsheet's fraction of a day.
        if bare.any() and (unit is None or any(":" in str(cell) for cell in column.cells)):
            rarer = bare if bare.sum() <= timed.sum() else timed
            self._fault(column, rarer, "durations are mixed with plain numbers. Write them all one way.")
        elif unit is None and not column.role.becomes:
            others = [other for other in self.columns if other.role.type in ("number", "age")]
            if self._unit(column) or any(np.isnan(other.seconds).all() and not other.blank.all() for other in others):
                self._fault(column, timed, f'a duration. Give its unit of time in [data], as in units.{name} = "h".')
            self.findings.warnings.append(f"{self.grid.name}: read the durations in '{column.header}' as hours.")
        self.time_units[name] = unit or "h"
        return np.where(timed, column.seconds / SECONDS[unit or "h"], numbers)

    def _readings(self, column: Column) -> np.ndarray:
        """Numbers. A censored reading gives its one bound, or the middle of its two."""
        split = [split_bounds(cell) for cell in column.cells]
        if not any(split):
            return self._amounts(column)
        lower, upper = (
            self._numbers(
                replace(
                    column, cells=[own[side] if own else cell for own, cell in zip(split, column.cells, strict=True)]
                )
            )
            for side in (0, 1)
        )
        self._fault(column, lower > upper, "the range runs backwards. Write the smaller bound first.")
        texts = [bounds_as_text(*ends) if own else "" for own, *ends in zip(split, lower, upper, strict=True)]
        self.bounds[BOUNDS] = np.array(texts, object)[column.codes]
        return (np.fmin(lower, upper) + np.fmax(lower, upper)) / 2

    def _ages(self, column: Column) -> np.ndarray:
        """Ages, or NaN where only the whole table can say: see `positions`."""
        if self.spec.from_first or self.spec.origin_chainage is not None:
            self.positions[POSITION] = np.full(len(self.rows), np.nan)
        metres = np.array([None if column.plain else parse_chainage(cell) for cell in column.cells], float)
        written = ~np.isnan(metres)
        if self.spec.origin_chainage is not None and (written.any() or not self._is_tidy(column)):
            numbers = self._numbers(column.without(written))
            places = np.where(written, metres / (self.spec.metres_per_age or np.nan), numbers)
            self._fault(column, written & np.isnan(places), "a chainage among ring numbers. Correct it.")
            self.positions[POSITION] = places[column.codes]
            if column.header in self.findings.columns:
                kind = "chainages" if self.spec.metres_per_age else "ring numbers"
                self.findings.columns[column.header] = f"{column.role.name} ({kind})"
            return np.full(len(metres), np.nan)
        if written.any():
            self.findings.faults.append(
                f"{self.grid.name}: '{column.header}' holds chainages. In [data], give the one at age zero, as in "
                f'origin = "{column.cells[written.argmax()]}".'
            )
            return np.full(len(metres), np.nan)
        return self._ages_or_times(column) if np.isnan(column.seconds).all() else self._amounts(column)

    def _places(self, column: Column) -> np.ndarray:
        """Ring numbers, chainages in metres, or dates in days."""
        metres = np.array([None if column.plain else parse_chainage(cell) for cell in column.cells], float)
        written = ~np.isnan(metres)
        if written.any():
            if column.header in self.findings.columns:
                self.findings.columns[column.header] += " (chainages)"
            return np.where(written, metres, self._numbers(column.without(written)))
        found = self._ages_or_times(replace(column, role=replace(column.role, type="time")))
        return found if found.dtype == float else (found - np.datetime64(0, "us")) / np.timedelta64(1, "D")

    def _progress(self, column: Column) -> np.ndarray:
        """Ring numbers, or chainages in the unit of progress."""
        if column.plain:
            return self._numbers(column)
        metres, rings = (
            np.array(list(map(parse_chainage, column.cells)), float),
            ring_numbers(column.cells, column.codes),
        )
        if not np.isnan(metres).all():
            self._fault(column, ~np.isnan(rings), "a ring number among chainages. Correct it.")
            if column.header in self.findings.columns:
                self.findings.columns[column.header] += " (chainages)"
        written = np.fmin(metres / (self.spec.metres_per_age or 1.0), rings)
        return np.where(np.isnan(written), self._numbers(column.without(~np.isnan(written))), written)

    @cached_property
    def _timed(self) -> list[Column]:
        """The columns that hold times of day, since a date stands beside them."""
        has_date = any(column.role.name == "date" for column in self.columns)
        return [column for column in self.columns if has_date and column.role.name in ("start", "end")]

    def _with_clock_times(self, column: Column) -> Column:
        """With each time of day that is written as a number, such as 0730 or 7.30, written as 07:30."""
        numerals = {index: text for index, cell in enumerate(column.cells) if (text := numeral(cell))}
        if not numerals:
            return column
        name, is_numeral = column.role.name, np.isin(np.arange(len(column.cells)), list(numerals))
        stated = self.spec.units.get(name) or self.spec.units.get("start", "")
        stated = known_unit(stated) or fold(stated)
        every = [text for each in self._timed for cell in each.cells if (text := numeral(cell))]
        forms = [stated] if stated in EXAMPLES else clock_forms(every)
        choices = " or ".join(f'"{form}" (for {EXAMPLES[form]})' for form in (forms if len(forms) > 1 else EXAMPLES))
        remedy = f"Say how half past seven is written, with units.start = {choices} in [data]."
        hours = np.full(len(column.cells), np.nan)
        hours[is_numeral] = clock_hours(list(numerals.values()), forms[0])
        if len(forms) > 1:
            self._fault(column, is_numeral, f"these could be hours and minutes, or decimal hours. {remedy}")
        elif (wrong := is_numeral & np.isnan(hours)).any():
            self._fault(column, wrong, f"not a time of day like {EXAMPLES[forms[0]]}. Correct it, or columns.{name}.")
        elif stated not in EXAMPLES:
            self.findings.warnings.append(
                f"{self.grid.name}: read the numbers in '{column.header}' as times of day, with {EXAMPLES[forms[0]]} "
                f'for 07:30. Confirm with units.start = "{forms[0]}" in [data].'
            )
        seconds = (3600 * np.nan_to_num(hours)).round().astype(int)
        clocks = [f"{each // 3600}:{each // 60 % 60:02d}:{each % 60:02d}" for each in seconds]
        return replace(column, cells=[clocks[n] if is_numeral[n] else cell for n, cell in enumerate(column.cells)])

    def _is_tidy(self, column: Column) -> bool:
        """Whether a later file heads the column with its role, so that its numbers are the table's own."""
        name = column.role.name
        return self.substitute and column.header == name != self.spec.columns.get(name, name)

    def _numbers(self, column: Column, dates: np.ndarray | bool = False) -> np.ndarray:
        name = column.role.name
        stated = self.spec.units.get(name)
        mark = self._decimal(column)
        if column.plain == mark:
            values = np.array([float(str(cell).replace(",", ".") or "nan") for cell in column.cells])
        else:
            values = np.array([cell if isinstance(cell, int | float) else np.nan for cell in column.cells], float)
            other = self._fill_figures(column, values, mark)
            dates = dates | other
            self._check_percentages(column, values)
        remedy = "Correct it, or leave the cell blank." if column.role.blank != "error" else "Correct it."
        wrong = ~np.isfinite(values) & ~column.blank & ~np.asarray(dates)
        kind = "a number" if column.role.type == "number" else "a number or a date"
        if wrong.sum() > 1 and (wrong | column.blank).all() and not column.figures:
            remedy = f"No cell of it is one: check columns.{name} in [data]."
        self._fault(column, wrong, f"not {kind} (the decimal mark is '{mark}'). {remedy}")
        values[wrong] = np.nan
        headed = header_unit(column.header)
        if stated and headed and known_unit(stated) and not same_unit(stated, headed):
            self.findings.warnings.append(
                f"{self.grid.name}: '{column.header}' seems to be in {headed}, but units.{name} is "
                f"'{stated}'. Nothing was converted: check the study."
            )
        return values + 0.0

    def _check_percentages(self, column: Column, values: np.ndarray) -> None:
        """Cells that show a percentage are held to the same rules as the text 0.5% would be."""
        percent = np.array([isinstance(cell, Percent) for cell in column.cells], bool)
        unit = self.spec.units.get(column.role.name) or header_unit(column.header)
        remedy = f"Format all the cells alike, and give their unit as units.{column.role.name}."
        if unit and not same_unit(unit, "%"):
            self._fault(column, percent, f"a percentage, and so not in {unit}. {remedy}")
        elif percent.any():
            # A cell that has lost its format shows a hundredth of what was meant.
            plain = np.array([type(cell) in (int, float) for cell in column.cells], bool) & (values != 0)
            if not unit:
                self._fault(column, plain, f"a plain number among percentages. {remedy}")
            elif plain.any():
                self.findings.warnings.append(
                    f"{at_rows(self.grid.name, self.rows[plain[column.codes]])}: '{column.header}' has plain numbers "
                    f"among percentages. They were read as shown, so 0.5 is 0.5%. {CHECK_THE_UNIT}"
                )

    def _fill_figures(self, column: Column, values: np.ndarray, mark: str) -> np.ndarray:
        """Put the numbers written as text into `values`. Returns the cells that are in another unit."""
        name = column.role.name
        written = Counter(unit for _, unit in column.figures.values())
        units = [unit for unit, _ in written.most_common() if known_unit(unit)]
        unit = self.spec.units.get(name) or header_unit(column.header) or ""
        unitless = np.count_nonzero(np.nan_to_num(values)) or any(
            not own and figure.strip("0.,") for figure, own in column.figures.values()
        )
        if units and not unit and not unitless:
            unit = units[0]
        other = np.zeros(len(values), bool)
        for index, (figure, own) in column.figures.items():
            if not own or same_unit(own, unit):
                values[index] = parse_number(figure, mark)
            else:
                other[index] = own in units
        cause = f"not in {unit}" if unit else "only some values have a unit"
        self._fault(column, other, f"{cause}. Write all in one unit, and give it as units.{name}.")
        return other

    def _decimal(self, column: Column) -> str:
        """The study's mark; else the one that this column proves; else the one that the others do."""
        own, stated = column.decimals, self.spec.decimal
        others = {mark for other in self.columns if other.role.type != "label" for mark in other.decimals}
        pointed = column.plain == "." and self.grid.delimiter in (",", None)
        if stated and not (self.substitute and (pointed or (others and stated not in others))):
            return stated
        if column.plain and (pointed or own):
            return column.plain
        doubtful = [
            figure
            for figure, _ in column.figures.values()
            if {".", ","} & set(figure) and not decimal_shown(figure) and parse_number(figure, ".") is not None
        ]
        if own or not doubtful or len(others) == 1:
            mark = own.most_common(1)[0][0] if own else min(others, default=".")
            grouped = [figure for figure in doubtful if mark not in figure]
            if grouped:
                self.findings.warnings.append(
                    f"{self.grid.name}: in '{column.header}', read {grouped[0]} as "
                    f'{parse_number(grouped[0], mark):g}. Confirm with decimal = "{mark}" in [data].'
                )
            return mark
        if self.grid.delimiter == ";" or any("," in figure for figure in doubtful):
            figure = next((figure for figure in doubtful if "," in figure), doubtful[0])
            index = next(i for i, (other, _) in column.figures.items() if other == figure)
            self._fault(
                column,
                np.arange(len(column.cells)) == index,
                'its mark could be for decimals or thousands. Add decimal = "." or "," to [data].',
            )
        return "."

    @cached_property
    def _date_order(self) -> str:
        dated = [column for column in self.columns if column.role.type in ("age", "time", "place") and not column.plain]
        cells = [cell for column in dated for cell in column.cells]
        orders, doubt = fitting_orders([*cells, self.spec.origin or ""])
        if self.spec.date_order or doubt is None:
            return self.spec.date_order or orders[0]
        rows = [self.rows[c.codes == c.cells.index(doubt)][0] for c in self.columns if doubt in c.cells]
        choices = " or ".join(f'"{order}"' for order in orders)
        self.findings.faults.append(
            f"{at_rows(self.grid.name, rows) if rows else '[data] origin'}: the date {quoted(str(doubt))} "
            f"can be read in more than one order. Add date_order = {choices} to [data]."
        )
        raise self.findings.error()

    def _ages_or_times(self, column: Column) -> np.ndarray:
        moments: list[datetime | None] = [None] * len(column.cells)
        if not column.plain:
            moments = [parse_date(cell, self._date_order) or _time_of_day(cell, column) for cell in column.cells]
        dated = np.array([moment is not None for moment in moments], bool)
        misordered = np.array(
            [not (column.plain or m) and is_date(c) for c, m in zip(column.cells, moments, strict=True)], bool
        )
        if misordered.any():
            self._fault(column, misordered, f"not a {self._date_order} date. Correct it, or date_order.")
        if (dated | column.blank).all() and dated.any():
            numbers = np.full(len(dated), np.nan)
        else:
            numbers = self._numbers(column, dated | misordered)
        present = ~np.isnan(numbers)
        if dated.any() and dated.sum() < present.sum() and not self._are_serials(column, numbers[present]):
            self._fault(column, dated, "a date among numbers. Correct it.")
            return numbers
        if not dated.any() and not self._are_serials(column, numbers[present]):
            return numbers
        serial = (numbers > _SERIALS[0]) & (numbers < _SERIALS[1])
        self._fault(column, present & ~serial, "a number where a date is expected. Write the date.")
        for index in np.flatnonzero(serial):
            moments[index] = from_serial(numbers[index], self.grid.day_zero)
        times = self._on_one_clock(column, moments)
        if column.header in self.findings.columns:
            self.findings.columns[column.header] = f"{column.role.name} (dates)"
        return times if column.role.type == "time" else self._since_origin(column, times)

    def _are_serials(self, column: Column, numbers: np.ndarray) -> bool:
        """Whether numbers are a spreadsheet's dates. Hour meters reach the same range."""
        if not len(numbers) or self.spec.serial_dates is False:
            return False
        within = (numbers > _SERIALS[0]) & (numbers < _SERIALS[1])
        if self._is_tidy(column):
            return False
        if self.spec.serial_dates or (self.spec.origin and column.role.type == "age"):
            return not self.substitute or bool(within.all())
        if within.all() and (column.role.name == "date" or _DATE_WORD.search(fold(column.header))):
            return True
        recent = numbers.min() > _RECENT_SERIALS[0] and numbers.max() < _RECENT_SERIALS[1]
        if recent and column.role.type == "time" and not header_unit(column.header):
            self.findings.faults.append(
                f"{self.grid.name}: the numbers in '{column.header}', such as {numbers[0]:g}, could be a "
                "spreadsheet's dates. Add serial_dates = true or false to [data]."
            )
        return False

    def _on_one_clock(self, column: Column, moments: list[datetime | None]) -> np.ndarray:
        """Times with a zone become UTC; an age counts by the local clock, as its origin does."""
        zoned = np.array([bool(moment and moment.tzinfo) for moment in moments], bool)
        if column.role.type == "time":
            known = np.array([moment is not None for moment in moments], bool)
            if self.zoned is None and known.any():
                self.zoned = bool(zoned[known][0])
            odd = known & (zoned != self.zoned)
            self._fault(column, odd, "only some times have a time zone. Give all a zone, or none.")
            moments = [m.astimezone(UTC) if m and m.tzinfo else m for m in moments]
        if zoned.any():
            moments = [moment and moment.replace(tzinfo=None) for moment in moments]
        return pd.DatetimeIndex(moments).as_unit("us").to_numpy()

    def _since_origin(self, column: Column, times: np.ndarray) -> np.ndarray:
        seconds = SECONDS.get(known_unit(self.spec.units.get(column.role.name, "")) or "")
        if self.spec.origin is None or seconds is None:
            example = self.spec.origin or np.sort(times)[0].astype("datetime64[D]")
            self.findings.faults.append(
                f"{self.grid.name}: '{column.header}' holds dates. In [data], give the date of age zero, as "
                f'in origin = "{example}", and units.age as one of {listing(SECONDS)}.'
            )
            return np.full(len(times), np.nan)
        if self.spec.from_first:
            self.positions[POSITION] = ((times - np.datetime64(0, "us")) / np.timedelta64(1, "s"))[column.codes]
            return np.full(len(times), np.nan)
        origin = parse_date(self.spec.origin, self._date_order)
        if origin is None:
            raise InputError(
                f"[data] origin: '{self.spec.origin}' is not a date. Write it as 2024-03-01, or \"first\"."
            )
        return (times - np.datetime64(origin.replace(tzinfo=None), "us")) / np.timedelta64(1, "s") / seconds


def _time_of_day(cell: Cell, column: Column) -> datetime | None:
    """A start or an end that has no date of its own."""
    seconds = parse_clock(cell) if column.role.type == "time" and column.role.name != "date" else None
    return None if seconds is None else CLOCK_ZERO + timedelta(seconds=seconds)
