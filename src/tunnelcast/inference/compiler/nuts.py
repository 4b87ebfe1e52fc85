"""NUTS by nutpie, on a compiled density."""

import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib import machinery, util
from typing import Any

import numpy as np
import pyarrow

from tunnelcast.core.arrays import Array
from tunnelcast.core.errors import InputError
from tunnelcast.inference.compiler import CompilerUnavailable
from tunnelcast.inference.compiler.native import FAULT, FAULT_MESSAGE, NativeDensity
from tunnelcast.inference.compiler.starts import start
from tunnelcast.studies.spec import Sampler

STEP_SIZE_SHARE = 0.3  # of the tuning, at its end, that settles the step size alone
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "tree_depth": "depth",
}


@dataclass(frozen=True)
class Stepping:
    """`exact_normal` integrates the normal part of the density exactly, and only the rest by leapfrog steps."""

    longest: float = np.pi
    exact_normal: bool = False
    doublings: int = 10  # of a trajectory, at most


@cache
def _nutpie() -> Any:
    """nutpie's sampler, without the package around it, which loads Numba and ArviZ's plots: a second of each run."""
    name = "nutpie._lib"
    if name not in sys.modules:
        package: Any = util.find_spec("nutpie")
        found: Any = machinery.PathFinder.find_spec(name, package.submodule_search_locations)
        module = util.module_from_spec(found)
        found.loader.exec_module(module)
        sys.modules[name] = module
    return sys.modules[name]


def _model(native: NativeDensity) -> Any:
    """As nutpie.compile_pymc_model builds it, with the position itself for the only variable."""
    nutpie, size, table = _nutpie(), native.size, native.table.ctypes.data
    density, keep = (
        nutpie.LogpFunc(native.density, table, native),
        nutpie.ExpandFunc(size, size, native.keep, table, native),
    )
    variables = nutpie.PyVariable.new_variables(
        ["position"], ["float64"], [(size,)], {"axis": size}, {"position": ["axis"]}
    )
    return nutpie.PyMcModel(density, keep, variables, size, {"axis": size}, {}, partial(start, native), None)


def run_chains(
    native: NativeDensity,
    settings: Sampler,
    cores: int | None,
    advance: Callable[[int], None],
    stepping: Stepping,
) -> tuple[Array, dict[str, Array]]:
    """The points (chain, draw, axis) and the sampler's statistics. `advance` gets the number of draws done."""
    nutpie = _nutpie()
    options = nutpie.PyNutsSettings.Diag(settings.seed)
    counts = {"num_tune": settings.tune, "num_draws": settings.draws, "num_chains": settings.chains}
    options.update(counts | {"target_accept": settings.target_accept, "maxdepth": stepping.doublings})
    whole = options.as_dict()["settings"]
    whole["trajectory_kind"] = "ExactNormal" if stepping.exact_normal else "Euclidean"
    whole["adapt_options"]["step_size_window"] = STEP_SIZE_SHARE
    whole["adapt_options"]["step_size_settings"]["adapt_options"]["dual_average"]["max_step_size"] = stepping.longest
    options.update_settings(whole)
    sampler = nutpie.PySampler.from_pymc(
        options,
        min(cores or os.cpu_count() or 1, settings.chains),
        _model(native),
        nutpie.ProgressType.none(),
        lambda chains: advance(sum(chain.finished_draws for chain in chains)),
        100,
        nutpie.PyStorage.arrow(),
    )
    try:
        sampler.wait(None)
    except KeyboardInterrupt:
        sampler.abort()
        raise
    except RuntimeError as error:
        if re.search(rf"error ?code\W+{FAULT}", str(error), re.IGNORECASE):
            raise CompilerUnavailable(FAULT_MESSAGE) from error
        cause = str(error).splitlines()[0]
        raise InputError(f"The sampler stopped: {cause}. Check the data's units and the fixed values.") from error
    draws, statistics = sampler.take_results().get_arrow_trace()

    def gather(batches: Any, column: str) -> Array:
        return np.stack([np.stack(_values(batch.column(column))[settings.tune :]) for batch in batches])

    return gather(draws, "position"), {name: gather(statistics, column) for name, column in STATISTICS.items()}


def _values(column: Any) -> Array:
    return pyarrow.array(column).to_numpy(zero_copy_only=False)
