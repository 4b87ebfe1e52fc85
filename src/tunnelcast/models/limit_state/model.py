"""Limit state: the chance that dependent variables meet a condition of failure (docs/limit-state.md).

    density of a row (x_1, …, x_d)  =  c(F_1(x_1), …, F_d(x_d)) · Π f_j(x_j)

    f_j, F_j  variable j's marginal   its family, with a mean and an sd
    c         the copula              its family, with Kendall's τ; for three variables or more, Gaussian

The failure probability is the mass of that density where `fails_when` holds. Rows are independent, unless they have an
order. Then each variable's free score w_j, which is its normal score given the variables before it, persists:

    correlation of w_j in two rows that lie d steps apart  =  φ_j^d

A smooth record's level is its average along the order, with no extra weight on its two ends (persistence.py).
A family left to "auto" is unknown too, and is averaged over (stats/mixture.py).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.documents.commands import Measure
from tunnelcast.core.documents.parts import ClassicalFit, DataEnd
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.seeds import Seeds, Stream
from tunnelcast.data.table import BOOKKEEPING, ORDER, ROW, SOURCE
from tunnelcast.models.base import (
    Backtestable,
    Comparable,
    HasExplicitForm,
    Model,
    PredictsRows,
    Priors,
    Transferable,
    no_explicit_form,
)
from tunnelcast.models.density import Arrays, Draws, Observed, Part, Tensors, evenly
from tunnelcast.models.inputs import Inputs
from tunnelcast.models.limit_state.ahead import LatestState
from tunnelcast.models.limit_state.checks import MOST_ROWS, limit_doubts, posterior_checks
from tunnelcast.models.limit_state.classical import classical
from tunnelcast.models.limit_state.data import JointData
from tunnelcast.models.limit_state.density import JointDensity
from tunnelcast.models.limit_state.expression import Event, parse_event, variables_of
from tunnelcast.models.limit_state.families import FEWEST_TO_CHOOSE, FamilyChoice
from tunnelcast.models.limit_state.held_out import FUTURES, free_scores_at, fresh_rows, held_out_readings, stages
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.limit_state.new_rows import new_rows
from tunnelcast.models.limit_state.options import (
    LONGEST_TAILED,
    LimitStateInputs,
    LimitStateOptions,
    LimitStateResultOptions,
)
from tunnelcast.models.limit_state.order import DAYS, Order, order_of, values_of
from tunnelcast.models.limit_state.parameters import Block, joint_parameters
from tunnelcast.models.limit_state.persistence import stationary
from tunnelcast.models.limit_state.record import RowRecord
from tunnelcast.models.limit_state.results import outcome
from tunnelcast.models.maximum_likelihood import information, maximise
from tunnelcast.models.outcomes import Choice, Forecast, Outcome
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.checks import DRAWS, Check
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import both_forms, theta_of
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.stats.mixture import with_families

if TYPE_CHECKING:
    import pymc

MOST_VARIABLES = 12


@dataclass(frozen=True, eq=False)
class RowFutures:
    """The rows ahead go on from `state`. Each question draws its own paths, since a rare failure needs special ones."""

    state: LatestState
    seeds: Seeds


@dataclass(frozen=True, eq=False, kw_only=True)
class LimitState(
    Model[JointData, RowFutures], Comparable, Backtestable, Transferable, HasExplicitForm, PredictsRows[RowFutures]
):
    variant = "limit-state"
    explicit_variable = "marginal_mean"

    inputs: LimitStateInputs
    density: JointDensity
    event: Event
    readings: pd.DataFrame  # a column for each variable
    order: Order | None
    families: FamilyChoice

    @property
    def names(self) -> list[str]:
        return list(self.readings.columns)

    @property
    def places(self) -> Array | None:
        return self.families.places

    @property
    def latest_place(self) -> float:
        """Of the last row that has a reading. Blank rows after it are still ahead."""
        return float(np.max(np.asarray(self.places)[self.data.is_read.any(axis=0)], initial=-np.inf))

    def joint(self, draws: Draws[Block]) -> Joint:
        return Joint.of(self.names, self.mixtures, draws)

    def latest_state(self, draws: Draws[Block]) -> LatestState:
        steps = None if self.places is None else self.places - self.latest_place
        return LatestState.of(self.joint(draws), draws, self.data, steps)

    def futures(self, draws: Draws[Block], scenario: Scenario, seeds: Seeds) -> RowFutures:
        return RowFutures(self.latest_state(draws), seeds)

    def outcome(self, futures: RowFutures) -> Outcome:
        rivals, rng = self.families.rivals(self.mixtures), futures.seeds.rng(Stream.FUTURES)
        return outcome(futures.state, self.record, self.readings, rivals, rng)

    @property
    def record(self) -> RowRecord:
        return RowRecord(self.inputs, self.event, self.order)

    def data_end(self, machine: str | None = None) -> DataEnd | None:
        return self.record.end() if len(self.inputs.frame) else None

    def record_doubts(self) -> list[Finding]:
        return self.record.doubts()

    def predict(self, futures: RowFutures, rows: pd.DataFrame, rng: np.random.Generator) -> xr.DataArray:
        """Draw each variable that is blank or absent. Rows come next in turn, or where a column "order" puts them."""
        steps = np.arange(1.0, len(rows) + 1)
        if self.order and "order" in rows and "order" not in self.names:
            steps = self._steps_to(self.order.stated_places(rows["order"]))
            rows = rows.drop(columns="order")
        return new_rows(futures.state[evenly(len(futures.state.joint), FUTURES)], rows, steps, rng)

    def held_out(self, draws: Draws[Block], grown: Self, rng: np.random.Generator) -> Forecast:
        fresh, state = fresh_rows(grown.inputs.frame), self.latest_state(draws.spread(FUTURES))
        if self.order is None:
            return held_out_readings(state.joint, rng.standard_normal((FUTURES, 1, len(self.names))), fresh)
        places = self.order.places(fresh)
        found = held_out_readings(state.joint, free_scores_at(state, self._steps_to(places), rng), fresh)
        # A backtest scores the variables that can fail. A stretch is named by its end; dates count from the first.
        end = values_of(fresh)[places.argmax()]
        if self.order.unit == DAYS:
            end -= values_of(grown.inputs.frame).min()
        names = found.rows["what"]
        scoring = {"component": names, "age": end, "scored": names.isin(variables_of(self.event))}
        return replace(found, rows=found.rows.assign(**scoring, classical=names.map(self.readings.mean())))

    def _steps_to(self, places: Array) -> Array:
        return places - (self.latest_place if len(self.readings) else places.min() - 1)

    def observed(self) -> Observed[JointData]:
        is_read = self.data.is_read > 0

        def simulate(values: Arrays, data: JointData, rng: np.random.Generator) -> Array:
            joint = self.joint(Draws(with_families(self.density, values, data, rng)))
            if self.places is None or data.neighbours is None:
                rows = joint.at(rng.standard_normal((len(joint), *self.readings.shape)))
            else:
                free = stationary(values["persistence"], self.places, rng).swapaxes(1, 2)
                rows = joint.at(data.neighbours.free.levelled(free, values["persistence"]).swapaxes(1, 2))
            return np.stack(list(rows.values()), axis=1)[:, is_read]

        numbers = zip(self.names, self.data.reading_number, is_read, strict=True)
        return Observed(
            name="readings",
            values=self.data.reading[is_read],
            labels=_cell_labels(self.names, is_read),
            parts={name: Part(number[own], np.flatnonzero(own)) for name, number, own in numbers},
            unit="row",
            units=range(len(self.readings)),
            data=self.data,
            log_density=self.density.at_readings,
            simulate=simulate,
        )

    def formulas(self, xp: Maths, values: Tensors) -> dict[str, Tensor]:
        copula = COPULAS[self.mixtures[-1].families[0]]
        paired = len(self.names) == 2 and copula.name != "independent"
        return {"copula.theta": theta_of(xp, copula, values)[..., 0]} if paired else {}

    def derived(self, draws: Draws[Block]) -> dict[str, Array]:
        joint, named = self.joint(draws), {}
        for index, (name, family) in enumerate(zip(self.names, joint.likeliest_families, strict=True)):
            if family.name == "lomax":
                named[f"{name}.mean"], named[f"{name}.sd"] = joint.moments(index)
        if joint.likeliest_copula.name == "independent":
            return named
        if len(self.names) == 2:
            return named | both_forms(joint.likeliest_copula, draws.values)
        taus = joint.tau
        for (row, first), (column, second) in combinations(enumerate(self.names), 2):
            named[f"copula.tau.{first}.{second}"] = taus[:, row, column]
        return named

    def checks(self, draws: Draws[Block], rng: np.random.Generator) -> list[Check]:
        few = draws.spread(DRAWS)
        joint = self.joint(few)
        if self.places is None:
            return posterior_checks(joint, self.event, self.readings, None, rng)
        latest = np.sort(np.argsort(self.places)[-MOST_ROWS:])
        replicas = joint.coupled(stationary(few.values["persistence"], self.places[latest], rng))
        return posterior_checks(joint, self.event, self.readings.iloc[latest], replicas, rng)

    def classical(self, chosen: Mapping[str, Any]) -> ClassicalFit:
        return classical(self.families, self.event, self.choices["marginals"], self.choices["copula"])

    @property
    def measures(self) -> Measure:
        return "variable"

    def stages(self) -> list[pd.DataFrame]:
        return stages(self.inputs.frame, self.places)

    def inherited(self) -> dict[str, Any]:
        *marginals, copula = (each.families[0] if len(each.families) == 1 else "auto" for each in self.mixtures)
        return {"marginals": dict(zip(self.names, marginals, strict=True)), "copula": copula}

    def alternatives(self) -> list[Choice]:
        return self.families.alternatives(self.choices["marginals"])

    def information(self, choice: str, units: int) -> dict[str, float]:
        return information(self, units)

    def pointwise(self, draws: Draws[Block], choice: str) -> Array:
        rows = self.density.log_likelihood(NUMPY, draws.values, self.data)
        has_latents = len(self.names) > 2 or (self.order is not None and choice == "copula")
        return rows[:, self.data.is_read.all(axis=0)] if has_latents else rows

    def explicit_options(self) -> dict[str, Any]:
        if self.order:
            raise no_explicit_form("rows in order, since the paper's are independent", "Remove order from [data]")
        if self.latents:
            raise no_explicit_form("blank cells among three or more dependent variables", "Keep to the complete rows")
        return self.families.likeliest(self.mixtures)

    def explicit(self, priors: Priors) -> "pymc.Model":
        from tunnelcast.models.limit_state.explicit import limit_state_model

        return limit_state_model(priors, self.readings, self.choices["marginals"], self.choices["copula"])


def build(inputs: LimitStateInputs) -> LimitState:
    frame, options, names = inputs.frame, inputs.options, _variables(inputs)
    event = parse_event(options.fails_when, names, inputs.site.headers)
    order, findings = order_of(frame, inputs.units.get(ORDER), options, inputs.site.equations)
    places = order.places(frame) if order else None
    if order:  # The variables that can fail come first, so that they run on without regard to the rest.
        names.sort(key=lambda name: name not in variables_of(event))
    readings = _readings(inputs, names)
    findings += limit_doubts(event, readings)

    families = FamilyChoice(inputs, readings, partial(_fitted_alone, frame, places), places)
    marginals, copula = {name: families.marginal(name) for name in names}, families.copula()
    mixtures = [each.mixture for each in (*marginals.values(), copula)]
    findings += [finding for each in (*marginals.values(), copula) for finding in each.findings]
    if 0 < (fewest := readings.count().min()) < FEWEST_TO_CHOOSE:
        cause = f"A variable has only {fewest} readings, so assumptions decide the result more than data do."
        findings.append(Finding(Code.SCANT, cause, "Add readings, or check its priors and its family."))

    choices: dict[str, Any] = {
        "marginals": {name: each.family for name, each in marginals.items()},
        "copula": copula.family,
        "fails_when": options.fails_when,
    }
    if not all(each.mixture.is_named for each in marginals.values()):
        choices["long_tails"] = options.long_tails
        if options.long_tails:
            choices["longest_tails"] = LONGEST_TAILED
    if order:
        choices |= {"step": order.step, "direction": "falling" if order.sign < 0 else "rising"}

    density = JointDensity.of(mixtures, is_ordered=order is not None)
    is_smooth = np.array([families.is_smooth(name) for name in names])
    data = JointData.of(readings, mixtures, density.marginals, density.copulas, places, is_smooth)
    return LimitState(
        inputs=inputs,
        parameters=joint_parameters(inputs, readings, mixtures, order.step if order else None),
        density=density,
        data=data,
        latent_labels={"blank_score": _cell_labels(names, data.blank_number > 0)},
        mixtures=mixtures,
        choices=choices,
        findings=findings,
        event=event,
        readings=readings,
        order=order,
        families=families,
    )


def _variables(inputs: LimitStateInputs) -> list[str]:
    """The table's columns, or without a table the variables that have priors."""
    stated = [name.rpartition(".")[0] for name in inputs.priors if name.endswith((".mean", ".sd", ".scale", ".shape"))]
    names = [name for name in inputs.frame.columns if name not in (*BOOKKEEPING, ORDER)] or list(dict.fromkeys(stated))
    if len(names) > MOST_VARIABLES:
        raise InputError(f"[data] columns: at most {MOST_VARIABLES} variables fit in a study. Keep those that matter.")
    return names


