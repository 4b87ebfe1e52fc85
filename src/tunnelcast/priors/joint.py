"""The priors of all of a model's parameters, as maps from standard normal scores."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from tunnelcast.core.errors import InputError, nearest
from tunnelcast.priors.prior import SPREAD, Prior, Support

# Beyond six standard deviations a prior's map goes on straight.
SCORES = np.linspace(-6, 6, 121)


@dataclass(frozen=True)
class Parameter:
    """One scalar of a model. The parameters of a `block` reach the likelihood as one vector.

    `default` is None where the data give no scale for one. An `internal` parameter is a constant
    that the user neither sets nor sees. A `shared` one belongs to no component, whatever its name begins with.
    `basis` is what it is measured against, where one name can have several. Saved fits hold it, so never reword one.
    One that is `superseded` has the default of an earlier model, which an update to today's does not keep.
    One that `leads_a_ridge` is followed by the others along a curve, which the sampler straightens.
    """

    name: str
    block: str
    support: Support
    default: Prior | None
    meaning: str = ""
    unit: str = ""
    internal: bool = False
    shared: bool = False
    basis: str = ""
    superseded: bool = False
    leads_a_ridge: bool = False

    @classmethod
    def constant(cls, name: str, block: str, value: float) -> "Parameter":
        return cls(f"({name})", block, Support(), Prior(fixed=float(value)), internal=True)


@dataclass(frozen=True)
class Carried:
    """What an earlier fit says of the normal scores of some parameters: a joint normal distribution."""

    names: list[str] = field(default_factory=list)
    mean: list[float] = field(default_factory=list)
    covariance: list[list[float]] = field(default_factory=list)
    source: str = ""
    supports: list[str] = field(default_factory=list)
    bases: list[str] = field(default_factory=list)  # Fits before format 4 have none.

    def unlike(self, parameters: Sequence[Parameter]) -> list[str]:
        """The names that mean something else among these parameters."""
        before = dict(zip(self.names, self.bases, strict=False))
        return [each.name for each in parameters if before.get(each.name, each.basis) != each.basis]

    def without(self, names: Sequence[str]) -> "Carried":
        if not names:
            return self
        kept = [index for index, name in enumerate(self.names) if name not in names]

        def of[T](values: Sequence[T]) -> list[T]:
            return [values[index] for index in kept]

        covariance = [of(row) for row in of(self.covariance)]
        return Carried(of(self.names), of(self.mean), covariance, self.source, of(self.supports), of(self.bases))


@dataclass(frozen=True, eq=False)
class JointPrior:
    """A free parameter is its prior's quantile at a normal score.

    The scores are independent and standard, except those carried from an earlier fit. Sampling the
    scores lets one compiled model serve every prior, and makes the result independent of units.
    """

    parameters: Sequence[Parameter]
    priors: Mapping[str, Prior]
    carried: Carried

    @classmethod
    def resolve(
        cls,
        parameters: Sequence[Parameter],
        stated: Mapping[str, Prior],
        kept: Mapping[str, Prior],
        carried: Carried,
    ) -> "JointPrior":
        """Take each prior from the study, else from those `kept` from another fit, else its default."""
        names = [parameter.name for parameter in parameters if not parameter.internal]
        for name in stated:
            if name not in names:
                raise InputError(f"[priors] '{name}' is not a parameter of this model. {nearest(name, names)}")
        priors, unlike = {}, carried.unlike(parameters)
        kept, carried = {name: kept[name] for name in kept if name not in unlike}, carried.without(unlike)
        for parameter in parameters:
            name = parameter.name
            if name in carried.names and carried.supports[carried.names.index(name)] != str(parameter.support):
                raise InputError(
                    f"[earlier] '{name}' has another range in this model than in the earlier fit. Use that fit's "
                    "families, or give it a prior under [priors]."
                )
            prior = stated.get(name) or _suiting(parameter, kept.get(name)) or parameter.default
            if prior is None:
                raise InputError(
                    f"[priors] '{name}' needs a prior, because the data give no scale for a default. "
                    f"Add readings from new and later, "
                    f'or write "{name}" = {{ between = [low, high] }} or {{ fixed = value }}.'
                )
            _check(parameter, prior)
            priors[name] = prior
        return cls(parameters, priors, carried)

    @property
    def visible(self) -> list[Parameter]:
        return [parameter for parameter in self.parameters if not parameter.internal]

    @cached_property
    def free(self) -> list[Parameter]:
        return [parameter for parameter in self.parameters if self.priors[parameter.name].fixed is None]

    @cached_property
    def fixed(self) -> dict[str, float]:
        return {name: prior.fixed for name, prior in self.priors.items() if prior.fixed is not None}

    def folded(self, parameter: Parameter) -> bool:
        """A half-normal spread is the size of a normal variable, so the sampler meets no wall at zero."""
        between = self.priors[parameter.name].between
        return (
            parameter.support == SPREAD
            and bool(between and not between[0])
            and parameter.name not in self.carried.names
        )

    @cached_property
    def maps(self) -> Any:
        """A row per free parameter: its value at SCORES, on its link scale or, if folded, with a sign."""
        rows = [
            SCORES * self.priors[each.name].median(each.support) / special.ndtri(0.75)
            if self.folded(each)
            else self.priors[each.name].linked_quantiles(each.support, SCORES)
            for each in self.free
        ]
        return np.reshape(rows, (len(self.free), len(SCORES)))

    @cached_property
    def score_distribution(self) -> tuple[Any, Any]:
        """The mean and the Cholesky factor of the free parameters' scores."""
        position = {parameter.name: index for index, parameter in enumerate(self.free)}
        there = [index for index, name in enumerate(self.carried.names) if name in position]
        here = [position[self.carried.names[index]] for index in there]
        mean, covariance = np.zeros(len(position)), np.eye(len(position))
        if here:
            mean[here] = np.array(self.carried.mean)[there]
            covariance[np.ix_(here, here)] = np.array(self.carried.covariance)[np.ix_(there, there)]
        return mean, np.linalg.cholesky(covariance)

    def quantiles(self, name: str, scores: Any) -> Any:
        """A parameter's marginal prior quantiles at normal `scores`."""
        if name in self.fixed:
            return np.full(np.shape(scores), self.fixed[name])
        index = [parameter.name for parameter in self.free].index(name)
        mean, factor = self.score_distribution
        shifted = mean[index] + np.linalg.norm(factor[index]) * np.asarray(scores)
        support = self.free[index].support
        return support.unlink(self.priors[name].linked_quantiles(support, shifted))


def _check(parameter: Parameter, prior: Prior) -> None:
    support, value = parameter.support, prior.fixed
    try:
        if value is None:
            prior.median(support)
        elif not (support.lower < value < support.upper or (support.closed and value == support.lower)):
            raise ValueError(f"the parameter must be {support}, not {value:g}. Fix it inside that range.")
    except ValueError as error:
        raise InputError(f"[priors] '{parameter.name}': {error}") from None


def _suiting(parameter: Parameter, kept: Prior | None) -> Prior | None:
    """A kept prior no longer holds where a change of family has moved the parameter's range from under it."""
    with suppress(InputError):
        if kept is not None:
            _check(parameter, kept)
            return kept
    return None
