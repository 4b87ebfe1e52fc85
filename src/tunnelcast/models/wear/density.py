"""The wear model's density. model.py states the model, and its symbols."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tunnelcast.models.common.clock import Moments, effective_age
from tunnelcast.models.common.copulas import COPULAS
from tunnelcast.models.common.dependence import theta_of
from tunnelcast.models.common.distributions import FAMILIES, NORMAL
from tunnelcast.models.common.drift import past_pace, score_guide
from tunnelcast.models.common.maths import LOG_2PI, NUMPY, Array, Maths, normal_rule
from tunnelcast.models.density import Arrays, Density, Latent
from tunnelcast.models.wear.data import WearData

NODES = 15


@dataclass(frozen=True)
class Evidence:
    """What each path's readings say, were δ normal.

    δ/rate_cv is then N(slope, slope_sd²), and α given δ is N(offset − offset_per_slope·δ, offset_variance).
    """

    log_likelihood: Array
    slope: Array
    slope_sd: Array
    offset: Array
    offset_per_slope: Array
    offset_variance: Array


@dataclass(frozen=True)
class WearDensity(Density[WearData]):
    """`members` is the number of components, for the copulas whose formula depends on it."""

    scatter: str
    copula: str
    members: int | None
    shared_ground: bool
    drifts: bool
    starts_worn: bool  # some component was never read when new

    @property
    def latents(self) -> Sequence[Latent[WearData]]:
        drift = [Latent.standard_normal("drift_score", "drift_shape", self.drift_guide)] * self.drifts
        return [*drift, Latent("log_mean_wear", "stretch", self.intervals, self.ground_guide, self.simulate_ground)]

    def guide_variances(self, xp: Maths, values: Arrays, data: WearData) -> Array:
        """Of each component's log rate, then of its `initial`, which is only shifted.

        Where nothing has worn yet, the data do not hold it."""
        ground = xp.log1p(values["ground_cv"] ** 2 / xp.maximum(data.drive_length[0], 1e-30))
        # A strong copula holds each rate closely, given the others.
        tau = xp.where(values["by_theta"][..., 0, None] > 0, 0.0, values["copula"][..., 0, None])
        ground = ground * xp.cos(np.pi / 2 * tau) ** 1.5
        noise = 2 * (values["noise"] ** 2 + 1e-20) / (data.mean_change**2 + 1e-30)
        rates = ground + (values["rate_cv"] ** 2 + values["unevenness"] ** 2 + noise) / data.item_count + 1e-5
        return xp.concatenate([rates, xp.zeros_like(rates) + 1e100], axis=-1)

    def guide_shifts(self, xp: Maths, values: Arrays, data: WearData) -> Array | None:
        """Without readings when new, the data hold only the sum of `initial` and the wear by the first reading."""
        if not self.starts_worn:
            return None
        first = self.mean_wear(xp, values, data)[..., 0, :]
        initials = -(data.worn_start_share * (data.sign * first)[..., None, :]).sum(axis=-1)
        return xp.concatenate([xp.zeros_like(initials), initials], axis=-1)

    def drift_guide(self, xp: Maths, values: Arrays, data: WearData) -> tuple[Array, Array]:
        assert data.ages is not None
        drift = data.ages.drift
        ground_cv, noise, uneven = (
            values[key][..., drift.component][..., None] for key in ("ground_cv", "noise", "unevenness")
        )
        items = xp.maximum(drift.items, 1.0)
        step = drift.change / items
        error = 2 * (noise**2 + (uneven * xp.cumsum(step, axis=-1)) ** 2) / (items * step**2)
        return score_guide(xp, values, drift, xp.log1p(ground_cv**2 / drift.length) + error + 1e-5)

    def _effective(self, xp: Maths, values: Arrays, data: WearData, moments: Moments) -> Array:
        assert data.ages is not None
        return effective_age(xp, past_pace(xp, values, data.ages.drift), data.ages.drift.length, moments)

    def ground(self, xp: Maths, values: Arrays, data: WearData) -> tuple[Array, Array]:
        """The prior mean and variance of each stretch's log mean wear."""
        owner, length = data.stretch_component, data.stretch_length
        variance = xp.log1p(values["ground_cv"][..., owner] ** 2 / length)
        if data.ages is not None:
            begin, end = (
                self._effective(xp, values, data, at) for at in (data.ages.stretch_begin, data.ages.stretch_end)
            )
            length = xp.maximum(end - begin, 1e-12 * length)
        return xp.log(values["rate"][..., owner] * length) - variance / 2, variance

    def ground_guide(self, xp: Maths, values: Arrays, data: WearData) -> tuple[Array, Array]:
        """The prior and the rough measurement together, so that it suits whichever is the sharper."""
        mean, variance = self.ground(xp, values, data)
        precision = 1 / variance + data.rough_precision
        centre = (mean / variance + data.rough_log_wear * data.rough_precision) / precision
        return centre, 1 / xp.sqrt(precision)

    def simulate_ground(self, values: Arrays, data: WearData, rng: np.random.Generator) -> Array:
        mean, variance = self.ground(NUMPY, values, data)
        copula, scores = COPULAS[self.copula], np.zeros(mean.shape)
        free = rng.standard_normal((len(mean), *data.interval_stretches.shape))
        scores[:, data.interval_stretches] = copula.couple(free, theta_of(NUMPY, copula, values), rng)
        return mean + np.sqrt(variance) * scores

    def mean_wear(self, xp: Maths, values: Arrays, data: WearData) -> Array:
        """W at each reading, by (step, path)."""
        if self.shared_ground:
            zero = xp.zeros_like(values["rate"][..., :1])
            total = xp.cumsum(xp.concatenate([zero, xp.exp(values["log_mean_wear"])], axis=-1), axis=-1)
            return total[..., data.stretches_by_reading] - total[..., data.stretches_by_birth][..., None, :]
        age = data.item_age
        if data.ages is not None:
            age = (
                self._effective(xp, values, data, data.ages.read)
                - self._effective(xp, values, data, data.ages.born)[..., None, :]
            )
        return values["rate"][..., data.component][..., None, :] * age

    def errors(self, values: Arrays, wear: Array, data: WearData) -> tuple[Array, Array]:
        """Each reading's α + δW + e, and the variance of its e."""
        initial, noise, uneven = (
            values[block][..., data.component][..., None, :] for block in ("initial", "noise", "unevenness")
        )
        residual = data.sign[None, :] * (data.reading - initial) - wear
        return residual, data.least_variance[None, :] + noise**2 + (uneven * wear) ** 2

    def evidence(self, xp: Maths, values: Arrays, wear: Array, data: WearData) -> Evidence:
        residual, variance = self.errors(values, wear, data)
        start_variance = values["initial_sd"][..., data.component] ** 2
        cv = values["rate_cv"][..., data.component]

        def total(terms: Array) -> Array:
            return (data.is_read / variance * terms).sum(axis=-2)

        # α is integrated out first. That takes from each weighted sum the part that an offset explains.
        inflation = 1 + start_variance * total(1.0)
        offset_variance = start_variance / inflation
        wear_sum, residual_sum = total(wear), total(residual)
        wear_squares = total(wear**2) - offset_variance * wear_sum**2
        products = total(wear * residual) - offset_variance * wear_sum * residual_sum
        squares = total(residual**2 + variance * (LOG_2PI + xp.log(variance))) - offset_variance * residual_sum**2
        # Then δ/rate_cv, as the slope of a regression of the residuals on W.
        precision = 1 + cv**2 * wear_squares
        slope = cv * products / precision
        return Evidence(
            log_likelihood=-0.5 * (squares - precision * slope**2 + xp.log(inflation * precision)),
            slope=slope,
            slope_sd=1 / xp.sqrt(precision),
            offset=offset_variance * residual_sum,
            offset_per_slope=offset_variance * wear_sum,
            offset_variance=offset_variance,
        )

    def log_family_ratio(self, xp: Maths, slope: Array, cv: Array) -> Array:
        """log(the scatter family's density / the normal's), at standardised slopes."""
        cv = xp.maximum(cv, 1e-6)
        own = FAMILIES[self.scatter].log_density(xp, 1 + cv * slope, 1.0, cv) + xp.log(cv)
        return own - NORMAL.log_density(xp, slope, 0.0, 1.0)

    def log_likelihood(self, xp: Maths, values: Arrays, data: WearData) -> Array:
        """Each path's log-likelihood, given the ground."""
        evidence = self.evidence(xp, values, self.mean_wear(xp, values, data), data)
        if self.scatter == "normal":
            return evidence.log_likelihood
        nodes, weights = normal_rule(NODES)
        slopes = evidence.slope[..., None] + evidence.slope_sd[..., None] * nodes
        log_ratio = self.log_family_ratio(xp, slopes, values["rate_cv"][..., data.component][..., None])
        return evidence.log_likelihood + xp.log_sum(log_ratio + np.log(weights))

    def intervals(self, xp: Maths, values: Arrays, data: WearData) -> Array:
        """The log density of each interval's ground, over all components."""
        mean, variance = self.ground(xp, values, data)
        scores = (values["log_mean_wear"] - mean) / xp.sqrt(variance)
        each = -0.5 * (LOG_2PI + xp.log(variance) + scores**2)[..., data.interval_stretches].sum(axis=-1)
        scores = scores[..., data.interval_stretches]
        if self.members:
            scores = xp.stack([scores[..., index] for index in range(self.members)], axis=-1)
        copula = COPULAS[self.copula]
        return each + copula.log_density(xp, scores, theta_of(xp, copula, values))

    def at_readings(self, xp: Maths, values: Arrays, data: WearData, readings: Array) -> Array:
        """`log_likelihood` of other readings at the same ages."""
        return self.log_likelihood(xp, values, replace(data, reading=readings[data.reading_number]))

    def simulate(self, values: Arrays, data: WearData, rng: np.random.Generator) -> Array:
        """The readings of new items in the same ground, by (draw, reading)."""
        wear = self.mean_wear(NUMPY, values, data)
        initial, initial_sd, cv = (values[key][:, None, data.component] for key in ("initial", "initial_sd", "rate_cv"))
        pace = FAMILIES[self.scatter].quantile(rng.standard_normal(cv.shape), 1.0, np.maximum(cv, 1e-9))
        error = rng.normal(0, np.sqrt(self.errors(values, wear, data)[1]))
        readings = initial + data.sign * (rng.normal(0, initial_sd) + pace * wear + error)
        return readings.transpose(0, 2, 1)[:, data.is_read.T > 0]
