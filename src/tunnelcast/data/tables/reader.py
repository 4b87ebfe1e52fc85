"""From a study's [data] table to a tidy validated table."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tunnelcast.data.cells.labels import sort_rows
from tunnelcast.data.cells.values import Parser
from tunnelcast.data.findings import Findings, at_rows
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import ROW, SOURCE, Layout, Source, Table
from tunnelcast.data.tables.body import cut_bodies
from tunnelcast.data.tables.checks import merge_repeats, unify_labels, warn_of_slips
from tunnelcast.data.tables.headers import Request
from tunnelcast.data.tables.selection import Filters, Selection, select
from tunnelcast.data.tables.sources import Part, open_parts
from tunnelcast.errors import InputError, listing, nearest


def read_table(spec: DataSpec, layout: Layout, folder: Path, source: Path | pd.DataFrame | None = None) -> Table:
    """Read the study's files from `folder`, or `source` in their place.

    `source` may be in another format or shape than the study describes, and may be headed with the
    roles' own names. All faults in the rows are raised as one InputError.
    """
    _check_roles(spec, layout)
    request, findings = Request(spec, layout, substitute=source is not None), Findings()
    filters = Filters(request, findings)
    frames = []
    sources: dict[Source, None] = {}
    for part in open_parts(request, folder, source, findings.warnings):
        sources[part.source] = None
        if selection := _select(part, request, filters, findings):
            frames.append(_parse(part, selection, request, findings))
    filters.report_unmet()
    frames = [frame for frame in frames if len(frame)]
    if not frames:
        findings.raise_faults()
        remedy = "Check where and exclude in [data]." if spec.where or spec.exclude else "Fill in the table."
        cause = f"{listing(source.name for source in sources)}: no row holds data. {remedy}"
        raise InputError("\n".join([cause, *findings.warnings]))

    frame = _join(frames, layout)
    for role in layout.roles:
        if role.name in frame and role.type == "label":
            frame[role.name] = unify_labels(frame, role.name, findings)
    earlier = len(findings.warnings)
    frame = merge_repeats(frame, layout, findings)
    for role in layout.roles:
        if role.name in frame and role.check_units:
            warn_of_slips(frame, role.name, findings)
    if findings.faults:
        findings.faults += findings.warnings[earlier:]
        findings.raise_faults()
    warnings = tuple(dict.fromkeys(findings.warnings))
    return Table(sort_rows(frame, layout), tuple(sources), warnings, tuple(findings.columns.items()))


def _check_roles(spec: DataSpec, layout: Layout) -> None:
    known = [role.name for role in layout.roles]
    faults = [
        f"[data] columns.{name}: '{name}' is not a role in this model. {nearest(name, known)}"
        for name in spec.columns
        if name not in known
    ]
    if spec.wide and not {"age", "reading"} <= set(known):
        faults.append("[data] wide: this model has no readings by age. Remove the key.")
    if (spec.files or spec.sheets) and spec.part_role not in known:
        faults.append(
            f"[data] part_role: '{spec.part_role}' is not a role in this model. Say what each file or sheet "
            f"stands for. {nearest(spec.part_role, known)}"
        )
    faults += [
        f'[data] columns.{role.name}: is required. Add {role.name} = "<its header>" to columns.'
        for role in layout.roles
        if role.required and role.name not in spec.roles
    ]
    faults += [f"[data] columns.{name}: the name is reserved. Choose another." for name in {ROW, SOURCE} & {*known}]
    if not spec.roles and not faults:
        faults.append("[data] columns: is required. Map each role to a header.")
    labels = {role.name for role in layout.roles if role.type == "label"}
    by_header: dict[str, str] = {}
    for name, header in spec.columns.items():
        if name not in labels and (other := by_header.setdefault(header, name)) != name:
            faults.append(f"[data] columns.{name}: '{header}' is already the {other}. Name another column.")
    if faults:
        raise InputError("\n".join(faults))


def _select(part: Part, request: Request, filters: Filters, findings: Findings) -> Selection | None:
    """The wanted cells of every group of columns in `part`, end to end."""
    selections = []
    for body in cut_bodies(part.grid, request, findings):
        if part.label is not None:
            body = replace(body, constants={request.spec.part_role: part.label, **body.constants})
        kept = filters.apply(body)
        if len(kept.rows) or not len(body.rows):
            selections.append(select(kept, request, findings))
    if len(selections) < 2:
        return next(iter(selections), None)
    headers = {name: header for own in selections for name, header in own.headers.items()}
    cells = {
        name: np.concatenate([own.cells.get(name, np.full(len(own.rows), "", object)) for own in selections])
        for name in headers
    }
    return Selection(cells, headers, np.concatenate([own.rows for own in selections]))


def _parse(part: Part, selection: Selection, request: Request, findings: Findings) -> pd.DataFrame:
    """Typed rows, without those that are blank or lack their reading."""
    name, rows = part.grid.name, selection.rows
    parser = Parser(part.grid, selection, request, findings)
    blank = {column.role.name: column.blank[column.codes] for column in parser.columns}
    own = [
        column.role.name for column in parser.columns if not (part.label and column.header == request.spec.part_role)
    ]
    dropped = np.logical_and.reduce([blank[role] for role in own or blank])
    if len(empty := _with_content(part, rows[dropped])):
        findings.warnings.append(f"{at_rows(name, empty)}: left out, as the study's columns are all blank.")
    eventless = blank.get("event", True)
    for column in parser.columns:
        if column.role.blank == "skip" and (missing := blank[column.role.name] & eventless & ~dropped).any():
            count = f"{missing.sum()} missing {column.role.name}{'s' * int(missing.sum() > 1)}"
            findings.warnings.append(f"{at_rows(name, rows[missing])}: {count} left out.")
            dropped = dropped | missing
    for column in parser.columns:
        missing = blank[column.role.name] & ~dropped
        if missing.any() and column.role.blank == "error":
            findings.faults.append(
                f"{at_rows(name, rows[missing])}: '{column.header}' is blank. "
                f"Fill in the {column.role.name}, or delete the row."
            )
        elif missing.any() and column.role.blank == "keep" and column.role.type != "label":
            findings.warnings.append(f"{at_rows(name, rows[missing])}: {missing.sum()} missing in '{column.header}'.")
    values = {column.role.name: parser.values(column) for column in parser.columns}
    return pd.DataFrame({**values, ROW: rows, SOURCE: name})[~dropped]


def _with_content(part: Part, rows: np.ndarray) -> np.ndarray:
    cells = part.grid.cells[rows - part.grid.first_row]
    return rows[[any(str(cell).strip() for cell in row) for row in cells]] if len(rows) else rows


def _join(frames: list[pd.DataFrame], layout: Layout) -> pd.DataFrame:
    times = [role.name for role in layout.roles if role.type == "time" and role.name in frames[0]]
    kinds = {frame[name].dtype for frame in frames for name in times if frame[name].notna().any()}
    if len(kinds) > 1:
        names = listing(frame[SOURCE].iloc[0] for frame in frames)
        raise InputError(f"{names}: {' and '.join(times)} mix dates with numbers. Use one or the other.")
    for frame in frames:
        for name in times:
            if kinds and frame[name].isna().all():
                frame[name] = pd.Series(index=frame.index, dtype=next(iter(kinds)))
    joined = pd.concat(frames, ignore_index=True)
    joined = joined.fillna({role.name: "" for role in layout.roles if role.type == "label"})
    return joined[[role.name for role in layout.roles if role.name in joined] + [ROW, SOURCE]]
