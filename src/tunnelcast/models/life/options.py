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

    exact: Words = ()
    right: Words = ()
    left: Words = ()
    interval: Words = ()


class LifeOptions(EffectOptions):
    family: Annotated[str, one_of("auto", *FAMILIES)] = "auto"
    family_weights: FamilyWeights = Field(default_factory=dict)
    censoring: Censoring = Censoring()
    effects: dict[str, Annotated[LifeEffect, BeforeValidator(_as_table)]] = Field(default_factory=dict)  # type: ignore[assignment]


class Criterion(Section):
    """At least this `probability` that a new unit lasts to the age `reach`."""

    reach: Positive
    """A new unit must last [age]."""
    probability: Probability = 0.9
    """With a chance of at least."""


class LifeResultOptions(AheadOptions):
    horizon: Positive | None = None
    """Look ahead by [age]. How much further the running units age."""
    acceptance: Criterion | None = None
    """Criterion."""


type LifeInputs = Inputs[LifeOptions, LifeResultOptions]
