import numpy as np
import pytest
from scipy import stats

from tunnelcast.models.stats.reweighting import reweighted

DRAWS = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)


def towards(mean, sd):
    return reweighted(stats.norm.logpdf(DRAWS, mean, sd) - stats.norm.logpdf(DRAWS))


def test_weighted_draws_have_the_other_distributions_tail():
    near = towards(0.5, 1.1)
    assert near.weights @ (DRAWS > 2) == pytest.approx(stats.norm.sf(2, 0.5, 1.1), rel=0.05)
    assert near.notes("logistic", "scatter") == []


def test_a_rival_that_few_draws_suit_is_called_rough():
    (note,) = towards(5, 1).notes("logistic", "scatter")
    assert "logistic" in note.cause
    assert "[model] scatter" in note.remedy


def test_fixed_parameters_give_one_draw():
    assert reweighted(np.array([-3.0])).weights == [1.0]


def test_impossible_draws_get_no_weight_and_equal_ones_the_same():
    flat = reweighted(np.r_[np.zeros(100), -np.inf, np.nan])
    assert flat.weights == pytest.approx(np.r_[np.full(100, 0.01), 0, 0])
    assert flat.notes("logistic", "scatter") == []
