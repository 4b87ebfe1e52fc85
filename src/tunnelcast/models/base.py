"""What every model kind offers, so that inference and the commands never branch on the kind."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from tunnelcast.data.table import Layout
from tunnelcast.errors import InputError
from tunnelcast.models.common.checks import Check
from tunnelcast.models.common.doubts import REASONS, Doubt
from tunnelcast.models.common.maths import Array, Maths
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import Prior, Support
from tunnelcast.schema import Probability, Section, one_of

type Arrays = Mapping[str, Array]


class Density(Protocol):
    """A model's log density. Its `repr` names its structure: equal ones share one compiled graph."""

    def unfold(self, xp: Maths, values: Arrays, standard: Array, data: Arrays) -> tuple[Array, Array]:
        """The latent variables from the sampler's standardised ones, and the log Jacobian."""

    def __call__(self, xp: Maths, values: Arrays, latent: Array, data: Arrays) -> Array:
        """log p(data, latent | parameters). `values` holds one vector for each block of parameters."""


class NoLatents:
    """For densities whose latent variables need no standardising, or that have none."""

    def unfold(self, xp: Maths, values: Arrays, standard: Array, data: Arrays) -> tuple[Array, Array]:
        return standard, 0.0


@dataclass(frozen=True, eq=False)
class Draws:
    """Posterior draws along the first axis: a matrix for each block of parameters, and the latents."""

    values: Arrays
    latent: Array

    def __len__(self) -> int:
        return len(self.latent)

    def __getitem__(self, index: Array) -> "Draws":
        return Draws({block: matrix[index] for block, matrix in self.values.items()}, self.latent[index])

    def spread(self, count: int) -> "Draws":
        """Exactly `count` draws, evenly spaced, with repeats if there are fewer."""
        return self[evenly(len(self), count)]

    def thin(self, most: int) -> "Draws":
        return self.spread(min(most, len(self)))


def evenly(total: int, count: int) -> Array:
    return np.arange(count) * total // count


class Wanted(Section):
    """The keys of [results] that every kind has."""

    reliability: Annotated[tuple[Probability, ...], Field(min_length=1)] = (0.9, 0.5, 0.2)
    interval: Probability = 0.9
    overrule: tuple[Annotated[str, one_of(*REASONS)], ...] = ()


@dataclass(frozen=True, eq=False)
class Headline:
    """A leading result. `samples` are evenly spaced over the posterior draws."""

    label: str
    unit: str
    samples: Array


@dataclass(frozen=True)
class Acceptance:
    """A result against the study's criterion. `strain` is the risk over the risk allowed.

    It is infinite where the criterion cannot be judged. `every` is the same criterion for every item, where the
    study does not say which items it means.
    """

    criterion: str
    finding: str
    strain: float
    every: "Acceptance | None" = None

    @property
    def passes(self) -> bool:
        return self.strain <= 1 + 1e-9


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
    flags: Sequence[str] = ()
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


