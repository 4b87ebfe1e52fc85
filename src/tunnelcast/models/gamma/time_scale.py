"""The gamma model's effective age: the drift with any mean curve, times the effects that all items share."""

from dataclasses import dataclass, field

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.seeds import Seeds
from tunnelcast.models.covariates.ahead import EffectsAhead
from tunnelcast.models.covariates.conditions import Conditions, intervals_between
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.degradation.clock import TimePoints, with_clock
from tunnelcast.models.degradation.drift import FUTURE_EDGES, Drift, DriftData, relative_edges
from tunnelcast.models.density import Arrays, Draws, evenly
from tunnelcast.models.gamma.intervals import IntervalData, within_cells
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.maths import NUMPY

UNTESTED = 1.2  # over the intervals after the first: the share of futures that level off
MOST_LEVELLING = 0.6
FLATTEST = 0.05  # exponent
CELLS_ALONG_ROUTE = 40
# Where the mean curve is part of the clock, that follows it in these steps:
YOUNG = np.geomspace(0.01, 0.7, 7)  # of the first cell
MOST_STOPS = 100  # among the ages read
ONWARD = 1 + np.geomspace(0.02, 30, 20)  # times the last of them


@dataclass(frozen=True, eq=False)
class TimeScale:
    """A study with shared effects has one even without drift, and then `drift` gives only the cells.

    `ahead` is [results] ahead. `logged` has the values of later surveys, where those are held out.
    """

    drift: Drift
    data: DriftData
    stops: Array  # the past ages between which the rate multiplier is constant
    conditions: Conditions | None = None  # None without shared effects
    ahead: Ahead = field(default_factory=dict)
    logged: Conditions | None = None
    scenario: Scenario = field(default_factory=Scenario)

    @classmethod
    def of(cls, drift: Drift, conditions: Conditions | None, ahead: Ahead, curve_ages: Array | None) -> "TimeScale":
        """`curve_ages` are the ages read, where the mean curve is part of the clock."""
        cells = stops = drift.edges[: len(drift.data.length) + 1]
        if conditions is None and curve_ages is None:
            return cls(drift, drift.data, cells)
        if curve_ages is not None:
            read = np.unique(curve_ages)
            stops = np.union1d(stops, np.r_[cells[1] * YOUNG, read[evenly(len(read), min(len(read), MOST_STOPS))]])
        if conditions is not None:
            stops = np.union1d(stops, conditions.rows["age"])
        data = IntervalData(
            **vars(drift.data),
            interval_length=np.diff(stops),
            interval_cell=np.searchsorted(cells[1:-1], stops[1:]),
            interval_edges=relative_edges(stops, drift.data.age),
            pieces=None if conditions is None else conditions.pieces(intervals_between(stops)),
        )
        return cls(drift, data, stops, conditions, ahead)

    def time_points(self, line: Array, age: Array) -> TimePoints:
        """For ages in the past."""
        return TimePoints.of(self.stops, line, age)

    def with_future[Name: str](self, draws: Draws[Name], rng: np.random.Generator) -> Draws[Name]:
        """Each draw with its rate multipliers: those of the past, and one possible future."""
        edges, shared = self.drift.edges, np.ones((1, 1))
        if self.conditions is not None:
            edges, shared = self._effects(self.conditions, draws.values, Seeds.drawn(rng).seed)
        elif "levelling" in draws.values:
            edges = np.union1d(np.r_[self.stops, edges], self.stops[-1] * ONWARD)
        cell = np.searchsorted(self.drift.edges[1:-1], (edges[:-1] + edges[1:]) / 2)
        cells, intervals = (relative_edges(each, self.data.age) for each in (self.drift.edges, edges))
        curve = within_cells(NUMPY, draws.values, self.data, cells, intervals, cell)
        return with_clock(draws, edges, self._drift(draws.values, rng)[..., cell] * curve * shared[:, None])

    def _effects(self, conditions: Conditions, values: Arrays, seed: int) -> tuple[Array, Array]:
        """Ages from new to far ahead, and the shared effects' multipliers between them, by (draw, interval)."""
        effects = EffectsAhead(conditions, values, "", self.surveyed, self.ahead, seed, self.scenario)
        known = self.stops if self.logged is None else np.union1d(self.stops, self.logged.rows["age"])
        onward = self._edges_after(conditions, known[-1])
        shared = np.c_[
            effects.logged_multiplier(self.logged or conditions, known), effects.shared_multiplier(onward)[0]
        ]
        return np.r_[known, onward[1:]], shared

    @property
    def surveyed(self) -> Array:
        """The `stops` without those that only follow the curve before the first survey."""
        return np.setdiff1d(self.stops, self.drift.edges[1] * YOUNG) if self.data.onsets else self.stops

    def _drift(self, values: Arrays, rng: np.random.Generator) -> Array:
        """The drift's multipliers, by (draw, line, cell)."""
        if "drift_sd" not in values:
            return np.ones((len(values["rate"]), *self.drift.log_age.shape))
        multiplier = self.drift.multipliers(values, rng)
        return (
            multiplier * _levelling(self.drift, values["exponent"], multiplier, rng) if self.drift.leans else multiplier
        )

    def _edges_after(self, conditions: Conditions, now: float) -> Array:
        """Fine enough to repeat the past survey by survey for as long again, and to follow the route."""
        edges = np.r_[np.linspace(now, 2 * now, min(len(self.surveyed), CELLS_ALONG_ROUTE)), now * FUTURE_EDGES]
        if conditions.route is not None:
            ends = conditions.route.sections["until"].to_numpy()
            edges = np.r_[edges, ends, np.linspace(now, ends[-1], CELLS_ALONG_ROUTE)]
        return np.unique(edges[edges >= now].round(12).clip(now))


def _levelling(drift: Drift, exponent: Array, multiplier: Array, rng: np.random.Generator) -> Array:
    """A factor by which, in some futures, a slowing time shape stops slowing and keeps the last interval's rate.

    Their share is the greater, the fewer intervals have put the shape to the test.
    """
    seen = np.count_nonzero(drift.data.share, axis=1)[:, None]  # (line, 1)
    chance = np.minimum(UNTESTED / np.maximum(seen - 1, 1), MOST_LEVELLING)
    exponent, length = exponent[..., None].clip(FLATTEST), np.diff(drift.edges)
    levels_off = (exponent < 1) & (rng.random(exponent.shape) < chance)
    exponent = np.minimum(exponent, 1)

    # The clock is run so that its power, the time shape, grows in step with the clock as it was.
    clock = np.cumulative_sum(multiplier * length, axis=-1, include_initial=True) / drift.edges[len(drift.data.length)]
    before, now = (np.take_along_axis(clock, (seen + offset)[None], axis=-1) for offset in (-1, 0))
    slope = (now**exponent - before**exponent) / (now - before)
    levelled = (now**exponent + slope * np.maximum(clock - now, 0)) ** (1 / exponent)
    faster = np.diff(levelled, axis=-1) / np.diff(clock, axis=-1).clip(1e-300)
    is_ahead = np.arange(len(length)) >= seen
    return np.where(levels_off & is_ahead, faster, 1.0)
