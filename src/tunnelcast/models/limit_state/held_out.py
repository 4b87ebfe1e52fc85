"""What a fit expects of further rows, for updates and backtests."""

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.data.table import BATCH, ROW
from tunnelcast.models.base import Unavailable
from tunnelcast.models.limit_state.ahead import LatestState
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.outcomes import Forecast

FUTURES = 2000
MOST_ROWS = 2000
STRETCHES = 8
FEWEST_ROWS = 24


def fresh_rows(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame[BATCH] == frame[BATCH].max()].tail(MOST_ROWS)


def free_scores_at(state: LatestState, steps: Array, rng: np.random.Generator) -> Array:
    """By (draw, row, variable), `steps` after the latest row. A row that is not after it is taken on its own."""
    free = rng.standard_normal((len(state.joint), len(steps), len(state.since)))
    later = np.argsort(steps)[np.sort(steps) > 0]
    free[:, later] = state.paths(steps[later], 1, rng)[:, 0]
    return free


def held_out_readings(joint: Joint, free: Array, fresh: pd.DataFrame) -> Forecast:
    """A column for each reading of the `fresh` rows. `free` is by (draw, row, variable), or has one row for all."""
    values, rows, samples = joint.at(free), [], []
    for name in joint.names:
        is_read = fresh[name].notna().to_numpy()
        rows.append(pd.DataFrame({ROW: fresh[ROW], "what": name, "observed": fresh[name]})[is_read])
        samples.append(np.broadcast_to(values[name], (len(joint), len(fresh)))[:, is_read])
    return Forecast(pd.concat(rows, ignore_index=True), np.hstack(samples))


def stages(frame: pd.DataFrame, places: Array | None) -> list[pd.DataFrame]:
    """The table after each of some equal stretches of its rows."""
    if places is None:
        raise Unavailable("A backtest needs rows that follow each other. Name their column as [data] order.")
    if len(frame) < FEWEST_ROWS:
        raise Unavailable(f"A backtest needs {FEWEST_ROWS} rows or more. Run it when there are.")
    rank = np.argsort(np.argsort(places))
    count = min(STRETCHES, 3 * len(frame) // FEWEST_ROWS)
    staged = frame.assign(**{BATCH: rank * count // len(frame)})
    return [staged[staged[BATCH] <= stretch] for stretch in range(count)]
