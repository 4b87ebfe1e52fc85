"""The arrays that the limit state's density reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.limit_state.ground import EffectData
from tunnelcast.models.limit_state.persistence import Links
from tunnelcast.models.limit_state.slow_level import Track
from tunnelcast.models.stats.mixture import Mixture, MixtureComponents


@dataclass(frozen=True, eq=False)
class Neighbours:
    """How the rows follow each other, for each kind of series."""

    free: Links  # by variable: its free scores
    marginals: Links  # by candidate marginal: its variable's readings
    copulas: Links  # by candidate copula: the second variable's free scores


@dataclass(frozen=True, eq=False)
class Levels:
    """Instruments round their readings, so a marginal is worked out once for each different value."""

    value: Array  # (variable, level): padded with repeats
    count: Array  # (variable, level): of the readings that have it
    of_variable: Array  # (variable, row): each reading's place in a flattened array by (variable, level)
    of_candidate: Array  # (candidate, row): and in one by (candidate, level)

    @classmethod
    def of(cls, reading: Array, is_read: Array, owners: Array) -> "Levels":
        """`owners` has each candidate marginal's variable."""
        values, level = zip(*(np.unique(own, return_inverse=True) for own in reading), strict=True)
        width = max(map(len, values))
        count = [np.bincount(own, weights, width) for own, weights in zip(level, is_read, strict=True)]
        padded = np.array([np.resize(own, width) for own in values])

        def flattened(levels: Array) -> Array:
            return levels + width * np.arange(len(levels))[:, None]

        return cls(padded, np.array(count, dtype=float), flattened(np.array(level)), flattened(np.array(level)[owners]))


@dataclass(frozen=True, eq=False)
class JointData:
    reading: Array  # (variable, row): a blank holds a harmless stand-in
    is_read: Array  # (variable, row)
    levels: Levels
    has_score: Array  # (variable, row): it is read, or its normal score is a latent
    reading_number: Array  # (variable, row): its place among all the readings
    blank_number: Array  # (variable, row): 1 + a blank's place among the latents, and 0 for a reading
    blank_zeros: Array  # (blank,)
    rows: Array  # (1,): how many there are, and at least 1
    variables: Mapping[str, Array]  # by marginal family: the variables that may have it
    pairs: Mapping[str, Array]  # by copula family: the first variable of the pair, or nothing if it is excluded
    marginals: MixtureComponents
    copula: MixtureComponents
    neighbours: Neighbours | None  # where the rows have an order
    track: Track | None = None  # where they have a slow level
    effects: EffectData | None = None

    @classmethod
    def of(
        cls,
        readings: pd.DataFrame,
        mixtures: Sequence[Mixture],
        families: Sequence[str],
        copulas: Sequence[str],
        places: Array | None,
        is_smooth: Array,
    ) -> "JointData":
        """`mixtures` has each variable's and then the copula's. `families` and `copulas` are the density's.

        `is_smooth` is by variable.
        """
        *marginals, copula = mixtures
        variables = {name: np.flatnonzero([name in each.families for each in marginals]) for name in families}
        pairs = {name: np.flatnonzero([name in copula.families]) for name in copulas}
        is_read = readings.notna().to_numpy().T
        is_latent = ~is_read & _needs_score(is_read, places is not None) & (copula.families != ("independent",))
        has_score, neighbours = is_read | is_latent, None
        reading = readings.fillna(readings.median()).fillna(1.0).to_numpy().T
        owners = np.concatenate(list(variables.values()))
        if places is not None:
            seconds = [-1] * len(copula.families)
            neighbours = Neighbours(
                free=Links.of(has_score, places, is_smooth),
                marginals=Links.of(is_read[owners], places),
                copulas=Links.of(has_score[seconds], places, is_smooth[seconds]),
            )
        return cls(
            reading=reading,
            levels=Levels.of(reading, is_read, owners),
            is_read=is_read.astype(float),
            has_score=has_score.astype(float),
            reading_number=is_read * (is_read.cumsum().reshape(is_read.shape) - 1),
            blank_number=is_latent * is_latent.cumsum().reshape(is_read.shape),
            blank_zeros=np.zeros(is_latent.sum()),
            rows=np.array([max(len(readings), 1.0)]),
            variables=variables,
            pairs=pairs,
            marginals=MixtureComponents.of(marginals, [(int(n), name) for name, own in variables.items() for n in own]),
            copula=MixtureComponents.of([copula], [(0, name) for name in copulas if name in copula.families]),
            neighbours=neighbours,
        )


def _needs_score(is_read: Array, is_ordered: bool) -> Array:
    """Where a blank cannot be summed out. In order, a variable's free score needs those of the variables before it."""
    if is_ordered:
        return np.logical_or.accumulate(is_read[::-1], axis=0)[::-1]
    return np.full(is_read.shape, len(is_read) > 2)
