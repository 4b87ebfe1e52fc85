"""The gamma model's effective age: the drift with any mean curve, times the effects that all items share."""

from dataclasses import dataclass, field

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.seeds import Seeds
from tunnelcast.models.covariates.ahead import EffectsAhead
from tunnelcast.models.covariates.conditions import Conditions, intervals_between
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.degradation import drift_ahead, unstaged
from tunnelcast.models.degradation.clock import TimePoints, with_clock
from tunnelcast.models.degradation.drift import DriftData
from tunnelcast.models.degradation.drift_cells import FUTURE_EDGES, Drift, relative_edges
from tunnelcast.models.density import Arrays, Draws, evenly
from tunnelcast.models.gamma.intervals import IntervalData, within_cells
from tunnelcast.models.scenario import Scenario
from tunnelcast.models.stats.maths import NUMPY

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
        multiplier = drift_ahead.multipliers(self.drift, values, rng)
        if self.drift.leans:
            multiplier *= unstaged.end_of_slowing(self.drift, values["exponent"], multiplier, rng)
        return multiplier

    def _edges_after(self, conditions: Conditions, now: float) -> Array:
        """Fine enough to repeat the past survey by survey for as long again, and to follow the route."""
        edges = np.r_[np.linspace(now, 2 * now, min(len(self.surveyed), CELLS_ALONG_ROUTE)), now * FUTURE_EDGES]
        if conditions.route is not None:
            ends = conditions.route.sections["until"].to_numpy()
            edges = np.r_[edges, ends, np.linspace(now, ends[-1], CELLS_ALONG_ROUTE)]
        return np.unique(edges[edges >= now].round(12).clip(now))
