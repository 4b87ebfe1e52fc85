"""Trigger levels, final readings and stability, in words and tables."""

from typing import Any

from tunnelcast.core.documents.commands import Summary
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.documents.wear import Trigger
from tunnelcast.core.errors import listing
from tunnelcast.core.quantities import LIKELY
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.numbers import (
    at_age,
    cell,
    chance,
    estimate,
    head_count,
    infinite,
    interval_words,
    percent_words,
    plural,
    titled,
    with_unit,
)
from tunnelcast.reports.text.common import DASH

STAGES = (
    "A curve that has been slowing may settle to a steady rate, or level off. Wear-out may begin at any time, and "
    "is likelier near the limit. An item's pace may change by itself."
)


def _level(document: Summary[Any], trigger: Trigger[Quantity]) -> str:
    levels = dict.fromkeys(f"{level:.10g}" for level in trigger["level"].values())
    return with_unit(listing(levels), document["units"].get("reading", ""))


def _name(item: dict[str, Any], document: Summary[Any]) -> str:
    has_components = "component" in item and len(document["model"]["limit"]) > 1
    return f"{item['component']} {item['item']}" if has_components else item["item"]


def _latest_first(items: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return sorted(items, key=lambda item: -infinite(item["stable_from"]["median"]))


def curve_sentences(document: Summary[Any]) -> list[str]:
    """For page one."""
    found, units, said = document["results"], document["units"], []
    for name, trigger in found.get("triggers", {}).items():
        level = f"The level '{name}' ({_level(document, trigger)})"
        if trigger["passed"]:
            said.append(f"{level} has been passed by {plural(trigger['passed'], 'item')}.")
        else:
            likely = percent_words(trigger["probability"])
            said.append(
                f"{level}: the chance that any item passes it by {at_age(document, trigger['age'])} is {likely}."
            )
    if found.get("levels_off", 0) > LIKELY:
        final = estimate(found["final"], units.get("reading", ""))
        of_all = percent_words(found["levels_off"])
        said.append(f"The chance that all the curves level off is {of_all}. A new one that does so ends at {final}.")
    for last in _latest_first([item for item in found.get("items", []) if "stable_from" in item])[:1]:
        age = estimate(last["stable_from"], units.get("age", ""))
        said.append(f"The last item to be stable is {_name(last, document)}, from age {age}.")
    return [" ".join(said)] if said else []


def curve_tables(document: Summary[Any]) -> list[Block]:
    found, tables = document["results"], list[Block]()
    if "triggers" in found:
        tables.append(_triggers(document))
    items = found.get("items", [])
    if any("stable_from" in item or _is_likely_to_level_off(item, document) for item in items):
        tables.append(_settling(document, items))
    return tables


def _triggers(document: Summary[Any]) -> Table:
    triggers = document["results"]["triggers"]
    by = at_age(document, next(iter(triggers.values()))["age"])
    rows: list[list[str | Cell]] = [
        [
            f"{name} ({_level(document, each)})",
            cell(each["passed"]),
            cell(each["first"]),
            chance(each["probability"]),
            head_count(each["count"]),
        ]
        for name, each in triggers.items()
    ]
    first = titled("First passed at age", document["units"].get("age", ""))
    header = ["Level", "Items past it", first, f"Chance of any by {by}", "Items past it by then"]
    return Table("Trigger levels", header, rows, f"With {interval_words(document)} intervals, if nothing is done.")


def _is_likely_to_level_off(item: dict[str, Any], document: Summary[Any]) -> bool:
    """Earlier fits saved only the chance that all do."""
    return bool(item.get("levels_off", document["results"].get("levels_off", 0)) > LIKELY)


def _settling(document: Summary[Any], items: list[dict[str, Any]]) -> Table:
    units, columns = document["units"], dict[str, list[str | Cell]]()
    note = f"The chance that all the curves level off is {percent_words(document['results']['levels_off'])}."
    if "stable_from" in items[0]:
        items = _latest_first(items)
    else:
        items = [item for item in items if _is_likely_to_level_off(item, document)]
    if any(_is_likely_to_level_off(item, document) for item in items):
        finals = [cell(item["final"]) if _is_likely_to_level_off(item, document) else DASH for item in items]
        columns[titled("Final reading", units.get("reading", ""))] = finals
        note += " A final reading is for when its curve does, and is given where that is likelier than not."
    if "stable_from" in items[0]:
        columns[titled("Stable from age", units.get("age", ""))] = [cell(item["stable_from"]) for item in items]
    rows = [[_name(item, document), *cells] for item, *cells in zip(items, *columns.values(), strict=True)]
    return Table("Where each curve ends", ["Item", *columns], rows, note, most=10)
