"""From a shift log to the arrays that its density reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.degradation.clock import TimePoints
from tunnelcast.models.drive.lasting import Walk
from tunnelcast.models.ram.data import gaps_of
from tunnelcast.models.ram.density import InterEventTimes, RamData
from tunnelcast.models.ram.processes import EventProcess, numbered, on
from tunnelcast.models.ram.working import EPOCH
from tunnelcast.models.shifts.density import GROUPS, GapSpans, ShiftData, StretchEffects, Weeks
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.models.shifts.tracks import SLACK

MEMORY = 3.0  # weeks in which the lasting part of a change in rate fades by a factor e
CURVES = 6  # for each machine's lasting part


@dataclass(frozen=True, eq=False)
class StretchIndex:
    """Where the processes' gaps lie among the log's stretches, and its weeks among the latents."""

    log: ShiftLog
    processes: Sequence[EventProcess]

    @cached_property
    def edges(self) -> Array:
        """Of the stretches, with all machines' running end to end."""
        return np.r_[0, self.log.stretches["running"].cumsum()]

    @cached_property
    def _units(self) -> tuple[Array, Array]:
        """Each unit's origin on that line, and whether its gaps are runs."""
        units, stretches = numbered(self.processes)[1], self.log.stretches
        origins = pd.Series(self.edges[:-1]).groupby([stretches["period"], stretches["machine"]]).min()
        owners = list(zip((self.processes[n].period for n in units["process"]), units["machine"], strict=True))
        origin = origins.reindex(owners).to_numpy()
        is_running = np.array([self.processes[process].side == "failure" for process in units["process"]]) & (
            origin >= 0
        )
        return np.nan_to_num(origin), is_running

    def spans(self, gaps: InterEventTimes) -> GapSpans:
        origin, is_running = (each[gaps.unit] for each in self._units)

        def time_points(since_origin: Array | float) -> TimePoints:
            """An age on the edge of a stretch belongs to the one that it ends."""
            age = origin + is_running * since_origin
            cell = np.searchsorted(self.edges[1:-1], np.maximum(age - SLACK, origin + SLACK))
            return TimePoints(cell, age - self.edges[cell])

        return GapSpans(
            time_points(0.0), time_points(gaps.begin), time_points(gaps.begin + gaps.length), 1.0 * is_running
        )

    @cached_property
    def failures(self) -> Array:
        """The count of failures in each stretch."""
        gaps = gaps_of(numbered(self.processes)[0])
        spans = self.spans(gaps)
        return np.bincount(spans.end.cell, spans.is_running * gaps.events, len(self.log.stretches))

    @cached_property
    def weeks(self) -> pd.DataFrame:
        """Each week's `machine`, its middle as `weeks_in`, and the distances at its ends."""
        columns = {"machine": "first", "weeks_in": "mean", "begin": "first", "since": "first", "until": "last"}
        return self.log.stretches.groupby("week").agg(columns)

    @cached_property
    def curves(self) -> tuple[Array, Array]:
        """By (week, curve): the main shapes of an Ornstein–Uhlenbeck process, and each one's number."""
        curves, numbers = np.zeros((len(self.weeks), CURVES)), np.zeros((len(self.weeks), CURVES), dtype=int)
        for number, rows in enumerate(self.weeks.groupby("machine", sort=False).indices.values()):
            middles = self.weeks["weeks_in"].to_numpy()[rows]
            variances, shapes = np.linalg.eigh(np.exp(-np.abs(middles[:, None] - middles) / MEMORY))
            shapes = (shapes * np.where(shapes[0] < 0, -1, 1) * np.sqrt(variances.clip(0)))[:, ::-1][:, :CURVES]
            curves[rows, : shapes.shape[1]], numbers[rows] = shapes, CURVES * number + np.arange(CURVES)
        return curves, numbers

    def week_labels(self) -> dict[str, list[str]]:
        """The labels of the weekly latents."""
        log, weeks = self.log, []
        assert log.calendar is not None
        for number, (machine, begin) in enumerate(self.weeks[["machine", "begin"]].to_numpy()):
            day = EPOCH + pd.Timedelta(hours=float(log.calendar.real(log.tracks[machine].time_at(begin + SLACK))))
            weeks.append(f"week {number + 1} from {day:%Y-%m-%d}{on(machine)}")
        curves = [f"curve {n + 1}{on(machine)}" for machine in log.tracks for n in range(CURVES)]
        return {
            "drift_score": curves,
            "own_drift_score": [f"{name}, {curve}" for name in log.series for curve in curves],
            "week_score": weeks,
            "own_week_score": [f"{name}, {week}" for name in log.series for week in weeks],
        }


