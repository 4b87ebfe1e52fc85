"""The pages of one study or project. None of them changes a file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import PurePosixPath
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import FileResponse, JSONResponse, Response

import tunnelcast as tc
from tunnelcast.app import forms, grid, tasks
from tunnelcast.app.desk import slot_of
from tunnelcast.app.entry import TABLES_WITH_FILES, Entry, left_out_of
from tunnelcast.app.folder import WORKBOOKS
from tunnelcast.app.status import Status, projects_of, status_of
from tunnelcast.app.values import Schema
from tunnelcast.app.visit import PATIENCE, Shown, Visit, command, go, link
from tunnelcast.app.wording import MODES, in_app_words
from tunnelcast.app.worker import Job, Remark

TYPES = {"pdf": "application/pdf", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
BESIDE_THE_ANSWER = ["results.acceptance", "results.next", "results.finish", "plan.risk", "plan.next_stop"]
BESIDE_THE_ANSWER += ["drive.due", "drive.probability"]
FOR_AN_ANSWER = 1.2  # seconds that its page waits. A changed criterion takes less, so no progress flashes by.
ON_THE_PLAN = ("plan", "maintenance")
SIGNATURE = '<p class="signature"><span>Changed by</span><span>Checked by</span><span>Date</span></p>'


@cache
def schema_of(kind: str) -> Schema:
    return tc.schema(kind)


def _keys_of(entry: Entry) -> Schema:
    """It has none if its kind is not known. The check then says so."""
    try:
        return dict(schema_of(entry.kind)["properties"])
    except tc.InputError:
        return {}


def _page(visit: Visit, status: Status, tab: str, commands: Sequence[str], **context: Any) -> Response:
    context = {"template": tab, "project": projects_of(visit).get(status.entry.name)} | context
    context["work"] = _beyond(status.work, _faults(status.answer if tab == "answer" else context.get("shown")))
    if not status.entry.path.exists():
        context["template"] = "entry"
    elif status.entry.fault:
        context["template"] = "text"
    context["said"] = partial(in_app_words, schema={"properties": _keys_of(status.entry)}, file=status.entry.path.name)
    return visit.page(**context, entry=status.entry, state=status, tab=tab, commands=commands)


def _form(visit: Visit, keys: Sequence[str], faults: Sequence[Remark] = (), **offers: list[str]) -> dict[str, Any]:
    """`offers` are what a field of that measure may be chosen from."""
    entry = visit.entry
    if not _keys_of(entry):
        return {}
    root = forms.build(forms.narrowed(schema_of(entry.kind), keys), entry.tables)
    at_fault = {place["key"]: fault for fault in faults for place in fault["places"] if "key" in place}
    named = ((field, ".".join(field.key[skipped:])) for field in root.walk() for skipped in (0, 1))
    for measure, suffixes in (("file", WORKBOOKS), ("study", (".toml",))):
        offers[measure] = [entry.written(visit.folder.root / name) for name in visit.folder.files(*suffixes)]
    placed = {field.name: at_fault[key] for field, key in named if key in at_fault}
    for field in root.walk():
        field.is_at_fault = any(each.name in placed for each in field.walk())
    return {
        "root": root,
        "faults": placed,
        "offers": offers,
        "units": entry.table("data", "units"),
        "origin": str(entry.get("data", "origin") or ""),
    }


def _faults(shown: Shown | None) -> list[Remark]:
    """Those for which the job was refused, or that it found as a check."""
    if not shown or shown.job.is_busy:
        return []
    return shown.value.get("faults", []) if isinstance(shown.value, dict) else shown.job.faults


def _beyond(work: Shown | None, listed: Sequence[Remark]) -> Shown | None:
    """Refused work keeps only the faults that the page has not `listed` by itself."""
    if not work or work.job.state != "refused":
        return work
    causes = {each["cause"] for each in listed}
    others = [each for each in work.job.faults if each["cause"] not in causes]
    return replace(work, job=replace(work.job, faults=others)) if others else None


def _on_fit(verb: str, entry: Entry, *more: str) -> str:
    if entry.is_project:
        return command("review", entry.name, *more)
    return command(verb, PurePosixPath(entry.name).with_suffix(".nc"), *more, "--study", entry.name)


def _part(visit: Visit, status: Status, which: str, is_long: bool = False) -> Shown | None:
    """A project's parts are drawn with its review."""
    if not status.answer or status.entry.is_project:
        return None
    job = Job(f"Working out the {which}", tasks.part, (status.entry.name, which), status.stamp)
    return visit.ask(slot_of(which, status.entry.name), job, is_long=is_long)


