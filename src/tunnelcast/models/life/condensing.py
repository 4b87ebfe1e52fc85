"""Many weighted points as a few that give nearly the same sum of any smooth function."""

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array

FEWEST_POINTS = 1024
CELLS = 32  # in a cube whose side is one standard deviation
FEW_VALUES = 16  # in a column that is kept as it is


def condensed(points: Array, count: Array, keys: Array) -> tuple[Array, Array, Array]:
    """`points` by (point, column), with their counts; and for each, the place of a given point that has its `keys`.

    Points that share their keys are gathered in small cells. Each cell becomes two points on each of its principal
    axes, which keep its count, mean and covariance. Where that would save little, only like points are joined.
    """
    if len(count) <= FEWEST_POINTS:
        return points, count, np.arange(len(count))
    varies = np.array([len(np.unique(column)) > FEW_VALUES for column in points.T])
    alike, each_first = groups(np.c_[points, keys])
    if axes := int(varies.sum()):
        places = np.floor(_standardised(points[:, varies]) * CELLS ** (1 / axes))
        cell, first = groups(np.c_[places, points[:, ~varies], keys])
        if 2 * axes * len(first) < len(each_first):
            source = np.tile(first, 2 * axes)
            few = points[source]
            few[:, varies] = _on_principal_axes(points[:, varies], count, cell)
            return few, np.tile(np.bincount(cell, count) / (2 * axes), 2 * axes), source
    return points[each_first], np.bincount(alike, count), each_first


def groups(table: Array) -> tuple[Array, Array]:
    """A number for each different row of a table, and the first row that has each."""
    numbers = pd.DataFrame(table).groupby(list(range(table.shape[1])), sort=False).ngroup().to_numpy()
    return numbers, np.unique(numbers, return_index=True)[1]


def _standardised(points: Array) -> Array:
    """Each column in standard deviations from what the columns before it would suggest."""
    return np.linalg.qr(points - points.mean(axis=0))[0] * np.sqrt(len(points))


def _on_principal_axes(points: Array, count: Array, cell: Array) -> Array:
    """By (side × axis × cell, column)."""
    axes, total = points.shape[1], np.bincount(cell, count)

    def by_cell(columns: Array) -> Array:
        return np.array([np.bincount(cell, count * column) / total for column in columns.T]).T

    mean = by_cell(points)
    apart = points - mean[cell]
    covariance = by_cell((apart[:, :, None] * apart[:, None, :]).reshape(len(points), -1)).reshape(-1, axes, axes)
    variances, directions = np.linalg.eigh(covariance)
    reach = (directions * np.sqrt(axes * variances.clip(0))[:, None, :]).transpose(2, 0, 1)  # (axis, cell, column)
    return np.concatenate([mean - reach, mean + reach]).reshape(-1, axes)
