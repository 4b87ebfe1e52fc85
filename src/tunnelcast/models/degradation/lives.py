"""Life results that the wear and gamma models share: what is asked for, and what must be said."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import percent
from tunnelcast.core.errors import listing
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.quantities import level_key, quantiles, quantities
from tunnelcast.core.schema import Positive, Probability, Section, one_of
from tunnelcast.data.origin import Origin, age_in_words
from tunnelcast.models.degradation.paths import SOLE_COMPONENT, Course
from tunnelcast.models.outcomes import Acceptance, ResultOptions
from tunnelcast.models.unfrozen import Flag, Headline

FAR = 3.0
LIFE_AXES = {"life": ("block", "level"), "remaining_life": ("block",)}


class Reach(Section):
    """The criterion: at least this `probability` of reaching the age `reach` within the limit.

    It is `of` every item, or of a typical one; by default, of what the model's own rule for failure says.
    """

    reach: Positive
    probability: Probability = 0.9
    of: Annotated[str, one_of("typical", "every")] | None = None


class LifeResultOptions(ResultOptions):
    acceptance: Reach | None = None


def life_table(lives: Mapping[str, Array], result_options: ResultOptions) -> dict[str, Any]:
    """`lives` has, for each component and the system, a row per draw and a column per reliability level."""
    keys = [level_key(level) for level in result_options.reliability]
    return {
        name: dict(zip(keys, quantities(ages, result_options.interval), strict=True)) for name, ages in lives.items()
    }


def life_estimates(
    lives: Mapping[str, Array], levels: Sequence[float], unit: str, what: str = "life"
) -> dict[str, dict[str, Estimate]]:
    """The table of lives by block and reliability level. Each of `lives` is by (draw, level)."""
    return {
        name: {
            level_key(level): Estimate(column, f"{name[0].upper()}{name[1:]} {what} at reliability {level:g}", unit)
            for level, column in zip(levels, ages.T, strict=True)
        }
        for name, ages in lives.items()
    }


def life_headlines(
    lives: Array, remaining: Array, whose: str, result_options: ResultOptions, unit: str
) -> list[Headline]:
    levels = enumerate(result_options.reliability)
    return [
        Headline(f"Remaining life ({whose})", unit, remaining),
        *(Headline(f"System life at reliability {level:g}", unit, lives[:, index]) for index, level in levels),
    ]


def judge_reach(
    criterion: Reach,
    chance_of: Callable[[str | None], tuple[float, str]],
    unit: str,
    courses: Sequence[Course],
    origin: Origin | None = None,
) -> Acceptance:
    """`chance_of` takes a value of `criterion.of`, and gives the chance and whose it is."""
    asked = f"at least {100 * criterion.probability:.6g}% to reach {age_in_words(criterion.reach, unit, origin)}"
    if not all(course.reachable for course in courses):
        return Acceptance(asked, "it cannot be judged, since the readings move away from the limit", np.inf)

    def judged(items: str | None) -> Acceptance:
        chance, whose = chance_of(items)
        finding, risk_ratio = f"the chance is {percent(chance)} ({whose})", (1 - chance) / (1 - criterion.probability)
        return Acceptance(asked, finding, risk_ratio, chance=chance, whose=whose)

    return replace(judged(criterion.of), every=None if criterion.of else judged("every"), of=criterion.of)


def past_limit(items: pd.DataFrame, courses: Sequence[Course]) -> Array:
    """Which items were last read at or beyond their limit, which may be their own."""
    sign, target = np.array([(course.sign, course.target) for course in courses])[items["index"]].T
    if "limit" in items:
        target = np.where(np.isfinite(target), items["limit"], target)
    return sign * (items["reading"].to_numpy() - target) >= 0


def passed_flags(items: pd.DataFrame, courses: Sequence[Course]) -> list[Flag]:
    """Limits that items now fitted have already passed, on any machine."""
    flags: list[Flag] = []
    passed = items[past_limit(items, courses) & items["current"]]
    for (machine, component), group in passed.groupby(["machine", "component"], sort=False):
        whose = f"{'Items' if component == SOLE_COMPONENT else component} on {machine}" if machine else component
        which = f"item{'s' * (len(group) > 1)} {listing(group['item'])}"
        flags.append(Finding(Code.PASSED, f"{whose}: the limit is already passed, at the last reading of {which}."))
    return flags


def far_flags(remaining: Array, whose: str, now: float, result_options: LifeResultOptions, unit: str) -> list[Flag]:
    """A forecast that reaches far beyond the readings, and a criterion that lies behind them."""
    flags: list[Flag] = []
    if result_options.acceptance and result_options.acceptance.reach <= now:
        cause = f"The criterion's reach counts from new, and {result_options.acceptance.reach:g} is already behind."
        flags.append(Finding(Code.BEHIND, cause, "Move it on."))
    end = now + float(quantiles(remaining, 0.5))
    if 0 < FAR * now < end < np.inf:
        cause = (
            f"Far extrapolation: the readings end at {now:.4g} {unit}".rstrip() + f", and the limit is expected at "
            f"{float(f'{end / now:.2g}'):g} times that age ({whose}). "
            "The band cannot allow for a change that has not begun."
        )
        flags.append(Finding(Code.FAR, cause))
    return flags


def endless_warnings(results: Mapping[str, Any]) -> list[str]:
    """Say why a life is null."""
    lives = [
        each for name, levels in results["life"].items() for each in (*levels.values(), results["remaining_life"][name])
    ]
    if any(np.isinf(each["upper"]) for each in lives):
        return ["The limit may be never reached. Such a life or bound is shown as 'never' (null in JSON)."]
    if any(np.isinf(each["mean"]) for each in lives):
        return ["In a few simulated futures an item does not wear, so some lives have no mean (null in JSON)."]
    return []
