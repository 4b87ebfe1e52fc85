"""Blocks as terminal text. Pictures are left out."""

import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from tunnelcast.reports.content import Block, Card, Paragraph, Picture, Section, Table, Tone, Verbatim, printable, walk
from tunnelcast.reports.render.grid import TextGrid, as_grid, column_widths

_STYLES: dict[Tone, str] = {"plain": "", "good": "green", "caution": "yellow", "bad": "red"}
_GAP = 2
_NARROWEST = 40
_STAND_INS = dict(zip("─–—−×·’‘“”µ", "----x.''\"\"u", strict=True)) | {
    "≤": "<=",
    "≥": ">=",
    "±": "+/-",
    "→": "->",
    "…": "...",
    "°": "deg",
}
_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴-⁹]+")


def show(blocks: Sequence[Block], *, stderr: bool = False) -> None:
    """Print `blocks`, in colour where the stream is a terminal."""
    _print(Console(stderr=stderr), blocks)


def as_text(blocks: Sequence[Block]) -> str:
    """`blocks` as plain text, with tables laid out for 100 columns."""
    text = io.StringIO()
    _print(Console(file=text, width=100, force_terminal=False, force_jupyter=False, color_system=None), blocks)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _print(console: Console, blocks: Sequence[Block]) -> None:
    console.width = max(console.width, _NARROWEST)
    previous: Block | None = None
    for under, block in walk(blocks):
        if isinstance(block, Picture):
            continue
        running = isinstance(previous, Paragraph | Verbatim) and isinstance(block, Paragraph | Verbatim)
        if previous is not None and not running:
            console.print()
        previous = block
        match block:
            case Section():
                _line(console, _text(console, block.title, "bold" if under else "bold underline"))
            case Paragraph():
                _line(console, _paragraph(console, block))
            case Verbatim():
                console.print(_text(console, block.text, "cyan"), soft_wrap=True)
            case Card():
                title = _text(console, f"{block.title}: ", "bold")
                _line(console, title + _text(console, block.status, _STYLES[block.tone]))
                _facts(console, block.facts)
            case Table():
                _table(console, as_grid(block))


def _line(console: Console, text: Text) -> None:
    console.print(text, soft_wrap=not console.is_terminal, overflow="fold" if console.is_terminal else None)


def _paragraph(console: Console, paragraph: Paragraph) -> Text:
    style = _STYLES[paragraph.tone]
    lead = _text(console, f"{paragraph.lead} " if paragraph.lead else "", f"bold {style}")
    return Text.assemble(lead, _text(console, paragraph.text, style))


def _facts(console: Console, facts: Iterable[Paragraph]) -> None:
    for fact in facts:
        colon = ":" if fact.lead and not fact.lead.endswith((":", ".", "?")) else ""
        text = _paragraph(console, replace(fact, lead=fact.lead + colon))
        lines = text.wrap(console, console.width - 4, overflow="fold") if console.is_terminal else [text]
        for index, line in enumerate(lines):
            console.print(Text("    " if index else "  ") + line, soft_wrap=True)


def _table(console: Console, grid: TextGrid) -> None:
    def measure(text: str) -> int:
        return cell_len(_encodable(text, console.encoding))

    if grid.title:
        _line(console, _text(console, grid.title, "bold"))
    room = console.width - _GAP * (len(grid.header) - 1)
    widths = column_widths(grid, room, measure, longest_word=console.width)
    if sum(widths) <= room:
        console.print(_columns(console, grid, widths))
    else:
        for first, *rest in grid.rows:
            _line(console, _paragraph(console, Paragraph(first.text, f"{grid.header[0]}:", first.tone)))
            named = zip(grid.header[1:], rest, strict=True)
            _facts(console, [Paragraph(cell.text, f"{name}:", cell.tone) for name, cell in named])
    if grid.note:
        _line(console, _text(console, grid.note, "dim"))


def _columns(console: Console, grid: TextGrid, widths: Sequence[int]) -> RichTable:
    table = RichTable(box=None, padding=(0, _GAP, 0, 0), pad_edge=False, show_header=False)
    for width, numeric in zip(widths, grid.numeric, strict=True):
        table.add_column(width=width, justify="right" if numeric else "left", overflow="fold")
    if any(grid.header):
        table.add_row(*(_text(console, name, "bold") for name in grid.header))
        table.add_row(*(_text(console, "─" * width, "dim") for width in widths))
    for row in grid.rows:
        table.add_row(*(_text(console, cell.text, _STYLES[cell.tone]) for cell in row))
    return table


def _text(console: Console, text: str, style: str = "") -> Text:
    return Text(_encodable(printable(text), console.encoding), style)


def _encodable(text: str, encoding: str) -> str:
    """`text` with stand-ins or escapes for the characters that `encoding` lacks."""

    def fits(part: str) -> bool:
        return part.encode(encoding, "ignore").decode(encoding) == part

    if fits(text):
        return text
    text = _SUPERSCRIPTS.sub(lambda run: run[0] if fits(run[0]) else "^" + unicodedata.normalize("NFKC", run[0]), text)
    text = "".join(letter if fits(letter) else _STAND_INS.get(letter, letter) for letter in text)
    return text.encode(encoding, "backslashreplace").decode(encoding)
