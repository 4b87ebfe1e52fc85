"""What stands in for the stages where a study has none (docs/stages.md). It acts on the forecast alone.

No default uses this. It stays since saved fits were made with it, and would be too hopeful without it.
"""

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.models.degradation.drift_cells import Drift
from tunnelcast.models.density import Arrays

MOST_SLOWING, MOST_SPEEDING = 1.0, 2.3  # of the log multiplier ahead, by g: to about a third, and to ten times
UNTESTED = 1.2  # over the intervals after the first: the share of futures that stop slowing
MOST_UNTESTED = 0.6
FLATTEST = 0.05  # exponent


def _cells_seen(drift: Drift) -> Array:
    """By (line, 1)."""
    return np.count_nonzero(drift.data.share, axis=1)[:, None]


def leaning_ahead(drift: Drift, expected: Array, news: Array) -> Array:
    """g by (draw, line, cell). What is new in it may lean, and its change from now on is bounded."""
    now = np.take_along_axis(expected, _cells_seen(drift)[None] - 1, axis=-1)
    change = expected + news * np.where(news > 0, *drift.wandering.leaning) - now
    bound = np.where(change < 0, MOST_SLOWING, MOST_SPEEDING)
    return now + bound * np.tanh(change / bound)


def until_run_in(drift: Drift, values: Arrays, rng: np.random.Generator) -> Array:
    """Log age, which under a falling trend stops where running-in ends. By (draw, line, cell)."""
    trend, mean_left = (values[key][:, drift.data.component, None] for key in ("drift_trend", "running_in_left"))
    now = np.take_along_axis(drift.log_age, _cells_seen(drift), axis=-1)
    end = now + rng.exponential(mean_left)
    return np.where(trend < 0, np.minimum(drift.log_age, end), drift.log_age)


def end_of_slowing(drift: Drift, exponent: Array, multiplier: Array, rng: np.random.Generator) -> Array:
    """A factor by which, in some futures, a slowing time shape stops slowing and keeps the last interval's rate.

    Their share is the greater, the fewer intervals have put the shape to the test.
    """
    seen = _cells_seen(drift)
    chance = np.minimum(UNTESTED / np.maximum(seen - 1, 1), MOST_UNTESTED)
    exponent, length = exponent[..., None].clip(FLATTEST), np.diff(drift.edges)
    stops_slowing = (exponent < 1) & (rng.random(exponent.shape) < chance)
    exponent = np.minimum(exponent, 1)

    # The clock is run so that its power, the time shape, grows in step with the clock as it was.
    clock = np.cumulative_sum(multiplier * length, axis=-1, include_initial=True) / drift.edges[len(drift.data.length)]
    before, now = (np.take_along_axis(clock, (seen + offset)[None], axis=-1) for offset in (-1, 0))
    slope = (now**exponent - before**exponent) / (now - before)
    levelled = (now**exponent + slope * np.maximum(clock - now, 0)) ** (1 / exponent)
    faster = np.diff(levelled, axis=-1) / np.diff(clock, axis=-1).clip(1e-300)
    return np.where(stops_slowing & drift.is_ahead, faster, 1.0)
