"""The rows of data under a header, without the units, totals and notes around them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tunnelcast.core.errors import InputError, listing
from tunnelcast.core.findings import Code
from tunnelcast.data.cells.dates import is_date
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.numerals import is_missing
from tunnelcast.data.cells.units import SECONDS, is_unit, known_unit, same_unit
from tunnelcast.data.faults import Remarks, at_rows, quoted
from tunnelcast.data.formats.grid import UNCALCULATED, Cell, Grid, as_text
from tunnelcast.data.tables.headers import Request, bare, two_row_names

SUMMARY = re.compile(
    r"(grand |sub-?)?totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|sd|std|stdev"
    r"|std\.? dev|standard deviation|合计|总计|小计|平均值?|均值"
)
_MOST_NOTES = 50
_MOST_TOTALS = 4  # rows


@dataclass(frozen=True, eq=False)
class Body:
    """Cells under `headers`, with their row numbers. `constants` act as columns of one value.

    `letters` are the columns' letters in the sheet, and `columns` their places in the grid, if those differ.
    """

    name: str
    headers: list[Cell]
    cells: np.ndarray
    rows: np.ndarray
    constants: dict[str, str] = field(default_factory=dict)
    letters: Sequence[str] = ()
    columns: Sequence[int] = ()

    def part_of(self, layer: np.ndarray, grid: Grid) -> np.ndarray:
        """What lies under these cells, in an array of the grid's shape."""
        rows = layer[self.rows - grid.first_row]
        return rows[:, self.columns] if self.columns else rows

    def keep(self, wanted: np.ndarray) -> "Body":
        return self if wanted.all() else replace(self, cells=self.cells[wanted], rows=self.rows[wanted])


def cut_bodies(grid: Grid, request: Request, findings: Remarks) -> list[Body]:
    """The table in `grid`: one body, or one for each group of a two-row header."""
    if not grid.cells.size:
        raise InputError(f"{grid.name}: there are no data. Name a file or sheet that holds the table.")
    top = request.header_index(grid)
    blank: list[Cell] = [""] * grid.cells.shape[1]
    lower = list(grid.cells[top]) if top >= 0 else blank
    upper = list(grid.cells[top - 1]) if top > 0 else blank
    headers = _headers(upper, lower, request)
    rows = grid.rows[top + 1 :]
    body = Body(grid.name, headers, grid.cells[top + 1 :], rows, letters=request.letters_of(grid))
    if grid.widths is not None and top >= 0:
        body = _without_overlong(body, grid, grid.widths[top:], request, findings)
    body = body.keep((body.cells != "").any(axis=1))
    body = _without_extras(body, request, findings, notes=grid.header is None)

    group = request.spec.groups
    if group is None or bare(group) in {bare(as_text(header)) for header in headers}:
        return [body]
    names = [as_text(up) if up != own else "" for up, own in zip(upper, headers, strict=True)]
    if any(names):
        return _groups(body, names, group)
    if request.substitute:
        return [body]
    raise InputError(f"{grid.name}: no row above the header names groups. Remove groups from [data].")


def _headers(upper: list[Cell], lower: list[Cell], request: Request) -> list[Cell]:
    """The lower row's names. The upper row fills its gaps, and tells apart its repeats if the study needs that."""
    headers = [up if low == "" and request.score([up]) else low for up, low in zip(upper, lower, strict=True)]
    if request.spec.groups or not any(map(as_text, upper)):
        return headers
    joined = two_row_names(upper, lower)
    named = {bare(name) for name in (*request.spec.headers, *request.spec.where, *request.spec.exclude)}
    wanted = [" / " in name and bare(name) in named for name in joined]
    if not any(wanted) and not request.letters:
        return headers
    uses = Counter(headers)
    return [
        name if is_wanted or (uses[header] > 1 and bare(as_text(header)) not in named) else header
        for header, name, is_wanted in zip(headers, joined, wanted, strict=True)
    ]


def _without_overlong(body: Body, grid: Grid, widths: np.ndarray, request: Request, found: Remarks) -> Body:
    """A row with more cells than the header has slipped sideways, often at a decimal comma.

    `widths` begin with the header's.
    """
    width, widths = int(widths[0]), widths[1:]
    if not width or not len(widths):
        return body
    counts = np.ones(len(widths), int) if grid.folded is None else grid.folded.counts[-len(widths) :]
    overlong = (body.cells[:, width:] != "").any(axis=1)
    last = body.cells[:, width - 1] != ""
    if np.average(last, weights=counts) < 0.5:
        overlong |= last & (widths > max(width, np.median(widths.repeat(counts))))
    values = _value_columns(body, request)
    for index in np.flatnonzero(overlong)[-_MOST_NOTES:]:
        overlong[index] = any(map(_looks_like_value, body.cells[index, [*values, *range(width, widths[index])]]))
    if overlong.any():
        found.fault(
            at_rows(body.name, grid.every(body.rows[overlong])),
            f"more cells than the header has ({width}). "
            "Put quotes around any cell that holds the delimiter, such as a number with a comma, "
            "or give the extra column a header.",
        )
    return body.keep(~overlong)


def _value_columns(body: Body, request: Request) -> list[int]:
    wanted = {spelling for role in request.roles if role.type != "label" for spelling in request.spellings[role.name]}
    names = {request.spec.columns.get(role.name) for role in request.roles if role.type != "label"}
    letters = names - set(map(as_text, body.headers))
    return [
        index
        for index, (header, letter) in enumerate(zip(body.headers, body.letters, strict=True))
        if bare(as_text(header)) in wanted or letter in letters or request.age(header) is not None
    ]


