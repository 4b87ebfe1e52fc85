"""What the workers do. Each task takes the name of a study or a project, and gives plain data."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, TypedDict

import tunnelcast as tc
from tunnelcast.app.entry import Entry, Source
from tunnelcast.app.folder import Folder, checksum, stamp, write_text
from tunnelcast.app.worker import Remark, progress, remarks, say

FORMATS = ("pdf", "xlsx")
HEADING = ("title", "caveats")
PROJECT_PARTS = ("answer", "results", "change list", "changes", "checks")

type Mode = Literal["", "correct", "replace", "append"]


class Standing(TypedDict):
    """What the register and the head of a page say of a fit or a review."""

    verdict: str
    qualifier: str
    action: str
    data_end: str
    date: str  # on which the data were last taken in
    checksums: list[str]  # of the files that they came from
    differences: list[str]  # where the study has since been changed
    lacking: int  # rows that the fit holds, and the study's workbooks do not
    reasons: list[Remark]
    overruled: list[str]
    html: str


class Done(TypedDict, total=False):
    """What a fit, an update or a review leaves. It holds as long as the saved file has this `stamp`."""

    stamp: str
    checksums: list[str]
    is_unchanged: bool
    # Of a project's review. The history need not end with it: one whose dated studies all failed is not even kept.
    parts: dict[str, str]  # as HTML
    standing: Standing
    texts: dict[str, str]  # by project and study: the checksum of its file as the review began


def opened(name: str) -> Entry:
    """Nothing reads a study before this has seen that all its files lie in the folder."""
    entry = Entry(Folder(Path.cwd().resolve()), name)
    entry.inputs()
    return entry


def _saved(entry: Entry) -> str:
    return entry.folder.name_of(entry.saved)


@lru_cache(3)
def _loaded(file: str, state: str) -> "tc.Fit":
    return tc.Fit.load(file)


def futures_stamp(entry: Entry) -> str:
    """It stays the same while only the criterion or the plan is changed."""
    results = {key: each for key, each in entry.table("results").items() if key not in ("acceptance", "overrule")}
    return f"{entry.name} {stamp(entry.saved)} {'results' in entry.tables} {results}"


@lru_cache(1)
def _holder_of_futures(name: str, state: str) -> "tc.Fit":
    """The fit under the study's [results]. Every question with this `futures_stamp` is put to it, and shares them."""
    entry = opened(name)
    saved = _loaded(_saved(entry), stamp(entry.saved))
    return saved.asking({"results": entry.table("results")}) if "results" in entry.tables else saved


def prepare(name: str) -> None:
    """Draws the fit's futures while its answer is being read, so that the first changed criterion finds them."""
    entry = opened(name)
    holder = _holder_of_futures(name, futures_stamp(entry))
    has_saved_figures = holder.summary() == _loaded(_saved(entry), stamp(entry.saved)).summary()
    if has_saved_figures:
        holder.asking({"review": {"owner": "anyone"}})  # Any such change has the figures worked out again.


@lru_cache(1)
def _asking(name: str, states: tuple[str, str]) -> "tc.Fit":
    entry = opened(name)
    try:
        holder = _holder_of_futures(name, futures_stamp(entry))
    except tc.InputError:
        holder = _loaded(_saved(entry), states[0])  # It meets the same fault, and names the study's file.
    return holder.asking(name)


def _asked(name: str) -> "tc.Fit":
    entry = opened(name)
    return _asking(name, (stamp(entry.saved), entry.stamp))


def _checksums(fit: "tc.Fit") -> list[str]:
    sources = (source for step in fit.summary()["history"] for source in step["sources"])
    return list({source["name"]: source["checksum"] for source in sources}.values())


def _present(entry: Entry) -> list[str]:
    return [checksum(path) for path in entry.workbooks if path.is_file()]


def draft(name: str, data: str, kind: str | None) -> None:
    say("Reading the file")
    drafted = tc.draft(data, kind, output=name)
    told = [f"ALSO PLAUSIBLE: This could be read with {each}." for each in drafted.alternatives]
    if comments := "".join(f"# {' '.join(line.split())}\n" for line in told):
        write_text(Path(name), drafted.text.replace("\n[", f"\n{comments}[", 1))


