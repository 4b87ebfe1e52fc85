"""A problem's log density and its gradient, as a PyTensor graph of plain arrays.

Each parameter enters as the normal score of its prior. Priors and data are then inputs with free shapes, and one
compiled graph serves every prior, unit and data set of its structure.
"""

from typing import Any

import pytensor.tensor as pt

from tunnelcast.models.common.maths import Symbolic, log_normal
from tunnelcast.models.density import map_arrays
from tunnelcast.studies.problem import Problem, parameter_vector


def density_graph(problem: Problem) -> tuple[Any, list[Any], Any, Any]:
    """The sampler's position, the problem's inputs, and from them the model's log density and gradient."""
    xp, density, position = Symbolic(), problem.model.density, pt.dvector("position")
    inputs = {
        name: pt.tensor(name, dtype=array.dtype.name, shape=(None,) * array.ndim)
        for name, array in problem.inputs.items()
    }
    free = inputs["prior_mean"].shape[0]
    scores, standard = position[:free], position[free:]
    vector = parameter_vector(xp, scores, inputs)

    def taken(prefix: str, whole: Any) -> dict[str, Any]:
        return {name.removeprefix(prefix): whole[own] for name, own in inputs.items() if name.startswith(prefix)}

    data = map_arrays(problem.model.data, lambda name, _: inputs[name])
    values, log_jacobian = density.unstandardise(xp, taken("block_", vector), taken("latent_", standard), data)
    value = log_normal(xp, scores, 0.0, 1.0).sum() + log_jacobian + density(xp, values, data)
    return position, list(inputs.values()), value, pt.grad(value, position)
