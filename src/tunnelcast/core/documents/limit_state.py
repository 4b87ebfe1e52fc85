"""The results of a limit state."""

from typing import NotRequired, TypedDict

from tunnelcast.core.documents.parts import Quantity


class ConditionEntry[Q](TypedDict):
    probability: Q
    share: float  # Of the failures


Rows = TypedDict("Rows", {"from": float, "to": float})


class Stretch(Rows):
    """Rows ahead, from the first to the last, as values of the order."""

    begins: str  # The first, as the site writes it
    ends: str
    rows_ahead: int  # Of the first: 1 is the next row
    ground: str  # The route's labels there
    probability: float  # Of any in this stretch


class TriggerChance(Quantity):
    """The chance that any of the next rows passes a level."""

    level: float | list[float] | str  # As the study gives it
    passed: int  # The machine's rows so far that are beyond it
    mean_error: float
    stretches: list[Stretch]  # The likeliest first


class ToMeet(TypedDict):
    name: str  # Of an effect, or of a variable whose mean is to move
    is_effect: bool
    now: float
    value: float  # At which the criterion would be met
    unit: str


class LimitStateResults[Q](TypedDict):
    failure_probability: Q  # For one row, in the long run
    reliability_index: Q
    numerical_error: float  # Relative
    mean_error: float
    conditions: dict[str, ConditionEntry[Q]]
    under_independence: Q
    by_copula: dict[str, Q]  # With the same marginals and Kendall's τ
    unfit_copulas: list[str]  # Those that cannot express it
    by_marginal: dict[str, dict[str, float]]  # By variable and family
    per: NotRequired[str]  # What one row is, where they have an order
    next: NotRequired[int]  # The rows ahead
    any_failure: NotRequired[Q]  # Among them
    any_failure_numerical_error: NotRequired[float]
    any_failure_mean_error: NotRequired[float]
    stretches: NotRequired[list[Stretch]]  # Where a failure is likeliest
    machine: NotRequired[str]  # The one that these results are for
    machines: NotRequired[dict[str, Q]]  # Each one's any_failure, or else its failure_probability
    ground: NotRequired[str]  # With effects: where the figures for one row hold
    triggers: NotRequired[dict[str, dict[str, TriggerChance]]]  # By variable and level: the chance of any ahead
    other_machines_triggers: NotRequired[dict[str, dict[str, dict[str, TriggerChance]]]]  # The same, by machine
    to_meet: NotRequired[ToMeet]  # Where the criterion fails
