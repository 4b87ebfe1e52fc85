"""The PyMC model of a problem, and its compilation to a C function."""

import warnings
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace

from tunnelcast.inference.problem import Problem, parameter_vector
from tunnelcast.models.maths import Symbolic

DOUBLES = numba.types.CPointer(numba.float64)
SIGNATURE = numba.int64(numba.uint64, DOUBLES, DOUBLES, DOUBLES, numba.types.CPointer(numba.int64))
# Numba refuses a call with over 30 written arguments, so they are joined as tuples.
WRAPPER = """
def log_density(size, position, gradient, result, table):
    try:
        value, slope = graph(*((carray(position, (size,)),) + {arguments}))
    except Exception:
        return 1
    result[0] = value.item()
    total = result[0]
    for index in range(size):
        gradient[index] = slope[index]
        total += slope[index]
    return 0 if isfinite(total) else 1
"""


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


@numba.extending.intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], numba.core.cgutils.voidptr_t)

    return numba.types.voidptr(address), emit


def compile_density(problem: Problem) -> Any:
    """The log density and gradient, as nutpie calls them. `table` has each input's address, then its shape."""
    model = pymc_model(problem, named=False)
    position = pt.dvector("position")
    plain = {name: model[name].type() for name in problem.inputs}
    free = plain["prior_mean"].shape[0]
    replacements = dict(zip(model.value_vars, (position[:free], position[free:]), strict=True))
    log_density = graph_replace(model.logp(), replacements | {model[name]: plain[name] for name in plain}, strict=False)
    outputs = [log_density, pt.grad(log_density, position)]
    arguments, offset = [], 0
    for array in problem.inputs.values():
        shape = "".join(f"table[{offset + 1 + axis}], " for axis in range(array.ndim))
        arguments.append(f"(carray(pointer(table[{offset}]), ({shape}), np.{array.dtype.name}),)")
        offset += 1 + array.ndim
    mode = pytensor.compile.get_mode("NUMBA").including("local_remove_all_assert")
    with warnings.catch_warnings(), pytensor.config.change_flags(numba__cache=False):
        warnings.simplefilter("ignore", numba.NumbaWarning)
        function = pm.compile([position, *plain.values()], outputs, mode=mode, on_unused_input="ignore")
        graph = numba.njit(function.vm.jit_fn.py_func, no_cpython_wrapper=True, no_cfunc_wrapper=True)
        scope = {"graph": graph, "carray": numba.carray, "pointer": _pointer, "np": np, "isfinite": np.isfinite}
        exec(WRAPPER.format(arguments=" + ".join(arguments)), scope)
        return numba.cfunc(SIGNATURE)(scope["log_density"])


def compile_copy() -> Any:
    """nutpie's hook for expanding a position into a draw. Positions are kept as they are."""

    @numba.cfunc(numba.int64(numba.uint64, numba.uint64, DOUBLES, DOUBLES, numba.types.voidptr))
    def copy(size: int, expanded: int, position: Any, draw: Any, table: Any) -> int:
        for index in range(size):
            draw[index] = position[index]
        return 0

    return copy
