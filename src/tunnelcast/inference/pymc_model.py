"""A problem as a PyMC model: named parameters with their priors, then the latents, then the observed data.

The latents and the data are custom distributions over the kind's own formulas, which the compiled sampler shares.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from tunnelcast.core.arrays import Array
from tunnelcast.inference.pymc_priors import parameter_blocks, parameter_variables
from tunnelcast.models.density import Arrays, Latent, Observed, map_arrays
from tunnelcast.models.stats.maths import NUMPY, Symbolic
from tunnelcast.models.stats.pymc_families import pymc_name
from tunnelcast.studies.problem import Problem


def pymc_model(problem: Problem) -> pm.Model:
    model, xp = problem.model, Symbolic()
    # A draw at the priors' medians shows which values each formula reads.
    probe = dict(
        model.draws(problem.named(np.zeros((1, len(problem.prior.free)))), np.zeros((1, model.latents))).values
    )
    with pm.Model() as built:
        named = parameter_variables(problem)
        values = {block: pt.stack(variables) for block, variables in parameter_blocks(problem, named).items()}
        for name, value in model.formulas(xp, values).items():
            if name not in named:
                pm.Deterministic(pymc_name(name), value)
        for latent in model.density.latents:
            labels = model.latent_labels[latent.name]
            values[latent.name] = _latent(latent, labels, model.data, values, probe) if labels else pt.zeros(0)
        if len(problem.table.frame) and len((observed := model.observed()).values):
            _observed(observed, values, probe)
    return built


def _latent(latent: Latent[Any], labels: Sequence[str], data: Any, values: Arrays, probe: Arrays) -> Any:
    xp, constants, reads = Symbolic(), _constants(data), _Reads(probe)
    latent.log_density(NUMPY, reads, data)
    latent.location_scale(NUMPY, reads, data)
    latent.simulate(reads, data, np.random.default_rng(0))
    parents = {name: values[name] for name in reads.names if name != latent.name}

    def guide(*inputs: Any) -> tuple[Any, Any]:
        return latent.location_scale(
            xp, dict(zip(parents, inputs[len(inputs) - len(parents) :], strict=True)), constants
        )

    return _vector(
        latent.name,
        {latent.axis: labels},
        parents,
        lambda given, value: latent.log_density(xp, {**given, latent.name: value}, constants).sum(),
        lambda given, rng: latent.simulate(given, data, rng),
        support_point=lambda variable, size, *inputs: guide(*inputs)[0],
        default_transform=_Guided(guide),
    )


def _observed(observed: Observed[Any], values: Arrays, probe: Arrays) -> Any:
    xp, constants, reads = Symbolic(), _constants(observed.data), _Reads(probe)
    observed.log_density(NUMPY, reads, observed.data, observed.values)
    observed.simulate(reads, observed.data, np.random.default_rng(0))
    return _vector(
        observed.name,
        {"observation": observed.labels},
        {name: values[name] for name in reads.names},
        lambda given, value: observed.log_density(xp, given, constants, value),
        lambda given, rng: observed.simulate(given, observed.data, rng),
        observed=observed.values,
    )


def _vector(
    name: str,
    axis: Mapping[str, Sequence[str]],
    parents: Arrays,
    log_density: Callable[[Arrays, Any], Any],
    simulate: Callable[[Arrays, np.random.Generator], Array],
    **options: Any,
) -> Any:
    """A random vector along `axis`. Its first input is there only to give it its length."""
    ((dimension, labels),) = axis.items()
    pm.modelcontext(None).add_coord(dimension, labels)

    def logp(value: Any, template: Any, *inputs: Any) -> Any:
        return log_density(dict(zip(parents, inputs, strict=True)), value)

    def random(template: Array, *inputs: Array, rng: np.random.Generator, size: Any = None) -> Array:
        batch = np.broadcast_shapes(tuple(size or ()), *(each.shape[:-1] for each in inputs))
        count = int(np.prod(batch))
        flat = (
            np.broadcast_to(each, (*batch, each.shape[-1])).reshape(count, -1 if each.size else 0) for each in inputs
        )
        return simulate(dict(zip(parents, flat, strict=True)), rng).reshape(*batch, len(labels))

    signature = ",".join(["(n)", *(f"(p{number})" for number in range(len(parents)))]) + "->(n)"
    return pm.CustomDist(
        name,
        np.zeros(len(labels)),
        *parents.values(),
        logp=logp,
        random=random,
        signature=signature,
        dims=dimension,
        **options,
    )


def _constants(data: Any) -> Any:
    return map_arrays(data, lambda name, array: pt.constant(np.asarray(array)))


class _Reads(Mapping[str, Array]):
    """Values that note which of them are read."""

    def __init__(self, values: Arrays) -> None:
        self._values = values
        self.names: dict[str, None] = {}

    def __getitem__(self, name: str) -> Array:
        value = self._values[name]
        self.names[name] = None
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class _Guided(Transform):
    """A sampler moves a latent vector in the units of its guide."""

    name = "standard"
    ndim_supp = 1

    def __init__(self, guide: Callable[..., tuple[Any, Any]]) -> None:
        self.guide = guide

    def forward(self, value: Any, *inputs: Any) -> Any:
        centre, scale = self.guide(*inputs)
        return (value - centre) / scale

    def backward(self, value: Any, *inputs: Any) -> Any:
        centre, scale = self.guide(*inputs)
        return pt.specify_shape(centre + scale * value, value.type.shape)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(self.guide(*inputs)[1]).sum(axis=-1)
