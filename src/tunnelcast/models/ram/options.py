"""The [model] and [results] keys of a RAM study."""

import re
from datetime import date, datetime, timedelta
from typing import Annotated, Any

from pydantic import Field, field_validator

from tunnelcast.data.spec import Text
from tunnelcast.models.outcomes import ResultOptions
from tunnelcast.schema import FamilyWeights, Positive, Probability, Section, one_of

RENEWALS = ("exponential", "weibull", "lognormal", "gamma", "burr")
AVERAGED = ("exponential", "weibull", "lognormal", "gamma", "power-law")
LONG_TAILED = ("log-logistic",)  # averaged over too, for repairs
SIDES = ("failure", "repair")

Family = Annotated[str, one_of(*RENEWALS, *LONG_TAILED, "lomax", "wakeby", "power-law", "auto")]
Moment = Annotated[float | datetime | date, Field(union_mode="left_to_right")]

DRAFT = """
# failures = "auto"       # exponential, weibull, lognormal, gamma, log-logistic, burr, lomax, wakeby, power-law
# repairs = "auto"
# failure_categories = ["fault"]   # CHECK: the rows that are failures; by default every row is one
# stop_categories = ["planned"]    # rows that stop the machine but are no failures
# observed = { from = 0, to = 1000 }  # the span of a stoppage log; default: its first row to its last

[results]
reliability = [0.8, 0.65, 0.5]
# acceptance = { min_availability = 0.5, probability = 0.9 }
"""


class Window(Section):
    begin: Moment | None = Field(None, alias="from")
    end: Moment | None = Field(None, alias="to")

    @field_validator("end", mode="before")
    @classmethod
    def _through_that_day(cls, given: Any) -> Any:
        bare = isinstance(given, date | str) and re.fullmatch(r"\d{4}-\d\d-\d\d", str(given))
        return datetime.fromisoformat(str(given)) + timedelta(days=1) if bare else given


class RamOptions(Section):
    failures: Family | dict[str, Family] = "auto"
    repairs: Family | dict[str, Family] = "auto"
    family_weights: FamilyWeights = Field(default_factory=dict)
    long_tails: bool = True
    failure_categories: tuple[Text, ...] | None = None
    stop_categories: tuple[Text, ...] = ()
    observed: Window = Window.model_validate({})
    uptime_since: Annotated[str, one_of("subsystem", "any")] = "subsystem"
    subsystems: tuple[Text, ...] = ()
    machines: tuple[Text, ...] = ()
    periods: tuple[Text, ...] = ()


class Available(Section):
    """The criterion: at least this `probability` that the availability is `min_availability` or more."""

    min_availability: Probability
    probability: Probability = 0.9


class RamResultOptions(ResultOptions):
    reliability: Annotated[tuple[Probability, ...], Field(min_length=1)] = (0.8, 0.65, 0.5)
    horizon: Positive | None = None
    acceptance: Available | None = None
