"""The variables in new rows, given the values that those rows already have.

The rows are drawn in their order. Each is conditioned on its own values and on the rows before it, not on later ones.
"""

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.models.limit_state.ahead import LatestState
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.stats.maths import NUMPY, log_normal

FARTHEST = 8.0  # standard deviations
GRID, CELL = np.linspace(-FARTHEST, FARTHEST, 321, retstep=True)


def new_rows(state: LatestState, rows: pd.DataFrame, steps: Array, rng: np.random.Generator) -> xr.DataArray:
    """Draw the rows that lie `steps` after the latest, by (sample, row, variable). Any other is taken on its own."""
    joint, given = state.joint, _given_values(state.joint, rows)
    free = np.empty((len(joint), *given.shape))
    latest, latest_step = state.latest, -state.since
    for row in np.argsort(steps):
        memory = state.persistence ** (steps[row] - latest_step) if steps[row] > 0 else np.zeros(latest.shape)
        free[:, row] = _free_scores(joint, memory * latest, np.sqrt(1 - memory**2), given[row], rng)
        if steps[row] > 0:
            latest, latest_step = free[:, row], steps[row]
    values = np.where(np.isnan(given), np.stack(list(joint.at(free).values()), axis=-1), given)
    return xr.DataArray(values, {"row": rows.index.to_numpy(), "variable": joint.names}, ("sample", "row", "variable"))


def _given_values(joint: Joint, rows: pd.DataFrame) -> Array:
    """By (row, variable), with NaN for what is to be predicted."""
    for column in rows.columns:
        if column not in joint.names:
            raise InputError(f"rows: the column '{column}' is not a variable. {nearest(str(column), joint.names)}")
    cells = rows.reindex(columns=list(joint.names)).replace("", None)
    given = cells.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    for index, name in enumerate(joint.names):
        is_given = cells[name].notna().to_numpy()
        values = given[is_given, index]
        if not np.isfinite(values).all():
            cell = cells[name][is_given][~np.isfinite(values)].iloc[0]
            raise InputError(f"rows: '{cell}' in the column '{name}' is not a number. Correct it, or leave it blank.")
        if np.isneginf(joint.marginal_log_density(index, values)).all(axis=0).any():
            raise InputError(
                f"rows: the column '{name}' holds {values.min():g}, and its family takes only values above 0. "
                "Correct it, or leave it blank."
            )
    return given


def _free_scores(joint: Joint, mean: Array, sd: Array, given: Array, rng: np.random.Generator) -> Array:
    """Draw one row's free scores, by (draw, variable). But for the values `given`, they are independent normals."""
    free, known = rng.normal(mean, sd), np.flatnonzero(~np.isnan(given)).tolist()
    if not known:
        return free
    scores = np.hstack([joint.scores(index, given[index, None]) for index in known]).clip(-FARTHEST, FARTHEST)
    if len(joint.names) != 2:  # The copula is Gaussian, so the scores are linear in the free ones.
        loadings = joint.factor[:, known]
        covariance = sd[..., None] ** 2 * loadings.mT
        miss = scores[..., None] - loadings @ free[..., None]
        return free + (covariance @ np.linalg.solve(loadings @ covariance, miss))[..., 0]
    if np.isnan(given[1]):
        return np.c_[scores, free[:, 1]]
    if np.isnan(given[0]):
        scores = np.c_[_first_given_second(joint, mean, sd, scores, rng), scores]
    return joint.freed(scores)


def _first_given_second(joint: Joint, mean: Array, sd: Array, second: Array, rng: np.random.Generator) -> Array:
    """Draw the first variable's normal score from its density on a grid. `second` is by (draw, 1)."""
    first = mean[:, :1] + sd[:, :1] * GRID
    pairs = np.stack(np.broadcast_arrays(first, second), axis=-1)
    free = joint[np.arange(len(joint)).repeat(len(GRID))].freed(pairs.reshape(-1, 2))[:, 1].reshape(first.shape)
    gain = log_normal(NUMPY, free, mean[:, 1:], sd[:, 1:] ** 2) - log_normal(NUMPY, free, 0, 1)
    log_density = joint.copula_log_density(pairs) + gain - GRID**2 / 2
    cell = (np.nan_to_num(log_density, nan=-np.inf) + rng.gumbel(size=first.shape)).argmax(axis=1)
    return mean[:, 0] + sd[:, 0] * (GRID[cell] + CELL * rng.uniform(-0.5, 0.5, len(cell)))
