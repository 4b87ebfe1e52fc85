"""The joint density of the variables: their marginals and their copula together.

Three or more variables have a Gaussian copula, described by the partial correlations of a canonical
vine so that every value gives a valid matrix. There, a blank cell's normal score is a latent variable.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from tunnelcast.models.common.copulas import COPULAS
from tunnelcast.models.common.dependence import theta_of
from tunnelcast.models.common.distributions import FAMILIES
from tunnelcast.models.common.maths import Array, Maths
from tunnelcast.models.density import Arrays, Density, Latent
from tunnelcast.models.limit_state.data import JointData


@dataclass(frozen=True)
class JointDensity(Density[JointData]):
    marginals: tuple[str, ...]
    copula: str

    @property
    def latents(self) -> Sequence[Latent[JointData]]:
        def guide(xp: Maths, values: Arrays, data: JointData) -> tuple[Array, Array]:
            centre = xp.zeros_like(values["sd"][..., :1]).sum(axis=-1)[..., None] + data.blank_zeros
            return centre, centre + 1

        return [Latent.standard_normal("blank_score", "blank", guide)]

    def margins(self, xp: Maths, values: Arrays, data: JointData) -> tuple[Array, list[Array]]:
        """Each row's sum of marginal log densities, and each variable's normal scores."""
        total, scores = 0.0, []
        for index, name in enumerate(self.marginals):
            family, x = FAMILIES[name], data.reading[index]
            mean, sd = values["mean"][..., index, None], values["sd"][..., index, None]
            total = total + data.is_read[index] * family.log_density(xp, x, mean, sd)
            if np.isfinite(family.largest_cv):
                # The family has no member this wide: a steep, smooth wall keeps the sampler out.
                total = total - (xp.maximum(sd / mean - family.largest_cv, 0.0) / 0.05) ** 2 / data.rows[0]
            scores.append(family.score(xp, x, mean, sd))
        return total, scores

    def vine(self, xp: Maths, values: Arrays, scores: list[Array]) -> tuple[list[Array], Array]:
        """Independent scores from correlated ones, and the log Jacobian."""
        free, log_jacobian = list(scores), 0.0
        for number, (first, second) in enumerate(combinations(range(len(scores)), 2)):
            rho = xp.sin(np.pi / 2 * values["copula"][..., number, None])
            free[second] = (free[second] - rho * free[first]) / xp.sqrt(1 - rho**2)
            log_jacobian = log_jacobian - xp.log1p(-(rho**2)) / 2
        return free, log_jacobian

    def log_likelihood(self, xp: Maths, values: Arrays, data: JointData) -> Array:
        total, scores = self.margins(xp, values, data)
        if self.copula == "independent":
            return total
        if len(scores) == 2:
            copula, both = COPULAS[self.copula], data.is_read[0] * data.is_read[1]
            return total + both * copula.log_density(xp, xp.stack(scores, axis=-1), theta_of(xp, copula, values))
        guesses = xp.concatenate([xp.zeros_like(values["sd"][..., :1]), values["blank_score"]], axis=-1)
        scores = [data.is_read[n] * score + guesses[..., data.blank_number[n]] for n, score in enumerate(scores)]
        free, log_jacobian = self.vine(xp, values, scores)
        return total + log_jacobian + (sum(each**2 for each in scores) - sum(each**2 for each in free)) / 2

    def at_readings(self, xp: Maths, values: Arrays, data: JointData, readings: Array) -> Array:
        """`log_likelihood` of other readings, with the same blanks."""
        table = xp.where(data.is_read > 0, readings[data.reading_number], data.reading)
        return self.log_likelihood(xp, values, replace(data, reading=table))


def correlations(partial_taus: Array, variables: int) -> Array:
    """The correlation matrix of each draw's vine."""
    factor, room = np.zeros((len(partial_taus), variables, variables)), np.ones((len(partial_taus), variables))
    for (first, second), tau in zip(combinations(range(variables), 2), partial_taus.T, strict=True):
        factor[:, second, first] = np.sin(np.pi / 2 * tau) * room[:, second]
        room[:, second] *= np.cos(np.pi / 2 * tau)
    factor += room[:, None] * np.eye(variables)
    return factor @ factor.transpose(0, 2, 1)
