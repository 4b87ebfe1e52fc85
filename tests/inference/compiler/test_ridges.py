import numpy as np
import pytest

from tests.support import variant
from tunnelcast.core.progress import RunOptions
from tunnelcast.inference.compiled import native_density
from tunnelcast.inference.compiler import pilot
from tunnelcast.inference.compiler.coordinates import Coordinates
from tunnelcast.inference.compiler.nuts import Chains
from tunnelcast.inference.compiler.ridges import Ridges

WIDTH = 0.05


def crest(first, second):
    return np.maximum(first, 0) ** 2 + np.sin(second)


def banana(position):
    """Two standard normal axes, and a third that follows their `crest` closely."""
    first, second, follower = position
    pull = (follower - crest(first, second)) / WIDTH**2
    gradient = [2 * max(first, 0) * pull - first, np.cos(second) * pull - second, -pull]
    return -(first**2 + second**2 + (pull * WIDTH) ** 2) / 2, np.array(gradient)


def under(coordinates, density):
    factor = coordinates.position(np.eye(3)) - coordinates.centre

    def at_point(point):
        value, gradient = density(coordinates.position(point))
        return value, factor @ gradient

    return at_point


@pytest.fixture(scope="module")
def ridges():
    coordinates = Coordinates.at_peak(np.zeros(3), lambda position: banana(position)[1])
    return Ridges.traced(under(coordinates, banana), coordinates, [0, 1])


def test_straightened_draws_lie_as_near_a_plane_as_the_ridge_is_narrow(ridges):
    rng = np.random.default_rng(0)
    leaders = rng.standard_normal((2000, 2))
    positions = np.c_[leaders, rng.normal(crest(*leaders.T), WIDTH)]

    def off_plane(positions):
        design = np.c_[np.ones(len(positions)), positions[:, :2]]
        return np.std(positions[:, 2] - design @ np.linalg.lstsq(design, positions[:, 2])[0])

    assert off_plane(positions) > 10 * WIDTH
    assert off_plane(positions - ridges.shift(positions)) == pytest.approx(WIDTH, rel=0.1)


def test_the_map_keeps_every_volume_and_can_be_undone(ridges):
    straightened = np.array([0.7, -1.2, 0.4])
    nudged = straightened + 1e-6 * np.eye(3)
    position = straightened + ridges.shift(straightened)
    assert np.linalg.det((nudged + ridges.shift(nudged) - position) / 1e-6) == pytest.approx(1, abs=1e-6)
    assert position - ridges.shift(position) == pytest.approx(straightened)


@pytest.mark.parametrize("reach", [0.0, 0.1, 0.4])
def test_a_ridge_that_ends_at_once_is_left_as_it_is(reach):
    def walled(position):
        return (-position @ position / 2, -position) if abs(position[0]) < reach else (-np.inf, np.zeros(3))

    found = Ridges.traced(walled, Coordinates.about(np.zeros(3)), [0])
    assert found.shift(np.ones(3)) == pytest.approx(0, abs=1e-9)


def test_a_wall_too_steep_for_the_search_gives_no_ridge():
    def steep(position):
        return -1e200 * np.sum((position - 1) ** 2), -2e200 * (position - 1)

    found = Ridges.traced(steep, Coordinates.about(np.zeros(3)), [0])
    assert found.shift(np.ones(3)).tolist() == [0, 0, 0]


def test_a_pilot_that_taught_nothing_leaves_the_chains_at_the_peak(monkeypatch):
    problem = variant("chengdu")._problem
    native, heights = native_density(problem, RunOptions(progress=False)), []
    turn = np.r_[0, np.ones(native.size - 1)][None]

    def run_chains(density, *_):
        heights.append(density(np.zeros(native.size))[0])
        return np.zeros((1, 2, native.size)), {}

    monkeypatch.setattr(pilot, "run_chains", run_chains)
    monkeypatch.setattr(pilot, "stepping_for", lambda _: pilot.SHORT_STEPS)
    monkeypatch.setattr(Coordinates, "refined", lambda self, *_: self)
    monkeypatch.setattr(Ridges, "traced", lambda *_: Ridges(np.array([0]), np.zeros(1), np.ones(1), turn))
    pilot.sample(native, problem.log_density, Chains(1, 200, 2, 0.9, 1, 1), True, lambda _: None, [0])
    of_the_pilot, of_the_chains = heights
    assert of_the_chains == of_the_pilot


def test_compiled_code_follows_the_ridges():
    native = native_density(variant("chengdu")._problem, RunOptions(progress=False))
    rng, plain = np.random.default_rng(0), Coordinates.about(np.zeros(native.size))
    turn = rng.normal(0, 0.03, (3, native.size))
    turn[:, [2, 5]] = 0
    ridges = Ridges(np.array([2, 2, 5]), np.array([-0.2, 0.1, 0.0]), np.array([0.3, 0.3, 0.5]), turn)
    point, way = rng.normal(0, 0.2, (2, native.size))

    def expected(point):
        return native(point + ridges.shift(point))[0]

    value, gradient = native.under(plain, ridges)(point)
    assert value == pytest.approx(expected(point), rel=1e-10)
    assert gradient @ way == pytest.approx((expected(point + 1e-6 * way) - expected(point - 1e-6 * way)) / 2e-6, 1e-5)
