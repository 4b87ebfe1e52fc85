"""Where the variables stand at the latest rows, for each draw: all that the rows ahead go on from."""

from dataclasses import dataclass, field, replace

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.models.density import Draws, evenly
from tunnelcast.models.limit_state.chain import Chain, ReadScores
from tunnelcast.models.limit_state.data import JointData
from tunnelcast.models.limit_state.ground import Ground, removed
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.limit_state.parameters import Block
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.maths import NUMPY

MEMORY = 300  # rows on either side of those ahead, of each variable. Earlier ones add nothing to them.


@dataclass(frozen=True, eq=False)
class LatestState:
    """`joint` is under the effects' references. Rows without an order have no `ground`."""

    joint: Joint
    draws: Draws[Block]
    coefficients: Array  # (draw, variable, term)
    data: JointData
    ground: Ground | None
    scenario: Scenario = field(default_factory=Scenario)

    @classmethod
    def of(cls, joint: Joint, draws: Draws[Block], data: JointData, ground: Ground | None, seed: int) -> "LatestState":
        coefficients = ground.coefficients(draws.values, seed) if ground else np.zeros((*joint.mean.shape, 1))
        return cls(joint, draws, coefficients, data, ground)

    def __len__(self) -> int:
        return len(self.joint)

    def __getitem__(self, rows: Array) -> "LatestState":
        return replace(self, joint=self.joint[rows], draws=self.draws[rows], coefficients=self.coefficients[rows])

    def spread(self, count: int) -> "LatestState":
        return self[evenly(len(self), count)]

    @property
    def scales(self) -> Array:
        """By variable: whether effects scale it."""
        return self.ground.scales if self.ground else np.zeros(len(self.joint.names), bool)

    def under(self, design: Array) -> Joint:
        """The variables' distribution under effects with these terms, by (term,) or (draw, term)."""
        return self.joint.moved((self.coefficients * design[..., None, :]).sum(axis=-1), self.scales)

    def chain(self, machine: int, places: Array, variables: int | None = None) -> Chain:
        """At rising `places` beyond the machine's latest. The first `variables` run on without regard to the rest."""
        read = self._read_near(places)
        read = replace(read, score=read.score[..., :variables], has_score=read.has_score[:, :variables])
        blocks: list[Block] = ["persistence", "slow_share", "slow_length"]
        values = {block: self.draws.values[block][:, :variables] for block in blocks if block in self.draws.values}
        return Chain.of(values, read, machine, places)

    def _read_near(self, places: Array) -> ReadScores:
        assert self.ground is not None
        data, drive, rows = self.data, self.ground.drive, np.zeros(0, dtype=int)
        for has_score in data.has_score > 0:
            for machine in range(len(drive.machines)):
                own = np.flatnonzero(has_score & (drive.machine == machine))
                own = own[np.argsort(drive.places[own], kind="stable")]
                first, last = np.searchsorted(drive.places[own], places[[0, -1]])
                rows = np.union1d(rows, own[max(first - MEMORY, 0) : last + MEMORY])
        effect = self.coefficients @ self.ground.behind[rows].T  # (draw, variable, row)
        reading = removed(NUMPY, data.reading[:, rows], effect, 1.0 * self.scales[:, None])
        read = np.stack([self.joint.scores(index, reading[:, index]) for index in range(len(data.reading))], axis=1)
        guesses = np.pad(self.draws.values["blank_score"], ((0, 0), (1, 0)))
        scores = np.where(data.is_read[:, rows], read, guesses[:, data.blank_number[:, rows]])
        return ReadScores(
            drive.places[rows], drive.machine[rows], self.joint.freed(scores.mT), data.has_score[:, rows].T
        )
