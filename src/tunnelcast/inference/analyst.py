"""A fit's predictions as labelled draws."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from tunnelcast.core.errors import InputError, nearest
from tunnelcast.core.estimates import Estimate, estimates_in
from tunnelcast.core.seeds import Stream
from tunnelcast.inference.predictive import Predictive
from tunnelcast.models.base import HasReliability, HasRemainingLife, PredictsRows, Unavailable


def draws(predictive: Predictive, key: str) -> xr.DataArray:
    outcome, units = predictive.outcome, {each.name: each.unit for each in predictive.problem.prior.visible}
    summary = {
        "results": outcome.results,
        "headline": outcome.headlines,
        "governing": outcome.governing or outcome.headlines[0],
        "parameters": {
            name: Estimate(each.ravel(), name, units.get(name, "")) for name, each in predictive.posterior.named.items()
        },
    }
    by_path = {".".join(each.key): each for each in estimates_in(summary)}
    # Where the results hold only dates, a headline has the days.
    by_path |= {".".join(("results", *each.key)): each for each in outcome.headlines if each.key}
    for path in (key, f"results.{key}"):
        if (one := by_path.get(path)) is not None:
            return xr.DataArray(one.samples.copy(), dims="sample", name=path, attrs=_described(one))
        under = {name.removeprefix(f"{path}."): each for name, each in by_path.items() if name.startswith(f"{path}.")}
        if len({(len(each.samples), each.unit) for each in under.values()}) > 1:
            raise InputError(f"key: '{key}' holds unlike quantities. Name one, such as '{path}.{next(iter(under))}'.")
        if under:
            samples = np.stack([each.samples for each in under.values()], axis=-1)
            return xr.DataArray(samples, {"key": list(under)}, ("sample", "key"), path, _described(*under.values()))
    raise InputError(f"key: the summary has no quantity '{key}'. {nearest(key, by_path)}")


def _described(first: Estimate, *others: Estimate) -> dict[str, str]:
    label = first.label if all(each.label == first.label for each in others) else ""
    return {"label": label, "unit": first.unit} | ({"since": first.since.isoformat()} if first.since else {})


def remaining_life(predictive: Predictive, of: str | None, item: str | None) -> xr.DataArray:
    if not isinstance(model := predictive.problem.model, HasRemainingLife):
        raise _unavailable(predictive, "remaining life")
    samples, unit = model.remaining_life(predictive.futures, of, item), model.inputs.units.get("age", "")
    return xr.DataArray(samples.copy(), dims="sample", name="remaining_life", attrs={"unit": unit})


def reliability(predictive: Predictive, ages: ArrayLike) -> xr.DataArray:
    if not isinstance(model := predictive.problem.model, HasReliability):
        raise _unavailable(predictive, "reliability by age")
    numbers = pd.to_numeric(pd.Series(np.ravel(ages), dtype=object), errors="coerce").to_numpy(dtype=float)
    if not (len(numbers) and np.isfinite(numbers).all() and (numbers >= 0).all()):
        raise InputError("ages: each must be a number of 0 or more. Give a list such as [1, 2.5], in the unit of age.")
    chances = model.reliability(predictive.futures, numbers)
    return xr.DataArray(chances, {"age": numbers}, ("sample", "age"), "reliability")


def predict(predictive: Predictive, rows: pd.DataFrame) -> xr.DataArray:
    if not isinstance(model := predictive.problem.model, PredictsRows):
        raise _unavailable(predictive, "prediction of new rows")
    if not isinstance(rows, pd.DataFrame) or not len(rows) or not rows.columns.is_unique:
        raise InputError("rows: it must be a DataFrame with a row or more. Head one column with each role's name.")
    rng = predictive.problem.seeds.rng(Stream.NEW_ROWS)
    found = model.predict(predictive.futures, rows.reset_index(drop=True), rng)
    return found.assign_coords(row=rows.index.to_numpy())


def _unavailable(predictive: Predictive, what: str) -> Unavailable:
    return Unavailable(f"A {predictive.problem.spec.kind} fit has no {what}. fit.draws(key) gives any of its results.")
