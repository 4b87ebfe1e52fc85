"""Which headline results lean on which prior, by power-scaling (Kallioinen et al., 2023, through ArviZ)."""

import numpy as np
from arviz_stats.base import array_stats
from scipy import special

from tunnelcast.inference.record import Record
from tunnelcast.models.density import evenly

LEANS = 0.05
POWERS = (0.99, 1.01)


def prior_sensitivity(record: Record) -> dict[str, dict[str, float]]:
    """For each headline result, its sensitivity to each prior. A prior is scaled as its normal score's density."""
    free = record.problem.prior.free
    if not free:
        return {}
    log_priors, table = -0.5 * record.posterior.scores.reshape(-1, len(free)) ** 2, {}
    for number, headline in enumerate(record.summary.document["headline"]):
        samples = record.summary.curves[f"headline_{number}"].to_numpy()
        rows = evenly(len(log_priors), len(samples))
        kept = evenly(len(samples), min(len(samples), 4000))
        # Ranks keep a life that never ends, or a probability that spans decades, from swamping the measure.
        ranks = np.searchsorted(np.sort(samples), samples[kept]).astype(float)
        if np.ptp(ranks):
            table[headline["label"]] = {
                parameter.name: _sense(ranks, log_prior)
                for parameter, log_prior in zip(free, log_priors[rows[kept]].T, strict=True)
            }
    return table


def _sense(samples: np.ndarray, log_prior: np.ndarray) -> float:
    weaker, stronger = (special.softmax((power - 1) * log_prior)[None] for power in POWERS)
    return float(array_stats.power_scale_sense(samples[None], weaker, stronger, *POWERS))
