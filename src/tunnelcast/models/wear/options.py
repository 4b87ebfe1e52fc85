"""The [model] and [results] keys of a wear study."""

from typing import Annotated

from pydantic import Field

from tunnelcast.core.schema import one_of
from tunnelcast.models.covariates.effects import AheadOptions, EffectOptions
from tunnelcast.models.degradation.futures import RULE_WORDS
from tunnelcast.models.degradation.lives import LifeResultOptions
from tunnelcast.models.degradation.paths import PathOptions
from tunnelcast.models.inputs import Inputs
from tunnelcast.models.stats.copulas import COPULAS

SCATTERS = ("normal", "weibull", "gumbel", "logistic")
TAU_REACH = 0.55  # By default, τ is 90% likely within this share of its range.

FailsWhen = Annotated[float, Field(gt=0, le=1)] | Annotated[str, one_of(*RULE_WORDS)]

DRAFT = """
# structure = "series(a, parallel(b, c))"  # default: all components in series
# scatter = "normal"      # logistic, gumbel, weibull, auto
# copula = "gaussian"     # clayton, frank, gumbel, plackett, no16, independent, auto
# drift = true            # the pace may change; false keeps it steady, as the paper does
# shared_ground = true    # false for specimens that share no environment
# fails_when = "typical"  # an item picked at random; or "first", "mean", a fraction

[results]
reliability = [0.9, 0.5, 0.2]
# triggers = { alert = ?, alarm = ? }  # named readings: when each is first passed, and by how many
# acceptance = { reach = ?, probability = 0.9, of = "every" }  # the criterion; or of = "typical", an item at random
"""


class WearOptions(PathOptions, EffectOptions):
    limit: float | dict[str, float] | None = None  # A column may give it.
    #: The reading of a new item, or one for each component. By default it is learnt.
    new: float | dict[str, float] | None = None
    """Reading when new [reading]. Leave it blank to have it learnt."""
    #: `"first"` if the items were part worn when the log began.
    start: Annotated[str, one_of("new", "first")] = "new"
    """When the log began, the items were. New, or part worn as their first readings show."""
    #: `false` turns the stages off, and lets running-in go on for ever.
    running_in_ends: bool = True
    #: How the components make the machine: `"series(a, parallel(b, c))"`, or `"k_of(2, a, b, c)"` where two must work.
    #: By default all are in series.
    structure: str | None = None
    #: The distribution of the items' paces. The Gumbel has its long tail towards fast wear.
    scatter: Annotated[str, one_of(*SCATTERS, "auto")] = "normal"
    #: How the components' wear moves together with the ground.
    copula: Annotated[str, one_of(*COPULAS, "auto")] = "gaussian"
    #: `false` for specimens that share no environment.
    shared_ground: bool = True
    #: Lets items break together. It is on with shared ground, unless `breakage_rate` is fixed.
    breakage_clusters: bool | None = None
    #: A component has failed with its first item, one picked at random, its mean, or this share of its items.
    fails_when: FailsWhen = "typical"
    """The machine is worn out with. The first item, a typical one, the mean, or a share of the items."""


class WearResultOptions(LifeResultOptions, AheadOptions):
    #: The machine to answer for. By default, the one at the greatest risk.
    machine: str | None = None
    """Machine. Leave it blank for the one at the greatest risk."""


type WearInputs = Inputs[WearOptions, WearResultOptions]


def copulas_for(components: int) -> list[str]:
    """Independence is no candidate: a weak dependence must keep its uncertainty."""
    return [
        name for name, each in COPULAS.items() if name != "independent" and (components == 2 or not each.pairs_only)
    ]
