"""Coverage under the default settings when an assumption is broken, and whether the product's checks warn."""

import numpy as np
import pandas as pd

import tunnelcast as tc
from tunnelcast.core.findings import DOUBT, only
from tunnelcast.core.progress import RunOptions
from tunnelcast.core.seeds import Seeds
from tunnelcast.inference.backtest import crps
from tunnelcast.inference.sampling import sample_once
from tunnelcast.models.scenario import Scenario
from validation import deterioration, families
from validation.calibration import rank
from validation.pages import capitalised, marked

SCENARIOS = deterioration.SCENARIOS | families.SCENARIOS
SAMPLER = {"chains": 2, "draws": 500, "tune": 150, "target_accept": 0.9}
PLAIN, OVER_PLAIN = ", fitted plain", "CRPS over the plain model's"
COVERAGE, MOST_UNSAFE, MOST_CRPS = (0.85, 0.96), 0.08, 1.15
BEYOND_THE_MODEL = ("steps up", "speeds up", "outside the candidates")


def replicate(job: tuple[str, int]) -> dict[str, float]:
    """One short run of the sampler, which counts whatever its diagnostics."""
    (model, simulate), rng = SCENARIOS[job[0]], np.random.default_rng([99, job[1]])
    frame, outcome = simulate(rng)
    problem = tc.Study.from_frame(frame, model=model, sampler=SAMPLER | {"seed": job[1]})._problem
    draws = sample_once(problem, problem.spec.tables.sampler, RunOptions(progress=False, cores=1)).draws(problem)
    found = problem.model.outcome_of(draws, Scenario(), Seeds.drawn(rng))
    samples = found.headlines[0].samples
    share = rank(samples, outcome, rng)
    doubts = only(DOUBT, [*problem.model.findings, *found.findings])
    warned = any(check.failed for check in problem.model.checks(draws, rng)) or bool(doubts)
    if model["kind"] == "limit-state":
        unsafe, samples, outcome = share > 0.95, np.log(samples + 1e-300), np.log(outcome)
    else:
        unsafe = share < 0.05
    # A life may be endless in some futures, so the score stops at ten times the age read.
    longest = 10 * frame["age"].max() if "reading" in frame else np.inf
    return {
        "coverage": 0.05 < share < 0.95,
        "unsafe": unsafe,
        "warned": warned,
        "unsafe_unwarned": unsafe and not warned,
        "crps": crps(np.minimum(samples, longest), min(outcome, longest)),
    }


def _judged(table: pd.DataFrame, name: str) -> dict[str, tuple[float, bool]]:
    """A row's figures by their headings, each with whether it meets its target."""
    row, is_beyond = table.loc[name], any(words in name for words in BEYOND_THE_MODEL)
    figures = {
        "Coverage": (row["coverage"], is_beyond or COVERAGE[0] <= row["coverage"] <= COVERAGE[1]),
        "Unsafe": (row["unsafe"], is_beyond or row["unsafe"] <= MOST_UNSAFE),
        "Unsafe, with no warning": (row["unsafe_unwarned"], row["unsafe_unwarned"] <= MOST_UNSAFE),
    }
    if name + PLAIN in table.index:
        ratio = row["crps"] / table["crps"][name + PLAIN]
        figures[OVER_PLAIN] = ratio, ratio <= MOST_CRPS
    return figures


def _names(table: pd.DataFrame) -> list[str]:
    """A row that is fitted plain is only the yardstick for its twin's CRPS."""
    return [name for name in table.index if not name.endswith(PLAIN)]


def printed(table: pd.DataFrame, fits: int) -> pd.DataFrame:
    rows = []
    for name in _names(table):
        cells = {
            heading: marked(f"{figure:.2f}" if heading == OVER_PLAIN else f"{figure:.1%}", is_met)
            for heading, (figure, is_met) in _judged(table, name).items()
        }
        star = "\\*" if any(words in name for words in BEYOND_THE_MODEL) else ""
        rows.append({"Kind and truth": capitalised(name) + star, "Fits": fits, **cells})
    return pd.DataFrame(rows).fillna("")


def misses(table: pd.DataFrame) -> list[str]:
    return [
        f"{name}. {heading}: {figure:.3f}."
        for name in _names(table)
        for heading, (figure, is_met) in _judged(table, name).items()
        if not is_met
    ]
