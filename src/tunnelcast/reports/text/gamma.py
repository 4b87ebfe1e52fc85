"""A gamma-process fit in words and tables."""

from tunnelcast.errors import listing
from tunnelcast.reports.content import Block, Cell, Table
from tunnelcast.reports.numbers import Document, cell, chance, figures, interval_words, titled
from tunnelcast.reports.text.common import in_words
from tunnelcast.reports.text.cutters import effects
from tunnelcast.reports.text.lives import blocks_of, family_in_words, life


def results(document: Document) -> list[Block]:
    found, unit = document["results"], document["units"].get("age", "")
    rows: list[list[str | Cell]] = [[name, cell(found["remaining_life"][name])] for name in blocks_of(document)]
    rows += [["the first item to fail", cell(found["first_to_fail"])]] if "first_to_fail" in found else []
    note = (
        "For an inspected item picked at random, counted from its last reading. "
        f"The {interval_words(document)} interval includes the randomness still to come."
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
    for whose, key in (("a ring at random", "ring"), ("the tunnel", "tunnel")):
        rows += [[whose, f"{at['age']:g}", *map(chance, at[key].values())] for at in states if key in at]
    return Table(
        "Chance of each service level",
        ["", titled("Age", document["units"].get("age", "")), *states[0]["ring"]],
        rows,
        (
            f"Levels from II begin at {in_words(document['model']['service_levels'])}. The tunnel's index is the "
            "weighted mean of its rings'."
        ),
    )


def _count(count: Document) -> Cell:
    mean, lower, upper = count["mean"], count["lower"], count["upper"]
    return Cell(f"{mean:.1f} ({lower:.0f} to {upper:.0f})", (mean, lower, upper))


def _past_limit(document: Document) -> Table:
    rows: list[list[str | Cell]] = [
        [f"{at['age']:.4g}", _count(at["count"])] for at in document["results"]["past_limit"]
    ]
    note = f"The mean, with a {interval_words(document)} interval for the count, if nothing is done."
    return Table("Rings past the limit", [titled("By age", document["units"].get("age", "")), "Rings"], rows, note)


def _hot_spots(document: Document) -> Table:
    several = len(document["model"]["limit"]) > 1
    rows: list[list[str | Cell]] = [
        [
            f"{spot['component']}: " * several + f"{spot['from']:.10g} to {spot['to']:.10g}",
            "the first survey" if spot["since"] is None else f"{spot['since']:.3g}",
            cell(spot["pace"]),
        ]
        for spot in document["results"]["hot_spots"]
    ]
    header = ["Positions", titled("Since age", document["units"].get("age", "")), "Pace, over the line's median"]
    return Table("Hot spots, fastest first", header, rows, most=10)


def _counts(document: Document) -> Table:
    years = document["results"]["rings_past_level"]
    rows: list[list[str | Cell]] = [[f"{year['age']:.4g}", *map(_count, year["rings"].values())] for year in years]
    header = [titled("Age", document["units"].get("age", "")), *(f"{level} or worse" for level in years[0]["rings"])]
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
        for each in found["items"]
    ]
    header = ["Item", titled("Remaining life", unit), *(f"Likeliest level at {states[n]['age']:g}" for n in shown)]
    return Table("Rings, worst first", header, rows, most=10)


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
