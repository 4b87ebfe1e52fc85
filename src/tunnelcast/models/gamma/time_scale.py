"""The gamma model's effective age: the drift, times any effects that all items share (docs/drift.md)."""

from dataclasses import dataclass, field

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.seeds import Seeds
from tunnelcast.models.covariates.ahead import EffectsAhead
from tunnelcast.models.covariates.conditions import Conditions, intervals_between
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.degradation.clock import TimePoints, with_clock
from tunnelcast.models.degradation.drift import FUTURE_EDGES, Drift, DriftData
from tunnelcast.models.density import Arrays, Draws
from tunnelcast.models.gamma.effects import SharedEffectData
from tunnelcast.models.scenario import Scenario

UNTESTED = 1.2  # over the intervals after the first: the share of futures that level off
MOST_LEVELLING = 0.6
FLATTEST = 0.05  # exponent
CELLS_ALONG_ROUTE = 40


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
    def of(cls, drift: Drift, conditions: Conditions | None, ahead: Ahead) -> "TimeScale":
        cells = drift.edges[: len(drift.data.length) + 1]
        if conditions is None:
            return cls(drift, drift.data, cells)
        stops = np.union1d(cells, conditions.rows["age"])
        cell, pieces = np.searchsorted(cells[1:-1], stops[1:]), conditions.pieces(intervals_between(stops))
        data = SharedEffectData(**vars(drift.data), interval_length=np.diff(stops), interval_cell=cell, pieces=pieces)
        return cls(drift, data, stops, conditions, ahead)

    def time_points(self, line: Array, age: Array) -> TimePoints:
        """For ages in the past."""
        return TimePoints.of(self.stops, line, age)

    def with_future[Name: str](self, draws: Draws[Name], rng: np.random.Generator) -> Draws[Name]:
        """Each draw with its rate multipliers: those of the past, and one possible future."""
        if self.conditions is None:
            return with_clock(draws, self.drift.edges, self._drift(draws.values, rng))
        seed = Seeds.drawn(rng).seed
        effects = EffectsAhead(self.conditions, draws.values, "", self.stops, self.ahead, seed, self.scenario)
        known = self.stops if self.logged is None else np.union1d(self.stops, self.logged.rows["age"])
        onward = self._edges_after(self.conditions, known[-1])
        shared = np.c_[
            effects.logged_multiplier(self.logged or self.conditions, known), effects.shared_multiplier(onward)[0]
        ]
        edges = np.r_[known, onward[1:]]
        cell = np.searchsorted(self.drift.edges[1:-1], (edges[:-1] + edges[1:]) / 2)
        return with_clock(draws, edges, self._drift(draws.values, rng)[..., cell] * shared[:, None])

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
        edges = np.r_[np.linspace(now, 2 * now, min(len(self.stops), CELLS_ALONG_ROUTE)), now * FUTURE_EDGES]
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
