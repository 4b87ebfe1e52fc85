"""What a gamma-process fit expects of readings that it has not seen."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import listing
from tunnelcast.core.seeds import Seeds
from tunnelcast.models.base import Unavailable
from tunnelcast.models.covariates.new_values import new_values
from tunnelcast.models.degradation.item_trend import OwnRates, departures_ahead
from tunnelcast.models.degradation.new_rows import as_asked, new_rows, refuse_column, require_from
from tunnelcast.models.degradation.paths import OWNERS, described, places_among, unseen
from tunnelcast.models.density import Draws
from tunnelcast.models.gamma.classical import MaximumLikelihood
from tunnelcast.models.gamma.density import Process
from tunnelcast.models.gamma.futures import RingFutures
from tunnelcast.models.gamma.parameters import GammaName
from tunnelcast.models.gamma.readings import SurveyReadings
from tunnelcast.models.gamma.rings import Rings, RingSampler
from tunnelcast.models.gamma.surveys import Surveys
from tunnelcast.models.gamma.terms import GammaTerms
from tunnelcast.models.outcomes import Forecast
from tunnelcast.models.stats.maths import NUMPY

type SurveyError = Callable[[Draws[GammaName], pd.DataFrame, np.random.Generator], Array]
"""Samples of an error that the readings of one survey share, by (sample, row)."""


def held_out(
    terms: GammaTerms,
    paper: MaximumLikelihood,
    sampler: RingSampler,
    draws: Draws[GammaName],
    grown: SurveyReadings,
    rng: np.random.Generator,
    survey_error: SurveyError | None = None,
) -> Forecast:
    """Each reading grows from its item's known reading before it, and is tied to a known one after it."""
    rows, conditions = _between_known(grown.every_reading, terms.components), terms.readings.conditions
    if sampler.scale and sampler.scale.conditions:
        sampler = replace(sampler, scale=replace(sampler.scale, logged=grown.conditions))
        draws = sampler.with_drift_ahead(draws, rng)
    rings, own = sampler(draws, rng, len(rows)), np.ones(1)
    if conditions and grown.conditions:
        logged = grown.conditions.own(rows["table_row"].to_numpy())
        own = np.exp(conditions.effects.log_multiplier(rings.draws.values, logged, Seeds.drawn(rng).seed))
    rows["fitted"] = -1
    if "count" not in rows and "machine" in rings.items:
        rows["fitted"] = places_among(rows.assign(end=rows["begin"]), rings.items, [*OWNERS, "born", "end"])
    samples, classical = _readings(rings, rows, own, survey_error, rng), np.full(len(rows), np.nan)
    with suppress(Unavailable):
        best = paper.process(terms.classical_shape)[:, rows["index"].to_numpy()]
        growth = (best.between(NUMPY, rows["begin"].to_numpy(), rows["end"].to_numpy()) / best.rate)[0]
        classical = (rows["origin"] + rows["sign"] * (rows["level"] + growth)).to_numpy()
    return Forecast(described(rows, classical), samples, shared=survey_error is not None)


def _between_known(grown: Surveys, components: list[str]) -> pd.DataFrame:
    """The latest batch's readings, each with the known ones on either side, as `_readings` takes them."""
    steps = grown.steps
    rows = unseen(steps, components)
    known = steps[["end", "level"]].drop(rows.index).reindex(steps.index).groupby(steps["path"])
    items = grown.items.loc[rows["path"]].set_axis(rows.index)
    before = known.ffill().loc[rows.index].fillna({"end": items["begin"], "level": 0.0})
    after = known.bfill().loc[rows.index].fillna({"end": np.inf, "level": 0.0})
    rows = rows.assign(origin=items["origin"], sign=grown.sign[items["index"]], is_carried_on=False)
    rows = rows.assign(begin=before["end"], level=before["level"], next_end=after["end"], next_level=after["level"])
    return rows.assign(is_noisy=(before["end"] > items["begin"]) | items["uncertain"])


