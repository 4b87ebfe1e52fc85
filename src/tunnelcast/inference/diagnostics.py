"""Can the draws be trusted? ArviZ's diagnostics, and a verdict in plain words."""

from collections.abc import Mapping

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.parts import Diagnostics, Mixing

MAX_R_HAT = 1.01
MIN_ESS = 400
MIN_BFMI = 0.3
EXTERNAL = "external"  # the back end of draws that an analyst made


def exact(verdict: str, chains: int, draws: int) -> Diagnostics:
    """The diagnostics of draws that needed no sampler."""
    return {
        "ok": True,
        "max_r_hat": None,
        "min_ess": None,
        "min_bfmi": None,
        "divergences": 0,
        "verdict": verdict,
        "variables": {},
        "chains": chains,
        "draws": draws,
        "retried": False,
    }


def effective_draws(draws: Array) -> tuple[float, float]:
    """In the bulk and in the tails, for the worst element."""
    from arviz_stats.base import array_stats

    bulk, tail = array_stats.ess(draws), array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    return float(np.nan_to_num(bulk).min()), float(np.nan_to_num(tail).min())


def diagnose(
    variables: Mapping[str, Array], statistics: Mapping[str, Array], more: str = "raise draws and tune under [sampler]"
) -> Diagnostics:
    """Each variable has the axes (chain, draw), after any of its own; its worst element counts.

    `more` is the remedy for too few draws.
    """
    from arviz_stats.base import array_stats

    table: dict[str, Mixing] = {}
    r_hats, ess = {}, {}
    for name, draws in variables.items():
        r_hats[name] = float(np.nan_to_num(array_stats.rhat(draws), nan=np.inf).max())
        bulk, tail = effective_draws(draws)
        table[name], ess[name] = {"r_hat": r_hats[name], "ess_bulk": bulk, "ess_tail": tail}, min(bulk, tail)
    unsettled, scarcest = max(r_hats, key=r_hats.__getitem__), min(ess, key=ess.__getitem__)
    r_hat, divergences = r_hats[unsettled], int(statistics["diverging"].sum())
    bfmi = float(np.min(array_stats.bfmi(statistics["energy"])))
    priors = "give the least known parameters firmer [priors], or fix them"
    tests = (
        (
            r_hat <= MAX_R_HAT,
            f"the chains disagree on {unsettled} (R-hat {r_hat:.3f}, above {MAX_R_HAT})",
            more,
        ),
        (
            ess[scarcest] >= MIN_ESS,
            f"{scarcest} has {ess[scarcest]:.0f} effective draws, under {MIN_ESS}",
            more,
        ),
        (divergences == 0, f"{divergences} draws diverged, so part of the posterior may be missed", priors),
        (bfmi >= MIN_BFMI, f"the tails were explored poorly (BFMI {bfmi:.2f}, under {MIN_BFMI})", priors),
    )
    faults = [(fault, remedy) for passed, fault, remedy in tests if not passed]
    verdict = "The sampler converged: its chains agree, with enough effective draws and no divergences."
    if faults:
        causes, remedies = (dict.fromkeys(texts) for texts in zip(*faults, strict=True))
        verdict = f"Do not rely on this fit: {'; '.join(causes)}. Check the data, then {'; '.join(remedies)}."
    return {
        "ok": not faults,
        "max_r_hat": r_hat,
        "min_ess": ess[scarcest],
        "min_bfmi": bfmi,
        "divergences": divergences,
        "verdict": verdict,
        "variables": table,
        "chains": statistics["energy"].shape[0],
        "draws": statistics["energy"].shape[1],
        "retried": False,
    }
