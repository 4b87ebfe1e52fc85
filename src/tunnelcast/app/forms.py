"""A form for any table, built from its schema; and the table again, from what the form sends.

A field that is not sent, or comes back as it was shown, keeps its value untouched. So do keys that no field shows.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from tunnelcast.app import values
from tunnelcast.app.editing import as_toml, from_toml
from tunnelcast.app.values import Schema

type Widget = Literal["one", "lines", "toml", "group", "pair", "list", "map", "either"]

SPARE_ROWS = 4


@dataclass
class Field:
    """`name` is that of its input, and `key` the steps to it in the study. A row of a map also has a `label`.

    The `children` are a group's keys, a list's or a map's rows, or the plain and the fuller form of an "either".
    """

    widget: Widget
    schema: Schema
    value: Any
    name: str
    key: tuple[str, ...]
    children: list["Field"] = field(default_factory=list)
    label: str = ""
    is_at_fault: bool = False  # It, or a field within it

    @property
    def text(self) -> str:
        if self.value is None:
            return ""
        if self.widget == "lines":
            return "\n".join(values.shown(each, self.schema["items"]) for each in _listed(self.value))
        return as_toml(self.value) if self.widget == "toml" else values.shown(self.value, self.schema)

    def walk(self) -> Iterator["Field"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def read(self, sent: Mapping[str, str]) -> Any:
        """Its value now. None is no value."""
        match self.widget:
            case "group":
                return self._read_group(sent)
            case "either":
                plain, fuller = (child.read(sent) for child in self.children)
                is_plain = fuller is None or plain not in (None, self.children[0].value)
                return plain if is_plain and fuller in (None, self.children[1].value) else fuller
            case "pair":
                ends = [child.read(sent) for child in self.children]
                return None if ends == [None, None] else ["" if end is None else end for end in ends]
            case "list" | "map":
                return self._read_rows(sent)
        text = sent.get(self.name, self.text).replace("\r\n", "\n")
        if text == self.text:
            return self.value
        if not (text := text.strip()):
            return None
        if self.widget == "lines":
            return [values.meant(line.strip(), self.schema["items"]) for line in text.split("\n") if line.strip()]
        return from_toml(text) if self.widget == "toml" else values.meant(text, self.schema)

    def _read_group(self, sent: Mapping[str, str]) -> Any:
        found = {child.key[-1]: child.read(sent) for child in self.children}
        if list(found.values()) == [child.value for child in self.children]:
            return self.value
        held = self.value if isinstance(self.value, dict) else {}
        table = {key: each for key, each in (held | found).items() if each is not None}
        # An empty [results] asks for no criterion, where none at all would leave the fit's standing.
        return table if table or (len(self.key) == 1 and not self.schema.get("required")) else None

    def _read_rows(self, sent: Mapping[str, str]) -> Any:
        kept = [(row, row.read(sent)) for row in self.children if f"{row.name}:remove" not in sent]
        kept = [(row, value) for row, value in kept if value is not None]
        rows: Any = [value for _, value in kept]
        if self.widget == "map":
            rows = {}
            for row, value in kept:
                label = sent.get(f"{row.name}:label", row.label).strip() or _label_for(value)
                rows[f"{label}_{row.key[-1]}" if label in rows else label] = value
        return rows if rows or rows == self.value else None


def build(schema: Schema, value: Any, name: str = "", key: tuple[str, ...] = ()) -> Field:
    """A value that its widget could not show is edited as TOML."""
    widget = _widget(schema)
    if widget == "either" and not any(_widget(form) == "one" for form in schema["anyOf"]):
        schema = _inherit(schema, next((form for form in schema["anyOf"] if _fits(form, value)), schema["anyOf"][0]))
        widget = _widget(schema)
    made = Field(widget if _fits(schema, value) else "toml", schema, value, name, key)

    def child(own: Schema, held: Any, step: object, known_as: str = "") -> Field:
        return build(own, held, f"{name}.{step}".lstrip("."), (*key, known_as or str(step)))

    match made.widget:
        case "group":
            keys = {step: own for step, own in schema["properties"].items() if "const" not in own}
            table = value if isinstance(value, dict) else {next(iter(keys)): value}  # A short form is its first key.
            made.children = [child(own, table.get(step), step) for step, own in keys.items()]
            made.children.sort(key=lambda each: each.key[-1] not in ("id", "name"))
        case "either":
            plain = {"anyOf": [form for form in schema["anyOf"] if _widget(form) == "one"]}
            others = [form for form in schema["anyOf"] if _widget(form) != "one"]
            fuller = next((form for form in others if _fits(form, value)), others[0])
            is_plain = not isinstance(value, dict | list)
            made.children = [
                build(_inherit(schema, plain), value if is_plain else None, name, key),
                build(_inherit(schema, fuller), None if is_plain else value, f"{name}:each", key),
            ]
        case "pair":
            ends = zip(schema["prefixItems"], value or (None, None), ("From", "To"), strict=True)
            made.children = [child(own | {"title": end}, held, n) for n, (own, held, end) in enumerate(ends, 1)]
        case "list":
            rows = [*(value or []), None]
            made.children = [child(schema["items"], held, number) for number, held in enumerate(rows, 1)]
        case "map":
            own = _inherit({"measure": schema.get("measure")}, schema["additionalProperties"])
            spare = [("", None)] * (SPARE_ROWS if _widget(own) == "one" else 1)
            for number, (label, held) in enumerate([*(value or {}).items(), *spare], 1):
                made.children.append(child(own, held, number, label))
                made.children[-1].label = label
    return made


def narrowed(schema: Schema, keys: Sequence[str]) -> Schema:
    """With only these dotted keys, in this order, as far as it has them."""
    wanted: dict[str, list[str]] = {}
    for first, _, rest in (key.partition(".") for key in keys):
        if first in schema["properties"]:
            wanted.setdefault(first, []).append(rest)
    own = schema["properties"]
    kept = {step: own[step] if "" in rests else narrowed(own[step], rests) for step, rests in wanted.items()}
    return schema | {"properties": {step: each for step, each in kept.items() if each.get("properties") != {}}}


def _widget(schema: Schema) -> Widget:
    if "anyOf" in schema:
        return "one" if all(_widget(form) == "one" for form in schema["anyOf"]) else "either"
    if schema.get("type") == "object":
        if "properties" in schema:
            return "group"
        return "map" if isinstance(schema.get("additionalProperties"), dict) else "toml"
    if schema.get("type") == "array":
        if "prefixItems" in schema:
            return "pair"
        return "lines" if _widget(schema["items"]) == "one" else "list"
    return "one"


def _fits(schema: Schema, value: Any) -> bool:
    is_plain = not isinstance(value, dict | list) and "\n" not in str(value)
    if value is None:
        return True
    match _widget(schema):
        case "one":
            return is_plain
        case "either":
            return any(_fits(form, value) for form in schema["anyOf"])
        case "group":
            return isinstance(value, dict) or (isinstance(value, str) and len(schema.get("required", ())) == 1)
        case "lines":
            own = schema["items"]
            return all(values.is_span(each, own) or (each != "" and _fits(own, each)) for each in _listed(value))
        case "pair":
            return isinstance(value, list) and len(value) == 2
        case "list":
            return isinstance(value, list)
    return isinstance(value, dict)


def _inherit(outer: Schema, form: Schema) -> Schema:
    return {part: outer[part] for part in ("title", "description", "measure", "default") if outer.get(part)} | form


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _label_for(value: Any) -> str:
    """A row that was given no name is called after its column."""
    first = next(iter(value.values()), "") if isinstance(value, dict) else value
    words = re.findall(r"[^\W\d]\w*", re.sub(r"\(.*", "", str(first)).casefold())
    return "_".join(words) or "unnamed"
