"""How well each family explains one process, by Laplace's approximation, before anything is sampled.

It decides which families enter an average and anchors their shapes. The weights come from the sampler.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from tunnelcast.core.arrays import Array
from tunnelcast.models.ram.processes import EventProcess, without_zeros
from tunnelcast.models.stats.maths import NUMPY
from tunnelcast.priors.prior import POSITIVE, Prior

STEP = 1e-3
PRIOR_SCORES = np.linspace(-8, 8, 6401)


@dataclass(frozen=True, eq=False)
class Approximation:
    """A normal posterior for the log rate and, but for the exponential, the log shape."""

    log_marginal_likelihood: float
    mean: Array  # (parameter,)
    variance: Array  # (parameter,)


def approximate(process: EventProcess, priors: Mapping[str, Prior]) -> Approximation:
    """`priors` has the rate's and the shape's, by block."""
    keys = ("rate",) if process.family == "exponential" else ("rate", "shape")
    prior_mean, prior_sd = np.transpose([_log_moments(priors[key]) for key in keys])
    begin, ended = process.gaps["begin"].to_numpy(dtype=float), process.gaps["events"].to_numpy() > 0
    length, multiplier = without_zeros(process.gaps, process.family), _multipliers(process)
    times, age = process.distribution, process.age

    def log_posterior(point: Array) -> float:
        parameters = {"rate": np.exp(point[0]) * multiplier, "shape": np.exp(point[-1]), "reference": age}
        with np.errstate(all="ignore"):
            terms = times.log_density(NUMPY, parameters, begin, length)
            censored = parameters | {"rate": parameters["rate"][~ended]}
            terms[~ended] = -times.hazard(NUMPY, censored, begin[~ended], length[~ended])
        return float(np.nan_to_num(terms.sum() - (((point - prior_mean) / prior_sd) ** 2).sum() / 2, nan=-1e300))

    start = np.array([np.log(ended.sum() / length.sum()), 0.0])[: len(keys)]
    options = {"initial_simplex": start + np.eye(len(keys) + 1, len(keys)) / 2, "xatol": STEP, "fatol": STEP}
    peak = optimize.minimize(lambda point: -log_posterior(point), start, method="Nelder-Mead", options=options).x

    def bend(one: Array, other: Array) -> float:
        corners = [a * b * log_posterior(peak + a * one + b * other) for a in (1, -1) for b in (1, -1)]
        return -sum(corners) / (2 * STEP) ** 2

    steps = STEP * np.eye(len(keys))
    precisions, axes = np.linalg.eigh([[bend(one, other) for one in steps] for other in steps])
    precisions = precisions.clip(prior_sd.max() ** -2)
    log_marginal_likelihood = log_posterior(peak) - np.log(precisions).sum() / 2 - np.log(prior_sd).sum()
    return Approximation(log_marginal_likelihood, peak, axes**2 @ (1 / precisions))


def anchor(found: Approximation, shape_prior: Prior) -> tuple[float, float, float]:
    """The centre, precision and log prior mean of exp(−precision · (log shape − centre)² / 2).

    The prior times that bump is close to the shape's posterior under its own family. See density.py.
    """
    prior_mean, prior_sd = _log_moments(shape_prior)
    precision = 1 / found.variance[1] - prior_sd**-2
    if shape_prior.fixed is not None or precision < prior_sd**-2 / 100:
        return 0.0, 0.0, 0.0
    centre = found.mean[1] + (found.mean[1] - prior_mean) / (prior_sd**2 * precision)
    bump = -precision * (shape_prior.linked_quantiles(POSITIVE, PRIOR_SCORES) - centre) ** 2 / 2
    return centre, precision, special.logsumexp(bump + special.log_softmax(-(PRIOR_SCORES**2) / 2))


def trend_score(process: EventProcess) -> float:
    """The rank correlation of each machine's times with their order, in standard deviations. No family is assumed."""
    total, variance = 0.0, 0.0
    for _, lengths in process.ended.groupby("machine")["length"]:
        if lengths.nunique() > 1:
            freedom = len(lengths) - 1
            total += freedom * np.corrcoef(stats.rankdata(lengths), np.arange(len(lengths)))[0, 1]
            variance += freedom
    return abs(total) / np.sqrt(variance) if variance else 0.0


def _log_moments(prior: Prior) -> tuple[float, float]:
    """The mean and sd of a normal distribution that is close to that of the parameter's logarithm."""
    if prior.fixed is not None:
        return float(POSITIVE.link(prior.fixed)), 10 * STEP
    low, high = prior.linked_quantiles(POSITIVE, np.array([-1.0, 1.0]))
    return (low + high) / 2, (high - low) / 2


def _multipliers(process: EventProcess) -> Array:
    """For each gap, its machine's rate over the fleet's, so that machines that differ do not pass for a long tail."""
    if not process.pooled:
        return np.ones(len(process.gaps))
    totals = process.gaps.groupby("machine")[["events", "length"]].sum()
    count, expected = totals["events"], totals["length"] * totals["events"].sum() / totals["length"].sum()
    variance = max(((count - expected) ** 2 - count).sum() / (expected**2).sum(), 0.0)
    return process.gaps["machine"].map((1 + variance * count) / (1 + variance * expected)).to_numpy(dtype=float)
