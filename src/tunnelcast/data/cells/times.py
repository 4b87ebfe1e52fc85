"""A column's dates and times, on one clock and with one date order to a file."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError, listing
from tunnelcast.data.cells.clocks import EXAMPLES, clock_forms, clock_hours, numeral
from tunnelcast.data.cells.column import RoleCells
from tunnelcast.data.cells.dates import (
    BUDDHIST_ERA,
    CLOCK_ZERO,
    OUTSIDE_THE_YEARS,
    YEARS,
    fitting_orders,
    from_serial,
    has_buddhist_year,
    is_date,
    parse_date,
)
from tunnelcast.data.cells.durations import parse_clock
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.numbers import read_numbers
from tunnelcast.data.cells.sheet import ChosenCells
from tunnelcast.data.cells.units import SECONDS, header_unit, known_unit
from tunnelcast.data.faults import at_rows, quoted
from tunnelcast.data.formats.grid import Cell
from tunnelcast.data.site_clock import HOUR
from tunnelcast.data.table import OFFSETS, POSITION

_DATE_WORD = re.compile(r"(?<![a-z])(date|datum|fecha)|日期")
_SERIALS = (20_000, 80_000)
_RECENT_SERIALS = (36_526, 55_000)


class Times:
    """It remembers the file's date order, and whether its times have zones."""

    def __init__(self, sheet: ChosenCells) -> None:
        self.sheet = sheet
        self.zoned: bool | None = None

    def ages_or_times(self, column: RoleCells) -> np.ndarray:
        """By distinct cell. Numbers stay numbers. Dates become times, or in a role that is no time, ages."""
        moments: list[datetime | None] = [None] * len(column.cells)
        if not column.plain:
            moments = [parse_date(cell, self._date_order) or _time_of_day(cell, column) for cell in column.cells]
        dated = np.array([moment is not None for moment in moments], bool)
        misordered = np.array(
            [not (column.plain or m) and is_date(c) for c, m in zip(column.cells, moments, strict=True)], bool
        )
        if misordered.any():
            self.sheet.fault(column, misordered, f"not a {self._date_order} date. Correct it, or date_order.")
        if (dated | column.blank).all() and dated.any():
            numbers = np.full(len(dated), np.nan)
        else:
            numbers = read_numbers(self.sheet, column, dated | misordered)
        present = ~np.isnan(numbers)
        if dated.any() and dated.sum() < present.sum() and not self._are_serials(column, numbers[present]):
            self.sheet.fault(column, dated, "a date among numbers. Correct it.")
            return numbers
        if not dated.any() and not self._are_serials(column, numbers[present]):
            return numbers
        serial = (numbers > _SERIALS[0]) & (numbers < _SERIALS[1])
        self.sheet.fault(column, present & ~serial, "a number where a date is expected. Write the date.")
        for index in np.flatnonzero(serial):
            moments[index] = from_serial(numbers[index], self.sheet.grid.day_zero)
        times = self._on_one_clock(column, self._check_years(column, moments))
        self.sheet.findings.written_as(column.role.name, column.header, "dates")
        return times if column.role.type == "time" else self._since_origin(column, times)

    @cached_property
    def _date_order(self) -> str:
        dated = [
            column for column in self.sheet.columns if column.role.type in ("age", "time", "place") and not column.plain
        ]
        cells = [cell for column in dated for cell in column.cells]
        orders, doubt = fitting_orders([*cells, self.sheet.spec.origin or ""])
        if self.sheet.spec.date_order or doubt is None:
            return self.sheet.spec.date_order or orders[0]
        rows = [self.sheet.rows[c.codes == c.cells.index(doubt)][0] for c in self.sheet.columns if doubt in c.cells]
        choices = " or ".join(f'"{order}"' for order in orders)
        self.sheet.findings.fault(
            at_rows(self.sheet.grid.name, rows) if rows else "[data] origin",
            f"the date {quoted(str(doubt))} can be read in more than one order. Add date_order = {choices} to [data].",
        )
        raise self.sheet.findings.error()

    def _are_serials(self, column: RoleCells, numbers: np.ndarray) -> bool:
        """Whether numbers are a spreadsheet's dates. Hour meters reach the same range."""
        if not len(numbers) or self.sheet.spec.serial_dates is False:
            return False
        within = (numbers > _SERIALS[0]) & (numbers < _SERIALS[1])
        if self.sheet.is_tidy(column):
            return False
        if self.sheet.spec.serial_dates or (self.sheet.spec.origin and column.role.type == "age"):
            return not self.sheet.substitute or bool(within.all())
        if within.all() and (column.role.name == "date" or _DATE_WORD.search(fold(column.header))):
            return True
        recent = numbers.min() > _RECENT_SERIALS[0] and numbers.max() < _RECENT_SERIALS[1]
        if recent and column.role.type == "time" and not header_unit(column.header):
            self.sheet.findings.fault(
                self.sheet.grid.name,
                f"the numbers in '{column.header}', such as {numbers[0]:g}, could be a "
                "spreadsheet's dates. Add serial_dates = true or false to [data].",
            )
        return False

    def _on_one_clock(self, column: RoleCells, moments: list[datetime | None]) -> np.ndarray:
        """Times as the site's clock shows them. A start or an end leaves its offset from UTC in the `positions`."""
        zoned, zone = np.array([bool(moment and moment.tzinfo) for moment in moments], bool), self.sheet.spec.time_zone
        if column.role.type == "time" and zone is None:
            known = np.array([moment is not None and moment.year > CLOCK_ZERO.year + 1 for moment in moments], bool)
            if self.zoned is None and known.any():
                self.zoned = bool(zoned[known][0])
            remedy = "Give all a zone, or none; or name the site's as time_zone in [data]."
            self.sheet.fault(column, known & (zoned != self.zoned), f"only some times have a time zone. {remedy}")
        if zoned.any():
            if zone is not None:
                moments = [m.astimezone(ZoneInfo(zone)) if m and m.tzinfo else m for m in moments]
            if role := {"date": "start", "time": "start", "start": "start", "end": "end"}.get(column.role.name):
                offsets = [None if m is None or (own := m.utcoffset()) is None else own / HOUR for m in moments]
                self.sheet.positions.setdefault(OFFSETS[role], np.array(offsets, float)[column.codes])
            moments = [moment and moment.replace(tzinfo=None) for moment in moments]
        return pd.DatetimeIndex(moments).as_unit("us").to_numpy()

    def _check_years(self, column: RoleCells, moments: list[datetime | None]) -> list[datetime | None]:
        """Without the dates that are too far off to be meant."""
        is_far = np.array([moment is not None and moment.year not in YEARS for moment in moments], bool)
        self.sheet.fault(column, is_far, f"{OUTSIDE_THE_YEARS}. Correct it.")
        is_buddhist = np.array([has_buddhist_year(cell) for cell in column.cells], bool)
        is_dated = np.array([moment is not None and moment.year > CLOCK_ZERO.year + 1 for moment in moments], bool)
        if (is_dated & ~is_buddhist).any():
            remedy = "If it is of the Buddhist era, write all the years so."
            self.sheet.fault(column, is_dated & is_buddhist, f"{OUTSIDE_THE_YEARS}. Correct it. {remedy}")
        elif (is_dated & is_buddhist).any():
            year = next(moment.year for moment, own in zip(moments, is_buddhist, strict=True) if moment and own)
            self.sheet.findings.warn(
                self.sheet.grid.name,
                f"read the years in '{column.header}' as of the Buddhist era, so {year + BUDDHIST_ERA} is {year}.",
            )
        return [None if far else moment for moment, far in zip(moments, is_far, strict=True)]

    def _since_origin(self, column: RoleCells, times: np.ndarray) -> np.ndarray:
        seconds = SECONDS.get(known_unit(self.sheet.spec.units.get(column.role.name, "")) or "")
        if self.sheet.spec.origin is None or seconds is None:
            example = self.sheet.spec.origin or np.sort(times)[0].astype("datetime64[D]")
            self.sheet.findings.fault(
                self.sheet.grid.name,
                f"'{column.header}' holds dates. In [data], give the date of age zero, as "
                f'in origin = "{example}", and units.age as one of {listing(SECONDS)}.',
            )
            return np.full(len(times), np.nan)
        if self.sheet.spec.from_first:
            self.sheet.positions[POSITION] = ((times - np.datetime64(0, "us")) / np.timedelta64(1, "s"))[column.codes]
            return np.full(len(times), np.nan)
        origin = parse_date(self.sheet.spec.origin, self._date_order)
        if origin is None:
            raise InputError(
                f"[data] origin: '{self.sheet.spec.origin}' is not a date. Write it as 2024-03-01, or \"first\"."
            )
        return (times - np.datetime64(origin.replace(tzinfo=None), "us")) / np.timedelta64(1, "s") / seconds

    @cached_property
    def timed(self) -> list[RoleCells]:
        """The columns that hold times of day, since a date stands beside them."""
        has_date = any(column.role.name == "date" for column in self.sheet.columns)
        return [column for column in self.sheet.columns if has_date and column.role.name in ("start", "time", "end")]

    def with_clock_times(self, column: RoleCells) -> RoleCells:
        """With each time of day that is written as a number, such as 0730 or 7.30, written as 07:30."""
        numerals = {index: text for index, cell in enumerate(column.cells) if (text := numeral(cell))}
        if not numerals:
            return column
        name, is_numeral = column.role.name, np.isin(np.arange(len(column.cells)), list(numerals))
        stated = self.sheet.spec.units.get(name) or self.sheet.spec.units.get("start", "")
        stated = known_unit(stated) or fold(stated)
        every = [text for each in self.timed for cell in each.cells if (text := numeral(cell))]
        forms = [stated] if stated in EXAMPLES else clock_forms(every)
        choices = " or ".join(f'"{form}" (for {EXAMPLES[form]})' for form in (forms if len(forms) > 1 else EXAMPLES))
        remedy = f"Say how half past seven is written, with units.start = {choices} in [data]."
        hours = np.full(len(column.cells), np.nan)
        hours[is_numeral] = clock_hours(list(numerals.values()), forms[0])
        if len(forms) > 1:
            self.sheet.fault(column, is_numeral, f"these could be hours and minutes, or decimal hours. {remedy}")
        elif (wrong := is_numeral & np.isnan(hours)).any():
            self.sheet.fault(
                column, wrong, f"not a time of day like {EXAMPLES[forms[0]]}. Correct it, or columns.{name}."
            )
        elif stated not in EXAMPLES:
            self.sheet.findings.warn(
                self.sheet.grid.name,
                f"read the numbers in '{column.header}' as times of day, with "
                f'{EXAMPLES[forms[0]]} for 07:30. Confirm with units.start = "{forms[0]}" in [data].',
            )
        seconds = (3600 * np.nan_to_num(hours)).round().astype(int)
        clocks = [f"{each // 3600}:{each // 60 % 60:02d}:{each % 60:02d}" for each in seconds]
        return replace(column, cells=[clocks[n] if is_numeral[n] else cell for n, cell in enumerate(column.cells)])


def _time_of_day(cell: Cell, column: RoleCells) -> datetime | None:
    """A start or an end that has no date of its own."""
    seconds = parse_clock(cell) if column.role.type == "time" and column.role.name != "date" else None
    return None if seconds is None else CLOCK_ZERO + timedelta(seconds=seconds)
