"""A project's studies, read and set against each other. One that cannot be read stops no other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from tunnelcast.core.documents.project import ProjectChecked, StudyReview
from tunnelcast.core.errors import InputError
from tunnelcast.core.findings import NOTE, Code, Finding
from tunnelcast.projects import verdict
from tunnelcast.projects.machines import Machine, Source, cut_at, cutter_studies, disagreements, machines_of
from tunnelcast.projects.members import Member, member_of, with_stop_rule
from tunnelcast.projects.setting import Setting
from tunnelcast.studies.doubts import data_doubts


@dataclass(frozen=True, eq=False)
class Reading:
    """`failed` says, by study, why it is not among the `members`."""

    setting: Setting
    members: Sequence[Member]
    failed: Mapping[str, str]
    as_of: date | None = None

    @classmethod
    def of(cls, setting: Setting, as_of: date | None = None) -> "Reading":
        members, failed = [], {}
        for entry in setting.tables.studies:
            try:
                members.append(member_of(entry, setting))
            except InputError as error:
                failed[entry.file] = str(error)
        for member in cutter_studies(members, setting):
            try:
                members[members.index(member)] = with_stop_rule(member, setting)
            except InputError as error:
                members.remove(member)
                cause = str(error).replace("[plan] stop_every", "[cutter_stops] every")
                failed[member.name] = f"{cause} Its [plan] comes from [cutter_stops] in {setting.place}."
        return cls(setting, members, failed, as_of)

    def without(self, failed: Mapping[str, str]) -> "Reading":
        members = [each for each in self.members if each.name not in failed]
        return replace(self, members=members, failed={**self.failed, **failed})

    @cached_property
    def _machines(self) -> tuple[list[Machine], list[Finding]]:
        return machines_of(self.members, self.setting)

    @property
    def machines(self) -> list[Machine]:
        return self._machines[0]

    @property
    def last_day(self) -> date | None:
        """Of the data."""
        return max((each.dates.last_day for each in self.machines if each.dates), default=None)

    @property
    def looks_back(self) -> bool:
        return bool(self.as_of and self.last_day and self.as_of < self.last_day)

    @property
    def has_lost_its_date(self) -> bool:
        """Whether a study that failed may be why there is none. The clock's date would put the history out of order."""
        return bool(self.failed) and not (self.as_of or self.last_day)

    def as_it_stood(self) -> "Reading":
        """At the end of `as_of`: dated rows up to then, and other rows up to where each machine then was."""
        assert self.as_of is not None
        reached: dict[Source, float] = {}
        for machine in (each for each in self.machines if each.dates):
            assert machine.dates is not None
            kept = cut_at(self.as_of, machine.dates.member, {}).index.intersection(machine.dates.rows.index)
            position = machine.dates.member.places()[kept].max() if len(kept) else -self.setting.length
            reached |= {source: position for source in (machine.cutters, *machine.monitored) if source}
        members, failed = [], dict(self.failed)
        for member in self.members:
            rows = cut_at(self.as_of, member, reached).reset_index(drop=True)
            problem = replace(member.problem, table=replace(member.problem.table, frame=rows))
            try:
                _ = problem.prior
                members.append(replace(member, problem=problem))
            except InputError as error:
                failed[member.name] = f"As of {self.as_of}: {error}"
        return replace(self, members=members, failed=failed)

    @cached_property
    def shared_findings(self) -> list[Finding]:
        """Those that bear on every machine."""
        missing = [
            Finding(Code.MISSING, f"{name} could not be used, so all that rests on it is missing.", error)
            for name, error in self.failed.items()
        ]
        of_members = [finding for member in self.members for finding in member.findings]
        for member in (each for each in self.members if each.changes_items and not self.setting.tables.cutter_stops):
            cause = f"{member.name} is not joined, so the dates take its stops to cost what they have so far."
            of_members.append(Finding(Code.INCOMPLETE, cause, "If it is the cutter log, add [cutter_stops]."))
        return [*missing, *self._machines[1], *of_members, *verdict.strange_names(self.machines, None, self.setting)]

    def findings_of(self, machine: Machine, today: date) -> list[Finding]:
        return [*verdict.lacking(machine, self.setting), *disagreements(machine, today, self.setting)]

    def gives(self, member: Member) -> list[str]:
        uses: dict[str, Sequence[Source | None]] = {
            "dates": [each.dates for each in self.machines],
            "cutters": [each.cutters for each in self.machines],
            "limits": [source for each in self.machines for source in each.monitored],
        }
        return [use for use, sources in uses.items() if any(each and each.member is member for each in sources)]

    def studies(self) -> list[StudyReview]:
        entries: dict[str, StudyReview] = {
            name: {"name": name, "status": "failed", "error": error} for name, error in self.failed.items()
        }
        for member in self.members:
            spec, rows = member.problem.spec, len(member.problem.table.frame)
            entries[member.name] = {
                "name": member.name,
                "status": "read",
                "kind": spec.kind,
                "title": spec.title,
                "gives": self.gives(member),
                "rows": rows,
            }
        return [entries[each.file] for each in self.setting.tables.studies]

    @property
    def title(self) -> str:
        """Synthetic data are called so wherever the title goes."""
        title = self.setting.tables.title
        is_synthetic = any(each.problem.spec.tables.data.synthetic for each in self.members)
        return title + " (synthetic)" * (is_synthetic and "synthetic" not in title.casefold())

    def checked(self) -> ProjectChecked:
        today = self.as_of or self.last_day or date.today()
        found = [
            *self.shared_findings,
            *(each for machine in self.machines for each in self.findings_of(machine, today)),
        ]
        for member in self.members:
            found += [replace(each, cause=f"{member.name}: {each.cause}") for each in data_doubts(member.problem)]
        return self.described(found)

    def described(self, findings: Sequence[Finding]) -> ProjectChecked:
        ordered = sorted(dict.fromkeys(verdict.overruling(findings, self.setting)), key=_weight)
        return {
            "command": "project",
            "title": self.title,
            "studies": self.studies(),
            "findings": [each.entry for each in ordered],
            "warnings": list(map(str, ordered)),
        }


def _weight(finding: Finding) -> tuple[bool, bool, bool, int]:
    """What is missing comes first."""
    return finding.code is not Code.MISSING, finding.severity is NOTE, finding.severity != "doubt", finding.code.weight
