"""One way to read a file."""

from dataclasses import dataclass, field, replace
from typing import Any

from tunnelcast.core.errors import listing
from tunnelcast.data.cells.units import AGE_UNITS
from tunnelcast.studies.drafting.column import Column

PLAUSIBLE = 1.0
"""A candidate that scores within this of the best is plausible too. A header that names a role is worth as much."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """The column in each role, the other keys that the study then needs, and all that was guessed on the way.

    `offers` are [model] keys to show as comments, and `data_offers` are whole comments for [data]. `stand_in` is a
    limit to try the draft with, and is never written. `closing` are lines for the end of the study.
    """

    score: float = 0.0
    roles: dict[str, Column] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    model: dict[str, Any] = field(default_factory=dict)
    offers: dict[str, Any] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    stand_in: float | str | None = None
    closing: tuple[str, ...] = ()
    data_offers: tuple[str, ...] = ()
    spare: tuple[str, ...] = ()  # variables that the limit does not need

    def __add__(self, other: "Candidate") -> "Candidate":
        """Two parts of a reading, put together."""
        return Candidate(
            self.score + other.score,
            self.roles | other.roles,
            self.data | other.data,
            self.units | other.units,
            self.model | other.model,
            self.offers | other.offers,
            self.doubts | other.doubts,
            self.stand_in if other.stand_in is None else other.stand_in,
            self.closing + other.closing,
            self.data_offers + other.data_offers,
            self.spare + other.spare,
        )

    def withdrawing(self, about: str) -> "Candidate":
        return replace(self, doubts={key: text for key, text in self.doubts.items() if key != about})

    def without(self, *keys: str) -> "Candidate":
        """Without these roles and keys, and the doubts that are about them."""

        def kept[T](table: dict[str, T]) -> dict[str, T]:
            return {key: value for key, value in table.items() if key not in keys}

        tables = {name: kept(getattr(self, name)) for name in ("roles", "data", "units", "model", "doubts")}
        return replace(self, **tables)  # type: ignore[arg-type]

    def unused(self, columns: list[Column]) -> list[Column]:
        return [column for column in columns if column not in self.roles.values()]


def doubt(text: str, about: str = "") -> Candidate:
    """One that is `about` a key of the study can be withdrawn by that key."""
    return Candidate(doubts={about or text: text})


def unit_of(role: str, column: Column) -> Candidate:
    return Candidate(units={role: column.unit} if column.unit else {})


def headers(columns: list[Column]) -> list[str]:
    return [column.shown for column in columns]


def _is_named(column: Column, role: str) -> bool:
    if role in ("age", "duration") and column.unit in AGE_UNITS:
        return True
    return any(map(column.hint, {"duration": ["repair_time"], "age": ["age", "position"]}.get(role, [role])))


def unnamed(candidate: Candidate, *roles: str) -> Candidate:
    """A doubt of those `roles` that rest on plain numbers or labels alone, with no word of their header."""
    columns = {role: candidate.roles[role] for role in roles if role in candidate.roles}
    told = [
        f"{column.shown} as the {role}"
        for role, column in columns.items()
        if column.origin == "file" and column.kind not in ("date", "chainage") and not _is_named(column, role)
    ]
    return doubt(f"No header says so, but the values suggest {listing(told)}.") if told else Candidate()
