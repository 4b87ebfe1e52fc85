"""The results and the plan of a wear study."""

from typing import NotRequired, TypedDict

from tunnelcast.core.documents.parts import Quantity


class Trigger[Q](TypedDict):
    level: dict[str, float]  # The reading, for each component
    passed: int  # How many items have been read beyond it
    first: Q  # The age at which the first item passes it
    age: float  # The criterion's, or else the last of `[results] ages`, or twice the present one
    count: Q  # Items past it by then, if nothing is done
    probability: float  # Of any by then


class ItemCurve[Q](TypedDict):
    final: NotRequired[Q]  # The reading at which it levels off, in those futures in which it does
    levels_off: NotRequired[float]  # The chance that it does
    stable_from: NotRequired[Q]  # From this age it keeps under `[results] stable_rate` as long again. Null is never.


class Lives[Q](TypedDict):
    """Each table has every component, and "system"."""

    age: float  # Where the remaining life counts from
    life: dict[str, dict[str, Q]]  # From new, at each reliability. Its interval is doubt about the parameters.
    remaining_life: dict[str, Q]  # Its interval holds the randomness still to come, too.
    levels_off: NotRequired[float]  # The chance that all the curves stop, by 16 times the present age
    final: NotRequired[Q]  # The reading at which a new item then levels off, for the component nearest its limit
    triggers: NotRequired[dict[str, Trigger[Q]]]  # For each of `[results] triggers`


class WearItem[Q](ItemCurve[Q]):
    component: str
    item: str
    remaining_life: Q
    limit: NotRequired[float]  # For cutters, like the next two
    reading: NotRequired[float | None]  # The last
    reach_probability: NotRequired[float | None]  # That of meeting the criterion


class MachineLife[Q](TypedDict):
    age: float
    remaining_life: Q


class Breakage[Q](TypedDict):
    found: int  # So far
    first: Q  # The distance to the next
    reach: NotRequired[float]  # The criterion's
    count: NotRequired[Q]  # By then
    probability: NotRequired[float]  # Of any by then


class WearResults[Q](Lives[Q]):
    remaining_life_by_rule: dict[str, dict[str, Q]]  # Under each rule for failure
    items: list[WearItem[Q]]
    bottleneck: dict[str, float]  # The chance that each component is the one that stops the system
    machine: NotRequired[str]  # The one of several that the rest is about
    machines: NotRequired[dict[str, MachineLife[Q]]]
    breakage: NotRequired[Breakage[Q]]


class Intervention(TypedDict):
    """How far the machine can go within the risk, by the study's rule and for the first item. Null has no limit."""

    risk: float
    now: float
    distance: float | None
    age: float | None
    first_item_distance: float | None
    first_item_age: float | None


class Reaching(TypedDict):
    age: float
    probability: float
    first_item_probability: float


class Due(TypedDict):
    next_intervention: Intervention
    reach: Reaching | None


class ItemAtStop(TypedDict):
    component: str
    item: str
    reading: float | None
    limit: float
    probability: float  # Of passing its limit before the next stop, if it is kept
    probability_if_changed: float
    change: NotRequired[bool]


class NextStop(TypedDict):
    age: float
    risk: float
    probability: float  # That any item passes its limit before it, with no change
    probability_after: float  # With the changes of `change_now`
    meets_risk: bool
    furthest: float  # The furthest stop that does
    items: list[ItemAtStop]


class Stops(TypedDict):
    """Stops up to the plan's reach, and what they come to."""

    stops: list[float]  # One in a closed stretch comes just before it, or at its start.
    change_within: float  # What is broken, or reads this near its limit, is changed.
    margins: NotRequired[list[float]]  # Where that varies: for now, and for each stop. `change_within` is the widest.
    refurbish_above: NotRequired[float]  # Before a closed stretch, what has worn more than this is changed.
    cost: Quantity | None
    risk: float  # That any item passes its limit on the whole way
    consumption: Quantity  # Items changed, at this stop and at the last too
    spares: int  # The stock that suffices at the risk
    overruns: Quantity
    changed_now: float  # Means, like the next
    changed_at_stops: list[float]
    risk_at_stops: list[float]
    current_cost: NotRequired[Quantity | None]  # That of the site's rule


class Changes(TypedDict, total=False):
    change_now: list[ItemAtStop]  # The fewest changes that hold the risk as far as the next stop
    next_stop: NextStop
    consumption: Quantity  # The rule's, like `spares`
    spares: int
    rule: Stops  # The site's
    campaign: Stops | None  # The cheapest within the risk
    safest_campaign: Stops  # Where none is


class WearTrial(TypedDict):
    name: str  # The study's, or else its keys
    label: str  # The same in words
    gain: Quantity  # In remaining life
    life: dict[str, Quantity]  # From new, at each reliability
    life_gain: dict[str, Quantity]
    classical_life: dict[str, float | None] | None
    ahead: bool  # Whether it holds from now on, and not as if from new
    consumption: NotRequired[Quantity]


class MachinesDue(TypedDict, total=False):
    machine: str  # The one of several that the rest is about
    machines: dict[str, Due]


class WearPlan(Due, MachinesDue, Changes):
    in_series: bool  # Whether any one component stops the machine
    what_ifs: list[WearTrial]  # Best first
