"""What lies ahead of a limit state in order, in words and tables: its triggers, its stretches and its machines."""

from collections.abc import Iterator

from tunnelcast.core.documents.commands import Summary
from tunnelcast.core.documents.limit_state import LimitStateResults, Stretch, ToMeet, TriggerChance
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.numbers import (
    chance,
    infinite,
    interval_words,
    percent,
    percent_words,
    rare,
    rare_number,
    with_unit,
)
from tunnelcast.reports.text.common import DASH

type LimitStateSummary = Summary[LimitStateResults[Quantity]]

WORTH_WATCHING = 0.05  # a level's chance
NEARLY = 0.5  # of the likeliest stretch's chance: an earlier one with so much is the first to watch


def _triggers(document: LimitStateSummary) -> Iterator[tuple[str, str, TriggerChance]]:
    for name, levels in document["results"].get("triggers", {}).items():
        yield from ((name, word, entry) for word, entry in levels.items())


def where(stretch: Stretch) -> str:
    """Such as 'from ring 481 to ring 567 (Mixed face)'."""
    ends = (
        f"at {stretch['begins']}"
        if stretch["from"] == stretch["to"]
        else f"from {stretch['begins']} to {stretch['ends']}"
    )
    return ends + f" ({stretch['ground']})" * bool(stretch["ground"])


def to_watch(stretches: list[Stretch]) -> str:
    """From the first of the likeliest stretches to the last."""
    likely = [each for each in stretches if each["probability"] >= NEARLY * stretches[0]["probability"]]
    likely.sort(key=lambda each: each["rows_ahead"])
    first, last = likely[0], likely[-1]
    ground = ", ".join(dict.fromkeys(each["ground"] for each in likely if each["ground"]))
    return where({**first, "to": last["to"], "ends": last["ends"], "ground": ground})


def level_to_watch(document: LimitStateSummary) -> str:
    """A sentence on the least likely level that is still worth watching for, if any is."""
    likely = [each for each in _triggers(document) if infinite(each[2]["mean"]) >= WORTH_WATCHING]
    if not likely:
        return ""
    name, word, entry = min(likely, key=lambda each: infinite(each[2]["mean"]))
    risk = percent_words(infinite(entry["mean"]))
    return f"Be ready for '{word}' in {name} {to_watch(entry['stretches'])}: its chance is {risk}. "


def change_to_meet(change: ToMeet) -> str:
    """To begin a sentence."""
    now, value = (with_unit(f"{each:.6g}", change["unit"]) for each in (float(f"{change['now']:.3g}"), change["value"]))
    subject = change["name"] if change["is_effect"] else f"the mean of {change['name']}"
    return f"{'Raise' if change['value'] > change['now'] else 'Lower'} {subject} from {now} to {value}"


def _level(document: LimitStateSummary, name: str, entry: TriggerChance) -> str:
    level, unit = entry["level"], document["units"].get(name, "")
    if isinstance(level, str):
        return "by the route"
    return with_unit(f"outside {level[0]:g} to {level[1]:g}" if isinstance(level, list) else f"{level:g}", unit)


def _chances(document: LimitStateSummary, name: str, levels: dict[str, TriggerChance]) -> str:
    each = ((word, _level(document, name, own), percent_words(infinite(own["mean"]))) for word, own in levels.items())
    return ", ".join(f"'{word}' ({level}) {risk}" for word, level, risk in each)


def also(document: LimitStateSummary) -> list[str]:
    found, sentences = document["results"], []
    for name, levels in found.get("triggers", {}).items():
        sentences.append(f"The chance that {name} passes each level in those rows: {_chances(document, name, levels)}.")
    others = {name: own for name, own in found.get("machines", {}).items() if name != found.get("machine")}
    if others:
        each = [f"{name} has {rare_number(own['mean']).text}" for name, own in others.items()]
        why = (
            "which does worst by the criterion" if document["acceptance"] else "whose chance of failure is the highest"
        )
        sentences.append(f"This is for {found.get('machine')}, {why}. {', '.join(each)}.")
    for machine, triggers in found.get("other_machines_triggers", {}).items():
        sentences += [f"For {name} on {machine}: {_chances(document, name, own)}." for name, own in triggers.items()]
    return sentences


def tables(document: LimitStateSummary) -> list[Block]:
    found, blocks = document["results"], list[Block]()
    if rows := [_trigger_row(document, *each) for each in _triggers(document)]:
        header = ["Level", "Rows past it so far", f"Chance ahead ({interval_words(document)})", "Likeliest"]
        remark = (
            "The chance that any of the next rows passes the level, with all uncertainty included. That is no failure."
        )
        blocks.append(Table("Trigger levels", header, rows, remark))
    if found.get("ground") and (stretches := found.get("stretches")):
        rows = [[where(each), rare_number(each["probability"])] for each in stretches]
        blocks.append(Table("Where a failure is likeliest", ["Stretch", "Chance of any"], rows))
    if len(machines := found.get("machines", {})) > 1:
        rows = [[name, rare_number(own["mean"]), rare(own)] for name, own in machines.items()]
        title = (
            "Each machine's chance of any failure" if "any_failure" in found else "Each machine's failure probability"
        )
        blocks.append(Table(title, ["Machine", "Mean", f"Median ({interval_words(document)})"], rows))
    return blocks


def _trigger_row(document: LimitStateSummary, name: str, word: str, entry: TriggerChance) -> list[str | Cell]:
    mean, lower, upper = (infinite(each) for each in (entry["mean"], entry["lower"], entry["upper"]))
    ahead = Cell(f"{chance(mean).text} ({percent(lower)} to {percent(upper)})", (mean, lower, upper))
    likeliest = where(entry["stretches"][0]) if entry["stretches"] else DASH
    return [
        f"{name}: {word} ({_level(document, name, entry)})",
        Cell(str(entry["passed"]), (entry["passed"],)),
        ahead,
        likeliest,
    ]


def assumptions(document: LimitStateSummary) -> list[str]:
    model = document["model"]
    memory = "Each row resembles the one before it, and that memory fades steadily."
    if model.get("slow_level"):
        memory = "The readings have a slow level, which belongs to the place, and quick scatter. Both fade steadily."
    if not model.get("effects"):
        return [
            f"{memory} The ground and the way of driving ahead are like those of the data: a change in either is not "
            "foreseen."
        ]
    source = (
        f"They follow {model['route']['file']} where it gives them, and"
        if "route" in model
        else "Unless they are stated, they"
    )
    return [
        memory,
        f"The effects, {', '.join(model['effects'])}, scale or shift each variable. {source} repeat what was met.",
    ]
