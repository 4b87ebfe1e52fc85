"""Synthetic lives, and the real ones of ../shared against SurPyval. The simulators share no code with the model."""

import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import tunnelcast as tc

REAL = Path(__file__).parents[2] / "shared" / "real"
FILES = ("shockabsorber", "bearingcage", "heatexchanger", "devicea")
TOUCH = 0.2
MODES = ("wear", "shock")


def fleet(truth: Mapping[str, float], rng: np.random.Generator, units: int = 80) -> tuple[pd.DataFrame, float]:
    """Two Weibull modes, two loads, late entry and a third of the units only inspected; and the true B10 life."""
    load = rng.choice([1.0, 2.0], units)
    pace = load ** truth["effect.load"]
    lives = np.array([truth[f"{m}.scale"] * rng.weibull(truth[f"{m}.shape"], units) / pace for m in MODES])
    life, entry = lives.min(axis=0), np.where(rng.random(units) < 0.3, rng.uniform(0, 300, units), 0)
    end, is_inspected = 200.0 * rng.integers(2, 7, units), rng.random(units) < 1 / 3
    failed, found = life <= end, 200 * np.ceil(life / 200)
    frame = pd.DataFrame(
        {
            "age": np.where(failed, np.where(is_inspected, found, life), end),
            "failed": failed,
            "last_good": np.where(failed & is_inspected, found - 200, np.nan),
            "entry": entry,
            "mode": np.where(failed, np.array(MODES)[lives.argmin(axis=0)], ""),
            "load": load,
        }
    )
    ages = np.geomspace(1e-2, 1e4, 20_000)
    hazard = sum((ages / truth[f"{m}.scale"]) ** truth[f"{m}.shape"] for m in MODES)
    return frame[life > entry], float(np.interp(-np.log(0.9), hazard, ages))


def of_any_family(truth: Mapping[str, float], rng: np.random.Generator, units: int = 60) -> tuple[pd.DataFrame, float]:
    """One of three families, touching the truth's Weibull where the share TOUCH has failed; and the true B10 life."""
    weibull = stats.weibull_min(truth["shape"], scale=truth["scale"])
    standard, age = (stats.gumbel_l, stats.norm, stats.logistic)[rng.integers(3)], weibull.ppf(TOUCH)
    spread = standard.pdf(standard.ppf(TOUCH)) / (age * weibull.pdf(age))
    log_life = standard(np.log(age) - spread * standard.ppf(TOUCH), spread)
    life, end = np.exp(log_life.rvs(units, random_state=rng)), rng.uniform(0, 1500, units)
    return pd.DataFrame({"age": np.minimum(life, end), "failed": life <= end}), float(np.exp(log_life.ppf(0.1)))


def plain(units: int, rng: np.random.Generator) -> pd.DataFrame:
    """Weibull lives of shape 2 and scale 1,000, each watched for up to 1,500. No two ages are alike."""
    life, end = 1000 * rng.weibull(2, units), rng.uniform(0, 1500, units)
    return pd.DataFrame({"age": np.minimum(life, end), "failed": life <= end})


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The second run, once everything is loaded and compiled."""
    work()
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def _surpyval(rows: pd.DataFrame) -> Any:
    import surpyval

    is_found = rows["last_good"].notna()
    codes = np.select([~rows["failed"], rows["last_good"] == 0, is_found], [1, -1, 2], 0)
    bounds = np.c_[rows["last_good"].where(codes == 2, rows["age"]), rows["age"]]
    return surpyval.Weibull.fit(x=bounds if is_found.any() else rows["age"], c=codes, n=rows["count"].astype(int))


def _records() -> Iterator[tuple[str, pd.DataFrame]]:
    for name in FILES:
        if (path := REAL / f"life_{name}.csv").exists():
            rows = tc.draft(path).study()._problem.model.record.rows
            if "effect.temperature" in rows:
                name, rows = f"{name}, at 80 °C", rows[rows["effect.temperature"] == 80]
            yield name, rows[["age", "failed", "last_good", "count"]]
    yield "100,000 synthetic lives", plain(100_000, np.random.default_rng(0)).assign(last_good=np.nan, count=1)


def _compared(name: str, rows: pd.DataFrame) -> dict[str, Any]:
    def study() -> tc.Study:
        return tc.Study.from_frame(rows, model={"kind": "life", "family": "weibull"})

    peer, peer_seconds = _timed(lambda: _surpyval(rows))
    classical, classical_seconds = _timed(lambda: study().classical()["classical"]["parameters"])
    posterior, seconds = _timed(lambda: study().fit(progress=False).summary()["parameters"])
    theirs = {"scale": peer.params[0], "shape": peer.params[1]}
    return {
        "Record": name,
        "SurPyval": f"{theirs['shape']:.4f}, {theirs['scale']:,.5g}",
        "`--classical`": f"{classical['shape']:.4f}, {classical['scale']:,.5g}",
        "Posterior, 90%": "{:.2f}–{:.2f}, {:,.0f}–{:,.0f}".format(
            *(posterior[key][end] for key in ("shape", "scale") for end in ("lower", "upper"))
        ),
        "Seconds, in that order": f"{peer_seconds:.2f}, {classical_seconds:.2f}, {seconds:.1f}",
        "agrees": all(
            np.isclose(classical[key], value, rtol=1e-3) and posterior[key]["lower"] < value < posterior[key]["upper"]
            for key, value in theirs.items()
        ),
    }


def against_surpyval() -> pd.DataFrame:
    """One Weibull for each record, with its modes pooled."""
    return pd.DataFrame([_compared(name, rows) for name, rows in _records()])
