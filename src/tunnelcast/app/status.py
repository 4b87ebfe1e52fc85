"""How a study or a project stands: its verdict, and what has changed since."""

from dataclasses import dataclass, field
from datetime import date

import tunnelcast as tc
from tunnelcast.app import tasks
from tunnelcast.app.desk import slot_of
from tunnelcast.app.entry import Entry, entries_of
from tunnelcast.app.folder import checksum, stamp
from tunnelcast.app.visit import PATIENCE, Shown, Visit
from tunnelcast.app.worker import Job

ANSWERING = "Working out the answer"


@dataclass
class Status:
    """`answer` is None until there is a fit or a review. `changed` and `missing` name workbooks."""

    entry: Entry
    work: Shown | None
    fault: str = ""
    answer: Shown | None = None
    done: tasks.Done = field(default_factory=tasks.Done)
    changed: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)

    @property
    def standing(self) -> tasks.Standing | None:
        return self.answer.value if self.answer else None

    @property
    def is_busy(self) -> bool:
        return bool(self.work and self.work.job.is_busy)

    @property
    def needs_a_fit(self) -> bool:
        """Whether more has changed than the title and the caveats."""
        return bool(self.standing and set(self.standing["differences"]) - set(tasks.HEADING))

    @property
    def saved_on(self) -> str:
        """The day on which the newest of its workbooks was."""
        times = [path.stat().st_mtime for path in self.entry.workbooks if path.exists()]
        return date.fromtimestamp(max(times)).isoformat() if times else ""

    @property
    def stamp(self) -> str:
        """Of all that its pages depend on. They say when a date has passed, so that includes the day."""
        return f"{self.entry.stamp} {stamp(self.entry.saved)} {date.today()}"


def done_on(visit: Visit, entry: Entry) -> tasks.Done:
    """What the app's last work on it left, unless its fit or its history has changed since."""
    kept = visit.desk.kept(slot_of("work", entry.name))
    return kept["value"] if kept and kept["value"] and kept["value"]["stamp"] == stamp(entry.saved) else {}


def status_of(visit: Visit, entry: Entry, patience: float = PATIENCE) -> Status:
    status = Status(entry, visit.work(entry))
    try:
        state = status.stamp
    except tc.InputError as error:
        status.fault = str(error)
        return status
    status.missing = [path.name for path in entry.workbooks if not path.exists()]
    if status.is_busy:
        return status
    status.done = done_on(visit, entry)
    if not (status.done or entry.saved.exists()):
        return status
    if entry.is_project:
        own = status.done.get("standing"), status.done.get("texts", {})
        job = Job(ANSWERING, tasks.project_standing, (entry.name, *own), f"{state} {slot_of(repr(own))}")
    else:
        job = Job(ANSWERING, tasks.standing, (entry.name,), state)
    status.answer = visit.ask(slot_of("standing", entry.name), job, patience=patience)
    if standing := status.standing:
        # An update that found nothing new leaves no trace in the fit. A programme is read afresh each time.
        known = {*standing["checksums"], *status.done.get("checksums", ())}
        afresh = [path for source in entry.sources if source.table == "programme" for path in entry.paths(source)]
        workbooks = (path for path in entry.workbooks if path.is_file() and path not in afresh)
        status.changed = [path.name for path in workbooks if checksum(path) not in known]
    return status


def projects_of(visit: Visit) -> dict[str, Entry]:
    """By the name of each study that belongs to one."""
    found: dict[str, Entry] = {}
    for entry in entries_of(visit.folder):
        try:
            found |= {member.name: entry for member in entry.members}
        except tc.InputError:
            continue  # Its own pages say why.
    return found
