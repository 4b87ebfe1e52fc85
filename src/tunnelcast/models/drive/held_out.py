"""What a fit expects of a further stretch of record: the progress made in its working time."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from tunnelcast.data.table import ROW
from tunnelcast.models.drive.course import Course
from tunnelcast.models.drive.schedule import Schedule
from tunnelcast.models.outcomes import Forecast

FARTHEST = 6  # times the progress at the record's mean rate, up to which the schedule is simulated


def progress_made(
    old: Mapping[str, Course],
    new: Mapping[str, Course],
    schedule_to: Callable[[str, float], Schedule],
    has_origin: bool,
) -> Forecast:
    """A row for each machine whose record has grown. `schedule_to` takes a machine and a distance."""
    rows, samples = [], []
    for name, track in old.items():
        later = new.get(name)
        if later is None or (hours := later.closes - track.closes) <= 0:
            continue
        at_the_mean = hours * track.mean_advance
        schedule = schedule_to(name, track.distance + FARTHEST * at_the_mean)
        samples.append(schedule.distance_after(hours) - track.distance)
        what = f"progress of {name}" if name else "progress"
        age = later.distance if has_origin else later.written_at(later.distance)
        found = {"observed": later.distance - track.distance, "classical": at_the_mean, "scored": True}
        rows.append({"component": what, "machine": name, "age": age, "what": what, ROW: 0} | found)
    if not rows:
        return Forecast(pd.DataFrame({"scored": [], "component": [], "age": [], "observed": []}), np.zeros((1, 0)))
    return Forecast(pd.DataFrame(rows), np.stack(samples, axis=1))
