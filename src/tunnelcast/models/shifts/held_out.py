"""What a fit expects of a further stretch of shift log: the progress made in its working time."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from tunnelcast.data.table import ROW
from tunnelcast.models.outcomes import Forecast
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.models.shifts.rates import WorkRates
from tunnelcast.models.shifts.results import observed_budget
from tunnelcast.models.shifts.schedule import simulate_schedule

FARTHEST = 6  # times the progress at the log's mean rate, up to which the schedule is simulated


def with_progress(
    times: Forecast,
    old: ShiftLog,
    new: ShiftLog,
    rates_of: Callable[[str], WorkRates],
    has_origin: bool,
    rng: np.random.Generator,
) -> Forecast:
    """`times` has the failures and repairs. A backtest scores the progress in their place."""
    rows, samples = [], [times.samples] if len(times.rows) else []
    for name, track in old.tracks.items():
        later = new.tracks.get(name)
        if later is None or (hours := later.closes - track.closes) <= 0:
            continue
        at_the_mean = hours * observed_budget(old, track)["advance_rate"]
        schedule = simulate_schedule(rates_of(name), track.distance + FARTHEST * at_the_mean, {}, Scenario(), rng)
        samples.append(schedule.distance_after(hours)[:, None] - track.distance)
        what = f"progress of {name}" if name else "progress"
        age = later.distance if has_origin else later.written_at(later.distance)
        found = {"observed": later.distance - track.distance, "classical": at_the_mean, "scored": True}
        rows.append({"component": what, "machine": name, "age": age, "what": what, ROW: 0} | found)
    if not rows:
        return times
    return Forecast(pd.DataFrame([*times.rows.assign(scored=False).to_dict("records"), *rows]), np.hstack(samples))
