"""The last third of each item's readings, forecast from the rest by tunnelcast's defaults and by its peers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tunnelcast as tc
from tunnelcast.core.arrays import Array
from tunnelcast.data.table import BATCH, ROW
from tunnelcast.inference.backtest import crps
from validation import peer_methods, simulators
from validation.calibration import SAMPLER
from validation.deterioration import AGES, DRIVE, WEAR

DATA = Path(__file__).parents[2] / "shared" / "data"
SIMULATED, POOLED = "simulated drives", "all real data"
OURS, PAPER = "tunnelcast", "paper"
LEAST_POOLED, LEAST_IN_A_SET = 0.85, 0.70  # coverage of the 90% band


@dataclass(frozen=True)
class RealData:
    """The file's columns, and all that the study says. Each `condition` of a test is a study of its own."""

    file: str
    item: str
    age: str
    reading: str
    model: dict[str, Any]
    condition: str | None = None


def _gamma(limit: float, **start: float) -> dict[str, Any]:
    return {"kind": "gamma", "limit": limit, **start}


REAL = {
    "laser": RealData("gamma_gaas_laser.csv", "unit", "hours", "current_increase_pct", _gamma(10)),
    "liner": RealData("gamma_cylinder_liner.csv", "liner", "years", "wear_mm", _gamma(5)),
    "Virkler": RealData("gamma_virkler_crack.csv", "specimen", "kilocycles", "crack_mm", _gamma(49.8, start=9.0)),
    "resistors": RealData("effects_resistor.csv", "resistor", "hours", "percent", _gamma(12), "celsius"),
    "Chengdu": RealData("chengdu_thickness.csv", "zone", "distance_km", "thickness_mm", WEAR),
    "metal sliding": RealData("wear_metal_sliding.csv", "unit", "cycles", "wear_um", WEAR | {"limit": 50}, "load_g"),
    "milling": RealData("wear_nasa_mill_flank.csv", "case", "time_min", "flank_wear_mm", _gamma(2)),
    "coating": RealData("effects_coating_damage.csv", "SPEC_NUM", "TIME", "DAMAGE_Y", _gamma(-0.5), "GROUP"),
}


@dataclass(frozen=True, eq=False)
class Job:
    """One study. Its readings have the columns component, item, age and reading."""

    data: str
    model: dict[str, Any]
    known: pd.DataFrame
    held: pd.DataFrame
    seed: int = 0

    @classmethod
    def of(cls, data: str, model: dict[str, Any], frame: pd.DataFrame, seed: int = 0) -> "Job":
        frame = frame.sort_values(["component", "item", "age"]).reset_index(drop=True)
        paths = frame.groupby(["component", "item"])
        known = paths.cumcount() < (2 / 3 * paths["age"].transform("size")).round()
        return cls(data, model, frame[known], frame[~known], seed)


def jobs(drives: int) -> list[Job]:
    made = []
    for name, real in REAL.items():
        if not (DATA / real.file).exists():
            print(f"{name} is skipped: {real.file} is not in ../shared/data")
            continue
        frame = pd.read_csv(DATA / real.file).rename(
            columns={real.item: "item", real.age: "age", real.reading: "reading"}
        )
        frame = frame.assign(component=frame.get("component", "only")).dropna(subset="reading")
        frame = frame.drop_duplicates(["component", "item", "age"])
        studies = [rows for _, rows in frame.groupby(real.condition)] if real.condition else [frame]
        made += [Job.of(name, real.model, rows[["component", "item", "age", "reading"]]) for rows in studies]
    for seed in range(drives):
        frame, _ = simulators.drive(DRIVE, np.random.default_rng([7, seed]), AGES)
        made.append(Job.of(SIMULATED, WEAR, frame, seed))
    return made


def _ours(job: Job, rng: np.random.Generator) -> tuple[Array, dict[str, Any]]:
    """Samples by (sample, held reading), and the fit's summary."""
    fit = tc.Study.from_frame(job.known, model=job.model, sampler=SAMPLER).fit(seed=job.seed, progress=False)
    problem, posterior = fit._record.problem, fit._record.posterior
    grown = tc.Study.from_frame(pd.concat([job.known, job.held]), model=job.model)._problem
    frame = grown.table.frame
    grown = grown.variant(frame.assign(**{BATCH: 1 * (frame[ROW] > len(job.known))}))
    found = problem.model.held_out(posterior.draws(problem), grown.model, rng)
    order = np.argsort(found.rows[ROW].to_numpy())
    assert np.allclose(found.rows["observed"].to_numpy()[order], job.held["reading"])
    return found.samples[:, order], fit.summary()


