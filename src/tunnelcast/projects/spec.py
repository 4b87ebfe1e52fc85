"""A project's tables, validated. docs/project.md describes each key."""

from collections import Counter
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.core.schema import NonNegative, Positive, Probability, Section, one_of
from tunnelcast.data.spec import Text, Words
from tunnelcast.data.tables.route import RouteSpec
from tunnelcast.priors.prior import SPREAD, Prior
from tunnelcast.studies.spec import Seed

CLASSES = 5
RATINGS = ("low", "low", "low", "medium", "medium", "medium", "high", "very high", "very high")  # by the classes' sum


def _never_negative(amount: float | Prior) -> float | Prior:
    if isinstance(amount, Prior) and amount.median(SPREAD) < 0:
        raise ValueError("must be 0 or more.")
    return amount


def _rising(bounds: tuple[float, ...]) -> tuple[float, ...]:
    if len(bounds) != CLASSES - 1 or any(low >= high for low, high in pairwise(bounds)):
        raise ValueError(f"give the {CLASSES - 1} bounds between {CLASSES} classes, from the lowest up.")
    return bounds


def _no_number(given: Any) -> Any:
    if isinstance(given, int | float):
        raise ValueError("must be a date, such as 2027-03-26.")
    return given


Amount = Annotated[NonNegative | Prior, AfterValidator(_never_negative)]
Bounds = Annotated[tuple[Positive, ...], AfterValidator(_rising)]
Day = Annotated[date, BeforeValidator(_no_number)]


def amounts_at(amount: float | Prior | None, levels: Array) -> Array:
    """A number's or a prior's quantiles. None is 0."""
    if isinstance(amount, Prior) and amount.fixed is None:
        return SPREAD.unlink(amount.linked_quantiles(SPREAD, special.ndtri(levels)))
    return np.full(np.shape(levels), (amount.fixed if isinstance(amount, Prior) else amount) or 0.0)


class StudyEntry(Section):
    """A study's file. `machine` says whose it is, where its rows do not."""

    file: str
    """Study [study]."""
    machine: Text | None = None
    """Machine. Where its rows do not say."""


class Drive(Section):
    begin: Text = Field(alias="from")
    """Starts at. A chainage, such as K10+000."""
    end: Text = Field(alias="to")
    """Ends at."""
    unit: Annotated[str, one_of("m", "rings")] = "m"
    ring_length: Positive | None = None
    """Length of a ring, in m."""
    first_ring: int = 1
    equations: tuple[tuple[Text, Text], ...] = ()
    due: Day | dict[str, Day] | None = None
    """Due date."""
    probability: Probability = 0.9
    """With a chance of at least."""
    no_stop: dict[str, tuple[Text, Text]] = Field(default_factory=dict)
    """Stretches where nobody can enter. Such as a river crossing."""


class CutterStops(Section):
    category: Text | None = None
    """Their delay code in the shift log."""
    by: Text | None = None
    """The route's column that sets the interval."""
    every: Positive | Annotated[dict[str, Positive], Field(min_length=1)]
    """Stop every, in m."""
    change_within: NonNegative
    """Change what is this near its limit."""
    refurbish_above: NonNegative | None = None
    """Before a stretch with no entry, change what has worn more than."""
    study: str | None = None
    hours: Amount | None = None
    hours_per_cutter: Amount | None = None


class Costs(Section):
    day: NonNegative = 0.0
    """A day of each machine."""
    cutter: NonNegative = 0.0
    """A new cutter."""
    late_day: NonNegative = 0.0
    """A day late."""
    currency: str = ""
    """Currency."""


class Exposure(Section):
    """How often a hazard strikes, and what it then costs."""

    probability: Annotated[float, Field(ge=0, le=1)] | None = None
    """Chance that it strikes."""
    per_km: Annotated[float, Field(ge=0, le=100)] | None = None
    """Or, events per km."""
    delay_days: Amount | None = None
    """Delay, in days."""
    cost: Amount | None = None
    """Cost."""

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if self.probability is not None and self.per_km is not None:
            raise ValueError("probability and per_km cannot both be given. Remove one.")
        return self


