"""Increments of readings that have independent errors, made uncorrelated.

An error enters the increment before its reading, and leaves in the one after. The Kalman filter undoes that in one
pass along each path. Arrays are by (..., step, path).
"""

from tunnelcast.core.arrays import Tensor
from tunnelcast.models.stats.maths import Maths


def innovation_variances(xp: Maths, growth_variance: Tensor, noise: Tensor, uncertain_start: Tensor) -> Tensor:
    """The variance of each reading, given those before it. `noise` is a variance, by path like `uncertain_start`."""

    def step(growth: Tensor, before: Tensor, noise: Tensor) -> list[Tensor]:
        return [noise - noise**2 / before + growth + noise]

    growth = xp.moveaxis(growth_variance, -2, 0)
    # An origin that is known exactly leaves no variance behind, and one that is read leaves all its noise.
    start = xp.where(uncertain_start > 0, 1e30, 1.0) * noise + xp.zeros_like(growth[0])
    return xp.moveaxis(xp.scan(step, [growth], [start], [noise])[0], 0, -2)


def innovations(xp: Maths, increments: Tensor, carried: Tensor) -> Tensor:
    """Each increment, less what those before it foretell. `carried` is the noise over the innovation's variance."""

    def step(share: Tensor, increment: Tensor, before: Tensor) -> list[Tensor]:
        return [increment + share * before]

    shares, increments = xp.moveaxis(carried, -2, 0), xp.moveaxis(increments * xp.ones_like(carried), -2, 0)
    previous_shares = xp.concatenate([shares[:1], shares[:-1]])
    (found,) = xp.scan(step, [previous_shares, increments], [xp.zeros_like(increments[0])], [])
    return xp.moveaxis(found, 0, -2)
