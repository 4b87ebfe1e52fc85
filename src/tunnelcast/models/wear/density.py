"""The wear model's density. model.py states the model, and its symbols."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.degradation.drift import drift_scores
from tunnelcast.models.degradation.item_trend import Whitened, departures_by_step, whitened
from tunnelcast.models.density import FAMILY, Arrays, Latent, Tensors
from tunnelcast.models.stats.averaging import averaged
from tunnelcast.models.stats.distributions import FAMILIES, NORMAL
from tunnelcast.models.stats.maths import LOG_2PI, NUMPY, Maths, normal_rule
from tunnelcast.models.stats.mixture import dispatch, draw_indices
from tunnelcast.models.wear import reparameterisation
from tunnelcast.models.wear.data import WearAges, WearData
from tunnelcast.models.wear.ground import SCATTER, GroundDensity

NODES = 15


def step_variance(values: Tensors, data: WearData) -> Tensor:
    """What an item's own steps add to the variance of its wear, for each unit of mean wear. By component."""
    return values["step_cv"] ** 2 * data.mean_change


@dataclass(frozen=True)
class ItemPosterior:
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
class WearDensity(GroundDensity[WearData]):
    """It averages over its `scatters`, where there are several."""

    scatters: tuple[str, ...]

    @property
    def latents(self) -> Sequence[Latent[WearData]]:
        drift = drift_scores(lambda data: cast(WearAges, data.ages).drift, self.drift_location_scale)
        ground = Latent("log_mean_wear", "stretch", self.intervals, self.ground_location_scale, self.simulate_ground)
        return [drift, ground] if self.drifts else [ground]

    def rough_variances(self, xp: Maths, values: Tensors, data: WearData) -> Tensor:
        return reparameterisation.parameter_variances(xp, values, data)

    def rough_shifts(self, xp: Maths, values: Tensors, data: WearData) -> Tensor | None:
        """Without readings when new, the data hold only the sum of `initial` and the wear by the first reading."""
        if not self.starts_unseen:
            return None
        first = self.mean_wear(xp, values, data)[..., 0, :]
        initials = -(data.worn_start_share * (data.sign * first)[..., None, :]).sum(axis=-1)
        return self.initial_shifts(xp, initials)

    def drift_location_scale(self, xp: Maths, values: Tensors, data: WearData) -> tuple[Tensor, Tensor]:
        assert data.ages is not None
        return reparameterisation.drift_scores(xp, values, data.ages)

    def ground_location_scale(self, xp: Maths, values: Tensors, data: WearData) -> tuple[Tensor, Tensor]:
        rough = data.rough_log_wear, data.rough_precision
        return reparameterisation.log_mean_wear(xp, values, *self.ground(xp, values, data), *rough)

    def mean_wear(self, xp: Maths, values: Tensors, data: WearData) -> Tensor:
        """W at each reading, by (step, path)."""
        if self.shared_ground:
            total = self.cumulative_wear(xp, values, values["log_mean_wear"])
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
        return residual, data.least_variance[None, :] + data.has_noise * noise**2 + (uneven * wear) ** 2

    def filtered(self, xp: Maths, values: Tensors, wear: Tensor, data: WearData) -> Whitened:
        """The series that α and δ are regressed with, less what the item's own trend foretells: residual, 1 and W."""
        residual, variance = self.errors(values, wear, data)
        growth = data.is_read * (wear - xp.concatenate([0 * wear[..., :1, :], wear[..., :-1, :]], axis=-2))
        trend_variance = values["item_drift_sd"][..., data.component] ** 2
        scatter = growth * step_variance(values, data)[..., data.component][..., None, :]
        return whitened(xp, [residual, 1.0, wear], growth, scatter, variance, data.kept, 0.0, trend_variance)

    def independent(self, xp: Maths, values: Tensors, wear: Tensor, data: WearData) -> list[Tensor]:
        """A residual, its factors on α and on δ, and the variance of the rest, which is new at each reading."""
        if "item_drift_sd" in values:
            new = self.filtered(xp, values, wear, data)
            return [*new.innovations, new.variance]
        residual, variance = self.errors(values, wear, data)
        return [residual, 1.0, wear, variance]

    def posterior(self, xp: Maths, values: Tensors, wear: Tensor, data: WearData) -> ItemPosterior:
        residual, one, wear, variance = self.independent(xp, values, wear, data)
        start_variance = values["initial_sd"][..., data.component] ** 2
        cv = values["rate_cv"][..., data.component]

        def total(terms: Tensor) -> Tensor:
            return (data.is_read / variance * terms).sum(axis=-2)

        # α is integrated out first. That takes from each weighted sum the part that an offset explains.
        inflation = 1 + start_variance * total(one**2)
        offset_variance = start_variance / inflation
        wear_sum, residual_sum = total(one * wear), total(one * residual)
        wear_squares = total(wear**2) - offset_variance * wear_sum**2
        products = total(wear * residual) - offset_variance * wear_sum * residual_sum
        squares = total(residual**2 + variance * (LOG_2PI + xp.log(variance))) - offset_variance * residual_sum**2
        # Then δ/rate_cv, as the slope of a regression of the residuals on W.
        precision = 1 + cv**2 * wear_squares
        slope = cv * products / precision
        return ItemPosterior(
            log_likelihood=-0.5 * (squares - precision * slope**2 + xp.log(inflation * precision)),
            slope=slope,
            slope_sd=1 / xp.sqrt(precision),
            offset=offset_variance * residual_sum,
            offset_per_slope=offset_variance * wear_sum,
            offset_variance=offset_variance,
        )

    def log_family_ratio(self, xp: Maths, scatter: str, slope: Tensor, cv: Tensor) -> Tensor:
        """log(the scatter family's density / the normal's), at standardised slopes."""
        cv = xp.maximum(cv, 1e-6)
        own = FAMILIES[scatter].log_density(xp, 1 + cv * slope, 1.0, cv) + xp.log(cv)
        return own - NORMAL.log_density(xp, slope, 0.0, 1.0)

    def scatter_terms(
        self, xp: Maths, scatter: str, posterior: ItemPosterior, values: Tensors, data: WearData
    ) -> Tensor:
        """Each path's log-likelihood under one scatter family."""
        if scatter == "normal":
            return posterior.log_likelihood
        nodes, weights = normal_rule(NODES)
        slopes = posterior.slope[..., None] + posterior.slope_sd[..., None] * nodes
        log_ratio = self.log_family_ratio(xp, scatter, slopes, values["rate_cv"][..., data.component][..., None])
        return posterior.log_likelihood + xp.log_sum(log_ratio + np.log(weights))

    def _paths(self, xp: Maths, values: Tensors, data: WearData) -> tuple[Tensor, Tensor]:
        """Each path's log-likelihood, and the scatter families' chances if there are several."""
        posterior = self.posterior(xp, values, self.mean_wear(xp, values, data), data)
        terms = [self.scatter_terms(xp, name, posterior, values, data) for name in self.scatters]
        if data.scatters is None:
            return terms[0], None
        return averaged(xp, data.scatters, terms, values[FAMILY][:, [SCATTER]] if FAMILY in values else None)

    def log_likelihood(self, xp: Maths, values: Tensors, data: WearData) -> Tensor:
        """Each path's log-likelihood, given the ground."""
        return self._paths(xp, values, data)[0]

    def family_chances(self, values: Arrays, data: WearData) -> list[Array]:
        scatters = self._paths(NUMPY, values, data)[1] if data.scatters else np.ones((len(values["rate"]), 1))
        return [scatters, self.copula_chances(values, data)]

    def scatter_indices(self, values: Arrays, data: WearData, rng: np.random.Generator) -> Array:
        """Each draw's scatter family. Draws of the priors, and PyMC's, have none yet, and get one here."""
        if data.scatters is None:
            return np.zeros(len(values["rate_cv"]), dtype=int)
        if FAMILY in values:
            return values[FAMILY][:, SCATTER]
        return draw_indices([self._paths(NUMPY, values, data)[1]], rng)[:, 0]

    def multipliers(self, places: Array, scores: Array, cv: Array) -> Array:
        """1 + δ at normal `scores`, under each draw's scatter family. The draws lie along the first axis of `cv`."""
        scores, cv = np.asarray(scores), np.maximum(cv, 1e-9)
        is_shared = scores.ndim < cv.ndim

        def work(place: int, rows: Array | slice) -> Array:
            return FAMILIES[self.scatters[place]].quantile(scores if is_shared else scores[rows], np.ones(()), cv[rows])

        return dispatch(places, work)

    def at_readings(self, xp: Maths, values: Tensors, data: WearData, readings: Tensor) -> Tensor:
        """`log_likelihood` of other readings at the same ages."""
        return self.log_likelihood(xp, values, replace(data, reading=readings[data.reading_number]))

    def simulate(self, values: Arrays, data: WearData, rng: np.random.Generator) -> Array:
        """The readings of new items in the same ground, by (draw, reading)."""
        wear = self.mean_wear(NUMPY, values, data)
        initial, initial_sd, cv = (values[key][:, None, data.component] for key in ("initial", "initial_sd", "rate_cv"))
        multiplier = self.multipliers(self.scatter_indices(values, data, rng), rng.standard_normal(cv.shape), cv)
        error = rng.normal(0, np.sqrt(self.errors(values, wear, data)[1]))
        if "item_drift_sd" in values:
            departures = departures_by_step(data.kept, values["item_drift_sd"][:, data.component], rng)
            growth = np.diff(wear, axis=1, prepend=0) * data.is_read
            scatter = np.sqrt(growth * step_variance(values, data)[:, None, data.component])
            error += rng.normal(departures * growth, scatter).cumsum(axis=1)
        readings = initial + data.sign * (rng.normal(0, initial_sd) + multiplier * wear + error)
        return readings.transpose(0, 2, 1)[:, data.is_read.T > 0]
