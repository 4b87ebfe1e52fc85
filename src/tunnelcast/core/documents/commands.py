"""What each command gives, whatever the kind."""

from typing import Any, Literal, NotRequired, TypedDict

from tunnelcast.core.documents.parts import (
    CheckEntry,
    ClassicalFit,
    DataEnd,
    Diagnostics,
    FindingEntry,
    Headline,
    Label,
    PriorEntry,
    Quantity,
    Remark,
    Verdict,
)

type Command = Literal["check", "classical", "fit", "plan", "backtest", "compare", "network", "project", "review"]
type Measure = Literal["reading", "variable", "failures", "progress", "lives"]


class Printable(TypedDict):
    command: Command  # Which document this is
    warnings: list[str]


class Titled(Printable):
    kind: str
    title: str


class Heading(Titled):
    units: dict[str, str]  # By role
    interval: float  # The chance that each interval holds
    model: dict[str, Any]  # The keys of `[model]` that are in use, with "auto" settled; and any `origin` or `item_noun`


class Described(Heading):
    """What is said of any study."""

    variant: str  # Which of the kind's models it gets
    rows: int
    data_end: NotRequired[DataEnd]  # Where there are data
    review: dict[str, str | None]  # The study's `[review]`
    findings: list[FindingEntry]  # Each of the `warnings`, in its parts
    flags: list[str]  # The warnings that belong on page one
    cautions: list[Remark]  # Those in their parts


class Checked(Described):
    """From `check`."""

    priors: dict[str, PriorEntry]
    columns: dict[str, str]  # How each header was understood
    table: list[dict[str, Any]]  # The rows by role, sorted. Those without an identity keep the file's order.


class Classical(Described):
    """From `fit --classical`."""

    classical: ClassicalFit


class FarReading(TypedDict):
    row: int  # In the file
    what: str
    observed: float
    predicted: Quantity


class Surprise(TypedDict):
    """The new rows against the previous forecast."""

    readings: int
    inside: int
    far: list[FarReading]


class Change(TypedDict, total=False):
    added: int  # Rows
    corrected: int
    removed: int
    mode: str  # "add", "correct", "replace" or "append"
    new_route: bool
    surprise: Surprise | None
    notes: list[str]


class Step(Change):
    """The first fit, or an update."""

    date: str
    sources: list[dict[str, str]]  # Each file's `name` and SHA-256 `checksum`
    rows: int
    headline: list[Headline]
    governing: NotRequired[Headline]
    ok: bool
    fingerprint: NotRequired[str]  # Of all that one of many fits depends on
    split: NotRequired[str | None]


class Update(Change):
    """Where anything changed, it has all the keys of its entry in `history`."""

    before: list[Headline]
    headline: list[Headline]
    governing: NotRequired[Headline]


class Summary[Results](Described):
    """From `fit`, `summary` and `update`."""

    weights: NotRequired[dict[str, dict[str, float]]]  # By choice and family
    diagnostics: Diagnostics
    headline: list[Headline]  # The first follows the study's rule for failure.
    governing: Headline  # The figure that page one leads with
    acceptance: Verdict | None
    parameters: dict[str, Quantity]
    log_effects: list[str]  # The effects whose coefficient is a power
    results: Results  # The kind's own
    labels: NotRequired[dict[str, Label]]  # For each key of `results` whose quantities are all of one thing
    classical: ClassicalFit | None  # Null if the method cannot use the data
    priors: dict[str, PriorEntry]
    checks: list[CheckEntry]
    history: list[Step]
    update: NotRequired[Update]  # From `update` alone


class Planned(Heading):
    """From `plan`, with the keys of the kind's plan beside these."""

    action: str
    names: list[str]  # Of the study's components, subsystems and effects


class PastForecast(TypedDict):
    component: str
    age: float
    observed: float
    predicted: Quantity
    inside: bool
    crps: float
    classical: float | None


class Backtest(Titled):
    """From `backtest`."""

    rows: int
    units: dict[str, str]
    interval: float
    model: NotRequired[dict[str, Any]]  # Any `origin`
    measures: Measure  # What is forecast
    forecasts: list[PastForecast]
    coverage: float  # The share of the forecasts that held
    reading_coverage: float  # That of the single readings
    crps: float
    classical_error: float | None


class Ranked(TypedDict):
    family: str
    elpd: float  # By PSIS-LOO. Higher is better.
    se: float | None
    units: int  # How many were left out in turn
    difference: float  # Behind the best
    difference_se: float
    max_pareto_k: float | None
    high_pareto_k: int
    ok: bool
    aic: float | None
    bic: float | None


class Comparison(TypedDict):
    choice: str
    left_out: str
    ranking: list[Ranked]  # Best first
    tied: list[str]  # Those that the data cannot tell from the best
    unfit: dict[str, str]  # Why each other family is left out
    verdict: str


class Compared(Titled):
    """From `compare`."""

    rows: int
    comparisons: list[Comparison]


class NetworkEntry(TypedDict):
    name: str
    file: str
    status: Literal["fitted", "unchanged", "failed"]
    ok: bool
    headline: NotRequired[list[Headline]]
    acceptance: NotRequired[Verdict | None]
    flags: NotRequired[list[str]]
    governing: NotRequired[Headline]
    error: NotRequired[str]  # In place of the four above, if it failed


class Network(Printable):
    """From `fit` of many studies."""

    fits: list[NetworkEntry]
