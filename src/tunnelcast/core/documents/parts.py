"""Parts that many documents have."""

from typing import Any, Literal, NotRequired, TypedDict

type Status = Literal["met", "not met", "not shown"]
type End = Literal["highest", "lowest"]


class Quantity(TypedDict):
    """An uncertain number. Null is infinite, as a life that never ends is."""

    mean: float | None
    median: float | None
    lower: float | None  # The ends of the interval, with equal tails
    upper: float | None


class Dates(TypedDict):
    """In ISO form. Null is never."""

    lower: str | None
    median: str | None
    upper: str | None


class Label(TypedDict):
    label: str
    unit: str


class Headline(Quantity, Label):
    since: NotRequired[str]  # The date from which it counts days
    dates: NotRequired[Dates]
    statistic: NotRequired[Literal["mean"]]  # Where the criterion caps the mean, and not the median


class Remark(TypedDict):
    id: str  # Its code. That of a reason can be overruled.
    cause: str
    remedy: str


class Place(TypedDict, total=False):
    source: str  # A file's name, and its sheet in square brackets if it has several
    rows: list[int]  # The first thousand, numbered as in the file
    column: str  # The header, where the fault is in one column
    key: str  # In place of those three: a key of the study, with dots between the steps below its table


class FindingEntry(Remark):
    severity: str  # "note"; "caution", for page one; or "doubt", which withholds "met"
    from_check: bool  # Whether a posterior-predictive check found it
    places: NotRequired[list[Place]]  # The rows that a caution or a doubt begins by naming


class DataEnd(TypedDict):
    at: NotRequired[str]  # The latest age, chainage, ring or date, if the rows have one
    source: str  # The file and the row that are the latest
    row: int
    counts_from: NotRequired[End]  # Which end of the order is the latest, if it could be either


class Judgement(TypedDict):
    status: Status
    finding: str
    strain: float | None  # The risk over the risk allowed. Null where it cannot be judged.
    chance: NotRequired[float]  # That of reaching the criterion's age
    whose: NotRequired[str]  # The items whose chance that is


class Verdict(Judgement):
    criterion: str
    met: bool
    reasons: list[Remark]  # What speaks against "met"
    overruled: list[Remark]
    of: NotRequired[str]  # The study's word for the items that it means
    for_every_item: NotRequired[Judgement]  # Where the study has no such word
    every: NotRequired[Judgement]  # The same again, where it passes and the study's rule does not, or the reverse


class PriorEntry(TypedDict):
    prior: str
    source: str  # "default", "study" or "earlier fit"
    fixed: bool
    meaning: str
    unit: str
    lower: float
    median: float
    upper: float


class Mixing(TypedDict):
    r_hat: float | None
    ess_bulk: float
    ess_tail: float


class Diagnostics(TypedDict):
    ok: bool
    max_r_hat: float | None  # Null, like the next two, where no sampler was needed
    min_ess: float | None
    min_bfmi: float | None
    divergences: int
    verdict: str
    variables: dict[str, Mixing]
    chains: int
    draws: int  # In each chain
    retried: bool
    backend: NotRequired[str]  # "compiled", "pymc", or "external" for an analyst's own draws


class CheckEntry(TypedDict):
    id: NotRequired[str]  # Fits saved in format 1 lack it, and `unsafe`.
    assumption: str
    p_value: float  # The share of replicated data sets that depart further than the real one
    remedy: str
    observed: list[float]  # How far, at 5%, 50% and 95%, in the replicates' standard deviations
    replicated: list[float]
    unsafe: NotRequired[bool]  # Whether it failed in a way that makes the results too hopeful
    ok: bool


class ClassicalFit(TypedDict):
    """The papers' point estimates."""

    parameters: dict[str, Any]
    results: dict[str, Any]  # Laid out as the kind's results, with plain numbers
    model: NotRequired[dict[str, str]]  # The families that it uses
    families: NotRequired[dict[str, Any]]  # By choice and family: `aic`, `bic` and more, or why it is `unfit`
    lowest_aic: NotRequired[dict[str, Any]]  # For wear: those families, and the `life` under them
    tests: NotRequired[dict[str, Any]]  # For RAM: the tests of trend and of serial correlation
    notes: NotRequired[list[str]]
