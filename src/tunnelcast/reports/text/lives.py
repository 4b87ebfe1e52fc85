"""Tables that the wear and gamma models share."""

from typing import Any

from tunnelcast.core.documents.commands import Summary
from tunnelcast.core.documents.gamma import RingEntry
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.documents.wear import Lives, WearItem
from tunnelcast.reports.content import Cell, Table
from tunnelcast.reports.numbers import at_age, cell, estimate, infinite, interval_words, risk_words, titled


def blocks_of[R: Lives[Quantity]](document: Summary[R]) -> list[str]:
    """The components and the system, or the system alone where it is one component."""
    names = list(document["results"]["life"])
    return names if len(names) > 2 else names[-1:]


def by_block[R: Lives[Quantity]](
    document: Summary[R], title: str, header: list[str], rows: dict[str, list[Cell]], note: str
) -> Table:
    """A row for each component and one for the system. A lone row needs no name."""
    names = blocks_of(document)
    title = titled(title, document["units"].get("age", ""))
    if len(names) == 1:
        return Table(title, header, [rows[names[0]]], note)
    return Table(title, ["", *header], [[name, *rows[name]] for name in names], note)


def life[R: Lives[Quantity]](document: Summary[R], whose: str) -> Table:
    lives = document["results"]["life"]
    return by_block(
        document,
        "Life from new",
        [f"{risk_words(float(level))} chance to last" for level in lives["system"]],
        {name: list(map(cell, levels.values())) for name, levels in lives.items()},
        f"The age at which the reliability R falls to that chance, for {whose}. The {interval_words(document)} "
        "interval is the uncertainty in that age.",
    )


def soonest[Item: (WearItem[Quantity], RingEntry[Quantity])](items: list[Item]) -> list[Item]:
    """Items by their median remaining life."""
    return sorted(items, key=lambda item: infinite(item["remaining_life"]["median"]))


def family_in_words(document: Summary[Any], key: str) -> str:
    """The family in use for a [model] key, or all those that the fit averages over."""
    return " or ".join(document.get("weights", {}).get(key) or [document["model"][key]])


def first_item_governs(document: Summary[Any]) -> bool:
    """One item past its limit counts as failure, unless the study has asked about a typical item, a mean or a share."""
    asked = document["acceptance"] and document["acceptance"].get("of")
    return asked == "every" if asked else document["model"].get("fails_when", "typical") in ("typical", "first")


def life_context[R: Lives[Quantity]](document: Summary[R], first: Quantity | None, machine: str | None) -> list[str]:
    """What a remaining life counts from, and the other item that a reader will ask about."""
    usual, on_machine = document["headline"][0], f" on machine {machine}" if machine is not None else ""
    said = [f"It counts from {at_age(document, document['results']['age'])}{on_machine}."]
    usual_is_typical = document["model"].get("fails_when", "typical") == "typical"
    if first and not first_item_governs(document):
        said += [f"The first item to fail has {estimate(first, usual['unit'])}."] if first["median"] is not None else []
    elif first and usual_is_typical and usual["median"] is not None:
        said.append(f"An item picked at random has {estimate(usual, usual['unit'])}.")
    return said
