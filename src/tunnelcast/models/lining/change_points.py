"""Stretches of rings that have sped up together, as under a new surcharge.

Every stretch and every survey is tried as the place and the onset. A stretch counts if its rings' change of rate,
against that of the whole line, is beyond what so many tries would turn up by chance.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from tunnelcast.core.arrays import Array

FALSE_ALARM = 0.02  # for the whole line
FEWEST_RINGS, FEWEST_INCREMENTS = 10, 3
MOST_ONSETS, MOST_CHANGE_POINTS = 24, 50
FACTORS = (1.2, 30.0)


@dataclass(frozen=True)
class ChangePoint:
    """From age `onset`, the rings from position `first` to `last` have run about `factor` times as fast as before."""

    component: int
    first: float
    last: float
    onset: float
    factor: float


def find_change_points(component: int, levels: pd.DataFrame) -> list[ChangePoint]:
    """`levels` has a row for each survey's age and a column for each position, both rising, and NaN where unread."""
    ages, positions = levels.index.to_numpy(), levels.columns.to_numpy()
    if len(ages) < 3 or len(positions) < FEWEST_RINGS:
        return []
    usual = _usual_level(levels)
    clock, excess = _smoothed(ages, usual), levels.to_numpy() - usual[:, None]
    onsets = np.unique(np.linspace(1, len(ages) - 2, MOST_ONSETS).round().astype(int))
    before, after, change, scores = np.array([_multipliers(excess, clock, onset) for onset in onsets]).transpose(
        1, 0, 2
    )
    threshold = special.ndtri(1 - FALSE_ALARM / (2 * scores.size))
    change_points, is_open = [], np.ones(len(positions), bool)
    for _ in range(MOST_CHANGE_POINTS):
        score, stretch = _strongest(scores, is_open)
        if score < threshold:
            break
        row = int(np.nansum(scores[:, stretch], axis=1).argmax())
        widened = _widened(np.nan_to_num(scores[row], nan=1.0), stretch, is_open)
        is_rest = is_open.copy()
        is_rest[widened] = False
        stands_out = _against_the_rest(scores[row, stretch], scores[row, is_rest]) > threshold
        is_change_point = stands_out and _is_lasting(excess[onsets[row] :, stretch])
        stretch = widened if is_change_point else stretch
        is_open[stretch] = False
        if is_change_point:
            row = int(np.nansum(change[:, stretch], axis=1).argmax())  # The step that fits best, by least squares.
            factor = np.nanmean(after[row, stretch]) / max(np.nanmean(before[row, stretch]), 0.3)
            first, last = positions[stretch][[0, -1]]
            change_points.append(
                ChangePoint(component, first, last, ages[onsets[row]], float(np.clip(factor, *FACTORS)))
            )
    return change_points


def _usual_level(levels: pd.DataFrame) -> Array:
    """The line's median level at each survey, by median polish. It includes the survey's offset."""
    usual = levels.median(axis=1)
    for _ in range(4):
        own_level = levels.sub(usual, axis=0).median()
        usual = (levels - own_level).median(axis=1)
    return usual.to_numpy()


def _smoothed(ages: Array, usual: Array) -> Array:
    """The power of age that follows `usual` best, so that no offset is taken for a change of the line's rate."""
    curves = [(ages / ages[-1]) ** exponent for exponent in np.geomspace(0.2, 3, 30)]
    curve = max(curves, key=lambda each: np.cov(each, usual)[0, 1] / each.std())
    return curve * max(np.polyfit(curve, usual, 1)[0], 1e-9 * (np.ptp(usual) or 1))


