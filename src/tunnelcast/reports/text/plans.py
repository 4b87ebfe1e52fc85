"""Plans in words and tables."""

from math import floor, log10

from tunnelcast.errors import listing
from tunnelcast.reports.content import Block, Cell, Paragraph, Section, Table
from tunnelcast.reports.numbers import (
    Document,
    at_age,
    cell,
    chance,
    estimate,
    figures,
    interval_words,
    percent,
    titled,
    with_unit,
)
from tunnelcast.reports.text import cutters
from tunnelcast.reports.text.common import DASH


def _no_later(plan: Document, now: float, age: float | None, unit: str) -> str:
    """An age rounded down, to two figures of what is left."""
    if age is None:
        return "any age"
    step = 10 ** (floor(log10(age - now)) - 1) if age > now else 0
    age = floor(age / step) * step if step else float(f"{now:g}")
    return at_age(plan, age) if "origin" in plan["model"] else with_unit(f"{age:.10g}", unit)


def _risk(share: float) -> str:
    return f"{100 * share:.3g}%"


def _policy(policy: Document, units: Document) -> str:
    repairs = ", ".join(
        f"{name} from {with_unit(format(at, 'g'), units.get('reading', ''))}"
        for name, at in policy["thresholds"].items()
    )
    return (
        f"inspect every {with_unit(format(policy['interval'], 'g'), units.get('age', ''))}"
        + f", and repair: {repairs}" * bool(repairs)
    )


def advice(plan: Document) -> str:
    """The recommended action, in a sentence or two."""
    unit, sentences = plan["units"].get("age", ""), []
    if machines := plan.get("machines"):
        common = {key: plan[key] for key in ("kind", "units", "model")}
        each = (
            advice({**(plan if name == plan["machine"] else common), **own, "machines": None})
            for name, own in machines.items()
        )
        return " ".join(f"Machine {name}: {words}" for name, words in zip(machines, each, strict=True))
    if "change_now" in plan:
        return " ".join(cutters.advice(plan))
    if due := plan.get("next_intervention"):
        if due["distance"] == 0:
            return f"Intervene now: the risk of being beyond the limit already exceeds {_risk(due['risk'])}."
        sentences.append(
            f"Intervene by {_no_later(plan, due['now'], due['age'], unit)}, for a {_risk(due['risk'])} risk of "
            "passing the limit first."
        )
        if due["first_item_age"] != due["age"]:
            sentences.append(
                "If one worn item is enough to stop the machine, by "
                f"{_no_later(plan, due['now'], due['first_item_age'], unit)}."
            )
    sentences += cutters.advice(plan)
    if plan.get("best"):
        sentences.append(f"The cheapest policy within the cap: {_policy(plan['best'], plan['units'])}.")
    elif plan.get("safest"):
        sentences.append(f"No policy meets the cap. The safest: {_policy(plan['safest'], plan['units'])}.")
    if (survey := plan.get("next_survey")) and survey["age"] == survey["now"]:
        sentences.insert(
            0, f"Attend to the worst rings now: the risk that one is beyond the limit exceeds {_risk(survey['risk'])}."
        )
    elif survey and survey["age"] is not None:
        when = _no_later(plan, survey["now"], survey["age"], unit)
        sentences.append(
            f"Survey again by age {when}, for a {_risk(survey['risk'])} risk that any ring passes the limit first."
        )
    elif survey:
        sentences.append(f"The risk that any ring passes the limit stays under {_risk(survey['risk'])} at every age.")
    for action in ("treat", "survey"):
        if names := [each["item"] for each in plan.get("rings_first", {}).get("rings", []) if each["action"] == action]:
            sentences.append(f"Rings to {action} first: {listing(names, most=6)}.")
    if plan["kind"] == "ram":
        first = plan["what_ifs"][0]
        sentences.append(f"The largest gain in availability, {estimate(first['gain'])}, comes from {first['name']}.")
    return " ".join(sentences)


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
            *(cell(policy[key] | {"median": policy[key]["mean"]}) for key in ("cost_band", "failure_probability_band")),
            Cell(
                percent(policy["probability_cap_met"]),
                (policy["probability_cap_met"],),
                "plain" if policy["meets_cap"] else "bad",
            ),
        ]
        for title, policy in shown.items()
    ]
    header = ["Policy", "Interval", "Thresholds", "Cost", "Failure probability", "Chance that the cap is met"]
    note = (
        f"Of {plan['policies']} policies for one ring from age {plan['start']['age']:g}, under a cap of "
        f"{plan['max_failure_probability']:g}. Figures are means over the posterior, with "
        f"{interval_words(plan)} intervals. "
        f"Without maintenance the failure probability is {figures(plan['no_maintenance']['failure_probability'], 2)}. "
        f"The lattice's error is about {max(plan['lattice_error'], 1e-4):.2%}."
    )
    if point := plan.get("point_estimate"):
        note += (
            " The point estimate alone puts its own policy's risk at "
            f"{figures(point['believed_failure_probability'], 2)}."
        )
    return [Table("Maintenance policies", header, rows, note)]