@dataclass(eq=False)
class Model[O: Section, W: Wanted](ABC):
    """One kind of model, bound to its table and its [model] options.

    `given` holds the priors that do not come from defaults. `warnings`, `flags` and `doubts` gather what reading
    the data brought to light, in rising order of weight, and `choices` the structure in use, with "auto" settled.
    """

    frame: pd.DataFrame
    options: O
    units: Mapping[str, str]
    given: Mapping[str, Prior]
    warnings: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    choices: dict[str, Any] = field(default_factory=dict)

    Options: ClassVar[type[Section]]
    Results: ClassVar[type[Wanted]]
    layouts: ClassVar[tuple[Layout, ...]]
    draft: ClassVar[str]
    """The optional lines of a drafted study, as comments that show the defaults."""
    axes: ClassVar[Mapping[str, tuple[str, ...]]]
    """The results that become xarray variables, each with a name for every level of its nesting."""

    def __post_init__(self) -> None:
        self.prepare()

    @classmethod
    def layout(cls, roles: Sequence[str]) -> Layout:
        """The form of table that fits the roles a study maps."""

        def fit(layout: Layout) -> int:
            return sum(1 if role.name in roles else -role.required for role in layout.roles)

        return max(cls.layouts, key=fit)

    @abstractmethod
    def prepare(self) -> None:
        """Check the table against the options, and set `density`, `data` and `latents`."""

    density: Density = field(init=False)
    data: Arrays = field(init=False)
    latents: int = field(init=False, default=0)

    @abstractmethod
    def declare(self) -> list[Parameter]:
        """The parameters, with defaults scaled to the data."""

    @abstractmethod
    def predict(self, draws: Draws, wanted: W, rng: np.random.Generator) -> Outcome: ...

    @abstractmethod
    def classical(self, wanted: W) -> dict[str, Any]:
        """The paper's point estimates: `parameters` and `results` as plain numbers.

        Raises Unavailable where the method cannot use the data.
        """

    @abstractmethod
    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        """Posterior-predictive checks of the model's assumptions."""

    @abstractmethod
    def alternatives(self) -> list[Choice]: ...

    @abstractmethod
    def pointwise(self, draws: Draws, choice: str) -> Array:
        """The log-likelihood of each unit that `choice` leaves out, a row per draw."""

    @abstractmethod
    def forecast(self, draws: Draws, grown: Self, rng: np.random.Generator) -> Forecast:
        """The rows of `grown` that have the highest BATCH, as this model's draws predict them."""

    def stages(self) -> list[pd.DataFrame]:
        """For a backtest: the table as it stood after each inspection, or stretch of log."""
        raise Unavailable("A backtest needs rows that follow each other in time: use a wear, gamma or RAM log's study.")

    @classmethod
    def reopened(cls, options: dict[str, Any], frame: pd.DataFrame) -> tuple[dict[str, Any], list[str]]:
        """The [model] table for data that have grown, and a remark on any change to it."""
        return options, []

    def prefixes(self) -> dict[tuple[str, str], str]:
        """What the parameters' names begin with, for each period and each component or subsystem."""
        return {}

    def measured(self) -> set[str]:
        """The parameters that these data settle, and that no earlier project should."""
        return set()

    @abstractmethod
    def inherited(self) -> dict[str, Any]:
        """The [model] keys that a later project takes over with the priors, since they give those their meaning."""

    def information(self, choice: str, units: int) -> dict[str, Any]:
        """AIC and BIC, where the likelihood can be maximised."""
        from tunnelcast.models.common.likelihood import maximise

        return {} if self.latents else criteria(*maximise(self)[1:], units)

    def derived(self, draws: Draws) -> dict[str, Array]:
        """Further named parameters that follow from the sampled ones."""
        return {}

    @cached_property
    def parameters(self) -> list[Parameter]:
        return self.declare()

    def draws(self, named: Arrays, latent: Array | None = None) -> Draws:
        """Gather draws, or single values, of the named parameters into their blocks."""
        count = max(np.size(value) for value in named.values()) if latent is None else len(latent)
        blocks: dict[str, list[Array]] = {}
        for parameter in self.parameters:
            prior = self.given.get(parameter.name) or parameter.default
            value = named.get(parameter.name, prior and prior.fixed)
            blocks.setdefault(parameter.block, []).append(np.broadcast_to(np.ravel(value), count))
        values = {block: np.stack(columns, axis=-1).astype(float) for block, columns in blocks.items()}
        return Draws(values, np.zeros((count, self.latents)) if latent is None else latent)

    def named(self, draw: Draws) -> dict[str, float]:
        """The parameters of a single draw by name, derived ones included."""
        columns = {block: iter(matrix[0]) for block, matrix in draw.values.items()}
        sampled = [(each, next(columns[each.block])) for each in self.parameters]
        derived = {name: values[0] for name, values in self.derived(draw).items()}
        return derived | {each.name: value for each, value in sampled if not each.internal}

    def typical(self, name: str, support: Support) -> float | None:
        """The median of a given prior, to scale defaults by where the data cannot."""
        try:
            return self.given[name].median(support) if name in self.given else None
        except ValueError as error:
            raise InputError(f"[priors] '{name}': {error}") from None

    def fixed(self, name: str) -> float | None:
        return self.given[name].fixed if name in self.given else None


class Unavailable(InputError):
    """A method cannot use these data. A fit goes on without it."""


def prefixed(owner: str, name: str, owners: Sequence[object]) -> str:
    """A parameter's name: with one component or subsystem, it has no prefix."""
    return f"{owner}.{name}" if len(owners) > 1 else name


def criteria(log_likelihood: float, parameters: int, count: int) -> dict[str, float]:
    """Akaike's and Schwarz's information criteria."""
    deviance = -2 * float(log_likelihood)
    return {
        "log_likelihood": float(log_likelihood),
        "aic": deviance + 2 * parameters,
        "bic": deviance + parameters * float(np.log(max(count, 1))),
    }
