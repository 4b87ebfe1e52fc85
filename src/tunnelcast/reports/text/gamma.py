"""A gamma-process fit in words and tables."""

from math import floor, inf
from typing import TYPE_CHECKING

from tunnelcast.core.errors import listing
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.names import counted, item_noun
from tunnelcast.reports.numbers import (
    Document,
    at_age,
    cell,
    chance,
    deadline,
    figures,
    head_count,
    interval_words,
    origin_of,
    risk_words,
    titled,
)
from tunnelcast.reports.text.common import in_words
from tunnelcast.reports.text.cutters import effects
from tunnelcast.reports.text.lives import blocks_of, family_in_words, life, soonest
from tunnelcast.reports.text.plans import repairs

if TYPE_CHECKING:
    from tunnelcast.inference.record import Record


def action(record: "Record", plan: Document) -> str:
    """Whichever falls due first: the survey that the risk calls for, or the inspection of the maintenance policy."""
    noun, policy = item_noun(record, "ring"), plan.get("best") or plan.get("safest")
    survey = plan.get("next_survey") or {"now": plan["start"]["age"], "age": None}
    now, by_risk = survey["now"], inf if survey["age"] is None else survey["age"]
    by_policy = _next_inspection(plan, policy, now) if policy else inf
    listed = plan.get("rings_first", {}).get("rings", [])
    treat = [ring["item"] for ring in listed if ring["action"] == "treat"]
    start = f", starting with {counted(noun, [ring['item'] for ring in listed[:3]])}" * bool(listed)
    if policy and by_policy < by_risk and not treat:
        which = "cheapest policy within the cap" if plan.get("best") else "safest policy, though none meets the cap"
        mend = f", and make these repairs: {repairs(policy, plan['units'])}" * bool(policy["thresholds"])
        return f"Survey the {noun}s by {at_age(plan, by_policy)}{start}{mend}. That follows the {which}."
    risk, passes = risk_words(survey["risk"]), f"any {noun} passes its limit"
    if by_risk <= now:
        what = f"Treat {counted(noun, treat)} now" if treat else f"Survey the {noun}s now{start}"
        return f"{what}. The risk that one is already past its limit is over {risk}."
    latest = deadline(plan, now, by_risk) if by_risk < inf else ""
    if treat and latest:
        what = f"Treat {counted(noun, treat)} by {latest}, and survey the rest "
        what += f"by {at_age(plan, by_policy)}, as the policy says" if by_policy < by_risk else "then"
        return f"{what}. Beyond {latest if by_policy < by_risk else 'that'}, the risk that {passes} is over {risk}."
    if record.problem.spec.tables.maintenance and not policy:  # A brief plan does not seek it.
        backstop = f", and no later than {latest}" * bool(latest)
        return f"Survey the {noun}s when the maintenance policy says{backstop}. 'tunnelcast plan' finds that policy."
    if not latest:
        return f"Keep to the usual surveys. The risk that {passes} stays under {risk} at every age."
    return f"Survey the {noun}s by {latest}{start}. Beyond that, the risk that {passes} is over {risk}."


def _next_inspection(plan: Document, policy: Document, now: float) -> float:
    begin, interval = plan["start"]["age"], policy["interval"]
    return float(begin + interval * (floor(max(now - begin, 0) / interval) + 1))


def _age(document: Document, age: float) -> str:
    """For a column that `_age_header` heads."""
    return at_age(document, age) if origin_of(document) else f"{age:.4g}"


def _age_header(document: Document, word: str) -> str:
    return word if origin_of(document) else titled(f"{word} age", document["units"].get("age", ""))


def results(document: Document) -> list[Block]:
    found, unit, names = document["results"], document["units"].get("age", ""), blocks_of(document)
    lives = {"The first item to fail": found["first_to_fail"]} if "first_to_fail" in found else {}
    lives |= {
        "An item picked at random" + f": {name}" * (len(names) > 1): found["remaining_life"][name] for name in names
    }
    rows: list[list[str | Cell]] = [[whose, cell(left)] for whose, left in lives.items()]
    note = (
        f"Counted from the last reading. The {interval_words(document)} interval includes the randomness still to come."
        + " Among many items one is likely to be unlucky, so the first fails sooner than any one is expected to."
        * ("first_to_fail" in found)
    )
    blocks: list[Block] = [
        Table(titled("Remaining life", unit), ["", titled("Remaining life", unit)], rows, note),
        *([_past_limit(document)] if found.get("past_limit") else []),
        *([_hot_spots(document)] if found.get("hot_spots") else []),
        *effects(document),
        life(document, "a new item like these"),
        _states(document),
    ]
    if "rings_past_level" in found:
        blocks.append(_counts(document))
    return [*blocks, _worst(document)] if "items" in found else blocks


