"""What a wear fit expects of readings that it has not seen."""

from contextlib import suppress

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.models.base import Unavailable
from tunnelcast.models.degradation.paths import OWNERS, described
from tunnelcast.models.outcomes import Forecast
from tunnelcast.models.wear.classical import Classical
from tunnelcast.models.wear.future import Future, ground_factor


def forecast(future: Future, paper: Classical, rows: pd.DataFrame, rng: np.random.Generator) -> Forecast:
    """`rows` have the columns of Paths.rows. `future` serves for its draws and items, whatever its machine."""
    owner, wear = rows["index"].to_numpy(), np.zeros((len(future.draws), len(rows)))
    for machine, own in rows.groupby("machine").indices.items():
        spans = rows[["born", "age"]].to_numpy()[own]
        ages = np.unique(spans)
        begin, end = np.searchsorted(ages, spans).T
        mean_wear = _mean_wear(future, machine, ages, rng)
        wear[:, own] = mean_wear[:, end, owner[own]] - mean_wear[:, begin, owner[own]]
    value = {
        key: future.draws.values[key][:, owner] for key in ("initial", "initial_sd", "rate_cv", "noise", "unevenness")
    }
    paths = rows.groupby([*OWNERS, "born"]).ngroup().to_numpy()
    start, pace = rng.standard_normal((2, len(wear), paths.max(initial=0) + 1))[:, :, paths]
    offset = value["initial_sd"] * start
    slope = future.paces(pace, value["rate_cv"])
    items = future.drives.paths.items.drop_duplicates([*OWNERS, "born"], keep="last")
    known = rows[[*OWNERS, "born"]].merge(items[[*OWNERS, "born", "path"]], how="left")["path"].to_numpy(dtype=float)
    seen = np.isfinite(known)
    offset[:, seen], slope[:, seen] = (
        future.items.offset[:, known[seen].astype(int)],
        1 + future.items.slope[:, known[seen].astype(int)],
    )
    error = rng.normal(0, np.hypot(value["noise"], value["unevenness"] * wear))
    sign = np.array([course.sign for course in future.drives.courses])[owner]
    classical = np.full(len(rows), np.nan)
    with suppress(Unavailable):
        initial, line = np.array([(each.initial, each.slope) for each in paper.lines.values()])[owner].T
        classical = initial + line * (rows["age"] - rows["born"]).to_numpy()
    return Forecast(described(rows, classical), value["initial"] + sign * (offset + slope * wear + error), shared=True)


def _mean_wear(future: Future, machine: str, ages: Array, rng: np.random.Generator) -> Array:
    """By (draw, age, component). Between two inspections, the wear is shared out at random."""
    draws, drives = future.draws, future.drives
    rate, cv = draws.values["rate"][:, None], draws.values["ground_cv"][:, None]
    clock, components = drives.clock(draws, machine), np.arange(rate.shape[2])
    if not drives.shared_ground:
        return rate * clock.effective(components, ages[None, :, None])
    stops, history = np.zeros(1), np.zeros(rate.shape)
    if machine in drives.stops:
        stops = drives.stops[machine]
        history = np.stack([drives.history(draws, machine, index) for index in range(rate.shape[2])], axis=-1)
    past, onward = ages[ages <= stops[-1]], np.r_[stops[-1], ages[ages > stops[-1]]]
    ahead, on_the_clock = np.diff(onward), np.diff(clock.effective(components, onward[None, :, None]), axis=1)
    left, right = np.searchsorted(stops, past, side="right") - 1, np.searchsorted(stops, past)
    share = rng.beta(*((np.abs(past - stops[side])[:, None] / cv**2).clip(1e-9) for side in (left, right)))
    ground = future.couple(rng.standard_normal((len(draws), len(ahead), rate.shape[2])))
    coming = history[:, -1:] + (rate * on_the_clock * ground_factor(ahead[:, None], cv, ground)).cumsum(axis=1)
    return np.concatenate([history[:, left] + share * (history[:, right] - history[:, left]), coming], axis=1)
