"""The [maintenance] table, and the policies that it spans."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.core.schema import NonNegative, Positive, Probability, Section
from tunnelcast.data.spec import Text
from tunnelcast.models.degradation.paths import Threshold

MOST_POLICIES = 200_000
MOST_INSPECTIONS = 2000
MOST_MULTIPLIERS = 200


class Range(Section):
    first: float = Field(alias="from")
    last: float = Field(alias="to")
    step: Positive

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if abs(self.last - self.first) / self.step > MOST_POLICIES:
            raise ValueError(f"it has over {MOST_POLICIES} steps. Take a longer step.")
        return self


type Values = float | Range | Annotated[tuple[float, ...], Field(min_length=1)]


def values_of(given: Values) -> Array:
    if not isinstance(given, Range):
        return np.unique(given)
    low, high = sorted((given.first, given.last))
    return np.arange(low, high + 1e-6 * given.step, given.step).round(10)


class MaintenanceCosts(Section):
    #: The cost of each inspection.
    inspection: NonNegative
    #: The cost of a failure, which ends the ring's life.
    failure: NonNegative


class Repair(Section):
    """The 1st, 2nd and later repairs multiply the shape by `slows`. It `restores` a uniform amount of the index."""

    #: What the plan calls it.
    name: str
    #: The cost of each such repair.
    cost: NonNegative
    #: The readings to try, from which this repair is made. They are written as `interval` is.
    threshold: Values
    #: The factors by which the first, the second and later repairs each multiply the pace.
    slows: Annotated[tuple[Annotated[float, Field(gt=0, le=1)], ...], Field(min_length=1)] = (1.0,)
    #: How much it takes off the reading, or a range for that. It never makes a ring better than new.
    restores: NonNegative | tuple[NonNegative, NonNegative] = 0.0

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.model_fields_set & {"slows", "restores"}:
            raise ValueError("a repair needs slows = [...] or restores = [low, high]. Add one.")
        return self

    @property
    def reduction(self) -> tuple[float, float]:
        return float(np.min(self.restores)), float(np.max(self.restores))


class Start(Section):
    """An `age` and a `reading`, or an `item` at its last reading."""

    #: The ring's age now.
    age: NonNegative | None = None
    #: Its reading now.
    reading: float | None = None
    #: Or else an item of the data, at its last reading.
    item: Text | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.model_fields_set not in ({"age", "reading"}, {"item"}):
            raise ValueError('write { age = 9, reading = 45 } or { item = "292" }.')
        return self


class Maintenance(Section):
    #: The age up to which the ring must serve.
    service_life: Positive
    #: The greatest chance of failure in that life that a policy may have.
    max_failure_probability: Probability
    costs: MaintenanceCosts
    #: The times between inspections to try: a number, a list, or `{ from = 1, to = 40, step = 1 }`.
    interval: Values
    #: The kinds of repair, the lightest first.
    repairs: Annotated[tuple[Repair, ...], Field(max_length=8)] = ()
    #: For each unit of age.
    discount_rate: Annotated[float, Field(ge=0, lt=1)] = 0.0
    #: Where the policy begins. By default, with a new ring.
    start: Start | None = None
    #: Which one, if there are several.
    component: Text | None = None

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if values_of(self.interval).min() * MOST_INSPECTIONS < self.service_life:
            raise ValueError(f"interval must be at least 1/{MOST_INSPECTIONS} of service_life. Lengthen it.")
        if len({repair.name for repair in self.repairs}) < len(self.repairs):
            raise ValueError("two repairs have the same name. Rename one.")
        if (
            prod(len(values_of(each)) for each in (self.interval, *(r.threshold for r in self.repairs)))
            > 10 * MOST_POLICIES
        ):
            raise ValueError("the ranges span too many policies. Narrow them, or take longer steps.")
        return self


@dataclass(frozen=True)
class Life:
    """What a policy is judged on: from `age` and `index`, the change so far, until the end of service or `margin`."""

    maintenance: Maintenance
    margin: float
    age: float = 0.0
    index: float = 0.0

    def ages(self, interval: float) -> Array:
        """The start, each inspection, and the end of service, at which there is none."""
        end = self.maintenance.service_life
        return np.r_[np.arange(self.age, end - 1e-9 * end, interval), end]

    def discount(self, age: float) -> float:
        return (1 + self.maintenance.discount_rate) ** (self.age - age)

    def multipliers(self, inspections: int) -> tuple[Array, Array]:
        """Every factor on the shape that repairs can reach, and by (repair, factor) the factor that follows."""
        repairs = self.maintenance.repairs
        most = [len(repair.slows) - 1 if repair.slows[-1] == 1 else inspections for repair in repairs]
        if prod(count + 1 for count in most) > MOST_MULTIPLIERS:
            raise InputError("[maintenance] slows: too many combinations of repairs. End each list with 1.0.")
        counts = list(product(*(range(count + 1) for count in most)))
        factors = [
            prod(r.slows[min(k, len(r.slows) - 1)] for r, n in zip(repairs, own, strict=True) for k in range(n))
            for own in counts
        ]
        following = [
            [counts.index((*own[:n], min(own[n] + 1, most[n]), *own[n + 1 :])) for own in counts]
            for n in range(len(repairs))
        ]
        return np.array(factors, dtype=float), np.array(following, dtype=int)


@dataclass(frozen=True, eq=False)
class Policies:
    """A row per policy. `thresholds` are changes from new; an infinite one leaves its repair out."""

    intervals: Array
    thresholds: Array

    def __len__(self) -> int:
        return len(self.intervals)

    def __getitem__(self, rows: Sequence[int] | Array) -> "Policies":
        return Policies(self.intervals[rows], self.thresholds[rows])

    @property
    def complete(self) -> Array:
        return np.isfinite(self.thresholds).all(axis=1)

    @classmethod
    def spanning(cls, maintenance: Maintenance, failure: Threshold) -> "Policies":
        """Every policy with strictly rising thresholds; and, for comparison, those with the heaviest repair alone."""
        ranges = [
            np.sort(failure.sign * (values_of(repair.threshold) - failure.start)) for repair in maintenance.repairs
        ]
        margin = failure.sign * (failure.limit - failure.start)
        rows: list[Any] = [
            row for row in product(*ranges) if (np.diff([0, *row]) > 0).all() and max(row, default=0) <= margin
        ]
        if not rows:
            raise InputError(
                f"[maintenance] repairs: their thresholds must lead strictly from the start ({failure.start:g}) to the "
                f"limit ({failure.limit:g}), lightest repair first, and no combination does. Correct them."
            )
        if len(ranges) > 1:
            rows += [(*[np.inf] * (len(ranges) - 1), last) for last in ranges[-1] if 0 < last <= margin]
        intervals = values_of(maintenance.interval)
        if len(rows) * len(intervals) > MOST_POLICIES:
            raise InputError(
                f"[maintenance]: it spans over {MOST_POLICIES} policies. Narrow the ranges, or take longer steps."
            )
        return cls(
            np.repeat(intervals, len(rows)), np.tile(np.reshape(rows, (len(rows), len(ranges))), (len(intervals), 1))
        )
