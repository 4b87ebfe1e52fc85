"""The cheapest stops and margin that keep every item within its limit, up to a risk.

Every campaign is played on the same futures. For each number of stops, the search starts from legs of equal wear and
the best margin for them, and then moves one stop or the margin at a time for as long as that helps.

A margin that varies by stop is in proportion to the wear of the leg that follows, so the search still has one
number to find: that proportion.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.schema import NonNegative, Section
from tunnelcast.decisions.changes import Played, play
from tunnelcast.models.wear.positions import PositionFutures

EFFORT = 250_000_000  # stops × futures × positions that a search may play: a few seconds
SHIFTS = (1, -1, 3, -3)
PROPORTIONS = np.r_[0, np.geomspace(0.25, 8, 61), np.inf]  # of a margin to the wear of the leg that follows


class CampaignCosts(Section):
    """Of each stop, of each item changed, and of each item found beyond its limit."""

    #: The cost of each stop.
    stop: NonNegative
    """A stop."""
    #: The cost of each item changed.
    item: NonNegative
    """An item changed."""
    #: The cost of each item found beyond its limit.
    overrun: NonNegative = 0.0
    """An item found beyond its limit."""

    def of(self, played: Played) -> Array:
        """The cost of each future. The present stop is already paid for."""
        stops = len(played.changed) - 1
        return self.stop * stops + self.item * played.changed.sum(axis=0) + self.overrun * played.overruns.sum(axis=0)


@dataclass(frozen=True)
class Campaign:
    """`stops` are places of the futures, and the last is the end. `margin` is a place among those that are tried."""

    stops: tuple[int, ...]
    margin: int


@dataclass(eq=False)
class CampaignSearch:
    """The machine may stop at any place where `is_open`, and must at the last. Each stop has one of the `margins`."""

    futures: PositionFutures
    is_open: Array  # (place,)
    margins: Array
    costs: CampaignCosts
    varies_margin: bool = False
    tried: dict[Campaign, tuple[float, float]] = field(default_factory=dict)
    effort: int = 0

    def outcome(self, campaign: Campaign) -> tuple[float, float]:
        """Its risk, and its mean cost."""
        if campaign not in self.tried:
            played = play(self.futures, campaign.stops, self.margins_of(campaign))
            self.tried[campaign] = played.risk, float(self.costs.of(played).mean())
            self.effort += len(campaign.stops) * self.futures.left.size
        return self.tried[campaign]

    def margins_of(self, campaign: Campaign) -> list[float]:
        """For now and for each stop. The last keeps that of the stop before, since the drive may go on."""
        if not self.varies_margin:
            return [float(self.margins[campaign.margin])] * (len(campaign.stops) + 1)
        leg_wear = np.diff(self._hard_wear[[0, *campaign.stops]], axis=0).max(axis=1)
        needed = PROPORTIONS[campaign.margin] * np.r_[leg_wear, leg_wear[-1]].clip(1e-12)
        return self.margins[np.searchsorted(self.margins[:-1], needed)].tolist()

    @cached_property
    def _hard_wear(self) -> Array:
        """Each position's wear since now, with every step as in a hard future. By (place, position)."""
        steps = np.diff(self.futures.mean_wear, axis=0, prepend=0)
        return np.sqrt((steps**2).mean(axis=1)).cumsum(axis=0)

    @property
    def _widest(self) -> int:
        """The `margin` of a campaign that changes every item at each stop."""
        return len(PROPORTIONS if self.varies_margin else self.margins) - 1

    @cached_property
    def places(self) -> Array:
        """Where a stop may be, the end included."""
        return np.r_[np.flatnonzero(self.is_open[1:-1]) + 1, len(self.is_open) - 1]

    def least_risk(self) -> float:
        """With a stop wherever there may be one, and every item changed at each."""
        return self.outcome(Campaign(tuple(self.places), self._widest))[0]

    def cheapest(self, risk: float) -> Campaign:
        """Within the risk; or the nearest to it, if none is."""
        self.effort = 0

        def rank(campaign: Campaign) -> tuple[float, float]:
            own_risk, cost = self.outcome(campaign)
            return max(own_risk - risk, 0), cost

        def start(count: int) -> Campaign:
            return self._least_margin(self._even(count), risk)

        # The fewest stops that will do, by bisection. More may be cheaper, since they allow a smaller margin.
        low, high = 1, len(self.places)
        while low < high:
            middle = (low + high) // 2
            is_enough = self.outcome(Campaign(self._even(middle), self._widest))[0] <= risk
            low, high = (low, middle) if is_enough else (middle + 1, high)
        counts, starts = self._counts_from(low), [start(low)]
        for count in counts:
            if self.costs.stop * count > min(map(rank, starts))[1] or min(starts, key=rank) not in starts[-4:]:
                break
            starts.append(start(count))
        # Uneven legs may do with fewer stops than even ones, or with a smaller margin.
        starts = sorted(dict.fromkeys(starts), key=rank)
        fewer = [start(count) for count in (low - 1, low - 2) if count > 0]
        tighter = [Campaign(each.stops, each.margin - 1) for each in starts if each.margin]
        for campaign in [*starts[:2], *fewer, *tighter[:2], *starts[2:], *tighter[2:]]:
            while self.effort < EFFORT and (
                better := next((each for each in self._near(campaign) if rank(each) < rank(campaign)), None)
            ):
                campaign = better
        return min(self.tried, key=rank)

    def _counts_from(self, fewest: int) -> Iterator[int]:
        count = fewest
        while count < len(self.places):
            count = min(count + 1 + count // 12, len(self.places))
            yield count

    def _least_margin(self, stops: tuple[int, ...], risk: float) -> Campaign:
        """The stops with the least margin that holds the risk, by bisection; or else with the widest."""
        low, high = 0, self._widest
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if self.outcome(Campaign(stops, middle))[0] <= risk else (middle + 1, high)
        return Campaign(stops, low)

    @cached_property
    def _load(self) -> Array:
        """The share of its margin that the hardest-pressed position has used by each place, in a hard future."""
        used = np.diff(self.futures.mean_wear, axis=0) / self.futures.new_left[0].mean(axis=0)
        worst = used.max(axis=2)
        return np.r_[0, np.sqrt((worst**2).mean(axis=1)).cumsum()]

    def _even(self, count: int) -> tuple[int, ...]:
        """At most `count` stops, with the heaviest leg as light as can be; then the rest split the heaviest legs."""
        low, high = 0.0, self._load[-1] * (1 + 1e-6)
        for _ in range(20):
            middle = (low + high) / 2
            low, high = (low, middle) if len(self._legs_within(middle)) <= count else (middle, high)
        stops = self._legs_within(high)
        while len(stops) < count and len(free := np.setdiff1d(self.places, stops)):
            apart = np.abs(self._load[free, None] - self._load[[0, *stops]]).min(axis=1)
            stops = sorted([*stops, free[apart.argmax()]])
        return tuple(map(int, stops))

    def _legs_within(self, load: float) -> list[int]:
        """Each leg as long as `load` allows, or else to the next place where a stop may be."""
        stops, loads, last = list[int](), self._load[self.places], -1
        while last < len(loads) - 1:
            last = max(int(np.searchsorted(loads, (loads[last] if stops else 0) + load, side="right")) - 1, last + 1)
            stops.append(self.places[last])
        return stops

    def _near(self, campaign: Campaign) -> Iterator[Campaign]:
        """With another margin, or with one stop left out, moved or added."""
        stops, margin = campaign.stops, campaign.margin
        margins = (margin, margin - 1) if margin else (margin,)
        yield Campaign(stops, margins[-1])
        order = np.searchsorted(self.places, stops)
        for number in range(len(stops) - 1):
            others = {*stops} - {stops[number]}
            moves = self.places[np.clip(order[number] + np.array(SHIFTS), 0, len(self.places) - 1)]
            for changed in [others, *(others | {int(place)} for place in moves)]:
                for each in margins:
                    if self.effort < EFFORT:
                        yield Campaign(tuple(sorted(changed)), each)
        for place in self.places[(np.r_[-1, order[:-1]] + order + 1) // 2]:
            yield from (Campaign(tuple(sorted({*stops, int(place)})), each) for each in margins)
        yield Campaign(stops, min(margin + 1, self._widest))
