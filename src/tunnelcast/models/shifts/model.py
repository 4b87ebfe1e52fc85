"""Shifts: a drive's working time, from its log to the date of breakthrough (docs/shifts.md).

Working time goes to running, to stops such as the ring build, and to repairs. Each has a pace, and so have failures:

    log pace_k  =  effects_k  +  learning_k · exp(−weeks so far / learning_weeks)  +  week_sd_k · z_k(week)

    z   a standard normal score for each week. The share `week_persistence` of its variance lasts for some weeks,
        and the rest is new each week. Any two series' scores have the correlation `week_correlation`.
    Failures and irregular stops are too few to show their own learning, so they also take a share of the running's.

    an activity's hours in a stretch    mean  time_k · pace_k · exposure,   variance  dispersion_k · mean
    the times between failures          as in ../model.py, on the effective running time ∫ pace dt

The exposure is the distance made, or for stops by the clock the rest of the working time. An activity's likelihood is
a Poisson's, of its hours over its dispersion (Wedderburn, 1974). The dispersion is measured from its single stops.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.models.covariates.ahead import stated_ahead
from tunnelcast.models.covariates.effect_flags import ahead_flags
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.density import Draws, Observed
from tunnelcast.models.outcomes import Forecast
from tunnelcast.models.ram.density import Gaps, base_rate
from tunnelcast.models.ram.machine import Machine
from tunnelcast.models.ram.model import FUTURES, Ram
from tunnelcast.models.ram.options import RamResultOptions
from tunnelcast.models.ram.stoppages import NOT_LOGGED
from tunnelcast.models.shifts import results
from tunnelcast.models.shifts.activities import check_stops_by
from tunnelcast.models.shifts.breakthrough import Breakthrough, finishes
from tunnelcast.models.shifts.checks import week_checks
from tunnelcast.models.shifts.choosing import ShiftChooser
from tunnelcast.models.shifts.classical import at_the_mean
from tunnelcast.models.shifts.data import Places, shift_data
from tunnelcast.models.shifts.density import ShiftData, ShiftDensity, log_paces, on_the_clock
from tunnelcast.models.shifts.doubts import running_prefix, shift_doubts, shift_flags
from tunnelcast.models.shifts.forecast import with_progress
from tunnelcast.models.shifts.future import simulate_way
from tunnelcast.models.shifts.log import Log
from tunnelcast.models.shifts.observed import observed_log
from tunnelcast.models.shifts.paces import Paces
from tunnelcast.models.shifts.parameters import drive_parameters
from tunnelcast.models.stats.checks import DRAWS, Check
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.unfrozen import Outcome
from tunnelcast.priors.joint import Parameter

PRESENT = "present_pace"  # among the draws' values: the failures' pace, by (draw, machine and then the fleet, stream)
HEAVIEST_LOAD = 1e3  # hours of repair per running hour, for a family with no mean


class Shifts(Ram):
    """It shares the RAM model's streams of failures and repairs, with their families."""

    Chooser = ShiftChooser
    density: ShiftDensity
    data: ShiftData

    def prepare(self) -> None:
        if self.frame.empty:
            raise InputError("[model] effects: a RAM study needs data for them. Add a [data] table, or remove them.")
        check_stops_by(self.options.stops_by, [*self.options.stop_categories, NOT_LOGGED])
        super().prepare()
        if any(each.side == "failure" and each.family == "wakeby" for each in self.streams):
            raise InputError("[model] failures: a Wakeby has no rate for weeks or effects to act on. Choose another.")
        unit = self.units.get("progress", "") if "progress" in self.frame else ""
        self.log = log = Log.of(self.history, self.gaps, self.period_names, self.site, self.given, unit)
        self.places, has_weeks = Places(log, self.streams), self.options.drift and log.calendar is not None
        self.density, self.data = ShiftDensity(has_weeks), shift_data(self.places, self.data, has_weeks)
        self.latent_labels |= self.places.week_labels() if has_weeks else {}
        self._note_choices()
        self.warnings += [note for track in log.tracks.values() for note in track.notes]
        self.doubts += shift_doubts(log, self.frame, bool(self.options.running_categories))
        self.flags += shift_flags(log, self.site, self.given)

    def _note_choices(self) -> None:
        log, route = self.log, self.site.route
        self.choices["drift"] = self.density.has_weeks
        if stops := log.activities[1:]:
            self.choices["stops_by"] = {each.name: each.by for each in stops}
        if log.conditions.scope:
            self.choices["effects"] = dict(log.conditions.scope)
        if route is not None:
            self.choices["route"] = {"file": route.name, "boundary_sd": route.boundary_sd}

    def declare(self) -> list[Parameter]:
        return super().declare() + drive_parameters(self.log, self.given, self.density.has_weeks)

    def observed(self) -> Observed[Any]:
        return observed_log(self.places, self.density, self.data)

    def check_asked(self, result_options: RamResultOptions) -> None:
        super().check_asked(result_options)
        stated_ahead(self.log.conditions.effects, result_options.ahead)
        if result_options.finish is not None:
            finishes(self.log, result_options.finish)

    def _failure_log_paces(self, draws: Draws) -> Array:
        """By (draw, stretch)."""
        return log_paces(NUMPY, draws.values, self.data)[:, self.data.failure_entry]

    def _on_the_clock(self, draws: Draws, gaps: Gaps) -> tuple[Gaps, Array]:
        spans, log_pace = self.places.spans(gaps), self._failure_log_paces(draws)
        moved = on_the_clock(NUMPY, np.exp(log_pace), self.data.running, gaps, spans)
        return moved, spans.is_running * log_pace[:, spans.end.cell]

    def paces(self, draws: Draws, name: str, rng: np.random.Generator) -> tuple[Paces, Machine]:
        """One machine's activities, and its failures and repairs at a pace of 1."""
        track = self.log.tracks[name]
        machine = super().periods(draws, super().rates_of(name, draws, rng))[track.period]
        load = np.minimum(sum(machine.loads.values(), np.zeros(len(draws))), HEAVIEST_LOAD)
        return Paces(self.log, self.data.weeks, draws.values, track, load), machine

    def at_present(self, draws: Draws, stated: Ahead) -> Draws:
        """The draws with the failures' pace in the long run, at today's skill. An earlier period keeps its own."""
        stretches, rng = self.log.stretches, np.random.default_rng(0)
        effective = np.exp(self._failure_log_paces(draws)) * self.data.running
        runs = stretches.groupby(["machine", "period"]).indices
        totals = {run: effective[:, rows].sum(axis=1) for run, rows in runs.items()}
        for name, track in self.log.tracks.items():
            paces = self.paces(draws, name, rng)[0]
            usual = paces.usual(paces.ground_met(stated))
            totals[name, track.period] = usual[:, -2] / usual[:, 0] * track.runs["exposure"].iloc[-1]
        pace = np.ones((len(draws), len(self.log.tracks) + 1, len(self.streams)))
        for period in self.period_names:
            own = {name: self.data.running[rows].sum() for (name, when), rows in runs.items() if when == period}
            fleet = sum(totals[name, period] for name in own) / sum(own.values())
            each = [totals[name, period] / own[name] if name in own else fleet for name in self.log.tracks]
            failing = [stream.side == "failure" and stream.period == period for stream in self.streams]
            pace[..., failing] = np.stack([*each, fleet], axis=1)[..., None]
        return Draws({**draws.values, PRESENT: pace})

    def _present(self, draws: Draws, machine: str | None) -> Array:
        names = list(self.log.tracks)
        pace = (draws if PRESENT in draws.values else self.at_present(draws, {})).values[PRESENT]
        return pace[:, names.index(machine) if machine in names else -1]

    def periods(self, draws: Draws, rates: Array | None = None) -> dict[str, Machine]:
        rates = base_rate(NUMPY, draws.values) * self._present(draws, None) if rates is None else rates
        return super().periods(draws, rates)

    def rates_of(self, machine: str | None, draws: Draws, rng: np.random.Generator) -> Array:
        return super().rates_of(machine, draws, rng) * self._present(draws, machine)

    def rates_ahead(self, machine: str | None, draws: Draws, rng: np.random.Generator) -> Array:
        """With the luck of the next few weeks, which are a fifth as many as the log's."""
        rates = self.rates_of(machine, draws, rng)
        if self.data.weeks is None:
            return rates
        weeks, lasting = len(self.places.weeks) / len(self.log.tracks), draws.values["week_persistence"]
        sd = draws.values["week_sd"][:, -1:] * np.sqrt(lasting + (1 - lasting) / max(weeks / 5, 1))
        return rates * np.where(self.data.failure_weight > 0, rng.lognormal(-(sd**2) / 2, sd), 1)

    def breakthroughs(
        self, draws: Draws, result_options: RamResultOptions, rng: np.random.Generator
    ) -> dict[str, Breakthrough]:
        """By machine, with the one that is expected last at the end."""
        futures, calendar, ends = draws.spread(FUTURES), self.log.calendar, {}
        assert result_options.finish is not None and calendar is not None
        for name, finish in finishes(self.log, result_options.finish).items():
            track, way = self.log.tracks[name], None
            if finish > track.distance:
                way = simulate_way(*self.paces(futures, name, rng), finish, self.stated(result_options), rng)
            ends[name] = Breakthrough(track, calendar, finish, way)
        return dict(sorted(ends.items(), key=lambda pair: pair[1].track.closes + np.median(pair[1].hours)))

    def stated(self, result_options: RamResultOptions) -> dict[str, float | str]:
        return stated_ahead(self.log.conditions.effects, result_options.ahead)

    def predict(self, draws: Draws, result_options: RamResultOptions, rng: np.random.Generator) -> Outcome:
        log, result_options = self.log, result_options.model_copy(update={"ahead": self.stated(result_options)})
        ends = self.breakthroughs(draws, result_options, rng) if result_options.finish is not None else {}
        outcome = super().predict(self.at_present(draws, result_options.ahead), result_options, rng)
        name = list(ends or log.tracks)[-1]
        paces, machine = self.paces(draws.spread(FUTURES), name, rng)
        if log.calendar is not None:
            outcome = results.with_budget(outcome, paces, machine, result_options)
        if ends:
            outcome = results.with_dates(outcome, ends, name, result_options)
        if not (effects := log.conditions.effects).terms:
            return outcome
        flags = ahead_flags(
            log.conditions, effects.design(log.met[1]), result_options.ahead, self.site, running_prefix(log)
        )
        ratios = {"effects": results.effect_ratios(paces, result_options.interval)}
        return replace(outcome, results=outcome.results | ratios, flags=[*outcome.flags, *flags])

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        weeks = self.data.weeks
        weekly = [] if weeks is None else week_checks(self.places, weeks, draws.spread(DRAWS).values, rng)
        return super().checks(draws, rng) + weekly

    def old_classical(self, result_options: RamResultOptions) -> dict[str, Any]:
        found, ends = (
            super().old_classical(result_options),
            {} if result_options.finish is None else finishes(self.log, result_options.finish),
        )
        return found | {"results": found["results"] | at_the_mean(self.log, ends)}

    def held_out(self, draws: Draws, grown: Ram, rng: np.random.Generator) -> Forecast:
        futures = draws.spread(FUTURES)
        times = super().held_out(self.at_present(futures, {}), grown, rng)
        if not (self.log.unit and isinstance(grown, Shifts)):
            return times
        paces_of = partial(self.paces, futures, rng=rng)
        return with_progress(times, self.log, grown.log, paces_of, self.site.origin is not None, rng)

    def inherited(self) -> dict[str, Any]:
        return super().inherited() | self.options.model_dump(include={"effects"}, exclude_unset=True)
