"""A workbook as a grid: a window on its rows, with each column's role and the faults at their cells."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tunnelcast as tc
from tunnelcast.app import tasks
from tunnelcast.app.entry import Entry
from tunnelcast.app.folder import WORKBOOKS, stamp
from tunnelcast.app.worker import remarks

if TYPE_CHECKING:
    import pandas as pd

ROWS, MOST_COLUMNS, MOST_FILES, HEADER_SEARCH, LONGEST_CELL = 40, 80, 12, 100, 200
# By table and role: how the header of its column may begin.
HEADER_STARTS: dict[str, dict[str, tuple[str, ...]]] = {
    "route": {"from": ("from", "start", "begin", "first", "起"), "to": ("to", "end", "last", "止", "终")},
    "programme": {"date": ("date", "day", "日期"), "progress": ("ring", "chainage", "progress", "环", "里程")},
}
NOT_OF_THE_FILE = ("boundary_sd", "milestones")  # keys that still hold when a route or a programme has another file


@dataclass(frozen=True)
class View:
    """What the user asked to see: a sheet of the `table`'s files, from a `row` on or around some `rows`."""

    table: str = "data"
    source: str = ""
    row: int = 0
    rows: tuple[int, ...] = ()


@dataclass
class Row:
    """`marks` has the numbers of the faults, by the letter of their column, or under "" for the whole row."""

    number: int
    cells: list[str]
    follows_gap: bool
    is_asked: bool
    marks: dict[str, list[int]] = field(default_factory=dict)


@lru_cache(4)
def _sheets(file: str, encoding: str | None, delimiter: str | None, state: str) -> dict[str, "pd.DataFrame"]:
    return tc.cells(file, encoding=encoding, delimiter=delimiter)


def _files(entry: Entry, view: View) -> list[Path]:
    """The first of the table's, and the one that is asked for. An update may have read that from beside them."""
    paths = [path for source in entry.sources if source.table == view.table for path in entry.paths(source)]
    name, folders = Path(view.source).name, {path.parent for path in paths}
    near = (path for folder in folders if name and folder.is_dir() for path in folder.iterdir())
    asked = [path for path in near if name == path.name or name.startswith(f"{path.name} [")]
    workbooks = [entry.folder.inside(path) for path in asked if path.suffix.lower() in WORKBOOKS]
    return list(dict.fromkeys([*paths[:MOST_FILES], *workbooks]))


def _all_sheets(entry: Entry, view: View) -> Iterator[tuple[str, "pd.DataFrame"]]:
    encoding, delimiter = (
        str(given) if (given := entry.get(view.table, key)) else None for key in ("encoding", "delimiter")
    )
    for path in _files(entry, view):
        yield from _sheets(entry.folder.name_of(path), encoding, delimiter, stamp(path)).items()


def _roles(entry: Entry, table: str) -> list[tuple[str, str]]:
    """Each header that the study names, with its role."""
    named = [(str(header), role) for role, header in entry.table(table, "columns").items()]
    named += [(str(header), key) for key in ("order", "machine") if (header := entry.get(table, key))]
    if isinstance(readings := entry.get(table, "readings"), list):
        named += [(str(header), "reading") for header in readings]
    for effect in entry.table("model", "effects").values():
        named.append((str(effect.get("column") if isinstance(effect, dict) else effect), "changes the pace"))
    return named


def _same(one: str, other: str) -> bool:
    return "".join(one.casefold().split()) == "".join(other.casefold().split())


def _header_row(frame: "pd.DataFrame", stated: Any, headers: list[str]) -> tuple[int, int]:
    """How many of the `headers` it has, and its number."""
    top = frame.iloc[:HEADER_SEARCH, :MOST_COLUMNS]
    found = {
        int(number): sum(any(_same(cell, header) for cell in cells) for header in headers)
        for number, cells in zip(top.index, top.to_numpy(), strict=True)
    }
    best = max(found, key=found.__getitem__, default=0)
    number = stated if isinstance(stated, int) else best if found.get(best) else frame.attrs["header_row"]
    return found.get(number, 0), int(number)


