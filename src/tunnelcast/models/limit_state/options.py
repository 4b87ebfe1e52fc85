"""The [model] and [results] keys of a limit-state study."""

from typing import Annotated

from pydantic import Field

from tunnelcast.models.common.copulas import COPULAS
from tunnelcast.models.outcomes import ResultOptions
from tunnelcast.schema import FamilyWeights, Probability, Section, one_of

MARGINALS = ("normal", "truncated-normal", "lognormal", "weibull", "truncated-gumbel")  # the paper's
LONG_TAILED = ("logistic", "student-t", "gumbel-min", "gumbel")
AVERAGED = (*MARGINALS, *LONG_TAILED)
DEPENDENT = tuple(name for name in COPULAS if name != "independent")

Marginal = Annotated[str, one_of(*AVERAGED, "lomax", "auto")]

DRAFT = """
# marginals = "auto"      # normal, lognormal, weibull, gumbel, logistic, student-t and more; or one per variable
# copula = "auto"         # gaussian, clayton, frank, gumbel, plackett, no16, independent

[results]
# acceptance = { max_failure_probability = 0.001 }
"""


class LimitStateOptions(Section):
    fails_when: str
    marginals: Marginal | dict[str, Marginal] = "auto"
    copula: Annotated[str, one_of(*COPULAS, "auto")] = "auto"
    family_weights: FamilyWeights = Field(default_factory=dict)
    long_tails: bool = True


class Cap(Section):
    """The criterion: the posterior mean of the failure probability is at most this."""

    max_failure_probability: Probability


class LimitStateResultOptions(ResultOptions):
    acceptance: Cap | None = None
