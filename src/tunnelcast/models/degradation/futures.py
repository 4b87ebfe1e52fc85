"""What the futures of wear, cutters and rings have in common, and the rules for failure that read them."""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Protocol

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing, nearest
from tunnelcast.models.degradation.paths import SYSTEM, Threshold

type Rule = str | float
"""When a component fails: with a "typical" item, with its "first", with their "mean", or with a share of them."""

RULE_WORDS = {"typical": "an item picked at random", "first": "the first item", "mean": "the items' mean"}
RULE_OF = {"every": "first", "typical": "typical"}  # by the items that a question is `of`


class ItemFutures(Protocol):
    """Simulated futures of the items now in service. Samples are evenly spaced over the posterior."""

    @property
    def now(self) -> float:
        """The age from which remaining lives count."""

    @property
    def rule(self) -> Rule:
        """The study's own."""

    @property
    def thresholds(self) -> Sequence[Threshold]:
        """One for each component."""

    @property
    def items(self) -> pd.DataFrame:
        """The `component` and `item` of each one that has a name."""

    @property
    def remaining_items(self) -> Array:
        """The life that each of `items` has left, by (sample, item)."""

    def remaining(self, rule: Rule) -> Mapping[str, Array]:
        """The life that each component and the system have left under a rule, by (sample,)."""

    def passing(self, readings: Array) -> Array:
        """The age at which each of `items` passes its component's entry in `readings`, by (sample, item)."""

    def chance(self, reach: float, rule: Rule) -> float:
        """The chance that the system gets to an age under a rule."""


def rule_for(futures: ItemFutures, of: str | None) -> Rule:
    """The rule that a criterion `of` these items means."""
    return futures.rule if of is None else RULE_OF[of]


def rule_in_words(rule: Rule) -> str:
    return RULE_WORDS[rule] if isinstance(rule, str) else f"{100 * rule:.4g}% of the items"


def failures_needed(rule: Rule, count: int) -> int:
    """How many of `count` items must fail, under the rules that count them."""
    return 1 if isinstance(rule, str) else max(ceil(rule * count - 1e-9), 1)


def life_under(rule: Rule, lives: Array, picked: Array) -> Array:
    """A component's life from its items' `lives`, by (sample, item). `picked` is each sample's typical item.

    The rule "mean" needs more than their lives, so each model has its own.
    """
    if rule == "typical":
        return lives[np.arange(len(lives)), picked]
    rank = failures_needed(rule, lives.shape[1]) - 1
    return np.partition(lives, rank, axis=1)[:, rank]


def remaining_life(futures: ItemFutures, of: str | None, item: str | None) -> Array:
    """The draws behind `Fit.remaining_life`, by (sample,)."""
    by_block = futures.remaining(futures.rule)
    if of is not None and of not in (*RULE_OF, *by_block):
        raise InputError(f"of: there is no component '{of}'. {nearest(of, [*RULE_OF, *by_block])}")
    if item is not None:
        return _of_item(futures, of, str(item))
    return futures.remaining(RULE_OF[of])[SYSTEM] if of in RULE_OF else by_block[of or SYSTEM]


def _of_item(futures: ItemFutures, of: str | None, item: str) -> Array:
    """Where several components have the name, "every" means the first of those items to fail."""
    items = futures.items.reset_index(drop=True)
    if of == "typical":
        raise InputError('item: it names one item, and of = "typical" picks one at random. Remove one of the two.')
    if of not in (None, "every", SYSTEM):
        items = items[items["component"] == of]
    if items.empty:
        raise InputError("item: the data have no such items by name. Leave it out.")
    named = items[items["item"] == item]
    if named.empty:
        raise InputError(f"item: there is no item '{item}' in service. {nearest(item, items['item'])}")
    if of is None and len(named) > 1:
        raise InputError(
            f"item: each of {listing(named['component'])} has an item '{item}'. Give its component as of, or "
            'of = "every" for the first of them to fail.'
        )
    return futures.remaining_items[:, named.index].min(axis=1)
