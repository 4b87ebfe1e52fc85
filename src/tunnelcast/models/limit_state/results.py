"""The limit-state model's results."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import percent, small
from tunnelcast.core.documents.limit_state import LimitStateResults
from tunnelcast.core.estimates import Estimate
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.core.quantities import BOUNDS, band
from tunnelcast.models.density import evenly
from tunnelcast.models.limit_state.ahead import RowsAhead
from tunnelcast.models.limit_state.coming import Coming
from tunnelcast.models.limit_state.expression import Event, variables_of
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.limit_state.levers import to_meet
from tunnelcast.models.limit_state.options import MARGINALS, Cap, LimitStateResultOptions, Triggers
from tunnelcast.models.limit_state.outlook import AheadStream, Outlook
from tunnelcast.models.limit_state.probability import probabilities
from tunnelcast.models.limit_state.readings import Readings
from tunnelcast.models.limit_state.record import RowRecord
from tunnelcast.models.limit_state.rivals import NamedRivals, rival_doubts
from tunnelcast.models.limit_state.triggers import trigger_chances
from tunnelcast.models.outcomes import Acceptance, Outcome
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import expresses
from tunnelcast.models.stats.distributions import FAMILIES

MOST_DRAWN, BAND_DRAWS, BAND_PATHS = 250, 400, 10  # rows ahead in a figure, and what its bands are made of
FAR = 0.75
LARGEST_ERROR = 0.025
LARGEST_ERROR_AHEAD = 0.3
ROWS_AS_INDEPENDENT = "any_failure takes the rows as independent. If they follow each other, set [data] order."


def outcome(
    outlooks: Sequence[Outlook], records: Sequence[RowRecord], readings: Readings, rivals: NamedRivals
) -> Outcome:
    """For the machine among the `outlooks` that strains the criterion most. `records` has every machine's."""
    asked = records[0].inputs.result_options
    risks = [each.any_failure.chance if asked.next else each.failure for each in outlooks]
    ranks = [(_strain(each, asked.acceptance), risk.mean()) for each, risk in zip(outlooks, risks, strict=True)]
    outlook = outlooks[ranks.index(max(ranks))]
    state, record = outlook.state, records[outlook.machine]
    event, order, caps = record.event, record.order, asked.acceptance
    whose = state.ground.drive.machines[outlook.machine] if state.ground else ""
    worst_ground = outlook.worst_ground if state.ground else ""
    per_row = (f" per {order.one_step}" if order else "") + f" in {worst_ground}" * bool(worst_ground)

    results = _one_row(outlook, per_row)
    failure, there = results["failure_probability"], readings.under(outlook)
    headlines, limits = [failure, results["reliability_index"]], []
    findings = _extrapolation(event, there, results) + _numerical(failure.samples, results["numerical_error"])
    findings += [doubt for each in outlooks for doubt in records[each.machine].against(_failure_behind(each))]
    if caps and caps.max_failure_probability:
        limits.append(_Limit(f"a failure probability{per_row}", failure, caps.max_failure_probability))
    if order:
        results["per"] = order.one_step
    if worst_ground:
        results["ground"] = worst_ground
    if whose and state.ground:
        results["machine"], names = whose, state.ground.drive.machines
        results["machines"] = {names[each.machine]: Estimate(own) for each, own in zip(outlooks, risks, strict=True)}

    if count := asked.next:
        rows = (order.steps(count) if order else f"{count} rows") + f" of {whose}" * bool(whose)
        findings += _add_rows_ahead(results, outlook, rows)
        headlines.insert(0, results["any_failure"])
        if caps and caps.max_any_failure:
            limits.append(_Limit(f"a chance of any failure in the next {rows}", headlines[0], caps.max_any_failure))
        if asked.triggers:
            chances, open_levels = trigger_chances(outlook, asked.triggers, readings.counted, rows)
            results["triggers"], findings = cast(Any, chances), findings + open_levels
            others = [each for each in outlooks if each is not outlook]
            found = _add_others_triggers(results, others, asked.triggers, readings)
            findings += [each for each in found if each not in open_levels]

    row_cap = min((limit.for_one_row(failure.samples.mean()) for limit in limits), default=None)
    by_copula = {name: each.samples for name, each in results["by_copula"].items()}
    findings += rival_doubts(
        state, outlook.worst_design, event, readings.steady, failure.samples, by_copula, rivals, row_cap
    )
    curves = _plane(outlook.joint, event, there)
    if order:
        curves = curves.merge(_bands_ahead(outlook, list(curves["plotted"].to_numpy()), asked))
    worst = max(limits, key=lambda limit: limit.mean / limit.cap, default=None)
    acceptance = _acceptance(limits, worst) if worst else None
    if caps and acceptance and not acceptance.passes and (change := to_meet(outlook, caps, record.inputs.units)):
        results["to_meet"] = change
    governing, chosen = worst.chance if worst else headlines[0], {"machine": whose} if whose else {}
    return Outcome(results, curves, headlines, acceptance, findings, governing, "mean", chosen)


