"""Life results that the wear and gamma models share: what is asked for, and what must be said."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import percent
from tunnelcast.core.documents.wear import Lives
from tunnelcast.core.errors import listing
from tunnelcast.core.estimates import Estimate, estimates_in
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.core.quantities import band, level_key, quantiles
from tunnelcast.core.schema import Positive, Probability, Section, one_of
from tunnelcast.data.origin import Origin, age_in_words
from tunnelcast.models.degradation.futures import ItemFutures, Rule, rule_for, rule_in_words
from tunnelcast.models.degradation.levelling import exponent_of
from tunnelcast.models.degradation.paths import SOLE_COMPONENT, SYSTEM, Paths, Threshold, about
from tunnelcast.models.density import Arrays
from tunnelcast.models.inputs import Inputs
from tunnelcast.models.outcomes import Acceptance, Outcome, ResultOptions, risk_error
from tunnelcast.models.stats.maths import NUMPY

FAR = 3.0
UNTESTED = 1.4  # times the greatest age read
SLOWING = 0.75  # an exponent
LIFE_AXES = {"life": ("block", "level"), "remaining_life": ("block",)}


class Reach(Section):
    """The criterion: at least this `probability` of reaching the age `reach` within the limit.

    It is `of` every item, or of a typical one; by default, of what the model's own rule for failure says.
    """

    #: The age, chainage or date to which the items must last.
    reach: Positive
    """Must last until [place]."""
    #: The least chance of that.
    probability: Probability = 0.9
    """With a chance of at least."""
    #: Whether every item must last, or one picked at random. By default, as `fails_when` says, or else the latter.
    of: Annotated[str, one_of("typical", "every")] | None = None
    """Which items. Every item, or a typical one."""


class LifeResultOptions(ResultOptions):
    acceptance: Reach | None = None
    """Criterion."""
    #: An item is stable once it moves more slowly than this, for each unit of age.
    stable_rate: Positive | None = None
    #: Named readings, with their sign: `{ alert = 20, alarm = 28 }`. Each may be a table by component.
    triggers: Annotated[dict[str, float | dict[str, float]], Field(max_length=10)] = Field(default_factory=dict)
    """Trigger levels [reading]. Such as alert and alarm."""

    @property
    def reach(self) -> float | None:
        return self.acceptance.reach if self.acceptance else None


def life_estimates(
    lives: Mapping[str, Array], levels: Sequence[float], unit: str, what: str = "life"
) -> dict[str, dict[str, Estimate]]:
    """The table of lives by block and reliability level. Each of `lives` is by (draw, level)."""
    return {
        name: {
            level_key(level): Estimate(column, f"{name[0].upper()}{name[1:]} {what} at reliability {level:g}", unit)
            for level, column in zip(levels, ages.T, strict=True)
        }
        for name, ages in lives.items()
    }


def remaining_estimates(futures: ItemFutures, rule: Rule, unit: str) -> dict[str, Estimate]:
    """The remaining life of each component and of the system, under a rule."""
    labels = {SYSTEM: "Remaining life", SOLE_COMPONENT: "Remaining life"}
    return {
        name: Estimate(samples, f"{labels.get(name, f'Remaining life of {name}')} ({rule_in_words(rule)})", unit)
        for name, samples in futures.remaining(rule).items()
    }


def life_results(
    futures: ItemFutures, lives: Mapping[str, Array], levels: Sequence[float], unit: str
) -> Lives[Estimate]:
    """`lives` has those from new of each component and of the system, by (draw, reliability level)."""
    return {
        "age": futures.now,
        "life": life_estimates(lives, levels, unit),
        "remaining_life": remaining_estimates(futures, futures.rule, unit),
    }


def life_outcome[Options: LifeResultOptions](
    futures: ItemFutures,
    inputs: Inputs[Any, Options],
    results: Lives[Estimate],
    curves: xr.Dataset,
    findings: Sequence[Finding],
    has_items: bool,
    draws: Arrays,
    paths: Paths,
) -> Outcome:
    """The results with their headlines, the criterion judged, and what must be said beyond the model's `findings`."""
    result_options, unit = inputs.result_options, inputs.units.get("age", "")
    remaining, criterion = results["remaining_life"][SYSTEM], result_options.acceptance
    lives = [results["life"][SYSTEM][level_key(level)] for level in result_options.reliability]
    acceptance = judge_reach(futures, criterion, unit, inputs.site.origin) if criterion else None
    # One item past its limit counts as failure, unless the study has asked about a typical item, a mean or a share.
    rule = rule_for(futures, acceptance.of if acceptance else None)
    if rule == "typical" and not (acceptance and acceptance.of):
        rule = "first"
    governing = remaining_estimates(futures, rule, unit)[SYSTEM] if has_items else remaining
    has_stages = "wear_out_rate" in draws
    beyond = _untested(paths, futures.thresholds, draws, inputs) if has_stages and criterion else []
    beyond = beyond or _far(futures, remaining, has_stages)
    findings = [*findings, *_endless(results, result_options.interval), *_behind(futures.now, criterion), *beyond]
    return Outcome(results, curves, [remaining, *lives], acceptance, findings, governing)