def predicted(
    terms: GammaTerms,
    futures: RingFutures,
    asked: pd.DataFrame,
    rng: np.random.Generator,
    survey_error: SurveyError | None = None,
) -> xr.DataArray:
    """The readings of an item from its last on, without maintenance; or of a new one, from its start at age 0."""
    conditions, items, rings, sampler = terms.readings.conditions, futures.items, futures.rings, futures.sampler
    rows, own = new_rows(asked, items, terms.components, [""], list(conditions.scope) if conditions else []), np.ones(1)
    fitted, owner = rows["fitted"].to_numpy(), rows["index"].to_numpy()
    require_from(rows, np.r_[items["age"], 0.0][fitted], "the item's last reading")
    if conditions:
        given, shared = new_values(conditions, rows)
        if given[fitted >= 0].notna().to_numpy().any():
            refuse_column(
                listing(given.columns), "an item that was surveyed keeps its own value. Leave it blank there."
            )
        if shared and sampler.scale:
            sampler = replace(sampler, scale=replace(sampler.scale, ahead={**sampler.scale.ahead, **shared}))
            rings = sampler(sampler.with_drift_ahead(futures.draws, rng), rng)
        own = np.exp(conditions.effects.log_multiplier(rings.draws.values, given, Seeds.drawn(rng).seed))
    start = np.array([threshold.start for threshold in futures.thresholds])[owner]
    rows["origin"] = np.where(fitted >= 0, np.r_[items["origin"], 0.0][fitted], start)
    rows["end"] = rows["age"] - rows["born"]
    before = rows.groupby("life")["end"].shift()
    rows["begin"] = np.where(before.isna(), np.r_[items["end"], 0.0][fitted], before)
    rows = rows.assign(sign=terms.surveys.sign[owner], is_carried_on=before.notna())
    rows = rows.assign(level=0.0, is_noisy=False, next_end=np.inf, next_level=0.0)
    return as_asked(_readings(rings, rows, own, survey_error, rng), rows, asked)


def _trending(process: Process, rings: Rings, own: OwnRates, rows: pd.DataFrame, rng: np.random.Generator) -> Process:
    """The rows' process, with the `own` trend of an item that is among the rings, and a fresh one for any other."""
    fitted, begin = rows["fitted"].to_numpy(), rows["begin"].to_numpy()
    if "item_drift_sd" not in rings.draws.values:  # A line's local drift belongs to a place, and a new item has none.
        multiplier = np.where(fitted >= 0, own.multiplier[..., fitted], 1.0)
        return replace(process, own=OwnRates(own.begins[..., fitted], multiplier))
    sd, oldest = rings.draws.values["item_drift_sd"][:, rows["index"]], float(rings.column("end").max()) or 1.0
    ahead = departures_ahead(rng.normal(0, sd), begin, begin, sd, oldest, rng)
    fresh = process.trending(*ahead, sd, rows["born"].to_numpy()).own
    assert fresh is not None
    first = np.maximum.accumulate(np.where(rows["is_carried_on"], 0, np.arange(len(rows))))  # each item's first row
    begins = np.where(fitted >= 0, own.begins[..., fitted], fresh.begins[..., first])
    multiplier = np.where(fitted >= 0, own.multiplier[..., fitted], fresh.multiplier[..., first])
    return replace(process, own=OwnRates(begins, multiplier))


def _readings(
    rings: Rings, rows: pd.DataFrame, own: Array, survey_error: SurveyError | None, rng: np.random.Generator
) -> Array:
    """Samples by (sample, row). `own` is the multiplier from the items' own effects.

    A row's item grows from `begin` to `end`: from the row before if it `is_carried_on`, else from its state among the
    rings if it is `fitted`, else from the `level` read. A finite `next_end` ties it to the `next_level` read there.
    """
    owner, fitted, values = rows["index"].to_numpy(), rows["fitted"].to_numpy(), rings.draws.values
    born, begin, end, next_end = (rows[key].to_numpy() for key in ("born", "begin", "end", "next_end"))
    process = Process.ahead(values, rings.process.saturates)[:, owner].faster(own)
    noise, count = values["noise"][:, owner], rows["count"].to_numpy() if "count" in rows else 1
    rate = process.rate * rng.gamma(process.item_shape) / process.item_shape
    level = rng.normal(rows["level"], noise * rows["is_noisy"].to_numpy())
    seen, states = fitted >= 0, (rings.level, rings.rate, rings.process.shape)
    level[:, seen], rate[:, seen], process.shape[:, seen] = (each[:, fitted[seen]] for each in states)
    if rings.process.own:
        process = _trending(process, rings, rings.process.own, rows, rng)

    shape = count * process.between(NUMPY, begin, end, born)
    rest = count * process.between(NUMPY, end, np.where(next_end < np.inf, next_end, end), born)
    tied = rng.beta(shape, rest) * (rng.normal(rows["next_level"], noise) - level)
    growth = rng.gamma(shape) / count  # at a rate of 1
    for row in np.flatnonzero(rows["is_carried_on"]):
        rate[:, row], growth[:, row] = rate[:, row - 1], growth[:, row - 1] + growth[:, row]
    level = level + np.where(next_end < np.inf, tied, growth / rate) + rng.normal(0, noise)
    if survey_error:
        level += survey_error(rings.draws, rows, rng)
    return rows["origin"].to_numpy() + rows["sign"].to_numpy() * level
