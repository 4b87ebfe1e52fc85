"""A plan, and the keys of [plan] that several kinds share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from tunnelcast.core.schema import Positive, Probability, Section
from tunnelcast.inference.record import Record
from tunnelcast.models.base import Unavailable
from tunnelcast.models.degradation.lives import LifeResultOptions
from tunnelcast.models.degradation.paths import Threshold
from tunnelcast.studies.problem import Problem


@dataclass(frozen=True, eq=False)
class Plan[Document]:
    """What `plan --json` gives, and the arrays behind its figures."""

    document: Document
    arrays: dict[str, Any] = field(default_factory=dict)


type Planning = Callable[[Record], Plan]

type Planner = Callable[[Problem, bool], Planning]
"""It checks the study's [plan] and [maintenance]. If told to be brief, it leaves out what can take minutes."""


class Horizon(Section):
    """The accepted `risk` of passing the limit before the next look, and an age to `reach`."""

    #: The accepted chance of passing the limit before the next inspection. By default the criterion's, or 0.1.
    risk: Probability | None = None
    """Accepted risk. Of passing the limit before the next look. Leave it blank for the criterion's."""
    #: How far to plan. By default, as far as the criterion.
    reach: Positive | None = None
    """Plan as far as [place]. Leave it blank for the criterion's."""

    def settled(self, result_options: LifeResultOptions) -> tuple[float, float | None]:
        """Both default to the acceptance criterion's, and the risk otherwise to 10%."""
        criterion = result_options.acceptance
        return self.risk or (round(1 - criterion.probability, 12) if criterion else 0.1), self.reach or (
            criterion.reach if criterion else None
        )


def require_reachable(thresholds: Sequence[Threshold]) -> None:
    if not all(failure.reachable for failure in thresholds):
        raise Unavailable("[model] limit: the readings move away from it, so there is nothing to plan for. Correct it.")
