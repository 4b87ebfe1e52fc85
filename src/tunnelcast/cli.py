"""The command line. Each command imports only what it needs."""

import atexit
import gc
import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

import tunnelcast as tc
from tunnelcast.reports.content import Block, Paragraph
from tunnelcast.reports.render.terminal import show
from tunnelcast.reports.summary import notes
from tunnelcast.reports.summary import summary as summary_blocks
from tunnelcast.reports.text import common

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


def _note(text: str, lead: str = "") -> None:
    show([Paragraph(text, lead)], stderr=True)


def _tell(document: Mapping[str, Any], as_json: bool, words: Callable[[Any], Sequence[Block]]) -> None:
    if as_json:
        print(json.dumps(document, indent=1, allow_nan=False))
    else:
        show(words(document))
    for warning in document.get("warnings", ()):
        _note(warning, "Warning:")


def _answer(document: Mapping[str, Any], action: str | None, full: bool) -> None:
    """JSON if there is no `action`. Otherwise the notes come first, so that the answer stays on the screen."""
    if action is None:
        return _tell(document, True, lambda _: [])
    for note in notes(document, full):
        _note(note, "Warning:")
    show(summary_blocks(document, action, full))


def _written(paths: Sequence[Path], as_json: bool) -> None:
    document = {"files": list(map(str, paths))}
    _tell(document, as_json, lambda _: [Paragraph(f"Wrote {path}") for path in paths])


def _open(path: Path, questions: Path | None) -> "tc.Fit":
    fitted = tc.Fit.load(path)
    return fitted if questions is None else fitted.asking(questions)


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
    name: Annotated[str, typer.Argument(help="chengdu, shanghai, wuhan, isfahan, rings, face, cutters or shifts.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    as_json: Json = False,
) -> None:
    """Write an example study and its data into DIR."""
    _written([tc.write_example(name, folder)], as_json)


@app.command()
def init(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="Your spreadsheet.")],
    kind: Annotated[str, typer.Option(help="wear, gamma, limit-state or ram.")],
    limit: Annotated[str | None, typer.Option(help="The limiting reading, or a limit state's fails_when.")] = None,
    output: Annotated[Path | None, typer.Option("-o", "--output", help="Default: standard output.")] = None,
    as_json: Json = False,
) -> None:
    """Draft a study from your file, and say what was guessed."""
    from tunnelcast.core.files import write_atomically
    from tunnelcast.studies.drafting.study import draft

    if output and output.exists():
        raise tc.InputError(f"{output}: it exists, and a draft never replaces a file. Choose another name.")
    drafted = draft(data, kind, output.parent if output else Path(), limit)
    if output:
        write_atomically(output, drafted.text.encode())
    if as_json:
        study = {"files": [str(output)]} if output else {"study": drafted.text}
        told = {"guesses": drafted.guesses, "alternatives": drafted.alternatives, "fault": drafted.fault}
        print(json.dumps(study | told | {"doubts": drafted.doubts}, indent=1))
    elif output:
        _written([output], as_json)
    else:
        sys.stdout.buffer.write(drafted.text.encode())
        sys.stdout.flush()
    for guess in drafted.guesses:
        _note(guess, "Guessed:")
    for alternative in drafted.alternatives:
        _note(f"{alternative}. The draft shows it in comments.", "Also plausible:")
    for doubt in drafted.doubts:
        _note(doubt, "Doubted:")
    if drafted.fault:
        _note(drafted.fault, "No draft passes check:")
        _note("If you mend the data file, draft the study afresh: init finds more in a file that it can read.")
    required = "fill in the line marked REQUIRED, " * ("# REQUIRED" in drafted.text)
    _note(f"Next: {required}state your criterion as acceptance, and run 'tunnelcast check' on the study.")


@app.command()
def check(study: StudyFile, as_json: Json = False) -> None:
    """Show how the data were read and which priors apply. Nothing is sampled."""
    _tell(tc.Study.load(study).check(), as_json, common.check_summary)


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
    from tunnelcast.reports.text.network import network_summary
    from tunnelcast.storage.fitfile import guard_target

    if len(studies) > 1 or split or scheduler or workers:
        if classical:
            raise tc.InputError("--classical takes one study, on this machine. Run it for each.")
        fits = tc.fit_network(studies, output, split=split, seed=seed, workers=workers, scheduler=scheduler)
        failures = [f"{entry['name']}: {entry['error']}" for entry in fits if "error" in entry]
        _tell({"fits": fits, "warnings": failures}, as_json, network_summary)
        raise typer.Exit(BAD_INPUT if failures else 0 if all(entry["ok"] for entry in fits) else FAILED_DIAGNOSTICS)
    study = tc.Study.load(studies[0])
    if classical:
        return _tell(study.classical(), as_json, common.classical_summary)
    guard_target(target := output or studies[0].with_suffix(".nc"))
    fitted = study.fit(seed=seed)
    action = None if as_json else fitted._action()
    fitted.save(target)
    _answer(fitted.summary(), action, full)
    _note(f"Saved {target}")
    raise typer.Exit(0 if fitted.ok else FAILED_DIAGNOSTICS)


