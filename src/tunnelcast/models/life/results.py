"""The results of a life study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import percent
from tunnelcast.core.documents.life import LifeItem, LifeResults
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.quantities import BOUNDS, band, level_key, quantiles
from tunnelcast.data.table import ROW
from tunnelcast.models.degradation.lives import UNTESTED
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.density import evenly
from tunnelcast.models.life.futures import MOST_STEPS, LifeFutures
from tunnelcast.models.life.nonparametric import share_failed
from tunnelcast.models.life.options import LifeResultOptions
from tunnelcast.models.life.population import Population
from tunnelcast.models.life.record import LifeRecord, against_the_count
from tunnelcast.models.outcomes import Acceptance, Outcome
from tunnelcast.models.stats.checks import DRAWS

MOST_ITEMS = 500
MOST_POINTS = 200
FEW_FAILURES = 5
DRAWS_PER_EFFECTIVE = 4


def b_lives(record: LifeRecord, population: Population) -> dict[str, dict[str, Estimate]]:
    """The age at each reliability: for each mode as if it were the only one, and for the system."""
    levels, design = np.array(record.inputs.result_options.reliability), record.new_design
    alone = population.ages_at(-np.log(levels)[None, :, None], design)
    ages = dict(zip(record.modes, np.moveaxis(alone, -1, 0), strict=True))
    if len(record.modes) > 1:
        ages[SYSTEM] = population.life(levels, design)
    return {
        name: {
            level_key(level): Estimate(column, _b_label(name, level), record.unit)
            for level, column in zip(levels, own.T, strict=True)
        }
        for name, own in ages.items()
    }


def _b_label(name: str, level: float) -> str:
    share = f"{100 * (1 - level):.6g}"
    return f"B{share} life{f' of {name}' * (name != SYSTEM)}, by which {share}% have failed"


def life_outcome(futures: LifeFutures, asked: LifeResultOptions) -> Outcome:
    record, population = futures.record, futures.population
    rows, unit = record.rows, record.unit

    def by_block(by_mode: Array, system: Array, label: str, unit: str = "") -> dict[str, Estimate]:
        modes = zip(record.modes, by_mode.T, strict=True)
        return {name: Estimate(own, f"{label}, by {name}", unit) for name, own in modes} | {
            SYSTEM: Estimate(system, label, unit)
        }

    remaining = by_block(futures.typical, futures.typical.min(axis=1), "Remaining life (a unit picked at random)", unit)
    first = Estimate(futures.first, "Remaining life (the first unit)", unit)
    within = f"in the next {record.written(futures.horizon)}"
    failures = by_block(futures.failures, futures.failures.sum(axis=1), f"Failures {within}")
    age = asked.acceptance.reach if asked.acceptance else record.oldest or futures.horizon
    lasting = Estimate(
        population.surviving(np.array([age]), record.new_design)[:, 0], f"Reliability at {record.written(age)}"
    )
    results: LifeResults[Estimate] = {
        "unit": unit,
        "age": record.oldest,
        "units": int(rows["count"].sum()),
        "failures": record.failures_by_mode | {SYSTEM: record.failures},
        "conditions": dict(record.conditions),
        "is_bound": record.is_bound,
        "life": b_lives(record, population),
        "reliability": {"age": age, "chance": lasting},
        "remaining_life": remaining,
        "remaining_life_by_rule": {"typical": remaining, "first": {SYSTEM: first}},
        "items": _items(futures),
        "forecast": {
            "horizon": futures.horizon,
            "failures": failures,
            "replacements": Estimate(futures.replacements, f"Replacements {within}"),
            "spares": int(np.quantile(futures.replacements, (1 + asked.interval) / 2, method="higher")),
        },
    }
    nearest_b10 = min(asked.reliability, key=lambda level: abs(level - 0.9))
    life = results["life"][SYSTEM][level_key(nearest_b10)]
    headlines = [life, remaining[SYSTEM], failures[SYSTEM]] if not rows["failed"].all() else [life]
    few = population.spread(min(len(population), DRAWS))
    findings = [*_cautions(futures, asked, life), *against_the_count(record, few)]
    governing = lasting if record.is_bound else life
    acceptance = _acceptance(record, asked, lasting.samples)
    return Outcome(results, _curves(record, few), headlines, acceptance, findings, governing)


def _items(futures: LifeFutures) -> list[LifeItem[Estimate]]:
    """The running units that are likeliest to fail by the horizon, and in that order."""
    record = futures.record
    running = np.flatnonzero(~record.rows["failed"].to_numpy(bool))

    def chances(population: Population, own: Array) -> Array:
        age, design = record.rows["age"].to_numpy(float)[own], record.design[own]
        hazards = population.hazards(age + futures.horizon, design) - population.hazards(age, design)
        return -np.expm1(-hazards.sum(axis=-1)).mean(axis=0)

    if len(running) > MOST_ITEMS:
        running = running[np.argsort(-chances(futures.ahead.spread(20), running), kind="stable")[:MOST_ITEMS]]
    chance, items = chances(futures.ahead, running), list[LifeItem[Estimate]]()
    for place in np.argsort(-chance, kind="stable"):
        row = record.rows.iloc[running[place]]
        name = row["item"] or f"row {row[ROW]}"
        left = Estimate(futures.remaining(running[place]).min(axis=1), f"Remaining life of {name}", record.unit)
        entry: LifeItem[Estimate] = {
            "item": name,
            "age": row["age"],
            "count": int(row["count"]),
            "remaining_life": left,
            "probability": chance[place],
        }
        items.append(entry)
    return items


def _acceptance(record: LifeRecord, asked: LifeResultOptions, reliability: Array) -> Acceptance | None:
    """With no failure the mean is the prior's, so the criterion is judged on the bound."""
    if (criterion := asked.acceptance) is None:
        return None
    chance = float(band(reliability, asked.interval)[0] if record.is_bound else reliability.mean())
    allowed = 1 - criterion.probability
    error = float(reliability.std() * np.sqrt(DRAWS_PER_EFFECTIVE / len(reliability))) / allowed
    return Acceptance(
        f"at least {100 * criterion.probability:.6g}% that a new unit lasts to {record.written(criterion.reach)}",
        f"the chance is {'at least ' * record.is_bound}{percent(chance, criterion.probability)}",
        (1 - chance) / allowed,
        chance=chance,
        whose="a new unit",
        error=error,
    )