def _peers(job: Job, component: str, estimates: dict[str, float], rng: np.random.Generator) -> dict[str, Array]:
    known, held = (rows[rows["component"] == component] for rows in (job.known, job.held))
    kind, limit = job.model["kind"], job.model["limit"]
    sign = 1 if known["age"].corr(known["reading"]) > 0 else -1
    start = job.model.get("start", 0.0) if kind == "gamma" else None
    forecasts = peer_methods.surpyval(known, held, limit, sign, start, job.data != SIMULATED, rng)
    if own := {name.removeprefix(f"{component}."): value for name, value in estimates.items()}:
        forecasts[PAPER] = peer_methods.paper(known, held, kind, sign, own, rng)
    return forecasts


def _inside(samples: Array, observed: Array) -> Array:
    lower, upper = np.quantile(samples, [0.05, 0.95], axis=0)
    return (lower <= observed) & (observed <= upper)


def _score(samples: Array, held: pd.DataFrame) -> dict[str, float]:
    """Sums, so that studies add up. An inspection is a component's readings at one age."""
    observed, inspections = held["reading"].to_numpy(), held.groupby("age").indices.values()
    means = [_inside(samples[:, own].mean(axis=1), observed[own].mean()) for own in inspections]
    return {
        "readings": len(held),
        "readings_inside": _inside(samples, observed).sum(),
        "means": len(means),
        "means_inside": sum(means),
        "crps": crps(samples, observed).sum(),
    }


def replicate(job: Job) -> list[dict[str, Any]]:
    """A score for each component and method, and a row that counts the fit."""
    rng = np.random.default_rng(job.seed)
    ours, summary = _ours(job, rng)
    clean = summary["diagnostics"]["ok"] and not summary["diagnostics"]["retried"]
    estimates = (summary.get("classical") or {}).get("parameters", {})
    scores = [{"data": job.data, "method": OURS, "fits": 1, "clean": int(clean)}]
    for component, own in job.held.groupby("component").indices.items():
        for method, samples in {OURS: ours[:, own], **_peers(job, component, estimates, rng)}.items():
            scores.append({"data": job.data, "method": method, **_score(samples, job.held.iloc[own])})
    return scores


def table(scores: pd.DataFrame) -> pd.DataFrame:
    """A row for each data set. SurPyval's model is its best on the held-out readings, which favours it."""
    rows, ours_on_real = {}, []
    for data, own in scores.groupby("data", sort=False):
        sums = own.drop(columns="data").groupby("method").sum()
        sums = sums[sums["readings"] == sums.loc[OURS, "readings"]]  # A method must forecast the whole set.
        mean_crps = sums["crps"] / sums["readings"]
        best = mean_crps.drop([OURS, PAPER], errors="ignore").idxmin()
        rows[data] = _coverage(sums.loc[OURS]) | {
            "CRPS": mean_crps[OURS],
            "paper CRPS": mean_crps.get(PAPER, np.nan),
            "SurPyval CRPS": mean_crps[best],
            "SurPyval covers": sums.loc[best, "readings_inside"] / sums.loc[best, "readings"],
            "SurPyval's best": best,
            "lowest": {OURS: OURS, PAPER: PAPER}.get(mean_crps.idxmin(), "SurPyval"),
        }
        ours_on_real += [sums.loc[OURS]] * (data != SIMULATED)
    if ours_on_real:
        rows[POOLED] = _coverage(sum(ours_on_real)) | {"SurPyval's best": "", "lowest": ""}
    return pd.DataFrame.from_dict(rows, orient="index").loc[list(rows)]


def _coverage(sums: pd.Series) -> dict[str, Any]:
    return {
        "clean fits": f"{sums['clean']:.0f}/{sums['fits']:.0f}",
        "readings": int(sums["readings"]),
        "covered": sums["readings_inside"] / sums["readings"],
        "means": int(sums["means"]),
        "means covered": sums["means_inside"] / sums["means"],
    }


def misses(table: pd.DataFrame) -> list[str]:
    """The coverage targets that the real data miss."""
    return [
        f"{data}: the band holds {row[column]:.0%} of the {what}, and the target is {target:.0%}."
        for data, row in table.drop(SIMULATED, errors="ignore").iterrows()
        for column, what in (("covered", "readings"), ("means covered", "inspection means"))
        if row[column] < (target := LEAST_POOLED if data == POOLED else LEAST_IN_A_SET)
    ]
