"""The results of a cutter head: those of the wear model, each position's chance, and breakage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.quantities import BOUNDS, band, quantiles, quantity
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.cutters.data import CutterData
from tunnelcast.models.cutters.density import CutterDensity
from tunnelcast.models.cutters.future import CutterFuture, Lives
from tunnelcast.models.cutters.log import Log
from tunnelcast.models.unfrozen import Outcome
from tunnelcast.models.wear.future import Future
from tunnelcast.models.wear.options import WearResultOptions
from tunnelcast.models.wear.results import LIVES, Forecaster

POSITIONS_AT_FULL_SIZE = 16


@dataclass(frozen=True, eq=False)
class CutterForecaster(Forecaster):
    density: CutterDensity  # type: ignore[assignment]
    data: CutterData  # type: ignore[assignment]
    log: Log
    stated: Ahead

    @cached_property
    def futures(self) -> dict[str, Future]:
        draws = self.draws.spread(self.count)
        items = Lives.sample(self.density, draws, self.data, self.log, np.random.default_rng(self.seed))
        shared: dict[str, Any] = {"density": self.density, "data": self.data, "log": self.log, "stated": self.stated}
        return {
            name: CutterFuture(drives=self.drives, draws=draws, items=items, machine=name, seed=self.seed, **shared)
            for name in self.drives.stops
        }

    def lives(self, future: Future, levels: Sequence[float], total: int = LIVES) -> dict[str, Array]:
        """Each life takes a draw of every position, so many positions get fewer draws."""
        fewer = self.draws.thin(max(len(self.draws) * POSITIONS_AT_FULL_SIZE // max(4 * len(future.owner), 1), 200))
        return Forecaster.lives(replace(self, draws=fewer), future, levels, min(total, 512 * len(fewer)))


def with_head(outcome: Outcome, future: Future, result_options: WearResultOptions, with_breakage: bool) -> Outcome:
    """The wear model's outcome, with what is known of each position, and of breakage."""
    future, reach = cast(CutterFuture, future), result_options.acceptance and result_options.acceptance.reach
    distance = reach - future.now if reach and reach > future.now else None
    positions = future.positions
    items = [
        each
        | {
            "limit": limit,
            "reading": reading,
            "reach_probability": None if distance is None else np.mean(left > distance),
        }
        for each, limit, reading, left in zip(
            outcome.results["items"], positions["limit"], positions["reading"], future.remaining_items.T, strict=True
        )
    ]
    results = outcome.results | {"items": items}
    if with_breakage:
        results["breakage"] = _breakage(future, distance, result_options.interval)
    return replace(
        outcome, results=results, curves=outcome.curves.merge(_worst_ahead(future, distance, result_options.interval))
    )


def _breakage(future: CutterFuture, distance: float | None, interval: float) -> dict[str, Any]:
    found = {"found": int(future.data.watches.is_broken.sum()), "first": quantity(future.passages.breakage, interval)}
    if distance is None:
        return found
    ages = future.now + np.linspace(0, distance, 9)
    hazard = sum(cell.hazard for cell in future.cells(ages))
    count = (future.rng(25).standard_exponential(np.shape(hazard)) < hazard).sum(axis=1)
    return found | {"reach": ages[-1], "count": quantity(count, interval), "probability": np.mean(count > 0)}


def _worst_ahead(future: CutterFuture, distance: float | None, interval: float) -> xr.Dataset:
    """The largest share of its margin that any item has used, if nothing is changed."""
    usual = float(quantiles(future.remaining_items.min(axis=1), 0.95))
    length = max(1.5 * usual if usual < np.inf else future.now, distance or 0) or future.far_ages[20] - future.now
    ages, some = future.now + np.linspace(0, length, 25), future.another(1000, 1)
    with np.errstate(invalid="ignore"):
        used = np.array([np.nan_to_num(1 - left / some.full_margin).max(axis=1) for left in some.left_ahead(ages)])
    worst = (("bound", "worst_age"), band(used.T, interval))
    return xr.Dataset({"worst_share": worst}, {"bound": list(BOUNDS), "worst_age": ages})
