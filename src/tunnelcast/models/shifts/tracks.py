"""Each machine's log along its own running time: when it ran, how far it came, and what stopped it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.data.equations import Equations, Pairs
from tunnelcast.models.drive.course import Course
from tunnelcast.models.ram.history import History
from tunnelcast.models.ram.working import WEEK, Calendar
from tunnelcast.models.shifts.marks import marks_of

SLACK = 1e-5  # Ages that are closer than this are one age.


@dataclass(frozen=True, eq=False, kw_only=True)
class Track(Course):
    """One machine, with its periods end to end. Ages are its running time so far, and times are working hours.

    `runs` has each period's `begin` and `exposure`, and in a log of times when it `opens`. Without progress, the
    distance is the running time itself.
    """

    runs: pd.DataFrame
    running: float

    @property
    def period(self) -> str:
        return str(self.runs.index[-1])

    @cached_property
    def knots(self) -> tuple[Array, Array]:
        rows, runs = self.rows, self.runs
        lost = rows.groupby("period")["hours"].sum().reindex(runs.index, fill_value=0.0)
        closes, ends = runs["opens"] + runs["exposure"] + lost, runs["begin"] + runs["exposure"]
        seen = rows[rows["age_seen"] <= self.running + SLACK]
        times = np.r_[runs["opens"], rows["start"], seen["seen"], closes].clip(max=closes.iloc[-1])
        ages = np.r_[runs["begin"], rows["age"], seen["age_seen"], ends].clip(max=self.running)
        order = np.argsort(times, kind="stable")
        return times[order], np.maximum.accumulate(ages[order])

    def week_ends(self, calendar: Calendar) -> Array:
        """The ages at which the site's weeks end, but for the last."""
        first, last = (calendar.real(np.array([self.opens, self.closes])) - calendar.week_begins) // WEEK
        times = calendar.working(np.arange(first + 1, last + 1) * WEEK + calendar.week_begins)
        return np.interp(times, *self.knots)


def tracks_of(
    history: History, gaps: pd.DataFrame, periods: Sequence[str], zero: float, equations: Pairs, may_guess: bool
) -> list[Track]:
    """The `gaps` say how long each run is, since a backtest cuts them short."""
    assert history.rows is not None
    running, tracks = gaps[gaps["side"] == "failure"], []
    exposures = (running["begin"] + running["length"]).groupby([running["machine"], running["period"]]).max()
    rows = history.rows if "age_seen" in history.rows else history.rows.assign(age_seen=history.rows["age"])
    by_machine = dict(iter(rows.groupby("machine")))
    for machine, own in exposures[exposures > SLACK].groupby("machine"):
        runs = own.droplevel("machine").reindex(list(periods)).dropna().to_frame("exposure")
        runs["begin"] = runs["exposure"].cumsum() - runs["exposure"]
        if history.opens is not None:
            runs["opens"] = [history.opens.get((period, machine), history.opens.min()) for period in runs.index]
        log = by_machine.get(machine, rows[:0])
        log = log[log["age"].to_numpy() <= runs["exposure"].reindex(log["period"]).to_numpy() + SLACK]
        begin = runs["begin"].reindex(log["period"]).to_numpy()
        log = log.assign(age=log["age"] + begin, age_seen=log["age_seen"] + begin).sort_values("age", kind="stable")
        total = float(runs["exposure"].sum())
        marks, findings = marks_of(log, total, zero, f" of {machine!s}" if machine else "", may_guess)
        numbering = Equations(equations, marks.direction)
        tracks.append(
            Track(
                machine=str(machine),
                rows=log,
                marks=marks,
                equations=numbering,
                findings=findings,
                runs=runs,
                running=total,
            )
        )
    return tracks
