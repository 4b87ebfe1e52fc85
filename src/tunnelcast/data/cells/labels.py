"""The identity and order of labels."""

import re
import unicodedata

import numpy as np
import pandas as pd

from tunnelcast.data.table import Layout

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\xad"))
_NOUNS = re.compile(r"(?<![a-z])(cutter|disc|scraper|zone|ring|segment|section|point|specimen)(?![a-z])")


def tidy(text: str) -> str:
    """`text` without stray spaces and invisible marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def fold(label: str) -> str:
    """The identity of a label, whatever its letter case, stray spaces and character width."""
    return tidy(unicodedata.normalize("NFKC", label)).casefold()


def natural(label: str) -> tuple[list[str | tuple[int, str]], str]:
    """A sort key that puts 2 before 10."""
    pieces = re.split(r"([0-9]+)", fold(label))
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else p for i, p in enumerate(pieces)], label


def sort_rows(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """`frame` in the order of the layout's key, with a fresh index. A log keeps its order."""
    labels = {role.name for role in layout.roles if role.type == "label"}
    keys = []
    for name in reversed(layout.key):
        if name in frame and name in labels:
            codes, distinct = pd.factorize(frame[name])
            names = distinct.tolist()
            keys.append(np.argsort(sorted(range(len(names)), key=lambda i: natural(names[i])))[codes])
        elif name in frame:
            keys.append(frame[name].to_numpy())
    return (frame.iloc[np.lexsort(keys)] if keys else frame).reset_index(drop=True)


def noun_in(header: str) -> str | None:
    """What a site calls its items, if the header of their column says."""
    found = _NOUNS.search(header.casefold())
    return found[1] if found else None
