"""The plan of a gamma study in words and tables."""

from collections.abc import Mapping

from tunnelcast.core.documents.commands import Planned
from tunnelcast.core.documents.gamma import GammaPlan, PolicyEntry
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.names import lining_noun
from tunnelcast.reports.numbers import (
    about,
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
from tunnelcast.reports.text.common import DASH


class GammaPlanned(Planned, GammaPlan):
    pass


def plan_blocks(plan: GammaPlanned) -> list[Block]:
    blocks: list[Block] = [_rings_first(plan)] if "rings_first" in plan and plan["rings_first"]["rings"] else []
    return [*blocks, _policies(plan)] if "policies" in plan else blocks


def repairs(policy: PolicyEntry, units: Mapping[str, str]) -> str:
    """Such as 'minor from 40 mm, major from 140 mm'."""
    unit = units.get("reading", "")
    return ", ".join(f"{name} from {with_unit(format(at, 'g'), unit)}" for name, at in policy["thresholds"].items())


def _policies(plan: GammaPlanned) -> Table:
    named = {
        "Best": plan.get("best"),
        "Safest": plan.get("safest"),
        "Heaviest repair alone": plan.get("two_level"),
        "Best for the point estimate": plan.get("point_estimate"),
    }
    rows: list[list[str | Cell]] = [
        [
            title,
            f"{policy['interval']:g}",
            ", ".join(f"{at:g}" for at in policy["thresholds"].values()) or DASH,
            cell(about(policy["cost"], policy["cost_band"])),
            rare(about(policy["failure_probability"], policy["failure_probability_band"])),
            Cell(
                percent(policy["probability_cap_met"]),
                (policy["probability_cap_met"],),
                "plain" if policy["meets_cap"] else "bad",
            ),
        ]
        for title, policy in named.items()
        if policy
    ]
    units = plan["units"]
    every, thresholds = titled("Inspect every", units.get("age", "")), titled("Repair from", units.get("reading", ""))
    header = ["Policy", every, thresholds, "Cost", "Failure probability", "Chance that the cap is met"]
    unmaintained = rare_number(plan["no_maintenance"]["failure_probability"])
    note = (
        f"Of {plan['policies']} policies for one {lining_noun(plan)} from age {plan['start']['age']:g}, under a cap of "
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
    return Table("Maintenance policies", header, rows, note)


def _rings_first(plan: GammaPlanned) -> Table:
    first, noun = plan["rings_first"], lining_noun(plan)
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
        noun.capitalize(),
        "Action",
        f"Own risk reaches {risk} at",
        f"Chance past the limit by {at_age(plan, first['reach'])}",
    ]
    note = (
        f"Without these {noun}s, the chance that any other passes the limit by then is at most {risk}. "
        "Treat those that probably will, and survey the others to find out. Their risks add up, so the action "
        f"falls due sooner than any one {noun}."
    )
    to_treat = [number for number, ring in enumerate(first["rings"], start=1) if ring["action"] == "treat"]
    title = f"{noun.capitalize()}s to treat or survey, soonest first"
    return Table(title, header, rows, note, most=min(max([15, *to_treat]), 60))
