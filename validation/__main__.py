"""Runs the validation, prints its tables, and exits with 1 if a figure misses its target."""

import argparse
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from tunnelcast.inference.workers import run_jobs
from tunnelcast.reports.style import COLOURS, canvas
from validation import (
    backends,
    calibration,
    curves,
    hot_spots,
    journeys,
    lives,
    monitoring,
    pages,
    progress,
    project,
    shifts,
    slips,
    stress,
    twin,
)

PARTS = (
    "calibration",
    "stress",
    "slips",
    "hot-spots",
    "shifts",
    "progress",
    "project",
    "twin",
    "curves",
    "monitoring",
    "lives",
    "backends",
    "app",
)


def gather(work: Callable[[Any], Any], jobs: Sequence[Any], options: argparse.Namespace) -> list[Any]:
    results = dict(run_jobs(work, jobs, options.workers, options.scheduler))
    for result in results.values():
        if isinstance(result, Exception):
            raise result
    return [results[number] for number in range(len(jobs))]


def resumed(work: Callable[[Any], Any], jobs: Mapping[str, Any], options: argparse.Namespace) -> pd.DataFrame:
    """The rows that `work` gives for each job. They are kept under its name, so a run goes on where it was stopped."""
    files = {name: options.output / f"{name.replace(' ', '-')}.csv" for name in jobs}
    waiting = [name for name in jobs if not files[name].exists()]
    if kept := len(jobs) - len(waiting):
        print(f"{kept} of {len(jobs)} results are reused from {options.output}. Delete it if the code has changed.")
    for number, rows in run_jobs(work, [jobs[name] for name in waiting], options.workers, options.scheduler):
        if isinstance(rows, Exception):
            raise rows
        pd.DataFrame(rows).to_csv(files[waiting[number]], index=False, na_rep="nan")
    return pd.concat(
        [pd.read_csv(path, keep_default_na=False, na_values=["nan"]) for path in files.values()], ignore_index=True
    )


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)


def draw_ranks(results: dict[str, pd.DataFrame], path: Path) -> None:
    figure, panels = canvas(len(results), columns=3, height=2.1, sharey=True)
    grid = np.linspace(0, 1, 101)
    for (name, ranks), axes in zip(results.items(), panels, strict=True):
        low, high = stats.binom.interval(0.99, len(ranks), grid)
        axes.fill_between(
            grid, low / len(ranks) - grid, high / len(ranks) - grid, color=COLOURS[7], alpha=0.2, linewidth=0
        )
        for quantity in ranks.drop(columns=calibration.NOT_RANKS):
            leading = quantity == calibration.CASES[name].headline
            excess = (ranks[quantity].to_numpy()[:, None] <= grid).mean(axis=0) - grid
            axes.plot(grid, excess, color=COLOURS[leading], linewidth=1.5 if leading else 0.6)
        axes.set(title=name, xlabel="Rank of the truth", ylabel="Excess over uniform")
    figure.savefig(path, dpi=120)


def calibrate(options: argparse.Namespace) -> bool:
    results, passed = {}, True
    for name in options.cases or calibration.CASES:
        ranks = results[name] = pd.DataFrame(
            gather(calibration.replicate, [(name, n) for n in range(options.replications)], options)
        )
        table = calibration.table(ranks)
        show(
            (
                f"{name}: {len(ranks)} fits, {ranks['ok'].mean():.1%} clean, {ranks['alarm'].mean():.1%} "
                f"with a false alarm, {calibration.share_not_shown(ranks):.1%} of the passing results not shown, "
                f"{ranks['hot_spot'].mean():.1%} with a false hot spot"
            ),
            table,
        )
        ranks.to_csv(options.output / f"ranks-{name.replace(' ', '-')}.csv", index=False)
        passed &= table["coverage"].between(0.85, 0.95).all() and calibration.share_not_shown(ranks) <= 0.05
        passed &= ranks["hot_spot"].mean() <= hot_spots.MOST_FALSE
    draw_ranks(results, options.output / "calibration.png")
    return passed


