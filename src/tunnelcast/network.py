"""Many studies, or the sections of one, fitted side by side."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tunnelcast.core.documents.commands import Summary
from tunnelcast.core.errors import InputError
from tunnelcast.core.progress import RunOptions, Watcher, watched
from tunnelcast.data.cells.labels import natural
from tunnelcast.data.table import Layout, Role
from tunnelcast.data.tables.reader import read_table
from tunnelcast.decisions.planner import planner
from tunnelcast.inference.record import Record
from tunnelcast.inference.workers import run_jobs
from tunnelcast.storage import records
from tunnelcast.storage.earlier import with_earlier
from tunnelcast.storage.fitfile import guard_target, is_current, read_summary, store
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Spec
from tunnelcast.studies.studyfile import problem_of, read_tables


@dataclass(frozen=True)
class _Member:
    name: str
    target: Path
    problem: Problem | InputError


def fit_network(
    studies: Sequence[str | Path],
    folder: str | Path | None = None,
    *,
    split: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Watcher = True,
) -> list[dict[str, Any]]:
    """Fit many studies side by side, and save each fit. One that fails stops no other.

    A script that calls this needs the guard `if __name__ == "__main__":`.

    Parameters
    ----------
    studies
        The study files.
    folder
        Where the fits are saved. By default, each goes beside its study.
    split
        A column of the data. Each of its values is then fitted on its own.
    seed
        In place of each study's seed.
    workers
        How many fits run at once on this machine. By default, one for each core.
    scheduler
        The address of a Dask scheduler, whose workers then do the fitting.
    progress
        Whether to show progress on standard error; or a function that is given each step, and may raise to stop.
        The fits that were saved by then are kept.

    Returns
    -------
    list of dict
        For each fit, its "name", its "file", whether it is "ok", and a "status" of "fitted", "unchanged"
        or "failed". One that failed also has an "error".

    Examples
    --------
    >>> entries = tc.fit_network(["chengdu/study.toml"], "fits", progress=False)
    >>> [entry["status"] for entry in entries]
    ['fitted']
    """
    if folder is not None and (Path(folder).is_file() or Path(folder).suffix == ".nc"):
        raise InputError(f"{folder}: many fits go into a folder. Name one.")
    members = list(_members(list(dict.fromkeys(map(Path, studies))), folder, split, seed))
    entries, jobs = [_entry(member, "failed", member.problem) for member in members], {}
    for number, member in enumerate(members):
        if isinstance(member.problem, Problem):
            jobs[number] = (member.problem, member.problem.fingerprint(), split)
            with suppress(InputError):
                saved = read_summary(member.target)
                same = saved["history"][0].get("fingerprint") == jobs[number][1]
                if same and is_current(member.target):
                    entries[number] = _entry(member, "unchanged", saved)
                    del jobs[number]
    results = run_jobs(_fit, list(jobs.values()), workers, scheduler)
    with watched(progress) as running, running.bar("Fitting", len(jobs)) as advance, closing(results):
        for done, (place, result) in enumerate(results, start=1):
            member = members[number := list(jobs)[place]]
            try:
                if isinstance(result, Exception):
                    raise result
                store(member.target, result[0], result[1]["history"])
                entries[number] = _entry(member, "fitted", result[1])
            except Exception as error:
                entries[number] = _entry(member, "failed", error)
            advance(done)
    return entries


def _fit(job: tuple[Problem, str, str | None]) -> tuple[bytes, Summary[Any]]:
    problem, fingerprint, split = job
    record = Record.fit(problem, RunOptions(progress=False, cores=1))
    record = replace(record, history=[{**record.history[0], "fingerprint": fingerprint, "split": split}])
    return records.encoded(record), record.document


def _entry(member: _Member, status: str, outcome: Any) -> dict[str, Any]:
    entry = {"name": member.name, "file": str(member.target), "status": status}
    if status != "failed":
        shown = {key: outcome[key] for key in ("headline", "acceptance", "flags", "governing")}
        return entry | {"ok": outcome["diagnostics"]["ok"], **shown}
    cause = (
        str(outcome) if isinstance(outcome, InputError) else f"The fit stopped ({type(outcome).__name__}: {outcome})."
    )
    return entry | {"ok": False, "error": cause + f" {member.target} is from an earlier run." * member.target.exists()}


def _members(paths: list[Path], folder: str | Path | None, split: str | None, seed: int | None) -> Iterator[_Member]:
    stems = Counter(path.stem.casefold() for path in paths)
    names = [
        path.stem if stems[path.stem.casefold()] == 1 else f"{path.resolve().parent.name}-{path.stem}" for path in paths
    ]
    for path, name in zip(paths, _file_names(names, [str(path.resolve()) for path in paths]), strict=True):
        target = Path(folder, f"{name}.nc") if folder is not None else path.with_suffix(".nc")
        try:
            spec = Spec.parse(read_tables(path), path.name)
            spec = spec if seed is None else spec.seeded(seed)
            sections = _sections(spec, path.parent, split) if split else {"": spec}
        except InputError as error:
            yield _Member(name, target, error)
            continue
        for (label, own), stem in zip(sections.items(), _file_names(list(sections), list(sections)), strict=True):
            place = target.with_name(f"{target.stem}-{stem}.nc") if label else target
            try:
                guard_target(place)
                problem = with_earlier(problem_of(own, path.parent), path.parent)
                planner(problem)
                yield _Member(f"{name}: {label}" if label else name, place, problem)
            except InputError as error:
                yield _Member(f"{name}: {label}" if label else name, place, error)


def _file_names(names: Sequence[str], identities: Sequence[str]) -> list[str]:
    """Names that are safe in any file system, and distinct whatever their letter case."""
    plain = [re.sub(r"[^\w+-]", "_", name)[:60] for name in names]
    taken = Counter(map(str.casefold, plain))
    marks = [hashlib.sha256(identity.encode()).hexdigest()[:6] for identity in identities]
    return [name if taken[name.casefold()] == 1 else f"{name}-{mark}" for name, mark in zip(plain, marks, strict=True)]


def _sections(spec: Spec, folder: Path, column: str) -> dict[str, Spec]:
    """The study once for each value of `column`, with its rows filtered to that value."""
    data = spec.tables.data
    if not (data.file or data.files):
        raise InputError(f"{spec.place}: --split needs a data file. Name one under [data].")
    # The mapped columns come too, as labels: they find the header and the sheets, and they make a row with data
    # but no section an error, not an empty row.
    others = {role: header for role, header in data.columns.items() if role != "event"}
    others = {role if role == data.part_role else f"other {role}": header for role, header in others.items()}
    roles = (
        Role("section", "label"),
        *(Role(name, "label", required=False, blank="keep") for name in dict.fromkeys([*others, data.part_role])),
    )
    by_part = bool(data.files or data.sheets) and column == data.part_role
    columns = others if by_part else {"section": column, **others}
    as_labels = data.model_copy(update={"columns": columns, "wide": False, "readings": (), "units": {}})
    if data.order:
        as_labels = as_labels.model_copy(update={"order": None, "machine": None, "reduce": None, "equations": ()})
    labels = read_table(as_labels, Layout(roles[by_part:]), folder).frame[column if by_part else "section"]
    return {
        label: spec.replacing(
            title=f"{spec.tables.title}: {label}", data=spec.stated["data"] | {"where": data.where | {column: label}}
        )
        for label in sorted(labels.unique(), key=natural)
    }
