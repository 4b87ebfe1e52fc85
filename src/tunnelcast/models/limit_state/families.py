"""Which families a limit state uses: those that the study names, or all that the readings cannot exclude."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing, nearest
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.models.density import Draws
from tunnelcast.models.limit_state.conditional import free_score
from tunnelcast.models.limit_state.options import (
    AVERAGED,
    DEPENDENT,
    FOR_SMOOTH,
    LONG_TAILED,
    MARGINALS,
    WEIGHTS,
    LimitStateInputs,
)
from tunnelcast.models.limit_state.parameters import Block
from tunnelcast.models.limit_state.persistence import MOST_PERSISTENT, Links
from tunnelcast.models.limit_state.rivals import NamedRivals
from tunnelcast.models.outcomes import Choice
from tunnelcast.models.spelling import place_of
from tunnelcast.models.stats.averaging import settled_choice
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import expresses, kendall, lowest_aic, near_best, rank_copulas
from tunnelcast.models.stats.distributions import FAMILIES
from tunnelcast.models.stats.likelihood import criteria
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.mixture import NEGLIGIBLE, RULED_OUT, Mixture, stated_prior

FEWEST_TO_CHOOSE = 8
NORMALS = ("normal", "truncated-normal")
UNCUT = 4  # A normal whose mean is this many sd above zero is the same as the truncated one.
SMOOTH = 0.95  # the correlation of each reading with the next

type Ranking = dict[str, dict[str, Any]]


class ChosenFamilies(NamedTuple):
    """The `family` that the paper's method takes, and the `mixture` that a fit averages over."""

    family: str
    mixture: Mixture
    findings: Sequence[Finding] = ()


