"""Data and futures from known truths. Nothing here uses tunnelcast's own formulas."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special, stats

type Truth = Mapping[str, float]
type Rng = np.random.Generator
type Draw = Callable[[Rng, Any], Any]
type Pace = Callable[[Any], Any]
"""From ages to the pace at each."""
type Walk = tuple[float, float, float]
"""The sd of its steps, that of its slope, and the slope's memory."""

STEP = 0.25


def normal(rng: Rng, shape: Any) -> Any:
    return rng.standard_normal(shape)


def steady(ages: Any) -> Any:
    return np.ones(np.shape(ages))


def effective_ages(pace: Pace, edges: Any) -> Any:
    """The integral of the pace up to each of the rising `edges`, which start at 0."""
    inside = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(8) + 0.5) / 8
    return np.r_[0, np.cumsum(np.diff(edges) * pace(inside).mean(axis=1))]


def drifting(
    size: float,
    trend: float,
    walk: Walk,
    ages: Any,
    rng: Rng,
    shock: float = 0.0,
    leaning: tuple[float, float] = (1, 1),
) -> Pace:
    """A pace as docs/stages.md describes it, for readings at `ages`, by walking g in small steps."""
    last = ages[-1]
    edges = np.unique(
        np.r_[0, ages, last * np.array([1.05, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, 3, 4, 5, 7, 10, 15, 25, 50])]
    )
    log_age = np.diff(special.xlogy(edges, edges)) / np.diff(edges)
    past, lengths = edges[1:] <= last, np.diff(edges)

    def detrended(paths: Any) -> Any:
        slope, level = np.polyfit(log_age[past], paths[..., past].T, 1, w=np.sqrt(lengths[past]))
        return paths - np.multiply.outer(slope, log_age) - np.asarray(level)[..., None]

    # Many other walks show how much of the future follows from the past. The rest is new, and leans.
    count = 2 if leaning == (1, 1) else 300  # Without a leaning, that makes no difference.
    many = size * detrended(walks(walk, np.log((edges[1:] + edges[:-1] + last) / 2), count, rng))
    g, foreseen = many[0], many[0, past] @ np.linalg.lstsq(many[1:, past], many[1:], rcond=1e-6)[0]
    change = foreseen + (g - foreseen) * np.where(g > foreseen, *leaning) - g[past][-1]
    bound = np.where(change < 0, 1.0, 2.3)
    shocks = detrended(shock * normal(rng, len(g)) / np.sqrt(np.maximum(lengths * past.sum() / last, ~past)))
    pace = np.exp(trend * log_age + shocks + np.where(past, change, bound * np.tanh(change / bound)))
    pace /= np.average(pace[past], weights=lengths[past])
    return lambda times: pace[np.searchsorted(edges[1:-1], times)]


def walks(walk: Walk, places: Any, count: int, rng: Rng) -> Any:
    """By (walk, place)."""
    step_sd, slope_sd, memory = walk
    grid, step = np.linspace(places[0], places[-1], 1000, retstep=True)
    kept = np.exp(-step / memory)
    kicks = slope_sd * np.r_[1, np.full(len(grid) - 1, np.sqrt(1 - kept**2))] * normal(rng, (count, len(grid)))
    moves = signal.lfilter([1], [1, -kept], kicks) * step + step_sd * np.sqrt(step) * normal(rng, kicks.shape)
    return moves.cumsum(axis=1)[:, np.round((places - places[0]) / step).astype(int)]


def drive(
    truth: Truth,
    rng: Rng,
    ages: Any,
    items: int = 8,
    persistence: float = 0.0,
    errors: Draw = normal,
    paces: Draw = normal,
    pace: Pace = steady,
) -> tuple[pd.DataFrame, float]:
    """Readings of components a and b, thinning towards 1, and the series system's remaining life.

    After the last inspection the ground changes every STEP. `persistence` correlates one stretch with the next.
    """
    edges = np.r_[ages, ages[-1] + STEP * np.arange(1, 400)]
    lengths, rho = np.diff(edges), np.sin(np.pi / 2 * truth["copula.tau"])
    scores = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], len(lengths))
    for index in range(1, len(scores)):
        kept = persistence ** (lengths[index - 1 : index + 1].mean() / lengths[0])
        scores[index] = kept * scores[index - 1] + np.sqrt(1 - kept**2) * scores[index]
    frames, lives = [], []
    for name, ground in zip("ab", scores.T, strict=True):
        own = {key.removeprefix(f"{name}."): value for key, value in truth.items()}
        sigma = np.sqrt(np.log(1 + own["ground_cv"] ** 2 / lengths))
        drift = drifting(own["drift_sd"], own["drift_trend"], (1.0, 1.5, 0.7), ages, rng) if "drift_sd" in own else pace
        wear = (
            own["rate"]
            * np.r_[0, np.cumsum(np.diff(effective_ages(drift, edges)) * np.exp(sigma * ground - sigma**2 / 2))]
        )
        start = own["initial"] + own["initial_sd"] * normal(rng, (items, 1))
        own_pace, seen = 1 + own["rate_cv"] * paces(rng, (items, 1)), wear[: len(ages)]
        local = own["unevenness"] * normal(rng, (items, len(ages)))
        readings = start - (own_pace + local) * seen + own["noise"] * errors(rng, local.shape)
        rows = {"component": name, "item": np.repeat(range(items), len(ages)), "age": np.tile(ages, items)}
        frames.append(pd.DataFrame(rows | {"reading": readings.ravel()}))
        slope = own_pace[0, 0] + local[0, -1]
        end = np.interp((start[0, 0] - 1) / slope, wear, edges) if slope > 0 else np.inf
        lives.append(max(end - ages[-1], 0.0) * (readings[0, -1] > 1))
    return pd.concat(frames), min(lives)


