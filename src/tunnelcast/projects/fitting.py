"""Each study's fit for a review: kept if nothing is new, updated if its workbook has changed, or else made afresh.

A fit's file is named after all that it depends on. So no review overwrites another's, and a stopped one goes on.
"""

import hashlib
import re
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from tunnelcast.core.errors import InputError
from tunnelcast.core.files import write_atomically
from tunnelcast.core.progress import RunOptions
from tunnelcast.inference.record import Record
from tunnelcast.inference.update import with_rows
from tunnelcast.inference.workers import run_jobs
from tunnelcast.projects.members import Member
from tunnelcast.storage import records
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.questions import ASKED, HEADING

QUESTIONS = (*HEADING, *ASKED)  # They need no refit.

type Status = Literal["fitted", "updated", "unchanged"]


@dataclass(frozen=True, eq=False)
class Fitted:
    member: Member
    record: Record
    status: Status
    file: Path


@dataclass(frozen=True)
class Machinery:
    """Where the fits are made."""

    running: RunOptions
    workers: int | None = None
    scheduler: str | None = None


def fit_all(
    members: Sequence[Member], last: Mapping[str, Path], folder: Path, machinery: Machinery
) -> dict[str, Fitted | str]:
    """By study: its fit, or why there is none. `last` has each one's file from the latest review."""
    found, jobs = dict[str, Fitted | str](), list[tuple[Member, Record | None]]()
    for member in members:
        if (record := _opened(_file(member, folder))) is not None:
            found[member.name] = _asked(member, record, "unchanged", folder)
        else:
            earlier = _opened(last[member.name]) if member.name in last else None
            jobs.append((member, earlier if earlier and _is_alike(earlier.problem, member.problem) else None))
    # Unless the work is rationed, each fit may use every core, so the slowest gets them all once the others end.
    is_rationed = machinery.scheduler is not None or (machinery.workers or 1) > 1
    cores = 1 if is_rationed and len(jobs) > 1 else None
    work = [(member.problem, earlier, cores) for member, earlier in jobs]
    results = run_jobs(_fit, work, machinery.workers, machinery.scheduler)
    if jobs:
        with machinery.running.bar("Fitting the studies", len(jobs)) as advance, closing(results):
            for done, (number, result) in enumerate(results, start=1):
                member, earlier = jobs[number]
                found[member.name] = _kept(member, result, "updated" if earlier else "fitted", folder)
                advance(done)
    return {member.name: found[member.name] for member in members}


def _file(member: Member, folder: Path) -> Path:
    route = member.problem.table.route
    identity = f"{member.name} {route and route.boundary_sd} {member.problem.fingerprint(QUESTIONS)}"
    stem = re.sub(r"[^\w+-]", "_", Path(member.name).stem)[:40]
    return folder / f"{stem}-{hashlib.sha256(identity.encode()).hexdigest()[:10]}.nc"


def _opened(path: Path) -> Record | None:
    """One that is lost or damaged is made again from the workbook."""
    with suppress(InputError):
        return records.load(path)
    return None


def _is_alike(old: Problem, new: Problem) -> bool:
    """Whether only the rows, the route and the questions may differ. An update then keeps the first fit's priors."""
    have_routes_alike = (old.table.route is None) == (new.table.route is None)
    return _settings(old) == _settings(new) and old.carried == new.carried and have_routes_alike


def _settings(problem: Problem) -> dict[str, Any]:
    """The study without its questions, and without its workbooks' names, which many sites change each month."""
    stated = {key: table for key, table in problem.spec.stated.items() if key not in QUESTIONS}
    return stated | {"data": stated.get("data", {}) | {"file": None, "files": list(problem.spec.tables.data.files)}}


def _fit(job: tuple[Problem, Record | None, int | None]) -> bytes:
    problem, earlier, cores = job
    running = RunOptions(progress=False, cores=cores)
    if earlier is None:
        return records.encoded(Record.fit(problem, running))
    # The workbook is the whole table. The review says how many rows it has corrected or dropped.
    asked = replace(earlier, predictive=earlier.predictive.asking(problem.spec))
    return records.encoded(with_rows(asked, problem.table, "replace", running, lambda _: problem.table.route)[0])


def _kept(member: Member, result: bytes | Exception, status: Status, folder: Path) -> Fitted | str:
    if isinstance(result, InputError):
        return str(result)
    if isinstance(result, Exception):
        return f"{member.name}: the fit stopped ({type(result).__name__}: {result})."
    write_atomically(_file(member, folder), result)
    return _asked(member, records.load(_file(member, folder)), status, folder)


def _asked(member: Member, record: Record, status: Status, folder: Path) -> Fitted | str:
    """With today's questions."""
    spec, saved = member.problem.spec, record.problem.spec.tables
    stated = spec.tables.model_dump(mode="json", by_alias=True, include=set(QUESTIONS))
    changed = {key: stated[key] for key in QUESTIONS if getattr(spec.tables, key) != getattr(saved, key)}
    try:
        return Fitted(
            member, record.asking(spec.place, **changed) if changed else record, status, _file(member, folder)
        )
    except InputError as error:
        return str(error)
