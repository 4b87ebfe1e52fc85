"""Where each ring lies, and the rings that no survey covered."""

import re

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing
from tunnelcast.models.spelling import place_of

MOST_UNSURVEYED = 20_000


def require_one_position_each(frame: pd.DataFrame) -> None:
    owners = [frame[role] for role in ("component", "item") if role in frame]
    moved = frame[frame["position"].groupby(owners).transform("nunique") > 1]
    if len(moved):
        raise InputError(
            place_of(moved) + f": item {listing(moved['item'].unique())} has more than one position. Give each item "
            "one, or a label of its own at each."
        )


def are_ring_numbers(items: pd.DataFrame) -> bool:
    """Whether each position is the number in its item's label, as 12 is in 'R12'."""
    numbers = [re.fullmatch(r"\D*([0-9]+)\D*", label) for label in items["item"]]
    return all(number and int(number[1]) == place for number, place in zip(numbers, items["position"], strict=True))


def nearest(known: Array, places: Array) -> Array:
    """For each place, the index of the nearest among the rising `known`."""
    return np.searchsorted((known[1:] + known[:-1]) / 2, places)


def unsurveyed(items: pd.DataFrame, spacing: float) -> pd.DataFrame:
    """A row for each ring that fits between those of `items`, copied from the nearest, which it is `like`."""
    added = []
    for _, own in items[items["current"]].sort_values("position").groupby("index"):
        known = own["position"].to_numpy()
        rings_in_gap = np.round(np.diff(known) / spacing)
        if rings_in_gap.sum() - len(known) > MOST_UNSURVEYED:
            raise InputError(
                f"[data] columns.position: from {known[0]:g} to {known[-1]:g} at a spacing of {spacing:g}, over "
                f"{MOST_UNSURVEYED} rings were not surveyed. Check the positions, and spacing under [model]."
            )
        gaps = zip(known[:-1], known[1:], rings_in_gap.astype(int), strict=True)
        places = np.concatenate([[], *(np.linspace(left, right, count + 1)[1:-1] for left, right, count in gaps)])
        # A ring that was renewed says nothing of how old its neighbours are.
        original = own[own["born"] == 0] if (own["born"] == 0).any() else own
        like = original.iloc[nearest(original["position"].to_numpy(), places)]
        added.append(like.assign(like=like.index, distance=abs(like["position"] - places), position=places))
    rings = pd.concat(added)
    labels = [f"{place:.10g}" for place in rings["position"].round(2)]
    return rings.assign(item=pd.array(labels, "str"), reading=np.nan, strengthened=np.inf)
