"""What a model kind offers, so that inference and the commands never branch on the kind.

Every kind is a `Model`: it can be sampled and predicted from. The other classes are for the commands that a kind
may also serve: `Comparable` for `compare`, `Staged` for `backtest`, and `Transferable` for [earlier].
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.data.table import Layout
from tunnelcast.errors import InputError
from tunnelcast.models.common.checks import Check
from tunnelcast.models.common.doubts import Doubt, Flag
from tunnelcast.models.common.maths import NUMPY, Array, Maths
from tunnelcast.models.common.mixture import Mixture, Weights
from tunnelcast.models.density import FAMILY, Arrays, Density, Draws, Observed
from tunnelcast.models.outcomes import Choice, Forecast, Outcome, ResultOptions
from tunnelcast.priors.joint import Parameter
from tunnelcast.priors.prior import Prior, Support
from tunnelcast.schema import Section


@dataclass(eq=False)
class Sampled[O: Section](ABC):
    """A probability model, bound to its table and its [model] options: all that sampling needs.

    `given` holds the priors that do not come from defaults. `warnings`, `flags` and `doubts` gather what reading
    the data brought to light, in rising order of weight, and `choices` the structure in use, with "auto" settled.
    `mixtures` has the choices whose families may be averaged.
    """

    frame: pd.DataFrame
    options: O
    units: Mapping[str, str]
    given: Mapping[str, Prior]
    warnings: list[str] = field(default_factory=list)
    flags: list[Flag] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    choices: dict[str, Any] = field(default_factory=dict)

    density: Density[Any] = field(init=False)
    data: Any = field(init=False)
    latent_labels: dict[str, list[str]] = field(init=False, default_factory=dict)
    mixtures: list[Mixture] = field(init=False, default_factory=list)

    def __post_init__(self) -> None:
        self.prepare()

    @abstractmethod
    def prepare(self) -> None:
        """Check the table against the options, and set `density`, its `data`, and the labels of its latents."""

    @abstractmethod
    def declare(self) -> list[Parameter]:
        """The parameters, with defaults scaled to the data."""

    @abstractmethod
    def observed(self) -> Observed[Any]: ...

    def guided(self) -> dict[str, float]:
        """A rough estimate of each parameter that the density has a guide variance for, in the same order."""
        return {}

    def formulas(self, xp: Maths, values: Arrays) -> dict[str, Array]:
        """Further named parameters that follow from the sampled ones, in NumPy or PyTensor."""
        return {}

    def with_future(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """The posterior's draws, with whatever they need to look ahead."""
        return draws

    def leaves_free(self, parameters: Sequence[Parameter]) -> bool:
        """Whether any of these is uncertain. A study that fixes them all gets no further terms unasked."""
        priors = (self.given.get(each.name) or each.default for each in parameters)
        return any(prior is None or prior.fixed is None for prior in priors)

    def speaks_of(self, *names: str) -> bool:
        """Whether one of these parameters has a given prior, for any component."""
        return any(name.rpartition(".")[2] in names for name in self.given)

    def derived(self, draws: Draws) -> dict[str, Array]:
        """The `formulas`, and any more that only NumPy can work out."""
        return self.formulas(NUMPY, draws.values)

    @cached_property
    def parameters(self) -> list[Parameter]:
        return self.declare()

    @property
    def latents(self) -> int:
        return sum(map(len, self.latent_labels.values()))

    @property
    def latent_positions(self) -> dict[str, Array]:
        """Where each latent variable lies in the one vector that the sampler and the fit file hold."""
        names = [latent.name for latent in self.density.latents]
        ends = np.cumsum([len(self.latent_labels[name]) for name in names], dtype=int)
        return {
            name: np.arange(end - len(self.latent_labels[name]), end) for name, end in zip(names, ends, strict=True)
        }

    def draws(self, named: Arrays, latent: Array | None = None, families: Array | None = None) -> Draws:
        """Gather draws, or single values, of the named parameters into their blocks. Latents default to 0.

        `families` has each draw's place in each of the mixtures, where that has been drawn.
        """
        count = max(np.size(value) for value in named.values()) if latent is None else len(latent)
        blocks: dict[str, list[Array]] = {}
        for parameter in self.parameters:
            prior = self.given.get(parameter.name) or parameter.default
            value = named.get(parameter.name, prior and prior.fixed)
            blocks.setdefault(parameter.block, []).append(np.broadcast_to(np.ravel(value), count))
        values = {block: np.stack(columns, axis=-1).astype(float) for block, columns in blocks.items()}
        latent = np.zeros((count, self.latents)) if latent is None else latent
        if families is not None:
            values[FAMILY] = families.reshape(count, len(self.mixtures))
        return Draws(values | {name: latent[:, own] for name, own in self.latent_positions.items()})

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


