"""Writes the synthetic data of the examples. Run it from the project's root; it is seeded."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from tunnelcast.models.common.copulas import COPULAS

EXAMPLES = Path("src/tunnelcast/data/examples")


def shanghai(rings: int = 823) -> pd.DataFrame:
    """Ai and Yuan's (2018) process, at their survey ages. Quasi-random numbers keep the sample typical."""
    ages, shares = np.array([0, 1.82, 8.82]), stats.qmc.Halton(2, rng=2018).random(rings)
    steps = stats.gamma.ppf(shares, 1.3211 * np.diff(ages**0.5063), scale=1 / 0.1578)
    convergence = np.c_[np.zeros(rings), steps.cumsum(axis=1)].round(2)
    ring = np.repeat(np.arange(1, rings + 1), 3)
    return pd.DataFrame({"ring": ring, "years": np.tile(ages, rings), "convergence_mm": convergence.ravel()})


def wuhan(pairs: int = 61) -> pd.DataFrame:
    """The first Frank sample that has Qin et al.'s τ and typical moments, scaled to their means and spreads."""
    rng = np.random.default_rng(61)
    while True:
        sample = COPULAS["frank"].couple(rng.standard_normal((pairs, 2)), -16.0968, rng)
        typical = np.abs([sample.mean(axis=0), sample.std(axis=0) - 1]).max() < 0.03
        if typical and abs(stats.kendalltau(*sample.T).statistic + 0.7769) < 5e-4:
            break
    standard = stats.zscore(sample, ddof=1)
    values = (standard * [8.9815, 0.7049] + [93.0526, 15.2732]).round(3)
    return pd.DataFrame(values, columns=["pressure_kpa", "settlement_mm"])


if __name__ == "__main__":
    shanghai().to_csv(EXAMPLES / "shanghai" / "synthetic_convergence.csv", index=False, lineterminator="\n")
    wuhan().to_csv(EXAMPLES / "wuhan" / "synthetic_monitoring.csv", index=False, lineterminator="\n")
