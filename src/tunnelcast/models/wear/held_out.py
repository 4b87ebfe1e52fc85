"""What a wear fit expects of readings that it has not seen."""

from contextlib import suppress

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.base import Unavailable
from tunnelcast.models.degradation.paths import OWNERS, described, places_among
from tunnelcast.models.outcomes import Forecast
from tunnelcast.models.wear.classical import ClassicalLines
from tunnelcast.models.wear.drive import Drive, ground_factor
from tunnelcast.models.wear.futures import WearFutures
from tunnelcast.models.wear.parameters import WearName


def held_out(futures: WearFutures, paper: ClassicalLines, rows: pd.DataFrame, rng: np.random.Generator) -> Forecast:
    """`rows` have the columns of Paths.rows."""
    life = [*OWNERS, "born"]
    rows = rows.assign(
        life=rows.groupby(life).ngroup(), fitted=places_among(rows, futures.drive.intervals.paths.items, life)
    )
    classical = np.full(len(rows), np.nan)
    with suppress(Unavailable):
        initial, slope = np.array([(each.initial, each.slope) for each in paper.lines.values()])[rows["index"]].T
        classical = initial + slope * (rows["age"] - rows["born"]).to_numpy()
    return Forecast(described(rows, classical), readings(futures, rows, rng), shared=True)


def readings(futures: WearFutures, rows: pd.DataFrame, rng: np.random.Generator) -> Array:
    """Samples of the readings in rows like those of `new_rows`, by (draw, row), whatever the futures' machine."""
    drive = futures.drive
    owner, wear = rows["index"].to_numpy(), np.zeros((len(drive.draws), len(rows)))
    for machine, own in rows.groupby("machine").indices.items():
        spans = rows[["born", "age"]].to_numpy()[own]
        ages = np.unique(spans)
        begin, end = np.searchsorted(ages, spans).T
        mean_wear = _mean_wear(drive, str(machine), ages, rng)
        wear[:, own] = mean_wear[:, end, owner[own]] - mean_wear[:, begin, owner[own]]
    value = {
        key: drive.draws.values[key][:, owner] for key in ("initial", "initial_sd", "rate_cv", "noise", "unevenness")
    }
    life, fitted = rows["life"].to_numpy(), rows["fitted"].to_numpy()
    start, score = rng.standard_normal((2, len(wear), life.max(initial=0) + 1))[:, :, life]
    offset, slope = value["initial_sd"] * start, futures.multipliers(score, value["rate_cv"])
    offset[:, fitted >= 0] = futures.items.offset[:, fitted[fitted >= 0]]
    slope[:, fitted >= 0] = 1 + futures.items.slope[:, fitted[fitted >= 0]]
    offset[:, fitted >= 0] += futures.items.trend[:, fitted[fitted >= 0]].change(wear[:, fitted >= 0])
    if "item_drift_sd" in drive.draws.values and (fitted < 0).any():
        score = rng.standard_normal((len(wear), life.max() + 1))[:, life]
        slope += (fitted < 0) * futures.own_sd(owner, (rows["age"] - rows["born"]).to_numpy(), wear) * score
    error = rng.normal(0, np.hypot(value["noise"], value["unevenness"] * wear))
    sign = np.array([threshold.sign for threshold in drive.intervals.thresholds])[owner]
    return value["initial"] + sign * (offset + slope * wear + error)


def _mean_wear(drive: Drive[WearName], machine: str, ages: Array, rng: np.random.Generator) -> Array:
    """W at rising ages, by (draw, age, component). Between two inspections, it is shared out at random."""
    draws, intervals = drive.draws, drive.intervals
    rate, cv = draws.values["rate"][:, None], draws.values["ground_cv"][:, None]
    clock, components = intervals.clock(draws.values, machine), np.arange(rate.shape[2])
    if not intervals.shared_ground:
        return rate * clock.effective(components, ages[None, :, None])
    stops, history = np.zeros(1), np.zeros(rate.shape)
    if machine in intervals.stops:
        stops = intervals.stops[machine]
        history = np.stack([intervals.history(draws.values, machine, index) for index in range(rate.shape[2])], axis=-1)
    past, onward = ages[ages <= stops[-1]], np.r_[stops[-1], ages[ages > stops[-1]]]
    ahead, on_the_clock = np.diff(onward), np.diff(clock.effective(components, onward[None, :, None]), axis=1)
    left, right = np.searchsorted(stops, past, side="right") - 1, np.searchsorted(stops, past)
    share = rng.beta(*((np.abs(past - stops[side])[:, None] / cv**2).clip(1e-9) for side in (left, right)))
    ground = drive.couple(rng.standard_normal((len(draws), len(ahead), rate.shape[2])))
    coming = history[:, -1:] + (rate * on_the_clock * ground_factor(ahead[:, None], cv, ground)).cumsum(axis=1)
    return np.concatenate([history[:, left] + share * (history[:, right] - history[:, left]), coming], axis=1)
