"""Changing a TOML text so that its comments, and the keys that were not touched, stay."""

import tomllib
from collections.abc import Callable
from itertools import takewhile
from typing import Any

import tomlkit
from tomlkit.items import AoT, Table

type Tables = dict[str, Any]


def edited(text: str, before: Tables, after: Tables) -> str:
    """`text`, with whatever differs between `before` and `after`. It may itself have changed since `before`."""
    document, expected = tomlkit.parse(text), tomllib.loads(text)
    _apply(expected, before, after, lambda value: value)
    if expected == tomllib.loads(text):
        return text
    _apply(document, before, after, _at_the_top)
    written = tomlkit.dumps(document)
    try:
        if tomllib.loads(written) == expected:
            return written
    except tomllib.TOMLDecodeError:
        pass
    # tomlkit misplaces a key in some tables that are written in several places. The values matter most.
    comments = [line for line in text.splitlines() if line.lstrip().startswith("#")]
    return "\n".join([*comments, "", tomlkit.dumps(expected)])


def _apply(table: Any, before: Tables, after: Tables, make: Callable[[Any], Any]) -> None:
    inner = _inline if make is _at_the_top else make
    for key in [*after, *(key for key in before if key not in after)]:
        old, new, held = before.get(key), after.get(key), table.get(key)
        if old == new and type(old) is type(new):
            continue
        if new is None:
            table.pop(key, None)
        elif isinstance(new, dict) and isinstance(held, dict):
            _apply(held, old if isinstance(old, dict) else {}, new, inner)
        elif isinstance(held, AoT) and held == old and isinstance(new, list):
            _apply_to_rows(held, held.unwrap(), new)
        elif isinstance(table, Table) and key not in table:
            _add(table, key, make(new))
        else:
            table[key] = make(new)


def _add(table: Table, key: str, value: Any) -> None:
    """After its last key. The comments below that may be of another table, which waits to be uncommented."""
    body = table.value.body
    below = [body.pop()[1] for _ in list(takewhile(lambda line: line[0] is None, reversed(body)))]
    table[key] = value
    body.extend((None, line) for line in reversed(below))


def _apply_to_rows(rows: AoT, before: list[Tables], after: list[Tables]) -> None:
    gone = [index for index, row in enumerate(before) if row not in after][: max(len(before) - len(after), 0)]
    for index in reversed(gone):
        del rows[index], before[index]
    for row, old, new in zip(rows, before, after, strict=False):
        _apply(row, old, new, _inline)
    rows.extend(map(_at_the_top, after[len(before) :]))


def _at_the_top(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.table()
        table.update({key: _inline(each) for key, each in value.items()})
        return table
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        return AoT(list(map(_at_the_top, value)))
    return _inline(value)


def _inline(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(each) for key, each in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return value


def as_toml(value: Any) -> str:
    return str(tomlkit.item(_inline(value)).as_string())


def from_toml(text: str) -> Any:
    """Text that is no value stays text, for the study's check to speak of."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
