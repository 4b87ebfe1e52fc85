"""Effects: what the engineer knows of the ground, the driving and the items, as factors on the rate (docs/study.md).

    log multiplier = Σ coefficient × term

A number has one term: its distance from a reference value, or that of its log. A label has a term for each of its
values, which is 1 where it holds. The commonest value is the reference, and its coefficient is 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, field_validator, model_validator

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.core.schema import Section
from tunnelcast.data.cells.labels import fold, natural
from tunnelcast.data.spec import Text
from tunnelcast.data.table import Role
from tunnelcast.models.density import Arrays
from tunnelcast.models.outcomes import ResultOptions
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import POSITIVE, REAL, Prior

# The default priors hold 90% within these bounds.
LABEL_REACH = 1.8  # a label's multiplier is within a factor of 6 of the reference's
POWER_REACH = 3.0  # the power of a number whose log is taken
SLOPE_REACH = 2.0  # the change in log multiplier over one sd of a plain number
LABEL_SD = LABEL_REACH / 1.645
MOST_LABELS = 40

type Ahead = Mapping[str, float | str]


class Effect(Section):
    """A column's header, or a table: `log` takes the log of numbers, and `labels` reads numbers as labels."""

    #: The header. `rock = "Rock"` is short for `rock = { column = "Rock" }`.
    column: Text
    """Column [column]."""
    #: The pace goes as a power of the number.
    log: bool = False
    """Take its logarithm."""
    #: Reads numbers as labels.
    labels: bool = False

    @model_validator(mode="after")
    def _one_reading(self) -> Self:
        if self.log and self.labels:
            raise ValueError("labels have no log. Remove one of the two keys.")
        return self


def _as_table(given: Any) -> Any:
    return {"column": given} if isinstance(given, str) else given


class EffectOptions(Section):
    """The [model] key of a kind that takes effects."""

    #: Columns of the data or of the route that change the pace, such as the rock, each under a name.
    effects: dict[str, Annotated[Effect, BeforeValidator(_as_table)]] = Field(default_factory=dict)
    """What changes the pace. Such as the rock or the radius: a column of the records, or of the route."""

    @field_validator("effects")
    @classmethod
    def _plain_names(cls, given: dict[str, Effect]) -> dict[str, Effect]:
        for name in given:
            if not name.replace("_", "").replace("-", "").isalnum():
                raise ValueError(f"the name '{name}' may hold only letters, digits, '_' and '-'. Rename it.")
        return given

    @property
    def effect_columns(self) -> dict[Role, str]:
        """Each effect's role in a table, with its header."""
        return {
            Role(role_of(name), "number" if each.log else "label" if each.labels else "trait", False, "keep"): (
                each.column
            )
            for name, each in self.effects.items()
        }


class AheadOptions(ResultOptions):
    """The [results] key of a kind that takes effects: their values where the route does not say."""

    #: The effects' values where no route gives them: `{ rock = "Granite" }`. By default, what was met.
    ahead: dict[str, float | str] = Field(default_factory=dict)


def role_of(effect: str) -> str:
    return f"effect.{effect}"


