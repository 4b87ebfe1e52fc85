"""A machine's long export as a short grid, in which one row stands for each run of like rows.

The grid is then read like any other, so headers, filters, marks and faults have one reader.
"""

import csv
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from tunnelcast.core.errors import InputError
from tunnelcast.data.cells.numerals import decimal_shown, parse_number
from tunnelcast.data.faults import Remarks
from tunnelcast.data.formats.delimited import delimited_grid
from tunnelcast.data.formats.grid import HEADER_SEARCH, MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS, Folded, Grid, as_text
from tunnelcast.data.formats.lines import chunks, count_lines
from tunnelcast.data.formats.runs import Irregular, Plan, Runs, runs_of
from tunnelcast.data.table import ORDER
from tunnelcast.data.tables.body import Body, cut_bodies
from tunnelcast.data.tables.headers import Request
from tunnelcast.data.tables.missing import NEGATIVE_PLACEHOLDERS, PLACEHOLDERS
from tunnelcast.data.tables.selection import filter_columns, select
from tunnelcast.data.tables.traits import settled_by_cells

SHORTEST = 10_000  # bytes. A shorter file is read as soon without folding.
MOST_KEPT = 4_000_000  # cells of the grid
UNDER_THE_HEADER = 5  # rows, which may hold units
SAMPLE = 20  # lines of a chunk, to tell its decimal mark

_LIKE_MARKS = [*PLACEHOLDERS, *(-mark for mark in PLACEHOLDERS), *NEGATIVE_PLACEHOLDERS]


def folded_grid(path: Path, name: str, request: Request, findings: Remarks) -> Grid | None:
    """None for a file that is better read whole. One that can be read neither way is refused."""
    size = path.stat().st_size
    if size < SHORTEST:
        return None
    runs: list[Runs] = []
    try:
        return _folded(path, name, request, runs, findings)
    except Irregular as cause:
        with path.open("rb") as file:
            width = max(file.read(SHORTEST).count(mark) for mark in (b",", b";", b"\t", b"|")) / SHORTEST
        if size <= MAX_FILE_BYTES and width * size <= MAX_CELLS and count_lines(path) <= MAX_ROWS:
            return None
        row = "" if cause.line is None else f", row {sum(len(own.run) for own in runs) + cause.line + 1}"
        raise InputError(
            f"{name}{row}: {cause}. A file as long as this must be plain delimited text, with a line for each row and "
            "many rows to a ring. Correct it or order in [data], or export it again."
        ) from None


def _folded(path: Path, name: str, request: Request, runs: list[Runs], findings: Remarks) -> Grid | None:
    pieces = chunks(path)
    first = next(pieces)
    plan, head = _plan(first, name, request)
    decimal, kept = request.spec.decimal or ".", 0
    for chunk in chain([first], pieces):
        decimal = _decimal(chunk, plan) or decimal
        runs.append(runs_of(chunk, plan, decimal if decimal != plan.delimiter or b'"' in chunk else ".", head))
        head, kept = 0, kept + len(runs[-1].lasts)
        if kept * max(plan.width, 8) > MOST_KEPT:
            raise Irregular(
                "too many rows differ from their neighbours in their order, or in cells that are no numbers"
            )
    own = Remarks()
    try:
        grid = delimited_grid(b"".join(each.text for each in runs), name, request.spec, request.score, own)
    except InputError:
        raise Irregular("it has a stray quotation mark, or text in more than one encoding") from None
    if len(grid.cells) != kept or grid.delimiter != plan.delimiter:
        raise Irregular("its lines cannot be split into cells alike")
    findings.warnings += own.warnings
    return replace(grid, folded=_joined(runs))


def _joined(runs: list[Runs]) -> Folded:
    above = np.cumsum([0, *(len(own.run) for own in runs)]).tolist()
    earlier = np.cumsum([0, *(len(own.lasts) for own in runs)]).tolist()
    return Folded(
        rows=np.concatenate([own.lasts + above[n] + 1 for n, own in enumerate(runs)]),
        firsts=np.concatenate([own.firsts + above[n] + 1 for n, own in enumerate(runs)]),
        counts=np.concatenate([np.bincount(own.run) for own in runs]),
        owners=np.concatenate([own.run + earlier[n] for n, own in enumerate(runs)]),
        reduced={role: np.concatenate([own.reduced[role] for own in runs]) for role in runs[0].reduced},
        last={role: np.concatenate([own.last[role] for own in runs]) for role in runs[0].last},
    )


