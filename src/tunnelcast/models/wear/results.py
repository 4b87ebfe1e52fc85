"""The results that wear and cutters share, from their futures."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.wear import WearItem, WearResults
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.memory import cached_by_owner
from tunnelcast.core.quantities import BOUNDS, band, quantiles
from tunnelcast.models.degradation.curve_answers import triggers
from tunnelcast.models.degradation.diagram import Gate
from tunnelcast.models.degradation.futures import RULE_WORDS
from tunnelcast.models.degradation.lives import (
    against_the_readings,
    life_outcome,
    life_results,
    passed_flags,
    remaining_estimates,
)
from tunnelcast.models.degradation.paths import SYSTEM, item_in_words
from tunnelcast.models.density import evenly
from tunnelcast.models.outcomes import Outcome
from tunnelcast.models.wear.fleet import FleetFutures, SystemFutures, surviving
from tunnelcast.models.wear.options import WearInputs


def wear_results(fleet: FleetFutures[Any], inputs: WearInputs) -> tuple[WearResults[Estimate], xr.Dataset]:
    """The results, and the curves behind their figures."""
    futures, levels, unit = fleet.chosen, inputs.result_options.reliability, inputs.units.get("age", "")
    lives = futures.lives(levels)
    at_levels = {name: quantiles(each, 1 - np.array(levels), axis=1).T for name, each in lives.items()}
    items: list[WearItem[Estimate]] = []
    for component, item, left in zip(
        futures.items["component"], futures.items["item"], futures.remaining_items.T, strict=True
    ):
        estimate = Estimate(left, f"Remaining life of {item_in_words(component, item)}", unit)
        items.append({"component": component, "item": item, "remaining_life": estimate})
    results: WearResults[Estimate] = {
        **life_results(futures, at_levels, levels, unit),
        "remaining_life_by_rule": {rule: remaining_estimates(futures, rule, unit) for rule in RULE_WORDS if items},
        "items": items,
        "bottleneck": _bottlenecks(futures.remaining(futures.rule), futures.diagram),
    }
    if (options := inputs.result_options).triggers:
        paths = futures.machine.drive.intervals.paths
        horizon, each_its_own = options.reach or 2 * futures.now, np.arange(len(futures.items))
        results["triggers"] = triggers(futures, paths, options, horizon, unit, each_its_own)
    if len(fleet.machines) > 1:
        results["machine"], results["machines"] = futures.machine.drive.machine, {}
        for name, each in fleet.machines.items():
            estimate = Estimate(each.remaining(each.rule)[SYSTEM], f"Remaining life of machine {name}", unit)
            results["machines"][name] = {"age": each.now, "remaining_life": estimate}
    return results, _curves(futures, levels, inputs.result_options.interval)


def wear_outcome(
    fleet: FleetFutures[Any], inputs: WearInputs, results: WearResults[Estimate], curves: xr.Dataset
) -> Outcome:
    drive = fleet.chosen.machine.drive
    passed = passed_flags(drive.intervals.paths.items, drive.intervals.thresholds)
    has_items, paths = len(drive.items) > 0, drive.intervals.paths
    outcome = life_outcome(fleet.chosen, inputs, results, curves, passed, has_items, drive.draws.values, paths)
    items = drive.intervals.paths.items
    own = items[items["machine"] == drive.machine]
    contradicted = against_the_readings(
        fleet.chosen, own, inputs.result_options.acceptance, outcome.acceptance, fleet.chosen.diagram.in_series
    )
    return replace(outcome, findings=[*outcome.findings, *contradicted], chosen={"machine": drive.machine})


def _bottlenecks(remaining: dict[str, Array], diagram: Gate) -> dict[str, float]:
    """The chance that each component's failure is the one that stops the system. Ties are shared."""
    system = remaining[SYSTEM]
    decides = np.array([(remaining[name] == system) & np.isfinite(system) for name in diagram.components])
    shares = (decides / np.maximum(decides.sum(axis=0), 1)).mean(axis=1)
    return dict(zip(diagram.components, shares, strict=True))


@cached_by_owner
def _curves(futures: SystemFutures[Any], levels: tuple[float, ...], interval: float) -> xr.Dataset:
    drive, components, lives = futures.machine.drive, range(len(futures.thresholds)), futures.lives(levels)
    ends = [float(quantiles(each.ravel()[::7], 0.98)) for each in lives.values()]
    end = max([drive.now * 1.2, *(min(age, 3 * min(ends)) for age in ends if age < np.inf)]) or 1.0
    # Items that are changed many times in a drive last only a small part of it.
    ages, ahead = np.linspace(0, min(end, 1.5 * max(ends)) or end, 161), np.linspace(0, end - drive.now, 121)
    rows = evenly(len(lives[SYSTEM]), min(len(lives[SYSTEM]), 500))
    reliability = [band(np.array([surviving(row, ages) for row in each[rows]]), interval) for each in lives.values()]
    path_ages = np.union1d(np.linspace(0, end, 40), drive.intervals.stops[drive.machine][-200:])
    fans = [band(futures.machine.readings(component, path_ages), interval) for component in components]
    remaining, first = (
        [surviving(each, ahead) for each in futures.remaining(rule).values()] for rule in (futures.rule, "first")
    )
    return xr.Dataset(
        {
            "reliability": (("block", "bound", "age"), reliability),
            "remaining": (("block", "ahead"), remaining),
            "remaining_first": (("block", "ahead"), first),
            "reading": (("component", "bound", "path_age"), fans),
            "limit": ("component", [threshold.limit for threshold in futures.thresholds]),
        },
        {
            "block": list(lives),
            "component": drive.intervals.paths.components,
            "bound": list(BOUNDS),
            "age": ages,
            "ahead": ahead,
            "path_age": path_ages,
        },
    )
