"""Each machine's dated rows as a course: when it moved, and when it stood still."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.equations import Equations
from tunnelcast.data.table import OFFSETS, ROW, SOURCE
from tunnelcast.models.drive.breakthrough import place_in
from tunnelcast.models.drive.course import Course
from tunnelcast.models.drive.marks import Marks, astray_finding, in_driving_order, leaps
from tunnelcast.models.plain_counts import pasted
from tunnelcast.models.progress.options import ProgressInputs
from tunnelcast.models.ram.working import DAY, Calendar, hours
from tunnelcast.models.spelling import place_of

SHORTEST_STANDSTILL = 0.5  # working weeks. Anything shorter is part of the usual pace.
NEIGHBOURS = 9  # steps, whose median gives the pace at each
OFF_HOURS_THAT_MATTER = 0.02  # of the progress
FEWEST_RISES, STRAY_FALLS = 6, 0.1  # in a running total; and its falls for each rise
MOST_ROWS = 0.75  # the share that shows how a record is kept
SLACK = 1e-6  # hours


@dataclass(frozen=True, eq=False, kw_only=True)
class DatedTrack(Course):
    """`reached` has the row that first names each mark. A standstill lies before the step to its mark.

    `idle` has each step's hours of standstill, and `waiting` the hours from the last mark to the end of the record.
    """

    reached: pd.DataFrame
    idle: Array  # (step,)
    waiting: float
    is_standing: bool  # whether that wait is a standstill already

    @cached_property
    def knots(self) -> tuple[Array, Array]:
        times, ages = self.reached["start"].to_numpy(), self.marks.ages
        moves_on = np.c_[times[:-1], times[:-1] + self.idle].ravel()
        return np.r_[moves_on, times[-1], times[-1] + self.waiting], ages.repeat(2)

    @cached_property
    def standstills(self) -> pd.DataFrame:
        """The rows after which it stood still, each with the `hours` lost, and whether it `is_open` at the end."""
        lost = np.r_[self.idle, self.waiting * self.is_standing]
        return self.reached.assign(hours=lost, is_open=np.arange(len(lost)) == len(self.idle))[lost > 0]


def tracks_of(inputs: ProgressInputs, calendar: Calendar) -> dict[str, DatedTrack]:
    frame = inputs.frame
    if frame["start"].dtype.kind != "M":
        raise InputError(f"{listing(frame[SOURCE].unique())}: the dates are plain numbers. Write them like 2026-03-01.")
    rows = frame.assign(machine=frame.get("machine", ""), dated=frame["start"], moment=_moments(frame, calendar))
    rows["start"] = calendar.working(rows["moment"], frame.get(OFFSETS["start"], np.nan))
    return {str(name): _track(str(name), own, inputs, calendar) for name, own in rows.groupby("machine")}


def _moments(frame: pd.DataFrame, calendar: Calendar) -> pd.Series:
    """In real hours. A row with a date alone tells of the end of the site's day, unless many rows are timed."""
    real = hours(frame["start"])
    is_untimed = real % DAY == 0
    share = is_untimed.groupby(frame.get("machine", pd.Series("", frame.index))).transform("mean")
    return real + (is_untimed & (share > MOST_ROWS)) * (DAY + calendar.day_begins)


def _track(machine: str, rows: pd.DataFrame, inputs: ProgressInputs, calendar: Calendar) -> DatedTrack:
    zero, shortest = inputs.site.origin_place or 0.0, SHORTEST_STANDSTILL * calendar.week
    findings = []
    if "advance" in rows:
        findings += _added_twice(rows)
        rows = _totalled(rows, zero, _direction_of_totals(machine, inputs))
    direction, read, is_onward = in_driving_order(rows[rows["progress"].notna()], "moment", zero)
    onward = read[is_onward]
    at_times = onward.drop_duplicates("start", keep="last")
    # The record opens when the machine leaves its first place.
    at_times = at_times.iloc[max(int((at_times["distance"] == at_times["distance"].min()).sum()) - 1, 0) :]
    reached = at_times.drop_duplicates("distance")
    if len(reached) < 3:
        raise InputError(
            f"{listing(rows[SOURCE].unique())}: the progress{f' of {machine}' * bool(machine)} changes on fewer than "
            "two occasions in working hours. Add later rows, or check columns under [data] and working under [model]."
        )
    times, distances = reached["start"].to_numpy(), reached["distance"].to_numpy()
    still_there = at_times.drop_duplicates("distance", keep="last")["start"].to_numpy() - times
    idle = _idle_hours(np.diff(times), np.diff(distances), still_there[:-1], float(at_times["start"].diff().median()))
    idle = np.where(idle >= shortest - SLACK, idle, 0.0)
    ages = np.r_[0, (np.diff(times) - idle).cumsum()]
    findings += leaps(ages, distances, onward)
    if not is_onward.all():
        findings.append(astray_finding(read, is_onward, times_count=False))
    findings += _unmarked(rows[rows["start"] > read["start"].max()], float(read["start"].max()), shortest)
    findings += _off_hours(onward, calendar)
    if "advance" in rows and is_running_total(rows["advance"]):
        cause = place_of(rows[-1:]) + ": the advance keeps rising from row to row, so it looks like a running total."
        findings.append(Finding(Code.SLIP, cause, "If it is one, map it as progress in place of advance."))
    return DatedTrack(
        machine=machine,
        rows=onward,
        marks=Marks(ages, distances, direction, zero),
        equations=Equations(inputs.site.equations, direction),
        findings=findings,
        reached=reached,
        idle=idle,
        waiting=float(still_there[-1]),
        is_standing=bool(still_there[-1] >= shortest - SLACK),
    )


