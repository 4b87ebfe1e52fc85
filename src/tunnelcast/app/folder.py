"""The folder that the app serves. Every path passes through here, so none leads out of it."""

import hashlib
import os
import re
import secrets
import shutil
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import BinaryIO

import tunnelcast as tc

MOST_BYTES = 100_000_000
WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".csv", ".tsv", ".txt", ".dat")
LONGEST_NAME = 100

_UNSAFE = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*\u202a-\u202e\u2066-\u2069]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Folder:
    root: Path  # resolved

    def inside(self, name: str | Path) -> Path:
        """The path, unless it or a link on its way leads out."""
        path = Path(os.path.normpath(self.root / name))
        # The name is judged first: on Windows, to resolve that of a share would already call its host.
        is_named_within = "\0" not in str(name) and path.is_relative_to(self.root)
        if not (is_named_within and all(map(self._holds, (path, self.root / name)))):
            raise tc.InputError(f"{name}: this lies outside the app's folder. Upload the file, or move it there.")
        return path

    def _holds(self, path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(self.root)

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def files(self, *suffixes: str) -> list[str]:
        """Those in the folder and in the folders directly under it, but for hidden ones and lock files."""
        found = (path for pattern in ("[!.~]*", "[!.]*/[!.~]*") for path in self.root.glob(pattern))
        wanted = (path for path in found if path.suffix.lower() in suffixes and self._holds(path) and path.is_file())
        return sorted(map(self.name_of, wanted), key=str.casefold)

    def unused(self, name: str | Path, *fellows: str) -> Path:
        """The name, or else the first of "name (2)", … that is free, also with each of the suffixes `fellows`."""
        path = self.inside(Path(name).parent) / Path(name).name
        paths = (path.with_stem(f"{path.stem} ({number})") if number > 1 else path for number in count(1))
        return next(each for each in paths if not any(map(os.path.lexists, [each, *map(each.with_suffix, fellows)])))

    def receive(self, name: str, content: BinaryIO, into: Path) -> Path:
        """Keep an upload under a name that no other content has. The same file, sent again, is kept once."""
        wanted = into / safe_name(name)
        if wanted.suffix.lower() not in WORKBOOKS:
            raise tc.InputError(f"{wanted.name}: this is not a workbook. Send one of: {', '.join(WORKBOOKS)}.")
        sent = hashlib.sha256(content.read()).hexdigest()
        content.seek(0)
        into.mkdir(parents=True, exist_ok=True)
        for other in into.iterdir():
            is_alike = other.name.startswith(wanted.stem) and other.suffix == wanted.suffix
            if is_alike and self._holds(other) and other.is_file() and checksum(other) == sent:
                return other
        with (target := self.unused(wanted)).open("xb") as file:
            try:
                shutil.copyfileobj(content, file)
            except OSError:
                file.close()
                target.unlink()
                raise
        return target


def safe_name(name: str) -> str:
    """A file's own name, as Windows too can keep it."""
    own = Path(_UNSAFE.sub("_", PureWindowsPath(name).name).strip(". ~") or "data")
    stem = own.stem.encode()[:LONGEST_NAME].decode(errors="ignore")
    return "_" * bool(_DEVICE.match(own.name)) + stem + own.suffix[:LONGEST_NAME]


def write_text(path: Path, text: str) -> None:
    """In one step, so that the command line never reads half a study."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        draft.write_text(text, encoding="utf-8", newline="\n")
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def stamp(*paths: Path) -> str:
    """It changes whenever one of the files does."""
    states = [(str(path), path.stat() if path.exists() else None) for path in paths]
    facts = [(name, state and (state.st_mtime_ns, state.st_size, state.st_ino)) for name, state in states]
    return hashlib.sha256(ascii(facts).encode()).hexdigest()


def checksum(path: Path) -> str:
    return _checksum(path, stamp(path))


@lru_cache(20_000)
def _checksum(path: Path, state: str) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
