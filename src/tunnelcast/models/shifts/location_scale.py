"""Rough posteriors of normal scores that the series partly share. A reparameterisation: it changes no result."""

from dataclasses import dataclass

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.stats.maths import Maths, normal_update


@dataclass(frozen=True, eq=False)
class SufficientStatistics:
    """Measurements along one axis, each of  shared_sd · (its group's score) + own_sd · (its own score)."""

    information: Array  # 1 / the variance of a measurement's error
    weighted: Array  # the measurement, times its information
    shared_sd: Array
    own_sd: Array
    group: Array
    group_zeros: Array

    def shared(self, xp: Maths) -> tuple[Tensor, Tensor]:
        """The centre and scale of each group's score, with the own scores integrated out."""
        weight = self.shared_sd / (1 + self.information * self.own_sd**2)
        information = xp.sum_by(weight * self.information * self.shared_sd, self.group, self.group_zeros)
        return normal_update(xp, xp.sum_by(weight * self.weighted, self.group, self.group_zeros), information)

    def own(self, xp: Maths, shared_scores: Tensor) -> tuple[Tensor, Tensor]:
        """The centre and scale of each own score, given the shared ones."""
        left = self.weighted - self.information * self.shared_sd * shared_scores[..., self.group]
        return normal_update(xp, self.own_sd * left, self.information * self.own_sd**2)
