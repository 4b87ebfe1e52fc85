"""Where the working time goes, repairs aside: to running, and to each kind of stop.

Some stops come with progress, as a ring is built after each push. Others come by the clock, as daily maintenance does.
An activity's `exposure` is the distance made, or for those by the clock the rest of the working time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.data.cells.labels import fold
from tunnelcast.models.ram.options import CLOCK, PROGRESS
from tunnelcast.models.shifts.stretches import within
from tunnelcast.models.shifts.tracks import SLACK, Track

RUNNING, FAILURES = "running", "failures"
FEWEST_REGULAR = 4  # stops
REGULAR = 0.25  # Gaps whose squared cv is under this follow a routine. That of random gaps is 1.
# Before the log says otherwise, the squared cv of a cycle is taken as this, and as worth so many cycles.
ROUTINE, RANDOM = (1.0, 1), (2.0, 3)


@dataclass(frozen=True, eq=False)
class Activity:
    """`dispersion` is the variance of its hours over their mean, at a steady rate. Where they are no data, inf."""

    name: str
    by: str
    hours: Array  # (stretch,)
    exposure: Array  # (stretch,)
    dispersion: float
    is_routine: bool = True

    @property
    def usual(self) -> float:
        return float(self.hours.sum() / self.exposure.sum())


@dataclass(frozen=True, eq=False)
class Cycles:
    """From the end of one stop to the end of the next: the exposure between, and the hours that it brought."""

    gaps: Array
    hours: Array

    @classmethod
    def of(cls, places: Sequence[Array], hours: Sequence[Array]) -> "Cycles":
        """From each machine's stops."""
        return cls(np.concatenate(list(map(np.diff, places))), np.concatenate([own[1:] for own in hours]))

    @property
    def irregularity(self) -> float:
        """The squared cv of the gaps."""
        return _scatter(self.gaps) / self.gaps.mean() ** 2 if len(self.gaps) >= FEWEST_REGULAR - 1 else np.inf

    @property
    def variation(self) -> float:
        """The variance of a cycle's hours about those that its gap would give, over their squared mean."""
        if len(self.gaps) < 2:
            return 0.0
        return _scatter(self.hours / self.hours.mean() - self.gaps / self.gaps.mean())

    def dispersion(self, mean_hours: float, is_routine: bool) -> float:
        """By the central limit theorem for renewal processes with rewards."""
        (prior, weight), count = ROUTINE if is_routine else RANDOM, max(len(self.gaps) - 1, 0)
        return mean_hours * (count * self.variation + weight * prior) / (count + weight)


def _scatter(values: Array) -> float:
    """Their variance, from successive differences, so that a slow change of rate does not count."""
    return float(np.mean(np.diff(values) ** 2) / 2)


def running_of(tracks: Sequence[Track], stretches: pd.DataFrame, has_progress: bool) -> Activity:
    cycles = Cycles.of(
        [each.marks.distances for each in tracks], [np.diff(each.marks.ages, prepend=0) for each in tracks]
    )
    dispersion = cycles.dispersion(cycles.hours.mean(), is_routine=True) if has_progress else np.inf
    hours, distance = stretches["running"], stretches["until"] - stretches["since"]
    return Activity(RUNNING, PROGRESS, hours.to_numpy(), distance.to_numpy(), dispersion)


def stops_of(tracks: Sequence[Track], stretches: pd.DataFrame, stated: Mapping[str, str]) -> list[Activity]:
    """Each kind of stop that cost any time. `stated` is [model] stops_by."""
    costly = [track.rows[track.rows["hours"] > 0] for track in tracks]
    names = list(pd.concat([rows["activity"][~rows["fails"].astype(bool)] for rows in costly]).unique())
    if taken := [name for name in names if name in (RUNNING, FAILURES)]:
        raise InputError(f"A kind of stop is called '{taken[0]}', which the time budget keeps for itself. Rename it.")
    events = {name: [_events(rows[~rows["fails"].astype(bool)], name) for rows in costly] for name in names}
    by = {name: _comes_by(tracks, own) for name, own in events.items()} | _stated_by(stated, names)
    # The clock of those stops leaves out their own time, so that no one of them can bring on another.
    others = [rows[rows["fails"].astype(bool) | (rows["activity"].map(by) != CLOCK)] for rows in costly]
    rest = [Exposure(track, rows) for track, rows in zip(tracks, others, strict=True)]
    distance = [Exposure(track, None) for track in tracks]
    return [
        _activity(name, by[name], events[name], rest if by[name] == CLOCK else distance, stretches) for name in names
    ]


