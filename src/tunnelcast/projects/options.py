"""The cutter rules that a review holds against the site's own."""

from collections.abc import Mapping
from dataclasses import replace
from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # It loads the models, and a saved answer is printed without them.
    from tunnelcast.decisions.stop_rule import StopRule

STEP = 1.5  # the factor by which an option changes the interval or the margin


class Option(StrEnum):
    NO_REFURBISHING = "no-refurbishing"
    ALL_NEW = "all-new"  # before each stretch of no_stop
    OFTENER = "stop-more-often"
    RARER = "stop-less-often"
    EARLIER = "change-earlier"
    LATER = "change-later"


def options_beside(rule: "StopRule") -> dict[Option, "StopRule"]:
    def every(factor: float) -> float | dict[str, float]:
        if isinstance(rule.every, Mapping):
            return {label: factor * each for label, each in rule.every.items()}
        return factor * rule.every

    options = {}
    if rule.no_stop and rule.refurbish_above is not None:
        options[Option.NO_REFURBISHING] = replace(rule, refurbish_above=None)
    if rule.no_stop and rule.refurbish_above != 0:
        options[Option.ALL_NEW] = replace(rule, refurbish_above=0.0)
    options[Option.OFTENER] = replace(rule, every=every(1 / STEP))
    options[Option.RARER] = replace(rule, every=every(STEP))
    if rule.change_within:
        options[Option.EARLIER] = replace(rule, change_within=STEP * rule.change_within)
        options[Option.LATER] = replace(rule, change_within=rule.change_within / STEP)
    return options
