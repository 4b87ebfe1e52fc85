"""Curves with stages, simulated as docs/stages.md describes them. Nothing here uses tunnelcast's own formulas."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from validation.simulators import Rng, Truth, effective_ages, normal, walks

WALK = (0.7, 2.0, 1.0)
AHEAD = np.array([1.05, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, 3, 4, 5, 7, 10, 15, 25, 50, 100, 1000])


def mean_curve(exponent: float, levelling: float) -> Callable[[Any], Any]:
    """From the relative age to the relative change. Its early part's power is found by search."""
    third = 3.0**-exponent
    saturation = 3 * max(np.log(0.9 / exponent), 0) * max(levelling, 0) ** 2 + 1e-9
    steady = min(1.5 * (1 - third), 3 * third) * min(levelling, 0) ** 2 / (1 + levelling**2)

    def curve(age: Any, power: float) -> Any:
        return (1 - steady) * np.expm1(-saturation * age**power) / np.expm1(-saturation) + steady * age

    power = optimize.brentq(lambda power: curve(1 / 3, power) - third, 1e-6, 50)
    return lambda age: curve(age, power)


def clock(truth: Truth, ages: Any, exponent: float, size: float, used: float, rng: Rng) -> Callable[[Any], Any]:
    """From an age to the mean change by then, over that so far. `used` is the share of the margin that that is."""
    last, curve = ages[-1], mean_curve(exponent, truth["levelling"])
    edges = np.r_[0, ages, last * AHEAD]
    middles, lengths, past = (edges[1:] + edges[:-1]) / 2, np.diff(edges), edges[1:] <= last

    fine = np.geomspace(ages[0] / 20, edges[-1], 2000)
    hazard = truth["wear_out_hazard"] * np.minimum(used * curve(fine / last), 1) ** 5 * np.log(fine[1] / fine[0])
    onset = np.r_[fine, fine[-1]][np.searchsorted(hazard.cumsum(), rng.exponential())]
    grown = np.diff(effective_ages(lambda t: 1 - onset / np.maximum(t, onset), edges)) / lengths
    seen = np.minimum(grown, grown[past][-1])
    worn = np.log1p(truth["wear_out_rate"] / exponent * seen)
    added = truth["wear_out_rate"] * curve(onset / last) / onset * (grown - seen)

    shocks = truth.get("shock_sd", 0) * normal(rng, len(past)) / np.sqrt(np.maximum(lengths * past.sum() / last, ~past))
    whole = size * walks(WALK, np.log(middles + last / 2), 1, rng)[0] + shocks + worn
    log_age = np.diff(special.xlogy(edges, edges)) / lengths
    left = whole - np.polyval(np.polyfit(log_age[past], whole[past], 1, w=np.sqrt(lengths[past])), log_age)
    steps = np.union1d(edges, _steps(ages))
    cell = np.searchsorted(edges[1:-1], steps[1:] * (1 - 1e-9))
    changes = np.exp(left / np.sqrt(1 + (left / 2.3) ** 2))[cell] * np.diff(curve(steps / last)).clip(0)
    changes = changes / changes[past[cell]].sum() + added[cell] * np.diff(steps)
    return lambda age: np.interp(age, steps, np.r_[0, changes.cumsum()])


def own_departures(sd: float, edges: Any, last: float, items: int, rng: Rng) -> Any:
    """By (item, step between the edges)."""
    places = np.log((edges[1:] + edges[:-1]) / 2 + last / 4)
    correlations = np.exp(-np.abs(places[:, None] - places) / 2)
    return sd * rng.multivariate_normal(0 * places, correlations, items, method="cholesky")


def _size(truth: Truth, bend: float) -> float:
    return truth["drift_sd"] * (1 + 8 * bend**2 / (1 + bend**2 / 4))


def _steps(ages: Any) -> Any:
    return np.r_[0, ages, ages[-1] * np.geomspace(1, AHEAD[-1], 300)[1:]]


def _ground(cv: float, length: Any, score: Any) -> Any:
    sigma = np.sqrt(np.log1p(cv**2 / length))
    return np.exp(sigma * score - sigma**2 / 2)


def _outcome(ages: Any, readings: Any, future: Any, limit: float) -> tuple[pd.DataFrame, float]:
    """The table, and the first item's remaining life. `future` has its true readings from the last age on."""
    rows = {"item": np.repeat(range(len(readings)), len(ages)), "age": np.tile(ages, len(readings))}
    life = np.interp(limit, np.maximum.accumulate(future), _steps(ages[-1:])[1:], right=np.inf) - ages[-1]
    return pd.DataFrame(rows | {"reading": readings.ravel()}), life if readings[0, -1] < limit else 0.0


def gamma_rings(truth: Truth, rng: Rng, ages: Any, items: int, limit: float) -> tuple[pd.DataFrame, float]:
    last, exponent, seen = ages[-1], truth["exponent"], len(ages)
    change_by = clock(truth, ages, exponent, _size(truth, exponent - 1), truth["mean_change"] / limit, rng)
    steps, sd, cv = _steps(ages), truth["item_drift_sd"], truth["item_cv"]
    shapes = np.diff(change_by(steps)).clip(0) / truth["change_cv"] ** 2
    shapes = shapes * np.exp(own_departures(sd, steps, last, items, rng) - sd**2 / 2)
    rates = rng.gamma(cv**-2, cv**2, (items, 1)) / (truth["change_cv"] ** 2 * truth["mean_change"])
    levels = np.cumsum(rng.gamma(shapes) / rates, axis=1)
    readings = levels[:, :seen] + truth.get("noise", 0) * normal(rng, (items, seen))
    return _outcome(ages, readings, levels[0, seen - 1 :], limit)


def wear_items(truth: Truth, rng: Rng, ages: Any, items: int, limit: float) -> tuple[pd.DataFrame, float]:
    """Readings that rise from about 0, with one at age 0."""
    last, exponent, seen = ages[-1], max(1 + truth["drift_trend"], 0.03), len(ages)
    change_by = clock(truth, ages, exponent, _size(truth, max(exponent - 1, 0)), truth["rate"] * last / limit, rng)
    steps = _steps(ages)
    usual = truth["rate"] * last * np.diff(change_by(steps)).clip(0)
    behind = usual[:seen] * _ground(truth["ground_cv"], np.diff(steps)[:seen], normal(rng, seen))
    # The way ahead is one interval, however long. Lognormals over each of its short steps would have a longer tail.
    ahead = usual[seen:].cumsum() * _ground(truth["ground_cv"], steps[seen + 1 :] - last, rng.normal())
    wear = np.r_[behind, np.diff(np.maximum.accumulate(ahead), prepend=0)]
    paces = (
        1 + truth["rate_cv"] * normal(rng, (items, 1)) + own_departures(truth["item_drift_sd"], steps, last, items, rng)
    )
    changes = rng.normal(paces * wear, truth["step_cv"] * np.sqrt(wear * wear[:seen].sum()))
    levels = np.cumsum(np.c_[truth["initial"] + truth["initial_sd"] * normal(rng, items), changes], axis=1)
    mean_wear, local = np.r_[0, wear.cumsum()], truth["unevenness"] * normal(rng, (items, seen + 1))
    readings = levels[:, : seen + 1] + local * mean_wear[: seen + 1] + truth["noise"] * normal(rng, local.shape)
    return _outcome(np.r_[0, ages], readings, levels[0, seen:] + local[0, -1] * mean_wear[seen:], limit)
