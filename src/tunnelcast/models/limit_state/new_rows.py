"""The variables in new rows, given the values that those rows already have.

The rows are drawn in their order. Each is conditioned on its own values and on the rows before it, not on later ones.
"""

from functools import partial

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.models.limit_state.coming import Coming
from tunnelcast.models.limit_state.ground import Ground, applied, removed
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.limit_state.state import LatestState
from tunnelcast.models.stats.maths import NUMPY, log_normal

FARTHEST = 8.0  # standard deviations
GRID, CELL = np.linspace(-FARTHEST, FARTHEST, 321, retstep=True)


def drawn_rows(
    state: LatestState,
    given: Array,
    machine: Array,
    places: Array,
    logged: pd.DataFrame,
    seed: int,
    rng: np.random.Generator,
) -> Array:
    """By (draw, row, variable). `given` has NaN for what is to be drawn, and `logged` any effects' values, by row.

    A row that does not lie beyond its machine's latest is taken on its own.
    """
    joint, effect = state.joint, np.zeros((len(state), *given.shape))
    is_ahead = np.zeros(len(given), bool)
    if state.ground is not None:
        ground = state.ground.meeting(logged)
        coefficients = ground.coefficients(state.draws.values, seed)
        for number in np.unique(machine):
            own = np.flatnonzero(machine == number)
            coming = Coming.of(ground, number, places[own], len(state), state.scenario, rng, logged.iloc[own])
            effect[:, own], is_ahead[own] = coming.effects(coefficients), places[own] > ground.drive.latest(number)
    known = removed(NUMPY, given, effect, 1.0 * state.scales)

    free = np.empty(effect.shape)
    for row in np.flatnonzero(~is_ahead):
        free[:, row] = _free_scores(joint, np.zeros(joint.mean.shape), np.ones(joint.mean.shape), known[:, row], rng)
    for number in np.unique(machine[is_ahead]):
        own = np.flatnonzero(is_ahead & (machine == number))
        own = own[np.argsort(places[own], kind="stable")]
        free[:, own] = state.chain(number, places[own]).row_by_row(partial(_drawn_at, joint, known[:, own], rng))
    values = applied(np.stack(list(joint.at(free).values()), axis=-1), effect, state.scales)
    return np.where(np.isnan(given), values, given)


def _drawn_at(joint: Joint, known: Array, rng: np.random.Generator, row: int, mean: Array, sd: Array) -> Array:
    return _free_scores(joint, mean, sd, known[:, row], rng)


def given_values(joint: Joint, rows: pd.DataFrame) -> Array:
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


def checked_effects(ground: Ground, rows: pd.DataFrame) -> pd.DataFrame:
    """An analyst's values of the effects: labels as text, and numbers as numbers. A blank is left to the forecast."""
    checked = {}
    for name in rows.columns:
        cells, factor = rows[name].replace("", None), ground.effects.factors[name]
        checked[name] = cells.map(str, na_action="ignore") if factor.labels else pd.to_numeric(cells, errors="coerce")
        if not factor.labels and (is_bad := cells.notna() & ~(checked[name] > (0 if factor.log else -np.inf))).any():
            expected = "a number above 0" if factor.log else "a number"
            raise InputError(f"rows: '{cells[is_bad].iloc[0]}' in the column '{name}' is not {expected}. Correct it.")
    return pd.DataFrame(checked, rows.index)


def _free_scores(joint: Joint, mean: Array, sd: Array, given: Array, rng: np.random.Generator) -> Array:
    """Draw one row's free scores, by (draw, variable). But for the values `given`, they are independent normals."""
    is_given = ~np.isnan(given[0])
    free, known = rng.normal(mean, sd), np.flatnonzero(is_given).tolist()
    if not known:
        return free
    scores = np.hstack([joint.scores(index, given[:, index, None]) for index in known]).clip(-FARTHEST, FARTHEST)
    if len(joint.names) != 2:  # The copula is Gaussian, so the scores are linear in the free ones.
        loadings = joint.factor[:, known]
        covariance = sd[..., None] ** 2 * loadings.mT
        miss = scores[..., None] - loadings @ free[..., None]
        return free + (covariance @ np.linalg.solve(loadings @ covariance, miss))[..., 0]
    if not is_given[1]:
        return np.c_[scores, free[:, 1]]
    if not is_given[0]:
        scores = np.c_[_first_given_second(joint, mean, sd, scores, rng), scores]
    return joint.freed(scores[:, None])[:, 0]


def _first_given_second(joint: Joint, mean: Array, sd: Array, second: Array, rng: np.random.Generator) -> Array:
    """Draw the first variable's normal score from its density on a grid. `second` is by (draw, 1)."""
    first = mean[:, :1] + sd[:, :1] * GRID
    pairs = np.stack(np.broadcast_arrays(first, second), axis=-1)
    free = joint.freed(pairs)[..., 1]
    gain = log_normal(NUMPY, free, mean[:, 1:], sd[:, 1:] ** 2) - log_normal(NUMPY, free, 0, 1)
    log_density = joint.copula_log_density(pairs) + gain - GRID**2 / 2
    cell = (np.nan_to_num(log_density, nan=-np.inf) + rng.gumbel(size=first.shape)).argmax(axis=1)
    return mean[:, 0] + sd[:, 0] * (GRID[cell] + CELL * rng.uniform(-0.5, 0.5, len(cell)))