@dataclass(frozen=True, eq=False)
class FamilyChoice:
    """`fitted_alone` maximises the likelihood of one variable under one family, with its rows in order or not.

    `places` has the rows' places, if they have an order. `filled` names the variables whose rows were filled in.
    """

    inputs: LimitStateInputs
    readings: pd.DataFrame
    fitted_alone: Callable[[str, str, bool], tuple[Draws[Block], float, int]]
    places: Array | None
    filled: frozenset[str] = frozenset()

    def unfit(self, name: str, family: str) -> str:
        below = self.readings.index[self.readings[name] <= 0]
        if FAMILIES[family].positive and len(below):
            return f"needs positive readings, unlike {place_of(self.inputs.frame.loc[below])}"
        return ""

    def _judged(self, name: str, family: str, in_order: bool) -> dict[str, Any]:
        """One variable alone under one family, by maximum likelihood."""
        if reason := self.unfit(name, family):
            return {"unfit": reason}
        _, log_likelihood, parameters = self.fitted_alone(name, family, in_order)
        return criteria(log_likelihood, parameters, self.readings[name].count())

    @cached_property
    def tables(self) -> dict[str, Ranking]:
        """Each variable under each of the paper's families, which takes the rows as independent."""
        varied = [name for name in self.readings.columns if self.readings[name].nunique() > 1]
        return {name: {family: self._judged(name, family, False) for family in MARGINALS} for name in varied}

    @cached_property
    def tables_in_order(self) -> dict[str, Ranking]:
        """The `tables`, allowing for persistence."""
        if self.places is None:
            return self.tables
        return {name: {family: self._judged(name, family, True) for family in MARGINALS} for name in self.tables}

    @cached_property
    def copula_table(self) -> Ranking:
        """Independence is no candidate: a weak dependence must keep its uncertainty."""
        return rank_copulas(self.readings.dropna().to_numpy(), DEPENDENT)

    @cached_property
    def copula_table_in_order(self) -> Ranking:
        """The `copula_table`, allowing for persistence."""
        if self.places is None:
            return self.copula_table
        is_complete = self.readings.notna().all(axis=1).to_numpy()
        rows, places = self.readings[is_complete].to_numpy(), self.places[is_complete]
        return {name: _in_order(name, rows, places) if "aic" in row else row for name, row in self.copula_table.items()}

    def marginal(self, name: str) -> ChosenFamilies:
        stated, names = self.inputs.options.marginals, list(self.readings.columns)
        for given in stated if isinstance(stated, dict) else ():
            if given not in names:
                raise InputError(f"[model] marginals: '{given}' is not a variable. {nearest(given, names)}")
        family = stated.get(name, "auto") if isinstance(stated, dict) else stated
        choice, key = f"marginal for {name}", ("marginals", name)
        if family != "auto":
            if reason := self.unfit(name, family):
                raise InputError(f"[model] marginals: {family} for {name} {reason}. Choose normal, or correct them.")
            return ChosenFamilies(family, Mixture(choice, key, {family: 1.0}, is_named=True))
        prior = stated_prior(self.inputs.options.family_weights, choice, AVERAGED)
        if prior := {each: weight for each, weight in prior.items() if not self.unfit(name, each)}:
            return ChosenFamilies(next(iter(prior)), Mixture(choice, key, prior))
        if self.readings[name].nunique() < FEWEST_TO_CHOOSE:
            remark = f'marginals = "auto" chose normal for {name}: there are too few readings to choose by.'
            return ChosenFamilies("normal", Mixture(choice, key, {"normal": 1.0}), [note(remark)])
        if self.keeps_plain(name):
            suited = {each: self.tables_in_order[name][each] for each in FOR_SMOOTH}
            best = lowest_aic(suited)
            return _average(choice, key, best, sorted(near_best(suited, NEGLIGIBLE), key=lambda each: each != best))
        best = lowest_aic(self.tables[name])
        further = {each: self._judged(name, each, self.places is not None) for each in self._long_tailed(name)}
        near = near_best(self.tables_in_order[name] | further, NEGLIGIBLE)
        kept = [each for each in near if self._adds(name, each, best, near)]
        if best in near or not kept:
            kept.insert(0, best)
        return _average(choice, key, best, kept)

    def keeps_plain(self, name: str) -> bool:
        """Whether a variable has only the families FOR_SMOOTH. A filled record has few points, and they are alike."""
        return self.is_smooth(name) or (name in self.filled and not self.inputs.options.any_shape)

    def is_smooth(self, name: str) -> bool:
        """Whether a variable's rows in order are so alike that they show little of its distribution's shape."""
        column = self.readings[name].dropna()
        if self.places is None or self.inputs.options.any_shape or column.nunique() < FEWEST_TO_CHOOSE:
            return False
        return bool(1 - (column.diff() ** 2).mean() / (2 * column.var()) > SMOOTH)

    def _long_tailed(self, name: str) -> list[str]:
        """The further candidates. The Gumbel stands in for the truncated one, where that cannot take the readings."""
        families = LONG_TAILED if self.inputs.options.long_tails else ()
        return [each for each in families if each != "gumbel" or self.unfit(name, "truncated-gumbel")]

    def _adds(self, name: str, family: str, best: str, near: Sequence[str]) -> bool:
        """Whether a family can stand in an average beside the best, and is no twin of one that does."""
        prior, column = self.inputs.priors.get(f"{name}.mean"), self.readings[name]
        bounds = () if prior is None else (prior.fixed, prior.upper, *(prior.between or ()))
        if FAMILIES[family].positive and any(bound is not None and bound <= 0 for bound in bounds):
            return False
        is_twin = family in NORMALS and column.mean() > UNCUT * column.std()
        return family != best and not (
            is_twin and ((best in NORMALS and best in near) or (family != "normal" and "normal" in near))
        )

    def copula(self) -> ChosenFamilies:
        name, count, complete = self.inputs.options.copula, self.readings.shape[1], self.readings.dropna().to_numpy()
        if count > 2 and name not in ("gaussian", "independent", "auto"):
            raise InputError(f'[model] copula: {name} joins two variables, and there are {count}. Choose "gaussian".')
        findings = []
        if count == 1:
            name = "independent"
        elif name == "auto" and count > 2:
            name = "gaussian"
        elif name == "auto":
            return self._open_copula(len(complete))
        elif count == 2 and not expresses(COPULAS[name], kendall(complete)):
            cause = f"The {name} copula cannot express how these variables go together, so that is wrongly modelled."
            findings.append(Finding(Code.COPULA, cause, 'Choose gaussian, frank, plackett or "auto".'))
        return ChosenFamilies(name, settled_choice("copula", name), findings)

    def _open_copula(self, rows: int) -> ChosenFamilies:
        if prior := stated_prior(self.inputs.options.family_weights, "copula", DEPENDENT):
            if "copula.theta" in self.inputs.priors:
                prior = {max(prior, key=prior.__getitem__): 1.0}
            return ChosenFamilies(next(iter(prior)), Mixture("copula", ("copula",), prior))
        if rows < FEWEST_TO_CHOOSE:
            return ChosenFamilies("gaussian", settled_choice("copula", "gaussian", is_named=False))
        best = lowest_aic(self.copula_table)
        # θ means something else in each family, so a prior on it can only be for one.
        near = [best] if "copula.theta" in self.inputs.priors else near_best(self.copula_table_in_order, NEGLIGIBLE)
        return _average("copula", ("copula",), best, sorted(near, key=lambda each: each != best))

    def likeliest(self, mixtures: Sequence[Mixture]) -> dict[str, Any]:
        """The [model] keys that name each choice's best family by AIC, for rows without an order."""
        *marginals, copula = mixtures

        def marginal(name: str, mixture: Mixture) -> str:
            return mixture.likeliest(lambda family: self._judged(name, family, False).get("aic", np.inf))

        return {
            "marginals": {
                name: marginal(name, own) for name, own in zip(self.readings.columns, marginals, strict=True)
            },
            "copula": copula.likeliest(lambda family: self.copula_table[family].get("aic", np.inf)),
        }

    def alternatives(self, held: Mapping[str, str]) -> list[Choice]:
        """The rival copulas, and each variable's rival marginals while the others keep those that are `held`."""

        def marginal(name: str, family: str) -> dict[str, Any] | str:
            return self.unfit(name, family) or {"marginals": {**held, name: family}, "copula": "independent"}

        choices = [
            Choice(f"marginal for {name}", "row", {family: marginal(name, family) for family in (*MARGINALS, own)})
            for name, own in held.items()
        ]
        if len(held) == 1:
            return choices
        tau = kendall(self.readings.dropna().to_numpy())

        def copula(name: str) -> dict[str, Any] | str:
            if not expresses(COPULAS[name], tau):
                return f"cannot express τ = {tau:.2f}"
            return {"marginals": held, "copula": name}

        names = COPULAS if len(held) == 2 else ("gaussian", "independent")
        return [Choice("copula", "row", {name: copula(name) for name in names}), *choices]

    def rivals(self, mixtures: Sequence[Mixture]) -> NamedRivals:
        """The families that the readings cannot rule out, where only one is in use although they might be."""
        *marginals, copula = mixtures
        by_variable = {
            name: _odds(self.tables_in_order[name], mixture.families[0])
            for name, mixture in zip(self.readings.columns, marginals, strict=True)
            if len(mixture.families) == 1 and name in self.tables
            if mixture.is_named or (mixture.families[0] in MARGINALS and not self.keeps_plain(name))
        }
        is_open = len(copula.families) == 1 and len(marginals) == 2 and len(self.readings.dropna()) >= FEWEST_TO_CHOOSE
        return NamedRivals(by_variable, _odds(self.copula_table_in_order, copula.families[0]) if is_open else {})


