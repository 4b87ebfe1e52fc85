"""The columns, and the [model] and [results] keys, of a life study."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from tunnelcast.core.schema import FamilyWeights, Positive, Probability, Section, one_of
from tunnelcast.data.spec import Vocabulary, Words
from tunnelcast.data.table import Layout, Role
from tunnelcast.models.covariates.effects import AheadOptions, Effect, EffectOptions
from tunnelcast.models.inputs import Inputs
from tunnelcast.models.life.families import FAMILIES

LAYOUT = Layout(
    (
        Role("item", "label", required=False),
        Role("age", "age", blank="meant", minimum=0, check_units=True),
        Role("failed", "flag", required=False),
        Role("censored", "flag", required=False, becomes="failed"),
        Role("censoring", "label", required=False, blank="keep"),
        Role("last_good", "number", required=False, blank="meant", minimum=0),
        Role("entry", "number", required=False, blank="meant", minimum=0),
        Role("count", "number", required=False, minimum=0),
        Role("mode", "label", required=False, blank="keep"),
    ),
    identity=("item",),
)

DRAFT = """
# family = "auto"         # weibull, lognormal, log-logistic, exponential

[results]
reliability = [0.99, 0.9, 0.5]    # the B1, B10 and B50 lives
# horizon = ?             # count failures and spares over this much more age; default: a fifth of the greatest
# acceptance = { reach = ?, probability = 0.9 }   # the chance that a new unit lasts to that age

# [plan]
# costs = { planned = 1, failure = 10 }   # gives the cheapest age of replacement
"""


class LifeEffect(Effect):
    """With `arrhenius` the column is a temperature, in °C unless it says "K" or "F"."""

    #: The column is a temperature, in °C for `true`. Its coefficient is then the activation energy in eV.
    arrhenius: Annotated[str, one_of("C", "K", "F")] | bool = False

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.arrhenius and (self.log or self.labels):
            raise ValueError("arrhenius takes the temperatures as they are. Remove log and labels.")
        return self


def _as_table(given: Any) -> Any:
    return {"column": given} if isinstance(given, str) else given


class Censoring(Vocabulary):
    """A site's own words or codes in the column `censoring`."""

    #: The site's words or codes for a failure at that age.
    exact: Words = ()
    #: Those for a unit that is still running.
    right: Words = ()
    #: Those for a failure at some time before that age.
    left: Words = ()
    #: Those for a failure between `last_good` and that age.
    interval: Words = ()


class LifeOptions(EffectOptions):
    #: The distribution of lives. `"auto"` averages over the Weibull, the lognormal and the log-logistic.
    family: Annotated[str, one_of("auto", *FAMILIES)] = "auto"
    #: The candidates for a choice that is left to `"auto"`, with their weights before the data.
    family_weights: FamilyWeights = Field(default_factory=dict)
    censoring: Censoring = Censoring()
    effects: dict[str, Annotated[LifeEffect, BeforeValidator(_as_table)]] = Field(default_factory=dict)  # type: ignore[assignment]


class Criterion(Section):
    """At least this `probability` that a new unit lasts to the age `reach`."""

    #: The age to which a new unit must last.
    reach: Positive
    """A new unit must last [age]."""
    #: The least chance of that.
    probability: Probability = 0.9
    """With a chance of at least."""


class LifeResultOptions(AheadOptions):
    #: How much further the running units age in the forecast. By default, a fifth of the greatest age.
    horizon: Positive | None = None
    """Look ahead by [age]. How much further the running units age."""
    acceptance: Criterion | None = None
    """Criterion."""


type LifeInputs = Inputs[LifeOptions, LifeResultOptions]