def _cautions(futures: LifeFutures, asked: LifeResultOptions, life: Estimate) -> Iterator[Finding]:
    record = futures.record
    if record.rows.empty:
        return
    if record.is_bound:
        cause = (
            "No unit has failed, so the record gives only a bound. Read the lower end of each life and the upper end "
            "of each count: the medians and the other ends come from the prior, and so does the shape. Nothing here "
            f"rules out wear-out beyond {record.written(record.oldest)}."
        )
        yield Finding(Code.SCANT, cause, "If like units have a known Weibull shape, give it under [priors].")
    elif 0 < record.failures < FEW_FAILURES:
        cause = f"With {record.failures} of the units failed, the shape rests largely on its prior."
        yield Finding(Code.SCANT, cause, "If like units have a known shape, give it under [priors].")

    # The greatest age, as it would have been in a new unit's conditions.
    reached = float(_ages_as_new(record, futures.population, "age").max())
    seen = record.written(float(f"{reached:.3g}"))
    if asked.acceptance and asked.acceptance.reach > reached * (1 if record.is_bound else UNTESTED):
        cause = f"The criterion lies beyond any age seen, which is {seen} at most. A new mode may set in before it."
        yield Finding(Code.UNTESTED, cause, "Run some units for longer, or ask about a lower age.")
    elif record.failures and np.median(life.samples) > UNTESTED * reached:
        yield Finding(Code.FAR, f"The lives lie beyond any age seen, which is {seen} at most. They rest on the family.")
    if futures.horizon > MOST_STEPS / 4 * futures.population.typical_life(record.new_design):
        cause = "The horizon spans so many lives that the spares are understated."
        yield Finding(Code.FAR, cause, "Shorten [results] horizon.")


def _ages_as_new(record: LifeRecord, population: Population, role: str) -> Array:
    log_pace = (record.design - record.new_design) @ np.median(population.effect, axis=0)
    return record.rows[role].to_numpy(float) * np.exp(log_pace)


def _curves(record: LifeRecord, population: Population) -> xr.Dataset:
    """Reliability by age, and the record's own points. Effects move each point to a new unit's conditions."""
    moved = record.rows.assign(
        **{role: _ages_as_new(record, population, role) for role in ("age", "last_good", "entry")}
    )
    seen, failed = share_failed(moved)
    if moved["last_good"].isna().all():  # A step is drawn at its middle.
        failed = (failed + np.r_[0, failed][:-1]) / 2
    shown = np.unique(np.r_[evenly(len(seen), min(len(seen), MOST_POINTS)), : min(len(seen), 20)])

    early, late = quantiles(population.life(np.array([0.99, 0.05]), record.new_design), 0.5)
    late = 3 * record.oldest if record.is_bound else late
    ages = np.geomspace(min([early, late / 100, *seen[:1]]) / 1.5, max([late, *seen[-1:]]) * 1.2, 120)
    hazards = population.hazards(ages, record.new_design)
    blocks = dict(zip(record.modes, np.moveaxis(hazards, -1, 0), strict=True)) | {SYSTEM: hazards.sum(axis=-1)}
    interval = record.inputs.result_options.interval
    arrays: dict[str, Any] = {
        "reliability": (("block", "bound", "age"), [band(np.exp(-own), interval) for own in blocks.values()])
    }
    if len(shown):
        arrays |= {"seen_age": ("point", seen[shown]), "seen_failed": ("point", failed[shown])}
    return xr.Dataset(arrays, {"block": list(blocks), "bound": list(BOUNDS), "age": ages})
