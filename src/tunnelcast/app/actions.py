"""What the forms do. Each changes the folder or starts a job, and then leads to a page."""

import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path

import tomlkit
from starlette.responses import Response

import tunnelcast as tc
from tunnelcast.app import forms, grid, pages, register, tasks
from tunnelcast.app.desk import slot_of
from tunnelcast.app.editing import Tables
from tunnelcast.app.entry import Entry, Source, entries_of, left_out_of
from tunnelcast.app.folder import WORKBOOKS, write_text
from tunnelcast.app.status import done_on, projects_of
from tunnelcast.app.visit import Visit, go, link

NO_WORKBOOK = "No workbook was given. Choose one from your computer, or one that is in the folder."


def _entry_at(visit: Visit, path: Path) -> Entry:
    return Entry(visit.folder, visit.folder.name_of(path))


def _received(visit: Visit, into: Path) -> list[Path]:
    """The uploads, or else the folder's own workbook that was chosen."""
    if visit.uploads:
        return [visit.folder.receive(each.filename or "", each.file, into) for _, each in visit.uploads]
    chosen = visit.sent.get("workbook", "")
    return [visit.folder.inside(chosen)] if chosen in visit.folder.files(*WORKBOOKS) else []


def _one_workbook(visit: Visit, into: Path) -> Path:
    if len(visit.uploads) > 1:
        raise tc.InputError(
            "A study starts from one workbook. Add others on its Data page, or ask about the whole drive."
        )
    if not (received := _received(visit, into)):
        raise tc.InputError(NO_WORKBOOK)
    return received[0]


def new(visit: Visit) -> Response:
    kind = visit.sent.get("kind", "")
    try:
        if kind == "project":
            return _new_project(visit)
        workbook = _one_workbook(visit, visit.folder.root)
    except tc.InputError as error:
        return register.new(visit, str(error))
    entry = _entry_at(visit, visit.folder.unused(workbook.with_suffix(".toml"), ".nc"))
    visit.start(entry, "Reading the workbook", tasks.draft, visit.folder.name_of(workbook), kind or None, is_edit=True)
    return go(link("data", entry))


def _new_project(visit: Visit) -> Response:
    """Uploads get a folder of their own. Without any, the project is of the studies that are here."""
    if visit.uploads:
        _received(visit, into := visit.folder.unused("project"))
        entry = _entry_at(visit, into / "project.toml")
        visit.start(entry, "Reading the workbooks", tasks.draft, visit.folder.name_of(into), "project", is_edit=True)
        return go(link("setup", entry))
    if not (studies := [each.name for each in entries_of(visit.folder) if not each.is_project]):
        raise tc.InputError("A project needs workbooks or studies, and has none. Choose all the drive's workbooks.")
    path = visit.folder.unused("project.toml", ".reviews")
    write_text(path, tomlkit.dumps({"title": visit.folder.root.name, "studies": studies, "drive": {}}))
    return go(link("setup", _entry_at(visit, path)))


def example(visit: Visit) -> Response:
    name = visit.sent.get("example", "")
    if name not in register.EXAMPLES:
        raise tc.InputError("There is no such example. Choose one from the list.")
    return _compute(visit, _entry_at(visit, tc.write_example(name, visit.folder.unused(name))))


def _compute(visit: Visit, entry: Entry, page: str = "answer") -> Response:
    if visit.is_busy(entry) and "base" not in visit.sent:
        return go(link(page, entry))  # a double click, or a second tab
    if entry.is_project:
        target = visit.desk.cache / slot_of("work", entry.name)
        visit.start(entry, "Reviewing the project", tasks.review, target, *pages.layout_of(visit.sent))
    else:
        visit.start(entry, "Fitting the study", tasks.fit)
    return go(link(page, entry))


def compute(visit: Visit) -> Response:
    return _compute(visit, visit.entry, "review" if "paper" in visit.sent else "answer")


