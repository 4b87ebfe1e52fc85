"""Faults and warnings, gathered so that the user sees them all at once."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tunnelcast.errors import InputError

MOST_SHOWN = 40


@dataclass
class Findings:
    """What reading has turned up so far. `columns` tells how each header was understood."""

    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)

    def raise_faults(self) -> None:
        """Raise one InputError with every fault, if there is any."""
        if self.faults:
            raise self.error()

    def error(self) -> InputError:
        faults = list(dict.fromkeys(self.faults))
        rest = [f"There are {len(faults) - MOST_SHOWN} more faults."] * (len(faults) > MOST_SHOWN)
        return InputError("\n".join(faults[:MOST_SHOWN] + rest))


def at_rows(name: str, rows: np.ndarray | list[int], most: int = 20) -> str:
    """A place in a file, as in `wear.csv, rows 4, 9`."""
    numbers = np.unique(rows)
    rest = f" and {len(numbers) - most} more" if len(numbers) > most else ""
    return f"{name}, row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:most]))}{rest}"


def at_places(sources: pd.Series, rows: pd.Series) -> str:
    """Places that may lie in several files."""
    return "; ".join(at_rows(str(name), own.to_numpy()) for name, own in rows.groupby(sources, sort=False))


def quoted(text: str) -> str:
    """A cell's text, short and printable enough for a message."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in text[:60])
    return f"'{shown}{'…' * (len(text) > 60)}'"
