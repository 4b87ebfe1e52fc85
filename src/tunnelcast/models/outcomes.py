"""What a model is asked for, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, Any

import pandas as pd
import xarray as xr
from pydantic import Field

from tunnelcast.models.common.doubts import REASONS, Doubt, Flag
from tunnelcast.models.common.maths import Array
from tunnelcast.models.common.quantities import dates_of, quantity
from tunnelcast.schema import Probability, Section, one_of


class ResultOptions(Section):
    """The keys of [results] that every kind has."""

    reliability: Annotated[tuple[Probability, ...], Field(min_length=1)] = (0.9, 0.5, 0.2)
    interval: Probability = 0.9
    overrule: tuple[Annotated[str, one_of(*REASONS)], ...] = ()


@dataclass(frozen=True, eq=False)
class Headline:
    """A leading result. `samples` are evenly spaced over the posterior draws. Those of a date are days `since` one."""

    label: str
    unit: str
    samples: Array
    since: date | None = None

    def described(self, interval: float) -> dict[str, Any]:
        found = quantity(self.samples, interval)
        dated = {"since": self.since.isoformat(), "dates": dates_of(found, self.since)} if self.since else {}
        return {"label": self.label, "unit": self.unit, **found, **dated}


@dataclass(frozen=True)
class Acceptance:
    """A result against the study's criterion. `risk_ratio` is the risk over the risk allowed.

    It is infinite where the criterion cannot be judged. `every` is the same criterion for every item, where the
    study does not say which items it means. Where it does, `of` is its word.
    """

    criterion: str
    finding: str
    risk_ratio: float
    every: "Acceptance | None" = None
    of: str | None = None

    @property
    def passes(self) -> bool:
        return self.risk_ratio <= 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Outcome:
    """A model's predictions: numbers for JSON, arrays for figures, and what the reader must be told.

    `flags` are the warnings that belong on a report's first page. `chosen` has the [results] keys that the
    posterior settled, so that the classical estimate answers the same question.
    """

    results: dict[str, Any]
    curves: xr.Dataset
    headlines: Sequence[Headline]
    acceptance: Acceptance | None = None
    warnings: Sequence[str] = ()
    flags: Sequence[Flag] = ()
    chosen: Mapping[str, Any] = field(default_factory=dict)
    doubts: Sequence[Doubt] = ()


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
