"""The joint density of the variables: their marginals and their copula together.

Three or more variables have a Gaussian copula, described by the partial correlations of a canonical
vine so that every value gives a valid matrix. There, a blank cell's normal score is a latent variable.

Where families are averaged, each marginal is weighed on its own variable's likelihood, and the copula joins the
weighted averages of their normal scores. That stands in for a sum over every combination of families.

Rows in order add each free score's gain from knowing the one before it (persistence.py). A marginal is then weighed
with the persistence that its own scores show, so that a long run of high readings does not pass for a long tail.
With a slow level, the gain is from all the scores before it (slow_level.py). Effects are first taken out (ground.py).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import FAMILY, Arrays, Density, Latent, Tensors
from tunnelcast.models.limit_state.conditional import free_score
from tunnelcast.models.limit_state.data import JointData, Levels
from tunnelcast.models.limit_state.ground import removed
from tunnelcast.models.limit_state.options import AVERAGED, DEPENDENT
from tunnelcast.models.limit_state.persistence import Links
from tunnelcast.models.limit_state.slow_level import slow_persistence
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import beyond_range, theta_of
from tunnelcast.models.stats.distributions import FAMILIES
from tunnelcast.models.stats.maths import NUMPY, Maths
from tunnelcast.models.stats.mixture import Mixture, summing_to

type Index = tuple[Tensor, ...]


@dataclass(frozen=True)
class JointDensity(Density[JointData]):
    """`marginals` and `copulas` are the families that it can evaluate. The data say which are in use."""

    variables: int
    marginals: tuple[str, ...]
    copulas: tuple[str, ...]
    is_ordered: bool = False
    slow_machines: int = 0  # how many share a slow level, if there is one
    has_effects: bool = False

    @classmethod
    def of(cls, mixtures: Sequence[Mixture], is_ordered: bool, slow_machines: int, has_effects: bool) -> "JointDensity":
        """An average has all the families that it might, so that one compiled density serves any data."""
        *marginals, copula = mixtures
        families = {name for each in marginals for name in (each.families if each.is_named else AVERAGED)}
        copulas = copula.families if copula.is_named else DEPENDENT
        return cls(len(marginals), tuple(sorted(families)), copulas, is_ordered, slow_machines, has_effects)

    @property
    def latents(self) -> Sequence[Latent[JointData]]:
        def location_scale(xp: Maths, values: Tensors, data: JointData) -> tuple[Tensor, Tensor]:
            centre = xp.zeros_like(values["sd"][..., :1]).sum(axis=-1)[..., None] + data.blank_zeros
            return centre, centre + 1

        return [Latent.standard_normal("blank_score", "blank", location_scale)]

    def candidates(self, xp: Maths, values: Tensors, data: JointData) -> tuple[Tensor, Tensor, Tensor]:
        """Each candidate marginal's log density and normal scores, by (candidate, level); and its wall."""
        log_densities, scores, walls = [], [], []
        is_alone = self.copulas == ("independent",) and not self.is_ordered
        for name in self.marginals:
            family, own = FAMILIES[name], data.variables[name]
            x, mean, sd = data.levels.value[..., own, :], values["mean"][..., own], values["sd"][..., own]
            log_densities.append(family.log_density(xp, x, mean[..., None], sd[..., None]))
            scores.append(
                xp.zeros_like(log_densities[-1]) if is_alone else family.score(xp, x, mean[..., None], sd[..., None])
            )
            # Where the family has no member this wide, a steep, smooth wall keeps the sampler out.
            is_bounded = np.isfinite(family.largest_cv)
            walls.append(
                -((xp.maximum(sd / mean - family.largest_cv, 0.0) / 0.05) ** 2) if is_bounded else xp.zeros_like(sd)
            )
        return xp.concatenate(log_densities, axis=-2), xp.concatenate(scores, axis=-2), xp.concatenate(walls, axis=-1)

    def margins(self, xp: Maths, values: Tensors, data: JointData) -> tuple[Tensor, Tensor, Tensor]:
        """Each row's marginal log density, the normal scores by (variable, row), and the families' chances."""
        components, levels = data.marginals, data.levels
        log_densities, scores, walls = self.candidates(xp, values, data)

        def averaged(by_level: Tensor) -> Tensor:
            return xp.flatten_last(components.average(chances, by_level))[..., levels.of_variable]

        def summed(by_candidate: Tensor) -> Tensor:
            return components.average(chances, by_candidate[..., None]).sum(axis=-1).sum(axis=-1)

        if FAMILY in values:
            chances = components.given(values[FAMILY][:, :-1])
            by_row = (data.is_read * averaged(log_densities)).sum(axis=-2) + summed(walls)[..., None] / data.rows[0]
            return by_row, averaged(scores), chances
        owners = xp.concatenate([data.variables[name] for name in self.marginals])
        totals, gain = (levels.count[owners] * log_densities).sum(axis=-1) + walls, xp.zeros_like(walls)
        if data.neighbours is not None:
            gain = data.neighbours.marginals.rough_gain(xp, xp.flatten_last(scores)[..., levels.of_candidate])
        by_variable, chances = components.weigh(xp, totals + gain)
        # That gain only weighs the families. The likelihood has the free scores' own.
        total = by_variable.sum(axis=-1) - summed(gain)
        by_row = (data.is_read * averaged(log_densities)).sum(axis=-2)
        return summing_to(total, by_row, data.rows[0]), averaged(scores), chances

    def with_blanks(self, xp: Maths, values: Tensors, data: JointData, scores: Tensor) -> Tensor:
        """The normal scores, with the latents in the blanks' places."""
        guesses = xp.concatenate([xp.zeros_like(values["sd"][..., :1]), values["blank_score"]], axis=-1)
        return data.is_read * scores + guesses[..., data.blank_number]

    def pair(self, xp: Maths, values: Tensors, data: JointData, scores: Tensor) -> tuple[Tensor, Tensor]:
        """Each row's log density under the copula of two variables, and the families' chances."""
        by_family, fading, free = [], [], []
        for name in self.copulas:
            copula, first = COPULAS[name], data.pairs[name]
            both, theta = (scores[..., first, :], scores[..., first + 1, :]), theta_of(xp, copula, values)[..., None]
            by_family.append(copula.log_density(xp, xp.stack(both, axis=-1), theta))
            fading.append(beyond_range(xp, copula, values)[..., first])
            if data.neighbours is not None:
                free.append(free_score(xp, name, *both, theta))
        terms = data.has_score[0] * data.has_score[1] * xp.concatenate(by_family, axis=-2)
        if data.neighbours is not None:
            terms = terms + _gain(xp, values, data, xp.concatenate(free, axis=-2), data.neighbours.copulas, (1, None))
        if FAMILY in values:
            chances = data.copula.given(values[FAMILY][:, -1:])
            return data.copula.average(chances, terms).sum(axis=-2), chances
        total, chances = data.copula.weigh(xp, terms.sum(axis=-1) + xp.concatenate(fading, axis=-1))
        return summing_to(total.sum(axis=-1), data.copula.average(chances, terms).sum(axis=-2), data.rows[0]), chances

    def family_chances(self, values: Arrays, data: JointData) -> list[Array]:
        data = self.under_references(NUMPY, values, data)[0]
        _, scores, marginals = self.margins(NUMPY, values, data)
        scores = self.with_blanks(NUMPY, values, data, scores)
        is_averaged = data.copula.candidate.size > 1
        copula = self.pair(NUMPY, values, data, scores)[1][:, 0] if is_averaged else np.ones((len(scores), 1))
        return [*marginals.swapaxes(0, 1), copula]

    def vine(self, xp: Maths, values: Tensors, scores: Tensor) -> tuple[Tensor, Tensor]:
        """Free scores from correlated ones, and each one's log Jacobian. Both are by (variable, row)."""
        free = [scores[..., variable, :] for variable in range(self.variables)]
        log_jacobian = [xp.zeros_like(each) for each in free]
        for number, (first, second) in enumerate(combinations(range(self.variables), 2)):
            rho = xp.sin(np.pi / 2 * values["copula"][..., number, None])
            free[second] = (free[second] - rho * free[first]) / xp.sqrt(1 - rho**2)
            log_jacobian[second] = log_jacobian[second] - xp.log1p(-(rho**2)) / 2
        return xp.stack(free, axis=-2), xp.stack(log_jacobian, axis=-2)

    def under_references(self, xp: Maths, values: Tensors, data: JointData) -> tuple[JointData, Tensor]:
        """The data with their effects taken out, and each row's log Jacobian of that."""
        if data.effects is None:
            return data, 0.0
        effect, scales = data.effects.sums(values), data.effects.scales[:, None]
        table = xp.where(data.is_read > 0, removed(xp, data.reading, effect, scales), data.reading)
        return self._with_levels(xp, data, table), -(data.is_read * scales * effect).sum(axis=-2)

    def _with_levels(self, xp: Maths, data: JointData, table: Tensor) -> JointData:
        """With a level for each cell of a table by (variable, row)."""
        owners = xp.concatenate([data.variables[name] for name in self.marginals])
        levels = Levels(table, data.is_read, _flat_indices(xp, data.is_read), _flat_indices(xp, data.is_read[owners]))
        return replace(data, levels=levels)

    def log_likelihood(self, xp: Maths, values: Tensors, data: JointData) -> Tensor:
        data, log_jacobian = self.under_references(xp, values, data)
        total, scores, _ = self.margins(xp, values, data)
        total = total + log_jacobian
        free = scores = self.with_blanks(xp, values, data, scores)
        is_pair = self.variables == 2 and self.copulas != ("independent",)
        if is_pair:
            total = total + self.pair(xp, values, data, scores)[0]
        elif self.copulas != ("independent",):
            free, log_jacobian = self.vine(xp, values, scores)
            total = total + (data.has_score * (log_jacobian + (scores**2 - free**2) / 2)).sum(axis=-2)
        if data.neighbours is None:
            return total
        gains = _gain(xp, values, data, free, data.neighbours.free, (slice(None),))
        # The second of a pair has a free score under each copula, so `pair` holds its gain.
        return total + (gains[..., 0, :] if is_pair else gains.sum(axis=-2))

    def at_readings(self, xp: Maths, values: Tensors, data: JointData, readings: Tensor) -> Tensor:
        """`log_likelihood` of other readings, with the same blanks."""
        table = xp.where(data.is_read > 0, readings[data.reading_number], data.reading)
        return self.log_likelihood(xp, values, replace(self._with_levels(xp, data, table), reading=table))


