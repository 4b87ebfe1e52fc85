"""The results of a cutter head: those of the wear model, each position's chance, and breakage."""

import numpy as np
import xarray as xr

from tunnelcast.core.documents.wear import Breakage, WearResults
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.quantities import BOUNDS, band, quantiles
from tunnelcast.models.cutters.futures import CutterFutures
from tunnelcast.models.wear.drive import WearStream
from tunnelcast.models.wear.fleet import FleetFutures
from tunnelcast.models.wear.options import WearInputs
from tunnelcast.models.wear.results import wear_results


def cutter_results(
    fleet: FleetFutures[CutterFutures], inputs: WearInputs, breaks: bool
) -> tuple[WearResults[Estimate], xr.Dataset]:
    """The wear model's results and curves, with what is known of each position, and of breakage."""
    (results, curves), futures = wear_results(fleet, inputs), fleet.chosen.machine
    criterion, positions, now = inputs.result_options.acceptance, futures.drive.items, futures.drive.now
    distance = criterion.reach - now if criterion and criterion.reach > now else None
    for item, limit, reading in zip(results["items"], positions["limit"], positions["reading"], strict=True):
        chance = None if distance is None else float(np.mean(item["remaining_life"].samples > distance))
        item.update({"limit": limit, "reading": reading, "reach_probability": chance})
    if breaks:
        results["breakage"] = breakage(futures, distance, inputs.units.get("age", ""))
    return results, curves.merge(_worst_ahead(futures, distance, inputs.result_options.interval))


def breakage(futures: CutterFutures, distance: float | None, unit: str) -> Breakage[Estimate]:
    first = Estimate(futures.passages.breakage, "Distance to the next breakage", unit)
    found: Breakage[Estimate] = {"found": int(futures.data.watches.is_broken.sum()), "first": first}
    if distance is None:
        return found
    ages, rng = futures.drive.now + np.linspace(0, distance, 9), futures.drive.seeds.rng(WearStream.BREAKAGE_COUNT)
    hazard = np.sum([cell.hazard for cell in futures.cells(ages)], axis=0)
    count = (rng.standard_exponential(hazard.shape) < hazard).sum(axis=1)
    broken = Estimate(count, "Items that break by the criterion's age", "items")
    return {**found, "reach": ages[-1], "count": broken, "probability": float(np.mean(count > 0))}


def _worst_ahead(futures: CutterFutures, distance: float | None, interval: float) -> xr.Dataset:
    """The largest share of its margin that any item has used, if nothing is changed."""
    now, usual = futures.drive.now, float(quantiles(futures.remaining_items.min(axis=1), 0.95))
    length = max(1.5 * usual if usual < np.inf else now, distance or 0) or futures.far_ages[20] - now
    ages, some = now + np.linspace(0, length, 25), futures.on(*futures.drive.another(1000, WearStream.WORST_ITEM))
    with np.errstate(invalid="ignore"):
        used = np.array([np.nan_to_num(1 - left / some.full_margin).max(axis=1) for left in some.left_ahead(ages)])
    worst = (("bound", "worst_age"), band(used.T, interval))
    return xr.Dataset({"worst_share": worst}, {"bound": list(BOUNDS), "worst_age": ages})
