"""First passage of a gamma process: reliability in closed form, and samples of the age at a level."""

from functools import cache

import numpy as np
from scipy import ndimage, special

from tunnelcast.core.arrays import Array
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.stats.maths import NUMPY

LOG_LEVELS = np.linspace(-12, 14, 261)
SCORES = np.linspace(-6, 6, 121)


def surviving(process: Process, begin: Array, age: Array, margin: Array) -> Array:
    """P(the growth from `begin` to `age` stays below `margin`), over items' rates (the paper's equation 10)."""
    total, level, k = process.between(NUMPY, begin, age), process.rate * np.maximum(margin, 0), process.item_shape
    if k.min() > 9e5:
        return special.gammainc(total, level)
    return special.betainc(total, k, 1 - k / (k + level))


@cache
def _shapes() -> Array:
    level, score = np.meshgrid(np.exp(LOG_LEVELS), SCORES, indexing="ij")
    return np.log(special.gdtrib(1.0, special.ndtr(-score), level)) - np.log1p(level)


def shape_needed(level: Array, score: Array) -> Array:
    """The shape by which a unit-rate process has passed `level` with probability Φ(score), to about 0.1%."""
    logs = np.log(np.clip(level, 1e-300, 1e300))
    where = np.broadcast_arrays(
        *((x - grid[0]) / (grid[1] - grid[0]) for x, grid in ((logs, LOG_LEVELS), (score, SCORES)))
    )
    return np.where(
        level > 0, np.exp(ndimage.map_coordinates(_shapes(), where, order=1, mode="nearest")) * (1 + level), 0
    )
