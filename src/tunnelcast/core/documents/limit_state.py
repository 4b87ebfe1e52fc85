"""The results of a limit state."""

from typing import NotRequired, TypedDict


class ConditionEntry[Q](TypedDict):
    probability: Q
    share: float  # Of the failures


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
