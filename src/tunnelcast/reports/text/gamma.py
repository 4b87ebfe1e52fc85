"""A gamma-process fit in words and tables."""

from collections.abc import Callable, Mapping
from math import floor, inf
from typing import TYPE_CHECKING, Any

from tunnelcast.core.documents.commands import Summary
from tunnelcast.core.documents.gamma import GammaResults, PolicyEntry
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.errors import listing
from tunnelcast.core.findings import Action
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.names import counted, item_noun, lining_noun
from tunnelcast.reports.numbers import (
    at_age,
    cell,
    chance,
    deadline,
    figures,
    head_count,
    infinite,
    interval_words,
    origin_of,
    percent,
    risk_words,
    titled,
)
from tunnelcast.reports.reporter import Reporter
from tunnelcast.reports.text.common import in_words
from tunnelcast.reports.text.curves import STAGES, curve_sentences, curve_tables
from tunnelcast.reports.text.cutters import effects
from tunnelcast.reports.text.gamma_plan import GammaPlanned, plan_blocks, repairs
from tunnelcast.reports.text.lives import blocks_of, family_in_words, life, life_context, soonest

if TYPE_CHECKING:
    from tunnelcast.inference.record import Record


type GammaSummary = Summary[GammaResults[Quantity]]


def action(record: "Record", plan: GammaPlanned) -> Action:
    """Whichever falls due first: the survey that the risk calls for, or the inspection of the maintenance policy."""
    noun, policy, survey = item_noun(record, "ring"), plan.get("best") or plan.get("safest"), plan.get("next_survey")
    now, by_risk = (survey["now"], infinite(survey["age"])) if survey else (plan["start"]["age"], inf)
    by_policy = _next_inspection(plan, policy, now) if policy else inf
    inspection = at_age(plan, by_policy) if policy else ""
    listed = plan["rings_first"]["rings"] if "rings_first" in plan else []
    treat = [ring["item"] for ring in listed if ring["action"] == "treat"]
    start = f", starting with {counted(noun, [ring['item'] for ring in listed[:3]])}" if listed else ""
    if policy and by_policy < by_risk and not treat:
        which = "cheapest policy within the cap" if plan.get("best") else "safest policy, though none meets the cap"
        mend = f", and make these repairs: {repairs(policy, plan['units'])}" if policy["thresholds"] else ""
        return Action(f"Survey the {noun}s by {inspection}{start}{mend}. That follows the {which}.", (inspection,))
    risk, passes = risk_words(plan["next_survey"]["risk"]), f"any {noun} passes its limit"
    if by_risk <= now:
        what = f"Treat {counted(noun, treat)} now" if treat else f"Survey the {noun}s now{start}"
        return Action(f"{what}. The risk that one is already past its limit is over {risk}.")
    latest = deadline(plan, now, by_risk) if by_risk < inf else ""
    if treat and latest:
        rest, beyond = (f"by {inspection}, as the policy says", latest) if by_policy < by_risk else ("then", "that")
        what = f"Treat {counted(noun, treat)} by {latest}, and survey the rest {rest}"
        return Action(f"{what}. Beyond {beyond}, the risk that {passes} is over {risk}.", (latest, inspection))
    if record.problem.spec.tables.maintenance and not policy:  # A brief plan does not seek it.
        when = f"when the maintenance policy says{f', and no later than {latest}' if latest else ''}"
        return Action(f"Survey the {noun}s {when}. 'tunnelcast plan' finds that policy.", (latest,))
    if not latest:
        return Action(f"Keep to the usual surveys. The risk that {passes} stays under {risk} at every age.")
    what = f"Survey the {noun}s by {latest}{start}"
    return Action(f"{what}. Beyond that, the risk that {passes} is over {risk}.", (latest,))


def also(document: GammaSummary) -> list[str]:
    if not (counts := document["results"].get("past_limit")):
        return curve_sentences(document)
    last = max(counts, key=lambda each: each["age"])
    count = head_count(last["count"]).text
    return [
        f"{_items(document)} past the limit by {at_age(document, last['age'])}, if nothing is done: {count}.",
        *curve_sentences(document),
    ]


def _items(document: GammaSummary) -> str:
    """To begin a sentence or a title."""
    return f"{lining_noun(document).capitalize()}s"


def _next_inspection(plan: GammaPlanned, policy: PolicyEntry, now: float) -> float:
    begin, interval = plan["start"]["age"], policy["interval"]
    return float(begin + interval * (floor(max(now - begin, 0) / interval) + 1))


def _age(document: GammaSummary, age: float) -> str:
    """For a column that `_age_header` heads."""
    return at_age(document, age) if origin_of(document) else f"{age:.4g}"


def _age_header(document: GammaSummary, word: str) -> str:
    return word if origin_of(document) else titled(f"{word} age", document["units"].get("age", ""))


def results(document: GammaSummary) -> list[Block]:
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
        *([_surges(document)] if found.get("surges") else []),
        *curve_tables(document),
        *effects(document),
        life(document, "a new item like these"),
        _states(document),
    ]
    if "rings_past_level" in found:
        blocks.append(_counts(document))
    return [*blocks, _worst(document)] if "items" in found else blocks


