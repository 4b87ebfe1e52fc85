"""Plans in words and tables."""

import re

from tunnelcast.core.errors import listing
from tunnelcast.reports.content import Block, Cell, Paragraph, Section, Table
from tunnelcast.reports.numbers import (
    Document,
    at_age,
    cell,
    chance,
    deadline,
    interval_words,
    percent,
    rare,
    rare_number,
    risk_words,
    titled,
    with_unit,
)
from tunnelcast.reports.text import cutters, shifts
from tunnelcast.reports.text.common import DASH


def repairs(policy: Document, units: Document) -> str:
    """Such as 'minor from 40 mm, major from 140 mm'."""
    unit = units.get("reading", "")
    return ", ".join(f"{name} from {with_unit(format(at, 'g'), unit)}" for name, at in policy["thresholds"].items())


def _due(plan: Document) -> Table:
    """How far each machine can go within the risk."""

    def furthest(due: Document, key: str) -> str:
        return "no limit" if due[key] is None else deadline(plan, due["now"], due[key])

    machines, rows = plan.get("machines", {"": plan}), list[list[str | Cell]]()
    for name, own in machines.items():
        due, reach = own["next_intervention"], own["reach"]
        rules = {"first_item_": "Every item"} | (
            {} if due["age"] == due["first_item_age"] else {"": "By the study's rule"}
        )
        for prefix, rule in rules.items():
            reaching = [chance(reach[f"{prefix}probability"])] if reach else []
            rows.append([f"{name}: " * bool(name) + rule, furthest(due, f"{prefix}age"), *reaching])
    header = ["", f"Furthest at a risk of {risk_words(plan['next_intervention']['risk'])}"]
    header += [f"Chance to reach {at_age(plan, plan['reach']['age'])}"] if plan["reach"] else []
    return Table("If nothing is changed", header, rows)


def _policies(plan: Document) -> list[Block]:
    named = {
        "best": "Best",
        "safest": "Safest",
        "two_level": "Heaviest repair alone",
        "point_estimate": "Best for the point estimate",
    }
    shown = {title: plan[key] for key, title in named.items() if plan.get(key)}
    rows: list[list[str | Cell]] = [
        [
            title,
            f"{policy['interval']:g}",
            ", ".join(f"{at:g}" for at in policy["thresholds"].values()) or DASH,
            cell(policy["cost_band"] | {"median": policy["cost"]}),
            rare(policy["failure_probability_band"] | {"median": policy["failure_probability"]}),
            Cell(
                percent(policy["probability_cap_met"]),
                (policy["probability_cap_met"],),
                "plain" if policy["meets_cap"] else "bad",
            ),
        ]
        for title, policy in shown.items()
    ]
    units = plan["units"]
    every, thresholds = titled("Inspect every", units.get("age", "")), titled("Repair from", units.get("reading", ""))
    header = ["Policy", every, thresholds, "Cost", "Failure probability", "Chance that the cap is met"]
    unmaintained = rare_number(plan["no_maintenance"]["failure_probability"])
    note = (
        f"Of {plan['policies']} policies for one ring from age {plan['start']['age']:g}, under a cap of "
        f"{plan['max_failure_probability']:g}. Figures are means over the posterior, with "
        f"{interval_words(plan)} intervals. "
        f"Without maintenance the failure probability is {unmaintained.text}. "
        f"The lattice's error is about {max(plan['lattice_error'], 1e-4):.2%}."
    )
    if point := plan.get("point_estimate"):
        note += (
            " The point estimate alone puts its own policy's risk at "
            f"{rare_number(point['believed_failure_probability']).text}."
        )
    return [Table("Maintenance policies", header, rows, note)]


def what_if_name(plan: Document, trial: Document) -> str:
    """A what-if with no name of its own is called by its keys, which are put into words here."""
    unit = plan["units"].get("reading", "")
    name = re.sub(
        r"(^|: |, )thicker (\d+\.\d+)", lambda found: f"{found[1]}{with_unit(found[2], unit)} thicker", trial["name"]
    )
    return re.sub(
        r"(^|: |, )wear factor (0\.\d+)", lambda found: f"{found[1]}{risk_words(1 - float(found[2]))} less wear", name
    )


def _what_ifs(plan: Document) -> Table:
    if "breakthrough" in plan:
        return shifts.what_ifs(plan)
    if plan["kind"] == "ram":
        return Table(
            "What-ifs, best first",
            ["Change", f"Availability gained ({interval_words(plan)})"],
            [
                [each["name"], cell(each["gain"])]
                for each in sorted(plan["what_ifs"], key=lambda each: -each["gain"]["median"])
            ],
            most=12,
        )
    level, uses_items = list(plan["what_ifs"][0]["life"])[-1], "consumption" in plan
    rows: list[list[str | Cell]] = [
        [
            what_if_name(plan, each),
            cell(each["gain"] | {"median": each["gain"]["mean"]}),
            DASH if each["ahead"] else cell(each["life_gain"][level]),
            cell(each["consumption"] if uses_items else (each["classical_life"] or {}).get(level), DASH),
        ]
        for each in plan["what_ifs"]
    ]
    last = "Items used by the rule" if uses_items else f"Classical life at R = {level}"
    header = ["Change", "Remaining life gained", f"Life from new gained, at R = {level}", last]
    ahead = [each["name"] for each in plan["what_ifs"] if each["ahead"]]
    note = (
        f"Each change is as if from new, with {interval_words(plan)} intervals. The remaining life gained is a "
        "mean, and sets the order." + f" These apply from now on instead: {listing(ahead)}." * bool(ahead)
    )
    return Table(titled("What-ifs, best first", plan["units"].get("age", "")), header, rows, note)


def _rings_first(plan: Document) -> Table:
    first = plan["rings_first"]
    risk = risk_words(first["risk"])
    rows: list[list[str | Cell]] = [
        [
            ring["item"],
            ring["action"],
            "after " * (ring["probability"] < first["risk"]) + deadline(plan, plan["next_survey"]["now"], ring["by"]),
            chance(ring["probability"]),
        ]
        for ring in first["rings"]
    ]
    header = [
        "Ring",
        "Action",
        f"Own risk reaches {risk} at",
        f"Chance past the limit by {at_age(plan, first['reach'])}",
    ]
    note = (
        f"Without these rings, the chance that any other passes the limit by then is at most {risk}. "
        "Treat those that probably will, and survey the others to find out. Their risks add up, so the action "
        "falls due sooner than any one ring."
    )
    to_treat = [number for number, ring in enumerate(first["rings"], start=1) if ring["action"] == "treat"]
    return Table("Rings to treat or survey, soonest first", header, rows, note, most=min(max([15, *to_treat]), 60))


def plan_blocks(plan: Document, action: str) -> list[Block]:
    blocks: list[Block] = [Paragraph(action, "Action."), *map(Paragraph, cutters.further_ahead(plan))]
    blocks += [*cutters.plan_tables(plan), _due(plan)] if "next_intervention" in plan else []
    blocks += [_rings_first(plan)] if plan.get("rings_first", {}).get("rings") else []
    blocks += _policies(plan) if "policies" in plan else []
    return [*blocks, _what_ifs(plan)] if plan.get("what_ifs") else blocks


def plan_summary(plan: Document, action: str) -> list[Block]:
    return [Section(plan["title"], plan_blocks(plan, action))]
