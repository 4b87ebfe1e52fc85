"""Gamma process: deterioration that never reverses, in independent increments (docs/gamma.md).

    change of item i from age s to t  ~  Gamma(A(τ(t)) − A(τ(s)), rate_i)

    A(t)     the time shape      shape·t^exponent; or, where it saturates, shape·(1 − exp(−(t/time_scale)^exponent))
    τ(t)     effective age       age on a clock that drifts, shared by all items: see degradation/drift.py
    rate_i   the item's rate     gamma, mean rate, coefficient of variation item_cv
    reading  what is measured    the true level, plus rounding and normal error of sd noise

The items' rates and true levels are integrated out. A time shape left to "auto" is averaged over (stats/mixture.py).
"""

from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code
from tunnelcast.data.table import Role
from tunnelcast.models.base import Backtestable, Comparable, Transferable, Unavailable, prefixed
from tunnelcast.models.covariates.ahead import stated_ahead
from tunnelcast.models.covariates.conditions import ITEM, Conditions
from tunnelcast.models.covariates.effect_flags import ahead_flags, confounded_flags, unmet_flags
from tunnelcast.models.covariates.effects import Effects
from tunnelcast.models.degradation.drift import Drift
from tunnelcast.models.degradation.outliers import wild_readings, wild_remarks, without
from tunnelcast.models.degradation.path_doubts import odd_ages, path_doubts
from tunnelcast.models.degradation.paths import (
    Paths,
    after_each_inspection,
    breakages,
    component_names,
    strengthenings,
    unseen,
)
from tunnelcast.models.density import FAMILY, Draws, Observed, Tensors
from tunnelcast.models.gamma import classical
from tunnelcast.models.gamma.checks import posterior_checks
from tunnelcast.models.gamma.data import ExactData, NoisyData, SummaryData
from tunnelcast.models.gamma.density import AVERAGED, ExactDensity, GammaDensity, Process, SummaryDensity
from tunnelcast.models.gamma.effects import PacedDrift, has_shared_effects, met_design, own_design, refuse_unsuited
from tunnelcast.models.gamma.forecast import forecast
from tunnelcast.models.gamma.noisy_density import NoisyDensity
from tunnelcast.models.gamma.observed import observed_paths, observed_summaries
from tunnelcast.models.gamma.options import TIME_SHAPES, GammaResultOptions
from tunnelcast.models.gamma.parameters import process_parameters
from tunnelcast.models.gamma.readings import has_noise, start_doubts
from tunnelcast.models.gamma.results import Population, predict
from tunnelcast.models.gamma.rings import Rings
from tunnelcast.models.gamma.rivals import named_rival_doubts
from tunnelcast.models.gamma.states import States, thresholds_of
from tunnelcast.models.gamma.surveys import Surveys, courses_of
from tunnelcast.models.latest import Latest
from tunnelcast.models.lining.data import Line
from tunnelcast.models.lining.density import LineDensity
from tunnelcast.models.lining.observed import line_checks, observed_line
from tunnelcast.models.lining.parameters import line_parameters
from tunnelcast.models.lining.places import are_ring_numbers, require_one_position_each
from tunnelcast.models.lining.present import sample_line
from tunnelcast.models.lining.results import with_line
from tunnelcast.models.maximum_likelihood import information
from tunnelcast.models.outcomes import Choice, Forecast
from tunnelcast.models.stats.averaging import components_of, open_choice, settled_choice
from tunnelcast.models.stats.checks import DRAWS, Check
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.stats.mixture import Mixture
from tunnelcast.models.unfrozen import Outcome, Unfrozen
from tunnelcast.priors.joint import Parameter

RING_ROLES = (Role("weight", "number", required=False, minimum=0), Role("position", "place", required=False))
SUMMARY_ROLES = (
    Role("component", "label", required=False),
    Role("age", "age", minimum=0),
    Role("count", "number", minimum=1),
    Role("mean", "number"),
    Role("sd", "number", blank="keep", minimum=0),
)

_LINES = Latest[Rings]()


