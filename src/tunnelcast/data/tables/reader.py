"""From a study's [data] table to a tidy validated table."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError, listing
from tunnelcast.data.cells.labels import sort_rows
from tunnelcast.data.cells.values import Parser
from tunnelcast.data.faults import Remarks, at_rows, grouped
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import EFFECT, OFFSETS, POSITION, ROW, SOURCE, Layout, Source, Table
from tunnelcast.data.tables.body import cut_bodies
from tunnelcast.data.tables.checks import merge_repeats, unify_labels, warn_of_slips
from tunnelcast.data.tables.ditto import with_dates_carried
from tunnelcast.data.tables.events import readings_before_events, translate_events
from tunnelcast.data.tables.headers import Request
from tunnelcast.data.tables.left_out import warn_of_unread
from tunnelcast.data.tables.logs import join_times
from tunnelcast.data.tables.mapping import check_mapping
from tunnelcast.data.tables.missing import beside_placeholders, with_marks_blank
from tunnelcast.data.tables.numbering import continued, warn_of_restarts
from tunnelcast.data.tables.origins import count_ages
from tunnelcast.data.tables.points import by_point, joint_header
from tunnelcast.data.tables.reduction import COUNT, NUMBERS, reduced, tallied
from tunnelcast.data.tables.selection import Filters, Selection, select
from tunnelcast.data.tables.sources import SourceGrid, open_parts
from tunnelcast.data.tables.traits import settled_by_cells
from tunnelcast.data.tables.zones import on_one_clock


def read_table(
    spec: DataSpec,
    layout: Layout,
    folder: Path,
    source: Path | pd.DataFrame | None = None,
    known: pd.DataFrame | None = None,
) -> Table:
    """Read the study's files from `folder`, or `source` in their place.

    `source` may be in another format or shape than the study describes, and may be headed with the
    roles' own names. `known` holds the rows of a fit that these will join, and so fixes where ages
    count from. All faults in the rows are raised as one InputError.
    """
    spec = spec.with_order_mapped
    check_mapping(spec, layout)
    request, findings = Request(spec, layout, substitute=source is not None), Remarks()
    filters = Filters(request, findings)
    frames = []
    sources: dict[Source, None] = {}
    for part in open_parts(request, folder, source, findings):
        sources[part.source] = None
        if selection := _select(part, request, filters, findings):
            selection = with_marks_blank(selection, request, part.grid, findings)
            selection = with_dates_carried(selection, part.grid.name, findings)
            layout = settled_by_cells(layout, selection.cells)
            request = replace(request, layout=layout)
            frame = _parse(part, selection, request, findings)
            frames.append(tallied(frame, part.grid) if spec.reduce else frame)
    filters.report_unmet()
    frames = [frame for frame in frames if len(frame)]
    if not frames:
        findings.raise_faults()
        remedy = "Check where and exclude in [data]." if spec.where or spec.exclude else "Fill in the table."
        cause = f"{listing(source.name for source in sources) or spec.file}: no row holds data. {remedy}"
        raise InputError("\n".join([cause, *map(str, grouped(findings.warnings))]))

    frame = _join(frames, layout)
    for role in layout.roles:
        if role.name in frame and role.type == "label":
            frame[role.name] = unify_labels(frame, role.name, findings)
    frame = on_one_clock(frame, spec, findings)
    if spec.reduce:
        frame = reduced(frame, known, spec, layout, findings)
    elif spec.equations:
        frame = continued(frame, known, spec, findings)
    if POSITION in frame:
        frame["age"] = count_ages(frame, known, spec, findings)
    if findings.unread and not findings.faults:
        warn_of_unread(frame, pd.concat(findings.unread, ignore_index=True), spec, findings)
    earlier = len(findings.warnings)
    warn_of_restarts(frame, spec, findings)  # It needs the file's own order, which the next step breaks.
    if spec.read_at_event == "before" and "event" in frame and "reading" in frame:
        frame = readings_before_events(frame)
    frame = merge_repeats(frame, layout, findings)
    for role in layout.roles:
        if role.name in frame and role.check_units:
            warn_of_slips(frame, role.name, findings)
        elif role.name in frame and role.name.startswith(EFFECT) and role.type == "number":
            beside_placeholders(frame, role.name, findings, is_effect=True)
    if findings.faults:
        findings.faults += findings.warnings[earlier:]
        findings.raise_faults()
    found, columns = tuple(grouped(findings.warnings, findings.matched)), tuple(findings.columns.items())
    return Table(sort_rows(frame, layout), tuple(sources), found, columns, findings.headers, findings.forms)


def _select(part: SourceGrid, request: Request, filters: Filters, findings: Remarks) -> Selection | None:
    """The wanted cells of every group of columns in `part`, end to end."""
    selections = []
    for body in cut_bodies(part.grid, request, findings):
        if part.label is not None:
            body = replace(body, constants={request.spec.part_role: part.label, **body.constants})
        kept = filters.apply(body)
        if len(kept.rows) or not len(body.rows):
            for own, asked in by_point(kept, request, findings):
                selections.append(select(own, part.grid, asked, filters.rules, findings))
    if len(selections) < 2:
        return next(iter(selections), None)
    headers = {name: header for own in selections for name, header in own.headers.items()}
    if request.spec.readings:
        headers["reading"] = joint_header(own.headers["reading"] for own in selections)
    cells = {
        name: np.concatenate([own.cells.get(name, np.full(len(own.rows), "", object)) for own in selections])
        for name in headers
    }
    return Selection(cells, headers, np.concatenate([own.rows for own in selections]))


def _parse(part: SourceGrid, selection: Selection, request: Request, findings: Remarks) -> pd.DataFrame:
    """Typed rows, without those that are blank or lack their reading."""
    name, rows, every = part.grid.name, selection.rows, part.grid.every
    if "event" in selection.cells and any(r.name == "event" and r.type == "label" for r in request.layout.roles):
        events = translate_events(selection.cells["event"], rows, name, request.spec.events, findings)
        selection = replace(selection, cells=selection.cells | {"event": events})
    parser = Parser(part.grid, selection, request, findings)
    columns = parser.sheet.columns
    blank = {column.role.name: column.blank[column.codes] for column in columns}
    made = {part.label and request.spec.part_role, request.spec.readings and request.spec.point_role}
    own = [column.role.name for column in columns if column.header not in made]
    dropped = np.logical_and.reduce([blank[role] for role in own or blank])
    if len(empty := _with_content(part, rows[dropped])):
        findings.warn(at_rows(name, every(empty)), "left out, as the study's columns are all blank.")
    eventless, is_empty = blank.get("event", True), dropped
    for column in columns:
        if column.role.blank == "skip" and (missing := blank[column.role.name] & eventless & ~dropped).any():
            count = f"{missing.sum()} missing {column.role.name}{'s' * int(missing.sum() > 1)}"
            findings.warn(at_rows(name, rows[missing]), f"{count} left out.")
            dropped = dropped | missing
    for column in columns:
        missing = parser.unanswered(column)[column.codes] & ~dropped
        if missing.any() and column.role.blank == "error":
            remedy = f"Fill in the {column.role.name}, or delete the row."
            if column.role.type == "flag":
                remedy = f'Fill it in. If a blank means not {column.role.name}, add flags = {{ no = [""] }} to [data].'
            findings.fault(
                at_rows(name, every(rows[missing]), column=column.header), f"'{column.header}' is blank. {remedy}"
            )
        elif missing.any() and column.role.blank == "keep" and column.role.type != "label":
            gaps = every(rows[missing])
            findings.warn(at_rows(name, gaps), f"{len(gaps)} missing in '{column.header}'.")
    sound = len(findings.faults)
    values = {column.role.name: parser.values(column) for column in columns}
    frame = pd.DataFrame({**values, **parser.sheet.positions, **parser.bounds, ROW: rows, SOURCE: name})
    if (dropped & ~is_empty).any():
        findings.unread.append(frame[dropped & ~is_empty])
    frame = frame[~dropped]
    flags = {column.role.name: column.role.becomes for column in columns if column.role.type == "flag"}
    frame = frame.assign(**{opposite: ~frame[flag] for flag, opposite in flags.items() if opposite})
    if any(column.role.type == "time" for column in columns) and len(frame):
        # Times that could not be read would only give more faults of the same cause.
        if len(findings.faults) > sound:
            return frame[:0]
        frame = join_times(frame, request.spec, parser.time_units, findings)
    return frame


def _with_content(part: SourceGrid, rows: np.ndarray) -> np.ndarray:
    cells = part.grid.cells[part.grid.index_of(rows)]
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
    kept = [*(role.name for role in layout.roles if not role.becomes), ROW, SOURCE, POSITION, *OFFSETS.values()]
    kept += [COUNT, *(NUMBERS + role.name for role in layout.roles)]
    return joined[[name for name in kept if name in joined]]
