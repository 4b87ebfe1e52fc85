"""Cutters: items that wear and break in positions, through ground and driving that are known (docs/cutters.md).

    an item's wear over an interval Δ = (1 + δ)·m + u          m = exp(p + its own effects) · ΔW
    a reading = initial + α ± its wear since it was fitted + e

    ΔW  the reference item's wear   lognormal: mean rate·drift·∫exp(shared effects), cv ground_cv/√Δ
    p   the position's log rate     normal, sd position_sd: it lasts through changes
    δ   the item's own departure    normal, sd rate_cv: new with each item
    u   new in each interval        normal, sd own_cv·m/√Δ
    α   the item's offset when new  normal, sd initial_sd
    e   new at each reading         normal, sd noise

δ, u and α are integrated out. An item breaks at the hazard

    breakage_rate · (ΔW/rate) · exp(p + its own effects)^breakage_power

and by default the items' breakages come in clusters, as clusters.py states.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.documents.parts import ClassicalFit, DataEnd
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Finding
from tunnelcast.core.seeds import Seeds, Stream
from tunnelcast.models.base import (
    Backtestable,
    Comparable,
    HasReliability,
    HasRemainingLife,
    Model,
    PredictsRows,
    Transferable,
    Unavailable,
    prefixed,
)
from tunnelcast.models.covariates.ahead import stated_ahead
from tunnelcast.models.covariates.effect_flags import ahead_flags
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.cutters.checks import posterior_checks
from tunnelcast.models.cutters.data import CutterData, cutter_data
from tunnelcast.models.cutters.density import CutterDensity
from tunnelcast.models.cutters.futures import CutterFutures, CutterStates
from tunnelcast.models.cutters.held_out import held_out, new_readings
from tunnelcast.models.cutters.log import CutterLog
from tunnelcast.models.cutters.parameters import CutterName, steady_parameters
from tunnelcast.models.cutters.readings import CutterReadings
from tunnelcast.models.cutters.results import cutter_results
from tunnelcast.models.cutters.rough import RoughFit
from tunnelcast.models.degradation.drift_ahead import with_future
from tunnelcast.models.degradation.futures import remaining_life
from tunnelcast.models.degradation.inspections import odd_inspections
from tunnelcast.models.degradation.new_rows import as_asked, new_rows
from tunnelcast.models.degradation.paths import (
    Paths,
    after_each_inspection,
    breakages,
    component_prefixes,
    observed_readings,
)
from tunnelcast.models.density import Draws, Observed, Tensors
from tunnelcast.models.outcomes import Choice, Forecast, Outcome
from tunnelcast.models.plain_counts import end_by_age
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.averaging import components_of, settled_choice
from tunnelcast.models.stats.checks import Check
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.wear.drive import Drive, WearStream
from tunnelcast.models.wear.fleet import FleetFutures, chosen_machine
from tunnelcast.models.wear.ground import SCATTER
from tunnelcast.models.wear.options import WearInputs
from tunnelcast.models.wear.results import wear_outcome
from tunnelcast.models.wear.system import WearSystem, refuse_unsuited

type CutterFleet = FleetFutures[CutterFutures]


def build(inputs: WearInputs) -> "Cutters":
    refuse_unsuited(inputs)
    if inputs.options.scatter != "normal":
        raise InputError(
            "[model] scatter: a study with effects, breakage, censored readings, new, start or limits by item has "
            "normal scatter about lognormal positions. Remove the key."
        )
    if inputs.result_options.stable_rate:
        raise InputError(
            "[results] stable_rate: a study with effects, breakage, censored readings, new, start or limits by item "
            'has no curves that level off. Remove the key, or use kind = "gamma".'
        )
    readings = CutterReadings.of(inputs)
    rough, log = readings.rough, readings.rough.log
    is_asked = inputs.options.breakage_clusters or inputs.has_prior("breakage_rate", "breakage_clustering")
    breaks = bool(inputs.site.lists_breakage or breakages(log.frame).any() or is_asked)
    clustered = breaks and _clusters(inputs)

    steady = [steady_parameters(readings, index, breaks, clustered) for index in range(len(log.paths.components))]
    steps = rough.plain_steps()  # The drift is what the effects leave.
    system = WearSystem.of(inputs, log.intervals, steps, steady, log.conditions.effects.parameters())
    data = replace(
        cutter_data(rough, system.drift, np.array(readings.unseen_start), breaks, clustered),
        ages=log.intervals.ground_ages(steps, system.drift) if system.drift else None,
        copulas=components_of(system.copulas),
    )

    choices = system.choices("normal") | {"start": inputs.options.start, "breakage": breaks} | log.conditions.choices
    if clustered or (breaks and inputs.options.breakage_clusters is None):
        choices["breakage_clusters"] = clustered
    if "limit" in inputs.frame:
        choices["limit"] = "each item's own"
    return Cutters(
        inputs=inputs,
        parameters=system.parameters,
        density=CutterDensity(*system.density_structure(), bool(data.rough.first_share.any())),
        data=data,
        latent_labels={
            "drift_score": system.drift.labels if system.drift else [],
            "log_position_pace": log.position_labels(),
            "excess_score": [log.paths.reading_labels[reading] for reading in data.censored],
            "log_mean_wear": log.intervals.stretch_labels() if inputs.options.shared_ground else [],
        },
        mixtures=[settled_choice("scatter", "normal"), system.copulas],
        choices=choices,
        findings=[*readings.set_aside, *system.notes, *readings.findings(), *system.scant_data()],
        system=system,
        every_reading=readings.every_reading,
        log=log,
        rough=rough,
        breaks=breaks,
        ahead=stated_ahead(log.conditions.effects, inputs.result_options.ahead),
    )


def _clusters(inputs: WearInputs) -> bool:
    """Items that share no ground break independently. Nor does a study that fixes their rate get a term unasked."""
    options = inputs.options
    if options.breakage_clusters and not options.shared_ground:
        raise InputError("[model] breakage_clusters: items that share no ground break independently. Remove a key.")
    if options.breakage_clusters is not None:
        return options.breakage_clusters
    rates = [prior for name, prior in inputs.priors.items() if name.endswith("breakage_rate")]
    is_fixed = bool(rates) and all(prior.fixed is not None for prior in rates)
    return options.shared_ground and (inputs.has_prior("breakage_clustering") or not is_fixed)


@dataclass(frozen=True, eq=False, kw_only=True)
class Cutters(
    Model[CutterData, CutterFleet],
    Comparable,
    Backtestable,
    Transferable,
    HasRemainingLife[CutterFleet],
    HasReliability[CutterFleet],
    PredictsRows[CutterFleet],
):
    variant = "cutters"

    inputs: WearInputs
    density: CutterDensity
    system: WearSystem
    every_reading: Paths  # with the outliers, and the nominal readings of new items
    log: CutterLog
    rough: RoughFit
    breaks: bool
    ahead: Ahead  # from [results]

    def machines(
        self, draws: Draws[CutterName], scenario: Scenario, seeds: Seeds, columns: int = 0, count: int | None = None
    ) -> list[CutterFutures]:
        """Each machine's `count` futures. By default they are fewer for many positions, or other `columns`."""
        log = self.log
        affordable = min(200_000 // len(log.positions), 4_000_000 // max(columns, 1))
        draws = draws.spread(count or int(np.clip(affordable, 1000, 4000)))
        items = CutterStates.sample(self.density, draws, self.data, log, seeds.rng(WearStream.ITEMS))
        drives = [Drive[CutterName](log.intervals, self.density, draws, name, seeds) for name in log.intervals.stops]
        return [CutterFutures(drive, self.density, self.data, log, items, self.ahead, scenario) for drive in drives]

    def futures(self, draws: Draws[CutterName], scenario: Scenario, seeds: Seeds) -> CutterFleet:
        machines = self.machines(draws, scenario, Seeds.drawn(seeds.rng(Stream.FUTURES)))
        return self.system.fleet(machines, draws, scenario)

    def focused(self, futures: CutterFleet) -> CutterFleet:
        return replace(futures, chosen=chosen_machine(futures.machines, self.inputs.result_options))

    def outcome(self, futures: CutterFleet) -> Outcome:
        outcome = wear_outcome(futures, self.inputs, *cutter_results(futures, self.inputs, self.breaks))
        unmet = ahead_flags(self.log.conditions, self.rough.design, self.ahead, self.inputs.site)
        return replace(outcome, findings=[*outcome.findings, *unmet])

    def data_end(self, machine: str | None = None) -> DataEnd | None:
        return end_by_age(self.inputs, machine or self.inputs.result_options.machine)

    @property
    def farthest(self) -> float | None:
        return self.inputs.result_options.reach

    def record_doubts(self) -> list[Finding]:
        if self.rough.steps.empty:
            return []
        paths = replace(self.log.paths, rows=self.log.paths.rows.assign(exposure=self.rough.exposures()))
        return odd_inspections(paths, self.log.intervals.thresholds, self.inputs.result_options.reach)

    def held_out(self, draws: Draws[CutterName], grown: Model[Any, Any], rng: np.random.Generator) -> Forecast:
        if not isinstance(grown, Cutters):
            return Forecast(pd.DataFrame(), np.zeros((len(draws), 0)))
        futures = self.machines(draws, Scenario(), Seeds.drawn(rng), int(grown.every_reading.rows["fresh"].sum()))[0]
        return held_out(futures, grown.every_reading, grown.log.conditions, rng)

    def predict(self, futures: CutterFleet, rows: pd.DataFrame, rng: np.random.Generator) -> xr.DataArray:
        """From each item's last reading on, if it is not changed. A new item is fitted where the log begins."""
        paths, effects = self.log.paths, list(self.log.conditions.scope)
        matched = new_rows(rows, paths.items, paths.components, futures.names, effects)
        return as_asked(new_readings(futures.chosen.machine, matched, rng), matched, rows)

    def checks(self, draws: Draws[CutterName], rng: np.random.Generator) -> list[Check]:
        return posterior_checks(self.log, self.density, self.data, draws, rng) if len(self.rough.steps) else []

    def classical(self, chosen: Mapping[str, Any]) -> ClassicalFit:
        raise Unavailable(
            "The paper's method takes no effects, breakage, censored readings, new, start or limits by item."
        )

    def integrated_out(
        self, draws: Draws[CutterName], rng: np.random.Generator, given_data: bool
    ) -> dict[str, xr.DataArray]:
        """Each item's 1 + δ."""
        multiplier = rng.normal(1, draws.values["rate_cv"][:, self.data.life_component])
        if given_data:
            multiplier = CutterStates.sample(self.density, draws, self.data, self.log, rng).multiplier
        return {"item_pace": xr.DataArray(multiplier, {"item": self.log.paths.item_labels}, ("sample", "item"))}

    def rough_estimates(self) -> dict[str, float]:
        """Without worn readings, the priors' own units serve."""
        return self.system.rough_estimates(self.rough.regression[0], self.data.ages) if len(self.rough.steps) else {}

    def observed(self) -> Observed[CutterData]:
        return observed_readings(
            self.system.intervals.paths, self.data, self.density.at_readings, self.density.simulate
        )

    def formulas(self, xp: Maths, values: Tensors) -> dict[str, Tensor]:
        return self.system.formulas(xp, values)

    def derived(self, draws: Draws[CutterName]) -> dict[str, Array]:
        return self.system.derived(draws.values)

    def with_drift_ahead(self, draws: Draws[CutterName], rng: np.random.Generator) -> Draws[CutterName]:
        return with_future(self.system.drift, draws, rng) if self.system.drift else draws

    def remaining_life(self, futures: CutterFleet, of: str | None, item: str | None) -> Array:
        return remaining_life(futures.chosen, of, item)

    def reliability(self, futures: CutterFleet, ages: Array) -> Array:
        return futures.chosen.reliability(self.inputs.result_options.reliability, ages)

    def stages(self) -> list[pd.DataFrame]:
        return after_each_inspection(self.inputs.frame)

    def prefixes(self) -> dict[tuple[str, str], str]:
        return component_prefixes(self.system.components)

    def next_drive(self) -> pd.DataFrame:
        return self.inputs.frame if self.inputs.frame.empty else self.log.next_drive(self.inputs.frame)

    def measured(self) -> set[str]:
        stated = [] if self.inputs.options.new is None else self.system.components
        return self.system.measured() | {prefixed(name, "initial", self.system.components) for name in stated}

    def inherited(self) -> dict[str, Any]:
        stated = self.inputs.options.model_dump(include={"effects", "new", "limit"}, exclude_unset=True)
        return self.system.inherited(self.mixtures[SCATTER]) | stated

    def alternatives(self) -> list[Choice]:
        """The scatter is always normal."""
        if not (len(self.system.components) > 1 and self.latents and self.inputs.options.shared_ground):
            raise Unavailable("This study has no rival families to compare. Use 'tunnelcast backtest' to judge it.")
        return [self.system.copula_choice()]

    def pointwise(self, draws: Draws[CutterName], choice: str) -> Array:
        return self.density.intervals(NUMPY, draws.values, self.data)

    def information(self, choice: str, units: int) -> Mapping[str, float]:
        return {}
