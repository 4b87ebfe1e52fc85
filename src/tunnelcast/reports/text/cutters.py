"""Effects, breakage and the plan of changes, in words and tables."""

from functools import partial
from math import exp, log
from typing import Any

from tunnelcast.core.documents.commands import Planned, Summary
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.documents.wear import ItemAtStop, Stops, WearPlan, WearResults
from tunnelcast.core.findings import Action
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.names import counted
from tunnelcast.reports.numbers import (
    as_given,
    at_age,
    cell,
    chance,
    interval_words,
    mapped,
    percent_words,
    plural,
    spread,
    titled,
    with_unit,
)
from tunnelcast.reports.text.common import DASH, SOLE_COMPONENT


class WearPlanned(Planned, WearPlan):
    pass


def effects(document: Summary[Any]) -> list[Block]:
    """Each effect as a factor on the pace."""
    rows: list[list[str | Cell]] = []
    priors = document["priors"]
    for name, found in document["parameters"].items():
        if name.startswith("effect."):
            effect, _, label = name.removeprefix("effect.").partition(".")
            if label:
                what, size = label + " (the reference)" * (found["lower"] == found["upper"] == 0), 1.0
            elif effect in document["log_effects"]:
                what, size = "twice as much", log(2)
            else:
                # A round step that suits the column's unit, as the prior's width does.
                width = priors[name]["upper"] - priors[name]["lower"]
                size = float(f"{4 / width:.1g}") if width else 1.0
                what = f"{size:g} more"
            factor = mapped(partial(_factor, size), found)
            rows.append([effect[:1].upper() + effect[1:].replace("_", " "), what, cell(factor)])
    header = ["Effect", "With", f"Factor on the pace ({interval_words(document)})"]
    return [Table("Effects", header, rows, most=40)] if rows else []


def _factor(size: float, coefficient: float) -> float:
    return exp(min(size * coefficient, 700))


def breakage(document: Summary[WearResults[Quantity]]) -> list[Block]:
    if not (found := document["results"].get("breakage")):
        return []
    rows: list[list[str | Cell]] = [
        ["Found broken so far", cell(found["found"])],
        [titled("Until the next breakage", document["units"].get("age", "")), cell(found["first"])],
    ]
    if "reach" in found:
        where = at_age(document, found["reach"])
        rows += [
            [f"Chance of any by {where}", chance(found["probability"])],
            [f"Broken by {where}", _count(found["count"])],
        ]
    note = "Breakage is apart from wear: the remaining life and the criterion are about the limit alone."
    return [Table("Breakage", ["", "Result"], rows, note)]


def _count(quantity: Quantity) -> Cell:
    return Cell("{:,.0f} ({:,.0f} to {:,.0f})".format(*spread(quantity)), as_given(quantity))


def item_name(item: ItemAtStop) -> str:
    return item["item"] if item["component"] == SOLE_COMPONENT else f"{item['component']} {item['item']}"


def change_action(plan: WearPlanned, noun: str, lead: str) -> Action:
    stop, now, names = plan["next_stop"], plan["next_intervention"]["now"], list(map(item_name, plan["change_now"]))
    change = f"{lead}Change {counted(noun, names, most=20) if names else 'nothing'} now, at {at_age(plan, now)}"
    where, left = at_age(plan, stop["age"]), percent_words(stop["probability_after"])
    if stop["meets_risk"]:
        why = f"The risk that any {noun} passes its limit on the way is then {left}."
        return Action(f"{change}, and stop again by {where}. {why}", (where,))
    why = f"No list of changes is enough for {where}: the risk would be {left}."
    if stop["furthest"] <= now:
        return Action(f"{change}, and stop again almost at once. {why}")
    sooner = at_age(plan, stop["furthest"])
    return Action(f"{change}, and stop again by {sooner}. {why}", (sooner,))


def further_ahead(plan: WearPlanned) -> list[str]:
    """The stock that the site's rule needs, and the campaign that could replace the rule."""
    sentences = []
    if rule := plan.get("rule"):
        where = at_age(plan, rule["stops"][-1])
        sentences.append(
            f"The site's rule uses {_count(plan['consumption']).text} items up to {where}, so {plan['spares']} spares "
            f"should do. Its risk that an item passes its limit on the way is {percent_words(rule['risk'])}."
        )
    if campaign := plan.get("campaign"):
        within, count = _within(plan, campaign), len(campaign["stops"])
        by_stop = ", by stop" if "margins" in campaign else ""
        sentences.append(
            f"For the whole way, the cheapest campaign within the risk has {plural(count, 'stop')}, the first "
            f"at {at_age(plan, campaign['stops'][0])}. It changes what is within {within} of its limit{by_stop}. "
            f"To adopt it, begin at this stop, with about {campaign['changed_now']:.0f} changes."
        )
    elif "safest_campaign" in plan:
        sentences.append("No campaign meets the risk for the whole way.")
    return sentences


