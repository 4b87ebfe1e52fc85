"""What a fit of a cutter head expects of readings that it has not seen."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.covariates.conditions import Conditions
from tunnelcast.models.covariates.new_values import new_values
from tunnelcast.models.cutters.futures import CutterFutures
from tunnelcast.models.degradation.new_rows import require_from
from tunnelcast.models.degradation.paths import OWNERS, Paths, described, places_among, unseen
from tunnelcast.models.outcomes import Forecast


def held_out(futures: CutterFutures, grown: Paths, logged: Conditions, rng: np.random.Generator) -> Forecast:
    """The fresh readings of `grown`, given the effects that were `logged` with them."""
    before = grown.rows.groupby("path")[["age", "reading", "fresh"]].shift()
    rows = grown.rows.assign(since=before["age"].fillna(grown.rows["born"]), read=before["reading"])
    rows = unseen(rows.assign(is_carried_on=before["fresh"].eq(True)), futures.log.paths.components)
    rows = rows.assign(fitted=places_among(rows, futures.log.paths.items, [*OWNERS, "born"]))
    # Nothing foretells the first reading of an item that was part worn.
    rows["is_foretold"] = rows["read"].notna() | ~rows["is_worn"]
    samples = _readings(futures, rows, logged.own(rows["table_row"].to_numpy()), logged, rng)
    is_kept = (rows["is_foretold"] & ~rows["is_bound"]).to_numpy()
    return Forecast(described(rows[is_kept], np.full(is_kept.sum(), np.nan)), samples[:, is_kept], shared=True)


def new_readings(futures: CutterFutures, rows: pd.DataFrame, rng: np.random.Generator) -> Array:
    """Samples of the readings in `new_rows`, by (draw, row). An effect that they leave out is as in the futures."""
    log, fitted = futures.log, rows["fitted"].to_numpy()
    begins = {name: futures.on(replace(futures.drive, machine=name)).stops[0] for name in rows["machine"].unique()}
    since = np.where(fitted < 0, rows["machine"].map(begins), log.paths.items["age"].iloc[fitted])
    require_from(rows, since, "the item's last reading, or the start of the log")
    before = rows.groupby("life")["age"].shift()
    given, shared = new_values(log.conditions, rows)
    own = log.latest_values.reindex(np.r_[log.paths.items["owner"], -1][fitted]).set_axis(rows.index)
    own = own.assign(**{name: value for name, value in futures.stated.items() if name in own})
    rows = rows.assign(since=np.where(before.isna(), since, before), is_carried_on=before.notna(), is_foretold=True)
    rows = rows.assign(path=rows["life"], owner=rows["life"], read=np.nan, reading=np.nan)
    return _readings(
        replace(futures, stated={**futures.stated, **shared}), rows, given.combine_first(own).loc[rows.index], None, rng
    )


def _readings(
    futures: CutterFutures, rows: pd.DataFrame, own: pd.DataFrame, logged: Conditions | None, rng: np.random.Generator
) -> Array:
    """Samples by (draw, row), whatever the futures' machine. `own` has each row's own effects.

    A row's item wears from the age `since`: from the row before if it `is_carried_on`, or else from what was `read`.
    """
    drive, log, life = futures.drive, futures.log, rows["fitted"].to_numpy()
    values, owner = drive.draws.values, rows["index"].to_numpy()
    noise, sign = values["noise"][:, owner], np.array([each.sign for each in log.intervals.thresholds])[owner]

    position = np.r_[log.positions["latent"], 0][places_among(rows, log.positions, OWNERS)]
    multiplier = np.where(
        life >= 0, futures.items.multiplier[:, life], 1 + _afresh(values["rate_cv"], rows, "path", rng)
    )
    known = np.pad(values["log_position_pace"], ((0, 0), (1, 0)))[:, position]
    log_multiplier = np.where(position > 0, known, _afresh(values["position_sd"], rows, "owner", rng))
    log_multiplier += log.conditions.effects.log_multiplier(values, own, drive.seeds.seed)
    mean = np.exp(log_multiplier) * _mean_wear(futures, rows, logged)
    length = (rows["age"] - rows["since"]).to_numpy()
    change = (
        sign * mean * rng.normal(multiplier, values["own_cv"][:, owner] / np.sqrt(np.where(length > 0, length, 1.0)))
    )

    is_last_seen = (life >= 0) & (log.paths.items["age"].to_numpy()[life] == rows["since"].to_numpy())
    level = rng.normal(rows["read"].fillna(0).to_numpy(), noise)
    level = np.where(
        rows["read"].isna(), rng.normal(values["initial"][:, owner], values["initial_sd"][:, owner]), level
    )
    level = np.where(is_last_seen, futures.items.level[:, life], level)
    level = np.where(rows["is_foretold"], level + change, rng.normal(rows["reading"].to_numpy(), noise))
    for row in np.flatnonzero(rows["is_carried_on"]):
        level[:, row] = level[:, row - 1] + change[:, row]
    return rng.normal(level, noise)


def _afresh(sd: Array, rows: pd.DataFrame, key: str, rng: np.random.Generator) -> Array:
    """A normal variable that the rows with one `key` share, by (draw, row). `sd` is by (draw, component)."""
    group, distinct = pd.factorize(rows[key])
    return sd[:, rows["index"]] * rng.standard_normal((len(sd), len(distinct)))[:, group]


def _mean_wear(futures: CutterFutures, rows: pd.DataFrame, logged: Conditions | None) -> Array:
    """The rise in W from each row's `since` to its age, by (draw, row)."""
    wear = np.zeros((len(futures.drive.draws), len(rows)))
    for machine, own in rows.groupby("machine").indices.items():
        on_machine = futures.on(replace(futures.drive, machine=str(machine)))
        ends, component = rows[["since", "age"]].to_numpy()[own], rows["index"].to_numpy()[own]
        ages = np.unique(ends)
        if logged is None:  # The effects ahead repeat the past, which takes cells as fine as the futures'.
            ages = np.union1d(ages, on_machine.far_ages[on_machine.far_ages < ages[-1]])
        totals = _totals(on_machine, ages, logged)
        begin, end = np.searchsorted(ages, ends).T
        wear[:, own] = totals[:, component, end] - totals[:, component, begin]
    return wear


def _totals(futures: CutterFutures, ages: Array, logged: Conditions | None) -> Array:
    """W at rising ages, by (draw, component, age). Between two past stops it is shared out evenly."""
    drive, stops, past = futures.drive, futures.stops, futures.past_wear
    weights = np.array([np.interp(ages[ages <= drive.now], stops, each) for each in np.eye(len(stops))])
    onward = np.union1d(drive.now, ages[ages > drive.now])
    if len(onward) == 1:
        return past @ weights
    ahead = futures.effects_ahead
    shared = ahead.shared_multiplier(onward)[0] if logged is None else ahead.logged_multiplier(logged, onward)
    coming = drive.rate[:, None] * shared[..., None] * drive.effective_distances(onward)
    return np.concatenate([past @ weights, past[..., -1:] + coming.cumsum(axis=1).swapaxes(1, 2)], axis=-1)
