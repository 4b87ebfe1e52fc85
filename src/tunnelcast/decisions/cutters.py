"""The plan for items that are changed one by one: the list for now, the stock, and the campaign (docs/cutters.md)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil, floor, log10
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.core.quantities import quantity
from tunnelcast.core.schema import NonNegative, Positive
from tunnelcast.decisions.base import Horizon
from tunnelcast.decisions.campaign import Costs, Search
from tunnelcast.decisions.changes import Played, fewest_changes, furthest, passing, play, risk_after
from tunnelcast.models.wear.future import Future
from tunnelcast.models.wear.scenarios import Scenarios

CELLS = 4_000_000  # places × futures × positions that are held at once
FEWEST_FUTURES, SEARCH_FUTURES = 500, 1500
MOST_PLACES, MOST_STOPS = 200, 1000
ATTEMPTS = 3


class ChangePlan(Horizon):
    """The keys of [plan] for changing items. docs/cutters.md describes each."""

    next_stop: Positive | None = None
    stop_every: Positive | None = None
    change_within: NonNegative | None = None
    costs: Costs | None = None
    no_stop: tuple[tuple[NonNegative, NonNegative], ...] = ()
    stop_step: Positive | None = None

    @model_validator(mode="after")
    def _each_key_has_its_fellows(self) -> Self:
        if (self.stop_every is None) != (self.change_within is None):
            raise ValueError("the site's rule is stop_every together with change_within. Give both.")
        if self.no_stop and not (self.costs or self.stop_every):
            raise ValueError("no_stop shapes the stops of a rule or a campaign. Add stop_every or costs.")
        if self.stop_step and not self.costs:
            raise ValueError("stop_step is for the search of a campaign. Add costs.")
        return self

    def is_closed(self, ages: Array) -> Array:
        """Which ages lie in a stretch where nobody can enter, its ends included."""
        ends = np.sort(np.reshape(self.no_stop, (-1, 2)), axis=1)
        return ((ends[:, 0] <= np.c_[ages]) & (np.c_[ages] <= ends[:, 1])).any(axis=1)

    def check(self, reach: float | None, place: str) -> None:
        """`reach` is the plan's, or the criterion's."""
        if (self.stop_every or self.costs) and reach is None:
            raise InputError(f"{place} reach: stop_every and costs plan the way up to it. Add it.")
        if self.next_stop and self.is_closed([self.next_stop])[0]:
            raise InputError(f"{place} next_stop: it lies in a stretch of no_stop. Move it out, or shorten that.")
        if reach and self.is_closed([reach])[0]:
            raise InputError(f"{place} reach: the plan ends with a stop there, in a stretch of no_stop. Move it out.")


@dataclass(eq=False)
class ChangePlanner:
    """`at` puts an age into words. `warnings` gathers what the reader must be told."""

    future: Future
    asked: ChangePlan
    risk: float
    reach: float | None
    interval: float
    at: Callable[[float], str]
    warnings: list[str] = field(default_factory=list)

    def document(self) -> dict[str, Any]:
        asked, now, document = self.asked, self.future.now, dict[str, Any]()
        if not (asked.next_stop or asked.stop_every or asked.costs):
            return document
        if not len(self.future.fitted):
            self.warnings.append("The study has no items yet, so there are none to change. Add each item's first row.")
            return document
        for key, age in (("next_stop", asked.next_stop), ("reach", self.reach)):
            if age is not None and age <= now:
                self.warnings.append(f"[plan] {key}: {self.at(age)} is already behind, so it is not used. Move it on.")
        if self.next_stop:
            document |= self._change_now(self.next_stop)
        if self.rule_stops is not None:
            document |= self._consumption(self.rule_stops)
        if asked.costs and self.reach and self.reach > now:
            document |= self._campaign(asked.costs, self.reach, document.get("rule", {}).get("cost"))
        return document

    @cached_property
    def next_stop(self) -> float | None:
        """The study's, or else the next that the site's rule gives."""
        if self.asked.next_stop and self.asked.next_stop > self.future.now:
            return self.asked.next_stop
        return self._after(self.future.now) if self.asked.stop_every else None

    def _after(self, stop: float) -> float:
        """The rule's next stop. One where nobody can enter comes just before that stretch, or else just after."""
        every = self.asked.stop_every or np.inf
        beside = self._beside_closed(every / 100)
        ages = np.r_[stop + every, beside[beside > stop + every / 100]]
        ages = np.sort(ages[~self.asked.is_closed(ages)])
        return float(ages[ages <= stop + every].max(initial=ages[0]))

    def _beside_closed(self, gap: float) -> Array:
        return (np.sort(np.reshape(self.asked.no_stop, (-1, 2)), axis=1) + np.array([-gap, gap])).ravel()

    @cached_property
    def rule_stops(self) -> Array | None:
        """The ages at which the site's rule stops, after now and up to `reach`."""
        every, reach = self.asked.stop_every, self.reach
        if not (every and reach and self.next_stop and reach > self.future.now):
            return None
        if reach - self.future.now > MOST_STOPS * every:
            raise InputError(f"[plan] stop_every: {every:g} makes over {MOST_STOPS} stops. Check its unit, and reach.")
        stops = [self.next_stop]
        while stops[-1] < reach - 1e-9 * every:
            stops.append(self._after(stops[-1]))
        return np.r_[stops[:-1], reach]

    def _scenarios(self, future: Future, ages: Array, stream: int, most: int = 10**9) -> Scenarios:
        """`ages` are those after now."""
        count = min(max(CELLS // ((len(ages) + 1) * len(future.fitted)), FEWEST_FUTURES), most)
        return future.another(count, stream).scenarios(np.r_[future.now, ages])

    def _change_now(self, stop: float) -> dict[str, Any]:
        scenarios = self._scenarios(self.future, np.linspace(self.future.now, stop, 21)[1:], 2)
        old, new = passing(scenarios, -1)
        is_changed = fewest_changes(old, new, self.risk)
        items = scenarios.positions[["component", "item", "reading", "limit"]]
        items = items.assign(probability=old.mean(axis=0), probability_if_changed=new.mean(axis=0), change=is_changed)
        listed = items[is_changed].drop(columns="change").sort_values("probability", ascending=False, kind="stable")
        after = risk_after(old, new, is_changed)
        next_stop = {
            "age": stop,
            "risk": self.risk,
            "probability": risk_after(old, new, np.zeros_like(is_changed)),
            "probability_after": after,
            "meets_risk": after <= self.risk,
            "furthest": stop if after <= self.risk else furthest(scenarios, is_changed, self.risk),
            "items": items.to_dict("records"),
        }
        if after > self.risk:
            self.warnings.append(
                f"No list of changes holds the risk to {100 * self.risk:.3g}% as far as {self.at(stop)}: even new "
                "items may pass their limit by then. Stop sooner."
            )
        return {"change_now": listed.to_dict("records"), "next_stop": next_stop}

    def _play(self, future: Future, stops: Array, within: float, stream: int) -> Played:
        return play(self._scenarios(future, stops, stream), range(1, len(stops) + 1), within)

    def consumption(self, future: Future) -> dict[str, float] | None:
        """Under the site's rule, in these futures."""
        if self.rule_stops is None:
            return None
        played = self._play(future, self.rule_stops, self.asked.change_within or 0.0, 3)
        return quantity(1.0 * played.changed.sum(axis=0), self.interval)

    def _consumption(self, stops: Array) -> dict[str, Any]:
        rule = self._described(stops, self.asked.change_within or 0.0, 3)
        return {"consumption": rule["consumption"], "spares": rule["spares"], "rule": rule}

    def _described(self, stops: Array, within: float, stream: int) -> dict[str, Any]:
        played, costs = self._play(self.future, stops, within, stream), self.asked.costs
        used = played.changed.sum(axis=0)
        return {
            "stops": stops.round(9),
            "change_within": within,
            "cost": costs and quantity(costs.of(played), self.interval),
            "risk": played.risk,
            "consumption": quantity(1.0 * used, self.interval),
            "spares": int(np.quantile(used, 1 - self.risk, method="higher")),
            "overruns": quantity(1.0 * played.overruns.sum(axis=0), self.interval),
            "changed_now": played.changed[0].mean(),
            "changed_at_stops": played.changed[1:].mean(axis=1),
            "risk_at_stops": (played.overruns[1:] > 0).mean(axis=1),
        }

    def _campaign(self, costs: Costs, reach: float, current_cost: dict[str, float] | None) -> dict[str, Any]:
        """A search favours what its own futures suit. So the figures come from fresh ones, which must agree."""
        ages = self._candidates(reach)
        scenarios = self._scenarios(self.future, ages, 4, SEARCH_FUTURES)
        widest = float(np.median(scenarios.new_left[0], axis=0).max())
        step = _round_number(float(np.median(scenarios.new_left[0], axis=0).min()) / 30)
        margins = (step * np.arange(ceil(1.2 * widest / step) + 1)).round(12)
        search = Search(scenarios, ~self.asked.is_closed(scenarios.ages), margins, costs)

        def found(risk: float, attempt: int) -> dict[str, Any]:
            campaign = search.cheapest(risk)
            stops, within = scenarios.ages[list(campaign.stops)], float(margins[campaign.margin])
            return self._described(stops, within, 5 + attempt) | {"current_cost": current_cost}

        error = np.sqrt(self.risk * (1 - self.risk) / len(scenarios.left))
        aim, least = self.risk - error, search.least_risk()
        for attempt in range(ATTEMPTS if least <= self.risk else 0):
            campaign = found(max(aim, least), attempt)
            if campaign["risk"] <= self.risk:
                return {"campaign": campaign}
            aim -= campaign["risk"] - self.risk + error / 2
        safest = found(least + self.risk / 10, ATTEMPTS)
        self.warnings.append(
            f"No campaign meets the risk of {100 * self.risk:.3g}% up to {self.at(reach)}: the safest found has "
            f"{safest['risk']:.1%}. Shorten any no_stop, give a smaller stop_step, or plan to a nearer reach."
        )
        return {"campaign": None, "safest_campaign": safest}

    def _candidates(self, reach: float) -> Array:
        """The ages after now at which a campaign might stop: a round step apart, and beside each closed stretch."""
        now, asked = self.future.now, self.asked
        fine = min((reach - now) / 40, (asked.stop_every or np.inf) / 10)
        step = asked.stop_step or _round_number(max(fine, (reach - now) / MOST_PLACES))
        if reach - now > 2 * MOST_PLACES * step:
            raise InputError(f"[plan] stop_step: {step:g} makes over {2 * MOST_PLACES} places to try. Lengthen it.")
        ages = np.r_[now + step * np.arange(1, ceil((reach - now) / step)), self._beside_closed(step / 10)].round(9)
        return np.unique(np.r_[ages[(ages > now) & (ages < reach - step / 100)], reach])


def _round_number(least: float) -> float:
    """1, 2, 2.5 or 5 times a power of ten: the smallest that is nearly `least` or more."""
    power = 10.0 ** floor(log10(least))
    return next(power * digit for digit in (1, 2, 2.5, 5, 10) if power * digit >= 0.95 * least)
