"""NUTS by nutpie, on a compiled density."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pyarrow
from nutpie import _lib
from nutpie.sample import CompiledModel
from scipy import optimize

from tunnelcast.errors import InputError
from tunnelcast.inference.native import NativeDensity
from tunnelcast.inference.spec import Sampler
from tunnelcast.models.maths import Array

STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "tree_depth": "depth",
}


@dataclass(frozen=True)
class _Compiled(CompiledModel):
    native: NativeDensity
    start: Callable[[int], Array]

    @property
    def n_dim(self) -> int:
        return self.native.size

    def _make_sampler(self, settings: Any, init_mean: Any, cores: int, *reporting: Any) -> Any:
        native, size, table = self.native, self.n_dim, self.native.table.ctypes.data
        model = _lib.PyMcModel(
            _lib.LogpFunc(native.density, table, native),
            _lib.ExpandFunc(size, size, native.keep, table, native),
            _lib.PyVariable.new_variables(["position"], ["float64"], [(size,)], {"axis": size}, {"position": ["axis"]}),
            size,
            {"axis": size},
            {},
            self.start,
            None,
        )
        return _lib.PySampler.from_pymc(settings, cores, model, *reporting)


def run_chains(
    native: NativeDensity, settings: Sampler, correlated: bool, cores: int | None, advance: Callable[[int], None]
) -> tuple[Array, dict[str, Array]]:
    """The positions (chain, draw, dimension) and the sampler's statistics.

    `correlated` adapts to correlations as well as scales. `advance` gets the number of draws done.
    """
    raw: Any = nutpie.sample(
        _Compiled({}, native, _starts(native)),
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(cores or os.cpu_count() or 1, settings.chains),
        seed=settings.seed,
        target_accept=settings.target_accept,
        adaptation="low_rank" if correlated else "diag",
        progress_bar=False,
        progress_callback=lambda chains: advance(sum(chain.finished_draws for chain in chains)),
        return_raw_trace=True,
    )
    draws, statistics = raw.get_arrow_trace()
    if len(draws) < settings.chains or any(chain.num_rows < settings.tune + settings.draws for chain in draws):
        raise KeyboardInterrupt  # nutpie answers an interrupt with the draws so far.

    def gather(batches: Any, column: str) -> Array:
        return np.stack([np.stack(_values(batch.column(column))[settings.tune :]) for batch in batches])

    return gather(draws, "position"), {name: gather(statistics, column) for name, column in STATISTICS.items()}


def _values(column: Any) -> Array:
    return pyarrow.array(column).to_numpy(zero_copy_only=False)


def _starts(native: NativeDensity) -> Callable[[int], Array]:
    """Chains start scattered about a high point, so that none begins where the density underflows."""

    def loss(position: Array) -> tuple[float, Array]:
        value, gradient = native(position)
        return min(-value, 1e300), -gradient

    guesses = np.random.default_rng(0).normal(size=(30, native.size)) * np.geomspace(0.1, 2, 30)[:, None]
    guess = min(guesses, key=lambda position: loss(position)[0])
    if not np.isfinite(native(guess)[0]):
        raise InputError("The data are impossible under these priors. Check the fixed values and their units.")
    peak = optimize.minimize(loss, guess, jac=True, method="L-BFGS-B", options={"maxiter": 150}).x
    height = native(peak)[0]

    def start(seed: int) -> Array:
        step = np.random.default_rng(seed).uniform(-1, 1, native.size)
        while native(peak + step)[0] < height - 20 * native.size:
            step /= 2
        return peak + step

    return start