def _add_others_triggers(
    results: LimitStateResults[Estimate], outlooks: Sequence[Outlook], triggers: Triggers, readings: Readings
) -> list[Finding]:
    """A machine that is the less likely to fail may be the likelier to pass an alert."""
    findings = []
    for each in outlooks:
        name = each.ground.drive.machines[each.machine]
        chances, open_levels = trigger_chances(each, triggers, readings.counted, f"rows of {name}")
        results.setdefault("other_machines_triggers", {})[name] = cast(Any, chances)
        findings += [finding for finding in open_levels if finding not in findings]
    return findings


def _strain(outlook: Outlook, caps: Cap | None) -> float:
    """The greater of its risks over their caps, or 0 without a criterion."""
    if caps is None:
        return 0.0
    one_row = outlook.failure.mean() / caps.max_failure_probability if caps.max_failure_probability else 0.0
    return max(one_row, outlook.any_failure.chance.mean() / caps.max_any_failure if caps.max_any_failure else 0.0)


def _add_rows_ahead(results: LimitStateResults[Estimate], outlook: Outlook, rows: str) -> list[Finding]:
    ahead = outlook.any_failure
    spread = max(ahead.chance.std(), ahead.error * ahead.chance.mean())
    results["next"] = outlook.count or 0
    results["any_failure"] = Estimate(ahead.chance, f"Chance of any failure in the next {rows}")
    results["any_failure_numerical_error"] = ahead.error
    results["any_failure_mean_error"] = spread / np.sqrt(len(ahead.chance))
    findings = [] if outlook.state.ground else [note(ROWS_AS_INDEPENDENT)]
    if outlook.state.ground:
        results["stretches"] = outlook.likeliest(ahead.by_stretch)
    if ahead.error > LARGEST_ERROR_AHEAD:
        cause = f"The chance of any failure has a numerical error of {ahead.error:.0%}, which widens its band."
        findings.append(Finding(Code.NUMERICAL, cause, is_mild=True))
    return findings


def _failure_behind(outlook: Outlook) -> Array:
    """Each draw's chance for one of the machine's rows so far, picked at random."""
    ground = outlook.state.ground
    if not (ground and ground.effects.terms and len(own := ground.behind[ground.drive.machine == outlook.machine])):
        return outlook.failure
    picked = outlook.seeds.rng(AheadStream.RECORD).choice(own, len(outlook.state))
    return probabilities(outlook.state.under(picked), [outlook.event])[0][0]


def _one_row(outlook: Outlook, per_row: str) -> LimitStateResults[Estimate]:
    """The failure probability of any one row, its parts, and what other families would make of it."""
    joint, event, ((failure, *parts), error) = outlook.joint, outlook.event, outlook.one_row
    conditions = list(dict.fromkeys(each.text for each in event.conditions))
    by_copula, unfit = _by_copula(joint, event, failure)
    return {
        "failure_probability": Estimate(failure, f"Failure probability{per_row}"),
        "reliability_index": Estimate(-special.ndtri(failure), "Reliability index β"),
        "numerical_error": error,
        "mean_error": failure.std() / np.sqrt(len(failure)),
        "conditions": {
            text: {
                "probability": Estimate(part, f"Probability of failure with {text}"),
                "share": part.mean() / (failure.mean() or 1),
            }
            for text, part in zip(conditions, parts or [failure], strict=True)
        },
        "under_independence": Estimate(by_copula["independent"], "Failure probability under independence"),
        "by_copula": {name: Estimate(each, f"Failure probability, {name} copula") for name, each in by_copula.items()},
        "unfit_copulas": unfit,
        "by_marginal": _by_marginal(joint.centre(), event),
    }


