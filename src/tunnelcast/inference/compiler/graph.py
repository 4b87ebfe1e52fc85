"""A problem's log density and its gradient, as a PyTensor graph of plain arrays.

Each parameter enters as the normal score of its prior. Priors and data are then inputs with free shapes, and one
compiled graph serves every prior, unit and data set of its structure.
"""

from typing import Any

import pytensor.tensor as pt

from tunnelcast.models.common.maths import Symbolic
from tunnelcast.models.density import map_arrays
from tunnelcast.studies.problem import Problem, at_position


def density_graph(problem: Problem) -> tuple[Any, list[Any], Any, Any]:
    """The sampler's position, the problem's inputs, and from them the model's log density and gradient."""
    xp, density, position = Symbolic(), problem.model.density, pt.dvector("position")
    inputs = {
        name: pt.tensor(name, dtype=array.dtype.name, shape=(None,) * array.ndim)
        for name, array in problem.inputs.items()
    }
    data = map_arrays(problem.model.data, lambda name, _: inputs[name])
    _, values, log_prior = at_position(xp, density, position, inputs, data)
    value = log_prior + density(xp, values, data)
    return position, list(inputs.values()), value, pt.grad(value, position)
