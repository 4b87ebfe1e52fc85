"""From a body of cells to one column of cells per role, filtered and in long form."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from tunnelcast.core.errors import InputError, listing, nearest
from tunnelcast.core.findings import Code
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.numerals import is_missing, parse_number, split_unit
from tunnelcast.data.faults import Remarks, at_rows, quoted
from tunnelcast.data.formats.grid import UNCALCULATED, Cell, Grid, as_text, distinct
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import NOT_USED, ORDER
from tunnelcast.data.tables.body import Body
from tunnelcast.data.tables.headers import Request, bare, find_column, is_letter, repeated_header
from tunnelcast.data.tables.wide_events import fill_words, split_marks


@dataclass(frozen=True, eq=False)
class Selection:
    """Unparsed `cells` and their header by role, with the row number of each."""

    cells: dict[str, np.ndarray]
    headers: dict[str, str]
    rows: np.ndarray


@dataclass
class Filters:
    """A study's `where` and `exclude`, and the values that they have met in each column."""

    request: Request
    findings: Remarks
    met: dict[str, dict[str, None]] = field(default_factory=dict)
    rules: dict[str, str] = field(default_factory=dict)  # in words, by header

    def apply(self, body: Body) -> Body:
        """The rows of `body` that pass."""
        spec = self.request.spec
        passing = np.ones(len(body.rows), bool)
        for key, rules in (("where", spec.where), ("exclude", spec.exclude)):
            for name, given in rules.items():
                if found := _filtered(body, name, spec):
                    _refuse_uncalculated([found[1]], body.rows, body.name)
                    codes, cells = distinct(found[1])
                    texts = [as_text(cell) for cell in cells]
                    self.met.setdefault(name, {}).update(dict.fromkeys(texts))
                    wanted = {text for value in _listed(given) for text in _matching(value, texts)}
                    matches = np.array([text in wanted for text in texts], bool)[codes]
                    passing &= matches == (key == "where")
                    rule = f"{'only' if key == 'where' else 'without'} {listing(_listed(given))}"
                    self.findings.columns[found[0]] = self.rules[found[0]] = f"filter: {rule}"
                elif self.request.substitute:
                    self.findings.warn(body.name, f"there is no column '{name}', so the study's {key} was not applied.")
                else:
                    raise InputError(f"{body.name}: {key} names no column '{name}'. {_offer(name, body)}")
        return body.keep(passing)

    def report_unmet(self) -> None:
        """A value that no row has is probably misspelt, unless the file is a later one."""
        spec = self.request.spec
        for key, rules in (("where", spec.where), ("exclude", spec.exclude)):
            for name, given in rules.items():
                met = list(self.met.get(name, ()))
                for value in _listed(given):
                    if met and not _matching(value, met) and not self.request.substitute:
                        report = self.findings.fault if key == "where" else self.findings.warn
                        offer = nearest(value, met[:1000])
                        report(f"[data] {key}.{name}", f"no row has '{value}'. {offer}")


def filter_columns(body: Body, request: Request) -> list[tuple[np.ndarray, list[str]]]:
    """The cells of each column that `where` or `exclude` looks at, with the values that it names."""
    rules = [*request.spec.where.items(), *request.spec.exclude.items()]
    return [(found[1], _listed(given)) for name, given in rules if (found := _filtered(body, name, request.spec))]


def _filtered(body: Body, name: str, spec: DataSpec) -> tuple[str, np.ndarray] | None:
    """The column that a filter names, by its header or its role."""
    header = spec.columns.get(name, name)
    role = next((role for role, own in spec.columns.items() if own == name), name)
    return _column(body, name) or _column(body, header) or _column(body, role) or _lettered(body, header)


def _listed(given: str | list[str]) -> list[str]:
    return [given] if isinstance(given, str) else given


def _matching(value: str, texts: list[str]) -> list[str]:
    """The texts that spell `value`. Only if none does is 0,50 taken for 0.5: ring 1.10 is not ring 1.1."""

    def spelling(text: str) -> str:
        return re.sub(r"^-(?=0$)", "", re.sub(r"(?<=[0-9])[.,]0$", "", fold(text)))  # Loggers write -0.0 too.

    wanted, number = spelling(value), parse_number(value, ".")
    same = [text for text in texts if spelling(text) == wanted]
    if same or number is None:
        return same
    return [text for text in texts if parse_number(text.replace(",", "."), ".") == number]


