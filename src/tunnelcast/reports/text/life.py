"""A life fit and its plan in words and tables."""

from typing import TYPE_CHECKING

from tunnelcast.core.documents.commands import Planned, Summary
from tunnelcast.core.documents.life import LifeForecast, LifePlan, LifeResults, Replacing
from tunnelcast.core.documents.parts import Quantity
from tunnelcast.core.findings import Action
from tunnelcast.reports.content import Block, Cell, Paragraph, Table
from tunnelcast.reports.numbers import cell, chance, figures, head_count, interval_words, titled, with_unit
from tunnelcast.reports.reporter import Reporter
from tunnelcast.reports.text import replacement
from tunnelcast.reports.text.common import doubt_about_families, in_words

if TYPE_CHECKING:
    from tunnelcast.inference.record import Record

type LifeSummary = Summary[LifeResults[Quantity]]


class LifePlanned(Planned, LifePlan):
    pass


def _running(found: LifeResults[Quantity]) -> int:
    return found["units"] - found["failures"]["system"]


def _horizon(ahead: LifeForecast[Quantity], unit: str) -> str:
    return f"the next {with_unit(format(ahead['horizon'], ',.10g'), unit)}"


def context(document: LifeSummary) -> list[str]:
    found = document["results"]
    said = [f"Of {found['units']:,} units, {found['failures']['system']:,} failed."] * bool(found["units"])
    if found["conditions"]:
        met = ", ".join(f"{name} {in_words(value)}" for name, value in found["conditions"].items())
        said.append(f"The figure is for {met}.")
    if found["is_bound"]:
        said.append(f"Only the lower end is learnt: at least {figures(document['governing']['lower'])}.")
    return said


def also(document: LifeSummary) -> list[str]:
    found = document["results"]
    if not (running := _running(found)):
        return []
    failures, within = found["forecast"]["failures"]["system"], _horizon(found["forecast"], found["unit"])
    count = f"up to {failures['upper']:.0f}" if found["is_bound"] else head_count(failures).text
    return [f"Of the {running:,} still running, expect {count} to fail in {within}."]


def action(record: "Record", plan: LifePlanned) -> Action:
    ahead, acceptance, found = plan["forecast"], record.document["acceptance"], record.document["results"]
    steps = []
    if acceptance and acceptance["status"] == "not met":
        steps.append("Do not count on a unit for the criterion's age.")
    if replacing := plan.get("replacement"):
        steps.append(replacement.advice("each unit", replacing, plan["unit"]))
        if record.problem.model.inputs.options.family == "auto":
            steps += _if_it_wears_out(replacing, plan["unit"])
        if overdue := replacing.get("overdue"):
            steps.append(f"Start with the {overdue:,} already past that age.")
    if _running(found):
        spares = {0: "no spares", 1: "1 spare"}.get(ahead["spares"], f"{ahead['spares']:,} spares")
        unchanged = ", if none is changed early" * bool(plan.get("replace_at"))
        steps.append(f"Failures in {_horizon(ahead, plan['unit'])} call for {spares}{unchanged}.")
    if "replace_at" not in plan:
        steps.append("For an age of replacement, give the costs under [plan].")
    return Action(" ".join(steps) or "Update this study when a unit fails.")


def _if_it_wears_out(found: Replacing, unit: str) -> list[str]:
    """Where the Weibull gives an age and the average of the families does not."""
    if not replacement.is_undecided(found) or not (age := found.get("classical_replace_at")):
        return []
    return [
        "The record leaves open whether failures go on rising. If you know that the part wears out, set family = "
        f'"weibull" under [model]: its classical estimate is to replace at {with_unit(figures(age, 2), unit)}.'
    ]


def plan_blocks(plan: LifePlanned) -> list[Block]:
    blocks: list[Block] = []
    if replacing := plan.get("replacement"):
        blocks.append(replacement.table({"Each unit": replacing}, plan["unit"], interval_words(plan)))
        if classical := replacing.get("classical_replace_at"):
            age = with_unit(figures(classical, 4), plan["unit"])
            blocks.append(Paragraph(f"At the classical estimate, which leaves out all doubt, the age is {age}."))
    return [*blocks, _forecast(plan["forecast"], plan["unit"], interval_words(plan))]


def results(document: LifeSummary) -> list[Block]:
    found, spread = document["results"], interval_words(document)
    unit, levels = found["unit"], found["life"]["system"]
    rows: list[list[str | Cell]] = [
        [name, cell(found["failures"][name]), *map(cell, own.values())] for name, own in found["life"].items()
    ]
    header = ["", "Failures", *(f"B{100 * (1 - float(level)):.6g}" for level in levels)]
    note = f"B10 is the age by which 10% have failed. The {spread} interval is the uncertainty in that age."
    note += " A mode's row is the life if it were the only one." * (len(rows) > 1)
    blocks: list[Block] = [Table(titled("Life from new", unit), header, rows, note)]
    if not found["items"]:
        return blocks
    rows = [
        [
            each["item"],
            cell(each["count"]),
            cell(each["age"]),
            cell(each["remaining_life"]),
            chance(each["probability"]),
        ]
        for each in found["items"]
    ]
    header = ["Unit", "Count", titled("Age", unit), f"Remaining life ({spread})", "Chance to fail"]
    note = f"The chance is for one unit, in {_horizon(found['forecast'], unit)}. The likeliest come first."
    running = Table("Units still running", header, rows, note, most=15)
    return [*blocks, _forecast(found["forecast"], unit, spread), running]


def _forecast(ahead: LifeForecast[Quantity], unit: str, spread: str) -> Table:
    rows: list[list[str | Cell]] = [
        ["Failures of the units now running" if name == "system" else f"Failures by {name}", head_count(count)]
        for name, count in ahead["failures"].items()
    ]
    rows += [["With those of their replacements", head_count(ahead["replacements"])], ["Spares", cell(ahead["spares"])]]
    note = "Each running unit ages that much more, and none is changed early. The spares cover the upper end."
    return Table(_horizon(ahead, unit).capitalize(), ["", f"Mean ({spread})"], rows, note)


def assumptions(document: LifeSummary) -> list[str]:
    found = document["results"]
    said = [
        f"Lives are {document['model']['family']}. {doubt_about_families(document)}",
        "Units fail independently. When a unit was last seen says nothing of how soon it would fail.",
        "Every unit that has not failed is still in service, and a replacement is as good as new.",
    ]
    if len(found["life"]) > 1:
        said.append("The modes are independent, and a unit fails by whichever comes first.")
    if found["conditions"]:
        said.append("Effects change the pace of ageing, in every mode alike. A running unit keeps its own conditions.")
    return said


REPORTER = Reporter[LifeResults[Quantity], LifePlanned](
    results=results,
    assumptions=assumptions,
    context=context,
    also=also,
    names=lambda document: list(document["results"]["life"]),
    action=action,
    plan=plan_blocks,
    figures="tunnelcast.reports.figures.life:pictures",
    plan_figures="tunnelcast.reports.figures.replacement:pictures",
    observations="counts of failures",
)
