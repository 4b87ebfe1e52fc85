"""The check that loaded code computes what the same formulas give in NumPy."""

from collections.abc import Callable

import numpy as np

from tunnelcast.inference.compiler import Array, CompilerUnavailable

type Compiled = Callable[[Array], tuple[float, Array]]
type Reference = Callable[[Array], Array]

STEP = 1e-4
HUGE = 1e9  # Beyond this, a log density is mostly rounding error, or a formula's stand-in for infinity.
VALUE_TOLERANCE, SLOPE_TOLERANCE, ROUNDING = 1e-5, 1e-3, 1e-12


def require_agreement(compiled: Compiled, reference: Reference, points: Array) -> None:
    """Compare the value, and the slope along a random direction, at each row of `points` where NumPy is sound."""
    directions = np.random.default_rng(0).normal(size=points.shape)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        heights = reference(np.concatenate([points - STEP * directions, points, points + STEP * directions]))
    for point, direction, nearby in zip(points, directions, heights.reshape(3, -1).T, strict=True):
        if np.all(np.abs(nearby) < HUGE):
            value, gradient = compiled(point)
            _compare(value, gradient @ direction, *nearby)


def _compare(value: float, slope: float, behind: float, here: float, ahead: float) -> None:
    gap, scale = abs(value - here), 1 + abs(here)
    if not gap <= VALUE_TOLERANCE * scale:
        raise CompilerUnavailable(f"The compiled code gives a log density of {value:.8g} where NumPy gives {here:.8g}.")
    expected = (ahead - behind) / (2 * STEP)
    # A finite difference is no better than the bend or kink within its step, and the noise in its heights.
    bend = abs(ahead - 2 * here + behind)
    doubt = (bend + 10 * gap + ROUNDING * scale) / STEP
    if not abs(slope - expected) <= SLOPE_TOLERANCE * (1 + abs(expected)) + doubt:
        raise CompilerUnavailable(f"The compiled code gives a slope of {slope:.6g} where NumPy gives {expected:.6g}.")
