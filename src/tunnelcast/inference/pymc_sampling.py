"""Sampling a problem's PyMC model through PyMC's public interface. It is slower to start than the compiler."""

import sys
import warnings
from contextlib import redirect_stdout
from typing import Any

import numpy as np
import pymc as pm

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.core.progress import RunOptions
from tunnelcast.inference.pymc_model import pymc_model
from tunnelcast.models.stats.pymc_families import pymc_name
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Sampler

# The names that PyMC's samplers give each statistic.
STATISTICS = {
    "diverging": ("diverging",),
    "energy": ("energy",),
    "lp": ("lp", "logp"),
    "n_steps": ("n_steps",),
    "step_size": ("step_size",),
    "tree_depth": ("tree_depth", "depth"),
}


def sample_with_pymc(problem: Problem, settings: Sampler, running: RunOptions) -> tuple[Array, Array, dict[str, Array]]:
    """The parameters' scores and the latents, by (chain, draw, dimension), and the sampler's statistics."""
    model = pymc_model(problem)
    try:
        trace = _sample(model, settings, running, None)
    except Exception:  # PyMC prefers nutpie, which may be the very thing that is broken.
        try:
            trace = _sample(model, settings, running, "pymc")
        except pm.exceptions.SamplingError as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"The sampler stopped: {cause} Check the data's units and the fixed values.") from error
    posterior, found = trace["posterior"], trace["sample_stats"]
    shape = (settings.chains, settings.draws)
    named = {each.name: posterior[pymc_name(each.name)].to_numpy() for each in problem.prior.free}
    latents = [posterior[name].to_numpy() for name, own in problem.model.latent_positions.items() if len(own)]
    statistics = {ours: found[name].to_numpy() for ours, names in STATISTICS.items() for name in names if name in found}
    scores = problem.scores(named).reshape(*shape, -1) if named else np.zeros((*shape, 0))
    return scores, np.concatenate([np.zeros((*shape, 0)), *latents], axis=-1), statistics


def _sample(model: pm.Model, settings: Sampler, running: RunOptions, sampler: Any) -> Any:
    # PyMC draws its bars on standard output, which is kept for the answer.
    with warnings.catch_warnings(action="ignore"), redirect_stdout(sys.stderr):
        return pm.sample(
            settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=running.cores,
            target_accept=settings.target_accept,
            random_seed=settings.seed,
            nuts_sampler=sampler,
            quiet=running.progress is not True,
            compute_convergence_checks=False,
            model=model,
        )
