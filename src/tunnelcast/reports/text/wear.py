"""A wear fit in words and tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from tunnelcast.core.documents.commands import Summary
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.documents.wear import WearResults
from tunnelcast.core.findings import Action
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.names import item_noun
from tunnelcast.reports.numbers import at_age, cell, chance, deadline, interval_words, risk_words, titled
from tunnelcast.reports.reporter import Reporter
from tunnelcast.reports.text import cutters
from tunnelcast.reports.text.common import doubt_about_families
from tunnelcast.reports.text.curves import STAGES, curve_sentences, curve_tables
from tunnelcast.reports.text.cutters import WearPlanned, change_list, spares
from tunnelcast.reports.text.lives import (
    blocks_of,
    by_block,
    family_in_words,
    first_item_governs,
    life,
    life_context,
    soonest,
)
from tunnelcast.reports.text.wear_plan import plan_blocks

if TYPE_CHECKING:
    from tunnelcast.inference.record import Record

type WearSummary = Summary[WearResults[Quantity]]

RULES = {"typical": "an item picked at random", "first": "the first item to fail", "mean": "the items' mean"}


def rule_of(document: WearSummary) -> str:
    rule = document["model"]["fails_when"]
    return RULES.get(rule) or f"{100 * rule:.4g}% of the items"


def action(record: "Record", plan: WearPlanned) -> Action:
    document, noun = record.document, item_noun(record, "item")
    machine = f"Machine {plan['machine']}: " if "machine" in plan else ""
    if "change_now" in plan:
        return cutters.change_action(plan, noun, machine)
    due, is_first = plan["next_intervention"], first_item_governs(document)
    age, risk = due["first_item_age"] if is_first else due["age"], risk_words(due["risk"])
    part, start = f"the {noun}s", ""
    for worst in soonest(document["results"]["items"])[:1]:
        part = f"the {worst['component']}" if len(blocks_of(document)) > 1 else part
        start = f", starting with {noun} {worst['item']}"
    passing = f"any {noun} passes its limit" if is_first and plan["in_series"] else "wear stops the machine"
    if age is None:
        return Action(f"{machine}Keep to the usual inspections of {part}. The risk that {passing} stays under {risk}.")
    if age <= due["now"]:
        why = f"The risk of being past a limit is over {risk}."
        return Action(f"{machine}Renew what is worn in {part} now{start}. {why}")
    latest, why = deadline(plan, due["now"], age), f"Beyond that, the risk that {passing} is over {risk}."
    return Action(f"{machine}Inspect {part} by {latest}{start}, and renew what is near its limit. {why}", (latest,))


def context(document: WearSummary) -> list[str]:
    found = document["results"]
    return life_context(document, found["remaining_life_by_rule"].get("first", {}).get("system"), found.get("machine"))


def results(document: WearSummary) -> list[Block]:
    found, unit, rule = document["results"], document["units"].get("age", ""), document["model"]["fails_when"]
    columns = {rule_of(document): found["remaining_life"]}
    columns |= {RULES[other]: lives for other, lives in found["remaining_life_by_rule"].items() if other != rule}
    if first_item_governs(document):
        columns = dict(sorted(columns.items(), key=lambda column: column[0] != RULES["first"]))
    now = at_age(document, found["age"]) + (f" on machine {found['machine']}" if "machine" in found else "")
    blocks: list[Block] = [
        by_block(
            document,
            "Remaining life",
            [name[0].upper() + name[1:] for name in columns],
            {name: [cell(lives[name]) for lives in columns.values()] for name in found["remaining_life"]},
            f"Counted from the last inspection, at {now}. The {interval_words(document)} interval includes the "
            "randomness still to come.",
        ),
        life(document, f"{rule_of(document)} among items like these"),
        *curve_tables(document),
        *cutters.effects(document),
        *cutters.breakage(document),
    ]
    if len(found["bottleneck"]) > 1:
        shares: list[list[str | Cell]] = [[name, chance(share)] for name, share in found["bottleneck"].items()]
        blocks.append(Table("Bottleneck", ["Component", "Chance that it stops the machine"], shares))
    if "machines" in found:
        machines: list[list[str | Cell]] = [
            [name, cell(each["age"]), cell(each["remaining_life"])] for name, each in found["machines"].items()
        ]
        blocks.append(Table("Machines", ["Machine", titled("Age", unit), titled("Remaining life", unit)], machines))
    return [*blocks, _items(document)] if found["items"] else blocks


def _items(document: WearSummary) -> Table:
    found, has_components = document["results"], len(blocks_of(document)) > 1
    rows: list[list[str | Cell]] = [
        [*[each["component"]] * has_components, each["item"], cell(each["remaining_life"])]
        for each in soonest(found["items"])
    ]
    header = [*["Component"] * has_components, "Item", titled("Remaining life", document["units"].get("age", ""))]
    title = "Items, soonest first" + f" (machine {found.get('machine')})" * ("machine" in found)
    return Table(title, header, rows, most=10)


def _failure(document: WearSummary) -> str:
    whose = "the first item" if document["model"]["fails_when"] == "first" else rule_of(document)
    system = f", and the system follows {document['model']['structure']}" * (len(blocks_of(document)) > 1)
    return f"A component fails when {whose} reaches its limit{system}."


def _pace(model: Mapping[str, Any]) -> str:
    if model.get("drift"):
        return (
            "The pace of a component's items may drift, and a change may last. So the forecast follows the latest "
            "pace, and widens with distance."
        )
    return (
        "The pace does not drift: each item wears along a straight line. A change that lasts makes the bands too "
        "narrow, and the checks cannot detect it from a few inspections."
    )


def _cutter_assumptions(document: WearSummary) -> list[str]:
    model = document["model"]
    ground = "All items of a component pass through the same ground, which varies ahead as it has so far."
    route = (
        f"The ground ahead is as {model['route']['file']} gives it, with its boundaries "
        + (f"known to an sd of {model['route']['boundary_sd']:g}." if model["route"]["boundary_sd"] else "exact.")
        if "route" in model
        else "There is no route, so a known change of geology is not allowed for."
    )
    effects = (
        f"The effects of {', '.join(model.get('effects', ()))} multiply the pace, and do not interact. Where neither "
        "the route nor the study gives their values ahead, they repeat what was met."
    )
    return [
        "Each position keeps its pace through changes. Each item has a pace of its own about that, and wears unevenly."
        + f" The components' wear is joined by a {family_in_words(document, 'copula')} copula."
        * (model["copula"] != "independent"),
        *[effects] * ("effects" in model),
        route,
        _pace(model),
        ground if model["shared_ground"] else "The items share no passing change of ground or environment.",
        _failure(document),
        _breakage(model),
    ]


def _breakage(model: Mapping[str, Any]) -> str:
    if not model["breakage"]:
        return "Only gradual wear is modelled: breakage, blockage and impact are not."
    if model.get("breakage_clusters"):
        return (
            "Items break in step with the ground's pace, however worn they are, and several may break at once. An item "
            "that has no row at a stop had not broken. A broken item does not speed its neighbours' wear."
        )
    return (
        "Items break independently, in step with the ground's pace and however worn they are. A broken item does not "
        "harm its neighbours."
    )


def assumptions(document: WearSummary) -> list[str]:
    model = document["model"]
    if document["variant"] == "cutters":
        return _cutter_assumptions(document)
    ground = (
        "All items of a component pass through the same ground. From one stretch to the next, the ground ahead "
        "varies as the ground so far has. A known change of geology is not allowed for."
        if model["shared_ground"]
        else "The items share no passing change of ground or environment."
    )
    joined = f" The components' wear is joined by a {family_in_words(document, 'copula')} copula."
    return [
        f"Each item has a rate of its own. The rates scatter as a {family_in_words(document, 'scatter')} distribution."
        + joined * (model["copula"] != "independent"),
        doubt_about_families(document),
        _pace(model),
        *([STAGES] if model.get("stages") else []),
        ground,
        _failure(document),
        "Scatter that grows with wear counts as real thickness, not as measurement error.",
        "Only gradual wear is modelled: breakage, blockage and impact are not.",
    ]


REPORTER = Reporter[WearResults[Quantity], WearPlanned](
    results=results,
    assumptions=assumptions,
    context=context,
    also=curve_sentences,
    names=lambda document: document["results"]["life"],
    action=action,
    plan=plan_blocks,
    provisions=spares,
    change_list=change_list,
    figures="tunnelcast.reports.figures.wear:pictures",
    plan_figures="tunnelcast.reports.figures.plans:wear_pictures",
    headlines_followed=2,  # Remaining life falls with every inspection, so the life from new stands beside it.
)
