"""The wear model's items as curves: where each levels off, and from when it is stable."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.wear import WearResults
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.memory import cached_by_owner
from tunnelcast.models.degradation.curve_answers import Curves, add_curve_answers
from tunnelcast.models.degradation.new_rows import as_asked, new_rows
from tunnelcast.models.wear.drive import WearStream
from tunnelcast.models.wear.fleet import FleetFutures, SystemFutures
from tunnelcast.models.wear.futures import WearFutures
from tunnelcast.models.wear.held_out import readings
from tunnelcast.models.wear.options import WearInputs


@dataclass(frozen=True, eq=False)
class WearCurves(SystemFutures[WearFutures]):
    """These are `CurveFutures`."""

    def expected(self, age: float) -> Array:
        return self.machine.item_readings(age, with_ground=False)

    def true_readings(self, age: float, rng: np.random.Generator) -> Array:
        return self.machine.item_readings(age, with_ground=True)


def predicted(fleet: FleetFutures[WearFutures], rows: pd.DataFrame, rng: np.random.Generator) -> xr.DataArray:
    paths = fleet.chosen.machine.drive.intervals.paths
    matched = new_rows(rows, paths.items, paths.components, fleet.names)
    return as_asked(readings(fleet.chosen.machine, matched, rng), matched, rows)


def curve_answers(fleet: FleetFutures[WearFutures], inputs: WearInputs, results: WearResults[Estimate]) -> xr.Dataset:
    """Added to the `results`. It gives any fans to draw."""
    system, options, rng = fleet.chosen, inputs.result_options, fleet.chosen.machine.drive.seeds.rng(WearStream.CURVES)
    entries = [(entry, np.array([column])) for column, entry in enumerate(results["items"])]
    curves = _curves(system, options.stable_rate, **inputs.units)
    return add_curve_answers(curves, results, entries, lambda rows: predicted(fleet, rows, rng), options)


@cached_by_owner
def _curves(system: SystemFutures[WearFutures], stable_rate: float | None, /, **units: str) -> Curves:
    """Wear's `true_readings` draw nothing from the generator, so these serve any number of questions."""
    futures = WearCurves(system.machine, system.rule, system.diagram, system.posterior)
    return Curves(futures, units, stable_rate, system.machine.drive.seeds.rng(WearStream.CURVES))