def _states(document: GammaSummary) -> Table:
    states = document["results"]["service_states"]
    shown = [(f"A {lining_noun(document)} at random", at["age"], at["ring"]) for at in states]
    shown += [("The tunnel", at["age"], at["tunnel"]) for at in states if "tunnel" in at]
    rows: list[list[str | Cell]] = [[whose, _age(document, age), *map(chance, at.values())] for whose, age, at in shown]
    return Table(
        "Chance of each service level",
        ["", _age_header(document, "At"), *states[0]["ring"]],
        rows,
        (
            f"Levels from II begin at {in_words(document['model']['service_levels'])}. The tunnel's index is the "
            f"weighted mean of its {lining_noun(document)}s'."
        ),
    )


def _past_limit(document: GammaSummary) -> Table:
    rows: list[list[str | Cell]] = [
        [_age(document, at["age"]), head_count(at["count"])] for at in document["results"]["past_limit"]
    ]
    note = f"The mean, with a {interval_words(document)} interval for the count, if nothing is done."
    return Table(f"{_items(document)} past the limit", [_age_header(document, "By"), _items(document)], rows, note)


def _hot_spots(document: GammaSummary) -> Table:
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


def _surges(document: GammaSummary) -> Table:
    def place(position: Quantity, written: Callable[[Any], str] = "{:.10g}".format) -> str:
        lower, median, upper = map(written, (position["lower"], position["median"], position["upper"]))
        return median if lower == upper else f"{median} ({lower} to {upper})"

    several = len(document["model"]["limit"]) > 1
    rows: list[list[str | Cell]] = [
        [
            f"{surge['component']}: " * several + place(surge["first"]),
            place(surge["last"]),
            percent(surge["probability"]),
            place(surge["since"], lambda age: _age(document, age)),
            cell(surge["factor"]),
        ]
        for surge in document["results"]["surges"]
    ]
    header = ["From position", "To", "Chance", _age_header(document, "Since"), "Pace, over that before"]
    note = "The bands suppose that the stretch did speed up. An onset is put at a survey, or halfway between two."
    return Table("Stretches that may have sped up, likeliest first", header, rows, note, most=10)


def _counts(document: GammaSummary) -> Table:
    years = document["results"]["rings_past_level"]
    rows: list[list[str | Cell]] = [
        [_age(document, year["age"]), *map(head_count, year["rings"].values())] for year in years
    ]
    header = [_age_header(document, "At"), *(f"{level} or worse" for level in years[0]["rings"])]
    note = f"The mean, with a {interval_words(document)} interval for the count."
    return Table(f"{_items(document)} past each level", header, rows, note, most=11)


def _worst(document: GammaSummary) -> Table:
    found, unit = document["results"], document["units"].get("age", "")
    states = found["service_states"]
    names, shown = list(states[0]["ring"]), sorted({0, len(states) - 1})

    def likeliest(shares: list[float]) -> str:
        return f"{names[shares.index(max(shares))]} ({chance(max(shares)).text})"

    rows: list[list[str | Cell]] = [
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
    return Table(f"{_items(document)}, soonest first", header, rows, most=10)


def assumptions(document: GammaSummary) -> list[str]:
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
        *([STAGES] if model.get("stages") else []),
        "Each item has a rate of its own." if model["item_effects"] else "All items deteriorate at one rate.",
        "Readings have normal measurement error." if model["noise"] else "Readings are exact.",
        *[effect_words] * ("effects" in model),
        *_neighbours(model.get("line", {}), lining_noun(document)),
    ]


def _neighbours(line: Mapping[str, Any], noun: str) -> list[str]:
    said = [
        f"Otherwise {noun}s, and the components of a {noun}, deteriorate independently. Shared events such as nearby "
        f"excavation or a new surcharge are not allowed for: that takes the {noun}s' positions."
    ]
    if line.get("placed"):
        said = [
            f"Neighbouring {noun}s have similar paces, and a stretch that has sped up goes on at its new pace. A "
            "surcharge that has not yet shown in the readings is not foreseen.",
            "All the readings of one survey may share an error, which is not taken for deterioration.",
        ]
    if line.get("strengthened"):
        which = f"{noun.capitalize()}s {listing(line['strengthened'])}"
        said.append(f"{which} were strengthened, and go on at a slower, uncertain pace.")
    return said


REPORTER = Reporter[GammaResults[Quantity], GammaPlanned](
    results=results,
    assumptions=assumptions,
    context=lambda document: life_context(document, document["results"].get("first_to_fail"), None),
    also=also,
    names=lambda document: document["results"]["life"],
    action=action,
    plan=plan_blocks,
    figures="tunnelcast.reports.figures.gamma:pictures",
    plan_figures="tunnelcast.reports.figures.plans:policy_pictures",
    headlines_followed=2,  # Remaining life falls with every survey, so the life from new stands beside it.
)
