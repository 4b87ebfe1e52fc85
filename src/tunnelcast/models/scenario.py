"""What the futures of one drive have in common, whichever study draws them."""

from dataclasses import dataclass

import numpy as np

from tunnelcast.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Scenario:
    """What it leaves open, each study draws or states for itself.

    `boundary_scores` say, by (future, boundary), how many standard deviations each boundary between the route's
    sections lies beyond its stated place. Future i takes row i, and the rows repeat if they are too few.
    `stops` are the rising ages at which the items will next be looked at.
    """

    boundary_scores: Array | None = None
    stops: tuple[float, ...] = ()

    def scores_for(self, futures: int, boundaries: int) -> Array | None:
        """Any `boundary_scores`, by (future, boundary), for a route with so many boundaries."""
        scores = self.boundary_scores
        if scores is None:
            return None
        if scores.shape[1:] != (boundaries,):
            raise ValueError(f"The route has {boundaries} boundaries, and boundary_scores the shape {scores.shape}.")
        return scores[np.arange(futures) % len(scores)]