def save(visit: Visit) -> Response:
    """Only what was changed on the form is written, so changes from another tab or an editor stay."""
    entry = visit.entry
    before = tomllib.loads(visit.sent.get("base", "").replace("\r\n", "\n"))
    entry.save(before, forms.build(pages.schema_of(entry.kind), before).read(visit.sent) or {})
    entry = _after_saving(visit)
    match visit.sent.get("then"):
        case "answer" if entry.is_project or not entry.saved.exists():
            return _compute(visit, entry)
        case "answer" | "setup" as page:
            return go(link(page, entry))
    return visit.back()


def _after_saving(visit: Visit) -> Entry:
    """The entry as it now stands. What the last job said was about it as it stood. A fit takes a new title at once."""
    before, after = visit.entry, Entry(visit.folder, visit.entry.name)
    visit.desk.forget(slot_of("work", after.name))
    has_new_heading = any(before.get(key) != after.get(key) for key in tasks.HEADING)
    if has_new_heading and not (after.fault or after.is_project) and after.saved.exists():
        _retitle(visit, after)
    return after


def _retitle(visit: Visit, entry: Entry) -> None:
    if not visit.is_busy(entry):
        visit.start(entry, "Changing the title and the caveats", tasks.retitle, done_on(visit, entry), is_edit=True)


def retitle(visit: Visit) -> Response:
    _retitle(visit, visit.entry)
    return visit.back()


def save_text(visit: Visit) -> Response:
    typed, base = (visit.sent.get(key, "").replace("\r\n", "\n") for key in ("text", "base"))
    if visit.entry.text not in (base, typed):
        return pages.text(visit, typed)
    if typed != visit.entry.text:
        write_text(visit.entry.path, typed)
    return go(link("setup", _after_saving(visit)))


def overrule(visit: Visit) -> Response:
    def edit(tables: Tables) -> None:
        table = tables if visit.entry.is_project else tables.setdefault("results", {})
        held = table.get("overrule", [])
        others = [code for code in (held if isinstance(held, list) else [held]) if code != visit.sent.get("code")]
        table["overrule"] = others + [visit.sent.get("code", "")] * ("restore" not in visit.sent)

    visit.entry.change(edit)
    return _compute(visit, visit.entry) if visit.entry.is_project else go(link("answer", visit.entry))


def include(visit: Visit) -> Response:
    """Add a study to the project, and go on to its data."""
    entry = visit.entry
    for study in (each for each in left_out_of(entry) if each.name == visit.sent.get("study")):
        studies = [*entry.get("studies"), entry.written(study.path)] if entry.members else [entry.written(study.path)]
        entry.save({}, {"studies": studies})
        return go(link("data", study))
    return go(link("setup", entry))


def attach(visit: Visit) -> Response:
    """A route, a programme, or the same records of another machine or component."""
    entry, use = visit.entry, visit.sent.get("use", "")
    written = entry.written(_one_workbook(visit, entry.path.parent))
    if use in ("route", "programme"):
        visit.start(entry, "Reading the workbook", grid.attach, use, written, is_edit=True)
        return go(link("data", entry, table=use))

    def edit(tables: Tables) -> None:
        data = tables.setdefault("data", {})
        files = [data.pop("file")] if "file" in data else []
        labelled = data.setdefault("files", {})
        for file in (file for file in [*files, written] if file not in labelled.values()):
            labelled[file if Path(file).stem in labelled else Path(file).stem] = file
        data.setdefault("part_role", "machine" if use == "machine" else "component")

    entry.change(edit)
    return go(link("data", entry, source=Path(written).name))


