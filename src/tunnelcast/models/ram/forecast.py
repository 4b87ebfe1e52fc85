"""What a RAM fit expects of a further stretch of log: its failures, and each repair's length."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from tunnelcast.data.table import ROW
from tunnelcast.models.outcomes import Forecast
from tunnelcast.models.ram.flow import Flow
from tunnelcast.models.ram.history import UNIT
from tunnelcast.models.ram.machine import Machine
from tunnelcast.models.ram.streams import Stream
from tunnelcast.models.stats.maths import NUMPY

MOST_REPAIRS = 1000
COLUMNS = ["component", "machine", "age", "what", ROW, "observed", "classical", "scored"]


def forecast(
    old: pd.DataFrame, new: pd.DataFrame, machine_of: Callable[[str], dict[str, Machine]], rng: np.random.Generator
) -> Forecast:
    """`old` and `new` are all the gaps before and after. A new period is forecast from the latest."""
    known, rows, samples = dict(iter(old.groupby(["side", *UNIT]))), [], []
    running = new[new["side"] == "failure"].groupby(UNIT)["length"].sum().groupby("period").max()
    for (side, period, name, subsystem), gaps in new.groupby(["side", *UNIT]):
        periods, before = machine_of(name), known.get((side, period, name, subsystem), old[:0])
        machine = periods.get(period) or list(periods.values())[-1]
        clock = (machine.failures if side == "failure" else machine.repairs).get(subsystem)
        whose = " ".join(filter(None, (subsystem, name and f"on {name}", period and f"in {period}")))
        common = {"component": subsystem, "machine": name, "age": running[period], "classical": np.nan}
        if clock is None:
            continue
        if side == "repair":
            fresh = gaps[(gaps["events"] == 1) & ~gaps["length"].round(6).isin(before["length"].round(6))].tail(
                MOST_REPAIRS
            )
            for row, length in zip(fresh[ROW], fresh["length"], strict=True):
                rows.append(common | {"what": f"repair of {whose}", ROW: row, "observed": length, "scored": False})
                samples.append(clock.gaps(1, rng, clock.stream.age)[:, 0])
        elif (span := gaps["length"].sum() - before["length"].sum()) > 0:
            # A stretch that ends at a failure was bound to hold that one.
            count = gaps["events"].sum() - before["events"].sum() - (gaps["events"].iloc[-1] == 1)
            now = Stream(side, period, subsystem, "", before).now
            samples.append(Machine({subsystem: clock}, {}).simulate(span, rng, {subsystem: now})[0][subsystem])
            found = {"what": f"failures of {whose}", ROW: 0, "observed": count, "scored": True}
            rows.append(common | found | {"classical": _expected(clock.stream, now.age, span)})
    return Forecast(pd.DataFrame(rows, columns=COLUMNS), np.transpose(samples) if rows else np.zeros((1, 0)))


def _expected(stream: Stream, age: float, span: float) -> float:
    if stream.gaps.empty:
        return np.nan
    form = Flow(stream).estimate("power-law" if stream.family == "power-law" else "exponential")[0]
    return float(stream.times.hazard(NUMPY, form, age, span) if stream.family == "power-law" else form["rate"] * span)
