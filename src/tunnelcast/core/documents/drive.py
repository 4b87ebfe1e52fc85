"""The dates of a drive, which a shift log and a record of progress both give."""

from typing import NotRequired, TypedDict

from tunnelcast.core.documents.parts import Dates, Quantity


class DriveEntry(TypedDict):
    machine: str
    since: NotRequired[str | None]  # The log's first date
    week_hours: float
    progress: NotRequired[float]
    unit: NotRequired[str]
    equations: NotRequired[list[list[float]]]  # The study's, each as back and ahead in that unit


class BreakthroughEntry[Q](Dates):
    """Its dates hold the luck still to come."""

    finish: float
    working_hours_left: Q
    by: NotRequired[str]  # The criterion's date
    probability: NotRequired[float]  # Of breaking through by the end of that day


class RateEffect[Q](TypedDict):
    ratio: Q
    probability_higher: float


class EffectEntry[Q](TypedDict):
    effect: str
    change: str
    failure_rate: NotRequired[RateEffect[Q]]
    advance_rate: NotRequired[RateEffect[Q]]


class ProgrammeEntry[Q](TypedDict):
    planned_progress: float  # The ring or chainage that was planned for the end of the data
    days_behind: NotRequired[float]  # At the end of the data. Below 0, it is ahead.
    breakthrough: NotRequired[str]  # The day on which the programme reaches the finish, if it goes so far
    probability: NotRequired[float]  # Of breaking through by the end of that day
    days_late: NotRequired[Q]


class DatedResults[Q](TypedDict, total=False):
    """They need a finish, and are for the machine that is expected last."""

    breakthrough: BreakthroughEntry[Q]
    breakthrough_by_machine: dict[str, BreakthroughEntry[Q]]
    probability_all: float  # With several machines: the chance that all break through by the criterion's date
    required_rate: float | None  # The progress per working hour that meets that date. Null once it has passed.
    programme: ProgrammeEntry[Q]


Ends = TypedDict("Ends", {"from": str, "to": str})


class Standstill(Ends):
    working_hours: float
    is_open: bool  # Whether the record ends in it


class ProgressResults[Q](DatedResults[Q]):
    advance_rate: Q  # Progress per working hour, standstills included: at today's pace, in the ground met so far
    mean_advance_rate: float  # That of the whole record
    drive: DriveEntry
    standstills: list[Standstill]  # Those in the record
    standstill_days: NotRequired[Q]  # The calendar days that standstills will cost from here to the finish
    effects: NotRequired[list[EffectEntry[Q]]]


class ProgressTrial(TypedDict):
    name: str
    days_gained: Quantity
    breakthrough: Dates
    probability: NotRequired[float]  # Of the criterion's date


class ProgressPlan(TypedDict):
    machine: NotRequired[str]  # The one of several that is expected last
    breakthrough: BreakthroughEntry[Quantity]  # With no change
    what_ifs: list[ProgressTrial]  # Best first
    speed_up: NotRequired[float | None]  # The factor on the advance that just meets the criterion. Null if none can.
    weekly_advance: NotRequired[float | None]  # The steady advance in a week that just meets its date
    unit: str  # Of progress
