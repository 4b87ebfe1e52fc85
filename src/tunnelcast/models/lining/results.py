"""What is said of the line itself: its hot spots, its surveys' offsets, and its map."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage, special, stats

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.quantities import quantities, quantity
from tunnelcast.models.density import Draws
from tunnelcast.models.gamma.rings import Rings
from tunnelcast.models.gamma.states import States
from tunnelcast.models.lining.data import Line
from tunnelcast.models.lining.offsets import OffsetData, offsets
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.unfrozen import Flag, Outcome

FAST, SURE = 1.5, 0.9  # times the line's median pace, and the chance of that
FALSE_ALARM = 0.01  # for a line of lognormal paces
MAP_AGES = 25


def with_line(
    outcome: Outcome,
    line: Line,
    data: OffsetData,
    states: States,
    draws: Draws,
    interval: float,
    units: Mapping[str, str],
) -> Outcome:
    spots, surveys = hot_spots(line, states.rings, interval), survey_offsets(line, data, draws, interval)
    now, last = outcome.results["age"], outcome.results["service_states"][-1]["age"]
    return replace(
        outcome,
        results=outcome.results | {"hot_spots": spots, "survey_offsets": surveys},
        curves=outcome.curves.merge(line_map(states, now, last)),
        flags=[*line_flags(spots, surveys, units), *outcome.flags],
    )


def hot_spots(line: Line, rings: Rings, interval: float) -> list[dict[str, Any]]:
    """Runs of rings that are surely fast, the fastest first.

    Some run is always the fastest. One counts if it has surged, or lies beyond what the line's scatter would give.
    """
    spots = []
    for index, name in enumerate(line.surveys.paths.components):
        is_own = rings.column("index") == index
        own, pace = rings.items[is_own], rings.pace[:, is_own]
        ratio = pace / np.median(pace, axis=1, keepdims=True)
        logs = np.log(ratio)
        scatter = stats.median_abs_deviation(logs, axis=1, scale="normal").mean()
        is_extreme = logs.mean(axis=0) > scatter * special.ndtri(1 - FALSE_ALARM / len(own))
        is_fast = (ratio > FAST).mean(axis=0) >= SURE
        for surge in (each for each in line.surges if each.component == index):
            fast = np.flatnonzero(is_fast & own["position"].between(surge.first, surge.last))
            is_fast[fast.min(initial=len(own)) : fast.max(initial=0)] = True  # One surge is one hot spot.
        # A strengthened ring, or one in doubt, does not cut a stretch in two.
        is_open = np.flatnonzero(own["strengthened"] == np.inf)
        runs, _ = ndimage.label(ndimage.binary_closing(np.pad(is_fast[is_open], 2), np.ones(3))[2:-2])
        for (span,) in ndimage.find_objects(runs) if len(runs) else ():
            run = is_open[span]
            onset = own["onset"].iloc[run].min()
            if onset < np.inf or is_extreme[run].any():
                first, last = own["position"].iloc[run[[0, -1]]]
                spot = {"component": name, "from": first, "to": last, "since": onset if onset < np.inf else None}
                spots.append(spot | {"pace": quantity(ratio[:, run].mean(axis=1), interval)})
    return sorted(spots, key=lambda spot: -spot["pace"]["median"])


def survey_offsets(line: Line, data: OffsetData, draws: Draws, interval: float) -> list[dict[str, Any]]:
    """How much too high each survey read."""
    samples = line.surveys.sign[data.component] * offsets(NUMPY, draws.values, data)[:, 1:]
    found = zip(data.component, line.offsets["age"], quantities(samples, interval), strict=True)
    names = line.surveys.paths.components
    return [{"component": names[index], "age": age, "offset": offset} for index, age, offset in found]


def line_flags(spots: list[dict[str, Any]], surveys: list[dict[str, Any]], units: Mapping[str, str]) -> list[Flag]:
    def amount(value: float, role: str, digits: int) -> str:
        return f"{float(f'{value:.{digits}g}'):g} {units.get(role, '')}".rstrip()

    flags: list[Flag] = []
    for spot in spots[:5]:
        since = "" if spot["since"] is None else f" Their pace rose at about age {amount(spot['since'], 'age', 2)}."
        cause = (
            f"Hot spot: positions {spot['from']:.10g} to {spot['to']:.10g} run about "
            f"{spot['pace']['median']:.2g} times as fast as the rest of the line.{since} Look for the cause."
        )
        flags.append(Finding(Code.HOT_SPOT, cause))
    for survey in surveys:
        lower, median, upper = (survey["offset"][key] for key in ("lower", "median", "upper"))
        if abs(median) > upper - lower:
            cause = (
                f"The survey at age {amount(survey['age'], 'age', 3)} reads {amount(abs(median), 'reading', 2)} too "
                f"{'high' if median > 0 else 'low'} all along the line, which is taken as its error. "
                "If the whole line did move, survey again soon."
            )
            flags.append(Finding(Code.OFFSET, cause))
    return flags


def line_map(states: States, now: float, last: float) -> xr.Dataset:
    """The chance that each ring has entered each level after the first, by each age."""
    ages = np.linspace(now, last, MAP_AGES)
    position: Array = states.rings.worst(states.rings.column("position"), np.minimum)
    order = np.argsort(position, kind="stable")
    chances = np.array([[(entered <= age).mean(axis=0)[order] for age in ages] for entered in states.entered])
    return xr.Dataset(
        {"entered": (("entered_level", "map_age", "position"), chances.astype("float32"))},
        {"entered_level": states.names[1:], "map_age": ages, "position": position[order]},
    )
