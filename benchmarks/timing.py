"""Timing of whole processes, for the benchmarks. Every figure is a ratio within one run."""

import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from validation import pages

SHARED = Path(__file__).parents[2] / "shared"
BASELINE = SHARED / "baselines" / "plain_pymc_wear.py"
LAUNCHER = Path(__file__).with_name("launcher.py")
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
    command, variables = [sys.executable, *map(str, arguments)], {**os.environ, **(environment or {})}
    with tempfile.NamedTemporaryFile("r") as report:
        launch = [sys.executable, "-I", str(LAUNCHER), report.name, *command]
        child = subprocess.run(launch, capture_output=True, text=True, env=variables, check=True)
        status, seconds, megabytes = json.load(report)
    if status not in (0, DIAGNOSTICS_FAILED):
        raise SystemExit(f"{' '.join(command)} exited with {status}:\n{child.stderr}")
    return Cost(seconds, megabytes, child.stdout, status == 0)


def tunnelcast(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    return process("-m", "tunnelcast", *arguments, environment=environment)


def own_caches(folder: Path) -> dict[str, str]:
    """An environment in which every compiler keeps its work in `folder`."""
    return {
        "TUNNELCAST_CACHE": str(folder / "tunnelcast"),
        "PYTENSOR_FLAGS": f"base_compiledir={shlex.quote(str(folder / 'pytensor'))}",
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
