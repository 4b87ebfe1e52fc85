"""What the data cannot say of the effects: ground not yet met, and effects that always change together."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import listing, nearest
from tunnelcast.core.findings import Code, Finding
from tunnelcast.data.origin import age_in_words
from tunnelcast.data.tables.missing import are_placeholders
from tunnelcast.models.covariates.conditions import INTERVAL, ROUTE, Conditions
from tunnelcast.models.covariates.effects import Ahead, Effects, Factor
from tunnelcast.models.inputs import Inputs, Site
from tunnelcast.priors.prior import Prior

CONFOUNDED = 0.95  # the share of a term's variance that the other effects explain
BEYOND = 0.25  # of the range met


def effect_flags(
    conditions: Conditions, met: Array, component: Array, now: float, inputs: Inputs[Any, Any]
) -> list[Finding]:
    """Cautions for ground not yet met, and for confounded effects. `component` is that of each row of `met`."""
    unmet = unmet_flags(conditions, met, now, inputs.site, inputs.units.get("age", ""))
    return unmet + confounded_flags(conditions.effects, met, component, inputs.site, inputs.priors)


def unmet_flags(
    conditions: Conditions, met: Array, now: float, site: Site, unit: str, prefix: str = ""
) -> list[Finding]:
    """Cautions for the route's ground ahead that was never met.

    `met` is the design of the stretches so far, by (stretch, term). `prefix` begins the names of the effects' priors,
    both among `site.informed` and in a remedy.
    """
    if conditions.route is None:
        return list(conditions.findings)
    sections, flags = conditions.route.sections, list(conditions.findings)
    coming = sections[sections["until"] > now]
    for name in conditions.named(ROUTE):
        factor, values = conditions.effects.factors[name], conditions.ground[name][coming.index].dropna()
        if site.has_slips and not factor.labels:  # A likely mark for no value is doubted already, and is no ground.
            values = values[~are_placeholders(conditions.ground[name].astype(float), is_effect=True)[values.index]]
        if values.empty:
            continue
        strange = values[is_strange(conditions.effects, name, values, met, site, prefix)]
        for value in strange.unique() if factor.labels else strange[:1]:
            where = age_in_words(max(coming["since"][strange.index[strange == value][0]], now), unit, site.origin)
            flags.append(_unmet(f"From {where} the route", factor, value, prefix))
    return flags


def beyond_route(site: Site, farthest: float | None, unit: str) -> list[Finding]:
    """A caution where the study asks about an age that the route does not reach."""
    if site.route is None or farthest is None or farthest <= (end := site.route.sections["until"].iloc[-1]) + 1e-6:
        return []
    cause = (
        f"The route ends at {age_in_words(end, unit, site.origin)}, and the study looks as far as "
        f"{age_in_words(farthest, unit, site.origin)}. The ground there is unknown, and is taken to be as met so far."
    )
    return [Finding(Code.UNMET, cause, f"Extend {site.route.name} that far.")]


def ahead_flags(conditions: Conditions, met: Array, stated: Ahead, site: Site, prefix: str = "") -> list[Finding]:
    """Cautions for values of [results] ahead that were never met, and for effects of which nothing is known ahead."""
    flags = []
    for name, value in stated.items():
        factor, values = conditions.effects.factors[name], pd.Series([value])
        if is_strange(conditions.effects, name, values, met, site, prefix)[0]:
            is_unknown = factor.labels and factor.places(values)[0] < 0
            hint = f" If it is a slip: {nearest(str(value), factor.labels)}" if is_unknown else ""
            flags.append(_unmet("The way ahead, as the study states it,", factor, value, prefix, hint))
    return flags + [
        Finding(
            Code.UNMET,
            f"Nothing says what {name} will be, so the forecast holds it at its reference, and its band is too narrow.",
            "Give it in the route, or as ahead under [results].",
        )
        for name in conditions.named(INTERVAL)
        if name not in stated and conditions.values[name].isna().all()
    ]


def _columns(effects: Effects, name: str) -> list[int]:
    return [effects.terms.index(term) for term in effects.factors[name].terms]


def is_strange(effects: Effects, name: str, values: pd.Series, met: Array, site: Site, prefix: str) -> Array:
    """Which values nothing has been learnt of, here or elsewhere."""
    factor, seen = effects.factors[name], met[:, _columns(effects, name)]
    is_informed = np.array([prefix + term in site.informed for term in factor.terms])
    if factor.labels:
        return ~np.r_[is_informed | seen.any(axis=0), False][factor.places(values)]
    if is_informed[0] or not len(seen):
        return np.zeros(len(values), bool)
    terms, slack = factor.design(values)[:, 0], BEYOND * np.ptp(seen) + 1e-9
    return (terms < seen.min() - slack) | (terms > seen.max() + slack)


def _unmet(subject: str, factor: Factor, value: object, prefix: str, hint: str = "") -> Finding:
    if factor.labels:
        cause = (
            f"{subject} has {factor.name} '{value}', which has not been met yet. The data say nothing of its pace, so "
            "the forecast there is wide."
        )
        remedy = f"If you know it, give '{prefix}effect.{factor.name}.{value}' under [priors].{hint}"
        return Finding(Code.UNMET, cause, remedy)
    outside = f"a {factor.name} of {value:.4g}, well outside the range met so far"
    return Finding(Code.UNMET, f"{subject} has {outside}. The forecast there extrapolates.")


def confounded_flags(
    effects: Effects, met: Array, component: Array, site: Site, given: Mapping[str, Prior]
) -> list[Finding]:
    """`component` is that of each row of `met`, and `given` has the priors that do not come from defaults."""
    if not len(met):
        return []
    fixed = [each.name for each in effects.parameters() if each.default and each.default.fixed is not None]
    settled = [*site.informed, *(name for name in fixed if name not in given)]  # These do not rest on these data.
    blocks: Mapping[str, Array] = {name: met[:, _columns(effects, name)] for name in effects.factors}
    varying = {name: _within(block, component) for name, block in blocks.items()}
    open_terms = {
        name: np.array([term not in settled for term in factor.terms])
        & (blocks[name].any(axis=0) | (not factor.labels))
        for name, factor in effects.factors.items()
    }
    flags, told = list[Finding](), set[str]()
    for name, own in varying.items():
        if name in told or not open_terms[name].any():
            continue
        own = own[:, open_terms[name]]
        others = {other: each for other, each in varying.items() if other != name and open_terms[other].any()}
        if _explained(own, []) > CONFOUNDED:
            cause = (
                f"The data cannot tell the effect of {name} from the rate, since it never varies within a component. "
                "It is assumed, and matters only where it changes ahead."
            )
            flags.append(Finding(Code.CONFOUNDED, cause))
        elif _explained(own, list(others.values())) > CONFOUNDED:
            partners = [other for other, each in others.items() if _explained(own, [each]) > CONFOUNDED]
            told |= set(partners or others)
            cause = (
                f"The data cannot tell the effect of {name} from that of {listing(partners or others)}: they are "
                "confounded, having always changed together. Their sum is known, and each alone is assumed."
            )
            flags.append(Finding(Code.CONFOUNDED, cause, "Remove one, or give it a prior."))
    return flags


def _within(design: Array, group: Array) -> Array:
    """Less each group's mean."""
    table = pd.DataFrame(design)
    return (table - table.groupby(group).transform("mean")).to_numpy().round(12)


def _explained(terms: Array, others: Sequence[Array]) -> float:
    """The largest share of any term's variance that a regression on the others explains; 1 if it has none."""
    left = terms
    if others:
        regressors = np.hstack(others)
        left = terms - regressors @ np.linalg.lstsq(regressors, terms, rcond=1e-9)[0]
    total = (terms**2).sum(axis=0)
    return float((1 - np.divide((left**2).sum(axis=0), total, out=np.zeros(len(total)), where=total > 0)).max())
