"""A document as PDF. One fixed Typst template reads the content as JSON, so no text is ever source."""

import json
from dataclasses import replace
from importlib.resources import files

import typst
from rich.cells import cell_len

from tunnelcast.reports.content import Document
from tunnelcast.reports.render.fonts import BUNDLED_FOLDER, fonts_for
from tunnelcast.reports.render.grid import TextGrid, column_widths
from tunnelcast.reports.render.outline import Node, outline

# Lengths in points. A character is about 0.56 of the type size wide, and a cell's padding two characters.
_TEXT_WIDTH = 493  # on A4, the narrower paper
_TABLE_SIZE = 8.0
_CHARACTER_WIDTH = 0.56
_PADDING = 2
_LONGEST_WORD = 32


def pdf_bytes(document: Document, paper: str) -> bytes:
    """Pages with numbers and contents. `paper` is Typst's name for it."""
    content = json.dumps(outline(document), default=_table, ensure_ascii=False)
    families, _ = fonts_for(content)
    return typst.compile(
        files("tunnelcast.reports.render").joinpath("templates/report.typ").read_bytes(),
        font_paths=typst.Fonts(font_paths=[BUNDLED_FOLDER]),
        sys_inputs={
            "content": content,
            "fonts": json.dumps(families),
            "longest-word": str(_LONGEST_WORD),
            "paper": paper,
        },
    )


def _table(grid: TextGrid) -> Node:
    """The grid with each column's share of the width, and a type size at which its words fit."""
    padding = _PADDING * len(grid.header)
    room = int(_TEXT_WIDTH / (_TABLE_SIZE * _CHARACTER_WIDTH)) - padding
    marked = [
        [cell if cell.tone == "plain" else replace(cell, text=f"(!){cell.text}") for cell in row] for row in grid.rows
    ]
    widths = column_widths(replace(grid, rows=marked), room, cell_len, _LONGEST_WORD)
    if grid.is_form:
        widths = [room // len(widths)] * len(widths)
    return vars(grid) | {
        "rows": [[{"text": cell.text, "tone": cell.tone} for cell in row] for row in grid.rows],
        "shares": list(grid.shares) or [width + _PADDING for width in widths],
        "size": _TABLE_SIZE * min(1, (room + padding) / (sum(widths) + padding)),
    }
