"""The results of a shift log: where the working time goes, what the effects do, and the verdict on a date."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import reduce

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import percent
from tunnelcast.core.documents.ram import EffectEntry, Logged, RateEffect, ShiftResults
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.covariates.effect_flags import ahead_flags
from tunnelcast.models.covariates.effects import Ahead, Factor
from tunnelcast.models.outcomes import Acceptance, Outcome, risk_error
from tunnelcast.models.ram.options import Criterion
from tunnelcast.models.ram.results import ram_outcome, ram_results
from tunnelcast.models.ram.working import Calendar
from tunnelcast.models.shifts.activities import RUNNING
from tunnelcast.models.shifts.breakthrough import Breakthrough, first_day, line_so_far
from tunnelcast.models.shifts.doubts import running_prefix
from tunnelcast.models.shifts.futures import ShiftFutures
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.models.shifts.rates import WorkRates
from tunnelcast.models.shifts.record import against_the_track
from tunnelcast.models.shifts.tracks import Track


def shift_outcome(futures: ShiftFutures, stated: Ahead) -> Outcome:
    """The outcome of the failures and repairs, with the time budget, the dates and the effects."""
    rates, log, inputs = futures.rates, futures.rates.log, futures.times.fleet.fleet.inputs
    interval, criterion = inputs.result_options.interval, inputs.result_options.acceptance
    results = ram_results(futures.times)
    outcome = ram_outcome(futures.times, results)
    curves, headlines, findings = outcome.curves, list(outcome.headlines), list(outcome.findings)
    acceptance, own = outcome.acceptance, ShiftResults[Estimate]()
    if log.calendar is not None:
        own = _budget(rates, log.calendar, stated)
        headlines.insert(1, own["utilisation"])
        if not stated:
            shares = {name: each.samples for name, each in own["time_budget"].items() if name != RUNNING}
            findings += against_the_track(rates.track, shares, own["advance_rate"].samples if log.unit else None)
        if log.unit:
            curves = curves.merge(line_so_far(rates.track, log.calendar))
    if ends := futures.breakthroughs:
        end, by = ends[rates.track.machine], criterion.by if criterion else None
        own["breakthrough"] = end.described(interval, by)
        if len(ends) > 1:
            own["breakthrough_by_machine"] = {name: each.described(interval, by) for name, each in ends.items()}
        curves = curves.merge(end.fan(interval), join="exact")
        headlines.insert(0, Estimate(end.days, "Breakthrough", "days", end.since, key=("breakthrough",)))
        if criterion and by:
            acceptance = _with_date(acceptance, criterion, by, ends)
            if len(ends) > 1:
                own["probability_all"] = _chance_of_all(ends, by)
        if end.schedule is None:
            cause = "The log has already reached the finish, so the date is a past one."
            findings.append(Finding(Code.PASSED, cause, "Check the last rows, and finish under [results]."))
    if (effects := log.conditions.effects).terms:
        own["effects"] = _effect_ratios(rates)
        findings += ahead_flags(log.conditions, effects.design(log.met[1]), stated, inputs.site, running_prefix(log))
    return Outcome({**results, **own}, curves, headlines, acceptance, findings, chosen={"machine": rates.track.machine})


def observed_budget(log: ShiftLog, track: Track) -> Logged:
    """What the machine's log itself shows."""
    rows, worked = track.rows, track.running + track.rows["hours"].sum()
    lost = rows["hours"].groupby(rows["subsystem"].where(rows["fails"].astype(bool), rows["activity"])).sum()
    hours = {RUNNING: track.running} | lost[lost > 0].sort_values(ascending=False).to_dict()
    shares = {str(name): each / worked for name, each in hours.items()}
    found: Logged = {"utilisation": track.running / worked, "time_budget": shares}
    if log.unit:
        found["advance_rate"] = np.ptp(track.marks.distances) / worked
    return found


