"""From the studies' fits to each machine's joined futures, under the site's cutter rule and under others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.seeds import Seeds
from tunnelcast.data.cells.labels import fold
from tunnelcast.decisions.stop_rule import StopRule
from tunnelcast.decisions.stops_ahead import past_stops, stops_ahead
from tunnelcast.inference.record import Record
from tunnelcast.models.drive.breakthrough import Breakthrough
from tunnelcast.models.drive.results import HasBreakthroughs
from tunnelcast.models.scenario import Scenario
from tunnelcast.projects.futures import FUTURES, GROUNDS, Cutting, MachineFutures, ProjectStream, Timetable
from tunnelcast.projects.hazards import hazard_ahead
from tunnelcast.projects.machines import Machine, Source
from tunnelcast.projects.members import Member, stop_rule
from tunnelcast.projects.options import Option, options_beside
from tunnelcast.projects.setting import Scale, Setting
from tunnelcast.projects.spec import amounts_at
from tunnelcast.projects.stop_lengths import StopLengths, matched

SAME_STOP = 0.01  # of the drive: a stop in the shift log so near an inspection is that inspection


@dataclass(frozen=True, eq=False)
class Joined:
    """One machine's futures under the site's rule, and under each other option. `findings` are of the joining."""

    machine: Machine
    futures: MachineFutures
    options: Mapping[Option, MachineFutures]
    findings: Sequence[Finding]


@dataclass(frozen=True, eq=False)
class Joining:
    """`records` has the fit of each study that the `machines` name."""

    setting: Setting
    machines: Sequence[Machine]
    records: Mapping[str, Record]
    today: date

    @property
    def seeds(self) -> Seeds:
        return Seeds(self.setting.tables.seed)

    def scenario(self, member: Member) -> Scenario:
        """The one ground, for a study that has the project's route. A boundary that any machine has passed is known."""
        if member.geology is None:
            return Scenario()
        boundaries = np.unique(member.geology.sections["since"])[1:]
        scores = self.seeds.rng(ProjectStream.GROUND).standard_normal((GROUNDS, len(boundaries)))
        return Scenario(scores * (boundaries > max(each.position for each in self.machines)))

    def joined(self, machine: Machine, with_options: bool = True) -> Joined:
        tables, timetable = self.setting.tables, self._timetable(machine.dates) if machine.dates else None
        position = float(timetable.distances[0]) if timetable else machine.position
        if timetable and timetable.end.schedule is None:
            position = self.setting.length
        own = (each for each in tables.hazards if each.machine is None or fold(each.machine) == fold(machine.name))
        hazards = [
            ahead for each in own if (ahead := hazard_ahead(each, machine.name, position, self.setting, FUTURES))
        ]
        due = self.setting.due(machine.name)
        plain = MachineFutures(machine.name, position, self.today, due, tables.costs, timetable, None, hazards)
        if machine.cutters is None:
            return Joined(machine, plain, {}, [])
        rule = stop_rule(_scale_of(machine.cutters), self.setting)
        options = options_beside(rule) if with_options else {}
        lengths, findings = self._lengths_for(machine)
        stated, *others = (
            self._with_cutting(plain, each, lengths)
            for each in self._cuttings(machine.cutters, [rule, *options.values()], position)
        )
        return Joined(machine, stated, dict(zip(options, others, strict=True)), findings)

    def _model(self, source: Source) -> HasBreakthroughs:
        model = self.records[source.member.name].problem.model
        if not isinstance(model, HasBreakthroughs):
            raise InputError(
                f"{source.member.name}: a date needs the ends of its stoppages. Map them or take kind progress."
            )
        return model

    @cached_property
    def _ends(self) -> dict[str, dict[str, Breakthrough]]:
        """By study, and by its own name for each machine. Machines of one study share its draws."""
        found = {}
        for number, source in enumerate(each.dates for each in self.machines):
            if source and (name := source.member.name) not in found:
                rng = self.seeds.rng(ProjectStream.DATES).spawn(number + 1)[-1]
                draws = self.records[name].predictive.draws
                found[name] = self._model(source).breakthroughs(draws, self.scenario(source.member), rng)
        return found

    def _timetable(self, source: Source) -> Timetable:
        return Timetable(self._ends[source.member.name][source.label], _scale_of(source))

    def _cuttings(self, source: Source, rules: Sequence[StopRule], position: float) -> list[Cutting]:
        scale = _scale_of(source)
        ahead = stops_ahead(
            self.records[source.member.name],
            source.label,
            rules,
            finish=scale.age(self.setting.length),
            position=scale.age(position),
            scenario=self.scenario(source.member),
            seeds=Seeds.drawn(self.seeds.rng(ProjectStream.CUTTERS)),
            count=GROUNDS,
        )
        return [Cutting(each, scale) for each in ahead]

    def _with_cutting(self, plain: MachineFutures, cutting: Cutting, lengths: StopLengths | None) -> MachineFutures:
        if lengths is None or plain.timetable is None or plain.timetable.end.schedule is None:
            return replace(plain, cutting=cutting)
        number = [each.name for each in self.machines].index(plain.name)
        luck = self.seeds.rng(ProjectStream.STOP_LUCK).spawn(number + 1)[-1]
        cutting = replace(cutting, hours=lengths.hours(cutting.ahead.changed, luck))
        logged = {fold(name): name for name in plain.timetable.end.schedule.categories}
        category = logged.get(fold(self.category), self.category)
        return replace(plain, cutting=cutting, timetable=plain.timetable.with_stops(category, cutting))

    @property
    def category(self) -> str:
        stops = self.setting.tables.cutter_stops
        return (stops and stops.category) or "Cutter stops"

    def inspections(self, source: Source) -> dict[float, int]:
        """The cutters changed at each distance so far."""
        past = past_stops(self.records[source.member.name]).get(source.label)
        return dict(zip(_scale_of(source).distance_at(past.ages), past.changed, strict=True)) if past else {}

    @cached_property
    def _matched(self) -> dict[str, tuple[pd.DataFrame, pd.Series]]:
        """By machine that has both logs: its inspections with their hours, and any later stops."""
        found = {}
        for machine in self.machines:
            if machine.dates and machine.cutters and (logs := self._model(machine.dates).stops_logged(self.category)):
                logged = logs[machine.dates.label]
                logged = logged.set_axis(_scale_of(machine.dates).distance(logged.index.to_numpy(dtype=float)))
                found[machine.name] = matched(
                    logged, self.inspections(machine.cutters), SAME_STOP * self.setting.length
                )
        return found

    @cached_property
    def lengths(self) -> StopLengths | None:
        """As stated, or else learnt from all machines. None if nothing tells."""
        stated, rng = self.setting.tables.cutter_stops, self.seeds.rng(ProjectStream.STOP_LENGTHS)
        if stated and (stated.hours is not None or stated.hours_per_cutter is not None):
            fixed, each = (amounts_at(own, rng.random((GROUNDS, 1))) for own in (stated.hours, stated.hours_per_cutter))
            return StopLengths(fixed, each, np.zeros((GROUNDS, 1)))
        timed = [stops[stops["hours"] > 0] for stops, _ in self._matched.values()]
        if not sum(map(len, timed)):
            return None
        every = pd.concat(timed)
        return StopLengths.learnt(every["hours"].to_numpy(), every["changed"].to_numpy(), GROUNDS, rng)

    def _lengths_for(self, machine: Machine) -> tuple[StopLengths | None, list[Finding]]:
        """The lengths that join its date, and what speaks against them."""
        if machine.dates is None or machine.cutters is None or machine.is_through(self.setting):
            return None, []
        log, cutters = machine.dates.member.name, machine.cutters.member.name
        if machine.name not in self._matched:
            cause = (
                f"{log} does not time the cutter stops, so the date of {machine.name} takes them to cost what they "
                "have so far. If the ground ahead needs more of them, it is too early."
            )
            return None, [
                Finding(Code.UNMET, cause, "Give a shift log, or name the ground as an effect in that study.")
            ]
        if self.lengths is None:
            cause = (
                f"No stop of the category '{self.category}' in {log} meets one in {cutters}, so the stops ahead "
                "are not in the date."
            )
            remedy = "Name the log's category under [cutter_stops]; or give hours and hours_per_cutter there."
            return None, [Finding(Code.MISSING, cause, remedy)]
        (stops, later), findings = self._matched[machine.name], []
        if self.lengths.stops and 2 * stops["is_near"].sum() < len(stops):
            cause = (
                f"Only {stops['is_near'].sum()} of the {len(stops)} stops of {machine.name} in {cutters} have a "
                f"'{self.category}' at the same place in {log}."
            )
            remedy = "Check from, ring_length and first_ring under [drive], and category under [cutter_stops]."
            findings.append(Finding(Code.DISAGREE, cause, remedy))
        if not self.lengths.stops and not len(later) and not stops["hours"].any() and len(stops):
            cause = f"{log} has no '{self.category}' for {machine.name}. Under another name, its stops count twice."
            findings.append(
                Finding(Code.DISAGREE, cause, "Name the log's category under [cutter_stops].", is_mild=True)
            )
        if len(later):
            place = self.setting.written(float(later.index[-1]))
            cause = (
                f"{log} has a cutter stop of {machine.name} at {place}, and {cutters} lacks it. It is taken as "
                "still to be made."
            )
            findings.append(Finding(Code.DISAGREE, cause, "Bring the cutter log up to date.", is_mild=True))
        return self.lengths, findings


def _scale_of(source: Source) -> Scale:
    assert source.member.scale is not None
    return source.member.scale
