"""What a model is asked for, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import pandas as pd
import xarray as xr
from pydantic import Field

from tunnelcast.core.arrays import Array
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.findings import DOUBT, Code, Finding
from tunnelcast.core.schema import Probability, Section, one_of
from tunnelcast.data.table import Role

OF_PROJECTS = (Code.MISSING, Code.DISAGREE)
REASONS = tuple(code.value for code in Code if code.severity is DOUBT and code not in OF_PROJECTS)


class ResultOptions(Section):
    """The keys of [results] that every kind has."""

    #: The chances of survival at which lives are given.
    reliability: Annotated[tuple[Probability, ...], Field(min_length=1)] = (0.9, 0.5, 0.2)
    #: The chance that each band holds the truth.
    interval: Probability = 0.9
    #: The reasons for "not shown" that you have settled.
    overrule: tuple[Annotated[str, one_of(*REASONS)], ...] = ()

    @property
    def route_columns(self) -> dict[Role, str]:
        """The columns of the route that these keys name: each one's role, with its header."""
        return {}

    def check_criterion(self) -> None:
        """Refuse one that the other keys leave unanswerable."""


@dataclass(frozen=True)
class Acceptance:
    """A result against the study's criterion. `risk_ratio` is the risk over the risk allowed.

    It is infinite where the criterion cannot be judged. `every` is the same criterion for every item, where the
    study does not say which items it means. Where it does, `of` is its word. A criterion on the chance of a life
    has that `chance`, and `whose` it is. `error` is the simulation's standard error in `risk_ratio`.
    """

    criterion: str
    finding: str
    risk_ratio: float
    every: "Acceptance | None" = None
    of: str | None = None
    chance: float | None = None
    whose: str = ""
    error: float = 0.0

    @property
    def passes(self) -> bool:
        return self.risk_ratio <= 1 + 1e-9


def risk_error(chance: float, asked: float, samples: int) -> float:
    """An Acceptance's `error`, where a `chance` is a share of so many samples. With one, it is exact."""
    return (chance * (1 - chance) / samples) ** 0.5 / (1 - asked) if samples > 1 else 0.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """A model's predictions, the arrays for its figures, and what the reader must be told.

    `results` are laid out as in JSON, with an Estimate for each quantity. `governing` is the one figure that a decision
    rests on, by default the first headline, and `statistic` the number of it that counts. `chosen` has the [results]
    keys that the posterior settled, so that the classical estimate answers the same question.
    """

    results: Mapping[str, object]
    curves: xr.Dataset
    headlines: Sequence[Estimate]
    acceptance: Acceptance | None = None
    findings: Sequence[Finding] = ()
    governing: Estimate | None = None
    statistic: Literal["median", "mean"] = "median"
    chosen: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Predictive `samples`, with a column for each of the `rows`.

    A row has its component, machine, age, ROW, `what` it is in words, the value `observed`, the
    `classical` forecast, and whether it is `scored` in a backtest. `shared` says that the rows of one
    inspection move together.
    """

    rows: pd.DataFrame
    samples: Array
    shared: bool = False


@dataclass(frozen=True)
class Choice:
    """Rival families, compared by leaving out one `unit` at a time.

    A candidate is the [model] keys that select it, or the reason why it cannot fit these data.
    """

    name: str
    unit: str
    candidates: Mapping[str, dict[str, Any] | str]
