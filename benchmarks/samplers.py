"""Effective draws a second on one model and its data: by the compiler, and by nutpie and NumPyro through PyMC."""

import json
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

from benchmarks.timing import SHARED, chosen, own_caches, print_table, process
from validation.pages import marked

SAMPLERS = {"compiled": "tunnelcast", "nutpie": "PyMC with nutpie", "numpyro": "NumPyro"}
LEAST_GAIN, LEAST_PILOT_GAIN = 3, 1.5
ONE_RUN = "--one-run"
SITES, SEEDS = ("cutters", "face", "rings", "shifts"), (1, 2, 3)


def draws_by(sampler: str, study: Any) -> dict[str, Any]:
    """The free parameters' draws, under the study's own settings."""
    problem = study._problem
    settings, names = problem.spec.tables.sampler, [each.name for each in problem.prior.free]
    if sampler == "compiled":
        from tunnelcast.core.progress import RunOptions
        from tunnelcast.inference.sampling import sample

        named = sample(problem, RunOptions(progress=False)).named
        return {name: named[name] for name in names}
    import pymc as pm

    from tunnelcast.models.stats.pymc_families import pymc_name

    posterior = pm.sample(
        settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        target_accept=settings.target_accept,
        random_seed=settings.seed,
        nuts_sampler=sampler,
        quiet=True,
        compute_convergence_checks=False,
        model=study.pymc_model(),
    )["posterior"]
    return {name: posterior[pymc_name(name)].to_numpy() for name in names}


def one_run(sampler: str, path: str) -> None:
    """Prints the fewest effective draws of any parameter, in the bulk or the tails."""
    if sampler == "numpyro":
        sys.path.append(str(Path(sys.prefix) / "numpyro"))
        os.environ["XLA_FLAGS"] = "--xla_force_host_platform_device_count=4"  # so that its chains run side by side
    import tunnelcast as tc
    from tunnelcast.inference.diagnostics import effective_draws

    print(json.dumps(min(min(effective_draws(each)) for each in draws_by(sampler, tc.Study.load(path)).values())))


def measured(folder: Path, study: Path, sampler: str) -> tuple[float, float, float]:
    """The effective draws; the seconds with empty caches; and the seconds with what that run compiled."""
    caches, arguments = own_caches(folder / sampler), ("-m", "benchmarks.samplers", ONE_RUN, sampler, study)
    first, later = (process(*arguments, environment=caches) for _ in range(2))
    return json.loads(later.printed.splitlines()[-1]), first.seconds, later.seconds


def sampler_rows(folder: Path, name: str, study: Path) -> Iterator[list[object]]:
    runs = {sampler: measured(folder / name, study, sampler) for sampler in SAMPLERS}
    rates = {
        sampler: np.array([effective / each for each in seconds]) for sampler, (effective, *seconds) in runs.items()
    }
    least = LEAST_GAIN * np.maximum(rates["nutpie"], rates["numpyro"])
    for sampler, (effective, *seconds) in runs.items():
        are_met = (rates[sampler] >= least) | (sampler != "compiled")
        yield [
            f"{name}, by {SAMPLERS[sampler]}",
            f"{effective:.0f}",
            *(f"{each:.1f}" for each in seconds),
            *(marked(f"{each:.0f}", is_met) for each, is_met in zip(rates[sampler], are_met, strict=True)),
        ]


def rate(problem: Any, seed: int, with_pilot: bool) -> float:
    """The fewest effective draws of any parameter, for each second of processor time, once compiled."""
    from tunnelcast.core.progress import RunOptions
    from tunnelcast.inference.compiled import native_density, sample_compiled
    from tunnelcast.inference.diagnostics import effective_draws

    settings, running = problem.spec.tables.sampler.model_copy(update={"seed": seed}), RunOptions(False, cores=1)
    native_density(problem, running)
    started = time.process_time()
    positions, _ = sample_compiled(problem, settings, running, with_pilot)
    seconds, (chains, draws, size) = time.process_time() - started, positions.shape
    named = problem.named(problem.unpack(positions.reshape(-1, size))[0])
    return min(min(effective_draws(named[each.name].reshape(chains, draws))) for each in problem.prior.free) / seconds


def pilot_rows(studies: dict[str, Path]) -> Iterator[list[object]]:
    """The compiled sampler with its pilot, and with nutpie's diagonal adaptation alone."""
    import tunnelcast as tc

    ratios = []
    for name, study in studies.items():
        problem = tc.Study.load(study)._problem
        pilot, plain = (geometric_mean(rate(problem, seed, used) for seed in SEEDS) for used in (True, False))
        ratios.append(pilot / plain)
        yield [name.removeprefix("pilot, ").capitalize(), f"{pilot:.0f}", f"{plain:.0f}", f"{ratios[-1]:.1f}"]
    if len(ratios) == len(SITES):
        gain = geometric_mean(ratios)
        yield ["Geometric mean", "", "", marked(f"{gain:.1f}", gain >= LEAST_PILOT_GAIN)]


def main(folder: Path) -> None:
    import tunnelcast as tc

    studies = chosen({"Chengdu": tc.write_example("chengdu", folder), "face site": SHARED / "sites/face/study.toml"})
    print_table(
        ["Study", "Effective draws", "First run, s", "Later, s", "A second, first run", "A second, later"],
        (row for name, study in studies.items() for row in sampler_rows(folder, name, study)),
        "samplers",
    )
    sites = chosen({f"pilot, {site}": SHARED / "sites" / site / "study.toml" for site in SITES})
    print_table(["Site", "With the pilot", "Diagonal alone", "Ratio"], pilot_rows(sites), "pilot")


if __name__ == "__main__":
    if ONE_RUN in sys.argv:
        one_run(*sys.argv[2:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
