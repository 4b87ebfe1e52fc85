"""The PyMC model of a problem, and its log density as a function of plain arrays."""

from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace

from tunnelcast.models.common.maths import Symbolic
from tunnelcast.studies.problem import Problem, parameter_vector


def pymc_model(problem: Problem, named: bool = True) -> pm.Model:
    """Data and priors are inputs with free shapes. `named` adds each parameter and drops empty variables."""
    xp, density, prior = Symbolic(), problem.model.density, problem.prior
    with pm.Model() as model:
        inputs = {name: pytensor.shared(array, name) for name, array in problem.inputs.items()}
        for shared in inputs.values():
            model.register_data_var(shared)
        scores = standard = pt.zeros(0)
        if prior.free or not named:
            scores = pm.Normal("scores", shape=inputs["prior_mean"].shape)
        if problem.model.latents or not named:
            standard = pm.Flat("standard_latent", shape=inputs["latent_index"].shape)
        vector = parameter_vector(xp, scores, inputs)
        values = {name[6:]: vector[index] for name, index in inputs.items() if name.startswith("block_")}
        latent, log_jacobian = density.unfold(xp, values, standard, inputs)
        pm.Potential("log_likelihood", density(xp, values, latent, inputs) + log_jacobian)
        for index, parameter in enumerate(prior.free if named else []):
            name = parameter.name.replace("/", "∕").replace(":", "∶")
            pm.Deterministic(name, vector[index])
    return model


def density_graph(problem: Problem) -> tuple[Any, list[Any], Any, Any]:
    """The sampler's position, the problem's inputs, and from them the model's log density and gradient."""
    model = pymc_model(problem, named=False)
    position = pt.dvector("position")
    plain = {name: model[name].type() for name in problem.inputs}
    free = plain["prior_mean"].shape[0]
    replacements = dict(zip(model.value_vars, (position[:free], position[free:]), strict=True))
    value = graph_replace(model.logp(), replacements | {model[name]: plain[name] for name in plain}, strict=False)
    return position, list(plain.values()), value, pt.grad(value, position)
