"""From a problem to its posterior, with one more careful try if the diagnostics fail."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tunnelcast.inference.compiler import sample_compiled
from tunnelcast.inference.diagnostics import diagnose, exact
from tunnelcast.inference.progress import Running
from tunnelcast.models.base import Draws, evenly
from tunnelcast.models.common.maths import Array
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Sampler

LATENTS_DIAGNOSED = 40


@dataclass(frozen=True, eq=False)
class Posterior:
    """Arrays with the axes (chain, draw, ...): the parameters by name, their standard scores, and the latents."""

    named: dict[str, Array]
    scores: Array
    latent: Array
    statistics: dict[str, Array]
    diagnostics: dict[str, Any]

    def draws(self, problem: Problem) -> Draws:
        chains, draws, latents = self.latent.shape
        return problem.model.draws(self.named, self.latent.reshape(chains * draws, latents))


def sample(problem: Problem, running: Running) -> Posterior:
    settings, free = problem.spec.tables.sampler, len(problem.prior.free)
    if not free and not problem.model.latents:
        return _posterior(problem, np.zeros((1, 1, 0)), {}, "Every parameter is fixed, so nothing was sampled.")
    if problem.table.frame.empty:
        scores = np.random.default_rng(settings.seed).standard_normal((settings.chains, settings.draws, free))
        return _posterior(problem, scores, {}, "There are no data, so the draws come straight from the priors.")
    posterior = _run(problem, settings, running, correlated=not problem.model.latents)
    if posterior.diagnostics["ok"]:
        return posterior
    running.say("The diagnostics failed. Trying once more, with smaller steps and longer chains.")
    careful = {
        "draws": 2 * settings.draws,
        "tune": 3 * settings.tune,
        "target_accept": max(0.99, settings.target_accept),
    }
    posterior = _run(problem, settings.model_copy(update=careful), running, correlated=False)
    posterior.diagnostics["retried"] = True
    return posterior


def _run(problem: Problem, settings: Sampler, running: Running, correlated: bool) -> Posterior:
    positions, statistics = sample_compiled(problem, settings, correlated, running)
    return _posterior(problem, positions, statistics)


def _posterior(problem: Problem, positions: Array, statistics: dict[str, Array], verdict: str = "") -> Posterior:
    shape, free = positions.shape[:2], problem.prior.free
    flat = positions.reshape(np.prod(shape), positions.shape[2])
    draws, every = problem.draws(flat), problem.named(flat[:, : len(free)])
    named = {each.name: every[each.name] for each in problem.prior.visible}
    named = {name: values.reshape(shape) for name, values in (named | problem.model.derived(draws) | named).items()}
    latent = draws.latent.reshape(*shape, problem.model.latents)
    watched = {parameter.name: named[parameter.name] for parameter in free}
    if count := latent.shape[2]:
        watched["latent variables"] = np.moveaxis(latent[..., evenly(count, min(count, LATENTS_DIAGNOSED))], 2, 0)
    diagnostics = diagnose(watched, statistics) if statistics else exact(verdict)
    diagnostics |= {"chains": shape[0], "draws": shape[1], "retried": False}
    return Posterior(named, positions[..., : len(free)], latent, statistics, diagnostics)
