"""Do the readings suit their families, and their limits?"""

import numpy as np
import pandas as pd

from tunnelcast.models.base import Arrays
from tunnelcast.models.common.checks import Assumption, Check, Statistic, persistence, skew, tails, upward_skew
from tunnelcast.models.common.doubts import Doubt, misfit
from tunnelcast.models.common.maths import Array
from tunnelcast.models.limit_state.expression import Condition, Event, variables_of
from tunnelcast.models.limit_state.joint import Joint

MOST_ROWS = 5000
OTHER_FAMILY = "Run 'tunnelcast compare', and choose a family that is cautious in the tail that fails."
SERIAL = "Neighbouring rows are alike, so they count for less than is assumed, and the band is too narrow."


def limit_doubts(event: Event, readings: pd.DataFrame) -> list[Doubt]:
    """Limits whose sign or size is not that of the readings which they are compared with."""
    thresholds = [condition.threshold for condition in event.conditions if condition.threshold]
    values = {name: readings[name].to_numpy() for name in readings}
    doubts = []
    for condition in event.conditions:
        limit, quantity = sorted((condition.left, condition.right), key=lambda term: len(term.variables))
        whose = f"In '{condition.text}', the readings"
        if limit.variables or limit.value({}) == 0:
            shared = any(
                other is not condition and variables_of(other) & quantity.variables for other in event.conditions
            )
            doubts += _opposed_doubts(condition, values, whose, either_sign=shared)
            continue
        # A sum may have either sign, and so may a variable that has a limit on each side of zero.
        signs = {np.sign(value) for name, value in thresholds if name == quantity.name}
        with np.errstate(all="ignore"):
            doubts += misfit(quantity.value(values), float(limit.value({})), whose, either_sign=len(signs) != 1)
    return doubts


def _opposed_doubts(condition: Condition, values: Arrays, whose: str, either_sign: bool) -> list[Doubt]:
    """For a margin that is one term less another, as in `load > capacity` or `25 - settlement < 0`."""
    zeros = {name: np.zeros_like(values[name]) for name in sorted(variables_of(condition))}
    constant = condition.margin(zeros)
    with np.errstate(all="ignore"):
        terms = [condition.margin(zeros | {name: values[name]}) - constant for name in zeros]
        terms += [constant] * bool(np.any(constant))
        whole = condition.margin(values)
        known = np.isfinite(whole)
        if len(terms) != 2 or not known.any() or not np.allclose(np.add(*terms)[known], whole[known]):
            return []
    demand, limit = terms[0], -float(np.median(terms[1][known]))
    first = next(iter(zeros))
    as_written = np.sign(np.nansum(demand * values[first])) or 1
    return misfit(as_written * demand, as_written * limit, f"{whose} of {first}", either_sign)


def posterior_checks(joint: Joint, event: Event, readings: pd.DataFrame, rng: np.random.Generator) -> list[Check]:
    checks = []
    for index, (name, family) in enumerate(zip(joint.names, joint.likeliest_families, strict=True)):
        scores = joint.scores(index, readings[name].dropna().to_numpy()[:MOST_ROWS])
        sides, serial = _failing_sides(event, readings, name), persistence(np.ones(scores.shape[1], bool))
        assumptions = (
            Assumption(
                "family", f"{name} has the skew of a {family.name}", OTHER_FAMILY, skew, _on(sides, upward_skew)
            ),
            Assumption("family", f"{name} has the tails of a {family.name}", OTHER_FAMILY, tails, _on(sides, _highest)),
            Assumption("runs", f"Rows of {name} are independent", SERIAL, serial, _on(sides, serial)),
        )
        checks += [found for assumption in assumptions for found in assumption.check(scores, rng)]
    return checks


def _failing_sides(event: Event, readings: pd.DataFrame, name: str) -> list[int]:
    """1 if high values of the variable lead towards failure, and −1 if low ones do; both, or none."""
    if name not in variables_of(event):
        return []
    centre, sides = readings.median().to_dict(), []
    for side in (-1, 1):
        moved = centre | {name: centre[name] + side * 3 * readings[name].std()}
        conditions = (each for each in event.conditions if name in variables_of(each))
        if any(not each.margin(moved) <= each.margin(centre) for each in conditions):
            sides.append(side)
    return sides or [-1, 1]


def _highest(scores: Array) -> Array:
    return scores.max(axis=-1)


def _on(sides: list[int], upwards: Statistic) -> Statistic:
    """A statistic of the upper tail, for whichever of `sides` is the worse."""
    return lambda scores: np.max([upwards(side * scores) for side in sides] or [np.zeros(len(scores))], axis=0)
