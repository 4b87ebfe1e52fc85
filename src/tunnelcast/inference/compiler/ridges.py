"""Curved ridges of a posterior, which no linear coordinates can make round.

Along a ridge one axis leads, and the others follow it. Taking that movement out of them straightens the ridge. The
leading axes stay as they are, so the map keeps every volume, and it leaves the posterior as it is whatever its curves.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from tunnelcast.inference.compiler import Array
from tunnelcast.inference.compiler.coordinates import Coordinates

type Density = Callable[[Array], tuple[float, Array]]
"""A point's log density, and its gradient."""

STRIDE = 0.3  # along a ridge, in standard deviations of its leading axis
MOST_STRIDES = 15  # either way
DEPTH = 9.0  # A ridge ends where its log density is this far below its top.
SMOOTHING = 1e-3  # the penalty on a turn's square, in fitting a crest
IMPOSSIBLE = -1e300  # stands for a log density of −inf, which the search cannot take


@dataclass(frozen=True, eq=False)
class Ridges:
    """At each knot the axes that follow change their slope, by its `turn`. The change is spread over its `width`."""

    leader: Array  # (knot,): an axis
    place: Array  # (knot,): along that axis
    width: Array  # (knot,)
    turn: Array  # (knot, axis): 0 for every leading axis

    @classmethod
    def none(cls, size: int) -> "Ridges":
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0), np.zeros((0, size)))

    @classmethod
    def traced(cls, density: Density, coordinates: Coordinates, leaders: Sequence[int]) -> "Ridges":
        """One ridge for each of the leading axes. The `density` is that of a point in the `coordinates`."""
        size = len(coordinates.centre)
        reading = (coordinates.position(np.eye(size)) - coordinates.centre)[:, leaders]  # (axis, leader): their slopes
        moving = np.linalg.pinv(reading)  # (leader, axis): the shortest move that adds 1 to that leader alone
        parts = [cls.none(size)]
        for axis, move, sd in zip(leaders, moving, np.linalg.norm(reading, axis=0), strict=True):
            crest = _crest(density, STRIDE * sd * move, lambda way: way - way @ reading @ moving)
            parts.append(cls._through(coordinates.position(crest), axis, STRIDE * sd))
        ridges = cls(*(np.concatenate(arrays) for arrays in zip(*(vars(part).values() for part in parts), strict=True)))
        ridges.turn[:, leaders] = 0.0
        return ridges

    @classmethod
    def _through(cls, crest: Array, axis: int, width: float) -> "Ridges":
        """By least squares through the `crest`, by (stride, axis). Its straight part is left to the coordinates."""
        places = crest[1:-1, axis]
        knots = np.full(len(places), axis, dtype=np.int64), places, np.full(len(places), width)
        corners = cls(*knots, np.eye(len(places))).shift(crest)  # (stride, knot)
        design = np.c_[np.ones(len(crest)), crest[:, axis], corners]
        penalty = np.sqrt(SMOOTHING) * np.eye(design.shape[1])[2:]
        fitted = np.linalg.lstsq(np.r_[design, penalty], np.pad(crest, ((0, len(places)), (0, 0))))[0]
        return cls(*knots, fitted[2:])

    def shift(self, position: Array) -> Array:
        """What is added to a straightened position, or taken from a real one. In NumPy, or in PyTensor.

        It reads only the leading axes, which are the same in both. Each corner is a V with a rounded point.
        """
        corners = (1 + ((position[..., self.leader] - self.place) / self.width) ** 2) ** 0.5
        if isinstance(position, np.ndarray):
            return corners @ self.turn
        return (corners[:, None] * self.turn).sum(axis=0)  # The compiler has no matrix product.


def _crest(density: Density, stride: Array, across: Callable[[Array], Array]) -> Array:
    """The highest points, by (stride, axis), from one end of a ridge to the other.

    `across` keeps the part of a move that leaves the leading axes where they are.
    """

    def highest(start: Array) -> tuple[Array, float]:
        def loss(move: Array) -> tuple[float, Array]:
            value, gradient = density(start + across(move))
            return -max(value, IMPOSSIBLE), -across(gradient)

        found = optimize.minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options={"maxiter": 40, "gtol": 0.01})
        if not np.isfinite(found.x).all():  # The search overflowed on a steep wall.
            return start, IMPOSSIBLE
        return start + across(found.x), -found.fun

    middle, top = highest(0 * stride)
    halves = []
    for step in (-stride, stride):
        points = [middle]
        for _ in range(MOST_STRIDES):
            point, height = highest(points[-1] + step)
            top, step = max(top, height), point - points[-1]
            if height < top - DEPTH or height <= IMPOSSIBLE:
                break
            points.append(point)
        halves.append(points)
    return np.array([*reversed(halves[0]), *halves[1][1:]])
