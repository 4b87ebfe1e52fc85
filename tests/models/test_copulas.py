from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.maths import NUMPY

CASES = [
    (name, tau)
    for name, copula in COPULAS.items()
    for tau in (-0.9, -0.5, -0.05, 0.05, 0.3, 0.75)
    if copula.taus[0] < tau < copula.taus[1]
]
MANY = ["gaussian", "clayton", "frank", "gumbel"]
POINTS = np.random.default_rng(1).uniform(0.02, 0.98, (40, 3))


def at(name, tau):
    return COPULAS[name], float(COPULAS[name].theta(NUMPY, np.float64(tau)))


def mixed_derivative(copula, u, theta, step):
    corners = product((-1, 1), repeat=u.shape[1])
    return sum(np.prod(c) * copula.cdf(u + step * np.array(c), theta) for c in corners) / (2 * step) ** u.shape[1]


@pytest.mark.parametrize(("name", "tau"), [case for case in CASES if case[0] in MANY])
def test_pairs_agree_with_pyvinecopulib(name, tau):
    peers = pytest.importorskip("pyvinecopulib")
    copula, theta = at(name, tau)
    if abs(theta) > 35:
        pytest.skip("beyond the peer's range")
    peer, u = peers.Bicop(family=getattr(peers.families, name), parameters=np.array([[theta]])), POINTS[:, :2]
    np.testing.assert_allclose(copula.cdf(u, theta), peer.cdf(u), atol=1e-7)
    np.testing.assert_allclose(np.exp(copula.log_density(NUMPY, special.ndtri(u), theta)), peer.pdf(u), 1e-6, 1e-12)
    assert peer.tau == pytest.approx(tau, abs=1e-4)


@pytest.mark.parametrize(("name", "tau"), CASES)
def test_density_is_the_derivative_of_the_cdf(name, tau):
    (copula, theta), u = at(name, tau), POINTS[:, :2]
    density = np.exp(copula.log_density(NUMPY, special.ndtri(u), theta))
    np.testing.assert_allclose(density, mixed_derivative(copula, u, theta, 1e-4), rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("name", MANY)
def test_density_of_three_is_the_derivative_of_the_cdf(name):
    copula, theta = at(name, 0.4)
    density = np.exp(copula.log_density(NUMPY, special.ndtri(POINTS), theta))
    np.testing.assert_allclose(density, mixed_derivative(copula, POINTS, theta, 5e-4), rtol=2e-3, atol=1e-5)


@pytest.mark.parametrize(("name", "tau", "size"), [(*c, 2) for c in CASES] + [(name, 0.5, 4) for name in MANY])
def test_samples_have_the_tau_the_margins_and_the_cdf(name, tau, size):
    (copula, theta), rng = at(name, tau), np.random.default_rng(2)
    u = special.ndtr(copula.couple(rng.standard_normal((20_000, size)), theta, rng))
    assert stats.kendalltau(u[:, 0], u[:, -1]).statistic == pytest.approx(tau, abs=0.015)
    assert stats.kstest(u[:, -1], "uniform").statistic < 0.015
    corner = np.linspace(0.4, 0.7, size)
    assert (u < corner).all(axis=1).mean() == pytest.approx(copula.cdf(corner, theta), abs=0.012)
    assert copula.tau(theta) == pytest.approx(tau, abs=1e-5)


@pytest.mark.parametrize("theta", [0.0018, 0.1, 5.0])
def test_no16_tau_is_the_integral_of_its_generator(theta):
    ratio = integrate.quad(lambda t: (theta / t + 1) * (1 - t) / (-theta / t**2 - 1), 0, 1)[0]
    assert COPULAS["no16"].tau(theta) == pytest.approx(1 + 4 * ratio, abs=1e-4)


@pytest.mark.parametrize(("name", "tau"), CASES)
def test_far_tails_stay_finite(name, tau):
    (copula, theta), scores = at(name, tau), np.array(list(product((-30, -8, 0, 8, 30), repeat=2)), dtype=float)
    assert np.isfinite(copula.log_density(NUMPY, scores, theta)).all()
    assert np.isfinite(copula.couple(scores.clip(-8, 8), theta, None)).all()


@pytest.mark.parametrize("rho", [-0.9, -0.3, 0.6, 0.99])
def test_the_gaussian_cdf_keeps_its_relative_precision(rho):
    def slab(x):
        return stats.norm.pdf(x) * stats.norm.cdf((-4 - rho * x) / np.sqrt(1 - rho**2))

    expected = integrate.quad(slab, -12, -5, epsabs=0, epsrel=1e-10)[0]
    assert COPULAS["gaussian"].cdf(special.ndtr([-5, -4]), rho) == pytest.approx(expected, rel=1e-5, abs=0)


@given(st.sampled_from(list(COPULAS)), st.floats(0, 1), st.floats(1e-9, 1 - 1e-9), st.floats(1e-9, 1 - 1e-9))
def test_formulas_hold_the_frechet_bounds_before_any_clipping(name, share, u, v):
    copula, theta = at(name, np.interp(share, [0, 1], COPULAS[name].taus))
    with np.errstate(all="ignore"):
        value = copula._cdf(np.array([u, v]), np.asarray(theta))
    assert max(u + v - 1, 0) - 1e-8 <= value <= min(u, v) + 1e-8
