"""Whole-process fits of synthetic data as they grow tenfold, and of a network of 40 sections."""

import tempfile
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import chosen, judged, print_table, tunnelcast
from scripts.make_examples import face, shanghai
from validation import cutters, deterioration, families, lines, progress, shifts, simulators

MOST, MOST_FOR_SECTIONS = 12, 10
GAMMA = 'kind = "gamma"\nlimit = 160\nnoise = {}'
CUTTERS = """kind = "wear"\nnew = 0\nfails_when = "first"
effects = { rock = "rock", radius = { column = "radius", log = true } }"""
HEAD = {"rate": 0.02, "initial_sd": 0.05, "position_sd": 0.12, "rate_cv": 0.1, "own_cv": 1.0, "noise": 0.25}
GROUND = {"ground_cv": 1.5, "breakage_rate": 2e-4, "breakage_power": 0.5, "effect.rock.Granite": 0.8}
NO_ROLE = ("section", "ring", "rock", "radius")


def rng() -> np.random.Generator:
    return np.random.default_rng(0)


def study_of(folder: Path, frame: pd.DataFrame, model: str, data: str = "") -> Path:
    """`model` and `data` are lines for those tables."""
    folder.mkdir(exist_ok=True)
    frame.to_csv(folder / "data.csv", index=False)
    columns = ", ".join(f'{name} = "{name}"' for name in frame if name not in NO_ROLE)
    (folder / "study.toml").write_text(
        f'[data]\nfile = "data.csv"\ncolumns = {{ {columns} }}\n{data}\n[model]\n{model}\n'
    )
    return folder / "study.toml"


def rings(count: int, noise: float = 0.0) -> pd.DataFrame:
    frame = shanghai(count).set_axis(["item", "age", "reading"], axis=1).query("age > 0")
    return frame.assign(reading=frame["reading"] + rng().normal(0, noise, len(frame)) + 0.01 * frame["age"])


def noisy_rings(folder: Path, times: int) -> Path:
    return study_of(folder, rings(823 * times, 5.0), GAMMA.format("true"))


def cutter_log(folder: Path, times: int) -> Path:
    """The drive is longer; the head is the same."""
    stops, radius = 100.0 * np.arange(1, 60 * times + 1), np.linspace(300, 3000, 45).round()
    route = pd.DataFrame({"from": stops - 100, "to": stops, "rock": rng().choice(cutters.ROCKS, 12 * times).repeat(5)})
    head = cutters.Head(HEAD | GROUND, (radius / 1500) ** 0.8, np.full(45, 25), cutters.along(route, GROUND), rng())
    log = head.log(stops, within=3)
    log = log.assign(radius=radius[log["item"] - 1], rock=log["age"].map(route.set_index("to")["rock"]))
    events = 'events = { replaced = ["replaced"], broken = ["broken"] }\nread_at_event = "before"'
    return study_of(folder, log, CUTTERS, events)


def shift_log(folder: Path, times: int) -> Path:
    drive = shifts.Drive(shifts.SITES["weeks differ"], rng()).bore_to(1000 * times)
    calendar = f'stop_categories = {list(shifts.STOPS)}\nworking = ["{shifts.WORKING}"]'
    return study_of(folder, shifts.shift_log(drive), f'kind = "ram"\n{calendar}\n[results]\nfinish = {2000 * times}')


def ring_report(folder: Path, times: int) -> Path:
    """A row for each ring, over so many years."""
    site = progress.Site(changes=1 / 365, change_sd=0.2)
    days = progress.record_of(list(islice(progress.days_of(site, progress.State(), rng()), 365 * times)))
    built = days["date"].repeat(days["progress"].diff().fillna(0).astype(int))
    frame = pd.DataFrame({"date": built, "progress": np.arange(len(built)) + 1})
    return study_of(folder, frame, f'kind = "progress"\n[results]\nfinish = {len(frame) + 1000}')


def line(folder: Path, times: int) -> Path:
    frame, _ = lines.line(lines.LINE, rng(), np.arange(2.0, 11), 300 * times, 18)
    return study_of(folder, frame, GAMMA.format("true"))


def ordered_rows(folder: Path, times: int) -> Path:
    model = 'kind = "limit-state"\nfails_when = "settlement_mm > 30"\n[results]\nnext = 100'
    return study_of(folder, face(600 * times), model, 'order = "ring"')


def zones(folder: Path, times: int) -> Path:
    frame, _ = simulators.drive(deterioration.DRIVE, rng(), deterioration.AGES[:4], 15 * times)
    return study_of(folder, frame, 'kind = "wear"\nlimit = 1')


def stoppages(folder: Path, times: int) -> Path:
    frame, _ = simulators.log(families.MACHINE | {"a.failure_shape": 1.3}, rng(), 6700 * times)
    return study_of(folder, frame, 'kind = "ram"')


# The first are the sizes of the sites.
CASES: dict[str, Callable[[Path, int], Path]] = {
    "45 cutters, 60 stops": cutter_log,
    "A shift log of 1,000 rings": shift_log,
    "A line of 300 rings, 9 surveys": line,
    "600 rows in order": ordered_rows,
    "Wear, 30 zones": zones,
    "823 noisy rings": noisy_rings,
    "450 stoppages": stoppages,
    "A year of rings by date": ring_report,
}


def tenfold(folder: Path, name: str) -> list[object]:
    tunnelcast("fit", CASES[name](folder, 1))  # This compiles.
    usual, larger = (tunnelcast("fit", CASES[name](folder, times)) for times in (1, 10))
    ratio = judged(larger.seconds / usual.seconds, MOST, usual, larger)
    return [name, f"{usual.seconds:.1f}", f"{larger.seconds:.1f}", ratio, f"{larger.megabytes:.0f}"]


def network(folder: Path) -> list[object]:
    frame, model = rings(40 * 200), GAMMA.format("false")
    frame = frame.assign(section=(frame["item"] - 1) // 200)
    _, one = (tunnelcast("fit", study_of(folder, frame.query("section == 1"), model)) for _ in range(2))
    every = tunnelcast("fit", study_of(folder, frame, model), "--split", "section", "-o", folder / "fits")
    ratio = judged(every.seconds / one.seconds, MOST_FOR_SECTIONS, one, every)
    return ["40 sections of 200 rings", f"{one.seconds:.1f}", f"{every.seconds:.1f}", ratio]


def main(folder: Path) -> None:
    heading = ["Usual size", "Seconds", "At ten times", "Ratio", "MB"]
    print_table(heading, (tenfold(folder, name) for name in chosen(CASES)), "tenfold")
    rows = (work(folder) for work in chosen({"network": network}).values())
    print_table(["Network", "One section, s", "All, s", "Ratio"], rows, "network")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