def answer(visit: Visit) -> Response:
    status = status_of(visit, entry := visit.entry, FOR_AN_ANSWER)
    if status.standing and not entry.is_project:
        worker = visit.desk.quick
        state = f"{tasks.futures_stamp(entry)} {worker.process.pid}"  # They are lost with that process.
        visit.desk.ask(slot_of("futures"), Job("Drawing the futures", tasks.prepare, (entry.name,), state), worker)
    commands = [command("fit", entry.name)] * (not entry.is_project) + [_on_fit("summary", entry)]
    form = _form(visit, BESIDE_THE_ANSWER, _faults(status.answer))
    return _page(visit, status, "answer", commands, form=form, can_overrule=_can_overrule(entry))


def _can_overrule(entry: Entry) -> Callable[[str], bool]:
    def can(code: str) -> bool:
        if entry.is_project:
            return code != "missing"
        return code in schema_of(entry.kind)["properties"]["results"]["properties"]["overrule"]["items"]["enum"]

    return can


def _of_one_part(which: str, tab: str) -> Callable[[Visit], Response]:
    def page(visit: Visit) -> Response:
        status = status_of(visit, visit.entry, patience=0)
        commands = [_on_fit("summary", visit.entry, *["--full"] * (not visit.entry.is_project))]
        return _page(visit, status, tab, commands, template="part", which=which, shown=_part(visit, status, which))

    return page


def plan(visit: Visit) -> Response:
    status = status_of(visit, visit.entry, patience=0)
    shown = _part(visit, status, "plan", is_long="maintenance" in visit.entry.tables)
    form = _form(visit, ON_THE_PLAN, _faults(shown))
    return _page(visit, status, "plan", [_on_fit("plan", visit.entry)], shown=shown, form=form)


def change_list(visit: Visit) -> Response:
    status = status_of(visit, visit.entry)
    shown = _part(visit, status, "change list")
    tab = "answer" if visit.entry.is_project else "plan"
    commands = [_on_fit("plan", visit.entry)]
    return _page(visit, status, tab, commands, template="change_list", shown=shown, signed=signed)


def signed(html: str) -> str:
    """A change list, with lines to sign at the foot of each sheet. A project's has a section for each."""
    return html.replace("</section>", f"{SIGNATURE}</section>") if "</section>" in html else html + SIGNATURE


def _check_stamp(entry: Entry, project: Entry | None) -> tuple[str, str]:
    """The project's name, if it can be read, and the stamp of all that the check depends on."""
    try:
        return (project.name, project.stamp) if project else ("", entry.stamp)
    except tc.InputError:
        return "", entry.stamp


def setup(visit: Visit) -> Response:
    status, shown = status_of(visit, entry := visit.entry, patience=0), None
    if not status.fault and entry.path.exists():
        project, state = _check_stamp(entry, projects_of(visit).get(entry.name))
        shown = visit.ask(slot_of("check", entry.name), Job("Checking", tasks.check, (entry.name, project), state))
    keys = ["title", "results", "model", "review", "caveats", "priors", "earlier", "sampler"]
    if entry.is_project:
        keys = [key for key in schema_of("project")["properties"] if key != "route"]
    form = _form(visit, keys, _faults(shown))
    others = left_out_of(entry) if entry.is_project and not status.fault else []
    return _page(visit, status, "setup", [command("check", entry.name)], shown=shown, form=form, left_out=others)


def data(visit: Visit) -> Response:
    status, shown = status_of(visit, entry := visit.entry, patience=0), None
    table = visit.query("table", "route" if entry.is_project else "data")
    if table not in TABLES_WITH_FILES:
        raise HTTPException(404)
    numbers = {
        key: tuple(int(each) for each in visit.query(key).split(",") if _is_row(each)) for key in ("row", "rows")
    }
    view = grid.View(table, visit.query("source"), max(numbers["row"], default=0), numbers["rows"])
    if not status.fault and entry.path.exists():
        project, state = _check_stamp(entry, projects_of(visit).get(entry.name))
        job = Job("Reading the workbook", grid.inspect, (entry.name, project, view), f"{state} {view}")
        shown = visit.ask(slot_of("grid", entry.name, table), job)
    found = (shown and shown.value) or {"faults": [], "grid": None}
    sheet = found["grid"] or {"columns": [], "sheets": []}
    headers = list(dict.fromkeys(column["header"] or column["letter"] for column in sheet["columns"]))
    takes = [each for each in TABLES_WITH_FILES if each in _keys_of(entry)]
    own = _keys_of(entry)[table]["properties"] if table in takes and (table in entry.tables or table == "data") else {}
    keys = [f"{table}.{key}" for key in ("file", "sheet", "header_row", *own) if key in own]
    if table == "data":
        keys += ["model.fails_when"] if entry.kind == "limit-state" else ["model.limit"]
        keys += ["model.effects"]
    form = _form(visit, keys, found["faults"], column=headers, sheet=sheet["sheets"])
    context = {"takes": takes, "part_roles": _part_roles(entry), "window": grid.ROWS}
    context["workbooks"] = visit.folder.files(*WORKBOOKS)
    return _page(visit, status, "data", [command("check", entry.name)], shown=shown, form=form, view=view, **context)