def _idle_hours(lengths: Array, steps: Array, still_there: Array, between_rows: float) -> Array:
    """By step: the hours that rows show to have been idle, or those that neither its advance nor a row needs."""
    pace = pd.Series(lengths / steps).rolling(NEIGHBOURS, center=True, min_periods=1).median().to_numpy()
    return np.maximum(still_there, lengths - np.maximum(steps * pace, between_rows))


def _direction_of_totals(machine: str, inputs: ProgressInputs) -> int:
    """Totals do not show which way the chainage goes. The route does, or else the finish."""
    site, finish = inputs.site, inputs.result_options.finish
    if site.route is not None:
        return site.route.direction
    written = finish.get(machine) if isinstance(finish, dict) else finish
    return -1 if written and place_in(written, inputs.units["progress"]) < (site.origin_place or 0) else 1


def _totalled(rows: pd.DataFrame, zero: float, direction: int) -> pd.DataFrame:
    """With the progress that the advances add up to, from a row at the origin one usual interval before the first."""
    rows = rows.sort_values(["moment", ROW])
    first = rows[:1].assign(advance=0.0)
    for clock in ("moment", "start"):
        first[clock] -= np.nan_to_num(rows[clock].drop_duplicates().diff().median())
    rows = pd.concat([first, rows], ignore_index=True)
    return rows.assign(progress=zero + direction * rows["advance"].cumsum())


def _added_twice(rows: pd.DataFrame) -> list[Finding]:
    """Advances that repeat others: as a block, or on a date that has more rows than nearly all dates have."""
    figures, per_date = ["dated", "advance"], rows["dated"].value_counts()
    usual = per_date.mode().max()
    is_surplus = rows["dated"].map(per_date) > usual
    copies = rows[rows.duplicated(figures) & is_surplus & (rows["advance"] > 0)]
    if copies.empty or (per_date == usual).mean() <= MOST_ROWS:
        return pasted(rows.sort_values([SOURCE, ROW]), figures)
    cause = place_of(copies) + ": these rows repeat the date and advance of others, and both are added up."
    return [Finding(Code.SLIP, cause, "If they were pasted, delete them. If not, join each date's rows in one.")]


def is_running_total(advances: pd.Series) -> bool:
    """Of one machine's, in the order of time. A few may rise by chance, or while the crew learns."""
    steps = advances.dropna().diff()
    return bool((steps > 0).sum() >= FEWEST_RISES and (steps < 0).sum() <= STRAY_FALLS * (steps > 0).sum())


def _unmarked(later: pd.DataFrame, last_mark: float, shortest: float) -> list[Finding]:
    if later.empty or later["start"].max() - last_mark < shortest:
        return []
    cause = place_of(later) + ": the latest rows have no progress, so the forecast counts from before them."
    return [
        Finding(Code.LEFT_OUT, cause, "Fill them in. If the machine stood still, repeat its last place, or give 0.")
    ]


def gone_silent(track: DatedTrack, everyone: Iterable[DatedTrack], calendar: Calendar) -> list[Finding]:
    """A ring report has no rows for a machine that stands still. Another machine's later rows give that away."""
    silence = max(each.closes for each in everyone) - track.closes
    usual = float(track.rows["start"].drop_duplicates().diff().median())
    if silence <= max(SHORTEST_STANDSTILL * calendar.week, usual):
        return []
    cause = (
        place_of(track.rows[-1:]) + f": the record of {track.machine} ends {7 * silence / calendar.week:.0f} days "
        "before another machine's, and its forecast counts from then."
    )
    return [Finding(Code.LEFT_OUT, cause, "Add its later rows. If it stood still, repeat its last place, or give 0.")]


def _off_hours(onward: pd.DataFrame, calendar: Calendar) -> list[Finding]:
    """Progress that was made while no working time passed."""
    moments = onward.drop_duplicates("moment", keep="last")
    made = moments["distance"].diff().where(moments["start"].diff() == 0, 0.0)
    if (share := made.sum() / np.ptp(moments["distance"])) <= OFF_HOURS_THAT_MATTER:
        return []
    cause = (
        place_of(moments[made > 0]) + f": {share:.0%} of the progress was made outside the working hours, so the pace "
        "within them is overstated."
    )
    return [Finding(Code.DATES, cause, "Correct working and holidays under [model], or remove them.")]
