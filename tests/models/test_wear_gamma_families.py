"""Averages over scatters, copulas and time shapes, against sums over models that name each family."""

import numpy as np
import pytest
from scipy import optimize, special

from tests.models.test_gamma import simulate, study
from tests.support import assert_compiles_faithfully, variant
from tunnelcast.models.degradation.lives import Reach
from tunnelcast.models.degradation.rivals import is_ruled_out, rival_doubts
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.wear.options import SCATTERS, copulas_for
from tunnelcast.storage.migrations import pinned

SHAPES = {"change_cv": 0.3, "mean_change": 5.0, "exponent": 0.8, "time_scale": 7.0}
PAPER = {"drift": False, "item_effects": False}


def chengdu_at(tau=0.2, **families):
    """The model, and one set of values: the same for every choice of families."""
    reference = variant("chengdu")._problem
    scores, latent = reference.unpack(np.full((1, len(reference.prior.free) + reference.model.latents), 0.3))
    model = variant("chengdu", model=families)._problem.model
    return model, model.draws(reference.named(scores) | {"copula.tau": tau}, latent).values


def height(model, values):
    return model.density(NUMPY, values, model.data).item()


@pytest.mark.parametrize(("choice", "key", "families"), [(0, "scatter", SCATTERS), (1, "copula", copulas_for(2))])
def test_an_averaged_wear_density_is_the_mean_of_the_named_ones(choice, key, families):
    named = np.array([height(*chengdu_at(**{key: family})) for family in families])
    model, values = chengdu_at(**{key: "auto"})
    assert height(model, values) == pytest.approx(special.logsumexp(named) - np.log(len(named)))
    np.testing.assert_allclose(model.density.family_chances(values, model.data)[choice][0], special.softmax(named))


def test_the_copulas_that_can_express_tau_share_all_the_weight():
    named = [height(*chengdu_at(-0.4, copula=family)) for family in ("gaussian", "frank", "plackett", "no16")]
    assert height(*chengdu_at(-0.4, copula="auto")) == pytest.approx(special.logsumexp(named) - np.log(4))


def test_an_averaged_time_shape_is_the_mean_of_a_power_law_and_the_exponential_that_meets_it():
    def at(time_shape, **changes):
        model = study(simulate(4), time_shape=time_shape, **PAPER)._problem.model
        return height(model, model.draws(SHAPES | changes).values)

    saturation = (6 / 7) ** 0.8
    exponent = optimize.brentq(lambda k: np.expm1(-saturation / 3**k) / np.expm1(-saturation) - 3**-0.8, 0.1, 5)
    named = [at("power"), at("exponential", exponent=exponent, time_scale=6 / saturation ** (1 / exponent))]
    assert at("auto") == pytest.approx(special.logsumexp(named) - np.log(2))


def test_each_draw_looks_ahead_under_its_own_time_shape():
    model = study(simulate(4), time_shape="auto", **PAPER)._problem.model
    process = Process.ahead(model.draws(SHAPES, np.zeros((2, 0)), np.array([0, 1])).values, False)
    mean_change = process.total(NUMPY, np.array(600.0)) / process.rate
    np.testing.assert_allclose(mean_change[:, 0], [5 * 100**0.8, 5 / -np.expm1(-((6 / 7) ** 0.8))], rtol=1e-6)
    np.testing.assert_allclose(process.age(process.total(NUMPY, np.array(9.0))), 9)


def test_the_averages_compile_faithfully():
    assert_compiles_faithfully(variant("chengdu", model={"scatter": "auto", "copula": "auto", "drift": False}))
    assert_compiles_faithfully(study(simulate(4), time_shape="auto", drift=False))


def test_a_rival_counts_only_if_the_data_allow_it_and_it_fails_the_criterion():
    criterion = Reach(reach=3, probability=0.9)
    assert is_ruled_out(np.full(100, np.log(1 / 25)))
    assert not is_ruled_out(np.full(100, np.log(1 / 15)))
    assert not rival_doubts("scatter", "normal", criterion, 0.05, {"gumbel": 0.04})
    (doubt,) = rival_doubts("scatter", "normal", criterion, 0.05, {"gumbel": 0.07, "logistic": 0.01})
    assert doubt.code == "family"
    assert "gumbel" in doubt.cause


def test_a_format_1_auto_keeps_the_family_that_it_chose():
    spec = study(simulate(4), time_shape="auto")._problem.spec
    summary = {"kind": "gamma", "model": {"time_shape": "linear"}, "priors": {}}
    assert pinned(1, spec, summary, {})["time_shape"] == "linear"
