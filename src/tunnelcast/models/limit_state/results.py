"""The limit-state model's results."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import percent, small
from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.quantities import BOUNDS, band, quantity
from tunnelcast.models.density import evenly
from tunnelcast.models.limit_state.ahead import AnyFailure, Outlook, any_failure
from tunnelcast.models.limit_state.expression import Event, Joined, variables_of
from tunnelcast.models.limit_state.joint import Joint
from tunnelcast.models.limit_state.options import MARGINALS, LimitStateResultOptions
from tunnelcast.models.limit_state.order import Order
from tunnelcast.models.limit_state.probability import is_exact, probabilities
from tunnelcast.models.limit_state.rivals import NamedRivals, rival_doubts
from tunnelcast.models.outcomes import Acceptance
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import expresses
from tunnelcast.models.stats.distributions import FAMILIES
from tunnelcast.models.unfrozen import Flag, Headline, Outcome

SAMPLED_DRAWS = 500
DRAWN_AHEAD = 20  # rows, where the study does not say
FAR = 0.75
LARGEST_ERROR = 0.025
LARGEST_ERROR_AHEAD = 0.3


def predict(
    outlook: Outlook,
    event: Event,
    frame: pd.DataFrame,
    result_options: LimitStateResultOptions,
    rivals: NamedRivals,
    order: Order | None,
    rng: np.random.Generator,
) -> Outcome:
    draws = len(outlook.joint)
    outlook = outlook[evenly(draws, min(draws, 4000 if is_exact(event) else SAMPLED_DRAWS))]
    joint = outlook.joint
    conditions = {each.text: Joined(np.logical_and, (event, each)) for each in event.conditions}
    (failure, *parts), error = probabilities(joint, [event, *(conditions.values() if len(conditions) > 1 else [])])
    index, interval = -special.ndtri(failure), result_options.interval
    by_copula, unfit = _by_copula(joint, event, failure)
    results: dict[str, Any] = {
        "failure_probability": quantity(failure, interval),
        "reliability_index": quantity(index, interval),
        "numerical_error": error,
        "mean_error": failure.std() / np.sqrt(len(failure)),
        "conditions": {
            text: {"probability": quantity(part, interval), "share": part.mean() / (failure.mean() or 1)}
            for text, part in zip(conditions, parts or [failure], strict=True)
        },
        "under_independence": quantity(by_copula["independent"], interval),
        "by_copula": {name: quantity(each, interval) for name, each in by_copula.items()},
        "unfit_copulas": unfit,
        "by_marginal": _by_marginal(joint.centre(), event),
    }
    flags, warnings = _extrapolation(event, frame, results)
    if error > LARGEST_ERROR:
        cause = f"The failure probability has a numerical error of about {error:.0%}."
        flags.append(Finding(Code.NUMERICAL, cause, "Simplify fails_when."))
    if (failure == 0).any():
        warnings.append("In some draws the failure probability is too small to compute. It is 0 there, and β is null.")
    per_row = f" per {order.one_step}" if order else ""
    headlines = [Headline(f"Failure probability{per_row}", "", failure), Headline("Reliability index β", "", index)]
    limits, caps = [], result_options.acceptance
    if caps and caps.max_failure_probability:
        limits.append(_Limit(f"a failure probability{per_row}", failure, caps.max_failure_probability))
    if order:
        results["per"] = order.one_step
    if result_options.next:
        if order:
            ahead, rows = (
                any_failure(outlook, event, failure, result_options.next, rng),
                order.steps(result_options.next),
            )
        else:
            ahead, rows = AnyFailure(any_of(failure, result_options.next), error), f"{result_options.next} rows"
            warnings.append("any_failure takes the rows as independent. If they follow each other, set [data] order.")
        results |= {
            "next": result_options.next,
            "any_failure": quantity(ahead.chance, interval),
            "any_failure_numerical_error": ahead.error,
            "any_failure_mean_error": max(ahead.chance.std(), ahead.error * ahead.chance.mean())
            / np.sqrt(len(ahead.chance)),
        }
        if ahead.error > LARGEST_ERROR_AHEAD:
            cause = f"The chance of any failure has a numerical error of {ahead.error:.0%}, which widens its band."
            flags.append(Finding(Code.NUMERICAL, cause))
        headlines.insert(0, Headline(f"Chance of any failure in the next {rows}", "", ahead.chance))
        if caps and caps.max_any_failure:
            limits.append(_Limit(f"a chance of any failure in the next {rows}", ahead.chance, caps.max_any_failure))
    if any(limit.is_too_close for limit in limits):
        cause = "The mean failure probability is within its own sampling error of the cap"
        flags.append(Finding(Code.CLOSE, f"{cause}, so the verdict could go either way."))
    row_cap = min((limit.for_one_row(failure.mean()) for limit in limits), default=None)
    persistence = np.median(outlook.persistence[:, 0])
    worth = (1 - persistence) / (1 + persistence)
    doubts = rival_doubts(joint, event, frame, failure, by_copula, rivals, row_cap, worth)
    curves = _plane(joint, event, frame)
    if order:
        curves = curves.merge(_bands_ahead(outlook, list(curves["plotted"].to_numpy()), result_options, rng))
    return Outcome(results, curves, headlines, _acceptance(limits), warnings, flags, doubts=doubts)


def any_of(failure: Array, rows: int) -> Array:
    """The chance of at least one failure among independent rows."""
    return -np.expm1(special.xlog1py(rows, -failure))


@dataclass(frozen=True, eq=False)
class _Limit:
    """A cap on the mean of a chance."""

    subject: str
    chance: Array  # (draw,)
    cap: float

    @property
    def is_too_close(self) -> bool:
        return bool(abs(self.chance.mean() - self.cap) < 2 * self.chance.std() / np.sqrt(len(self.chance)))

    def for_one_row(self, failure: float) -> float:
        """Roughly, the mean failure probability of one row at which the cap is reached."""
        return failure * self.cap / self.chance.mean() if self.chance.any() else self.cap


def _acceptance(limits: Sequence[_Limit]) -> Acceptance | None:
    """Of two caps, the finding is about the one that is nearer to being broken."""
    if not limits:
        return None
    criterion = " and ".join(f"{limit.subject} of at most {limit.cap:g}" for limit in limits)
    worst = max(limits, key=lambda limit: limit.chance.mean() / limit.cap)
    whose = "its mean" if len(limits) == 1 else f"the mean of the {'first' if worst is limits[0] else 'second'}"
    mean, within = worst.chance.mean(), percent(np.mean(worst.chance <= worst.cap))
    return Acceptance(
        criterion, f"{whose} is {small(mean)}, and the chance that it is within the cap is {within}", mean / worst.cap
    )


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
        mean, sd = centre.moments(index)[:, 0]
        for family in dict.fromkeys([*MARGINALS, own.name]) if name in variables_of(event) else ():
            if family == own.name or FAMILIES[family].has_member(mean, sd):
                other = centre.exchanged(index, family)
                table.setdefault(name, {})[family] = probabilities(other, [event])[0].item()
    return table


def _extrapolation(event: Event, frame: pd.DataFrame, results: dict[str, Any]) -> tuple[list[Flag], list[str]]:
    """Limits far outside the data. They are flagged where they bear on the answer."""
    flags: list[Flag] = []
    weighty: dict[str, float] = {}
    slight: dict[str, float] = {}
    others = [each for row in results["by_marginal"].values() for each in row.values()]
    for condition in event.conditions if len(frame) else ():
        rows = frame[sorted(variables_of(condition))].dropna()
        margin = condition.margin({name: rows[name].to_numpy() for name in rows})
        if np.isnan(margin).any():
            flags.append(f"'{condition.text}' is undefined for some readings, which counts as failure. Check it.")
        elif len(margin) > 1 and (beyond := -margin.max() / (margin.std(ddof=1) or 1e-300)) > FAR:
            matters = results["conditions"][condition.text]["share"] > 0.1 or not max(others)
            (weighty if matters else slight)[f"'{condition.text}'"] = beyond
    if weighty:
        cause, distances = _far_limits(weighty)
        ends = dict.fromkeys(small(each, 1) for each in (min(others), max(others)))
        flags.append(Finding(Code.FAR, f"{cause} Other curves give {' to '.join(ends)} for one row.", distances))
    return flags, [" ".join(_far_limits(slight))] if slight else []


def _far_limits(beyond: dict[str, float]) -> tuple[str, str]:
    """What it means, and how far out each condition lies."""
    cause = f"No reading has come near the limit of {' or '.join(beyond)}, so its chance rests on an assumed curve."
    distances = (
        f"{text} lies far outside the data, {sds:.1f} standard deviations beyond them." for text, sds in beyond.items()
    )
    return cause, " ".join(distances)


def _bands_ahead(
    outlook: Outlook, names: list[str], result_options: LimitStateResultOptions, rng: np.random.Generator
) -> xr.Dataset:
    """The forecast of some variables in the next rows."""
    steps = np.unique(np.geomspace(1, result_options.next or DRAWN_AHEAD, 30).round())
    futures = outlook[evenly(len(outlook.joint), 4000)]
    values = futures.joint.at(futures.paths(steps, 1, rng)[:, 0])
    bands = [band(values[name], result_options.interval) for name in names]
    coords = {"plotted": names, "bound": list(BOUNDS), "steps_ahead": steps}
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
