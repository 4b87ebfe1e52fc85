"""The [model] and [results] keys of a limit-state study."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from tunnelcast.core.schema import FamilyWeights, Positive, Probability, Section, one_of
from tunnelcast.models.inputs import Inputs
from tunnelcast.models.outcomes import ResultOptions
from tunnelcast.models.stats.copulas import COPULAS

MARGINALS = ("normal", "truncated-normal", "lognormal", "weibull", "truncated-gumbel")  # the paper's
LONGEST_TAILED = "student-t3"
LONG_TAILED = ("logistic", "student-t", LONGEST_TAILED, "gumbel-min", "gumbel")
# Before the data; any other candidate has 1. The one with the longest tails stands for all that are as long.
WEIGHTS = {LONGEST_TAILED: 3.0}
AVERAGED = (*MARGINALS, *LONG_TAILED)
# Each is a normal on a fixed scale. With any other, a smooth record's steps would decide where its readings lie.
FOR_SMOOTH = ("normal", "lognormal")
DEPENDENT = tuple(name for name in COPULAS if name != "independent")

Marginal = Annotated[str, one_of(*AVERAGED, "lomax", "auto")]

DRAFT = """
# marginals = "auto"      # normal, lognormal, weibull, gumbel, logistic, student-t and more; or one per variable
# copula = "auto"         # gaussian, clayton, frank, gumbel, plackett, no16, independent

[results]
# next = 100              # asks for the chance of any failure in so many rows ahead
# acceptance = { max_any_failure = 0.05 }  # the criterion; or for one row, { max_failure_probability = 0.001 }
"""


class LimitStateOptions(Section):
    fails_when: str
    marginals: Marginal | dict[str, Marginal] = "auto"
    copula: Annotated[str, one_of(*COPULAS, "auto")] = "auto"
    family_weights: FamilyWeights = Field(default_factory=dict)
    long_tails: bool = True
    any_shape: bool = False
    step: Positive | None = None
    direction: Annotated[str, one_of("auto", "rising", "falling")] = "auto"


class Cap(Section):
    """The criterion: the posterior mean of one row's failure probability, or of any failure ahead, is at most this."""

    max_failure_probability: Probability | None = None
    max_any_failure: Probability | None = None

    @model_validator(mode="after")
    def _has_a_cap(self) -> Self:
        if self.max_failure_probability is None and self.max_any_failure is None:
            raise ValueError("it sets no cap. Give max_failure_probability, max_any_failure or both.")
        return self


class LimitStateResultOptions(ResultOptions):
    next: Annotated[int, Field(ge=1, le=10_000)] | None = None
    acceptance: Cap | None = None

    @model_validator(mode="after")
    def _has_rows_ahead(self) -> Self:
        if self.acceptance and self.acceptance.max_any_failure and not self.next:
            raise ValueError("max_any_failure needs the number of rows ahead. Add one, such as next = 100.")
        return self


type LimitStateInputs = Inputs[LimitStateOptions, LimitStateResultOptions]
