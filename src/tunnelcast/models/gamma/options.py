"""The [model] and [results] keys of a gamma-process study."""

from typing import Annotated

from pydantic import Field

from tunnelcast.core.schema import Positive, one_of
from tunnelcast.models.covariates.effects import AheadOptions, EffectOptions
from tunnelcast.models.degradation.lives import LifeResultOptions
from tunnelcast.models.degradation.paths import PathOptions
from tunnelcast.models.inputs import Inputs

TIME_SHAPES = ("power", "linear", "exponential")

Levels = Annotated[tuple[float, ...], Field(min_length=1, max_length=20)]

DRAFT = """
# time_shape = "power"    # linear, exponential, auto
# start = 0               # the reading when new, if there is none at age 0
# item_effects = true     # each item has a rate of its own
# drift = true            # the pace may change; false keeps to the time shape, as the paper does
# noise = true            # default: only if readings repeat or go backwards
# spacing = 1.2           # with a position: from ring to ring, to forecast those that were not surveyed
# service_levels = [40, 100, 120, 160]  # where levels II, III, ... begin

[results]
reliability = [0.9, 0.5, 0.2]
# triggers = { alert = ?, alarm = ? }  # named readings: when each is first passed, and by how many
# stable_rate = ?         # the change per unit of age under which an item counts as stable
# ages = [?]              # when to count the items past the limit; written as reach is
# acceptance = { reach = ?, probability = 0.9, of = "every" }  # the criterion; or of = "typical", an item at random
"""


class GammaOptions(PathOptions, EffectOptions):
    limit: float | dict[str, float]
    #: The curve that the mean follows with age. `"auto"` averages over the power and the exponential.
    time_shape: Annotated[str, one_of(*TIME_SHAPES, "auto")] = "power"
    #: Whether readings have an error. By default they have if some repeat or go backwards.
    noise: bool | None = None
    #: Gives each item a rate of its own. It is on unless every parameter is fixed.
    item_effects: bool | None = None
    #: Lets the pace differ between surveys without lasting, as in a wet season. By default it comes with drift, unless
    #: the rings have a `position`.
    shocks: bool | None = None
    #: Makes the forecast lean to the worse side. It acts only with `stages = false`.
    leaning: bool = True
    #: The reading at age 0, or one for each component; or `"first"`, to count each item from its first reading. By
    #: default the readings of age 0, or else 0.
    start: float | dict[str, float] | Annotated[str, one_of("first")] | None = None
    """Reading at the start [reading]. Or "first", for each item's first reading."""
    #: The distance from ring to ring, so that rings with no survey are counted. For ring numbers it is 1.
    spacing: Positive | None = None
    #: The readings at which levels II, III and so on begin. By default, four equal steps to the limit.
    service_levels: Levels | dict[str, Levels] | None = None


class GammaResultOptions(LifeResultOptions, AheadOptions):
    #: When to count the items past the limit. By default about 2, 3 and 5 times the last age.
    ages: Annotated[tuple[Positive, ...], Field(max_length=20)] | None = None
    """Count the items past the limit at [place]."""


type GammaInputs = Inputs[GammaOptions, GammaResultOptions]
