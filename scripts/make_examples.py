"""Writes the synthetic data of the examples. Run `python -m scripts.make_examples`; it is seeded."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from tunnelcast.models.stats.copulas import COPULAS
from validation import progress as dated
from validation import project
from validation import shifts as drives
from validation.cutters import Head, along
from validation.lines import LINE, Works, line

EXAMPLES = Path("src/tunnelcast/data/examples")


def shanghai(count: int = 823) -> pd.DataFrame:
    """Ai and Yuan's (2018) process, at their survey ages. Quasi-random numbers keep the sample typical."""
    ages, shares = np.array([0, 1.82, 8.82]), stats.qmc.Halton(2, rng=2018).random(count)
    steps = stats.gamma.ppf(shares, 1.3211 * np.diff(ages**0.5063), scale=1 / 0.1578)
    convergence = np.c_[np.zeros(count), steps.cumsum(axis=1)].round(2)
    ring = np.repeat(np.arange(1, count + 1), 3)
    return pd.DataFrame({"ring": ring, "years": np.tile(ages, count), "convergence_mm": convergence.ravel()})


def wuhan(pairs: int = 61) -> pd.DataFrame:
    """The first Frank sample that has Qin et al.'s τ and typical moments, scaled to their means and spreads."""
    rng = np.random.default_rng(61)
    while True:
        sample = COPULAS["frank"].couple(rng.standard_normal((pairs, 2)), -16.0968, rng)
        typical = np.abs([sample.mean(axis=0), sample.std(axis=0) - 1]).max() < 0.03
        if typical and abs(stats.kendalltau(*sample.T).statistic + 0.7769) < 5e-4:
            break
    standard = stats.zscore(sample, ddof=1)
    values = (standard * [8.9815, 0.7049] + [93.0526, 15.2732]).round(3)
    return pd.DataFrame(values, columns=["pressure_kpa", "settlement_mm"])


def face(count: int = 400) -> pd.DataFrame:
    """Monitoring of an imagined drive, ring by ring, with a stretch of rings missing and a few blanks.

    Settlement is lognormal, with a median of 12 mm and a log-sd of 0.27. Pressure is normal, 210 ± 18 kPa. Their
    normal scores have a correlation of −0.6, and of 0.8 from one ring to the next.
    """
    rng = np.random.default_rng(16)
    scores = rng.multivariate_normal([0, 0], [[1, -0.6], [-0.6, 1]], count, method="cholesky")
    for ring in range(1, count):
        scores[ring] = 0.8 * scores[ring - 1] + 0.6 * scores[ring]
    pressure, settlement = (210 + 18 * scores[:, 0]).round(), (12 * np.exp(0.27 * scores[:, 1])).round(1)
    pressure[rng.random(count) < 0.02] = np.nan
    frame = pd.DataFrame({"ring": np.arange(1, count + 1), "pressure_kpa": pressure, "settlement_mm": settlement})
    return frame[~frame["ring"].between(181, 190)].reset_index(drop=True)


def rings() -> pd.DataFrame:
    """Surveys of an imagined lining. The example's study says what happened to it."""
    works = Works(surge=(61, 76, 8, 3), strengthened={68: 10, 69: 10}, offsets={6: 1.5})
    frame, _ = line(LINE, np.random.default_rng(16), np.arange(2.0, 13, 2), 120, 20, works)
    frame = frame[~frame["item"].between(21, 24)].replace({"event": {"strengthened": "steel plate"}})
    names = {"item": "ring", "age": "years", "reading": "convergence_mm", "event": "remarks"}
    return frame[list(names)].rename(columns=names).round(1)


