"""Limit state: the chance that dependent variables meet a condition of failure (docs/limit-state.md).

    density of a row (x_1, …, x_d)  =  c(F_1(x_1), …, F_d(x_d)) · Π f_j(x_j)

    f_j, F_j  variable j's marginal   its family, with a mean and an sd
    c         the copula              its family, with Kendall's τ; for three variables or more, Gaussian

The failure probability is the mass of that density where `fails_when` holds. Rows are independent, unless they have an
order. Then each variable's free score w_j, which is its normal score given the variables before it, persists:

    correlation of w_j in two rows that lie d steps apart  =  φ_j^d

A family left to "auto" is unknown too, and is averaged over (stats/mixture.py).
"""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.table import BOOKKEEPING, ORDER, ROW, SOURCE
from tunnelcast.models.base import Backtestable, Comparable, Transferable, Unavailable
from tunnelcast.models.density import Arrays, Draws, Observed, Part, Tensors
from tunnelcast.models.limit_state.ahead import Outlook
from tunnelcast.models.limit_state.checks import MOST_ROWS, limit_doubts, posterior_checks
from tunnelcast.models.limit_state.data import JointData
from tunnelcast.models.limit_state.density import JointDensity, correlations
from tunnelcast.models.limit_state.expression import parse_event, variables_of
from tunnelcast.models.limit_state.families import FEWEST_TO_CHOOSE, FamilyChoice
from tunnelcast.models.limit_state.forecast import FEWEST_ROWS, FUTURES, forecast, free_scores_at, fresh_rows, stages
from tunnelcast.models.limit_state.joint import Joint, copula_numbers, family_numbers
from tunnelcast.models.limit_state.options import (
    AVERAGED,
    DEPENDENT,
    LONGEST_TAILED,
    MARGINALS,
    LimitStateOptions,
    LimitStateResultOptions,
)
from tunnelcast.models.limit_state.order import DAYS, Order, file_falls, values_of
from tunnelcast.models.limit_state.parameters import (
    TAU_REACH,
    marginal_parameters,
    partial_taus,
    persistence_parameters,
)
from tunnelcast.models.limit_state.persistence import stationary
from tunnelcast.models.limit_state.probability import probabilities
from tunnelcast.models.limit_state.results import any_of, predict
from tunnelcast.models.maximum_likelihood import information, maximise
from tunnelcast.models.outcomes import Choice, Forecast
from tunnelcast.models.stats.checks import DRAWS, Check
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import (
    both_forms,
    copula_parameters,
    expresses,
    kendall,
    rank_copulas,
    spanning,
    theta_at,
    theta_of,
)
from tunnelcast.models.stats.distributions import FAMILIES
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.stats.mixture import dispatch, drawn_indices, with_families
from tunnelcast.models.unfrozen import Outcome, Unfrozen
from tunnelcast.priors.joint import Parameter

MOST_VARIABLES = 12