def _part_roles(entry: Entry) -> list[str]:
    """What each of several like workbooks may stand for."""
    keys = _keys_of(entry).get("data", {}).get("properties", {})
    roles = {*keys, *keys.get("columns", {}).get("properties", ())}
    return [role for role in ("machine", "component") if role in roles]


def _is_row(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 10


def updates(visit: Visit) -> Response:
    status = status_of(visit, entry := visit.entry)
    owners = [] if status.fault else [entry, *entry.members]
    sources = [(owner, source) for owner in owners for source in owner.sources]
    files = [source.written for source in entry.sources if source.table == "data"]
    beside = PurePosixPath(entry.name).parent
    commands = [_on_fit("update", entry, str(beside / file)) for file in files] or [_on_fit("summary", entry)]
    refused = status.work.job.sent if status.work and status.work.job.state == "refused" else {}
    context = {"sources": sources, "modes": MODES, "refused": refused, "workbooks": visit.folder.files(*WORKBOOKS)}
    return _page(visit, status, "updates", commands, shown=_part(visit, status, "changes"), **context)


def layout_of(given: Mapping[str, str]) -> tuple[str, bool]:
    """A review's paper, and whether it is brief."""
    return "letter" if given.get("paper") == "letter" else "a4", given.get("brief") == "yes"


def report_words(fitted: Sequence[Status]) -> list[str]:
    """How `tunnelcast report` is given these fits, each with its study's questions."""
    fits = [each.entry.folder.name_of(each.entry.saved) for each in fitted]
    return fits + [word for each in fitted for word in ("--study", each.entry.name)]


def reported(visit: Visit, fitted: Sequence[Status], stem: str) -> tuple[Shown, list[str]]:
    """The job that writes the review of these studies into the cache, and the commands that do the same."""
    names, (paper, brief) = [each.entry.name for each in fitted], layout_of(visit.request.query_params)
    slot, state = slot_of("report", paper, str(brief), *names), " ".join(each.stamp for each in fitted)
    job = Job("Writing the review", tasks.report, (names, visit.desk.cache / slot, paper, brief), state)
    words = report_words(fitted) + ["--brief"] * brief + ["--paper", paper] * (paper != "a4")
    commands = [command("report", *words, "-o", f"{stem}.{suffix}") for suffix in tasks.FORMATS]
    return visit.ask(slot, job, is_long=True), commands


def review(visit: Visit) -> Response:
    status = status_of(visit, entry := visit.entry, patience=0)
    stem, shown = f"{entry.path.stem}-review", None
    commands = [_on_fit("report", entry, "-o", f"{stem}.pdf")]
    if status.answer and not entry.is_project:
        shown, commands = reported(visit, [status], stem)
    context = {"stem": stem, "layout": layout_of(visit.request.query_params), "files": slot_of("work", entry.name)}
    return _page(visit, status, "review", commands, shown=shown, form=_form(visit, ["review"]), **context)


def text(visit: Visit, typed: str | None = None) -> Response:
    """`typed` could not be saved, since the file had changed meanwhile."""
    status = status_of(visit, visit.entry, patience=0)
    return _page(visit, status, "text", [command("check", visit.entry.name)], typed=typed)


def progress(visit: Visit) -> Response:
    """It waits a moment for the job's end, so that the page learns of that at once."""
    job = visit.desk.job(visit.request.path_params["slot"])
    if job is None or job.ended.wait(PATIENCE):
        return JSONResponse({"busy": False})
    return JSONResponse({"busy": True, "step": job.step, "share": job.share})


def download(visit: Visit) -> Response:
    slot, name = (visit.request.path_params[key] for key in ("slot", "file"))
    suffix = name.rpartition(".")[2]
    if not (slot.isalnum() and suffix in TYPES and (path := visit.desk.cache / f"{slot}.{suffix}").is_file()):
        raise HTTPException(404)
    return FileResponse(path, media_type=TYPES[suffix], filename=name)


def first(visit: Visit) -> Response:
    """Where there is most to see or to do."""
    entry = visit.entry
    is_begun = entry.path.exists() and (entry.saved.exists() or visit.work(entry))
    return go(link("answer" if is_begun else "setup" if entry.is_project else "data", entry))


OF_AN_ENTRY: dict[str, Callable[[Visit], Response]] = {
    "open": first,
    "answer": answer,
    "results": _of_one_part("results", "results"),
    "checks": _of_one_part("checks", "results"),
    "plan": plan,
    "change-list": change_list,
    "setup": setup,
    "data": data,
    "updates": updates,
    "review": review,
    "text": text,
}
