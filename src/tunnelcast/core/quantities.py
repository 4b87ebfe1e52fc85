"""Summaries of samples in which some values may be infinite, as a life that never ends is."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.parts import Dates, Quantity

BOUNDS = ("lower", "median", "upper")
FARTHEST_DATE = 73_000  # days
LIKELY = 0.5  # A final reading and its fan are shown only where the chance of levelling off is above this.


def quantiles(samples: Array, levels: ArrayLike, axis: int = 0) -> Array:
    """Quantiles along `axis`, stacked first. Sample i of n stands at (i + ½)/n."""
    ordered = np.moveaxis(np.sort(samples, axis=axis), axis, 0)
    position = np.clip(np.asarray(levels) * len(ordered) - 0.5, 0, len(ordered) - 1)
    low, high = ordered[np.floor(position).astype(int)], ordered[np.ceil(position).astype(int)]
    share = (position % 1).reshape(position.shape + (1,) * (ordered.ndim - 1))
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(low) & np.isfinite(high), low + share * (high - low), high)


def band(samples: Array, interval: float) -> Array:
    """The lower bound, median and upper bound over the first axis."""
    return quantiles(samples, [(1 - interval) / 2, 0.5, (1 + interval) / 2])


def quantity(samples: Array, interval: float) -> Quantity:
    """The mean, median and equal-tailed interval."""
    return quantities(np.reshape(samples, (-1, 1)), interval)[0]


def quantities(samples: Array, interval: float) -> list[Quantity]:
    """A quantity for each column."""
    lower, median, upper = band(samples, interval)
    with np.errstate(invalid="ignore"):
        mean = np.where((samples == median).all(axis=0), median, samples.mean(axis=0))
    rows = np.stack([mean, median, lower, upper], axis=1).tolist()
    return [{"mean": mean, "median": median, "lower": lower, "upper": upper} for mean, median, lower, upper in rows]


def date_after(since: date, days: float | None) -> str | None:
    """The ISO date so many days from the midnight that begins `since`. None is never."""
    return (since + timedelta(days=days // 1)).isoformat() if days is not None and days < FARTHEST_DATE else None


def dates_of(days: Quantity, since: date) -> Dates:
    lower, median, upper = (date_after(since, each) for each in (days["lower"], days["median"], days["upper"]))
    return {"lower": lower, "median": median, "upper": upper}


def jsonable[T](document: T) -> T:
    """Plain Python data, with None for NaN and infinity."""
    return _plain(document)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if -np.inf < value < np.inf else None
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return _plain(value.tolist()) if isinstance(value, np.ndarray | np.generic) else value


def level_key(level: float) -> str:
    """A reliability level as a JSON key."""
    return repr(float(level))


def age_at(reliability: Callable[[Array], Array], levels: Array, scale: float) -> Array:
    """The ages at which a falling curve meets `levels`, within twelve decades of `scale`.

    Bisection brackets each to a thousandth of itself, over which the curve is taken as straight.
    """
    low, high = np.array(-28.0), np.array(28.0)
    above, below = np.array(1.0), np.array(-1.0)  # the curve less the level, at those two
    for _ in range(16):
        middle = (low + high) / 2
        excess = reliability(scale * np.exp(middle)) - levels
        low, above = np.where(excess > 0, middle, low), np.where(excess > 0, excess, above)
        high, below = np.where(excess > 0, high, middle), np.where(excess > 0, below, excess)
    crossing = low + (high - low) * above / (above - np.nan_to_num(below))
    return np.where(high == 28, np.inf, np.where(low == -28, 0.0, scale * np.exp(crossing)))
