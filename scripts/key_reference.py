"""Writes docs/keys.md from the types that check a study and a project.

A key's meaning is the `#:` comment above it. Failing that, it is the docstring under it, which is worded for the app's
form. A key that overrides another has that one's comment.
"""

import inspect
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, get_args

import tunnelcast as tc
from tunnelcast.core.kinds import KINDS
from tunnelcast.core.schema import Section
from tunnelcast.data.tables.programme import ProgrammeSpec
from tunnelcast.data.tables.route import RouteSpec
from tunnelcast.decisions.policies import Maintenance, Range
from tunnelcast.models.blueprint import blueprint_of
from tunnelcast.priors.prior import Prior
from tunnelcast.projects.spec import ProjectTables
from tunnelcast.studies.keys import Schema
from tunnelcast.studies.spec import Tables

PAGE = Path(__file__).parents[1] / "docs" / "keys.md"
OPENING = """# Keys of a study and a project

<!-- Written by scripts/key_reference.py from the types and their comments. Edit those. -->

[The study file](study.md) explains how these are written. A key in bold is required, if its table is there at all.
`a.b` is the key `b` of the table `a`, and NAME stands for a name of your own.
Only a limit state takes `order` and `machine` under `[data]`."""
WORDS = {"string": "text", "number": "number", "integer": "whole number", "boolean": "true or false"}
COMMENTED_KEY = re.compile(r"((?:^ +#: .*\n)+) +(\w+):", re.MULTILINE)
OWN_TABLES = ("model", "results", "plan", "maintenance")  # Their keys depend on the kind.
LISTS = ("studies", "hazards")
TITLES = {"limit-state": "Limit state", "ram": "RAM"}
LONGEST_DEFAULT = 40  # characters. A longer one is told in the key's meaning.


@dataclass(frozen=True)
class Key:
    path: str
    value: str
    default: str
    meaning: str
    is_required: bool

    @property
    def table(self) -> str:
        return self.path.rpartition(".")[0].partition(".")[0]

    def row(self, heading: str) -> str:
        name = f"`{self.path.removeprefix(f'{heading}.')}`"
        return f"| {f'**{name}**' if self.is_required else name} | {self.value} | {self.default} | {self.meaning} |"


def keys_of(section: type[Section], schema: Schema, prefix: str = "", **own: type[Section] | None) -> Iterator[Key]:
    """The keys of a table and of those within it. `own` has the tables whose type depends on the kind."""
    for name, field in section.model_fields.items():
        written = field.alias or name
        if not (node := schema["properties"].get(written)):
            continue
        inner = own.get(name) or section_in(field.annotation)
        # A prior's keys and a route's are listed once, for a study.
        is_listed_elsewhere = (inner is Prior and name != "priors") or (inner is RouteSpec and section is ProjectTables)
        is_opened = inner is not None and inner is not Range and not is_listed_elsewhere
        if comment_on(section, name) or not is_opened or (prefix and "description" in node):
            value = in_words(node, "prior" if inner is Prior else "table")
            yield Key(prefix + written, value, default_of(node), meaning_of(section, name, node), field.is_required())
        if inner and is_opened:
            is_by_name = "properties" not in node and "items" not in node
            within = node.get("items") or (node["additionalProperties"] if is_by_name else node)
            yield from keys_of(inner, within, f"{prefix}{written}.{'NAME.' if is_by_name else ''}")


def section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    parts = get_args(getattr(annotation, "__value__", annotation))
    return next(filter(None, map(section_in, parts)), None)


@cache
def comments(section: type) -> dict[str, str]:
    found = COMMENTED_KEY.findall(inspect.getsource(section))
    return {name: " ".join(comment.replace("#:", "").split()) for comment, name in found}


def comment_on(section: type, name: str) -> str:
    return next((comments(each)[name] for each in section.__mro__[:-1] if name in comments(each)), "")


def meaning_of(section: type[Section], name: str, node: Schema) -> str:
    """It is empty for a key with neither a comment nor a docstring, which a test refuses."""
    if comment := comment_on(section, name):
        return comment
    if section in (RouteSpec, ProgrammeSpec):
        return "As for `[data]`."
    if node.get("advanced"):
        return ""
    return node.get("description") or f"{node['title']}."


def default_of(node: Schema) -> str:
    default = json.dumps(node.get("default", ""))
    return f"`{default}`" if default not in ('""', "[]", "{}") and len(default) <= LONGEST_DEFAULT else ""


def in_words(node: Schema, table: str) -> str:
    match node:
        case {"anyOf": [one, {"additionalProperties": each}]} if one == each:
            return f"{in_words(one, table)}, or a table of those"
        case {"anyOf": forms}:
            return " or ".join(dict.fromkeys(in_words(form, table) for form in forms))
        case {"enum": choices}:
            return ", ".join(f'`"{choice}"`' for choice in choices)
        case {"const": only}:
            return f'`"{only}"`'
        case {"format": "date" | "date-time"}:
            return "date"
        case {"prefixItems": _}:
            return "pair"
        case {"items": {"properties": _}}:
            return "list of tables"
        case {"type": "array"}:
            return "list"
        case {"type": "object"}:
            return table
        case {"type": "number", "measure": "place"}:
            return "age or place"
    return WORDS[node["type"]]


def study_keys(kind: str) -> list[Key]:
    blueprint, plan = blueprint_of(kind), KINDS[kind].plan
    own = {"model": blueprint.options, "results": blueprint.result_options, "maintenance": Maintenance}
    return list(keys_of(Tables, tc.schema(kind), plan=resolve_name(plan) if plan else None, **own))


def table(keys: list[Key], heading: str = "") -> Iterator[str]:
    yield "\n| Key | Value | Default | Meaning |\n|---|---|---|---|"
    yield from (key.row(heading).replace("|  |", "||") for key in keys)


def tables(keys: list[Key]) -> Iterator[str]:
    """The keys at the top of the file, and then each table's under its heading."""
    yield from table([key for key in keys if not key.table])
    for name in dict.fromkeys(key.table for key in keys if key.table):
        yield f"\n### `[[{name}]]`" if name in LISTS else f"\n### `[{name}]`"
        yield from table([key for key in keys if key.table == name], name)


def lines() -> Iterator[str]:
    by_kind = {kind: study_keys(kind) for kind in KINDS}
    every = list(dict.fromkeys(key for keys in by_kind.values() for key in keys))
    shared = [key for key in every if key.table not in OWN_TABLES or all(key in keys for keys in by_kind.values())]
    yield OPENING
    yield "\n## Any study"
    yield from tables(shared)
    for kind, keys in by_kind.items():
        schema = tc.schema(kind)["properties"]
        roles = [f"`{role}`" for role in schema["data"]["properties"]["columns"].get("properties", {})]
        columns = f"The roles of its columns are {', '.join(roles)}." if roles else "Each column is a variable."
        taken = "".join(f" It takes a `[{name}]`." for name in ("route", "programme") if name in schema)
        yield f"\n## {TITLES.get(kind, kind.capitalize())}\n"
        yield f'`[model]` has `kind = "{kind}"`. {columns}{taken}'
        yield from table([key for key in keys if key not in shared])
    yield "\n## A project"
    yield from tables(list(keys_of(ProjectTables, tc.schema("project"))))


def page() -> str:
    return "\n".join(lines()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
