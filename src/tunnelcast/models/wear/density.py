"""The wear model's density.

An item's wear since new is α + (1 + δ)·W + e. W = rate × effective distance is its component's mean
wear. α ~ N(0, initial_sd²) and δ (sd rate_cv, of the scatter family) belong to the item, and are
integrated out. e ~ N(0, noise² + (unevenness·W)²) is new at each reading. Over an interval Δ, effective
distance is lognormal with mean Δ and variance ground_cv²·Δ. A copula joins the components' intervals.
"""

from dataclasses import dataclass

import numpy as np

from tunnelcast.models.base import Arrays
from tunnelcast.models.common.copulas import COPULAS
from tunnelcast.models.common.dependence import theta_of
from tunnelcast.models.common.distributions import FAMILIES, NORMAL
from tunnelcast.models.common.maths import LOG_2PI, Array, Maths, normal_rule

NODES = 15


@dataclass(frozen=True)
class Evidence:
    """What each path's readings say, were δ normal.

    δ/rate_cv is then N(slope, slope_sd²), and α given δ is N(offset − tilt·δ, offset_variance).
    """

    log_likelihood: Array
    slope: Array
    slope_sd: Array
    offset: Array
    tilt: Array
    offset_variance: Array


@dataclass(frozen=True)
class WearDensity:
    """The latents are log(mean wear), interval by interval for one component after another.

    `members` is the number of components, for the copulas whose formula depends on it.
    """

    scatter: str
    copula: str
    members: int | None

    def ground(self, xp: Maths, values: Arrays, data: Arrays) -> tuple[Array, Array]:
        """The prior mean and variance of the latents."""
        owner, length = data["ground_component"], data["ground_length"]
        variance = xp.log1p(values["ground_cv"][..., owner] ** 2 / length)
        return xp.log(values["rate"][..., owner] * length) - variance / 2, variance

    def unfold(self, xp: Maths, values: Arrays, standard: Array, data: Arrays) -> tuple[Array, Array]:
        # Standardising by prior and measurement together leaves no funnel, whichever is the sharper.
        mean, variance = self.ground(xp, values, data)
        precision = 1 / variance + data["seen_precision"]
        centre = (mean / variance + data["seen"] * data["seen_precision"]) / precision
        return centre + standard / xp.sqrt(precision), -0.5 * xp.log(precision).sum(axis=-1)

    def mean_wear(self, xp: Maths, values: Arrays, latent: Array, data: Arrays) -> Array:
        """W at each reading. `steady` is the distance that no ground effect covers."""
        zero = xp.zeros_like(values["rate"][..., :1])
        total = xp.cumsum(xp.concatenate([zero, xp.exp(latent)], axis=-1), axis=-1)
        shared = total[..., data["end"]] - total[..., data["begin"]][..., None, :]
        return shared + values["rate"][..., data["component"]][..., None, :] * data["steady"]

    def errors(self, values: Arrays, wear: Array, data: Arrays) -> tuple[Array, Array]:
        """Each reading's α + δW + e, and the variance of its e."""
        initial, noise, uneven = (
            values[block][..., data["component"]][..., None, :] for block in ("initial", "noise", "unevenness")
        )
        residual = data["sign"][None, :] * (data["reading"] - initial) - wear
        return residual, data["floor"][None, :] + noise**2 + (uneven * wear) ** 2

    def evidence(self, xp: Maths, values: Arrays, wear: Array, data: Arrays) -> Evidence:
        residual, variance = self.errors(values, wear, data)
        start_variance = values["initial_sd"][..., data["component"]] ** 2
        cv = values["rate_cv"][..., data["component"]]

        def total(terms: Array) -> Array:
            return (data["mask"] / variance * terms).sum(axis=-2)

        inflation = 1 + start_variance * total(1.0)
        shrunk, along, level = start_variance / inflation, total(wear), total(residual)
        precision = 1 + cv**2 * (total(wear**2) - shrunk * along**2)
        pull = cv * (total(wear * residual) - shrunk * along * level)
        squares = total(residual**2 + variance * (LOG_2PI + xp.log(variance))) - shrunk * level**2
        log_likelihood = -0.5 * (squares - pull**2 / precision + xp.log(inflation * precision))
        return Evidence(
            log_likelihood, pull / precision, 1 / xp.sqrt(precision), shrunk * level, shrunk * along, shrunk
        )

    def tilt(self, xp: Maths, slope: Array, cv: Array) -> Array:
        """log(the scatter family's density / the normal's), at standardised slopes."""
        cv = xp.maximum(cv, 1e-6)
        own = FAMILIES[self.scatter].log_density(xp, 1 + cv * slope, 1.0, cv) + xp.log(cv)
        return own - NORMAL.log_density(xp, slope, 0.0, 1.0)

    def paths(self, xp: Maths, values: Arrays, latent: Array, data: Arrays) -> Array:
        """Each path's log-likelihood, given the ground."""
        evidence = self.evidence(xp, values, self.mean_wear(xp, values, latent, data), data)
        if self.scatter == "normal":
            return evidence.log_likelihood
        nodes, weights = normal_rule(NODES)
        slopes = evidence.slope[..., None] + evidence.slope_sd[..., None] * nodes
        tilt = self.tilt(xp, slopes, values["rate_cv"][..., data["component"]][..., None])
        return evidence.log_likelihood + xp.log_sum(tilt + np.log(weights))

    def intervals(self, xp: Maths, values: Arrays, latent: Array, data: Arrays) -> Array:
        """The log density of each interval's ground, over all components."""
        mean, variance = self.ground(xp, values, data)
        scores = (latent - mean) / xp.sqrt(variance)
        each = -0.5 * (LOG_2PI + xp.log(variance) + scores**2)[..., data["together"]].sum(axis=-1)
        scores = scores[..., data["together"]]
        if self.members:
            scores = xp.stack([scores[..., index] for index in range(self.members)], axis=-1)
        copula = COPULAS[self.copula]
        return each + copula.log_density(xp, scores, theta_of(xp, copula, values))

    def __call__(self, xp: Maths, values: Arrays, latent: Array, data: Arrays) -> Array:
        paths = self.paths(xp, values, latent, data)
        return paths.sum(axis=-1) + self.intervals(xp, values, latent, data).sum(axis=-1)
