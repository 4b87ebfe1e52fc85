"""Each item's last reading, forecast from those before it by tunnelcast, the papers' methods and SurPyval."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tunnelcast as tc
from tunnelcast.data.table import BATCH
from tunnelcast.inference.backtest import crps
from validation import simulators
from validation.calibration import SAMPLER
from validation.stress import AGES, DRIVE, WEAR

DATA = Path(__file__).parents[2] / "shared" / "data"
SAMPLES = 4000
GAMMA = {"kind": "gamma", "item_effects": True}
REAL = {
    "laser": ("gamma_gaas_laser.csv", ["unit", "hours", "current_increase_pct"], GAMMA | {"limit": 10}),
    "liner": ("gamma_cylinder_liner.csv", ["liner", "years", "wear_mm"], GAMMA | {"limit": 5}),
    "Virkler": (
        "gamma_virkler_crack.csv",
        ["specimen", "kilocycles", "crack_mm"],
        GAMMA | {"limit": 49.8, "start": 9.0},
    ),
    "milling": ("wear_nasa_mill_flank.csv", ["case", "time_min", "flank_wear_mm"], GAMMA | {"limit": 2}),
}

type Job = tuple[str, dict[str, Any], pd.DataFrame, int]


def jobs(drives: int) -> list[Job]:
    """The real data are held out from two thirds of each item's readings on, and only the last is scored."""
    made = [
        ("simulated drives", WEAR, simulators.drive(DRIVE, np.random.default_rng([7, seed]), AGES)[0], seed)
        for seed in range(drives)
    ]
    for name, (file, columns, model) in REAL.items():
        if not (DATA / file).exists():
            print(f"{name} is skipped: {file} is not in ../shared/data")
            continue
        frame = pd.read_csv(DATA / file)[columns].set_axis(["item", "age", "reading"], axis=1).dropna()
        made.append((name, model, frame.assign(component="only").drop_duplicates(["item", "age"]), 0))
    return made


def _split(frame: pd.DataFrame, simulated: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    paths = frame.reset_index(drop=True).groupby(["component", "item"])
    place, count = paths.cumcount(), paths["age"].transform("size")
    known = place < (count - 1 if simulated else np.maximum(2 * count // 3, 1))
    return paths.obj[known], paths.obj[~known & (place == count - 1)]


def _ours(
    known: pd.DataFrame, held: pd.DataFrame, model: dict[str, Any], seed: int, rng: np.random.Generator
) -> tuple[Any, dict[str, Any]]:
    fit = tc.Study.from_frame(known, model=model, sampler=SAMPLER).fit(seed=seed, progress=False)
    record, grown = fit._record, tc.Study.from_frame(pd.concat([known, held]), model=model)._problem
    frame = grown.table.frame
    grown = grown.variant(frame.assign(**{BATCH: 1 * (frame["_row"] > len(known))}))
    found = record.problem.model.forecast(record.posterior.draws(record.problem), grown.model, rng)
    order = np.argsort(found.rows["_row"].to_numpy())
    return found.samples[:, order], fit.summary()


def _paper(
    known: pd.DataFrame,
    held: pd.DataFrame,
    model: dict[str, Any],
    estimates: dict[str, float],
    rng: np.random.Generator,
) -> Any:
    """Wear: normal about the lines of mean and sd. Gamma: the increment at the maximum-likelihood estimates."""
    age, shape = held["age"].to_numpy(), (SAMPLES, len(held))
    if model["kind"] == "wear":
        initial, rate, sd, slope = (
            np.array([estimates[f"{name}.{key}"] for name in held["component"]])
            for key in ("initial", "rate", "sd", "sd_slope")
        )
        return rng.normal(initial - rate * age, np.abs(sd + slope * age), shape)
    last, power = _last(known, held), estimates["exponent"]
    growth = rng.gamma(
        estimates["shape"] * (age**power - last["age"].to_numpy() ** power), 1 / estimates["rate"], shape
    )
    return last["reading"].to_numpy() + growth + rng.normal(0, np.sqrt(2) * estimates.get("noise", 0), shape)


def _last(known: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
    return held[["component", "item"]].merge(known.groupby(["component", "item"]).last().reset_index(), how="left")


def _surpyval(
    process: str, known: pd.DataFrame, held: pd.DataFrame, model: dict[str, Any], rng: np.random.Generator
) -> Any:
    """Its stationary gamma or Wiener process, for each component, from each item's last reading."""
    from surpyval import degradation

    sign, last, samples = -1 if model["kind"] == "wear" else 1, _last(known, held), np.zeros((SAMPLES, len(held)))
    for name, own in held.groupby("component").indices.items():
        rows, gap = known[known["component"] == name], held["age"].to_numpy()[own] - last["age"].to_numpy()[own]
        if model["kind"] == "gamma":
            origins = (
                rows.groupby("item", as_index=False)
                .first()
                .query("age > 0")
                .assign(age=0, reading=model.get("start", 0))
            )
            rows = pd.concat([origins, rows]).sort_values(["item", "age"])
        with warnings.catch_warnings(action="ignore"):
            first, second = (
                getattr(degradation, process)
                .fit(
                    rows["age"].to_numpy(),
                    sign * rows["reading"].to_numpy(),
                    rows["item"].to_numpy(),
                    threshold=sign * model["limit"],
                )
                .params
            )
        size = (SAMPLES, len(own))
        growth = (
            rng.gamma(first * gap, 1 / second, size)
            if process == "GammaProcess"
            else rng.normal(first * gap, second * np.sqrt(gap), size)
        )
        samples[:, own] = last["reading"].to_numpy()[own] + sign * growth
    return samples


def replicate(job: Job) -> list[dict[str, Any]]:
    name, model, frame, seed = job
    rng, (known, held) = np.random.default_rng(seed), _split(frame, model["kind"] == "wear")
    ours, summary = _ours(known, held, model, seed, rng)
    forecasts = {"tunnelcast": ours, "paper": _paper(known, held, model, summary["classical"]["parameters"], rng)}
    for process in ("GammaProcess", "WienerProcess"):
        with suppress(ValueError):  # Its gamma process refuses readings that go backwards.
            forecasts[f"SurPyval {process}"] = _surpyval(process, known, held, model, rng)
    observed, scores = held["reading"].to_numpy(), []
    for method, samples in forecasts.items():
        lower, upper = np.quantile(samples, [0.05, 0.95], axis=0)
        found = {"coverage": np.mean((lower <= observed) & (observed <= upper)), "crps": crps(samples, observed).mean()}
        found["warned"] = not all(check["ok"] for check in summary["checks"]) if method == "tunnelcast" else np.nan
        scores.append({"data": name, "method": method, "readings": len(held), **found})
    return scores