@dataclass(frozen=True, eq=False)
class Factor:
    """One effect, as terms. It has `labels`, or else is a number that counts from its `reference`.

    For labels, `reference` is the place of the one whose coefficient is 0, or −1 if no label's is by default.
    """

    name: str
    log: bool
    labels: list[str]
    reference: float
    spread: float  # of a number, to scale its prior

    @classmethod
    def of(cls, name: str, effect: Effect, known: pd.Series, met: pd.Series, given: Mapping[str, Prior]) -> "Factor":
        """`known` has every value, behind and ahead. `met` has how much of each was met, indexed by the value."""
        if known.dtype.kind != "f":
            return cls._of_labels(name, known, met, given)
        values, weights = (met.index.to_numpy(dtype=float), met.to_numpy()) if met.sum() else (known.to_numpy(), None)
        stated = given.get(f"reference.{name}")
        if stated is not None and (stated.fixed is None or (effect.log and stated.fixed <= 0)):
            raise InputError(f"[priors] 'reference.{name}' is a value of the column. Write {{ fixed = value }}.")
        usual = 1.0
        if len(values):
            usual = (
                np.exp(np.average(np.log(values), None, weights)) if effect.log else np.average(values, None, weights)
            )
        reference = float(f"{usual:.4g}") if stated is None or stated.fixed is None else stated.fixed
        spread = float(known.std(ddof=0)) if known.nunique() > 1 else abs(reference) or 1.0
        return cls(name, effect.log, [], reference, spread)

    @classmethod
    def _of_labels(cls, name: str, known: pd.Series, met: pd.Series, given: Mapping[str, Prior]) -> "Factor":
        prefix = f"effect.{name}."
        priors = {key.removeprefix(prefix): prior for key, prior in given.items() if key.startswith(prefix)}
        # A label keeps the spelling that its prior has, as in an earlier fit.
        spelling = {fold(label): label for label in [*known.unique()[::-1], *priors]}
        labels = sorted({spelling[fold(label)] for label in known.unique()}, key=natural)
        if len(labels) > MOST_LABELS:
            raise InputError(
                f"[model] effects.{name}: its column has {len(labels)} labels, and {MOST_LABELS} is the most. "
                "Group them into fewer kinds."
            )
        amount = met.groupby([spelling[fold(label)] for label in met.index]).sum() if len(met) else met
        free = [label for label in labels if label not in priors and (amount.get(label, 0) or not met.sum())]
        is_anchored = any(prior.fixed == 0 for prior in priors.values())
        commonest = None if is_anchored or not free else max(free, key=lambda label: amount.get(label, 0))
        return cls(name, False, labels, -1 if commonest is None else labels.index(commonest), 1.0)

    @property
    def terms(self) -> list[str]:
        """The names of its coefficients."""
        return [f"effect.{self.name}.{label}" for label in self.labels] or [f"effect.{self.name}"]

    def parameters(self, acts_on: str = "pace") -> list[Parameter]:
        """Its coefficients, and any reference value. `acts_on` is what their meanings say that they multiply."""
        if self.labels:
            wide, zero = Prior(between=(-LABEL_REACH, LABEL_REACH)), Prior(fixed=0.0)
            return [
                Parameter(
                    term,
                    "effect",
                    REAL,
                    zero if n == self.reference else wide,
                    f"log {acts_on} with {label}",
                    shared=True,
                )
                for n, (term, label) in enumerate(zip(self.terms, self.labels, strict=True))
            ]
        reach = POWER_REACH if self.log else SLOPE_REACH / self.spread
        meaning = f"change in log {acts_on} per unit of {self.name}"
        if self.log:
            meaning = f"power of {self.name} in the {acts_on}"
        default = Prior(between=(-reach, reach))
        anchor = Prior(fixed=self.reference), f"the {self.name} at which the rates hold"
        return [
            Parameter(self.terms[0], "effect", REAL, default, meaning, shared=True, basis="log" * self.log),
            Parameter(
                f"reference.{self.name}", "effect_reference", POSITIVE if self.log else REAL, *anchor, shared=True
            ),
        ]

    def design(self, values: pd.Series) -> Array:
        """Its terms, by (value, term). A blank counts as the reference, and so does a label that it does not have."""
        if self.labels:
            return 1.0 * (self.places(values)[:, None] == np.arange(len(self.labels)))
        numbers = values.to_numpy(dtype=float)
        return np.nan_to_num(np.log(numbers / self.reference) if self.log else numbers - self.reference)[:, None]

    def places(self, values: pd.Series) -> Array:
        """Each value's place among the labels, or −1."""
        place = {fold(label): number for number, label in enumerate(self.labels)}
        codes, found = pd.factorize(values)
        return np.array([*(place.get(fold(str(label)), -1) for label in found), -1])[codes]


@dataclass(frozen=True, eq=False)
class Effects:
    """A study's factors. The block "effect" has their coefficients in order, after a constant 0 if there are none."""

    factors: Mapping[str, Factor]

    @cached_property
    def terms(self) -> list[str]:
        return [term for factor in self.factors.values() for term in factor.terms]

    def parameters(self) -> list[Parameter]:
        own = [parameter for factor in self.factors.values() for parameter in factor.parameters()]
        return own or [Parameter.constant("effect", "effect", 0.0)]

    def design(self, table: pd.DataFrame) -> Array:
        """The terms of those effects that `table` has a column for under their names, by (row, term)."""
        blocks = [
            factor.design(table[name]) if name in table else np.zeros((len(table), len(factor.terms)))
            for name, factor in self.factors.items()
        ]
        return np.hstack(blocks) if blocks else np.zeros((len(table), 1))

    def log_multiplier(self, values: Arrays, table: pd.DataFrame, seed: int) -> Array:
        """The effects' sum, by (draw, row). A label that the fit never saw is drawn from the prior, with `seed`."""
        log_multiplier = values["effect"] @ self.design(table).T
        for name, factor in self.factors.items():
            if factor.labels and name in table:
                strange = table[name][(factor.places(table[name]) < 0) & table[name].notna().to_numpy()]
                for label in strange.unique():
                    rng = np.random.default_rng([seed, *f"{name}.{fold(str(label))}".encode()])
                    log_multiplier[:, (table[name] == label).to_numpy()] += rng.normal(
                        0, LABEL_SD, (len(log_multiplier), 1)
                    )
        return log_multiplier
