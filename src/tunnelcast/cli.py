"""The command line. It uses the public names alone, which load when they are first used."""

import atexit
import gc
import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

import tunnelcast as tc

BAD_INPUT, FAILED_DIAGNOSTICS, INTERRUPTED = 2, 3, 130

app = typer.Typer(
    help="Bayesian reliability models for tunnel boring machines and tunnels.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study's TOML file.")]
FitFile = Annotated[Path, typer.Argument(metavar="FIT", help="A saved fit.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document on standard output.")]
Full = Annotated[bool, typer.Option("--full", help="Print every table after the answer.")]
Seed = Annotated[int | None, typer.Option(min=0, help="Seed for all randomness. Default: the study's, or 1.")]
Questions = Annotated[
    Path | None,
    typer.Option("--study", help="Take [results], [maintenance], [plan] and [review] from this file; no refit."),
]


def _written(paths: Sequence[Path], as_json: bool) -> None:
    if as_json:
        return print(json.dumps({"files": list(map(str, paths))}, indent=1))
    for path in paths:
        tc.notify(f"Wrote {path}", stderr=False)


def _open(path: Path, questions: Path | None) -> "tc.Fit":
    fitted = tc.Fit.load(path)
    return fitted if questions is None else fitted.asking(questions)


def _paired(fits: Sequence[Path], studies: Sequence[Path], are_in_order: bool) -> Sequence[Path | None]:
    """Each fit's study: the one for all, or that of the fit's own name, or else that in the same place in the list."""
    if len(studies) < 2:
        return [studies[0] if studies else None] * len(fits)
    if len(studies) == len(fits):
        for name_of in (lambda path: path.resolve().with_suffix(""), lambda path: path.stem):
            by_name = {name_of(study): study for study in studies}
            if len(by_name) == len(fits) and set(by_name) == set(map(name_of, fits)):
                return [by_name[name_of(fit)] for fit in fits]
        stems = {fit.stem for fit in fits}
        if are_in_order and all(
            own.stem == fit.stem or own.stem not in stems for fit, own in zip(fits, studies, strict=True)
        ):
            return studies
    raise tc.InputError(
        f"--study: the {len(studies)} studies do not pair up with the {len(fits)} fits. Give one for all; or one for "
        "each fit, with the fit's own name or in the same order."
    )


def _save(fitted: "tc.Fit", target: Path, as_json: bool) -> None:
    if not as_json:
        _ = fitted.action  # Once it is known it is saved too, and `summary` need not plan again.
    fitted.save(target)


def _version(asked: bool) -> None:
    if asked:
        print(f"tunnelcast {tc.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def example(
    name: Annotated[
        str,
        typer.Argument(
            help="chengdu, shanghai, wuhan, isfahan, rings, face, cutters, seals, shifts, progress or project."
        ),
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    as_json: Json = False,
) -> None:
    """Write an example study and its data into DIR."""
    _written([tc.write_example(name, folder)], as_json)


@app.command()
def init(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="Your spreadsheet, or a project's folder.")],
    kind: Annotated[
        str | None, typer.Option(help="wear, gamma, limit-state, ram, progress, life or project. Default: guessed.")
    ] = None,
    limit: Annotated[str | None, typer.Option(help="The limiting reading, or a limit state's fails_when.")] = None,
    output: Annotated[Path | None, typer.Option("-o", "--output", help="Default: standard output.")] = None,
    as_json: Json = False,
) -> None:
    """Draft a study from your file, and say what was guessed."""
    drafted = tc.draft(data, kind, limit, output=output)
    if as_json:
        study: dict[str, object] = {"files": [str(output)]} if output else {"study": drafted.text}
        if drafted.studies:
            study["studies"] = dict(drafted.studies)
        told = {"guesses": drafted.guesses, "alternatives": drafted.alternatives, "fault": drafted.fault}
        print(json.dumps(study | told | {"doubts": drafted.doubts, "kind": drafted.kind}, indent=1))
    elif output:
        _written([output, *(output.with_name(name) for name in drafted.studies)], as_json)
    else:
        sys.stdout.buffer.write(drafted.text.encode())
        sys.stdout.flush()
    for guess in drafted.guesses:
        tc.notify(guess, "Guessed:")
    for alternative in drafted.alternatives:
        tc.notify(f"{alternative}. The draft shows it in comments.", "Also plausible:")
    for doubt in drafted.doubts:
        tc.notify(doubt, "Doubted:")
    if drafted.fault:
        tc.notify(drafted.fault, "No draft passes check:")
        tc.notify("If you mend the data file, draft the study afresh: init finds more in a file that it can read.")
    if drafted.studies:
        written = "" if output else "run it again with -o project.toml, which writes the studies too; "
        return tc.notify(f"Next: {written}fill in any line marked REQUIRED, give due, and run 'tunnelcast review'.")
    required = "fill in the line marked REQUIRED, " if drafted.lacks_limit else ""
    tc.notify(f"Next: {required}state your criterion as acceptance, and run 'tunnelcast check' on the study.")