def _states(document: Document) -> Table:
    states, rows = document["results"]["service_states"], list[list[str | Cell]]()
    for whose, key in (("A ring at random", "ring"), ("The tunnel", "tunnel")):
        rows += [[whose, _age(document, at["age"]), *map(chance, at[key].values())] for at in states if key in at]
    return Table(
        "Chance of each service level",
        ["", _age_header(document, "At"), *states[0]["ring"]],
        rows,
        (
            f"Levels from II begin at {in_words(document['model']['service_levels'])}. The tunnel's index is the "
            "weighted mean of its rings'."
        ),
    )


def _past_limit(document: Document) -> Table:
    rows: list[list[str | Cell]] = [
        [_age(document, at["age"]), head_count(at["count"])] for at in document["results"]["past_limit"]
    ]
    note = f"The mean, with a {interval_words(document)} interval for the count, if nothing is done."
    return Table("Rings past the limit", [_age_header(document, "By"), "Rings"], rows, note)


def _hot_spots(document: Document) -> Table:
    several = len(document["model"]["limit"]) > 1
    rows: list[list[str | Cell]] = [
        [
            f"{spot['component']}: " * several + f"{spot['from']:.10g} to {spot['to']:.10g}",
            "the first survey" if spot["since"] is None else "about " + _age(document, float(f"{spot['since']:.3g}")),
            cell(spot["pace"]),
        ]
        for spot in document["results"]["hot_spots"]
    ]
    header = ["Positions", _age_header(document, "Since"), "Pace, over the line's median"]
    return Table("Hot spots, fastest first", header, rows, most=10)


def _counts(document: Document) -> Table:
    years = document["results"]["rings_past_level"]
    rows: list[list[str | Cell]] = [
        [_age(document, year["age"]), *map(head_count, year["rings"].values())] for year in years
    ]
    header = [_age_header(document, "At"), *(f"{level} or worse" for level in years[0]["rings"])]
    note = f"The mean, with a {interval_words(document)} interval for the count."
    return Table("Rings past each level", header, rows, note, most=11)


def _worst(document: Document) -> Table:
    found, unit = document["results"], document["units"].get("age", "")
    states = found["service_states"]
    names, shown = list(states[0]["ring"]), sorted({0, len(states) - 1})

    def likeliest(shares: list[float]) -> str:
        return f"{names[shares.index(max(shares))]} ({chance(max(shares)).text})"

    rows = [
        [
            each["item"] + " (not surveyed)" * (not each.get("surveyed", True)),
            cell(each["remaining_life"]),
            *(likeliest(each["levels"][index]) for index in shown),
        ]
        for each in soonest(found["items"])
    ]
    header = [
        "Item",
        titled("Remaining life", unit),
        *(f"Likeliest level at {_age(document, states[n]['age'])}" for n in shown),
    ]
    return Table("Rings, soonest first", header, rows, most=10)


def assumptions(document: Document) -> list[str]:
    model = document["model"]
    starts = ", ".join(figures(start, 4) for start in model["start"].values())
    shape = f"the {family_in_words(document, 'time_shape')} time shape"
    if model.get("drift"):
        mean = f"Its mean follows {shape} at a pace that may drift for all items together, so the band widens with age."
    else:
        mean = f"Its mean follows {shape} at every age, seen or not."
    effect_words = (
        f"The effects of {', '.join(model.get('effects', ()))} multiply the pace, and do not interact. Each item keeps "
        "its own. Shared ones follow the route or the study, and otherwise repeat what was met."
    )
    return [
        f"Deterioration is a gamma process from {starts} when new: it never reverses, and its increments are "
        f"independent. {mean}",
        "Each item has a rate of its own." if model["item_effects"] else "All items deteriorate at one rate.",
        "Readings have normal measurement error." if model["noise"] else "Readings are exact.",
        *[effect_words] * ("effects" in model),
        *_neighbours(model.get("line", {})),
    ]


def _neighbours(line: Document) -> list[str]:
    said = [
        "Otherwise rings, and the components of a ring, deteriorate independently. Shared events such as nearby "
        "excavation or a new surcharge are not allowed for: that takes the rings' positions."
    ]
    if line.get("placed"):
        said = [
            "Neighbouring rings have similar paces, and a stretch that has sped up goes on at its new pace. A "
            "surcharge that has not yet shown in the readings is not foreseen.",
            "All the readings of one survey may share an error, which is not taken for deterioration.",
        ]
    if line.get("strengthened"):
        said.append(f"Rings {listing(line['strengthened'])} were strengthened, and go on at a slower, uncertain pace.")
    return said
