"""Where the chains start, which is also where the compiled code is held to NumPy."""

import numpy as np
from scipy import optimize

from tunnelcast.inference.compiler import Array, BadDensity
from tunnelcast.inference.compiler.agreement import Reference, require_agreement
from tunnelcast.inference.compiler.coordinates import Coordinates
from tunnelcast.inference.compiler.native import NativeDensity

CHECKED_POINTS = 3
SCATTER = 2.0  # either way along each axis
MOST_HALVINGS = 60


def checked_peak(native: NativeDensity, reference: Reference) -> Array:
    """A high point of the density, about which the code agrees with the `reference`."""

    def loss(position: Array) -> tuple[float, Array]:
        value, gradient = native(position)
        return min(-value, 1e300), -gradient

    guesses = np.random.default_rng(0).normal(size=(30, native.size)) * np.geomspace(0.1, 2, 30)[:, None]
    guess = min(guesses, key=lambda position: loss(position)[0])
    if not np.isfinite(native(guess)[0]):
        require_agreement(native, reference, guesses[:CHECKED_POINTS])  # The fault may be the code's, not the data's.
        raise BadDensity("The data are impossible under these priors. Check the fixed values and their units.")
    peak = optimize.minimize(loss, guess, jac=True, method="L-BFGS-B", options={"maxiter": 150}).x
    about_peak = native.under(Coordinates.about(peak))
    require_agreement(native, reference, peak + np.array([start(about_peak, seed) for seed in range(CHECKED_POINTS)]))
    return peak


def start(native: NativeDensity, seed: int) -> Array:
    """A chain's first point: scattered about the coordinates' centre, but not to where the density underflows."""
    lowest = native(np.zeros(native.size))[0] - 20 * native.size
    point = np.random.default_rng(seed).uniform(-SCATTER, SCATTER, native.size)
    for _ in range(MOST_HALVINGS):
        if native(point)[0] > lowest:
            break
        point /= 2
    return point