def judge_reach(futures: ItemFutures, criterion: Reach, unit: str, origin: Origin | None) -> Acceptance:
    asked = f"at least {100 * criterion.probability:.6g}% to reach {age_in_words(criterion.reach, unit, origin)}"
    if not all(threshold.reachable for threshold in futures.thresholds):
        return Acceptance(asked, "it cannot be judged, since the readings move away from the limit", np.inf)

    def judged(of: str | None) -> Acceptance:
        rule = rule_for(futures, of)
        chance, whose = futures.chance(criterion.reach, rule), "every item" if of == "every" else rule_in_words(rule)
        finding = f"the chance is {percent(chance, criterion.probability)} ({whose})"
        error = risk_error(chance, criterion.probability, len(futures.remaining(rule)[SYSTEM]))
        risk_ratio = (1 - chance) / (1 - criterion.probability)
        return Acceptance(asked, finding, risk_ratio, chance=chance, whose=whose, error=error)

    return replace(judged(criterion.of), every=None if criterion.of else judged("every"), of=criterion.of)


def past_limit(items: pd.DataFrame, thresholds: Sequence[Threshold]) -> Array:
    """Which items were last read at or beyond their limit, which may be their own."""
    sign, target = np.array([(threshold.sign, threshold.target) for threshold in thresholds])[items["index"]].T
    if "limit" in items:
        target = np.where(np.isfinite(target), items["limit"], target)
    return sign * (items["reading"].to_numpy() - target) >= 0


def passed_flags(items: pd.DataFrame, thresholds: Sequence[Threshold]) -> list[Finding]:
    """Limits that items now fitted have already passed, on any machine."""
    flags, passed = [], items[past_limit(items, thresholds) & items["current"]]
    for (machine, component), group in passed.groupby(["machine", "component"], sort=False):
        which = f"{'items' if len(group) > 1 else 'item'} {listing(group['item'])}"
        whose = f"{'Items' if component == SOLE_COMPONENT else component} on {machine}" if machine else str(component)
        cause = about(whose, f"the limit is already passed, at the last reading of {which}.")
        flags.append(Finding(Code.PASSED, cause, is_mild=True))
    return flags


def against_the_readings(
    futures: ItemFutures,
    items: pd.DataFrame,
    criterion: Reach | None,
    acceptance: Acceptance | None,
    in_series: bool = True,
) -> list[Finding]:
    """A criterion that passes, although enough `items` were last read past their limit to stop the system."""
    if not (criterion and acceptance and acceptance.passes) or (rule := rule_for(futures, criterion.of)) == "mean":
        return []
    items = items[items["current"]]
    is_past = pd.Series(past_limit(items, futures.thresholds), items.index)
    allowed = {"first": 0.0, "typical": 1 - criterion.probability}[rule] if isinstance(rule, str) else rule - 1e-9
    has_failed = is_past.groupby(items["index"]).mean() > allowed  # by component
    if not (has_failed.any() if in_series else has_failed.all()):
        return []
    cause = f"The record contradicts this figure: {is_past.sum()} of {len(items)} items were last read past the limit."
    return [Finding(Code.RECORD, cause, "Go by the readings, or have those items read again.")]


def _behind(now: float, criterion: Reach | None) -> list[Finding]:
    if not criterion or criterion.reach > now:
        return []
    cause = f"The criterion's reach counts from new, and {criterion.reach:g} is already behind."
    return [Finding(Code.PASSED, cause, "Move it on.")]


def _far(futures: ItemFutures, remaining: Estimate, has_stages: bool) -> list[Finding]:
    """A forecast that reaches far beyond the readings."""
    now = futures.now
    end = now + float(quantiles(remaining.samples, 0.5))
    if not 0 < FAR * now < end < np.inf:
        return []
    last, trust = f"{now:.4g} {remaining.unit}".rstrip(), "The band cannot allow for a change that has not begun."
    if has_stages:
        trust = "So far ahead, the band rests on what such curves usually do, more than on these readings."
    cause = (
        f"Far extrapolation: the readings end at {last}, and the limit is expected at "
        f"{float(f'{end / now:.2g}'):g} times that age ({rule_in_words(futures.rule)}). {trust}"
    )
    return [Finding(Code.FAR, cause)]


def _untested(paths: Paths, thresholds: Sequence[Threshold], draws: Arrays, inputs: Inputs[Any, Any]) -> list[Finding]:
    """A slowing curve that is followed far beyond its readings, none of which has reached the limit."""
    findings, exponents, reach = [], np.median(exponent_of(NUMPY, draws), axis=0), inputs.result_options.reach
    for name, threshold, exponent in zip(paths.components, thresholds, exponents, strict=True):
        rows = paths.rows_of(name)
        oldest = (rows["age"] - rows["born"]).max()
        furthest = (threshold.sign * (rows["reading"] - threshold.start)).max() / threshold.span
        if exponent < SLOWING and reach - rows["born"].min() > UNTESTED * oldest and furthest < 1:
            cause = (
                f"the curve has been slowing, and the criterion follows it to {reach / oldest:.2g} times the greatest "
                "age read. No item has reached its limit, so nothing shows whether it speeds up again."
            )
            remedy = "Add items that have gone further, or ask for a nearer age and read them again by then."
            findings.append(Finding(Code.UNTESTED, about(name, cause), remedy))
    return findings


def _endless(results: Lives[Estimate], interval: float) -> list[Finding]:
    """Say why a life is null."""
    lives = [each.samples for each in estimates_in([results["life"], results["remaining_life"]])]
    if any(np.isinf(band(samples, interval)[-1]) for samples in lives):
        return [note("The limit may be never reached. Such a life or bound is shown as 'never' (null in JSON).")]
    if any(np.isinf(samples.mean()) for samples in lives):
        return [note("In a few simulated futures an item does not wear, so some lives have no mean (null in JSON).")]
    return []
