"""NUTS by nutpie, on a compiled density."""

import os
import re
import sys
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import machinery, util
from typing import Any

import numpy as np
import pyarrow

from tunnelcast.inference.compiler import FAULT, Advance, Array, BadDensity, CompilerUnavailable, Diverged
from tunnelcast.inference.compiler.native import FAULT_MESSAGE, NativeDensity
from tunnelcast.inference.compiler.starts import start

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
class Chains:
    count: int
    tune: int
    draws: int
    target_accept: float
    seed: int
    cores: int | None
    doublings: int = 10  # of a trajectory, at most
    stops_if_diverging: bool = False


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
    native: NativeDensity, chains: Chains, advance: Advance, stepping: Stepping
) -> tuple[Array, dict[str, Array]]:
    """The points (chain, draw, axis) and the sampler's statistics. `advance` gets the number of draws done."""
    nutpie, latest = _nutpie(), deque[Any]([()], maxlen=1)
    options = nutpie.PyNutsSettings.Diag(chains.seed)
    counts = {"num_tune": chains.tune, "num_draws": chains.draws, "num_chains": chains.count}
    doublings = min(chains.doublings, stepping.doublings)
    options.update(counts | {"target_accept": chains.target_accept, "maxdepth": doublings})
    whole = options.as_dict()["settings"]
    whole["trajectory_kind"] = "ExactNormal" if stepping.exact_normal else "Euclidean"
    whole["adapt_options"]["step_size_window"] = STEP_SIZE_SHARE
    whole["adapt_options"]["step_size_settings"]["adapt_options"]["dual_average"]["max_step_size"] = stepping.longest
    options.update_settings(whole)
    sampler = nutpie.PySampler.from_pymc(
        options,
        min(chains.cores or os.cpu_count() or 1, chains.count),
        _model(native),
        nutpie.ProgressType.none(),
        latest.append,
        100,
        nutpie.PyStorage.arrow(),
    )
    try:
        while not _has_ended(sampler):
            states = latest[-1]
            advance(sum(state.finished_draws for state in states))  # In this thread, it can raise to stop them.
            divergences = sum(state.divergences for state in states)  # Those of the tuning do not count.
            if divergences and chains.stops_if_diverging:
                raise Diverged
    except RuntimeError as error:
        if re.search(rf"error ?code\W+{FAULT}", str(error), re.IGNORECASE):
            raise CompilerUnavailable(FAULT_MESSAGE) from error
        cause = str(error).splitlines()[0]
        raise BadDensity(f"The sampler stopped: {cause}. Check the data's units and the fixed values.") from error
    except BaseException:
        sampler.abort()
        raise
    draws, statistics = sampler.take_results().get_arrow_trace()

    def gather(batches: Any, column: str) -> Array:
        return np.stack([np.stack(list(_values(batch.column(column))[chains.tune :])) for batch in batches])

    return gather(draws, "position"), {name: gather(statistics, column) for name, column in STATISTICS.items()}


def _has_ended(sampler: Any) -> bool:
    with suppress(TimeoutError):
        sampler.wait(0.1)
        return True
    return False


def _values(column: Any) -> Array:
    return pyarrow.array(column).to_numpy(zero_copy_only=False)