class Gamma(Unfrozen, Comparable, Backtestable, Transferable):
    density: GammaDensity[Any]

    def prepare(self) -> None:
        options, self.summarised = self.options, "mean" in self.frame
        self.components = component_names(self.frame, options.limit, self.given)
        paths = Paths.of(self.frame.rename(columns={"mean": "reading"}), self.components)
        self.courses = courses_of(paths, options)
        self.surveys = self.every_reading = Surveys(paths, self.courses, options.start == "first")
        if options.wild_readings != "keep" and not self.summarised and len(wild := wild_readings(paths, self.courses)):
            self.doubts, self.flags = wild_remarks(wild)
            paths = Paths.of(without(self.frame, wild), self.components)
            self.courses = courses_of(paths, options)
            self.surveys = Surveys(paths, self.courses, options.start == "first")
        self.conditions = self._conditions()
        if self.conditions and self.conditions.named(ITEM):
            self.surveys = replace(self.surveys, design=own_design(self.conditions, paths))
        self.thresholds = thresholds_of(options, self.components, self.courses)
        if "weight" in self.frame and not self.frame["weight"].any():
            raise InputError("Every weight is 0. Give the rings positive weights, or remove the column from [data].")
        self.noise, self.classical_shape = has_noise(self), classical.time_shape(self)
        self.mixtures = [self._time_shapes_in_use()]
        self.time_shapes = self.mixtures[0].families
        self.item_effects = not self.summarised and self._further(options.item_effects, "item_cv", True)
        drifts = self._further(options.drift, "drift_sd", len(self.surveys.steps) > 0)
        # On a line, what a whole survey shares and the next does not is its offset.
        self.shocks = drifts and self._further(options.shocks, "shock_sd", "position" not in self.frame)
        self.drift = self._clock(drifts)
        self.line = self._line(drifts)
        structure = (self.time_shapes == ("exponential",), self.item_effects, drifts, len(self.time_shapes) > 1)
        if self.summarised:
            self.density, self.data = SummaryDensity(*structure), SummaryData.of(self.surveys, self.drift)
        elif self.line:
            self.density = LineDensity(*structure)
            self.data = self.line.data(self.line.surveyed, self.drift, shared_patterns=True)
        elif self.noise or (self.surveys.steps["rise"] == 0).any():
            # A repeat shows that the readings are rounded, and rounding is an error of known size.
            self.density, self.data = NoisyDensity(*structure), NoisyData.of(self.surveys, self.drift)
        else:
            self.density, self.data = ExactDensity(*structure), ExactData.of(self.surveys, self.drift)
        self.data = replace(self.data, time_shapes=components_of(self.mixtures[0]))
        self.latent_labels = {"drift_score": self.drift.labels if self.drift and drifts else []}
        if self.line:
            self.latent_labels["offset_score"] = self.line.offset_labels
            self.choices["line"] = self.line.described
            self.warnings += self.line.remarks
        self.choices |= {
            "limit": {name: course.limit for name, course in zip(self.components, self.courses, strict=True)},
            "start": {name: course.start for name, course in zip(self.components, self.courses, strict=True)},
            "time_shape": self.classical_shape,
            "noise": self.noise,
            "item_effects": self.item_effects,
            "drift": drifts,
            "shocks": self.shocks,
            "service_levels": dict(zip(self.components, self.thresholds.tolist(), strict=True)),
        }
        self.doubts += path_doubts(paths, self.courses, options.start != "first")
        self.doubts += odd_ages(self.every_reading.paths.rows, self.units.get("age", ""))
        self.doubts += start_doubts(self.surveys) if options.start is None else []
        if self.conditions:
            self._note_effects(self.conditions)

    def _conditions(self) -> Conditions | None:
        if self.site.lists_breakage or breakages(self.frame).any():
            raise InputError(
                '[data] events: the gamma model has no breakage. List it as replaced, or use kind = "wear".'
            )
        if not (self.options.effects or self.site.route):
            return None
        if self.summarised or self.frame.empty:
            raise InputError(
                "[model] effects: in a gamma study they need each item's readings. Give those under [data]."
            )
        unit, starts_worn = self.units.get("age", ""), self.options.start == "first"
        conditions = Conditions.of(self.options.effects, self.frame, self.site, self.given, unit, starts_worn)
        refuse_unsuited(conditions)
        return conditions

    def _clock(self, drifts: bool) -> Drift | None:
        is_paced = self.conditions is not None and has_shared_effects(self.conditions)
        drift = self.surveys.drift(self.reference_age(0) or 1.0, self.options.leaning) if drifts or is_paced else None
        return PacedDrift.beside(drift, self.conditions) if drift and self.conditions and is_paced else drift

    def _note_effects(self, conditions: Conditions) -> None:
        steps, route = self.surveys.steps, self.site.route
        self.effects_met = met = met_design(conditions, steps)
        self.flags += unmet_flags(conditions, met, self.frame["age"].max(), self.site, self.units.get("age", ""))
        self.flags += confounded_flags(conditions.effects, met, steps["index"].to_numpy(), self.site, self.given)
        self.choices["effects"] = dict(conditions.scope)
        if route is not None:
            self.choices["route"] = {"file": route.name, "boundary_sd": route.boundary_sd}

    def check_asked(self, result_options: GammaResultOptions) -> None:
        """The values ahead go on the clock, which every prediction and plan reads."""
        ahead = stated_ahead(self.conditions.effects if self.conditions else Effects({}), result_options.ahead)
        if self.conditions and (own := [name for name in ahead if name in self.conditions.named(ITEM)]):
            raise InputError(f"[results] ahead.{own[0]}: in a gamma study each item keeps its own value. Remove it.")
        if self.conditions and isinstance(self.drift, PacedDrift):
            self.drift = replace(self.drift, ahead=ahead)
            self.flags += ahead_flags(self.conditions, self.effects_met, ahead, self.site)

    def _line(self, drifts: bool) -> Line | None:
        """The rings form a line if they have positions, or if any was strengthened."""
        if "position" in self.frame and len(self.frame):
            require_one_position_each(self.frame)
            numbered = not self.units.get("position") and are_ring_numbers(self.surveys.items)
            return Line(self.surveys, self.options.spacing or (1.0 if numbered else None), seeks_surges=drifts)
        if self.options.spacing and len(self.frame):
            raise InputError("[model] spacing: the rings have no positions. Map columns.position under [data].")
        return Line(self.surveys, None, seeks_surges=False) if strengthenings(self.frame).any() else None

    def _further(self, asked: bool | None, parameter: str, by_default: bool) -> bool:
        """Whether the model has a term that the paper's lacks: by default, unless every parameter is fixed."""
        if asked is not None:
            return asked
        papers = [
            each for index in range(len(self.components)) for each in process_parameters(self, index, False, False)
        ]
        return self.speaks_of(parameter) or (by_default and self.leaves_free(papers))

    def reference_age(self, index: int) -> float:
        """A component's `reference_age`, or 0 if nothing gives one."""
        ends = self.surveys.steps["end"][self.surveys.steps["index"] == index]
        stated = self.fixed(prefixed(self.components[index], "reference_age", self.components))
        return stated or (float(ends.max()) if len(ends) else 0.0)

    def _time_shapes_in_use(self) -> Mixture:
        if self.options.time_shape != "auto":
            return settled_choice("time_shape", self.options.time_shape)
        exponents = [prefixed(name, "exponent", self.components) for name in self.components]
        has_ages = all(self.reference_age(index) for index in range(len(self.components)))
        if self.speaks_of("shape") or any(self.fixed(name) for name in exponents) or not has_ages:
            self.warnings.append(
                f"The fit uses {self.classical_shape} alone, since a prior on shape or a fixed exponent can only be "
                "for one time shape. To average, give priors to change_cv and mean_change instead."
            )
            return settled_choice("time_shape", self.classical_shape, is_named=False)
        return open_choice("time_shape", AVERAGED, self.options.family_weights)

    def declare(self) -> list[Parameter]:
        terms = (self.item_effects, self.density.drifts)
        declared = []
        for index, component in enumerate(self.components):
            declared += process_parameters(self, index, *terms)
            along = line_parameters(self.line, self.data.offsets, index, *terms, self.units) if self.line else []
            declared += [replace(each, name=prefixed(component, each.name, self.components)) for each in along]
        return declared + (self.conditions.effects.parameters() if self.conditions else [])

    def with_drift_ahead(self, draws: Draws, rng: np.random.Generator) -> Draws:
        return self.drift.with_future(draws, rng) if self.drift else draws

    def process(self, draws: Draws) -> Process:
        return Process.ahead(draws.values, self.density.saturates)

    def observed(self) -> Observed[Any]:
        if isinstance(self.density, SummaryDensity):
            return observed_summaries(self.surveys, self.density, self.data)
        if self.line and isinstance(self.density, LineDensity):
            return observed_line(self.line, self.density, self.data)
        assert isinstance(self.density, ExactDensity | NoisyDensity)
        return observed_paths(self.surveys, self.density, self.data, self.drift)

    def formulas(self, xp: Maths, values: Tensors) -> dict[str, Tensor]:
        """In an average of time shapes, those of the power law."""
        process = Process.of(xp, {key: values[key] for key in values if key != FAMILY}, self.density.saturates)
        return {
            prefixed(component, name, self.components): getattr(process, name)[..., index]
            for index, component in enumerate(self.components)
            for name in ("shape", "exponent", "rate")
        }

    def rings(self, draws: Draws, rng: np.random.Generator, columns: int = 0) -> Rings:
        return self._rings_under(self.density, draws, rng, columns)

    def _rings_under(
        self, density: GammaDensity[Any], draws: Draws, rng: np.random.Generator, columns: int = 0
    ) -> Rings:
        if self.line and isinstance(density, LineDensity):
            seed = int(rng.integers(2**63))
            make = partial(sample_line, self.line, density, self.drift, draws, np.random.default_rng(seed), columns)
            return _LINES.of((self, density, draws, seed, columns), make)
        return Rings.sample(self.surveys, density, self.data, self.drift, draws, rng, columns)

    def predict(self, draws: Draws, result_options: GammaResultOptions, rng: np.random.Generator) -> Outcome:
        population = Population(self.surveys, draws.thin(2000), self.density.saturates)
        states = States(self.rings(draws, rng), self.thresholds, self.courses)
        unit = self.units.get("age", "")
        ages_trusted = not any(doubt.code is Code.DATES for doubt in self.doubts)
        outcome = predict(
            population, states, "item" in self.frame, ages_trusted, result_options, unit, self.site.origin, rng
        )
        if self.line and self.line.is_placed:
            outcome = with_line(
                outcome, self.line, self.data.offsets, states, draws, result_options.interval, self.units
            )
        criterion, found = result_options.acceptance, outcome.acceptance
        has_rival = "power" not in self.time_shapes and len(self.surveys.steps) and self.leaves_free(self.parameters)
        if not (criterion and found and found.passes and has_rival):
            return outcome
        fitted = (self.surveys, self.density, self.data, self.drift, self._rings_under, draws)
        return replace(
            outcome, doubts=named_rival_doubts(self.time_shapes[0], *fitted, criterion, found.risk_ratio, rng)
        )

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        if self.line and isinstance(self.density, LineDensity):
            return line_checks(self.line, self.density, self.drift, draws, rng)
        return posterior_checks(self.surveys, self.density, self.data, draws.spread(DRAWS), rng)

    def held_out(self, draws: Draws, grown: "Gamma", rng: np.random.Generator) -> Forecast:
        best = None
        with suppress(Unavailable):
            best = self.classical_process()
        model, rows = copy(self), unseen(grown.every_reading.steps, self.components)
        if isinstance(self.drift, PacedDrift):
            model.drift = replace(self.drift, logged=grown.conditions)
            draws = model.with_drift_ahead(draws, rng)
        rings, own_pace = model.rings(draws, rng, len(rows)), 1.0
        if self.conditions and grown.conditions:
            own = grown.conditions.own(rows["table_row"].to_numpy())
            own_pace = np.exp(self.conditions.effects.log_multiplier(rings.draws.values, own, int(rng.integers(2**63))))
        return forecast(rings, best, grown.every_reading, self.components, own_pace, rng)

    def stages(self) -> list[pd.DataFrame]:
        return after_each_inspection(self.frame)

    def prefixes(self) -> dict[tuple[str, str], str]:
        return {("", name): prefixed(name, "", self.components) for name in self.components}

    def inherited(self) -> dict[str, Any]:
        return {"time_shape": "auto" if self.density.averages else self.time_shapes[0]}

    def alternatives(self) -> list[Choice]:
        unit = "survey" if self.summarised else "item"
        choices = [Choice("time_shape", unit, {name: {"time_shape": name} for name in TIME_SHAPES})]
        rates: dict[str, Any] = {"one rate": {"item_effects": False}, "a rate per item": {"item_effects": True}}
        return choices if self.summarised else [*choices, Choice("item_effects", unit, rates)]

    def pointwise(self, draws: Draws, choice: str) -> Array:
        observed = self.observed()
        return observed.log_density(NUMPY, draws.values, observed.data, observed.values)

    def information(self, choice: str, units: int) -> dict[str, Any]:
        """Without drift or the line, whose likelihoods cannot be maximised."""
        options = self.options.model_copy(update={"drift": False, "spacing": None})
        steady = Gamma.unasked(classical.as_separate_rings(self.frame), options, self.units, self.given, site=self.site)
        return information(steady, units)

    def classical_process(self) -> Process:
        plain, best = classical.point_estimate(self)
        return plain.process(best)

    def old_classical(self, result_options: GammaResultOptions) -> dict[str, Any]:
        return classical.estimates(self, result_options)
