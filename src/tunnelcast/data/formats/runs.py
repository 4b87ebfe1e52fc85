"""The rows of a chunk of delimited text that differ only in their plain numbers, and so can be read as one.

Nothing here judges a cell. Whatever is not a plain number keeps rows apart, and reaches the reader as it is written.
"""

import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tunnelcast.data.spec import Reduction

FOOT = 50  # rows at the end of a chunk, which may be notes

_IS_CONTROL = np.isin(np.arange(32), [*range(9), *range(14, 26), 27])


class Irregular(Exception):
    """Text that only the ordinary reader can split. `line` counts from 0, in the chunk."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@dataclass(frozen=True)
class Plan:
    """What a study does with the columns of a file, by their places.

    Rows are followed along the `order` apart for each of the `strands`. `labels` and `filters` are compared as text.
    `numbers` are reduced. The `special` numbers of a column may be marks, or are named by a filter.
    """

    delimiter: str
    width: int
    order: int
    strands: frozenset[int]
    labels: frozenset[int]
    filters: frozenset[int]
    numbers: Mapping[str, tuple[int, Reduction]]
    special: Mapping[int, list[float]]

    @property
    def columns(self) -> list[int]:
        return sorted({self.order, *self.labels, *self.filters, *(place for place, _ in self.numbers.values())})


@dataclass(frozen=True, eq=False)
class Runs:
    """The last line of each run stands for it: those make the `text`. `run` has the run of every line.

    By run and role: what its plain numbers are `reduced` to, and the `last` of them; NaN where they are not plain. A
    median cannot be taken in parts, so for that `reduced` has arrays of all the numbers.
    """

    text: bytes
    run: np.ndarray
    firsts: np.ndarray
    lasts: np.ndarray
    reduced: dict[str, np.ndarray]
    last: dict[str, np.ndarray]


def runs_of(chunk: bytes, plan: Plan, decimal: str, head: int) -> Runs:
    """The first `head` lines hold the header, and each is a run of its own."""
    ends, widths, shapes, is_bare = _measured(chunk, plan)
    cells = _cells(chunk, ends, plan, decimal, head)
    values, codes = {}, {}
    for place in plan.columns:
        values[place], codes[place] = _split(cells[place], plan.special.get(place), decimal, head)

    alone = widths > plan.width
    alone[:head] = alone[-FOOT:] = True
    for place, _ in plan.numbers.values():
        alone[_telling(values[place])] = True
    strand = _combined([is_bare, *(codes[place] for place in plan.strands)])
    along = np.argsort(strand, kind="stable")
    stretch = np.empty(len(ends), int)
    stretch[along] = np.cumsum(np.diff(codes[plan.order][along], prepend=0) != 0)
    within = (codes[place] for place in plan.columns if place != plan.order and place not in plan.strands)
    run = _combined([strand, stretch, shapes, *within, np.where(alone, alone.cumsum(), 0)])

    lines, counts = np.argsort(run, kind="stable"), np.bincount(run)
    starts = counts.cumsum() - counts
    lasts = lines[starts + counts - 1]
    by_line = np.argsort(lasts)
    lasts, begins = lasts[by_line], np.r_[0, ends + 1]
    return Runs(
        b"".join([chunk[begin:end] for begin, end in zip(begins[lasts], begins[lasts + 1], strict=True)]),
        np.argsort(by_line).astype(np.int32)[run],
        lines[starts][by_line],
        lasts,
        {role: _reduced(values[at][lines], starts, counts, how)[by_line] for role, (at, how) in plan.numbers.items()},
        {role: values[place][lasts] for role, (place, _) in plan.numbers.items()},
    )


def _measured(chunk: bytes, plan: Plan) -> tuple[np.ndarray, ...]:
    """Each line's end, its number of cells but for a last empty one, its shape, and whether it has only delimiters.

    The shape is a code that keeps apart a line which has slipped sideways into an empty last column.
    """
    octets = np.frombuffer(chunk, np.uint8)
    low = np.flatnonzero(octets < 32)
    ends = low[octets[low] == ord("\n")]
    if len(controls := low[_IS_CONTROL[octets[low]]]):
        raise Irregular("a control character shows that the file is damaged", int(ends.searchsorted(controls[0])))
    marks = np.flatnonzero(octets == ord(plan.delimiter))
    if b'"' in chunk:
        is_quoted = np.logical_xor.accumulate(octets == ord('"'))
        if is_quoted[ends].any():
            raise Irregular("a quotation mark is not closed on its line", int(is_quoted[ends].argmax()))
        marks = marks[~is_quoted[marks]]
    counts = np.diff(marks.searchsorted(ends), prepend=0)
    is_open = octets[ends - 1] == ord(plan.delimiter)
    is_filled = octets[np.maximum(ends - 2, 0)] != ord(plan.delimiter)
    shapes = np.where(counts < plan.width, 0, 2 * counts + is_filled)
    return ends, counts + ~is_open, shapes, np.diff(ends, prepend=-1) - 1 == counts


def _cells(chunk: bytes, ends: np.ndarray, plan: Plan, decimal: str, head: int) -> pd.DataFrame:
    """Of the lines below the head. A column comes as numbers if it has only those and blanks."""
    names = plan.delimiter.join(map(str, range(plan.width))).encode() + b"\n"
    texts = {str(place): object for place in plan.filters} | {
        str(place): "category" for place in (plan.order, *plan.labels)
    }
    try:
        cells = pd.read_csv(
            io.BytesIO(names + chunk[ends[head - 1] + 1 if head else 0 :]),
            sep=plan.delimiter,
            decimal=decimal,
            usecols=plan.columns,
            dtype=texts,
            encoding="latin-1",
            index_col=False,
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        cells = None
    if cells is None or len(cells) != len(ends) - head:
        raise Irregular("its lines cannot be split into cells alike")
    return cells.rename(columns=int)


def _split(cells: pd.Series, special: list[float] | None, decimal: str, head: int) -> tuple[np.ndarray, np.ndarray]:
    """Each line's plain number, or NaN; and a code that is 0 for those, and alike for other cells that are alike."""
    if special is None:
        values, codes = np.full(len(cells), np.nan), cells.cat.codes.to_numpy(int) + 2
    elif cells.dtype.kind in "if":
        values, codes = cells.to_numpy(float), np.zeros(len(cells), int)
        is_other = ~np.isfinite(values) | np.isin(values, special)
        codes[is_other] = pd.factorize(values[is_other])[0] + 2
    else:
        codes, found = pd.factorize(cells)
        texts = [str(text) for text in found.tolist()]
        if decimal == ",":
            texts = ["" if "." in text else text.replace(",", ".") for text in texts]
        values = np.r_[pd.to_numeric(np.array(texts, object), errors="coerce"), np.nan][codes]
        codes = np.where(np.isfinite(values) & ~np.isin(values, special), 0, codes + 2)
    return np.r_[np.full(head, np.nan), np.where(codes == 0, values, np.nan)], np.r_[np.ones(head, int), codes]


