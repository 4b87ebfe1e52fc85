"""From a problem to its posterior, with more careful tries if the diagnostics fail."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from tunnelcast.core.arrays import Array
from tunnelcast.core.documents.parts import Diagnostics
from tunnelcast.core.errors import InputError
from tunnelcast.core.progress import RunOptions
from tunnelcast.core.seeds import Seeds, Stream
from tunnelcast.inference.compiled import sample_compiled
from tunnelcast.inference.compiler import CompilerUnavailable, Diverged
from tunnelcast.inference.diagnostics import diagnose, exact
from tunnelcast.models.density import Draws, evenly
from tunnelcast.models.stats.mixture import draw_indices
from tunnelcast.studies.doubts import misreadings
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Sampler

LATENTS_DIAGNOSED = 40
ROWS_AT_ONCE = 30_000  # draws × rows of the table
STRUGGLING = 1.05  # R-hat. A nearer miss is tried again, whatever the data look like.
CAREFUL_ACCEPTANCE = 0.997  # for later tries, whose steps are then about half as long
STOPPED_EARLY = "The fit did not settle, and was stopped early, since the data look misread. Mend them first."
THROUGH_PYMC = "Sampling through PyMC. It compiles the model first, and a large one needs several minutes."
NO_RUNTIME = (
    "PyMC cannot start, since Windows cannot load one of its libraries. Install the Microsoft Visual C++ "
    "Redistributable for x64, and run this again."
)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Arrays with the axes (chain, draw, ...): the parameters by name, their standard scores, and the latents.

    `families` has each draw's family in each of the model's mixtures. It is None where nothing is averaged.
    """

    named: dict[str, Array]
    scores: Array
    latent: Array
    statistics: dict[str, Array]
    diagnostics: Diagnostics
    families: Array | None = None

    def draws(self, problem: Problem, seeds: Seeds | None = None) -> Draws:
        chains, draws, latents = self.latent.shape
        found = problem.model.draws(self.named, self.latent.reshape(chains * draws, latents), self.families)
        return problem.model.with_drift_ahead(found, (seeds or problem.seeds).rng(Stream.DRIFT_AHEAD))


def sample(problem: Problem, running: RunOptions) -> Posterior:
    settings, free = problem.spec.tables.sampler, len(problem.prior.free)
    if not free and not problem.model.latents:
        nothing = np.zeros((settings.chains, settings.draws, 0) if _averages(problem) else (1, 1, 0))
        return posterior_of(problem, nothing, nothing, {}, "Every parameter is fixed, so nothing was sampled.")
    if problem.table.frame.empty:
        scores = np.random.default_rng(settings.seed).standard_normal((settings.chains, settings.draws, free))
        return posterior_of(
            problem, scores, scores[..., :0], {}, "There are no data, so the draws come straight from the priors."
        )
    try:
        return _until_settled(problem, settings, running)
    except CompilerUnavailable as reason:
        warnings.warn(f"{str(reason).rstrip('.')}. Sampling through PyMC instead, which is slower.", stacklevel=2)
        return _until_settled(problem, settings.model_copy(update={"backend": "pymc"}), running)


def _until_settled(problem: Problem, settings: Sampler, running: RunOptions) -> Posterior:
    """Divergences call for smaller steps, and any other fault for longer chains. The last try has both."""
    is_misread = bool(misreadings(problem))
    posterior = sample_once(problem, settings, running) if is_misread else _unless_diverging(problem, settings, running)
    if posterior and posterior.diagnostics["ok"]:
        return posterior
    if posterior and is_misread and (posterior.diagnostics["max_r_hat"] or np.inf) > STRUGGLING:
        posterior.diagnostics["verdict"] = STOPPED_EARLY  # The findings name the rows.
        return posterior
    careful = {"target_accept": max(CAREFUL_ACCEPTANCE, settings.target_accept)}
    longer = {"draws": 2 * settings.draws, "tune": 3 * settings.tune}
    if not is_misread and settings.target_accept < CAREFUL_ACCEPTANCE:
        remedy, words = (longer, "longer chains") if posterior else (careful, "smaller steps")
        running.say(f"The diagnostics failed. Trying again, with {words}.")
        posterior = _unless_diverging(problem, settings.model_copy(update=remedy), running)
    if not (posterior and posterior.diagnostics["ok"]):
        running.say("The diagnostics failed. Trying once more, with smaller steps and longer chains.")
        posterior = sample_once(problem, settings.model_copy(update=careful | longer), running)
    posterior.diagnostics["retried"] = True
    return posterior