def _numerical(failure: Array, error: float) -> list[Finding]:
    findings = []
    if error > LARGEST_ERROR:
        cause = f"The failure probability has a numerical error of about {error:.0%}."
        findings.append(Finding(Code.NUMERICAL, cause, "Simplify fails_when.", is_mild=True))
    if (failure == 0).any():
        text = "In some draws the failure probability is too small to compute. It is 0 there, and β is null."
        findings.append(note(text))
    return findings


@dataclass(frozen=True, eq=False)
class _Limit:
    """A cap on the mean of a chance."""

    subject: str
    chance: Estimate
    cap: float

    @property
    def mean(self) -> float:
        return self.chance.samples.mean()

    @property
    def error(self) -> float:
        """The standard error of the mean, over the cap."""
        return self.chance.samples.std() / np.sqrt(len(self.chance.samples)) / self.cap

    def for_one_row(self, failure: float) -> float:
        """Roughly, the mean failure probability of one row at which the cap is reached."""
        return failure * self.cap / self.mean if self.mean else self.cap


def _acceptance(limits: Sequence[_Limit], worst: _Limit) -> Acceptance:
    """Of two caps, the finding is about the `worst`: the one that is nearer to being broken."""
    criterion = " and ".join(f"{limit.subject} of at most {limit.cap:g}" for limit in limits)
    whose = "its mean" if len(limits) == 1 else f"the mean of the {'first' if worst is limits[0] else 'second'}"
    within = percent(np.mean(worst.chance.samples <= worst.cap))
    finding = f"{whose} is {small(worst.mean, beside=worst.cap)}, and the chance that it is within the cap is {within}"
    return Acceptance(criterion, finding, worst.mean / worst.cap, error=worst.error)


def _by_copula(joint: Joint, event: Event, own: Array) -> tuple[dict[str, Array], list[str]]:
    """The same marginals and τ under each family, and the families that cannot express that τ."""
    tau, likeliest = float(np.median(joint.tau[:, 0, -1])), joint.likeliest_copula.name
    names = list(COPULAS) if len(joint.names) == 2 and likeliest != "independent" else [likeliest, "independent"]
    unfit = [name for name in names if not expresses(COPULAS[name], tau)]

    def under(name: str) -> Array:
        other = joint.under(name) if len(variables_of(event)) > 1 else joint
        return own if other is joint else probabilities(other, [event])[0][0]

    return {name: under(name) for name in names if name not in unfit}, unfit


def _by_marginal(centre: Joint, event: Event) -> dict[str, dict[str, float]]:
    """At the central estimates, with one variable's family exchanged for another of the same mean and sd."""
    table: dict[str, dict[str, float]] = {}
    for index, (name, own) in enumerate(zip(centre.names, centre.likeliest_families, strict=True)):
        mean, sd = centre.family_moments(index)[:, 0]
        for family in dict.fromkeys([*MARGINALS, own.name]) if name in variables_of(event) else ():
            if family == own.name or FAMILIES[family].has_member(mean, sd):
                other = centre.exchanged(index, family)
                table.setdefault(name, {})[family] = probabilities(other, [event])[0].item()
    return table


