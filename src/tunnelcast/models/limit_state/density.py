"""The joint density of the variables: their marginals and their copula together.

Three or more variables have a Gaussian copula, described by the partial correlations of a canonical
vine so that every value gives a valid matrix. There, a blank cell's normal score is a latent variable.

Where families are averaged, each marginal is weighed on its own variable's likelihood, and the copula joins the
weighted averages of their normal scores. That stands in for a sum over every combination of families.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from tunnelcast.models.common.copulas import COPULAS
from tunnelcast.models.common.dependence import beyond_range, theta_of
from tunnelcast.models.common.distributions import FAMILIES
from tunnelcast.models.common.maths import NUMPY, Array, Maths
from tunnelcast.models.common.mixture import Rivals, summing_to
from tunnelcast.models.density import FAMILY, Arrays, Density, Latent
from tunnelcast.models.limit_state.data import JointData


@dataclass(frozen=True)
class JointDensity(Density[JointData]):
    """`marginals` and `copulas` are the families that it can evaluate. The data say which are in use."""

    variables: int
    marginals: tuple[str, ...]
    copulas: tuple[str, ...]

    @property
    def latents(self) -> Sequence[Latent[JointData]]:
        def guide(xp: Maths, values: Arrays, data: JointData) -> tuple[Array, Array]:
            centre = xp.zeros_like(values["sd"][..., :1]).sum(axis=-1)[..., None] + data.blank_zeros
            return centre, centre + 1

        return [Latent.standard_normal("blank_score", "blank", guide)]

    def margins(self, xp: Maths, values: Arrays, data: JointData) -> tuple[Array, Array, Array]:
        """Each row's marginal log density, the normal scores by (variable, row), and the families' chances."""
        by_family, scores = [], []
        for name in self.marginals:
            family, own = FAMILIES[name], data.variables[name]
            x, mean, sd = data.reading[own], values["mean"][..., own][..., None], values["sd"][..., own][..., None]
            terms = data.is_read[own] * family.log_density(xp, x, mean, sd)
            if np.isfinite(family.largest_cv):
                # The family has no member this wide: a steep, smooth wall keeps the sampler out.
                terms = terms - (xp.maximum(sd / mean - family.largest_cv, 0.0) / 0.05) ** 2 / data.rows[0]
            by_family.append(terms)
            scores.append(family.score(xp, x, mean, sd))
        terms = xp.concatenate(by_family, axis=-2)
        drawn = values[FAMILY][:, :-1] if FAMILY in values else None
        by_row, chances = _mixed(xp, data.marginals, terms, 0.0, drawn, data)
        return by_row, data.marginals.average(chances, xp.concatenate(scores, axis=-2)), chances

    def pair(self, xp: Maths, values: Arrays, data: JointData, scores: Array) -> tuple[Array, Array]:
        """Each row's log density under the copula of two variables, and the families' chances."""
        by_family, fading = [], []
        for name in self.copulas:
            copula, first = COPULAS[name], data.pairs[name]
            joined = xp.stack([scores[..., first, :], scores[..., first + 1, :]], axis=-1)
            by_family.append(copula.log_density(xp, joined, theta_of(xp, copula, values)[..., None]))
            fading.append(beyond_range(xp, copula, values)[..., first])
        terms = data.is_read[0] * data.is_read[1] * xp.concatenate(by_family, axis=-2)
        drawn = values[FAMILY][:, -1:] if FAMILY in values else None
        return _mixed(xp, data.copula, terms, xp.concatenate(fading, axis=-1), drawn, data)

    def family_chances(self, values: Arrays, data: JointData) -> list[Array]:
        _, scores, marginals = self.margins(NUMPY, values, data)
        is_averaged = data.copula.candidate.size > 1
        copula = self.pair(NUMPY, values, data, scores)[1][:, 0] if is_averaged else np.ones((len(scores), 1))
        return [*marginals.swapaxes(0, 1), copula]

    def vine(self, xp: Maths, values: Arrays, scores: list[Array]) -> tuple[list[Array], Array]:
        """Independent scores from correlated ones, and the log Jacobian."""
        free, log_jacobian = list(scores), 0.0
        for number, (first, second) in enumerate(combinations(range(len(scores)), 2)):
            rho = xp.sin(np.pi / 2 * values["copula"][..., number, None])
            free[second] = (free[second] - rho * free[first]) / xp.sqrt(1 - rho**2)
            log_jacobian = log_jacobian - xp.log1p(-(rho**2)) / 2
        return free, log_jacobian

    def log_likelihood(self, xp: Maths, values: Arrays, data: JointData) -> Array:
        total, by_variable, _ = self.margins(xp, values, data)
        if self.copulas == ("independent",):
            return total
        if self.variables == 2:
            return total + self.pair(xp, values, data, by_variable)[0]
        guesses = xp.concatenate([xp.zeros_like(values["sd"][..., :1]), values["blank_score"]], axis=-1)
        scores = [
            data.is_read[n] * by_variable[..., n, :] + guesses[..., data.blank_number[n]] for n in range(self.variables)
        ]
        free, log_jacobian = self.vine(xp, values, scores)
        return total + log_jacobian + (sum(each**2 for each in scores) - sum(each**2 for each in free)) / 2

    def at_readings(self, xp: Maths, values: Arrays, data: JointData, readings: Array) -> Array:
        """`log_likelihood` of other readings, with the same blanks."""
        table = xp.where(data.is_read > 0, readings[data.reading_number], data.reading)
        return self.log_likelihood(xp, values, replace(data, reading=table))


def _mixed(
    xp: Maths, rivals: Rivals, terms: Array, log_weight: Array, drawn: Array | None, data: JointData
) -> tuple[Array, Array]:
    """Each row's term from those by (candidate, row), under the `drawn` families or all; and the chances."""
    if drawn is not None:
        chances = rivals.given(drawn)
        return rivals.average(chances, terms).sum(axis=-2), chances
    summed, chances = rivals.weigh(xp, terms.sum(axis=-1) + log_weight)
    return summing_to(summed.sum(axis=-1), rivals.average(chances, terms).sum(axis=-2), data.rows[0]), chances


def correlations(partial_taus: Array, variables: int) -> Array:
    """The correlation matrix of each draw's vine."""
    factor, room = np.zeros((len(partial_taus), variables, variables)), np.ones((len(partial_taus), variables))
    for (first, second), tau in zip(combinations(range(variables), 2), partial_taus.T, strict=True):
        factor[:, second, first] = np.sin(np.pi / 2 * tau) * room[:, second]
        room[:, second] *= np.cos(np.pi / 2 * tau)
    factor += room[:, None] * np.eye(variables)
    return factor @ factor.transpose(0, 2, 1)
