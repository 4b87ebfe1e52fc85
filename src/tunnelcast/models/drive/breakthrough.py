"""When each drive ends, as dates."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.drive import BreakthroughEntry
from tunnelcast.core.documents.parts import Dates
from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.quantities import BOUNDS, band, date_after, dates_of, quantity
from tunnelcast.data.cells.chainage import METRES, parse_chainage
from tunnelcast.data.cells.numerals import parse_number
from tunnelcast.data.cells.rings import ring_numbers
from tunnelcast.models.drive.course import JUST_AFTER, Course
from tunnelcast.models.drive.schedule import ENDLESS, Schedule
from tunnelcast.models.ram.working import DAY, YEAR, Calendar, hours_at

MOST_YEARS = 100  # to the finish, at the pace so far


def finishes(
    tracks: Mapping[str, Course], calendar: Calendar, unit: str, stated: str | Mapping[str, str], is_saved: bool
) -> dict[str, float]:
    """[results] finish as a distance for each machine that it names. One that `is_saved` may lie at any distance."""
    found = {}
    for machine, written in stated.items() if isinstance(stated, Mapping) else ((name, stated) for name in tracks):
        if machine not in tracks:
            raise InputError(f"[results] finish: the log has no machine '{machine}'. {nearest(machine, tracks)}")
        track, progress = tracks[machine], place_in(written, unit)
        marks = track.marks
        try:
            found[machine] = marks.distance_of(track.equations.continued(progress))
        except InputError as error:
            raise InputError(f"[results] finish: {error}") from None
        if not is_saved:
            _refuse_endless(track, calendar, found[machine], written)
        if found[machine] <= marks.distances[0]:
            span = " to ".join(f"{round(track.written_at(each), 1):.10g}" for each in marks.distances[[0, -1]])
            raise InputError(
                f"[results] finish: {written} lies behind the start of the drive, whose log runs {span}. "
                "Give the last ring or chainage, not the length that is left."
            )
    if not found:
        raise InputError("[results] finish: it names no machine. Give the last ring or chainage.")
    return found


def _refuse_endless(track: Course, calendar: Calendar, finish: float, written: str) -> None:
    opens, closes = calendar.real(np.array([track.opens + JUST_AFTER, track.closes]))
    years = (finish - track.distance) / np.ptp(track.marks.distances) * (closes - opens) / YEAR
    if years > MOST_YEARS:
        raise InputError(
            f"[results] finish: {written} is {years:,.0f} years away at the pace so far, over the limit of "
            f"{MOST_YEARS} years. The log ends at {track.written_at(track.distance):.10g}: check the digits and unit."
        )


def place_in(written: str, unit: str) -> float:
    """The finish as a number in the unit of progress."""
    metres, ring = parse_chainage(written), ring_numbers([written], np.zeros(1, dtype=int))[0]
    if metres is not None and unit not in METRES:
        raise InputError(f"[results] finish: it is a chainage, and the progress is in {unit}. Write both one way.")
    number = metres / METRES[unit] if metres is not None else ring if ring > 0 else parse_number(written.strip(), ".")
    if number is None or not np.isfinite(number):
        raise InputError(f"[results] finish: '{written}' is no ring or chainage. Write it as 2000 or \"K15+345\".")
    return float(number)


@dataclass(frozen=True, eq=False)
class Breakthrough:
    """One machine's. `schedule` is None if its log has passed the `finish`. Days count from the date `since`."""

    track: Course
    calendar: Calendar
    finish: float
    schedule: Schedule | None

    @cached_property
    def since(self) -> date:
        return self.track.first_day(self.calendar)

    def days_after(self, hours: Array | float) -> Array:
        """The day, with its fraction, by which so many more hours have been worked."""
        real = self.calendar.real(self.track.closes + hours)
        return np.where(hours < ENDLESS, (real - hours_at(self.since)) / DAY, np.inf)

    @cached_property
    def hours(self) -> Array:
        """By draw: the working hours from the end of the log."""
        if self.schedule is not None:
            return self.schedule.elapsed[:, -1]
        age = np.interp([self.finish], self.track.marks.distances, self.track.marks.ages)
        return self.track.time_at(age) - self.track.closes

    @cached_property
    def days(self) -> Array:
        return self.days_after(self.hours)

    def is_by(self, day: date, hours_saved: Array | float = 0.0) -> Array:
        """By draw: whether it comes before the midnight that ends the day."""
        return self.days_after(self.hours - hours_saved) <= (day - self.since).days + 1

    def chance_by(self, day: date, hours_saved: Array | float = 0.0) -> float:
        return float(np.mean(self.is_by(day, hours_saved)))

    def hours_until(self, day: date) -> float:
        """The working hours from the end of the log to the midnight that ends the day."""
        return float(self.calendar.working(hours_at(day) + DAY)) - self.track.closes

    def day_at(self, rate: float) -> str:
        """The date of breakthrough at a steady advance in each working hour."""
        left = self.finish - self.track.distance
        if left <= 0:
            return date_after(self.since, float(self.days[0])) or "never"
        return date_after(self.since, float(self.days_after(left / rate if rate > 0 else ENDLESS))) or "never"

    def dates(self, interval: float, hours_saved: Array | float = 0.0) -> Dates:
        return dates_of(quantity(self.days_after(self.hours - hours_saved), interval), self.since)

    def described(self, interval: float, by: date | None) -> BreakthroughEntry[Estimate]:
        found: BreakthroughEntry[Estimate] = {
            **self.dates(interval),
            "finish": self.track.written_at(self.finish),
            "working_hours_left": Estimate(self.hours.clip(0), "Working hours left", "h"),
        }
        if by:
            found["by"], found["probability"] = by.isoformat(), self.chance_by(by)
        return found

    def fan(self, interval: float) -> xr.Dataset:
        """The day on which each ring or chainage ahead is reached."""
        if self.schedule is None:
            return xr.Dataset()
        ahead = self.track.marks.progress_at(self.schedule.distances)
        days = band(self.days_after(self.schedule.elapsed), interval)
        return xr.Dataset({"day_reached": (("bound", "ahead"), days)}, {"bound": list(BOUNDS), "ahead": ahead})


def last_at_the_end(ends: Mapping[str, Breakthrough]) -> dict[str, Breakthrough]:
    """The machines in the order in which they are expected to break through."""
    return dict(sorted(ends.items(), key=lambda pair: pair[1].track.closes + np.median(pair[1].hours)))
