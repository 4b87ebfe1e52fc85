"""The forecasts that tunnelcast's are measured against: plain ones, and every model of SurPyval's.

Each takes the `known` readings of one component and the `held` ones, and gives samples by (sample, held reading).
"""

import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from tunnelcast.core.arrays import Array

SAMPLES = 4000
PATIENCE = 15  # processor seconds for one of SurPyval's models. Most take under one, and a few would take hours.


def damped_trend(known: pd.DataFrame, held: pd.DataFrame, rng: np.random.Generator) -> Array:
    """Each item's level has a slope that wanders and fades. All items share the maximum-likelihood parameters."""
    span, size = known["age"].max(), known["reading"].std()
    item, names = pd.factorize(known["item"])
    step = known.groupby("item").cumcount().to_numpy()
    ages, readings = np.full((2, step.max() + 1, len(names)), np.nan)
    ages[step, item], readings[step, item] = known["age"] / span, known["reading"] / size

    def filtered(theta: Array) -> tuple[float, Array, Array]:
        """The log-likelihood, and each item's state and its covariance at its last reading."""
        noise, slope_sd = np.exp(theta[3:5])
        state = np.c_[readings[0], np.full(len(names), theta[5])]
        covariance, total = np.tile(np.diag([noise**2, slope_sd**2]), (len(names), 1, 1)), 0.0
        for gap, reading in zip(np.diff(ages, axis=0), readings[1:], strict=True):
            read = ~np.isnan(reading)
            move, fresh = _trend_step(theta, gap[read])
            mean = (move @ state[read, :, None])[..., 0]
            spread = move @ covariance[read] @ move.swapaxes(1, 2) + fresh
            variance, surprise = spread[:, 0, 0] + noise**2, reading[read] - mean[:, 0]
            gain = spread[:, 0] / variance[:, None]
            state[read], covariance[read] = mean + gain * surprise[:, None], spread - gain[..., None] * spread[:, :1]
            total -= (np.log(variance) + surprise**2 / variance).sum() / 2
        return total, state, covariance

    bounds = [(-4, 4), *[(-7, 5)] * 4, (-50, 50)]
    starts = [np.array([damping, 0, -2, -2, 0, 2.0]) for damping in (-2, 1)]
    fits = [optimize.minimize(lambda theta: -filtered(theta)[0], start, bounds=bounds) for start in starts]
    theta = min(fits, key=lambda each: each.fun).x
    (_, state, covariance), samples = filtered(theta), np.empty((SAMPLES, len(held)))
    gaps = (held["age"].to_numpy() - _age_before(known, held)) / span
    for name, own in held.groupby("item").indices.items():
        now = rng.multivariate_normal(state[names.get_loc(name)], covariance[names.get_loc(name)], SAMPLES)
        for row, move, fresh in zip(own, *_trend_step(theta, gaps[own]), strict=True):
            now = now @ move.T + rng.multivariate_normal([0, 0], fresh, SAMPLES)
            samples[:, row] = size * rng.normal(now[:, 0], np.exp(theta[3]))
    return samples


def _trend_step(theta: Array, gap: Array) -> tuple[Array, Array]:
    """The map of (level, slope) over each gap, and the covariance of what is new in it."""
    damping, slope_sd, level_sd = np.exp(theta[:3])
    kept, gone = np.exp(-damping * gap), -np.expm1(-damping * gap)
    move = np.array([[np.ones(len(gap)), gone / damping], [0 * gap, kept]])
    of_level = (gap - gone / damping - gone**2 / (2 * damping)).clip(0) / damping**2
    both, of_slope = gone**2 / (2 * damping**2), (1 - kept**2) / (2 * damping)
    fresh = slope_sd**2 * np.array([[of_level, both], [both, of_slope]])
    fresh[0, 0] += level_sd**2 * gap
    return np.moveaxis(move, 2, 0), np.moveaxis(fresh, 2, 0)


def earlier_items(known: pd.DataFrame, held: pd.DataFrame, rng: np.random.Generator) -> Array:
    """Each item's last reading, plus the change over the same ages of an item that was known whole."""
    whole = [rows for _, rows in known[~known["item"].isin(held["item"])].groupby("item")]
    last = known.groupby("item").last().loc[held["item"]]
    since, until = (
        np.array([np.interp(ages, rows["age"], rows["reading"]) for rows in whole])
        for ages in (last["age"], held["age"])
    )
    return last["reading"].to_numpy() + (until - since)[rng.integers(len(whole), size=SAMPLES)]


def surpyval(
    known: pd.DataFrame,
    held: pd.DataFrame,
    limit: float,
    sign: int,
    start: float | None,
    rng: np.random.Generator,
    only: str | None = None,
) -> dict[str, Array]:
    """By model: all that accept the data, or `only` one. `start` is the reading when new, if none was read."""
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
    for path in PATH_MODELS:
        models |= {f"{path} path, {method}": partial(_general_path, path, method) for method in ("moments", "reml")}

    forecasts = {}
    for name, model in models.items():
        with suppress(OutOfTime), _within(PATIENCE if only is None else 10 * PATIENCE):
            for form, (table, turn) in tables.items():
                if only not in (None, name + form):
                    continue
                with suppress(ValueError, RuntimeError), warnings.catch_warnings(action="ignore"):  # It refuses them.
                    samples = turn * model(table, held, turn * limit, rng)
                    if np.isfinite(samples).all():
                        forecasts[name + form] = samples
    return forecasts


class OutOfTime(BaseException):
    """No Exception, since SurPyval would catch that and go on."""


@contextmanager
def _within(seconds: float) -> Iterator[None]:
    """Of processor time. Only a process's main thread on POSIX can be interrupted, so elsewhere there is no limit."""
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(*_: object) -> None:
        raise OutOfTime

    signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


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
