"""The joined date and cost, on synthetic projects. It also makes the example `project`.

A machine is simulated ring by ring, with its cutters changed at the site's stops. Nothing here uses tunnelcast's own
formulas, its calendar or its rule for stops.
"""

import copy
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tunnelcast as tc
from tunnelcast.studies.drafting.toml_text import assignment
from validation import cutters, shifts

RING, START = 1.5, 3000  # m; and the chainage at the start
GEOLOGY = pd.DataFrame(
    {
        "to": [120, 270, 360, 510, 720, 870, 1050],
        "rock": ["Clay", "Sandstone", "Granite", "Sandstone", "Clay", "Granite", "Sandstone"],
    }
).assign(**{"from": lambda rows: rows["to"].shift(fill_value=0)})
LENGTH, RIVER = 1050, (750, 870)
EVERY, WITHIN, REFURBISH = {"Clay": 60, "Sandstone": 45, "Granite": 24}, 5.0, 3.0
SLOWER, ROUGHER = {"Clay": 1.0, "Sandstone": 1.4, "Granite": 2.4}, {"Clay": 1.0, "Sandstone": 1.2, "Granite": 1.6}
RADII, LIMIT = np.linspace(600, 3000, 12).round(), 20.0
HEAD = {"rate": 0.04, "initial_sd": 0.05, "position_sd": 0.12, "rate_cv": 0.08, "own_cv": 0.8, "noise": 0.3}
HEAD |= {"ground_cv": 1.5, "breakage_rate": 2e-4, "breakage_power": 0.5}
HEAD |= {"effect.rock.Clay": -1.2, "effect.rock.Granite": 0.7}
CUTTER_STOP, STOP_HOURS = "Cutter stop", (5.0, 1.5, 0.3)  # fixed, for each cutter, and the log sd
COSTS = {"day": 40_000, "cutter": 3500, "late_day": 50_000}
HAZARD = {"id": "H1", "per_km": 0.3, "delay_days": {"between": [5, 30]}, "cost": 400_000}
SITES = {
    "The pace and the wear change for good": ((0.15, 0.25), 0.08),
    "Neither does": ((0.0, 0.0), 0.0),
}
SHARES, FUTURES, COVERAGE = (0.4, 0.6), 20, (0.85, 0.96)
SAMPLER = {"chains": 2, "draws": 250, "tune": 150, "target_accept": 0.85}


def rock_at(metres: float) -> str:
    return str(GEOLOGY["rock"].iloc[min(np.searchsorted(GEOLOGY["to"], metres, side="right"), len(GEOLOGY) - 1)])


@dataclass
class Bore:
    """One machine. Its wear's level takes a step of `wear_sd` at each stop."""

    drive: shifts.Drive
    head: cutters.Head
    wear_sd: float
    inspections: list[pd.DataFrame] = field(default_factory=list)

    @classmethod
    def launched(cls, changes: tuple[float, float], wear_sd: float, week: int, rng: np.random.Generator) -> "Bore":
        ground = tuple(
            (int(end / RING), rock, SLOWER[rock], ROUGHER[rock]) for end, rock in GEOLOGY[["to", "rock"]].to_numpy()
        )
        site = shifts.Site(push=0.9, build=0.8, week_sd=shifts.APART, shared=0.5, changes=changes, ground=ground)
        head = cutters.Head(HEAD, (RADII / 1600) ** 0.8, np.full(len(RADII), LIMIT), cutters.along(GEOLOGY, HEAD), rng)
        return cls(shifts.Drive(site, rng, clock=week * shifts.WEEK), head, wear_sd)

    def bore(self, metres: float = LENGTH, hours: float = np.inf) -> "Bore":
        """To a distance, or to the first ring that is built after a working time."""
        while (here := RING * self.drive.ring) < metres and self.drive.clock < hours:
            here = RING * self.drive.bore_to(self.drive.ring + 1).ring
            is_due = here - self.head.age >= EVERY[rock_at(here)] and not RIVER[0] < here < RIVER[1]
            if (is_due or here in RIVER) and here < LENGTH:
                self._stop(here)
        return self

    def _stop(self, here: float) -> None:
        rng, (fixed, each, scatter) = self.drive.rng, STOP_HOURS
        self.inspections.append(self.head.log([here], LIMIT - REFURBISH if here == RIVER[0] else WITHIN))
        changed = (self.inspections[-1]["event"] != "").sum()
        self.drive._spend(CUTTER_STOP, (fixed + each * changed) * rng.lognormal(0, scatter))
        self.head.own_pace = self.head.own_pace * rng.lognormal(0, self.wear_sd)

    def branched(self, rng: np.random.Generator) -> "Bore":
        """The same past, with a future of its own."""
        head = copy.copy(self.head)
        head.rng, head.wear, head.pace = rng, head.wear.copy(), head.pace.copy()
        return replace(self, drive=self.drive.branched(rng), head=head, inspections=[])

    @property
    def changed(self) -> int:
        return int(sum((each["event"] != "").sum() for each in self.inspections))