@app.command()
def summary(fit: FitFile, study: Questions = None, full: Full = False, as_json: Json = False) -> None:
    """Print a fit's answer again, or with --full every table."""
    from tunnelcast.storage.fitfile import is_current, read_action, read_summary

    if study is None and is_current(fit) and (as_json or read_action(fit)):
        return _answer(read_summary(fit), None if as_json else read_action(fit), full)
    fitted = _open(fit, study)
    _answer(fitted.summary(), None if as_json else fitted._action(), full)


@app.command()
def update(
    fit: FitFile,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The new rows, or the whole grown spreadsheet.")],
    output: Annotated[Path | None, typer.Option("-o", "--output", help="Default: replace FIT.")] = None,
    correct: Annotated[bool, typer.Option("--correct", help="Accept changed readings as corrections.")] = False,
    replace: Annotated[bool, typer.Option("--replace", help="DATA is the whole table: drop rows it lacks.")] = False,
    append: Annotated[bool, typer.Option("--append", help="Every row of this log is a new event.")] = False,
    study: Annotated[Path | None, typer.Option(help="Read DATA, and any route, by this study, not the fit's.")] = None,
    full: Full = False,
    as_json: Json = False,
) -> None:
    """Add an inspection, and say what changed."""
    from tunnelcast.storage.fitfile import guard_target
    from tunnelcast.storage.locks import locked

    guard_target(target := output or fit)
    with locked(target) if target.exists() else nullcontext():
        fitted = tc.Fit.load(fit).update(data, correct=correct, replace=replace, append=append, study=study)
        document, action = fitted.summary(), None if as_json else fitted._action()
        if target != fit or any(document["update"].get(key) for key in ("added", "corrected", "removed", "new_route")):
            fitted.save(target)
            _note(f"Saved {target}")
    document["warnings"] = list(dict.fromkeys([*document["warnings"], *document["update"]["notes"]]))
    _answer(document, action, full)
    raise typer.Exit(0 if fitted.ok else FAILED_DIAGNOSTICS)


@app.command()
def backtest(study: StudyFile, seed: Seed = None, as_json: Json = False) -> None:
    """Forecast each past inspection from those before it."""
    from tunnelcast.reports.text.updates import backtest_summary

    _tell(tc.Study.load(study).backtest(seed=seed), as_json, backtest_summary)


@app.command()
def compare(
    study: StudyFile,
    only: Annotated[str | None, typer.Option(help="One choice alone, such as copula.")] = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Rank the candidate distributions by how well they predict."""
    from tunnelcast.reports.text.comparison import comparison

    _tell(tc.Study.load(study).compare(only=only, seed=seed), as_json, comparison)


@app.command()
def plan(fit: FitFile, study: Questions = None, as_json: Json = False) -> None:
    """Say what to do and by when, and rank the what-ifs."""
    from tunnelcast.decisions import planner
    from tunnelcast.reports.action import action_for
    from tunnelcast.reports.names import in_plain_names
    from tunnelcast.reports.text.plans import plan_summary

    made = planner.plan(record := _open(fit, study)._record)
    _tell(
        made.document,
        as_json,
        lambda plan: in_plain_names(plan_summary(plan, action_for(record, made)), record.document),
    )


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
    study: Questions = None,
    as_json: Json = False,
) -> None:
    """Write the risk review, or export its tables."""
    target = output or fits[0].with_suffix(".html")
    paths = [each for path in fits for each in (sorted(path.glob("*.nc")) if path.is_dir() else [path])]
    _written(tc.report([_open(path, study) for path in paths], target, title=title, brief=brief, paper=paper), as_json)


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


def main() -> None:
    # The scientific libraries make a million lasting objects, and searching them for garbage takes seconds.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The cores go to chains and studies instead.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *place, **more: _note(str(message), "Warning:")
    try:
        app(prog_name="tunnelcast")
    except SystemExit as ending:
        if ending.code != INTERRUPTED:
            raise
        _note("Stopped. No file is left half written.")
        os._exit(INTERRUPTED)  # without waiting for a library's threads
    except tc.InputError as error:
        for number, line in enumerate(str(error).splitlines()):
            _note(line, "" if number else "Error:")
        sys.exit(BAD_INPUT)
