"""Wear: items that wear at paces of their own, through ground that they share (docs/wear.md).

    wear of item i at distance t = α_i + (1 + δ_i)·W(t) + e

    α_i      the item's offset when new   normal, sd initial_sd
    1 + δ_i  the item's multiplier        the scatter family, mean 1, sd rate_cv
    W        its component's mean wear    over an interval Δ: lognormal, mean rate·drift·Δ, cv ground_cv/√Δ
    drift    a multiplier that lasts      1 on average so far: see degradation/drift.py
    e        new at each reading          normal, variance noise² + (unevenness·W)²

By default the drift has stages, and each item adds a trend and steps of its own (docs/stages.md).
Hard ground wears all components at once, and a copula between their W says how strongly. α and δ are integrated out.
A scatter or a copula left to "auto" is unknown too, and is averaged over (stats/mixture.py).
A study with effects, breakage or items that are changed one by one has the model in cutters/model.py.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.documents.parts import ClassicalFit, DataEnd
from tunnelcast.core.findings import Finding
from tunnelcast.core.seeds import Seeds, Stream
from tunnelcast.models.base import (
    Backtestable,
    Comparable,
    HasExplicitForm,
    HasReliability,
    HasRemainingLife,
    Model,
    PredictsRows,
    Priors,
    Transferable,
    Unavailable,
)
from tunnelcast.models.covariates.ahead import stated_ahead
from tunnelcast.models.covariates.effects import Effects
from tunnelcast.models.degradation.drift_ahead import with_future
from tunnelcast.models.degradation.futures import remaining_life
from tunnelcast.models.degradation.inspections import odd_inspections
from tunnelcast.models.degradation.outliers import screened
from tunnelcast.models.degradation.path_doubts import odd_ages, path_doubts
from tunnelcast.models.degradation.paths import (
    Paths,
    after_each_inspection,
    component_names,
    component_prefixes,
    observed_readings,
    unseen,
)
from tunnelcast.models.density import Draws, Observed, Tensors
from tunnelcast.models.outcomes import Choice, Forecast, Outcome
from tunnelcast.models.plain_counts import end_by_age
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.averaging import components_of, open_choice, settled_choice
from tunnelcast.models.stats.checks import Check
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.wear.checks import curvature, posterior_checks
from tunnelcast.models.wear.classical import ClassicalLines
from tunnelcast.models.wear.curves import curve_answers, predicted
from tunnelcast.models.wear.data import Intervals, WearData, thresholds_of
from tunnelcast.models.wear.density import WearDensity
from tunnelcast.models.wear.drive import Drive, WearStream
from tunnelcast.models.wear.fleet import FleetFutures, chosen_machine
from tunnelcast.models.wear.futures import WearFutures
from tunnelcast.models.wear.ground import SCATTER
from tunnelcast.models.wear.held_out import held_out
from tunnelcast.models.wear.items import ItemLines
from tunnelcast.models.wear.options import SCATTERS, WearInputs
from tunnelcast.models.wear.parameters import WearName, steady_parameters
from tunnelcast.models.wear.results import wear_outcome, wear_results
from tunnelcast.models.wear.rivals import named_rival_doubts
from tunnelcast.models.wear.system import WearSystem, refuse_unsuited

if TYPE_CHECKING:
    import pymc

type WearFleet = FleetFutures[WearFutures]


def build(inputs: WearInputs) -> "Wear":
    frame, options = inputs.frame, inputs.options
    refuse_unsuited(inputs)
    every_reading = Paths.of(frame, component_names(frame, options.limit, inputs.priors))
    paper = ClassicalLines(every_reading, thresholds_of(inputs, every_reading), options)
    paths, thresholds, outliers = screened(
        frame, every_reading, partial(thresholds_of, inputs), options.wild_readings == "keep"
    )

    intervals = Intervals(paths, thresholds, options.shared_ground)
    steady = [steady_parameters(inputs, paths, *own) for own in zip(paths.components, thresholds, strict=True)]
    system = WearSystem.of(inputs, intervals, intervals.steps, steady, takes_stages=True)
    stated_ahead(Effects({}), inputs.result_options.ahead)  # It has no effects to state.
    scatters = settled_choice("scatter", options.scatter)
    if options.scatter == "auto":
        scatters = open_choice("scatter", SCATTERS, options.family_weights)
    ages = intervals.ages(system.drift) if system.drift else None
    data = replace(
        intervals.arrays(), ages=ages, scatters=components_of(scatters), copulas=components_of(system.copulas)
    )
    if system.staged:
        data = replace(data, has_noise=paths.grid(1.0 * ~intervals.is_nominal, fill=1))

    scatter, scatter_notes = paper.scatter
    bends = [] if system.drift else curvature(paths, thresholds)
    doubts = path_doubts(paths, thresholds) + odd_ages(every_reading.rows, inputs.units.get("age", ""))
    return Wear(
        inputs=inputs,
        parameters=system.parameters,
        density=WearDensity(*system.density_structure(), bool(data.worn_start_share.any()), scatters.families),
        data=data,
        latent_labels={
            "drift_score": system.drift.labels if system.drift else [],
            "log_mean_wear": intervals.stretch_labels(),
        },
        mixtures=[scatters, system.copulas],
        choices=system.choices(scatter),
        findings=[*outliers, *bends, *doubts, *system.notes, *scatter_notes, *system.scant_data()],
        system=system,
        every_reading=every_reading,
        paper=paper,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Wear(
    Model[WearData, WearFleet],
    Comparable,
    Backtestable,
    Transferable,
    HasExplicitForm,
    HasRemainingLife[WearFleet],
    HasReliability[WearFleet],
    PredictsRows[WearFleet],
):
    variant = "wear"
    explicit_variable = "slope_score"

    inputs: WearInputs
    density: WearDensity
    system: WearSystem
    every_reading: Paths  # with the outliers
    paper: ClassicalLines

    def machines(
        self, draws: Draws[WearName], seeds: Seeds, columns: int = 0, count: int | None = None
    ) -> list[WearFutures]:
        """Each machine's `count` futures. By default they are fewer for very many items, or other `columns`."""
        intervals = self.system.intervals
        affordable = 4_000_000 // max(len(intervals.paths.items), columns, 1)
        draws = draws.spread(count or int(np.clip(affordable, 1000, 8000)))
        items = ItemLines.sample(self.density, draws, self.data, seeds.rng(WearStream.ITEMS))
        drives = [Drive[WearName](intervals, self.density, draws, name, seeds) for name in intervals.stops]
        return [WearFutures(drive, self.density, self.data, items) for drive in drives]

    def futures(self, draws: Draws[WearName], scenario: Scenario, seeds: Seeds) -> WearFleet:
        return self.system.fleet(self.machines(draws, Seeds.drawn(seeds.rng(Stream.FUTURES))), draws, scenario)

    def focused(self, futures: WearFleet) -> WearFleet:
        return replace(futures, chosen=chosen_machine(futures.machines, self.inputs.result_options))

    def outcome(self, futures: WearFleet) -> Outcome:
        results, curves = wear_results(futures, self.inputs)
        if futures.chosen.now and (self.system.staged or self.inputs.result_options.stable_rate):
            curves = curves.merge(curve_answers(futures, self.inputs, results))
        outcome = wear_outcome(futures, self.inputs, results, curves)
        criterion = self.inputs.result_options.acceptance
        if not (criterion and outcome.acceptance and len(self.inputs.frame)):
            return outcome
        doubts = named_rival_doubts(futures.chosen, self.mixtures, criterion, outcome.acceptance.risk_ratio)
        return replace(outcome, findings=[*outcome.findings, *doubts])

    def data_end(self, machine: str | None = None) -> DataEnd | None:
        return end_by_age(self.inputs, machine or self.inputs.result_options.machine)

    def record_doubts(self) -> list[Finding]:
        intervals = self.system.intervals
        return odd_inspections(intervals.paths, intervals.thresholds, self.inputs.result_options.reach)

    def held_out(self, draws: Draws[WearName], grown: Self, rng: np.random.Generator) -> Forecast:
        rows = unseen(grown.every_reading.rows, self.system.components)
        return held_out(self.machines(draws, Seeds.drawn(rng), len(rows))[0], self.paper, rows, rng)

    def predict(self, futures: WearFleet, rows: pd.DataFrame, rng: np.random.Generator) -> xr.DataArray:
        """At any age, past or to come. A new item is fitted at age 0, and meets its machine's ground."""
        return predicted(futures, rows, rng)

    def checks(self, draws: Draws[WearName], rng: np.random.Generator) -> list[Check]:
        return posterior_checks(self.system.intervals, self.density, self.data, draws, rng)

    def classical(self, chosen: Mapping[str, Any]) -> ClassicalFit:
        intervals, result_options = self.system.intervals, self.inputs.result_options.model_copy(update=chosen)
        stops = intervals.stops.get(result_options.machine or "")
        now = intervals.paths.rows["age"].max() if stops is None else stops[-1]
        return self.paper.estimates(self.system.diagram, now, result_options.reliability)

    def integrated_out(
        self, draws: Draws[WearName], rng: np.random.Generator, given_data: bool
    ) -> dict[str, xr.DataArray]:
        """Each item's line: its reading is about item_intercept + item_slope × its age.

        The slope is that through the ground driven so far. An item that has not yet worn takes the long-run rate.
        """
        data = replace(self.data, is_read=self.data.is_read * given_data)
        items, owner, sign = ItemLines.sample(self.density, draws, data, rng), data.component, data.sign
        wear = (self.density.mean_wear(NUMPY, draws.values, self.data) * self.data.is_read).max(axis=1)  # (draw, path)
        age = (self.data.item_age * self.data.is_read).max(axis=0)  # (path,)
        rate = np.divide(wear, age, out=draws.values["rate"][:, owner], where=age > 0)
        lines = {
            "item_intercept": draws.values["initial"][:, owner] + sign * items.offset,
            "item_slope": sign * rate * (1 + items.slope),
        }
        labels = {"item": self.system.intervals.paths.item_labels}
        return {name: xr.DataArray(each, labels, ("sample", "item")) for name, each in lines.items()}

    def rough_estimates(self) -> dict[str, float]:
        return self.system.rough_estimates(self.system.intervals.rough_rates(), self.data.ages)

    def observed(self) -> Observed[WearData]:
        return observed_readings(
            self.system.intervals.paths, self.data, self.density.at_readings, self.density.simulate
        )

    def formulas(self, xp: Maths, values: Tensors) -> dict[str, Tensor]:
        return self.system.formulas(xp, values)

    def derived(self, draws: Draws[WearName]) -> dict[str, Array]:
        return self.system.derived(draws.values)

    def with_drift_ahead(self, draws: Draws[WearName], rng: np.random.Generator) -> Draws[WearName]:
        return with_future(self.system.drift, draws, rng) if self.system.drift else draws

    def remaining_life(self, futures: WearFleet, of: str | None, item: str | None) -> Array:
        return remaining_life(futures.chosen, of, item)

    def reliability(self, futures: WearFleet, ages: Array) -> Array:
        return futures.chosen.reliability(self.inputs.result_options.reliability, ages)

    def stages(self) -> list[pd.DataFrame]:
        return after_each_inspection(self.inputs.frame)

    def prefixes(self) -> dict[tuple[str, str], str]:
        return component_prefixes(self.system.components)

    def measured(self) -> set[str]:
        return self.system.measured()

    def inherited(self) -> dict[str, Any]:
        return self.system.inherited(self.mixtures[SCATTER])

    def alternatives(self) -> list[Choice]:
        scatter = Choice("scatter", "item", {name: {"scatter": name} for name in SCATTERS})
        has_copula = len(self.system.components) > 1 and self.latents
        return [scatter, self.system.copula_choice()] if has_copula else [scatter]

    def pointwise(self, draws: Draws[WearName], choice: str) -> Array:
        terms = self.density.log_likelihood if choice == "scatter" else self.density.intervals
        return terms(NUMPY, draws.values, self.data)

    def information(self, choice: str, units: int) -> Mapping[str, float]:
        """From the classical method, which pools all readings."""
        return self._ranking(choice).get(self.choices[choice], {})

    def _ranking(self, choice: str) -> Mapping[str, Mapping[str, float]]:
        try:
            return self.paper.scatters() if choice == "scatter" else self.paper.copulas()
        except Unavailable:
            return {}

    def explicit_options(self) -> dict[str, Any]:
        def aic(choice: str, family: str) -> float:
            return self._ranking(choice).get(family, {}).get("aic", np.inf)

        return {"drift": False} | {each.name: each.likeliest(partial(aic, each.name)) for each in self.mixtures}

    def explicit(self, priors: Priors) -> "pymc.Model":
        from tunnelcast.models.wear.explicit import wear_model

        return wear_model(priors, self.system.intervals, self.data, self.density.scatters[0], self.system.copula)
