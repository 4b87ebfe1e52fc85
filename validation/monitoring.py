"""Settlement monitoring: the twin's trigger chances, hold-outs of real drives, and a simulator for calibration."""

import tomllib
from typing import Any

import numpy as np
import pandas as pd

import tunnelcast as tc
from validation.real_curves import SHARED
from validation.simulators import Rng, Truth

# From ../shared/twin/README.md: the true chances of alert, action and alarm within 200 rings
TWIN = {
    "R1": {"TBM1": (0.41, 0.04, 0.01), "TBM2": (0, 0, 0)},
    "R2": {"TBM1": (0, 0, 0), "TBM2": (1, 0.14, 0)},
    "R3": {"TBM1": (0.6, 0.07, 0.01), "TBM2": (0.99, 0.14, 0)},
}
MOST_MEAN_ERROR, MOST_ERROR = 0.1, 0.5
LIMIT, AHEAD, CUTS = 30, 100, range(100, 351, 50)  # mm; rings
SURE, MOST_BRIER = 0.9, 0.36
DRIVES = ("drive 1", "drive 2", "ring report")

type Job = tuple[str, int]


def jobs(words: list[str]) -> dict[str, Job]:
    """By name. A review of the twin has no cut."""
    if not (SHARED / "twin").exists():
        print("Monitoring is skipped: ../shared is not there")
        return {}
    every = [(review, 0) for review in TWIN] + [(drive, cut) for drive in DRIVES for cut in CUTS]
    return {f"monitoring {name} {cut}": (name, cut) for name, cut in every if any(each in name for each in words)}


def replicate(job: Job) -> list[dict[str, Any]]:
    return _twin(job[0]) if job[0] in TWIN else _hold_out(*job)


def _twin(review: str) -> list[dict[str, Any]]:
    tables = tomllib.loads((SHARED / "twin/settlement.toml").read_text(encoding="utf-8"))
    tables["data"]["file"] = str(SHARED / "twin" / review / tables["data"]["file"])
    columns = {"from": "First ring", "to": "Last ring"}
    tables["route"] = {"file": str(SHARED / "twin" / review / "Geology.xlsx"), "columns": columns}
    fit, rows = tc.Study.from_dict(tables).fit(progress=False), []
    for machine, truths in TWIN[review].items():
        levels = fit.asking({"results": tables["results"] | {"machine": machine}}).summary()["results"]["triggers"]
        for (level, found), truth in zip(levels["settlement"].items(), truths, strict=True):
            rows.append(
                {"data": "twin", "case": f"{review} {machine} {level}", "chance": found["mean"], "truth": truth}
            )
    return [row | _how(fit) for row in rows]


def _hold_out(drive: str, cut: int) -> list[dict[str, Any]]:
    if drive == "ring report":  # It counts settlement downwards.
        rings = pd.read_csv(SHARED / "real/ring_report_dungou.csv", encoding="gb18030").iloc[:, [0, -1]]
    else:
        rings = pd.read_csv(SHARED / "real/settlement_dungou.csv").query(f"drive == {drive[-1]}").iloc[:, 1:]
    rings = rings.set_axis(["ring", "settlement"], axis=1).dropna()
    known = rings[rings["ring"] <= cut]
    later = rings[(rings["ring"] > cut) & (rings["ring"] <= known["ring"].max() + AHEAD)]["settlement"]
    sign = int(np.sign(known["settlement"].mean()))
    model = {"kind": "limit-state", "fails_when": f"settlement > {LIMIT}" if sign > 0 else f"settlement < {-LIMIT}"}
    tables = {"data": {"order": "ring", "columns": {"settlement": "settlement"}}, "results": {"next": AHEAD}}
    fit = tc.Study.from_dict(tables | {"model": model}, known).fit(progress=False)
    chance, truth = fit.summary()["results"]["any_failure"]["mean"], float((sign * later > LIMIT).any())
    return [{"data": "real", "case": f"{drive} from {cut}", "chance": chance, "truth": truth} | _how(fit)]


def _how(fit: tc.Fit) -> dict[str, bool]:
    return {"retried": fit.summary()["diagnostics"]["retried"], "failed": not fit.ok}


def figures(scores: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """Each figure, with the most that it should be."""
    twin, real = (
        (own["chance"] - own["truth"]).abs() for own in (scores[scores["data"] == each] for each in ("twin", "real"))
    )
    return {
        f"The synthetic twin's {len(twin)} trigger chances: their mean error": (twin.mean(), MOST_MEAN_ERROR),
        "Their largest error": (twin.max(), MOST_ERROR),
        f"{len(real)} hold-outs of real drives: the Brier score": ((real**2).mean(), MOST_BRIER),
        f"Those that were over {SURE:.0%} sure, and wrong": ((real > SURE).sum(), 0),
    }


def misses(scores: pd.DataFrame) -> list[str]:
    return [
        f"{name} is {value:.3g}, not at most {most}." for name, (value, most) in figures(scores).items() if value > most
    ]


def printed(scores: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (name, f"**{value:.2g}**" if value > most else f"{value:.2g}", f"{most:g}")
        for name, (value, most) in figures(scores).items()
    ]
    return pd.DataFrame(rows, columns=["Figure", "Found", "At most"])


# ---- Calibration. Nothing here uses tunnelcast's own formulas.

GROUND = np.repeat(["clay", "rock", "clay", "rock", "clay"], 32)
READ, RINGS_AHEAD = {"A": 160, "B": 80}, 40
FAILS_AT = 16


def _wandering(correlation: float, shape: tuple[int, ...], rng: Rng) -> Any:
    scores = rng.standard_normal(shape)
    for ring in range(1, shape[-1]):
        scores[..., ring] = correlation * scores[..., ring - 1] + np.sqrt(1 - correlation**2) * scores[..., ring]
    return scores


def twin_bores(truth: Truth, rng: Rng) -> tuple[pd.DataFrame, float]:
    """Lognormal settlement of two machines, and the trailing one's greatest in its next rings."""
    quick, share = truth["s.persistence"], truth["s.slow_share"]
    slow = _wandering(np.exp(-1 / (truth["s.slow_length"] - 1 / np.log(quick))), (len(GROUND),), rng)
    scores = np.sqrt(share) * slow + np.sqrt(1 - share) * _wandering(quick, (2, len(GROUND)), rng)
    sigma = np.sqrt(np.log1p((truth["s.sd"] / truth["s.mean"]) ** 2))
    effects = truth["s.effect.ground.rock"] * (GROUND == "rock") + truth["s.effect.machine.B"] * np.array([[0], [1]])
    readings = truth["s.mean"] * np.exp(effects + sigma * scores - sigma**2 / 2)
    parts = [
        pd.DataFrame({"machine": name, "ring": np.arange(count), "ground": GROUND[:count], "s": own[:count]})
        for (name, count), own in zip(READ.items(), readings, strict=True)
    ]
    return pd.concat(parts, ignore_index=True), readings[1, READ["B"] :][:RINGS_AHEAD].max()


def greatest_ahead(record: Any) -> Any:
    rows, futures = pd.DataFrame({"machine": ["B"] * RINGS_AHEAD}), record.predictive.futures
    return record.problem.model.predict(futures, rows, np.random.default_rng(0)).max(["row", "variable"])