def drifting_shapes(truth: Truth, ages: Any, edges: Any, rng: Rng) -> Any:
    """The gamma shape between each two `edges`, which begin with 0 and the `ages` read."""
    exponent, seen = truth["exponent"], len(ages)
    bend = (exponent - 1) ** 2
    size = truth["drift_sd"] * (1 + 8 * bend / (1 + bend / 4))
    clock = effective_ages(drifting(size, 0, (0.3, 2.0, 0.4), ages, rng, truth["shock_sd"], (1.5, 0.5)), edges)
    shapes, lengths = truth["shape"] * np.diff(clock**exponent), np.diff(clock)
    if exponent < 1 and rng.random() < min(1.2 / (seen - 1), 0.6):
        shapes[seen:] = lengths[seen:] * shapes[seen - 1] / lengths[seen - 1]
    return shapes


def lining(
    truth: Truth, rng: Rng, ages: Any, items: int, limit: float, pace: Pace = steady
) -> tuple[pd.DataFrame, float]:
    """Rising readings with no row at age 0, and the first ring's remaining life."""
    edges, cv = np.r_[0, ages, ages[-1] + np.geomspace(1e-3, 1e4, 3000)], truth.get("item_cv", 0)
    rates = truth["rate"] * (rng.gamma(cv**-2, cv**2, (items, 1)) if cv else np.ones((items, 1)))
    if "drift_sd" in truth:
        shapes, own_change = drifting_shapes(truth, ages, edges, rng), np.exp(0.5 * cv * normal(rng, ()))
    else:
        shapes, own_change = truth["shape"] * np.diff(effective_ages(pace, edges) ** truth["exponent"]), 1.0
    levels = np.cumsum(rng.gamma(shapes[: len(ages)], size=(items, len(ages))) / rates, axis=1)
    readings = levels + truth.get("noise", 0) * normal(rng, levels.shape)
    future = levels[0, -1] + np.r_[0, np.cumsum(rng.gamma(shapes[len(ages) :]) / (rates[0] * own_change))]
    life = edges[len(ages) :][min(np.searchsorted(future, limit), len(future) - 1)] - ages[-1]
    rows = {"item": np.repeat(range(items), len(ages)), "age": np.tile(ages, items), "reading": readings.ravel()}
    return pd.DataFrame(rows), life * (readings[0, -1] < limit)


def face(truth: Truth, rng: Rng, rows: int, pressure: Any = None) -> tuple[pd.DataFrame, float]:
    """Pressure p, normal unless given, and lognormal settlement s, under a Frank copula; and P(p < 70 or s > 24)."""
    theta, pressure = truth["copula.theta"], pressure or stats.norm(truth["p.mean"], truth["p.sd"])
    variance = np.log(1 + (truth["s.sd"] / truth["s.mean"]) ** 2)
    settlement = stats.lognorm(np.sqrt(variance), scale=truth["s.mean"] * np.exp(-variance / 2))
    u, w = rng.random((2, rows))
    v = -np.log1p(w * np.expm1(-theta) / (w + (1 - w) * np.exp(-theta * u))) / theta
    low, within = pressure.cdf(70), settlement.cdf(24)
    both = -np.log1p(np.expm1(-theta * low) * np.expm1(-theta * within) / np.expm1(-theta)) / theta
    return pd.DataFrame({"p": pressure.ppf(u), "s": settlement.ppf(v)}), 1 - within + both


def log(truth: Truth, rng: Rng, hours: float, spread: float = 0.0) -> tuple[pd.DataFrame, float]:
    """Stoppages of a machine in which a fails by a Weibull and b at random; and its long-run availability.

    Repairs are exponential, or lognormal with the log-sd `spread`.
    """
    shape = truth["a.failure_shape"]
    lives: dict[str, Callable[[], float]] = {
        "a": lambda: rng.weibull(shape) / (truth["a.failure_rate"] * special.gamma(1 + 1 / shape)),
        "b": lambda: rng.exponential(1 / truth["b.failure_rate"]),
    }
    left, clock, rows = {name: life() for name, life in lives.items()}, 0.0, []
    while clock + (run := min(left.values())) < hours:
        name = min(left, key=left.__getitem__)
        left = {each: time - run for each, time in left.items()} | {name: lives[name]()}
        repair = (rng.lognormal(-(spread**2) / 2, spread) if spread else rng.exponential()) / truth[
            f"{name}.repair_rate"
        ]
        rows.append((name, clock + run, clock + run + repair if clock + run + repair < hours else np.nan))
        clock += run + repair
    load = sum(truth[f"{name}.failure_rate"] / truth[f"{name}.repair_rate"] for name in lives)
    return pd.DataFrame(rows, columns=["subsystem", "start", "end"]), 1 / (1 + load)
