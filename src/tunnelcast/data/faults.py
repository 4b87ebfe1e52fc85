"""Faults and warnings, gathered so that the user sees them all at once."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tunnelcast.core.documents.parts import Place
from tunnelcast.core.errors import InputError, listing, refusal
from tunnelcast.core.findings import Code, Finding, note
from tunnelcast.core.places import MOST_ROWS, Located, places_of
from tunnelcast.data.table import Form

MOST_SHOWN = 40
MOST_SOURCES = 4
CHECK_THE_UNIT = "Check the unit of each, and correct it in the file."

_ON_A_SHEET = re.compile(r"(.+?) \[([^\[\]]+)\](?:,( rows? [0-9, ]*[0-9](?: and [0-9]+ more)?))?")
_PARTICULARS = re.compile(r"'[^']*'(?:, '[^']*')*|[0-9]+|s\b")


@dataclass(frozen=True)
class Message:
    """What is said of one place: a file, a sheet, some of their rows, or a key of the study."""

    place: str
    text: str
    remedy: str = ""
    code: Code = Code.GENERAL
    joint: str = ": "

    @property
    def finding(self) -> Finding:
        return Finding(self.code, self.place + self.joint + self.text, self.remedy)


@dataclass
class Remarks:
    """What reading has turned up so far.

    `columns` tells the user how each header was understood. `headers` and `forms` have, by role, the header that was
    found and any special form of its cells. `unread` has the rows that were left out for want of a reading.
    `matched` names the files that a pattern found.
    """

    faults: list[Message] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    forms: dict[str, Form] = field(default_factory=dict)
    unread: list[pd.DataFrame] = field(default_factory=list)
    matched: set[str] = field(default_factory=set)

    def warn(self, place: str, text: str, remedy: str = "", code: Code = Code.GENERAL) -> None:
        self.warnings.append(Message(place, text, remedy, code))

    def fault(self, place: str, text: str) -> None:
        self.faults.append(Message(place, text))

    def written_as(self, role: str, header: str, form: Form) -> None:
        if header in self.columns:
            self.columns[header], self.forms[role] = f"{role} ({form})", form

    def raise_faults(self) -> None:
        """Raise one InputError with every fault, if there is any."""
        if self.faults:
            raise self.error()

    def error(self) -> InputError:
        faults = grouped(self.faults, self.matched)
        rest = [note(f"There are {len(faults) - MOST_SHOWN} more faults.")] if len(faults) > MOST_SHOWN else []
        return refusal(faults[:MOST_SHOWN] + rest)


def grouped(messages: list[Message], files: Collection[str] = ()) -> list[Finding]:
    """`messages` without repeats. One that many sheets or `files` have is given once, with a list of the rest."""
    alike: dict[object, list[tuple[Message, str]]] = {}
    for message in dict.fromkeys(messages):
        if match := _ON_A_SHEET.fullmatch(message.place):
            file, sheet, rows = match.groups("")
            key = file, message.code, _PARTICULARS.sub("", message.text)
            alike.setdefault(key, []).append((message, f"[{sheet}{rows}]"))
        elif (file := message.place.partition(", row")[0]) in files:
            alike.setdefault((message.code, _PARTICULARS.sub("", message.text)), []).append((message, file))
        else:
            alike[message] = [(message, "")]
    kept: list[Finding] = []
    for (first, _), *others in alike.values():
        if len(others) < MOST_SOURCES:
            kept += [first.finding, *(message.finding for message, _ in others)]
        else:
            remedy = f"{first.remedy} Likewise in {listing(place for _, place in others)}."
            kept.append(replace(first.finding, remedy=remedy.lstrip()))
    return kept


def at_rows(name: str, rows: np.ndarray | list[int], most: int = 20, column: str = "") -> str:
    """A place in a file, as in `wear.csv, rows 4, 9`. Its `column` is kept, and not written."""
    numbers = np.unique(rows)
    rest = f" and {len(numbers) - most} more" if len(numbers) > most else ""
    place: Place = {"source": name, "rows": [int(number) for number in numbers[:MOST_ROWS]]}
    if column:
        place["column"] = column
    return Located(f"{name}, row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:most]))}{rest}", [place])


def at_places(sources: pd.Series, rows: pd.Series) -> str:
    """Places that may lie in several files."""
    places = [at_rows(str(name), own.to_numpy()) for name, own in rows.groupby(sources.to_numpy(), sort=False)]
    rest = [f"and {len(places) - MOST_SOURCES} more sheets or files"] * (len(places) > MOST_SOURCES)
    return Located("; ".join(places[:MOST_SOURCES] + rest), (each for own in places for each in places_of(own)))


def quoted(text: str) -> str:
    """A cell's text, short and printable enough for a message."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in text[:60])
    return f"'{shown}{'…' * (len(text) > 60)}'"
