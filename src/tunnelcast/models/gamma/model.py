"""Gamma process: deterioration that never reverses, in independent increments (docs/lining.md).

    change of item i from age s to t  ~  Gamma(A(τ(t)) − A(τ(s)), rate_i)

    A(t)     the time shape      shape·t^exponent; or, where it saturates, shape·(1 − exp(−(t/time_scale)^exponent))
    τ(t)     effective age       age on a clock that drifts, shared by all items: see degradation/drift.py
    rate_i   the item's rate     gamma, mean rate, coefficient of variation item_cv
    reading  what is measured    the true level, plus rounding and normal error of sd noise

The items' rates and true levels are integrated out. A time shape left to "auto" is averaged over (stats/mixture.py).

By default the mean curve has stages, and each item a trend of its own (docs/stages.md). Without them, `leaning` makes
the forecast lean to the worse side.
Rings that have positions, or were strengthened, have the model in lining/model.py.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.documents.parts import ClassicalFit
from tunnelcast.core.findings import Finding
from tunnelcast.core.seeds import Seeds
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
    no_explicit_form,
)
from tunnelcast.models.degradation.futures import remaining_life
from tunnelcast.models.degradation.inspections import odd_inspections
from tunnelcast.models.degradation.paths import SYSTEM, after_each_inspection, component_prefixes
from tunnelcast.models.density import Draws, Observed, Tensors
from tunnelcast.models.gamma.checks import posterior_checks
from tunnelcast.models.gamma.classical import MaximumLikelihood
from tunnelcast.models.gamma.data import ExactData, NoisyData, SummaryData
from tunnelcast.models.gamma.density import ExactDensity, SummaryDensity
from tunnelcast.models.gamma.futures import RingFutures
from tunnelcast.models.gamma.held_out import held_out, predicted
from tunnelcast.models.gamma.noisy_density import NoisyDensity
from tunnelcast.models.gamma.observed import observed_paths, observed_summaries
from tunnelcast.models.gamma.options import GammaInputs
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.gamma.readings import SurveyReadings, are_summaries
from tunnelcast.models.gamma.results import gamma_outcome
from tunnelcast.models.gamma.rings import Rings, RingSampler
from tunnelcast.models.gamma.terms import GammaTerms
from tunnelcast.models.outcomes import Choice, Forecast, Outcome
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.averaging import components_of
from tunnelcast.models.stats.checks import DRAWS, Check
from tunnelcast.models.stats.maths import NUMPY, Maths

if TYPE_CHECKING:
    import pymc

type Likelihood = SummaryDensity | NoisyDensity | ExactDensity


def terms_of(inputs: GammaInputs) -> tuple[GammaTerms, MaximumLikelihood]:
    """The model's terms, and the paper's method, which has a say in its time shape."""
    paper = MaximumLikelihood(SurveyReadings.of(inputs), build)
    return GammaTerms.of(paper.readings, *paper.time_shape()), paper


def build(inputs: GammaInputs) -> "GammaProcess":
    terms, paper = terms_of(inputs)
    density, data = _likelihood(terms)
    data = replace(data, time_shapes=components_of(terms.time_shapes))
    return GammaProcess(
        inputs=inputs,
        parameters=terms.parameters(),
        density=density,
        data=data,
        latent_labels={"drift_score": terms.drift_labels},
        mixtures=[terms.time_shapes],
        choices=terms.choices(),
        findings=terms.findings,
        terms=terms,
        paper=paper,
        rings=RingSampler(partial(Rings.sample, terms.surveys, data), density, terms.scale),
    )


def _likelihood(terms: GammaTerms) -> tuple[Likelihood, SummaryData | NoisyData | ExactData]:
    surveys, structure = terms.surveys, terms.density_structure()
    if are_summaries(terms.readings.inputs):
        return SummaryDensity(*structure), SummaryData.of(surveys, terms.scale)
    # A repeat shows that the readings are rounded, and rounding is an error of known size.
    if terms.readings.noise or (surveys.steps["rise"] == 0).any():
        return NoisyDensity(*structure), NoisyData.of(surveys, terms.scale)
    if terms.trends:
        data = NoisyData.of(surveys, terms.scale)
        return NoisyDensity(*structure, is_exact=True), replace(data, rounding_variance=0 * data.rounding_variance)
    return ExactDensity(*structure), ExactData.of(surveys, terms.scale)


@dataclass(frozen=True, eq=False, kw_only=True)
class GammaProcess(
    Model[Any, RingFutures],
    Comparable,
    Backtestable,
    Transferable,
    HasExplicitForm,
    HasRemainingLife[RingFutures],
    HasReliability[RingFutures],
    PredictsRows[RingFutures],
):
    """Its data are those of its likelihood."""

    variant = "gamma"
    explicit_variable = "gamma_shape"

    inputs: GammaInputs
    density: Likelihood
    terms: GammaTerms
    paper: MaximumLikelihood
    rings: RingSampler

    def observed(self) -> Observed[Any]:
        if isinstance(self.density, SummaryDensity):
            return observed_summaries(self.terms.surveys, self.density, self.data)
        return observed_paths(self.terms.surveys, self.density, self.data, self.terms.scale)

    def outcome(self, futures: RingFutures) -> Outcome:
        return gamma_outcome(self.terms, self, futures)[1]

    def record_doubts(self) -> list[Finding]:
        surveys = self.terms.surveys
        return odd_inspections(surveys.paths, surveys.thresholds, self.inputs.result_options.reach)

    def held_out(self, draws: Draws[GammaName], grown: Self, rng: np.random.Generator) -> Forecast:
        return held_out(self.terms, self.paper, self.rings, draws, grown.terms.readings, rng)

    def predict(self, futures: RingFutures, rows: pd.DataFrame, rng: np.random.Generator) -> xr.DataArray:
        return predicted(self.terms, futures, rows, rng)

    def checks(self, draws: Draws[GammaName], rng: np.random.Generator) -> list[Check]:
        return posterior_checks(self.terms.surveys, self.density, self.data, draws.spread(DRAWS), rng)

    def futures(self, draws: Draws[GammaName], scenario: Scenario, seeds: Seeds) -> RingFutures:
        return RingFutures.of(self.terms.surveys, self.rings, draws, scenario, seeds)

    def focused(self, futures: RingFutures) -> RingFutures:
        return futures.refined(self.inputs.result_options.acceptance)

    def with_drift_ahead(self, draws: Draws[GammaName], rng: np.random.Generator) -> Draws[GammaName]:
        return self.rings.with_drift_ahead(draws, rng)

    def remaining_life(self, futures: RingFutures, of: str | None, item: str | None) -> Array:
        return remaining_life(futures, of, item)

    def reliability(self, futures: RingFutures, ages: Array) -> Array:
        return futures.population.curves[SYSTEM](ages)

    def classical(self, chosen: Mapping[str, Any]) -> ClassicalFit:
        return self.paper.estimates(self.terms.classical_shape)

    def formulas(self, xp: Maths, values: Tensors) -> dict[str, Tensor]:
        return self.terms.formulas(xp, values)

    def stages(self) -> list[pd.DataFrame]:
        return after_each_inspection(self.inputs.frame)

    def prefixes(self) -> dict[tuple[str, str], str]:
        return component_prefixes(self.terms.components)

    def inherited(self) -> dict[str, Any]:
        return self.terms.inherited()

    def alternatives(self) -> list[Choice]:
        return self.terms.alternatives()

    def pointwise(self, draws: Draws[GammaName], choice: str) -> Array:
        observed = self.observed()
        return observed.log_density(NUMPY, draws.values, observed.data, observed.values)

    def information(self, choice: str, units: int) -> Mapping[str, float]:
        return self.paper.information(units)

    def explicit_options(self) -> dict[str, Any]:
        if self.terms.readings.conditions:
            raise no_explicit_form("a gamma study with effects or a route", "Remove them")
        if isinstance(self.density, SummaryDensity):
            raise no_explicit_form("summaries of a gamma process", "Give each item's readings")
        if isinstance(self.density, NoisyDensity) and not self.density.is_exact:
            cause = "a gamma process with noise, or with readings that repeat or go backwards"
            raise no_explicit_form(cause, "Give readings that always move on, with noise = false")
        if self.terms.surveys.steps.empty:
            raise no_explicit_form("a gamma study with no change to observe", "Add a later survey")
        shapes, lowest_aic = self.terms.time_shapes.families, self.terms.classical_shape
        time_shape = lowest_aic if lowest_aic in shapes else shapes[0]  # The power law contains the linear shape.
        return {"drift": False, "time_shape": time_shape, "item_effects": self.terms.item_effects}

    def explicit(self, priors: Priors) -> "pymc.Model":
        from tunnelcast.models.gamma.explicit import gamma_model

        return gamma_model(priors, self.terms.surveys, self.terms.saturates, self.terms.item_effects)
