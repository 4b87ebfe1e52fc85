"""Cutters: items that wear and break in positions, through ground and driving that are known (docs/cutters.md).

    an item's wear over an interval Δ = (1 + δ)·m + u          m = exp(p + its own effects) · ΔW
    a reading = initial + α ± its wear since it was fitted + e

    ΔW  the reference item's wear   lognormal: mean rate·drift·∫exp(shared effects), cv ground_cv/√Δ
    p   the position's log pace     normal, sd position_sd: it lasts through changes
    δ   the item's own pace         normal, sd rate_cv: new with each item
    u   new in each interval        normal, sd own_cv·m/√Δ
    α   the item's offset when new  normal, sd initial_sd
    e   new at each reading         normal, sd noise

δ, u and α are integrated out. An item breaks at the hazard

    breakage_rate · (ΔW/rate) · exp(p + its own effects)^breakage_power
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code
from tunnelcast.data.table import BATCH, BOUNDS, POSITION, ROW, SOURCE
from tunnelcast.models.base import Unavailable, prefixed
from tunnelcast.models.covariates.ahead import stated_ahead
from tunnelcast.models.covariates.conditions import INTERVAL, ITEM, READING, Conditions
from tunnelcast.models.covariates.effect_flags import ahead_flags, confounded_flags, unmet_flags
from tunnelcast.models.covariates.effects import Ahead, role_of
from tunnelcast.models.cutters.checks import changed_before_the_log, posterior_checks
from tunnelcast.models.cutters.data import CutterData, CutterDrives, cutter_data
from tunnelcast.models.cutters.density import CutterDensity
from tunnelcast.models.cutters.forecast import forecast
from tunnelcast.models.cutters.future import CutterFuture, Lives
from tunnelcast.models.cutters.log import Log, paths_of, read_when_broken, with_limits
from tunnelcast.models.cutters.results import CutterForecaster, with_head
from tunnelcast.models.cutters.rough import RoughFit
from tunnelcast.models.degradation.outliers import wild_readings, wild_remarks, without
from tunnelcast.models.degradation.path_doubts import odd_ages, path_doubts
from tunnelcast.models.degradation.paths import (
    OWNERS,
    Course,
    Paths,
    breakages,
    component_names,
    observed_readings,
    per_component,
)
from tunnelcast.models.density import Draws, Observed
from tunnelcast.models.latest import Latest
from tunnelcast.models.outcomes import Choice, Forecast
from tunnelcast.models.spelling import misspelt, place_of
from tunnelcast.models.stats.averaging import components_of, settled_choice
from tunnelcast.models.stats.checks import Check
from tunnelcast.models.stats.dependence import copula_parameters, spanning
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.unfrozen import Outcome
from tunnelcast.models.wear.data import Drives
from tunnelcast.models.wear.ground import COPULA
from tunnelcast.models.wear.model import Wear
from tunnelcast.models.wear.options import TAU_REACH, WearResultOptions
from tunnelcast.models.wear.results import predict
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, SPREAD, Prior, around, up_to

NOT_THE_PAPERS = "The paper's method takes no effects, breakage, censored readings, new, start or limits by item."

_FORECASTERS = Latest[CutterForecaster]()


class Cutters(Wear):
    """It shares the wear model's ground, drift, copula and rules for failure."""

    density: CutterDensity  # type: ignore[assignment]
    data: CutterData  # type: ignore[assignment]

    def prepare(self) -> None:
        options, unit = self.options, self.units.get("age", "")
        self._refuse_unsuited()
        self.components = component_names(self.frame, options.limit, self.given)
        self.starts_worn = options.start == "first"
        table = self._gradual(self._table())
        self.conditions = Conditions.of(options.effects, table, self.site, self.given, unit, self.starts_worn)
        self.paths = self.every_reading = paths_of(table, self.components, self.starts_worn)
        self.new = self._readings_when_new()
        self.courses = self._courses()
        self.rough = self._rough_fit(table)
        if options.wild_readings != "keep" and len(wild := self._wild_readings()):
            self.doubts, self.flags = wild_remarks(wild)
            self.rough = self._rough_fit(table := without(table, wild))
        self.log, self.paths = self.rough.log, self.rough.log.paths
        self.drives = CutterDrives(self.paths, self.courses, True, self.rough.plain_steps())
        self.diagram = self._diagram()
        self.mixtures = [settled_choice("scatter", "normal"), self._copulas()]
        self.copula = self.mixtures[COPULA].families[0]
        self.breaks = bool(self.site.lists_breakage or breakages(table).any() or self.speaks_of("breakage_rate"))
        self.drift = self.drives.drift(self._usual_life() / 3) if self._drifts() else None

        unseen_start = np.array([self._starts_unseen(name) for name in self.components])
        self.data = replace(
            cutter_data(self.rough, self.drift, unseen_start, self.breaks),
            ages=self.drives.ground_ages(self.drift) if self.drift else None,
            copulas=components_of(self.mixtures[COPULA]),
        )
        terms = options.shared_ground, self.drift is not None, bool(self.data.rough.first_share.any())
        self.density = CutterDensity(*self._joined(), *terms)
        censored = self.paths.rows.iloc[self.data.censored]
        self.latent_labels = {
            "drift_score": self.drift.labels if self.drift else [],
            "log_position_pace": list(self.log.position_labels()),
            "excess_score": [f"{self.paths.item_labels[row.path]} at {row.age:.10g}" for row in censored.itertuples()],
            "log_mean_wear": self.drives.stretch_labels() if options.shared_ground else [],
        }
        self._note_choices()
        self._note_doubts(table)
        self._note_scant_data()

    def _refuse_unsuited(self) -> None:
        super()._refuse_unsuited()
        if self.options.scatter != "normal":
            raise InputError(
                "[model] scatter: a study with effects, breakage, censored readings, new, start or limits by item has "
                "normal scatter about lognormal positions. Remove the key."
            )

    def _table(self) -> pd.DataFrame:
        """The rows, each with its limit. Without data, each component has one new item."""
        frame = self.frame
        if frame.empty:
            frame = pd.DataFrame({"component": self.components, "item": "any", "age": 0.0, "reading": np.nan})
        stated = per_component(self.options.limit, self.components, "limit")
        component = pd.Index(self.components).get_indexer(frame.get("component", self.components[:1] * len(frame)))
        is_bound = frame[BOUNDS].str.startswith((">", "<")) if BOUNDS in frame else False
        return with_limits(frame.assign(is_bound=is_bound), np.array(stated, dtype=float)[component])

    def _gradual(self, table: pd.DataFrame) -> pd.DataFrame:
        """Without the readings that say nothing of gradual wear."""
        is_broken = read_when_broken(table)
        if is_broken.any():
            self.warnings.append(
                f"{place_of(table[is_broken])}: these items were found broken, so their readings are not used for wear."
            )
        return table.assign(reading=table["reading"].mask(is_broken))

    def _readings_when_new(self) -> list[float | None]:
        """Each component's: the study's, or the one value that all its new items were given."""
        found = []
        for name, stated in zip(self.components, per_component(self.options.new, self.components, "new"), strict=True):
            if stated is not None and self.fixed(prefixed(name, "initial", self.components)) not in (None, stated):
                raise InputError(f"[model] new: the prior of 'initial' says otherwise than {stated:g}. Remove one.")
            read = self._read_new(name)["reading"]
            found.append(float(read.iloc[0]) if stated is None and len(read) > 1 and read.nunique() == 1 else stated)
        return found

    def _read_new(self, component: str) -> pd.DataFrame:
        rows = self._rows_of(component)
        return rows[(rows["age"] == rows["born"]) & ~rows["is_worn"]]

    def _starts_unseen(self, component: str) -> bool:
        is_given = self.new[self.components.index(component)] is not None
        is_fixed = self.fixed(prefixed(component, "initial", self.components)) is not None
        return not (is_given or is_fixed or len(self._read_new(component)))

    def _courses(self) -> list[Course]:
        """A component's limit is the median of its positions'."""
        courses = []
        for name, new in zip(self.components, self.new, strict=True):
            rows, items = self._rows_of(name), self.paths.items
            if new is None and self._read_new(name).empty:
                new = self.typical(prefixed(name, "initial", self.components), REAL)
            limit = float(items["limit"][items["current"] & (items["component"] == name)].median())
            rows = rows if rows["is_worn"].all() else rows[~rows["is_worn"]]
            courses.append(Course.of(rows["age"] - rows["born"], rows["reading"], limit, self.options.direction, new))
        return courses

    def _rough_fit(self, table: pd.DataFrame) -> RoughFit:
        """A new item that was given the value `new` was not measured, so that reading has no error to learn from."""
        rows, new = self.every_reading.rows, np.array(self.new, dtype=float)
        nominal = rows[(rows["age"] == rows["born"]) & ~rows["is_worn"] & (rows["reading"] == new[rows["index"]])]
        paths = paths_of(without(table, nominal), self.components, self.starts_worn)
        log = Log(table, Drives(paths, self.courses, True), self.conditions)
        moments = []
        for parameter in self.conditions.effects.parameters():
            if parameter.block == "effect" and (prior := self.given.get(parameter.name) or parameter.default):
                centre = prior.fixed if parameter.internal else self.typical(parameter.name, REAL) or 0.0
                sd = 1e-6 if prior.fixed is not None else np.ptp(prior.linked_quantiles(REAL, np.array([-0.5, 0.5])))
                moments.append((centre, sd))
        mean, sd = np.array(moments).T
        return RoughFit(log, self.conditions.pieces(log.drives.intervals), (mean, sd))

    def _wild_readings(self) -> pd.DataFrame:
        paths = self.rough.log.paths
        rows = paths.rows.assign(usual=self.rough.usual_changes())
        is_exact = ~rows.groupby("path")["is_bound"].transform("any")
        return wild_readings(Paths(rows[is_exact], paths.items, self.components), self.courses)

    def _note_choices(self) -> None:
        super()._note_choices()
        route = self.site.route
        self.choices |= {"start": self.options.start, "breakage": self.breaks}
        if "limit" in self.frame:
            self.choices["limit"] = "each item's own"
        if self.options.effects:
            self.choices["effects"] = dict(self.conditions.scope)
        if route is not None:
            self.choices["route"] = {"file": route.name, "boundary_sd": route.boundary_sd}

    def _note_doubts(self, table: pd.DataFrame) -> None:
        unit, effects = self.units.get("age", ""), self.conditions.effects
        self.doubts += path_doubts(paths_of(table, self.components, False), self.courses, not self.starts_worn)
        if not self.starts_worn and not any(doubt.code is Code.LATE_START for doubt in self.doubts):
            self.doubts += changed_before_the_log(self.log)
        rows = self.every_reading.rows
        self.doubts += odd_ages(rows.assign(age=rows["age"] - rows["age"].min() * self.starts_worn), unit)
        for name, factor in effects.factors.items():
            if factor.labels and role_of(name) in self.frame:
                self.doubts += misspelt(self.frame, role_of(name)).values()
        now = min(stops[-1] for stops in self.drives.stops.values())
        self.flags += unmet_flags(self.conditions, self.rough.design, now, self.site, unit)
        self.flags += confounded_flags(
            effects, self.rough.design, self.rough.steps["index"].to_numpy(), self.site, self.given
        )
        if self.starts_worn and any(self._starts_unseen(name) for name in self.components):
            self.warnings.append("No item was read when new, so little is known of a new one. Give new under [model].")

    def _steady_parameters(self) -> list[Parameter]:
        parameters = [each for name in self.components for each in self._owned(name, self._own_parameters(name))]
        copula = spanning(self.mixtures[COPULA].families)
        parameters += copula_parameters(copula, len(self.components), self.given, TAU_REACH)
        return parameters + self.conditions.effects.parameters()

    def _own_parameters(self, component: str) -> list[Parameter]:
        reading, age = self.units.get("reading", ""), self.units.get("age", "")
        index, one = self.components.index(component), f"1 {age or 'unit of age'}"
        course, new, steps = self.courses[index], self.new[index], self.rough.steps
        margin, ways = course.span, (steps["until"] - steps["since"])[steps["index"] == index]
        stated = self.typical(prefixed(component, "rate", self.components), POSITIVE)
        # How long an item has been watched, and how long the way from one reading to the next is.
        life = float(ways.groupby(steps["path"]).sum().mean()) if len(ways) else margin / (2 * (stated or 1))
        step = float(ways.median()) if len(ways) else life / 4

        start = Prior(between=(course.start - margin / 2, course.start + margin / 2)) if len(ways) else None
        rate = around(margin / (2 * life), 30) if len(ways) else None
        pace = f"{reading}/{age}" if reading and age else ""
        parameters = [
            Parameter(
                "initial", "initial", REAL, start if new is None else Prior(fixed=new), "reading when new", reading
            ),
            Parameter("rate", "rate", POSITIVE, rate, "mean wear rate, with each effect at its reference", pace),
            Parameter("initial_sd", "initial_sd", SPREAD, up_to(0.1 * margin), "scatter of items when new", reading),
            Parameter("position_sd", "position_sd", SPREAD, up_to(0.7), "scatter of the positions' log paces"),
            Parameter("rate_cv", "rate_cv", SPREAD, up_to(0.3), "scatter of the paces of one position's items"),
            Parameter("own_cv", "own_cv", SPREAD, up_to(0.6 * np.sqrt(step)), f"scatter of an item's wear over {one}"),
            Parameter("noise", "noise", SPREAD, up_to(0.1 * margin), "measurement error", reading),
            Parameter.constant("ground_cv", "ground_cv", 0.0),
            Parameter.constant("breakage_rate", "breakage_rate", 0.0),
            Parameter.constant("breakage_power", "breakage_power", 0.0),
        ]
        if self.options.shared_ground:
            ground = around(0.3 * np.sqrt(step), 3.5)
            parameters[-3] = Parameter("ground_cv", "ground_cv", POSITIVE, ground, f"scatter of the ground over {one}")
        if self.breaks:
            breaking = "breakages of one item, with each effect at its reference", f"1/{age}" * bool(age)
            power = Prior(between=(-0.5, 1.5)), "power of an item's own pace in its breakage rate"
            parameters[-2:] = [
                Parameter("breakage_rate", "breakage_rate", POSITIVE, around(0.1 / life, 30), *breaking),
                Parameter("breakage_power", "breakage_power", REAL, *power),
            ]
        return parameters

    def rough_estimates(self) -> dict[str, float]:
        """Without worn readings, the priors need no guide."""
        rates = dict(zip(self.components, self.rough.regression[0], strict=True))
        rough = super().rough_estimates() | {
            prefixed(name, "rate", self.components): rate for name, rate in rates.items()
        }
        return rough if len(self.rough.steps) else {}

    def check_asked(self, result_options: WearResultOptions) -> None:
        stated_ahead(self.conditions.effects, result_options.ahead)

    def observed(self) -> Observed[Any]:
        return observed_readings(self.paths, self.data, self.density.at_readings, self.density.simulate)

    def integrated_out(self, draws: Draws, rng: np.random.Generator, given_data: bool) -> dict[str, xr.DataArray]:
        """Each item's 1 + δ."""
        pace = rng.normal(1, draws.values["rate_cv"][:, self.data.life_component])
        if given_data:
            pace = Lives.sample(self.density, draws, self.data, self.log, rng).pace
        return {"item_pace": xr.DataArray(pace, {"item": self.paths.item_labels}, ("sample", "item"))}

    def forecaster(self, draws: Draws, rng: np.random.Generator, ahead: Ahead, columns: int = 0) -> CutterForecaster:
        count = int(np.clip(min(200_000 // len(self.log.positions), 4_000_000 // max(columns, 1)), 1000, 4000))
        rule, seed = self.options.fails_when, int(rng.integers(2**63))
        model = self.drives, self.density, self.data, self.diagram, rule
        stated = stated_ahead(self.conditions.effects, ahead)
        make = partial(CutterForecaster, *model, draws, count, seed, self.log, stated)
        return _FORECASTERS.of((self, draws, count, seed, stated), make)

    def predict(self, draws: Draws, result_options: WearResultOptions, rng: np.random.Generator) -> Outcome:
        forecaster = self.forecaster(draws, rng, result_options.ahead)
        outcome = predict(forecaster, result_options, self.units.get("age", ""), self.site.origin)
        outcome = with_head(outcome, forecaster.futures[outcome.chosen["machine"]], result_options, self.breaks)
        flags = ahead_flags(self.conditions, self.rough.design, forecaster.stated, self.site)
        return replace(outcome, flags=[*outcome.flags, *flags])

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        return posterior_checks(self.log, self.density, self.data, draws, rng) if len(self.rough.steps) else []

    def held_out(self, draws: Draws, grown: Wear, rng: np.random.Generator) -> Forecast:
        if not isinstance(grown, Cutters):
            return Forecast(pd.DataFrame(), np.zeros((len(draws), 0)))
        rows = grown.every_reading.rows
        future = next(iter(self.forecaster(draws, rng, {}, int(rows["fresh"].sum())).futures.values()))
        assert isinstance(future, CutterFuture)
        return forecast(future, grown.every_reading, grown.conditions, rng)

    def next_drive(self) -> pd.DataFrame:
        """The positions, with their limits and their own effects."""
        if self.frame.empty:
            return self.frame
        latest = self.frame.sort_values("age", kind="stable").groupby([r for r in OWNERS if r in self.frame]).tail(1)
        latest = latest.sort_index().drop(columns=[BATCH, BOUNDS], errors="ignore")
        own = {role_of(name): self.conditions.values[name] for name in self.conditions.named(ITEM)}
        passing = {role_of(name): np.nan for name in self.conditions.named(INTERVAL, READING)}
        limits = {"limit": self.log.frame["limit"]} if "limit" in latest else {}
        new = {"age": 0.0, "reading": np.nan, "event": "replaced", ROW: 0, SOURCE: "the earlier fit"}
        return latest.assign(**own, **passing, **limits, **new).drop(columns=POSITION, errors="ignore")

    def measured(self) -> set[str]:
        stated = per_component(self.options.new, self.components, "new")
        given = [name for name, new in zip(self.components, stated, strict=True) if new is not None]
        return super().measured() | {prefixed(name, "initial", self.components) for name in given}

    def inherited(self) -> dict[str, Any]:
        stated = self.options.model_dump(include={"effects", "new", "limit"}, exclude_unset=True)
        return super().inherited() | stated

    def alternatives(self) -> list[Choice]:
        """The scatter is always normal."""
        if not (choices := super().alternatives()[1:]) or not self.options.shared_ground:
            raise Unavailable("This study has no rival families to compare. Use 'tunnelcast backtest' to judge it.")
        return choices

    def pointwise(self, draws: Draws, choice: str) -> Array:
        return self.density.intervals(NUMPY, draws.values, self.data)

    def information(self, choice: str, units: int) -> dict[str, Any]:
        return {}

    def classical_families(self) -> tuple[str, str]:
        raise Unavailable(NOT_THE_PAPERS)

    def old_classical(self, result_options: WearResultOptions) -> dict[str, Any]:
        raise Unavailable(NOT_THE_PAPERS)
