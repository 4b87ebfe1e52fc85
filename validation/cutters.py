"""Synthetic drives of a cutter head through changing ground, and how well they are forecast.

    python -m validation.cutters --drives 60 --blind 20
    python -m validation.cutters --real ../shared/data

The simulator uses none of tunnelcast's formulas.
"""

import argparse
import tempfile
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import tunnelcast as tc
from tunnelcast.core.progress import RunOptions
from tunnelcast.core.seeds import Seeds
from tunnelcast.inference.backtest import crps
from tunnelcast.inference.sampling import sample_once
from tunnelcast.models.cutters.results import breakage
from tunnelcast.models.scenario import Scenario
from validation.simulators import Pace, Rng, Truth, steady, walks
from validation.stages import AHEAD, mean_curve

ROCKS = ("Gneiss", "Granite", "Sandstone")
STEP = 10.0  # m, of the future
STOPS = 100.0 * np.arange(1, 15)
RADII = np.linspace(600, 3000, 10)
WATCHED = 800.0  # m ahead, over which breakages are counted
REFERENCE_RADIUS, LIMIT = 1600, 20.0


@dataclass
class Head:
    """The true state of a machine's positions. `shared` is the pace of its ground and drift at each age."""

    truth: Truth
    own_pace: Any  # (position,): from the effects
    limit: Any  # (position,)
    shared: Pace
    rng: Rng
    age: float = 0.0
    wear: Any = field(init=False)
    pace: Any = field(init=False)

    def __post_init__(self) -> None:
        self.own_pace = self.own_pace * self.rng.lognormal(0, self.truth["position_sd"], len(self.limit))
        self.wear, self.pace = np.zeros((2, len(self.limit)))
        self.change(np.ones(len(self.limit), bool))

    def change(self, which: Any) -> None:
        self.wear[which] = self.rng.normal(0, self.truth["initial_sd"], which.sum())
        self.pace[which] = self.rng.normal(1, self.truth["rate_cv"], which.sum())

    def bore(self, length: float) -> Any:
        """Go on by `length`, and say which items broke."""
        truth, rng = self.truth, self.rng
        variance = np.log(1 + truth["ground_cv"] ** 2 / length)
        along = self.shared(self.age + length * (np.arange(100) + 0.5) / 100).mean()
        effective = length * along * rng.lognormal(-variance / 2, np.sqrt(variance))
        mean = truth["rate"] * self.own_pace * effective
        self.wear += mean * rng.normal(self.pace, truth["own_cv"] / np.sqrt(length))
        self.age += length
        hazard = truth["breakage_rate"] * effective
        if clustering := truth.get("breakage_clustering"):
            hazard = clustering * rng.gamma(hazard / np.log(1 + clustering))
        return rng.poisson(hazard * self.own_pace ** truth["breakage_power"]) > 0

    def breakages(self, length: float) -> int:
        """How many of the items now fitted would break within `length`. The head itself does not move."""
        twin = copy(self)
        twin.wear = self.wear.copy()
        return int(np.any([twin.bore(length / 8) for _ in range(8)], axis=0).sum())

    def log(self, stops: Any, within: float) -> pd.DataFrame:
        """Each item is read, and then changed if it is broken or `within` this of its limit."""
        rows = []
        for stop in stops:
            broken = self.bore(stop - self.age)
            reading = self.rng.normal(self.wear, self.truth["noise"])
            event = np.where(broken, "broken", np.where(reading >= self.limit - within, "replaced", ""))
            # A broken item reads too high.
            columns = {"reading": reading + 5 * broken, "limit": self.limit, "event": event}
            rows.append(pd.DataFrame({"item": np.arange(len(reading)) + 1, "age": stop, **columns}))
            self.change(event != "")
        return pd.concat(rows, ignore_index=True)

    def remaining(self) -> dict[str, float]:
        """How far until the first item, and until the items' mean, is at the limit, if none is changed."""
        left = [self.limit - self.wear]
        while left[-1].mean() > 0 and len(left) < 5000:
            self.bore(STEP)
            left.append(self.limit - self.wear)
        return {"first": min(map(_passage, np.transpose(left))), "mean": _passage(np.mean(left, axis=1))}


def _passage(left: Any) -> float:
    step = int(np.argmax(left <= 0))
    if not step:
        return 0.0 if left[0] <= 0 else np.inf
    return STEP * (step - left[step] / (left[step] - left[step - 1]))