def _budget(rates: WorkRates, calendar: Calendar, stated: Ahead) -> ShiftResults[Estimate]:
    """Each category's share of the working time, and the distance made in a working hour."""
    log, track, machine = rates.log, rates.track, rates.machine
    *activities, effective_running, distance = rates.usual(rates.ground_met(stated)).T
    shares = {each.name: share for each, share in zip(log.activities, activities, strict=True)}
    for name, load in machine.loads.items():
        repairs = effective_running * rates.repair_load * load / np.maximum(machine.load, 1e-300)
        shares[name] = shares.get(name, 0) + repairs
    largest_first = sorted(shares, key=lambda name: (name != RUNNING, -np.median(shares[name])))
    found: ShiftResults[Estimate] = {
        "utilisation": Estimate(shares[RUNNING], "Utilisation"),
        "time_budget": {name: Estimate(shares[name], f"Share of the working time in {name}") for name in largest_first},
        "logged": observed_budget(log, track),
        "drive": {
            "machine": track.machine,
            "since": first_day(track, calendar).isoformat(),
            "week_hours": calendar.week,
        },
    }
    if log.unit:
        found["advance_rate"] = Estimate(distance, "Advance rate", f"{log.unit}/h")
        found["drive"]["progress"] = track.written_at(track.distance)
        if track.equations.pairs:
            found["drive"]["equations"] = [list(pair) for pair in track.equations.pairs]
        found["drive"]["unit"] = log.unit
    return found


def _chance_of_all(ends: Mapping[str, Breakthrough], by: date) -> float:
    """Future by future, since the machines share what is uncertain in the fit."""
    return float(np.mean(reduce(np.logical_and, (each.is_by(by) for each in ends.values()))))


def _with_date(
    other: Acceptance | None, criterion: Criterion, by: date, ends: Mapping[str, Breakthrough]
) -> Acceptance:
    """The criterion on the date, joined to any `other`."""
    chance = min(each.chance_by(by) for each in ends.values())
    asked, found = f"{criterion.at_least} of breaking through by {by}", percent(chance, criterion.probability)
    if len(ends) > 1:
        asked = f"{asked} for each machine"
        found = f"{found} for the latest, and {percent(_chance_of_all(ends, by))} that all do"
    error = risk_error(chance, criterion.probability, max(len(each.hours) for each in ends.values()))
    dated = Acceptance(asked, f"the chance is {found}", criterion.risk_ratio(chance), error=error)
    if other is None:
        return dated
    worse = max(other, dated, key=lambda each: each.risk_ratio)
    finding = f"{other.finding}, and the chance of that date is {found}"
    return replace(worse, criterion=f"{other.criterion}, and {asked}", finding=finding)


def _effect_ratios(rates: WorkRates) -> list[EffectEntry[Estimate]]:
    """What each effect does, with all others as they were met: to the failure rate, and to the advance rate."""

    def effect(ratio: Array, label: str) -> RateEffect[Estimate]:
        return {"ratio": Estimate(ratio, label), "probability_higher": float(np.mean(ratio > 1 + 1e-9))}

    log, found = rates.log, []
    for factor in log.conditions.effects.factors.values():
        if factor.name in log.added and not log.unit:
            continue
        usual, others = _contrasts(factor, log)
        before = rates.usual(rates.ground_met({factor.name: usual}))
        for words, value in others.items():
            after = rates.usual(rates.ground_met({factor.name: value}))
            entry: EffectEntry[Estimate] = {"effect": factor.name, "change": words}
            if factor.name not in log.added:
                ratio = (after[:, -2] / after[:, 0]) / (before[:, -2] / before[:, 0])
                entry["failure_rate"] = effect(ratio, f"Ratio of failure rates, {factor.name} {words}")
            if log.unit:
                ratio = after[:, -1] / before[:, -1]
                entry["advance_rate"] = effect(ratio, f"Ratio of advance rates, {factor.name} {words}")
            found.append(entry)
    return found


def _contrasts(factor: Factor, log: ShiftLog) -> tuple[str | float, dict[str, str | float]]:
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