def _unless_diverging(problem: Problem, settings: Sampler, running: RunOptions) -> Posterior | None:
    """One divergence fails the diagnostics, so the compiled sampler stops at the first."""
    try:
        posterior = sample_once(problem, settings, replace(running, stops_if_diverging=True))
    except Diverged:
        return None
    return None if posterior.diagnostics["divergences"] else posterior


def sample_once(problem: Problem, settings: Sampler, running: RunOptions) -> Posterior:
    if settings.backend == "pymc":
        scores, latent, statistics = _through_pymc(problem, settings, running)
    else:
        positions, statistics = sample_compiled(problem, settings, running)
        chains, draws, size = positions.shape
        flat = problem.unpack(positions.reshape(-1, size))
        scores, latent = (each.reshape(chains, draws, each.shape[1]) for each in flat)
    posterior = posterior_of(problem, scores, latent, statistics)
    posterior.diagnostics["backend"] = settings.backend
    return posterior


def _through_pymc(problem: Problem, settings: Sampler, running: RunOptions) -> tuple[Array, Array, dict[str, Array]]:
    running.say(THROUGH_PYMC)
    try:
        from tunnelcast.inference.pymc_sampling import sample_with_pymc

        return sample_with_pymc(problem, settings, running)
    except ImportError as error:
        if "DLL load failed" not in str(error):
            raise
        raise InputError(NO_RUNTIME) from error


def named_draws(problem: Problem, scores: Array, families: Array | None = None) -> dict[str, Array]:
    """Every parameter that the user sees, derived ones too, at scores by (chain, draw, parameter)."""
    chains, draws, free = scores.shape
    every = problem.named(scores.reshape(chains * draws, free))
    named = {each.name: every[each.name] for each in problem.prior.visible}
    derived = problem.model.derived(
        problem.model.draws(every, np.zeros((chains * draws, problem.model.latents)), families)
    )
    return {name: values.reshape(chains, draws) for name, values in (named | derived | named).items()}


def _averages(problem: Problem) -> bool:
    return any(len(mixture.families) > 1 for mixture in problem.model.mixtures)


def _draw_families(problem: Problem, scores: Array, latent: Array) -> Array:
    """By (chain, draw, choice), each with its chance given that draw and the data."""
    model, (chains, draws, free) = problem.model, scores.shape
    named = problem.named(scores.reshape(chains * draws, free))
    every = model.draws(named, latent.reshape(chains * draws, model.latents))
    rng = problem.seeds.rng(Stream.FAMILIES)
    chunks = np.array_split(
        np.arange(len(every)), min(1 + len(every) * len(problem.table.frame) // ROWS_AT_ONCE, len(every))
    )
    places = [draw_indices(model.density.family_chances(every[rows].values, model.data), rng) for rows in chunks]
    return np.concatenate(places).reshape(chains, draws, -1)


def posterior_of(
    problem: Problem, scores: Array, latent: Array, statistics: dict[str, Array], verdict: str = ""
) -> Posterior:
    families = _draw_families(problem, scores, latent) if _averages(problem) else None
    named, (chains, draws, count) = named_draws(problem, scores, families), latent.shape
    watched = {parameter.name: named[parameter.name] for parameter in problem.prior.free}
    if count:
        watched["latent variables"] = np.moveaxis(latent[..., evenly(count, min(count, LATENTS_DIAGNOSED))], 2, 0)
    diagnostics = diagnose(watched, statistics) if statistics else exact(verdict, chains, draws)
    return Posterior(named, scores, latent, statistics, diagnostics, families)