def geology(rng: Rng) -> pd.DataFrame:
    """Stretches of 150 to 500 m, each of another rock than the last."""
    ends = np.r_[0, rng.integers(150, 500, 60).cumsum()]
    rock = np.r_[0, rng.integers(1, 3, len(ends) - 2)].cumsum() % 3
    return pd.DataFrame({"from": ends[:-1], "to": ends[1:], "rock": np.array(ROCKS)[rock]})


def along(route: pd.DataFrame, truth: Truth) -> Pace:
    """The pace of the ground. The rows of a mixed face each have a share."""
    pace = route.get("share", 1) * np.exp([truth.get(f"effect.rock.{rock}", 0) for rock in route["rock"]])
    begin, end = route["from"].to_numpy(), route["to"].to_numpy()
    return lambda ages: ((begin <= ages[:, None]) & (ages[:, None] < end)) @ np.asarray(pace)


def settling(truth: Truth, rng: Rng) -> Pace:
    """The drift of docs/cutters.md, for readings at STOPS: a mean curve that may settle, times a bounded walk."""
    last, trend = STOPS[-1], truth["drift_trend"]
    edges = np.r_[0, STOPS, last * AHEAD]
    lengths, past = np.diff(edges), edges[1:] <= last
    size = truth["drift_sd"] * (1 + 8 * max(trend, 0) ** 2 / (1 + max(trend, 0) ** 2 / 4))
    walk = size * walks((1, 1.5, 0.7), np.log((edges[1:] + edges[:-1] + last) / 2), 1, rng)[0]
    log_age = np.diff(special.xlogy(edges, edges)) / lengths
    walk -= np.polyval(np.polyfit(log_age[past], walk[past], 1, w=np.sqrt(lengths[past])), log_age)
    pace = np.diff(mean_curve(1 + trend, truth["levelling"])(edges / last)) / lengths
    pace *= np.exp(walk / np.sqrt(1 + (walk / 2.3) ** 2))
    pace /= np.average(pace[past], weights=lengths[past])
    return lambda ages: pace[np.searchsorted(edges[1:-1], ages)]


def _lognormal(median: float, sigma: float) -> dict[str, Any]:
    return {"distribution": "LogNormal", "mu": float(np.log(median)), "sigma": sigma}


def _normal(mu: float, sigma: float) -> dict[str, Any]:
    return {"distribution": "Normal", "mu": mu, "sigma": sigma}


HEAD = {
    "rate": _lognormal(0.02, 0.25),
    "initial_sd": _lognormal(0.1, 0.5),
    "position_sd": _lognormal(0.15, 0.4),
    "rate_cv": _lognormal(0.1, 0.4),
    "own_cv": _lognormal(1.2, 0.4),
    "noise": _lognormal(0.3, 0.4),
    "ground_cv": _lognormal(1.8, 0.4),
    "breakage_rate": _lognormal(4e-4, 0.5),
    "breakage_power": _normal(0.5, 0.5),
    "breakage_clustering": _lognormal(0.2, 1.0),
    "effect.radius": _normal(0.8, 0.2),
}
GROUND = {
    "effect.rock.Granite": _normal(0.8, 0.3),
    "effect.rock.Sandstone": _normal(-0.7, 0.3),
    "drift_sd": _lognormal(0.1, 0.5),
    "drift_trend": _normal(0, 0.15),
    "levelling": _normal(-1.5, 0.5),
}
RADIUS = {"radius": {"column": "effect.radius", "log": True}}
MODEL = {"kind": "wear", "new": 0, "fails_when": "first", "wild_readings": "keep"}


def drive(truth: Truth, rng: Rng, shared: Pace, reference: float) -> tuple[pd.DataFrame, dict[str, float]]:
    """A log with each reading and each event on a row of its own, and what followed: lives, and breakages."""
    head = Head(truth, (RADII / reference) ** truth["effect.radius"], np.full(len(RADII), LIMIT), shared, rng)
    rows = head.log(STOPS, within=4)
    rows["effect.radius"] = RADII[rows["item"] - 1]
    followed = {"breakages": head.breakages(WATCHED), **head.remaining()}
    return pd.concat([rows.assign(event=""), rows[rows["event"] != ""].assign(reading=np.nan)]), followed


def of_changes(frame: pd.DataFrame) -> pd.DataFrame:
    """The log as a site keeps it that writes down only its changes, each position when new, and one last reading."""
    is_changed = frame.index.isin(frame.index[frame["event"] != ""])
    new = frame.drop_duplicates("item").assign(age=0.0, reading=0.0)
    return pd.concat([new, frame[is_changed | ((frame["age"] == STOPS[-1]) & (frame["item"] == 1))]])


