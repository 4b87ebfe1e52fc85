"""The gamma model's results."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.gamma import GammaResults, PastLimit, RingEntry
from tunnelcast.core.errors import listing
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.core.memory import cached_by_owner
from tunnelcast.core.quantities import BOUNDS, band, quantiles
from tunnelcast.models.base import Model
from tunnelcast.models.degradation.curve_answers import Curves, add_curve_answers, triggers
from tunnelcast.models.degradation.lives import (
    against_the_readings,
    life_outcome,
    life_results,
    passed_flags,
    remaining_estimates,
)
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.gamma.futures import Population, RingFutures
from tunnelcast.models.gamma.held_out import predicted
from tunnelcast.models.gamma.options import GammaResultOptions
from tunnelcast.models.gamma.rings import Rings
from tunnelcast.models.gamma.rivals import as_power_law, named_rival_doubts
from tunnelcast.models.gamma.states import States
from tunnelcast.models.gamma.surveys import Surveys
from tunnelcast.models.gamma.terms import GammaTerms
from tunnelcast.models.outcomes import Outcome, risk_error


def gamma_outcome(
    terms: GammaTerms, model: Model[Any, Any], futures: RingFutures
) -> tuple[GammaResults[Estimate], Outcome]:
    """The results, and the outcome that has them."""
    inputs, options, paths = model.inputs, model.inputs.result_options, terms.surveys.paths
    results, curves, findings = _unjudged(futures, terms)
    results = results.copy()
    if options.triggers:
        horizon = options.reach or max(options.ages or [2 * futures.now])
        unit, section = inputs.units.get("age", ""), futures.items["item"].to_numpy()
        results["triggers"] = triggers(futures, paths, options, horizon, unit, section)
    draws = futures.draws.values
    if futures.sampler.density.saturates:  # Its exponent alone does not say how far it has slowed.
        draws = as_power_law(draws, saturates=True)
    outcome = life_outcome(futures, inputs, results, curves, findings, len(terms.surveys.items) > 0, draws, paths)
    outcome = _with_further_runs(outcome, futures)
    doubts = named_rival_doubts(terms, model, futures, outcome.acceptance, futures.further_rng())
    if "item" in inputs.frame:
        doubts += against_the_readings(futures, terms.surveys.items, options.acceptance, outcome.acceptance)
    return results, replace(outcome, findings=[*outcome.findings, *doubts])


@cached_by_owner
def _unjudged(futures: RingFutures, terms: GammaTerms) -> tuple[GammaResults[Estimate], xr.Dataset, list[Finding]]:
    """The results, curves and findings that no criterion changes."""
    inputs, rings, now, rng = terms.readings.inputs, futures.rings, futures.now, futures.further_rng()
    result_options, unit, has_data = inputs.result_options, inputs.units.get("age", ""), len(terms.surveys.items) > 0
    states = States(rings, terms.readings.service_levels, futures.thresholds)
    lives = futures.population.lives(result_options.reliability)
    ages, findings = _ages(result_options, now, futures.remaining("typical")[SYSTEM])
    results: GammaResults[Estimate] = {
        **life_results(futures, lives, result_options.reliability, unit),
        "service_states": [states.at(age, has_data, inputs.units.get("reading", ""), rng) for age in ages],
    }
    if has_data:
        results["first_to_fail"] = remaining_estimates(futures, "first", unit)[SYSTEM]
        results["past_limit"] = [
            _past_limit(futures, age, terms.noun) for age in ages if age > now or age in (result_options.ages or ())
        ]
        is_yearly = 3 <= ages[-1] - now <= 150
        steps = np.arange(np.floor(now) + 1, ages[-1] + 0.5) if is_yearly else np.linspace(now, ages[-1], 21)
        results["rings_past_level"] = states.yearly(np.union1d([now], steps), terms.noun)
    if "item" in inputs.frame:
        results["items"] = _ranked(states, futures.left[SYSTEM], ages, unit)
        ages_trusted = not any(finding.code is Code.DATES for finding in terms.findings)
        findings += _coverage_flags(rings, futures.ring_ends, terms.surveys, ages_trusted)
    curves = _curves(futures.population, states, lives, now, ages[-1], result_options.interval, rng)
    if len(futures.items) and now:
        curves = curves.merge(_curve_answers(terms, futures, results))
    return results, curves, findings


def _with_further_runs(outcome: Outcome, futures: RingFutures) -> Outcome:
    """The criterion's error is that of all the runs."""
    found, count = outcome.acceptance, futures.runs * len(futures.rings.level)
    if futures.runs == 1 or found is None or found.chance is None:
        return outcome
    error = 100 * risk_error(found.chance, 0.0, count)
    told = note(f"The chance for every item rests on {count:,} futures. Its numerical error is about {error:.2g}%.")
    acceptance = replace(found, error=found.error / futures.runs**0.5)
    return replace(outcome, acceptance=acceptance, findings=[*outcome.findings, told])


