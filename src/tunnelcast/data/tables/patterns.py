"""The files that a pattern such as plc/*.csv matches."""

from collections import Counter
from itertools import islice
from pathlib import Path

from tunnelcast.core.errors import InputError
from tunnelcast.data.cells.labels import natural
from tunnelcast.data.formats.grid import MAX_FILE_BYTES, MAX_ROWS
from tunnelcast.data.formats.lines import count_lines, is_file

MAX_FILES = 10_000
MAX_REDUCED_BYTES = 2_000_000_000
MAX_REDUCED_ROWS = 20_000_000
OFFER = 'If there are several rows to a ring, add reduce = "max" or "mean" to [data].'

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def split_pattern(path: Path) -> tuple[Path, str]:
    """The folder above the first wildcard, and the pattern from there on. That is "" if there is none."""
    for index, part in enumerate(path.parts):
        if {"*", "?"} & set(part) and not (is_file(own := Path(*path.parts[: index + 1])) or is_folder(own)):
            return Path(*path.parts[:index]), "/".join(path.parts[index:])
    return path, ""


def stem_of(path: Path) -> str:
    """What a file is called without its extension, or a pattern by its folder."""
    folder, pattern = split_pattern(path)
    return folder.resolve().name if pattern else path.stem


def matching(path: Path) -> dict[str, Path]:
    """In natural order, by their names from the pattern's folder. What is hidden and lock files do not count."""
    folder, pattern = split_pattern(path)
    try:
        matches = folder.glob(pattern.replace("[", "[[]"), case_sensitive=False)
        shown = (own for own in matches if not any(map(_is_hidden, own.relative_to(folder).parent.parts)))
        found = list(islice(filter(_is_visible, shown), MAX_FILES + 1))
    except (ValueError, OSError):
        found = []
    if not found:
        raise InputError(f'{path}: no file matches. Check the folder and the pattern, as in "plc/*.csv".')
    if len(found) > MAX_FILES:
        raise InputError(f"{path}: over the limit of {MAX_FILES:,} files. Narrow the pattern, or join the files.")
    names = {own.relative_to(folder).as_posix(): own for own in found}
    return {name: names[name] for name in sorted(names, key=natural)}


def ends_like(path: Path, file: str) -> bool:
    """Whether `path` ends as a study's `file` or pattern does, wherever the study lies."""
    tail = "/".join(part for part in Path(file).parts if part not in ("..", Path(file).anchor))
    return bool(tail) and path.absolute().match(tail.replace("[", "[[]"), case_sensitive=False)


def is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:
        return False


def in_folder(folder: Path, like: str | None = None) -> Path:
    """The pattern for a folder's tables: that of the study's file `like`, or else for their commonest extension."""
    if like and (pattern := split_pattern(Path(like))[1]):
        return folder / pattern
    suffixes = Counter(own.suffix.lower() for own in sorted(folder.glob("*")) if _is_visible(own))
    suffix = next((suffix for suffix, _ in suffixes.most_common() if suffix in _TABLES), None)
    if suffix is None:
        raise InputError(f"{folder}: this folder has no CSV files or workbooks. Name a file, or another folder.")
    return folder / f"*{suffix}"


def tables_in(folder: Path) -> list[Path]:
    """Its CSV files and workbooks."""
    return [own for own in sorted(folder.glob("*")) if _is_visible(own) and own.suffix.lower() in _TABLES]


def check_total(place: str, paths: list[Path], is_reduced: bool) -> None:
    """Refuse files that together are over a stated limit, before any is read."""
    size, most = sum(path.stat().st_size for path in paths), MAX_REDUCED_BYTES if is_reduced else MAX_FILE_BYTES
    remedy = "Keep only the columns and the stretch that the study needs." + f" {OFFER}" * (not is_reduced)
    if size > most:
        raise InputError(f"{place}: {size / 1e6:,.0f} MB is over the limit of {most // 10**6:,} MB. {remedy}")
    most = MAX_REDUCED_ROWS if is_reduced else MAX_ROWS
    if size > most and (rows := sum(map(count_lines, paths))) > most:
        raise InputError(f"{place}: {rows:,} rows are over the limit of {most:,} rows. {remedy}")


def _is_visible(path: Path) -> bool:
    return not _is_hidden(path.name) and is_file(path)


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) and name != ".."
