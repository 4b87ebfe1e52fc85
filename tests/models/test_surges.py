"""The posterior of a line's surges. All the data are synthetic."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tunnelcast.models.lining.chain import Chain
from tunnelcast.models.lining.stretches import LIKELY, stretches
from tunnelcast.models.lining.surges import EXPECTED_SURGES, SurgePosterior
from tunnelcast.models.lining.timing import Timing
from validation.lines import LINE, Works, line

AGES = np.arange(2.0, 8)


def levels_of(seed, rings=60, works=None, **changes):
    frame, _ = line(LINE | changes, np.random.default_rng(seed), AGES, rings, 10, works)
    return frame.pivot(index="age", columns="position", values="reading")


def likeliest(levels):
    return (1 - SurgePosterior.of(levels).chances[:, 0]).max()


def test_the_chain_agrees_with_a_sum_over_every_path():
    rng, rings, surges, levels = np.random.default_rng(0), 4, 3, 2
    start, stay = rng.dirichlet(np.full(surges * levels, 3)).reshape(surges, levels), rng.random((rings - 1, surges))
    jump, move = rng.dirichlet(np.full(surges, 3), surges), rng.dirichlet(np.ones(levels), (rings - 1, levels))
    chain = Chain(start, stay, jump, move, rng.uniform(0.2, 1, (rings, surges, levels)))
    exact = np.zeros((surges,) * rings)
    for surge, level in product(product(range(surges), repeat=rings), product(range(levels), repeat=rings)):
        weight = start[surge[0], level[0]] * chain.likelihood[range(rings), surge, level].prod()
        for gap in range(rings - 1):
            kept, (here, there) = stay[gap, surge[gap]], surge[gap : gap + 2]
            weight *= (kept * (here == there) + (1 - kept) * jump[here, there]) * move[gap, level[gap], level[gap + 1]]
        exact[surge] += weight
    assert chain.log_evidence == pytest.approx(np.log(exact.sum()))
    exact /= exact.sum()
    by_ring = [np.moveaxis(exact, ring, 0).reshape(surges, -1).sum(axis=1) for ring in range(rings)]
    assert chain.chances() == pytest.approx(np.array(by_ring))
    counts = np.bincount(np.ravel_multi_index(chain.sample(100_000, rng).T, exact.shape), minlength=exact.size)
    assert stats.chisquare(counts, 100_000 * exact.ravel()).pvalue > 0.001


def test_the_prior_has_the_stated_number_of_surges_and_the_stated_drift():
    posterior = SurgePosterior.of(levels_of(0))
    prior = replace(posterior, likelihood=np.ones_like(posterior.likelihood))
    surged = prior.states(20_000, np.random.default_rng(0)) > 0
    assert (surged[:, 1:] & ~surged[:, :-1]).sum(axis=1).mean() == pytest.approx(EXPECTED_SURGES, rel=0.1)
    _, chain = next(prior.chains())
    usual, level = chain.start.sum(axis=0), np.arange(9) - 4
    assert usual @ chain.move[0] == pytest.approx(usual)
    assert chain.move[0] @ level == pytest.approx(np.exp(-1 / 4) * level, abs=1e-9)


def test_the_timing_of_exact_increments_is_dirichlet():
    clock, paces = np.array([0, 0.2, 0.5, 1]), np.array([[1, 1, 1], [1, 1, 1.5], [1, 2, 2]]).T
    shares = np.array([0.17, 0.28, 0.55])
    timing = Timing(clock, np.r_[0, shares.cumsum()][:, None], spread=1.0, scale=0.02, noise=1e-10)
    shapes = np.diff(clock) * paces.T
    exact = np.array([stats.dirichlet.logpdf(shares, 50 * each / each.sum()) for each in shapes])
    assert timing.log_likelihood(paces)[0] == pytest.approx(exact, abs=0.2)


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [{}, {"shape": 0.6, "rate": 0.3, "noise": 0.01}, {"works": Works(offsets={7: 3})}],
    ids=["uniform", "skewed increments", "an offset in the last survey"],
)
def test_a_line_without_a_surge_seldom_shows_one(changes):
    assert sum(likeliest(levels_of(seed, 40, **changes)) > LIKELY for seed in range(20)) <= 1


@pytest.mark.parametrize(
    "curve",
    [1 - np.exp(-AGES / 1.5), AGES**0.5 + 0.3 * (AGES - 5).clip(0) ** 2, 0 * AGES],
    ids=["stops", "wears", "still"],
)
def test_a_whole_line_that_leaves_its_power_law_has_no_surge(curve):
    rng = np.random.default_rng(1)
    paces = np.exp(0.4 * np.sin(np.arange(60) / 4))
    assert likeliest(pd.DataFrame(10 * np.outer(curve, paces) + rng.normal(0, 0.05, (6, 60)), AGES)) < LIKELY


def test_the_chances_do_not_depend_on_units():
    levels = levels_of(2, works=Works(surge=(21, 30, 5, 2)))
    other = (levels / 1000).set_axis(365.25 * AGES).set_axis(1.5 * levels.columns + 900, axis=1)
    assert SurgePosterior.of(other).chances == pytest.approx(SurgePosterior.of(levels).chances, abs=1e-3)


def test_two_surges_are_listed_apart_and_one_may_end_anywhere_between_surveyed_rings():
    levels = levels_of(3, works=Works(surge=(6, 15, 4, 5)))
    levels.loc[:, 41:50] += 6 * (AGES[:, None] - 5).clip(0)
    posterior, rng = SurgePosterior.of(levels.drop(columns=range(51, 56))), np.random.default_rng(0)
    found = [each for each in stretches(posterior, "", {}, rng) if each["probability"] > 0.9]
    ends = sorted([np.median(each[key].samples) for key in ("first", "last")] for each in found)
    assert np.array(ends) == pytest.approx(np.array([[6, 15], [41, 50]]), abs=1)
    surged = posterior.sample(np.arange(50.0, 57), 400, rng).factor > 1
    assert surged.mean(axis=0) == pytest.approx(np.linspace(1, 0, 7), abs=0.12)
