"""The arrays that the density reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.life.condensing import FEWEST_POINTS, condensed, groups
from tunnelcast.models.life.families import Tangent
from tunnelcast.models.stats.mixture import MixtureComponents

PIECES = 16  # of an interval, within each of which competing modes keep their shares
NEW = 1e-100  # the age of a new unit, which must have a log


@dataclass(frozen=True, eq=False)
class Ages:
    """Ages at which something was seen, each of `count` units."""

    log_age: Array  # (point,)
    count: Array  # (point,)
    design: Array  # (point, term)
    blame: Array  # (point, mode): 1 for each mode that a failure may be of
    row: Array  # (point,): its place in the table

    def condensed(self) -> "Ages":
        points, count, source = condensed(np.c_[self.design, self.log_age], self.count, self.blame)
        return Ages(points[:, -1], count, points[:, :-1], self.blame[source], self.row[source])


@dataclass(frozen=True, eq=False)
class Intervals:
    """Failures between two ages. Each interval is cut into pieces, which run from `since` to `until`."""

    since: Ages
    until: Ages
    pieces: Array  # (interval, piece): places in those two
    count: Array  # (interval,)
    row: Array  # (interval,)


@dataclass(frozen=True, eq=False)
class _Found:
    """Failures between `last_good` and `age`. The arrays are as in Ages."""

    last_good: Array
    age: Array
    count: Array
    design: Array
    blame: Array
    row: Array

    def condensed(self) -> "_Found":
        """An interval is placed by its end and by the log of its width in log age, so that none can turn over."""
        if not len(self.row):
            return self
        alike, own = groups(np.c_[self.last_good, self.age, self.design, self.blame])
        last_good, age, design, count = (
            self.last_good[own],
            self.age[own],
            self.design[own],
            np.bincount(alike, self.count),
        )
        if len(own) > FEWEST_POINTS:
            is_later = last_good > 0
            width = np.log(np.log(age / np.where(is_later, last_good, age / 2)))
            points, count, source = condensed(
                np.c_[design, np.log(age), width], count, np.c_[self.blame[own], is_later]
            )
            own, design, age = own[source], points[:, :-2], np.exp(points[:, -2])
            last_good = is_later[source] * age * np.exp(-np.exp(points[:, -1]))
        return _Found(last_good, age, count, design, self.blame[own], self.row[own])

    def in_pieces(self, steps: int) -> Intervals:
        edges = self.last_good[:, None] + (self.age - self.last_good)[:, None] * np.linspace(0, 1, steps + 1) ** 2
        shared = [each.repeat(steps, axis=0) for each in (self.count, self.design, self.blame, self.row)]
        since, until = (Ages(np.log(np.maximum(ends.ravel(), NEW)), *shared) for ends in (edges[:, :-1], edges[:, 1:]))
        return Intervals(since, until, np.arange(len(self.row) * steps).reshape(-1, steps), self.count, self.row)


@dataclass(frozen=True, eq=False)
class Lives:
    failed: Ages
    running: Ages
    entered: Ages
    intervals: Intervals

    @classmethod
    def of(cls, rows: pd.DataFrame, design: Array, modes: Sequence[str], by_row: bool = False) -> "Lives":
        """Unless they are wanted `by_row`, like rows are joined, so that a large record costs little more."""
        age, last_good, entry, count = (rows[role].to_numpy(float) for role in ("age", "last_good", "entry", "count"))
        failed, mode = rows["failed"].to_numpy(bool), rows["mode"].to_numpy(object)
        blame = 1.0 * ((mode[:, None] == np.array(modes, object)) | ~np.isin(mode, modes)[:, None])

        def among(ages: Array, chosen: Array) -> Ages:
            own = np.flatnonzero(chosen)
            points = Ages(np.log(np.maximum(ages[own], NEW)), count[own], design[own], blame[own], own)
            return points if by_row else points.condensed()

        own = np.flatnonzero(np.isfinite(last_good))
        found = _Found(last_good[own], age[own], count[own], design[own], blame[own], own)
        intervals = (found if by_row else found.condensed()).in_pieces(PIECES if len(modes) > 1 else 1)
        exact = among(age, failed & np.isnan(last_good))
        return cls(exact, among(age, ~failed & (age > 0)), among(entry, entry > 0), intervals)


@dataclass(frozen=True, eq=False)
class LifeData:
    lives: Lives
    tangents: Mapping[str, Tangent]  # by family
    components: MixtureComponents | None  # where several are averaged
    depth: Array  # (mode,): −z at the share that has failed, for the reparameterisation
    evidence: Array  # (mode,): the failures, for the same
