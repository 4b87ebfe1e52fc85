"""A file's keys as JSON Schema, read off their types.

A key's docstring words it for a form: a title, then perhaps what it is measured in or chosen from in square brackets,
a full stop, and any description. As in "Limit [reading]. At this reading an item has failed."
A `#:` comment above a key words it for docs/keys.md alone.
"""

import ast
import inspect
import re
import textwrap
from functools import cache
from itertools import pairwise
from pkgutil import resolve_name
from typing import Any

from pydantic import BaseModel, create_model
from pydantic.json_schema import GenerateJsonSchema

from tunnelcast.core.kinds import KINDS
from tunnelcast.data.table import BOUNDS, Layout
from tunnelcast.data.tables import programme, route
from tunnelcast.models.blueprint import blueprint_of
from tunnelcast.studies.spec import Tables

type Schema = dict[str, Any]

_WORDING = re.compile(r"(?P<title>.+?)(?: \[(?P<measure>\w+)\])?\.(?: (?P<description>.+))?")
# Where a role's name does not say enough.
ROLE_WORDS = {
    "item": "Item: the cutter, ring or part",
    "age": "Age: a chainage, distance or date",
    "event": "Event: a change or a repair",
    "limit": "Each item's own limit",
    "position": "Position along the tunnel",
    "subsystem": "Subsystem or delay code",
    "progress": "Progress: a ring or chainage",
    "advance": "Advance in each row",
    "start": "Start: a date or a time",
    "uptime": "Running time before the stop",
    "failed": "Whether it failed",
    "censored": "Whether it is still running",
    "last_good": "Age when last seen sound",
    "entry": "Age when first watched",
    "mode": "How it failed",
    "sd": "Standard deviation",
    "mtbf": "Mean time between failures",
    "mttr": "Mean time to repair",
    "share": "Share of the face",
}


def study_schema(kind: str) -> Schema:
    blueprint, plan = blueprint_of(kind), KINDS[kind].plan
    own: dict[str, Any] = {"model": (blueprint.options, ...), "results": (blueprint.result_options, None)}
    own["plan"] = (resolve_name(plan) if plan else None, None)
    own["maintenance"] = (resolve_name("tunnelcast.decisions.policies:Maintenance"), None)
    schema = schema_of(create_model("Study", __base__=Tables, **own))
    keys = schema["properties"]
    for path in {"route", "programme", "maintenance", "data.order", "data.machine"} - set(blueprint.takes):
        table, _, key = path.rpartition(".")
        del (keys[table]["properties"] if table else keys)[key]
    if not plan:
        del keys["plan"]
    keys["model"]["properties"] = {"kind": {"const": kind}} | keys["model"]["properties"]
    if blueprint.layouts:
        keys["data"]["properties"]["columns"] |= _roles(*blueprint.layouts)
    return schema


def schema_of(section: type[BaseModel]) -> Schema:
    """Whole, with no references. A key that may be left out is not also null, since TOML has no such value."""
    made = section.model_json_schema(schema_generator=_Worded)
    schema: Schema = _inlined(made, made.pop("$defs", {}))
    for table, layout in (("route", Layout(route.ROLES)), ("programme", programme.LAYOUT)):
        if table in schema["properties"]:
            schema["properties"][table]["properties"]["columns"] |= _roles(layout)
    return schema


def _roles(*layouts: Layout) -> Schema:
    """Those that a layout needs come first."""
    roles = [role for layout in layouts for role in sorted(layout.roles, key=lambda role: not role.required)]
    names = [name for name in dict.fromkeys(role.name for role in roles) if name != BOUNDS]
    return {
        "properties": {
            name: {"type": "string", "measure": "column", "title": ROLE_WORDS.get(name, _titled(name))}
            for name in names
        },
        "additionalProperties": False,
    }


class _Worded(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> Schema:
        made, section = super().model_schema(schema), schema["cls"]
        wording = {name: text for each in reversed(section.__mro__) for name, text in _docstrings(each).items()}
        for name, field in section.model_fields.items():
            key = made["properties"][field.alias or name]
            if found := _WORDING.fullmatch(wording.get(name, "")):
                key |= {part: text for part, text in found.groupdict().items() if text}
            else:
                key |= {"title": _titled(field.alias or name), "advanced": True}
        return {part: each for part, each in made.items() if part not in ("title", "description")}


@cache
def _docstrings(section: type) -> dict[str, str]:
    """By key. pydantic can gather these too, but every command would then wait for it."""
    if not section.__module__.startswith("tunnelcast.") or section.__module__ == __name__:
        return {}
    (body,) = ast.parse(textwrap.dedent(inspect.getsource(section))).body
    assert isinstance(body, ast.ClassDef)
    found = {}
    for pair in pairwise(body.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                found[name] = " ".join(text.split())
    return found


def _titled(key: str) -> str:
    return key.replace("_", " ").capitalize()


def _inlined(node: Any, definitions: Schema) -> Any:
    if isinstance(node, list):
        return [_inlined(each, definitions) for each in node]
    if not isinstance(node, dict):
        return node
    node = {part: _inlined(each, definitions) for part, each in node.items() if each is not None}
    if "$ref" in node:
        return _inlined(definitions[node.pop("$ref").rpartition("/")[2]], definitions) | node
    forms = [each for each in node.pop("anyOf", []) if each.get("type") != "null"]
    return forms[0] | node if len(forms) == 1 else node | ({"anyOf": forms} if forms else {})
