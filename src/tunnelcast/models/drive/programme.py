"""The planned programme of a drive, beside what has happened and what is expected."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.drive import ProgrammeEntry
from tunnelcast.core.errors import InputError
from tunnelcast.core.estimates import Estimate
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.tables.programme import Milestone
from tunnelcast.models.drive.breakthrough import Breakthrough
from tunnelcast.models.drive.course import Course

SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Programme:
    """Each distance is to be reached by the end of its day. The line is straight between them."""

    since: date
    days: Array  # (milestone,): from the midnight that begins `since`
    distances: Array  # (milestone,): they never fall

    @classmethod
    def of(cls, milestones: Sequence[Milestone], track: Course) -> "Programme | None":
        """That of one machine, if the study has any."""
        if not milestones:
            return None
        own = sorted(
            (each for each in milestones if fold(each.machine) in ("", fold(track.machine)) or not track.machine),
            key=lambda each: each.day,
        )
        if len(own) < 2:
            whose = f" for {track.machine}" if track.machine else ""
            raise InputError(f"[programme]: it needs two rows or more{whose}. Give at least the start and the finish.")
        places = np.array([each.progress for each in own])
        if track.equations.pairs:
            places = track.equations.followed(places)[1]
        distances = track.marks.direction * (places - track.marks.zero)
        if len(wrong := np.flatnonzero(~(np.diff(distances) >= 0))):
            raise InputError(
                f"[programme]: on {own[wrong[0] + 1].day} it goes against the direction of the drive. Give the ring or "
                "chainage to be reached by each date, as the record writes it; and for several drives, map machine."
            )
        if distances[0] > track.distance + np.ptp(distances) or distances[-1] < track.marks.distances[0]:
            raise InputError(
                f"[programme]: it runs from {own[0].progress:.10g} to {own[-1].progress:.10g}, and the record ends at "
                f"{track.written_at(track.distance):.10g}. Write both as rings, or both as chainages."
            )
        return cls(own[0].day, np.array([(each.day - own[0].day).days + 1.0 for each in own]), distances)

    def day_reaching(self, distance: float) -> float | None:
        """The first day, with its fraction, on which the programme is there. None if it does not go there."""
        if not self.distances[0] - SLACK <= distance <= self.distances[-1] + SLACK:
            return None
        after = int(np.searchsorted(self.distances, distance - SLACK))
        pair = slice(max(after - 1, 0), after + 1)
        return float(np.interp(distance, self.distances[pair], self.days[pair]))

    def compared(self, end: Breakthrough) -> ProgrammeEntry[Estimate]:
        track, offset = end.track, (end.since - self.since).days
        today = float(end.days_after(0.0)) + offset
        entry: ProgrammeEntry[Estimate] = {
            "planned_progress": track.written_at(float(np.interp(today, self.days, self.distances)))
        }
        if (due := self.day_reaching(track.distance)) is not None:
            entry["days_behind"] = today - due
        if (due := self.day_reaching(end.finish)) is not None:
            day = self.since + timedelta(days=int(np.ceil(due - SLACK)) - 1)
            entry["breakthrough"], entry["probability"] = day.isoformat(), end.chance_by(day)
            entry["days_late"] = Estimate(end.days + offset - due, "Days behind the programme at breakthrough", "days")
        return entry

    def line(self, end: Breakthrough) -> xr.Dataset:
        """For the figure, with days counted as the breakthrough's are."""
        days = self.days - (end.since - self.since).days
        places = end.track.marks.progress_at(self.distances)
        return xr.Dataset({"programme": ("milestone", places), "programme_day": ("milestone", days)})
