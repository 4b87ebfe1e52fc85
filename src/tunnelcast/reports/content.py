"""The content model that the terminal, HTML, PDF and spreadsheets all render.

Every string is plain text. No renderer may read markup into it.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Tone = Literal["plain", "good", "caution", "bad"]

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Paragraph:
    """Running text, after an optional bold lead. A tone makes it a call-out."""

    text: str
    lead: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class Verbatim:
    """A command or checksum, set in a fixed width."""

    text: str


@dataclass(frozen=True)
class Cell:
    """A table cell as it is shown, with the unrounded numbers that a spreadsheet gets.

    `values` is one number, or an estimate with its lower and upper bound.
    """

    text: str
    values: tuple[float | None, ...] = ()
    tone: Tone = "plain"


@dataclass(frozen=True)
class Table:
    """Pages show the first `most` rows and say how many follow; spreadsheets get them all.

    A form has even columns and tall rows, to be filled in by hand. `shares` are the columns' parts of a printed
    page, where their text does not show which need the room.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    note: str = ""
    most: int | None = None
    is_form: bool = False
    shares: Sequence[int] = ()


@dataclass(frozen=True)
class Picture:
    """A figure that is drawn only when it is shown. The caption is also its alt text."""

    name: str
    caption: str
    draw: Callable[[], "Figure"]


@dataclass(frozen=True)
class Card:
    """One asset's answer on page one: its status, then labelled facts."""

    title: str
    status: str
    tone: Tone
    facts: Sequence[Paragraph]


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it, which may include further sections."""

    title: str
    blocks: Sequence["Block"]


type Block = Paragraph | Verbatim | Table | Picture | Card | Section


@dataclass(frozen=True)
class Document:
    """`front` is page one. The contents follow it, and then the sections, each on a new page.

    The first few sections may be `signed` with it. They then come before the contents.
    """

    title: str
    subtitle: str
    front: Sequence[Block]
    sections: Sequence[Section]
    signed: int = 0


def walk(blocks: Iterable[Block], under: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Block]]:
    """Every block in reading order, after the titles of the sections that hold it."""
    for block in blocks:
        yield under, block
        if isinstance(block, Section):
            yield from walk(block.blocks, (*under, block.title))


def printable(text: str) -> str:
    """`text` with its control characters spelt out, so that none can act on a terminal or spoil a file."""
    spaced = text.replace("\r\n", "\n").replace("\t", " ")
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], spaced)
