"""The log cut into stretches of running, within each of which the week and the effects stay the same."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.data.table import ROW, SOURCE, Route
from tunnelcast.models.covariates.effects import role_of
from tunnelcast.models.ram.working import Calendar
from tunnelcast.models.shifts.tracks import SLACK, Track


def stretches_of(
    tracks: Sequence[Track], columns: Mapping[str, str], route: Route | None, calendar: Calendar | None
) -> pd.DataFrame:
    """A row for each stretch, one machine's after another's. `columns` has each effect's column in the tracks' rows.

    A stretch is `running` hours long from the age `begin`, and goes from the distance `since` to `until`. Given a
    `calendar`, it lies in a `week`, which is numbered through all machines, and is `weeks_in` to its machine's log.
    """
    every = pd.concat([_cut(track, columns, route, calendar) for track in tracks], ignore_index=True)
    return every.assign(week=every.groupby(["machine", "week"], sort=False).ngroup())


def _cut(track: Track, columns: Mapping[str, str], route: Route | None, calendar: Calendar | None) -> pd.DataFrame:
    values, marks = _values(track, columns), track.marks
    effects = values[list(map(role_of, columns))].to_numpy()
    changes = values.index[:-1][(effects[:-1] != effects[1:]).any(axis=1)]
    week_ends = np.zeros(0) if calendar is None else track.week_ends(calendar)
    boundaries = np.zeros(0) if route is None else np.interp(route.sections["until"], marks.distances, marks.ages)
    inner = np.unique(np.r_[track.runs["begin"], changes, week_ends, boundaries])
    inner = inner[(np.diff(inner, prepend=0) > 10 * SLACK) & (inner < track.running - 10 * SLACK)]
    begin, end = np.r_[0, inner], np.r_[inner, track.running]
    middle = (begin + end) / 2
    cut = {
        "machine": track.machine,
        "period": track.runs.index[np.searchsorted(track.runs["begin"], middle) - 1],
        "begin": begin,
        "running": end - begin,
        "since": marks.distance_at(begin),
        "until": marks.distance_at(end),
        "week": np.searchsorted(week_ends, middle),
        "weeks_in": 0.0 if calendar is None else (track.time_at(middle) - track.opens) / calendar.week,
    }
    held = values.iloc[np.searchsorted(values.index[:-1], middle)].reset_index(drop=True) if columns else None
    return pd.concat([pd.DataFrame(cut), held], axis=1)


def _values(track: Track, columns: Mapping[str, str]) -> pd.DataFrame:
    """By rising age: the effects that held up to there. A blank is the value before it."""
    rows = track.rows.sort_values("age_seen", kind="stable").set_index("age_seen")
    values = pd.DataFrame({role_of(name): rows[column] for name, column in columns.items()}, rows.index)
    values = values.mask(values == "").ffill().bfill()
    for name in columns:
        if values[role_of(name)].isna().all():
            whose = f" of {track.machine}" if track.machine else ""
            raise InputError(f"[model] effects.{name}: its column is blank in every row{whose}. Fill it in.")
    first = values.assign(**rows[[ROW, SOURCE]])[~values.index.duplicated()]
    return first if columns else first[:0]


def within(stretches: pd.DataFrame, track: Track, ages: Array) -> Array:
    """The stretch that each of a machine's ages lies in, or ends."""
    own = np.flatnonzero(stretches["machine"] == track.machine)
    return own[np.searchsorted(stretches["begin"].to_numpy()[own[1:]], np.asarray(ages) - SLACK)]
