"""The working calendar: a clock that runs only in the site's working hours."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.data.cells.durations import parse_clock
from tunnelcast.data.site_clock import UNIX, SiteClock

EPOCH = pd.Timestamp("2000-01-03")  # a Monday
DAY, WEEK, YEAR = 24.0, 168.0, 8766.0
SINCE_1970 = (EPOCH - UNIX).days * DAY
DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
DIGITS = 7  # Hours are rounded, so that the two sides of a break are one moment.
FORMS = 'Write it as "Mon-Fri 06:00-22:00", or as "Mon 07:00 - Sat 07:00" for work that runs through the nights.'

type Hours = Array | pd.Series | float

_TIME = r"\d{1,2}:\d\d"
_THROUGH = re.compile(rf"([a-z]+) ({_TIME})-([a-z]+) ({_TIME})")
_DAILY = re.compile(rf"([a-z,-]+)(?: ({_TIME})-({_TIME}))?")


def hours(times: pd.Series) -> pd.Series:
    """Dates become hours since the EPOCH; numbers stay as they are."""
    return (times - EPOCH) / pd.Timedelta(hours=1) if times.dtype.kind == "M" else times.astype(float)


def hours_at(moment: date) -> float:
    return (pd.Timestamp(moment).tz_localize(None) - EPOCH) / pd.Timedelta(hours=1)


def spells_of(text: str) -> list[tuple[float, float]]:
    """The spells of work that one entry of [model] working names, in hours since Monday began."""
    plain = re.sub(r" ?([-,]) ?", r"\1", re.sub(r"[–—~]| to ", "-", " ".join(text[:200].casefold().split())))
    if match := _THROUGH.fullmatch(plain):
        begin, end = (DAY * _day(match[n], text) + _hour(match[n + 1], text) for n in (1, 3))
        return [(begin, begin + ((end - begin) % WEEK or WEEK))]
    if not (match := _DAILY.fullmatch(plain)):
        raise ValueError(f"'{text}' is not a time of work. {FORMS}")
    begin, end = (_hour(clock or "00:00", text) for clock in match.groups()[1:])
    days = []
    for span in match[1].split(","):
        first, _, last = span.partition("-")
        start = _day(first, text)
        days += [start + step for step in range((_day(last or first, text) - start) % 7 + 1)]
    return [(DAY * day + begin, DAY * day + begin + ((end - begin) % DAY or DAY)) for day in days]


def _day(name: str, text: str) -> int:
    for number, day in enumerate(DAYS):
        if len(name) >= 2 and day.casefold().startswith(name):
            return number
    raise ValueError(f"in '{text}', '{name}' is not a day of the week. {FORMS}")


def _hour(clock: str, text: str) -> float:
    seconds = parse_clock(clock)
    if seconds is None or seconds > 3600 * DAY:
        raise ValueError(f"in '{text}', {clock} is not a time of day. {FORMS}")
    return seconds / 3600


def _union(spells: Sequence[tuple[float, float]]) -> Array:
    """By (spell, its two ends), in order and apart."""
    merged: list[list[float]] = []
    for begin, end in sorted(spells):
        if merged and begin <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        elif end > begin:
            merged.append([begin, end])
    return np.reshape(merged, (-1, 2))


def covered_by(spells: Array, times: Array) -> Array:
    """How much of the spells, which are in order and apart, lies before each of the times."""
    if not len(spells):
        return 0.0 * times
    totals = np.r_[0, np.diff(spells).cumsum()]
    return np.interp(times, spells.ravel(), totals.repeat(2)[1:-1])


@dataclass(frozen=True, eq=False)
class Calendar:
    """Real times are hours since the EPOCH on the site's clock, and working times are the working hours since then.

    Those are true hours: a night shift is an hour longer when the clock goes back in it.
    """

    spells: Array  # (spell, 2): within one week
    holidays: Array  # (holiday,): the midnights at which their dates begin
    clock: SiteClock = field(default_factory=SiteClock)

    @classmethod
    def of(cls, working: Sequence[str], holidays: Sequence[date] = ()) -> "Calendar":
        """With no `working` hours, work never stops but for holidays."""
        named = [spell for text in working for spell in spells_of(text)] or [(0.0, WEEK)]
        shifted = np.concatenate([np.array(named) - WEEK * weeks for weeks in range(3)]).clip(0, WEEK)
        return cls(_union(shifted.tolist()), np.array([hours_at(day) for day in holidays]))

    @cached_property
    def week(self) -> float:
        """Its working hours."""
        return float(np.diff(self.spells).sum())

    @cached_property
    def week_begins(self) -> float:
        """The hour of the week at which work resumes after its longest break."""
        breaks = (self.spells[:, 0] - np.roll(self.spells[:, 1], 1)) % WEEK
        return float(self.spells[breaks.argmax(), 0])

    @property
    def day_begins(self) -> float:
        """A site's day runs from the hour at which its week does."""
        return self.week_begins % DAY

    @cached_property
    def _days_off(self) -> Array:
        """The holidays as spells, on the clock that knows only the week."""
        begins = self.holidays + self.day_begins
        return _union(list(zip(self._weekly(begins), self._weekly(begins + DAY), strict=True)))

    def _weekly(self, real: Hours) -> Array:
        weeks, into = np.divmod(real, WEEK)
        return weeks * self.week + covered_by(self.spells, into)

    def _by_the_clock(self, real: Hours) -> Array:
        """The working time, if the clock were never changed."""
        weekly = self._weekly(real)
        return weekly - covered_by(self._days_off, weekly)

    @cached_property
    def _changes(self) -> tuple[Array, Array]:
        """The working time at each change of the clock; and the working hours skipped before, between and after."""
        moments, offsets = self.clock.changes - SINCE_1970, self.clock.offsets
        before, after = self._by_the_clock(moments + offsets[:-1]), self._by_the_clock(moments + offsets[1:])
        skipped = np.r_[0, (after - before).cumsum()]
        return before - skipped[:-1], skipped

    def working(self, real: Hours, offset: Hours = np.nan) -> Array:
        """The `offset` from UTC, where it is known, tells apart the two hours that a clock shows alike."""
        worked = self._by_the_clock(real)
        if len(self.clock.changes):
            local = np.asarray(real) + SINCE_1970
            utc = local - np.where(np.isnan(offset), self.clock.offset_shown(local), offset)
            worked = worked - self._changes[1][np.searchsorted(self.clock.changes, utc + 1e-7)]
        return np.round(worked, DIGITS)

    def real(self, working: Hours) -> Array:
        """The first real time by which that much has been worked."""
        changes, skipped = self._changes
        weekly = _past_breaks(self._days_off, np.asarray(working) + skipped[np.searchsorted(changes, working)])
        weeks = np.ceil(weekly / self.week) - 1
        idle = np.r_[0, self.spells.ravel(), WEEK].reshape(-1, 2)[:-1]
        return weeks * WEEK + _past_breaks(idle, np.clip(weekly - weeks * self.week, 1e-9, self.week))

    def is_working(self, real: Hours) -> Array:
        """The two ends of a spell count."""
        return self.working(real + 1e-4) > self.working(real - 1e-4)


def _past_breaks(breaks: Array, worked: Array) -> Array:
    """From a clock that stands still in the breaks, to one that runs on."""
    lost = np.r_[0, np.diff(breaks).cumsum()]
    return worked + lost[np.searchsorted(breaks[:, 0] - lost[:-1], worked)]