def _what_ifs(plan: Document) -> Table:
    if plan["kind"] == "ram":
        return Table(
            "What-ifs, best first",
            ["Change", f"Availability gained ({interval_words(plan)})"],
            [[each["name"], cell(each["gain"])] for each in plan["what_ifs"]],
            most=12,
        )
    level, uses_items = list(plan["what_ifs"][0]["life"])[-1], "consumption" in plan
    rows: list[list[str | Cell]] = [
        [
            each["name"],
            cell(each["gain"] | {"median": each["gain"]["mean"]}),
            cell(each["life_gain"][level]),
            cell(each["consumption"] if uses_items else (each["classical_life"] or {}).get(level), DASH),
        ]
        for each in plan["what_ifs"]
    ]
    last = "Items used by the rule" if uses_items else f"Classical life at R = {level}"
    header = ["Change", "Remaining life gained", f"Life gained at R = {level}", last]
    ahead = [each["name"] for each in plan["what_ifs"] if each["ahead"]]
    note = (
        f"Each change is as if from new, with {interval_words(plan)} intervals. The remaining life gained is a "
        "mean, and sets the order." + f" These apply from now on instead: {listing(ahead)}." * bool(ahead)
    )
    return Table(titled("What-ifs, best first", plan["units"].get("age", "")), header, rows, note)


def _rings_first(plan: Document) -> Table:
    first, unit = plan["rings_first"], plan["units"].get("age", "")
    rows: list[list[str | Cell]] = [
        [
            ring["item"],
            ring["action"],
            _no_later(plan, plan["next_survey"]["now"], ring["by"], ""),
            chance(ring["probability"]),
        ]
        for ring in first["rings"]
    ]
    header = ["Ring", "Action", titled("By age", unit), f"Chance past the limit by {first['reach']:.4g}"]
    note = (
        f"Without these rings, the chance that any other passes the limit by then is at most {_risk(first['risk'])}. "
        "Treat those that probably will, and survey the others to find out. Each is due when its own chance reaches "
        f"{_risk(first['risk'])}."
    )
    return Table("Rings to treat or survey, soonest first", header, rows, note, most=25)


def plan_blocks(plan: Document) -> list[Block]:
    blocks: list[Block] = [Paragraph(advice(plan)), *cutters.plan_tables(plan)]
    if reach := plan.get("reach"):
        rows: list[list[str | Cell]] = [
            ["The system, by the study's rule", chance(reach["probability"])],
            ["Every item", chance(reach["first_item_probability"])],
        ]
        blocks.append(
            Table(
                f"Reaching {at_age(plan, reach['age'])} with no intervention",
                ["", "Chance"],
                rows,
            )
        )
    blocks += [_rings_first(plan)] if plan.get("rings_first", {}).get("rings") else []
    blocks += _policies(plan) if "policies" in plan else []
    return [*blocks, _what_ifs(plan)] if plan.get("what_ifs") else blocks


def plan_summary(plan: Document) -> list[Block]:
    return [Section(plan["title"], plan_blocks(plan))]