def _within(plan: WearPlanned, rule: Stops) -> str:
    margins = rule.get("margins", [rule["change_within"]])
    ends = dict.fromkeys(f"{each:g}" for each in (min(margins), max(margins)))
    return with_unit(" to ".join(ends), plan["units"].get("reading", ""))


def campaigns(plan: WearPlanned) -> dict[str, Stops]:
    named = {
        "The site's rule": plan.get("rule"),
        "Cheapest within the risk": plan.get("campaign"),
        "Safest found": plan.get("safest_campaign"),
    }
    return {title: stops for title, stops in named.items() if stops}


def spares(plan: WearPlanned) -> list[Block]:
    """The stock that the site's rule needs, beside that of any campaign."""
    if not (shown := campaigns(plan)):
        return []
    rows: list[list[str | Cell]] = [
        [title, cell(len(each["stops"])), _count(each["consumption"]), cell(each["spares"]), chance(each["risk"])]
        for title, each in shown.items()
    ]
    header = ["", "Stops", f"Items used ({interval_words(plan)})", "Spares to hold", "Risk that any passes its limit"]
    return [Table(f"Spares up to {at_age(plan, next(iter(shown.values()))['stops'][-1])}", header, rows)]


def change_list(plan: WearPlanned) -> list[Block]:
    return [_change_list(plan)] if plan.get("change_now") else []


def plan_tables(plan: WearPlanned) -> list[Block]:
    shown = campaigns(plan)
    blocks = change_list(plan)
    blocks += [_rules(plan, shown)] if shown else []
    campaign = plan.get("campaign") or plan.get("safest_campaign")
    return [*blocks, _stops(plan, campaign)] if campaign else blocks


def _change_list(plan: WearPlanned) -> Table:
    """In the order of the positions, with room for the crew's marks."""
    stop, unit = plan["next_stop"], plan["units"].get("reading", "")
    rows: list[list[str | Cell]] = [
        [
            item_name(each),
            *(DASH if value is None else Cell(f"{value:g}", (value,)) for value in (each["reading"], each["limit"])),
            chance(each["probability"]),
            chance(each["probability_if_changed"]),
            "[    ]",
        ]
        for each in stop["items"]
        if each["change"]
    ]
    header = ["Item", titled("Last read", unit), titled("Limit", unit), "Chance if kept", "Chance if changed", "Done"]
    note = (
        f"Each chance is that of passing the limit before {at_age(plan, stop['age'])}. For any item it is "
        f"{percent_words(stop['probability'])} with no change, and {percent_words(stop['probability_after'])} "
        "with these. Change any broken item as well."
    )
    return Table(f"Change list at {at_age(plan, plan['next_intervention']['now'])}", header, rows, note)


def _rules(plan: WearPlanned, shown: dict[str, Stops]) -> Table:
    rows: list[list[str | Cell]] = [
        [
            title,
            cell(len(rule["stops"])),
            _within(plan, rule),
            _count(rule["consumption"]),
            cell(rule["spares"]),
            chance(rule["risk"]),
            DASH if rule["cost"] is None else cell(rule["cost"]),
        ]
        for title, rule in shown.items()
    ]
    header = ["", "Stops", "Change within", "Items used", "Spares", "Risk", "Cost"]
    note = (
        f"Medians with {interval_words(plan)} intervals. The risk is that of any item passing its limit on the whole "
        "way. The items include any that are due at this stop, and those changed at the last."
    )
    if (above := plan["rule"].get("refurbish_above") if "rule" in plan else None) is not None:
        worn = with_unit(f"{above:g}", plan["units"].get("reading", ""))
        note += f" Before a closed stretch, the site's rule also changes all that has worn more than {worn}."
    return Table(f"Up to {at_age(plan, next(iter(shown.values()))['stops'][-1])}", header, rows, note)


def _stops(plan: WearPlanned, campaign: Stops) -> Table:
    ages = [plan["next_intervention"]["now"], *campaign["stops"]]
    rows: list[list[str | Cell]] = [["Now", at_age(plan, ages[0]), DASH, _mean(campaign["changed_now"]), DASH]]
    for number, (changed, risk) in enumerate(zip(campaign["changed_at_stops"], campaign["risk_at_stops"], strict=True)):
        leg = ages[number + 1] - ages[number]
        rows.append(
            [str(number + 1), at_age(plan, ages[number + 1]), Cell(f"{leg:.4g}", (leg,)), _mean(changed), chance(risk)]
        )
    header = ["Stop", "At", titled("Leg", plan["units"].get("age", "")), "Items expected", "Risk of the leg"]
    if "margins" in campaign:
        header.append(titled("Change within", plan["units"].get("reading", "")))
        for row, margin in zip(rows, campaign["margins"], strict=True):
            row.append(Cell(f"{margin:g}", (margin,)))
    return Table("The campaign's stops", header, rows, "Plan again at each stop, with its readings.", most=30)


def _mean(count: float) -> Cell:
    return Cell(f"{count:.1f}", (count,))
