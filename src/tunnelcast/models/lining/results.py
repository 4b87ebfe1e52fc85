"""What is said of the line itself: its hot spots, its surveys' offsets, and its map."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import ndimage, special, stats

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import percent
from tunnelcast.core.documents.gamma import GammaResults, HotSpot, Surge, SurveyOffset
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.memory import cached_by_owner
from tunnelcast.core.quantities import band
from tunnelcast.models.density import Draws
from tunnelcast.models.gamma.futures import RingFutures
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.gamma.readings import SurveyReadings
from tunnelcast.models.gamma.rings import Rings
from tunnelcast.models.gamma.states import States
from tunnelcast.models.lining.data import RingLine
from tunnelcast.models.lining.offsets import OffsetData, offsets
from tunnelcast.models.lining.stretches import LIKELY, stretches
from tunnelcast.models.outcomes import Outcome
from tunnelcast.models.stats.maths import NUMPY

FAST, SURE = 1.5, 0.9  # times the line's median multiplier, and the chance of that
FALSE_ALARM = 0.01  # for a line of lognormal multipliers
MAP_AGES = 25


def with_line(
    outcome: Outcome,
    results: GammaResults[Estimate],
    readings: SurveyReadings,
    line: RingLine,
    data: OffsetData,
    futures: RingFutures,
) -> Outcome:
    """The gamma model's outcome and its `results`, with those of the line."""
    own, curves, flags = _of_the_line(futures, readings, line, data, results["service_states"][-1]["age"])
    curves, findings = outcome.curves.merge(curves), [*flags, *outcome.findings]
    return replace(outcome, results={**results, **own}, curves=curves, findings=findings)


@cached_by_owner
def _of_the_line(
    futures: RingFutures, readings: SurveyReadings, line: RingLine, data: OffsetData, last_age: float
) -> tuple[dict[str, object], xr.Dataset, list[Finding]]:
    units, interval = readings.inputs.units, readings.inputs.result_options.interval
    names, rng = line.surveys.paths.components, futures.further_rng()
    surges = [each for index, own in line.surges.items() for each in stretches(own, names[index], units, rng)]
    surges.sort(key=lambda surge: -surge["probability"])
    spots = hot_spots(line, futures.rings, surges)
    surveys = survey_offsets(line, data, futures.draws, units.get("reading", ""))
    states = States(futures.rings, readings.service_levels, futures.thresholds)
    flags = line_flags(spots, surges, surveys, units, interval)
    return (
        {"hot_spots": spots, "surges": surges, "survey_offsets": surveys},
        line_map(states, futures.now, last_age),
        flags,
    )


def hot_spots(line: RingLine, rings: Rings, surges: list[Surge[Estimate]]) -> list[HotSpot[Estimate]]:
    """Runs of rings that are surely fast, the fastest first.

    Some run is always the fastest. One counts if it has probably sped up, or is beyond the line's own scatter.
    """
    assert rings.multiplier is not None
    spots: list[HotSpot[Estimate]] = []
    for index, name in enumerate(line.surveys.paths.components):
        is_own = rings.column("index") == index
        own, multiplier = rings.items[is_own], rings.multiplier[:, is_own]
        ratio = multiplier / np.median(multiplier, axis=1, keepdims=True)
        logs = np.log(ratio)
        scatter = stats.median_abs_deviation(logs, axis=1, scale="normal").mean()
        is_extreme = logs.mean(axis=0) > scatter * special.ndtri(1 - FALSE_ALARM / len(own))
        is_fast = (ratio > FAST).mean(axis=0) >= SURE
        likely = [each for each in surges if each["component"] == name and each["probability"] >= LIKELY]
        for surge in likely:
            fast = np.flatnonzero(is_fast & own["position"].between(*_ends(surge)))
            is_fast[fast.min(initial=len(own)) : fast.max(initial=0)] = True  # One surge is one hot spot.
        # A strengthened ring, or one in doubt, does not cut a stretch in two.
        is_open = np.flatnonzero(own["strengthened"] == np.inf)
        runs, _ = ndimage.label(ndimage.binary_closing(np.pad(is_fast[is_open], 2), np.ones(3))[2:-2])
        for (span,) in ndimage.find_objects(runs) if len(runs) else ():
            run = is_open[span]
            first, last = own["position"].iloc[run[[0, -1]]]
            onsets = [_middle(each["since"]) for each in likely if _meets(each, name, first, last)]
            if onsets or is_extreme[run].any():
                label = f"Pace of positions {first:.10g} to {last:.10g}, over the line's median"
                since, times = min(onsets, default=None), Estimate(ratio[:, run].mean(axis=1), label)
                spots.append({"component": name, "from": first, "to": last, "since": since, "pace": times})
    return sorted(spots, key=lambda spot: -float(np.median(spot["pace"].samples)))


def _middle(estimate: Estimate) -> float:
    return float(np.quantile(estimate.samples, 0.5, method="lower"))


def _ends(surge: Surge[Estimate]) -> tuple[float, float]:
    return _middle(surge["first"]), _middle(surge["last"])


def _meets(surge: Surge[Estimate], component: str, first: float, last: float) -> bool:
    begins, ends = _ends(surge)
    return surge["component"] == component and begins <= last and first <= ends


def survey_offsets(
    line: RingLine, data: OffsetData, draws: Draws[GammaName], unit: str
) -> list[SurveyOffset[Estimate]]:
    """How much too high each survey read."""
    samples = line.surveys.sign[data.component] * offsets(NUMPY, draws.values, data)[:, 1:]
    names, found = line.surveys.paths.components, zip(data.component, line.offsets["age"], samples.T, strict=True)
    return [
        {
            "component": names[index],
            "age": age,
            "offset": Estimate(offset, f"Offset of the survey at age {age:g}", unit),
        }
        for index, age, offset in found
    ]


def line_flags(
    spots: list[HotSpot[Estimate]],
    surges: list[Surge[Estimate]],
    surveys: list[SurveyOffset[Estimate]],
    units: Mapping[str, str],
    interval: float,
) -> list[Finding]:
    def amount(value: float, role: str, digits: int) -> str:
        return f"{float(f'{value:.{digits}g}'):g} {units.get(role, '')}".rstrip()

    flags = []
    for spot in spots[:5]:
        since = "" if spot["since"] is None else f" Their pace rose at about age {amount(spot['since'], 'age', 2)}."
        cause = (
            f"Hot spot: positions {spot['from']:.10g} to {spot['to']:.10g} run about "
            f"{np.median(spot['pace'].samples):.2g} times as fast as the rest of the line.{since} Look for the cause."
        )
        flags.append(Finding(Code.HOT_SPOT, cause))
    unseen = [
        surge
        for surge in surges
        if surge["probability"] >= LIKELY
        and not any(_meets(surge, spot["component"], spot["from"], spot["to"]) for spot in spots)
    ]
    for surge in unseen[:5]:
        first, last = _ends(surge)
        cause = (
            f"Positions {first:.10g} to {last:.10g} may have sped up at about age "
            f"{amount(_middle(surge['since']), 'age', 2)}: the chance is {percent(surge['probability'])}. "
            "The forecast allows for that. Survey them again early."
        )
        flags.append(Finding(Code.HOT_SPOT, cause))
    for survey in surveys:
        lower, median, upper = band(survey["offset"].samples, interval)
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
