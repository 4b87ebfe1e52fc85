"""How a file spells its numbers and dates, and the keys that a study needs where the file leaves that open."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tunnelcast.data.cells.dates import fitting_orders, is_date, parse_date
from tunnelcast.data.cells.numerals import decimal_shown, parse_number, split_unit
from tunnelcast.data.formats.grid import distinct
from tunnelcast.studies.drafting.column import days


@dataclass(frozen=True)
class Spelling:
    decimal: str
    date_order: str
    keys: dict[str, str]
    doubts: tuple[str, ...]


def spelling_of(columns: Sequence[np.ndarray], delimiter: str | None) -> Spelling:
    texts = [cell for cells in columns for cell in distinct(cells)[1] if isinstance(cell, str)]
    decimal, open_figure = _decimal(texts, delimiter)
    date_order, open_date = _date_order([text for text in texts if is_date(text)])
    keys, doubts = {}, []
    if open_figure:
        keys["decimal"] = decimal
        doubts.append(f"{open_figure} is read as {parse_number(open_figure, decimal):g}. If not, change decimal.")
    if open_date:
        keys["date_order"] = date_order
        doubts.append(f"Dates such as {open_date} are read {date_order}. If not, change date_order.")
    return Spelling(decimal, date_order, keys, tuple(doubts))


def _decimal(texts: list[str], delimiter: str | None) -> tuple[str, str | None]:
    """The decimal mark, and a figure such as 1,234 if nothing proves it."""
    figures = [split[0] for text in texts if (split := split_unit(text))]
    if proved := Counter(filter(None, map(decimal_shown, figures))):
        return proved.most_common(1)[0][0], None
    marks = ",." if delimiter == ";" else ","
    marked = (figure for figure in figures if set(marks) & set(figure) and parse_number(figure, ".") is not None)
    return "," if delimiter == ";" else ".", next(marked, None)


def _date_order(dates: list[str]) -> tuple[str, str | None]:
    """Of the orders that fit, the one under which the dates follow each other most closely."""
    orders, open_date = fitting_orders(dates)
    if open_date is None:
        return orders[0], None

    def distance_covered(order: str) -> float:
        moments = filter(None, (parse_date(date, order) for date in dates))
        return float(np.abs(np.diff([days(moment) for moment in moments])).sum())

    return min(orders, key=distance_covered), str(open_date)