def _in_even_ground(truth: Truth, rng: Rng) -> tuple[pd.DataFrame, float]:
    """The radius counts from its default reference: the geometric mean, to four figures."""
    frame, remaining = drive(truth, rng, steady, float(f"{np.exp(np.log(RADII).mean()):.4g}"))
    return frame, remaining["first"]


# The fields of a calibration Case. The drives through a route are in `replicate`, since a route is a file.
CASES: dict[str, tuple[Any, ...]] = {
    "cutters": (MODEL | {"effects": RADIUS, "drift": False}, HEAD, _in_even_ground, "remaining life", {"reach": 1450})
}


def replicate(number: int, also_blind: bool, folder: Path, changes_alone: bool = False) -> dict[str, float]:
    """Each truth's rank in its posterior, and the CRPS of the remaining lives with the route and without."""
    rng = np.random.default_rng([17, number])
    truth = {
        name: (rng.lognormal if prior["distribution"] == "LogNormal" else rng.normal)(prior["mu"], prior["sigma"])
        for name, prior in (HEAD | GROUND).items()
    }
    route = geology(rng)
    route.to_csv(folder / "route.csv", index=False)
    ground, drift = along(route, truth), settling(truth, rng)
    frame, remaining = drive(truth, rng, lambda ages: ground(ages) * drift(ages), REFERENCE_RADIUS)
    frame = of_changes(frame) if changes_alone else frame
    anchors = {"effect.rock.Gneiss": {"fixed": 0}, "reference.radius": {"fixed": REFERENCE_RADIUS}}
    tables = {
        "route": {"file": str(folder / "route.csv")},
        "model": MODEL | {"effects": RADIUS | {"rock": "rock"}},
        "priors": HEAD | GROUND | anchors,
    }
    named, lives, divergences = _forecast(frame, number, **tables)
    found = {f"rank {name}": np.mean(named[name] < value) for name, value in truth.items()}
    for rule, value in remaining.items():
        name = rule if rule == "breakages" else f"remaining life ({rule})"
        found[f"rank {name}"] = np.mean(lives[rule] < value) + rng.random() * np.mean(lives[rule] == value)
    if also_blind:
        # Both have the default priors here, so that the route is all that tells them apart.
        for name, own in (("with", tables | {"priors": {}}), ("without", {"model": MODEL | {"effects": RADIUS}})):
            lives = _forecast(frame, number, **own)[1]
            found |= {f"CRPS {name} ({rule})": crps(lives[rule].clip(0, 5e4), remaining[rule]) for rule in remaining}
    return found | {"divergences": divergences}


def _forecast(frame: pd.DataFrame, seed: int, **tables: Any) -> tuple[dict[str, Any], dict[str, Any], int]:
    sampler = {"chains": 2, "draws": 300, "tune": 250, "seed": seed}
    data = {"events": {"broken": ["broken"]}}
    problem = tc.Study.from_frame(frame, data=data, sampler=sampler, **tables)._problem
    posterior = sample_once(problem, problem.spec.tables.sampler, RunOptions(False, cores=1))
    model, draws = problem.model, posterior.draws(problem)
    machines = model.machines(draws, Scenario(), Seeds.drawn(np.random.default_rng(seed)), 4000)
    futures = model.system.fleet(machines, draws, Scenario()).chosen
    lives = {rule: futures.remaining(rule)["system"] for rule in ("first", "mean")}
    lives["breakages"] = breakage(futures.machine, WATCHED, "m")["count"].samples
    return posterior.named, lives, posterior.diagnostics["divergences"]


def report(results: pd.DataFrame, say: Callable[[str], None] = print) -> None:
    ranks = results.filter(like="rank ")
    inside = (ranks > 0.05) & (ranks < 0.95)
    say(f"Coverage of the 90% intervals in {len(results)} synthetic drives:\n{inside.mean().round(2).to_string()}")
    say(f"All together: {inside.mean(axis=None):.3f}. Fits with divergences: {(results['divergences'] > 0).sum()}.")
    early = (results["rank remaining life (first)"] < 0.05).mean()
    say(f"The first item reached its limit before its band in {early:.0%}.")
    for rule in ("first", "mean") if "CRPS with (first)" in results else ():
        routed, blind = results[f"CRPS with ({rule})"], results[f"CRPS without ({rule})"]
        say(f"CRPS ({rule}) in {blind.count()} drives: {routed.mean():.1f} with the route, {blind.mean():.1f} without.")


