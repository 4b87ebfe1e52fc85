"""The compile cache: object code for each model structure, kept in the user's private cache folder.

A later run loads the code without importing PyTensor. An entry holds only object code, behind a checksum,
and is rebuilt when it is missing or damaged.
"""

import hashlib
import os
import secrets
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import llvmlite.binding as llvm
from platformdirs import user_cache_path

from tunnelcast.inference.compiler.processor import this_processor

SOURCE = Path(__file__).parent
LIBRARIES = ("tunnelcast", "pytensor", "llvmlite", "numpy", "scipy")
MOST_ENTRIES = 200


def cache_key(structure: str) -> str:
    return hashlib.sha256((_environment() + structure).encode()).hexdigest()[:40]


def digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sorted(files))).hexdigest()


@cache
def _environment() -> str:
    versions = [metadata.version(name) for name in LIBRARIES]
    return repr((versions, llvm.get_process_triple(), this_processor(), digest(SOURCE.glob("*.py"))))


def cached(key: str, build: Callable[[], bytes]) -> bytes:
    """The code stored under `key`, or else what `build` gives, which is then stored."""
    folder = cache_folder()
    if folder is None:
        return build()
    path = folder / f"{key}.code"
    if code := _read(path):
        with suppress(OSError):
            os.utime(path)  # Its time is that of its last use.
        return code
    code = build()
    with suppress(OSError):
        draft = folder / f"{secrets.token_hex(8)}.code"  # One that is left behind is pruned in its turn.
        draft.write_bytes(_checksum(path, code) + code)
        draft.replace(path)
        _prune(folder)
    return code


def cache_folder() -> Path | None:
    """None where there is no folder that only this user can write to."""
    folder = Path(os.environ.get("TUNNELCAST_CACHE") or user_cache_path("tunnelcast")) / "compiled"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    private = os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)
    return folder if private and os.access(folder, os.W_OK) else None


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, code = stored[:32], stored[32:]
    return code if checksum == _checksum(path, code) else None


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _prune(folder: Path) -> None:
    """Keep the entries used last. Those under other keys may belong to another installation that is still in use."""
    latest_first = sorted(folder.glob("*.code"), key=lambda path: path.stat().st_mtime, reverse=True)
    for path in latest_first[MOST_ENTRIES:]:
        path.unlink(missing_ok=True)
