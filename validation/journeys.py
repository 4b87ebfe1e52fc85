"""Records taken through the app in Chromium, from upload to review and through an update, beside the command line."""

import io
import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd

import tunnelcast as tc
from validation.browser import CHROMIUM, User, chromium, served

SHARED = Path(__file__).parents[2] / "shared"
TWIN = "twin"
PATIENCE = 1200  # seconds


@dataclass(frozen=True)
class Journey:
    """The first upload lacks the rows of the `last` so many values of a column. The forms are filled by name."""

    kind: str
    workbook: str
    last: tuple[str, int]
    data: Mapping[str, str] = field(default_factory=dict)
    setup: Mapping[str, str] = field(default_factory=dict)
    route: str = ""


SYNTHETIC = {"data.synthetic": "yes"}
JOURNEYS = {
    "cutters site": Journey(
        "wear",
        "sites/cutters/cutters.xlsx",
        ("Chainage", 1),
        SYNTHETIC,
        {"results.acceptance.reach": "K9+245.6"},
        "sites/cutters/geology.csv",
    ),
    "face site": Journey(
        "limit-state",
        "sites/face/monitoring.xlsx",
        ("Ring", 50),
        SYNTHETIC | {"model.fails_when": "settlement > 25"},
        {"results.next": "100", "results.acceptance.max_any_failure": "5%"},
    ),
    "shifts site": Journey(
        "ram",
        "sites/shifts/shiftlog.xlsx",
        ("Date", 6),
        SYNTHETIC,
        {"results.finish": "2000", "results.acceptance.by": "2025-09-01"},
    ),
    "rings site": Journey(
        "gamma",
        "sites/rings/convergence.xlsx",
        ("Survey date", 1),
        SYNTHETIC | {"data.origin": "2012-06-30", "model.limit": "5.58"},
        {"model.start": "first", "model.stages": "no"}
        | {"results.acceptance.reach": "18", "results.acceptance.of": "every"},
    ),
    "Bangkok's real progress": Journey(
        "progress",
        "real/progress_bangkok.csv",
        ("date", 7),
        setup={"results.finish": "8+000", "results.acceptance.by": "2026-06-30"},
    ),
}
TWIN_WORKBOOKS = ("Cutter_log_long.xlsx", "Geology.xlsx", "Ring_report.xlsx", "Shift_log.xlsx")
TWIN_FORM = {
    "title": "Line 7, Contract C3 (synthetic)",
    "drive.from": "K10+000",
    "drive.to": "K12+400",
    "drive.ring_length": "1.5",
    "drive.due": "2027-05-28",
    "drive.probability": "80%",
    "drive.no_stop.1:label": "river",
    "drive.no_stop.1.1": "K11+450",
    "drive.no_stop.1.2": "K11+700",
    "cutter_stops.category": "Cutter intervention",
    "cutter_stops.change_within": "7",
    "cutter_stops.refurbish_above": "3",
    "costs.day": "45000",
    "costs.cutter": "4000",
    "costs.late_day": "60000",
    "hazards.1.id": "H1",
    "hazards.1.name": "Main bearing seal",
    "hazards.1.probability": "5%",
    "hazards.1.delay_days": "30",
}


def jobs(words: Sequence[str]) -> dict[str, str]:
    if not (SHARED / "sites").exists() or CHROMIUM is None:
        print("The app's journeys need ../shared and Chromium, and are skipped.")
        return {}
    return {f"app {name}": name for name in [*JOURNEYS, TWIN] if any(word in name for word in words)}


def travel(name: str) -> list[dict[str, Any]]:
    """A journey that breaks off leaves its folder, to be looked at."""
    scratch = Path(tempfile.mkdtemp())
    with served(scratch / "site") as app, chromium() as browser:
        user, log = User.of(app, browser, PATIENCE), _Log(name)
        try:
            _project(user, scratch, log) if name == TWIN else _study(user, scratch, JOURNEYS[name], log)
        except Exception as error:
            raise RuntimeError(f"{name}, in {scratch}: {error}\n{log.rows}\n{user.page.url}\n{user.text}") from error
    shutil.rmtree(scratch)
    return log.rows


@dataclass
class _Log:
    name: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    barriers: list[str] = field(default_factory=list)
    pages: int = 0

    def look(self, user: User) -> None:
        self.barriers += user.barriers()
        self.pages += 1

    def step(self, step: str, user: User, verdict: str, faults: list[str]) -> None:
        faults = [*faults, *self.barriers, *user.troubles]
        row = {"records": self.name, "step": step, "verdict": verdict, "pages": self.pages}
        self.rows.append(row | {"faults": "; ".join(faults)})
        self.barriers, self.pages = [], 0


