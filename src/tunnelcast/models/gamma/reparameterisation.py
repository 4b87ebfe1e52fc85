"""A rough posterior of a gamma study's drift. The sampler moves in its units, which leaves the real one as it is.

Where a curve levels off, only its early cells say anything of the drift. The readings then hold some sums of the
drift's shapes closely and others hardly at all, and which they are depends on the parameters. A sampler that moved each
shape in its own units would meet a funnel.
"""

from dataclasses import dataclass

from tunnelcast.core.arrays import Tensor
from tunnelcast.models.degradation.drift import WIDEST, DriftData, by_score, by_shape, drawn_in, log_trend
from tunnelcast.models.degradation.item_trend import UNSHARED
from tunnelcast.models.density import Tensors
from tunnelcast.models.gamma.intervals import IntervalData
from tunnelcast.models.stats.maths import Maths

NEGLIGIBLE = 1e-30  # stands for the exposure and the precision of a cell that was not read, so that neither is 0


@dataclass(frozen=True, eq=False)
class MeasuredDrift:
    """What the readings show of g, up to a constant for each line. Arrays are by (line, cell)."""

    g: Tensor  # less its weighted mean
    precision: Tensor

    @classmethod
    def of(cls, xp: Maths, values: Tensors, drift: DriftData, rate: Tensor, shared_error: Tensor) -> "MeasuredDrift":
        """The log of each cell's change over what is expected of it. The last two arguments are by line."""
        expected = _expected_change(xp, values, drift)
        scatter = 1 / (rate[..., None] * drift.change + drift.items / 2)
        error = values["noise"][..., None] ** 2 + drift.items * shared_error[..., None] ** 2
        # Where next to nothing is expected, the change that was read is mere error, and so counts for little.
        variance = scatter + 2 * drift.items * error / (drift.change * expected)
        if "item_drift_sd" in values:
            variance = variance + UNSHARED * values["item_drift_sd"][..., None] ** 2 / xp.maximum(drift.items, 1.0)
        precision = xp.minimum(drift.items, 1.0) / variance + NEGLIGIBLE
        g = xp.log(drift.change / expected)
        return cls(g - ((precision * g).sum(axis=-1) / precision.sum(axis=-1))[..., None], precision)


def _expected_change(xp: Maths, values: Tensors, drift: DriftData) -> Tensor:
    """A line's whole change, shared among its cells by the mean curve and the effects. By (line, cell)."""
    log_pace = log_trend(xp, values, drift, drift.log_age, drift.edges)
    if isinstance(drift, IntervalData):
        log_pace = log_pace + drift.log_effects(xp, values)
    relative = (drift.items * drift.length + NEGLIGIBLE) * xp.exp(xp.clip(log_pace, -WIDEST, WIDEST))
    return relative * (drift.change.sum(axis=-1) / relative.sum(axis=-1))[..., None]


@dataclass(frozen=True, eq=False)
class RoughPosterior:
    """Of the shapes' standard weights. They are the `centre`, plus the `factor` times standard normal variables."""

    centre: Tensor  # (line, shape)
    factor: Tensor  # (line, shape, variable)
    log_determinant: Tensor  # (line,): of the factor

    @classmethod
    def of(cls, xp: Maths, drift: DriftData, size: Tensor, measured: MeasuredDrift) -> "RoughPosterior":
        """A standard normal prior, updated cell by cell by Potter's square-root filter. `size` is by score."""
        design = drift.shapes * by_shape(xp, drift, size)[..., None, :]  # (line, cell, shape)
        share = measured.precision / measured.precision.sum(axis=-1)[..., None]
        design = design - (share[..., None] * design).sum(axis=-2)[..., None, :]  # The line's constant stays free.
        sd = 1 / xp.sqrt(measured.precision)
        by_cell = [xp.moveaxis(design / sd[..., None], -2, 0), xp.moveaxis(measured.g / sd, -1, 0)]

        def update(slopes: Tensor, reading: Tensor, *state: Tensor) -> list[Tensor]:
            """By a `reading` of the weights times their `slopes`, whose error has an sd of 1."""
            centre, factor, log_determinant = state
            loadings = (slopes[..., :, None] * factor).sum(axis=-2)  # the reading's, on each variable
            variance = 1 + (loadings**2).sum(axis=-1)  # of the reading
            covariance = (factor * loadings[..., None, :]).sum(axis=-1)  # of each weight with the reading
            surprise = reading - (slopes * centre).sum(axis=-1)
            shrinking = covariance / (variance + xp.sqrt(variance))[..., None]
            return [
                centre + covariance * (surprise / variance)[..., None],
                factor - shrinking[..., :, None] * loadings[..., None, :],
                log_determinant - xp.log(variance) / 2,
            ]

        zero = xp.zeros_like(design.sum(axis=-2))  # (line, shape)
        place = xp.cumsum(1 + zero, axis=-1)  # The compiler has no `eye`, so the identity is made from these.
        identity = xp.maximum(1 - xp.abs(place[..., :, None] - place[..., None, :]), 0.0)
        states = xp.scan(update, by_cell, [zero, identity, zero.sum(axis=-1)], [])
        return cls(*(each[-1] for each in states))

    def scores(self, xp: Maths, drift: DriftData, standard: Tensor) -> tuple[Tensor, Tensor]:
        """The drift's scores at these `standard` normal variables, both by score; and the log Jacobian."""
        centre, stretch = drawn_in(xp, drift, by_score(drift, self.centre))
        departure = (self.factor * by_shape(xp, drift, standard)[..., None, :]).sum(axis=-1)
        log_jacobian = self.log_determinant.sum(axis=-1) - xp.log(stretch).sum(axis=-1)
        return centre + by_score(drift, departure) / stretch, log_jacobian