def fit(name: str) -> Done:
    entry = opened(name)
    checksums, study = _present(entry), tc.Study.load(name)
    with tc.reserve(_saved(entry)):
        fitted = study.fit(progress=progress)
        say("Saving the fit")
        fitted.save(_saved(entry))
        return {"stamp": stamp(entry.saved), "checksums": checksums}


def retitle(name: str, done: Done) -> Done:
    """The fit takes the study's title and caveats, so that the command line has them too."""
    entry = opened(name)
    heading = {key: entry.tables[key] for key in HEADING if key in entry.tables}
    with tc.reserve(_saved(entry)):
        tc.Fit.load(_saved(entry)).asking(heading, retitle=True).save(_saved(entry))
        return {**done, "stamp": stamp(entry.saved)}


def update(name: str, files: list[str], mode: Mode, named: Mapping[Source, str] | None = None) -> Done:
    """The study names the `named` files in place of its own, and goes back to those if they are refused.

    After a cancellation it goes on naming them, so its pages offer to take them in.
    """
    before = opened(name)
    before.point(named or {})
    pointed = Entry(before.folder, name).tables
    try:
        return _update(name, files, mode)
    except Exception:
        Entry(before.folder, name).save(pointed, before.tables)
        raise


def _update(name: str, files: list[str], mode: Mode) -> Done:
    entry = opened(name)
    checksums = _present(entry)
    with tc.reserve(_saved(entry)):
        fitted = tc.Fit.load(_saved(entry))
        if "data" in fitted.differences(name) and mode != "replace":
            raise tc.InputError(
                "The way in which the data are read has changed since this answer, so an update would mix rows that "
                "were read in two ways. Fit it again, which reads the whole workbook afresh."
            )
        steps = len(fitted.summary()["history"])
        for file in files:
            say(f"Reading {file}")
            modes = {each: each == mode for each in ("correct", "replace", "append")}
            fitted = fitted.update(file, study=name, progress=progress, **modes)
        # With nothing refitted, to save would pass the study's changed set-up off as the fit's.
        if not (is_unchanged := len(fitted.summary()["history"]) == steps):
            say("Saving the fit")
            fitted.save(_saved(entry))
        return {"stamp": stamp(entry.saved), "checksums": checksums, "is_unchanged": is_unchanged}


def review(name: str, target: Path, paper: str, brief: bool) -> Done:
    entry = opened(name)
    checksums, files = _present(entry), [target.with_suffix(f".{suffix}") for suffix in FORMATS]
    texts = _texts(entry)
    made = tc.Project.load(name).review(files, paper=paper, brief=brief, workers=1, progress=progress)
    state = stamp(entry.saved)
    say("Drawing the pages")
    return {
        "stamp": state,
        "checksums": checksums,
        "parts": {part: tc.html(made, part) for part in PROJECT_PARTS},
        "standing": _of_review(entry, made.summary()),
        "texts": texts,
    }


def _texts(project: Entry) -> dict[str, str]:
    return {each.name: checksum(each.path) for each in [project, *project.members] if each.path.is_file()}


@lru_cache(16)
def _rows_read(name: str, reading: str) -> int | None:
    """`reading` stands for all that the count depends on, so that a changed question reads no workbook."""
    try:
        return len(tc.Study.load(name).table)
    except tc.InputError:
        return None


def _lacking(entry: Entry, fitted: "tc.Fit") -> int:
    rows = _rows_read(entry.name, f"{stamp(*entry.workbooks)} {entry.table('data')}")
    return 0 if rows is None else max(len(fitted.study.table) - rows, 0)


def standing(name: str) -> Standing:
    entry, fitted = opened(name), _asked(name)
    summary = fitted.summary()
    acceptance = summary["acceptance"] or {}
    qualifier = ""
    if fitted.verdict == "met" and "every" in acceptance:
        qualifier = "but not for every item"
    elif fitted.verdict == "met" and (summary["cautions"] or acceptance["overruled"]):
        qualifier = "with cautions"
    return {
        "verdict": fitted.verdict if fitted.ok or fitted.verdict == "not shown" else "unreliable fit",
        "qualifier": qualifier,
        "html": tc.html(fitted),
        "action": fitted.action,
        "data_end": summary.get("data_end", {}).get("at") or f"{summary['rows']:,} rows",
        "date": summary["history"][-1]["date"][:10],
        "checksums": _checksums(fitted),
        "differences": _loaded(_saved(entry), stamp(entry.saved)).differences(name),
        "lacking": _lacking(entry, fitted) if len(summary["history"]) > 1 else 0,
        "reasons": remarks(each for each in fitted.findings if each.severity == "doubt" or each.places),
        "overruled": sorted({each["id"] for each in acceptance.get("overruled", ())}),
    }