def _telling(values: np.ndarray) -> list[int]:
    """The lines that show the reader a column's range and its decimal mark."""
    if np.isnan(values).all():
        return []
    hundredths = np.abs(values * 100 - np.rint(values * 100)) < 1e-6
    is_broken = np.abs(values - np.rint(values)) > 0
    found = np.nanargmin(values), np.nanargmax(values), is_broken.argmax(), (is_broken & hundredths).argmax()
    return list(map(int, found))


def _combined(codes: Iterable[np.ndarray]) -> np.ndarray:
    """One code, counted from 0, for each combination."""
    first, *others = codes
    joint = first.astype(int)
    for own in others:
        if most := int(own.max()):
            joint = (pd.factorize(joint)[0] if joint.max() > 2**32 else joint) * (most + 1) + own
    return pd.factorize(joint)[0]


def _reduced(values: np.ndarray, starts: np.ndarray, counts: np.ndarray, how: Reduction) -> np.ndarray:
    """Of `values` that lie run after run."""
    if how == "median":
        return np.fromiter(np.split(values, starts[1:]), object, len(starts))
    if how == "last":
        return values[starts + counts - 1]
    if how == "mean":
        return np.add.reduceat(values, starts) / counts
    return (np.maximum if how == "max" else np.minimum).reduceat(values, starts)
