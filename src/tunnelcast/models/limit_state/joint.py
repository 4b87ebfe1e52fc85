"""The variables' joint distribution, once for each draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tunnelcast.models.common.copulas import COPULAS, Copula
from tunnelcast.models.common.dependence import theta_at
from tunnelcast.models.common.distributions import Family
from tunnelcast.models.common.maths import NUMPY, Array
from tunnelcast.models.density import Arrays


@dataclass(frozen=True, eq=False)
class Joint:
    """`theta` has a matrix per draw: the copula's parameter for each pair of variables."""

    names: Sequence[str]
    families: Sequence[Family]
    mean: Array
    sd: Array
    copula: Copula
    theta: Array

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, rows: Array) -> "Joint":
        return replace(self, mean=self.mean[rows], sd=self.sd[rows], theta=self.theta[rows])

    def only(self, names: frozenset[str]) -> "Joint":
        kept = [index for index, name in enumerate(self.names) if name in names]
        theta = self.theta[:, kept][:, :, kept]
        families = [self.families[index] for index in kept]
        return Joint([self.names[n] for n in kept], families, self.mean[:, kept], self.sd[:, kept], self.copula, theta)

    def under(self, name: str) -> "Joint":
        """Another copula with the same Kendall's τ."""
        if name == self.copula.name:
            return self
        return replace(self, copula=COPULAS[name], theta=theta_at(COPULAS[name], self.copula.tau(self.theta)))

    def centre(self) -> "Joint":
        """One joint distribution, at the draws' medians."""
        mean, sd = np.median([self.mean, self.sd], axis=1, keepdims=True)
        return replace(self, mean=mean, sd=sd, theta=self.theta.mean(axis=0, keepdims=True))

    def scores(self, index: int, x: Array) -> Array:
        """A variable's normal scores at the points `x`, a row per draw."""
        return self.families[index].score(NUMPY, x, self.mean[:, index, None], self.sd[:, index, None])

    def at(self, free: Array) -> Arrays:
        """The variables at independent normal scores, which have the axes (draw, point, variable)."""
        if len(self.names) > 2:
            matrix = np.where(np.eye(len(self.names)), 1.0, self.theta)
            scores = free @ np.linalg.cholesky(matrix).transpose(0, 2, 1)
        else:
            scores = self.copula.couple(free, self.theta[:, 0, -1, None], np.random.default_rng(0))
        return {
            name: family.quantile(scores[..., index], self.mean[:, index, None], self.sd[:, index, None])
            for index, (name, family) in enumerate(zip(self.names, self.families, strict=True))
        }

    def log_density(self, points: Sequence[Array]) -> Array:
        """Of one or two variables, a row per draw."""
        total: Array = 0.0
        for index, (family, x) in enumerate(zip(self.families, points, strict=True)):
            own = family.log_density(
                NUMPY, x.clip(1e-100) if family.positive else x, self.mean[:, index, None], self.sd[:, index, None]
            )
            total = total + np.where(family.positive & (x <= 0), -np.inf, own)
        if len(points) == 1:
            return total
        scores = np.stack([self.scores(index, x) for index, x in enumerate(points)], axis=-1)
        return total + self.copula.log_density(NUMPY, scores.clip(-30, 30), self.theta[:, 0, 1, None])
