"""The line: a gamma process whose rings are neighbours along a tunnel (docs/lining.md).

    change of ring i from s to t  ~  Gamma(m_i(t) · (A(τ(t)) − A(τ(s))), rate)

    m_i(t)   the rate multiplier  usual_i · local drift_i(t) · surge_i(t) · strengthening_i(t)
    reading  what is measured     the true level, plus its survey's offset, plus noise

A and τ are as in gamma/model.py. Each factor of m is lognormal. `data.py` lays the rings out, `surges.py` has the
stretches that may have sped up, `density.py` the likelihood, and `multipliers.py` draws m given the parameters.

With x for the share of the record that has passed, the local drift's log is a ring's own normal score times x − ½.
Beyond the record that becomes 1 − exp(2 − 2x)/2, so half as much change again is still to come. The part of a factor
that neighbours share has the correlation exp(−distance / correlation_length).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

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
    HasReliability,
    HasRemainingLife,
    Model,
    PredictsRows,
    Transferable,
)
from tunnelcast.models.degradation.futures import remaining_life
from tunnelcast.models.degradation.inspections import inspection_ages, odd_inspections
from tunnelcast.models.degradation.paths import SYSTEM, after_each_inspection, component_prefixes
from tunnelcast.models.density import Draws, Observed, Tensors
from tunnelcast.models.gamma.classical import MaximumLikelihood
from tunnelcast.models.gamma.futures import RingFutures
from tunnelcast.models.gamma.held_out import held_out, predicted
from tunnelcast.models.gamma.model import terms_of
from tunnelcast.models.gamma.options import GammaInputs
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.gamma.results import gamma_outcome
from tunnelcast.models.gamma.rings import RingSampler
from tunnelcast.models.gamma.terms import GammaTerms
from tunnelcast.models.lining.data import LineData, RingLine
from tunnelcast.models.lining.density import LineDensity
from tunnelcast.models.lining.observed import line_checks, observed_line
from tunnelcast.models.lining.offsets import new_offsets
from tunnelcast.models.lining.parameters import line_parameters
from tunnelcast.models.lining.places import are_ring_numbers, require_one_position_each
from tunnelcast.models.lining.present import sample_line
from tunnelcast.models.lining.results import with_line
from tunnelcast.models.outcomes import Choice, Forecast, Outcome
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.averaging import components_of
from tunnelcast.models.stats.checks import Check
from tunnelcast.models.stats.maths import NUMPY, Maths


def build(inputs: GammaInputs) -> "Lining":
    terms, paper = terms_of(inputs)
    terms = replace(terms, trends=False)  # The local drift is its rings' own trend.
    line = RingLine(terms.surveys, None, may_surge=False)
    if "position" in inputs.frame:
        require_one_position_each(inputs.frame)
        is_numbered = not inputs.units.get("position") and are_ring_numbers(terms.surveys.items)
        line = RingLine(terms.surveys, inputs.options.spacing or (1.0 if is_numbered else None), terms.drifts)
    density, data = LineDensity(*terms.density_structure()), line.data(line.surveyed, terms.scale, shared_patterns=True)
    return Lining(
        inputs=inputs,
        parameters=terms.parameters(partial(line_parameters, terms, line, data.offsets)),
        density=density,
        data=replace(data, time_shapes=components_of(terms.time_shapes)),
        latent_labels={"drift_score": terms.drift_labels, "offset_score": line.offset_labels},
        mixtures=[terms.time_shapes],
        choices={"line": line.described, **terms.choices()},
        findings=[*terms.findings, *line.notes],
        terms=terms,
        paper=paper,
        rings=RingSampler(partial(sample_line, line), density, terms.scale),
        line=line,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Lining(
    Model[LineData, RingFutures],
    Comparable,
    Backtestable,
    Transferable,
    HasRemainingLife[RingFutures],
    HasReliability[RingFutures],
    PredictsRows[RingFutures],
):
    variant = "lining"

    inputs: GammaInputs
    density: LineDensity
    terms: GammaTerms
    paper: MaximumLikelihood
    rings: RingSampler
    line: RingLine

    def observed(self) -> Observed[LineData]:
        return observed_line(self.line, self.density, self.data)

    def outcome(self, futures: RingFutures) -> Outcome:
        results, outcome = gamma_outcome(self.terms, self, futures)
        if not self.line.is_placed:
            return outcome
        return with_line(outcome, results, self.terms.readings, self.line, self.data.offsets, futures)

    def record_doubts(self) -> list[Finding]:
        surveys = self.terms.surveys
        return odd_inspections(surveys.paths, surveys.thresholds, self.inputs.result_options.reach)

    def held_out(self, draws: Draws[GammaName], grown: Self, rng: np.random.Generator) -> Forecast:
        offsets = partial(new_offsets, inspection_ages(grown.terms.readings.every_reading.paths.rows))
        return held_out(self.terms, self.paper, self.rings, draws, grown.terms.readings, rng, offsets)

    def predict(self, futures: RingFutures, rows: pd.DataFrame, rng: np.random.Generator) -> xr.DataArray:
        """The rows of one age are one survey, and share its offset."""
        return predicted(self.terms, futures, rows, rng, partial(new_offsets, None))

    def checks(self, draws: Draws[GammaName], rng: np.random.Generator) -> list[Check]:
        return line_checks(self.line, self.density, self.terms.scale, draws, rng)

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
