"""What the futures of one drive have in common, whichever study draws them."""

from dataclasses import dataclass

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