def _plan(chunk: bytes, name: str, request: Request) -> tuple[Plan, int]:
    """From the top of the file, as the reader sees it. Also the number of lines to leave as they are."""
    spec, unheard = request.spec, Remarks()
    lines = chunk.split(b"\n", HEADER_SEARCH + UNDER_THE_HEADER)[:-1]
    try:
        grid = delimited_grid(b"\n".join([*lines, b""]), name, spec, request.score, unheard)
    except InputError:
        raise Irregular("its first rows cannot be read as a table") from None
    body, *groups = cut_bodies(grid, request, unheard)
    top = request.header_index(grid)
    delimiter = grid.delimiter or " "
    is_split_alike = delimiter.isascii() and delimiter != " " and any(delimiter.encode() in line for line in lines)
    if groups or body.columns or len(grid.cells) != len(lines) or grid.widths is None or not is_split_alike:
        raise Irregular("its columns are grouped or parted by spaces, or its header has line breaks")
    if spec.files or spec.sheets:
        body = replace(body, constants={spec.part_role: ""})

    # A row of the columns' own places goes the way of any other, and so tells which the reader will take.
    numbered = replace(body, cells=np.arange(len(body.headers)).astype(object)[None], rows=np.ones(1, int))
    found = select(numbered, grid, request, {}, unheard).cells
    places = {role: int(cells[0]) for role, cells in found.items() if cells[0] != ""}
    layout = settled_by_cells(request.layout, {role: body.cells[:, place] for role, place in places.items()})
    numeric = [role.name for role in layout.roles if role.name in places and role.type == "number"]
    texts = {place for role, place in places.items() if role not in numeric}
    filters = _filters(numbered, request)
    marks = [*_LIKE_MARKS, *_numbers(spec.missing)]
    special = {place: marks + filters.get(place, []) for place in {*filters, *places.values()} - texts}
    # A filter may pick one machine from among others. But past an equation, a ring of its rows may be another ring.
    strands = {places[role] for role in layout.key if role in places} | set(() if spec.equations else filters)
    width = max(int(grid.widths[max(top, 0)]), max(*places.values(), *filters, 0) + 1)
    plan = Plan(
        delimiter,
        width,
        places[ORDER],
        frozenset(strands - {places[ORDER]}),
        frozenset(texts),
        frozenset(filters),
        {role: (places[role], spec.reduction_of(role)) for role in numeric},
        special,
    )
    return plan, min(top + 1 + UNDER_THE_HEADER, len(lines))


def _filters(numbered: Body, request: Request) -> dict[int, list[float]]:
    """The numbers that `where` and `exclude` name, by the place of their column."""
    found: dict[int, list[float]] = {}
    for cells, values in filter_columns(numbered, request):
        if cells[0] != "":
            found.setdefault(int(cells[0]), []).extend(_numbers(values))
    return found


def _numbers(texts: tuple[str, ...] | list[str]) -> list[float]:
    found = (parse_number(as_text(text), mark) for text in texts for mark in ".,")
    return [number for number in found if number is not None]


def _decimal(chunk: bytes, plan: Plan) -> str | None:
    """The mark that the chunk's last lines seem to have. The reader has the last word on it."""
    lines = chunk[-SAMPLE * 20 * plan.width :].decode("latin-1").split("\n")[1:][-SAMPLE:]
    cells: list[str] = []
    with suppress(csv.Error):
        for row in csv.reader(lines, delimiter=plan.delimiter, skipinitialspace=True):
            cells += [row[place] for place, _ in plan.numbers.values() if place < len(row)]
    shown = Counter(filter(None, map(decimal_shown, cells)))
    return shown.most_common(1)[0][0] if shown else None
