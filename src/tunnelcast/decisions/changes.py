"""Which items to change now, and what a rule of stops and changes uses up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.models.wear.positions import PositionFutures

ROUNDING = 1e-6  # so that a reading exactly at the margin counts as within it


@dataclass(frozen=True, eq=False)
class Played:
    """What a rule comes to in each future, by (stop, future). The first stop is the present one."""

    changed: Array
    overruns: Array  # items found beyond their limit

    @property
    def risk(self) -> float:
        """The chance that any item passes its limit."""
        return float(self.overruns.any(axis=0).mean())


def play(futures: PositionFutures, stops: Sequence[int], within: float | Sequence[float | Array]) -> Played:
    """Stop at these places. There and now, change what is broken or reads `within` this of its limit.

    That is one margin, or one for now and one for each stop. Each of those may differ by (future, position).
    """
    margins = within if isinstance(within, Sequence) else [within] * (len(stops) + 1)
    left, multiplier, before = futures.left, futures.multiplier, 0
    is_due = is_replacement = due_now(futures, margins[0])
    changed, overruns = np.zeros((2, len(stops) + 1, len(left)), dtype=np.int32)
    changed[0] = _count(is_due)
    for number, place in enumerate(stops, start=1):
        # Products choose several times as fast as np.where, and a search plays this a thousand times.
        is_new = is_due.astype(np.float32)
        multiplier = multiplier + is_new * (futures.new_multiplier[before] - multiplier)
        is_replacement = is_replacement | is_due
        wear = futures.wear(multiplier, before, place, is_replacement)
        left = left + is_new * (futures.new_left[before] - left) - wear
        is_broken = futures.breakages[place] > futures.breakages[before]
        is_due = (left + futures.error[place] <= np.asarray(margins[number], dtype=np.float32)) | is_broken
        changed[number], overruns[number], before = _count(is_due), _count(left < 0), place
    return Played(changed, overruns)


def _count(marks: Array) -> Array:
    return marks.astype(np.float32) @ np.ones(marks.shape[1], dtype=np.float32)


def due_now(futures: PositionFutures, within: float | Array) -> Array:
    """Which items are due, by (future, position). One that was not read at this stop is taken to be read now."""
    read = np.where(np.isnan(futures.read_left), futures.left + futures.error[0], futures.read_left)
    return read <= within + ROUNDING


def passing(futures: PositionFutures, place: int) -> tuple[Array, Array]:
    """Whether the item now fitted is beyond its limit at a place; and whether a new one is. By (future, position)."""
    old = (futures.left <= 0) | (futures.left < futures.wear(futures.multiplier, 0, place))
    return old, futures.new_left[0] < futures.wear(futures.new_multiplier[0], 0, place, is_replacement=True)


def risk_after(old: Array, new: Array, is_changed: Array) -> float:
    return float(np.any(np.where(is_changed, new, old), axis=1).mean())


def fewest_changes(old: Array, new: Array, risk: float) -> Array:
    """Which positions to change, so that the chance of any item passing is within `risk`.

    All that a change would help are changed, and then the least needed is put back, for as long as the risk allows.
    If even all of them are too few, the list is those whose own chance a change lowers by more than the risk.
    """
    gain = old.mean(axis=0) - new.mean(axis=0)
    is_changed: Array = gain > 0
    if risk_after(old, new, is_changed) > risk:
        return gain > risk
    while is_changed.any():
        listed = np.flatnonzero(is_changed)
        failing = np.sum(np.where(is_changed, new, old), axis=1, keepdims=True)
        risks = (failing - new[:, listed] + old[:, listed] > 0).mean(axis=0)
        if risks.min() > risk:
            break
        is_changed[listed[np.lexsort([gain[listed], risks])[0]]] = False
    return is_changed


def furthest(futures: PositionFutures, is_changed: Array, risk: float) -> float:
    """The last of the places that is within the risk after these changes, as an age."""
    places = range(1, len(futures.ages))
    is_safe = [risk_after(*passing(futures, place), is_changed) <= risk for place in places]
    return float(futures.ages[np.argmin([*is_safe, False])])
