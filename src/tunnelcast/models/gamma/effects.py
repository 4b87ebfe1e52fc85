"""Effects in the gamma model (docs/gamma.md).

Those that all items share, such as the ground or the weather, act on the clock. An item's own multiply its change.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array, Tensor
from tunnelcast.core.errors import InputError, listing
from tunnelcast.models.covariates.ahead import EffectsAhead
from tunnelcast.models.covariates.conditions import INTERVAL, READING, ROUTE, Conditions, Pieces, effective_lengths
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.degradation.clock import TimePoints
from tunnelcast.models.degradation.drift import FUTURE_EDGES, Drift, DriftData, past_pace
from tunnelcast.models.degradation.paths import Paths
from tunnelcast.models.density import Draws, Tensors
from tunnelcast.models.gamma.future import GammaDrift
from tunnelcast.models.stats.maths import NUMPY, Maths

CELLS_ALONG_ROUTE = 40


def refuse_unsuited(conditions: Conditions) -> None:
    if names := conditions.named(READING):
        raise InputError(
            f"[model] effects.{listing(names)}: the values differ both between items and over an item's life. "
            'A gamma study takes those of an item, or of a whole survey. Use kind = "wear", or a study for each group.'
        )


def own_design(conditions: Conditions, paths: Paths) -> Array:
    """By (path, term), from the row that ends each path's first interval, or else from its first row."""
    rows = paths.rows[paths.rows["age"] > paths.rows["born"]].groupby("path")["table_row"].first()
    table_rows = rows.reindex(paths.items.index).fillna(paths.items["table_row"]).to_numpy(dtype=int)
    return conditions.effects.design(conditions.own(table_rows))


@dataclass(frozen=True, eq=False)
class PacedData(DriftData):
    """An interval runs from one survey to the next, and lies within one of the drift's cells."""

    interval_length: Array  # (interval,)
    interval_cell: Array  # (interval,)
    pieces: Pieces

    def pace(self, xp: Maths, values: Tensors) -> Tensor:
        """By (line, interval)."""
        effects = effective_lengths(xp, values, self.pieces) / self.interval_length
        drift = past_pace(xp, values, self) if "drift_sd" in values else xp.ones_like(self.share)
        return drift[..., self.interval_cell] * effects[..., None, :]

    def unexplained(self, xp: Maths, values: Tensors) -> Tensor:
        """`rough_g`, less what the effects account for."""
        lengths = xp.sum_by(effective_lengths(xp, values, self.pieces), self.interval_cell, 0 * self.length)
        effects = xp.log(lengths / self.length)[..., None, :]
        centred = effects - (effects * self.share).sum(axis=-1)[..., None]
        slope = (centred * self.share * self.log_age).sum(axis=-1) / (
            (self.share * self.log_age**2).sum(axis=-1) + 1e-9
        )
        return self.rough_g - centred + slope[..., None] * self.log_age


@dataclass(frozen=True, eq=False)
class PacedDrift(GammaDrift):
    """The clock of a study with shared effects, whether it drifts or not.

    `ahead` is [results] ahead. `logged` has the values of later surveys, where those are being forecast.
    """

    data: PacedData
    stops: Array  # (interval + 1,)
    conditions: Conditions
    ahead: Ahead
    logged: Conditions | None = None

    @classmethod
    def beside(cls, drift: Drift, conditions: Conditions) -> "PacedDrift":
        cells = drift.edges[: len(drift.data.length) + 1]
        stops = np.union1d(cells, conditions.rows["age"])
        cell = np.searchsorted(cells[1:-1], stops[1:])
        pieces = conditions.pieces(_intervals(stops))
        data = PacedData(**_fields(drift.data), interval_length=np.diff(stops), interval_cell=cell, pieces=pieces)
        return cls(**_fields(replace(drift, data=data)), stops=stops, conditions=conditions, ahead={})

    def moments(self, line: Array, age: Array) -> TimePoints:
        return TimePoints.of(self.stops, line, age)

    def with_future(self, draws: Draws, rng: np.random.Generator) -> Draws:
        values, seed = draws.values, int(rng.integers(2**63))
        drift = np.ones((len(draws), *self.log_age.shape))
        if "drift_sd" in values:
            drift = super().with_future(draws, rng).values["pace"]
        known = self.stops if self.logged is None else np.union1d(self.stops, self.logged.rows["age"])
        pieces, met = (self.logged or self.conditions).met(_intervals(known))
        by_piece = np.exp(self.conditions.effects.log_multiplier(values, met, seed)) * pieces["length"].to_numpy()
        behind = NUMPY.sum_by(by_piece, pieces["interval"].to_numpy(), np.zeros(len(known) - 1)) / np.diff(known)
        onward = self._edges_after(known[-1])
        coming, _ = EffectsAhead(self.conditions, values, "", self.stops, self.ahead, seed).shared_multiplier(onward)
        edges = np.r_[known, onward[1:]]
        cell = np.searchsorted(self.edges[1:-1], (edges[:-1] + edges[1:]) / 2)
        pace = drift[..., cell] * np.c_[behind, coming][:, None]
        return Draws({**values, "pace": pace, "pace_edges": np.broadcast_to(edges, (len(draws), len(edges)))})

    def _edges_after(self, now: float) -> Array:
        """Fine enough to repeat the past survey by survey for as long again, and to follow the route."""
        edges = np.r_[np.linspace(now, 2 * now, min(len(self.stops), CELLS_ALONG_ROUTE)), now * FUTURE_EDGES]
        if (route := self.conditions.route) is not None:
            ends = route.sections["until"].to_numpy()
            edges = np.r_[edges, ends, np.linspace(now, ends[-1], CELLS_ALONG_ROUTE)]
        return np.unique(edges[edges >= now].round(12).clip(now))


def met_design(conditions: Conditions, steps: pd.DataFrame) -> Array:
    """By (increment, term): the mean of every effect over it."""
    spans = pd.DataFrame({"machine": "", "since": steps["born"] + steps["begin"], "until": steps["age"]})
    shared = conditions.pieces(spans).mean_design()
    return shared + conditions.effects.design(conditions.own(steps["table_row"].to_numpy()))


def has_shared_effects(conditions: Conditions) -> bool:
    return bool(conditions.named(ROUTE, INTERVAL))


def _intervals(stops: Array) -> pd.DataFrame:
    return pd.DataFrame({"machine": "", "since": stops[:-1], "until": stops[1:]})


def _fields(record: Drift | DriftData) -> dict[str, Array]:
    return {each.name: getattr(record, each.name) for each in fields(record)}