def _gain(xp: Maths, values: Tensors, data: JointData, scores: Tensor, links: Links, whose: Index) -> Tensor:
    """What the rows before add to the log density of `scores` by (series, row), which are of the variables `whose`."""
    quick = values["persistence"][..., *whose]
    if data.track is None:
        return links.gain(xp, scores, quick)
    share, slow = values["slow_share"][..., *whose], slow_persistence(xp, values)[..., *whose]
    return data.track.gain(xp, scores, data.has_score[whose], share, slow, quick)


def _flat_indices(xp: Maths, table: Tensor) -> Tensor:
    """Each cell's place in the flattened table."""
    ones = xp.flatten_last(xp.ones_like(table))
    return xp.whole(ones.cumsum() - 0.5).reshape(table.shape)


def correlations(partial_taus: Array, variables: int) -> Array:
    """The correlation matrix of each draw's vine."""
    factor, room = np.zeros((len(partial_taus), variables, variables)), np.ones((len(partial_taus), variables))
    for (first, second), tau in zip(combinations(range(variables), 2), partial_taus.T, strict=True):
        factor[:, second, first] = np.sin(np.pi / 2 * tau) * room[:, second]
        room[:, second] *= np.cos(np.pi / 2 * tau)
    factor += room[:, None] * np.eye(variables)
    return factor @ factor.transpose(0, 2, 1)
