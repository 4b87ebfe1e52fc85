"""What is said of any drive's dates: the breakthrough, the rate required, the programme and the verdict."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import percent
from tunnelcast.core.documents.drive import DatedResults, DriveEntry, RateEffect
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.density import Draws
from tunnelcast.models.drive.breakthrough import Breakthrough
from tunnelcast.models.drive.course import Course
from tunnelcast.models.drive.options import Deadline
from tunnelcast.models.drive.programme import Programme
from tunnelcast.models.inputs import Inputs
from tunnelcast.models.outcomes import Acceptance, risk_error
from tunnelcast.models.ram.working import Calendar
from tunnelcast.models.scenario import Scenario


class HasBreakthroughs(ABC):
    """A model that can say when its machines reach [results] finish."""

    @abstractmethod
    def breakthroughs(self, draws: Draws, scenario: Scenario, rng: np.random.Generator) -> dict[str, Breakthrough]:
        """By machine, with the one that is expected last at the end."""

    def stops_logged(self, category: str) -> dict[str, pd.Series] | None:
        """By machine: the working hours of each stop of a category, by its place. None if no stops are logged."""
        return None


@dataclass(frozen=True, eq=False)
class Dated:
    """The part of an Outcome that needs a finish."""

    results: DatedResults[Estimate]
    curves: xr.Dataset = field(default_factory=xr.Dataset)
    headlines: Sequence[Estimate] = ()
    findings: Sequence[Finding] = ()


def dated_results(ends: Mapping[str, Breakthrough], criterion: Deadline | None, inputs: Inputs[Any, Any]) -> Dated:
    """For the machine that is expected last."""
    if not ends:
        return Dated({})
    end, by, interval = list(ends.values())[-1], criterion.by if criterion else None, inputs.result_options.interval
    results: DatedResults[Estimate] = {"breakthrough": end.described(interval, by)}
    curves, findings = end.fan(interval), []
    if len(ends) > 1:
        results["breakthrough_by_machine"] = {name: each.described(interval, by) for name, each in ends.items()}
    if by:
        results["required_rate"] = required_rate(end, by)
    if by and len(ends) > 1:
        results["probability_all"] = _chance_of_all(ends, by)
    if programme := Programme.of(inputs.site.programme, end.track):
        results["programme"] = programme.compared(end)
        curves = curves.merge(programme.line(end))
    if end.schedule is None:
        cause = "The log has already reached the finish, so the date is a past one."
        findings.append(Finding(Code.PASSED, cause, "Check the last rows, and finish under [results]."))
    return Dated(results, curves, [Estimate(end.days, "Breakthrough", "days", end.since, ("breakthrough",))], findings)


def required_rate(end: Breakthrough, by: date) -> float:
    """The steady advance in each working hour that just meets a date. It is infinite once no time is left."""
    left, hours = end.finish - end.track.distance, end.hours_until(by)
    return 0.0 if left <= 0 else left / hours if hours > 0 else np.inf


def drive_entry(track: Course, calendar: Calendar, unit: str) -> DriveEntry:
    """`unit` is that of progress, and is empty without any."""
    since = track.first_day(calendar).isoformat()
    entry: DriveEntry = {"machine": track.machine, "since": since, "week_hours": calendar.week}
    if unit:
        entry["progress"], entry["unit"] = track.written_at(track.distance), unit
    if unit and track.equations.pairs:
        entry["equations"] = [list(pair) for pair in track.equations.pairs]
    return entry


def rate_effect(ratio: Array, label: str) -> RateEffect[Estimate]:
    return {"ratio": Estimate(ratio, label), "probability_higher": float(np.mean(ratio > 1 + 1e-9))}


def _chance_of_all(ends: Mapping[str, Breakthrough], by: date) -> float:
    """Future by future, since the machines share what is uncertain in the fit."""
    return float(np.mean(reduce(np.logical_and, (each.is_by(by) for each in ends.values()))))


def with_date(other: Acceptance | None, criterion: Deadline, by: date, ends: Mapping[str, Breakthrough]) -> Acceptance:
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