def select(body: Body, grid: Grid, request: Request, filters: dict[str, str], findings: Remarks) -> Selection:
    """The cells of each role. The ages in the headers of a wide table become a column."""
    spec = request.spec
    found = {name: column for name, header in spec.columns.items() if (column := _column(body, header))}
    taken = {header for header, _ in found.values()}
    for role in request.roles:
        if role.name in found or _is_told_by_letter(body, role.name, spec.columns.get(role.name, "")):
            continue
        if (column := _column(body, role.name)) and column[0] not in taken:
            found[role.name] = column
            taken.add(column[0])
    for name, header in spec.columns.items():
        if name not in found and (column := _lettered(body, header)):
            found[name] = column
            taken.add(column[0])
    spared = {"event", *_take_tidy_forms(body, request, found)}
    for header in dict.fromkeys(header for header, _ in found.values()):
        names = " and ".join(name for name in found if found[name][0] == header)
        findings.columns[header] = f"{names}; {filters[header]}" if header in filters else names
    findings.headers |= {name: header for name, (header, _) in found.items()}

    ages = {}
    if "reading" not in found and (spec.wide or "age" not in found):
        free = (i for i, header in enumerate(body.headers) if as_text(header) not in taken)
        ages = {i: age for i in free if (age := request.age(body.headers[i])) is not None}
    if not ages:
        _add_event(body, request, found, findings)
    absent = [role.name for role in request.roles if role.name not in found]
    absent = [name for name in absent if name not in spared and not (ages and name in ("age", "reading"))]
    if absent:
        raise InputError("\n".join(dict.fromkeys(_absence(name, body, request) for name in absent)))

    cells = {name: column for name, (_, column) in found.items()}
    headers = {name: header for name, (header, _) in found.items()}
    if ages and "event" in cells:
        raise InputError(
            f"{body.name}: a column of a wide table cannot date an event. Mark its cell, as in '18 C', and "
            "list the mark under events in [data]; or use a row per reading."
        )
    if ages:
        for name, labels in cells.items():
            if (again := labels == headers[name]).any():
                raise InputError(
                    f"{at_rows(body.name, body.rows[again])}: another table seems to start here. "
                    "Give each table its own sheet or file."
                )
        _note_wide_columns(body, ages, findings)
        cells = {name: np.repeat(column, len(ages)) for name, column in cells.items()}
        cells["age"] = np.tile(np.array(list(ages.values()), object), len(body.rows))
        cells["reading"] = body.cells[:, list(ages)].ravel()
        headers |= {"age": "age in the header", "reading": "reading"}
        if any(role.name == "event" for role in request.layout.roles):
            cells["reading"], events = _wide_events(body, grid, list(ages), request, findings)
            if (events != "").any() or any(words for _, words in spec.events):
                cells["event"], headers["event"] = events, "event"
    if grid.struck is not None:
        used = [i for i, header in enumerate(body.headers) if i in ages or as_text(header) in headers.values()]
        _warn_of_struck(body, body.part_of(grid.struck, grid)[:, used or slice(None)], findings)
    for header in filter(None, map(as_text, body.headers)):
        findings.columns.setdefault(header, NOT_USED)
    rows = np.repeat(body.rows, len(ages) or 1)
    if "event" in spec.roles and "event" not in cells:
        cells["event"], headers["event"] = np.full(len(rows), "", object), "event"
    _refuse_uncalculated(cells.values(), rows, body.name)
    return Selection(cells, headers, rows)


