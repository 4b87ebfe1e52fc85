"""The plan for items that are changed one by one: the list for now, the stock, and the campaign (docs/cutters.md)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from math import ceil, floor, log10
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.documents.wear import Changes, ItemAtStop, NextStop, Stops
from tunnelcast.core.errors import InputError
from tunnelcast.core.quantities import quantity
from tunnelcast.core.schema import NonNegative, Positive
from tunnelcast.data.spec import Text
from tunnelcast.decisions.base import Horizon
from tunnelcast.decisions.campaign import CampaignCosts, CampaignSearch
from tunnelcast.decisions.changes import Played, fewest_changes, furthest, passing, play, risk_after
from tunnelcast.decisions.stop_rule import MOST_STOPS, StopIntervals, StopRule
from tunnelcast.models.wear.drive import WearStream
from tunnelcast.models.wear.fleet import MachineFutures
from tunnelcast.models.wear.positions import PositionFutures

CELLS = 4_000_000  # places × futures × positions that are held at once
FEWEST_FUTURES, SEARCH_FUTURES = 500, 1500
MOST_PLACES = 200
ATTEMPTS = (WearStream.FIRST_CAMPAIGN, WearStream.SECOND_CAMPAIGN, WearStream.THIRD_CAMPAIGN)


class ChangePlan(Horizon):
    """The keys of [plan] for changing items."""

    #: Gives the list of items to change now. By default it is one `stop_every` on.
    next_stop: Positive | None = None
    """Next stop [place]. This gives the list of items to change now."""
    #: The site's rule: the distance between stops, or one for each label of the route.
    stop_every: Positive | Annotated[dict[str, Positive], Field(min_length=1)] | None = None
    """The site stops every [age]."""
    #: The effect that has those labels. It is needed only if the route has several effects with labels.
    stop_by: Text | None = None
    #: The site's rule: change what is broken, or reads this near its limit.
    change_within: NonNegative | None = None
    """And changes what is this near its limit [reading]."""
    #: Before a stretch of `no_stop`, change all that has worn more than this.
    refurbish_above: NonNegative | None = None
    #: With costs, in any one currency, the plan gives the cheapest campaign of stops.
    costs: CampaignCosts | None = None
    """Costs. These give the cheapest campaign of stops."""
    #: Stretches where nobody can enter: `[["K4+290", "K4+370"]]`.
    no_stop: tuple[tuple[NonNegative, NonNegative], ...] = ()
    """Stretches with no stop [place]."""
    #: The distance between the places at which a campaign may stop. By default, about 1/40 of the way.
    stop_step: Positive | None = None
    #: Lets a campaign have another margin at each stop. By default, only with `refurbish_above`.
    vary_margin: bool | None = None

    @model_validator(mode="after")
    def _each_key_has_its_fellows(self) -> Self:
        if (self.stop_every is None) != (self.change_within is None):
            raise ValueError("the site's rule is stop_every together with change_within. Give both.")
        if self.no_stop and not (self.costs or self.stop_every):
            raise ValueError("no_stop shapes the stops of a rule or a campaign. Add stop_every or costs.")
        if self.stop_step and not self.costs:
            raise ValueError("stop_step is for the search of a campaign. Add costs.")
        if self.vary_margin and not self.costs:
            raise ValueError("vary_margin is for the search of a campaign. Add costs.")
        if self.stop_by and not isinstance(self.stop_every, dict):
            raise ValueError("stop_by says whose labels stop_every has. Give those, as in { Clay = 150, Rock = 30 }.")
        if self.refurbishes and not (self.no_stop and self.stop_every):
            raise ValueError("refurbish_above is the site's rule before a closed stretch. Give no_stop and stop_every.")
        return self

    @property
    def refurbishes(self) -> bool:
        return self.refurbish_above is not None

    @property
    def rule(self) -> StopRule | None:
        if self.stop_every is None or self.change_within is None:
            return None
        closed = {str(number): ends for number, ends in enumerate(self.no_stop)}
        return StopRule(self.stop_every, self.change_within, self.stop_by, closed, self.refurbish_above)

    def is_closed(self, ages: Array | Sequence[float]) -> Array:
        """Which ages lie in a stretch where nobody can enter. Its ends do, unless the site refurbishes there."""
        if self.refurbishes and (rule := self.rule):
            return np.array([rule.is_inside(age) for age in ages])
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


@dataclass(frozen=True, eq=False)
class ChangePlanner:
    """`at` puts an age into words. A scenario's `stops` take the place of the study's next stop.

    `intervals` are those of the site's rule, if the study states one.
    """

    machine: MachineFutures
    asked: ChangePlan
    intervals: StopIntervals | None
    risk: float
    reach: float | None
    interval: float
    at: Callable[[float], str]
    stops: Sequence[float] = ()

    @property
    def now(self) -> float:
        return self.machine.drive.now

    def document(self) -> tuple[Changes, list[str]]:
        """The plan's keys, and what the reader must be told."""
        asked, document, warnings = self.asked, Changes(), list[str]()
        if not (self.stops or asked.next_stop or asked.stop_every or asked.costs):
            return document, warnings
        if self.machine.drive.items.empty:
            return document, ["The study has no items yet, so there are none to change. Add each item's first row."]
        for key, age in (("next_stop", None if self.stops else asked.next_stop), ("reach", self.reach)):
            if age is not None and age <= self.now:
                warnings.append(f"[plan] {key}: {self.at(age)} is already behind, so it is not used. Move it on.")
        if self.next_stops:
            document["change_now"], document["next_stop"] = self._change_now(self.next_stops[0])
            if not document["next_stop"]["meets_risk"]:
                warnings.append(
                    f"No list of changes holds the risk to {100 * self.risk:.3g}% as far as "
                    f"{self.at(self.next_stops[0])}: even new items may pass their limit by then. Stop sooner."
                )
        if asked.rule and self.rule_stops is not None:
            played = _follow(asked.rule, self.machine, self.rule_stops)
            rule = self._described(self.rule_stops, asked.rule.change_within, played)
            if asked.refurbish_above is not None:
                rule["refurbish_above"] = asked.refurbish_above
            document.update({"consumption": rule["consumption"], "spares": rule["spares"], "rule": rule})
        if asked.costs and self.reach and self.reach > self.now:
            campaign, is_within_risk = self._campaign(asked.costs, self.reach)
            campaign["current_cost"] = document["rule"]["cost"] if "rule" in document else None
            document["campaign"] = campaign if is_within_risk else None
            if not is_within_risk:
                document["safest_campaign"] = campaign
                warnings.append(
                    f"No campaign meets the risk of {100 * self.risk:.3g}% up to {self.at(self.reach)}: the safest "
                    f"found has {campaign['risk']:.1%}. Shorten any no_stop, give a smaller stop_step, or plan to a "
                    "nearer reach."
                )
        return document, warnings

    @cached_property
    def next_stops(self) -> list[float]:
        """Those that are settled: the scenario's, or the study's one, or else the next that the site's rule gives."""
        ahead = [age for age in self.stops or [self.asked.next_stop or 0.0] if age > self.now]
        return [self._after(self.now)] if self.asked.stop_every and not ahead else ahead

    def _after(self, stop: float) -> float:
        """The rule's next stop. A site that refurbishes stops at each end of a closed stretch.

        Otherwise a stop that falls in one comes just before it, or else just after.
        """
        rule, intervals = self.asked.rule, self.intervals
        assert rule is not None
        assert intervals is not None
        if self.asked.refurbishes:
            return rule.next_stop(intervals, stop, stop)
        every = intervals.due_after(stop) - stop
        beside = self._beside_closed(every / 100)
        ages = np.r_[stop + every, beside[beside > stop + every / 100]]
        ages = np.sort(ages[~self.asked.is_closed(ages)])
        return float(ages[ages <= stop + every].max(initial=ages[0]))

    def _beside_closed(self, gap: float) -> Array:
        return (np.sort(np.reshape(self.asked.no_stop, (-1, 2)), axis=1) + np.array([-gap, gap])).ravel()

    @cached_property
    def rule_stops(self) -> Array | None:
        """The ages at which the site's rule stops, after now and up to `reach`."""
        reach = self.reach
        if not (self.intervals and reach and reach > self.now):
            return None
        every = self.intervals.every.min()
        stops, end = list(self.next_stops), reach - 1e-9 * every
        while stops[-1] < end:
            if len(stops) >= MOST_STOPS:
                raise InputError(
                    f"[plan] stop_every: {every:g} makes over {MOST_STOPS} stops. Check its unit, and reach."
                )
            stops.append(self._after(stops[-1]))
        return np.r_[[stop for stop in stops if stop < end], reach]

    def _change_now(self, stop: float) -> tuple[list[ItemAtStop], NextStop]:
        futures = _fresh_futures(self.machine, np.linspace(self.now, stop, 21)[1:], WearStream.CHANGES_NOW)
        old, new = passing(futures, -1)
        is_changed = fewest_changes(old, new, self.risk)
        table = futures.positions[["component", "item", "reading", "limit"]]
        rows = table.assign(kept=old.mean(axis=0), changed=new.mean(axis=0)).itertuples(index=False)
        items = [
            ItemAtStop(
                component=owner, item=item, reading=read, limit=limit, probability=kept, probability_if_changed=changed
            )
            for owner, item, read, limit, kept, changed in rows
        ]
        after = risk_after(old, new, is_changed)
        next_stop: NextStop = {
            "age": stop,
            "risk": self.risk,
            "probability": risk_after(old, new, np.zeros_like(is_changed)),
            "probability_after": after,
            "meets_risk": after <= self.risk,
            "furthest": stop if after <= self.risk else furthest(futures, is_changed, self.risk),
            "items": [{**item, "change": change} for item, change in zip(items, is_changed, strict=True)],
        }
        return sorted(compress(items, is_changed), key=lambda item: -item["probability"]), next_stop

    def consumption(self, machine: MachineFutures) -> Quantity | None:
        """Under the site's rule, in these futures."""
        if self.asked.rule is None or self.rule_stops is None:
            return None
        played = _follow(self.asked.rule, machine, self.rule_stops)
        return quantity(1.0 * played.changed.sum(axis=0), self.interval)

    def _described(self, stops: Array, within: float, played: Played) -> Stops:
        costs, used = self.asked.costs, played.changed.sum(axis=0)
        return {
            "stops": stops.round(9).tolist(),
            "change_within": within,
            "cost": quantity(costs.of(played), self.interval) if costs else None,
            "risk": played.risk,
            "consumption": quantity(1.0 * used, self.interval),
            "spares": int(np.quantile(used, 1 - self.risk, method="higher")),
            "overruns": quantity(1.0 * played.overruns.sum(axis=0), self.interval),
            "changed_now": played.changed[0].mean(),
            "changed_at_stops": played.changed[1:].mean(axis=1).tolist(),
            "risk_at_stops": (played.overruns[1:] > 0).mean(axis=1).tolist(),
        }

    def _campaign(self, costs: CampaignCosts, reach: float) -> tuple[Stops, bool]:
        """The cheapest within the risk, or else the safest; and whether it is the former.

        A search favours what its own futures suit. So the figures come from fresh ones, which must agree.
        """
        futures = _fresh_futures(self.machine, self._candidates(reach), WearStream.CAMPAIGN_SEARCH, SEARCH_FUTURES)
        widest = float(np.median(futures.new_left[0], axis=0).max())
        step = _round_number(float(np.median(futures.new_left[0], axis=0).min()) / 30)
        margins = (step * np.arange(ceil(1.2 * widest / step) + 1)).round(12)
        varies = self.asked.refurbishes if self.asked.vary_margin is None else self.asked.vary_margin
        search = CampaignSearch(futures, ~self.asked.is_closed(futures.ages), margins, costs, varies)

        def found(risk: float, stream: WearStream) -> Stops:
            campaign = search.cheapest(risk)
            stops, within = futures.ages[list(campaign.stops)], search.margins_of(campaign)
            played = play(_fresh_futures(self.machine, stops, stream), range(1, len(stops) + 1), within)
            described = self._described(stops, max(within), played)
            if varies:
                described["margins"] = within
            return described

        error = np.sqrt(self.risk * (1 - self.risk) / len(futures.left))
        aim, least = self.risk - error, search.least_risk()
        for stream in ATTEMPTS if least <= self.risk else ():
            campaign = found(max(aim, least), stream)
            if campaign["risk"] <= self.risk:
                return campaign, True
            aim -= campaign["risk"] - self.risk + error / 2
        return found(least + self.risk / 10, WearStream.SAFEST_CAMPAIGN), False

    def _candidates(self, reach: float) -> Array:
        """The ages after now at which a campaign might stop: a round step apart, and beside each closed stretch."""
        now, asked = self.now, self.asked
        fine = min((reach - now) / 40, self.intervals.every.min() / 10 if self.intervals else np.inf)
        step = asked.stop_step or _round_number(max(fine, (reach - now) / MOST_PLACES))
        if reach - now > 2 * MOST_PLACES * step:
            raise InputError(f"[plan] stop_step: {step:g} makes over {2 * MOST_PLACES} places to try. Lengthen it.")
        beside = self._beside_closed(0 if asked.refurbishes else step / 10)
        ages = np.r_[now + step * np.arange(1, ceil((reach - now) / step)), beside].round(9)
        return np.unique(np.r_[ages[(ages > now) & (ages < reach - step / 100)], reach])


def _fresh_futures(machine: MachineFutures, ages: Array, stream: WearStream, most: int = 10**9) -> PositionFutures:
    """`ages` are those after now."""
    count = min(max(CELLS // ((len(ages) + 1) * len(machine.drive.items)), FEWEST_FUTURES), most)
    return machine.on(*machine.drive.another(count, stream)).at_stops(np.r_[machine.drive.now, ages])


def _follow(rule: StopRule, machine: MachineFutures, stops: Array) -> Played:
    futures = _fresh_futures(machine, stops, WearStream.SITE_RULE)
    return play(futures, range(1, len(stops) + 1), rule.margins(futures, futures.ages))


def _round_number(least: float) -> float:
    """1, 2, 2.5 or 5 times a power of ten: the smallest that is nearly `least` or more."""
    power = 10.0 ** floor(log10(least))
    return next(power * digit for digit in (1, 2, 2.5, 5, 10) if power * digit >= 0.95 * least)
