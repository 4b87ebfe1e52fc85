"""Timing of whole processes, for the benchmarks. Every figure is a ratio within one run."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

BASELINE = Path(__file__).parents[2] / "shared" / "baselines" / "plain_pymc_wear.py"


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def process(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    """Run Python with these arguments."""
    started, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
    child = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env={**os.environ, **(environment or {})}
    )
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{' '.join(command)} exited with {child.returncode}")
    return Cost(time.perf_counter() - started, usage.ru_maxrss / 1024)


def tunnelcast(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    return process("-m", "tunnelcast", *arguments, environment=environment)


def interleaved(runs: Mapping[str, Callable[[int], Cost]], seeds: Iterable[int]) -> dict[str, list[Cost]]:
    """Each run with each seed, taken in turns so that a busy spell affects all alike."""
    costs = [{name: run(seed) for name, run in runs.items()} for seed in seeds]
    return {name: [each[name] for each in costs] for name in runs}


def typical(costs: Sequence[Cost]) -> Cost:
    """The median time and the peak memory."""
    return Cost(statistics.median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def report(label: str, cost: Cost, against: Cost, target: float) -> None:
    ratio = cost.seconds / against.seconds
    verdict = "met" if ratio <= target else "MISSED"
    print(
        f"{label}: {cost.seconds:.1f} s / {against.seconds:.1f} s = {ratio:.2f} (target {target:g}, "
        f"{verdict}); {cost.megabytes:.0f} MB"
    )