def _wide_events(
    body: Body, grid: Grid, columns: list[int], request: Request, findings: Remarks
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's reading, and the study's word for its event. A written mark outranks a fill."""
    cells, spec = body.cells[:, columns], request.spec
    readings, marks = split_marks(cells.ravel(), body.rows.repeat(len(columns)), body.name, spec, findings)
    fills = np.full(cells.shape, "", object) if grid.fills is None else body.part_of(grid.fills, grid)[:, columns]
    coloured = fill_words(fills, body.rows, body.name, spec.events, findings)
    return readings, np.where(np.isin(marks, ["", *spec.events.none]), coloured, marks)


def _warn_of_struck(body: Body, struck: np.ndarray, findings: Remarks) -> None:
    """A line through a cell may cancel it, or tick it off, so only the site can say."""
    if struck.any():
        findings.warn(
            at_rows(body.name, body.rows[struck.any(axis=1)]),
            "cells are struck out, and were counted like any others.",
            "Delete them if they are cancelled, or else remove the line.",
            Code.SLIP,
        )


def _refuse_uncalculated(columns: Iterable[np.ndarray], rows: np.ndarray, name: str) -> None:
    wanting = np.concatenate([rows[:0], *(rows[column == UNCALCULATED] for column in columns)])
    if len(wanting):
        raise InputError(
            f"{at_rows(name, wanting)}: a formula has no saved value, or only the placeholder of the program that "
            "wrote it. Open the workbook in a spreadsheet, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it."
        )


def _column(body: Body, wanted: str) -> tuple[str, np.ndarray] | None:
    """The header and cells of the column called `wanted`."""
    headers = [as_text(header) for header in body.headers]
    index = find_column(wanted, headers, body.name)
    if index is not None:
        return headers[index], body.cells[:, index]
    for name, value in body.constants.items():
        if bare(name) == bare(wanted):
            return name, np.full(len(body.rows), value, object)
    return None


def _lettered(body: Body, letter: str) -> tuple[str, np.ndarray] | None:
    """The header and cells of the column with this letter."""
    if not is_letter(letter) or letter not in body.letters:
        return None
    index = body.letters.index(letter)
    return as_text(body.headers[index]) or f"column {letter}", body.cells[:, index]


def _is_told_by_letter(body: Body, role: str, letter: str) -> bool:
    """Whether several columns are headed like the role, and the study's letter chooses one."""
    namesakes = sum(bare(as_text(header)) == bare(role) for header in body.headers)
    return namesakes > 1 and _lettered(body, letter) is not None


def _take_tidy_forms(body: Body, request: Request, found: dict[str, tuple[str, np.ndarray]]) -> list[str]:
    """A later file may have `end` where the study has `duration`, and so on. Returns the roles so supplied."""
    supplied = []
    for role in request.roles if request.substitute else ():
        if role.becomes and role.name not in found and (column := _column(body, role.becomes)):
            found.setdefault(role.becomes, column)
            supplied.append(role.name)
    return supplied


def _add_event(body: Body, request: Request, found: dict[str, tuple[str, np.ndarray]], findings: Remarks) -> None:
    """An unmapped column headed `event` is read if it holds words, since to ignore them would mislead."""
    if "event" in found or not any(r.name == "event" and not r.required for r in request.layout.roles):
        return
    if "event" in request.spec.columns:
        if not request.substitute:
            header = request.spec.columns["event"]
            findings.warn(body.name, f"there is no column '{header}', so no events were read.")
    elif (column := _column(body, "event")) and all(column[0] != header for header, _ in found.values()):
        words = (cell for cell in distinct(column[1])[1] if isinstance(cell, str) and not is_missing(cell))
        if any(split_unit(cell) is None for cell in words):
            found["event"] = column
            findings.columns[column[0]] = "event"


def _note_wide_columns(body: Body, ages: dict[int, Cell], findings: Remarks) -> None:
    seen = set()
    for index, header in enumerate(map(as_text, body.headers)):
        if index in ages:
            if header in seen:
                raise repeated_header(header, body.name)
            seen.add(header)
            findings.columns[header] = f"readings at {as_text(ages[index])}"
        elif index < min(ages):
            continue  # It describes the item.
        elif findings.columns.get(header, NOT_USED) == NOT_USED and any(
            cell != "" and split_unit(as_text(cell)) for cell in body.cells[:50, index]
        ):
            findings.warn(
                body.name,
                f"left out column {index + 1}, {quoted(header)}, whose header is no age or "
                "date. If it holds readings, head it like '0.614 km' or '2024-03-01'.",
            )


def _absence(role: str, body: Body, request: Request) -> str:
    spec = request.spec
    if spec.wide and role in ("age", "reading"):
        return (
            f"{body.name}: no header is an age or a date, like '0.614 km' or '2024-03-01', as a wide table "
            "needs. If it has a row per reading, head those two columns 'age' and 'reading'."
        )
    if role not in spec.columns:
        return f"{body.name}: nothing says which {role} this is. Add a column headed '{role}'."
    header = spec.columns[role]
    key = "order" if role == ORDER else f"columns.{role}"
    if role.startswith("effect."):
        key = f"the effect {role.removeprefix('effect.')}, here or in a [route]"
    return f"{body.name}: there is no column '{header}' for {key}. {_offer(header, body)}"


def _offer(wanted: str, body: Body) -> str:
    headers = [text[:60] for text in map(as_text, body.headers) if text]
    return nearest(wanted, headers) if headers else "Give the header's row as header_row in [data]."
