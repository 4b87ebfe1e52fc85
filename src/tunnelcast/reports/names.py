"""The study's names as a reader would write them: "cutter head" for cutter_head."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from tunnelcast.core.documents.commands import Heading
from tunnelcast.core.errors import listing
from tunnelcast.data.cells.labels import noun_in
from tunnelcast.reports.content import Block, Picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tunnelcast.inference.record import Record

_BETWEEN_LETTERS = re.compile(r"(?<=[^\W\d_])_(?=[^\W\d_])")


def in_plain_names[B: Block](blocks: Sequence[B], names: Iterable[str]) -> list[B]:
    """The blocks with these components, subsystems, variables and effects respelt, in figures too."""
    names = {name for name in names if _BETWEEN_LETTERS.search(name)}
    if not names:
        return list(blocks)
    # A name that is part of a longer one, such as a parameter's or a file's, stays as it is.
    pattern = re.compile(rf"(?<![\w.])({'|'.join(map(re.escape, sorted(names)))})(?!\w|\.\w)")
    return list(_respelt(blocks, partial(pattern.sub, lambda found: _BETWEEN_LETTERS.sub(" ", found[0]))))


def _respelt(content: Any, respell: Callable[[str], str]) -> Any:
    if isinstance(content, str):
        return respell(content)
    if isinstance(content, list | tuple):
        return type(content)(_respelt(part, respell) for part in content)
    if isinstance(content, Picture):
        return replace(content, draw=lambda: _relabelled(content.draw(), respell))
    if is_dataclass(content) and not isinstance(content, type):
        parts = {field.name: _respelt(getattr(content, field.name), respell) for field in fields(content)}
        return replace(content, **parts)
    return content


def _relabelled(figure: "Figure", respell: Callable[[str], str]) -> "Figure":
    from matplotlib.text import Text
    from matplotlib.ticker import FixedLocator

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_locator(), FixedLocator):
            labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
            if labels != (respelt := list(map(respell, labels))):
                axis.set_ticklabels(respelt)
    for text in figure.findobj(Text):
        text.set_text(respell(text.get_text()))
    return figure


def item_noun(record: "Record", otherwise: str) -> str:
    """What the site calls an item, if the header of that column says."""
    return noun_in(record.problem.spec.tables.data.columns.get("item", "")) or otherwise


def lining_noun(document: Heading) -> str:
    """What a gamma study calls an item."""
    return str(document["model"].get("item_noun", "ring"))


def counted(noun: str, names: Sequence[str], most: int = 12) -> str:
    """Such as 'cutter 7' or 'rings 12, 148 to 170'."""
    if not all(name.isdecimal() and name == str(int(name)) for name in names):
        return f"{noun}{'s' * (len(names) > 1)} {listing(names, most)}"
    runs: list[list[int]] = []
    for number in sorted(map(int, names)):
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    parts = [f"{run[0]} to {run[-1]}" if len(run) > 2 else listing(run) for run in runs[:most]]
    rest = sum(map(len, runs[most:]))
    return f"{noun}{'s' * (len(names) > 1)} {', '.join(parts)}" + f" and {rest} more" * bool(rest)
