"""The risk under other scatters and copulas than the study's, from the fit's own futures, reweighted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Finding
from tunnelcast.models.degradation.lives import Reach
from tunnelcast.models.degradation.rivals import rival_doubts, rival_weights
from tunnelcast.models.density import Draws, evenly
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import beyond_range, both_forms
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.mixture import Mixture
from tunnelcast.models.wear.future import Future, Items
from tunnelcast.models.wear.options import SCATTERS, TAU_REACH, copulas_for
from tunnelcast.models.wear.results import Forecaster

SAFE_RATIO = 0.2  # No rival is tried where the risk is under this share of that allowed.
CELLS = 100_000  # futures × readings


def named_rival_doubts(
    forecaster: Forecaster, whole: Future, mixtures: Sequence[Mixture], criterion: Reach, risk_ratio: float
) -> list[Finding]:
    """For each choice that has one family. `risk_ratio` is the fit's risk over that allowed."""
    if not SAFE_RATIO < risk_ratio <= 1:
        return []
    density, risk = forecaster.density, risk_ratio * (1 - criterion.probability)
    # Rare failures need more futures to show.
    count = max(CELLS // forecaster.data.is_read.size, 500, round(100 / (1 - criterion.probability)))
    rows = evenly(len(whole.draws), min(count, len(whole.draws)))
    future, doubts = replace(whole, draws=whole.draws[rows], items=whole.items[rows]), []
    scatters, copulas = (each.families for each in mixtures)
    if len(scatters) == 1:
        added = _added_risks(forecaster, future, criterion, _other_scatters(forecaster, future, scatters[0]))
        doubts += rival_doubts("scatter", scatters[0], criterion, risk, added)
    if len(copulas) == 1 and density.shared_ground and len(forecaster.drives.courses) > 1:
        added = _added_risks(forecaster, future, criterion, _other_copulas(forecaster, future, copulas[0]))
        doubts += rival_doubts("copula", copulas[0], criterion, risk, added)
    return doubts


type Rival = tuple[str, Future, Array]  # its name, its futures and their weights


def _added_risks(forecaster: Forecaster, future: Future, criterion: Reach, rivals: Sequence[Rival]) -> dict[str, float]:
    """For the rivals that add more than two standard errors of the simulation. All meet the same drift and luck."""

    def falls_short(each: Future) -> Array:
        return forecaster.remaining(each, forecaster.rule_for(criterion.of)) <= max(criterion.reach - each.now, 0)

    own, added = falls_short(future), {}
    for name, other, weights in rivals:
        fails = falls_short(other)
        risk = weights @ fails
        errors = weights * (fails - risk) - (own - own.mean()) / len(own)
        if risk - own.mean() > 2 * np.linalg.norm(errors):
            added[name] = float(risk - own.mean())
    return added


def _other_scatters(forecaster: Forecaster, future: Future, named: str) -> list[Rival]:
    density, data, values = forecaster.density, forecaster.data, future.draws.values
    evidence = density.evidence(NUMPY, values, density.mean_wear(NUMPY, values, data), data)
    totals = {name: density.scatter_terms(NUMPY, name, evidence, values, data).sum(axis=-1) for name in SCATTERS}
    rivals = []
    for name in SCATTERS:
        if name != named and (weights := rival_weights(totals[name] - totals[named])) is not None:
            other = replace(density, scatters=(name,))
            items = Items.sample(other, future.draws, data, future.rng(8))
            rivals.append((name, replace(future, density=other, items=items), weights))
    return rivals


def _other_copulas(forecaster: Forecaster, future: Future, named: str) -> list[Rival]:
    """Each at the draw's own τ. Independence has none, so there its rivals' is drawn from about the default prior."""
    density, data, values = forecaster.density, forecaster.data, future.draws.values
    members = len(forecaster.drives.courses)
    scores = density.ground_scores(NUMPY, values, data)[0]
    own = density.copula_terms(NUMPY, named, scores, values).sum(axis=-1)
    if named == "independent":
        tau = future.rng(9).uniform(-TAU_REACH * (members == 2), TAU_REACH, len(own))
    else:
        tau = both_forms(COPULAS[named], values)["copula.tau"]
    draws = Draws({**values, "copula": tau[:, None], "by_theta": np.zeros((len(tau), 1))})
    rivals = []
    for name in copulas_for(members):
        other = replace(density, copulas=(name,), members=members)
        total = other.copula_terms(NUMPY, name, scores, draws.values).sum(axis=-1)
        total += beyond_range(NUMPY, COPULAS[name], draws.values)[:, 0]
        if name != named and (weights := rival_weights(total - own)) is not None:
            rivals.append((name, replace(future, density=other, draws=draws), weights))
    return rivals
