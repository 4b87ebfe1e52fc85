"""The risk under other scatters and copulas than the study's, from the fit's own futures, reweighted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Finding
from tunnelcast.models.degradation.futures import rule_for
from tunnelcast.models.degradation.lives import Reach
from tunnelcast.models.degradation.paths import SYSTEM
from tunnelcast.models.degradation.rivals import is_ruled_out, rival_doubts
from tunnelcast.models.density import Draws, evenly
from tunnelcast.models.stats.copulas import COPULAS
from tunnelcast.models.stats.dependence import beyond_range, both_forms
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.models.stats.mixture import Mixture
from tunnelcast.models.stats.reweighting import Reweighting, reweighted
from tunnelcast.models.wear.drive import WearStream
from tunnelcast.models.wear.fleet import SystemFutures
from tunnelcast.models.wear.futures import WearFutures
from tunnelcast.models.wear.items import ItemLines
from tunnelcast.models.wear.options import SCATTERS, TAU_REACH, copulas_for
from tunnelcast.models.wear.parameters import WearName

SAFE_RATIO = 0.2  # No rival is tried where the risk is under this share of that allowed.
CELLS = 100_000  # futures × readings


type Rival = tuple[str, WearFutures, Reweighting]  # its name, its futures and their weights


def named_rival_doubts(
    whole: SystemFutures[WearFutures], mixtures: Sequence[Mixture], criterion: Reach, risk_ratio: float
) -> list[Finding]:
    """For each choice that has one family. `risk_ratio` is the fit's risk over that allowed."""
    if not SAFE_RATIO < risk_ratio <= 1:
        return []
    drive, risk = whole.machine.drive, risk_ratio * (1 - criterion.probability)
    # Rare failures need more futures to show.
    count = max(CELLS // whole.machine.data.is_read.size, 500, round(100 / (1 - criterion.probability)))
    rows = evenly(len(drive.draws), min(count, len(drive.draws)))
    system = replace(whole, machine=whole.machine.on(replace(drive, draws=drive.draws[rows]), rows))

    def tried(key: str, named: str, rivals: Sequence[Rival]) -> list[Finding]:
        doubts = rival_doubts(key, named, criterion, risk, _added_risks(system, criterion, rivals))
        return doubts + [note for name, _, reweighting in rivals for note in reweighting.notes(name, key)]

    findings = []
    scatters, copulas = (each.families for each in mixtures)
    if len(scatters) == 1:
        findings += tried("scatter", scatters[0], _other_scatters(system.machine, scatters[0]))
    if len(copulas) == 1 and drive.density.shared_ground and len(system.thresholds) > 1:
        findings += tried("copula", copulas[0], _other_copulas(system.machine, copulas[0]))
    return findings


def _added_risks(system: SystemFutures[WearFutures], criterion: Reach, rivals: Sequence[Rival]) -> dict[str, float]:
    """For the rivals that add more than two standard errors of the simulation. All meet the same drift and luck."""

    def falls_short(machine: WearFutures) -> Array:
        remaining = replace(system, machine=machine).remaining(rule_for(system, criterion.of))
        return remaining[SYSTEM] <= max(criterion.reach - system.now, 0)

    own, added = falls_short(system.machine), {}
    for name, other, reweighting in rivals:
        fails, weights = falls_short(other), reweighting.weights
        risk = weights @ fails
        errors = weights * (fails - risk) - (own - own.mean()) / len(own)
        if risk - own.mean() > 2 * np.linalg.norm(errors):
            added[name] = float(risk - own.mean())
    return added


def _other_scatters(futures: WearFutures, named: str) -> list[Rival]:
    density, data, values = futures.density, futures.data, futures.drive.draws.values
    posterior = density.posterior(NUMPY, values, density.mean_wear(NUMPY, values, data), data)
    totals = {name: density.scatter_terms(NUMPY, name, posterior, values, data).sum(axis=-1) for name in SCATTERS}
    rivals = []
    for name in SCATTERS:
        log_ratio = totals[name] - totals[named]
        if name != named and not is_ruled_out(log_ratio):
            other = replace(density, scatters=(name,))
            items = ItemLines.sample(other, futures.drive.draws, data, futures.drive.seeds.rng(WearStream.RIVAL_ITEMS))
            rivals.append((name, replace(futures, density=other, items=items), reweighted(log_ratio)))
    return rivals


def _other_copulas(futures: WearFutures, named: str) -> list[Rival]:
    """Each at the draw's own τ. Independence has none, so there its rivals' is drawn from about the default prior."""
    density, data, values = futures.density, futures.data, futures.drive.draws.values
    members = len(futures.drive.intervals.thresholds)
    scores = density.ground_scores(NUMPY, values, data)[0]
    own = density.copula_terms(NUMPY, named, scores, values).sum(axis=-1)
    if named == "independent":
        tau = futures.drive.seeds.rng(WearStream.RIVAL_TAU).uniform(-TAU_REACH * (members == 2), TAU_REACH, len(own))
    else:
        tau = both_forms(COPULAS[named], values)["copula.tau"]
    draws = Draws[WearName]({**values, "copula": tau[:, None], "by_theta": np.zeros((len(tau), 1))})
    rivals = []
    for name in copulas_for(members):
        other = replace(density, copulas=(name,), members=members)
        total = other.copula_terms(NUMPY, name, scores, draws.values).sum(axis=-1)
        total += beyond_range(NUMPY, COPULAS[name], draws.values)[:, 0]
        if name != named and not is_ruled_out(total - own):
            drive = replace(futures.drive, density=other, draws=draws)
            rivals.append((name, futures.on(drive), reweighted(total - own)))
    return rivals
