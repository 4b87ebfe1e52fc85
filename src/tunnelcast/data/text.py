"""Bytes from disk and text from bytes, within stated limits."""

import codecs
import re
from pathlib import Path

from tunnelcast.errors import InputError, nearest

MAX_STUDY_BYTES = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    ("\ufeff".encode("gb18030"), "gb18030"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_text(path: Path) -> str:
    """The text of a study file, with plain line ends."""
    content = read_bytes(path, MAX_STUDY_BYTES)
    text = decode(content, str(path))
    if text is None:
        line = content.decode(errors="replace").split("\ufffd")[0].count("\n") + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8. Save the file again as UTF-8.")
    return text


def read_bytes(path: Path, most: int) -> bytes:
    """The content of a file of at most `most` bytes."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file inside it.")
        if path.stat().st_size <= most:
            with path.open("rb") as file:
                content = file.read(most + 1)
            if len(content) <= most:
                return content
    except InputError:
        raise
    except (FileNotFoundError, ValueError):
        raise InputError(f"{path}: there is no such file. {_hint(path)}") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the path and its permissions, "
            "and close any program that holds the file."
        ) from None
    raise InputError(f"{path}: the file is over the limit of {most // 1_000_000} MB. Name a smaller one.")


def _hint(path: Path) -> str:
    if re.search(r"[\\\x00-\x1f]", path.name):
        return 'Write the path with forward slashes, as in "data/readings.csv", not Windows backslashes.'
    try:
        beside = sorted(other.name for other in path.parent.iterdir() if other.suffix == path.suffix)
    except (OSError, ValueError):
        beside = []
    return nearest(path.name, beside) if beside else "Check the path."


def decode(content: bytes, place: str, encoding: str | None = None) -> str | None:
    """Text with plain line ends; None if it is not Unicode and `encoding` names no code page.

    A byte-order mark outranks `encoding`, and so does valid UTF-8, which other text is only by
    a rare accident: a later file need not share the first one's code page.
    """
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if not marked and head.count(0) > len(head) // 8:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    for name in [marked] if marked else ["utf-8", encoding]:
        if name is None:
            return None
        try:
            text = content.decode(name)
        except UnicodeError:
            continue
        if _CONTROL.search(text.rstrip("\0")):
            raise InputError(f"{place}: this is not a text file, or it is damaged. Save it again as UTF-8.")
        return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(
        f"{place}: this is not {marked or encoding} text, or it is damaged. Save it again as UTF-8."
    )