def project_standing(name: str, reviewed: Standing | None, texts: dict[str, str]) -> Standing:
    """That of the app's own review, if it was the last to be made; or else that of the latest in the history."""
    entry = opened(name)
    if reviewed:
        return {**reviewed, "differences": [file for file, text in _texts(entry).items() if texts.get(file) != text]}
    if not (history := tc.Project.load(name).history()):
        raise tc.InputError(f"{name}: it has no review yet. Review it now.")
    saved = entry.saved.stat().st_mtime_ns
    files = (each for each in [entry, *entry.members] if each.path.exists())
    later = [each.name for each in files if each.path.stat().st_mtime_ns > saved]
    return {**_of_review(entry, history[-1]), "differences": later}


def _of_review(entry: Entry, latest: dict[str, Any]) -> Standing:
    files = [entry.beside(study["file"]) for study in latest["studies"] if "file" in study]
    doubts = (each for each in latest["findings"] if each["severity"] == "doubt")
    overruled = entry.get("overrule")
    return {
        "verdict": latest["project"].get("status", "no criterion"),
        "qualifier": "",
        "html": tc.html(latest),
        "action": next((risk["action"] for risk in latest["register"]), ""),
        "data_end": latest["date"],
        "date": "",
        "checksums": [each for file in files if file.is_file() for each in _checksums(tc.Fit.load(file))],
        "differences": [],
        "lacking": 0,
        "reasons": [
            Remark(code=each["id"], severity="doubt", cause=each["cause"], remedy=each["remedy"], places=[])
            for each in doubts
        ],
        "overruled": overruled if isinstance(overruled, list) else [],
    }


def part(name: str, which: str) -> str:
    return tc.html(_asked(name), which)


def report(names: list[str], target: Path, paper: str, brief: bool) -> None:
    fits = list(map(_asked, names))
    for suffix in FORMATS:
        say(f"Writing the {'PDF' if suffix == 'pdf' else 'spreadsheet'}")
        tc.report(fits, target.with_suffix(f".{suffix}"), paper=paper, brief=brief)


class Checked(TypedDict):
    faults: list[Remark]
    findings: list[Remark]
    rows: int | None


def check(name: str, project: str) -> Checked:
    """A study of a `project` may leave out what that gives it, so the project has the last word on its faults."""
    return _checked(name, project, opened(project or name).stamp)


@lru_cache(4)
def _checked(name: str, project: str, state: str) -> Checked:
    try:
        document = (tc.Project if opened(name).is_project else tc.Study).load(name).check()
    except tc.InputError as error:
        faults = remarks(error.findings)
        return _within(project, name, faults) if project else {"faults": faults, "findings": [], "rows": None}
    errors = [tc.InputError(study["error"]) for study in document.get("studies", ()) if "error" in study]
    faults = [fault for error in errors for fault in remarks(error.findings)]
    return {"faults": faults, "findings": list(map(_remark, document["findings"])), "rows": document.get("rows")}


def _within(project: str, name: str, own: list[Remark]) -> Checked:
    entry = opened(project)
    try:
        studies = tc.Project.load(project).check()["studies"]
    except tc.InputError:
        return {"faults": own, "findings": [], "rows": None}
    study = next(each for each in studies if entry.beside(each["name"]) == entry.folder.inside(name))
    faults = remarks(tc.InputError(study.get("error", "")).findings)
    placed = [fault for fault in own if fault["places"] and fault["cause"] in study.get("error", "")]
    return {"faults": placed or faults, "findings": [], "rows": study.get("rows")}


def _remark(entry: dict[str, Any]) -> Remark:
    places = entry.get("places", [])
    return Remark(
        code=entry["id"], severity=entry["severity"], cause=entry["cause"], remedy=entry["remedy"], places=places
    )
