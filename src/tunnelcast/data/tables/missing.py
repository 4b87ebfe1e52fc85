"""A site's marks for no value: those that the study lists, and numbers that look like one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tunnelcast.core.errors import listing
from tunnelcast.core.findings import Code
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.numerals import parse_number, split_unit
from tunnelcast.data.faults import Remarks, at_places, at_rows, quoted
from tunnelcast.data.formats.grid import Cell, Grid, as_text, distinct
from tunnelcast.data.table import ROW, SOURCE, Role
from tunnelcast.data.tables.headers import Request
from tunnelcast.data.tables.selection import Selection

PLACEHOLDERS = (99.9, 99.99, 999, 999.25, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 32767, 32768)
NEGATIVE_PLACEHOLDERS = (-1, -9, -9.9, -9.99, -99)


def with_marks_blank(selection: Selection, request: Request, grid: Grid, findings: Remarks) -> Selection:
    """With a blank for each cell that [data] missing lists."""
    marks, cells = request.spec.missing, dict(selection.cells)
    words, numbers = set(map(fold, marks)), {parse_number(mark, ".") for mark in marks} - {None}
    for role in request.layout.roles:
        if not (marks and role.name in cells and _may_lack_a_value(role)):
            continue
        codes, found = distinct(cells[role.name])
        is_mark = np.array(
            [fold(as_text(cell)) in words or _number(cell, request.spec.decimal) in numbers for cell in found], bool
        )
        if is_mark.any():
            cells[role.name] = np.where(is_mark[codes], "", cells[role.name])
            shown = listing(quoted(as_text(found[index])) for index in np.flatnonzero(is_mark))
            findings.warn(
                at_rows(grid.name, grid.every(selection.rows[is_mark[codes]])),
                f"read {shown} in '{selection.headers[role.name]}' as no value, as missing says.",
            )
    return replace(selection, cells=cells)


def _may_lack_a_value(role: Role) -> bool:
    """What identifies a row is no measurement: item 999 at ring 999 stays."""
    return role.type in ("number", "trait") or role.blank != "error"


def _number(cell: Cell, decimal: str | None) -> float | None:
    if not isinstance(cell, str):
        return cell if isinstance(cell, int | float) else None
    if (split := split_unit(cell)) is None:
        return None
    number = parse_number(split[0], decimal or ".")
    return parse_number(split[0], ",") if number is None else number


def are_placeholders(values: pd.Series, is_effect: bool = False) -> pd.Series:
    """Which numbers look like marks for a missing value.

    A mark lies further from the rest than they range. An effect has no scatter to take it below zero, so there a
    negative mark among positive values is enough.
    """
    is_mark = values.abs().isin(PLACEHOLDERS) | (values.isin(NEGATIVE_PLACEHOLDERS) & (values == values.min()))
    low, high = values[~is_mark].min(), values[~is_mark].max()
    is_apart = (high > low) & ~values.between(2 * low - high, 2 * high - low)
    return is_mark & (is_apart | ((values < 0) & (is_effect and low > 0 and high != 1)))


def beside_placeholders(frame: pd.DataFrame, name: str, findings: Remarks, is_effect: bool = False) -> pd.DataFrame:
    """The rows that hold no likely mark for a missing value. The others are warned of."""
    is_mark = are_placeholders(frame[name], is_effect)
    low, high = frame[name][~is_mark].min(), frame[name][~is_mark].max()
    if len(marks := frame[is_mark]):
        shown = [f"{value:.10g}" for value in marks[name].unique()]
        subject = f"'{findings.headers[name]}'" if is_effect else name
        findings.warn(
            at_places(marks[SOURCE], marks[ROW]),
            f"{subject} {listing(shown)} looks like a mark for a missing value, since the rest run from {low:g} to "
            f"{high:g}. It was kept as written.",
            f"If it stands for no value, add missing = [{', '.join(shown)}] to [data].",
            Code.SLIP,
        )
    return frame[~is_mark]
