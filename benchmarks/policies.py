"""The search of 1,400 policies, against a compiled simulation and against itself over a posterior."""

import resource
import tempfile
import time
import tomllib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

import tunnelcast as tc
from benchmarks.timing import judged, print_table
from validation import pages

PAPER = {"shape": 1.3211, "exponent": 0.5063, "rate": 0.1578}
TIMED_LIVES = 200_000
LEAST_GAIN, MOST_FOR_POSTERIOR = 3000, 20


@numba.njit(fastmath=True)
def failures(lives: int, interval: float, minor: float, medium: float, major: float, rng: np.random.Generator) -> int:
    shapes, failed = 1.3211 * np.diff(np.append(np.arange(0.0, 100.0, interval), 100.0) ** 0.5063), 0
    for _ in range(lives):
        index, pace = 0.0, 1.0
        for shape in shapes:
            index += rng.standard_gamma(pace * shape) / 0.1578
            if index >= 160:
                failed += 1
                break
            if index >= medium:
                index = max(index - rng.uniform(20, 40) - 20 * (index >= major), 0)
            elif index >= minor:
                pace = 0.8 if pace == 1 else 0.72
    return failed


def timed(work: Callable[..., Any], *arguments: Any, rounds: int = 3) -> float:
    times = []
    for _ in range(rounds):
        started = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def main(folder: str) -> None:
    study = tc.write_example("shanghai", folder)
    tables = tomllib.loads(study.read_text())
    priors = {name: {"fixed": value} for name, value in PAPER.items()}
    fixed = tc.Study.from_dict({"model": tables["model"], "maintenance": tables["maintenance"], "priors": priors}).fit()
    posterior, rng = tc.Study.load(study).fit(progress=False), np.random.default_rng(0)
    search, over_posterior = timed(fixed.plan), timed(posterior.plan)

    # A 10% error takes 100 failures. Every policy is granted the best one's failure probability.
    lives = 100 / fixed.plan()["best"]["failure_probability"]
    failures(1, 20.0, 40.0, 100.0, 120.0, rng)
    each = [
        timed(failures, TIMED_LIVES, float(interval), 40.0, 100.0, 120.0, rng, rounds=1) for interval in range(1, 41)
    ]
    simulation = 1400 * np.mean(each) * lives / TIMED_LIVES
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    slower = pages.marked(f"{simulation / search:,.0f}", simulation / search >= LEAST_GAIN)
    dearer = judged(over_posterior / search, MOST_FOR_POSTERIOR)
    at_least, at_most = f"at least {LEAST_GAIN:,}", f"at most {MOST_FOR_POSTERIOR}"
    rows = [
        ["Searching 1,400 policies at fixed parameters", f"{search:.2f}", "", "", ""],
        ["Simulating them in Numba", f"{simulation:,.0f}", slower, at_least, ""],
        ["Searching them over the posterior", f"{over_posterior:.1f}", dearer, at_most, f"{megabytes:.0f}"],
    ]
    print_table(["Work", "Seconds", "Over the search", "Target", "MB"], rows, "policies")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
