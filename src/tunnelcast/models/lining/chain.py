"""A hidden Markov chain along the line, whose state at each ring is a surge and a level of shared drift."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.models.stats.maths import TINY


@dataclass(frozen=True, eq=False)
class Chain:
    """From one ring to the next, the surge stays or else makes a `jump`, and the level makes a `move` of its own."""

    start: Array  # (surge, level): the chances at the first ring
    stay: Array  # (gap, surge)
    jump: Array  # (surge, next surge)
    move: Array  # (gap, level, next level)
    likelihood: Array  # (ring, surge, level)

    @cached_property
    def _filtered(self) -> tuple[Array, Array, Array]:
        """Given the rings so far: the chances at each, those once the surge has stepped on, and the ring's density."""
        here, stepped = np.empty_like(self.likelihood), np.empty_like(self.likelihood[1:])
        density, ahead, stay = np.empty(len(here)), self.start, self.stay[..., None]
        for ring, likelihood in enumerate(self.likelihood):
            joint = ahead * likelihood
            density[ring] = joint.sum()
            here[ring] = joint / density[ring]
            if ring < len(stepped):
                stepped[ring] = here[ring] * stay[ring] + self.jump.T @ (here[ring] * (1 - stay[ring])) + TINY
                ahead = stepped[ring] @ self.move[ring]
        return here, stepped, density

    @property
    def log_evidence(self) -> float:
        return float(np.log(self._filtered[2]).sum())

    def chances(self) -> Array:
        """Of each surge given all the rings, by (ring, surge)."""
        (here, _, density), stay = self._filtered, self.stay[..., None]
        later = np.ones_like(here)
        for ring in reversed(range(len(here) - 1)):
            moved = (self.likelihood[ring + 1] * later[ring + 1] / density[ring + 1]) @ self.move[ring].T
            later[ring] = stay[ring] * moved + (1 - stay[ring]) * (self.jump @ moved)
        return (here * later).sum(axis=-1)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Joint draws of the surges given all the rings, by (sample, ring). It goes back from the last ring."""
        here, stepped, _ = self._filtered
        surge, level = np.divmod(rng.choice(here[-1].size, count, p=here[-1].ravel()), here.shape[-1])
        surges = np.empty((len(here), count), dtype=np.int16)
        surges[-1] = surge
        for ring in reversed(range(len(here) - 1)):
            level = _picked(stepped[ring, surge] * self.move[ring].T[level], rng)
            stayed = here[ring, surge, level] * self.stay[ring, surge] / stepped[ring, surge, level]
            if len(jumped := np.flatnonzero(rng.random(count) > stayed)):
                leaving = here[ring].T[level[jumped]] * (1 - self.stay[ring])
                surge[jumped] = _picked(leaving * self.jump.T[surge[jumped]], rng)
            surges[ring] = surge
        return surges.T


def _picked(weights: Array, rng: np.random.Generator) -> Array:
    """A column for each row, in proportion to the weights."""
    total = weights.cumsum(axis=1)
    return (total < rng.random((len(total), 1)) * total[:, -1:]).sum(axis=1)