def _looks_like_value(cell: Cell) -> bool:
    if not isinstance(cell, str) or is_date(cell) or cell == UNCALCULATED:
        return True
    return any(map(str.isdigit, cell)) and sum(map(str.isalpha, cell)) <= 8


def _without_extras(body: Body, request: Request, findings: Remarks, notes: bool) -> Body:
    values = _value_columns(body, request)
    if not values or not len(body.rows):
        return body
    header = np.array(body.headers, object)
    extra = body.cells[:, values[0]] == header[values[0]]
    extra[extra] = (body.cells[extra] == header).all(axis=1) & any(isinstance(h, str) and h for h in header)
    if extra.any():
        findings.warn(at_rows(body.name, body.rows[extra]), "left out a repeat of the header.")
    extra[0] |= _is_units_row(body, values, request, findings)

    end = len(extra)
    while notes and end > max(len(extra) - _MOST_NOTES, 1) and _is_note(body, end - 1, values, request):
        end -= 1
    texts = [next(filter(None, map(as_text, row)), "") for row in body.cells[end:]]
    if any(texts):
        findings.warn(
            at_rows(body.name, body.rows[end:][[bool(text) for text in texts]]),
            f"left out as notes or totals below the table: {listing(map(quoted, filter(None, texts)), most=4)}.",
        )
    unlabelled = [row for row in range(end, len(extra)) if _is_a_bare_figure(body, row, values, request)]
    if len(unlabelled) > 1 and not request.spec.wide:
        findings.warn(
            at_rows(body.name, body.rows[unlabelled]),
            "these last rows have figures but no item or time, so they were left out.",
            "If they are the latest readings, fill that in. If they are totals, label or delete them.",
            Code.LEFT_OUT,
        )
    extra[end:] = True
    return body.keep(~extra)


def _is_units_row(body: Body, values: list[int], request: Request, findings: Remarks) -> bool:
    stated = request.spec.units
    written = {i: as_text(body.cells[0, i]) for i in values if not is_missing(body.cells[0, i])}
    if not written or not all(
        is_unit(text) or re.fullmatch(r"[(\[]\D+[)\]]", text) or any(same_unit(text, u) for u in stated.values())
        for text in written.values()
    ):
        return False
    for index, text in written.items():
        header = bare(as_text(body.headers[index]))
        role = next((name for name, own in request.spellings.items() if header in own), "reading")
        key = "time" if role not in stated and known_unit(text) in SECONDS else role
        if key in stated and known_unit(text) and not same_unit(text, stated[key]):
            findings.fault(
                at_rows(body.name, body.rows[:1]),
                f"the {role} is in {text}, but units.{key} is "
                f"'{stated[key]}'. Convert the values, or correct the study.",
            )
    findings.warn(at_rows(body.name, body.rows[:1]), "left out as a row of units.")
    return True


def _is_note(body: Body, index: int, values: list[int], request: Request) -> bool:
    row = body.cells[index]
    filled = [column for column, cell in enumerate(row) if as_text(cell)]
    if not filled:
        return True
    if _is_unlabelled(body, index, request):
        return True
    first = row[filled[0]]
    if _looks_like_value(first) or is_missing(first):
        return False
    uses = np.count_nonzero(body.cells[:, filled[0]] == first)
    if uses <= 3 and (SUMMARY.fullmatch(fold(first).rstrip(".:")) or fold(first).endswith(":")):
        return True
    if any(map(_looks_like_value, row[values])) or uses > 1:
        return False
    apart = body.rows[index] > body.rows[index - 1] + 1
    flags = any(role.type == "flag" for role in request.roles)
    return bool(apart or (len(filled) < len(request.roles) and not (flags and filled[0] in values)))


def _is_a_bare_figure(body: Body, index: int, values: list[int], request: Request) -> bool:
    """A row at the foot with no word, such as "Mean", to say that it holds no reading."""
    cells = [cell for cell in body.cells[index] if not is_missing(cell)]
    is_summary = any(SUMMARY.fullmatch(fold(as_text(cell)).rstrip(".:")) for cell in cells)
    has_figure = any(map(_looks_like_value, body.cells[index, values]))
    return has_figure and not is_summary and _is_unlabelled(body, index, request)


def _is_unlabelled(body: Body, index: int, request: Request) -> bool:
    """Figures at the foot, such as totals, with nothing to say whose they are or when. The row above has that."""
    names = request.spec.roles & {"item", "age", "date", "start", "subsystem"}
    spellings = {spelling for name in names for spelling in request.spellings[name]}
    keys = [column for column, header in enumerate(body.headers) if bare(as_text(header)) in spellings]
    above = body.cells[max(index - _MOST_TOTALS, 0) : index, keys]
    return (
        len(keys) > 1 - request.spec.wide
        and (body.cells[index, keys] == "").all()
        and bool((above != "").all(axis=1).any())
    )


def _groups(body: Body, names: list[str], column: str) -> list[Body]:
    """A group runs from its name to the next name. Columns before the first belong to every group."""
    members: dict[str, list[int]] = {}
    current = ""
    for index, name in enumerate(names):
        current = name or current
        members.setdefault(current, []).append(index)
    shared = members.pop("", [])
    bodies = []
    for name, own in members.items():
        if any(body.headers[index] != "" for index in own):
            headers = [body.headers[index] for index in shared + own]
            named = Counter(filter(None, map(as_text, headers)))
            if max(named.values(), default=0) > 1:
                raise InputError(
                    f"{body.name}: the group {quoted(name)} has several columns headed "
                    f"{quoted(named.most_common(1)[0][0])}. Put each group's name over its first column."
                )
            group = Body(
                body.name, headers, body.cells[:, shared + own], body.rows, {column: name}, columns=shared + own
            )
            bodies.append(group.keep((body.cells[:, own] != "").any(axis=1)))
    return bodies or [body]
