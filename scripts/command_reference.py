"""Writes the table of commands in docs/commands.md from the command line itself."""

from collections.abc import Iterator
from pathlib import Path

from typer.main import get_command

from tunnelcast.cli import app

PAGE = Path(__file__).parents[1] / "docs" / "commands.md"
BEGIN = "<!-- Written by scripts/command_reference.py from the command line itself. -->"
END = "<!-- End of the commands. -->"


def rows() -> Iterator[str]:
    yield "| Command | Does | Options |\n|---|---|---|"
    for name, command in get_command(app).commands.items():
        given = [each for each in command.params if each.param_type_name == "argument"]
        arguments = [each.metavar or each.name.upper() for each in given]
        options = [f"`{each.opts[0]}`" for each in command.params if each.param_type_name == "option"]
        yield f"| `{' '.join([name, *arguments])}` | {command.help.splitlines()[0]} | {', '.join(options)} |"


def page() -> str:
    text = PAGE.read_text(encoding="utf-8")
    table = "\n".join(rows())
    return f"{text[: text.index(BEGIN)]}{BEGIN}\n\n{table}\n\n{text[text.index(END) :]}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