def update(visit: Visit) -> Response:
    """An upload is kept beside the file that it follows, and the study names the newer unless that is refused."""
    entry = visit.entry
    _check_update(visit)
    if entry.is_project or not entry.saved.exists():
        for _, owner, source, path in _newer(visit):
            if not source.is_pattern:
                Entry(visit.folder, owner.name).point({source: owner.written(path)})
        return _compute(visit, Entry(visit.folder, entry.name), "updates")
    sent, named, extra = dict(visit.sent), dict[Source, str](), list[Path]()
    for field, _, source, path in _newer(visit):
        sent[field] = visit.folder.name_of(path)
        if source.table == "data" and sent.get("holds") == "new":
            extra.append(path)
        elif not source.is_pattern:
            named[source] = entry.written(path)
    own = [entry.beside(named.get(source, source.written)) for source in entry.sources if source.table == "data"]
    files = [visit.folder.name_of(path) for path in extra or own]
    visit.start(entry, "Updating the study", tasks.update, files, sent.get("mode", ""), named, sent=sent)
    return go(link("updates", entry))


def _newer(visit: Visit) -> Iterator[tuple[str, Entry, Source, Path]]:
    """What was uploaded in place of each source, or else chosen from the folder; with the field for that choice."""
    sources = ((owner, own) for owner in [visit.entry, *visit.entry.members] for own in owner.sources)
    for number, (owner, source) in enumerate(sources):
        field, into = f"workbook-{number}", owner.beside(source.written).parent
        uploads = (each for name, each in visit.uploads if name == f"file-{number}")
        paths = [visit.folder.receive(each.filename or "", each.file, into) for each in uploads]
        if not paths and (chosen := visit.sent.get(field)):
            paths = [visit.folder.inside(chosen)]
            if not (paths[0].suffix.lower() in WORKBOOKS and paths[0].is_file()):
                raise tc.InputError(f"{chosen}: the folder has no such workbook. Send it from your computer.")
        yield from ((field, owner, source, path) for path in paths)


def _check_update(visit: Visit) -> None:
    """Before any file is kept or named. Some choices together would drop rows, or count them twice."""
    entry, mode, is_new_alone = visit.entry, visit.sent.get("mode"), visit.sent.get("holds") == "new"
    if visit.is_busy(entry):
        raise tc.InputError(f"{entry.title}: other work on it is under way. Wait for that to end, and send this again.")
    given = {field for field, _ in visit.uploads} | {field for field, chosen in visit.sent.items() if chosen}
    of_data = (number for number, source in enumerate(entry.sources) if source.table == "data")
    if is_new_alone and not any({f"file-{number}", f"workbook-{number}"} & given for number in of_data):
        raise tc.InputError("No workbook of new rows was sent. Choose it from your computer.")
    if mode == "append" and not is_new_alone:
        raise tc.InputError("As new events, the old rows would count twice. Send only the new rows, and say so.")
    if mode == "replace" and is_new_alone:
        raise tc.InputError("To keep only the new rows would drop all the earlier ones. Send all the rows.")
    if mode == "replace" and len(entry.table("data", "files")) > 1:
        raise tc.InputError(
            "This study has several workbooks, and to keep the rows of one alone would drop the others'. "
            "Take them as corrections, or fit it afresh."
        )


def remove(visit: Visit) -> Response:
    """Its file is renamed, and nothing is deleted."""
    entry = visit.entry
    if project := projects_of(visit).get(entry.name):
        raise tc.InputError(f"{entry.name}: the project '{project.title}' has it. Remove it from the project first.")
    visit.desk.cancel(slot_of("work", entry.name))
    entry.path.rename(visit.folder.unused(f"{entry.name}.removed"))
    return go("/")


def cancel(visit: Visit) -> Response:
    visit.desk.cancel(slot := visit.request.path_params["slot"])
    if job := visit.desk.job(slot):
        job.ended.wait(5)
    return visit.back()


def retry(visit: Visit) -> Response:
    visit.desk.again(visit.request.path_params["slot"])
    return visit.back()


ON_AN_ENTRY: dict[str, Callable[[Visit], Response]] = {
    "save": save,
    "save-text": save_text,
    "compute": compute,
    "retitle": retitle,
    "overrule": overrule,
    "include": include,
    "attach": attach,
    "update": update,
    "remove": remove,
}
