"""The arrays that the density reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.life.families import Tangent
from tunnelcast.models.stats.mixture import MixtureComponents

PIECES = 16  # of an interval, within each of which competing modes keep their shares
BINS = 256  # of log age, in a large record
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
        """Many ages that are alike in all else, as two in each narrow bin with the same first three moments.

        That is Gauss's rule, so a sum of any smooth function is kept to fourth order in the bin's width.
        """
        if len(self.count) <= 4 * BINS:
            return self
        place = (self.log_age - self.log_age.min()) / (np.ptp(self.log_age) or 1)
        bins, first = _groups(np.c_[np.floor(BINS * place), self.design, self.blame])
        if 2 * len(first) >= len(bins):
            return self
        count = np.bincount(bins, self.count)
        mean = np.bincount(bins, self.count * self.log_age) / count
        variance, third = (np.bincount(bins, self.count * (self.log_age - mean[bins]) ** n) / count for n in (2, 3))
        variance = np.maximum(variance, 1e-20)
        lean = third / (2 * variance)
        reach = np.sqrt(lean**2 + variance)
        upper_share, twice = (reach - lean) / (2 * reach), np.r_[first, first]
        log_age = np.r_[mean + lean - reach, mean + lean + reach]
        counts = np.r_[count * (1 - upper_share), count * upper_share]
        return Ages(log_age, counts, self.design[twice], self.blame[twice], self.row[twice])


@dataclass(frozen=True, eq=False)
class Intervals:
    """Failures between two ages. Each interval is cut into pieces, which run from `since` to `until`."""

    since: Ages
    until: Ages
    pieces: Array  # (interval, piece): places in those two
    count: Array  # (interval,)
    row: Array  # (interval,)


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

        def seen(ages: Array, own: Array) -> Ages:
            return Ages(np.log(np.maximum(ages, NEW)), count[own], design[own], blame[own], own)

        def among(ages: Array, chosen: Array) -> Ages:
            points = seen(ages[chosen], np.flatnonzero(chosen))
            return points if by_row else points.condensed()

        own = np.flatnonzero(np.isfinite(last_good))
        counts = count[own]
        if len(own) and not by_row:
            alike, first = _groups(np.c_[last_good, age, design, blame][own])
            own, counts = own[first], np.bincount(alike, counts)
        steps = PIECES if len(modes) > 1 else 1
        edges = last_good[own, None] + (age - last_good)[own, None] * np.linspace(0, 1, steps + 1) ** 2
        since, until = (seen(ends.ravel(), own.repeat(steps)) for ends in (edges[:, :-1], edges[:, 1:]))
        intervals = Intervals(since, until, np.arange(len(own) * steps).reshape(len(own), steps), counts, own)
        exact = among(age, failed & np.isnan(last_good))
        return cls(exact, among(age, ~failed & (age > 0)), among(entry, entry > 0), intervals)


@dataclass(frozen=True, eq=False)
class LifeData:
    lives: Lives
    tangents: Mapping[str, Tangent]  # by family
    components: MixtureComponents | None  # where several are averaged
    depth: Array  # (mode,): −z at the share that has failed, for the reparameterisation
    evidence: Array  # (mode,): the failures, for the same


def _groups(table: Array) -> tuple[Array, Array]:
    """A number for each different row of a table, and the first row that has each."""
    numbers = pd.DataFrame(table).groupby(list(range(table.shape[1])), sort=False).ngroup().to_numpy()
    return numbers, np.unique(numbers, return_index=True)[1]
