"""The results and the plan of a life study."""

from typing import NotRequired, TypedDict

from tunnelcast.core.documents.parts import Quantity


class LifeItem[Q](TypedDict):
    item: str  # Its name, or else its row in the file, as in "row 7"
    age: float
    count: int  # The units in that row
    remaining_life: Q
    probability: float  # That one of them fails by the horizon


class Lasting[Q](TypedDict):
    age: float  # The criterion's, or else the greatest seen
    chance: Q  # That a new unit lasts so long


class LifeForecast[Q](TypedDict):
    horizon: float  # How much further each running unit ages
    failures: dict[str, Q]  # Among the units now running
    replacements: Q  # Those, and the failures of the units that replace them
    spares: int  # The upper end of `replacements`


class LifeResults[Q](TypedDict):
    """Each table has "system", and every mode where there are several."""

    unit: str  # Of age
    age: float  # The greatest seen
    units: int
    failures: dict[str, int]  # So far
    conditions: dict[str, float | str]  # The effects' values for a new unit
    is_bound: bool  # Whether no unit has failed, so that only the unsafe end of each interval comes from the record
    life: dict[str, dict[str, Q]]  # From new, at each reliability. A mode's is as if it were the only one.
    reliability: Lasting[Q]
    remaining_life: dict[str, Q]  # Of a running unit picked at random, or of a new one if none is running
    remaining_life_by_rule: dict[str, dict[str, Q]]  # That as "typical"; and "first", until any of them fails
    items: list[LifeItem[Q]]  # The running units, likeliest to fail first; 500 at most
    forecast: LifeForecast[Q]


class Replacement(TypedDict):
    """Replacing each unit at one age, or at failure if that is sooner. Cost rates are per unit of age."""

    replace_at: float | None  # Null says to run to failure.
    cheapest_age: float  # Where the mean cost rate is least. The next four are for that age, advised or not.
    cost_rate: Quantity
    saving: Quantity  # In the cost rate
    saving_share: float  # Of the mean cost rate of running to failure
    probability_saves: float
    probability_rises: NotRequired[float]  # That failures rise with age, at the ages seen
    run_to_failure_cost_rate: Quantity


class Replacing(Replacement, total=False):
    classical_replace_at: float | None  # At the maximum-likelihood estimate
    overdue: int  # Running units that are past `replace_at`


class LifePlan(TypedDict):
    unit: str
    forecast: LifeForecast[Quantity]
    replace_at: NotRequired[float | None]  # With `[plan] costs`, like the next. Null says to run to failure.
    replacement: NotRequired[Replacing]
