"""The [model] and [results] keys of a limit-state study."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from tunnelcast.core.schema import FamilyWeights, Positive, Probability, Section, one_of
from tunnelcast.data.spec import Text
from tunnelcast.data.table import MACHINE, Role
from tunnelcast.models.covariates.effects import AheadOptions, EffectOptions
from tunnelcast.models.inputs import Inputs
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
MOST_LEVELS = 20

Marginal = Annotated[str, one_of(*AVERAGED, "lomax", "auto")]

DRAFT = """
# marginals = "auto"      # normal, lognormal, weibull, gumbel, logistic, student-t and more; or one per variable
# copula = "auto"         # gaussian, clayton, frank, gumbel, plackett, no16, independent

[results]
# next = 100              # asks for the chance of any failure in so many rows ahead
# triggers = { ? = { alert = ?, alarm = ? } }  # a variable's named levels: the chance of each, and where
# acceptance = { max_any_failure = 0.05 }  # the criterion; or for one row, { max_failure_probability = 0.001 }
"""


class LimitStateOptions(EffectOptions):
    #: The condition that counts as failure: `"pressure < 70 or settlement > 30"`.
    fails_when: str
    """Fails when. In the names of the variables, such as: settlement > 25 or pressure < 1.2."""
    #: Each variable's own distribution: one family for all, or one for each.
    marginals: Marginal | dict[str, Marginal] = "auto"
    #: How the variables move together. Three to twelve variables take only `"gaussian"` or `"independent"`.
    copula: Annotated[str, one_of(*COPULAS, "auto")] = "auto"
    #: The candidates for a choice that is left to `"auto"`, with their weights before the data.
    family_weights: FamilyWeights = Field(default_factory=dict)
    #: `false` averages over the paper's families alone, which have short tails.
    long_tails: bool = True
    #: `true` takes a very smooth record like any other, in its candidate families and its mean.
    any_shape: bool = False
    #: How far the order moves in one row, in days for dates. By default the usual gap. If you log every fifth ring but
    #: ask about every ring, give 1.
    step: Positive | None = None
    #: Which way the order runs. By default dates and rings rise, and chainages go as they do down the file.
    direction: Annotated[str, one_of("auto", "rising", "falling")] = "auto"
    #: Adds a level that wanders over tens of rows. By default it is there if the readings show one, were filled in, or
    #: are of several machines.
    slow_level: bool | None = None
    #: What becomes of rows that were filled in by straight lines between survey points.
    filled_rows: Annotated[str, one_of("set aside", "keep")] = "set aside"

    @model_validator(mode="after")
    def _keeps_the_machines_name(self) -> Self:
        if MACHINE in self.effects:
            raise ValueError("effects: each machine has an effect already. Name their column as [data] machine.")
        return self


class Cap(Section):
    """The criterion: the posterior mean of one row's failure probability, or of any failure ahead, is at most this."""

    #: The greatest chance that one row fails.
    max_failure_probability: Probability | None = None
    """Greatest chance for one row."""
    #: Or the greatest chance that any of the `next` rows does.
    max_any_failure: Probability | None = None
    """Or, greatest chance of any in the rows ahead."""

    @model_validator(mode="after")
    def _has_a_cap(self) -> Self:
        if self.max_failure_probability is None and self.max_any_failure is None:
            raise ValueError("it sets no cap. Give max_failure_probability, max_any_failure or both.")
        return self


type Level = float | tuple[float, float] | str  # a limit, a range, or the header of a column of the route
type Triggers = dict[str, dict[str, Level]]  # by variable and by the level's name


def role_of_level(header: str) -> str:
    return f"level.{header}"


class LimitStateResultOptions(AheadOptions):
    #: How many rings or readings ahead to forecast.
    next: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """Rows ahead. How many rings or readings to forecast."""
    acceptance: Cap | None = None
    """Criterion."""
    #: The machine to answer for. By default, the one at the greatest risk.
    machine: Text | None = None
    #: Named levels of each variable: `{ settlement = { alert = 15, alarm = 25 } }`.
    triggers: Triggers = Field(default_factory=dict)
    """Trigger levels. For each variable, levels such as alert and alarm."""

    @property
    def route_columns(self) -> dict[Role, str]:
        headers = (level for levels in self.triggers.values() for level in levels.values() if isinstance(level, str))
        return {Role(role_of_level(header), "number", False, "keep"): header for header in headers}

    @field_validator("triggers", mode="before")
    @classmethod
    def _levels_by_variable(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or not all(isinstance(own, Mapping) and own for own in given.values()):
            raise ValueError("give each variable its levels, as in { settlement = { alert = 15, alarm = 25 } }.")
        levels = [level for own in given.values() for level in own.values()]
        if len(levels) > MOST_LEVELS:
            raise ValueError(f"{MOST_LEVELS} levels are the most. Keep those that matter.")
        if any(isinstance(level, bool) for level in levels):
            raise ValueError("a level is no switch. Give a number, a pair, or a column of the route.")
        return given

    @field_validator("triggers")
    @classmethod
    def _ranges_rise(cls, given: Triggers) -> Triggers:
        for level in (level for own in given.values() for level in own.values()):
            if isinstance(level, tuple) and level[0] >= level[1]:
                raise ValueError(f"the range {list(level)} must rise. Write its lower end first.")
        return given

    @model_validator(mode="after")
    def _has_rows_ahead(self) -> Self:
        if self.acceptance and self.acceptance.max_any_failure and not self.next:
            raise ValueError("max_any_failure needs the number of rows ahead. Add one, such as next = 100.")
        if self.triggers and not self.next:
            raise ValueError("triggers need the number of rows ahead. Add one, such as next = 100.")
        return self


type LimitStateInputs = Inputs[LimitStateOptions, LimitStateResultOptions]
