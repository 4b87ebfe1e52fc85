"""The variables' joint distribution, once for each draw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.models.density import Arrays, Draws
from tunnelcast.models.limit_state.conditional import free_score
from tunnelcast.models.limit_state.density import correlations
from tunnelcast.models.limit_state.parameters import Block
from tunnelcast.models.stats.copulas import COPULAS, Copula
from tunnelcast.models.stats.dependence import theta_at, theta_of
from tunnelcast.models.stats.distributions import FAMILIES, Family
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.mixture import Mixture, commonest, dispatch, drawn_indices

EVERY_FAMILY, EVERY_COPULA = tuple(FAMILIES.values()), tuple(COPULAS.values())


def family_numbers(names: Sequence[str]) -> Array:
    return np.array([list(FAMILIES).index(name) for name in names])


def copula_numbers(names: Sequence[str]) -> Array:
    return np.array([list(COPULAS).index(name) for name in names])


@dataclass(frozen=True, eq=False)
class Joint:
    """Each draw has families of its own."""

    names: Sequence[str]
    family: Array  # (draw, variable): its number in EVERY_FAMILY
    mean: Array  # (draw, variable): before the `shift`, unlike that of `moments`; or a Lomax's scale
    sd: Array  # (draw, variable): or a Lomax's shape
    copula: Array  # (draw,): its number in EVERY_COPULA
    theta: Array  # (draw, variable, variable): the copula's parameter for each pair
    shift: Array  # (draw, variable): added to the family's variable, so that a positive family's floor moves too

    @classmethod
    def of(cls, names: Sequence[str], mixtures: Sequence[Mixture], draws: Draws[Block]) -> "Joint":
        """Each draw under its own families. `mixtures` has each variable's, and then the copula's."""
        *marginals, copulas = (mixture.families for mixture in mixtures)
        *marginal_indices, copula_index = drawn_indices(draws.values, len(mixtures)).T
        family = [family_numbers(own)[indices] for own, indices in zip(marginals, marginal_indices, strict=True)]

        def own_theta(index: int, rows: Array | slice) -> Array:
            return theta_of(NUMPY, COPULAS[copulas[index]], draws[rows].values)

        if len(names) > 2 and copulas != ("independent",):
            theta = correlations(draws.values["copula"], len(names)).clip(max=1)
        else:
            theta = dispatch(copula_index, own_theta)[..., None] * np.ones((len(names), len(names)))
        mean, sd = draws.values["mean"], draws.values["sd"]
        copula = copula_numbers(copulas)[copula_index]
        return cls(names, np.stack(family, axis=1), mean, sd, copula, theta, np.zeros(mean.shape))

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, rows: Array | slice) -> "Joint":
        arrays = self.family, self.mean, self.sd, self.copula, self.theta, self.shift
        return Joint(self.names, *(each[rows] for each in arrays))

    @property
    def likeliest_families(self) -> list[Family]:
        return [EVERY_FAMILY[commonest(drawn)] for drawn in self.family.T]

    @property
    def likeliest_copula(self) -> Copula:
        return EVERY_COPULA[commonest(self.copula)]

    @property
    def tau(self) -> Array:
        return dispatch(self.copula, lambda number, rows: EVERY_COPULA[number].tau(self.theta[rows]))

    def only(self, names: frozenset[str]) -> "Joint":
        kept = [index for index, name in enumerate(self.names) if name in names]
        family, mean, sd, shift = (each[:, kept] for each in (self.family, self.mean, self.sd, self.shift))
        return Joint(
            [self.names[n] for n in kept], family, mean, sd, self.copula, self.theta[:, kept][:, :, kept], shift
        )

    def under(self, name: str) -> "Joint":
        """Another copula with the same Kendall's τ."""
        copula = copula_numbers([name]).repeat(len(self))
        if (copula == self.copula).all():
            return self
        return replace(self, copula=copula, theta=theta_at(COPULAS[name], self.tau))

    def exchanged(self, index: int, name: str) -> "Joint":
        """Another family for one variable, with the same mean, sd and shift."""
        if (self.family[:, index] == family_numbers([name])).all():
            return self
        family, mean, sd = self.family.copy(), self.mean.copy(), self.sd.copy()
        family[:, index] = family_numbers([name])
        mean[:, index], sd[:, index] = self.family_moments(index)
        return replace(self, family=family, mean=mean, sd=sd)

    def moved(self, effect: Array, scales: Array) -> "Joint":
        """Scaled by exp(effect) where a variable `scales`, and else shifted. `effect` is by (draw, variable)."""
        factor, is_shape = np.exp(scales * effect), self.family == family_numbers(["lomax"])
        sd = np.where(is_shape, self.sd, self.sd * factor)
        shift = np.where(scales, self.shift * factor, self.shift + effect)
        return replace(self, mean=self.mean * factor, sd=sd, shift=shift)

    def centre(self) -> "Joint":
        """One joint distribution, of the likeliest families at the draws' medians."""
        mean, sd, shifted = np.median([self.mean, self.sd, self.mean + self.shift], axis=1, keepdims=True)
        family = family_numbers([each.name for each in self.likeliest_families])[None]
        coupled = self.under(self.likeliest_copula.name)
        theta = coupled.theta.mean(axis=0, keepdims=True)
        return Joint(self.names, family, mean, sd, coupled.copula[:1], theta, shifted - mean)

    def _marginal(self, index: int, points: Array, formula: Callable[[Family, Array, Array, Array], Array]) -> Array:
        """`formula(family, points, mean, sd)` by (draw, point). The draws share the points, or have a row each."""

        def work(number: int, rows: Array | slice) -> Array:
            own = points[rows] if points.ndim == 2 and len(points) > 1 else points
            return formula(EVERY_FAMILY[number], own, self.mean[rows, index, None], self.sd[rows, index, None])

        return dispatch(self.family[:, index], work)

    def _unshifted(self, index: int, x: Array) -> Array:
        """The points less the variable's shift. With none, the draws go on sharing them, which saves work."""
        return x - self.shift[:, index, None] if self.shift[:, index].any() else x

    def family_moments(self, index: int) -> Array:
        """The `moments` before the shift."""
        return self._marginal(index, np.zeros(0), lambda family, _, *both: np.hstack(family.moments(*both))).T

    def moments(self, index: int) -> Array:
        """A variable's mean, and its sd, for each draw."""
        mean, sd = self.family_moments(index)
        return np.array([mean + self.shift[:, index], sd])

    def scores(self, index: int, x: Array) -> Array:
        """A variable's normal scores at the points `x`, a row per draw."""
        return self._marginal(index, self._unshifted(index, x), lambda family, *rest: family.score(NUMPY, *rest))

    def quantiles(self, index: int, scores: Array) -> Array:
        unshifted = self._marginal(index, scores, lambda family, *arguments: family.quantile(*arguments))
        return unshifted + self.shift[:, index, None]

    def marginal_log_density(self, index: int, x: Array) -> Array:
        def formula(family: Family, x: Array, mean: Array, sd: Array) -> Array:
            inside = family.log_density(NUMPY, x.clip(1e-100) if family.positive else x, mean, sd)
            return np.where(family.positive & (x <= 0), -np.inf, inside)

        return self._marginal(index, self._unshifted(index, x), formula)

    def copula_cdf(self, u: Array) -> Array:
        """Of two variables, at `u` by (draw, variable)."""
        return dispatch(self.copula, lambda number, rows: EVERY_COPULA[number].cdf(u[rows], self.theta[rows, 0, 1]))

    @property
    def factor(self) -> Array:
        """The Cholesky factor of a Gaussian copula's correlations."""
        return np.linalg.cholesky(np.where(np.eye(len(self.names)), 1.0, self.theta))

    def coupled(self, free: Array) -> Array:
        """The variables' normal scores, from independent ones. Both have the axes (draw, point, variable)."""

        def couple(number: int, rows: Array | slice) -> Array:
            own = free[rows] if len(free) > 1 else free
            return EVERY_COPULA[number].couple(own, self.theta[rows, 0, -1, None], np.random.default_rng(0))

        if len(self.names) > 2:
            return free @ self.factor.transpose(0, 2, 1)
        return dispatch(self.copula, couple)

    def freed(self, scores: Array) -> Array:
        """The inverse of `coupled`, by (draw, point, variable). No variable's depends on a later one's score."""

        def second(number: int, rows: Array | slice) -> Array:
            own, theta = scores[rows], self.theta[rows, 0, 1, None]
            return free_score(NUMPY, EVERY_COPULA[number].name, own[..., 0], own[..., 1], theta)

        if len(self.names) == 2:
            return np.stack([scores[..., 0], dispatch(self.copula, second)], axis=-1)
        return np.linalg.solve(self.factor, scores.mT).mT

    def at(self, free: Array) -> Arrays:
        """The variables at independent normal scores, which have the axes (draw, point, variable)."""
        scores = self.coupled(free)
        return {name: self.quantiles(index, scores[..., index]) for index, name in enumerate(self.names)}

    def log_density(self, points: Sequence[Array]) -> Array:
        """Of one or two variables, a row per draw."""
        total = np.sum([self.marginal_log_density(index, x) for index, x in enumerate(points)], axis=0)
        if len(points) == 1:
            return total
        scores = np.stack([self.scores(index, x) for index, x in enumerate(points)], axis=-1).clip(-30, 30)
        return total + self.copula_log_density(scores)

    def copula_log_density(self, scores: Array) -> Array:
        """Of two variables, at normal scores by (draw, point, variable)."""

        def coupling(number: int, rows: Array | slice) -> Array:
            return EVERY_COPULA[number].log_density(NUMPY, scores[rows], self.theta[rows, 0, 1, None])

        return dispatch(self.copula, coupling)
