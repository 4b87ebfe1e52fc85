"""A table with a column for each inspection, turned into one with a row for each reading."""

import colorsys
import re
from collections.abc import Iterable

import numpy as np

from tunnelcast.data.cells.chainage import parse_chainage
from tunnelcast.data.cells.labels import fold
from tunnelcast.data.cells.numerals import is_missing, plain_digits
from tunnelcast.data.cells.units import known_unit
from tunnelcast.data.formats.grid import Cell
from tunnelcast.data.tables.headers import header_age
from tunnelcast.studies.drafting.block import MOST_ROWS, Block, Head

_MARK = r"[^\d\s.,;:/()\[\]<>≤≥~+-][^\d()\[\]]{0,19}?"
_FIGURE = r"-?\d[\d.,]*"
_MARKED = (
    re.compile(rf"(?P<figure>{_FIGURE})[ ,;:/(\[]*(?P<mark>{_MARK})[)\]]?"),
    re.compile(rf"[(\[]?(?P<mark>{_MARK})[ ,;:/()\[\]]*(?P<figure>{_FIGURE})?\)?"),
)
_ENTRY = re.compile(r"([^\s=:;,()]+) ?[=:] ?([^=:;,()]+)(?=$|[;,()])")
# The hue at which each colour ends, in degrees, and its names.
_COLOURS = (
    (15, "red pink rot 红"),
    (45, "orange amber 橙"),
    (70, "yellow gelb 黄"),
    (170, "green grün 绿"),
    (260, "blue blau 蓝"),
    (330, "purple violet lila 紫"),
    (361, "red pink rot 红"),
)
_BY_CUSTOM = {"b": "broken", "red": "broken", "c": "changed", "r": "replaced"}


def as_long(block: Block) -> Block | None:
    """The columns that describe the item, then the age, the reading, and its mark or fill. None unless it is wide."""
    ages = {index: age for index, head in enumerate(block.heads) if (age := _age_in(head.header)) is not None}
    if len(ages) < 2:
        return None
    others = [index for index in range(len(block.heads)) if index not in ages]
    cells = block.cells[: max(MOST_ROWS // len(ages), 1)]
    fills = _without_bands(block.fills[: len(cells), list(ages)]) if block.fills is not None else None
    rows = []
    for inspection, (index, age) in enumerate(ages.items()):
        for item, row in enumerate(cells):
            reading, mark = _split(row[index])
            fill = "" if fills is None else fills[item, inspection]
            if reading != "" or mark:
                rows.append([*row[others], age, reading, mark or fill, fill])
    units = (known_unit(text) for note in block.notes for text in re.findall(r"[(\[]([^()\[\]]+)[)\]]", note))
    made = [
        Head("age", origin="headers"),
        Head("reading", unit=next(filter(None, units), None), origin="cells"),
        Head("mark", origin="marks"),
        Head("fill", origin="fills"),
    ]
    heads = [block.heads[index] for index in others] + made
    return Block(heads, np.array(rows, object).reshape(-1, len(heads)), notes=block.notes)


def _age_in(header: Cell) -> Cell | None:
    return header if parse_chainage(header) is not None else header_age(header)


def _split(cell: Cell) -> tuple[Cell, str]:
    """The reading and the mark of a cell such as `18 C`, `C18` or `C`."""
    if isinstance(cell, str) and not is_missing(cell):
        for match in filter(None, (form.fullmatch(plain_digits(cell[:60])) for form in _MARKED)):
            if not known_unit(match["mark"]):
                return match["figure"] or "", match["mark"].strip()
    return cell, ""


def _without_bands(fills: np.ndarray) -> np.ndarray:
    """A colour that only fills whole rows or columns marks no cell."""
    is_band = (fills == fills[:, :1]).all(axis=1, keepdims=True) | (fills == fills[:1]).all(axis=0)
    return np.where(np.isin(fills, list(set(fills[~is_band]))), fills, "")


def legend_of(marks: list[str], notes: Iterable[str]) -> dict[str, str]:
    """What each mark or colour means, by a note such as `C = changed, red = broken`, or else by custom.

    Custom only tells one of several marks from another: a lone colour is as likely a warning as a breakage.
    """
    stated = {fold(key).removesuffix("色"): words for note in notes for key, words in _ENTRY.findall(fold(note))}
    meanings = (_BY_CUSTOM if len(marks) > 1 else {}, stated)
    return {mark: own[name] for own in meanings for mark in marks for name in _names(mark) if name in own}


def _names(mark: str) -> list[str]:
    if not re.fullmatch(r"#[0-9A-F]{6}", mark):
        return [fold(mark)]
    hue, saturation, _ = colorsys.rgb_to_hsv(*bytes.fromhex(mark[1:]))
    names = next(names for end, names in _COLOURS if 360 * hue < end)
    return (names if saturation > 0.1 else "grey gray grau 灰").split()
