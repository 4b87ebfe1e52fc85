"""Tables that the wear and gamma models share."""

from tunnelcast.reports.content import Table
from tunnelcast.reports.numbers import Document, cell, interval_words, titled


def blocks_of(document: Document) -> list[str]:
    """The components and the system, or the system alone where it is one component."""
    names = list(document["results"]["life"])
    return names if len(names) > 2 else names[-1:]


def life(document: Document, whose: str) -> Table:
    lives = document["results"]["life"]
    return Table(
        titled("Life at each reliability", document["units"].get("age", "")),
        ["", *(f"R = {level}" for level in lives["system"])],
        [[name, *map(cell, lives[name].values())] for name in blocks_of(document)],
        f"The age from new at which reliability falls to R, for {whose}. The {interval_words(document)} "
        "interval is the uncertainty in that age.",
    )


def soonest(items: list[Document]) -> list[Document]:
    """Items by the lower bound of their remaining life."""
    return sorted(items, key=lambda item: (item["remaining_life"]["lower"] is None, item["remaining_life"]["lower"]))


def family_in_words(document: Document, key: str) -> str:
    """The family in use for a [model] key, or all those that the fit averages over."""
    return " or ".join(document.get("weights", {}).get(key) or [document["model"][key]])
