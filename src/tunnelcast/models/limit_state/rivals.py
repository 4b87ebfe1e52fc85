"""A family that the study names stays as named. Would a rival that the readings cannot rule out be worse?"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tunnelcast.core.arrays import Array
from tunnelcast.core.chances import small
from tunnelcast.core.findings import Code, Finding
from tunnelcast.models.limit_state.expression import Event, variables_of
from tunnelcast.models.limit_state.probability import is_exact, probabilities
from tunnelcast.models.limit_state.state import LatestState
from tunnelcast.models.stats.distributions import FAMILIES
from tunnelcast.models.stats.mixture import rival_doubt
from tunnelcast.models.stats.reweighting import reweighted

WORSE = 2.0
EXACT_DRAWS, SAMPLED_DRAWS = 1000, 100


@dataclass(frozen=True)
class NamedRivals:
    """The odds on each rival, against the family in use."""

    marginals: Mapping[str, Mapping[str, float]]  # by variable
    copulas: Mapping[str, float]


def rival_doubts(
    state: LatestState,
    design: Array,
    event: Event,
    readings: pd.DataFrame,
    failure: Array,
    by_copula: Mapping[str, Array],
    rivals: NamedRivals,
    cap: float | None,
) -> list[Finding]:
    """A rival counts if it fails a criterion that the fit passes; with no such, if it is WORSE times as dangerous.

    It withholds "met" if it fails by WORSE times, or if the average over the families, by their odds, fails too.
    `cap` is the most that the criterion allows for one row. The `readings` are under the effects' references, and the
    chances are under those with this `design`.
    """
    joint, own = state.joint, float(failure.mean())
    persistence = np.median(state.draws.values["persistence"][:, 0]) if state.ground else 0.0
    worth = (1 - persistence) / (1 + persistence)  # a row's information, over an independent one's
    bound = cap if cap and own <= cap else WORSE * own

    def doubt(
        reason: Code, key: str, whose: str, named: str, means: Mapping[str, float], odds: Mapping[str, float]
    ) -> list[Finding]:
        worst = max(means, key=means.__getitem__, default=None)
        if worst is None or means[worst] <= bound:
            return []
        kind = " copula" if key == "copula" else " distribution"
        cause = (
            f"The readings{whose} cannot rule out a {worst}{kind}, which gives a mean "
            f"failure probability of {small(means[worst])} against the {named}'s {small(own)}."
        )
        averaged = np.average([own, *means.values()], weights=[1, *(odds[each] for each in means)])
        is_mild = averaged <= bound and means[worst] <= WORSE * bound
        return [replace(rival_doubt(reason, cause, worst, key), is_mild=bool(is_mild))]

    doubts = []
    few = state.spread(min(len(joint), EXACT_DRAWS if is_exact(event) else SAMPLED_DRAWS))
    for index, (name, family) in enumerate(zip(joint.names, joint.likeliest_families, strict=True)):
        others = rivals.marginals.get(name, {}) if name in variables_of(event) else {}
        column, means = readings[name].dropna().to_numpy(), {}
        for rival in others:
            means[rival], notes = _mean_under(few, design, index, rival, event, column, worth)
            doubts += notes
        doubts += doubt(Code.FAMILY, "marginals", f" of {name}", family.name, means, others)
    means = {name: float(by_copula[name].mean()) for name in rivals.copulas if name in by_copula}
    return doubts + doubt(Code.COPULA, "copula", "", joint.likeliest_copula.name, means, rivals.copulas)


def _mean_under(
    state: LatestState, design: Array, index: int, family: str, event: Event, column: Array, worth: float
) -> tuple[float, list[Finding]]:
    """The mean failure probability under another marginal, whose mean and sd are resampled to suit its likelihood."""
    state = state[FAMILIES[family].has_member(*state.joint.family_moments(index))]
    joint = state.joint
    if not len(joint):
        return 0.0, []
    other = joint.exchanged(index, family)
    log_ratio = (other.marginal_log_density(index, column) - joint.marginal_log_density(index, column)).sum(axis=1)
    if not np.isfinite(log_ratio).any():
        return 0.0, []
    reweighting = reweighted(worth * log_ratio)
    weights = reweighting.weights
    picked = np.searchsorted(weights.cumsum() / weights.sum(), (np.arange(len(joint)) + 0.5) / len(joint))
    is_exchanged = np.arange(len(joint.names)) == index
    mean, sd = (np.where(is_exchanged, each[picked], each) for each in (other.mean, other.sd))
    failure = probabilities(replace(state, joint=replace(other, mean=mean, sd=sd)).under(design), [event])[0]
    return float(failure.mean()), reweighting.notes(f"{family} for {joint.names[index]}", "marginals")
