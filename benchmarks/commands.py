"""The commands on the four sites and the examples, against the plain PyMC script in ../shared/baselines."""

import shutil
import statistics
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

import tunnelcast as tc
from benchmarks.scaling import noisy_rings, ring_report
from benchmarks.timing import (
    BASELINE,
    SHARED,
    Cost,
    chosen,
    judged,
    own_caches,
    print_table,
    process,
    require_baseline,
    tunnelcast,
)
from tunnelcast.core.progress import RunOptions
from tunnelcast.inference.record import Record
from tunnelcast.studies.drafting.toml_text import assignment
from validation import progress
from validation.pages import marked
from validation.twin import twin_in

SEEDS = range(1, 8)
SITES = ("cutters", "shifts", "rings", "face")
TWO_MACHINES = "the twin's two-machine shift log"
MOST_FOR_COMPILING, MOST_FILE_MEGABYTES = 2, 10


@dataclass(frozen=True)
class Work:
    """`arguments` gives the command's for a seed. `most` is the target for its ratio to the baseline."""

    arguments: Callable[[int], list[object]]
    most: float


def studies_in(folder: Path) -> dict[str, Path]:
    sites = {f"{name} site": SHARED / "sites" / name / "study.toml" for name in SITES}
    names = sorted(each.name for each in files("tunnelcast.data.examples").iterdir() if (each / "study.toml").is_file())
    examples = {f"{name} example": tc.write_example(name, folder / name) for name in names}
    others = {"823 noisy rings": noisy_rings(folder / "noisy", 1), TWO_MACHINES: twin_shift_log(folder / "shift log")}
    return sites | examples | real_drives(folder) | others


def twin_shift_log(folder: Path) -> Path:
    """At the first review. Outside its project, it needs a route and a finish of its own."""
    study = twin_in(folder, "R1").with_name("shifts.toml")
    route = {"file": "Geology.xlsx", "columns": {"from": "First ring", "to": "Last ring"}}
    lines = [assignment("route", route), assignment("results", {"finish": 1600}), study.read_text(encoding="utf-8")]
    study.write_text("\n".join(lines), encoding="utf-8")
    return study


def real_drives(folder: Path) -> dict[str, Path]:
    studies = {f"{name}'s progress": folder / f"{name}.toml" for name in progress.DRIVES}
    for study, data, finish in zip(studies.values(), progress.DRIVES.values(), ("8+000", 800), strict=True):
        tables = {"data": data | {"file": str(progress.REAL / data["file"])}, "results": {"finish": finish}}
        lines = [assignment(name, keys) for name, keys in (tables | {"model": {"kind": "progress"}}).items()]
        study.write_text("\n".join(lines), encoding="utf-8")
    return studies | {"ten years of rings": ring_report(folder / "rings", 10)}


@cache
def before_the_last_inspection(study: Path) -> Record:
    """For a shift log, before its last week."""
    problem: Any = tc.Study.load(study)._problem
    frame = problem.table.frame
    if "start" in frame:
        earlier = frame[frame["start"] < frame["start"].max() - pd.Timedelta(weeks=1)]
    else:
        earlier = problem.model.stages()[-2]
    return Record.fit(problem.variant(earlier), RunOptions(progress=False))


