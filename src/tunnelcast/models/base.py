"""What a model offers, so that inference and the commands never branch on the kind.

Every `Model` can be sampled and predicted from. The other classes are for what it may also serve: `Comparable` for
`compare`, `Backtestable` for `backtest`, `Transferable` for [earlier], `HasExplicitForm` for
`pymc_model(explicit=True)`, and the rest for the analyst's methods of a fit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.documents.commands import Measure
from tunnelcast.core.documents.parts import ClassicalFit, DataEnd
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Finding
from tunnelcast.core.seeds import Seeds
from tunnelcast.models.density import FAMILY, Density, Draws, Observed, Tensors
from tunnelcast.models.inputs import Inputs
from tunnelcast.models.outcomes import Choice, Forecast, Outcome, ResultOptions
from tunnelcast.models.plain_counts import end_by_age
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.checks import Check
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.stats.mixture import Mixture, Weights
from tunnelcast.priors.joint import Parameter

if TYPE_CHECKING:
    import pymc

type Priors = Callable[[], Mapping[str, Sequence[Tensor]]]
"""It adds each parameter, under its prior, to the PyMC model at hand. It gives the variables of each block."""


class Unavailable(InputError):
    """A method cannot use these data. A fit goes on without it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Model[Data, Futures](ABC):
    """A probability model of one study's data. A function builds it from `inputs`, and nothing changes it.

    `choices` is the structure in use, with "auto" settled. `mixtures` has the choices whose families may be averaged,
    and `findings` what reading the data brought to light.

    It is built, and its futures are drawn, without the study's criterion, so that both serve any criterion. That comes
    with `judged_by`, and only the model's own `inputs` have it: those that its parts hold do not.
    """

    variant: ClassVar[str]
    """Which of its kind's models this is, as `check` names it."""

    inputs: Inputs[Any, Any]
    parameters: Sequence[Parameter]
    density: Density[Data]
    data: Data
    latent_labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    mixtures: Sequence[Mixture] = ()
    choices: Mapping[str, Any] = field(default_factory=dict)
    findings: Sequence[Finding] = ()

    @abstractmethod
    def observed(self) -> Observed[Any]:
        """The data as one random vector."""

    @abstractmethod
    def futures(self, draws: Draws, scenario: Scenario, seeds: Seeds) -> Futures:
        """What may happen from here on. A fit keeps them, for its summary, its plan and the analyst."""

    @abstractmethod
    def outcome(self, futures: Futures) -> Outcome:
        """The answers to the study's [results], from `focused` futures, which it leaves as they are."""

    def judged_by(self, asked: ResultOptions) -> Self:
        """The same model under [results] that differ only in their criterion, and in what they overrule."""
        asked.check_criterion()
        return replace(self, inputs=replace(self.inputs, result_options=asked))

    def focused(self, futures: Futures) -> Futures:
        """The same futures, with any choice or further work that the criterion calls for."""
        return futures

    def outcome_of(self, draws: Draws, scenario: Scenario, seeds: Seeds) -> Outcome:
        """From futures that are drawn for it alone."""
        return self.outcome(self.focused(self.futures(draws, scenario, seeds)))

    def data_end(self, machine: str | None = None) -> DataEnd | None:
        """Where the rows end, if there are any: those of the `machine` that an answer is for."""
        return end_by_age(self.inputs, machine)

    @property
    def farthest(self) -> float | None:
        """The greatest age, or distance along a route, that the study's [results] ask about."""
        return None

    def record_doubts(self) -> list[Finding]:
        """Where some rows disagree with the rest in a way that would make the answer hopeful. It needs no fit."""
        return []

    def held_out(self, draws: Draws, grown: Self, rng: np.random.Generator) -> Forecast:
        """The rows of `grown` that have the highest BATCH, as this model's draws predict them."""
        return Forecast(pd.DataFrame(), np.zeros((0, 0)))

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        """Posterior-predictive checks of the model's assumptions."""
        return []

    def classical(self, chosen: Mapping[str, Any]) -> ClassicalFit:
        """The paper's point estimates, with the `chosen` keys of [results] in place of the study's."""
        raise Unavailable("This model has no classical method.")

    def rough_estimates(self) -> dict[str, float]:
        """Of each parameter that the density has a `rough_variances` entry for, in the same order."""
        return {}

    def formulas(self, xp: Maths, values: Tensors) -> dict[str, Tensor]:
        """Further named parameters that follow from the sampled ones, in NumPy or PyTensor."""
        return {}

    def derived(self, draws: Draws) -> dict[str, Array]:
        """The `formulas`, and any more that only NumPy can work out."""
        return self.formulas(NUMPY, draws.values)

    def with_drift_ahead(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """The posterior's draws, each with a path of the drift beyond the data, if the model has one."""
        return draws

    def integrated_out(self, draws: Draws, rng: np.random.Generator, given_data: bool) -> dict[str, xr.DataArray]:
        """Variables that the density integrates out, drawn for each of `draws` along the axis "sample"."""
        return {}

    def prefixes(self) -> dict[tuple[str, str], str]:
        """What the parameters' names begin with, for each period and each component or subsystem."""
        return {}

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

    def draws(
        self, named: Mapping[str, Array | float], latent: Array | None = None, families: Array | None = None
    ) -> Draws:
        """Gather draws, or single values, of the named parameters into their blocks. Latents default to 0.

        `families` has each draw's index in each of the mixtures, where that has been drawn.
        """
        count = max(np.size(value) for value in named.values()) if latent is None else len(latent)
        blocks: dict[str, list[Array]] = {}
        for parameter in self.parameters:
            prior = self.inputs.priors.get(parameter.name) or parameter.default
            value = np.asarray(named.get(parameter.name, prior and prior.fixed))
            blocks.setdefault(parameter.block, []).append(np.broadcast_to(value.ravel(), count))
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


class Comparable(ABC):
    """A model with rival families."""

    @abstractmethod
    def alternatives(self) -> list[Choice]: ...

    @abstractmethod
    def pointwise(self, draws: Draws, choice: str) -> Array:
        """The log-likelihood of each unit that `choice` leaves out, a row per draw."""

    @abstractmethod
    def information(self, choice: str, units: int) -> Mapping[str, float]:
        """AIC and BIC, where the likelihood can be maximised."""


class Backtestable(ABC):
    """A model whose rows follow each other in time."""

    @property
    def measures(self) -> Measure:
        """What its held-out rows are."""
        return "reading"

    @abstractmethod
    def stages(self) -> list[pd.DataFrame]:
        """The table as it stood after each inspection, or stretch of log."""


class Transferable(ABC):
    """A model whose posterior can be the prior of a later project."""

    @abstractmethod
    def inherited(self) -> dict[str, Any]:
        """The [model] keys that a later project takes over with the priors, since they give those their meaning."""

    def inherited_weights(self, weights: Weights) -> Weights:
        """A fit's weights of families, under the names that a later project knows the choices by."""
        return weights

    def measured(self) -> set[str]:
        """The parameters that these data settle, and that no earlier project should."""
        return set()

    def next_drive(self) -> pd.DataFrame:
        """Rows that fit this machine with new items, for a later study that has no data yet."""
        return pd.DataFrame()


class HasExplicitForm(ABC):
    """A model with a twin in plain PyMC, in its folder's explicit.py. Import that on use, since PyMC loads slowly."""

    explicit_variable: ClassVar[str]
    """A variable that only the twin has, by which its draws are known."""

    @abstractmethod
    def explicit_options(self) -> dict[str, Any]:
        """The [model] keys that make it steady, with the likeliest families. Raises `no_explicit_form` if none do."""

    @abstractmethod
    def explicit(self, priors: Priors) -> "pymc.Model":
        """The twin of a model that was built with those keys."""


def no_explicit_form(cause: str, remedy: str = "") -> Unavailable:
    fast_form = "pymc_model() without explicit=True."
    remedy = f"{remedy}, or use {fast_form}" if remedy else f"Use {fast_form}"
    return Unavailable(f"There is no explicit model for {cause}. {remedy}")


class HasRemainingLife[Futures](ABC):
    @abstractmethod
    def remaining_life(self, futures: Futures, of: str | None, item: str | None) -> Array:
        """By (sample,): the posterior-predictive age that is left. `Fit.remaining_life` explains the arguments."""


class HasReliability[Futures](ABC):
    @abstractmethod
    def reliability(self, futures: Futures, ages: Array) -> Array:
        """By (sample, age): each posterior draw's chance that the system lasts from new to that age."""


class PredictsRows[Futures](ABC):
    @abstractmethod
    def predict(self, futures: Futures, rows: pd.DataFrame, rng: np.random.Generator) -> xr.DataArray:
        """By ("sample", "row", ...): what would be observed in these rows, whose columns are roles."""


def prefixed(owner: str, name: str, owners: Sequence[object]) -> str:
    """A parameter's name: with one component or subsystem, it has no prefix."""
    return f"{owner}.{name}" if len(owners) > 1 else name
