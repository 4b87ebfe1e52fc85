"""A wear fit in words and tables."""

from tunnelcast.reports.content import Block, Table
from tunnelcast.reports.numbers import Document, at_age, cell, chance, interval_words, titled
from tunnelcast.reports.text import cutters
from tunnelcast.reports.text.common import doubt_about_families
from tunnelcast.reports.text.lives import blocks_of, family_in_words, life, soonest

RULES = {"typical": "an item picked at random", "first": "the first item to fail", "mean": "the items' mean"}


def _rule(document: Document) -> str:
    rule = document["model"]["fails_when"]
    return RULES.get(rule) or f"{100 * rule:.4g}% of the items"


def results(document: Document) -> list[Block]:
    found, unit, rule = document["results"], document["units"].get("age", ""), document["model"]["fails_when"]
    columns = {_rule(document): found["remaining_life"]}
    columns |= {RULES[other]: lives for other, lives in found["remaining_life_by_rule"].items() if other != rule}
    now = at_age(document, found["age"]) + (f" on machine {found['machine']}" if "machine" in found else "")
    blocks: list[Block] = [
        Table(
            titled("Remaining life", unit),
            ["", *(name[0].upper() + name[1:] for name in columns)],
            [[name, *(cell(lives[name]) for lives in columns.values())] for name in blocks_of(document)],
            f"Counted from the last inspection, at {now}. The {interval_words(document)} interval includes the "
            "randomness still to come.",
        ),
        life(document, f"{_rule(document)} among items like these"),
        *cutters.effects(document),
        *cutters.breakage(document),
    ]
    if len(found["bottleneck"]) > 1:
        shares = [[name, chance(share)] for name, share in found["bottleneck"].items()]
        blocks.append(Table("Bottleneck", ["Component", "Chance that it stops the machine"], shares))
    if "machines" in found:
        machines = [[name, cell(each["age"]), cell(each["remaining_life"])] for name, each in found["machines"].items()]
        blocks.append(Table("Machines", ["Machine", titled("Age", unit), titled("Remaining life", unit)], machines))
    if found["items"]:
        items = [[each["component"], each["item"], cell(each["remaining_life"])] for each in soonest(found["items"])]
        blocks.append(
            Table(
                "Items, soonest first" + f" (machine {found.get('machine')})" * ("machine" in found),
                ["Component", "Item", titled("Remaining life", unit)],
                items,
                most=10,
            )
        )
    return blocks


def _pace(model: Document) -> str:
    if model.get("drift"):
        return (
            "The pace of a component's items may drift, and a change may last. So the forecast follows the latest "
            "pace, and widens with distance."
        )
    return (
        "The pace does not drift: each item wears along a straight line. A change that lasts makes the bands too "
        "narrow, and the checks cannot detect it from a few inspections."
    )


def _cutter_assumptions(document: Document) -> list[str]:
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
        f"A component fails when {_rule(document)} reaches its limit, and the system follows {model['structure']}.",
        "Items break independently, in step with the ground's pace and however worn they are. A broken item does not "
        "harm its neighbours."
        if model["breakage"]
        else "Only gradual wear is modelled: breakage, blockage and impact are not.",
    ]


def assumptions(document: Document) -> list[str]:
    model = document["model"]
    if "breakage" in model:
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
        ground,
        f"A component fails when {_rule(document)} reaches the limit, and the system follows {model['structure']}.",
        "Scatter that grows with wear counts as real thickness, not as measurement error.",
        "Only gradual wear is modelled: breakage, blockage and impact are not.",
    ]
