"""A date that is written once, on the first of its rows."""

from dataclasses import replace

import numpy as np

from tunnelcast.data.faults import Remarks, at_rows
from tunnelcast.data.formats.grid import as_text, distinct
from tunnelcast.data.tables.selection import Selection

DITTO = ("", '"', "〃", "ditto", "同上")


def with_dates_carried(selection: Selection, name: str, findings: Remarks) -> Selection:
    """A row of a log that has a time of day and no date takes the date above it."""
    if not {"date", "start"} <= selection.cells.keys():
        return selection
    lacks_date, lacks_start = (_is_blank(selection.cells[role]) for role in ("date", "start"))
    above = np.maximum.accumulate(np.where(lacks_date, -1, np.arange(len(lacks_date))))
    is_carried = lacks_date & ~lacks_start & (above >= 0)
    if not is_carried.any():
        return selection
    findings.warn(
        at_rows(name, selection.rows[is_carried]), f"'{selection.headers['date']}' is blank, and takes the date above."
    )
    dates = np.where(is_carried, selection.cells["date"][above], selection.cells["date"])
    return replace(selection, cells=selection.cells | {"date": dates})


def _is_blank(cells: np.ndarray) -> np.ndarray:
    codes, found = distinct(cells)
    return np.array([as_text(cell).casefold() in DITTO for cell in found], bool)[codes]
