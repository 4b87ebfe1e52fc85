"""The distribution of lives in each posterior draw. Arrays have the axes (draw, point, mode), or the first two."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.quantities import age_at
from tunnelcast.models.density import Arrays, evenly
from tunnelcast.models.life.data import NEW, Ages, Lives
from tunnelcast.models.life.density import LEAST, line_of
from tunnelcast.models.life.families import FAMILIES, Standard, Tangent
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.mixture import dispatch, drawn_indices

CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Population:
    """Ages are by (point,) or (draw, point). A `design` is by (point, term), or has one row for all."""

    standards: tuple[Standard, ...]
    drawn: Array  # (draw,): a place among the standards
    intercept: Array  # (draw, 1, mode)
    slope: Array  # (draw, 1, mode)
    effect: Array  # (draw, term)

    @classmethod
    def of(cls, values: Arrays, tangents: Mapping[str, Tangent]) -> "Population":
        drawn = drawn_indices(values, 1)[:, 0].astype(int)
        lines = np.array([line_of(NUMPY, values, tangent) for tangent in tangents.values()])
        intercept, slope = lines[drawn, :, np.arange(len(drawn)), None].swapaxes(0, 1)
        return cls(tuple(FAMILIES[family] for family in tangents), drawn, intercept, slope, values["effect"])

    def __len__(self) -> int:
        return len(self.drawn)

    def __getitem__(self, rows: Array) -> "Population":
        return Population(self.standards, self.drawn[rows], self.intercept[rows], self.slope[rows], self.effect[rows])

    def spread(self, count: int) -> "Population":
        return self[evenly(len(self), count)]

    def hazards(self, ages: Array, design: Array) -> Array:
        """Each mode's cumulative hazard."""
        z = self.intercept + self.slope * (np.log(np.maximum(ages, NEW)) + self.effect @ design.T)[..., None]
        return dispatch(self.drawn, lambda family, rows: self.standards[family].hazard(NUMPY, z[rows]))

    def surviving(self, ages: Array, design: Array) -> Array:
        return np.exp(-self.hazards(ages, design).sum(axis=-1))

    def ages_at(self, hazards: Array, design: Array) -> Array:
        """The inverse of `hazards`."""
        hazards = np.broadcast_to(hazards, (len(self), *np.shape(hazards)[1:]))
        z = dispatch(self.drawn, lambda family, rows: self.standards[family].inverse(hazards[rows]))
        return np.exp(np.minimum((z - self.intercept) / self.slope - (self.effect @ design.T)[..., None], 600))

    def typical_life(self, design: Array) -> float:
        """Roughly the median life, as a scale for searches and grids."""
        return float(np.median(self.ages_at(np.full((1, 1, 1), np.log(2)), design).min(axis=-1)))

    def life(self, levels: Array, design: Array) -> Array:
        """By (draw, level): the age at which the reliability under all modes has fallen to each level."""
        return age_at(lambda ages: self.surviving(np.atleast_1d(ages), design), levels, self.typical_life(design))

    def remaining(self, ages: Array, design: Array, rng: np.random.Generator) -> Array:
        """A draw of what is left until each mode would strike, for units that have lasted to these ages."""
        spent = self.hazards(ages, design)
        return np.maximum(self.ages_at(spent + rng.exponential(size=spent.shape), design) - ages[..., None], 0)

    def tally(self, lives: Lives, until: float = np.inf) -> tuple[Array, Array]:
        """By (draw,): the failures in intervals up to an age, and all that are expected over the ages watched.

        A failure in an interval is spread over it as the draw has it.
        """
        points = sum(len(own.count) for own in (lives.failed, lives.running, lives.entered, lives.intervals.since))
        parts = np.array_split(np.arange(len(self)), min(1 + len(self) * points // CELLS_AT_ONCE, len(self)))
        observed, expected = np.concatenate([self[rows]._tally(lives, until) for rows in parts], axis=1)
        return observed, expected

    def _tally(self, lives: Lives, until: float) -> Array:
        def hazard(ages: Ages, most: float = until, own: Array | slice = slice(None)) -> Array:
            return self.hazards(np.minimum(np.exp(ages.log_age[own]), most), ages.design[own]).sum(axis=-1)

        failed, running, entered, intervals = lives.failed, lives.running, lives.entered, lives.intervals
        first, last = intervals.pieces[:, 0], intervals.pieces[:, -1]
        before = hazard(intervals.since, until, first)
        part = hazard(intervals.until, until, last) - before
        whole = np.maximum(hazard(intervals.until, np.inf, last) - hazard(intervals.since, np.inf, first), LEAST)
        share = np.expm1(-part) / np.expm1(-whole)
        lived = before + share + part * np.exp(-whole) / np.expm1(-whole)
        observed = share @ intervals.count
        expected = hazard(failed) @ failed.count + hazard(running) @ running.count - hazard(entered) @ entered.count
        return np.array([observed, np.maximum(expected + lived @ intervals.count, 0)])
