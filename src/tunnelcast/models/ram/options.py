"""The [model] and [results] keys of a RAM study."""

import re
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from tunnelcast.core.errors import InputError
from tunnelcast.core.schema import FamilyWeights, Positive, Probability, Section, one_of
from tunnelcast.data.spec import Text, Words
from tunnelcast.models.covariates.effects import AheadOptions
from tunnelcast.models.drive.options import Deadline, DriveOptions, check_programme
from tunnelcast.models.inputs import Inputs
from tunnelcast.models.ram.kijima import KIJIMAS

RENEWALS = ("exponential", "weibull", "lognormal", "gamma", "burr")
AVERAGED = ("exponential", "weibull", "lognormal", "gamma", "power-law")
LONG_TAILED = ("log-logistic",)  # averaged over too, for repairs
SIDES = ("failure", "repair")

FAMILIES = (*RENEWALS, *LONG_TAILED, "lomax", "wakeby", "power-law", "auto")
PROGRESS, CLOCK = "progress", "clock"  # what a kind of stop comes by

Family = Annotated[str, one_of(*FAMILIES)]
FailureFamily = Annotated[str, one_of(*FAMILIES, *KIJIMAS)]
Moment = Annotated[float | datetime | date, Field(union_mode="left_to_right")]

DRAFT = """
# failures = "auto"       # exponential, weibull, lognormal, gamma, log-logistic, burr, lomax, wakeby, power-law
# repairs = "auto"        # failures may be kijima-1 or kijima-2 too: repairs that leave some of the age
# failure_categories = ["fault"]   # CHECK: the rows that are failures; by default every row is one
# stop_categories = ["planned"]    # rows that stop the machine but are no failures
# running_categories = ["boring"]  # for a log that lists the boring too
# working = ["Mon-Fri 06:00-22:00"]   # for a dated log; or ["Mon 07:00 - Sat 07:00"]
# holidays = [2030-01-01]
# observed = { from = 0, to = 1000 }  # the span of a stoppage log; default: its first row to its last

[results]
reliability = [0.8, 0.65, 0.5]
# acceptance = { min_availability = 0.5, probability = 0.9 }
"""


class Window(Section):
    #: The date or time at which the log begins. By default, each machine's first row.
    begin: Moment | None = Field(None, alias="from")
    #: That at which it ends. A bare date includes its day. By default, each machine's last row.
    end: Moment | None = Field(None, alias="to")

    @field_validator("end", mode="before")
    @classmethod
    def _through_that_day(cls, given: Any) -> Any:
        bare = isinstance(given, date | str) and re.fullmatch(r"\d{4}-\d\d-\d\d", str(given))
        return datetime.fromisoformat(str(given)) + timedelta(days=1) if bare else given


class RamOptions(DriveOptions):
    #: The family of the times between failures: one for all, or by subsystem, or by `"period.subsystem"`.
    failures: FailureFamily | dict[str, FailureFamily] = "auto"
    #: That of the repair times, likewise.
    repairs: Family | dict[str, Family] = "auto"
    #: The candidates for a choice that is left to `"auto"`, with their weights before the data.
    family_weights: FamilyWeights = Field(default_factory=dict)
    #: `false` leaves the log-logistic out of the average for repairs.
    long_tails: bool = True
    #: The values of `category`, or else of `subsystem`, that are failures. By default, all rows are.
    failure_categories: tuple[Text, ...] | None = None
    """Delay codes that are failures."""
    #: Those that stop the machine without being failures. Rows in no list are left out.
    stop_categories: tuple[Text, ...] = ()
    """Delay codes that are other stops."""
    observed: Window = Window.model_validate({})
    #: Whether an uptime counts from the same subsystem's last row, or from any row.
    uptime_since: Annotated[str, one_of("subsystem", "any")] = "subsystem"
    #: Those that have no row yet.
    subsystems: tuple[Text, ...] = ()
    #: Those that have no row yet.
    machines: tuple[Text, ...] = ()
    #: Their names in order. By default, as they occur.
    periods: tuple[Text, ...] = ()
    #: The rows that are boring, in a log that lists that too.
    running_categories: Words = ()
    """Codes that mean boring."""
    #: Whether each kind of stop comes with progress or by the clock. By default the log shows it.
    stops_by: dict[str, Annotated[str, one_of(PROGRESS, CLOCK)]] = Field(default_factory=dict)
    #: `false` makes all the weeks of a shift log alike, with no learning.
    drift: bool = True
    #: `false` takes long running after the last ring or chainage to have made no progress. Either way such running
    #: withholds "met".
    guess_progress: bool = True


class Criterion(Deadline):
    """At least this `probability` of an availability of `min_availability` or more, and of breaking through `by`."""

    #: The least availability.
    min_availability: Probability | None = None
    """Least availability."""

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if self.min_availability is None and self.by is None:
            raise ValueError("min_availability or by is required. Add one.")
        return self


class RamResultOptions(AheadOptions):
    reliability: Annotated[tuple[Probability, ...], Field(min_length=1)] = (0.8, 0.65, 0.5)
    #: The time to forecast. By default, a fifth of the operating time.
    horizon: Positive | None = None
    #: The last ring or chainage, or one for each machine.
    finish: Text | dict[str, Text] | None = None
    """The drive ends at. Its last ring or chainage."""
    acceptance: Criterion | None = None
    """Criterion."""

    def check_criterion(self) -> None:
        if self.acceptance:
            self.acceptance.check_finish(self.finish)


type RamInputs = Inputs[RamOptions, RamResultOptions]


def check_asked(inputs: RamInputs) -> None:
    """Refuse the keys of [results] that the study cannot answer."""
    result_options = inputs.result_options
    if result_options.finish is not None and "progress" not in inputs.frame:
        raise InputError(
            '[results] finish: a date needs the progress so far. Map it under [data] columns, as progress = "Ring".'
        )
    check_programme(inputs.site, result_options.finish)
    if result_options.ahead and not inputs.options.effects:
        raise InputError("[results] ahead: the study has no effects. Name them under [model], or remove it.")
