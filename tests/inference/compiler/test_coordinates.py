import numpy as np
import pytest

from tests.support import variant
from tunnelcast.core.progress import RunOptions
from tunnelcast.inference.compiled import native_density
from tunnelcast.inference.compiler.coordinates import Coordinates
from tunnelcast.inference.compiler.pilot import LONG_STEPS, SHORT_STEPS, stepping_for

MEAN = np.array([1.0, -2.0, 0.5])
COVARIANCE = np.array([[0.04, 0.018, 0.0], [0.018, 0.01, 0.001], [0.0, 0.001, 0.25]])


def normal_gradient(position):
    return (MEAN - position) @ np.linalg.inv(COVARIANCE)


def factor(coordinates):
    """By (axis of the point, axis of the position)."""
    return coordinates.position(np.eye(len(coordinates.centre))) - coordinates.centre


def test_the_peak_of_a_normal_gives_its_covariance():
    found = factor(Coordinates.at_peak(MEAN, normal_gradient))
    np.testing.assert_allclose(found.T @ found, COVARIANCE, atol=1e-8)


def test_a_flat_peak_is_no_wider_than_the_prior():
    np.testing.assert_allclose(factor(Coordinates.at_peak(MEAN, np.zeros_like)), np.eye(3))


def test_draws_that_have_not_settled_still_give_a_normal_its_covariance():
    rough = Coordinates.about(np.zeros(3))
    points = MEAN + np.random.default_rng(0).uniform(-1, 1, (2000, 3)) * [3, 0.5, 1]
    found = factor(rough.refined(points, normal_gradient(points)))
    whitened = found @ np.linalg.inv(COVARIANCE) @ found.T
    assert np.linalg.eigvalsh(whitened) == pytest.approx(1, rel=0.21)  # A stretch under 1.1 is left out.


def test_a_position_gives_its_point_back():
    coordinates = Coordinates.at_peak(MEAN, normal_gradient)
    points = np.random.default_rng(0).normal(size=(5, 3))
    np.testing.assert_allclose(coordinates.point(coordinates.position(points)), points)


@pytest.mark.parametrize("directions", [0, 3])
def test_compiled_code_takes_coordinates_by_the_chain_rule(directions):
    native = native_density(variant("chengdu")._problem, RunOptions(progress=False))
    rng = np.random.default_rng(0)
    centre, point = rng.normal(0, 0.2, (2, native.size))
    axes = np.linalg.qr(rng.normal(size=(native.size, native.size)))[0][:directions]
    coordinates = Coordinates(centre, rng.uniform(0.3, 1, native.size), axes, rng.uniform(0.2, 2, directions))
    value, gradient = native(coordinates.position(point))
    found_value, found_gradient = native.under(coordinates)(point)
    assert found_value == pytest.approx(value, rel=1e-10)
    np.testing.assert_allclose(found_gradient, factor(coordinates) @ gradient, rtol=1e-7)


@pytest.mark.parametrize(("power", "stepping"), [(1, LONG_STEPS), (3, SHORT_STEPS)])
def test_only_a_nearly_normal_posterior_gets_long_steps(power, stepping):
    def density(point):
        return 0.0, -(point**power)

    density.size = 5
    assert stepping_for(density) == stepping
