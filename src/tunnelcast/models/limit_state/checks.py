"""Do the readings suit their families, and their limits?"""

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.density import Arrays
from tunnelcast.models.limit_state.expression import Condition, Event, variables_of
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.misfit import misfit
from tunnelcast.models.stats.checks import (
    Assumption,
    Check,
    Statistic,
    allowing_for,
    between,
    persistence,
    skew,
    tails,
    upward_skew,
)

MOST_ROWS = 5000
OTHER_FAMILY = "Run 'tunnelcast compare', and choose a family that is cautious in the tail that fails."
SERIAL = "Neighbouring rows are alike, so the band is too narrow. Name the column that orders them as [data] order."
LONG_MEMORY = "Slow swings, a trend or a change of ground make the band too narrow. Give the ground as an effect."
JUMPS = "It jumps, so the latest readings say less than is assumed. Check the rows where it does for typing errors."


def limit_doubts(event: Event, readings: pd.DataFrame) -> list[Finding]:
    """Limits whose sign or size is not that of the readings which they are compared with."""
    thresholds = [condition.threshold for condition in event.conditions if condition.threshold]
    values = {name: readings[name].to_numpy() for name in readings.columns}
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


def _opposed_doubts(condition: Condition, values: Arrays, whose: str, either_sign: bool) -> list[Finding]:
    """For a margin that is one term less another, as in `load > capacity` or `25 - settlement < 0`."""
    zeros = {name: np.zeros_like(values[name]) for name in sorted(variables_of(condition))}
    constant = condition.margin(zeros)
    with np.errstate(all="ignore"):
        terms = [condition.margin(zeros | {name: values[name]}) - constant for name in zeros]
        if np.any(constant):
            terms.append(constant)
        whole = condition.margin(values)
        known = np.isfinite(whole)
        if len(terms) != 2 or not known.any() or not np.allclose(np.add(*terms)[known], whole[known]):
            return []
    demand, limit = terms[0], -float(np.median(terms[1][known]))
    first = next(iter(zeros))
    as_written = np.sign(np.nansum(demand * values[first])) or 1
    return misfit(as_written * demand, as_written * limit, f"{whose} of {first}", either_sign)


def posterior_checks(
    joint: Joint, event: Event, readings: pd.DataFrame, replicas: Array | None, rng: np.random.Generator
) -> list[Check]:
    """For rows in order, `replicas` has normal scores simulated from the fit, by (draw, row, variable).

    Each variable brings checks of its own, so their number is allowed for.
    """
    checks, decisive = [], 0
    for index, (name, family) in enumerate(zip(joint.names, joint.likeliest_families, strict=True)):
        scores = joint.scores(index, readings[name].dropna().to_numpy()[:MOST_ROWS])
        sides = _failing_sides(event, readings, name)
        replicate = rng if replicas is None else replicas[:, readings[name].notna().to_numpy(), index]
        assumptions = (
            Assumption(
                Code.FAMILY, f"{name} has the skew of a {family.name}", OTHER_FAMILY, skew, _on(sides, upward_skew)
            ),
            Assumption(
                Code.FAMILY, f"{name} has the tails of a {family.name}", OTHER_FAMILY, tails, _on(sides, _highest)
            ),
            *_serial_assumptions(name, scores.shape[1], sides, replicas is not None),
        )
        own = [found for assumption in assumptions for found in assumption.check(scores, replicate)]
        checks += own
        decisive += len(own) if sides else 0
    return allowing_for(decisive, checks)


def _serial_assumptions(name: str, count: int, sides: list[int], is_ordered: bool) -> list[Assumption]:
    if not is_ordered:
        serial = persistence(np.ones(count, bool))
        return [Assumption(Code.RUNS, f"Rows of {name} are independent", SERIAL, serial, _on(sides, serial))]

    def swings(scores: Array) -> Array:
        stretches = np.arange(count - 1) // int(np.sqrt(count))
        return between(stretches)(_innovations(scores))

    def jumps(scores: Array) -> Array:
        return tails(_innovations(scores))

    return [
        Assumption(Code.RUNS, f"{name} has no longer memory than is fitted", LONG_MEMORY, swings, _on(sides, swings)),
        Assumption(Code.RUNS, f"{name} moves from row to row without jumps", JUMPS, jumps, _on(sides, jumps)),
    ]


def _innovations(scores: Array) -> Array:
    """What is left of each score after regression on the one before, in units of its spread."""
    later, earlier = (each - each.mean(axis=-1, keepdims=True) for each in (scores[:, 1:], scores[:, :-1]))
    slope = (later * earlier).sum(axis=-1, keepdims=True) / ((earlier**2).sum(axis=-1, keepdims=True) + 1e-300)
    left = later - slope * earlier + 1e-12
    return left / np.sqrt((left**2).mean(axis=-1, keepdims=True))


def _failing_sides(event: Event, readings: pd.DataFrame, name: str) -> list[int]:
    """1 if high values of the variable lead towards failure, and −1 if low ones do; both, or none."""
    if name not in variables_of(event):
        return []
    centre, sides = {each: np.array(readings[each].median()) for each in readings.columns}, []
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