class Hazard(Exposure):
    id: Text
    """Reference. Such as H1."""
    name: Text | None = None
    """Name."""
    machine: Text | None = None
    begin: Text | None = Field(None, alias="from")
    """From chainage."""
    end: Text | None = Field(None, alias="to")
    """To chainage."""
    consequence: Annotated[int, Field(ge=1, le=CLASSES)] | None = None
    owner: Text = ""
    """Owner."""
    mitigation: Text = ""
    """Mitigation."""
    residual: Exposure | None = None

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        if self.probability is None and self.per_km is None:
            raise ValueError("probability or per_km is required, since there are no default rates. Add one.")
        return self

    @property
    def mitigated(self) -> Self:
        """With the residual's keys in place of its own."""
        if self.residual is None:
            return self
        stated = {key: getattr(self.residual, key) for key in self.residual.model_fields_set}
        rates = dict.fromkeys(("probability", "per_km")) if stated.keys() & {"probability", "per_km"} else {}
        return self.model_copy(update=rates | stated)


class RiskNotes(Section):
    """What the register says of a forecast risk, in place of its defaults."""

    consequence: Annotated[int, Field(ge=1, le=CLASSES)] | None = None
    owner: Text | None = None
    action: Text | None = None


class Classes(Section):
    """`ratings` has a row for each class of likelihood, and in it a word for each class of consequence."""

    likelihood: Bounds = (0.0003, 0.003, 0.03, 0.3)
    delay: Bounds = (1, 7, 30, 90)
    cost: Bounds | None = None
    ratings: tuple[tuple[Text, ...], ...] = tuple(RATINGS[row : row + CLASSES] for row in range(CLASSES))

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.likelihood[-1] >= 1:
            raise ValueError("the bounds of likelihood are chances. Keep them below 1.")
        if list(map(len, self.ratings)) != [CLASSES] * CLASSES:
            raise ValueError(f"ratings needs {CLASSES} rows of {CLASSES} words, each from the lowest class up.")
        return self

    @property
    def worst_last(self) -> list[str]:
        """The ratings' words, by the mean sum of the classes that have each."""
        sums: dict[str, list[int]] = {}
        for row, words in enumerate(self.ratings):
            for column, word in enumerate(words):
                sums.setdefault(word, []).append(row + column)
        return sorted(sums, key=lambda word: float(np.mean(sums[word])))


def _as_entry(given: Any) -> Any:
    return {"file": given} if isinstance(given, str) else given


class ProjectTables(Section):
    title: str = "Untitled project"
    """Title."""
    studies: tuple[Annotated[StudyEntry, BeforeValidator(_as_entry)], ...] = ()
    """Studies."""
    drive: Drive
    """The drive."""
    route: RouteSpec | None = None
    """The ground along the route."""
    cutter_stops: CutterStops | None = None
    """Stops for cutters."""
    costs: Costs | None = None
    """Costs."""
    hazards: tuple[Hazard, ...] = ()
    """Hazards. What no record shows. There are no default rates."""
    risks: dict[str, RiskNotes] = Field(default_factory=dict)
    classes: Classes = Classes()
    overrule: Words = ()
    interval: Probability = 0.9
    seed: Seed = 1

    @model_validator(mode="after")
    def _each_stands_once(self) -> Self:
        names = {"studies": [each.file for each in self.studies], "hazards": [each.id for each in self.hazards]}
        for key, own in names.items():
            for name in (name for name, count in Counter(own).items() if count > 1):
                raise ValueError(f"{key}: '{name}' stands twice. Remove or rename one.")
        if self.cutter_stops and self.cutter_stops.study not in (None, *names["studies"]):
            raise ValueError(f"cutter_stops.study: '{self.cutter_stops.study}' is not among the studies. Add it there.")
        return self

    @property
    def stated(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_unset=True)
