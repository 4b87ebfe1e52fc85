"""Where the chains start, which is also where the compiled code is held to NumPy."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from tunnelcast.errors import InputError
from tunnelcast.inference.compiler.agreement import Reference, require_agreement
from tunnelcast.inference.compiler.native import NativeDensity
from tunnelcast.models.common.maths import Array

CHECKED_POINTS = 3


def checked_starts(native: NativeDensity, reference: Reference) -> Callable[[int], Array]:
    """A chain's start from its seed: scattered about a high point, so that none is where the density underflows."""

    def loss(position: Array) -> tuple[float, Array]:
        value, gradient = native(position)
        return min(-value, 1e300), -gradient

    guesses = np.random.default_rng(0).normal(size=(30, native.size)) * np.geomspace(0.1, 2, 30)[:, None]
    guess = min(guesses, key=lambda position: loss(position)[0])
    if not np.isfinite(native(guess)[0]):
        require_agreement(native, reference, guesses[:CHECKED_POINTS])  # The fault may be the code's, not the data's.
        raise InputError("The data are impossible under these priors. Check the fixed values and their units.")
    peak = optimize.minimize(loss, guess, jac=True, method="L-BFGS-B", options={"maxiter": 150}).x
    height = native(peak)[0]

    def start(seed: int) -> Array:
        step = np.random.default_rng(seed).uniform(-1, 1, native.size)
        while native(peak + step)[0] < height - 20 * native.size:
            step /= 2
        return peak + step

    require_agreement(native, reference, np.array([start(seed) for seed in range(CHECKED_POINTS)]))
    return start
