"""The sampler's coordinates: a linear map of the position, under which the posterior is nearly a standard normal.

Any such map leaves the posterior as it is. A good one lets the sampler cross it in a few long steps.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tunnelcast.inference.compiler import Array

type Gradient = Callable[[Array], Array]

NUDGE = 1e-4  # for the curvature, by finite differences
LEAST_STRETCH = 1.1  # A direction that needs less is left as it is.
MOST_DIRECTIONS = 128


@dataclass(frozen=True, eq=False)
class Coordinates:
    """A point is stretched along a few directions, then scaled axis by axis, and added to the centre."""

    centre: Array  # (axis,)
    scale: Array  # (axis,)
    directions: Array  # (direction, axis): orthonormal
    stretch: Array  # (direction,)

    @classmethod
    def about(cls, centre: Array) -> "Coordinates":
        return cls(centre, np.ones(len(centre)), np.zeros((0, len(centre))), np.ones(0))

    @classmethod
    def at_peak(cls, peak: Array, gradient: Gradient) -> "Coordinates":
        """From the curvature there, as in Laplace's approximation. No direction is wider than its prior, which is 1."""
        axes = np.eye(len(peak))
        curvature = (gradient(peak) - np.array([gradient(peak + NUDGE * axis) for axis in axes])) / NUDGE
        precisions, directions = np.linalg.eigh((curvature + curvature.T) / 2)
        return cls(peak, np.ones(len(peak)), *_most_stretched(directions.T, np.maximum(precisions, 1) ** -0.5))

    def refined(self, points: Array, gradients: Array) -> "Coordinates":
        """From draws and the log density's gradients at them, both by (draw, axis) in these coordinates.

        The new covariance Σ solves Σ·Cov(gradient)·Σ = Cov(point), which is exact for a normal posterior. nutpie
        makes that estimate from each chain alone. Where the draws are few for their axes, these coordinates hold.
        """
        count, size = points.shape
        unseen = 0.1 * (size / count) ** 2 * np.eye(size)
        spread, steepness = (np.atleast_2d(np.cov(each.T)) + unseen for each in (points, gradients))
        root = _power(steepness, 0.5)
        factor = (self.position(np.eye(size)) - self.centre).T @ np.linalg.inv(root)
        covariance = factor @ _power(root @ spread @ root, 0.5) @ factor.T

        squared_scale = np.diag(covariance) / np.diag(np.linalg.inv(covariance))
        if not (squared_scale > 0).all():  # A chain was stuck where the density is steep, and taught nothing.
            return self
        scale = squared_scale**0.25
        variances, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
        centre = self.position(points.mean(axis=0))
        return Coordinates(centre, scale, *_most_stretched(directions.T, np.sqrt(variances.clip(1e-12))))

    def position(self, point: Array) -> Array:
        """In NumPy, with any leading axes; or in PyTensor."""
        if isinstance(point, np.ndarray):
            moved = (point @ self.directions.T * (self.stretch - 1)) @ self.directions
        else:  # The compiler has no matrix product.
            along = (self.directions * point[None, :]).sum(axis=1)
            moved = ((along * (self.stretch - 1))[:, None] * self.directions).sum(axis=0)
        return self.centre + self.scale * (point + moved)

    def point(self, position: Array) -> Array:
        """The inverse of `position`, in NumPy."""
        stretched = (position - self.centre) / self.scale
        return stretched + (stretched @ self.directions.T * (1 / self.stretch - 1)) @ self.directions


def _power(matrix: Array, exponent: float) -> Array:
    """Of a symmetric, positive definite matrix."""
    sizes, directions = np.linalg.eigh(matrix)
    return (directions * np.maximum(sizes, 1e-14 * sizes.max()) ** exponent) @ directions.T


def _most_stretched(directions: Array, stretch: Array) -> tuple[Array, Array]:
    need = np.abs(np.log(stretch))
    kept = np.argsort(-need)[:MOST_DIRECTIONS]
    kept = kept[need[kept] > np.log(LEAST_STRETCH)]
    return directions[kept], stretch[kept]
