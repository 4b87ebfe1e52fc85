"""What a RAM fit expects of a further stretch of log: its failures, and each repair's length."""

from functools import cache

import numpy as np
import pandas as pd

from tunnelcast.data.table import ROW
from tunnelcast.models.outcomes import Forecast
from tunnelcast.models.ram.families import TIMES
from tunnelcast.models.ram.fleet import Fleet
from tunnelcast.models.ram.flow import Flow
from tunnelcast.models.ram.futures import FUTURES, FleetDraws
from tunnelcast.models.ram.history import UNIT
from tunnelcast.models.ram.machine import SeriesMachine
from tunnelcast.models.ram.processes import EventProcess
from tunnelcast.models.stats.maths import NUMPY

MOST_REPAIRS = 1000
COLUMNS = ["component", "machine", "age", "what", ROW, "observed", "classical", "scored"]


def held_out_times(posterior: FleetDraws, grown: Fleet, rng: np.random.Generator) -> Forecast:
    """Predict the gaps that `grown` has beyond the posterior's own. A new period is predicted from the latest."""
    old, new, futures = posterior.fleet.gaps, grown.gaps, posterior.spread(FUTURES)
    machine_of = cache(lambda name: futures.machine_ahead(name, rng))
    known, rows, samples = dict(iter(old.groupby(["side", *UNIT]))), [], []
    running = new[new["side"] == "failure"].groupby(UNIT)["length"].sum().groupby("period").max()
    for unit, gaps in new.groupby(["side", *UNIT]):
        side, period, name, subsystem = map(str, unit)
        periods, before = machine_of(name), known.get(unit, old[:0])
        machine = periods.get(period) or list(periods.values())[-1]
        fitted = (machine.failures if side == "failure" else machine.repairs).get(subsystem)
        whose = " ".join(filter(None, (subsystem, name and f"on {name}", period and f"in {period}")))
        common = {"component": subsystem, "machine": name, "age": running[period], "classical": np.nan}
        if fitted is None:
            continue
        if side == "repair":
            is_known = gaps["length"].round(6).isin(before["length"].round(6))
            fresh = gaps[(gaps["events"] == 1) & ~is_known].tail(MOST_REPAIRS)
            for row, length in zip(fresh[ROW], fresh["length"], strict=True):
                rows.append(common | {"what": f"repair of {whose}", ROW: row, "observed": length, "scored": False})
                samples.append(fitted.gaps(1, rng, fitted.process.age)[:, 0])
        elif (span := gaps["length"].sum() - before["length"].sum()) > 0:
            # A stretch that ends at a failure was bound to hold that one.
            count = gaps["events"].sum() - before["events"].sum() - (gaps["events"].iloc[-1] == 1)
            now = EventProcess(side, period, subsystem, "", before).now
            samples.append(SeriesMachine({subsystem: fitted}, {}).simulate(span, rng, {subsystem: now})[0][subsystem])
            found = {"what": f"failures of {whose}", ROW: 0, "observed": count, "scored": True}
            rows.append(common | found | {"classical": _expected(fitted.process, now.age, span)})
    return Forecast(pd.DataFrame(rows, columns=COLUMNS), np.transpose(samples) if rows else np.zeros((1, 0)))


def _expected(process: EventProcess, age: float, span: float) -> float:
    if process.gaps.empty:
        return np.nan
    family = "power-law" if process.family == "power-law" else "exponential"
    return float(TIMES[family].hazard(NUMPY, Flow(process).estimate(family)[0], age, span))
