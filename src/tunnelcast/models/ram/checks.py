"""Do the times between failures, and the repair times, behave as their families assume?"""

import numpy as np
import pandas as pd
from scipy import special

from tunnelcast.core.arrays import Array
from tunnelcast.core.findings import Code
from tunnelcast.models.density import Arrays
from tunnelcast.models.ram.fleet import EffectiveTime, Fleet
from tunnelcast.models.ram.options import SIDES
from tunnelcast.models.stats.checks import Assumption, Check, between, group_scores, persistence

FEWEST = 8


def posterior_checks(
    fleet: Fleet, values: Arrays, rng: np.random.Generator, effective: EffectiveTime | None = None
) -> list[Check]:
    checks = []
    for side in () if fleet.summarised else SIDES:
        gaps, hazard, _ = fleet.terms(values, side, effective)
        checks += _side_checks(side, gaps, hazard, rng)
    return checks


def _side_checks(side: str, gaps: pd.DataFrame, hazard: Array, rng: np.random.Generator) -> list[Check]:
    """`hazard` is each gap's cumulative hazard, by (draw, gap)."""
    ended = ((gaps["events"] > 0) & (gaps["length"] > 0)).to_numpy()
    gaps, scores = gaps[ended], -special.ndtri_exp(-hazard[:, ended].clip(1e-12, 600))
    processes = gaps["process"].to_numpy()
    later = (gaps["begin"] > gaps.groupby("unit")["begin"].transform("median")).to_numpy()
    # Failures that come sooner, or repairs that take longer, in the later half.
    worsening = np.where(later, 1, -1) * (-1 if side == "failure" else 1)
    assumptions = (
        Assumption(
            Code.FAMILY,
            f"The {side} times vary as their family does",
            f"Run 'tunnelcast compare' for another family of {side}s.",
            lambda each: between(processes)(each**2 - 1),
            harm=lambda each: group_scores(processes, each**2 - 1).max(axis=-1),
        ),
        Assumption(
            Code.TREND,
            f"The {side} times show no trend that the model lacks",
            f'Try {side}s = "power-law", or split the log into periods.',
            between(2 * processes + later),
            harm=lambda each: group_scores(processes, worsening * each).max(axis=-1),
        ),
        Assumption(
            Code.RUNS,
            f"The {side} times do not come in runs",
            "The bands are too narrow. Check whether one fault was logged as several.",
            persistence((gaps["unit"].diff() == 0).to_numpy()),
        ),
    )
    return [found for assumption in assumptions for found in assumption.check(scores, rng, FEWEST)]
