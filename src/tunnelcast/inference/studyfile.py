"""Reading a study file, and the data that it names."""

import re
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from tunnelcast.data.reader import read_table
from tunnelcast.data.table import Table
from tunnelcast.data.text import read_text
from tunnelcast.errors import InputError, listing
from tunnelcast.inference.problem import Problem, matching, moved
from tunnelcast.inference.record import Record
from tunnelcast.inference.spec import Earlier, Spec
from tunnelcast.priors.earlier import carry


def read_tables(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply. Flatten them.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        remedy = 'Text goes in "straight quotes", each key stands once, and decimals take a point.'
        if "\\" in line:
            remedy = "A backslash in double quotes is an escape: write the path with forward slashes, as data/file.csv."
        raise InputError(f"{path}: this is not valid TOML: {error}. {remedy}") from None


def problem_of(spec: Spec, folder: Path, frame: pd.DataFrame | None = None) -> Problem:
    """Read the study's data from `folder`, or take `frame` for it."""
    data, table = spec.tables.data, Table(pd.DataFrame())
    if frame is not None or data.file or data.files:
        table = read_table(data, spec.layout, folder, frame)
    elif not spec.tables.priors and not spec.tables.earlier:
        raise InputError(
            f'{spec.place} data.file: is required. Add file = "readings.csv" under [data], or fix every parameter '
            "under [priors]."
        )
    problem = Problem(spec, table)
    return _after(problem, spec.tables.earlier, folder) if spec.tables.earlier else problem


def _after(problem: Problem, earlier: Earlier, folder: Path) -> Problem:
    """The problem with an earlier fit's posterior for its priors."""
    record, spec = Record.load(folder / earlier.fit), problem.spec
    old, place = record.problem, f"{spec.place} [earlier] fit"
    if old.spec.kind != spec.kind:
        raise InputError(f"{place}: {earlier.fit} is of kind {old.spec.kind}. Name a {spec.kind} fit.")
    if not record.posterior.diagnostics["ok"]:
        raise InputError(f"{place}: the diagnostics of {earlier.fit} failed. Fit that study again until they pass.")
    for role, unit in spec.tables.data.units.items():
        if (before := old.spec.tables.data.units.get(role, unit)).casefold() != unit.casefold():
            raise InputError(
                f"{place}: its {role} is in {before}, and this study's in {unit}. Convert the data to {before}."
            )
    if not spec.tables.data.roles:
        stated = {key: value for key, value in old.spec.stated.get("data", {}).items() if key in ("columns", "units")}
        spec = spec.replacing(data=stated | spec.stated.get("data", {}))
    if old.spec.tables.data.synthetic:
        spec = spec.replacing(caveats=[*spec.tables.caveats, "The priors come from a fit of synthetic data."])
    model = spec.stated["model"]
    spec = spec.replacing(
        model=model | {key: value for key, value in old.model.inherited().items() if model.get(key, "auto") == "auto"}
    )
    problem, prefixes = replace(problem, spec=spec), old.model.prefixes()
    period = next(reversed(prefixes), ("",))[0]
    latest = {owner: prefix for owner, prefix in prefixes.items() if owner[0] == period}
    unnamed = {owner: f"{owner[1]}." * (len(latest) > 1) for owner in latest}
    moves = matching(latest, problem.model.prefixes() if len(problem.table.frame) else unnamed)
    own = {*spec.tables.priors, *(problem.model.measured() if len(problem.table.frame) else ())}
    names = {
        each.name: new
        for each in old.prior.visible
        if not each.name.startswith(tuple(set(prefixes.values()) - set(latest.values())))
        if (new := moved(each.name, moves)) not in own
    }
    kept = {new: old.prior.priors[name] for name, new in names.items()}
    source = f"{Path(earlier.fit).name} at weight {earlier.weight:g}"
    problem = Problem(
        spec, problem.table, kept, carry(old.prior, record.posterior.named, names, earlier.weight, source)
    )
    if not any(parameter.name in kept for parameter in problem.prior.visible):
        raise InputError(
            f"{place}: it has none of this study's parameters. Name the components as it does: {listing(kept)}."
        )
    return problem
