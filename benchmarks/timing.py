"""Timing of whole processes, for the benchmarks. Every figure is a ratio within one run."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from validation import pages

SHARED = Path(__file__).parents[2] / "shared"
BASELINE = SHARED / "baselines" / "plain_pymc_wear.py"
PAGE = pages.DOCS / "benchmarks.md"
DIAGNOSTICS_FAILED = 3


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    printed: str
    converged: bool


def process(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    """Run Python with these arguments. Any failure ends the benchmark, but that of the diagnostics."""
    started, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as printed, tempfile.TemporaryFile("w+") as said:
        child = subprocess.Popen(command, stdout=printed, stderr=said, env={**os.environ, **(environment or {})})
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        printed.seek(0)
        said.seek(0)
        if child.returncode not in (0, DIAGNOSTICS_FAILED):
            raise SystemExit(f"{' '.join(command)} exited with {child.returncode}:\n{said.read()}")
        return Cost(seconds, usage.ru_maxrss / 1024, printed.read(), child.returncode == 0)


def tunnelcast(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    return process("-m", "tunnelcast", *arguments, environment=environment)


def own_caches(folder: Path) -> dict[str, str]:
    """An environment in which every compiler keeps its work in `folder`."""
    return {
        "TUNNELCAST_CACHE": str(folder / "tunnelcast"),
        "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}",
        "JAX_COMPILATION_CACHE_DIR": str(folder / "jax"),
    }


def chosen[T](cases: Mapping[str, T]) -> dict[str, T]:
    """Words on the command line pick the cases."""
    return {name: case for name, case in cases.items() if any(words in name for words in sys.argv[1:] or [""])}


def judged(ratio: float, most: float, *costs: Cost) -> str:
    """In bold where it misses its target, as it does if any of the fits behind it did not converge."""
    if not all(cost.converged for cost in costs):
        return f"**{ratio:.2f}, and its diagnostics fail**"
    return f"{ratio:.2f}" if ratio <= most else f"**{ratio:.2f}**"


def print_table(heading: Sequence[str], rows: Iterable[Sequence[object]], name: str = "") -> None:
    """As Markdown, each row as it comes. If the table has a `name` in the docs, each row is written there too."""
    print(f"\n| {' | '.join(heading)} |\n{'|---' * len(heading)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
        if name:
            pages.write_rows(name, pd.DataFrame([list(map(str, row))], columns=heading), PAGE)
