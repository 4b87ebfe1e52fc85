"""Which studies speak for each machine, and where they disagree about the drive."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from tunnelcast.core.errors import listing
from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.cells.labels import fold, natural
from tunnelcast.projects.members import Member, last_place
from tunnelcast.projects.setting import SLACK, Setting

SOLE = "TBM"  # the name of a machine that nothing names
STALE = 7  # days
AHEAD, BEHIND = 0.02, 0.1  # of the drive: how far another study may end from the machine


@dataclass(frozen=True, eq=False)
class Source:
    """One machine's rows in one study, which calls it `label`."""

    member: Member
    label: str

    @property
    def rows(self) -> pd.DataFrame:
        frame = self.member.problem.table.frame
        return frame[frame["machine"] == self.label] if "machine" in frame else frame

    @property
    def reached(self) -> float:
        """The distance at which its rows end."""
        places = self.member.places()[self.rows.index].dropna()
        if self.member.has_dates:  # A stray number in an earlier row must not count.
            return float(places[self.rows["start"][places.index].sort_values(kind="stable").index[-3:]].max())
        return float(places.max())

    @property
    def last_day(self) -> date:
        end = self.member.problem.model.data_end(self.label)
        assert end is not None
        return date.fromisoformat(end["at"])


@dataclass(frozen=True, eq=False)
class Machine:
    """Its date comes from `dates`, and its cutters from `cutters`. `monitored` are its rows in order.

    `other_dates` are further records of its progress, which are only held against the first.
    """

    name: str
    dates: Source | None
    cutters: Source | None
    monitored: Sequence[Source]
    other_dates: Sequence[Source] = ()

    def is_through(self, setting: Setting) -> bool:
        scale = self.dates.member.scale if self.dates else None
        return self.position >= (last_place(scale, setting) if scale else setting.length) - SLACK

    @property
    def position(self) -> float:
        known = [self.dates] if self.dates else [self.cutters, *self.monitored]
        return max((each.reached for each in known if each), default=0.0)


def _labels(member: Member) -> list[str]:
    frame = member.problem.table.frame
    return sorted(frame["machine"].unique(), key=natural) if "machine" in frame else [""]


def cutter_studies(members: Sequence[Member], setting: Setting) -> list[Member]:
    """The one that [cutter_stops] names; or else those in which items are changed, or failing that the first of wear.

    A study that could not be read may be the cutters', so none without changes then takes its place.
    """
    stops, worn = setting.tables.cutter_stops, [each for each in members if each.has_items]
    if stops is None or stops.study:
        return [each for each in worn if stops and each.name == stops.study]
    is_whole = len(members) == len(setting.tables.studies)
    others = [each for each in worn if is_whole and each.problem.spec.kind == "wear"]
    return [each for each in worn if each.changes_items] or others[:1]


def machines_of(members: Sequence[Member], setting: Setting) -> tuple[list[Machine], list[Finding]]:
    """The machines are those of [drive] due, and those of the studies with dates, or else of any."""
    due, along = setting.tables.drive.due, [each for each in members if each.scale]
    leading = [each for each in along if each.has_dates] or along
    named = [
        *(due if isinstance(due, dict) else ()),
        *(each.entry.machine or own for each in leading for own in _labels(each)),
    ]
    spelling = {fold(name): name for name in reversed(named) if name}
    names = sorted(spelling.values(), key=natural) or [SOLE]
    sources, findings = {name: list[Source]() for name in names}, list[Finding]()
    for member in along:
        for label in _labels(member):
            stated = (member.entry.machine or label) if len(_labels(member)) == 1 else label
            if name := spelling.get(fold(stated)) if stated else names[0] if len(names) == 1 else None:
                sources[name].append(Source(member, label))
            else:
                findings.append(_stranger(member, stated, names))
    for name, own in sources.items():
        if len(rivals := [each.member.name for each in own if each.member.has_stop_rule]) > 1:
            cause = f"Each of {listing(rivals)} may be the cutter log of {name}. The first is taken."
            findings.append(Finding(Code.DISAGREE, cause, "Name it as study under [cutter_stops]."))
    return [_machine(name, own) for name, own in sources.items()], findings


def _machine(name: str, sources: Sequence[Source]) -> Machine:
    """A shift log says more than a record of progress."""
    dated = sorted((each for each in sources if each.member.has_dates), key=lambda each: "end" not in each.rows)
    worn = [each for each in sources if each.member.has_stop_rule]
    monitored = [each for each in sources if each.member.has_rows_in_order]
    return Machine(name, next(iter(dated), None), next(iter(worn), None), monitored, dated[1:])


def _stranger(member: Member, label: str, names: Sequence[str]) -> Finding:
    if label:
        cause = (
            f"{member.name} has the machine '{label}', and the project has {listing(names)}. Its rows are not joined."
        )
        return Finding(Code.DISAGREE, cause, "Give each machine one name, in every workbook and in [drive] due.")
    cause = f"{member.name} does not say whether it is of {' or '.join(names)}, so it is not joined."
    remedy = f'Map its machine, or list it as {{ file = "{member.name}", machine = "{names[0]}" }}.'
    return Finding(Code.DISAGREE, cause, remedy)


def disagreements(machine: Machine, today: date, setting: Setting) -> list[Finding]:
    """Where one machine's studies end in different places, or long before the review."""
    if machine.dates is None:
        return []
    found, position, log = [], machine.position, machine.dates.member.name
    if (today - machine.dates.last_day).days > STALE and not machine.is_through(setting):
        cause = (
            f"{log} ends on {machine.dates.last_day} for {machine.name}, and the review is of {today}. Its forecast "
            "counts from the earlier day."
        )
        found.append(Finding(Code.DISAGREE, cause, "Bring the workbook up to date."))
    for source in machine.other_dates:
        if (source.last_day - machine.dates.last_day).days > STALE and not machine.is_through(setting):
            cause = (
                f"For {machine.name}, {source.member.name} runs to {source.last_day}, and {log}, which gives its date, "
                f"only to {machine.dates.last_day}."
            )
            found.append(Finding(Code.DISAGREE, cause, "Bring the workbook up to date."))
    for source in (each for each in (machine.cutters, *machine.monitored, *machine.other_dates) if each):
        lead = (source.reached - position) / setting.length
        cause = (
            f"For {machine.name}, {source.member.name} ends at {setting.written(source.reached)}, and {log} at "
            f"{setting.written(position)}."
        )
        if not -BEHIND <= lead <= AHEAD:
            remedy = "Bring both up to date. If they are, check from, ring_length and first_ring under [drive]."
            found.append(Finding(Code.DISAGREE, cause, remedy, is_mild=lead < 0))
    return found


def cut_at(day: date, member: Member, reached: Mapping[Source, float]) -> pd.DataFrame:
    """A study's rows as they stood at the end of a day, by which each of its machines had `reached` a distance."""
    frame = member.problem.table.frame
    if "start" in frame and frame["start"].dtype.kind == "M":
        return frame[frame["start"] < pd.Timestamp(day) + pd.Timedelta(days=1)]
    is_kept = pd.Series(True, frame.index)
    for source in (each for each in reached if each.member is member):
        is_kept[source.rows.index] = member.places()[source.rows.index] <= reached[source] + 1e-6
    return frame[is_kept]
