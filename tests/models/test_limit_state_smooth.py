"""A smooth record's level is its average along the order, and not that of its two ends."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.models.test_limit_state_order import standard, study
from tests.support import assert_compiles_faithfully
from tunnelcast.models.limit_state.persistence import Links, stationary
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.storage import migrations

RINGS = np.arange(1, 201)
TROUGH = pd.DataFrame({"Ring": RINGS, "a": 1.2 - 3 * np.sin(np.pi * RINGS / 201) ** 2})  # Both ends are shallow.


def likeliest_mean(frame, **model):
    built, means = study(frame, "a < -2", **model)._problem.model, np.linspace(-2, 2, 401)
    draws = built.draws(standard(a=0.995) | {"a.mean": means})
    return means[built.density(NUMPY, draws.values, built.data).argmax()]


def test_the_ends_do_not_pull_the_mean():
    assert likeliest_mean(TROUGH) == pytest.approx(TROUGH["a"].mean(), abs=0.02)
    assert likeliest_mean(TROUGH, any_shape=True) > TROUGH["a"].mean() + 0.9


def test_a_stretch_that_is_read_more_often_counts_no_more():
    sparse_in_the_trough = TROUGH[(RINGS % 4 == 0) | (abs(RINGS - 100) > 50)]
    assert likeliest_mean(sparse_in_the_trough) == pytest.approx(TROUGH["a"].mean(), abs=0.02)


def test_it_is_the_density_of_what_is_simulated():
    places, is_read = np.array([1.0, 2, 3, 4, 7, 8, 12, 13]), np.array([0, 1, 1, 0, 1, 1, 1, 0], bool)
    links, persistence, rng = (
        Links.of(is_read[None], places, np.array([True])),
        np.array([0.9]),
        np.random.default_rng(0),
    )
    moved = links.levelled(np.eye(8)[:, None], persistence)[:, 0].T  # It is linear in the scores.
    covariance = (moved @ 0.9 ** np.abs(places - places[:, None]) @ moved.T)[is_read][:, is_read]
    scores = stationary(np.full((5, 1), 0.9), places, rng).swapaxes(1, 2)
    read = scores[:, 0, is_read]
    found = links.gain(NUMPY, scores, persistence).sum(axis=(1, 2)) + stats.norm.logpdf(read).sum(axis=1)
    np.testing.assert_allclose(found, stats.multivariate_normal(cov=covariance).logpdf(read))


def test_the_compiled_density_is_the_models():
    frame = TROUGH[::4].assign(b=np.cos(RINGS[::4] / 40))
    made = study(frame, "a + b < -3", copula="gaussian")
    assert made._problem.model.data.neighbours.copulas.is_smooth.all()
    assert_compiles_faithfully(made)


def test_an_earlier_fit_keeps_its_level_even_with_named_families():
    problem = study(TROUGH, "a < -2")._problem
    saved = {"kind": "limit-state", "model": problem.model.choices, "priors": {}}
    assert migrations.pinned(3, problem.spec, saved, {}) == {"any_shape": True}
