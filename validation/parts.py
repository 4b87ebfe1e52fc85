"""The parts of the validation. Each runs its jobs, publishes its table, and gives the targets that it misses."""

from collections.abc import Callable, Sequence

import pandas as pd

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
    ranks,
    shifts,
    slips,
    stress,
    twin,
)
from validation.run import Run


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)


def calibrate(run: Run, cases: Sequence[str] | None = None) -> list[str]:
    """It takes hours, so each case writes its own row."""
    found = {}
    for name in cases or run.picked(calibration.CASES):
        jobs = {f"calibration {name} {number}": (name, number) for number in range(run.replications)}
        fits = found[name] = run.results(calibration.replicate, jobs)
        shares = f"{fits['ok'].mean():.1%} clean, {fits['alarm'].mean():.1%} with a false alarm"
        show(f"{name}: {len(fits)} fits, {shares}", ranks.table(fits))
        pages.write_rows("calibration", ranks.printed(name, fits))
    if found:
        ranks.draw(found, run.output / "calibration.png")
    return [miss for name, fits in found.items() for miss in ranks.misses(name, fits)]


def break_assumptions(run: Run) -> list[str]:
    rows = {}
    for name in run.picked(stress.SCENARIOS):
        jobs = {f"stress {name} {number}": (name, number) for number in range(run.replications)}
        rows[name] = run.results(stress.replicate, jobs).mean()
    if not rows:
        return []
    table = pd.DataFrame(rows).T
    run.publish("broken assumptions", stress.printed(table, run.replications))
    return stress.misses(table)


def make_slips(run: Run) -> list[str]:
    seeds = range(max(run.replications // 100, 1))
    if not (jobs := {f"slips {name} {seed}": (name, seed) for seed in seeds for name in run.picked(slips.SUBJECTS)}):
        return []
    results = run.results(slips.replicate, jobs)
    run.publish("slips", slips.printed(results))
    return slips.misses(results)


def seek_hot_spots(run: Run) -> list[str]:
    numbers = range(max(run.replications // 4, 1))
    names = run.picked(hot_spots.LINES)
    if not (jobs := {f"hot spots {name} {number}": (name, number) for name in names for number in numbers}):
        return []
    lines = run.results(hot_spots.replicate, jobs)
    run.publish("hot spots", hot_spots.printed(lines))
    return hot_spots.misses(lines)


def forecast_breakthroughs(run: Run) -> list[str]:
    """Each fit meets several futures, so fewer fits serve."""
    jobs = {
        f"shifts {name} {share} {number}": (name, share, number)
        for name in run.picked(shifts.SITES)
        for share in shifts.SHARES
        for number in range(max(run.replications // 10, 2))
    }
    if not jobs:
        return []
    fits = run.results(shifts.replicate, jobs)
    run.publish("shifts", shifts.printed(fits))
    return shifts.misses(fits)


def forecast_from_progress(run: Run) -> list[str]:
    jobs = {
        f"progress {list(progress.SITES).index(name)} {share} {number}": (name, share, number)
        for name in run.picked(progress.SITES)
        for share in progress.SHARES
        for number in range(max(run.replications // 5, 2))
    }
    if not jobs:
        return []
    scores, real = run.results(progress.replicate, jobs), progress.real_jobs()
    print(f"\n{scores['ok'].mean():.1%} of the synthetic drives' fits are clean.")
    run.publish("progress", progress.printed(scores))
    cuts = run.results(progress.cut_real, real) if real else None
    if cuts is not None:
        run.publish("real drives", progress.printed_real(cuts))
    return progress.misses(scores, cuts)


def review_projects(run: Run) -> list[str]:
    jobs = {
        f"project {place} {share} {number}": (name, share, number)
        for number in range(max(run.replications // 10, 1))
        for place, name in enumerate(project.SITES)
        for share in project.SHARES
    }
    scores = run.results(project.replicate, jobs)
    run.publish("project", project.printed(scores))
    return project.misses(scores)


def review_the_twin(run: Run) -> list[str]:
    if not twin.TWIN.is_dir():
        return []
    scores = run.results(twin.reviewed, {"twin": None})
    run.publish("twin", twin.printed(scores))
    print(f"Its median dates are {scores['error'].abs().mean():.1f} days off.")
    return twin.misses(scores)


def forecast_real_curves(run: Run) -> list[str]:
    every = curves.jobs()
    if not (jobs := {f"curves {name}": every[name] for name in run.picked(every)}):
        return []
    scores = run.results(curves.replicate, jobs)
    show("The crown settlement", curves.crown(scores))
    if not run.words and set(scores["data"]) == set(curves.REAL):
        run.publish("real curves", curves.printed(scores))
    else:
        show("Later readings of real curves", curves.table(scores))
    return curves.misses(scores)


def forecast_settlement(run: Run) -> list[str]:
    if not (jobs := monitoring.jobs(list(run.words) or [""])):
        return []
    scores = run.results(monitoring.replicate, jobs)
    show("Settlement ahead", scores.set_index(["data", "case"]))
    if not run.words:
        run.publish("monitoring", monitoring.printed(scores))
    return monitoring.misses(scores)


def compare_lives(run: Run) -> list[str]:
    table = lives.against_surpyval()
    if len(table) > len(lives.FILES):
        run.publish("lives", table.drop(columns="agrees"))
    else:
        show("Weibull shape and scale, without the real records that are not at hand", table)
    return [f"{record}: the estimates disagree." for record in table["Record"][~table["agrees"]]]


def compare_back_ends(run: Run) -> list[str]:
    if not (jobs := {f"back ends {name}": name for name in run.picked(backends.EXAMPLES)}):
        return []
    examples = run.results(backends.compare, jobs)
    run.publish("back ends", backends.printed(examples))
    return backends.misses(examples)


def use_the_app(run: Run) -> list[str]:
    if not (jobs := journeys.jobs(list(run.words) or [""])):
        return []
    rows = run.results(journeys.travel, jobs)
    show("Through the app", rows.set_index(["records", "step"]))
    if not run.words:
        run.publish("app", journeys.printed(rows))
    return [f"{row.records}, {row.step}: {row.faults}" for row in rows.itertuples() if row.faults]


PARTS: dict[str, Callable[[Run], list[str]]] = {
    "calibration": calibrate,
    "stress": break_assumptions,
    "slips": make_slips,
    "hot-spots": seek_hot_spots,
    "shifts": forecast_breakthroughs,
    "progress": forecast_from_progress,
    "project": review_projects,
    "twin": review_the_twin,
    "curves": forecast_real_curves,
    "monitoring": forecast_settlement,
    "lives": compare_lives,
    "backends": compare_back_ends,
    "app": use_the_app,
}