def _readings(inputs: LimitStateInputs, names: list[str]) -> pd.DataFrame:
    frame = inputs.frame
    if empty := [name for name in frame.columns if frame[name].isna().all() and f"{name}.mean" not in inputs.priors]:
        raise InputError(
            f"{listing(frame[SOURCE].unique())}: the column of {listing(empty)} holds no readings. "
            "Fill it in, or map another under [data] columns."
        )
    return frame.reindex(columns=names).astype(float)


def _cell_labels(names: list[str], chosen: Array) -> list[str]:
    return [f"{names[variable]} {row}" for variable, row in np.argwhere(chosen)]


def _fitted_alone(
    frame: pd.DataFrame, places: Array | None, name: str, family: str, in_order: bool
) -> tuple[Draws[Block], float, int]:
    """One variable under one family, by maximum likelihood."""
    rows = frame.reindex(columns=[name, ROW]).set_axis(["x", ROW], axis=1)
    options, units = LimitStateOptions(fails_when="x < 0", marginals=family), {}
    if in_order:
        rows, units = rows.assign(**{ORDER: places}), {ORDER: "step"}
        options = options.model_copy(update={"step": 1.0, "direction": "rising", "any_shape": True})
    return maximise(build(Inputs(rows.dropna(), options, LimitStateResultOptions(), units)))
