"""What would bring a criterion that fails within its cap: another value of an effect, or another mean of a variable."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.limit_state import ToMeet
from tunnelcast.core.memory import cached_by_owner
from tunnelcast.models.covariates.effect_flags import BEYOND
from tunnelcast.models.limit_state.ahead import POINTS, RowsAhead, any_failure, any_of
from tunnelcast.models.limit_state.coming import Coming
from tunnelcast.models.limit_state.expression import variables_of
from tunnelcast.models.limit_state.ground import applied
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.limit_state.options import Cap
from tunnelcast.models.limit_state.outlook import AheadStream, Outlook
from tunnelcast.models.limit_state.probability import is_exact, probabilities

SETTINGS = 32  # that are tried of each lever
FARTHEST = 6.0  # standard deviations, by which a variable's mean may move
SAMPLED_DRAWS = 50


@dataclass(frozen=True, eq=False)
class Lever:
    """`settings` lead away from the value `now`. `turned` gives the variables in the worst ground at one of them."""

    outlook: Outlook
    name: str
    is_effect: bool
    now: float
    settings: Array
    turned: Callable[[float], Joint]
    ahead: Callable[[float], RowsAhead]

    def first_within(self, cap: Cap, count: int) -> int | None:
        """By bisection: the first of so many settings at which the risk is within its cap, if the last of them is."""
        low, high = -1, count - 1
        if not (count and self._is_within(cap, high)):
            return None
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self._is_within(cap, middle) else (middle, high)
        return high

    def _is_within(self, cap: Cap, number: int) -> bool:
        suits_one_row = self._failure(number).mean() <= (cap.max_failure_probability or np.inf)
        return suits_one_row and (not cap.max_any_failure or self._any_failure(number) <= cap.max_any_failure)

    @cached_by_owner
    def _failure(self, number: int) -> Array:
        """Each draw's probability for one row."""
        return probabilities(self.turned(self.settings[number]), [self.outlook.event])[0][0]

    @cached_by_owner
    def _any_failure(self, number: int) -> float:
        outlook, failure = self.outlook, self._failure(number)
        if outlook.state.ground is None:
            return float(any_of(failure, outlook.count or 1).mean())
        ahead, firsts = self.ahead(self.settings[number]), np.zeros(1, dtype=int)
        rng = outlook.seeds.rng(AheadStream.LEVERS)
        return float(any_failure(ahead, outlook.event, failure[outlook.kept], firsts, rng, POINTS // 8).chance.mean())


def to_meet(outlook: Outlook, cap: Cap, units: Mapping[str, str]) -> ToMeet | None:
    """An effect that the crew sets comes first. Then comes the variable that has to move least, for its spread."""
    for levers in _levers(outlook):
        best, most = None, SETTINGS
        for lever in levers:
            if (number := lever.first_within(cap, most)) is not None:
                best, most = lever, number
        if best:
            value, unit = float(best.settings[most]), units.get(best.name, "")
            return {"name": best.name, "is_effect": best.is_effect, "now": best.now, "value": value, "unit": unit}
    return None


@cached_by_owner
def _levers(outlook: Outlook) -> tuple[list[Lever], list[Lever]]:
    """The effects, and the means. They have an outlook of their own."""
    count = len(outlook.state) if is_exact(outlook.event) else min(SAMPLED_DRAWS, len(outlook.state))
    own = replace(outlook, state=outlook.state.spread(count))
    return list(_effects(own)), list(_means(own))


def _safer(outlook: Outlook, turned: Callable[[float], Joint], ends: tuple[float, float]) -> float:
    return min(ends, key=lambda setting: probabilities(turned(setting), [outlook.event])[0].mean())


def _means(outlook: Outlook) -> Iterator[Lever]:
    """Each variable that can fail. It moves as its effects move it. With none, only a positive family is scaled."""
    joint, ground, scaled = outlook.joint, outlook.state.ground, outlook.state.scales
    if not (ground and ground.effects.factors):
        scaled = np.array([family.positive for family in joint.likeliest_families])
    for index, name in enumerate(joint.names):
        mean, sd = map(float, np.median(joint.moments(index), axis=1))
        if name not in variables_of(outlook.event) or not np.isfinite(sd):
            continue
        yield _mean(outlook, index, mean, sd, scaled)


def _mean(outlook: Outlook, index: int, mean: float, sd: float, scaled: Array) -> Lever:
    def effect(setting: float) -> Array:
        size = np.log(setting / mean) if scaled[index] else setting - mean
        return size * (np.arange(len(scaled)) == index)

    def turned(setting: float) -> Joint:
        return outlook.joint.moved(effect(setting), scaled)

    def ahead(setting: float) -> RowsAhead:
        rows = outlook.failing_ahead
        count = len(rows.scales)
        return replace(rows, scales=scaled[:count]).changed(np.tile(effect(setting)[:count], (len(rows), 1)))

    reach = min(FARTHEST * sd / abs(mean), 2.0) if scaled[index] else FARTHEST * sd
    low, high, near_low, near_high = applied(mean, reach * np.array([-1, 1, -0.1, 0.1]), scaled[index])
    end = low if _safer(outlook, turned, (near_low, near_high)) == near_low else high
    if end * mean < 0 < abs(mean) - sd:  # A settlement cannot be turned into a heave.
        end = mean / 10
    return Lever(outlook, outlook.joint.names[index], False, mean, _rounded(mean, end), turned, ahead)


def _effects(outlook: Outlook) -> Iterator[Lever]:
    """Each number that the data log, such as a face pressure, within about the range met."""
    ground = outlook.state.ground
    for name, factor in ground.effects.factors.items() if ground else ():
        if ground and not (factor.labels or ground.is_on_route(name) or ground.logged.empty):
            yield _effect(outlook, name)


def _effect(outlook: Outlook, name: str) -> Lever:
    ground = outlook.ground
    met, factor = ground.logged[name], ground.effects.factors[name]
    term = ground.effects.terms.index(factor.terms[0])

    def held(design: Array, setting: float) -> Array:
        own = factor.design(met.iloc[:1] * 0 + setting).item()
        return np.where(np.arange(design.shape[-1]) == term, own, design)

    def turned(setting: float) -> Joint:
        return outlook.state.under(held(outlook.worst_design, setting))

    def ahead(setting: float) -> RowsAhead:
        rows, design = outlook.failing_ahead, held(outlook.coming.design, setting)
        coefficients, worst = outlook.state.coefficients[outlook.kept, : len(rows.scales)], design[outlook.worst_kind]
        is_worst = (design == worst).all(axis=1)[outlook.coming.kind]
        effect = Coming(design, outlook.coming.kind).effects(coefficients)
        return replace(rows, effect=effect, worst=coefficients @ worst, is_worst=is_worst)

    slack = BEYOND * (met.max() - met.min())
    ends = max(met.min() - slack, met.min() / 2) if met.min() > 0 else met.min() - slack, met.max() + slack
    now = float(ground.stated.get(name, met[ground.drive.machine == outlook.machine].mean()))
    return Lever(outlook, name, True, now, _rounded(now, _safer(outlook, turned, ends)), turned, ahead)


def _rounded(now: float, end: float) -> Array:
    """Settings from `now` to `end`, with no more decimals than tell them apart."""
    decimals = int(np.ceil(-np.log10(abs(end - now) / SETTINGS or 1.0)))
    return np.linspace(now, end, SETTINGS + 1)[1:].round(decimals)
