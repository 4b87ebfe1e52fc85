"""The results of a shift log: where the working time goes, what the effects do, and the verdict on a date."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import percent
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.quantities import quantity
from tunnelcast.models.covariates.effects import Ahead, Factor
from tunnelcast.models.outcomes import Acceptance
from tunnelcast.models.ram.machine import Machine
from tunnelcast.models.ram.options import RamResultOptions
from tunnelcast.models.shifts.activities import RUNNING
from tunnelcast.models.shifts.breakthrough import Breakthrough, first_day, line_so_far
from tunnelcast.models.shifts.log import Log
from tunnelcast.models.shifts.paces import Paces
from tunnelcast.models.shifts.tracks import Track
from tunnelcast.models.unfrozen import Headline, Outcome


def time_budget(paces: Paces, machine: Machine, stated: Ahead) -> tuple[dict[str, Array], Array]:
    """Each category's share of the working time, and the distance made in a working hour. Both are by draw."""
    *activities, effective_running, distance = paces.usual(paces.ground_met(stated)).T
    shares = {each.name: share for each, share in zip(paces.log.activities, activities, strict=True)}
    total = sum(machine.loads.values())
    for name, load in machine.loads.items():
        shares[name] = shares.get(name, 0) + effective_running * paces.repair_load * load / np.maximum(total, 1e-300)
    return shares, distance


def observed_budget(log: Log, track: Track) -> dict[str, Any]:
    """What the machine's log itself shows."""
    rows, worked = track.rows, track.running + track.rows["hours"].sum()
    lost = rows["hours"].groupby(rows["subsystem"].where(rows["fails"].astype(bool), rows["activity"])).sum()
    hours = {RUNNING: track.running} | lost[lost > 0].sort_values(ascending=False).to_dict()
    found = {
        "utilisation": track.running / worked,
        "time_budget": {name: each / worked for name, each in hours.items()},
    }
    return found | ({"advance_rate": np.ptp(track.marks.distances) / worked} if log.unit else {})


def with_budget(outcome: Outcome, paces: Paces, machine: Machine, result_options: RamResultOptions) -> Outcome:
    log, track, interval = paces.log, paces.track, result_options.interval
    assert log.calendar is not None
    shares, distance = time_budget(paces, machine, result_options.ahead)
    largest_first = sorted(shares, key=lambda name: (name != RUNNING, -np.median(shares[name])))
    results: dict[str, Any] = {
        "utilisation": quantity(shares[RUNNING], interval),
        "time_budget": {name: quantity(shares[name], interval) for name in largest_first},
        "logged": observed_budget(log, track),
        "drive": {
            "machine": track.machine,
            "since": first_day(track, log.calendar).isoformat(),
            "week_hours": log.calendar.week,
        },
    }
    if log.unit:
        results["advance_rate"] = quantity(distance, interval)
        results["drive"] |= {"progress": track.marks.progress_at(track.distance), "unit": log.unit}
        outcome = replace(outcome, curves=outcome.curves.merge(line_so_far(track, log.calendar)))
    headlines = [*outcome.headlines[:1], Headline("Utilisation", "", shares[RUNNING]), *outcome.headlines[1:]]
    return replace(outcome, results=outcome.results | results, headlines=headlines)


def with_dates(
    outcome: Outcome, ends: Mapping[str, Breakthrough], last: str, result_options: RamResultOptions
) -> Outcome:
    """`last` is the machine that the results are for."""
    end, criterion = ends[last], result_options.acceptance
    by = criterion.by if criterion else None
    results = outcome.results | {"breakthrough": end.described(result_options.interval, by)}
    if len(ends) > 1:
        results["breakthrough_by_machine"] = {
            name: each.described(result_options.interval, by) for name, each in ends.items()
        }
    acceptance = outcome.acceptance
    if criterion and by:
        chance = min(each.chance_by(by) for each in ends.values())
        whose = " for each machine" * (len(ends) > 1)
        dated = Acceptance(
            f"at least {100 * criterion.probability:.6g}% of breaking through by {by}{whose}",
            f"the chance{' of that date' * bool(acceptance)} is {percent(chance)}{' for the latest' * bool(whose)}",
            (1 - chance) / (1 - criterion.probability),
        )
        acceptance = _both(acceptance, dated) if acceptance else dated
    is_over = [Finding(Code.BEHIND, "The log has already reached the finish, so the date is a past one.")] * (
        end.way is None
    )
    return replace(
        outcome,
        results=results,
        curves=outcome.curves.merge(end.fan(result_options.interval), join="exact"),
        headlines=[Headline("Breakthrough", "days", end.days, end.since), *outcome.headlines],
        acceptance=acceptance,
        flags=[*outcome.flags, *is_over],
    )


def _both(one: Acceptance, other: Acceptance) -> Acceptance:
    texts = f"{one.criterion}, and {other.criterion}", f"{one.finding}, and {other.finding}"
    return Acceptance(*texts, max(one.risk_ratio, other.risk_ratio))


def effect_ratios(paces: Paces, interval: float) -> list[dict[str, Any]]:
    """What each effect does, with all others as they were met: to the failure rate, and to the advance rate."""
    log, found = paces.log, []
    for factor in log.conditions.effects.factors.values():
        usual, others = _contrasts(factor, log)
        before = paces.usual(paces.ground_met({factor.name: usual}))
        for words, value in others.items():
            after = paces.usual(paces.ground_met({factor.name: value}))
            ratios = {}
            if factor.name not in log.added:
                ratios["failure_rate"] = (after[:, -2] / after[:, 0]) / (before[:, -2] / before[:, 0])
            if log.unit:
                ratios["advance_rate"] = after[:, -1] / before[:, -1]
            described = {
                key: {"ratio": quantity(ratio, interval), "probability_higher": np.mean(ratio > 1 + 1e-9)}
                for key, ratio in ratios.items()
            }
            found += [{"effect": factor.name, "change": words} | described] if ratios else []
    return found


def _contrasts(factor: Factor, log: Log) -> tuple[str | float, dict[str, str | float]]:
    """The value to compare with, and the others in words. Labels are held against the first that was met."""
    if not factor.labels:
        step = float(f"{factor.spread:.1g}")
        words, value = (
            ("doubled", 2 * factor.reference) if factor.log else (f"higher by {step:g}", factor.reference + step)
        )
        return factor.reference, {words: value}
    places = factor.places(pd.Series(log.met[1][factor.name]))
    first = factor.labels[places[places >= 0][0] if (places >= 0).any() else 0]
    return first, {f"{label} against {first}": label for label in factor.labels if label != first}
