"""The plan of a wear study in words and tables."""

from tunnelcast.core.documents.wear import Due
from tunnelcast.core.errors import listing
from tunnelcast.reports.content import Block, Cell, Paragraph, Table
from tunnelcast.reports.numbers import about, at_age, cell, chance, deadline, interval_words, risk_words, titled
from tunnelcast.reports.text import cutters
from tunnelcast.reports.text.common import DASH
from tunnelcast.reports.text.cutters import WearPlanned


def plan_blocks(plan: WearPlanned) -> list[Block]:
    blocks = [*map(Paragraph, cutters.further_ahead(plan)), *cutters.plan_tables(plan), _due(plan)]
    return [*blocks, _what_ifs(plan)] if plan["what_ifs"] else blocks


def _due(plan: WearPlanned) -> Table:
    """How far each machine can go within the risk."""
    machines: dict[str, Due] = plan.get("machines", {"": plan})
    rows: list[list[str | Cell]] = []
    for name, own in machines.items():
        due, reach = own["next_intervention"], own["reach"]
        rules = [("Every item", due["first_item_age"], reach and reach["first_item_probability"])]
        if due["age"] != due["first_item_age"]:
            rules.append(("By the study's rule", due["age"], reach and reach["probability"]))
        for rule, age, reaching in rules:
            furthest = "no limit" if age is None else deadline(plan, due["now"], age)
            rows.append(
                [f"{name}: {rule}" if name else rule, furthest, *([] if reaching is None else [chance(reaching)])]
            )
    header = ["", f"Furthest at a risk of {risk_words(plan['next_intervention']['risk'])}"]
    header += [f"Chance to reach {at_age(plan, plan['reach']['age'])}"] if plan["reach"] else []
    return Table("If nothing is changed", header, rows)


def _what_ifs(plan: WearPlanned) -> Table:
    level, uses_items = list(plan["what_ifs"][0]["life"])[-1], "consumption" in plan
    rows: list[list[str | Cell]] = [
        [
            each["label"],
            cell(about(each["gain"]["mean"], each["gain"])),
            DASH if each["ahead"] else cell(each["life_gain"][level]),
            cell(each["consumption"] if uses_items else (each["classical_life"] or {}).get(level), DASH),
        ]
        for each in plan["what_ifs"]
    ]
    last = "Items used by the rule" if uses_items else f"Classical life at R = {level}"
    header = ["Change", "Remaining life gained", f"Life from new gained, at R = {level}", last]
    ahead = [each["label"] for each in plan["what_ifs"] if each["ahead"]]
    note = (
        f"Each change is as if from new, with {interval_words(plan)} intervals. The remaining life gained is a "
        "mean, and sets the order." + f" These apply from now on instead: {listing(ahead)}." * bool(ahead)
    )
    return Table(titled("What-ifs, best first", plan["units"].get("age", "")), header, rows, note)