class Model[O: Section, Asked: ResultOptions](Sampled[O]):
    """A kind of model: the study's tables that it takes, and what it predicts from its draws."""

    Options: ClassVar[type[Section]]
    Results: ClassVar[type[ResultOptions]]
    layouts: ClassVar[tuple[Layout, ...]]
    draft: ClassVar[str]
    """The optional lines of a drafted study, as comments that show the defaults."""
    axes: ClassVar[Mapping[str, tuple[str, ...]]]
    """The results that become xarray variables, each with a name for every level of its nesting."""

    @classmethod
    def layout(cls, roles: Sequence[str]) -> Layout:
        """The form of table that fits the roles a study maps."""

        def fit(layout: Layout) -> int:
            return sum(1 if role.name in roles else -role.required for role in layout.roles)

        return max(cls.layouts, key=fit)

    @abstractmethod
    def predict(self, draws: Draws, wanted: Asked, rng: np.random.Generator) -> Outcome: ...

    @abstractmethod
    def classical(self, wanted: Asked) -> dict[str, Any]:
        """The paper's point estimates: `parameters` and `results` as plain numbers.

        Raises Unavailable where the method cannot use the data.
        """

    @abstractmethod
    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        """Posterior-predictive checks of the model's assumptions."""

    @abstractmethod
    def forecast(self, draws: Draws, grown: Self, rng: np.random.Generator) -> Forecast:
        """The rows of `grown` that have the highest BATCH, as this model's draws predict them."""

    def integrated_out(self, draws: Draws, rng: np.random.Generator, given_data: bool) -> dict[str, xr.DataArray]:
        """Variables that the density integrates out, drawn for each of `draws` along the axis "sample"."""
        return {}

    @classmethod
    def options_for_grown(cls, options: dict[str, Any], frame: pd.DataFrame) -> tuple[dict[str, Any], list[str]]:
        """The [model] table for data that have grown, and a remark on any change to it."""
        return options, []

    def prefixes(self) -> dict[tuple[str, str], str]:
        """What the parameters' names begin with, for each period and each component or subsystem."""
        return {}


class Comparable(ABC):
    """A kind with rival families."""

    @abstractmethod
    def alternatives(self) -> list[Choice]: ...

    @abstractmethod
    def pointwise(self, draws: Draws, choice: str) -> Array:
        """The log-likelihood of each unit that `choice` leaves out, a row per draw."""

    @abstractmethod
    def information(self, choice: str, units: int) -> dict[str, Any]:
        """AIC and BIC, where the likelihood can be maximised."""


class Staged(ABC):
    """A kind whose rows follow each other in time."""

    @abstractmethod
    def stages(self) -> list[pd.DataFrame]:
        """The table as it stood after each inspection, or stretch of log."""


class Transferable(ABC):
    """A kind whose posterior can be the prior of a later project."""

    @abstractmethod
    def inherited(self) -> dict[str, Any]:
        """The [model] keys that a later project takes over with the priors, since they give those their meaning."""

    def inherited_weights(self, weights: Weights) -> Weights:
        """A fit's weights of families, under the names that a later project knows the choices by."""
        return weights

    def measured(self) -> set[str]:
        """The parameters that these data settle, and that no earlier project should."""
        return set()


class Unavailable(InputError):
    """A method cannot use these data. A fit goes on without it."""


def prefixed(owner: str, name: str, owners: Sequence[object]) -> str:
    """A parameter's name: with one component or subsystem, it has no prefix."""
    return f"{owner}.{name}" if len(owners) > 1 else name
