"""Blocks as the plain data that the HTML and Typst templates read: numbered, drawn and printable."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from tunnelcast.reports.content import Block, Card, Document, Paragraph, Picture, Section, Table, Verbatim, printable
from tunnelcast.reports.render.grid import as_grid

type Node = dict[str, Any]

_MOST_WITH_PARTS = 6  # sections, for the contents to list their parts too and still fit a page


def outline(document: Document) -> Node:
    """The document with its sections, figures and tables numbered."""
    numbers = _Numbers()
    return {
        "title": printable(document.title),
        "subtitle": printable(document.subtitle),
        "front": _nodes(document.front, numbers, 1, None),
        "contents_depth": 2 if len(document.sections) <= _MOST_WITH_PARTS else 1,
        "signed": document.signed,
        "sections": _nodes(document.sections, numbers, 1, ""),
    }


def loose_outline(blocks: Sequence[Block]) -> list[Node]:
    """Blocks that stand outside a document, so nothing is numbered."""
    return _nodes(blocks, None, 1, None)


@dataclass(frozen=True)
class _Numbers:
    figures: Iterator[int] = field(default_factory=lambda: count(1))
    tables: Iterator[int] = field(default_factory=lambda: count(1))


def _nodes(blocks: Sequence[Block], numbers: _Numbers | None, level: int, prefix: str | None) -> list[Node]:
    nodes = []
    sections = count(1)
    for block in blocks:
        node: Node
        match block:
            case Paragraph():
                node = _paragraph(block)
            case Verbatim():
                node = {"text": printable(block.text)}
            case Card():
                node = {
                    "title": printable(block.title),
                    "status": printable(block.status),
                    "tone": block.tone,
                }
                node["facts"] = [_paragraph(fact) for fact in block.facts]
            case Table():
                label = f"Table {next(numbers.tables)}" if numbers and block.title else ""
                node = {"label": label, "grid": as_grid(block)}
            case Picture():
                from tunnelcast.reports.render.images import svg  # Matplotlib loads only for a picture.

                label = f"Figure {next(numbers.figures)}" if numbers else ""
                node = {"label": label, "caption": printable(block.caption), "svg": svg(block)}
            case Section():
                number = "" if prefix is None else f"{prefix}{next(sections)}"
                node = {"title": printable(block.title), "number": number, "level": level}
                node["blocks"] = _nodes(block.blocks, numbers, level + 1, f"{number}." if number else None)
        nodes.append({"kind": type(block).__name__.lower(), **node})
    return nodes


def _paragraph(paragraph: Paragraph) -> Node:
    return {"lead": printable(paragraph.lead), "text": printable(paragraph.text), "tone": paragraph.tone}
