"""Progress: from a drive's rings or chainages by date, to its breakthrough (docs/progress.md).

Working time goes to moving on, with all its everyday delays, and to standstills of half a working week or more.

    hours to move over a stretch  ~  Gamma,  mean  time · ∫ exp(effects + change_sd · W) dx,
                                     with a cv of `scatter` over a week's advance
    standstills                   ~  Poisson,  `standstill_rate` in a week on the move
    a standstill's length         =  half a week + Lomax, whose mean is `standstill_weeks`

W is a random walk along the drive, for what changes for good (../drive/lasting.py).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from tunnelcast.core.documents.commands import Measure
from tunnelcast.core.documents.parts import ClassicalFit, DataEnd
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.seeds import Seeds, Stream
from tunnelcast.data.cells.chainage import parse_chainage
from tunnelcast.models.base import Backtestable, Model, Transferable
from tunnelcast.models.blueprint import Blueprint
from tunnelcast.models.covariates.ahead import stated_ahead
from tunnelcast.models.covariates.effect_flags import confounded_flags, unmet_flags
from tunnelcast.models.covariates.effects import Ahead, role_of
from tunnelcast.models.density import Draws, Observed, Part
from tunnelcast.models.drive import lasting
from tunnelcast.models.drive.breakthrough import Breakthrough, finishes
from tunnelcast.models.drive.held_out import progress_made
from tunnelcast.models.drive.options import DriveOptions, check_programme
from tunnelcast.models.drive.programme import Programme
from tunnelcast.models.drive.record import latest_week
from tunnelcast.models.drive.results import HasBreakthroughs
from tunnelcast.models.drive.schedule import Schedule
from tunnelcast.models.outcomes import Forecast, Outcome
from tunnelcast.models.plain_counts import ending_at
from tunnelcast.models.progress import density
from tunnelcast.models.progress.data import Drives, progress_data
from tunnelcast.models.progress.density import ProgressBlock, ProgressData, ProgressDensity
from tunnelcast.models.progress.futures import Paces, ProgressFutures
from tunnelcast.models.progress.options import DRAFT, LAYOUTS, ProgressInputs, ProgressResultOptions
from tunnelcast.models.progress.parameters import progress_parameters
from tunnelcast.models.progress.results import progress_outcome
from tunnelcast.models.progress.tracks import gone_silent
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.spelling import misspelt
from tunnelcast.models.stats.checks import DRAWS, Assumption, Check
from tunnelcast.models.stats.maths import NUMPY

FUTURES = 4000
FEWEST_WEEKS = 4
MOST_STAGES = 10  # of a backtest
FEWEST_CHECKED = 5  # stretches
NO_FAST_STRETCH = Assumption(
    Code.OUTLIERS,
    "No stretch of the drive is far faster or slower than those beside it",
    "Check the dates and the rings there. If the ground explains it, name that under [model] effects.",
    lambda scores: np.abs(scores).max(axis=1),
    harm=lambda scores: -scores.min(axis=1),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Progress(Model[ProgressData, ProgressFutures], Backtestable, Transferable, HasBreakthroughs):
    variant = "progress"

    inputs: ProgressInputs
    drives: Drives
    ahead: Ahead  # [results] ahead, checked
    finishes: Mapping[str, float]  # [results] finish, as each machine's distance

    def observed(self) -> Observed[ProgressData]:
        data = self.data
        labels = [f"stretch {number + 1}" for number in range(len(data.hours_at))]
        labels += [f"standstills of {name}" if name else "standstills" for name in self.drives.tracks]
        labels += [f"standstill {number + 1}" for number in range(len(data.excess_at))]
        parts = {"moving_hours": Part(data.hours_at), "standstills": Part(data.count_at)}
        if len(data.excess_at):
            parts["excess_weeks"] = Part(data.excess_at)
        return Observed(
            "record", data.observed, labels, parts, "stretch", labels, data, density.log_density, density.simulate
        )

    def _paces(self, draws: Draws[ProgressBlock]) -> Paces:
        return Paces(self.drives, self.data.walk, draws.spread(FUTURES))

    def breakthroughs(
        self, draws: Draws[ProgressBlock], scenario: Scenario, rng: np.random.Generator
    ) -> dict[str, Breakthrough]:
        return self._paces(draws).breakthroughs(self.finishes, self.ahead, scenario, rng)

    def futures(self, draws: Draws[ProgressBlock], scenario: Scenario, seeds: Seeds) -> ProgressFutures:
        return ProgressFutures(self._paces(draws), self.breakthroughs(draws, scenario, seeds.rng(Stream.FUTURES)))

    def outcome(self, futures: ProgressFutures) -> Outcome:
        return progress_outcome(futures, self.ahead, self.inputs)

    def data_end(self, machine: str | None = None) -> DataEnd | None:
        tracks = [track for name, track in self.drives.tracks.items() if machine in (None, name)]
        last = max(tracks, key=lambda track: track.closes).rows[-1:]
        return ending_at(last, f"{last['dated'].iloc[0]:%Y-%m-%d}")

    @property
    def farthest(self) -> float | None:
        return max(self.finishes.values(), default=None)

    def _unsimulated(self, machine: str) -> Breakthrough:
        return Breakthrough(self.drives.tracks[machine], self.drives.calendar, self.finishes[machine], None)

    def record_doubts(self) -> list[Finding]:
        criterion, found = self.inputs.result_options.acceptance, []
        for name, track in self.drives.tracks.items():
            end = self._unsimulated(name) if name in self.finishes else None
            found += latest_week(track, self.drives.calendar, end, criterion.by if criterion else None)
            if self.finishes.get(name, -np.inf) > track.distance:
                found += gone_silent(track, self.drives.tracks.values(), self.drives.calendar)
        return found

    def held_out(self, draws: Draws[ProgressBlock], grown: Self, rng: np.random.Generator) -> Forecast:
        def schedule_to(machine: str, distance: float) -> Schedule:
            return self._paces(draws).schedule(machine, distance, {}, Scenario(), rng)

        return progress_made(self.drives.tracks, grown.drives.tracks, schedule_to, self.inputs.site.origin is not None)

    def checks(self, draws: Draws[ProgressBlock], rng: np.random.Generator) -> list[Check]:
        values, data = draws.spread(DRAWS).values, self.data
        shape = density.shapes(values, data.length)
        below = special.gammainc(shape, shape * data.observed[data.hours_at] / density.mean_hours(NUMPY, values, data))
        return NO_FAST_STRETCH.check(special.ndtri(below.clip(1e-12, 1 - 1e-12)), rng, FEWEST_CHECKED)

    def classical(self, chosen: Mapping[str, Any]) -> ClassicalFit:
        """The date at the record's mean advance."""
        dates = {name: self._unsimulated(name).day_at(self.drives.tracks[name].mean_advance) for name in self.finishes}
        last = chosen.get("machine", max(dates, key=dates.__getitem__, default=list(self.drives.tracks)[-1]))
        results: dict[str, Any] = {"advance_rate": self.drives.tracks[last].mean_advance}
        if last in dates:
            results["breakthrough"] = dates[last]
        return {"parameters": {"drive.time": self.drives.usual_hours}, "results": results}

    @property
    def measures(self) -> Measure:
        return "progress"

    def stages(self) -> list[pd.DataFrame]:
        """At even steps of a week or more."""
        frame = self.inputs.frame
        first, last = frame["start"].min(), frame["start"].max()
        count = min((last - first).days // 7, MOST_STAGES)
        return [frame[frame["start"] <= first + (last - first) * (stage / count)] for stage in range(1, count + 1)]

    def inherited(self) -> dict[str, Any]:
        return self.inputs.options.model_dump(include={"effects"}, exclude_unset=True)

    def measured(self) -> set[str]:
        return {lasting.WEEK_ADVANCE}


def build(inputs: ProgressInputs) -> Progress:
    asked, saved = inputs.result_options, inputs.site.saved_results
    if inputs.frame.empty:
        raise InputError("[data]: a date needs the progress so far. Add the record, even if it has only a few days.")
    check_programme(inputs.site, asked.finish)
    _check_origin(inputs)
    drives, ends = Drives.of(inputs), {}
    if asked.finish is not None:
        is_saved = isinstance(saved, ProgressResultOptions) and saved.finish == asked.finish
        ends = finishes(drives.tracks, drives.calendar, drives.unit, asked.finish, is_saved)
    for name in ends:
        Programme.of(inputs.site.programme, drives.tracks[name])  # Its faults show before anything is sampled.
    data = progress_data(drives)
    calendar = {"working": list(inputs.options.working)} if inputs.options.working else {}
    return Progress(
        inputs=inputs,
        parameters=progress_parameters(drives, inputs.options.lasting_change),
        density=ProgressDensity(),
        data=data,
        latent_labels={lasting.SCORE: data.walk.labels(list(drives.tracks))},
        choices={"lasting_change": inputs.options.lasting_change, **calendar, **drives.conditions.choices},
        findings=_findings(drives, inputs),
        drives=drives,
        ahead=stated_ahead(drives.conditions.effects, asked.ahead),
        finishes=ends,
    )


def _check_origin(inputs: ProgressInputs) -> None:
    """Advances do not show at which chainage they began."""
    if "advance" not in inputs.frame or inputs.site.origin_place is not None:
        return
    finish = inputs.result_options.finish
    for written in finish.values() if isinstance(finish, dict) else [finish or ""]:
        if parse_chainage(written) is not None:
            raise InputError(
                f"[results] finish: {written} is a chainage, and the record has only advances. Give the chainage at "
                "which they begin as origin under [data], or give the finish as their total."
            )


def _findings(drives: Drives, inputs: ProgressInputs) -> list[Finding]:
    """What looks misread, and what the record cannot say yet."""
    tracks, effects = drives.tracks.values(), drives.conditions.effects
    found = [finding for track in tracks for finding in track.findings]
    if (weeks := min(track.closes - track.opens for track in tracks) / drives.calendar.week) < FEWEST_WEEKS:
        cause = (
            f"The record covers only {weeks:.1f} working weeks. How often the drive stands still, and how far its pace "
            "may change, is largely assumed."
        )
        found.append(Finding(Code.SCANT, cause, "Update it each week."))
    if not effects.terms:
        return found
    for name in (name for name, factor in effects.factors.items() if factor.labels):
        found += misspelt(inputs.frame, role_of(name)).values()
    met, now = effects.design(drives.met[1]), min(track.distance for track in tracks)
    found += unmet_flags(drives.conditions, met, now, inputs.site, drives.unit)
    return found + confounded_flags(effects, met, np.zeros(len(met)), inputs.site, inputs.priors)


BLUEPRINT = Blueprint(
    options=DriveOptions,
    result_options=ProgressResultOptions,
    layouts=LAYOUTS,
    build=build,
    takes=("route", "programme"),
    axes={"advance_rate": (), "standstill_days": ()},
    draft=DRAFT,
)
