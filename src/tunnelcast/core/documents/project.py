"""A project's review."""

from typing import Literal, NotRequired, TypedDict

from tunnelcast.core.documents.commands import Printable
from tunnelcast.core.documents.parts import FindingEntry, Quantity, Status

type RiskKind = Literal["late", "no-stop", "cutters", "limit", "trigger", "hazard", "study"]
type Trend = Literal["new", "up", "steady", "down"]


class Spread(Quantity):
    """A rare hazard moves the mean and the upper end, and may leave `p80` as it is."""

    p80: float | None
    sd: float | None


class JoinedDate(TypedDict):
    """In ISO form. Null is never."""

    lower: str | None
    median: str | None
    p80: str | None
    upper: str | None
    mean: str | None
    probability: NotRequired[float]  # Of breaking through by the end of the due date


class Mitigated(TypedDict):
    """With each hazard's `residual` in its place."""

    breakthrough: JoinedDate
    cost: NotRequired[Spread]


class Crossing(TypedDict):
    """The chance that a cutter passes its limit in a stretch where nobody can enter."""

    probability: float  # Under the site's rule
    without_refurbishing: float
    all_new: float  # With every worn cutter changed before it
    begins: str
    ends: str
    is_entered: bool  # Whether the machine is in it already
    day: NotRequired[str | None]  # The median day on which it gets there
    cutters: NotRequired[Spread]  # Those changed at its near end


class LevelAhead(Quantity):
    """The chance that any of the study's `next` rows passes a level; or without `next`, any before the finish."""

    probability: float  # The mean
    to_finish: float  # The chance of any from here to the finish


class StopAhead(TypedDict):
    at: str
    distance: float
    cutters: Spread
    day: NotRequired[str | None]  # The median


class RuleOption(TypedDict):
    id: str  # "no-refurbishing", "all-new", "stop-more-often", "stop-less-often", "change-earlier" or "change-later"
    stops: int
    cutters: Spread
    overrun: float  # The chance that any cutter passes its limit from here to the finish
    no_stop: dict[str, float]  # The same in each such stretch
    days: NotRequired[Spread]  # More than under the site's rule, future by future
    cost: NotRequired[Spread]


class MachineReview(TypedDict):
    """Whatever needs a study that the project lacks is absent. Counts and costs are from now on."""

    position: str
    distance: float  # From the start of the drive
    data_end: NotRequired[str]  # The last day of its record
    due: NotRequired[str]
    status: NotRequired[Status]
    reasons: list[FindingEntry]  # What speaks against "met"
    breakthrough: NotRequired[JoinedDate]
    cost: NotRequired[Spread]
    mitigated: NotRequired[Mitigated]
    cutters: NotRequired[Spread]
    stops: NotRequired[Spread]
    overrun: NotRequired[float]  # The chance that any cutter passes its limit from here to the finish
    stops_ahead: list[StopAhead]
    no_stop: dict[str, Crossing]
    triggers: dict[str, dict[str, LevelAhead]]  # By variable and level
    options: list[RuleOption]


class WholeProject(TypedDict, total=False):
    """Future by future. A figure that lacks a machine is absent."""

    status: Status
    breakthrough: JoinedDate  # Of the last machine
    probability: float  # That all are on time
    cost: Spread
    mitigated: Mitigated


class Rated(TypedDict):
    """Classes run from 1 to 5."""

    chance: float | None  # Null where a study gives only its verdict
    delay_days: float | None  # The mean, if it happens. Null where nothing says.
    cost: float | None
    likelihood: int
    consequence: int
    rating: str


class RiskEntry(Rated):
    id: str
    kind: RiskKind
    name: str
    machine: str
    where: str
    is_assumed: bool  # Whether its class of consequence is a default
    residual: Rated  # After the action
    residual_rating: str
    trend: Trend  # Since the last review
    owner: str
    action: str


class Driver(TypedDict):
    """What the machine would save without it."""

    machine: str
    name: str
    kind: Literal["delay", "cutter stops", "hazard"]
    days: Spread
    cost: NotRequired[Spread]


class DateChange(TypedDict):
    """Of the median date, in days. Above 0 is later. The three parts add up to the `total`."""

    since: str  # The date of the last review
    total: float
    progress: float  # How much later than forecast the machine got to where it is
    learnt: float  # What the new rows say of the rest of the drive
    plans: float  # Changes to the project, its geology and the holidays ahead


class PastReview(TypedDict):
    """One machine's forecast in an earlier review, beside what has happened."""

    review: str
    machine: str
    breakthrough: JoinedDate
    place: str  # Where the machine is now
    forecast: list[str | None]  # The lower, median and upper day on which it was to get there
    happened: str
    inside: bool
    cutters_forecast: NotRequired[list[float]]  # The same three for the cutters changed, up to the last inspection
    cutters_changed: NotRequired[int]


class StudyReview(TypedDict):
    name: str
    status: Literal["fitted", "updated", "unchanged", "read", "failed"]
    error: NotRequired[str]
    kind: NotRequired[str]
    title: NotRequired[str]
    gives: NotRequired[list[str]]  # Of "dates", "cutters" and "limits". With none, it stands in the register alone.
    rows: NotRequired[int]
    file: NotRequired[str]  # Its fit, from the project's folder
    ok: NotRequired[bool]  # Whether its diagnostics passed


class ClassTable(TypedDict):
    likelihood: list[float]
    delay: list[float]
    cost: list[float] | None
    ratings: list[list[str]]
    order: list[str]  # The ratings, the worst last


class StopLength(TypedDict):
    """In working hours."""

    fixed: Quantity
    per_cutter: Quantity
    stops: int  # Those that it is learnt from. With none, it is as stated.


class ProjectChecked(Printable):
    """From `check` on a project."""

    title: str
    studies: list[StudyReview]
    findings: list[FindingEntry]  # The weightiest first


class Reviewed(ProjectChecked):
    """From `review`."""

    date: str  # Of the data, or as --as-of gives it
    interval: float
    asked: float  # The criterion's probability
    currency: str
    machines: dict[str, MachineReview]
    project: WholeProject
    register: list[RiskEntry]  # The worst first
    classes: ClassTable
    drivers: list[Driver]  # The most days first
    stop_length: NotRequired[StopLength]
    changes: dict[str, DateChange]  # By machine
    track_record: list[PastReview]
    files: NotRequired[list[str]]  # Those written
