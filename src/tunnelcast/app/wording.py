"""The app's names for what a message calls by a flag or a key. Only names are swapped, and the rest stands."""

import re
from collections.abc import Sequence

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
_TABLE = re.compile(r"\b(under|to|in|In|as) \[(\w+)\]")


def in_app_words(text: str, schema: Schema, file: str) -> str:
    """`schema` is that of the study `file`. Another study's keys, and those that no form has, stay as they are."""
    for flag, words in FLAGS.items():
        text = text.replace(flag, words)
    text = _KIND.sub("your question under New study", text)

    def table(found: re.Match[str]) -> str:
        titles = _titles(schema, [found[2]])
        return f"{found[1]} “{titles[0]}”" if titles else found[0]

    def key(found: re.Match[str]) -> str:
        titles = _titles(schema, [step for part in found.groups() if part for step in part.split(".")])
        return f"{' › '.join(titles)}:" if titles else found[0]

    keyed = rf"^(?:{re.escape(file)} |(?=\[))(?:\[(\w+)\] ?)?([\w.]+)?:"
    return re.sub(keyed, key, _TABLE.sub(table, text))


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
