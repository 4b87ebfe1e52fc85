"""Opening the files and sheets that a study names."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tunnelcast.core.errors import InputError, listing, nearest
from tunnelcast.core.files import checksum_of
from tunnelcast.data.cells.labels import fold, tidy
from tunnelcast.data.faults import Remarks
from tunnelcast.data.formats.delimited import delimited_grid
from tunnelcast.data.formats.grid import MAX_FILE_BYTES, Grid, frame_grid
from tunnelcast.data.formats.lines import first_bytes, is_file
from tunnelcast.data.formats.text import read_bytes
from tunnelcast.data.formats.workbook import Workbook
from tunnelcast.data.spec import DataSpec
from tunnelcast.data.table import Source
from tunnelcast.data.tables.folding import folded_grid
from tunnelcast.data.tables.headers import Request, bare
from tunnelcast.data.tables.patterns import (
    check_total,
    ends_like,
    in_folder,
    is_folder,
    matching,
    split_pattern,
    stem_of,
)

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class SourceGrid:
    """A grid, where it came from, and its `label` if the study has a file or sheet per component."""

    grid: Grid
    source: Source
    label: str | None = None


def open_parts(
    request: Request, folder: Path, source: Path | pd.DataFrame | None, findings: Remarks
) -> Iterator[SourceGrid]:
    """Every grid that the study names, or those of `source` instead."""
    spec = request.spec
    if isinstance(source, pd.DataFrame):
        grid, checksum = frame_grid(source)
        yield SourceGrid(grid, Source(grid.name, checksum))
    elif source is not None:
        for label, path in _later_parts(source, spec).items():
            yield from _open_all(path, path.name, label, request, findings)
    elif spec.files:
        for label, file in spec.files.items():
            yield from _open_all(folder / file, file, label, request, findings)
    elif spec.file:
        yield from _open_all(folder / spec.file, Path(spec.file).name, None, request, findings)
    else:
        raise InputError('[data] file: is required. Add it, as in file = "readings.csv".')


def _later_parts(source: Path, spec: DataSpec) -> dict[str | None, Path]:
    """The file or pattern to read, by its label. That is None unless its name or its path tells just one."""
    has_patterns = any(split_pattern(Path(file))[1] for file in (spec.file or "", *spec.files.values()))
    opens_folder = bool(spec.reduce or has_patterns) and is_folder(source)

    def path_for(label: str | None) -> Path:
        return in_folder(source, spec.files.get(label or "", spec.file)) if opens_folder else source

    stem = bare(stem_of(source))
    by_label = [label for label in (*spec.files, *spec.named_sheets) if bare(label) == stem]
    by_path = [label for label, file in spec.files.items() if ends_like(path_for(label), file)]
    by_stem = [label for label, file in spec.files.items() if bare(stem_of(Path(file))) == stem]
    labels = by_label or by_path or by_stem
    # One folder may hold the files of several machines, each under a pattern of its own.
    if labels and len(set(map(path_for, labels))) == len(labels):
        return {label: path_for(label) for label in labels}
    return {None: path_for(None)}


def _open_all(path: Path, name: str, label: str | None, request: Request, findings: Remarks) -> Iterator[SourceGrid]:
    """A file, or all that a pattern matches."""
    spec = request.spec
    if not split_pattern(path)[1]:
        if spec.order and is_file(path):
            check_total(name, [path], bool(spec.reduce))
        yield from _open(path, name, label, request, findings)
        return
    files = matching(path)
    check_total(name, list(files.values()), bool(spec.reduce))
    for own, file in files.items():
        own = f"{stem_of(path)}/{own}" if spec.files else own
        findings.matched.add(own)
        if file.stat().st_size:
            yield from _open(file, own, label, request, findings)
        else:
            findings.warn(own, "left out, as the file is empty.")


def _open(path: Path, name: str, label: str | None, request: Request, findings: Remarks) -> Iterator[SourceGrid]:
    spec = request.spec
    is_export = spec.reduce and not (spec.sheets and not request.substitute) and is_file(path)
    is_text = is_export and not first_bytes(path).startswith(WORKBOOK_MARKS)
    if is_text and (grid := folded_grid(path, name, request, findings)):
        yield SourceGrid(grid, Source(name, checksum_of(path)), label)
        return
    content = read_bytes(path, MAX_FILE_BYTES)
    source = Source(name, hashlib.sha256(content).hexdigest())
    if not content.startswith(WORKBOOK_MARKS):
        if spec.sheets and not request.substitute:
            raise InputError(f"{name}: a text file has no sheets. In [data], use files in place of sheets.")
        yield SourceGrid(delimited_grid(content, name, spec, request.score, findings), source, label)
        return

    book = Workbook(content, name)
    if spec.sheets == "all":
        yield from _all_sheets(book, source, request, findings)
        return
    wanted: list[tuple[str | None, str]] = [(label, spec.sheet)] if spec.sheet else list(spec.named_sheets.items())
    if request.substitute:
        wanted = wanted or [(own, own) for own in spec.files]
    found = [(own, _sheet_named(book, sheet, request.substitute)) for own, sheet in wanted]
    used = [sheet for _, sheet in found if sheet is not None]
    if not used:
        yield SourceGrid(_only_sheet(book, request), source, label)
        return
    if request.substitute and (others := [sheet for sheet in book.visible if sheet not in used]):
        findings.warn(name, f"read {listing(used)}, as the study says, and not {listing(others)}.")
    yield from (SourceGrid(book.grid(sheet), source, own) for own, sheet in found if sheet is not None)


def _all_sheets(book: Workbook, source: Source, request: Request, findings: Remarks) -> Iterator[SourceGrid]:
    """Every visible sheet that has the study's columns, labelled by its name."""
    lacking = []
    for sheet in book.visible:
        grid = book.grid(sheet)
        if request.has_columns(grid):
            yield SourceGrid(grid, source, tidy(sheet))
        else:
            lacking.append(sheet)
    if len(lacking) == len(book.visible):
        # The nearest sheet is read, so that the error names the column that is missing.
        sheet = max(book.visible or book.sheets, key=lambda own: max(request.scores(book.grid(own)), default=-1))
        yield SourceGrid(book.grid(sheet), source, tidy(sheet))
        lacking = [other for other in lacking if other != sheet]
    if lacking:
        findings.warn(book.name, f"left out the sheets {listing(lacking, 20)}, which lack the study's columns.")
    if hidden := [sheet for sheet in book.sheets if sheet not in book.visible]:
        findings.warn(book.name, f"left out the hidden sheets {listing(hidden, 20)}.")


def _sheet_named(book: Workbook, wanted: str, optional: bool) -> str | None:
    found = wanted if wanted in book.sheets else {fold(name): name for name in book.sheets}.get(fold(wanted))
    if found is None and not optional:
        raise InputError(f"{book.name}: there is no sheet '{wanted}'. {nearest(wanted, book.sheets)}")
    return found


def _only_sheet(book: Workbook, request: Request) -> Grid:
    """The one visible sheet that has the study's columns."""
    best: tuple[int, Grid] | None = None
    rivals: list[str] = []
    for sheet in book.visible:
        grid = book.grid(sheet)
        score = max(request.scores(grid), default=-1)
        if best is None or score > best[0]:
            best, rivals = (score, grid), [sheet]
        elif score == best[0]:
            rivals.append(sheet)
    if best is None:
        raise InputError(f"{book.name}: no sheet is visible. Name one with sheet in [data].")
    if len(rivals) > 1 and best[0] > 0:
        raise InputError(
            f"{book.name}: several sheets have the study's columns ({listing(rivals)}). In [data], choose "
            f'one with sheet = "{rivals[0]}", or read them all with sheets = "all".'
        )
    return best[1]
