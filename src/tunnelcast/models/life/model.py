"""Lives of separate units, of which some have failed (docs/life.md).

Each mode of failure m has a cumulative hazard, and a unit fails by whichever mode comes first:

    H_m(t) = G(shape_m · log(pace · t / scale_m))        R(t) = exp(−Σ_m H_m(t))

    G       the family's: exp for the Weibull     under "auto" it is unknown too (stats/mixture.py)
    pace    exp(Σ coefficient × term)             the unit's effects

    a unit that      failed at t by mode m      is running at t      failed in (s, t] by mode m
    counts by        H_m′(t) · R(t)             R(t)                 ∫ H_m′ · R over the interval

One that was watched only from an entry age is divided by R there, and a row counts once for each of its units.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.documents.commands import Measure
from tunnelcast.core.documents.parts import ClassicalFit, DataEnd
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Finding
from tunnelcast.core.seeds import Seeds
from tunnelcast.data.table import ROW
from tunnelcast.models.base import (
    Backtestable,
    Comparable,
    HasExplicitForm,
    HasReliability,
    HasRemainingLife,
    Model,
    PredictsRows,
    Priors,
    no_explicit_form,
    prefixed,
)
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.density import Arrays, Draws, Observed, Part, Tensors
from tunnelcast.models.life import new_rows
from tunnelcast.models.life.classical import Maximum, classical_bound, classical_fit
from tunnelcast.models.life.data import LifeData, Lives
from tunnelcast.models.life.density import LifeDensity, row_terms
from tunnelcast.models.life.effects import conditions_of, design_of, read_effects, unmet
from tunnelcast.models.life.families import AVERAGED, FAMILIES, Tangent
from tunnelcast.models.life.futures import LifeFutures, life_futures
from tunnelcast.models.life.options import LifeInputs
from tunnelcast.models.life.parameters import mode_parameters
from tunnelcast.models.life.population import Population
from tunnelcast.models.life.record import LifeRecord, posterior_checks, row_doubts
from tunnelcast.models.life.results import life_outcome
from tunnelcast.models.life.rows import as_at, modes_of, read_rows
from tunnelcast.models.maximum_likelihood import information, maximise
from tunnelcast.models.outcomes import Choice, Forecast, Outcome
from tunnelcast.models.plain_counts import ending_at
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.averaging import components_of, open_choice, settled_choice
from tunnelcast.models.stats.checks import DRAWS, Check
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.stats.mixture import NEGLIGIBLE, Mixture, with_families
from tunnelcast.priors.joint import Carried, JointPrior, Parameter
from tunnelcast.priors.prior import POSITIVE

if TYPE_CHECKING:
    import pymc

MOST_EVIDENCE = 25  # failures: the rough estimate of a scale is no closer than so many would put it
MOST_LEFT_OUT = 5000  # units, one at a time. A larger record leaves out whole rows.


@dataclass(frozen=True, eq=False, kw_only=True)
class Life(
    Model[LifeData, LifeFutures],
    Comparable,
    Backtestable,
    HasExplicitForm,
    HasRemainingLife[LifeFutures],
    HasReliability[LifeFutures],
    PredictsRows[LifeFutures],
):
    variant = "life"
    explicit_variable = "mode_scale"

    inputs: LifeInputs
    record: LifeRecord
    maxima: Mapping[str, Maximum] = field(default_factory=dict)  # by family, once a unit has failed

    def population(self, values: Arrays) -> Population:
        return Population.of(values, self.data.tangents)

    def observed(self) -> Observed[LifeData]:
        """Each row's age. A replica is a fresh life from the row's entry, which a running row cuts at its age."""
        rows, design = self.record.rows, self.record.design
        age, entry, every = rows["age"].to_numpy(), rows["entry"].to_numpy(), np.arange(len(rows))

        def simulate(values: Arrays, data: LifeData, rng: np.random.Generator) -> Array:
            drawn = values if data.components is None else with_families(self.density, values, self.data, rng)
            lives = entry + self.population(drawn).remaining(entry, design, rng).min(axis=-1)
            return np.where(rows["failed"], lives, np.minimum(lives, age))

        data = replace(self.data, lives=Lives.of(rows, design, self.record.modes, by_row=True))
        has_units = np.asarray(self.inputs.frame.get("count", np.ones(len(rows)))) > 0
        labels, parts = list(map(str, every)), {"last_age": Part(every, np.flatnonzero(has_units))}
        return Observed("last_age", age, labels, parts, "life", labels, data, row_terms, simulate)

    def rough_estimates(self) -> dict[str, float]:
        """The scales, unless a prior holds one more tightly than the record may."""
        scales = {each.name: each.default for each in self.parameters if each.block == "scale"}
        if not self.record.failures or self.inputs.site.informed & set(scales):
            return {}
        return {name: prior.median(POSITIVE) for name, prior in scales.items() if prior}

    def formulas(self, xp: Maths, values: Tensors) -> dict[str, Tensor]:
        modes = self.record.modes if self.inputs.options.family == "lognormal" else ()
        return {prefixed(mode, "sigma", modes): 1 / values["shape"][..., n] for n, mode in enumerate(modes)}

    def futures(self, draws: Draws, scenario: Scenario, seeds: Seeds) -> LifeFutures:
        return life_futures(self.record, self.population(draws.values), seeds)

    def outcome(self, futures: LifeFutures) -> Outcome:
        return life_outcome(futures, self.inputs.result_options)

    def data_end(self, machine: str | None = None) -> DataEnd | None:
        oldest = self.record.rows.nlargest(1, "age", keep="last")
        return ending_at(oldest, f"an age of {self.record.written(self.record.oldest)}") if len(oldest) else None

    def record_doubts(self) -> list[Finding]:
        return row_doubts(self.record)

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        return posterior_checks(self.record, self.population(draws.spread(DRAWS).values), rng)

    def classical(self, chosen: Mapping[str, Any]) -> ClassicalFit:
        if not self.maxima:
            return classical_bound(self.record, self.choices["family"])
        pooled, family = {}, next(iter(self.maxima))
        if len(self.record.modes) > 1:
            as_one = replace(self.record, modes=[SYSTEM])
            pooled = _maximum(_assemble(as_one, family, settled_choice("family", family))).parameters(as_one, family)
        return classical_fit(self.record, self.maxima, pooled)

    def remaining_life(self, futures: LifeFutures, of: str | None, item: str | None) -> Array:
        return new_rows.remaining_life(futures, of, item)

    def reliability(self, futures: LifeFutures, ages: Array) -> Array:
        return futures.population.surviving(ages, self.record.new_design)

    def predict(self, futures: LifeFutures, rows: pd.DataFrame, rng: np.random.Generator) -> xr.DataArray:
        return new_rows.ages_at_failure(futures, rows, rng)

    def held_out(self, draws: Draws, grown: Self, rng: np.random.Generator) -> Forecast:
        """The new failures, against a Poisson count of the hazard that the units have met since."""
        later, record = grown.record, self.record
        lives = Lives.of(later.rows, design_of(record.effects, later.rows), record.modes)

        def expected(population: Population) -> Array:
            return population.tally(lives)[1] - population.tally(record.lives)[1]

        means = expected(self.population(draws.spread(1000).values))
        if later.failures < record.failures or not means.mean() > 0:
            return super().held_out(draws, grown, rng)
        best = next(iter(self.maxima.values()), None)
        row = {"component": "all", "machine": "", "age": later.oldest, ROW: 0, "what": "New failures", "scored": True}
        row["observed"] = later.failures - record.failures
        row["classical"] = expected(best.population)[0] if best else np.nan
        return Forecast(pd.DataFrame([row]), rng.poisson(means.clip(0, 1e15))[:, None])

    @property
    def measures(self) -> Measure:
        return "lives"

    def stages(self) -> list[pd.DataFrame]:
        """The record as if each unit had been watched only up to each of a few ages."""
        rows = self.record.rows.drop(columns="censoring", errors="ignore")
        return [rows[:0], *(as_at(rows, age) for age in self.record.cuts), rows]

    def prefixes(self) -> dict[tuple[str, str], str]:
        return {("", mode): prefixed(mode, "", self.record.modes) for mode in self.record.modes}

    @property
    def _by_unit(self) -> bool:
        return self.record.rows["count"].sum() <= MOST_LEFT_OUT

    def alternatives(self) -> list[Choice]:
        if not self.record.failures:
            raise InputError("No unit has failed, so nothing tells one family from another. Compare them once some do.")
        return [Choice("family", "unit" if self._by_unit else "row", {name: {"family": name} for name in FAMILIES})]

    def pointwise(self, draws: Draws, choice: str) -> Array:
        observed, count = self.observed(), self.record.rows["count"].to_numpy(int)
        terms = row_terms(NUMPY, draws.values, observed.data, observed.values)
        return (terms / count).repeat(count, axis=-1) if self._by_unit else terms

    def information(self, choice: str, units: int) -> Mapping[str, float]:
        return information(self, units)

    def explicit_options(self) -> dict[str, Any]:
        failures = self.record.rows[self.record.rows["failed"]]
        if len(self.record.modes) > 1 and (failures["last_good"].notna() | (failures["mode"] == "")).any():
            raise no_explicit_form("competing modes with failures in intervals, or of an unknown mode")
        return {"family": self.choices["family"]}

    def explicit(self, priors: Priors) -> "pymc.Model":
        from tunnelcast.models.life.explicit import life_model

        return life_model(priors, self.record, self.choices["family"])


def build(inputs: LifeInputs) -> Life:
    if inputs.site.origin is not None:
        raise InputError("[data] origin: each unit's age counts from when it was new. Give ages, and remove origin.")
    rows, findings = read_rows(inputs.frame, inputs.options.censoring)
    effects = read_effects(inputs, rows)
    record = LifeRecord(inputs, rows, modes_of(rows), effects, conditions_of(effects, inputs))
    findings += unmet(record.conditions, rows)

    family = inputs.options.family
    if family == "auto" and not record.failures:  # Nothing shows a shape, so it is 1 unless the study gives it.
        family = "weibull" if inputs.has_prior("shape") else "exponential"
    mixture = settled_choice("family", family)
    if family == "auto":
        mixture = open_choice("family", AVERAGED, inputs.options.family_weights)

    candidates = mixture.families if record.failures else ()
    maxima = {name: _maximum(_assemble(record, family, settled_choice("family", name))) for name in candidates}
    likeliest = mixture.likeliest(lambda name: maxima[name].aic)
    if len(maxima) > 1:
        plausible = [name for name in maxima if maxima[name].aic < maxima[likeliest].aic + NEGLIGIBLE]
        mixture = replace(mixture, prior={name: mixture.prior[name] for name in plausible})
    choices: dict[str, Any] = {"family": likeliest}
    if effects.factors:
        choices["effects"] = dict.fromkeys(effects.factors, "unit")
    return replace(_assemble(record, family, mixture), maxima=maxima, choices=choices, findings=findings)


def _assemble(record: LifeRecord, family: str, mixture: Mixture) -> Life:
    """The model of the `mixture`'s families, with the parameters of `family`, which may be "auto"."""
    parameters = [*mode_parameters(record.inputs, record.rows, record.modes, family), *record.effects.parameters()]
    matched_at = _matched_at(record.inputs, parameters)
    tangents = {
        name: Tangent.at(name, matched_at) if family == "auto" else Tangent.own(len(record.modes))
        for name in mixture.families
    }
    evidence = np.maximum(list(record.failures_by_mode.values()), 1.0)
    share = np.minimum(evidence / max(record.rows["count"].sum(), 1), 0.5)
    depth = -FAMILIES.get(family, FAMILIES["weibull"]).inverse(-np.log1p(-share)) * (family != "exponential")
    data = LifeData(record.lives, tangents, components_of(mixture), depth, np.minimum(evidence, MOST_EVIDENCE))
    density = LifeDensity(mixture.families)
    return Life(
        inputs=record.inputs, parameters=parameters, density=density, data=data, mixtures=[mixture], record=record
    )


def _matched_at(inputs: LifeInputs, parameters: Sequence[Parameter]) -> Array:
    """By (mode,)."""
    priors = [inputs.priors.get(each.name) or each.default for each in parameters if each.block == "matched_at"]
    shares = [prior.fixed for prior in priors if prior and prior.fixed and 0 < prior.fixed < 1]
    if len(shares) < len(priors):
        raise InputError("[priors] 'matched_at' is a share between 0 and 1. Write { fixed = value }.")
    return np.array(shares)


def _maximum(model: Life) -> Maximum:
    given = {each.name: model.inputs.priors[each.name] for each in model.parameters if each.name in model.inputs.priors}
    JointPrior.resolve(model.parameters, given, {}, Carried())  # It names a faulty prior, before the search meets it.
    draw, log_likelihood, free = maximise(model)
    return Maximum(model.population(draw.values), log_likelihood, free)
