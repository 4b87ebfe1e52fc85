from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats

from tunnelcast.models.stats.distributions import FAMILIES
from tunnelcast.models.stats.maths import NUMPY


@pytest.mark.parametrize("name", [name for name in FAMILIES if name != "lomax"])
@pytest.mark.parametrize("sd", [0.5, 4.0, 8.5])
def test_each_family_has_the_mean_and_sd_it_is_given(name, sd):
    family = FAMILIES[name]
    edges = family.quantile(np.linspace(-8, 8, 33), 10.0, sd)

    def moment(power):
        def term(x):
            return x**power * np.exp(family.log_density(NUMPY, x, 10.0, sd))

        return sum(integrate.quad(term, low, high)[0] for low, high in pairwise(edges))

    assert [moment(0), moment(1), moment(2)] == pytest.approx([1, 10, 100 + sd**2], rel=2e-4)


@pytest.mark.parametrize("name", FAMILIES)
def test_scores_invert_quantiles_far_into_the_tails(name):
    family, scores = FAMILIES[name], np.linspace(-6, 9, 16)
    np.testing.assert_allclose(family.score(NUMPY, family.quantile(scores, 10.0, 4.0), 10.0, 4.0), scores, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "peer"),
    [
        ("logistic", stats.logistic(3, 2)),
        ("student-t", stats.t(4, 3, 2)),
        ("student-t3", stats.t(3, 3, 2)),
        ("gumbel-min", stats.gumbel_l(3, 2)),
        ("gumbel", stats.gumbel_r(3, 2)),
        ("lognormal", stats.lognorm(0.6, 0, 4)),
        ("weibull", stats.weibull_min(1.7, 0, 4)),
        ("truncated-normal", stats.truncnorm(-0.5, np.inf, 1, 2)),
    ],
)
def test_families_agree_with_scipy(name, peer):
    x, family = peer.ppf([0.001, 0.3, 0.5, 0.999]), FAMILIES[name]
    np.testing.assert_allclose(family.log_density(NUMPY, x, peer.mean(), peer.std()), peer.logpdf(x), atol=1e-4)
    np.testing.assert_allclose(special.ndtr(family.score(NUMPY, x, peer.mean(), peer.std())), peer.cdf(x), rtol=1e-4)


def test_the_lomax_agrees_with_scipy_with_or_without_its_moments():
    family = FAMILIES["lomax"]
    for shape in (0.8, 1.5, 4.0):
        peer = stats.lomax(shape, 0, 3)
        x = peer.ppf([0.001, 0.3, 0.999])
        np.testing.assert_allclose(family.log_density(NUMPY, x, 3, shape), peer.logpdf(x))
        np.testing.assert_allclose(special.ndtr(family.score(NUMPY, x, 3, shape)), peer.cdf(x), rtol=1e-4)
        np.testing.assert_allclose(
            family.moments(3, shape), np.nan_to_num([peer.mean(), peer.std()], nan=np.inf, posinf=np.inf)
        )
