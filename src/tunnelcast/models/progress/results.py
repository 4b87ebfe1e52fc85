"""The results of a record of progress: the advance, the standstills, the effects, and the verdict on a date."""

from datetime import timedelta

import numpy as np

from tunnelcast.core.documents.drive import EffectEntry, ProgressResults, Standstill
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.covariates.effect_flags import ahead_flags
from tunnelcast.models.covariates.effects import Ahead
from tunnelcast.models.drive.breakthrough import Breakthrough
from tunnelcast.models.drive.conditions import contrasts
from tunnelcast.models.drive.course import JUST_AFTER
from tunnelcast.models.drive.results import dated_results, drive_entry, rate_effect, with_date
from tunnelcast.models.outcomes import Outcome
from tunnelcast.models.progress.futures import STANDSTILLS, Paces, ProgressFutures
from tunnelcast.models.progress.options import ProgressInputs
from tunnelcast.models.progress.tracks import DatedTrack
from tunnelcast.models.ram.working import DAY, EPOCH, Calendar
from tunnelcast.models.spelling import place_of

ONE_STANDSTILL = 0.1  # of the working time so far, or a month
MONTH = 4  # working weeks


def progress_outcome(futures: ProgressFutures, stated: Ahead, inputs: ProgressInputs) -> Outcome:
    """For the machine that is expected last."""
    paces, drives, ends = futures.paces, futures.paces.drives, futures.breakthroughs
    track, calendar = drives.tracks[list(ends or drives.tracks)[-1]], drives.calendar
    criterion, rate = inputs.result_options.acceptance, paces.advance_rate(track.machine, stated)
    dated = dated_results(ends, criterion, inputs)
    results: ProgressResults[Estimate] = {
        **dated.results,
        "advance_rate": Estimate(rate, "Advance rate", f"{drives.unit}/h"),
        "mean_advance_rate": track.mean_advance,
        "drive": drive_entry(track, calendar, drives.unit),
        "standstills": _standstills(track, calendar),
    }
    findings = list(dated.findings)
    if (end := ends.get(track.machine)) and end.schedule:
        lost = end.schedule.activities[STANDSTILLS].sum(axis=1)
        results["standstill_days"] = Estimate(7 * lost / calendar.week, "Days of standstill ahead", "days")
    for name, each in ends.items():
        findings += _one_standstill(drives.tracks[name], each, inputs.result_options.interval)
    if (effects := drives.conditions.effects).terms:
        results["effects"] = _effect_ratios(paces, track.machine)
        findings += ahead_flags(drives.conditions, effects.design(drives.met[1]), stated, inputs.site)
    weekly = Estimate(calendar.week * rate, "Advance in a week", drives.unit)
    return Outcome(
        results,
        track.line_so_far(calendar).merge(dated.curves, join="exact"),
        [*dated.headlines, weekly],
        with_date(None, criterion, criterion.by, ends) if criterion else None,
        findings,
        chosen={"machine": track.machine},
    )


def _standstills(track: DatedTrack, calendar: Calendar) -> list[Standstill]:
    def day(time: float) -> str:
        return f"{EPOCH + timedelta(days=float(calendar.real(time) - calendar.day_begins) // DAY):%Y-%m-%d}"

    return [
        {
            "from": day(start + JUST_AFTER),
            "to": day(start + hours - JUST_AFTER),
            "working_hours": hours,
            "is_open": bool(is_open),
        }
        for start, hours, is_open in track.standstills[["start", "hours", "is_open"]].to_numpy()
    ]


def _one_standstill(track: DatedTrack, end: Breakthrough, interval: float) -> list[Finding]:
    """One that outweighs all the others makes the answer gloomy, so it withholds nothing."""
    longest, week = track.standstills.nlargest(1, "hours"), end.calendar.week
    if longest.empty or end.schedule is None:
        return []
    hours, worked = float(longest["hours"].iloc[0]), track.closes - track.opens
    if 2 * hours <= track.standstills["hours"].sum() or hours < min(ONE_STANDSTILL * worked, MONTH * week):
        return []
    without = end.dates(interval, end.schedule.activities[STANDSTILLS].sum(axis=1))
    cause = (
        place_of(longest)
        + f": one standstill of {7 * hours / week:.0f} days follows, longer than all others together. "
        f"The forecast expects more like it. With no standstill ahead, the breakthrough would be on "
        f"{without['median'] or 'never'}, and the band would end on {without['upper'] or 'never'}."
    )
    remedy = "Check its dates. If it cannot recur, list its days as holidays under [model]."
    return [Finding(Code.ONE_ROW, cause, remedy, is_mild=True)]


def _effect_ratios(paces: Paces, machine: str) -> list[EffectEntry[Estimate]]:
    """What each effect does to the advance rate, with all others as they were met."""
    found: list[EffectEntry[Estimate]] = []
    for factor in paces.drives.conditions.effects.factors.values():
        usual, others = contrasts(factor, paces.drives.met[1])
        before = paces.advance_rate(machine, {factor.name: usual})
        for words, value in others.items():
            ratio = np.asarray(paces.advance_rate(machine, {factor.name: value}) / before)
            effect = rate_effect(ratio, f"Ratio of advance rates, {factor.name} {words}")
            found.append({"effect": factor.name, "change": words, "advance_rate": effect})
    return found
