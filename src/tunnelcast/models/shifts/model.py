"""Shifts: a drive's working time, from its log to the date of breakthrough (docs/shifts.md).

Working time goes to running, to stops such as the ring build, and to repairs. Each has a rate multiplier m, as do the
failures:

    log m_k  =  effects_k  +  learning_k · exp(−weeks so far / learning_weeks)  +  week_sd_k · z_k(week)
                +  change_sd_k · W(distance)

    z   a standard normal score for each week. The share `week_persistence` of its variance lasts for some weeks,
        and the rest is new each week. Any two series' scores have the correlation `week_correlation`.
    W   a random walk, for what changes for good (../drive/lasting.py)
    Failures and irregular stops are too few to show their own learning, so they also take a share of the running's.

    an activity's hours in a stretch    mean  time_k · m_k · exposure,   variance  dispersion_k · mean
    the times between failures          as in ../ram/model.py, on the effective running time ∫ m dt

The exposure is the distance made, or for stops by the clock the rest of the working time. An activity's likelihood is
a Poisson's, of its hours over its dispersion (Wedderburn, 1974). The dispersion is measured from its single stops.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.commands import Measure
from tunnelcast.core.documents.parts import ClassicalFit, DataEnd
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Finding
from tunnelcast.core.seeds import Seeds, Stream
from tunnelcast.data.cells.labels import fold
from tunnelcast.models.base import Backtestable, Comparable, HasReliability, Model, PredictsRows, Transferable
from tunnelcast.models.covariates.ahead import stated_ahead
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.density import Draws, Observed
from tunnelcast.models.drive import lasting
from tunnelcast.models.drive.breakthrough import Breakthrough, finishes
from tunnelcast.models.drive.held_out import progress_made
from tunnelcast.models.drive.programme import Programme
from tunnelcast.models.drive.results import HasBreakthroughs
from tunnelcast.models.drive.schedule import Schedule
from tunnelcast.models.outcomes import Choice, Forecast, Outcome
from tunnelcast.models.ram.checks import posterior_checks
from tunnelcast.models.ram.classical import classical
from tunnelcast.models.ram.data import score_labels
from tunnelcast.models.ram.density import InterEventTimes
from tunnelcast.models.ram.fleet import Fleet, read_fleet
from tunnelcast.models.ram.futures import FUTURES, MOST_DRAWS, ByPeriod, ram_futures
from tunnelcast.models.ram.held_out import held_out_times
from tunnelcast.models.ram.new_rows import next_times
from tunnelcast.models.ram.options import RamInputs, RamResultOptions, check_asked
from tunnelcast.models.ram.record import log_end, time_doubts
from tunnelcast.models.ram.stoppages import NOT_LOGGED
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.shifts.activities import check_stops_by
from tunnelcast.models.shifts.checks import week_checks
from tunnelcast.models.shifts.choosing import without_trend
from tunnelcast.models.shifts.classical import at_the_mean
from tunnelcast.models.shifts.data import StretchIndex, shift_data
from tunnelcast.models.shifts.density import ShiftData, ShiftDensity, log_multipliers, on_the_clock
from tunnelcast.models.shifts.doubts import log_findings, shift_flags
from tunnelcast.models.shifts.futures import ShiftDraws, ShiftFutures
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.models.shifts.observed import observed_log
from tunnelcast.models.shifts.parameters import ShiftBlock, drive_parameters
from tunnelcast.models.shifts.record import track_doubts
from tunnelcast.models.shifts.results import shift_outcome
from tunnelcast.models.shifts.schedule import simulate_schedule
from tunnelcast.models.stats.checks import DRAWS, Check
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.mixture import Weights


@dataclass(frozen=True, eq=False, kw_only=True)
class Shifts(
    Model[ShiftData, ShiftFutures],
    Comparable,
    Backtestable,
    Transferable,
    HasBreakthroughs,
    HasReliability[ShiftFutures],
    PredictsRows[ShiftFutures],
):
    variant = "shifts"

    inputs: RamInputs
    density: ShiftDensity
    fleet: Fleet
    log: ShiftLog
    index: StretchIndex
    ahead: Ahead  # [results] ahead, checked
    finishes: Mapping[str, float]  # [results] finish, as each machine's distance

    def observed(self) -> Observed[ShiftData]:
        return observed_log(self.index, self.density, self.data)

    def _with(self, draws: Draws[ShiftBlock]) -> ShiftDraws:
        return ShiftDraws(self.fleet, self.log, self.data, draws)

    def reported(self, draws: Draws[ShiftBlock], rng: np.random.Generator) -> ByPeriod:
        """In the ground that was met."""
        return self._with(draws.thin(MOST_DRAWS)).at_present({}).reported(rng)

    def breakthroughs(
        self, draws: Draws[ShiftBlock], scenario: Scenario, rng: np.random.Generator
    ) -> dict[str, Breakthrough]:
        return self._with(draws.spread(FUTURES)).breakthroughs(self.finishes, self.ahead, scenario, rng)

    def stops_logged(self, category: str) -> dict[str, pd.Series]:
        found = {}
        for name, track in self.log.tracks.items():
            rows = track.rows[track.rows["hours"] > 0]
            own = rows[
                rows["subsystem"].where(rows["fails"].astype(bool), rows["activity"]).map(fold) == fold(category)
            ]
            places = track.marks.progress_at(track.marks.distance_at(own["age"].to_numpy(dtype=float)))
            found[name] = own["hours"].groupby(places.round(3)).sum()
        return found

    def futures(self, draws: Draws[ShiftBlock], scenario: Scenario, seeds: Seeds) -> ShiftFutures:
        rng = seeds.rng(Stream.FUTURES)
        ends = self.breakthroughs(draws, scenario, rng)
        times = ram_futures(self._with(draws).at_present(self.ahead), rng)
        last = list(ends or self.log.tracks)[-1]
        return ShiftFutures(times, ends, self._with(draws.spread(FUTURES)).rates(last, rng))

    def outcome(self, futures: ShiftFutures) -> Outcome:
        return shift_outcome(futures, self.ahead, self.inputs)

    def data_end(self, machine: str | None = None) -> DataEnd | None:
        return log_end(self.inputs, machine)

    @property
    def farthest(self) -> float | None:
        return max(self.finishes.values(), default=None)

    def record_doubts(self) -> list[Finding]:
        criterion = self.inputs.result_options.acceptance
        found = track_doubts(self.log, self.finishes, criterion.by if criterion else None)
        # An effect explains why some times differ from the rest.
        return found or ([] if self.inputs.options.effects else time_doubts(self.fleet, criterion))

    def reliability(self, futures: ShiftFutures, ages: Array) -> Array:
        return futures.times.machine.reliability[SYSTEM](ages)

    def predict(self, futures: ShiftFutures, rows: pd.DataFrame, rng: np.random.Generator) -> xr.DataArray:
        return next_times(futures.times.fleet, rows, rng)

    def held_out(self, draws: Draws[ShiftBlock], grown: Self, rng: np.random.Generator) -> Forecast:
        futures = self._with(draws.spread(FUTURES))
        times = held_out_times(futures.at_present({}), grown.fleet, rng)
        if not self.log.unit:
            return times

        def schedule_to(machine: str, distance: float) -> Schedule:
            return simulate_schedule(futures.rates(machine, rng), distance, {}, Scenario(), rng)

        made = progress_made(self.log.tracks, grown.log.tracks, schedule_to, self.inputs.site.origin is not None)
        if made.rows.empty or times.rows.empty:
            return times if made.rows.empty else made
        # A backtest scores the progress in place of the failures and repairs.
        rows = pd.concat([times.rows.assign(scored=False), made.rows], ignore_index=True)
        return Forecast(rows, np.hstack([times.samples, made.samples]))

    def _in_effective_time(self, draws: Draws[ShiftBlock], gaps: InterEventTimes) -> tuple[InterEventTimes, Array]:
        spans = self.index.spans(gaps)
        log_multiplier = log_multipliers(NUMPY, draws.values, self.data)[:, self.data.failure_entry]
        moved = on_the_clock(NUMPY, np.exp(log_multiplier), self.data.running, gaps, spans)
        return moved, spans.is_running * log_multiplier[:, spans.end.cell]

    def checks(self, draws: Draws[ShiftBlock], rng: np.random.Generator) -> list[Check]:
        few, weeks = draws.spread(DRAWS), self.data.weeks
        weekly = [] if weeks is None else week_checks(self.index, weeks, few.values, rng)
        return posterior_checks(self.fleet, few.values, rng, partial(self._in_effective_time, few)) + weekly

    def pointwise(self, draws: Draws[ShiftBlock], choice: str) -> Array:
        return self.fleet.terms(draws.values, choice.removesuffix("s"), partial(self._in_effective_time, draws))[2]

    def classical(self, chosen: Mapping[str, Any]) -> ClassicalFit:
        found = classical(self.fleet)
        found["results"] |= at_the_mean(self.log, self.finishes)
        return found

    def inherited(self) -> dict[str, Any]:
        return self.fleet.inherited() | self.inputs.options.model_dump(include={"effects"}, exclude_unset=True)

    def measured(self) -> set[str]:
        return {lasting.WEEK_ADVANCE}

    def derived(self, draws: Draws[ShiftBlock]) -> dict[str, Array]:
        return self.fleet.derived(draws.values)

    @property
    def measures(self) -> Measure:
        return "progress" if self.log.unit else "failures"

    def rough_estimates(self) -> dict[str, float]:
        return self.fleet.rough_rates()

    def stages(self) -> list[pd.DataFrame]:
        return self.fleet.stages()

    def prefixes(self) -> dict[tuple[str, str], str]:
        return self.fleet.prefixes()

    def inherited_weights(self, weights: Weights) -> Weights:
        return self.fleet.inherited_weights(weights)

    def alternatives(self) -> list[Choice]:
        return self.fleet.alternatives()

    def information(self, choice: str, units: int) -> dict[str, float]:
        return self.fleet.information(choice, units)


def build(inputs: RamInputs) -> Shifts:
    options, finish = inputs.options, inputs.result_options.finish
    if inputs.frame.empty:
        raise InputError("[model] effects: a RAM study needs data for them. Add a [data] table, or remove them.")
    check_stops_by(options.stops_by, [*options.stop_categories, NOT_LOGGED])
    fleet, history = read_fleet(inputs, without_trend)
    if any(each.side == "failure" and each.family == "wakeby" for each in fleet.processes):
        raise InputError("[model] failures: a Wakeby has no rate for weeks or effects to act on. Choose another.")
    assert history is not None
    log = ShiftLog.of(fleet, history)
    check_asked(inputs)

    index, has_weeks = StretchIndex(log, fleet.processes), options.drift and log.calendar is not None
    choices = fleet.choices() | {"drift": has_weeks}
    has_walk = has_weeks and bool(log.unit) and options.lasting_change
    if has_weeks and log.unit:
        choices["lasting_change"] = has_walk
    data = shift_data(index, fleet.data, has_weeks, has_walk)
    labels = {"machine_score": score_labels(fleet.processes), **(index.week_labels() if has_weeks else {})}
    if data.walk is not None:
        labels[lasting.SCORE] = data.walk.labels(list(log.tracks))
    if stops := log.activities[1:]:
        choices["stops_by"] = {each.name: each.by for each in stops}
    findings = [*fleet.findings, *log_findings(log, inputs.frame, bool(options.running_categories))]
    saved = inputs.site.saved_results
    is_saved = isinstance(saved, RamResultOptions) and saved.finish == finish
    ends = finishes(log.tracks, log.calendar, log.unit, finish, is_saved) if finish is not None and log.calendar else {}
    for name in ends:
        Programme.of(inputs.site.programme, log.tracks[name])  # Its faults show before anything is sampled.
    return Shifts(
        inputs=inputs,
        parameters=fleet.parameters() + drive_parameters(log, inputs.priors, has_weeks, has_walk),
        density=ShiftDensity(has_weeks, has_walk),
        data=data,
        latent_labels=labels,
        mixtures=[process.mixture for process in fleet.processes],
        choices=choices | log.conditions.choices,
        findings=findings + shift_flags(log, inputs.site, inputs.priors),
        fleet=fleet,
        log=log,
        index=index,
        ahead=stated_ahead(log.conditions.effects, inputs.result_options.ahead),
        finishes=ends,
    )
