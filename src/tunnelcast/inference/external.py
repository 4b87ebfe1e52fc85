"""A posterior from an analyst's own draws of a problem's PyMC model, which may have had terms added to it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError, listing
from tunnelcast.inference.diagnostics import EXTERNAL, diagnose
from tunnelcast.inference.pymc_sampling import STATISTICS
from tunnelcast.inference.sampling import Posterior, posterior_of
from tunnelcast.inference.trace import SAMPLE
from tunnelcast.models.base import HasExplicitForm
from tunnelcast.models.stats.pymc_families import pymc_name
from tunnelcast.studies.problem import Problem

FEWEST_CHAINS, FEWEST_DRAWS = 2, 20
AGAIN = "Sample this study's pymc_model(), and give all that pm.sample returns."


def external_posterior(problem: Problem, trace: xr.DataTree) -> Posterior:
    """`trace` is what `pm.sample` returned. Variables that the analyst added are passed over."""
    model, draws = problem.model, _draws(problem, trace)
    shape = tuple(draws.sizes[axis] for axis in SAMPLE)
    named = {each.name: _variable(draws, each.name) for each in problem.prior.free}
    latents = {
        latent.name: _variable(draws, latent.name, latent.axis, labels)
        for latent in model.density.latents
        if (labels := model.latent_labels[latent.name])
    }
    _check_inputs(problem, trace)
    statistics = _statistics(trace, draws)

    scores = _scores(problem, named).reshape(*shape, -1) if named else np.zeros((*shape, 0))
    latent = np.concatenate([np.zeros((*shape, 0)), *latents.values()], axis=-1)
    watched = named | ({"latent variables": np.moveaxis(latent, 2, 0)} if latents else {})
    diagnostics = diagnose(watched, statistics, more="raise draws and tune in pm.sample")
    diagnostics["backend"] = EXTERNAL
    return replace(posterior_of(problem, scores, latent, {}), statistics=statistics, diagnostics=diagnostics)


def _draws(problem: Problem, trace: xr.DataTree) -> xr.Dataset:
    """The posterior group, if it can be one of this model."""
    model = problem.model
    if not (problem.prior.free or model.latents):
        raise InputError("Every parameter of this study is fixed, so there are no draws to take. Use study.fit().")
    if not isinstance(trace, xr.DataTree) or "posterior" not in trace.children:
        raise InputError(f"The trace must be a DataTree with a posterior group. {AGAIN}")
    draws = trace["posterior"].to_dataset()
    if isinstance(model, HasExplicitForm) and model.explicit_variable in draws:
        raise InputError(
            f"The trace has '{model.explicit_variable}', so it is of the explicit model, whose variables a fit "
            "cannot use. Sample pymc_model() without explicit=True."
        )
    if draws.sizes.get("chain", 0) < FEWEST_CHAINS or draws.sizes.get("draw", 0) < FEWEST_DRAWS:
        raise InputError(
            f"The trace needs the axes chain and draw, with at least {FEWEST_CHAINS} chains of {FEWEST_DRAWS} draws, "
            "for its convergence to be judged. Sample more, and keep the chains apart."
        )
    needed = [*(each.name for each in problem.prior.free), *(name for name, own in model.latent_labels.items() if own)]
    if missing := [name for name in needed if pymc_name(name) not in draws]:
        raise InputError(
            f"The trace has no draws of {listing(missing, 4)}. {AGAIN} To hold a parameter at one value, fix it "
            "under [priors]."
        )
    return draws


def _variable(draws: xr.Dataset, name: str, axis: str | None = None, labels: Sequence[str] = ()) -> Array:
    """By (chain, draw); and for a latent variable, then by its `labels` along `axis`."""
    variable, axes = draws[pymc_name(name)], SAMPLE if axis is None else (*SAMPLE, axis)
    if set(variable.dims) != set(axes):
        found = ", ".join(map(str, variable.dims))
        raise InputError(f"The trace's {name} has the axes ({found}), and needs ({', '.join(axes)}). {AGAIN}")
    if axis is not None and list(map(str, variable[axis].to_numpy())) != list(map(str, labels)):
        raise InputError(
            f"The trace's {name} has other labels along {axis} than this study's {len(labels)}, which begin with "
            f"'{labels[0]}'. It may be of other data. {AGAIN}"
        )
    values = variable.transpose(*axes).to_numpy()
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise InputError(f"The trace's {name} has draws that are not finite numbers. Check the model and sample again.")
    return values.astype(float)


def _check_inputs(problem: Problem, trace: xr.DataTree) -> None:
    """Where the trace records the data and the fixed parameters, they must be the study's, which the fit will use."""

    def differs(group: str, name: str, expected: Array | float) -> bool:
        if group not in trace.children or name not in trace[group].data_vars:
            return False
        recorded = np.ravel(trace[group][name])
        return recorded.size != np.size(expected) or not np.allclose(recorded, expected, rtol=1e-6, atol=0)

    for name, value in problem.prior.fixed.items():
        if differs("constant_data", pymc_name(name), value):
            raise InputError(
                f"The trace was drawn with another {name} than this study's, {value:g}. Fix it at that value under "
                "[priors]."
            )
    if len(problem.table.frame):
        observed = problem.model.observed()
        if differs("observed_data", observed.name, observed.values):
            raise InputError(f"The trace was drawn for other data than this study's. {AGAIN}")


def _statistics(trace: xr.DataTree, draws: xr.Dataset) -> dict[str, Array]:
    """The sampler's statistics by (chain, draw), under the names that a fit has for them."""
    found = trace["sample_stats"].to_dataset() if "sample_stats" in trace.children else xr.Dataset()
    sizes = {axis: draws.sizes[axis] for axis in SAMPLE}
    statistics = {
        ours: found[name].transpose(*SAMPLE).to_numpy()
        for ours, names in STATISTICS.items()
        for name in names
        if name in found and dict(found[name].sizes) == sizes
    }
    if missing := [name for name in ("diverging", "energy") if name not in statistics]:
        raise InputError(
            f"The trace's sample_stats lack {listing(missing)} for each draw, so its convergence cannot be judged. "
            "Sample with NUTS, and thin or cut the whole trace, not one group."
        )
    return statistics


def _scores(problem: Problem, named: dict[str, Array]) -> Array:
    """By (sample, parameter). A fit holds each value as a score of its prior, so the prior must be able to give it."""
    scores = problem.scores(named)
    recovered = problem.named(scores)
    for name, values in named.items():
        if not np.allclose(recovered[name], values.ravel(), rtol=1e-6, atol=1e-4 * values.std()):
            raise InputError(
                f"The trace's {name} has draws outside the range of its prior ({problem.prior.priors[name]}). {AGAIN}"
            )
    return scores
