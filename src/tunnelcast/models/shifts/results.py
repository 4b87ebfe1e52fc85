"""The results of a shift log: where the working time goes, what the effects do, and the verdict on a date."""

import numpy as np

from tunnelcast.core.documents.drive import EffectEntry
from tunnelcast.core.documents.ram import Logged, ShiftResults
from tunnelcast.core.estimates import Estimate
from tunnelcast.models.covariates.effect_flags import ahead_flags
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.drive.conditions import contrasts
from tunnelcast.models.drive.results import dated_results, drive_entry, rate_effect, with_date
from tunnelcast.models.outcomes import Outcome
from tunnelcast.models.ram.options import RamInputs
from tunnelcast.models.ram.results import ram_outcome, ram_results
from tunnelcast.models.ram.working import Calendar
from tunnelcast.models.shifts.activities import RUNNING
from tunnelcast.models.shifts.doubts import running_prefix
from tunnelcast.models.shifts.futures import ShiftFutures
from tunnelcast.models.shifts.log import ShiftLog
from tunnelcast.models.shifts.rates import WorkRates
from tunnelcast.models.shifts.record import against_the_track
from tunnelcast.models.shifts.tracks import Track


def shift_outcome(futures: ShiftFutures, stated: Ahead, inputs: RamInputs) -> Outcome:
    """The outcome of the failures and repairs, with the time budget, the dates and the effects."""
    rates, log = futures.rates, futures.rates.log
    criterion = inputs.result_options.acceptance
    results = ram_results(futures.times)
    outcome = ram_outcome(futures.times, results, inputs.result_options)
    curves, headlines, findings = outcome.curves, list(outcome.headlines), list(outcome.findings)
    acceptance, own = outcome.acceptance, ShiftResults[Estimate]()
    if log.calendar is not None:
        own = _budget(rates, log.calendar, stated)
        headlines.insert(1, own["utilisation"])
        if not stated:
            shares = {name: each.samples for name, each in own["time_budget"].items() if name != RUNNING}
            findings += against_the_track(rates.track, shares, own["advance_rate"].samples if log.unit else None)
        if log.unit:
            curves = curves.merge(rates.track.line_so_far(log.calendar))
    dated = dated_results(futures.breakthroughs, criterion, inputs)
    if criterion and criterion.by:
        acceptance = with_date(acceptance, criterion, criterion.by, futures.breakthroughs)
    curves, headlines = curves.merge(dated.curves, join="exact"), [*dated.headlines, *headlines]
    findings += dated.findings
    if (effects := log.conditions.effects).terms:
        own["effects"] = _effect_ratios(rates)
        findings += ahead_flags(log.conditions, effects.design(log.met[1]), stated, inputs.site, running_prefix(log))
    return Outcome(
        {**results, **own, **dated.results},
        curves,
        headlines,
        acceptance,
        findings,
        chosen={"machine": rates.track.machine},
    )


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
        "drive": drive_entry(track, calendar, log.unit),
    }
    if log.unit:
        found["advance_rate"] = Estimate(distance, "Advance rate", f"{log.unit}/h")
    return found


def _effect_ratios(rates: WorkRates) -> list[EffectEntry[Estimate]]:
    """What each effect does, with all others as they were met: to the failure rate, and to the advance rate."""
    log, found = rates.log, []
    for factor in log.conditions.effects.factors.values():
        if factor.name in log.added and not log.unit:
            continue
        usual, others = contrasts(factor, log.met[1])
        before = rates.usual(rates.ground_met({factor.name: usual}))
        for words, value in others.items():
            after = rates.usual(rates.ground_met({factor.name: value}))
            entry: EffectEntry[Estimate] = {"effect": factor.name, "change": words}
            if factor.name not in log.added:
                ratio = (after[:, -2] / after[:, 0]) / (before[:, -2] / before[:, 0])
                entry["failure_rate"] = rate_effect(ratio, f"Ratio of failure rates, {factor.name} {words}")
            if log.unit:
                ratio = after[:, -1] / before[:, -1]
                entry["advance_rate"] = rate_effect(ratio, f"Ratio of advance rates, {factor.name} {words}")
            found.append(entry)
    return found
