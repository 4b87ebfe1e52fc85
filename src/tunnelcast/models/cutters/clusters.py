"""Breakages that come in clusters: the hazard that a component's items share is a gamma process (docs/cutters.md).

    an item breaks in a stretch with the chance 1 − exp(−o·G)       G is gamma, of shape H/log(1 + φ) and scale φ

    H  breakage_rate · ΔW/rate, so that the reference item lasts with the chance exp(−H), whatever φ is
    o  the item's own factor on the hazard
    φ  breakage_clustering: while it is small, the share of the other items that break along with one

Shapes add, so the process is the same however the way is cut into stops. G is integrated out.
The quadrature is within 0.001 of the log-likelihood in the tests. Where every item breaks at once, it understates the
evidence for φ above 1.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.models.stats.maths import Maths

_STEPS = np.linspace(-1.3, 1.3, 16)
NODES, LOG_WEIGHTS = 4 * np.sinh(_STEPS), np.log(np.cosh(_STEPS))  # for log G, in sds of its leading gamma density
LEAST = 1e-12


@dataclass(frozen=True, eq=False)
class Clusters:
    """A cluster is the breakages of one stretch. Each broken watch is one stretch long."""

    stretch: Array  # (cluster,)
    size: Array  # (cluster,)
    node_place: Array  # (cluster, node): numbered through
    node_zeros: Array  # (cluster × node,)
    watch: Array  # (breakage,)
    cluster: Array  # (breakage,)
    rank: Array  # (breakage,): in its cluster, from 0
    watch_zeros: Array  # (watch,)

    @classmethod
    def of(cls, watches: pd.DataFrame) -> "Clusters":
        watch = np.flatnonzero(watches["broken"])
        begin = watches["begin"].iloc[watch].astype(int)
        stretch, cluster, size = np.unique(begin, return_inverse=True, return_counts=True)
        places = np.arange(len(stretch) * len(NODES)).reshape(len(stretch), len(NODES))
        rank = begin.groupby(cluster).cumcount().to_numpy(dtype=float)
        return cls(stretch, 1.0 * size, places, np.zeros(places.size), watch, cluster, rank, np.zeros(len(watches)))


def shared_hazard(hazard: Array, clustering: Array, rng: np.random.Generator) -> Array:
    """A draw of G, where H is `hazard`."""
    return rng.gamma(hazard / np.log1p(clustering), clustering)


def hazard_of_any(xp: Maths, hazard: Tensor, clustering: Tensor, total: Tensor) -> Tensor:
    """−log of the chance that no item breaks, where their own factors add up to `total`."""
    return hazard * xp.log1p(clustering * total) / xp.log1p(clustering)


def log_breaking(xp: Maths, clusters: Clusters, own: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    """Each breakage's part of log E Π 2 sinh(o·G/2) over its cluster, for a gamma G of a `shape` and `scale` for each.

    That is what is left of Π(1 − exp(−o·G)) once a broken item counts as half of one that lasted. The expectation of
    Π o·G is exact. The rest is near 1, and is found by quadrature.
    """
    cluster, count = clusters.cluster, shape + clusters.size
    log_ratio = NODES / xp.sqrt(count)[..., None]  # (cluster, node)
    log_weight = LOG_WEIGHTS + count[..., None] * (log_ratio - xp.expm1(log_ratio))
    shared = (count * scale)[..., None] * xp.exp(log_ratio)
    hazard = own[..., None] * shared[..., cluster, :] + LEAST  # (breakage, node)
    rest = xp.flatten_last(xp.log(-xp.expm1(-hazard) / hazard) + hazard / 2)
    rest = xp.sum_by(rest, xp.flatten_last(clusters.node_place[cluster]), clusters.node_zeros)
    rest = xp.log_sum(log_weight + rest[..., clusters.node_place]) - xp.log_sum(log_weight)
    exact = xp.log(own * scale[..., cluster] * (shape[..., cluster] + clusters.rank) + 1e-300)
    return exact + (rest / clusters.size)[..., cluster]
