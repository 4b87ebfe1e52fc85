"""Sampling, after short first chains from which the coordinates and the way of stepping are learnt."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tunnelcast.inference.compiler import Advance, Array
from tunnelcast.inference.compiler.agreement import Reference
from tunnelcast.inference.compiler.coordinates import Coordinates
from tunnelcast.inference.compiler.native import NativeDensity
from tunnelcast.inference.compiler.nuts import Chains, Stepping, run_chains
from tunnelcast.inference.compiler.ridges import Ridges
from tunnelcast.inference.compiler.starts import checked_peak

MOST_AXES = 2000  # for a pilot, whose algebra grows with their cube
MOST_RIDGES = 6  # Each makes every step dearer.
LEAST_TUNING = 200  # draws, likewise: half of them must still settle the step size
SETTLING = 0.3  # the share of the pilot's draws that is left out
ACCEPTANCE = 0.8
PROBES = 200
MOST_MISFIT = 4.0
MOST_HARM = 1.1  # times the misfit without ridges. They help most in the tails, which the pilot hardly sees.

# A trajectory crosses a standard normal in a time of π, and has 7 or 15 steps. Longer steps than these would save none
# of them, and would diverge more often.
LONG_STEPS = Stepping(longest=0.6, exact_normal=True)
SHORT_STEPS = Stepping(longest=0.25)
PILOT_STEPS = Stepping(longest=0.6, exact_normal=True, doublings=4)


def sample(
    native: NativeDensity,
    reference: Reference,
    chains: Chains,
    with_pilot: bool,
    advance: Advance,
    leaders: Sequence[int] = (),
) -> tuple[Array, dict[str, Array]]:
    """The positions (chain, draw, axis) and the sampler's statistics, if the code agrees with the `reference`.

    `leaders` are the axes along which the posterior may have a curved ridge.
    """
    peak = checked_peak(native, reference)
    coordinates, ridges, stepping, spent = Coordinates.about(peak), Ridges.none(native.size), Stepping(), 0
    if with_pilot and native.size <= MOST_AXES and chains.tune >= LEAST_TUNING:
        spent = chains.tune // 2
        first = Coordinates.at_peak(peak, lambda position: native(position)[1])
        positions = pilot_positions(native, first, chains, spent, advance)
        coordinates = learn_coordinates(native, first, ridges, positions)
        if leaders and stepping_for(native.under(coordinates)) is SHORT_STEPS:
            traced = Ridges.traced(native.under(coordinates), coordinates, leaders[:MOST_RIDGES])
            straight = learn_coordinates(native, first, traced, positions)
            allowed = MOST_HARM * misfit_of(native, coordinates, ridges, positions)
            has_learnt = straight is not first  # The `first` lie about the real peak, not the straightened one.
            if has_learnt and misfit_of(native, straight, traced, positions) < allowed:
                coordinates, ridges = straight, traced
        stepping = stepping_for(native.under(coordinates, ridges))
    rest = replace(chains, tune=chains.tune - spent)
    points, statistics = run_chains(
        native.under(coordinates, ridges), rest, lambda done: advance(chains.count * spent + done), stepping
    )
    straightened = coordinates.position(points)
    return straightened + ridges.shift(straightened), statistics


def pilot_positions(native: NativeDensity, first: Coordinates, chains: Chains, length: int, advance: Advance) -> Array:
    """Each chain makes `length` draws in the `first` coordinates. They are pooled, by (draw, axis)."""
    settling = round(SETTLING * length)
    short = replace(chains, tune=settling, draws=length - settling, target_accept=ACCEPTANCE, stops_if_diverging=False)
    points, _ = run_chains(native.under(first), short, advance, PILOT_STEPS)
    return first.position(points.reshape(-1, native.size))


def learn_coordinates(native: NativeDensity, first: Coordinates, ridges: Ridges, positions: Array) -> Coordinates:
    """Better ones than the `first`, from the pilot's `positions` once they are straightened; or else the `first`."""
    points, rough = first.point(positions - ridges.shift(positions)), native.under(first, ridges)
    return first.refined(points, np.array([rough(point)[1] for point in points]))


def misfit_of(native: NativeDensity, coordinates: Coordinates, ridges: Ridges, positions: Array) -> float:
    """A crest need not run where the mass lies, so ridges can make this worse."""
    return _misfit(native.under(coordinates, ridges), coordinates.point(positions - ridges.shift(positions)))


def stepping_for(native: NativeDensity) -> Stepping:
    """Long steps if the density is nearly a standard normal, over that normal's own draws."""
    points = np.random.default_rng(0).standard_normal((PROBES, native.size))
    return LONG_STEPS if _misfit(native, points) < MOST_MISFIT else SHORT_STEPS


def _misfit(native: NativeDensity, points: Array) -> float:
    """The mean square by which the gradient differs from that of a standard normal, which is −point."""
    return float(np.mean([np.sum((native(point)[1] + point) ** 2) for point in points]))