def break_assumptions(options: argparse.Namespace) -> bool:
    rows = {}
    for name in (name for name in stress.SCENARIOS if any(words in name for words in options.rows)):
        jobs = [(name, number) for number in range(options.replications)]
        rows[name] = pd.DataFrame(gather(stress.replicate, jobs, options)).mean()
        print(name, rows[name].round(3).to_dict(), file=sys.stderr, flush=True)
    table = pd.DataFrame(rows).T
    show(f"Broken assumptions, {options.replications} fits each", table)
    misses = stress.misses(table)
    print(*misses, sep="\n")
    return not misses


def make_slips(options: argparse.Namespace) -> bool:
    names = [name for name in slips.SUBJECTS if any(words in name for words in options.rows)]
    seeds = range(max(options.replications // 100, 1))
    results = resumed(
        slips.replicate, {f"slips {name} {seed}": (name, seed) for seed in seeds for name in names}, options
    )
    show("Slips in studies that fail", slips.table(results))
    print(*slips.misses(results), sep="\n")
    return not slips.misses(results)


def seek_hot_spots(options: argparse.Namespace) -> bool:
    jobs = [(name, number) for name in hot_spots.LINES for number in range(options.replications)]
    found = pd.Series(gather(hot_spots.replicate, jobs, options)).groupby([name for name, _ in jobs], sort=False).mean()
    show(f"Surges found, in {options.replications} lines each", found.to_frame("found"))
    print(*hot_spots.misses(found), sep="\n")
    return not hot_spots.misses(found)


def forecast_breakthroughs(options: argparse.Namespace) -> bool:
    """Each fit meets several futures, so half as many fits serve."""
    rows, count = {}, max(options.replications // 2, 2)
    for name in (name for name in shifts.SITES if any(words in name for words in options.rows)):
        for share in shifts.SHARES:
            fits = pd.DataFrame(gather(shifts.replicate, [(name, share, number) for number in range(count)], options))
            rows[name, share] = pd.Series({**fits.mean(), "coverage_se": fits["coverage"].sem()})
            print(name, share, rows[name, share].round(3).to_dict(), file=sys.stderr, flush=True)
    table = pd.DataFrame(rows).T
    show(f"The breakthrough date, {count} drives each", table)
    print(*shifts.misses(table), sep="\n")
    return not shifts.misses(table)


def forecast_from_progress(options: argparse.Namespace) -> bool:
    """A whole run writes its tables into the docs."""
    names = [name for name in progress.SITES if any(words in name for words in options.rows)]
    jobs = {
        f"progress {list(progress.SITES).index(name)} {share} {number}": (name, share, number)
        for name in names
        for share in progress.SHARES
        for number in range(max(options.replications // 5, 2))
    }
    scores, real = resumed(progress.replicate, jobs, options), progress.real_jobs()
    cuts = resumed(progress.cut_real, real, options) if real else None
    show(f"Synthetic drives; {scores['ok'].mean():.1%} of the fits are clean", progress.printed(scores))
    if cuts is not None:
        show("Real drives", progress.printed_real(cuts))
    if options.rows == [""] and cuts is not None:
        pages.write_table("progress", progress.printed(scores))
        pages.write_table("real drives", progress.printed_real(cuts))
    print(*progress.misses(scores, cuts), sep="\n")
    return not progress.misses(scores, cuts)


def review_projects(options: argparse.Namespace) -> bool:
    """It writes its table into the docs."""
    jobs = {
        f"project {place} {share} {number}": (name, share, number)
        for number in range(max(options.replications // 10, 1))
        for place, name in enumerate(project.SITES)
        for share in project.SHARES
    }
    scores = resumed(project.replicate, jobs, options)
    show("The joined date and cost", project.printed(scores))
    pages.write_table("project", project.printed(scores))
    print(*project.misses(scores), sep="\n")
    return not project.misses(scores)


def review_the_twin(options: argparse.Namespace) -> bool:
    """It writes its table into the docs."""
    if not twin.TWIN.is_dir():
        return True
    scores = resumed(twin.reviewed, {"twin": None}, options)
    show(f"The twin; its median dates are {scores['error'].abs().mean():.1f} days off", twin.printed(scores))
    pages.write_table("twin", twin.printed(scores))
    print(*twin.misses(scores), sep="\n")
    return not twin.misses(scores)


def forecast_real_curves(options: argparse.Namespace) -> bool:
    """A whole run writes its table into the docs."""
    if not (jobs := curves.jobs(options.rows)):
        return True
    scores = resumed(curves.replicate, {f"curves {name}": job for name, job in jobs.items()}, options)
    show("Later readings of real curves", curves.table(scores))
    show("The crown settlement", curves.crown(scores))
    if options.rows == [""] and set(scores["data"]) == set(curves.REAL):
        pages.write_table("real curves", curves.printed(scores))
    print(*curves.misses(scores), sep="\n")
    return not curves.misses(scores)


def forecast_settlement(options: argparse.Namespace) -> bool:
    """A whole run writes its table into the docs."""
    if not (jobs := monitoring.jobs(options.rows)):
        return True
    scores = resumed(monitoring.replicate, jobs, options)
    show("Settlement ahead", scores.set_index(["data", "case"]))
    if options.rows == [""]:
        pages.write_table("monitoring", monitoring.printed(scores))
    print(*monitoring.misses(scores), sep="\n")
    return not monitoring.misses(scores)


def compare_lives() -> bool:
    """With the real records at hand, it writes its table into the docs."""
    table = lives.against_surpyval()
    show("Weibull shape and scale", table)
    if len(table) > len(lives.FILES):
        pages.write_table("lives", table.drop(columns="agrees"))
    return bool(table["agrees"].all())


def use_the_app(options: argparse.Namespace) -> bool:
    """A whole run writes its table into the docs."""
    if not (jobs := journeys.jobs(options.rows)):
        return True
    rows = resumed(journeys.travel, jobs, options)
    show("Through the app", rows.set_index(["records", "step"]))
    if options.rows == [""]:
        pages.write_table("app", journeys.printed(rows))
    return not any(rows["faults"])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--cases", choices=list(calibration.CASES), nargs="+")
    parser.add_argument("--rows", nargs="+", default=[""], metavar="WORDS", help="only the rows named")
    parser.add_argument("--replications", type=int, default=200, help="fits a case or row")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask cluster whose workers have tunnelcast")
    parser.add_argument("--output", type=Path, default=Path("build/validation"))
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    parts = options.only or PARTS
    if options.scheduler:
        import cloudpickle

        cloudpickle.register_pickle_by_value(sys.modules["validation"])
    passed = "calibration" not in parts or calibrate(options)
    if "stress" in parts:
        passed &= break_assumptions(options)
    if "slips" in parts:
        passed &= make_slips(options)
    if "hot-spots" in parts:
        passed &= seek_hot_spots(options)
    if "shifts" in parts:
        passed &= forecast_breakthroughs(options)
    if "progress" in parts:
        passed &= forecast_from_progress(options)
    if "project" in parts:
        passed &= review_projects(options)
    if "twin" in parts:
        passed &= review_the_twin(options)
    if "curves" in parts:
        passed &= forecast_real_curves(options)
    if "monitoring" in parts:
        passed &= forecast_settlement(options)
    if "lives" in parts:
        passed &= compare_lives()
    if "backends" in parts:
        gaps = pd.DataFrame(gather(backends.compare, backends.KINDS, options), backends.KINDS)
        show("The two back ends, in Monte Carlo standard errors", gaps)
        passed &= (gaps["largest_gap"] < backends.LARGEST_GAP).all()
    if "app" in parts:
        passed &= use_the_app(options)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