def _study(user: User, scratch: Path, journey: Journey, log: _Log) -> None:
    whole = SHARED / journey.workbook
    earlier, study = _without_the_last(whole, *journey.last, scratch), f"{whole.stem}.toml"
    user.start(journey.kind, earlier)
    log.look(user)
    user.fill(journey.data)
    user.press("Save and read again")
    if journey.route:
        user.page.locator("[type=file]").set_input_files(SHARED / journey.route)
        user.press("Add")
    user.press("Save and continue")
    user.fill(journey.setup)
    log.look(user)
    user.press("Save and get the answer")
    twin = shutil.copytree(user.app.folder, scratch / "terminal", ignore=shutil.ignore_patterns("*.nc"))
    fit = study.replace(".toml", ".nc")

    def compare(step: str, expected: Mapping[str, Any]) -> None:
        verdict, shown = user.verdict, _card(user)
        printed = "".join(_run(twin, "summary", fit).split())
        faults = [f"the terminal does not say: {text}" for text in shown if "".join(text.split()) not in printed]
        found = json.loads(_run(user.app.folder, "summary", fit, "--study", study, "--json"))
        faults += [f"{key} differs" for key in ("rows", "results", "parameters") if found[key] != expected[key]]
        log.step(step, user, verdict, faults + _tour(user, log, step))

    compare("first", json.loads(_run(twin, "fit", study, "--json")))
    user.tab("New data")
    user.page.locator("[name=file-0]").set_input_files(whole)
    user.press("Update")
    assert "What changed" in user.text and (user.app.folder / whole.name).read_bytes() == earlier.read_bytes()
    user.tab("Answer")
    compare("update", json.loads(_run(twin, "update", fit, str(whole), "--json")))


def _project(user: User, scratch: Path, log: _Log) -> None:
    """The command line takes its turn on a copy of the first review's folder. There it makes the update by itself."""
    folder, terminal = user.app.folder / "project", scratch / "terminal"

    def compare(step: str) -> None:
        found = json.loads((folder / "project.reviews" / "history.json").read_bytes())["reviews"][-1]["review"]
        expected = json.loads(_run(terminal, "review", "project.toml", "--brief", "--json", "--workers", "1"))
        faults = [f"{key} differs" for key in ("machines", "project") if found[key] != expected[key]]
        faults += ["the verdict differs"] * (user.verdict.casefold() != expected["project"]["status"])
        log.step(step, user, user.verdict, faults + _tour(user, log, step))

    user.start("project", *(SHARED / TWIN / "R1" / name for name in TWIN_WORKBOOKS))
    log.look(user)
    _finish_the_draft(user, log)
    user.press("Save and review")
    assert not user.page.get_by_role("alert").count()
    shutil.copytree(folder, terminal)
    compare("first")
    user.tab("New data")
    for name in TWIN_WORKBOOKS:
        user.page.get_by_label(f"In place of {name}").first.set_input_files(SHARED / TWIN / "R2" / name)
        shutil.copyfile(SHARED / TWIN / "R2" / name, terminal / name)
    user.press("Update")
    assert "Why the dates have moved" in user.text
    user.tab("Answer")
    compare("update")


def _finish_the_draft(user: User, log: _Log) -> None:
    """What no workbook shows: the limit of settlement, the site's rule, the due date, the costs and a hazard."""
    user.press("Add it")
    user.fill({"model.fails_when": "settlement > 25"})
    log.look(user)
    user.press("Save and continue")
    user.press("Back to the project", "link")
    every = tomllib.loads((SHARED / TWIN / "project.toml").read_text())["cutter_stops"]["every"]
    user.fill(TWIN_FORM | {"cutter_stops.by": "Ground", "cutter_stops.every": ""})
    for number, (ground, metres) in enumerate(every.items(), 1):
        user.fill({f"cutter_stops.every:each.{number}:label": ground, f"cutter_stops.every:each.{number}": str(metres)})


def _card(user: User) -> list[str]:
    facts = ("Result", "Criterion", "Action")
    return [user.page.locator(f"dt:text-is('{fact}') + dd").inner_text() for fact in facts]


def _tour(user: User, log: _Log, step: str) -> list[str]:
    """Every page of the study, or after an update those that tell of it. The review comes last."""
    tabs = user.page.locator(".tabs a").all_inner_texts() if step == "first" else ["Answer", "New data"]
    for tab in [*(each for each in tabs if each != "Review"), "Review"]:
        user.tab(tab)
        log.look(user)
    has_pdf = user.download("Download the PDF").startswith(b"%PDF")
    has_sheets = bool(openpyxl.load_workbook(io.BytesIO(user.download("Download the spreadsheet"))).sheetnames)
    return ["a download is not whole"] * (not (has_pdf and has_sheets))


def _run(folder: Path, *words: str) -> str:
    done = subprocess.run([sys.executable, "-m", "tunnelcast", *words], cwd=folder, capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stderr
    return done.stdout


def _without_the_last(whole: Path, header: str, count: int, folder: Path) -> Path:
    (grid,) = tc.cells(whole).values()
    top, earlier = grid.attrs["header_row"], folder / whole.name
    (letter,) = grid.columns[grid.loc[top] == header]
    cells = grid.loc[top + 1 :, letter].replace("", None).ffill()
    late = set(cells.index[cells.isin(cells.unique()[-count:])])
    if whole.suffix == ".csv":
        lines = enumerate(whole.read_bytes().splitlines(keepends=True), 1)
        earlier.write_bytes(b"".join(line for number, line in lines if number not in late))
        return earlier
    book = openpyxl.load_workbook(whole)
    for cell in (cell for row in book.active.iter_rows() for cell in row if cell.row in late):
        cell.value = None
    book.save(earlier)
    return earlier


def printed(rows: pd.DataFrame) -> pd.DataFrame:
    table = []
    for name, own in rows.groupby("records", sort=False):
        faults = "; ".join(filter(None, own["faults"]))
        table.append([name, *own["verdict"], str(own["pages"].sum()), f"**{faults}**" if faults else "none"])
    return pd.DataFrame(table, columns=["Records", "First answer", "After the update", "Pages checked", "Faults"])
