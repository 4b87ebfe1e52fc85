"""Tables that the wear and gamma models share."""

from math import inf

from tunnelcast.reports.content import Cell, Table
from tunnelcast.reports.numbers import Document, cell, interval_words, risk_words, titled


def blocks_of(document: Document) -> list[str]:
    """The components and the system, or the system alone where it is one component."""
    names = list(document["results"]["life"])
    return names if len(names) > 2 else names[-1:]


def by_block(document: Document, title: str, header: list[str], rows: dict[str, list[Cell]], note: str) -> Table:
    """A row for each component and one for the system. A lone row needs no name."""
    names = blocks_of(document)
    title = titled(title, document["units"].get("age", ""))
    if len(names) == 1:
        return Table(title, header, [rows[names[0]]], note)
    return Table(title, ["", *header], [[name, *rows[name]] for name in names], note)


def life(document: Document, whose: str) -> Table:
    lives = document["results"]["life"]
    return by_block(
        document,
        "Life from new",
        [f"{risk_words(float(level))} chance to last" for level in lives["system"]],
        {name: list(map(cell, levels.values())) for name, levels in lives.items()},
        f"The age at which the reliability R falls to that chance, for {whose}. The {interval_words(document)} "
        "interval is the uncertainty in that age.",
    )


def soonest(items: list[Document]) -> list[Document]:
    """Items by their median remaining life."""
    return sorted(items, key=lambda item: inf if (left := item["remaining_life"]["median"]) is None else left)


def family_in_words(document: Document, key: str) -> str:
    """The family in use for a [model] key, or all those that the fit averages over."""
    return " or ".join(document.get("weights", {}).get(key) or [document["model"][key]])
