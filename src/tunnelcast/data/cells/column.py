"""The cells of one role, and what their spelling shows."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tunnelcast.data.cells.durations import parse_duration
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.numerals import decimal_shown, is_missing, split_unit
from tunnelcast.data.formats.grid import Cell, as_text
from tunnelcast.data.table import Role

_NO_LABEL = {"", '"', "〃", "ditto", "同上"}
_PLAIN = {mark: re.compile(rf"(?:-?[0-9]++(?:[{mark}][0-9]++)?+\n)*+") for mark in ".,"}


@dataclass(frozen=True, eq=False)
class RoleCells:
    """The distinct `cells` of one role, and the index of each row's cell among them."""

    role: Role
    header: str
    codes: np.ndarray
    cells: list[Cell]

    @cached_property
    def blank(self) -> np.ndarray:
        if self.role.type == "label" and self.role.blank != "keep":
            return np.array([fold(as_text(cell)) in _NO_LABEL for cell in self.cells], bool)
        return np.array([is_missing(cell) for cell in self.cells], bool)

    @cached_property
    def figures(self) -> dict[int, tuple[str, str]]:
        """The figure and unit of each text cell that is written as a number."""
        texts = ((i, split_unit(cell)) for i, cell in enumerate(self.cells) if isinstance(cell, str))
        return {index: split for index, split in texts if split}

    @cached_property
    def decimals(self) -> Counter[str]:
        """How many cells prove each decimal mark."""
        if self.plain:
            shown = (decimal_shown(str(cell)) for cell in self.cells)
            return Counter([self.plain] * any(shown))
        return Counter(filter(None, (decimal_shown(figure) for figure, _ in self.figures.values())))

    @cached_property
    def plain(self) -> str | None:
        """The mark in cells that are all text like 12 or -3.5, which need no second look."""
        if not all(isinstance(cell, str) and "\n" not in cell for cell in self.cells):
            return None
        lines = "".join([f"{cell}\n" for cell in self.cells if cell])
        return next((mark for mark, spelling in _PLAIN.items() if spelling.fullmatch(lines)), None)

    @cached_property
    def seconds(self) -> np.ndarray:
        """The length of each cell that is written as a duration, and NaN for the others."""
        if self.plain:
            return np.full(len(self.cells), np.nan)
        # A log's duration only goes to make an end, so its cells may each have a unit of their own.
        fewest_terms = 1 if self.role.becomes else 2
        return np.array([parse_duration(cell, fewest_terms) for cell in self.cells], float)

    def without(self, read: np.ndarray) -> "RoleCells":
        """With blanks in place of the cells that have been `read`."""
        cells = ["" if done else cell for cell, done in zip(self.cells, read, strict=True)]
        return RoleCells(self.role, self.header, self.codes, cells)
