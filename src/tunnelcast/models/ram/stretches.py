"""A log cut short at an operating time, as a backtest needs it."""

import numpy as np
import pandas as pd

from tunnelcast.data.table import ROW
from tunnelcast.models.ram.history import UNIT

UNTIL = "_until"
"""A column of one value: the operating time, over all periods, beyond which the table is to be ignored."""
STRETCHES = 8


def _ages(gaps: pd.DataFrame, periods: list[str]) -> pd.Series:
    """The operating time at which each stretch of running begins. A period starts when the last one is over."""
    lengths = (gaps["begin"] + gaps["length"]).groupby(gaps["period"]).max().reindex(periods).fillna(0.0)
    return gaps["begin"] + gaps["period"].map(lengths.cumsum() - lengths)


def stretch_ends(gaps: pd.DataFrame, periods: list[str]) -> list[float]:
    """Equal stretches of operating time, no more of them than there are failures."""
    running = gaps[gaps["side"] == "failure"]
    total = (_ages(running, periods) + running["length"]).max()
    count = int(min(STRETCHES, running["events"].sum()))
    return [*(total * np.arange(1, count) / count), np.inf]


def cut_short(gaps: pd.DataFrame, periods: list[str], until: float) -> pd.DataFrame:
    """The gaps as they were known at `until`: a run that passes it is censored there."""
    running, repairs = gaps[gaps["side"] == "failure"], gaps[gaps["side"] == "repair"]
    left = until - _ages(running, periods)
    ended = running["length"] <= left
    to_come = pd.MultiIndex.from_frame(running.loc[~ended & (running["events"] > 0), [*UNIT, ROW]])
    running = running.assign(length=np.minimum(running["length"], left), events=running["events"] * ended)[left > 0]
    done = ~pd.MultiIndex.from_frame(repairs[[*UNIT, ROW]]).isin(to_come) & repairs["period"].isin(running["period"])
    return pd.concat([running, repairs[done]])
