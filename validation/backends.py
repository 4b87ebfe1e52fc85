"""The compiled sampler against PyMC's, which is its fallback, on every example."""

import tempfile
import time
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import tunnelcast as tc
from tunnelcast.core.arrays import Array
from tunnelcast.core.progress import RunOptions
from tunnelcast.inference.sampling import sample_once
from validation.pages import marked

EXAMPLES = sorted(each.name for each in files("tunnelcast.data.examples").iterdir() if (each / "study.toml").is_file())
LEVELS = (0.05, 0.5, 0.95)
LARGEST_GAP = 4.0  # Monte Carlo standard errors, which one of a hundred comparisons exceeds once in 150 runs.


def gap(one: Array, other: Array, level: float) -> float:
    """Between the quantiles of two sets of draws, by (chain, draw), in their standard errors."""
    errors = [array_stats.mcse(each, method="quantile", prob=level) for each in (one, other)]
    return float(abs(np.quantile(one, level) - np.quantile(other, level)) / np.hypot(*errors))


def compare(name: str) -> dict[str, Any]:
    """One run of each sampler. The seconds are PyMC's, on one core, with its compiling."""
    with tempfile.TemporaryDirectory() as folder:
        problem = tc.Study.load(tc.write_example(name, folder))._problem
    settings, running = problem.spec.tables.sampler, RunOptions(progress=False, cores=1)
    compiled = sample_once(problem, settings, running)
    started = time.process_time()
    fallback = sample_once(problem, settings.model_copy(update={"backend": "pymc"}), running)
    seconds = time.process_time() - started
    names = [parameter.name for parameter in problem.prior.free]
    gaps = [gap(compiled.named[each], fallback.named[each], level) for each in names for level in LEVELS]
    found = {"comparisons": len(gaps), "gap": max(gaps), "seconds": seconds, "ok": fallback.diagnostics["ok"]}
    return {"example": name, **found}


def printed(examples: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Example": row.example,
            "Comparisons": row.comparisons,
            "Largest gap": marked(f"{row.gap:.1f}", row.gap < LARGEST_GAP),
            "PyMC's seconds": f"{row.seconds:.0f}",
            "Its first try": "converged" if row.ok else "failed its diagnostics",
        }
        for row in examples.itertuples()
    )


def misses(examples: pd.DataFrame) -> list[str]:
    apart = examples[~(examples["gap"] < LARGEST_GAP)]
    return [f"{row.example}: the back ends are {row.gap:.1f} standard errors apart." for row in apart.itertuples()]