def resistors(folder: Path) -> None:
    """Least squares gives 0.0245 per °C for the log of the last reading."""
    rows = pd.read_csv(folder / "effects_resistor.csv")
    model = {"kind": "wear", "limit": 10, "new": 0, "effects": {"heat": "celsius"}}
    columns = {"item": "resistor", "age": "hours", "reading": "percent"}
    for name, own in (("All resistors", rows), ("Those at 173 °C", rows[rows["celsius"] == 173])):
        found = tc.Study.from_frame(own, columns=columns, model=model).fit(progress=False).summary()
        diagnostics = {key: found["diagnostics"][key] for key in ("ok", "retried", "divergences")}
        print(f"{name}: effect.heat {found['parameters']['effect.heat']}, {diagnostics}", flush=True)


def coating(folder: Path) -> None:
    """The last third of each specimen's readings, forecast from the rest. The weather on the way is known."""
    from surpyval.degradation import WienerProcess

    rows, days = (pd.read_csv(folder / f"effects_coating_{name}.csv") for name in ("damage", "environment"))
    rows = rows.rename(columns={"SPEC_NUM": "item", "TIME": "age", "DAMAGE_Y": "reading"})
    days = days.rename(columns={"SPEC_NUM": "item"}).sort_values("TIME")
    days = pd.merge_asof(days, rows.sort_values("age"), left_on="TIME", right_on="age", by="item", direction="forward")
    weather = ["UV", "TEMP", "RH"]
    rows = rows.join(days.groupby(["item", "age"])[weather].mean(), on=["item", "age"]).dropna(subset=weather)
    rows = rows.sort_values(["item", "age"], ignore_index=True)
    is_held = rows.groupby("item")["age"].rank(pct=True) > 2 / 3

    def say(name: str, samples: Any, observed: Any) -> None:
        lower, upper = np.quantile(samples, [0.05, 0.95], axis=0)
        inside = np.mean((lower <= observed) & (observed <= upper))
        print(f"{name}: CRPS {crps(samples, observed).mean():.4f}, {inside:.0%} of {len(observed)} inside", flush=True)

    rng, known, held = np.random.default_rng(0), rows[~is_held], rows[is_held]
    for name, effects in (
        ("with", {"uv": {"column": "UV", "log": True}, "heat": "TEMP", "damp": "RH"}),
        ("without", {}),
    ):
        model = {"kind": "wear", "limit": -0.6, "new": 0, "shared_ground": False, "effects": effects}
        columns, sampler = {role: role for role in ("item", "age", "reading")}, {"chains": 2, "draws": 300, "tune": 250}
        whole = tc.Study.from_frame(rows, columns=columns, model=model, sampler=sampler)._problem
        frame = whole.table.frame
        batch = (frame.groupby("item")["age"].rank(pct=True) > 2 / 3).astype(int)
        before, grown = whole.variant(frame[batch == 0]), whole.variant(frame.assign(_batch=batch))
        posterior = sample_once(before, before.spec.tables.sampler, RunOptions(False, cores=1))
        found = before.model.held_out(posterior.draws(before), grown.model, rng)
        say(f"Coating {name} the weather", found.samples, found.rows["observed"].to_numpy())

    stress = np.c_[np.log(rows["UV"]), rows[["TEMP", "RH"]]]
    peer = WienerProcess.fit(known["age"], -known["reading"], known["item"], 0.6, Z=stress[~is_held], y0=0.0)
    clock = rows.groupby("item")["age"].diff()[is_held] * np.exp((stress[is_held] - peer.stress_ref) @ peer.gamma)
    steps = rng.normal(peer.mu * clock, peer.sigma * np.sqrt(clock), (1000, len(held)))
    worn = pd.DataFrame(steps.T).groupby(held["item"].to_numpy()).cumsum().to_numpy().T
    last = held["item"].map(known.groupby("item")["reading"].last()).to_numpy()
    say("SurPyval's Wiener process with the weather", last - worn, held["reading"].to_numpy())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drives", type=int, default=60)
    parser.add_argument("--blind", type=int, default=20, help="how many of them are also fitted without the route")
    parser.add_argument("--changes-alone", action="store_true", help="keep a row only where a cutter is changed")
    parser.add_argument("--real", type=Path, help="the folder of the resistor and coating data, to fit those instead")
    options = parser.parse_args()
    if options.real:
        resistors(options.real)
        coating(options.real)
        return
    with tempfile.TemporaryDirectory() as folder:
        drives = [replicate(n, n < options.blind, Path(folder), options.changes_alone) for n in range(options.drives)]
    report(pd.DataFrame(drives))


if __name__ == "__main__":
    main()
