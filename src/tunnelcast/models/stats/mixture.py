"""Doubt about the family: results are averaged over the families that the data cannot exclude (docs/stages.md).

A choice, such as one variable's marginal, has rival families that share their parameters θ. The density sums the
family out, so that the sampler moves in θ alone:

    p(data | θ)  =  Σ_k prior_k · p(data | θ, family k)

Each posterior draw then takes a family, with the chance that its term has in that sum. Predictions use each draw's
own family, and a family's weight is its share of the draws.

A kind lists its `mixtures`, calls `MixtureComponents.weigh` in its density, gives the chances in
`Density.family_chances`, and predicts through `drawn_indices` and `dispatch`.
A family's index is its position in its mixture.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.density import FAMILY, Arrays, Density
from tunnelcast.models.stats.maths import Maths

# On the scale of AIC, −2 log(odds against the likeliest family).
NEGLIGIBLE = 10  # odds of 1 to 150: left out of an average
RULED_OUT = 6  # odds of 1 to 20: no rival to a family that the study names
IMPOSSIBLE = -1e200  # log 0, kept finite for the gradient

type Weights = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Mixture:
    """One choice. `prior` has its families' weights before the data, in any scale; a named family stands alone."""

    name: str
    key: tuple[str, ...]  # where the fit's `model` names the likeliest family
    prior: Mapping[str, float]
    is_named: bool = False

    @property
    def families(self) -> tuple[str, ...]:
        return tuple(self.prior)

    def likeliest(self, deviance: Callable[[str], float]) -> str:
        """Before any sampling: the best family by its weight and its `deviance`, such as its AIC."""
        if len(self.prior) == 1:
            return self.families[0]
        return min(self.prior, key=lambda family: deviance(family) - 2 * np.log(self.prior[family]))


@dataclass(frozen=True, eq=False)
class MixtureComponents:
    """Some mixtures as a density's data, so that which families are excluded changes no compiled structure.

    A candidate is one family for one choice. The density numbers its candidates in any order.
    """

    candidate: Array  # (choice, index): any candidate where the choice has fewer families
    log_prior: Array  # (choice, index): IMPOSSIBLE where the choice has fewer families

    @classmethod
    def of(cls, mixtures: Sequence[Mixture], candidates: Sequence[tuple[int, str]]) -> "MixtureComponents":
        """`candidates` has each one's choice and family."""
        shape = (len(mixtures), max(len(each.prior) for each in mixtures))
        candidate, log_prior = np.zeros(shape, dtype=int), np.full(shape, IMPOSSIBLE)
        for number, (choice, family) in enumerate(candidates):
            mixture = mixtures[choice]
            index = mixture.families.index(family)
            candidate[choice, index] = number
            log_prior[choice, index] = np.log(mixture.prior[family] / sum(mixture.prior.values()))
        return cls(candidate, log_prior)

    def weigh(self, xp: Maths, totals: Tensor) -> tuple[Tensor, Tensor]:
        """From each candidate's log-likelihood: each choice's, and the families' chances by (choice, index)."""
        joint = self.log_prior + totals[..., self.candidate]
        summed = xp.log_sum(joint)
        return summed, xp.exp(joint - summed[..., None])

    def given(self, indices: Array) -> Array:
        """The chances, all 0 or 1, where the families are known. `indices` is by (draw, choice)."""
        return 1.0 * (indices[..., None] == np.arange(self.candidate.shape[1]))

    def average(self, chances: Array, by_row: Array) -> Array:
        """Values by (candidate, row), averaged over each choice's families: by (choice, row)."""
        return (chances[..., None] * by_row[..., self.candidate, :]).sum(axis=-2)


def summing_to(total: Array, terms: Array, count: Array | int) -> Array:
    """The `count` terms of the rows, moved alike so that they sum to `total`.

    Rows that share an unknown family are not independent, so their averaged terms fall a little short of the whole.
    """
    return terms + ((total - terms.sum(axis=-1)) / count)[..., None]


def stated_prior(stated: Weights, name: str, known: Sequence[str]) -> dict[str, float]:
    """What [model] family_weights says of one choice: nothing, or the weights of some of its `known` families."""
    if unknown := [family for family in stated.get(name, {}) if family not in known]:
        raise InputError(
            f"[model] family_weights: '{name}' cannot average over {listing(unknown)}. Choose from {listing(known)}."
        )
    return dict(stated.get(name, {}))


def draw_indices(chances: Sequence[Array], rng: np.random.Generator) -> Array:
    """A family for each (draw, choice), from each choice's chances by (draw, index)."""
    bounds = [each.cumsum(axis=1) for each in chances]
    return np.stack([(rng.random((len(each), 1)) * each[:, -1:] > each).sum(axis=1) for each in bounds], axis=1)


def with_families[Data](density: Density[Data], values: Arrays, data: Data, rng: np.random.Generator) -> Arrays:
    """The values with a family for each draw. Those that come from PyMC have none yet."""
    if FAMILY in values:
        return values
    with np.errstate(all="ignore"):
        return {**values, FAMILY: draw_indices(density.family_chances(values, data), rng)}


def drawn_indices(values: Arrays, choices: int) -> Array:
    """Each draw's families by (draw, choice). Draws that were given none have each mixture's first."""
    return values[FAMILY] if FAMILY in values else np.zeros((len(next(iter(values.values()))), choices), dtype=int)


def dispatch(drawn: Array, work: Callable[[int, Array | slice], Array]) -> Array:
    """`work(family, rows)` for the draws of each family, put back in order. `drawn` numbers each draw's family."""
    present = np.flatnonzero(np.bincount(drawn))
    if len(present) <= 1:
        return work(int(drawn[0]) if len(drawn) else 0, slice(None))
    rows = [np.flatnonzero(drawn == family) for family in present]
    parts = [work(int(family), own) for family, own in zip(present, rows, strict=True)]
    gathered = np.empty((len(drawn), *parts[0].shape[1:]))
    for own, part in zip(rows, parts, strict=True):
        gathered[own] = part
    return gathered


def commonest(drawn: Array) -> int:
    return int(np.bincount(drawn).argmax())


def weights_of(mixtures: Sequence[Mixture], values: Arrays) -> Weights:
    """Each family's share of the draws, for the choices that the study leaves open."""
    return {
        mixture.name: {family: float(np.mean(indices == index)) for index, family in enumerate(mixture.families)}
        for mixture, indices in zip(mixtures, drawn_indices(values, len(mixtures)).T, strict=True)
        if not mixture.is_named
    }


def with_likeliest(choices: Mapping[str, Any], mixtures: Sequence[Mixture], weights: Weights) -> dict[str, Any]:
    """A model's `choices`, naming the family of the greatest weight in each."""
    named = {key: dict(value) if isinstance(value, Mapping) else value for key, value in choices.items()}
    for mixture in mixtures:
        if own := weights.get(mixture.name):
            table = named[mixture.key[0]] if len(mixture.key) > 1 else named
            table[mixture.key[-1]] = max(own, key=own.__getitem__)
    return named


def rival_doubt(code: Code, cause: str, rival: str, key: str) -> Finding:
    """The doubt that a `rival` casts on the family which the study names under that [model] `key`."""
    remedy = f'Unless other evidence excludes it, choose "auto" or {rival} under [model] {key}.'
    return Finding(code, f"{cause} The band leaves that out.", remedy)