def inspect(name: str, project: str, view: View) -> dict[str, Any]:
    """The study's check, and the "grid" unless its file cannot be read."""
    entry, checked = tasks.opened(name), tasks.check(name, project)
    try:
        sheets = [(sheet, frame) for sheet, frame in _all_sheets(entry, view) if frame.size]
    except tc.InputError as error:
        return {**checked, "faults": checked["faults"] or remarks(error.findings), "grid": None}
    if not sheets:
        return {**checked, "grid": None}
    roles = _roles(entry, view.table)
    marked = [*checked["faults"], *(each for each in checked["findings"] if each["places"])]
    places = [(number, place) for number, each in enumerate(marked, 1) for place in each["places"] if "rows" in place]

    def header_of(frame: "pd.DataFrame") -> tuple[int, int]:
        return _header_row(frame, entry.get(view.table, "header_row"), [header for header, _ in roles])

    def claim(sheet: str, frame: "pd.DataFrame") -> tuple[bool, bool, bool, int]:
        source = frame.attrs["source"]
        has_faults = any(_is_in(place, source) for _, place in places)
        is_asked = Path(view.source).name == Path(source).name
        return is_asked, has_faults, sheet == entry.get(view.table, "sheet"), header_of(frame)[0]

    _, frame = max(sheets, key=lambda each: claim(*each))
    source: str = frame.attrs["source"]
    if Path(view.source).name != Path(source).name:  # Its file is gone, and its rows' numbers mean nothing here.
        view = replace(view, rows=())
    header_row, columns = header_of(frame)[1], frame.shape[1]
    frame = frame.iloc[:, :MOST_COLUMNS]
    names = frame.reindex([header_row], fill_value="").iloc[0].tolist()
    headers = dict(zip(frame.columns, map(str, names), strict=True))
    own = [(number, place) for number, place in places if _is_in(place, source)]
    of_interest = sorted(view.rows or {row for _, place in own for row in place["rows"]})
    rows = _window(frame, header_row, view, of_interest)
    for row in rows:
        for number, place in (each for each in own if row.number in each[1]["rows"]):
            letters = (letter for letter, header in headers.items() if _same(header, place.get("column", "\0")))
            row.marks.setdefault(str(next(letters, "")), []).append(number)
    grid = {
        "source": source,
        "sources": [each.attrs["source"] for _, each in sheets],
        "sheets": list(dict.fromkeys(sheet for sheet, _ in sheets if sheet)),
        "header_row": header_row,
        "columns": [
            {
                "letter": letter,
                "header": header,
                "roles": [role for own, role in roles if _same(own, header) or own == letter],
            }
            for letter, header in headers.items()
        ],
        "rows": list(map(asdict, rows)),
        "last_row": int(frame.index[-1]),
        "hidden_columns": max(columns - MOST_COLUMNS, 0),
        "is_selection": bool(of_interest and not view.row),
    }
    return {**checked, "grid": grid}


def _is_in(place: dict[str, Any], source: str) -> bool:
    return Path(place.get("source", "")).name == Path(source).name


def _window(frame: "pd.DataFrame", header_row: int, view: View, of_interest: list[int]) -> list[Row]:
    """The header, and then a run of rows, or each row of interest between its neighbours."""
    if of_interest and not view.row:
        wanted = [header_row, *(row + step for row in of_interest[:ROWS] for step in (-1, 0, 1))]
    elif view.row > header_row:
        wanted = [header_row, *range(view.row, view.row + ROWS)]
    else:
        wanted = list(range(max(header_row - 5, 1), header_row + ROWS + 1))
    numbers = sorted(number for number in set(wanted) if number in frame.index)
    return [
        Row(number, [str(cell)[:LONGEST_CELL] for cell in frame.loc[number]], number > before + 1, number in view.rows)
        for before, number in zip([*numbers[:1], *numbers], numbers, strict=False)
    ]


def attach(name: str, table: str, written: str) -> None:
    """Give the study a route or a programme, with a first guess at its columns."""
    entry = tasks.opened(name)
    sheets = tc.cells(entry.folder.name_of(entry.beside(written))).values()
    headers = [str(cell) for frame in sheets if frame.size for cell in frame.loc[frame.attrs["header_row"]]]
    found = {
        role: [each for each in headers if each.casefold().startswith(own)]
        for role, own in HEADER_STARTS[table].items()
    }
    columns = {role: matches[0] for role, matches in found.items() if matches}
    kept = {key: each for key, each in entry.table(table).items() if key in NOT_OF_THE_FILE}
    entry.change(lambda tables: tables.update({table: {"file": written, "columns": columns} | kept}))
