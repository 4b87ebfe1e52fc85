"""Limit state: the chance that dependent variables meet a condition of failure (docs/limit-state.md).

    density of a row (x_1, …, x_d)  =  c(F_1(x_1), …, F_d(x_d)) · Π f_j(x_j)

    f_j, F_j  variable j's marginal   its family, with a mean and an sd
    c         the copula              its family, with Kendall's τ; for three variables or more, Gaussian

The failure probability is the mass of that density where `fails_when` holds. Rows are independent, unless they have an
order. Then each variable's free score w_j, which is its normal score given the variables before it, persists:

    correlation of w_j in two rows that lie d steps apart  =  φ_j^d

A slow level may lie under that, which machines share (slow_level.py). Effects scale or shift the variables
(ground.py). A smooth record has no slow level, and its two ends get no extra weight (persistence.py).
A family left to "auto" is unknown too, and is averaged over (stats/mixture.py).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.documents.commands import Measure
from tunnelcast.core.documents.parts import ClassicalFit, DataEnd
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Finding
from tunnelcast.core.memory import cached_by_owner
from tunnelcast.core.seeds import Seeds, Stream
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.table import MACHINE
from tunnelcast.models.base import (
    Backtestable,
    Comparable,
    HasExplicitForm,
    Model,
    PredictsRows,
    Priors,
    Transferable,
    Unavailable,
    no_explicit_form,
)
from tunnelcast.models.density import Arrays, Draws, Observed, Part, Tensors
from tunnelcast.models.limit_state.checks import MOST_ROWS, posterior_checks
from tunnelcast.models.limit_state.classical import classical
from tunnelcast.models.limit_state.coming import is_unsure
from tunnelcast.models.limit_state.data import JointData
from tunnelcast.models.limit_state.density import JointDensity
from tunnelcast.models.limit_state.drive import Drive
from tunnelcast.models.limit_state.expression import Event, variables_of
from tunnelcast.models.limit_state.families import FamilyChoice
from tunnelcast.models.limit_state.ground import applied
from tunnelcast.models.limit_state.held_out import FUTURES, fresh_rows, held_out_readings, stages
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.limit_state.new_rows import checked_effects, drawn_rows, given_values
from tunnelcast.models.limit_state.options import LimitStateInputs
from tunnelcast.models.limit_state.order import DAYS, Order, has_machines, values_of
from tunnelcast.models.limit_state.outlook import Outlook, places_ahead
from tunnelcast.models.limit_state.parameters import Block
from tunnelcast.models.limit_state.probability import is_exact
from tunnelcast.models.limit_state.readings import Readings
from tunnelcast.models.limit_state.record import RowRecord
from tunnelcast.models.limit_state.results import outcome
from tunnelcast.models.limit_state.slow_level import simulated_scores
from tunnelcast.models.limit_state.state import LatestState
from tunnelcast.models.maximum_likelihood import information
from tunnelcast.models.outcomes import Choice, Forecast, Outcome
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.checks import DRAWS, Check
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import both_forms, theta_of
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.stats.mixture import with_families

if TYPE_CHECKING:
    import pymc

EXACT_DRAWS, SAMPLED_DRAWS = 4000, 500


@dataclass(frozen=True, eq=False)
class RowFutures:
    """The rows ahead go on from `state`. Each question draws its own paths, since a rare failure needs special ones."""

    state: LatestState
    seeds: Seeds

    @cached_by_owner
    def outlook(self, event: Event, machine: int, count: int | None) -> Outlook:
        """Over one machine's next `count` rows."""
        state = self.state.spread(min(len(self.state), EXACT_DRAWS if is_exact(event) else SAMPLED_DRAWS))
        return Outlook(state, event, machine, count, Seeds.drawn(self.seeds.rng(Stream.FUTURES)))


