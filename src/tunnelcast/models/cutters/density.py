"""The cutters' density. model.py states the model, and its symbols."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.covariates.conditions import effective_lengths, log_multiplier
from tunnelcast.models.cutters import reparameterisation
from tunnelcast.models.cutters.clusters import LEAST, Clusters, hazard_of_any, log_breaking
from tunnelcast.models.cutters.data import CutterData
from tunnelcast.models.density import Arrays, Latent, Tensors
from tunnelcast.models.stats.maths import NUMPY, Maths, log_normal
from tunnelcast.models.wear.ground import GroundDensity


@dataclass(frozen=True)
class Innovations:
    """What each step holds that the item's earlier steps did not foretell, were δ 0. By (step, column).

    Given δ, `residual` − δ·`wear` is normal with the `variance`, and independent of every other step's.
    """

    residual: Array
    wear: Array
    variance: Array


@dataclass(frozen=True)
class LifePosterior:
    """What each life's readings say: their log-likelihood, and that δ is N(`slope`, `slope_sd`²)."""

    log_likelihood: Array
    slope: Array
    slope_sd: Array


@dataclass(frozen=True)
class CutterDensity(GroundDensity[CutterData]):
    @property
    def latents(self) -> Sequence[Latent[CutterData]]:
        drift = Latent.standard_normal("drift_score", "drift_shape", reparameterisation.drift_scores)
        positions = Latent(
            "log_position_pace", "position", _positions, reparameterisation.positions, _simulate_positions
        )
        censored = Latent.standard_normal("excess_score", "censored_reading", reparameterisation.excess_scores)
        ground = Latent("log_mean_wear", "stretch", self.intervals, self.ground_location_scale, self.simulate_ground)
        latents = [drift, positions, censored] if self.drifts else [positions, censored]
        return [*latents, ground] if self.shared_ground else latents

    def unstandardise(
        self, xp: Maths, parameters: Tensors, standard: Tensors, data: CutterData
    ) -> tuple[Tensors, Tensor]:
        values, log_jacobian = super().unstandardise(xp, parameters, standard, data)
        if not self.shared_ground:
            return values, log_jacobian
        centre = self.ground_location_scale(xp, values, data)[0]
        offset, log_slope = reparameterisation.bent(xp, values["log_mean_wear"] - centre)
        return {**values, "log_mean_wear": centre + offset}, log_jacobian + log_slope.sum(axis=-1)

    def rough_variances(self, xp: Maths, values: Tensors, data: CutterData) -> Tensor:
        return reparameterisation.parameter_variances(xp, values, data)

    def rough_shifts(self, xp: Maths, values: Tensors, data: CutterData) -> Tensor | None:
        """Without readings when new, the data hold only the sum of `initial` and the wear by the first reading."""
        if not self.starts_unseen:
            return None
        wear = data.column_sign[None, :] * self.step_wear(xp, values, data)
        initials = -(data.rough.first_share * wear[..., None, :, :]).sum(axis=-1).sum(axis=-1)
        return self.initial_shifts(xp, initials)

    def ground(self, xp: Maths, values: Tensors, data: CutterData) -> tuple[Tensor, Tensor]:
        mean, variance = super().ground(xp, values, data)
        shared_multiplier = effective_lengths(xp, values, data.pieces)[..., data.stretch_interval] / data.stretch_length
        return mean + xp.log(shared_multiplier), variance

    def ground_location_scale(self, xp: Maths, values: Tensors, data: CutterData) -> tuple[Tensor, Tensor]:
        return reparameterisation.log_mean_wear(xp, values, data, *self.ground(xp, values, data))

    def totals(self, xp: Maths, values: Tensors, data: CutterData) -> Tensor:
        """W after each number of stretches, from none to all."""
        log_wear = values["log_mean_wear"] if self.shared_ground else self.ground(xp, values, data)[0]
        return self.cumulative_wear(xp, values, log_wear)

    def setting_log_multiplier(self, xp: Maths, values: Tensors, data: CutterData) -> Tensor:
        zero = xp.zeros_like(values["rate"][..., :1])
        position = xp.concatenate([zero, values["log_position_pace"]], axis=-1)[..., data.setting_latent]
        return position + log_multiplier(values, data.setting_design)

    def step_wear(self, xp: Maths, values: Tensors, data: CutterData) -> Tensor:
        """m, the wear that each step has on average. By (step, column)."""
        totals, steps = self.totals(xp, values, data), data.steps
        multiplier = xp.exp(self.setting_log_multiplier(xp, values, data))
        return multiplier[..., steps.setting] * (totals[..., steps.end] - totals[..., steps.begin])

    def slots(self, xp: Maths, values: Tensors, data: CutterData) -> Tensor:
        """The readings, each component's `initial`, and the value behind each reading that gave one bound."""
        readings = data.reading + xp.zeros_like(values["rate"][..., 0, None])
        beyond = data.censored_scale * _softplus(xp, values["excess_score"])
        return xp.concatenate([readings, values["initial"], data.reading[data.censored] + beyond], axis=-1)

    def innovations(self, xp: Maths, values: Tensors, data: CutterData) -> Innovations:
        """Two steps in a row share one reading's error, so their covariance is tridiagonal. This factorises it."""
        steps, slots, wear = data.steps, self.slots(xp, values, data), self.step_wear(xp, values, data)
        noise, start, own = (
            (values[key] ** 2)[..., data.column_component][..., None, :] for key in ("noise", "initial_sd", "own_cv")
        )
        residual = data.column_sign[None, :] * (slots[..., steps.slot] - slots[..., steps.slot_before]) - wear
        errors = noise * (steps.is_read + steps.follows) + start * steps.is_first
        variance = steps.variance + errors + own * steps.per_length * wear**2
        shared = steps.error_before + noise * steps.follows

        def step(residual: Tensor, wear: Tensor, variance: Tensor, shared: Tensor, *before: Tensor) -> list[Tensor]:
            gain = shared / before[2]
            return [residual + gain * before[0], wear + gain * before[1], variance - gain * shared]

        by_step = [xp.moveaxis(each, -2, 0) for each in (residual, wear, variance, shared)]
        zero = xp.zeros_like(by_step[0][0])
        return Innovations(*(xp.moveaxis(each, 0, -2) for each in xp.scan(step, by_step, [zero, zero, zero + 1], [])))

    def posterior(self, xp: Maths, values: Tensors, data: CutterData, new: Innovations) -> LifePosterior:
        """δ is integrated out, as the slope of a regression of the residuals on the wear."""

        def total(terms: Tensor) -> Tensor:
            return xp.sum_by(xp.flatten_last(terms), xp.flatten_last(data.steps.life), data.life_zeros)

        weighted = new.wear / new.variance
        squares = total(new.residual**2 / new.variance + xp.log(new.variance)) + data.life_constant
        products, prior_variance = total(weighted * new.residual), values["rate_cv"][..., data.life_component] ** 2
        shrinking = 1 + prior_variance * total(weighted * new.wear)
        slope = prior_variance * products / shrinking
        log_likelihood = -0.5 * (squares - slope * products + xp.log(shrinking))
        return LifePosterior(log_likelihood, slope, xp.sqrt(prior_variance / shrinking))

    def hazard_factors(self, xp: Maths, values: Tensors, data: CutterData) -> Tensor:
        """Each watch's own factor on the hazard of breakage."""
        power = values["breakage_power"][..., data.watches.component]
        return xp.exp(power * self.setting_log_multiplier(xp, values, data)[..., data.watches.setting])

    def stretch_hazards(self, xp: Maths, values: Tensors, data: CutterData) -> Tensor:
        """The reference item's hazard over each stretch of shared ground."""
        return (values["breakage_rate"] / values["rate"])[..., data.stretch_component] * xp.exp(values["log_mean_wear"])

    def _breaking_apart(self, xp: Maths, values: Tensors, data: CutterData) -> Tensor:
        """Each watch's log chance of ending as it did, where items break independently."""
        totals, watches = self.totals(xp, values, data), data.watches
        per_wear = (values["breakage_rate"] / values["rate"])[..., watches.component]
        wear = totals[..., watches.end] - totals[..., watches.begin]
        hazard = per_wear * self.hazard_factors(xp, values, data) * wear
        return watches.is_broken * xp.log(1e-300 - xp.expm1(-hazard)) - (1 - watches.is_broken) * hazard

    def _breaking_together(self, xp: Maths, values: Tensors, data: CutterData, clusters: Clusters) -> Tensor:
        """Each stretch's log chance of its breakages, shared out among the watches that pass through it."""
        watches, own = data.watches, self.hazard_factors(xp, values, data)
        hazard = self.stretch_hazards(xp, values, data)
        clustering, zero = values["breakage_clustering"][..., data.stretch_component], xp.zeros_like(hazard[..., :1])
        weight, zeros = own * (1 - watches.is_broken / 2), 0.0 * data.stretch_length
        # A watch's weight comes in at its first stretch, and goes out after its last.
        begun, ended = xp.sum_by(weight, watches.begin, zeros), xp.sum_by(weight, watches.end - 1, zeros)
        total = xp.maximum(xp.cumsum(begun - ended, axis=-1) + ended, LEAST)
        each = xp.cumsum(xp.concatenate([zero, hazard_of_any(xp, hazard, clustering, total) / total], axis=-1), axis=-1)
        shape, scale = hazard / xp.log1p(clustering), clustering / (1 + clustering * total)
        broke = log_breaking(
            xp, clusters, own[..., clusters.watch], shape[..., clusters.stretch], scale[..., clusters.stretch]
        )
        lasted = weight * (each[..., watches.begin] - each[..., watches.end])
        return lasted + xp.sum_by(broke, clusters.watch, clusters.watch_zeros)

    def log_likelihood(self, xp: Maths, values: Tensors, data: CutterData) -> Tensor:
        """Each life's: of its readings, and of its having lasted or broken."""
        readings = self.posterior(xp, values, data, self.innovations(xp, values, data)).log_likelihood
        if data.clusters is None:
            lasted = self._breaking_apart(xp, values, data)
        else:
            lasted = self._breaking_together(xp, values, data, data.clusters)
        # A censored value is integrated over evenly: so its score's prior is taken back, and the map's slope put in.
        score = values["excess_score"]
        spread = xp.log(xp.abs(data.censored_scale)) - _softplus(xp, -score) - log_normal(xp, score, 0.0, 1.0)
        lasted = xp.sum_by(lasted, data.watches.life, data.life_zeros)
        return readings + lasted + xp.sum_by(spread, data.censored_life, data.life_zeros)

    def family_chances(self, values: Arrays, data: CutterData) -> list[Array]:
        return [np.ones((len(values["rate"]), 1)), self.copula_chances(values, data)]

    def at_readings(self, xp: Maths, values: Tensors, data: CutterData, readings: Tensor) -> Tensor:
        """`log_likelihood` of other readings at the same ages."""
        return self.log_likelihood(xp, values, replace(data, reading=readings))

    def simulate(self, values: Arrays, data: CutterData, rng: np.random.Generator) -> Array:
        """The readings of other items in the same positions and ground, by (draw, reading).

        An item that was part worn when the log began starts from its real first reading.
        """
        steps, wear = data.steps, self.step_wear(NUMPY, values, data)
        initial, start, own, noise = (
            values[key][:, None, data.column_component] for key in ("initial", "initial_sd", "own_cv", "noise")
        )
        multiplier = 1 + rng.normal(0, values["rate_cv"][:, data.life_component])[:, steps.life]
        change = data.column_sign * rng.normal(multiplier * wear, own * wear * np.sqrt(steps.per_length))
        first = np.where(
            steps.is_first, rng.normal(initial, start, wear.shape), self.slots(NUMPY, values, data)[:, steps.slot]
        )
        for step in range(wear.shape[1]):
            change[:, step] += np.where(steps.follows[step], change[:, step - 1], first[:, step])
        return rng.normal(change, noise).transpose(0, 2, 1)[:, steps.is_read.T > 0]


def _softplus(xp: Maths, x: Tensor) -> Tensor:
    return xp.log_add(x, 0 * x)


def _positions(xp: Maths, values: Tensors, data: CutterData) -> Tensor:
    return log_normal(xp, values["log_position_pace"], 0.0, reparameterisation.position_variance(values, data))


def _simulate_positions(values: Arrays, data: CutterData, rng: np.random.Generator) -> Array:
    return rng.normal(0, np.sqrt(reparameterisation.position_variance(values, data)))
