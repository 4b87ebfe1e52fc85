"""A long text file, a chunk of whole lines at a time."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from tunnelcast.data.formats.text import marked_encoding, unreadable

CHUNK = 4_000_000  # characters


def chunks(path: Path, size: int | None = None) -> Iterator[bytes]:
    """Each ends in a plain line end. UTF-16 and UTF-32 become UTF-8, and other text keeps its bytes."""
    size = size or CHUNK
    marked = marked_encoding(first_bytes(path)) or ""
    read_as, kept_as = (marked, "utf-8") if marked.startswith(("utf-16", "utf-32")) else ("latin-1", "latin-1")
    with path.open(encoding=read_as, errors="replace") as file:
        while text := file.read(size):
            if not text.endswith("\n"):
                text = (text + file.readline(CHUNK)).rstrip("\0\x1a").removesuffix("\n") + "\n"
            yield text.encode(kept_as)


def is_file(path: Path) -> bool:
    """A path that cannot be looked at is none. Reading it will say why."""
    try:
        return path.is_file()
    except OSError:
        return False


def first_bytes(path: Path) -> bytes:
    """Enough to tell a file's format and encoding."""
    try:
        with path.open("rb") as file:
            return file.read(400)
    except OSError as error:
        raise unreadable(path, error) from None


def count_lines(path: Path) -> int:
    """By its line ends, without decoding it."""
    mark = ord("\r" if b"\r" in first_bytes(path) else "\n")
    with path.open("rb") as file:
        blocks = iter(partial(file.read, 1 << 18), b"")
        return sum(int(np.count_nonzero(np.frombuffer(block, np.uint8) == mark)) for block in blocks)