def _extrapolation(event: Event, frame: pd.DataFrame, results: LimitStateResults[Estimate]) -> list[Finding]:
    """Limits far outside the data. They are flagged where they bear on the answer."""
    findings = []
    weighty: dict[str, float] = {}
    slight: dict[str, float] = {}
    others = [each for row in results["by_marginal"].values() for each in row.values()]
    for condition in event.conditions if len(frame) else ():
        rows = frame[sorted(variables_of(condition))].dropna()
        margin = condition.margin({name: rows[name].to_numpy() for name in rows.columns})
        if np.isnan(margin).any():
            cause = f"'{condition.text}' is undefined for some readings, which counts as failure. Check it."
            findings.append(Finding(Code.OTHER, cause))
        elif len(margin) > 1 and -margin.max() > FAR * margin.std(ddof=1):
            matters = results["conditions"][condition.text]["share"] > 0.1 or not max(others)
            (weighty if matters else slight)[f"'{condition.text}'"] = -margin.max()
    if weighty:
        ends = dict.fromkeys(small(each, 1) for each in (min(others), max(others)))
        cause, shortfalls = _far_limits(weighty)
        findings.append(Finding(Code.FAR, f"{cause} Other curves give {' to '.join(ends)} for one row.", shortfalls))
    if slight:
        findings.append(note(" ".join(_far_limits(slight))))
    return findings


def _far_limits(shortfalls: dict[str, float]) -> tuple[str, str]:
    """What it means, and how far out each condition lies, in its own unit."""
    cause = f"No reading has come near the limit of {' or '.join(shortfalls)}, so its chance rests on an assumed curve."
    distances = (
        f"{text} lies far outside the data: the nearest row is {gap:.3g} short of it."
        for text, gap in shortfalls.items()
    )
    return cause, " ".join(distances)


def _bands_ahead(outlook: Outlook, names: list[str], asked: LimitStateResultOptions) -> xr.Dataset:
    """The forecast in the next rows of some variables, and of those with triggers."""
    ground, rng = outlook.ground, outlook.seeds.rng(AheadStream.BANDS)
    rows = np.unique(np.r_[evenly(len(outlook.places), MOST_DRAWN), len(outlook.places) - 1])
    state, places = outlook.state.spread(BAND_DRAWS), outlook.places[rows]
    effect = Coming.of(ground, outlook.machine, places, len(state), state.scenario, rng).effects(state.coefficients)
    ahead = RowsAhead(
        state.joint, state.chain(outlook.machine, places), effect, state.scales, effect[:, 0], effect[..., 0] > 0
    )
    values, drawn = ahead.readings(ahead.chain.paths(BAND_PATHS, rng)), list(dict.fromkeys([*names, *asked.triggers]))
    bands = [band(values[name].reshape(-1, len(rows)), asked.interval) for name in drawn]
    coords = {"forecast": drawn, "bound": list(BOUNDS), "steps_ahead": rows + 1.0}
    return xr.Dataset({"ahead": (tuple(coords), bands)}, coords)


def _plane(joint: Joint, event: Event, frame: pd.DataFrame) -> xr.Dataset:
    """The posterior-predictive density over the first two variables that matter, and where they fail."""
    shown = sorted(joint.names, key=lambda name: name not in variables_of(event))[:2]
    plane, axes = joint[evenly(len(joint), min(len(joint), 40))].only(frozenset(shown)), []
    for index, name in enumerate(plane.names):
        reach = 2.0 if plane.likeliest_families[index].name == "lomax" else 4.2  # Its tail would fill the figure.
        ends = plane.centre().quantiles(index, np.array([-reach, reach]))[0]
        seen = np.r_[ends, frame[name].dropna()]
        axes.append(np.linspace(seen.min(), seen.max(), 90))
    points = [each.ravel() for each in np.meshgrid(*axes, indexing="ij")]
    means = {name: np.median(joint.moments(index)[0]) for index, name in enumerate(joint.names)}
    values = means | dict(zip(plane.names, points, strict=True))
    dims, shape = ("x", "y")[: len(axes)], [90] * len(axes)
    return xr.Dataset(
        {
            "density": (dims, np.exp(plane.log_density(points)).mean(axis=0).reshape(shape)),
            "fails": (dims, event.holds(values).reshape(shape).astype(float)),
        },
        {"plotted": list(plane.names), **dict(zip(dims, axes, strict=True))},
    )
