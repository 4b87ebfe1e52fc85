"""From each machine's course to stretches of about a week's advance, and to the arrays that the density reads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError
from tunnelcast.data.table import ROW, SOURCE
from tunnelcast.models.covariates.conditions import Conditions
from tunnelcast.models.covariates.effects import Effect, role_of
from tunnelcast.models.drive.conditions import check_direction, conditions_of
from tunnelcast.models.drive.lasting import Walk
from tunnelcast.models.progress.density import ProgressData
from tunnelcast.models.progress.options import ProgressInputs
from tunnelcast.models.progress.tracks import SHORTEST_STANDSTILL, DatedTrack, tracks_of
from tunnelcast.models.ram.working import Calendar

FEWEST_STRETCHES = 6  # A short record is cut finer than by weeks.


@dataclass(frozen=True, eq=False)
class Drives:
    """All machines' records. A `step` goes from one mark to the next, and lies in one numbered `stretch`."""

    tracks: Mapping[str, DatedTrack]
    calendar: Calendar
    unit: str
    steps: pd.DataFrame
    conditions: Conditions

    @classmethod
    def of(cls, inputs: ProgressInputs) -> "Drives":
        calendar = replace(inputs.options.calendar or Calendar.of(()), clock=inputs.site.clock)
        tracks, unit = tracks_of(inputs, calendar), inputs.units["progress"]
        check_direction(tracks.values(), inputs.site)
        effects = dict(inputs.options.effects)
        columns = [role_of(name) for name in effects if role_of(name) in inputs.frame]
        steps = pd.concat([_steps(track, calendar, columns) for track in tracks.values()], ignore_index=True)
        steps["stretch"] = steps.groupby(["machine", "stretch"], sort=False).ngroup()
        if len(tracks) > 1 and "machine" not in effects:
            effects["machine"], steps[role_of("machine")] = Effect(column="machine", labels=True), steps["machine"]
        return cls(tracks, calendar, unit, steps, conditions_of(effects, steps, inputs.site, inputs.priors, unit))

    @cached_property
    def stretches(self) -> pd.DataFrame:
        columns = {"machine": "first", "since": "first", "until": "last", "hours": "sum", ROW: "last"}
        return self.steps.groupby("stretch").agg(columns)

    @cached_property
    def met(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The steps' pieces of ground, each with its step's machine; and the effects' values."""
        pieces, values = self.conditions.met(self.steps)
        return pieces.join(self.steps["machine"], on="interval"), values

    @cached_property
    def standstills(self) -> pd.DataFrame:
        return pd.concat([track.standstills for track in self.tracks.values()])

    @property
    def usual_hours(self) -> float:
        """For a unit of distance, standstills aside."""
        return float(self.steps["hours"].sum() / (self.steps["until"] - self.steps["since"]).sum())

    @property
    def week_advance(self) -> float:
        return self.calendar.week / self.usual_hours


def _steps(track: DatedTrack, calendar: Calendar, columns: list[str]) -> pd.DataFrame:
    """A row's effects hold for the step that ends at it, and a blank is the value before it."""
    ages, distances = track.marks.ages, track.marks.distances
    values = track.rows[columns].mask(track.rows[columns] == "").ffill().bfill().loc[track.reached.index[1:]]
    for column in values.columns[values.isna().all()]:
        whose = f" of {track.machine}" if track.machine else ""
        raise InputError(
            f"[model] effects.{column.removeprefix(role_of(''))}: its column is blank in every row{whose}. Fill it in."
        )
    count = max(round(ages[-1] / calendar.week), FEWEST_STRETCHES)
    along = ((distances[:-1] + distances[1:]) / 2 - distances[0]) / np.ptp(distances)
    return values.join(track.reached[[ROW, SOURCE]]).assign(
        machine=track.machine,
        since=distances[:-1],
        until=distances[1:],
        hours=np.diff(ages),
        stretch=(count * along).astype(int),
    )


def progress_data(drives: Drives) -> ProgressData:
    stretches, standstills = drives.stretches, drives.standstills
    pieces = drives.conditions.pieces(drives.steps)
    # Pieces that are alike in their stretch and their effects count as one, so the cost follows the weeks.
    stretch = drives.steps["stretch"].to_numpy()[pieces.interval]
    alike, which = np.unique(np.c_[stretch, pieces.design], axis=0, return_inverse=True)
    pieces = replace(
        pieces,
        interval=alike[:, 0].astype(int),
        length=np.bincount(which, pieces.length),
        design=alike[:, 1:],
        zeros=np.zeros(len(stretches)),
    )
    counts = [len(track.standstills) for track in drives.tracks.values()]
    excesses = (standstills["hours"] / drives.calendar.week - SHORTEST_STANDSTILL).clip(lower=0)
    observed = np.r_[stretches["hours"], counts, excesses]
    hours_at, count_at, excess_at = np.split(np.arange(len(observed)), np.cumsum([len(stretches), len(counts)]))
    return ProgressData(
        length=(stretches["until"] - stretches["since"]).to_numpy(),
        pieces=pieces,
        walk=Walk.over(stretches, drives.week_advance),
        moving_weeks=np.array([track.marks.ages[-1] for track in drives.tracks.values()]) / drives.calendar.week,
        is_over=1.0 - standstills["is_open"].to_numpy(dtype=float),
        hours_at=hours_at,
        count_at=count_at,
        excess_at=excess_at,
        observed=observed,
    )