@dataclass(frozen=True, eq=False)
class Exposure:
    """A machine's distance; or, given the rows whose hours are `counted`, its working time."""

    track: Track
    counted: pd.DataFrame | None

    def at(self, ages: Array) -> Array:
        if self.counted is None:
            return self.track.marks.distance_at(ages)
        lost = np.r_[0, self.counted["hours"].cumsum()]
        return ages + np.where(ages > 0, lost[np.searchsorted(self.counted["age"], ages + SLACK)], 0)


def _events(rows: pd.DataFrame, name: str) -> pd.Series:
    """The hours by age. Rows with no running between them are one stop, however the log splits it."""
    own = rows[rows["activity"] == name]
    return own["hours"].groupby(own["age"].round(4)).sum()


def _cycles(events: Sequence[pd.Series], exposures: Sequence[Exposure]) -> Cycles:
    places = [each.at(own.index.to_numpy()) for each, own in zip(exposures, events, strict=True)]
    return Cycles.of(places, [own.to_numpy() for own in events])


def _comes_by(tracks: Sequence[Track], events: Sequence[pd.Series]) -> str:
    """By the clock, if the stops are more regular on it, and it explains their hours better."""
    along = _cycles(events, [Exposure(track, None) for track in tracks])
    timed = _cycles(events, [Exposure(track, track.rows) for track in tracks])
    is_regular = timed.irregularity < min(along.irregularity, REGULAR)
    return CLOCK if is_regular and timed.variation < along.variation else PROGRESS


def _stated_by(stated: Mapping[str, str], names: Sequence[str]) -> dict[str, str]:
    by_fold = {fold(name): name for name in names}
    return {by_fold[fold(name)]: by for name, by in stated.items() if fold(name) in by_fold}


def check_stops_by(stated: Mapping[str, str], categories: Sequence[str]) -> None:
    for name in stated:
        if fold(name) not in map(fold, categories):
            raise InputError(f"[model] stops_by: '{name}' is not in stop_categories. {nearest(name, categories)}")


def _activity(
    name: str, by: str, events: Sequence[pd.Series], exposures: Sequence[Exposure], stretches: pd.DataFrame
) -> Activity:
    cycles, hours, amounts = _cycles(events, exposures), np.zeros(len(stretches)), np.zeros(len(stretches))
    is_routine = cycles.irregularity < REGULAR
    for own, exposure in zip(events, exposures, strict=True):
        track, ages = exposure.track, own.index.to_numpy()
        rows = np.flatnonzero(stretches["machine"] == track.machine)
        edges = exposure.at(np.r_[stretches["begin"].to_numpy()[rows], track.running])
        amounts[rows] = np.diff(edges)
        if is_routine and len(own):
            hours[rows] = np.diff(_spread(edges, exposure.at(ages), own.to_numpy(), cycles))
        else:
            np.add.at(hours, within(stretches, track, ages), own.to_numpy())
    dispersion = cycles.dispersion(float(pd.concat(events).mean()), is_routine)
    return Activity(name, by, hours, amounts, dispersion, is_routine)


def _spread(edges: Array, places: Array, hours: Array, cycles: Cycles) -> Array:
    """The hours up to each edge, with each routine stop spread over the gap that led to it.

    Otherwise a week would seem to differ by whether a stop fell just inside it. One more usual stop is due at the end.
    """
    gap = cycles.gaps.mean()
    return np.interp(
        edges, np.r_[places[0] - gap, places, places[-1] + gap], np.r_[0, hours, cycles.hours.mean()].cumsum()
    )
