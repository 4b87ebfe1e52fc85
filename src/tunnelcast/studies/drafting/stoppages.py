"""The times of a stoppage log: a start, with an end, a duration or neither."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np

from tunnelcast.data.cells.clocks import clock_forms, clock_hours, numeral
from tunnelcast.data.cells.units import SECONDS
from tunnelcast.studies.drafting.candidate import Candidate, doubt, unit_of
from tunnelcast.studies.drafting.column import Column
from tunnelcast.studies.drafting.evidence import counts_rows
from tunnelcast.studies.drafting.sheet import Sheet

MOST_TIMES = 6


def with_clocks(sheet: Sheet) -> Sheet:
    """Beside bare dates, a start or an end such as 0730 or 7.30 is a time of day, unless it rises as an hour meter."""
    if not any((date.numbers % 1 == 0).all() for date in sheet.of_kind("date")):
        return sheet

    def as_clock(column: Column) -> Column:
        is_named = max(column.hint("start"), column.hint("end")) == 1 or column.header.casefold() in ("to", "time")
        numerals = {text: own for text in column.labels if (own := numeral(text))}
        if column.kind != "number" or not is_named or len(numerals) < len(column.labels):
            return column
        hours = dict(
            zip(numerals, clock_hours([*numerals.values()], clock_forms([*numerals.values()])[0]), strict=True)
        )
        values = np.array([hours.get(text, np.nan) for text in column.texts])
        is_meter = len(column.numbers) > 6 and (np.diff(column.numbers) >= 0).all()
        fits = np.isfinite(values).sum() >= 0.95 * len(column.numbers)
        return replace(column, kind="clock", values=values, unit=None) if fits and not is_meter else column

    return replace(sheet, columns=list(map(as_clock, sheet.columns)))


def log_times(sheet: Sheet) -> Iterator[Candidate]:
    dates = sheet.of_kind("date")[:MOST_TIMES]
    clocks = sheet.of_kind("clock")[:MOST_TIMES]
    numbers = sheet.of_kind("number")[: 2 * MOST_TIMES]
    for start, end in (*permutations(dates, 2), *permutations(numbers, 2)):
        yield from _start_and_end(start, end)
    for date in dates:
        opening = Candidate(2 + date.hint("start") - date.hint("end"), {"start": date})
        yield from _with_lengths(opening, clocks + numbers)
        if (date.numbers % 1 == 0).all():
            yield from _beside_clocks(date, clocks, numbers)
    for start in numbers:
        if start.hint("start") == 1:
            yield from _with_lengths(Candidate(2, {"start": start}) + unit_of("time", start), numbers)


def _start_and_end(start: Column, end: Column) -> Iterator[Candidate]:
    """An end follows its start, and usually comes before the next start."""
    lengths = end.values - start.values
    lengths = lengths[np.isfinite(lengths)]
    if start.filled < 0.9 or not len(lengths) or np.mean(lengths >= 0) < 0.5 or not lengths.any():
        return
    named = start.hint("start") + end.hint("end")
    candidate = Candidate(named + 5 * float(np.mean(lengths >= 0)), {"start": start, "end": end})
    if start.kind == "date":
        whole_days = (start.numbers % 1 == 0).all() and (end.numbers % 1).any()
        yield candidate + Candidate(score=-2.0 * whole_days)
    elif named > 1 or (len(lengths) > 4 and lengths.min() >= 0 and _take_turns(start, end) and not counts_rows(start)):
        yield candidate + unit_of("time", start)


def _take_turns(start: Column, end: Column) -> bool:
    return bool(np.mean(start.values[1:] >= end.values[:-1]) > 0.8)


def _beside_clocks(date: Column, clocks: list[Column], numbers: list[Column]) -> Iterator[Candidate]:
    """Of a start's possible partners, the right one makes the stoppages short."""
    for start in clocks:
        if start.numbers.max() > 24:
            continue
        score = 3.5 + start.hint("start") - start.hint("repair_time") - start.hint("end")
        spread_over_the_day = min(float(np.median(start.numbers)) / 6, 1)
        opening = Candidate(score + spread_over_the_day, {"date": date, "start": start})
        others = [clock for clock in clocks if clock is not start]
        yield from _with_lengths(opening, others + numbers)
        for end in others:
            lengths = (end.values - start.values) % 24
            if end.numbers.max() <= 24 and np.isfinite(lengths).any():
                score = 0.2 + _brevity(lengths) + end.hint("end") - end.hint("repair_time")
                yield opening + Candidate(score, {"end": end})


def _brevity(hours: np.ndarray) -> float:
    return 3 / (1 + float(np.nanmedian(hours)) / 4)


def _measures_something_else(column: Column) -> bool:
    is_time = column.unit in SECONDS or column.hint("repair_time")
    return not is_time and any(map(column.hint, ("reading", "driving", "measurement")))


def _with_lengths(opening: Candidate, columns: list[Column]) -> Iterator[Candidate]:
    yield opening + doubt("No column is taken as an end or a duration, so the results are of reliability alone.")
    for column in opening.unused(columns):
        named = column.hint("repair_time") - column.hint("end") - column.hint("uptime") - column.hint("age")
        length = Candidate(named, {"duration": column})
        if column.kind == "clock":
            yield opening + length + Candidate(_brevity(column.values))
        elif column.numbers.min() < 0 or counts_rows(column) or _measures_something_else(column):
            continue
        elif column.unit in SECONDS:
            yield opening + length + Candidate(1.2) + unit_of("duration", column)
        elif opening.roles["start"].kind == "number":
            yield opening + length + Candidate(0.5)
        elif column.unit is None:
            in_hours = Candidate(0.3 - 0.6 * column.whole, units={"duration": "h"})
            yield opening + length + in_hours + doubt(f"'{column.header}' is taken as each stoppage's length in hours.")
