"""The results and the plan of a gamma study."""

from typing import NotRequired, TypedDict

from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.documents.wear import ItemCurve, Lives


class ServiceState[Q](TypedDict):
    age: float
    ring: dict[str, float]  # The chance of each level, for a ring picked at random
    tunnel: NotRequired[dict[str, float]]
    tunnel_index: NotRequired[Q]  # The weighted mean of the rings' readings


class PastLimit[Q](TypedDict):
    age: float
    count: Q  # Rings past the limit by then, if nothing is done


class PastLevels[Q](TypedDict):
    age: float
    rings: dict[str, Q]  # How many are at each level or worse


class RingEntry[Q](ItemCurve[Q]):
    item: str
    age: float
    remaining_life: Q
    levels: list[list[float]]  # The chance of each level, at each age of `service_states`
    position: NotRequired[float]  # On a line, like the next two. A chainage is in metres.
    surveyed: NotRequired[bool]
    pace: NotRequired[Q]  # Over the line's mean


Between = TypedDict("Between", {"from": float, "to": float})


class HotSpot[Q](Between):
    component: str
    since: float | None  # The age from which it has run so. Null is from the first survey.
    pace: Q  # Over the line's median


class Surge[Q](TypedDict):
    component: str
    probability: float  # That a stretch has sped up here. The other figures suppose that it has.
    first: Q  # The position of its first surveyed ring
    last: Q
    since: Q  # The age at its onset
    factor: Q  # Its pace, over what it would have been


class SurveyOffset[Q](TypedDict):
    component: str
    age: float
    offset: Q  # How much too high the survey read


class GammaResults[Q](Lives[Q]):
    service_states: list[ServiceState[Q]]  # At each of `[results] ages`
    first_to_fail: NotRequired[Q]  # Its remaining life
    past_limit: NotRequired[list[PastLimit[Q]]]
    rings_past_level: NotRequired[list[PastLevels[Q]]]
    items: NotRequired[list[RingEntry[Q]]]
    hot_spots: NotRequired[list[HotSpot[Q]]]  # On a line, fastest first
    surges: NotRequired[list[Surge[Q]]]  # On a line, those with a chance of 10% or more, likeliest first
    survey_offsets: NotRequired[list[SurveyOffset[Q]]]


class NextSurvey(TypedDict):
    risk: float
    now: float
    age: float | None  # When the chance that any ring is past its limit reaches the risk. Null is never.
    reach: NotRequired[float]
    probability: NotRequired[float]  # That none is by then


class RingDue(TypedDict):
    item: str
    action: str  # "treat" or "survey"
    by: float  # When its own chance reaches the risk
    probability: float  # That it is past its limit by the reach


class RingsFirst(TypedDict):
    reach: float
    risk: float
    rings: list[RingDue]  # As many as leave the rest within the risk, soonest first


class PolicyEntry(TypedDict):
    interval: float  # Between inspections
    thresholds: dict[str, float]  # The reading from which each repair is made
    cost: float  # A mean over the posterior, like the next
    failure_probability: float
    meets_cap: bool
    cost_band: Quantity
    failure_probability_band: Quantity
    probability_cap_met: float
    believed_failure_probability: NotRequired[float]  # What the point estimate alone puts it at


class GammaPlan(TypedDict, total=False):
    next_survey: NextSurvey
    rings_first: RingsFirst
    best: PolicyEntry | None  # The cheapest within the cap. It and all below need `[maintenance]`.
    safest: PolicyEntry | None  # Where none meets the cap
    policies: int  # How many were weighed
    max_failure_probability: float
    start: dict[str, float]  # The `age` and the `reading`
    no_maintenance: dict[str, float]  # Its `failure_probability`
    lattice_error: float  # Relative
    two_level: PolicyEntry  # With the heaviest repair alone
    point_estimate: PolicyEntry  # The best for the classical estimate
