"""What the values say about a column, whatever its header."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.studies.drafting.column import Column


def group_codes(columns: Sequence[Column], rows: int) -> np.ndarray:
    """A number for each combination of the columns' labels."""
    codes = np.zeros(rows, int)
    for column in columns:
        codes = pd.factorize(codes * rows + column.codes)[0]
    return codes


@dataclass(frozen=True, eq=False)
class Series:
    """The rows of each group in turn, in the order of `along` or else of the file."""

    groups: np.ndarray
    along: np.ndarray | None = None

    @cached_property
    def order(self) -> np.ndarray:
        if self.along is None:
            return np.argsort(self.groups, kind="stable")
        return np.lexsort([self.along, self.groups])

    @cached_property
    def count(self) -> int:
        return int(self.groups.max()) + 1

    @cached_property
    def last(self) -> np.ndarray:
        """Whether each row of the file ends its group."""
        last = np.zeros(len(self.groups), bool)
        last[self.order] = np.diff(self.groups[self.order], append=-1) != 0
        return last

    def known(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The groups and values in order, without blanks."""
        rows = self.order[np.isfinite(values[self.order])]
        return self.groups[rows], values[rows]

    def steps(self, values: np.ndarray) -> np.ndarray:
        """Each change from one value of a group to its next."""
        groups, known = self.known(values)
        return np.diff(known)[np.diff(groups) == 0]

    def direction(self, values: np.ndarray) -> float:
        """From 1 if the values only rise to -1 if they only fall. Repeats do not count."""
        signs = np.sign(self.steps(values))
        return float(signs.sum() / max(np.count_nonzero(signs), 1))

    def trend(self, values: np.ndarray) -> float:
        """The correlation of the values with their place in their group. It sees a drift through noise."""
        groups, known = self.known(values)
        sizes = np.maximum(np.bincount(groups), 1)
        place, level = (own - (np.bincount(groups, own) / sizes)[groups] for own in (np.arange(len(known)), known))
        scale = np.sqrt((place @ place) * (level @ level))
        return float(place @ level / scale) if scale > 0 and self.steps(values).any() else 0.0

    def movement(self, values: np.ndarray) -> float:
        """How steadily the values go one way, from -1 to 1. Restarts spoil the trend, and noise the direction."""
        return max(self.direction(values), self.trend(values), key=abs)

    def counts(self, column: Column) -> bool:
        """Whether a column goes 1, 2, 3 through each group."""
        steps = self.steps(column.values)
        return column.whole and len(steps) > 1 and float(np.mean(steps == 1)) >= 0.9


def counts_rows(column: Column) -> bool:
    """Whether a column numbers the rows, in any order: whole numbers that are all different and leave few gaps."""
    numbers = np.sort(column.numbers)
    steps = np.diff(numbers)
    return column.whole and len(numbers) > 2 and steps.min() > 0 and float(np.mean(steps == 1)) >= 0.9


def same_quantity(one: Column, other: Column) -> bool:
    """Whether two columns are one quantity in different units, or from different zeros."""
    both = np.isfinite(one.values) & np.isfinite(other.values)
    first, second = one.values[both], other.values[both]
    if len(first) < 4 or not np.ptp(first) or not np.ptp(second):
        return False
    return bool(abs(np.corrcoef(first, second)[0, 1]) > 0.99999)


def follows_from(column: Column, groups: np.ndarray) -> bool:
    """Whether a column has just one value in each group."""
    return len(np.unique(groups * len(groups) + column.codes)) == len(np.unique(groups))