def _curve_answers(terms: GammaTerms, futures: RingFutures, results: GammaResults[Estimate]) -> xr.Dataset:
    """Added to the `results`. It gives any fans to draw."""
    inputs, options, rng = terms.readings.inputs, terms.readings.inputs.result_options, futures.further_rng()
    if not (terms.staged or options.stable_rate or "exponential" in terms.time_shapes.families):
        return xr.Dataset()
    columns = futures.items.reset_index(drop=True).groupby("item").indices
    entries = [(entry, np.asarray(columns[entry["item"]])) for entry in results["items"]]
    curves = Curves(futures, inputs.units, options.stable_rate, rng)
    return add_curve_answers(curves, results, entries, partial(predicted, terms, futures, rng=rng), options)


def _past_limit(futures: RingFutures, age: float, noun: str) -> PastLimit[Estimate]:
    count = futures.rings.stands_for * (futures.ring_ends <= age).sum(axis=1)
    return {"age": age, "count": Estimate(count, f"{noun.capitalize()}s past the limit by age {age:g}", f"{noun}s")}


def _coverage_flags(rings: Rings, ends: Array, surveys: Surveys, ages_trusted: bool) -> list[Finding]:
    """Rings that are beyond the limit, may have passed it unseen, or lack a component."""
    (codes, names), last = rings.ring, rings.worst(rings.column("age"), np.maximum)
    flags = passed_flags(surveys.items, surveys.thresholds)
    unseen = names[((ends > last) & (ends <= last.max())).mean(axis=0) > 0.01]
    if len(unseen) and ages_trusted:
        cause = (
            f"Items {listing(unseen)} missed the last survey and may have passed the limit since. Their remaining "
            "lives count from their own last readings. Survey them."
        )
        flags.append(Finding(Code.UNSEEN, cause))
    if len(partial := names[np.bincount(codes) < len(surveys.thresholds)]):
        cause = (
            f"Items {listing(partial)} lack a component, so the system's remaining life and service states leave it "
            "out for them and are too hopeful."
        )
        flags.append(Finding(Code.INCOMPLETE, cause, "Give an item's components the same label."))
    return flags


def _ages(result_options: GammaResultOptions, now: float, remaining: Array) -> tuple[list[float], list[Finding]]:
    """Now, then the ages asked for, or round ones at about twice, thrice and five times the present age."""
    base = now or float(np.nan_to_num(quantiles(remaining, 0.5), posinf=100)) / 5 or 1.0
    asked = result_options.ages or [float(f"{factor * base:.1g}") for factor in (2, 3, 5)]
    past = [age for age in asked if age < now]
    notes = (
        [note(f"[results] ages: the last survey is later than {listing(past)}, so they are left out.")] if past else []
    )
    return sorted({now, *asked} - set(past)), notes


def _ranked(states: States, left: Array, ages: list[float], unit: str) -> list[RingEntry[Estimate]]:
    """The rings, worst first. `levels` has a row for each age of `service_states` and a column per level."""
    rings, entries = states.rings, []
    levels = np.stack([states.of_rings(age) for age in ages], axis=1).round(4)
    names, last = rings.ring[1], rings.worst(rings.column("age"), np.maximum)
    for ring, name in enumerate(names):
        life = Estimate(left[:, ring], f"Remaining life of item {name}", unit)
        entries.append(RingEntry(item=name, age=last[ring], remaining_life=life, levels=levels[ring].tolist()))
    if rings.multiplier is not None:
        is_placed, positions = rings.column("position").any(), rings.worst(rings.column("position"), np.minimum)
        surveyed, multiplier = (
            rings.worst(rings.column("surveyed"), np.logical_or),
            rings.worst(rings.multiplier, np.maximum),
        )
        for ring, entry in enumerate(entries):
            if is_placed:
                entry["position"] = positions[ring]
            entry["surveyed"] = surveyed[ring]
            entry["pace"] = Estimate(multiplier[:, ring], f"Pace of item {names[ring]}, over the line's mean")
    return [entries[ring] for ring in np.argsort(last + quantiles(left, 0.5), kind="stable")]


def _curves(
    population: Population,
    states: States,
    lives: dict[str, Array],
    now: float,
    last: float,
    interval: float,
    rng: np.random.Generator,
) -> xr.Dataset:
    rings, surveys = states.rings, population.surveys
    medians = quantiles(lives[SYSTEM], 0.5)
    ages = np.linspace(0, max(1.3 * medians[np.isfinite(medians)].max(initial=0), last), 81)
    few = Population(surveys, population.draws.thin(400), population.saturates)
    reliability = few.each(lambda curve: band(curve(ages), interval))
    ahead = np.linspace(now, last, 25)
    past = states.counts(ahead).mean(axis=1) / (len(rings.ring[1]) * rings.stands_for)
    fans = []
    for index in range(len(surveys.thresholds)):
        own = rings.at_random(np.flatnonzero(rings.column("index") == index), 4000, rng)
        fans.append(band(np.stack([own.readings_at(age, rng)[0] for age in ahead], axis=1), interval))
    return xr.Dataset(
        {
            "reliability": (("block", "bound", "age"), list(reliability.values())),
            "reading": (("component", "bound", "path_age"), fans),
            "state": (("service_level", "path_age"), -np.diff(past, axis=0, prepend=1, append=0)),
            "limit": ("component", [threshold.limit for threshold in surveys.thresholds]),
        },
        {
            "block": list(reliability),
            "component": surveys.paths.components,
            "bound": list(BOUNDS),
            "service_level": states.names,
            "age": ages,
            "path_age": ahead,
        },
    )
