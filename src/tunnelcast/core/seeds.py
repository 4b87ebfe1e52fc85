"""Random numbers by name, so that a change in one simulation moves no other."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """What a fit draws from its study's seed. A simulator names its own streams likewise, under a seed of its own."""

    FUTURES = 0
    CHECKS = 1
    HELD_OUT = 2
    PLAN = 3
    TRACE = 4
    DRIFT_AHEAD = 5
    NEW_ROWS = 6
    MORE_RUNS = 7
    FAMILIES = 9


@dataclass(frozen=True)
class Seeds:
    """Equal seeds give equal numbers in each stream. Changing a stream's number changes what saved fits answer."""

    seed: int

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Seeds":
        return cls(int(rng.integers(2**63)))

    def rng(self, stream: IntEnum) -> np.random.Generator:
        """A generator at the start of the stream."""
        return np.random.default_rng([self.seed, int(stream)])
