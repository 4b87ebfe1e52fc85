"""The likelihood of a line of rings, in time linear in its length.

The readings are taken as normal, with means and covariances to first order in the log multipliers. Then those
integrate out exactly: a Kalman filter runs through each ring's readings, and another along the line. Its terms are each
ring's log density given the rings before it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import Arrays, Latent, Tensors
from tunnelcast.models.gamma.density import GammaDensity, Process
from tunnelcast.models.gamma.whitening import innovation_variances, innovations
from tunnelcast.models.lining import offsets
from tunnelcast.models.lining.data import EFFECTS, EXPOSURE, OWN, LineData
from tunnelcast.models.stats.maths import LOG_2PI, Maths

SURGE_CV = 0.5  # of a surge's factor, along its stretch
STRENGTHENING_CV = 0.5  # of its effect, from ring to ring
CLOSEST = 1e-4  # correlation lengths between two rings
SHARED = len(EFFECTS) - OWN


@dataclass(frozen=True, eq=False)
class RingStatistics:
    """What each ring's readings say about its effects u: a log-likelihood of height + projection·u − u·gram·u/2."""

    height: Array  # (ring,)
    projection: Array  # (effect, ring)
    gram: Array  # (effect, effect, pattern)

    @classmethod
    def of(
        cls, xp: Maths, expected: Tensor, residual: Tensor, rate: Tensor, noise: Tensor, sizes: Tensor, data: LineData
    ) -> "RingStatistics":
        """`expected` is the mean rise by (step, pattern), and `residual` the rise less that by (step, ring).

        `noise` is a variance by pattern. An effect of 1 adds `sizes`, by (effect, pattern), to the relative multiplier.
        """
        variance = innovation_variances(xp, expected / rate[..., None, :], noise, data.uncertain_start)
        carried, weight = noise[..., None, :] / variance, data.is_read / variance
        response = innovations(xp, expected[..., None, :, :] * data.exposure, carried[..., None, :, :])
        weighted = response * weight[..., None, :, :]  # (exposure, step, pattern)
        residual = innovations(xp, residual, carried[..., data.pattern])
        spread = (data.is_read * (xp.log(variance) + LOG_2PI)).sum(axis=-2)
        projection = (weighted[..., data.pattern] * residual[..., None, :, :]).sum(axis=-2)
        gram = (weighted[..., None, :, :] * response[..., None, :, :, :]).sum(axis=-2)
        return cls(
            height=-(spread[..., data.pattern] + (weight[..., data.pattern] * residual**2).sum(axis=-2)) / 2,
            projection=projection[..., EXPOSURE, :] * sizes[..., data.pattern],
            gram=gram[..., EXPOSURE, :, :][..., EXPOSURE, :] * sizes[..., None, :] * sizes[..., None, :, :],
        )


def effect_sizes(xp: Maths, values: Tensors, component: Tensor, link: Callable[[Tensor], Tensor]) -> Tensor:
    """The effects' sds, by (effect, pattern). `link` takes a coefficient of variation to the scale they act on."""
    share = xp.clip(values["neighbour_share"], 1e-12, 1 - 1e-12)
    multiplier, drift, ones = link(values["item_cv"]), link(values["local_drift_sd"]), xp.ones_like(share)
    own = [xp.sqrt(1 - share) * multiplier, xp.sqrt(1 - share) * drift, link(STRENGTHENING_CV * ones)]
    shared = [xp.sqrt(share) * multiplier, xp.sqrt(share) * drift, link(SURGE_CV * ones)]
    return xp.concatenate([each[..., None, :] for each in own + shared], axis=-2)[..., component]


def neighbour_correlation(xp: Maths, values: Tensors, data: LineData) -> Tensor:
    """Of each ring's shared effects with those of the ring before."""
    length = values["correlation_length"][..., data.component[data.pattern]]
    return xp.exp(-xp.clip(data.gap / length, CLOSEST, 100.0))


def false_rise(xp: Maths, values: Tensors, data: LineData) -> Tensor:
    """The part of the rise as read that comes from the surveys' offsets, by (step, pattern)."""
    offset = offsets.offsets(xp, values, data.offsets)
    return offset[..., data.offset_after] - offset[..., data.offset_before]


