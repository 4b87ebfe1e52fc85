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
TUNNELCAST = ("-m", "tunnelcast")
BAD_INPUT, DIAGNOSTICS_FAILED, KILLED = 2, 3, -9  # exit statuses


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    printed: str
    complaints: str
    status: int


def attempt(*arguments: object, environment: Mapping[str, str] | None = None, limit: int = 0) -> Cost:
    """Run Python with these arguments, for at most `limit` seconds if there is one. A crash ends the benchmark."""
    command, variables = [sys.executable, *map(str, arguments)], {**os.environ, **(environment or {})}
    with tempfile.NamedTemporaryFile("r") as report:
        launch = [sys.executable, "-I", str(LAUNCHER), report.name, str(limit), *command]
        child = subprocess.run(launch, capture_output=True, text=True, env=variables, check=True)
        status, seconds, megabytes = json.load(report)
    is_stopped = status == KILLED and 0 < limit <= seconds
    if status not in (0, BAD_INPUT, DIAGNOSTICS_FAILED) and not is_stopped:
        raise SystemExit(f"{' '.join(command)} exited with {status}:\n{child.stderr}")
    return Cost(seconds, megabytes, child.stdout, child.stderr, status)


def process(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    """An attempt whose input must be accepted."""
    cost = attempt(*arguments, environment=environment)
    if cost.status == BAD_INPUT:
        raise SystemExit(f"{' '.join(map(str, arguments))} was refused:\n{cost.complaints}")
    return cost


def tunnelcast(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    return process(*TUNNELCAST, *arguments, environment=environment)


def require_baseline() -> None:
    if not BASELINE.exists():
        raise SystemExit(f"This benchmark needs {BASELINE}.")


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
    if any(cost.status == DIAGNOSTICS_FAILED for cost in costs):
        return f"**{ratio:.2f}, and its diagnostics fail**"
    return f"{ratio:.2f}" if ratio <= most else f"**{ratio:.2f}**"


def print_table(heading: Sequence[str], rows: Iterable[Sequence[object]], name: str = "") -> None:
    """As Markdown, each row as it comes. If the table has a `name` in the docs, each row is written there too."""
    print(f"\n| {' | '.join(heading)} |\n{'|---' * len(heading)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
        if name:
            pages.write_rows(name, pd.DataFrame([list(map(str, row))], columns=heading), PAGE)
