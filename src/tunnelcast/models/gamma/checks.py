"""Do the increments behave as a gamma process's?"""

from typing import Any

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code
from tunnelcast.models.density import Draws
from tunnelcast.models.gamma.density import GammaDensity, Process, SummaryDensity
from tunnelcast.models.gamma.noisy_density import NoisyDensity
from tunnelcast.models.gamma.observed import own_multipliers
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.gamma.surveys import AGES, Surveys
from tunnelcast.models.stats.checks import Assumption, Check, between, persistence, tails
from tunnelcast.models.stats.maths import NUMPY

MOST_STEPS = 3000
NO_OUTLIERS = Assumption(
    Code.OUTLIERS, "No increment is far larger than the process allows", "Look for typing errors or damage.", tails
)


def posterior_checks(
    surveys: Surveys, density: GammaDensity[Any], data: Any, draws: Draws[GammaName], rng: np.random.Generator
) -> list[Check]:
    every = Process.ahead(draws.values, density.saturates)
    if isinstance(density, SummaryDensity):
        residual, variance = density.residuals(NUMPY, draws.values, data)
        scores = (residual / np.sqrt(variance))[:, data.has_sd > 0]
        spread = Assumption(
            Code.SCATTER,
            "The spread grows as a gamma process's does",
            "Use the items' own readings if they exist.",
            lambda each: (each**2).sum(axis=-1),
        )
        return spread.check(scores, rng, least=1)
    steps = surveys.steps
    steps = steps[steps["path"] % (1 + len(steps) // MOST_STEPS) == 0]
    path, owner = np.unique(steps["path"], return_inverse=True)[1], steps["index"].to_numpy(dtype=int)
    process = every[:, owner].faster(surveys.own_multiplier(draws.values, steps["kind"]))
    shape = process.between(NUMPY, steps["begin"].to_numpy(), steps["end"].to_numpy(), steps["born"].to_numpy())
    first = np.diff(path, prepend=-1) > 0
    multiplier = (rng.gamma(process.item_shape[:, first]) / process.item_shape[:, first])[:, path]
    noise = (
        np.sqrt(draws.values["noise"] ** 2 + data.rounding_variance)[:, owner]
        if isinstance(density, NoisyDensity)
        else 0
    )
    error, start = noise * rng.standard_normal((2, *shape.shape))
    before = np.where(first, start * surveys.items["uncertain"].to_numpy()[steps["path"]], np.roll(error, 1, axis=1))

    def standardised(rise: Array) -> Array:
        return (rise - shape / process.rate) / np.sqrt(shape / process.rate**2 + 2 * noise**2)

    real = standardised(steps["rise"].to_numpy())
    own_shape = shape * own_multipliers(steps, draws.values, surveys.oldest, rng)
    copy = standardised(rng.gamma(own_shape) / (process.rate * multiplier) + error - before)
    assumptions = [
        NO_OUTLIERS,
        Assumption(
            Code.TIME_SHAPE,
            "The mean follows the time shape, with no shock common to a survey",
            "The bands are too narrow. Run 'tunnelcast compare' for another time_shape, or try kind = \"wear\".",
            between(steps.groupby(AGES).ngroup().to_numpy()),
        ),
    ]
    if not density.item_effects and not first.all():
        one_rate = Assumption(
            Code.ITEM_RATES,
            "All items share one rate",
            "Some items are steadily faster, and their lives are overstated. Remove item_effects = false from [model].",
            lambda each: between(path)(each) / (each**2).sum(axis=-1),
        )
        assumptions.append(one_rate)
    checks = [found for assumption in assumptions for found in assumption.check(real, copy)]
    if not density.item_effects or first.all():
        return checks

    def own_residuals(each: Array) -> Array:
        """Less the part that the item's own rate explains."""
        weight = np.sqrt(shape)
        starts = np.flatnonzero(first)
        level = np.add.reduceat(each * weight, starts, axis=1) / np.add.reduceat(shape, starts, axis=1)
        return each - level[:, path] * weight

    own_multiplier = Assumption(
        Code.PACE,
        "Each item keeps its own pace",
        "Items speed up or slow down by themselves, so their own forecasts are too narrow. Inspect again early.",
        lambda each: persistence(~first)(each) / (each**2).sum(axis=-1),
    )
    return checks + own_multiplier.check(own_residuals(real), own_residuals(copy))
