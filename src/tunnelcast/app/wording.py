"""The app's names for what a message calls by a flag or a key. Only names are swapped, and the rest stands."""

import re
from collections.abc import Sequence
from functools import partial

from tunnelcast.app.folder import WORKBOOKS
from tunnelcast.app.values import Schema, forms_of

# By kind: the question, and the records that answer it.
QUESTIONS = {
    "wear": ("How far can we go before it is worn out, and what do we change?", "Wear readings, or a cutter log"),
    "gamma": ("Which lining rings will pass their limit, and when?", "Repeated surveys of convergence or settlement"),
    "limit-state": ("Will settlement or face pressure pass its limit?", "A ring report, or monitoring by ring"),
    "ram": ("What stops the machine most, and when do we break through?", "A shift log or a list of stoppages"),
    "progress": ("When do we break through, at this pace?", "Rings or chainages by date"),
    "life": ("How long do these parts last, and when do we replace them?", "Ages of parts, failed or still running"),
    "project": ("When does the whole drive end, at what cost and risk?", "Several workbooks, or this folder's studies"),
    "": ("I am not sure", "The file shows what it can answer"),
}
# By the flag of `tunnelcast update`: what to do where an upload differs from earlier rows.
MODES = {"correct": "Take them as corrections", "replace": "Keep its rows alone", "append": "Every row is a new event"}
FLAGS = {
    " (correct=True in Python)": "",
    " with --study": "",
    **{f"--{mode}": f"“{label}”" for mode, label in MODES.items()},
    **{f"--kind {kind}": f"the question “{question}”" for kind, (question, _) in QUESTIONS.items() if kind},
    "--limit": "a limit",
}
_KIND = re.compile(r"--kind(, one of [a-z, -]+)?")
_FILE = rf"(?i:{'|'.join(map(re.escape, [*WORKBOOKS, '.toml', '.nc']))})\b"
# A place, a file, a quotation, a table to type or a list of choices. These stay, whatever they look like.
_OWN = rf"""^[^:]*{_FILE}[^:]*:|[\w.]+{_FILE}|(?<!\w)'.*?'(?!\w)|".*?"|“.*?”|{{.*?}}|Choose from: .*?(?:\. |$)"""
_TABLE = r"\b(?P<before>[Uu]nder|to|from|[Ii]n|as) \[(?P<table>\w+)\]"
# A plain word is taken for a key only where it is given a value, or is said to be under a table.
_KEY = r"\[\w+\] \w+(?:\.\w+)*|\b[a-z]+(?:[._][a-z]+)+\b|\b[a-z]+(?= = )|(?<=as )[a-z]+(?= (?:under|in) \[)"
_NAME = re.compile(rf"{_OWN}|{_TABLE}(?: (?P<within>\w+(?:\.\w+)*))?|(?P<key>{_KEY})")


def in_app_words(text: str, schema: Schema, file: str) -> str:
    """`schema` is that of the study `file`. Another study's keys, and those that no form has, stay as they are."""
    for flag, words in FLAGS.items():
        text = text.replace(flag, words)
    text = _KIND.sub("your question under New study", text)
    head = re.match(rf"(?:{re.escape(file)}:? |(?=\[))((?:\[\w+\](?: [\w.]+)*|[\w.]+)):", text)
    if head and (titles := _titles(schema, _steps(head[1]))):
        return f"{' › '.join(titles)}:{_NAME.sub(partial(_swapped, schema), text[head.end() :])}"
    return _NAME.sub(partial(_swapped, schema), text)


def _swapped(schema: Schema, found: re.Match[str]) -> str:
    if key := found["key"]:
        return _label(schema, _steps(key)) or key
    if not (found["table"] and (table := _label(schema, [found["table"]]))):
        return found[0]
    if not (within := found["within"]):
        return f"{found['before']} {table}"
    return f"{found['before']} {_label(schema, [found['table'], *_steps(within)]) or f'{table} {within}'}"


def _steps(key: str) -> list[str]:
    return re.findall(r"\w+", key)


def _label(schema: Schema, steps: Sequence[str]) -> str:
    """For a key in any table, the outermost first. It has none if tables of one depth differ about it."""
    tables = [schema]
    while tables := [form for each in tables for form in forms_of(each) if "properties" in form]:
        if found := {" › ".join(_titles(each, steps)) for each in tables if steps[0] in each["properties"]} - {""}:
            return f"“{found.pop()}”" if len(found) == 1 else ""
        tables = [inner for each in tables for inner in each["properties"].values()]
    return ""


def _titles(schema: Schema, steps: Sequence[str]) -> list[str]:
    """Those of the fields on the way to a key; or none, if there is no such key."""
    titles = []
    for step in steps:
        forms = forms_of(schema)
        if named := [form["properties"][step] for form in forms if step in form.get("properties", {})]:
            schema = named[0]
            titles.append(schema.get("title", step))
        elif rows := [row for form in forms for row in (form.get("items"), form.get("additionalProperties")) if row]:
            schema = rows[0] if isinstance(rows[0], dict) else {}
            titles.append(step)
        else:
            return []
    return titles
