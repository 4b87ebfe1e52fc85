"""A project's tables, validated. docs/keys.md is written from them."""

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

    #: The study's file. Its name alone may stand for the whole entry.
    file: str
    """Study [study]."""
    #: Whose study it is, where its rows do not say.
    machine: Text | None = None
    """Machine. Where its rows do not say."""


class Drive(Section):
    #: The chainage at which the drive starts.
    begin: Text = Field(alias="from")
    """Starts at. A chainage, such as K10+000."""
    #: That at which it ends. Chainages may rise or fall.
    end: Text = Field(alias="to")
    """Ends at."""
    #: With `"rings"`, these and all other places are ring numbers.
    unit: Annotated[str, one_of("m", "rings")] = "m"
    #: In metres. It is needed if a study counts in rings and the drive does not, or if a drive in rings has
    #: `[cutter_stops]` or `per_km`.
    ring_length: Positive | None = None
    """Length of a ring, in m."""
    #: The ring that begins at `from`.
    first_ring: int = 1
    #: As for a study's data, for the studies that have chainages.
    equations: tuple[tuple[Text, Text], ...] = ()
    #: The day by whose end each machine must break through: one date, or one for each.
    due: Day | dict[str, Day] | None = None
    """Due date."""
    #: The least chance of that.
    probability: Probability = 0.9
    """With a chance of at least."""
    #: Named stretches where nobody can enter: `{ river = ["K3+750", "K3+870"] }`.
    no_stop: dict[str, tuple[Text, Text]] = Field(default_factory=dict)
    """Stretches where nobody can enter. Such as a river crossing."""


class CutterStops(Section):
    #: What the shift log calls these stops.
    category: Text | None = None
    """Their delay code in the shift log."""
    by: Text | None = None
    """The route's column that sets the interval."""
    #: The metres between stops: one number, or one for each label of `by`.
    every: Positive | Annotated[dict[str, Positive], Field(min_length=1)]
    """Stop every, in m."""
    change_within: NonNegative
    """Change what is this near its limit."""
    #: Before a stretch of `no_stop`, change all that has worn more than this.
    refurbish_above: NonNegative | None = None
    """Before a stretch with no entry, change what has worn more than."""
    #: The cutters' study, if several wear studies have changes.
    study: str | None = None
    #: The fixed part of a stop, in working hours. By default it is learnt from the logs.
    hours: Amount | None = None
    #: The part for each cutter changed, likewise.
    hours_per_cutter: Amount | None = None


class Costs(Section):
    #: The price of a calendar day, for each machine until it breaks through.
    day: NonNegative = 0.0
    """A day of each machine."""
    #: The price of a new cutter.
    cutter: NonNegative = 0.0
    """A new cutter."""
    #: The price of each day after the due date, on top.
    late_day: NonNegative = 0.0
    """A day late."""
    #: The name to print beside sums of money.
    currency: str = ""
    """Currency."""


class Exposure(Section):
    """How often a hazard strikes, and what it then costs."""

    #: The chance that it strikes once, over its whole stretch. It falls as the machine goes through.
    probability: Annotated[float, Field(ge=0, le=1)] | None = None
    """Chance that it strikes."""
    #: Or its mean count in a kilometre.
    per_km: Annotated[float, Field(ge=0, le=100)] | None = None
    """Or, events per km."""
    #: The calendar days that one event takes. Their price is added to its cost.
    delay_days: Amount | None = None
    """Delay, in days."""
    #: The cost of one event.
    cost: Amount | None = None
    """Cost."""

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if self.probability is not None and self.per_km is not None:
            raise ValueError("probability and per_km cannot both be given. Remove one.")
        return self


class Hazard(Exposure):
    #: Its reference in the register, such as H1.
    id: Text
    """Reference. Such as H1."""
    #: What the register calls it.
    name: Text | None = None
    """Name."""
    #: By default it threatens each machine, independently.
    machine: Text | None = None
    #: Where its stretch begins. Without one, it is for the rest of the drive.
    begin: Text | None = Field(None, alias="from")
    """From chainage."""
    #: Where that ends.
    end: Text | None = Field(None, alias="to")
    """To chainage."""
    #: A least class, from 1 to 5, for harm that is neither days nor money.
    consequence: Annotated[int, Field(ge=1, le=CLASSES)] | None = None
    #: Who answers for it.
    owner: Text = ""
    """Owner."""
    #: What is to be done about it.
    mitigation: Text = ""
    """Mitigation."""
    #: The rate, delay or cost after the mitigation. What it leaves out stays as it was.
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

    #: Its class, from 1 to 5.
    consequence: Annotated[int, Field(ge=1, le=CLASSES)] | None = None
    #: Who answers for it.
    owner: Text | None = None
    #: What is to be done.
    action: Text | None = None


class Classes(Section):
    """`ratings` has a row for each class of likelihood, and in it a word for each class of consequence."""

    #: The four chances that part five classes.
    likelihood: Bounds = (0.0003, 0.003, 0.03, 0.3)
    #: Likewise in days.
    delay: Bounds = (1, 7, 30, 90)
    #: Likewise in money. By default, what those days cost.
    cost: Bounds | None = None
    #: Five rows of five words, by likelihood and then consequence, from the lowest class up. By default the sum of the
    #: two classes decides: low up to 4, medium to 7, high at 8, and then very high.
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
    #: The project's name in the review.
    title: str = "Untitled project"
    """Title."""
    studies: tuple[Annotated[StudyEntry, BeforeValidator(_as_entry)], ...] = ()
    """Studies."""
    drive: Drive
    """The drive."""
    #: The geology, with the keys of a study's `[route]`. A study takes it if one of its `effects` is a column of it.
    route: RouteSpec | None = None
    """The ground along the route."""
    cutter_stops: CutterStops | None = None
    """Stops for cutters."""
    costs: Costs | None = None
    """Costs."""
    hazards: tuple[Hazard, ...] = ()
    """Hazards. What no record shows. There are no default rates."""
    #: Your own entries for a forecast risk, by its id: `risks."no_stop.river" = { owner = "Plant manager" }`.
    risks: dict[str, RiskNotes] = Field(default_factory=dict)
    classes: Classes = Classes()
    #: The reasons for "not shown" that you have settled.
    overrule: Words = ()
    #: The chance that each band holds the truth.
    interval: Probability = 0.9
    #: Sets all randomness.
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
