"""The results and the plan of a RAM study."""

from typing import NotRequired, TypedDict

from tunnelcast.core.documents.drive import BreakthroughEntry, DatedResults, DriveEntry, EffectEntry
from tunnelcast.core.documents.life import Replacement
from tunnelcast.core.documents.parts import Dates, Quantity


class Pareto(TypedDict):
    failures: dict[str, int]  # By subsystem, as logged
    downtime: NotRequired[dict[str, float]]


class PeriodResults[Q](TypedDict):
    """Rates are by subsystem. Whatever needs repair times is absent without them."""

    availability: NotRequired[Q]  # That of a series machine
    network_availability: NotRequired[Q]  # If subsystems could fail during a stoppage
    unavailability: NotRequired[dict[str, Q]]
    repair_rate: NotRequired[dict[str, Q]]
    failure_rate: dict[str, Q]
    maintenance_interval: dict[str, dict[str, Q]]  # The running time at each reliability, also for "system"
    operating_time: NotRequired[float]
    observed_availability: NotRequired[float]
    pareto: NotRequired[Pareto]


class RateChange[Q](TypedDict):
    ratio: Q
    probability_improved: float


class AvailabilityChange[Q](TypedDict):
    difference: Q
    probability_improved: float


Periods = TypedDict("Periods", {"from": str, "to": str})


class PeriodChange[Q](Periods):
    failure_rate: dict[str, RateChange[Q]]
    repair_rate: dict[str, RateChange[Q]]
    availability: NotRequired[AvailabilityChange[Q]]


class FailuresAhead[Q](TypedDict):
    horizon: float
    failures: dict[str, Q]  # For one machine: by subsystem, and for "system"
    downtime: NotRequired[Q]


class Logged(TypedDict):
    utilisation: float
    time_budget: dict[str, float]
    advance_rate: NotRequired[float]


class ShiftResults[Q](TypedDict, total=False):
    utilisation: Q  # Running time over working time. It and the keys below need a shift log.
    time_budget: dict[str, Q]  # Each category's share of the working time, "running" among them
    advance_rate: Q  # Progress per working hour
    logged: Logged  # Those three as the log itself shows them
    drive: DriveEntry
    effects: list[EffectEntry[Q]]


class PeriodHistory[Q](TypedDict, total=False):
    period: str
    periods: dict[str, PeriodResults[Q]]
    changes: list[PeriodChange[Q]]  # From each period to the next


class EachMachine[Q](TypedDict, total=False):
    machines: dict[str, dict[str, Q]]  # Each one's `failure_rate` and `availability`


class RamResults[Q](PeriodResults[Q], ShiftResults[Q], DatedResults[Q], PeriodHistory[Q], EachMachine[Q]):
    """Those of the latest period."""

    forecast: FailuresAhead[Q]
    unit: str  # Of time


class RamTrial(TypedDict):
    name: str
    subsystem: str
    rate: str  # "failure_rate", "repair_rate" or "time"
    change: str  # In words
    gain: Quantity  # In availability
    days_gained: NotRequired[Quantity]
    breakthrough: NotRequired[Dates]
    probability: NotRequired[float]  # Of the criterion's date


class RamPlan(TypedDict):
    machine: NotRequired[str]  # The one of several that is expected last
    breakthrough: NotRequired[BreakthroughEntry[Quantity]]  # With no change
    what_ifs: list[RamTrial]  # Best first
    replacements: NotRequired[dict[str, Replacement]]  # By subsystem, with `[plan] costs`
    replace_at: NotRequired[float | None]  # That of the only subsystem. Null says to run to failure.
    unit: NotRequired[str]  # Of those ages
