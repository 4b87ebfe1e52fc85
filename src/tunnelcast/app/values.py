"""One value of a study, as a form shows it and as the user types it."""

import re
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any

type Schema = dict[str, Any]

SWITCH = {"yes": True, "no": False}
_NUMBER = re.compile(r"[-+]?(\d{1,30}\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)


def forms_of(schema: Schema) -> list[Schema]:
    return [inner for form in schema["anyOf"] for inner in forms_of(form)] if "anyOf" in schema else [schema]


def is_chance(schema: Schema) -> bool:
    return any(1 in (form.get("maximum"), form.get("exclusiveMaximum")) for form in forms_of(schema))


def is_date(schema: Schema) -> bool:
    return all(form.get("format") == "date" for form in forms_of(schema))


def is_span(value: Any, schema: Schema) -> bool:
    """Whether it is a first and a last day, which a list of dates may hold."""
    return is_date(schema) and isinstance(value, list) and [type(end) for end in value] == [date, date]


def choices(schema: Schema) -> tuple[list[str], bool]:
    """The words that it takes, and whether it takes nothing else."""
    listed = [
        list(SWITCH) if form.get("type") == "boolean" else form.get("enum", [form["const"]] if "const" in form else [])
        for form in forms_of(schema)
    ]
    return [word for words in listed for word in words], all(listed)


def shown(value: Any, schema: Schema) -> str:
    if is_span(value, schema):
        return " to ".join(map(str, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float) and is_chance(schema) and 0 <= value <= 1:
        return f"{(Decimal(str(value)) * 100).normalize():f}%"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value.isoformat() if isinstance(value, date) else str(value)


def meant(text: str, schema: Schema) -> Any:
    """What is no number, date or switch stays text: it may be a chainage, and if not, the study's check says so."""
    types = {form.get("type") for form in forms_of(schema)}
    if is_date(schema) and len(ends := text.split(" to ")) == 2:
        return [meant(end.strip(), schema) for end in ends]
    if "boolean" in types and text in SWITCH:
        return SWITCH[text]
    if types & {"number", "integer"}:
        if is_chance(schema) and text.endswith("%") and _NUMBER.fullmatch(figure := text[:-1].strip()):
            return float(Decimal(figure) / 100)
        if _NUMBER.fullmatch(text):
            return int(text) if text.lstrip("+-").isdigit() else float(text)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text) and any("format" in form for form in forms_of(schema)):
        with suppress(ValueError):
            return date.fromisoformat(text)
    return text
