"""Limit state: the chance that dependent variables meet a condition of failure (docs/limit-state.md).

    density of a row (x_1, …, x_d)  =  c(F_1(x_1), …, F_d(x_d)) · Π f_j(x_j)

    f_j, F_j  variable j's marginal   its family, with a mean and an sd
    c         the copula              its family, with Kendall's τ; for three variables or more, Gaussian

The rows are independent. The failure probability is the mass of that density where `fails_when` holds.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special

from tunnelcast.data.table import BATCH, BOOKKEEPING, ROW, SOURCE, Layout, Role
from tunnelcast.errors import InputError, listing, nearest
from tunnelcast.models.base import Comparable, Model, Transferable, Unavailable
from tunnelcast.models.common.checks import DRAWS, Check
from tunnelcast.models.common.copulas import COPULAS, STRONGEST
from tunnelcast.models.common.dependence import (
    both_forms,
    copula_parameters,
    expresses,
    kendall,
    lowest_aic,
    near_best,
    rank_copulas,
    theta_at,
    theta_of,
)
from tunnelcast.models.common.distributions import FAMILIES
from tunnelcast.models.common.doubts import Doubt
from tunnelcast.models.common.likelihood import criteria, information, maximise
from tunnelcast.models.common.maths import NUMPY, Array, Maths
from tunnelcast.models.common.spelling import place_of
from tunnelcast.models.density import Arrays, Draws, Observed, Part
from tunnelcast.models.limit_state.checks import limit_doubts, posterior_checks
from tunnelcast.models.limit_state.data import JointData
from tunnelcast.models.limit_state.density import JointDensity, correlations
from tunnelcast.models.limit_state.expression import parse_event
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.limit_state.options import DRAFT, MARGINALS, LimitStateOptions, LimitStateResultOptions
from tunnelcast.models.limit_state.probability import probabilities
from tunnelcast.models.limit_state.results import predict
from tunnelcast.models.outcomes import Choice, Forecast, Outcome
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, Prior, Support, around

MOST_VARIABLES = 12
FEWEST_TO_CHOOSE = 8
RULED_OUT = 6  # in AIC: a likelihood ratio of 20


class LimitState(Model[LimitStateOptions, LimitStateResultOptions], Comparable, Transferable):
    Options = LimitStateOptions
    draft = DRAFT
    Results = LimitStateResultOptions
    layouts = ()
    axes = {"failure_probability": (), "reliability_index": (), "by_copula": ("copula",)}  # noqa: RUF012
    density: JointDensity
    data: JointData

    @classmethod
    def layout(cls, roles: Sequence[str]) -> Layout:
        return Layout(tuple(Role(name, "number", blank="keep", check_units=True) for name in roles))

    def prepare(self) -> None:
        stated = [name.rpartition(".")[0] for name in self.given if name.endswith((".mean", ".sd"))]
        self.names = [name for name in self.frame if name not in BOOKKEEPING] or list(dict.fromkeys(stated))
        if len(self.names) > MOST_VARIABLES:
            raise InputError(
                f"[data] columns: at most {MOST_VARIABLES} variables fit in a study. Keep those that matter."
            )
        self.event = parse_event(self.options.fails_when, self.names)
        empty = [name for name in self.frame if self.frame[name].isna().all() and f"{name}.mean" not in self.given]
        if empty:
            raise InputError(
                f"{listing(self.frame[SOURCE].unique())}: the column of {listing(empty)} holds no readings. "
                "Fill it in, or map another under [data] columns."
            )
        self.readings = self.frame.reindex(columns=self.names).astype(float)
        self.doubts += limit_doubts(self.event, self.readings)
        self.complete = self.readings.dropna().to_numpy()
        self.density = JointDensity(tuple(map(self._marginal, self.names)), self._copula())
        self.data = JointData.of(self.readings, len(self.names) > 2 and self.density.copula != "independent")
        self.latent_labels = {"blank_score": self._cell_labels(self.data.blank_number > 0)}
        if 0 < (fewest := self.readings.count().min()) < FEWEST_TO_CHOOSE:
            self.flags.append(f"A variable has only {fewest} readings, so its priors and its family decide the result.")
        marginals = dict(zip(self.names, self.density.marginals, strict=True))
        self.choices |= {"marginals": marginals, "copula": self.density.copula, "fails_when": self.options.fails_when}

    def _cell_labels(self, chosen: Array) -> list[str]:
        return [f"{self.names[variable]} {row}" for variable, row in np.argwhere(chosen)]

    def _unfit(self, name: str, family: str) -> str:
        below = self.readings.index[self.readings[name] <= 0]
        if FAMILIES[family].positive and len(below):
            return f"needs positive readings, unlike {place_of(self.frame.loc[below])}"
        return ""

    def _marginal(self, name: str) -> str:
        stated = self.options.marginals
        for key in stated if isinstance(stated, dict) else ():
            if key not in self.names:
                raise InputError(f"[model] marginals: '{key}' is not a variable. {nearest(key, self.names)}")
        family = stated.get(name, "auto") if isinstance(stated, dict) else stated
        if family != "auto":
            if reason := self._unfit(name, family):
                raise InputError(f"[model] marginals: {family} for {name} {reason}. Choose normal, or correct them.")
            return family
        if self.readings[name].nunique() < FEWEST_TO_CHOOSE:
            self.warnings.append(
                f'marginals = "auto" chose normal for {name}: there are too few readings to choose by.'
            )
            return "normal"
        return self._pick("marginals", f" for {name}", self.marginal_tables[name])

    def _pick(self, key: str, whose: str, table: dict[str, dict[str, Any]]) -> str:
        best = lowest_aic(table)
        close = [name for name in near_best(table, 2) if name != best]
        also = f"; the data cannot tell it from {listing(close)}" if close else ""
        self.warnings.append(f'{key} = "auto" chose {best}{whose}: it has the lowest AIC{also}.')
        return best

    @cached_property
    def marginal_tables(self) -> dict[str, dict[str, dict[str, Any]]]:
        """Each variable alone under each family, by maximum likelihood."""

        def fit(name: str, family: str) -> dict[str, Any]:
            if reason := self._unfit(name, family):
                return {"unfit": reason}
            rows = self.frame[[name, ROW]].dropna().set_axis(["x", ROW], axis=1)
            alone = LimitState(rows, LimitStateOptions(fails_when="x < 0", marginals=family), {}, {})
            return criteria(*maximise(alone)[1:], len(rows))

        return {
            n: {family: fit(n, family) for family in MARGINALS} for n in self.names if self.readings[n].nunique() > 1
        }

    def _copula(self) -> str:
        name, count = self.options.copula, len(self.names)
        if count > 2 and name not in ("gaussian", "independent", "auto"):
            raise InputError(f'[model] copula: {name} joins two variables, and there are {count}. Choose "gaussian".')
        if count == 1:
            return "independent"
        if name == "auto" and (count > 2 or len(self.complete) < FEWEST_TO_CHOOSE):
            return "gaussian"
        if name == "auto":
            # Independence is never chosen: a weak dependence must keep its uncertainty.
            return self._pick(
                "copula", "", rank_copulas(self.complete, [each for each in COPULAS if each != "independent"])
            )
        if count == 2 and not expresses(COPULAS[name], tau := kendall(self.complete)):
            cause = (
                f"The {name} copula cannot express the data's dependence (τ = {tau:.2f}), so it is wrongly modelled."
            )
            self.doubts.append(Doubt("copula", cause, 'Choose gaussian, frank, plackett or "auto".'))
        return name

    def declare(self) -> list[Parameter]:
        parameters = []
        for name, family in zip(self.names, self.density.marginals, strict=True):
            column, unit, positive = self.readings[name], self.units.get(name, ""), FAMILIES[family].positive
            centre, spread = column.mean(), column.std()
            mean = sd = None
            if spread > 0:
                # Named distributions keep their meaning if "auto" later changes the family.
                mean = Prior(distribution="Normal", mu=centre, sigma=3 * spread)
                if positive:
                    mean = Prior(distribution="LogNormal", mu=np.log(centre), sigma=np.log1p(3 * spread / centre))
                sd = around(spread, 6)
            parameters += [
                Parameter(f"{name}.mean", "mean", POSITIVE if positive else REAL, mean, "mean", unit),
                Parameter(f"{name}.sd", "sd", POSITIVE, sd, "standard deviation", unit),
            ]
        if len(self.names) <= 2 or self.density.copula == "independent":
            return parameters + copula_parameters(COPULAS[self.density.copula], len(self.names), self.given, reach=0.85)
        for first, second in combinations(range(len(self.names)), 2):
            reach, others = 0.85 / np.sqrt(len(self.names) - 1 - first), ", ".join(self.names[:first])
            name = f"copula.{'partial_' * bool(first)}tau.{self.names[first]}.{self.names[second]}"
            meaning = "Kendall's τ" + f", given {others}" * bool(first)
            parameters.append(
                Parameter(name, "copula", Support(-STRONGEST, STRONGEST), Prior(between=(-reach, reach)), meaning)
            )
        return parameters

    def joint(self, draws: Draws) -> Joint:
        copula, count = COPULAS[self.density.copula], len(self.names)
        if count > 2 and copula.name != "independent":
            theta = correlations(draws.values["copula"], count)
        else:
            theta = theta_of(NUMPY, copula, draws.values)[..., None] * np.ones((count, count))
        families = [FAMILIES[name] for name in self.density.marginals]
        return Joint(
            self.names,
            families,
            draws.values["mean"],
            draws.values["sd"],
            copula,
            theta.clip(None, 1 if count > 2 else None),
        )

    def observed(self) -> Observed[JointData]:
        is_read = self.data.is_read > 0

        def simulate(values: Arrays, data: JointData, rng: np.random.Generator) -> Array:
            joint = self.joint(Draws(values))
            rows = joint.at(rng.standard_normal((len(joint), *self.readings.shape)))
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

    def formulas(self, xp: Maths, values: Arrays) -> dict[str, Array]:
        copula = COPULAS[self.density.copula]
        paired = len(self.names) == 2 and copula.name != "independent"
        return {"copula.theta": theta_of(xp, copula, values)[..., 0]} if paired else {}

    def information(self, choice: str, units: int) -> dict[str, Any]:
        return information(self, units)

    def derived(self, draws: Draws) -> dict[str, Array]:
        copula = COPULAS[self.density.copula]
        if copula.name == "independent" or len(self.names) == 2:
            return {} if copula.name == "independent" else both_forms(copula, draws.values)
        taus, pairs = copula.tau(self.joint(draws).theta), combinations(enumerate(self.names), 2)
        return {f"copula.tau.{first}.{second}": taus[:, row, column] for (row, first), (column, second) in pairs}

    def predict(self, draws: Draws, wanted: LimitStateResultOptions, rng: np.random.Generator) -> Outcome:
        plausible = {name: near_best(table, RULED_OUT) for name, table in self.marginal_tables.items()}
        return predict(self.joint(draws), self.event, self.readings, wanted, plausible)

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        return posterior_checks(self.joint(draws.spread(DRAWS)), self.event, self.readings, rng)

    def classical(self, wanted: LimitStateResultOptions) -> dict[str, Any]:
        if self.readings.nunique().min() < 2:
            raise Unavailable("The classical method needs two different readings of each variable. Add readings.")
        moments = self.readings.agg(["mean", "std"]).set_axis(["mean", "sd"])
        named = {f"{name}.{key}": moments.loc[key, name] for name in self.names for key in moments.index}
        named |= {name: value for name in named if (value := self.fixed(name)) is not None}
        copula, count = COPULAS[self.density.copula], len(self.names)
        taus = np.eye(count)
        for first, second in combinations(range(count), 2):
            taus[first, second] = taus[second, first] = kendall(
                self.readings.iloc[:, [first, second]].dropna().to_numpy()
            )
        theta = theta_at(copula, taus)
        if count > 2 and np.linalg.eigvalsh(np.where(np.eye(count), 1, theta)).min() <= 0:
            raise Unavailable("The pairwise values of τ do not form a correlation matrix. Add complete rows.")
        mean, sd = (np.array([[named[f"{name}.{key}"] for name in self.names]]) for key in moments.index)
        joint = Joint(self.names, [FAMILIES[name] for name in self.density.marginals], mean, sd, copula, theta[None])
        families = {f"marginal for {name}": table for name, table in self.marginal_tables.items()}
        copulas = ["independent", copula.name]
        if count == 2:
            named |= {"copula.tau": taus[0, 1], "copula.theta": theta[0, 1]} if copula.name != "independent" else {}
            families["copula"] = rank_copulas(self.complete, COPULAS)
            copulas += [name for name, row in families["copula"].items() if "theta" in row]
        by_copula = {
            name: probabilities(
                Joint(self.names, joint.families, mean, sd, COPULAS[name], theta_at(COPULAS[name], taus)[None]),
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
        return {
            "parameters": named,
            "results": results | {"by_copula": by_copula},
            "model": {"copula": copula.name},
            "families": families,
        }

    def forecast(self, draws: Draws, grown: "LimitState", rng: np.random.Generator) -> Forecast:
        fresh = grown.frame[grown.frame[BATCH] == grown.frame[BATCH].max()].tail(2000)
        rows = fresh.melt(ROW, self.names, "what", "(observed)").dropna().rename(columns={"(observed)": "observed"})
        values = self.joint(draws.spread(2000)).at(rng.standard_normal((2000, 1, len(self.names))))
        return Forecast(rows, np.hstack([values[name] for name in rows["what"]]))

    def inherited(self) -> dict[str, Any]:
        return {key: self.choices[key] for key in ("marginals", "copula")}

    def alternatives(self) -> list[Choice]:
        held = self.choices["marginals"]
        choices = [
            Choice(
                f"marginal for {name}",
                "row",
                {
                    f: self._unfit(name, f) or {"marginals": held | {name: f}, "copula": "independent"}
                    for f in MARGINALS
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
        return rows[:, self.data.is_read.all(axis=0)] if len(self.names) > 2 else rows
