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

SCENARIOS = deterioration.SCENARIOS | families.SCENARIOS
SAMPLER = {"chains": 2, "draws": 500, "tune": 150, "target_accept": 0.9}
PLAIN = ", fitted plain"
COVERAGE, MOST_UNSAFE, MOST_CRPS = (0.85, 0.96), 0.08, 1.15
BEYOND_THE_MODEL = ("steps up", "speeds up", "outside the candidates")


def replicate(job: tuple[str, int]) -> dict[str, float]:
    """One short run of the sampler, which counts whatever its diagnostics."""
    (model, simulate), rng = SCENARIOS[job[0]], np.random.default_rng([99, job[1]])
    frame, outcome = simulate(rng)
    problem = tc.Study.from_frame(frame, model=model, sampler=SAMPLER | {"seed": job[1]})._problem
    draws = sample_once(problem, problem.spec.tables.sampler, RunOptions(progress=False, cores=1)).draws(problem)
    found = problem.model.outcome(problem.model.futures(draws, Scenario(), Seeds.drawn(rng)))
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


def misses(table: pd.DataFrame) -> list[str]:
    """The targets that the rows miss. A row that is fitted plain is only the yardstick for its twin's CRPS."""
    found = []
    for name, row in table.iterrows():
        if name.endswith(PLAIN):
            if (ratio := table["crps"].get(name.removesuffix(PLAIN), 0) / row["crps"]) > MOST_CRPS:
                found.append(f"{name.removesuffix(PLAIN)}: CRPS is {ratio:.2f} times the plain model's.")
        elif any(words in name for words in BEYOND_THE_MODEL):
            if row["unsafe_unwarned"] > MOST_UNSAFE:
                found.append(f"{name}: unsafe and not warned {row['unsafe_unwarned']:.1%} of the time.")
        elif not COVERAGE[0] <= row["coverage"] <= COVERAGE[1] or row["unsafe"] > MOST_UNSAFE:
            found.append(f"{name}: covers {row['coverage']:.1%}, and is unsafe {row['unsafe']:.1%} of the time.")
    return found