def _multipliers(excess: Array, clock: Array, onset: int) -> tuple[Array, Array, Array, Array]:
    """Each ring's rate over the line's, before the onset and after it; their weighted difference; and that in sds."""
    is_read, rings = ~np.isnan(excess), np.arange(excess.shape[1])
    first, last = is_read.argmax(axis=0), len(excess) - 1 - is_read[::-1].argmax(axis=0)
    turn = onset - is_read[onset::-1].argmax(axis=0)
    usable = (first < turn) & (turn < last) & is_read[turn, rings]
    if usable.sum() < FEWEST_RINGS:
        return (np.full(len(rings), np.nan),) * 4
    early, late = (np.where(usable, clock[end] - clock[begin], np.nan) for begin, end in ((first, turn), (turn, last)))
    before = 1 + (excess[turn, rings] - excess[first, rings]) / early
    after = 1 + (excess[last, rings] - excess[turn, rings]) / late
    change = (after - before) / np.sqrt(1 / early + 1 / late)
    spread = _spread(change[usable], 1) or np.nanstd(change) or 1.0
    return before, after, change, (change - np.nanmedian(change)) / spread


def _strongest(scores: Array, is_open: Array) -> tuple[float, slice]:
    """The open stretch with the highest standardised sum of scores, over all onsets. `scores` is by (onset, ring)."""
    count = scores.shape[1]
    known = ~np.isnan(scores) & is_open
    tamed = np.where(known, 2 * np.arcsinh(scores / 2), 0.0)  # Increments have a long upper tail.
    best, spread = (-np.inf, slice(0, 1)), np.ones((len(scores), 1))
    for length in np.unique(np.geomspace(1, count // 2, 20).round().astype(int)):
        sums = _moving_sums(tamed, length) / np.sqrt(np.maximum(_moving_sums(known, length), 1))
        is_free = _moving_sums(is_open, length) == length
        if not is_free.any():
            break
        if length <= count / 10 and is_free.sum() > 3 * length:  # Longer sums are too few to tell their spread by.
            spread = np.maximum(_spread(sums[:, is_free], length)[:, None], spread)
        standard = np.where(is_free, sums / spread, -np.inf).max(axis=0)
        if standard.max() > best[0]:
            best = (float(standard.max()), slice(int(standard.argmax()), int(standard.argmax()) + length))
    return best


def _spread(values: Array, lag: int) -> Array:
    """A robust sd along the last axis, from differences, so that a long change point does not count towards it."""
    return np.median(np.abs(values[..., lag:] - values[..., :-lag]), axis=-1) / (np.sqrt(2) * special.ndtri(0.75))


def _against_the_rest(scores: Array, rest: Array) -> float:
    """The standardised sum of normal scores, by rank among the other rings, whose top fifth is taken as exponential."""
    scores, rest = scores[~np.isnan(scores)], np.sort(rest[~np.isnan(rest)])
    if len(rest) < FEWEST_RINGS / 2:
        return 0.0
    edge = np.quantile(rest, 0.8)
    in_tail = np.log(0.2) - (scores - edge) / ((rest[rest >= edge] - edge).mean() or 1.0)
    by_rank = np.log1p(-(np.searchsorted(rest, scores) + 0.5) / (len(rest) + 1))
    return float(-special.ndtri_exp(np.where(scores > edge, in_tail, by_rank)).sum() / np.sqrt(len(scores)))


def _moving_sums(values: Array, length: int) -> Array:
    totals = np.cumulative_sum(values, axis=-1, include_initial=True)
    return totals[..., length:] - totals[..., :-length]


def _is_lasting(excess: Array) -> bool:
    """Whether the gain is in most of the stretch's increments, and not in a jump or two."""
    gains = pd.DataFrame(excess).ffill().diff().to_numpy()[~np.isnan(excess)]
    gains = gains[~np.isnan(gains)]
    return len(gains) >= FEWEST_INCREMENTS and bool(np.median(gains) > 0.5 * gains.mean())


def _widened(scores: Array, stretch: slice, is_open: Array) -> slice:
    """Out to where the rings, taken together, are no longer 1.5 sds fast. A change point fades towards its edges."""
    gain = np.where(is_open, scores - 1.5, -np.inf)
    left, right = (
        int(np.r_[0, side.cumsum()].argmax()) for side in (gain[: stretch.start][::-1], gain[stretch.stop :])
    )
    return slice(stretch.start - left, stretch.stop + right)
