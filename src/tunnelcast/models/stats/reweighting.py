"""Draws under one model, weighted to stand for draws under another."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code, Finding

RELIABLE_K = 0.7  # Vehtari and others (2024)


@dataclass(frozen=True, eq=False)
class Reweighting:
    """The `weights` sum to one. A large `pareto_k` means that a few draws carry them."""

    weights: Array  # (draw,)
    pareto_k: float

    def notes(self, rival: str, key: str) -> list[Finding]:
        """Says so if what was found for the `rival` choice of the [model] `key` cannot be trusted."""
        if self.pareto_k <= RELIABLE_K:
            return []
        cause = f"The trial of {rival} as a rival is rough, since few of this fit's draws suit it."
        return [Finding(Code.GENERAL, cause, f"For its exact result, name it under [model] {key}.")]


def reweighted(log_ratio: Array) -> Reweighting:
    """Pareto-smoothed importance weights. `log_ratio` is each draw's log density there, less that here."""
    from arviz_stats.base import array_stats

    is_possible = np.isfinite(log_ratio)
    weights, possible = np.zeros(len(log_ratio)), log_ratio[is_possible]
    try:
        with warnings.catch_warnings(action="ignore"):
            # ArviZ is written for leaving observations out, so it takes the negative of the log ratio.
            log_weights, pareto_k = array_stats.psislw(-possible)
    except (ValueError, IndexError):  # too few draws for a tail, or a tail that is flat
        log_weights, pareto_k = possible, 0.0 if np.ptp(possible) < 1e-9 else np.inf
    weights[is_possible] = special.softmax(log_weights)
    return Reweighting(weights, float(np.nan_to_num(pareto_k, nan=np.inf)))