def shift_data(index: StretchIndex, times: RamData, has_weeks: bool, has_walk: bool) -> ShiftData:
    log, stretches = index.log, index.log.stretches
    series, stretch = np.divmod(np.arange(len(log.series) * len(stretches)), len(stretches))
    running = stretches["running"].to_numpy()
    count = np.concatenate([*(each.hours / each.dispersion for each in log.activities), index.failures])
    exposure = np.concatenate([*(each.exposure / each.dispersion for each in log.activities), running])
    groups = {f"{group} {family}": gaps for group in GROUPS for family, gaps in getattr(times, group).items()}
    spans = {key: index.spans(gaps) for key, gaps in ({"pooled": times.pooled} | groups).items()}
    by_period = stretches.groupby("period")["running"].sum() / running.sum()
    is_failure = series == len(log.activities)
    return ShiftData(
        times=times,
        series=series,
        stretch=stretch,
        count=count,
        exposure=exposure,
        is_activity=1.0 * (~is_failure & (exposure > 0)),
        failure_entry=np.flatnonzero(is_failure),
        failure_weight=np.array(
            [by_period.get(each.period, 0.0) * (each.side == "failure") for each in index.processes]
        ),
        running=running,
        spans={key: own for key, own in spans.items() if own.is_running.any()},
        ground=_ground(log) if log.conditions.effects.terms else None,
        weeks=_weeks(index, series, stretch, count, exposure) if has_weeks else None,
        walk=Walk.over(index.weeks, log.week_advance) if has_walk else None,
    )


def _ground(log: ShiftLog) -> StretchEffects:
    pieces, values = log.met
    stretch, design = pieces["interval"].to_numpy(), log.conditions.effects.design(values)
    share = pieces["length"] / pieces.groupby("interval")["length"].transform("sum")
    series, piece = np.divmod(np.arange(len(log.series) * len(pieces)), len(pieces))
    coefficient = series[:, None] * design.shape[1] + np.arange(design.shape[1])
    return StretchEffects(
        series * len(log.stretches) + stretch[piece], share.to_numpy()[piece], design[piece], coefficient
    )


def _weeks(index: StretchIndex, series: Array, stretch: Array, count: Array, exposure: Array) -> Weeks:
    stretches, weeks, (curves, numbers) = index.log.stretches, len(index.weeks), index.curves
    cell, all_series = series * weeks + stretches["week"].to_numpy()[stretch], len(index.log.series)
    cell_series, week = np.divmod(np.arange(all_series * weeks), weeks)
    seen, per_series = np.bincount(cell, count), numbers.max() + 1
    score_series, score_shared = np.divmod(np.arange(all_series * per_series), per_series)
    running = np.bincount(stretches["week"], stretches["running"], weeks)[:, None] + SLACK
    same_machine = numbers[:, :1] == numbers[:, 0]
    mean_curves = same_machine @ (running * curves) / (same_machine @ running)
    return Weeks(
        weeks_in=stretches["weeks_in"].to_numpy(),
        weight=(stretches["running"] / stretches["running"].sum()).to_numpy(),
        is_irregular=np.array([*(not each.is_routine for each in index.log.activities), True], dtype=float),
        cell=cell,
        series=cell_series,
        week=week,
        seen=seen,
        information=seen * (np.bincount(cell, exposure) > 0),
        curves=(curves - mean_curves)[week],
        mean_curves=mean_curves[week],
        shared_score=numbers[week],
        own_score=numbers[week] + per_series * cell_series[:, None],
        score_series=score_series,
        score_shared=score_shared,
        week_zeros=np.zeros(weeks),
        drift_zeros=np.zeros(per_series),
    )
