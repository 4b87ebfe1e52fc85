"""Gamma process: deterioration that never reverses, in independent increments (docs/gamma.md).

    change of item i from age s to t  ~  Gamma(A(τ(t)) − A(τ(s)), rate_i)

    A(t)     the time shape      shape·t^exponent; or, where it saturates, shape·(1 − exp(−(t/time_scale)^exponent))
    τ(t)     effective age       age on a clock that drifts, shared by all items: see common/drift.py
    rate_i   the item's rate     gamma, mean rate, coefficient of variation item_cv
    reading  what is measured    the true level, plus rounding and normal error of sd noise

The items' rates and true levels are integrated out. A time shape left to "auto" is averaged over (common/mixture.py).
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.data.table import Layout, Role
from tunnelcast.errors import InputError
from tunnelcast.models.base import Comparable, Model, Staged, Transferable, Unavailable, prefixed
from tunnelcast.models.common.averaging import open_choice, rivals_of, settled_choice
from tunnelcast.models.common.checks import DRAWS, Check
from tunnelcast.models.common.dependence import lowest_aic
from tunnelcast.models.common.doubts import Doubt
from tunnelcast.models.common.drift import SHOCK, STRUCTURE, drift_parameters
from tunnelcast.models.common.likelihood import criteria, information, maximise
from tunnelcast.models.common.lives import LIFE_AXES, life_table
from tunnelcast.models.common.maths import NUMPY, Array, Maths
from tunnelcast.models.common.mixture import Mixture
from tunnelcast.models.common.path_doubts import odd_ages, path_doubts
from tunnelcast.models.common.paths import (
    READING_ROLES,
    Paths,
    after_each_inspection,
    component_names,
    strengthenings,
    unseen,
)
from tunnelcast.models.common.quantities import medians, quantiles
from tunnelcast.models.common.spelling import place_of
from tunnelcast.models.common.wild import wild_readings, wild_remarks, without
from tunnelcast.models.density import FAMILY, Arrays, Draws, Observed
from tunnelcast.models.gamma.checks import posterior_checks
from tunnelcast.models.gamma.data import ExactData, NoisyData, SummaryData
from tunnelcast.models.gamma.density import AVERAGED, ExactDensity, GammaDensity, Process, SummaryDensity
from tunnelcast.models.gamma.forecast import forecast
from tunnelcast.models.gamma.line.data import Line
from tunnelcast.models.gamma.line.density import LineDensity
from tunnelcast.models.gamma.line.observed import line_checks, observed_line
from tunnelcast.models.gamma.line.parameters import line_parameters
from tunnelcast.models.gamma.line.places import are_ring_numbers, require_one_position_each
from tunnelcast.models.gamma.line.present import sample_line
from tunnelcast.models.gamma.line.results import with_line
from tunnelcast.models.gamma.noisy_density import NoisyDensity
from tunnelcast.models.gamma.observed import observed_paths, observed_summaries
from tunnelcast.models.gamma.options import DRAFT, TIME_SHAPES, GammaOptions, GammaResultOptions
from tunnelcast.models.gamma.results import Population, predict, remaining_lives
from tunnelcast.models.gamma.rings import Rings
from tunnelcast.models.gamma.rivals import named_rival_doubts
from tunnelcast.models.gamma.states import States, thresholds_of
from tunnelcast.models.gamma.surveys import Surveys, courses_of
from tunnelcast.models.outcomes import Choice, Forecast, Outcome
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, SPREAD, Prior, around, up_to

RING_ROLES = (Role("weight", "number", required=False, minimum=0), Role("position", "place", required=False))
SUMMARY_ROLES = (
    Role("component", "label", required=False),
    Role("age", "age", minimum=0),
    Role("count", "number", minimum=1),
    Role("mean", "number"),
    Role("sd", "number", blank="keep", minimum=0),
)


class Gamma(Model[GammaOptions, GammaResultOptions], Comparable, Staged, Transferable):
    Options = GammaOptions
    draft = DRAFT
    Results = GammaResultOptions
    layouts = (
        Layout((*READING_ROLES, *RING_ROLES), ("component", "item", "age", "event")),
        Layout(SUMMARY_ROLES, ("component", "age")),
    )
    axes = LIFE_AXES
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
        self.thresholds = thresholds_of(options, self.components, self.courses)
        if "weight" in self.frame and not self.frame["weight"].any():
            raise InputError("Every weight is 0. Give the rings positive weights, or remove the column from [data].")
        self.noise, self.classical_shape = self._noise(), self._classical_shape()
        self.mixtures = [self._time_shapes_in_use()]
        self.time_shapes = self.mixtures[0].families
        self.item_effects = not self.summarised and self._further(options.item_effects, "item_cv", True)
        drifts = self._further(options.drift, "drift_sd", len(self.surveys.steps) > 0)
        self.shocks = drifts and self._further(options.shocks, "shock_sd", True)
        self.drift = self.surveys.drift(self._span(0) or 1.0) if drifts else None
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
        self.data = replace(self.data, time_shapes=rivals_of(self.mixtures[0]))
        self.latent_labels = {"drift_score": self.drift.labels if self.drift else []}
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
        self._doubt_the_start()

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
        papers = [each for index in range(len(self.components)) for each in self._declare(index, False, False)]
        return self.speaks_of(parameter) or (by_default and self.leaves_free(papers))

    def _span(self, index: int) -> float:
        """A component's `reference_age`, or 0 if nothing gives one."""
        ends = self.surveys.steps["end"][self.surveys.steps["index"] == index]
        stated = self.fixed(prefixed(self.components[index], "reference_age", self.components))
        return stated or (float(ends.max()) if len(ends) else 0.0)

    def _noise(self) -> bool:
        steps, asked = self.surveys.steps, self.options.noise
        if self.summarised:
            if asked or self.options.item_effects or self.options.start == "first":
                raise InputError(
                    '[model] noise, item_effects and start = "first" need each item\'s readings, and these data are '
                    "summaries. Remove those keys."
                )
            return False
        backward, repeats = steps[steps["rise"] < 0], steps[steps["rise"] == 0]
        if asked is False and len(backward):
            raise InputError(
                f"{place_of(backward)}: the reading goes backwards, which a gamma process without noise "
                "cannot do. Remove noise = false from [model], or correct the readings."
            )
        if asked is None and len(backward) + len(repeats):
            self.warnings.append(
                f"Of {len(steps)} increments, {len(backward)} go backwards and {len(repeats)} repeat the reading "
                f"before ({place_of(steps[steps['rise'] <= 0])}), so measurement noise is part of the model."
            )
        elif asked is False and len(repeats):
            self.warnings.append(
                f"{place_of(repeats)}: the reading repeats the one before, so the readings are taken as rounded."
            )
        if asked is None:
            return len(backward) + len(repeats) > 0 or self.speaks_of("noise")
        return asked

    def _doubt_the_start(self) -> None:
        steps = self.surveys.steps
        if self.options.start is not None or self.surveys.items["measured"].all():
            return
        # Against the next increments alone, since a pace may honestly fall much further over a long record.
        early = steps[steps["step"] <= 2].assign(length=steps["end"] - steps["begin"])
        sums = early.groupby(early["step"] == 0)[["rise", "length"]].sum()
        if len(sums) < 2:
            return
        later = early["rise"][early["step"] > 0]
        error = np.nan_to_num(2 * later.std() * np.sqrt(len(later)))
        pace = (sums["rise"] + [error, 0]) / sums["length"]
        if not pace[True] > 6 * pace[False] > 0:
            return
        doubt = Doubt(
            "start",
            "The first readings lie far from 0, where the process is taken to start.",
            'Under [model], set start to the reading when new, or to "first".',
        )
        if pace[True] > 100 * pace[False]:
            raise InputError(str(doubt))
        self.doubts.append(doubt)

    def _plain(self, time_shape: str) -> "Gamma":
        """The model of the paper's equation 11. Only backward readings bring noise into it."""
        noise = bool((self.every_reading.steps["rise"] < 0).any()) and not self.summarised
        paper = {"item_effects": False, "drift": False, "wild_readings": "keep", "spacing": None}
        options = self.options.model_copy(update={"time_shape": time_shape, "noise": noise, **paper})
        return Gamma(_as_separate_rings(self.frame), options, self.units, self.given)

    def _information_by_shape(self) -> dict[str, dict[str, Any]]:
        fits = {name: maximise(self._plain(name)) for name in TIME_SHAPES}
        return {name: criteria(height, free, len(self.surveys.steps)) for name, (_, height, free) in fits.items()}

    def _classical_shape(self) -> str:
        if self.options.time_shape != "auto":
            return self.options.time_shape
        if self.surveys.steps["end"].nunique() < 2:
            chosen, reason = "power", "one survey cannot tell the shapes apart"
        else:
            chosen, reason = lowest_aic(self._information_by_shape()), "it has the lowest AIC"
        self.warnings.append(f'time_shape = "auto" chose {chosen} for the classical estimate: {reason}.')
        return chosen

    def _time_shapes_in_use(self) -> Mixture:
        if self.options.time_shape != "auto":
            return settled_choice("time_shape", self.options.time_shape)
        exponents = [prefixed(name, "exponent", self.components) for name in self.components]
        has_ages = all(self._span(index) for index in range(len(self.components)))
        if self.speaks_of("shape") or any(self.fixed(name) for name in exponents) or not has_ages:
            self.warnings.append(
                f"The fit uses {self.classical_shape} alone, since a prior on shape or a fixed exponent can only be "
                "for one time shape. To average, give priors to change_cv and mean_change instead."
            )
            return settled_choice("time_shape", self.classical_shape, is_named=False)
        return open_choice("time_shape", AVERAGED, self.options.family_weights)

    def declare(self) -> list[Parameter]:
        terms = (self.item_effects, self.drift is not None)
        declared = []
        for index, component in enumerate(self.components):
            declared += self._declare(index, *terms)
            along = line_parameters(self.line, self.data.offsets, index, *terms, self.units) if self.line else []
            declared += [replace(each, name=prefixed(component, each.name, self.components)) for each in along]
        return declared

    def with_future(self, draws: Draws, rng: np.random.Generator) -> Draws:
        return self.drift.with_future(draws, rng) if self.drift else draws

    def _declare(self, index: int, item_effects: bool, drifts: bool) -> list[Parameter]:
        reading, age, margin = self.units.get("reading", ""), self.units.get("age", ""), self.courses[index].span

        def full(name: str) -> str:
            return prefixed(self.components[index], name, self.components)

        def optional(present: bool, parameter: Parameter, otherwise: float) -> Parameter:
            return parameter if present else Parameter.constant(parameter.name, parameter.block, otherwise)

        span = self._span(index)
        time_scale = Parameter(
            "time_scale", "time_scale", POSITIVE, around(2 * span, 8) if span else None, "age of saturation", age
        )
        by_shape, by_rate = (full(name) in self.given or not span for name in ("shape", "rate"))
        own = [
            Parameter("shape", "shape", POSITIVE, None, "shape of the process")
            if by_shape
            else Parameter(
                "change_cv", "shape", POSITIVE, around(0.3, 6), "scatter of the change by reference_age, over its mean"
            ),
            Parameter("rate", "rate", POSITIVE, None, "rate of the increments", reading and f"1/{reading}")
            if by_rate
            else Parameter(
                "mean_change", "rate", POSITIVE, around(margin / 3, 15), "mean change by reference_age", reading
            ),
            optional(
                self.time_shapes != ("linear",),
                Parameter("exponent", "exponent", POSITIVE, around(1, 3), "time exponent"),
                1,
            ),
            optional(self.time_shapes == ("exponential",), time_scale, 1),
            *[replace(time_scale, block="saturation_age")] * (len(self.time_shapes) > 1),
            optional(
                item_effects,
                Parameter("item_cv", "item_cv", SPREAD, up_to(0.5), "scatter of items' rates"),
                0,
            ),
            optional(
                self.noise,
                Parameter("noise", "noise", SPREAD, up_to(0.1 * margin), "measurement error", reading),
                0,
            ),
            optional(
                not (by_shape and by_rate),
                Parameter(
                    "reference_age", "reference_age", POSITIVE, Prior(fixed=span), "last age at the first fit", age
                ),
                span or 1,
            ),
            Parameter.constant("by shape", "by_shape", by_shape),
            Parameter.constant("by rate", "by_rate", by_rate),
            *drift_parameters(STRUCTURE, self.surveys.steps["age"], trend=self.time_shapes == ("linear",)) * drifts,
            *[SHOCK] * (drifts and self.shocks),
        ]
        return [replace(each, name=full(each.name)) for each in own]

    def process(self, draws: Draws) -> Process:
        return Process.ahead(draws.values, self.density.saturates)

    def observed(self) -> Observed[Any]:
        if isinstance(self.density, SummaryDensity):
            return observed_summaries(self.surveys, self.density, self.data)
        if self.line and isinstance(self.density, LineDensity):
            return observed_line(self.line, self.density, self.data)
        assert isinstance(self.density, ExactDensity | NoisyDensity)
        return observed_paths(self.surveys, self.density, self.data, self.drift)

    def formulas(self, xp: Maths, values: Arrays) -> dict[str, Array]:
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
            return sample_line(self.line, density, self.drift, draws, rng, columns)
        return Rings.sample(self.surveys, density, self.data, self.drift, draws, rng, columns)

    def predict(self, draws: Draws, wanted: GammaResultOptions, rng: np.random.Generator) -> Outcome:
        population = Population(self.surveys, draws.thin(2000), self.density.saturates)
        states = States(self.rings(draws, rng), self.thresholds, self.courses)
        ages_trusted = not any(doubt.id == "dates" for doubt in self.doubts)
        outcome = predict(
            population, states, "item" in self.frame, ages_trusted, wanted, self.units.get("age", ""), rng
        )
        if self.line and self.line.is_placed:
            outcome = with_line(
                outcome, self.line, self.data.offsets, states, draws, wanted.interval, self.units.get("age", "")
            )
        criterion, found = wanted.acceptance, outcome.acceptance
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

    def forecast(self, draws: Draws, grown: "Gamma", rng: np.random.Generator) -> Forecast:
        best = None
        with suppress(Unavailable):
            best = self.classical_process()
        rings = self.rings(draws, rng, len(unseen(grown.every_reading.steps, self.components)))
        return forecast(rings, best, grown.every_reading, self.components, rng)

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
        steady = Gamma(_as_separate_rings(self.frame), options, self.units, self.given)
        return information(steady, units)

    def point_estimate(self) -> tuple["Gamma", Draws]:
        plain = self._plain(self.classical_shape)
        free = sum(
            plain.fixed(each.name) is None and each.block in ("exponent", "time_scale") and not each.internal
            for each in plain.parameters
        )
        ages = self.surveys.steps.groupby("index")["end"].nunique()
        if (
            len(ages) < len(self.components)
            or (ages - 1).sum() < free
            or (len(self.surveys.steps) < 3 and not self.summarised)
        ):
            raise Unavailable('Maximum likelihood needs more surveys. Add one, or set time_shape = "linear".')
        return plain, maximise(plain)[0]

    def classical_process(self) -> Process:
        plain, best = self.point_estimate()
        return plain.process(best)

    def classical(self, wanted: GammaResultOptions) -> dict[str, Any]:
        (plain, best), rng = self.point_estimate(), np.random.default_rng(0)
        lives = Population(plain.surveys, best, plain.density.saturates).lives(wanted.reliability)
        left = remaining_lives(plain.rings(best, rng), plain.surveys)[0]
        noisy = (
            "Equation 11 cannot take backward readings, so the classical estimate maximises the likelihood with noise."
        )
        return {
            "parameters": plain.named(best),
            "results": {
                "life": medians(life_table(lives, wanted)),
                "remaining_life": {name: quantiles(each.ravel(), 0.5) for name, each in left.items()},
            },
            "model": {"time_shape": self.classical_shape},
            "notes": [noisy] * plain.choices["noise"],
        }


def _as_separate_rings(frame: pd.DataFrame) -> pd.DataFrame:
    """As the paper has them: without positions, and each up to its strengthening."""
    if strengthenings(frame).any():
        owners = [frame[role] for role in ("component", "item") if role in frame]
        strengthened = frame["age"].where(strengthenings(frame), np.inf).groupby(owners).transform("min")
        frame = frame.assign(event=frame["event"].mask(strengthenings(frame), ""))[frame["age"] <= strengthened]
    return frame.drop(columns="position", errors="ignore")
