"""A problem's log density and its gradient, as a PyTensor graph of plain arrays.

Each parameter enters as the normal score of its prior. Priors and data are then inputs with free shapes, and one
compiled graph serves every prior, unit and data set of its structure.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import pytensor.tensor as pt
from pytensor import config
from pytensor.graph import Variable

from tunnelcast.inference.compiler.coordinates import Coordinates
from tunnelcast.models.density import map_arrays
from tunnelcast.models.stats.maths import Symbolic
from tunnelcast.studies.problem import Problem, at_position


@contextmanager
def in_haste() -> Iterator[None]:
    """Without three things that take half of PyTensor's time here, and serve no compiled graph.

    They are a stack trace for each variable, garbage collection, and a search of the whole graph for static lengths
    whenever an array is allocated. The inputs have none, so what is not plainly constant is left free.
    """
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with config.change_flags(traceback__limit=0), patch("pytensor.tensor.basic.infer_static_shape", _plain_shape):
            yield
    finally:
        if was_collecting:
            gc.enable()


def _plain_shape(shape: Any) -> tuple[list[Any], tuple[int | None, ...]]:
    lengths = [pt.as_tensor_variable(length, ndim=0) for length in shape]
    found = (pt.get_scalar_constant_value(length, raise_not_constant=False) for length in lengths)
    return lengths, tuple(None if isinstance(length, Variable) else int(length) for length in found)


def density_graph(problem: Problem) -> tuple[Any, list[Any], Any, Any]:
    """The sampler's point; its coordinates and the problem's inputs; and from them the log density and its gradient."""
    xp, density, point = Symbolic(), problem.model.density, pt.dvector("point")
    coordinates = Coordinates(pt.dvector(), pt.dvector(), pt.dmatrix(), pt.dvector())
    inputs = {
        name: pt.tensor(name, dtype=array.dtype.name, shape=(None,) * array.ndim)
        for name, array in problem.inputs.items()
    }
    data = map_arrays(problem.model.data, lambda name, _: inputs[name])
    _, values, log_prior = at_position(xp, density, coordinates.position(point), inputs, data)
    value = log_prior + density(xp, values, data)
    return point, [*vars(coordinates).values(), *inputs.values()], value, pt.grad(value, point)
