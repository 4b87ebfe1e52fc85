"""Reading a study file, and the data that it names."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from tunnelcast.core.errors import InputError
from tunnelcast.data.formats.text import read_text
from tunnelcast.data.table import Table
from tunnelcast.data.tables.origins import direction_of
from tunnelcast.data.tables.reader import read_table
from tunnelcast.data.tables.route import RouteFile
from tunnelcast.studies.problem import Problem
from tunnelcast.studies.spec import Spec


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
        if re.search(r"[=\[] *\?", line):
            remedy = "Put your own value in place of the question mark."
        elif "twice" in str(error):
            remedy = "A heading such as [results] stands once: move these lines under the first."
        elif "\\" in line:
            remedy = "A backslash in double quotes is an escape: write the path with forward slashes, as data/file.csv."
        raise InputError(f"{path}: this is not valid TOML: {error}. {remedy}") from None


def is_project(tables: Mapping[str, Any]) -> bool:
    return "model" not in tables and ("drive" in tables or "studies" in tables)


def problem_of(spec: Spec, folder: Path, frame: pd.DataFrame | None = None) -> Problem:
    """Read the study's data from `folder`, or take `frame` for it."""
    data, table = spec.tables.data, Table(pd.DataFrame())
    route = route_file(spec, folder)
    if frame is not None or data.file or data.files:
        table = read_table(spec.data_beside(route.roles if route else ()), spec.layout, folder, frame)
    elif not spec.tables.priors and not spec.tables.earlier:
        raise InputError(
            f'{spec.place} data.file: is required. Add file = "readings.csv" under [data], or fix every parameter '
            "under [priors]."
        )
    return Problem(with_programme(spec, folder), with_route(table, route, spec))


def with_programme(spec: Spec, folder: Path) -> Spec:
    """With the milestones of its [programme] file, if it names one."""
    programme = spec.tables.programme
    return spec.replacing(programme=programme.read(folder, spec.tables.data)) if programme else spec


def route_file(spec: Spec, folder: Path) -> RouteFile | None:
    sought = spec.effect_columns | spec.result_options.route_columns
    return RouteFile.read(spec.tables.route, sought, folder) if spec.tables.route else None


def with_route(table: Table, route: RouteFile | None, spec: Spec) -> Table:
    """The table with the route along its own ages, and with what was found in reading that."""
    if route is None:
        return table
    read, data = route.table, spec.tables.data
    if data.order and len(table.frame):
        route.check_written_like(table, data)
    return replace(
        table,
        route=route.along(data, direction_of(table.frame, data)),
        sources=(*table.sources, *read.sources),
        findings=(*table.findings, *read.findings),
        columns=(*table.columns, *((f"{header} (route)", use) for header, use in read.columns)),
    )