def chainage(metres: float) -> str:
    kilometres, rest = divmod(START + metres, 1000)
    return f"K{kilometres:.0f}+{rest:05.1f}".removesuffix(".0")


def workbooks(bores: dict[str, Bore], rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """As a site would keep them."""
    delays, wear, rings = [], [], []
    for name, bore in bores.items():
        log, seen = shifts.shift_log(bore.drive), pd.concat(bore.inspections)
        times = {key: log[own].dt.strftime("%Y-%m-%d %H:%M") for key, own in (("From", "start"), ("To", "end"))}
        delays.append(pd.DataFrame({"TBM": name, "Ring": log["progress"], **times, "Delay": log["subsystem"]}))
        read = {
            "Cutter": seen["item"],
            "Radius (mm)": RADII[seen["item"] - 1].astype(int),
            "Wear (mm)": seen["reading"].round(1) + 0.0,
        }
        wear.append(pd.DataFrame({"TBM": name, "Chainage": seen["age"].map(chainage), **read, "Change": seen["event"]}))
        built, level = np.arange(1, bore.drive.ring + 1), np.zeros(bore.drive.ring)
        for ring in built[1:] - 1:
            level[ring] = 0.7 * level[ring - 1] + rng.normal(0, 0.17)
        usual = np.array([{"Clay": 10.0, "Sandstone": 5.0, "Granite": 2.0}[rock_at(RING * (n - 0.5))] for n in built])
        rings.append(pd.DataFrame({"TBM": name, "Ring": built, "Settlement (mm)": (usual * np.exp(level)).round(1)}))
    geology = {"From": GEOLOGY["from"].map(chainage), "To": GEOLOGY["to"].map(chainage), "Ground": GEOLOGY["rock"]}
    return {
        "synthetic_shift_log.csv": pd.concat(delays),
        "synthetic_cutter_log.csv": pd.concat(wear),
        "synthetic_ring_report.csv": pd.concat(rings),
        "synthetic_geology.csv": pd.DataFrame(geology),
    }


def example(weeks: int = 11) -> dict[str, pd.DataFrame]:
    """The workbooks of the example `project`, so many weeks after the first launch."""
    changes, wear_sd = next(iter(SITES.values()))
    bores = {
        name: Bore.launched(changes, wear_sd, week, np.random.default_rng([30, week])).bore(
            hours=weeks * shifts.WEEK - 30
        )
        for name, week in (("East", 0), ("West", 3))
    }
    return workbooks(bores, np.random.default_rng(30))


def written(folder: Path, tables: dict[str, pd.DataFrame], due: pd.Timestamp, seed: int) -> Path:
    """The example's project for one machine, with short fits and no settlement."""
    project = tc.write_example("project", folder)
    for name, rows in tables.items():
        rows.to_csv(folder / name, index=False)
    for study in (folder / "cutters.toml", folder / "shifts.toml"):
        study.write_text(f"{assignment('sampler', SAMPLER | {'seed': seed})}\n{study.read_text()}")
    drive = {"from": chainage(0), "to": chainage(LENGTH), "ring_length": RING, "due": f"{due:%Y-%m-%d}"}
    stops = {"category": CUTTER_STOP, "every": EVERY, "change_within": WITHIN, "refurbish_above": REFURBISH}
    keys = {
        "studies": ["cutters.toml", "shifts.toml"],
        "drive": drive | {"no_stop": {"river": list(map(chainage, RIVER))}},
        "route": {"file": "synthetic_geology.csv", "columns": {"from": "From", "to": "To"}},
        "cutter_stops": stops,
        "costs": COSTS,
        "hazards": [HAZARD],
    }
    project.write_text("\n".join(assignment(key, value) for key, value in keys.items()))
    return project


def true_future(bore: Bore, today: pd.Timestamp, due: pd.Timestamp, rng: np.random.Generator) -> dict[str, float]:
    """Days count from the end of `today`."""
    future, left = bore.branched(rng).bore(), LENGTH - RING * bore.drive.ring
    strikes, (low, high) = rng.poisson(HAZARD["per_km"] * left / 1000), np.log(HAZARD["delay_days"]["between"])
    lost = rng.lognormal((low + high) / 2, (high - low) / 2 / 1.645, strikes).sum()
    days = (shifts.moments(np.array([future.drive.clock]), is_end=True)[0] - today) / pd.Timedelta(days=1) - 1 + lost
    cost = COSTS["day"] * days + COSTS["late_day"] * max(days - (due - today).days, 0)
    cost += COSTS["cutter"] * future.changed + HAZARD["cost"] * strikes
    return {"days": days, "cost": cost, "cutters": future.changed}


def replicate(job: tuple[str, float, int]) -> list[dict[str, Any]]:
    """One review, which counts whatever its diagnostics, against several true futures of its machine."""
    name, share, number = job
    rng = np.random.default_rng([30, list(SITES).index(name), int(100 * share), number])
    bore = Bore.launched(*SITES[name], 0, rng).bore(share * LENGTH)
    due = shifts.moments(np.array([bore.drive.clock / share]))[0].normalize()
    with tempfile.TemporaryDirectory() as folder:
        project = tc.Project.load(written(Path(folder), workbooks({"East": bore}, rng), due, number))
        review = project.review([], workers=1, progress=False)
    today = pd.Timestamp(review.summary()["date"])
    truths, bands = pd.DataFrame([true_future(bore, today, due, rng) for _ in range(FUTURES)]), review.draws("East")
    scores = {}
    for key in truths:
        lower, upper = np.quantile(bands[key], [0.05, 0.95])
        scores |= {key: truths[key].between(lower, upper).mean(), f"{key} above": (truths[key] > upper).mean()}
    return [{"project": name, "share": share, **scores}]


def printed(scores: pd.DataFrame) -> pd.DataFrame:
    means = scores.groupby("project", sort=False).mean()
    labels = {"days": "Date", "cost": "Cost", "cutters": "Cutters"}
    cells = means[list(labels)].map(
        lambda each: f"{each:.0%}" if COVERAGE[0] <= each <= COVERAGE[1] else f"**{each:.1%}**"
    )
    cells["Ends after the band"] = means["days above"].map("{:.1%}".format)
    cells["Reviews"] = scores.groupby("project").size().astype(str)
    return cells.rename(columns=labels).rename_axis("The project").reset_index()


def misses(scores: pd.DataFrame) -> list[str]:
    coverage = scores.groupby("project")[["days", "cost"]].mean().stack()
    return [
        f"{name}, {key}: covers {each:.1%}." for (name, key), each in coverage[~coverage.between(*COVERAGE)].items()
    ]
