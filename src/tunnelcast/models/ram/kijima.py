"""Imperfect repair (Kijima, 1989). A repair leaves a Weibull life with a virtual age v, in place of 0.

    Kijima I    v ← v + q·x       a repair undoes part of the last run x
    Kijima II   v ← q·(v + x)     a repair undoes part of all the age

q is `age_kept`: at 0 a repair makes the subsystem as new, and at 1 it leaves it as old as it was.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.density import Arrays, Tensors
from tunnelcast.models.stats.maths import NUMPY, Maths

KIJIMAS = ("kijima-1", "kijima-2")
DOUBLINGS_AT_ONCE = 4  # so that logs of like lengths share one compiled graph


@dataclass(frozen=True, eq=False)
class Chains:
    """Runs that follow each other through repairs. Each mapping is by a lag of 1, 2, 4, … runs."""

    earlier: Mapping[str, Array]  # (gap,): the gap so many runs before, or any
    has_earlier: Mapping[str, Array]  # (gap,): 1 if there is one, and otherwise 0

    @classmethod
    def of(cls, owner: pd.Series, events: pd.Series) -> "Chains":
        """Each owner's gaps are in order. One that ends unfailed ends its chain, and the next starts as new."""
        is_cut = (events == 0).astype(int)
        chain = [owner.to_numpy(), (is_cut.groupby(owner.to_numpy()).cumsum() - is_cut).to_numpy()]
        places = pd.Series(np.arange(len(owner))).groupby(chain)
        doublings = DOUBLINGS_AT_ONCE * (int(places.size().max()).bit_length() // DOUBLINGS_AT_ONCE + 1)
        found = {str(2**power): places.shift(2**power) for power in range(doublings)}
        return cls(
            {lag: each.fillna(0).to_numpy(dtype=int) for lag, each in found.items()},
            {lag: each.notna().to_numpy(dtype=float) for lag, each in found.items()},
        )


def carried(family: str, age_kept: Array) -> Array:
    """The share of the virtual age that outlasts one more repair."""
    return age_kept if family == "kijima-2" else 1 + 0 * age_kept


def virtual_ages(xp: Maths, family: str, age_kept: Tensor, length: Tensor, chains: Chains) -> Tensor:
    """At the start of each gap. The recursion is summed over 1, 2, 4, … earlier runs, which needs no loop by gap."""
    age, carry = age_kept * chains.has_earlier["1"] * length[..., chains.earlier["1"]], carried(family, age_kept)
    for lag, earlier in chains.earlier.items():
        age = age + carry * chains.has_earlier[lag] * age[..., earlier]
        carry = carry * carry
    return age


def age_after(family: str, age_kept: Array, runs: Array) -> Array:
    """By (draw, 1): the virtual age after these runs, each ended by a repair. `age_kept` is by (draw, 1)."""
    return age_kept * (carried(family, age_kept) ** np.arange(len(runs))[::-1] @ runs)[:, None]


def weibull_hazard(xp: Maths, parameters: Tensors, age: Tensor) -> Tensor:
    """(age / scale)^shape. `rate` holds 1 / scale."""
    scaled = xp.where(age > 0, parameters["rate"] * age, 1.0)
    return xp.where(age > 0, xp.exp(parameters["shape"] * xp.log(scaled)), 0.0)


def mean_run(parameters: Arrays, age: Array | float) -> Array:
    """The mean time to failure from a virtual age: scale/β · exp(H) · Γ(1/β, H), with H the hazard so far."""
    power, hazard = 1 / parameters["shape"], weibull_hazard(NUMPY, parameters, age)
    near, far = np.minimum(hazard, 500), np.maximum(hazard, 500)
    exact = np.exp(near + special.gammaln(power)) * special.gammaincc(power, near)
    return power / parameters["rate"] * np.where(hazard < 500, exact, far ** (power - 1) * (1 + (power - 1) / far))