@dataclass(frozen=True)
class LineDensity(GammaDensity[LineData]):
    @property
    def latents(self) -> Sequence[Latent[LineData]]:
        offset = Latent[LineData](
            "offset_score",
            "offset_shape",
            lambda xp, values, data: offsets.log_density(xp, values, data.offsets),
            self.offset_location_scale,
            lambda values, data, rng: offsets.simulate(values, data.offsets, rng),
        )
        return [*super().latents, offset]

    def offset_location_scale(self, xp: Maths, values: Tensors, data: LineData) -> tuple[Tensor, Tensor]:
        every = Process.of(xp, values, self.saturates)
        shape = every.over(xp, data.groups.effective(xp, values, data.drift))[..., data.offsets.link_group]
        return offsets.location_scale(xp, values, data.offsets, shape / every.rate[..., data.offsets.link_component])

    def shared_error(self, values: Arrays) -> Array:
        return values["offset_sd"]

    def moments(self, xp: Maths, values: Tensors, data: LineData) -> tuple[Tensor, Tensor, Tensor]:
        """The mean rise by (step, pattern); and by pattern, the process's rate and the variance of a reading."""
        every = Process.of(xp, values, self.saturates)
        shape = every.over(xp, data.groups.effective(xp, values, data.drift))[..., data.group]
        slowing = 1 - values["strengthened_pace"][..., data.component]
        multiplier = data.surge * (1 - data.strengthened * slowing[..., None, :])
        rate, noise = every.rate[..., data.component], values["noise"] ** 2 + data.rounding_variance
        return shape * multiplier / rate[..., None, :], rate, noise[..., data.component]

    def given_shape(self, xp: Maths, values: Tensors, data: LineData) -> Tensor:
        expected, rate, noise = self.moments(xp, values, data)
        realised = _realised_multiplier(xp, values, expected, data)[..., None, data.component]
        expected = expected * realised
        residual = data.rise - (expected * (1 - xp.log(realised)) + false_rise(xp, values, data))[..., data.pattern]
        sizes = effect_sizes(xp, values, data.component, lambda cv: cv)
        statistics = RingStatistics.of(xp, expected, residual, rate, noise, sizes, data)
        height, measurements = _measurements(xp, statistics, data.pattern)
        return height + _along_the_line(xp, neighbour_correlation(xp, values, data), measurements)


def _realised_multiplier(xp: Maths, values: Tensors, expected: Tensor, data: LineData) -> Tensor:
    """Each component's rings' total rise over the expected, drawn towards 1 where the readings' errors hide it.

    Paces multiply, so they scatter about this and not about 1. The readings are linearised in log multiplier here.
    """
    owner, zeros = data.component[data.pattern], 0 * data.rounding_variance
    count, read = (
        xp.sum_by(each.sum(axis=0), owner, zeros)
        for each in (data.is_read[:1, data.pattern], data.rise * data.is_read[:, data.pattern])
    )
    total = xp.sum_by((expected * data.is_read).sum(axis=-2)[..., data.pattern], owner, zeros)
    error = 5 * xp.sqrt((count + 1) * (values["noise"] ** 2 + data.rounding_variance))
    return (xp.maximum(read, 0.0) + error) / (total + error)


def _measurements(xp: Maths, statistics: RingStatistics, pattern: Tensor) -> tuple[Tensor, list[Tensor]]:
    """Cholesky's elimination. It integrates out the own effects, and leaves a measurement of each shared one.

    The k-th measures a sum of the shared effects from the k-th on, with an error of variance 1. The list has each
    one's value and then its coefficients, all by ring.
    """
    height, projection, gram, measurements = statistics.height, statistics.projection, statistics.gram, []
    for effect in range(len(EFFECTS)):
        root = xp.sqrt(gram[..., 0, 0, :] + (1.0 if effect < OWN else 1e-6))
        row, value = gram[..., 0, 1:, :] / root[..., None, :], projection[..., 0, :] / root[..., pattern]
        height = height + value**2 / 2
        if effect < OWN:
            height = height - xp.log(root)[..., pattern]
        else:
            later = [row[..., other, :][..., pattern] for other in range(len(EFFECTS) - effect - 1)]
            measurements += [value, root[..., pattern], *later]
        gram = gram[..., 1:, 1:, :] - row[..., None, :] * row[..., None, :, :]
        projection = projection[..., 1:, :] - row[..., pattern] * value[..., None, :]
    return height, measurements


def _along_the_line(xp: Maths, correlation: Tensor, measurements: list[Tensor]) -> Tensor:
    """The Kalman filter's log density of each ring's measurements, but for a constant. It works number by number."""
    effects = range(SHARED)
    pairs = [(a, b) for a in effects for b in effects if a <= b]

    def step(kept: Tensor, *inputs: Tensor) -> list[Tensor]:
        numbers = iter(inputs[: len(measurements)])
        _determinant, _squares, *state = inputs[len(measurements) :]  # Those two start afresh at each ring.
        mean = [kept * each for each in state[:SHARED]]
        covariance = {
            (a, b): kept**2 * each + (1 - kept**2) * float(a == b)
            for (a, b), each in zip(pairs, state[SHARED:], strict=True)
        }
        determinant, squares = 1.0, 0.0
        for first in effects:
            value, row = next(numbers), {effect: next(numbers) for effect in effects[first:]}
            gain = [sum(covariance[min(a, b), max(a, b)] * row[b] for b in row) for a in effects]
            variance = 1 + sum(gain[a] * row[a] for a in row)
            surprise = value - sum(mean[a] * row[a] for a in row)
            precision = 1 / variance
            weighted, share = surprise * precision, [each * precision for each in gain]
            determinant, squares = determinant * variance, squares + surprise * weighted
            mean = [mean[a] + gain[a] * weighted for a in effects]
            covariance = {(a, b): covariance[a, b] - gain[a] * share[b] for a, b in pairs}
        return [determinant, squares, *mean, *covariance.values()]

    sequences = [xp.moveaxis(each, -1, 0) for each in (correlation, *measurements)]
    zero = xp.zeros_like(sequences[1][0])
    determinant, squares, *_ = xp.scan(step, sequences, [zero] * (2 + SHARED + len(pairs)), [])
    return xp.moveaxis(-(xp.log(determinant) + squares) / 2, 0, -1)
