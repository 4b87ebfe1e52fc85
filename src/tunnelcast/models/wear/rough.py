"""The rate in each cell of the drift, straight from the changes between readings, for the reparameterisation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.degradation.drift_cells import Drift, by_cell

USUAL_GROUND_VARIANCE = 0.25**2  # of the log wear over a whole drive


@dataclass(frozen=True, eq=False)
class RoughRates:
    """A log rate's error has the variance noise² · `noise_gain` + unevenness² · `unevenness_gain`."""

    is_measured: Array  # (line, cell): 1 where an item was read before and after
    log_rate: Array  # (line, cell)
    noise_gain: Array  # (line, cell)
    unevenness_gain: Array  # (line, cell)
    owns_line: Array  # (component, line)
    trend_weight: Array  # (line, cell): a component's trend is the sum of these times its log rates
    trend_shrinkage: Array  # (component,)

    @classmethod
    def of(cls, steps: pd.DataFrame, drift: Drift) -> "RoughRates":
        """`steps` are as for `Drift.of`, but only those between two readings."""
        length, component = drift.data.length, drift.data.component
        edges = drift.edges[: len(length) + 1]
        by_line = [by_cell(edges, steps[steps["line"] == line]) for line in range(len(component))]
        change, exposure = np.array(by_line).swapaxes(0, 1)
        is_measured = 1.0 * (exposure > 0)
        rate = np.divide(change, exposure, out=np.ones(change.shape), where=exposure > 0)
        step, items = rate * length, np.maximum(exposure / length, 1)
        noise_gain = 2 * is_measured / (items * step**2)
        worn = (is_measured * step).cumsum(axis=1)

        # The regression of log rate on log age, with a level for each line. Ground evens out over a long cell.
        owns_line = 1.0 * (component == np.unique(component)[:, None])
        weight = is_measured * drift.data.share
        log_age, log_rate = (_centred(each, weight) for each in (drift.data.log_age, np.log(rate)))
        squares = owns_line @ (weight * log_age**2).sum(axis=1)
        trend_weight = weight * log_age / np.where(squares > 1e-9, squares, np.inf)[component, None]
        trend = owns_line @ (trend_weight * log_rate).sum(axis=1)
        residuals = owns_line @ (weight * (log_rate - trend[component, None] * log_age) ** 2).sum(axis=1)
        spare = np.maximum(owns_line @ (is_measured.sum(axis=1) - 1) - 1, 0)
        error = (residuals + USUAL_GROUND_VARIANCE) / (spare + 1) / np.maximum(squares, 1e-9)
        shrinkage = trend**2 / (trend**2 + 4 * error)
        return cls(is_measured, np.log(rate), noise_gain, noise_gain * worn**2, owns_line, trend_weight, shrinkage)

    def trends(self) -> Array:
        """Each component's, drawn towards 0 unless it is well beyond its error."""
        return self.trend_shrinkage * (self.owns_line @ (self.trend_weight * self.log_rate).sum(axis=1))


def _centred(values: Array, weight: Array) -> Array:
    """Less each line's weighted mean."""
    return values - (weight * values).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True).clip(1e-30)
