"""Follows a page of the manual as a reader would, with no shell.

In a `console` block, each line after "$ " is run, and each paragraph under it must be in its output, whatever the
numbers. A `python` block is run. A block under "<!-- save as NAME -->" is saved, and one under "<!-- add to NAME -->"
is added to that study. `sh` blocks are not run: they install or validate the project, or need the reader's own file.
"""

import re
import shlex
import tomllib
from pathlib import Path

from typer.testing import CliRunner

from tunnelcast.cli import app
from tunnelcast.studies.drafting.toml_text import assignment

BLOCK = re.compile(r"^(?:<!-- (save as|add to) (\S+) -->\n)?```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = r"(under |over |[<>])?\d([\d.,e+-]*\d)?%?"
NUMBERS = re.compile(rf"{NUMBER}((,| to)? {NUMBER})*")


def blocks(page, language):
    return [text for _, _, own, text in BLOCK.findall(page.read_text(encoding="utf-8")) if own == language]


def follow(page):
    """In the working folder."""
    names = {}
    for edit, file, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if edit == "save as":
            Path(file).write_text(text)
        elif edit == "add to":
            add_to(Path(file), tomllib.loads(text))
        elif language == "python":
            exec(text, names)
        elif language == "console":
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                output = run(command)
                # Each fact of an answer begins at an indent of two, and each guess on a line of its own.
                for part in re.split(r"\n(?=\n|  \w|Guessed)", shown):
                    assert without_numbers(part) in without_numbers(output), f"{command} printed:\n{output}"


def run(command):
    program, *arguments = shlex.split(command)
    assert program == "tunnelcast"
    assert not re.search(r"[|<>&*'\\]", re.sub(r'"[^"]*"', "", command)), "This needs a particular shell."
    done = CliRunner().invoke(app, arguments, env={"COLUMNS": "100"}, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def add_to(study, added):
    tables = merged(tomllib.loads(study.read_text()), added)
    study.write_text("\n".join(assignment(name, keys) for name, keys in tables.items()))


def merged(table, added):
    return table | {
        key: merged(table.get(key, {}), own) if isinstance(own, dict) else own for key, own in added.items()
    }


def without_numbers(text):
    return NUMBERS.sub("#", " ".join(text.replace("─", " ").split()))