@dataclass(frozen=True, eq=False, kw_only=True)
class LimitState(
    Model[JointData, RowFutures], Comparable, Backtestable, Transferable, HasExplicitForm, PredictsRows[RowFutures]
):
    variant = "limit-state"
    explicit_variable = "marginal_mean"

    inputs: LimitStateInputs
    density: JointDensity
    event: Event
    readings: Readings
    drive: Drive | None  # None without an order
    families: FamilyChoice

    @property
    def names(self) -> list[str]:
        return list(self.readings.counted.columns)

    @property
    def order(self) -> Order | None:
        return self.drive.order if self.drive else None

    @property
    def machines_asked(self) -> list[int]:
        return self.drive.asked(self.inputs.result_options.machine) if self.drive else [0]

    def joint(self, draws: Draws[Block]) -> Joint:
        return Joint.of(self.names, self.mixtures, draws)

    def latest_state(self, draws: Draws[Block], seed: int = 0) -> LatestState:
        return LatestState.of(self.joint(draws), draws, self.data, self.readings.ground, seed)

    def futures(self, draws: Draws[Block], scenario: Scenario, seeds: Seeds) -> RowFutures:
        ground, count = self.readings.ground, self.inputs.result_options.next
        if ground and len(draws) == 1:  # Every parameter is fixed, but one draw would meet only one ground ahead.
            ahead = (is_unsure(ground, each, places_ahead(ground, each, count)) for each in self.machines_asked)
            draws = draws.spread(SAMPLED_DRAWS) if any(ahead) else draws
        return RowFutures(replace(self.latest_state(draws, seeds.seed), scenario=scenario), seeds)

    def outcome(self, futures: RowFutures) -> Outcome:
        count = self.inputs.result_options.next
        outlooks = [futures.outlook(self.event, machine, count) for machine in self.machines_asked]
        return outcome(outlooks, self.records(), self.readings, self.families.rivals(self.mixtures))

    def records(self, frame: pd.DataFrame | None = None) -> list[RowRecord]:
        """Each machine's rows: the study's, or those of a `frame` like it."""
        drive, frame = self.drive, self.inputs.frame if frame is None else frame
        parts = [frame[drive.machine == number] for number in range(len(drive.machines))] if drive else [frame]
        return [RowRecord(replace(self.inputs, frame=rows), self.event, self.order) for rows in parts]

    def data_end(self, machine: str | None = None) -> DataEnd | None:
        number = self.drive.number(machine) if self.drive and machine else self.machines_asked[0]
        return self.records()[number].end() if len(self.inputs.frame) else None

    def record_doubts(self) -> list[Finding]:
        """A change of ground is no slip, so each machine's readings are first put as in its latest ground."""
        frame, ground, effect = self.inputs.frame, self.readings.ground, self.readings.rough_effect
        if ground and ground.effects.terms:
            latest = pd.Series(ground.drive.places).groupby(ground.drive.machine).transform("idxmax").to_numpy()
            frame = frame.assign(**ground.under_references(frame[self.names], effect - effect[latest]))
        return [doubt for machine in self.machines_asked for doubt in self.records(frame)[machine].doubts()]

    def predict(self, futures: RowFutures, rows: pd.DataFrame, rng: np.random.Generator) -> xr.DataArray:
        """Draw each variable that is blank or absent. Rows come next in turn, or where a column "order" puts them.

        Further columns may give each row's machine, and its effects under their names.
        """
        state, ground = futures.state.spread(FUTURES), self.readings.ground
        machine, places = np.zeros(len(rows), dtype=int), np.arange(1.0, len(rows) + 1)
        logged = rows[[name for name in (self.inputs.options.effects if ground else ()) if name in rows]]
        described = [name for name in (MACHINE, "order", *logged) if ground and name in rows and name not in self.names]
        if ground is not None:
            machine, places = self._placed(ground.drive, rows[described])
            logged = checked_effects(ground, logged)
        given = given_values(state.joint, rows.drop(columns=described))
        values = drawn_rows(state, given, machine, places, logged, futures.seeds.seed, rng)
        return xr.DataArray(
            values, {"row": rows.index.to_numpy(), "variable": self.names}, ("sample", "row", "variable")
        )

    def _placed(self, drive: Drive, rows: pd.DataFrame) -> tuple[Array, Array]:
        """Each new row's machine and place."""
        if MACHINE in rows:
            machine = np.array([drive.number(str(name), "rows") for name in rows[MACHINE]], dtype=int)
        elif len(self.machines_asked) > 1:
            raise InputError(f"rows: the data have {listing(drive.machines)}. Add a column 'machine'.")
        else:
            machine = np.full(len(rows), self.machines_asked[0])
        places = np.empty(len(rows))
        for number in np.unique(machine):
            own = np.flatnonzero(machine == number)
            places[own] = drive.latest(number) + np.arange(1, len(own) + 1)
            if "order" in rows:
                stated = drive.order.stated_places(rows["order"].iloc[own])
                places[own] = stated if len(drive.places) or self.inputs.site.route else stated - stated.min() + 1
        return machine, places

    def held_out(self, draws: Draws[Block], grown: Self, rng: np.random.Generator) -> Forecast:
        """A machine that this fit has not met is not forecast."""
        fresh, state = fresh_rows(grown.inputs.frame), self.latest_state(draws.spread(FUTURES))
        machine, places, logged = np.zeros(len(fresh), dtype=int), np.zeros(len(fresh)), fresh[[]]
        if self.drive and grown.readings.ground:
            labels = fresh[MACHINE].map(fold) if has_machines(fresh) else pd.Series("", fresh.index)
            machine = pd.Index(map(fold, self.drive.machines)).get_indexer(pd.Index(labels)) * (
                len(self.drive.places) > 0
            )
            fresh, machine = fresh[machine >= 0], machine[machine >= 0]
            places = self.drive.order.places(fresh)
            if not (len(self.drive.places) or self.inputs.site.route):
                places = places - places.min() + 1
            logged = grown.readings.ground.logged.loc[fresh.index].drop(columns=MACHINE, errors="ignore")
        readings = grown.readings.counted.loc[fresh.index].reindex(columns=self.names)
        values = drawn_rows(state, np.full(readings.shape, np.nan), machine, places, logged, 0, rng)
        found = held_out_readings(values, readings, fresh)
        if self.order is None or fresh.empty:
            return found
        # A backtest scores the variables that can fail. A stretch is named by its end; dates count from the first.
        end = values_of(fresh)[places.argmax()]
        if self.order.unit == DAYS:
            end -= values_of(grown.inputs.frame).min()
        names = found.rows["what"]
        scoring = {"component": names, "age": end, "scored": names.isin(variables_of(self.event))}
        return replace(found, rows=found.rows.assign(**scoring, classical=names.map(self.readings.counted.mean())))

    def observed(self) -> Observed[JointData]:
        is_read = self.data.is_read > 0

        def simulate(values: Arrays, data: JointData, rng: np.random.Generator) -> Array:
            joint = self.joint(Draws(with_families(self.density, values, data, rng)))
            if self.drive is None or data.neighbours is None:
                free = rng.standard_normal((len(joint), *self.readings.counted.shape))
            else:
                free = simulated_scores(values, self.drive, np.arange(is_read.shape[1]), rng)
                free = data.neighbours.free.levelled(free.mT, values["persistence"]).mT
            rows = np.stack(list(joint.at(free).values()), axis=1)
            return (applied(rows, data.effects.sums(values), data.effects.scales[:, None]) if data.effects else rows)[
                :, is_read
            ]

        numbers = zip(self.names, self.data.reading_number, is_read, strict=True)
        return Observed(
            name="readings",
            values=self.data.reading[is_read],
            labels=cell_labels(self.names, is_read),
            parts={name: Part(number[own], np.flatnonzero(own)) for name, number, own in numbers},
            unit="row",
            units=range(len(self.readings.counted)),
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
        joint, drive, steady = self.joint(few), self.drive, self.readings.steady
        if drive is None:
            return posterior_checks(joint, self.event, steady, None, rng)
        rows = np.sort(np.argsort(-drive.places, kind="stable")[:MOST_ROWS])
        replicas = joint.coupled(simulated_scores(few.values, drive, rows, rng))
        return posterior_checks(joint, self.event, steady.iloc[rows], replicas, rng)

    def classical(self, chosen: Mapping[str, Any]) -> ClassicalFit:
        if self.data.effects:
            raise Unavailable("The paper's method takes no effects, and no more than one machine.")
        return classical(self.families, self.event, self.choices["marginals"], self.choices["copula"])

    @property
    def measures(self) -> Measure:
        return "variable"

    def stages(self) -> list[pd.DataFrame]:
        return stages(self.inputs.frame, self.drive)

    def inherited(self) -> dict[str, Any]:
        *marginals, copula = (each.families[0] if len(each.families) == 1 else "auto" for each in self.mixtures)
        families = {"marginals": dict(zip(self.names, marginals, strict=True)), "copula": copula}
        stated = self.inputs.options.model_dump(include={"effects"}, exclude_unset=True)
        return families | stated | ({"slow_level": False} if self.drive and not self.choices["slow_level"] else {})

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

        return limit_state_model(priors, self.readings.counted, self.choices["marginals"], self.choices["copula"])


def cell_labels(names: list[str], chosen: Array) -> list[str]:
    return [f"{names[variable]} {row}" for variable, row in np.argwhere(chosen)]
