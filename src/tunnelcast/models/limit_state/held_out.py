"""What a fit expects of further rows, for updates and backtests."""

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.data.table import BATCH, ROW
from tunnelcast.models.base import Unavailable
from tunnelcast.models.limit_state.drive import Drive
from tunnelcast.models.outcomes import Forecast

FUTURES = 2000
MOST_ROWS = 2000
STRETCHES = 8
FEWEST_ROWS = 24


def fresh_rows(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame[BATCH] == frame[BATCH].max()].tail(MOST_ROWS)


def held_out_readings(values: Array, readings: pd.DataFrame, fresh: pd.DataFrame) -> Forecast:
    """A column for each of the `readings` of the `fresh` rows. `values` is by (draw, row, variable)."""
    rows, samples = [], []
    for index, name in enumerate(readings.columns):
        is_read = readings[name].notna().to_numpy()
        rows.append(pd.DataFrame({ROW: fresh[ROW], "what": name, "observed": readings[name]})[is_read])
        samples.append(values[:, is_read, index])
    return Forecast(pd.concat(rows, ignore_index=True), np.hstack(samples))


def stages(frame: pd.DataFrame, drive: Drive | None) -> list[pd.DataFrame]:
    """The table after each of some equal stretches of each machine's rows."""
    if drive is None:
        raise Unavailable("A backtest needs rows that follow each other. Name their column as [data] order.")
    if len(frame) < FEWEST_ROWS:
        raise Unavailable(f"A backtest needs {FEWEST_ROWS} rows or more. Run it when there are.")
    places = pd.Series(drive.places).groupby(drive.machine)
    rank, rows = places.rank(method="first").to_numpy(dtype=int) - 1, places.transform("size").to_numpy()
    count = min(STRETCHES, 3 * len(frame) // FEWEST_ROWS)
    staged = frame.assign(**{BATCH: rank * count // rows})
    return [staged[staged[BATCH] <= stretch] for stretch in range(count)]
