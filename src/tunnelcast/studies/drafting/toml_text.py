"""Values as TOML. The user's text stays text."""

import re
from collections.abc import Mapping
from typing import Any


def assignment(key: str, value: Any) -> str:
    return f"{key} = {literal(value)}"


def literal(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "{ " + ", ".join(assignment(key_of(key), own) for key, own in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(literal, value)) + "]"
    return _string(value) if isinstance(value, str) else str(value)


def comment(text: str) -> str:
    return "# " + printable(text)


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def key_of(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _string(name)


def _string(text: str) -> str:
    escaped = re.sub(r'["\\]', lambda mark: "\\" + mark[0], text.encode(errors="replace").decode())
    return '"' + re.sub(r"[\x00-\x1f\x7f]", lambda mark: f"\\u{ord(mark[0]):04x}", escaped) + '"'
