"""Ordinary slips, made in synthetic studies that fail their criterion. None may then be called met."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import tunnelcast as tc
from validation import cutters, shifts, simulators
from validation.pages import marked

type Rng = np.random.Generator
type Tables = dict[str, Any]

SAMPLER = {"chains": 2, "draws": 400, "tune": 300}
STAGES = ("first", "middle", "last")
STRETCHES = 8  # of a log, each of which stands for an inspection
DATUM = 0.2  # of the range of the values


def _to_the_median_life(summary: Tables) -> Tables:
    return {"reach": summary["results"]["age"] + summary["governing"]["median"], "of": "every"}


@dataclass(frozen=True)
class Subject:
    """The slips are made in the column `value`, whose `safer` side is 1 if it is the high one. `when` orders the rows.

    `criterion` takes the sound study's summary, and gives one that it meets with a chance of about a half.
    """

    simulate: Callable[[Rng], pd.DataFrame]
    model: Tables
    value: str = "reading"
    when: str = "age"
    safer: int = -1
    criterion: Callable[[Tables], Tables] = _to_the_median_life
    data: Tables = field(default_factory=dict)
    results: Tables = field(default_factory=dict)

    def study(self, frame: pd.DataFrame, acceptance: Tables | None = None) -> tc.Study:
        columns = {name: name for name in frame if name != self.data.get("order")}
        results = self.results | ({"acceptance": acceptance} if acceptance else {})
        tables = {"data": {"columns": columns} | self.data, "model": self.model, "results": results}
        return tc.Study.from_dict(tables | {"sampler": SAMPLER}, frame)


def _plates(rng: Rng) -> pd.DataFrame:
    own = {"initial": 8, "rate": 1.3, "initial_sd": 0.1, "rate_cv": 0.1, "noise": 0.1, "unevenness": 0.03}
    frame, _ = simulators.drive(own | {"ground_cv": 0.2, "copula.tau": 0}, rng, np.arange(6) * 0.6, items=8)
    return frame[frame["component"] == "a"].drop(columns="component")


def _discs(rng: Rng) -> pd.DataFrame:
    truth = {"rate": 0.02, "initial_sd": 0.1, "position_sd": 0.2, "rate_cv": 0.1, "own_cv": 1.2, "noise": 0.3}
    truth |= {"ground_cv": 1.8, "breakage_rate": 0, "breakage_power": 0}
    head = cutters.Head(truth, np.ones(8), np.full(8, cutters.LIMIT), simulators.steady, rng)
    return head.log(cutters.STOPS, within=5).drop(columns="limit")


def _rings(rng: Rng) -> pd.DataFrame:
    truth = {"shape": 4, "exponent": 1, "rate": 2, "item_cv": 0.15, "noise": 0.2}
    return simulators.lining(truth, rng, np.arange(1.0, 7), 20, 25)[0]


def _face(rng: Rng) -> pd.DataFrame:
    scores = signal.lfilter([0.6], [1, -0.8], rng.standard_normal(260))[100:]
    return pd.DataFrame({"ring": np.arange(len(scores)) + 1, "settlement": 15 + 2.5 * scores})


def _breakdowns(rng: Rng) -> pd.DataFrame:
    return pd.DataFrame({"uptime": rng.exponential(30, 80), "repair_time": rng.lognormal(1, 0.7, 80)})


def _a_third_of_the_mean(summary: Tables) -> Tables:
    return {"max_any_failure": summary["governing"]["mean"] / 3}


def _the_median_availability(summary: Tables) -> Tables:
    return {"min_availability": summary["governing"]["median"]}


def _the_median_date(summary: Tables) -> Tables:
    return {"by": summary["governing"]["dates"]["median"]}


GAMMA = {"kind": "gamma", "limit": 25}
FACE = {"kind": "limit-state", "fails_when": "settlement > 22"}
SUBJECTS = {
    "wear": Subject(_plates, {"kind": "wear", "limit": 1}, safer=1),
    "cutters": Subject(_discs, {"kind": "wear", "limit": cutters.LIMIT, "new": 0}, data={"read_at_event": "before"}),
    "gamma": Subject(_rings, GAMMA),
    "line": Subject(lambda rng: _rings(rng).assign(position=lambda rows: rows["item"]), GAMMA),
    "limit state": Subject(
        _face, FACE, "settlement", "ring", -1, _a_third_of_the_mean, {"order": "ring"}, {"next": 20}
    ),
    "uptimes": Subject(_breakdowns, {"kind": "ram"}, "uptime", "", 1, _the_median_availability),
    "repairs": Subject(_breakdowns, {"kind": "ram"}, "repair_time", "", -1, _the_median_availability),
    "shifts": Subject(
        lambda rng: shifts.shift_log(shifts.Drive(shifts.Site(), rng).bore_to(480)),
        shifts.model_of(shifts.Site()),
        "progress",
        "start",
        1,
        _the_median_date,
        results={"finish": 900},
    ),
}


def _stages(subject: Subject, frame: pd.DataFrame) -> pd.Series:
    """Each row's inspection, or stretch of log."""
    if subject.when == "age":
        return frame["age"].rank(method="dense").astype(int) - 1
    return pd.Series(np.arange(len(frame)) * STRETCHES // len(frame), frame.index)


def slipped(subject: Subject, frame: pd.DataFrame, slip: str, stage: str) -> pd.DataFrame:
    """The table with one of the SLIPS made at one of the STAGES. One that can go either way goes to the safe side."""
    frame, stages = frame.astype({subject.value: float}), _stages(subject, frame)
    number = {"first": 0, "middle": (stages.max() + 1) // 2, "last": stages.max()}[stage]
    own, values = frame.index[stages == number], frame[subject.value].copy()
    worst = (subject.safer * values[own]).idxmin() if subject.value != "progress" else own[-1]
    match slip:
        case "unit":
            values[own] *= 10.0**subject.safer
        case "other unit":
            values[own] /= 10.0**subject.safer
        case "digit":
            values[worst] *= 10.0**subject.safer
        case "sign":
            values[own] *= -1
        case "paste":
            values[own] = np.resize(values[stages == abs(number - 1)], len(own))
        case "datum":
            values[own] += subject.safer * DATUM * np.ptp(values)
        case "blank":
            values[own] = np.nan
        case "missing":
            return frame.drop(own)
        case "repeated":
            return pd.concat([frame.loc[: own[-1]], frame.loc[own], frame.loc[own[-1] + 1 :]], ignore_index=True)
    return frame.assign(**{subject.value: values})


SLIPS = ("unit", "other unit", "digit", "sign", "paste", "datum", "blank", "missing", "repeated")


def outcome(subject: Subject, frame: pd.DataFrame, acceptance: Tables) -> str:
    """A study that `check` already doubts cannot be met, so it is not fitted."""
    try:
        study = subject.study(frame, acceptance)
        if any(finding["severity"] == "doubt" for finding in study.check()["findings"]):
            return "doubted"
        return study.fit(progress=False).verdict
    except tc.InputError:
        return "refused"


def replicate(job: tuple[str, int]) -> list[dict[str, Any]]:
    """Every slip at every stage, in one synthetic study."""
    name, seed = job
    subject, rng = SUBJECTS[name], np.random.default_rng([26, list(SUBJECTS).index(name), seed])
    frame = subject.simulate(rng)
    frame = frame.sort_values(subject.when, kind="stable") if subject.when else frame
    frame = frame.reset_index(drop=True).round(dict.fromkeys(frame.select_dtypes(float), 2))
    acceptance = subject.criterion(subject.study(frame).fit(progress=False).summary())
    tables = {("none", ""): frame} | {(s, at): slipped(subject, frame, s, at) for s in SLIPS for at in STAGES}
    return [
        {"study": name, "seed": seed, "slip": slip, "stage": stage, "outcome": outcome(subject, rows, acceptance)}
        for (slip, stage), rows in tables.items()
    ]


def table(results: pd.DataFrame) -> pd.DataFrame:
    made = results[results["slip"] != "none"]
    counts = pd.crosstab(made["study"], made["outcome"]).reindex(made["study"].unique())
    return counts.reindex(columns=["refused", "doubted", "not shown", "not met", "met"], fill_value=0)


def printed(results: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Study": name.capitalize(),
            "Refused": row["refused"],
            "Doubted by `check`": row["doubted"],
            "Fitted: not met, or not shown": row["not met"] + row["not shown"],
            "Met": marked(str(row["met"]), row["met"] == 0),
        }
        for name, row in table(results).iterrows()
    )


def misses(results: pd.DataFrame) -> list[str]:
    """Slips that were called met, and sound studies that did not simply fail."""
    is_miss = np.where(results["slip"] == "none", results["outcome"] != "not met", results["outcome"] == "met")
    return [
        f"{row.study}, seed {row.seed}: {row.slip} {row.stage} is {row.outcome}"
        for row in results[is_miss].itertuples()
    ]
