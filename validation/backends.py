"""The compiled sampler against PyMC's, on the same study of each kind."""

import numpy as np
from arviz_stats.base import array_stats

import tunnelcast as tc
from validation.calibration import CASES, draw

KINDS = ("wear with drift", "gamma with drift", "limit state", "ram")
LARGEST_GAP = 4.0  # Monte Carlo standard errors, which one of a hundred comparisons exceeds once in 150 runs.


def compare(name: str) -> dict[str, float]:
    """The largest gap between the two posteriors' 5%, 50% and 95% points, in standard errors."""
    case, rng = CASES[name], np.random.default_rng(0)
    frame, _ = case.simulate({key: draw(prior, rng) for key, prior in case.priors.items()}, rng)
    studies = [tc.Study.from_frame(frame, model=case.model, sampler={"backend": each}) for each in ("compiled", "pymc")]
    fits = [study.fit(progress=False) for study in studies]
    gaps = []
    for parameter in studies[0]._problem.prior.free:
        chains = [fit._record.posterior.named[parameter.name] for fit in fits]
        for level in (0.05, 0.5, 0.95):
            errors = [array_stats.mcse(each, method="quantile", prob=level) for each in chains]
            gaps.append(abs(np.quantile(chains[0], level) - np.quantile(chains[1], level)) / np.hypot(*errors))
    return {"comparisons": len(gaps), "largest_gap": max(gaps), "compiled_ok": fits[0].ok, "pymc_ok": fits[1].ok}
