"""Wear: items that wear along straight lines, through ground that they share (docs/wear.md).

    wear of item i at distance t = α_i + (1 + δ_i)·W(t) + e

    α_i      the item's offset when new   normal, sd initial_sd
    1 + δ_i  the item's pace              the scatter family, mean 1, sd rate_cv
    W        its component's mean wear    over an interval Δ: lognormal, mean rate·pace·Δ, cv ground_cv/√Δ
    pace     the drift, which lasts       1 on average so far: see degradation/drift.py
    e        new at each reading          normal, variance noise² + (unevenness·W)²

Hard ground wears all components at once, and a copula between their W says how strongly. α and δ are integrated out.
A scatter or a copula left to "auto" is unknown too, and is averaged over (stats/mixture.py).
A study with effects, breakage or items that are changed one by one has the model in cutters/model.py.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.base import Backtestable, Comparable, Transferable, Unavailable, prefixed
from tunnelcast.models.covariates.ahead import stated_ahead
from tunnelcast.models.covariates.effects import Ahead, Effects
from tunnelcast.models.degradation.diagram import Gate, parse_diagram
from tunnelcast.models.degradation.drift import GROUND, drift_parameters, running_in_left
from tunnelcast.models.degradation.outliers import wild_readings, wild_remarks, without
from tunnelcast.models.degradation.path_doubts import odd_ages, path_doubts
from tunnelcast.models.degradation.paths import (
    Course,
    Paths,
    after_each_inspection,
    component_names,
    observed_readings,
    per_component,
    strengthenings,
    unseen,
)
from tunnelcast.models.density import Draws, Observed, Tensors
from tunnelcast.models.latest import Latest
from tunnelcast.models.outcomes import Choice, Forecast
from tunnelcast.models.spelling import place_of
from tunnelcast.models.stats.averaging import components_of, open_choice, settled_choice
from tunnelcast.models.stats.checks import Check
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import both_forms, copula_parameters, expresses, lowest_aic, spanning, theta_of
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.stats.mixture import Mixture, commonest, drawn_indices
from tunnelcast.models.unfrozen import Outcome, Unfrozen
from tunnelcast.models.wear.checks import curvature, posterior_checks
from tunnelcast.models.wear.classical import Classical, classical_lives
from tunnelcast.models.wear.data import Drives, WearData
from tunnelcast.models.wear.density import WearDensity
from tunnelcast.models.wear.forecast import forecast
from tunnelcast.models.wear.future import Items
from tunnelcast.models.wear.ground import COPULA
from tunnelcast.models.wear.options import SCATTERS, TAU_REACH, WearResultOptions, copulas_for
from tunnelcast.models.wear.parameters import steady_parameters
from tunnelcast.models.wear.results import Forecaster, predict
from tunnelcast.models.wear.rivals import named_rival_doubts
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL

FEW_INTERVALS = 8

_FORECASTERS = Latest[Forecaster]()


class Wear(Unfrozen, Comparable, Backtestable, Transferable):
    density: WearDensity
    data: WearData

    def check_asked(self, result_options: WearResultOptions) -> None:
        stated_ahead(Effects({}), result_options.ahead)

    def _refuse_unsuited(self) -> None:
        if self.options.limit is None and "limit" not in self.frame:
            raise InputError("[model] limit: is required. Add it, or map a column of limits under [data] columns.")
        if strengthenings(self.frame).any():
            raise InputError(
                f"{place_of(self.frame[strengthenings(self.frame)])}: the wear model has no 'strengthened' event. List "
                "the word under replaced or none in [data] events, give the change as an effect, or use "
                'kind = "gamma".'
            )

    def prepare(self) -> None:
        options = self.options
        self._refuse_unsuited()
        self.components = component_names(self.frame, options.limit, self.given)
        self.paths = self.every_reading = Paths.of(self.frame, self.components)
        self.courses = self._courses()
        self.paper = Classical(self.paths, self.courses)
        if options.wild_readings != "keep" and len(wild := wild_readings(self.paths, self.courses)):
            self.doubts, self.flags = wild_remarks(wild)
            self.paths = Paths.of(without(self.frame, wild), self.components)
            self.courses = self._courses()
        self.diagram = self._diagram()
        self.drives = Drives(self.paths, self.courses, options.shared_ground)
        self.mixtures = scatters, copulas = [self._scatters(), self._copulas()]
        self.copula = copulas.families[0]
        self.drift = self.drives.drift(self._usual_life() / 3) if self._drifts() else None
        ages = self.drives.ages(self.drift) if self.drift else None
        self.data = replace(
            self.drives.arrays(), ages=ages, scatters=components_of(scatters), copulas=components_of(copulas)
        )
        terms = (options.shared_ground, self.drift is not None, bool(self.data.worn_start_share.any()))
        self.density = WearDensity(*self._joined(), *terms, scatters.families)
        self.latent_labels = {
            "drift_score": self.drift.labels if self.drift else [],
            "log_mean_wear": self.drives.stretch_labels(),
        }
        self._note_choices()
        speeding, slowing = ([], []) if self.drift else curvature(self.paths, self.courses)
        self.doubts += speeding + path_doubts(self.paths, self.courses)
        self.doubts += odd_ages(self.every_reading.rows, self.units.get("age", ""))
        self.flags += [Finding(Code.CAUTIOUS, each.cause, each.remedy) for each in slowing]
        self._note_scant_data()

    def _joined(self) -> tuple[tuple[str, ...], int | None]:
        """Independence is the Gaussian copula at τ = 0, so the two share a compiled density."""
        families = self.mixtures[COPULA].families
        return (("gaussian",), None) if families in (("gaussian",), ("independent",)) else (families, len(self.courses))

    def _note_choices(self) -> None:
        self.choices |= {
            "limit": {name: course.limit for name, course in zip(self.components, self.courses, strict=True)},
            "structure": self.options.structure or f"series({', '.join(self.components)})",
            "scatter": self._classical_scatter(),
            "copula": self.copula,
            "shared_ground": self.options.shared_ground,
            "drift": self.drift is not None,
            "fails_when": self.options.fails_when,
        }

    def _note_scant_data(self) -> None:
        if self.frame.empty and self.options.fails_when != "typical":
            cause = "Without readings the number of items is unknown, so the results are for one item alone."
            self.flags.append(Finding(Code.SCANT, cause, "For fails_when to count, add each item's reading when new."))
        intervals = len(self.drives.lengths)
        if 0 < intervals < FEW_INTERVALS and self.options.shared_ground:
            also = ", or about how the components move together" if self.copula != "independent" else ""
            self.warnings.append(
                f"With only {intervals} interval{'s' * (intervals > 1)} between inspections, the data say little "
                f"about how much the ground varies{also}. The priors carry much of that, and the bands are wide."
            )

    def _drifts(self) -> bool:
        if self.options.drift is not None:
            return self.options.drift
        worn = (self.paths.rows["age"] > 0).any()
        return self.speaks_of("drift_sd", "drift_trend") or (worn and self.leaves_free(self._steady_parameters()))

    def _usual_life(self) -> float:
        """Roughly, from the priors, for a study that has no worn readings."""
        rate = self.typical(prefixed(self.components[0], "rate", self.components), POSITIVE)
        return self.courses[0].span / (rate or 1.0)

    def _courses(self) -> list[Course]:
        courses = []
        for name, limit in zip(
            self.components, per_component(self.options.limit, self.components, "limit"), strict=True
        ):
            rows = self._rows_of(name)
            new = (rows["age"] == rows["born"]).any()
            start = None if new else self.typical(prefixed(name, "initial", self.components), REAL)
            courses.append(Course.of(rows["age"] - rows["born"], rows["reading"], limit, self.options.direction, start))
        return courses

    def _rows_of(self, component: str) -> pd.DataFrame:
        return self.paths.rows[self.paths.rows["component"] == component]

    def _diagram(self) -> Gate:
        if self.options.structure is None:
            return Gate.series(self.components)
        diagram = parse_diagram(self.options.structure, self.components)
        if unused := [name for name in self.components if name not in diagram.components]:
            self.warnings.append(f"[model] structure leaves out {listing(unused)}, so the system's life ignores them.")
        return diagram

    def _scatters(self) -> Mixture:
        if self.options.scatter != "auto":
            return settled_choice("scatter", self.options.scatter)
        return open_choice("scatter", SCATTERS, self.options.family_weights)

    def _classical_scatter(self) -> str:
        if self.options.scatter != "auto":
            return self.options.scatter
        try:
            scatter, reason = lowest_aic(self.paper.scatters()), "it has the lowest AIC on the readings"
        except Unavailable:
            scatter, reason = "normal", "the readings are too few to tell the families apart"
        self.warnings.append(f'scatter = "auto" chose {scatter} for the classical estimate: {reason}.')
        return scatter

    def _copulas(self) -> Mixture:
        name, count = self.options.copula, len(self.components)
        if name != "auto" and COPULAS[name].pairs_only and count > 2:
            raise InputError(
                f"[model] copula: {name} joins two components, and the data have {count}. "
                "Choose gaussian, clayton, frank or gumbel."
            )
        if count == 1 or not self.options.shared_ground:
            return settled_choice("copula", "independent")
        if name != "auto":
            return settled_choice("copula", name)
        if "copula.theta" in self.given:
            self.warnings.append('copula = "auto" chose gaussian: a prior on θ can only be for one family.')
            return settled_choice("copula", "gaussian", is_named=False)
        return open_choice("copula", copulas_for(count), self.options.family_weights)

    def declare(self) -> list[Parameter]:
        parameters = self._steady_parameters()
        if self.drift is None:
            return parameters
        ends = []
        for name in self.components:
            ages = self._rows_of(name)["age"]
            parameters += self._owned(name, drift_parameters(GROUND, ages, trend=True))
            ends += self._owned(name, [running_in_left(ages)])
        return parameters + ends * self.options.running_in_ends

    def _owned(self, component: str, parameters: list[Parameter]) -> list[Parameter]:
        return [replace(each, name=prefixed(component, each.name, self.components)) for each in parameters]

    def rough_estimates(self) -> dict[str, float]:
        rough = {"rate": self.drives.rough_rates(), "initial": [course.start for course in self.courses]}
        if self.data.ages is not None:
            rough["drift_trend"] = self.data.ages.rough.trends()
        return {
            prefixed(name, key, self.components): value
            for key, values in rough.items()
            for name, value in zip(self.components, values, strict=True)
        }

    def with_drift_ahead(self, draws: Draws, rng: np.random.Generator) -> Draws:
        return self.drift.with_future(draws, rng) if self.drift else draws

    def _steady_parameters(self) -> list[Parameter]:
        parameters = []
        for name, course in zip(self.components, self.courses, strict=True):
            stated_rate = self.typical(prefixed(name, "rate", self.components), POSITIVE)
            own = steady_parameters(self._rows_of(name), course, stated_rate, self.units, self.options.shared_ground)
            parameters += self._owned(name, own)
        copula = spanning(self.mixtures[COPULA].families)
        return parameters + copula_parameters(copula, len(self.components), self.given, TAU_REACH)

    def observed(self) -> Observed[WearData]:
        return observed_readings(self.paths, self.data, self.density.at_readings, self.density.simulate)

    def integrated_out(self, draws: Draws, rng: np.random.Generator, given_data: bool) -> dict[str, xr.DataArray]:
        """Each item's line: its reading is about item_intercept + item_slope × its age.

        The slope is that through the ground driven so far. An item that has not yet worn takes the long-run rate.
        """
        data = replace(self.data, is_read=self.data.is_read * given_data)
        items, owner, sign = Items.sample(self.density, draws, data, rng), data.component, data.sign
        wear = (self.density.mean_wear(NUMPY, draws.values, self.data) * self.data.is_read).max(axis=1)  # (draw, path)
        age = (self.data.item_age * self.data.is_read).max(axis=0)  # (path,)
        rate = np.divide(wear, age, out=draws.values["rate"][:, owner], where=age > 0)
        lines = {
            "item_intercept": draws.values["initial"][:, owner] + sign * items.offset,
            "item_slope": sign * rate * (1 + items.slope),
        }
        labels = {"item": self.paths.item_labels}
        return {name: xr.DataArray(each, labels, ("sample", "item")) for name, each in lines.items()}

    def formulas(self, xp: Maths, values: Tensors) -> dict[str, Tensor]:
        return (
            {} if self.copula == "independent" else {"copula.theta": theta_of(xp, COPULAS[self.copula], values)[..., 0]}
        )

    def derived(self, draws: Draws) -> dict[str, Any]:
        """θ is that of the likeliest copula, at each draw's τ."""
        likeliest = self.mixtures[COPULA].families[commonest(drawn_indices(draws.values, 2)[:, COPULA])]
        return {} if likeliest == "independent" else both_forms(COPULAS[likeliest], draws.values)

    def forecaster(self, draws: Draws, rng: np.random.Generator, ahead: Ahead, columns: int = 0) -> Forecaster:
        """It has fewer futures where there are very many items, or other `columns`, to simulate."""
        count = int(np.clip(4_000_000 // max(len(self.paths.items), columns, 1), 1000, 8000))
        rule, seed = self.options.fails_when, int(rng.integers(2**63))
        model = self.drives, self.density, self.data, self.diagram, rule
        return _FORECASTERS.of((self, draws, count, seed), lambda: Forecaster(*model, draws, count, seed))

    def predict(self, draws: Draws, result_options: WearResultOptions, rng: np.random.Generator) -> Outcome:
        forecaster = self.forecaster(draws, rng, result_options.ahead)
        outcome = predict(forecaster, result_options, self.units.get("age", ""), self.site.origin)
        if not (result_options.acceptance and outcome.acceptance and len(self.frame)):
            return outcome
        future, risk_ratio = forecaster.futures[outcome.chosen["machine"]], outcome.acceptance.risk_ratio
        doubts = named_rival_doubts(forecaster, future, self.mixtures, result_options.acceptance, risk_ratio)
        return replace(outcome, doubts=doubts)

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        return posterior_checks(self.drives, self.density, self.data, draws, rng)

    def held_out(self, draws: Draws, grown: "Wear", rng: np.random.Generator) -> Forecast:
        rows = unseen(grown.every_reading.rows, self.components)
        future = next(iter(self.forecaster(draws, rng, {}, len(rows)).futures.values()))
        return forecast(future, self.paper, rows, rng)

    def stages(self) -> list[pd.DataFrame]:
        return after_each_inspection(self.frame)

    def prefixes(self) -> dict[tuple[str, str], str]:
        return {("", name): prefixed(name, "", self.components) for name in self.components}

    def measured(self) -> set[str]:
        new = self.paths.rows["component"][self.paths.rows["age"] == 0].unique()
        return {prefixed(name, "initial", self.components) for name in new}

    def inherited(self) -> dict[str, Any]:
        mixtures = self.mixtures if len(self.components) > 1 else self.mixtures[:COPULA]
        families = {each.name: "auto" if len(each.families) > 1 else each.families[0] for each in mixtures}
        return families | {"shared_ground": self.options.shared_ground}

    def alternatives(self) -> list[Choice]:
        choices = [Choice("scatter", "item", {name: {"scatter": name} for name in SCATTERS})]
        if len(self.components) > 1 and self.latents:
            names = [*copulas_for(len(self.components)), "independent"]
            choices.append(Choice("copula", "interval of ground", {name: {"copula": name} for name in names}))
        return choices

    def pointwise(self, draws: Draws, choice: str) -> Array:
        terms = self.density.log_likelihood if choice == "scatter" else self.density.intervals
        return terms(NUMPY, draws.values, self.data)

    def information(self, choice: str, units: int) -> dict[str, Any]:
        """From the classical method, which pools all readings."""
        try:
            table = self.paper.scatters() if choice == "scatter" else self.paper.copulas()
        except Unavailable:
            return {}
        return table.get(self.choices[choice], {})

    def classical_families(self) -> tuple[str, str]:
        """The study's scatter and copula, with AIC's choice for "auto"."""
        copulas, copula = self.paper.copulas(), self.options.copula
        if copula == "auto":
            copula = lowest_aic(copulas) if copulas else "independent"
        return self.choices["scatter"], copula if copulas else "independent"

    def old_classical(self, result_options: WearResultOptions) -> dict[str, Any]:
        paper, (scatter, copula) = self.paper, self.classical_families()
        scatters, copulas = paper.scatters(), paper.copulas()
        preferred = lowest_aic(scatters), lowest_aic(copulas) if copulas else "independent"

        def lives(scatter: str, copula: str, levels: tuple[float, ...]) -> dict[str, dict[str, float]]:
            return classical_lives(
                paper.lines, self.diagram, scatter, copula, paper.tau, self.options.fails_when, levels
            )

        now = self.drives.stops.get(result_options.machine or "", [self.paths.rows["age"].max()])[-1]
        remaining = {name: max(ages["0.5"] - now, 0.0) for name, ages in lives(scatter, copula, (0.5,)).items()}
        notes = []
        if not expresses(COPULAS[copula], paper.tau, len(self.courses)):
            notes.append(f"The {copula} copula cannot express the pooled τ = {paper.tau:.2f}; its nearest τ is used.")
        return {
            "parameters": paper.parameters(copula),
            "results": {"life": lives(scatter, copula, result_options.reliability), "remaining_life": remaining},
            "model": {"scatter": scatter, "copula": copula},
            "families": {"scatter": scatters} | ({"copula": copulas} if copulas else {}),
            "lowest_aic": {
                "scatter": preferred[0],
                "copula": preferred[1],
                "life": lives(*preferred, result_options.reliability),
            },
            "notes": notes,
        }
