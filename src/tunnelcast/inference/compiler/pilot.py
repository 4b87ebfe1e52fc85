"""Short first chains, from which the sampler's coordinates and its way of stepping are learnt."""

from collections.abc import Callable

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.inference.compiler.coordinates import Coordinates
from tunnelcast.inference.compiler.native import NativeDensity
from tunnelcast.inference.compiler.nuts import Stepping, run_chains
from tunnelcast.studies.spec import Sampler

SETTLING = 0.3  # the share of the pilot's draws that is left out
ACCEPTANCE = 0.8
PROBES = 200
MOST_MISFIT = 4.0

# A trajectory crosses a standard normal in a time of π, and has 7 or 15 steps. Longer steps than these would save none
# of them, and would diverge more often.
LONG_STEPS = Stepping(longest=0.6, exact_normal=True)
SHORT_STEPS = Stepping(longest=0.25)
PILOT_STEPS = Stepping(longest=0.6, exact_normal=True, doublings=4)


def learn_coordinates(
    native: NativeDensity,
    peak: Array,
    settings: Sampler,
    length: int,
    cores: int | None,
    advance: Callable[[int], None],
) -> Coordinates:
    """Each chain makes `length` draws, in the coordinates of the peak. They are pooled, and none is kept."""
    first = Coordinates.at_peak(peak, lambda position: native(position)[1])
    rough, settling = native.under(first), round(SETTLING * length)
    short = settings.model_copy(update={"tune": settling, "draws": length - settling, "target_accept": ACCEPTANCE})
    points = run_chains(rough, short, cores, advance, PILOT_STEPS)[0].reshape(-1, native.size)
    return first.refined(points, np.array([rough(point)[1] for point in points]))


def stepping_for(native: NativeDensity) -> Stepping:
    """Long steps if the gradient is nearly that of a standard normal, −point, over that normal's own draws."""
    points = np.random.default_rng(0).standard_normal((PROBES, native.size))
    misfit = np.mean([np.sum((native(point)[1] + point) ** 2) for point in points])
    return LONG_STEPS if misfit < MOST_MISFIT else SHORT_STEPS
