"""The results of any kind as one table, with no words of its own."""

from collections.abc import Iterator, Mapping
from typing import Any

from tunnelcast.core.documents.commands import Summary
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.numbers import cell, interval_words


def leaves(nested: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each number or quantity of nested results, with its keys. Lists are left out."""
    if isinstance(nested, Mapping) and not nested.keys() >= {"lower", "median", "upper"}:
        for key, value in nested.items():
            yield from leaves(value, (*path, key))
    elif not isinstance(nested, list | str):
        yield path, nested


def results(document: Summary[Any]) -> list[Block]:
    rows: list[list[str | Cell]] = []
    for (key, *rest), value in leaves(document["results"]):
        named = document.get("labels", {}).get(key, {"label": "", "unit": ""})
        label = named["label"] or key.replace("_", " ").capitalize()
        rows.append([", ".join([label, *rest]), cell(value), named["unit"]])
    return [Table("Results", ["Result", f"Estimate ({interval_words(document)})", "Unit"], rows, most=60)]
