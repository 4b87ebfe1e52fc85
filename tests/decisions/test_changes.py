"""The list of changes and the campaign, against brute force and plain loops."""

from dataclasses import replace
from itertools import chain, combinations, product

import numpy as np
import pandas as pd
import pytest

from tunnelcast.decisions.campaign import CampaignCosts, CampaignSearch
from tunnelcast.decisions.changes import fewest_changes, play, risk_after
from tunnelcast.models.wear.positions import PositionFutures

GROUND = np.array([1, 1, 1, 3, 3, 3, 1, 0.5, 0.5])


def scenarios(seed, futures=300):
    rng, shape = np.random.default_rng(seed), (len(GROUND) + 1, futures, 4)
    steps = np.r_[0, GROUND][:, None, None] * rng.lognormal(0, 0.2, (*shape[:2], 1)) * [0.6, 1, 1.3, 1.6]
    arrays = {
        "left": rng.uniform(3, 12, 4) + rng.normal(0, 0.2, shape[1:]),
        "full_margin": np.full(shape[1:], 15),
        "multiplier": rng.normal(1, 0.1, shape[1:]),
        "mean_wear": steps.cumsum(axis=0),
        "own_wear": rng.normal(0, 0.1 * steps).cumsum(axis=0),
        "breakages": rng.poisson(0.01 * steps).cumsum(axis=0),
        "new_left": np.full(shape, 15),
        "new_multiplier": rng.normal(1, 0.1, shape),
        "error": rng.normal(0, 0.2, shape),
    }
    single = {name: each.astype(np.float32) for name, each in arrays.items()}
    return PositionFutures(np.arange(shape[0]), pd.DataFrame(), np.full(4, np.nan), **single)


def subsets(things):
    return chain.from_iterable(combinations(things, size) for size in range(len(things) + 1))


@pytest.mark.parametrize("has_new_wear", [False, True])
def test_a_rule_is_played_as_a_crew_would(has_new_wear):
    made, stops, within = scenarios(0, futures=40), (3, 5, 9), 3
    made = replace(made, new_wear=1.5 * made.mean_wear) if has_new_wear else made
    changed, overruns = np.zeros((2, 40))
    for future, position in np.ndindex(40, 4):
        left, pace, before, is_new = made.left[future, position], made.multiplier[future, position], 0, False
        for place in (0, *stops):
            now, then = (place, future, position), (before, future, position)
            mean_wear, own_wear = (each[now] - each[then] for each in (made.mean_wear, made.own_wear))
            left -= 1.5 * pace * mean_wear if is_new and has_new_wear else pace * mean_wear + own_wear
            overruns[future], before = overruns[future] + (left < 0), place
            if left + made.error[now] <= within or made.breakages[now] > made.breakages[then]:
                left, pace, changed[future] = made.new_left[now], made.new_multiplier[now], changed[future] + 1
                is_new = True
    played = play(made, stops, within)
    np.testing.assert_array_equal([played.changed.sum(axis=0), played.overruns.sum(axis=0)], [changed, overruns])


@pytest.mark.parametrize(("seed", "costs"), [(1, (20, 1, 10)), (2, (3, 2, 10)), (3, (1, 5, 0)), (4, (10, 3, 100))])
def test_the_search_finds_what_brute_force_does(seed, costs):
    made, margins = scenarios(seed), np.arange(0, 16, 1.5)
    costs, is_open = CampaignCosts(**dict(zip(("stop", "item", "overrun"), costs, strict=True))), np.arange(10) != 2
    every = [play(made, (*stops, 9), within) for stops in subsets([1, 3, 4, 5, 6, 7, 8]) for within in margins]
    search = CampaignSearch(made, is_open, margins, costs)
    found = search.cheapest(0.1)
    risk, cost = search.outcome(found)
    assert risk <= 0.1
    assert 2 not in found.stops
    assert cost == pytest.approx(min(costs.of(each).mean() for each in every if each.risk <= 0.1), rel=0.01)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_margin_by_stop_comes_near_brute_force_and_beats_one_margin(seed):
    """The way from 2 to 5 is closed, and takes nearly new items."""
    made, margins, costs = scenarios(seed), np.arange(0, 16, 1.5), CampaignCosts(stop=1, item=5)
    is_open = np.isin(np.arange(10), [2, 5, 7, 9])
    varied, single = (CampaignSearch(made, is_open, margins, costs, varies) for varies in (True, False))
    risk, cost = varied.outcome(varied.cheapest(0.1))
    every = (
        play(made, stops, [*own, own[-1]])
        for stops in ((2, 5, 9), (2, 5, 7, 9))
        for own in product(margins[1::2], repeat=len(stops))
    )
    assert risk <= 0.1
    assert cost <= 1.1 * min(costs.of(each).mean() for each in every if each.risk <= 0.1)
    assert cost < single.outcome(single.cheapest(0.1))[1]


@pytest.mark.parametrize("seed", range(5))
def test_no_shorter_list_holds_the_risk(seed):
    rng = np.random.default_rng(seed)
    scores = rng.normal(0, 0.6, (2000, 1)) + rng.normal(0, 0.8, (2000, 8))
    old, new = scores > rng.uniform(0, 2.8, 8), scores > 3
    enough = [own for own in subsets(range(8)) if risk_after(old, new, np.isin(range(8), own)) <= 0.1]
    found = fewest_changes(old, new, 0.1)
    assert risk_after(old, new, found) <= 0.1
    assert found.sum() == len(enough[0])
