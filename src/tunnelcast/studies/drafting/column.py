"""One column of the user's file, judged by its values."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from tunnelcast.data.cells.chainage import parse_chainage
from tunnelcast.data.cells.dates import from_serial, is_date, parse_date
from tunnelcast.data.cells.durations import parse_clock, parse_duration
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.numerals import is_missing, parse_number, split_unit
from tunnelcast.data.cells.rings import ring_numbers
from tunnelcast.data.cells.units import header_unit, known_unit
from tunnelcast.data.formats.grid import Cell, as_text, distinct
from tunnelcast.data.tables.missing import are_placeholders
from tunnelcast.studies.drafting.words import CLEAR, hint

type Kind = Literal["number", "date", "clock", "chainage", "text"]
type Origin = Literal["file", "sheets", "groups", "headers", "cells", "marks", "fills"]

EPOCH = datetime(1970, 1, 1)
_SERIAL_DATES = (20_000, 80_000)
_DATE_WORD = re.compile(r"(?<![a-z])(date|datum|fecha)|日期")


@dataclass(frozen=True, eq=False)
class Column:
    """A column as it stands in the file, or one that is made from its shape.

    By its `origin`, a made one holds the names of the sheets or groups; or the parts of a wide table.
    It has a `letter` where another column has the same header. `legend` says in words what its labels stand for.
    """

    header: str
    kind: Kind
    texts: np.ndarray  # (row,) as shown; "" where blank
    values: (
        np.ndarray
    )  # (row,) dates in days, clock times and durations in hours, chainages in metres; NaN for the rest
    unit: str | None = None
    origin: Origin = "file"
    letter: str = ""
    legend: Mapping[str, str] = field(default_factory=dict)
    placeholders: tuple[float, ...] = ()  # marks for no value, such as -999, which are NaN in `values`

    @property
    def name(self) -> str:
        """What a study calls the column."""
        return self.letter or self.header

    @property
    def shown(self) -> str:
        """What a message calls the column."""
        if self.origin in ("headers", "cells", "marks"):
            return f"the table's {self.origin}"
        return f"'{self.header}'" + (f" (column {self.letter})" if self.letter else "")

    @property
    def is_part(self) -> bool:
        """Whether it tells which sheet or group a row comes from."""
        return self.origin in ("sheets", "groups")

    @cached_property
    def codes(self) -> np.ndarray:
        """A number for each different label."""
        codes, texts = distinct(self.texts)
        return pd.factorize(np.array([fold(text) for text in texts], object))[0][codes]

    @cached_property
    def labels(self) -> list[str]:
        """The different texts, commonest first."""
        return [text for text, _ in Counter(self.texts.tolist()).most_common() if text]

    @cached_property
    def filled(self) -> float:
        """The share of rows that are not blank."""
        return float(np.mean(self.texts != ""))

    @cached_property
    def numbers(self) -> np.ndarray:
        return self.values[np.isfinite(self.values)]

    @cached_property
    def whole(self) -> bool:
        return self.kind == "number" and bool((self.numbers % 1 == 0).all())

    @cached_property
    def places(self) -> np.ndarray:
        """The values, with ring numbers such as R12 among them."""
        if self.kind not in ("number", "text"):
            return self.values
        codes, cells = pd.factorize(self.texts)
        return np.fmin(self.values, ring_numbers(list(cells), codes)[codes])

    @cached_property
    def names_things(self) -> bool:
        """Whether the values could be labels: text, whole numbers or chainages, in most rows."""
        return self.filled > 0.5 and (self.kind in ("text", "chainage") or self.whole)

    def hint(self, role: str) -> float:
        """How strongly the header names `role`. Sheets such as TBM1 and TBM2 name machines."""
        if self.origin == "sheets" and role == "machine":
            return CLEAR * all(hint(label, role) == CLEAR for label in self.labels)
        if self.origin == "marks":
            return CLEAR * (role == "event")
        return hint(self.header, role) if self.origin == "file" else 0.0

    def says(self, label: str, *roles: str) -> bool:
        """Whether a label, or the legend's words for it, names one of `roles`."""
        return any(hint(self.legend.get(label, label), role) for role in roles)


def column_of(header: str, cells: np.ndarray, decimal: str, date_order: str, unit: str | None = None) -> Column:
    """The column's kind is that of most of its cells."""
    codes, found = distinct(cells)
    parsed = [parse_cell(cell, decimal, date_order) for cell in found]
    texts = np.array(["" if is_missing(cell) else as_text(cell) for cell in found], object)
    kinds = Counter(parsed[code][0] for code in codes if texts[code])
    kind: Kind = kinds.most_common(1)[0][0] if kinds else "text"
    values = np.array([value if own == kind else np.nan for own, value in parsed])[codes]
    values[~np.isfinite(values)] = np.nan
    if np.isnan(values).all():
        kind = "text"
    if kind == "number" and _are_serial_dates(header, values):
        kind, values = "date", values + days(from_serial(0))
    unit = unit or _header_unit(header) or _written_unit(found)
    if kind != "number":
        return Column(header, kind, texts[codes], values)
    marks = _placeholders(values)
    values[np.isin(values, marks)] = np.nan
    return Column(header, kind, texts[codes], values, unit, placeholders=marks)


def _placeholders(values: np.ndarray) -> tuple[float, ...]:
    """A single 999, or a single -99 among negative readings, may be real. `check` asks about those."""
    is_mark = are_placeholders(pd.Series(values)).to_numpy()
    marks, counts = np.unique(values[is_mark], return_counts=True)
    is_sure = (counts > 1) | (marks <= -999) | ((marks < 0) & ~(values[~is_mark] < 0).any())
    return tuple(marks[is_sure].tolist())


def days(moment: datetime) -> float:
    return (moment.replace(tzinfo=None) - EPOCH).total_seconds() / 86400


def parse_cell(cell: Cell, decimal: str, date_order: str) -> tuple[Kind, float]:
    if isinstance(cell, int | float):
        return "number", float(cell)
    text = as_text(cell)
    figure = split_unit(text)
    if figure and (not figure[1] or known_unit(figure[1])):
        other = "," if decimal == "." else "."
        for mark in (decimal, other):
            if (number := parse_number(figure[0], mark)) is not None:
                return "number", number
    if is_date(cell):
        moment = parse_date(cell, date_order)
        return "date", days(moment) if moment else np.nan
    for seconds in (parse_duration(text), parse_clock(text)):
        if seconds is not None:
            return "clock", seconds / 3600
    if (metres := parse_chainage(text)) is not None:
        return "chainage", metres
    return "text", np.nan


def _are_serial_dates(header: str, values: np.ndarray) -> bool:
    outside = (values <= _SERIAL_DATES[0]) | (values >= _SERIAL_DATES[1])
    return bool(_DATE_WORD.search(fold(header))) and not outside.any()


def _header_unit(header: str) -> str | None:
    """An hour meter counts hours, not metres."""
    return header_unit(re.sub(r"(?i)[ _]meter$", "", header)) or header_unit(header)


def _written_unit(cells: Sequence[Cell]) -> str | None:
    figures = (split_unit(cell) for cell in cells[:100] if isinstance(cell, str))
    return next(filter(None, (known_unit(figure[1]) for figure in figures if figure)), None)
