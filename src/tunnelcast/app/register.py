"""The pages of the whole folder: the register, the start of a study, and one review of them all."""

from starlette.responses import Response

from tunnelcast.app.entry import entries_of
from tunnelcast.app.folder import WORKBOOKS
from tunnelcast.app.pages import layout_of, report_words, reported
from tunnelcast.app.status import Status, projects_of, status_of
from tunnelcast.app.visit import Visit, command
from tunnelcast.app.wording import QUESTIONS

EXAMPLES = {
    "chengdu": ("A worn cutter head", "How far can a shield in Chengdu go? Real readings."),
    "cutters": ("Disc cutters", "Which to change before a river crossing. Synthetic."),
    "face": ("Face and settlement", "The risk in the rings ahead. Synthetic."),
    "rings": ("Lining rings", "Which will pass their limit. Synthetic."),
    "shifts": ("A shift log", "What stops the machine, and the date. Synthetic."),
    "progress": ("Progress by date", "The breakthrough against the programme. Synthetic."),
    "seals": ("Lives of seals", "When to replace them. Synthetic."),
    "project": ("A twin-bore project", "Dates, cost and risks. Synthetic, and a few minutes' work."),
}
WORST_FIRST = ("unreliable fit", "not met", "not shown", "no criterion", "met")


def home(visit: Visit) -> Response:
    entries, projects = entries_of(visit.folder), projects_of(visit)
    if not entries:
        return visit.page("welcome", examples=EXAMPLES, commands=[command("example", "chengdu", "chengdu")])
    listed = (each for each in entries if each.name not in projects or each.path.with_suffix(".nc").exists())
    rows = [status_of(visit, each, patience=0) for each in listed]
    jobs = [shown for row in rows for shown in (row.work, row.answer) if shown and shown.job.is_busy]
    fits = [row for row in rows if row.answer and not row.entry.is_project]
    return visit.page(
        "register",
        rows=sorted(rows, key=_rank),
        busy=[shown.slot for shown in jobs],
        fits=fits,
        commands=[command("report", *report_words(fits), "--brief")] if fits else [command("check", entries[0].name)],
    )


def _rank(row: Status) -> tuple[bool, int]:
    return not row.entry.is_project, WORST_FIRST.index(row.standing["verdict"]) if row.standing else len(WORST_FIRST)


def new(visit: Visit, fault: str = "") -> Response:
    return visit.page(
        "new",
        400 if fault else 200,
        fault=fault,
        chosen=visit.sent.get("kind"),
        questions=QUESTIONS,
        examples=EXAMPLES,
        workbooks=visit.folder.files(*WORKBOOKS),
        commands=[command("init", "WORKBOOK", "-o", "study.toml")],
    )


def review_all(visit: Visit) -> Response:
    rows = [status_of(visit, each, patience=0) for each in entries_of(visit.folder) if not each.is_project]
    fitted = [row for row in rows if row.answer]
    shown, commands = reported(visit, fitted, "review") if fitted else (None, [])
    left_out = [row.entry for row in rows if not row.answer]
    stale = [row.entry for row in fitted if row.changed or (row.standing and row.standing["differences"])]
    layout = layout_of(visit.request.query_params)
    return visit.page("review_all", shown=shown, commands=commands, left_out=left_out, stale=stale, layout=layout)