@app.command()
def check(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study's TOML file, or a project's.")],
    as_json: Json = False,
) -> None:
    """Show how the data were read and which priors apply. Nothing is sampled."""
    if not tc.Project.is_project(study):
        return tc.show(tc.Study.load(study).check(), as_json=as_json)
    tc.show(checked := tc.Project.load(study).check(), as_json=as_json)
    raise typer.Exit(BAD_INPUT if any("error" in each for each in checked["studies"]) else 0)


@app.command()
def review(
    project: Annotated[Path, typer.Argument(metavar="PROJECT", help="A project's TOML file.")],
    output: Annotated[
        list[Path] | None,
        typer.Option("-o", "--output", help=".html or .pdf; .xlsx for the register. Default: .html beside it."),
    ] = None,
    as_of: Annotated[str | None, typer.Option(metavar="DATE", help="Default: the date of the data.")] = None,
    brief: Annotated[bool, typer.Option("--brief", help="Leave out the checker's appendix.")] = False,
    paper: Annotated[str, typer.Option(help="The size of a PDF's pages: a4 or letter.")] = "a4",
    workers: Annotated[int | None, typer.Option(min=1, help="Fits at once. Default: one per core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    as_json: Json = False,
) -> None:
    """Do a project's monthly work: the dates, the cost and the risk register."""
    made = tc.Project.load(project).review(
        output or None, as_of=as_of, brief=brief, paper=paper, workers=workers, scheduler=scheduler
    )
    tc.show(document := made.summary(), as_json=as_json)
    for path in document["files"]:
        tc.notify(f"The review is in {path}")
    studies = document["studies"]
    has_failed, has_settled = any("error" in each for each in studies), all(each.get("ok", True) for each in studies)
    raise typer.Exit(BAD_INPUT if has_failed else 0 if has_settled else FAILED_DIAGNOSTICS)


@app.command()
def fit(
    studies: Annotated[list[Path], typer.Argument(metavar="STUDY...", help="One study's TOML file, or many.")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="The fit, or a folder for many. Default: beside the study.")
    ] = None,
    seed: Seed = None,
    classical: Annotated[
        bool, typer.Option("--classical", help="The papers' point estimates alone; nothing is saved.")
    ] = False,
    split: Annotated[str | None, typer.Option(metavar="COLUMN", help="One fit for each value of this column.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Fits at once. Default: one per core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    full: Full = False,
    as_json: Json = False,
) -> None:
    """Fit the study, save the fit and print the answer."""
    if len(studies) > 1 or split or scheduler or workers:
        if classical:
            raise tc.InputError("--classical takes one study, on this machine. Run it for each.")
        fits = tc.fit_network(studies, output, split=split, seed=seed, workers=workers, scheduler=scheduler)
        failures = [f"{entry['name']}: {entry['error']}" for entry in fits if "error" in entry]
        tc.show({"command": "network", "fits": fits, "warnings": failures}, as_json=as_json)
        raise typer.Exit(BAD_INPUT if failures else 0 if all(entry["ok"] for entry in fits) else FAILED_DIAGNOSTICS)
    study = tc.Study.load(studies[0])
    if classical:
        return tc.show(study.classical(), as_json=as_json)
    with tc.reserve(target := output or studies[0].with_suffix(".nc")):
        fitted = study.fit(seed=seed)
        _save(fitted, target, as_json)
    tc.show(fitted, full=full, as_json=as_json)
    tc.notify(f"Saved {target}")
    raise typer.Exit(0 if fitted.ok else FAILED_DIAGNOSTICS)


@app.command()
def summary(fit: FitFile, study: Questions = None, full: Full = False, as_json: Json = False) -> None:
    """Print a fit's answer again, or with --full every table."""
    tc.show(fit if study is None else _open(fit, study), full=full, as_json=as_json)


@app.command()
def update(
    fit: FitFile,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The new rows, or the whole grown spreadsheet.")],
    output: Annotated[Path | None, typer.Option("-o", "--output", help="Default: replace FIT.")] = None,
    correct: Annotated[bool, typer.Option("--correct", help="Accept changed readings as corrections.")] = False,
    replace: Annotated[bool, typer.Option("--replace", help="DATA is the whole table: drop rows it lacks.")] = False,
    append: Annotated[bool, typer.Option("--append", help="Every row of this log is a new event.")] = False,
    study: Annotated[Path | None, typer.Option(help="Take [data], any route and the questions from this file.")] = None,
    full: Full = False,
    as_json: Json = False,
) -> None:
    """Add an inspection, and say what changed."""
    with tc.reserve(target := output or fit):
        fitted = tc.Fit.load(fit).update(data, correct=correct, replace=replace, append=append, study=study)
        change = fitted.summary()["update"]
        if target != fit or study or any(change.get(key) for key in ("added", "corrected", "removed", "new_route")):
            _save(fitted, target, as_json)
            tc.notify(f"Saved {target}")
    tc.show(fitted, full=full, as_json=as_json)
    raise typer.Exit(0 if fitted.ok else FAILED_DIAGNOSTICS)


@app.command()
def backtest(study: StudyFile, seed: Seed = None, as_json: Json = False) -> None:
    """Forecast each past inspection from those before it."""
    tc.show(tc.Study.load(study).backtest(seed=seed), as_json=as_json)


@app.command()
def compare(
    study: StudyFile,
    only: Annotated[str | None, typer.Option(help="One choice alone, such as copula.")] = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Rank the candidate distributions by how well they predict."""
    tc.show(tc.Study.load(study).compare(only=only, seed=seed), as_json=as_json)


@app.command()
def plan(fit: FitFile, study: Questions = None, as_json: Json = False) -> None:
    """Say what to do and by when, and rank the what-ifs."""
    tc.show(_open(fit, study).plan(), as_json=as_json)


@app.command()
def report(
    fits: Annotated[list[Path], typer.Argument(metavar="FIT...", help="Saved fits of any kinds, or folders of them.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", help=".html or .pdf; .xlsx or .csv for the tables. Default: beside the first fit."
        ),
    ] = None,
    title: Annotated[str | None, typer.Option(help="The review's title.")] = None,
    brief: Annotated[bool, typer.Option("--brief", help="The risk register and each asset's answer alone.")] = False,
    paper: Annotated[str, typer.Option(help="The size of a PDF's pages: a4 or letter.")] = "a4",
    study: Annotated[
        list[Path] | None, typer.Option(help="Take the questions from this file; no refit. One for all, or for each.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write the risk review, or export its tables."""
    target = output or fits[0].with_suffix(".html")
    paths = [each for path in fits for each in (sorted(path.glob("[!.]*.nc")) if path.is_dir() else [path])]
    opened = [_open(path, own) for path, own in zip(paths, _paired(paths, study or [], paths == fits), strict=True)]
    _written(tc.report(opened, target, title=title, brief=brief, paper=paper), as_json)


@app.command()
def trace(
    fit: FitFile,
    output: Annotated[Path, typer.Option("-o", "--output", help="A .nc file, which is a fit too.")],
    as_json: Json = False,
) -> None:
    """Write the whole ArviZ tree.

    It has the prior, the predictive draws and the log-likelihood.
    """
    tc.Fit.load(fit).save(output, full=True)
    _written([output], as_json)


@app.command("app")
def serve(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Of your workbooks and studies.")] = Path(),
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Default: 8642, or any that is free.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Work on a folder's studies in the browser."""
    from tunnelcast.app import server

    server.serve(folder, port, not no_browser)


def main() -> None:
    # The scientific libraries make a million lasting objects, and searching them for garbage takes seconds.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The cores go to chains and studies instead.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *place, **more: tc.notify(str(message), "Warning:")
    try:
        app(prog_name="tunnelcast")
    except SystemExit as ending:
        if ending.code != INTERRUPTED:
            raise
        tc.notify("Stopped. No file is left half written.")
        os._exit(INTERRUPTED)  # without waiting for a library's threads
    except tc.InputError as error:
        for number, line in enumerate(str(error).splitlines()):
            tc.notify(line, "" if number else "Error:")
        sys.exit(BAD_INPUT)