def _odds(table: Ranking, named: str) -> dict[str, float]:
    """The odds on each rival that is not ruled out, against the `named` family, which had even odds beforehand.

    A named family that the table does not rank is taken to suit the readings as well as the best.
    """
    own = table.get(named, {}).get("aic", table[lowest_aic(table)]["aic"])
    rivals = [each for each in near_best(table, RULED_OUT) if each != named]
    return {each: float(np.exp(min((own - table[each]["aic"]) / 2, 50))) / (len(table) - 1) for each in rivals}


def _average(choice: str, key: tuple[str, ...], best: str, kept: Sequence[str]) -> ChosenFamilies:
    whose = "".join(f" for {name}" for name in key[1:])
    remark = f'{key[0]} = "auto" chose {best}{whose}: it has the lowest AIC.'
    if best not in kept:
        remark += f" But a fit takes {listing(kept)}, which the data much prefer."
    elif others := kept[1:]:
        remark += f" The data cannot exclude {listing(others)}, so a fit averages over them too."
    mixture = Mixture(choice, key, {each: WEIGHTS.get(each, 1.0) for each in kept})
    return ChosenFamilies(best, mixture, [Finding(Code.CLASSICAL, remark)])


def _in_order(name: str, rows: Array, places: Array) -> dict[str, Any]:
    """A copula's criteria on ranks over n + 1, at the likeliest τ and persistence of the second variable."""
    copula, links = COPULAS[name], Links.of(np.ones((1, len(rows)), bool), places)
    scores = special.ndtri(stats.rankdata(rows, axis=0) / (len(rows) + 1))

    def loss(point: Array) -> float:
        theta = copula.theta(NUMPY, point[0])
        free = free_score(NUMPY, name, scores[:, 0], scores[:, 1], theta)
        gain = links.gain(NUMPY, free[None], point[1:])
        return -float(copula.log_density(NUMPY, scores, theta).sum() + gain.sum()) / len(rows)

    start, bounds = [np.clip(kendall(rows), *copula.taus), 0.5], [copula.taus, (0, MOST_PERSISTENT)]
    best = optimize.minimize(loss, start, method="SLSQP", bounds=bounds)
    return criteria(-best.fun * len(rows), 2, len(rows))
