"""What the ranks of a calibration say. `fits` has a row for each fit, and a column for each quantity's rank."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from tunnelcast.reports.style import COLOURS, canvas
from validation.calibration import CASES, NOT_RANKS
from validation.hot_spots import MOST_FALSE
from validation.pages import capitalised, marked

COVERAGE, MOST_NOT_SHOWN = (0.85, 0.95), 0.05


def share_not_shown(fits: pd.DataFrame) -> float:
    """Of the results that pass their criterion. The model is right in every case, so each of these is a false alarm."""
    return float((fits["status"][fits["status"] != "not met"] == "not shown").mean())


def table(fits: pd.DataFrame) -> pd.DataFrame:
    """Each quantity's coverage, and the Kolmogorov–Smirnov p-value of its ranks against the uniform distribution."""
    ranks = fits.drop(columns=NOT_RANKS)
    p_values = ranks.apply(lambda column: stats.kstest(column, "uniform").pvalue)
    return pd.DataFrame({"coverage": ((ranks > 0.05) & (ranks < 0.95)).mean(), "uniform_p": p_values})


def printed(name: str, fits: pd.DataFrame) -> pd.DataFrame:
    """The case's row: the range of the coverages that meet their target, and then each one that does not."""
    coverage, not_shown = table(fits)["coverage"], share_not_shown(fits)
    is_met = coverage.between(*COVERAGE)
    met = [f"{100 * coverage[is_met].min():.3g}–{100 * coverage[is_met].max():.3g}%"] if is_met.any() else []
    missed = [f"`{quantity}` **{100 * share:.3g}%**" for quantity, share in coverage[~is_met].items()]
    row = {"Case": capitalised(name), "Fits": len(fits), "Coverage of parameters and result": "; ".join(met + missed)}
    return pd.DataFrame([row | {"Not shown": marked(f"{not_shown:.1%}", not_shown <= MOST_NOT_SHOWN)}])


def misses(name: str, fits: pd.DataFrame) -> list[str]:
    coverage = table(fits)["coverage"]
    found = [f"{name}: {key} is covered {share:.1%}." for key, share in coverage[~coverage.between(*COVERAGE)].items()]
    if not share_not_shown(fits) <= MOST_NOT_SHOWN:
        found.append(f"{name}: {share_not_shown(fits):.1%} of the passing results are not shown.")
    if fits["hot_spot"].mean() > MOST_FALSE:
        found.append(f"{name}: {fits['hot_spot'].mean():.1%} of the fits have a false hot spot.")
    return found


def draw(cases: Mapping[str, pd.DataFrame], path: Path) -> None:
    figure, panels = canvas(len(cases), columns=3, height=2.1, sharey=True)
    grid = np.linspace(0, 1, 101)
    for (name, fits), axes in zip(cases.items(), panels, strict=True):
        low, high = (count / len(fits) - grid for count in stats.binom.interval(0.99, len(fits), grid))
        axes.fill_between(grid, low, high, color=COLOURS[7], alpha=0.2, linewidth=0)
        for quantity in fits.drop(columns=NOT_RANKS):
            leading = quantity == CASES[name].headline
            excess = (fits[quantity].to_numpy()[:, None] <= grid).mean(axis=0) - grid
            axes.plot(grid, excess, color=COLOURS[leading], linewidth=1.5 if leading else 0.6)
        axes.set(title=name, xlabel="Rank of the truth", ylabel="Excess over uniform")
    figure.savefig(path, dpi=120)
