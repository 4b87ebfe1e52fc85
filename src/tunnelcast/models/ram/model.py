"""RAM: a machine whose subsystems, in series, fail and are repaired (docs/ram.md).

An event process is one subsystem's failures, or its repairs, in one period. Its times are independent:

    time in process s on machine m  ~  family_s, with mean 1 / (rate_s · exp(σ_s·z − σ_s²/2))

    rate_s  the fleet's mean rate      under a power law, the intensity now
    σ_s     machine_sd                 0 for a single machine
    z       the machine's own score    standard normal

A family left to "auto" is unknown too, and is averaged over (stats/mixture.py).
Under imperfect repair, a time depends on those before it (kijima.py).
A time that was cut short counts by its chance of lasting that long.
Availability is 1 / (1 + Σ failure rate / repair rate).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.commands import Measure
from tunnelcast.core.documents.parts import ClassicalFit, DataEnd
from tunnelcast.core.findings import Finding
from tunnelcast.core.seeds import Seeds, Stream
from tunnelcast.models.base import (
    Backtestable,
    Comparable,
    HasExplicitForm,
    HasReliability,
    Model,
    PredictsRows,
    Priors,
    Transferable,
    no_explicit_form,
)
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.density import Draws, Observed
from tunnelcast.models.outcomes import Choice, Forecast, Outcome
from tunnelcast.models.ram.checks import posterior_checks
from tunnelcast.models.ram.classical import classical
from tunnelcast.models.ram.data import score_labels
from tunnelcast.models.ram.density import RamData, RamDensity
from tunnelcast.models.ram.fleet import Fleet, read_fleet
from tunnelcast.models.ram.futures import ByPeriod, FleetDraws, RamFutures, ram_futures
from tunnelcast.models.ram.held_out import held_out_times
from tunnelcast.models.ram.kijima import KIJIMAS
from tunnelcast.models.ram.new_rows import next_times
from tunnelcast.models.ram.observed import GapVector
from tunnelcast.models.ram.options import RamInputs, check_asked
from tunnelcast.models.ram.processes import RamBlock
from tunnelcast.models.ram.record import against_the_later_log, against_the_log, log_end, time_doubts
from tunnelcast.models.ram.results import ram_outcome, ram_results
from tunnelcast.models.ram.screening import Screening
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.checks import DRAWS, Check
from tunnelcast.models.stats.mixture import Weights

if TYPE_CHECKING:
    import pymc


@dataclass(frozen=True, eq=False, kw_only=True)
class Ram(
    Model[RamData, RamFutures],
    Comparable,
    Backtestable,
    Transferable,
    HasExplicitForm,
    HasReliability[RamFutures],
    PredictsRows[RamFutures],
):
    variant = "ram"
    explicit_variable = "event_rate"

    inputs: RamInputs
    fleet: Fleet

    def observed(self) -> Observed[RamData]:
        return GapVector(self.fleet.processes).observed(self.data)

    def reported(self, draws: Draws[RamBlock], rng: np.random.Generator) -> ByPeriod:
        return FleetDraws(self.fleet, draws).reported(rng)

    def futures(self, draws: Draws[RamBlock], scenario: Scenario, seeds: Seeds) -> RamFutures:
        return ram_futures(FleetDraws(self.fleet, draws), seeds.rng(Stream.FUTURES))

    def outcome(self, futures: RamFutures) -> Outcome:
        results, asked = ram_results(futures), self.inputs.result_options
        outcome, logged = ram_outcome(futures, results, asked), results.get("observed_availability")
        if logged is None:
            return outcome
        if any(process.family == "power-law" for process in self.fleet.latest):
            contradicted = against_the_later_log(self.fleet, asked.acceptance, outcome.acceptance)
        else:
            contradicted = against_the_log(futures.machine.availability, logged, asked.acceptance)
        return replace(outcome, findings=[*outcome.findings, *contradicted])

    def data_end(self, machine: str | None = None) -> DataEnd | None:
        return log_end(self.inputs, machine)

    def record_doubts(self) -> list[Finding]:
        return time_doubts(self.fleet, self.inputs.result_options.acceptance)

    def reliability(self, futures: RamFutures, ages: Array) -> Array:
        return futures.machine.reliability[SYSTEM](ages)

    def predict(self, futures: RamFutures, rows: pd.DataFrame, rng: np.random.Generator) -> xr.DataArray:
        return next_times(futures.fleet, rows, rng)

    def held_out(self, draws: Draws[RamBlock], grown: Self, rng: np.random.Generator) -> Forecast:
        return held_out_times(FleetDraws(self.fleet, draws), grown.fleet, rng)

    def checks(self, draws: Draws[RamBlock], rng: np.random.Generator) -> list[Check]:
        return posterior_checks(self.fleet, draws.spread(DRAWS).values, rng)

    def pointwise(self, draws: Draws[RamBlock], choice: str) -> Array:
        return self.fleet.terms(draws.values, choice.removesuffix("s"))[2]

    def classical(self, chosen: Mapping[str, Any]) -> ClassicalFit:
        return classical(self.fleet)

    def inherited(self) -> dict[str, Any]:
        return self.fleet.inherited()

    def derived(self, draws: Draws[RamBlock]) -> dict[str, Array]:
        return self.fleet.derived(draws.values)

    @property
    def measures(self) -> Measure:
        return "failures"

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

    def explicit_options(self) -> dict[str, Any]:
        options: dict[str, dict[str, str]] = {}
        for process in self.fleet.processes:
            key, family = (
                f"{process.side}s",
                Screening(process, self.fleet.priors, process.mixture.families).likeliest(),
            )
            if family in (*KIJIMAS, "wakeby"):
                raise no_explicit_form(f"{family} {key}", f"Name another family under [model] {key}")
            options.setdefault(key, {})[f"{process.period}.{process.subsystem}"] = family
        return options

    def explicit(self, priors: Priors) -> "pymc.Model":
        from tunnelcast.models.ram.explicit import ram_model

        return ram_model(priors, self.fleet.processes, self.fleet.summarised)


def build(inputs: RamInputs) -> Ram:
    fleet, _ = read_fleet(inputs)
    check_asked(inputs)
    return Ram(
        inputs=inputs,
        parameters=fleet.parameters(),
        density=RamDensity(),
        data=fleet.data,
        latent_labels={"machine_score": score_labels(fleet.processes)},
        mixtures=[process.mixture for process in fleet.processes],
        choices=fleet.choices(),
        findings=fleet.findings,
        fleet=fleet,
    )