def works_in(folder: Path, studies: dict[str, Path]) -> dict[str, Work]:
    def fitted(name: str, seed: int) -> Path:
        return folder / f"{name} {seed}.nc"

    def fit(name: str, seed: int) -> list[object]:
        return ["fit", studies[name], "--seed", seed, "-o", fitted(name, seed)]

    def update(name: str, seed: int) -> list[object]:
        """The whole grown file is given, as a site would."""
        study, earlier = studies[name], folder / "earlier.nc"
        earlier.unlink(missing_ok=True)
        tc.Fit(before_the_last_inspection(study).asking(str(study), sampler={"seed": seed})).save(earlier)
        return ["update", earlier, study.with_name(tomllib.loads(study.read_text())["data"]["file"])]

    def on_fit(command: str, name: str, seed: int) -> list[object]:
        if not fitted(name, seed).exists():
            tunnelcast(*fit(name, seed))
        return [command, fitted(name, seed)]

    @cache
    def second_month() -> Path:
        tunnelcast("review", twin_in(folder / "twin", "R2"))
        return folder / "twin"

    def review(seed: int) -> list[object]:
        """The third month's, which updates the second's fits. The seed is that of the joined futures alone."""
        project = twin_in(Path(shutil.copytree(second_month(), folder / f"twin {seed}")), "R3")
        project.write_text(f"seed = {seed}\n{project.read_text()}")
        return ["review", project, "-o", project.with_suffix(".pdf")]

    def review_again(seed: int) -> list[object]:
        if not (project := folder / f"twin {seed}" / "project.toml").exists():
            tunnelcast(*review(seed))
        return ["review", project, "-o", project.with_suffix(".pdf")]

    chengdu = "chengdu example"
    return {
        **{f"`fit`, {site} site": Work(partial(fit, f"{site} site"), 1) for site in SITES},
        **{f"`update`, {site} site": Work(partial(update, f"{site} site"), 0.6) for site in SITES},
        "`plan`, cutters site": Work(partial(on_fit, "plan", "cutters site"), 1),
        "`fit`, Chengdu": Work(partial(fit, chengdu), 0.35),
        "`update`, Chengdu": Work(partial(update, chengdu), 0.25),
        "`summary`, Chengdu": Work(partial(on_fit, "summary", chengdu), 0.15),
        "`report`, Chengdu": Work(partial(on_fit, "report", chengdu), 0.5),
        "`fit`, 823 noisy rings": Work(partial(fit, "823 noisy rings"), 1),
        f"`fit`, {TWO_MACHINES}": Work(partial(fit, TWO_MACHINES), 1.5),
        **{f"`fit`, {name}'s progress": Work(partial(fit, f"{name}'s progress"), 0.6) for name in progress.DRIVES},
        "`fit`, ten years of rings": Work(partial(fit, "ten years of rings"), 3),
        "`review`, the twin's next month, with its PDF": Work(review, 4),
        "`review`, the twin, with nothing new": Work(review_again, 1),
    }


def first_fits(folder: Path, studies: dict[str, Path], baseline: float) -> Iterator[list[object]]:
    for name, study in chosen({f"first fit, {name}": study for name, study in studies.items()}).items():
        caches, saved = own_caches(folder / name), folder / "first.nc"
        first, later = (tunnelcast("fit", study, "-o", saved, environment=caches) for _ in range(2))
        more = judged((first.seconds - later.seconds) / baseline, MOST_FOR_COMPILING, first, later)
        megabytes = saved.stat().st_size / 1e6
        yield [
            name.removeprefix("first fit, "),
            f"{first.seconds:.1f}",
            f"{later.seconds:.1f}",
            more,
            marked(f"{megabytes:.1f}", megabytes <= MOST_FILE_MEGABYTES),
        ]


def main(folder: Path) -> None:
    require_baseline()
    studies = studies_in(folder)
    works = chosen(works_in(folder, studies))
    process(BASELINE)  # These fill the caches.
    for name in (name for name in works if name.startswith("`fit`")):
        tunnelcast(*works[name].arguments(0))

    # The seeds take turns, so that a busy spell affects all alike.
    baselines, costs = [], {name: list[Cost]() for name in works}
    for seed in SEEDS:
        baselines.append(process(BASELINE).seconds)
        for name, work in works.items():
            costs[name].append(tunnelcast(*work.arguments(seed)))
    baseline = statistics.median(baselines)
    print(f"The baseline takes {baseline:.1f} s ({min(baselines):.1f} to {max(baselines):.1f}).")

    def row(name: str) -> list[object]:
        seconds, most = [cost.seconds for cost in costs[name]], works[name].most
        middle, slowest = statistics.median(seconds), judged(max(seconds) / baseline, most, *costs[name])
        megabytes = max(cost.megabytes for cost in costs[name])
        return [name, f"{middle:.1f}", f"{middle / baseline:.2f}", slowest, most, f"{megabytes:.0f}"]

    print_table(["Work", "Seconds", "Ratio", "Slowest seed", "Target", "MB"], map(row, works), "commands")
    heading = ["Study", "First fit, s", "Later, s", "Difference, as a ratio", "Fit file, MB"]
    print_table(heading, first_fits(folder, studies, baseline), "first fits")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
