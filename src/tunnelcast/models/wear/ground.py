"""The ground that a machine's items share: each component's mean wear over each interval, joined by a copula."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.degradation.clock import TimePoints, effective_age
from tunnelcast.models.degradation.drift import past_multiplier
from tunnelcast.models.density import FAMILY, Arrays, Density, Tensors
from tunnelcast.models.stats.averaging import averaged
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import beyond_range, theta_of
from tunnelcast.models.stats.maths import LOG_2PI, NUMPY, Maths
from tunnelcast.models.stats.mixture import dispatch, draw_indices
from tunnelcast.models.wear.data import GroundData

type GroundName = Literal[
    "initial", "initial_sd", "rate", "rate_cv", "noise", "ground_cv", "copula", "by_theta", "family", "log_mean_wear",
    "drift_sd", "drift_trend", "running_in_left", "drift_score", "multiplier", "multiplier_edges",
]  # fmt: skip
"""The blocks and latents that wear and cutters both have."""

SCATTER, COPULA = 0, 1  # the order of the model's mixtures


@dataclass(frozen=True)
class GroundDensity[Data: GroundData](Density[Data]):
    """It averages over its `copulas`, where there are several.

    `members` is the number of components, for the copulas whose formula depends on it.
    """

    copulas: tuple[str, ...]
    members: int | None
    shared_ground: bool
    drifts: bool
    starts_unseen: bool  # some component's reading when new is neither given nor read

    def _effective(self, xp: Maths, values: Tensors, data: Data, time_points: TimePoints) -> Tensor:
        assert data.ages is not None
        return effective_age(xp, past_multiplier(xp, values, data.ages.drift), data.ages.drift.length, time_points)

    def ground(self, xp: Maths, values: Tensors, data: Data) -> tuple[Tensor, Tensor]:
        """The prior mean and variance of each stretch's log mean wear."""
        owner, length = data.stretch_component, data.stretch_length
        variance = xp.log1p(values["ground_cv"][..., owner] ** 2 / length)
        if data.ages is not None:
            begin, end = (
                self._effective(xp, values, data, at) for at in (data.ages.stretch_begin, data.ages.stretch_end)
            )
            length = xp.maximum(end - begin, 1e-12 * length)
        return xp.log(values["rate"][..., owner] * length) - variance / 2, variance

    def cumulative_wear(self, xp: Maths, values: Tensors, log_wear: Tensor) -> Tensor:
        """W after each number of stretches, from none to all."""
        zero = xp.zeros_like(values["rate"][..., :1])
        return xp.cumsum(xp.concatenate([zero, xp.exp(log_wear)], axis=-1), axis=-1)

    def initial_shifts(self, xp: Maths, initials: Tensor) -> Tensor:
        """The `rough_shifts`, of which only those of `initial` are not 0."""
        unmoved = xp.zeros_like(initials)
        return xp.concatenate([unmoved, initials, unmoved] if self.drifts else [unmoved, initials], axis=-1)

    def copula_chances(self, values: Arrays, data: Data) -> Array:
        return self._intervals(NUMPY, values, data)[1] if data.copulas else np.ones((len(values["rate"]), 1))

    def simulate_ground(self, values: Arrays, data: Data, rng: np.random.Generator) -> Array:
        mean, variance = self.ground(NUMPY, values, data)
        scores, places = np.zeros(mean.shape), np.zeros(len(mean), dtype=int)
        if data.copulas is not None:
            chances = data.copulas.weigh(NUMPY, self._copula_weights(NUMPY, values, data))[1][:, 0]
            places = draw_indices([chances], rng)[:, 0]
        free = rng.standard_normal((len(mean), *data.interval_stretches.shape))
        scores[:, data.interval_stretches] = self.couple(values, places, free, rng)
        return mean + np.sqrt(variance) * scores

    def ground_scores(self, xp: Maths, values: Tensors, data: Data) -> tuple[Tensor, Tensor]:
        """The ground's normal scores by (interval, component), and each interval's log density without a copula."""
        mean, variance = self.ground(xp, values, data)
        scores = (values["log_mean_wear"] - mean) / xp.sqrt(variance)
        apart = -0.5 * (LOG_2PI + xp.log(variance) + scores**2)[..., data.interval_stretches].sum(axis=-1)
        return scores[..., data.interval_stretches], apart

    def copula_terms(self, xp: Maths, copula: str, scores: Tensor, values: Tensors) -> Tensor:
        """Each interval's log density under one copula."""
        if self.members:
            scores = xp.stack([scores[..., index] for index in range(self.members)], axis=-1)
        return COPULAS[copula].log_density(xp, scores, theta_of(xp, COPULAS[copula], values))

    def _copula_weights(self, xp: Maths, values: Tensors, data: Data) -> Tensor:
        """Log factors on the copulas' priors. Those that can express τ share all the weight, so τ keeps its prior."""
        assert data.copulas is not None
        fading = xp.concatenate([beyond_range(xp, COPULAS[name], values) for name in self.copulas], axis=-1)
        return fading - data.copulas.weigh(xp, fading)[0][..., 0, None]

    def _intervals(self, xp: Maths, values: Tensors, data: Data) -> tuple[Tensor, Tensor]:
        """Each interval's log density, and the copulas' chances if there are several."""
        scores, apart = self.ground_scores(xp, values, data)
        terms = [self.copula_terms(xp, name, scores, values) for name in self.copulas]
        if data.copulas is None:
            return apart + terms[0], None
        drawn = values[FAMILY][:, [COPULA]] if FAMILY in values else None
        joined, chances = averaged(xp, data.copulas, terms, drawn, self._copula_weights(xp, values, data))
        return apart + joined, chances

    def intervals(self, xp: Maths, values: Tensors, data: Data) -> Tensor:
        """The log density of each interval's ground, over all components."""
        return self._intervals(xp, values, data)[0]

    def couple(self, values: Arrays, places: Array, free: Array, rng: np.random.Generator) -> Array:
        """Scores under each draw's copula, from independent ones by (draw or 1, point, component)."""

        def work(place: int, rows: Array | slice) -> Array:
            copula = COPULAS[self.copulas[place]]
            theta = theta_of(NUMPY, copula, {key: values[key][rows] for key in ("copula", "by_theta")})
            return copula.couple(free[rows] if len(free) > 1 else free, theta, rng)

        return dispatch(places, work)
