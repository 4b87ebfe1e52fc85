"""Faults and warnings, gathered so that the user sees them all at once."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tunnelcast.core.errors import InputError, listing

MOST_SHOWN = 40
MOST_SOURCES = 4
# A warning with one of these remedies tells of values that are unlike the rest, so it holds back a verdict.
CHECK_THE_UNIT = "Check the unit of each, and correct it in the file."
BLANK_THE_CELL = "If nothing was measured, leave the cell blank."

_ON_A_SHEET = re.compile(r"(.+?) \[([^\[\]]+)\](, rows? [0-9, ]*[0-9](?: and [0-9]+ more)?)?[:,] (.*)", re.DOTALL)


@dataclass
class Remarks:
    """What reading has turned up so far. `columns` tells how each header was understood."""

    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)

    def raise_faults(self) -> None:
        """Raise one InputError with every fault, if there is any."""
        if self.faults:
            raise self.error()

    def error(self) -> InputError:
        faults = grouped(self.faults)
        rest = [f"There are {len(faults) - MOST_SHOWN} more faults."] * (len(faults) > MOST_SHOWN)
        return InputError("\n".join(faults[:MOST_SHOWN] + rest))


def grouped(messages: list[str]) -> list[str]:
    """`messages` without repeats. One that many sheets have is given for the first, and the others are listed."""
    alike: dict[object, list[tuple[str, str]]] = {}
    for message in dict.fromkeys(messages):
        if match := _ON_A_SHEET.fullmatch(message):
            file, sheet, rows, text = match.groups("")
            wording = re.sub(r"'[^']*'(?:, '[^']*')*|[0-9]+|s\b", "", text)
            alike.setdefault((file, wording), []).append((message, sheet + rows.replace(",", "", 1)))
        else:
            alike[message] = [(message, "")]
    kept: list[str] = []
    for own in alike.values():
        texts, places = zip(*own, strict=True)
        others = listing(f"[{place}]" for place in places[1:])
        kept += texts if len(own) <= MOST_SOURCES else [f"{texts[0]} Likewise in {others}."]
    return kept


def at_rows(name: str, rows: np.ndarray | list[int], most: int = 20) -> str:
    """A place in a file, as in `wear.csv, rows 4, 9`."""
    numbers = np.unique(rows)
    rest = f" and {len(numbers) - most} more" if len(numbers) > most else ""
    return f"{name}, row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:most]))}{rest}"


def at_places(sources: pd.Series, rows: pd.Series) -> str:
    """Places that may lie in several files."""
    places = [at_rows(str(name), own.to_numpy()) for name, own in rows.groupby(sources.to_numpy(), sort=False)]
    rest = [f"and {len(places) - MOST_SOURCES} more sheets or files"] * (len(places) > MOST_SOURCES)
    return "; ".join(places[:MOST_SOURCES] + rest)


def quoted(text: str) -> str:
    """A cell's text, short and printable enough for a message."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in text[:60])
    return f"'{shown}{'…' * (len(text) > 60)}'"
