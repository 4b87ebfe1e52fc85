"""The forecasts that tunnelcast's are measured against: the papers' methods, and every model of SurPyval's.

Each takes the `known` readings of one component and the `held` ones, and gives samples by (sample, held reading).
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array

SAMPLES = 4000


def paper(
    known: pd.DataFrame, held: pd.DataFrame, kind: str, sign: int, estimates: dict[str, float], rng: np.random.Generator
) -> Array:
    """Wear: normal about the lines of mean and sd. Gamma: increments at the maximum-likelihood estimates."""
    age = held["age"].to_numpy()
    if kind == "wear":
        mean = estimates["initial"] + sign * estimates["rate"] * age
        return rng.normal(mean, np.abs(estimates["sd"] + estimates["sd_slope"] * age), (SAMPLES, len(held)))
    shape = estimates["shape"] * (age ** estimates["exponent"] - _age_before(known, held) ** estimates["exponent"])
    increments = rng.gamma(shape, 1 / estimates["rate"], (SAMPLES, len(held)))
    error = rng.normal(0, np.sqrt(2) * estimates.get("noise", 0), increments.shape)
    return _accumulate(known, held, sign * increments) + error


def surpyval(
    known: pd.DataFrame,
    held: pd.DataFrame,
    limit: float,
    sign: int,
    start: float | None,
    curved: bool,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """By model, for those that accept the data. `start` is the reading when new, if the study assumes one.

    The `curved` paths take most of the time, and can be left out where the truth is known to be straight.
    """
    from surpyval.degradation import PATH_MODELS

    # Its processes only rise, and some of its paths need positive readings or ages. So each is tried on every form.
    rising = known.assign(reading=sign * known["reading"])
    from_new = rising
    if start is not None:
        origins = rising.groupby("item", as_index=False).first().query("age > 0").assign(age=0, reading=sign * start)
        from_new = pd.concat([origins, rising]).sort_values(["item", "age"])
    tables = {"": (rising, sign), ", worn readings": (rising[rising["age"] > 0], sign), ", from new": (from_new, sign)}
    tables = {name: each for name, each in tables.items() if not name or len(each[0]) != len(known)}
    if sign < 0:
        tables[", as read"] = (known, 1)

    models: dict[str, Callable[[pd.DataFrame, pd.DataFrame, float, np.random.Generator], Array]] = {}
    for process in ("Gamma", "Wiener"):
        models[f"{process} process"] = partial(_process, process, False)
        models[f"{process} process, Bayesian"] = partial(_process, process, True)
    for path in PATH_MODELS if curved else ["linear"]:
        models |= {f"{path} path, {method}": partial(_general_path, path, method) for method in ("moments", "reml")}

    forecasts = {}
    for name, model in models.items():
        for form, (table, turn) in tables.items():
            with suppress(ValueError, RuntimeError), warnings.catch_warnings(action="ignore"):  # It refuses the data.
                samples = turn * model(table, held, turn * limit, rng)
                if np.isfinite(samples).all():
                    forecasts[name + form] = samples
    return forecasts


def _process(
    name: str, bayesian: bool, known: pd.DataFrame, held: pd.DataFrame, limit: float, rng: np.random.Generator
) -> Array:
    """A stationary gamma or Wiener process, from each item's last reading."""
    from surpyval import degradation

    process = getattr(degradation, f"{name}Process")
    if bayesian:
        parameters = process.fit_bayes(*_columns(known), threshold=limit).posterior.draws(SAMPLES, random_state=rng)
    else:
        parameters = np.tile(process.fit(*_columns(known), threshold=limit).params, (SAMPLES, 1))
    first, second = parameters.T[..., None]
    gap = held["age"].to_numpy() - _age_before(known, held)
    if name == "Gamma":
        return _accumulate(known, held, rng.gamma(first * gap, 1 / second))
    return _accumulate(known, held, rng.normal(first * gap, second * np.sqrt(gap)))


def _general_path(
    path: str, method: str, known: pd.DataFrame, held: pd.DataFrame, limit: float, rng: np.random.Generator
) -> Array:
    """Each item's curve from its posterior under the fitted population of curves, plus measurement error."""
    from surpyval.degradation import DegradationAnalysis, get_path_model

    # It fits a curve to each item, so those with too few readings are left out of the population, and still forecast.
    enough = known.groupby("item")["age"].transform("size") >= len(get_path_model(path).parameter_names)
    fit = DegradationAnalysis.fit(*_columns(known[enough]), threshold=limit, path=path, population_method=method)
    samples = rng.normal(0, np.sqrt(fit.measurement_var), (SAMPLES, len(held)))
    for item, own in held.groupby("item").indices.items():
        ages, readings, _ = _columns(known[known["item"] == item])
        posterior = fit.predict_rul(ages, readings, n_samples=10, random_state=0)
        curves = rng.multivariate_normal(posterior.posterior_mean, posterior.posterior_cov, SAMPLES)
        samples[:, own] += fit.path_model.path(held["age"].to_numpy()[own], *curves.T[..., None])
    return samples


def _columns(rows: pd.DataFrame) -> tuple[Any, ...]:
    return tuple(rows[name].to_numpy() for name in ("age", "reading", "item"))


def _age_before(known: pd.DataFrame, held: pd.DataFrame) -> Array:
    """The age of the reading before each held one."""
    last_known = held["item"].map(known.groupby("item")["age"].last())
    return held.groupby("item")["age"].shift().fillna(last_known).to_numpy()


def _accumulate(known: pd.DataFrame, held: pd.DataFrame, increments: Array) -> Array:
    """Each item's last known reading, plus its increments since."""
    last, samples = known.groupby("item")["reading"].last(), np.empty_like(increments)
    for item, own in held.groupby("item").indices.items():
        samples[:, own] = last[item] + increments[:, own].cumsum(axis=1)
    return samples
