"""Can the draws be trusted? ArviZ's diagnostics, and a verdict in plain words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tunnelcast.core.arrays import Array

MAX_R_HAT = 1.01
MIN_ESS = 400
MIN_BFMI = 0.3


def exact(verdict: str) -> dict[str, Any]:
    """The diagnostics of draws that needed no sampler."""
    unmeasured = dict.fromkeys(("max_r_hat", "min_ess", "min_bfmi"))
    return {"ok": True, **unmeasured, "divergences": 0, "verdict": verdict, "variables": {}}


def effective_draws(draws: Array) -> tuple[float, float]:
    """In the bulk and in the tails, for the worst element."""
    from arviz_stats.base import array_stats

    bulk, tail = array_stats.ess(draws), array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    return float(np.nan_to_num(bulk).min()), float(np.nan_to_num(tail).min())


def diagnose(variables: Mapping[str, Array], statistics: Mapping[str, Array]) -> dict[str, Any]:
    """Each variable has the axes (chain, draw), after any of its own; its worst element counts."""
    from arviz_stats.base import array_stats

    table = {
        name: {
            "r_hat": float(np.nan_to_num(array_stats.rhat(draws), nan=np.inf).max()),
            **dict(zip(("ess_bulk", "ess_tail"), effective_draws(draws), strict=True)),
        }
        for name, draws in variables.items()
    }
    ess = {name: min(row["ess_bulk"], row["ess_tail"]) for name, row in table.items()}
    unsettled, scarcest = max(table, key=lambda name: table[name]["r_hat"]), min(ess, key=ess.__getitem__)
    r_hat, divergences = table[unsettled]["r_hat"], int(statistics["diverging"].sum())
    bfmi = float(np.min(array_stats.bfmi(statistics["energy"])))
    more = "raise draws and tune under [sampler]"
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
    }
