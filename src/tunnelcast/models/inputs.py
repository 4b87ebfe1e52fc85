"""All that a model is built from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from tunnelcast.core.errors import InputError
from tunnelcast.core.schema import Section
from tunnelcast.data.equations import Pairs
from tunnelcast.data.origin import Origin
from tunnelcast.data.site_clock import SiteClock
from tunnelcast.data.table import Route
from tunnelcast.data.tables.programme import Milestone
from tunnelcast.models.outcomes import ResultOptions
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import Prior, Support


@dataclass(frozen=True)
class Site:
    """What a study says beyond its table and its [model].

    `informed` names the priors that hold knowledge of their own, and `kept` those that come from another fit.
    """

    route: Route | None = None
    origin: Origin | None = None
    lists_breakage: bool = False
    informed: frozenset[str] = frozenset()
    kept: frozenset[str] = frozenset()
    equations: Pairs = ()
    clock: SiteClock = field(default_factory=SiteClock)
    headers: Mapping[str, str] = field(default_factory=dict)  # by role, as [data] columns has them
    has_slips: bool = False  # whether the reader doubts any value, and the study does not overrule that
    programme: Sequence[Milestone] = ()
    origin_place: float | None = None  # the origin's ring or chainage, which is known even while its direction is not
    saved_results: ResultOptions | None = None  # where the rows are a saved fit's: the [results] that it was saved with


@dataclass(frozen=True, eq=False)
class Inputs[O: Section, R: ResultOptions]:
    """The tidy table, [model], [results], each role's unit, and the priors that do not come from defaults."""

    frame: pd.DataFrame
    options: O
    result_options: R
    units: Mapping[str, str] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    site: Site = field(default_factory=Site)

    def has_prior(self, *names: str) -> bool:
        """Whether one of these parameters has a given prior, for any component."""
        return any(name.rpartition(".")[2] in names for name in self.priors)

    def has_free_parameters(self, parameters: Iterable[Parameter]) -> bool:
        """Whether any of these is uncertain. A study that fixes them all gets no further terms unasked."""
        priors = (self.priors.get(each.name) or each.default for each in parameters)
        return any(prior is None or prior.fixed is None for prior in priors)

    def prior_median(self, name: str, support: Support) -> float | None:
        """That of a given prior, to scale defaults by where the data cannot."""
        try:
            return self.priors[name].median(support) if name in self.priors else None
        except ValueError as error:
            raise InputError(f"[priors] '{name}': {error}") from None

    def fixed(self, name: str) -> float | None:
        return self.priors[name].fixed if name in self.priors else None
