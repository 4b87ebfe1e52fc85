"""The breakthrough date from progress alone: on two real drives, and on synthetic ones.

The synthetic drives go day by day. Their pace changes in steps and their standstills are lognormal, so neither has the
model's own form. Only `from_the_model`, for the calibration, does.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tunnelcast as tc
from validation.simulators import Truth

REAL = Path(__file__).parents[2] / "shared" / "real"
FIRST_DAY = pd.Timestamp("2026-02-02")  # a Monday
CUTS = (0.25, 0.4, 0.5, 0.6, 0.75)
SHARES = (0.25, 0.5, 0.75)
FUTURES = 20
SAMPLER = {"chains": 2, "draws": 400, "tune": 200}
COVERAGE, FEWEST_INSIDE = (0.85, 0.96), 7
DRIVES: dict[str, dict[str, Any]] = {
    "Bangkok": {"file": "progress_bangkok.csv", "columns": {"date": "date", "progress": "finishSta"}},
    "Dungou": {
        "file": "ring_report_dungou.csv",
        "encoding": "gb18030",
        "columns": {"date": "记录日期", "time": "记录时刻", "progress": "环片号码"},
    },
}


@dataclass(frozen=True)
class Site:
    """Rates are per working day. A change multiplies the pace by a lognormal factor, and it stays so."""

    rings: int = 1000
    pace: float = 6.0
    days_a_week: int = 7
    day_cv: float = 0.4
    week_sd: float = 0.12
    changes: float = 1 / 45
    change_sd: float = 0.3
    standstills: float = 1 / 60
    standstill_days: tuple[float, float] = (7.0, 0.7)  # median and log sd
    reports_every: int = 1


@dataclass(frozen=True)
class State:
    day: int = 0
    rings: float = 0.0
    log_pace: float = 0.0
    standing: int = 0  # working days


def days_of(site: Site, state: State, rng: np.random.Generator) -> Iterator[State]:
    """The state at the end of each later day."""
    day, rings, log_pace, standing = state.day, state.rings, state.log_pace, state.standing
    week = rng.normal(0, site.week_sd)
    while True:
        if day % 7 == 0:
            week = rng.normal(0, site.week_sd)
        if day % 7 < site.days_a_week and standing:
            standing -= 1
        elif day % 7 < site.days_a_week:
            rings += site.pace * np.exp(log_pace + week) * rng.gamma(site.day_cv**-2, site.day_cv**2)
            if rng.random() < site.changes:
                log_pace += rng.normal(0, site.change_sd)
            if rng.random() < site.standstills:
                standing = round(site.standstill_days[0] * rng.lognormal(0, site.standstill_days[1]))
        day += 1
        yield State(day, rings, log_pace, standing)


def driven(site: Site, rings: float, rng: np.random.Generator, state: State | None = None) -> list[State]:
    """Up to the first day on which so many rings are built."""
    states = []
    for each in days_of(site, state or State(), rng):
        states.append(each)
        if each.rings >= rings:
            break
    return states


def record_of(states: list[State], every: int = 1) -> pd.DataFrame:
    """The last ring built by the end of each day that is reported. The last day is."""
    rows = [(FIRST_DAY + pd.Timedelta(days=each.day - 1), int(each.rings)) for each in states[::-every][::-1]]
    return pd.DataFrame(rows, columns=["date", "progress"])


SITES = {
    "Standstills and lasting changes": Site(),
    "The same, five days a week, with no calendar": Site(days_a_week=5, pace=8),
    "The same, reported weekly": Site(reports_every=7),
    "Large changes, and long standstills": Site(change_sd=0.5, standstill_days=(12, 0.9)),
    "Neither": Site(changes=0, standstills=0),
}


def replicate(job: tuple[str, float, int]) -> list[dict[str, Any]]:
    """One short fit, which counts whatever its diagnostics, against several true futures of its drive."""
    name, share, number = job
    site, rng = SITES[name], np.random.default_rng([29, list(SITES).index(name), int(100 * share), number])
    states = driven(site, share * site.rings, rng)
    tables = {"model": {"kind": "progress"}, "results": {"finish": site.rings}, "sampler": SAMPLER}
    fit = tc.Study.from_frame(record_of(states, site.reports_every), **tables).fit(seed=number, progress=False)
    band = fit.summary()["results"]["breakthrough"]
    lower, upper = ((pd.Timestamp(band[end]) - FIRST_DAY).days + 1 for end in ("lower", "upper"))
    days = np.array([driven(site, site.rings, rng, states[-1])[-1].day for _ in range(FUTURES)])
    scores = {"coverage": np.mean((lower <= days) & (days <= upper)), "later": np.mean(days > upper)}
    return [{"drive": name, "share": share, "ok": fit.ok, **scores}]


def cut_real(job: tuple[str, float]) -> list[dict[str, Any]]:
    """A real drive as it stood when a share of its length had been made."""
    name, share = job
    data = DRIVES[name] | {"file": str(REAL / DRIVES[name]["file"])}
    rows = tc.Study.from_dict({"data": data, "model": {"kind": "progress"}}).table.dropna()
    made = (rows["progress"] - rows["progress"].iloc[0]).abs()
    cut, last = rows["start"][made >= share * made.max()].min(), rows.loc[made.idxmax()]
    tables = {"model": {"kind": "progress"}, "results": {"finish": last["progress"]}}
    fit = tc.Study.from_frame(rows[rows["start"] <= cut], **tables).fit(progress=False)
    band, happened = fit.summary()["results"]["breakthrough"], f"{last['start']:%Y-%m-%d}"
    dates = {end: band[end] for end in ("lower", "median", "upper")}
    inside = band["lower"] <= happened <= band["upper"]
    return [{"drive": name, "share": share, "cut": f"{cut:%Y-%m-%d}", **dates, "happened": happened, "inside": inside}]


def real_jobs() -> dict[str, tuple[str, float]]:
    return {f"progress {name} {share}": (name, share) for name in DRIVES for share in CUTS if REAL.is_dir()}


def printed_real(cuts: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Drive": cuts["drive"],
            "Cut at": cuts["share"].map("{:.0%}".format) + ", " + cuts["cut"],
            "Forecast": cuts["median"] + " (" + cuts["lower"] + " to " + cuts["upper"] + ")",
            "It ended": cuts["happened"].where(cuts["inside"], "**" + cuts["happened"] + "**"),
        }
    )


def printed(scores: pd.DataFrame) -> pd.DataFrame:
    coverage = scores.pivot_table("coverage", "drive", "share", sort=False)
    cells = coverage.map(lambda each: f"{each:.0%}" if COVERAGE[0] <= each <= COVERAGE[1] else f"**{each:.1%}**")
    cells = cells.rename(columns="From {:.0%} of the way".format)
    cells["Ends after the band"] = scores.groupby("drive")["later"].mean().map("{:.1%}".format)
    return cells.rename_axis("The drive").reset_index()


def misses(scores: pd.DataFrame, cuts: pd.DataFrame | None) -> list[str]:
    """A drive with neither standstills nor changes has no target: no record can rule them out."""
    coverage = scores[scores["drive"] != "Neither"].groupby("drive")["coverage"].mean()
    found = [f"{name}: covers {each:.1%}." for name, each in coverage[~coverage.between(*COVERAGE)].items()]
    if cuts is not None and cuts["inside"].sum() < FEWEST_INSIDE:
        found.append(f"Only {cuts['inside'].sum()} of the real dates are inside their bands.")
    return found


WEEK_ADVANCE, SO_FAR, FINISH = 40.0, 600, 1000


def from_the_model(truth: Truth, rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """A report that times every tenth ring, and the day of breakthrough, in the model's own terms."""
    step, rings = 10, np.arange(0, FINISH + 1, 10)
    walk = rng.normal(0, np.sqrt(step / WEEK_ADVANCE), len(rings) - 1).cumsum()
    free = truth["drive.change_sd"] * (walk - walk[: SO_FAR // step].mean())
    mean = truth["drive.time"] * step * np.exp(free / np.sqrt(1 + (free / np.log(5)) ** 2))
    shape = step / WEEK_ADVANCE / truth["drive.scatter"] ** 2
    moving = rng.gamma(shape, mean / shape)
    counts = rng.poisson(truth["drive.standstill_rate"] * moving / 168)
    standing = np.array([168 * (0.5 + 2 * truth["drive.standstill_weeks"] * rng.pareto(3, n)).sum() for n in counts])
    hours = 1 + np.r_[0, (moving + standing).cumsum()]
    # A standstill ends with a row that still names the same ring.
    times, places = np.r_[hours, (hours[:-1] + standing)[counts > 0]], np.r_[rings, rings[:-1][counts > 0]]
    frame = pd.DataFrame({"date": FIRST_DAY + pd.to_timedelta((60 * times).round(), "min"), "progress": places})
    is_past = times <= hours[SO_FAR // step]
    return frame[is_past].sort_values("date"), hours[-1] / 24
