"""Columns that may hold numbers or labels, as those of effects do."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from tunnelcast.data.cells.numerals import is_missing, split_unit
from tunnelcast.data.cells.units import known_unit
from tunnelcast.data.formats.grid import Cell, distinct
from tunnelcast.data.table import Layout, Role


def settled_by_cells(layout: Layout, cells: Mapping[str, np.ndarray]) -> Layout:
    """A trait is a number if most of its cells are. Any others are then faults, and not labels."""

    def settled(role: Role) -> Role:
        if role.type != "trait" or role.name not in cells:
            return role
        codes, found = distinct(cells[role.name])
        is_filled = np.array([not is_missing(cell) for cell in found], bool)[codes]
        is_number = np.array([_is_number(cell) for cell in found], bool)[codes]
        return replace(role, type="number" if 2 * is_number.sum() >= is_filled.sum() else "label")

    return replace(layout, roles=tuple(map(settled, layout.roles)))


def settled_by_table(layout: Layout, frame: pd.DataFrame) -> Layout:
    """A trait of later rows is what it was in the rows that they join."""

    def settled(role: Role) -> Role:
        if role.type != "trait" or role.name not in frame or frame[role.name].isna().all():
            return role
        return replace(role, type="number" if frame[role.name].dtype.kind == "f" else "label")

    return replace(layout, roles=tuple(map(settled, layout.roles)))


def _is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float) and not isinstance(cell, bool)
    figure = split_unit(cell)
    return not is_missing(cell) and figure is not None and (not figure[1] or known_unit(figure[1]) is not None)
