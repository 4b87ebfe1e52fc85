"""What a fit of a cutter head expects of readings that it has not seen."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.covariates.conditions import Conditions
from tunnelcast.models.cutters.future import CutterFuture
from tunnelcast.models.degradation.paths import OWNERS, Paths, described, unseen
from tunnelcast.models.outcomes import Forecast


def forecast(future: CutterFuture, grown: Paths, conditions: Conditions, rng: np.random.Generator) -> Forecast:
    """The fresh readings of `grown`, given the effects that were logged with them in `conditions`.

    `future` serves for its draws and its lives, whatever its machine.
    """
    values, log = future.draws.values, future.log
    before = grown.rows.groupby("path")[["age", "reading", "fresh"]].shift()
    rows = grown.rows.assign(since=before["age"].fillna(grown.rows["born"]), read=before["reading"])
    rows = unseen(rows.assign(is_carried_on=before["fresh"].eq(True)), log.paths.components)
    # Nothing foretells the first reading of an item that was part worn.
    is_foretold = rows["read"].notna() | ~rows["is_worn"]
    value = {key: values[key][:, rows["index"]] for key in ("initial", "initial_sd", "own_cv", "noise")}
    sign = np.array([course.sign for course in future.drives.courses])[rows["index"]]

    life, position = (
        _known(rows, log.paths.items, [*OWNERS, "born"], "path"),
        _known(rows, log.positions, OWNERS, "latent"),
    )
    pace = np.where(life >= 0, future.items.pace[:, life], 1 + _afresh(values["rate_cv"], rows, "path", rng))
    known_pace = np.pad(values["log_position_pace"], ((0, 0), (1, 0)))[:, position.clip(0)]
    log_pace = np.where(position > 0, known_pace, _afresh(values["position_sd"], rows, "owner", rng))
    log_pace += log.conditions.effects.log_multiplier(values, conditions.own(rows["table_row"].to_numpy()), future.seed)
    mean = np.exp(log_pace) * _mean_wear(future, rows, conditions)
    length = (rows["age"] - rows["since"]).to_numpy()
    change = sign * mean * rng.normal(pace, value["own_cv"] / np.sqrt(np.where(length > 0, length, 1.0)))

    is_last_seen = (life >= 0) & (log.paths.items["age"].to_numpy()[life] == rows["since"].to_numpy())
    level = np.where(rows["read"].notna(), rng.normal(rows["read"].fillna(0).to_numpy(), value["noise"]), 0)
    level = np.where(rows["read"].isna(), rng.normal(value["initial"], value["initial_sd"]), level)
    level = np.where(is_last_seen, future.items.level[:, life], level)
    level = np.where(is_foretold, level + change, rng.normal(rows["reading"].to_numpy(), value["noise"]))
    for row in np.flatnonzero(rows["is_carried_on"]):
        level[:, row] = level[:, row - 1] + change[:, row]
    is_kept = (is_foretold & ~rows["is_bound"]).to_numpy()
    samples = rng.normal(level, value["noise"])[:, is_kept]
    return Forecast(described(rows[is_kept], np.full(is_kept.sum(), np.nan)), samples, shared=True)


def _known(rows: pd.DataFrame, fitted: pd.DataFrame, keys: list[str], column: str) -> Array:
    """The fit's number for each row's life or position, or −1."""
    numbers = fitted.drop_duplicates(keys, keep="last")[[*keys, column]]
    return rows[keys].merge(numbers, how="left")[column].fillna(-1).to_numpy(dtype=int)


def _afresh(sd: Array, rows: pd.DataFrame, key: str, rng: np.random.Generator) -> Array:
    """By (draw, row): a normal variable that the rows with one `key` share. `sd` is by (draw, component)."""
    group, distinct = pd.factorize(rows[key])
    return sd[:, rows["index"]] * rng.standard_normal((len(sd), len(distinct)))[:, group]


def _mean_wear(future: CutterFuture, rows: pd.DataFrame, conditions: Conditions) -> Array:
    """By (draw, row): the rise in W since the reading before."""
    wear = np.zeros((len(future.draws), len(rows)))
    for machine, own in rows.groupby("machine").indices.items():
        ends, component = rows[["since", "age"]].to_numpy()[own], rows["index"].to_numpy()[own]
        ages = np.unique(ends)
        totals = _totals(replace(future, machine=machine), ages, conditions)
        begin, end = np.searchsorted(ages, ends).T
        wear[:, own] = totals[:, component, end] - totals[:, component, begin]
    return wear


def _totals(future: CutterFuture, ages: Array, conditions: Conditions) -> Array:
    """W by (draw, component, age). Between two past stops it is shared out evenly."""
    stops, past = future.stops, future.past_wear
    weights = np.array([np.interp(ages[ages <= future.now], stops, each) for each in np.eye(len(stops))])
    onward = np.union1d(future.now, ages[ages > future.now])
    if len(onward) == 1:
        return past @ weights
    fitted = future.log.conditions
    intervals = pd.DataFrame({"machine": future.machine, "since": onward[:-1], "until": onward[1:]})
    pieces, met = conditions.met(intervals)
    pace = np.exp(fitted.effects.log_multiplier(future.draws.values, met, future.seed)) * pieces["length"].to_numpy()
    shared = np.add.reduceat(pace, np.unique(pieces["interval"], return_index=True)[1], axis=1) / np.diff(onward)
    coming = future.rate[:, None] * shared[..., None] * future.ground_ahead(onward)
    return np.concatenate([past @ weights, past[..., -1:] + coming.cumsum(axis=1).swapaxes(1, 2)], axis=-1)
