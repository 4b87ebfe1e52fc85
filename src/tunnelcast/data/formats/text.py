"""Bytes from disk and text from bytes, within stated limits."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from tunnelcast.core.errors import InputError, nearest

MAX_STUDY_BYTES = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    ("\ufeff".encode("gb18030"), "gb18030"),
)
_CODE_PAGES = ("windows-1252", "gb18030", "windows-1251", "windows-1256", "cp932", "cp949", "big5")
_NOT_ASCII = re.compile(rb"[^\r\n\x80-\xff]{0,30}+[\x80-\xff][^\r\n]*")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b]")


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
        raise unreadable(path, error) from None
    raise InputError(f"{path}: the file is over the limit of {most // 1_000_000} MB. Name a smaller one.")


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot be read ({error.strerror}). Check the path and its permissions, "
        "and close any program that holds the file."
    )


def _hint(path: Path) -> str:
    if re.search(r"[\\\x00-\x1f]", path.name):
        return 'Write the path with forward slashes, as in "data/readings.csv", not Windows backslashes.'
    try:
        beside = sorted(other.name for other in path.parent.iterdir() if other.suffix == path.suffix)
    except (OSError, ValueError):
        beside = []
    return nearest(path.name, beside) if beside else "Check the path."


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte-order mark or by the zeros of UTF-16."""
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if not marked and head.count(0) > len(head) // 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return marked


def decode(content: bytes, place: str, encoding: str | None = None) -> str | None:
    """Text with plain line ends; None if it is not Unicode and `encoding` names no code page.

    A byte-order mark outranks `encoding`, and so does valid UTF-8, which other text is only by
    a rare accident: a later file need not share the first one's code page.
    """
    marked = marked_encoding(content[:400])
    for name in [marked] if marked else ["utf-8", encoding]:
        if name is None:
            return None
        try:
            text = content.decode(name)
        except UnicodeError:
            continue
        text = text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
        if control := _CONTROL.search(text):
            line = text.count("\n", 0, control.start()) + 1
            raise InputError(
                f"{place}, line {line}: the control character {control[0]!r} shows that this is not a "
                "text file, or is damaged. Save it again as UTF-8 text."
            )
        return text
    raise InputError(f"{place}: this is not {marked or encoding} text, or it is damaged. Save it again as UTF-8.")


def guess_encoding(content: bytes, place: str, expected: Iterable[str] = ()) -> str:
    """The likeliest code page of text that is not Unicode. Words `expected` in it settle the matter."""
    sample = b"\n".join(match[0] for match in islice(_NOT_ASCII.finditer(content), 2000))
    as_utf8 = sample.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) >= 3 * broken:
        line = content.decode(errors="replace").split("\ufffd")[0].count("\n") + 1
        raise InputError(
            f"{place}, line {line}: this line is not UTF-8, though the rest seems to be. Type it again, "
            'or name the code page in [data], as in encoding = "gb18030".'
        )
    readings = {}
    for name in (*_CODE_PAGES, "gb2312"):
        with suppress(UnicodeError):
            readings[name] = sample.decode(name).casefold()
    words = [word.casefold() for word in expected if not word.isascii()]
    for name, text in readings.items():
        if any(word in text for word in words):
            return name
    if "gb2312" in readings:
        return "gb18030"
    if "windows-1252" in readings and not re.search(rb"[\x80-\xff]{4}", sample):
        return "windows-1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(readings)).best()
    return best.encoding if best else next(iter(readings), "latin-1")
