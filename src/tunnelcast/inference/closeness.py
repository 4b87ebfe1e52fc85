"""A criterion that only just passes: could the simulation's own error turn it?"""

import numpy as np

from tunnelcast.core.findings import Code, Finding
from tunnelcast.core.seeds import Seeds, Stream
from tunnelcast.inference.predictive import Predictive

ERRORS = 1.645  # standard errors: the other verdict has over a chance in twenty
MORE_RUNS = 4


def closeness(predictive: Predictive) -> list[Finding]:
    """A narrow pass is simulated several times more. That cannot lessen the error of the posterior's own draws."""
    acceptance = predictive.outcome.acceptance
    if acceptance is None or not abs(acceptance.risk_ratio - 1) < ERRORS * acceptance.error:
        return []
    cause = "The figure is so near the criterion that the simulation's own error could turn the verdict."
    if not acceptance.passes:
        return [Finding(Code.CLOSE, cause)]
    rng = predictive.problem.seeds.rng(Stream.MORE_RUNS)
    ratios = np.array([acceptance.risk_ratio, *(_risk_ratio(predictive, Seeds.drawn(rng)) for _ in range(MORE_RUNS))])
    between_runs = min(ratios.var(ddof=1), acceptance.error**2)
    error = np.sqrt(acceptance.error**2 - between_runs + between_runs / len(ratios))
    if ratios.mean() + ERRORS * error <= 1:
        return []
    return [Finding(Code.NUMERICAL, cause, "Raise draws under [sampler], and fit it again; or widen the margin.")]


def _risk_ratio(predictive: Predictive, seeds: Seeds) -> float:
    model, draws = predictive.problem.model, predictive.posterior.draws(predictive.problem, seeds)
    acceptance = model.outcome_of(draws, predictive.scenario, seeds).acceptance
    return acceptance.risk_ratio if acceptance else np.inf