class LimitState(Unfrozen, Comparable, Backtestable, Transferable):
    density: JointDensity
    data: JointData

    def prepare(self) -> None:
        stated = [name.rpartition(".")[0] for name in self.given if name.endswith((".mean", ".sd", ".scale", ".shape"))]
        self.names = [name for name in self.frame if name not in (*BOOKKEEPING, ORDER)] or list(dict.fromkeys(stated))
        if len(self.names) > MOST_VARIABLES:
            raise InputError(
                f"[data] columns: at most {MOST_VARIABLES} variables fit in a study. Keep those that matter."
            )
        self.event = parse_event(self.options.fails_when, self.names)
        self.order = self._order()
        self.places = self.order.places(self.frame) if self.order else None
        if self.order:  # The variables that can fail come first, so that they run on without regard to the rest.
            self.names.sort(key=lambda name: name not in variables_of(self.event))
        empty = [name for name in self.frame if self.frame[name].isna().all() and f"{name}.mean" not in self.given]
        if empty:
            raise InputError(
                f"{listing(self.frame[SOURCE].unique())}: the column of {listing(empty)} holds no readings. "
                "Fill it in, or map another under [data] columns."
            )
        self.readings = self.frame.reindex(columns=self.names).astype(float)
        self.doubts += limit_doubts(self.event, self.readings)
        self.complete = self.readings.dropna().to_numpy()
        self.families = FamilyChoice(self, self.readings, self.fitted_alone, self.places)
        picked, marginals = zip(*map(self.families.marginal, self.names), strict=True)
        picked_copula, copula = self.families.copula()
        self.mixtures = [*marginals, copula]
        self.density = self._density()
        self.data = JointData.of(
            self.readings, self.mixtures, self.density.marginals, self.density.copulas, self.places
        )
        self.latent_labels = {"blank_score": self._cell_labels(self.data.blank_number > 0)}
        if 0 < (fewest := self.readings.count().min()) < FEWEST_TO_CHOOSE:
            cause = f"A variable has only {fewest} readings, so assumptions decide the result more than data do."
            self.flags.append(Finding(Code.SCANT, cause, "Add readings, or check its priors and its family."))
        self.choices |= {
            "marginals": dict(zip(self.names, picked, strict=True)),
            "copula": picked_copula,
            "fails_when": self.options.fails_when,
        }
        if not all(mixture.is_named for mixture in marginals):
            self.choices["long_tails"] = self.options.long_tails
            self.choices |= {"longest_tails": LONGEST_TAILED} if self.options.long_tails else {}
        if self.order:
            self.choices |= {"step": self.order.step, "direction": "falling" if self.order.sign < 0 else "rising"}

    def _order(self) -> Order | None:
        if ORDER not in self.units:
            if stated := sorted(self.options.model_fields_set & {"step", "direction"}):
                raise InputError(f"[model] {stated[0]}: the rows have no order. Set [data] order, or remove the key.")
            return None
        order = Order.of(self.frame, self.units[ORDER], self.options.step, self.options.direction)
        if self.options.direction == "auto" and order.unit != DAYS and file_falls(self.frame):
            latest, other = ("lowest", "rising") if order.sign < 0 else ("highest", "falling")
            cause = f"The order falls down the file, and the row with its {latest} value is taken as the latest."
            remedy = f'If the drive goes the other way, set direction = "{other}" under [model].'
            self.flags.append(Finding(Code.DIRECTION, cause, remedy))
        return order

    def _density(self) -> JointDensity:
        """An average has all the families that it might, so that one compiled density serves any data."""
        *marginals, copula = self.mixtures
        families = {name for each in marginals for name in (each.families if each.is_named else AVERAGED)}
        copulas = copula.families if copula.is_named else DEPENDENT
        return JointDensity(len(self.names), tuple(sorted(families)), copulas, self.order is not None)

    def _cell_labels(self, chosen: Array) -> list[str]:
        return [f"{self.names[variable]} {row}" for variable, row in np.argwhere(chosen)]

    def fitted_alone(self, name: str, family: str, in_order: bool = False) -> tuple[Draws, float, int]:
        """One variable under one family, by maximum likelihood."""
        rows = self.frame.reindex(columns=[name, ROW]).set_axis(["x", ROW], axis=1)
        options, units = LimitStateOptions(fails_when="x < 0", marginals=family), {}
        if in_order:
            rows, units = rows.assign(**{ORDER: self.places}), {ORDER: "step"}
            options = options.model_copy(update={"step": 1.0, "direction": "rising"})
        return maximise(LimitState.unasked(rows.dropna(), options, units, {}))

    def declare(self) -> list[Parameter]:
        parameters, copula = [], spanning(self.mixtures[-1].families)
        for name, mixture in zip(self.names, self.mixtures, strict=False):
            parameters += marginal_parameters(name, self.readings[name], self.units.get(name, ""), mixture.families)
        if self.order:
            parameters += persistence_parameters(self.names, self.choices["copula"] != "independent")
        if len(self.names) <= 2 or copula.name == "independent":
            return parameters + copula_parameters(copula, len(self.names), self.given, TAU_REACH)
        return parameters + partial_taus(self.names)

    def joint(self, draws: Draws) -> Joint:
        *marginals, copulas = (mixture.families for mixture in self.mixtures)
        *marginal_places, copula_place = drawn_indices(draws.values, len(self.mixtures)).T
        family = [family_numbers(names)[places] for names, places in zip(marginals, marginal_places, strict=True)]
        count = len(self.names)

        def own_theta(place: int, rows: Array) -> Array:
            return theta_of(NUMPY, COPULAS[copulas[place]], draws[rows].values)

        if count > 2 and copulas != ("independent",):
            theta = correlations(draws.values["copula"], count).clip(max=1)
        else:
            theta = dispatch(copula_place, own_theta)[..., None] * np.ones((count, count))
        mean, sd = draws.values["mean"], draws.values["sd"]
        return Joint(self.names, np.stack(family, axis=1), mean, sd, copula_numbers(copulas)[copula_place], theta)

    def outlook(self, draws: Draws) -> Outlook:
        """Rows without an order have no persistence, and no latest."""
        joint = self.joint(draws)
        latest, since = np.zeros(joint.mean.shape), np.full(len(self.names), np.inf)
        if self.places is None:
            return Outlook(joint, np.zeros(joint.mean.shape), latest, since)
        guesses = np.pad(draws.values["blank_score"], ((0, 0), (1, 0)))
        for index in np.flatnonzero(self.data.has_score.any(axis=1)):
            row = np.where(self.data.has_score[index], self.places, -np.inf).argmax()
            read = np.hstack([joint.scores(n, x[None]) for n, x in enumerate(self.data.reading[:, row])])
            scores = np.where(self.data.is_read[:, row], read, guesses[:, self.data.blank_number[:, row]])
            latest[:, index] = joint.freed(scores)[:, index]
            since[index] = self.latest_place - self.places[row]
        return Outlook(joint, draws.values["persistence"], latest, since)

    @property
    def latest_place(self) -> float:
        """Of the last row that has a reading. Blank rows after it are still ahead."""
        return float(np.max(np.asarray(self.places)[self.data.is_read.any(axis=0)], initial=-np.inf))

    def observed(self) -> Observed[JointData]:
        is_read = self.data.is_read > 0

        def simulate(values: Arrays, data: JointData, rng: np.random.Generator) -> Array:
            joint = self.joint(Draws(with_families(self.density, values, data, rng)))
            if self.places is None:
                rows = joint.at(rng.standard_normal((len(joint), *self.readings.shape)))
            else:
                rows = joint.at(stationary(values["persistence"], self.places, rng))
            return np.stack(list(rows.values()), axis=1)[:, is_read]

        numbers = zip(self.names, self.data.reading_number, is_read, strict=True)
        return Observed(
            name="readings",
            values=self.data.reading[is_read],
            labels=self._cell_labels(is_read),
            parts={name: Part(number[own], np.flatnonzero(own)) for name, number, own in numbers},
            unit="row",
            units=range(len(self.frame)),
            data=self.data,
            log_density=self.density.at_readings,
            simulate=simulate,
        )

    def formulas(self, xp: Maths, values: Tensors) -> dict[str, Tensor]:
        copula = COPULAS[self.mixtures[-1].families[0]]
        paired = len(self.names) == 2 and copula.name != "independent"
        return {"copula.theta": theta_of(xp, copula, values)[..., 0]} if paired else {}

    def information(self, choice: str, units: int) -> dict[str, Any]:
        return information(self, units)

    def derived(self, draws: Draws) -> dict[str, Array]:
        joint, named = self.joint(draws), {}
        for index, (name, family) in enumerate(zip(self.names, joint.likeliest_families, strict=True)):
            if family.name == "lomax":
                named[f"{name}.mean"], named[f"{name}.sd"] = joint.moments(index)
        if joint.likeliest_copula.name == "independent":
            return named
        if len(self.names) == 2:
            return named | both_forms(joint.likeliest_copula, draws.values)
        taus, pairs = joint.tau, combinations(enumerate(self.names), 2)
        return named | {
            f"copula.tau.{first}.{second}": taus[:, row, column] for (row, first), (column, second) in pairs
        }

    def predict(self, draws: Draws, result_options: LimitStateResultOptions, rng: np.random.Generator) -> Outcome:
        rivals = self.families.rivals(self.mixtures)
        return predict(self.outlook(draws), self.event, self.readings, result_options, rivals, self.order, rng)

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        few = draws.spread(DRAWS)
        joint = self.joint(few)
        if self.places is None:
            return posterior_checks(joint, self.event, self.readings, None, rng)
        latest = np.sort(np.argsort(self.places)[-MOST_ROWS:])
        replicas = joint.coupled(stationary(few.values["persistence"], self.places[latest], rng))
        return posterior_checks(joint, self.event, self.readings.iloc[latest], replicas, rng)

    def old_classical(self, result_options: LimitStateResultOptions) -> dict[str, Any]:
        if self.readings.nunique().min() < 2:
            raise Unavailable("The classical method needs two different readings of each variable. Add readings.")
        marginals, named = self.choices["marginals"], dict[str, Any]()
        for name, family in marginals.items():
            estimates = [self.readings[name].mean(), self.readings[name].std()]
            if family == "lomax":  # Its moments may not exist.
                estimates = [self.fitted_alone(name, family)[0].values[block].item() for block in ("mean", "sd")]
            named |= {f"{name}.{key}": value for key, value in zip(FAMILIES[family].parameters, estimates, strict=True)}
        named |= {name: value for name in named if (value := self.fixed(name)) is not None}
        mean, sd = np.reshape(list(named.values()), (1, -1, 2)).transpose(2, 0, 1)
        copula, count = COPULAS[self.choices["copula"]], len(self.names)
        taus = np.eye(count)
        for first, second in combinations(range(count), 2):
            taus[first, second] = taus[second, first] = kendall(
                self.readings.iloc[:, [first, second]].dropna().to_numpy()
            )
        theta = theta_at(copula, taus)
        if count > 2 and np.linalg.eigvalsh(np.where(np.eye(count), 1, theta)).min() <= 0:
            raise Unavailable("The pairwise values of τ do not form a correlation matrix. Add complete rows.")
        numbers = family_numbers(list(marginals.values()))[None]
        families = {f"marginal for {name}": table for name, table in self.families.tables.items()}
        copulas = ["independent", copula.name]
        if count == 2:
            named |= {"copula.tau": taus[0, 1], "copula.theta": theta[0, 1]} if copula.name != "independent" else {}
            families["copula"] = rank_copulas(self.complete, COPULAS)
            copulas += [name for name, row in families["copula"].items() if "theta" in row]
        by_copula = {
            name: probabilities(
                Joint(self.names, numbers, mean, sd, copula_numbers([name]), theta_at(COPULAS[name], taus)[None]),
                [self.event],
            )[0].item()
            for name in dict.fromkeys(copulas)
        }
        failure = by_copula[copula.name]
        results = {
            "failure_probability": failure,
            "reliability_index": -special.ndtri(failure),
            "under_independence": by_copula["independent"],
        }
        if result_options.next:
            results["any_failure"] = any_of(failure, result_options.next)
        return {
            "parameters": named,
            "results": results | {"by_copula": by_copula},
            "model": {"copula": copula.name},
            "families": families,
        }

    def held_out(self, draws: Draws, grown: "LimitState", rng: np.random.Generator) -> Forecast:
        fresh, outlook = fresh_rows(grown.frame), self.outlook(draws.spread(FUTURES))
        if self.order is None:
            return forecast(outlook.joint, rng.standard_normal((FUTURES, 1, len(self.names))), fresh)
        places = self.order.places(fresh)
        steps = places - (self.latest_place if len(self.frame) else places.min() - 1)
        found = forecast(outlook.joint, free_scores_at(outlook, steps, rng), fresh)
        # A backtest scores the variables that can fail. A stretch is named by its end; dates count from the first.
        end = values_of(fresh)[places.argmax()] - values_of(grown.frame).min() * (self.order.unit == DAYS)
        names = found.rows["what"]
        scoring = {"component": names, "age": end, "scored": names.isin(variables_of(self.event))}
        return replace(found, rows=found.rows.assign(**scoring, classical=names.map(self.readings.mean())))

    def stages(self) -> list[pd.DataFrame]:
        if self.places is None:
            raise Unavailable("A backtest needs rows that follow each other. Name their column as [data] order.")
        if len(self.frame) < FEWEST_ROWS:
            raise Unavailable(f"A backtest needs {FEWEST_ROWS} rows or more. Run it when there are.")
        return stages(self.frame, self.places)

    def inherited(self) -> dict[str, Any]:
        *marginals, copula = (each.families[0] if len(each.families) == 1 else "auto" for each in self.mixtures)
        return {"marginals": dict(zip(self.names, marginals, strict=True)), "copula": copula}

    def alternatives(self) -> list[Choice]:
        held = self.choices["marginals"]
        choices = [
            Choice(
                f"marginal for {name}",
                "row",
                {
                    f: self.families.unfit(name, f) or {"marginals": held | {name: f}, "copula": "independent"}
                    for f in dict.fromkeys([*MARGINALS, held[name]])
                },
            )
            for name in self.names
        ]
        if len(self.names) == 1:
            return choices
        tau, names = kendall(self.complete), COPULAS if len(self.names) == 2 else ("gaussian", "independent")
        copulas: dict[str, Any] = {
            name: {"marginals": held, "copula": name}
            if expresses(COPULAS[name], tau)
            else f"cannot express τ = {tau:.2f}"
            for name in names
        }
        return [Choice("copula", "row", copulas), *choices]

    def pointwise(self, draws: Draws, choice: str) -> Array:
        rows = self.density.log_likelihood(NUMPY, draws.values, self.data)
        has_latents = len(self.names) > 2 or (self.order is not None and choice == "copula")
        return rows[:, self.data.is_read.all(axis=0)] if has_latents else rows