def cutters(count: int = 24, stops: int = 20) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cutter log of an imagined drive, as a site would keep it, and its geology."""
    stretches = [(0, 450, "Schist", 1), (450, 800, "Granite", 1), (800, 1350, "Marl", 1), (1350, 2040, "Schist", 1)]
    stretches += [(2040, 2160, "Schist", 0.6), (2040, 2160, "Granite", 0.4), (2160, 2280, "Granite", 1)]
    stretches += [(2280, 2400, "Marl", 1), (2400, 3200, "Schist", 1)]
    route = pd.DataFrame(stretches, columns=["from", "to", "rock", "share"])
    truth = {"rate": 0.022, "initial_sd": 0.05, "position_sd": 0.12, "rate_cv": 0.1, "own_cv": 1.0, "noise": 0.25}
    truth |= {"ground_cv": 1.5, "breakage_rate": 3e-4, "breakage_power": 0.5}
    truth |= {"effect.rock.Granite": np.log(2.5), "effect.rock.Marl": np.log(0.5)}
    radius, is_gauge = np.linspace(250, 3100, count).round(), np.arange(count) >= count - 4
    own_pace = (radius / 1500) ** 0.8 * np.where(is_gauge, 1.2, 1)
    head = Head(truth, own_pace, np.where(is_gauge, 18, 25), along(route, truth), np.random.default_rng(17))
    rows = head.log(100.0 * np.arange(1, stops + 1), within=3)

    def chainage(ages: pd.Series) -> list[str]:
        return [f"K{2 + age // 1000:.0f}+{age % 1000:03.0f}" for age in ages]

    log = {
        "Chainage": chainage(rows["age"]),
        "Cutter": rows["item"],
        "Type": np.where(is_gauge, "Gauge", "Face")[rows["item"] - 1],
        "Radius (mm)": radius[rows["item"] - 1].astype(int),
        "Wear (mm)": rows["reading"].clip(0).round(1),
        "Limit (mm)": rows["limit"],
        "Reason": rows["event"].replace({"replaced": "Worn", "broken": "Ring fracture"}),
    }
    ground = {"From": chainage(route["from"]), "To": chainage(route["to"]), "Rock": route["rock"]}
    return pd.DataFrame(log), pd.DataFrame(ground | {"Share (%)": (100 * route["share"]).round().astype(int)})


def shifts(rings: int = 820) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The delay log of an imagined drive, as a site would keep it, and its geology. Its study has the truth."""
    clay, sand = ("Clay", 1.0, 1.0), ("Sandstone", 1.5, 2.0)
    ground = ((330, *clay), (520, *sand), (1050, *clay), (1400, *sand), (1600, *clay))
    week_sd = {drives.BORING: 0.05, drives.BUILD: 0.05, drives.SUPPLY: 0.3, drives.FAILURES: 0.3}
    site = drives.Site(week_sd=week_sd, shared=0.5, learning=(1.0, 2.0), ground=ground)
    rows = drives.shift_log(drives.Drive(site, np.random.default_rng(18)).bore_to(rings))
    shift_began = rows["start"] - pd.Timedelta(hours=6)
    log = {
        "Date": shift_began.dt.strftime("%Y-%m-%d"),
        "Shift": np.where(shift_began.dt.hour < 12, "Day", "Night"),
        "Ring": rows["progress"],
        "From": rows["start"].dt.strftime("%H:%M"),
        "To": rows["end"].dt.strftime("%H:%M"),
        "Delay code": rows["subsystem"],
    }
    last = [kind[0] for kind in ground]
    geology = {"First ring": np.r_[0, last[:-1]] + 1, "Last ring": last, "Ground": [kind[1] for kind in ground]}
    return pd.DataFrame(log), pd.DataFrame(geology)


def seals(count: int = 90) -> pd.DataFrame:
    """They wear out, with a Weibull shape of 3.2, and are damaged at a steady rate."""
    rng = np.random.default_rng(29)
    wear, damage = 2400 * rng.weibull(3.2, count), rng.exponential(14_000, count)
    life, watched = np.minimum(wear, damage), rng.uniform(100, 3200, count)
    return pd.DataFrame(
        {
            "Serial": [f"S{number:03}" for number in range(1, count + 1)],
            "Hours": np.ceil(np.minimum(life, watched)).astype(int),
            "Status": np.where(life <= watched, "Failed", "Running"),
            "Failure mode": np.where(life <= watched, np.where(wear < damage, "Wear", "Damage"), ""),
        }
    )


def progress() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The daily chainage of an imagined drive, and its programme. Its study has the truth."""
    site = dated.Site(pace=9.0, days_a_week=6, standstills=1 / 70)
    rows = dated.record_of(dated.driven(site, 1150, np.random.default_rng(29)))
    rows = rows[rows["date"].dt.day_of_week < site.days_a_week]
    chainages = [f"K{metres // 1000}+{metres % 1000:03d}" for metres in 4200 + rows["progress"]]
    planned = {"Date": ["2026-02-01", "2026-03-01", "2026-11-06"], "Chainage": ["K4+200", "K4+340", "K6+200"]}
    return pd.DataFrame({"Date": rows["date"].dt.strftime("%Y-%m-%d"), "Chainage": chainages}), pd.DataFrame(planned)


if __name__ == "__main__":
    for name, table in project.example().items():
        table.to_csv(EXAMPLES / "project" / name, index=False, lineterminator="\n")
    for table, name in zip(progress(), ("synthetic_chainage.csv", "synthetic_programme.csv"), strict=True):
        table.to_csv(EXAMPLES / "progress" / name, index=False, lineterminator="\n")
    seals().to_csv(EXAMPLES / "seals" / "synthetic_seals.csv", index=False, lineterminator="\n")
    for table, name in zip(shifts(), ("synthetic_shift_log.csv", "synthetic_geology.csv"), strict=True):
        table.to_csv(EXAMPLES / "shifts" / name, index=False, lineterminator="\n")
    for table, name in zip(cutters(), ("synthetic_cutter_log.csv", "synthetic_geology.csv"), strict=True):
        table.to_csv(EXAMPLES / "cutters" / name, index=False, lineterminator="\n")
    shanghai().to_csv(EXAMPLES / "shanghai" / "synthetic_convergence.csv", index=False, lineterminator="\n")
    rings().to_csv(EXAMPLES / "rings" / "synthetic_surveys.csv", index=False, lineterminator="\n")
    face().to_csv(EXAMPLES / "face" / "synthetic_rings.csv", index=False, lineterminator="\n")
    wuhan().to_csv(EXAMPLES / "wuhan" / "synthetic_monitoring.csv", index=False, lineterminator="\n")
